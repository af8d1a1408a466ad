import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from orbitdet import InputError, OrbitdetError
from orbitdet.formats.records import MAX_RECORD_BYTES, new_record
from orbitdet.stream import Journal, Listener, Sender
from orbitdet.stream.ledger import Ledger

END = new_record("end")


def detection(range_m=1e6, **fields):
    return new_record("detection", station="A", time="2025-03-14T09:10:00.123456789Z", range_m=range_m, **fields)


@pytest.fixture
def listener():
    with Listener("tcp://127.0.0.1:*") as listener:
        yield listener


@pytest.fixture
def journal(tmp_path):
    journal = Journal(tmp_path / "detections.jsonl")
    yield journal
    journal.close()


@pytest.fixture
def deaf_endpoint():
    """A port of our own on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


def send_plainly(endpoint, messages):
    with zmq.Context() as context, context.socket(zmq.DEALER) as client:
        client.linger = 20_000
        client.connect(endpoint)
        for message in messages:
            client.send(message if isinstance(message, bytes) else json.dumps(message).encode())


def receive_all(listener, journal, ends=1):
    received = []
    while sum(stream.ended for stream in listener.streams) < ends:
        batch = listener.receive(journal, 20)
        assert batch is not None
        received += batch
    return [part.values[0, 0] for part in received]


def saved(journal):
    return [json.loads(line) for line in journal.path.read_text().splitlines()]


def test_detections_are_numbered_saved_and_acknowledged(listener, journal):
    sender, ranges_m = Sender(listener.endpoint, timeout_s=20), [1e6 + i / 7 for i in range(1500)]
    for i, range_m in enumerate(ranges_m):
        sender.send(detection(range_m))
        sender.notify(new_record("progress", dwells=i, total=2000))
    with ThreadPoolExecutor() as pool:
        confirmed = pool.submit(sender.close, "the fuse blew", dwells=1600)
        assert receive_all(listener, journal) == ranges_m
    assert confirmed.result() and sender.acknowledged == len(ranges_m)
    assert saved(journal) == [detection(range_m, seq=i, stream=sender.stream) for i, range_m in enumerate(ranges_m)]
    (stream,) = listener.streams
    assert (stream.dwells, stream.total_dwells, stream.error) == (1600, 2000, "the fuse blew")
    assert listener.faults() == []


def test_a_listener_may_start_late(tmp_path_factory, journal):
    endpoint = f"ipc://{tmp_path_factory.mktemp('ipc')}/s"
    sender = Sender(endpoint, timeout_s=20)
    sender.send(detection())
    with Listener(endpoint) as listener, ThreadPoolExecutor() as pool:
        confirmed = pool.submit(sender.close)
        assert receive_all(listener, journal) == [1e6]
    assert confirmed.result()


def test_with_no_listener_every_call_returns(deaf_endpoint):
    sender = Sender(deaf_endpoint, timeout_s=0.01, backlog=10)
    with pytest.raises(OrbitdetError, match="10 are waiting"):
        for _ in range(11):
            sender.send(detection())
    assert not sender.notify(new_record("progress", dwells=1))
    assert not sender.close() and not sender.close()
    with pytest.raises(OrbitdetError, match="after the end"):
        sender.send(detection())


def test_unheard_notices_do_not_pile_up(deaf_endpoint):
    sender = Sender(deaf_endpoint, timeout_s=0.01)
    queued = [sender.notify(new_record("map", levels="A" * 500_000)) for _ in range(50)]
    assert queued[0] and not queued[-1]
    sender.send(detection())
    assert not sender.close()


def test_two_plain_clients_number_their_own_records(listener, journal):
    for range_m in (1e6, 2e6):
        send_plainly(listener.endpoint, [detection(range_m, seq=0), detection(range_m + 1, seq=1), END])
    assert sorted(receive_all(listener, journal, ends=2)) == [1e6, 1e6 + 1, 2e6, 2e6 + 1]
    assert listener.faults() == []


def test_a_plain_end_record_ends_a_replayed_journal(listener, journal):
    send_plainly(listener.endpoint, [detection(seq=0, stream="yesterday"), END])
    assert receive_all(listener, journal, ends=2) == [1e6]


def test_malformed_messages_are_counted_and_skipped(listener, journal):
    bad = [
        b"",
        b"\x07\x06\xff",
        b" " * (MAX_RECORD_BYTES + 1),
        json.dumps(detection(note=7.5)).replace("7.5", "1e999").encode(),
        detection(float("nan")),
        detection(format=2),
        detection(seq=-1),
        detection(stream=[1]),
        detection("far"),
        new_record("map", levels="?"),
        new_record("progress", dwells="many"),
        new_record("gossip"),
    ]
    send_plainly(listener.endpoint, [*bad, detection(), END])
    assert receive_all(listener, journal) == [1e6]
    assert listener.malformed.total() == len(bad)
    assert saved(journal) == [detection()]


def test_gaps_and_repeats_are_reported(listener, journal):
    send_plainly(listener.endpoint, [*(detection(1e6 + seq, seq=seq) for seq in (0, 4, 4, 1)), END | {"sent": 6}])
    assert receive_all(listener, journal) == [1e6, 1e6 + 4, 1e6 + 1]
    assert listener.faults() == [
        "skipped 1 detection(s) whose seq had already come",
        "a stream has gaps: 3 detection(s) never came (seq 2 to 3, 5)",
    ]


@given(st.lists(st.integers(0, 30)))
def test_a_ledger_knows_what_is_missing(numbers):
    ledger = Ledger("name", b"")
    assert [ledger.enter(seq) for seq in numbers] == [seq not in numbers[:i] for i, seq in enumerate(numbers)]
    missing = sorted(set(range(max(numbers, default=-1) + 2)) - set(numbers))
    assert [seq for gap in ledger.gaps for seq in gap] == missing[:-1]
    assert ledger.first_missing == missing[0]


def test_a_journal_is_never_overwritten(journal):
    with pytest.raises(InputError, match="exists"):
        Journal(journal.path)


@pytest.mark.parametrize("endpoint", ["tcp://localhost:0", "tcp://127.0.0.1:*"])
def test_a_free_port_is_chosen_and_then_is_taken(endpoint):
    with Listener(endpoint) as listener:
        assert int(listener.endpoint.removeprefix("tcp://127.0.0.1:")) > 0
        with pytest.raises(InputError, match="in use"):
            Listener(listener.endpoint)


@pytest.mark.parametrize(
    ("end", "endpoint", "cause"),
    [
        (Listener, "127.0.0.1", "not an endpoint"),
        (Listener, "tcp://127.0.0.1:65536", "not an endpoint"),
        (Listener, "tcp://*:*", "--insecure"),
        (Sender, "tcp://127.0.0.1:*", "host and port"),
    ],
)
def test_an_unusable_endpoint_is_refused(end, endpoint, cause):
    with pytest.raises(InputError, match=cause):
        end(endpoint)
