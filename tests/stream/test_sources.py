"""What a listener connects to: a sender that publishes, and GNU Radio's own message sinks."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import reduce

import pmt
import pytest
from gnuradio import gr, zeromq
from hypothesis import given
from hypothesis import strategies as st

from orbitdet import InputError
from orbitdet.formats.records import new_record
from orbitdet.stream import Journal, Listener, Sender, StreamSettings
from orbitdet.stream.pdu import pdu_payload
from support.streams import await_subscription, detection, receive_all, saved

VECTORS = ("u8", "s8", "u16", "s16", "u32", "s32", "u64", "s64", "f32", "f64", "c32", "c64")
METADATA = pmt.dict_add(
    pmt.to_pmt({"yes": True, "no": False, "small": 1, "large": 2**40, "real": 0.5, "complex": 1j, "list": ["a", None]}),
    pmt.intern("rest"),
    reduce(pmt.make_tuple, (getattr(pmt, f"make_{kind}vector")(3, 1) for kind in VECTORS), pmt.from_uint64(7)),
)


def pdu(record, metadata=pmt.PMT_NIL):
    payload = json.dumps(record).encode()
    return pmt.cons(metadata, pmt.init_u8vector(len(payload), list(payload)))


def test_an_extra_listener_that_joins_late_reports_what_it_missed(listener, journal, tmp_path):
    sender = Sender(listener.endpoint, 20, settings=StreamSettings(publish="tcp://127.0.0.1:*"))
    for range_m in (1.0, 2.0):
        sender.send(detection(range_m))
    with (
        Listener(None, subscribe=[sender.published_at]) as extra,
        closing(Journal(tmp_path / "extra.jsonl")) as its_journal,
        ThreadPoolExecutor() as pool,
    ):
        await_subscription(sender, extra, its_journal)
        sender.send(detection(3.0))
        confirmed = pool.submit(sender.close)
        assert receive_all(listener, journal) == [1, 2, 3] and receive_all(extra, its_journal) == [3]
    assert confirmed.result() and listener.faults() == []
    assert extra.faults() == ["a stream has gaps: 2 detection(s) never came (seq 0 to 1)"]


@pytest.mark.parametrize(("block", "option"), [(zeromq.push_msg_sink, "pull"), (zeromq.pub_msg_sink, "subscribe")])
def test_records_come_in_pdus_from_gnu_radio(block, option, journal):
    top, sink = gr.top_block(), block("tcp://127.0.0.1:*")
    source = gr.basic_block("source", None, None)
    source.message_port_register_out(port := pmt.intern("out"))
    top.msg_connect(source, "out", sink, "in")
    records = [detection(1234567.890123456), detection(2e6, note="A" * 70_000)]
    bad = [pmt.intern("text"), pmt.cons(pmt.PMT_NIL, pmt.make_f32vector(2, 0)), pdu([1])]
    with Listener(None, **{option: [sink.last_endpoint()]}) as listener:
        top.start()
        try:
            while not listener.streams:
                source.message_port_pub(port, pdu(new_record("progress", dwells=0)))
                listener.receive(journal, 0.01)
            for message in (pdu(records[0]), *bad, pdu(records[1], METADATA), pdu(new_record("end"))):
                source.message_port_pub(port, message)
            receive_all(listener, journal)
        finally:
            top.stop()
            top.wait()
    assert saved(journal) == records and listener.malformed.total() == len(bad)


def test_a_pdu_cut_anywhere_is_refused():
    whole = pmt.serialize_str(pdu(detection(), METADATA))
    assert json.loads(pdu_payload(whole)) == detection()
    for message in (*(whole[:size] for size in range(len(whole))), whole + b"\0", b"\x07" * 100_000):
        with pytest.raises(InputError, match="PDU"):
            pdu_payload(message)


@given(st.lists(st.integers(0, 14), max_size=30).map(bytes))
def test_noise_is_refused_or_gives_its_own_tail(noise):
    try:
        assert noise.endswith(pdu_payload(b"\x07" + noise))
    except InputError as error:
        assert "PDU" in str(error)
