import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitdet import InputError, OrbitdetError, OrbitdetWarning
from orbitdet.formats.records import MAX_RECORD_BYTES, new_record
from orbitdet.stream import Journal, Listener, Sender, spool
from orbitdet.stream.ledger import Ledger
from support.streams import await_acknowledgement, detection, receive_all, saved, send_plainly

END = new_record("end")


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


def test_with_no_listener_every_call_returns_and_the_spool_is_left(deaf_endpoint, listener, journal):
    sender = Sender(deaf_endpoint, timeout_s=0.01, backlog=10)
    for i in range(100):
        sender.send(detection(1e6 + i))
    assert not sender.close(shed=2) and not sender.close()
    with pytest.raises(OrbitdetError, match="after the end"):
        sender.send(detection())
    for _ in range(2):
        list(listener.read(sender.spool.read_bytes().splitlines(), "spool", journal))
    assert [record["range_m"] for record in saved(journal)] == [1e6 + i for i in range(100)]
    assert [(stream.ended, stream.shed) for stream in listener.streams] == [(True, 2)]


@pytest.mark.parametrize("record", [detection(format=2), END, detection(np.inf), detection(note="A" * 2**20)])
def test_a_sender_refuses_what_could_never_be_acknowledged(deaf_endpoint, record):
    sender = Sender(deaf_endpoint)
    with pytest.raises(InputError):
        sender.send(record)
    assert sender.sent == 0


def test_the_spool_forgets_only_what_was_acknowledged(listener, journal, monkeypatch):
    monkeypatch.setattr(spool, "_SPENT_BYTES", 1)
    sender = Sender(listener.endpoint, timeout_s=20)
    for seq in range(30):
        sender.send(detection(note="A" * 70_000))
        assert len(listener.receive(journal, 20)) == 1
        kept = [json.loads(line)["seq"] for line in sender.spool.read_bytes().splitlines()]
        assert set(range(sender.acknowledged, seq + 1)) <= set(kept)
        await_acknowledgement(sender)
    assert len(kept) <= 2
    with ThreadPoolExecutor() as pool:
        confirmed = pool.submit(sender.close)
        receive_all(listener, journal)
    assert confirmed.result() and not sender.spool.exists()


def test_a_listener_without_the_journal_takes_the_rest_and_reports_the_gap(journal):
    with Listener("tcp://127.0.0.1:*") as first:
        sender = Sender(first.endpoint, timeout_s=20)
        sender.send(detection())
        assert len(first.receive(journal, 20)) == 1
        await_acknowledgement(sender)
    with Listener(first.endpoint) as second, ThreadPoolExecutor() as pool:
        assert second.receive(journal, 20) == []  # the resume record
        sender.send(detection(2e6))
        confirmed = pool.submit(sender.close)
        assert receive_all(second, journal) == [2e6]
    assert confirmed.result()
    assert [fault[:42] for fault in second.faults()] == ["1 detection(s) went to an earlier listener"]


def test_a_record_over_several_lines_is_saved_on_one(listener, journal):
    send_plainly(listener.endpoint, [json.dumps(detection(note="é"), indent=1, ensure_ascii=False).encode(), END])
    assert receive_all(listener, journal) == [1e6] and saved(journal) == [detection(note="é")]


@pytest.mark.parametrize("whole", [[], [b"one", b"two"]])
def test_a_resumed_journal_loses_only_its_half_written_line(tmp_path, whole):
    (path := tmp_path / "journal").write_bytes(b"\n".join([*whole, b"x" * 200_000]))
    with pytest.warns(OrbitdetWarning, match="half written"), closing(Journal(path, resume=True)) as journal:
        journal.append([b"three"])
        assert list(journal.lines()) == [*whole, b"three"]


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
        (Sender, "tcp://127.0.0.1:*", "host and port"),
    ],
)
def test_an_unusable_endpoint_is_refused(end, endpoint, cause):
    with pytest.raises(InputError, match=cause):
        end(endpoint)
