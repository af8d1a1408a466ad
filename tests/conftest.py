import os
import threading

import pytest
from hypothesis import settings

from orbitdet._child import KEEP_FREED_MEMORY
from orbitdet._collector import collect_rarely

# The test workers leave no core for BLAS threads, which would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.update(KEEP_FREED_MEMORY | os.environ)  # for the workers, which start after this
collect_rarely()

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def pytest_xdist_auto_num_workers():
    """One more than there are cores, since many tests spend part of their time waiting for a socket or a child."""
    return int(os.environ.get("PYTEST_XDIST_AUTO_NUM_WORKERS", len(os.sched_getaffinity(0)) + 1))


@pytest.fixture(autouse=True, scope="session")
def _own_home(tmp_path_factory):
    """Keeps the caches of Companion and matplotlib out of the user's home, and builds each only once."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(tmp_path_factory.mktemp("home")))
        yield


@pytest.fixture(autouse=True)
def _no_sender_is_left():
    """One that is left open keeps calling its old port, which the system may give to a later test's listener."""
    before = set(threading.enumerate())
    yield
    assert "orbitdet courier" not in {thread.name for thread in set(threading.enumerate()) - before}


@pytest.fixture(autouse=True)
def _own_block_path(monkeypatch):
    """Compiling a flowgraph registers our descriptors for the whole process, which later tests must not see."""
    monkeypatch.delenv("GRC_BLOCKS_PATH", raising=False)
