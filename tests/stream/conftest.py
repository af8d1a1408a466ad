import socket
from contextlib import closing

import pytest

from orbitdet.stream import Journal, Listener


@pytest.fixture(autouse=True)
def spool_folder(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("ORBITDET_SPOOL", str(tmp_path_factory.mktemp("spool")))


@pytest.fixture
def listener():
    with Listener("tcp://127.0.0.1:*") as listener:
        yield listener


@pytest.fixture
def journal(tmp_path):
    with closing(Journal(tmp_path / "detections.jsonl")) as journal:
        yield journal


@pytest.fixture
def deaf_endpoint():
    """A port of our own on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"
