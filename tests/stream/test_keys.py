import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import zmq
import zmq.auth

from orbitdet import InputError
from orbitdet.cli import main
from orbitdet.config.scenario import Scenario
from orbitdet.stream import Listener, Sender, StreamSettings, write_key_pair
from support.streams import await_subscription, detection, receive_all, saved

ANY_PORT = "tcp://127.0.0.1:*"
# The client's own key and the one it takes for the server's. With neither, it does not use CURVE.
WRONG = [("stranger", "server"), ("client", "stranger"), (None, None)]


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    with pytest.raises(SystemExit) as ending:
        main(["keys", *(str(folder / name) for name in ("server", "client", "stranger"))])
    assert ending.value.code == 0
    return folder


def serving(keys, **more):
    return StreamSettings(secret_key=keys / "server.key_secret", client_keys=[keys / "client.key"], **more)


def calling(keys):
    return StreamSettings(secret_key=keys / "client.key_secret", server_key=keys / "server.key")


@contextmanager
def turned_away(kind, endpoint, keys, own, server):
    """A plain ZeroMQ client that tries to send or subscribe, once its connection has been closed on it."""
    with zmq.Context() as context, context.socket(kind) as client:
        client.linger = 0
        if own is not None:
            client.curve_publickey, client.curve_secretkey = zmq.auth.load_certificate(keys / f"{own}.key_secret")
            client.curve_serverkey = zmq.auth.load_certificate(keys / f"{server}.key")[0]
        if kind == zmq.SUB:
            client.subscribe(b"")
        with client.get_monitor_socket(zmq.EVENT_DISCONNECTED) as closed:
            client.connect(endpoint)
            if kind == zmq.DEALER:
                client.send(json.dumps(detection(666.0, seq=0, stream="wrong")).encode(), zmq.NOBLOCK)
            assert closed.poll(20_000)
            client.disable_monitor()
        yield client


@pytest.mark.parametrize(("own", "server"), WRONG)
def test_only_the_right_key_gets_a_record_in_or_an_answer_out(keys, journal, own, server):
    with (
        Listener(ANY_PORT, settings=serving(keys)) as listener,
        turned_away(zmq.DEALER, listener.endpoint, keys, own, server) as wrong,
        ThreadPoolExecutor() as pool,
    ):
        sender = Sender(listener.endpoint, 20, settings=calling(keys))
        sender.send(detection())
        confirmed = pool.submit(sender.close)
        assert receive_all(listener, journal) == [1e6] and confirmed.result()
        assert len(saved(journal)) == len(listener.streams) == 1 and not wrong.poll(0)
        assert any("refused" in fault for fault in listener.faults()) == (own == "stranger")


@pytest.mark.parametrize(("own", "server"), WRONG)
def test_only_the_right_key_can_subscribe(keys, journal, own, server):
    sender = Sender(settings=serving(keys, mode="publish", publish=ANY_PORT))
    with (
        turned_away(zmq.SUB, sender.published_at, keys, own, server) as wrong,
        Listener(None, settings=calling(keys), subscribe=[sender.published_at]) as listener,
    ):
        await_subscription(sender, listener, journal)
        sender.send(detection())
        assert sender.close() and receive_all(listener, journal) == [1e6] and not wrong.poll(0)


def test_a_sender_that_is_turned_away_keeps_its_records(keys, journal):
    settings = calling(keys).replace(secret_key=keys / "stranger.key_secret")
    with Listener(ANY_PORT, settings=serving(keys)) as listener:
        sender = Sender(listener.endpoint, 0.01, settings=settings)
        sender.send(detection())
        while not listener.faults():
            assert listener.receive(journal, 0.01) is None
        assert not sender.close() and len(sender.spool.read_text().splitlines()) == 2


@pytest.mark.parametrize(
    "end",
    [
        lambda: Listener("tcp://*:*"),
        lambda: Listener(None, subscribe=["tcp://elsewhere.invalid:1"]),
        lambda: Listener(None, pull=["tcp://elsewhere.invalid:1"]),
        lambda: Sender("tcp://elsewhere.invalid:1"),
        lambda: Sender(settings=StreamSettings(publish="tcp://*:*")),
    ],
)
def test_beyond_loopback_is_refused_before_any_socket_is_opened(end, monkeypatch):
    monkeypatch.delattr(zmq, "Context")
    with pytest.raises(InputError, match=r"not a loopback address.*--insecure"):
        end()


def test_a_secret_key_is_private_and_never_replaced(keys):
    assert (keys / "server.key_secret").stat().st_mode & 0o077 == 0
    assert zmq.auth.load_certificate(keys / "server.key")[1] is None
    with pytest.raises(InputError, match="never replaced"):
        write_key_pair(keys / "server")


def test_keys_that_cannot_work_are_named(keys):
    with pytest.raises(InputError, match=r"server\.key: holds no secret key"):
        Listener(ANY_PORT, settings=serving(keys).replace(secret_key=keys / "server.key"))
    for key in ("secret_key", "server_key"):
        with pytest.raises(InputError, match=f"{key} .*need"):
            Scenario().changed({f"stream.{key}": "some.key"})
