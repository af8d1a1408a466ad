import json

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, gr, orbitdet

from orbitdet import InputError, OrbitdetWarning
from orbitdet.astro import parse_time
from orbitdet.astro.time import SECOND_NS, unix_from_tai
from orbitdet.config.scenario import load_scenario
from orbitdet.formats.records import detection_records
from orbitdet.pipeline.radar import build_channel, build_plan, build_radar
from orbitdet.radar import MatchedFilter, PeakSearch
from support.flowgraphs import (
    CHANNELS,
    DWELL,
    DWELLS,
    RATE_HZ,
    START,
    Peer,
    of_type,
    records_of,
    run_chain,
    tag,
    tags_named,
    write_scenario_file,
)

CONTINUOUS = {"source.dwell_interval_s": None, "source.duration_s": 0.12}
UNIX_START_S = unix_from_tai(START) // SECOND_NS


@pytest.fixture
def scenario(tmp_path):
    return load_scenario(write_scenario_file(tmp_path))


def simulator(scenario, **waveform):
    return orbitdet.waveform_source(scenario, **waveform), orbitdet.echo_channel(scenario)


def receiver(scenario):
    return orbitdet.matched_filter(scenario), orbitdet.peak_search(scenario)


def simulated_dwells(scenario):
    channel, plan = build_channel(scenario), build_plan(scenario)
    return [channel.simulate(plan.start_of(index)) for index in range(plan.count)]


def library_detections(scenario):
    """What the library finds without GNU Radio."""
    radar = build_radar(scenario)
    matched, search = MatchedFilter(radar), PeakSearch(radar)
    found = [each for dwell in simulated_dwells(scenario) for each in search.process(dwell, matched.process(dwell))]
    return [record for each in found for record in detection_records(each)]


def vector_source(samples, tags=()):
    return blocks.vector_source_c(samples.ravel().tolist(), False, CHANNELS, list(tags))


def rx_time(offset, after_start_s):
    return tag(offset, "rx_time", pmt.to_pmt((UNIX_START_S, after_start_s)))


@pytest.mark.parametrize("changes", [{}, CONTINUOUS, {"radar.elements_enu_m": [[0, 0, 0]]}])
def test_the_chain_gives_exactly_what_the_library_gives_however_the_stream_is_cut(scenario, changes):
    scenario = scenario.changed(changes)
    whole, *cut = (records_of(*simulator(scenario), *receiver(scenario), max_items=most) for most in (None, 37, 1001))
    assert cut == [whole, whole]
    assert of_type(whole, "detection") == library_detections(scenario)
    assert len(of_type(whole, "detection")) == DWELLS
    assert whole[-1] == {"format": 1, "type": "progress", "dwells": DWELLS, "total": DWELLS}


def test_the_channel_swallows_the_lead_in_and_tags_each_dwell_as_uhd_does(scenario):
    sink = blocks.vector_sink_c(CHANNELS)
    run_chain(*simulator(scenario), sink)
    np.testing.assert_array_equal(sink.data(), np.ravel([dwell.samples for dwell in simulated_dwells(scenario)]))
    assert tags_named(sink, "rx_time") == [(DWELL * n, (UNIX_START_S + 20 * n, 0.0)) for n in range(DWELLS)]
    assert tags_named(sink, "rx_rate")[0] == (0, RATE_HZ)


def test_an_endless_stock_source_starts_from_silence_and_ends_with_the_scenario(scenario):
    scenario, sink = scenario.changed(CONTINUOUS), blocks.vector_sink_c(CHANNELS)
    tone = analog.sig_source_c(RATE_HZ, analog.GR_COS_WAVE, 100, 1)
    run_chain(tone, orbitdet.echo_channel(scenario, noise=False), sink)
    strength = np.abs(sink.data()).reshape(-1, CHANNELS)[:, 0]
    delay = build_channel(scenario).returns(START)[0].path[0] * 2 / 299_792_458 * RATE_HZ
    assert len(strength) == DWELLS * DWELL
    assert np.argmax(strength > strength[-1] / 2) == pytest.approx(delay, abs=1)
    assert tags_named(sink, "rx_time")[0] == (0, (UNIX_START_S, 0.0))


def test_settings_changed_on_one_block_reach_those_downstream(scenario):
    source = orbitdet.waveform_source(scenario, seed=9, bandwidth_hz=np.float64(30e3), duration_s=41)
    records = records_of(source, orbitdet.echo_channel(scenario, snr_db=30), *receiver(scenario))
    same = {"waveform.seed": 9, "waveform.bandwidth_hz": 30e3, "source.duration_s": 41, "target.snr_db": 30}
    assert of_type(records, "detection") == library_detections(scenario.changed(same))
    assert len(of_type(records, "detection")) == 3


def test_a_later_start_does_not_move_the_satellite(scenario):
    records = records_of(*simulator(scenario, start="2025-03-14T09:11:40Z", duration_s=1), *receiver(scenario))
    (late,), last = of_type(records, "detection"), library_detections(scenario)[-1]
    assert (late["time"], late["range_m"]) == (last["time"], pytest.approx(last["range_m"], abs=1))


def test_a_false_alarm_rate_that_the_matched_filter_would_undercut_is_pointed_out(scenario):
    search = orbitdet.peak_search(scenario, false_alarm_rate=0.1)
    with pytest.warns(OrbitdetWarning, match="raise false_alarm_rate there"):
        records_of(*simulator(scenario, duration_s=1), orbitdet.matched_filter(scenario), search)


def test_for_a_report_only_a_stronger_echo_is_mapped(scenario):
    search = orbitdet.peak_search(scenario)
    search._status.wants_only_strongest_map = True
    source, channel = simulator(scenario)
    later_db, receive = iter([30, 40, 25, 35, 45, 45]), channel._process
    channel._process = lambda *dwell: receive(*dwell) or channel.set_snr_db(next(later_db))
    channel.set_snr_db(30)
    maps = of_type(records_of(source, channel, orbitdet.matched_filter(scenario), search), "map")
    assert [(parse_time(one["time"]) - START) // SECOND_NS for one in maps] == [0, 40, 100]


@pytest.mark.parametrize(("interval_s", "seconds"), [(40, [0, 40, 80]), (0, [0, 20, 40, 60, 80, 100]), (None, [])])
def test_maps_follow_stream_time_and_records_are_published_as_pdus(scenario, interval_s, seconds):
    search, sink = orbitdet.peak_search(scenario, map_interval_s=interval_s), blocks.vector_sink_b()
    chain, stores = [*simulator(scenario), orbitdet.matched_filter(scenario), search, sink], {}
    top = gr.top_block()
    top.connect(*chain)
    for kind in ("detection", "map"):
        stores[kind] = blocks.message_debug()
        top.msg_connect(search, f"{kind}s", stores[kind], "store")
    top.run()
    records = [json.loads(line) for line in bytes(sink.data()).splitlines()]
    assert [(parse_time(each["time"]) - START) // SECOND_NS for each in of_type(records, "map")] == seconds
    for kind, store in stores.items():
        pdus = [pmt.u8vector_elements(pmt.cdr(store.get_message(index))) for index in range(store.num_messages())]
        assert [json.loads(bytes(pdu)) for pdu in pdus] == of_type(records, kind)


def test_after_an_overflow_the_broken_dwell_is_counted_and_later_ones_are_right(scenario):
    scenario = scenario.changed(CONTINUOUS)
    samples = np.concatenate([dwell.samples for dwell in simulated_dwells(scenario)])
    kept = np.delete(samples, slice(2300, 3000), axis=0)
    source = vector_source(kept, [rx_time(0, 0.0), rx_time(500, 0.01), rx_time(2300, 0.06)])
    with Peer() as peer, pytest.warns(OrbitdetWarning, match=r"1 dwell\(s\) were cut short"):
        run_chain(source, *receiver(scenario), orbitdet.detection_sink(peer.endpoint))
    expected = library_detections(scenario)
    del expected[2]
    found = of_type(peer.records, "detection")
    assert [(each["seq"], each["time"]) for each in found] == [(n, each["time"]) for n, each in enumerate(expected)]
    assert [each["range_m"] for each in found] == pytest.approx([each["range_m"] for each in expected], abs=1)
    end = peer.records[-1]
    assert (end["type"], end["sent"], end["dwells"], end["dropped"], end.get("error")) == ("end", 5, 5, 1, None)


@pytest.mark.parametrize(
    ("value", "tags", "cause"),
    [
        (0, [tag(0, "rx_rate", pmt.from_double(48e3))], "48000 samples a second, but radar.sample_rate_hz is 50000"),
        (0, [tag(0, "rx_time", pmt.from_double(1.7e9))], "rx_time tag must be a tuple"),
        (np.nan, [], "is not finite"),
    ],
)
def test_unsound_samples_end_the_flowgraph_and_reach_the_end_record(scenario, value, tags, cause):
    endless = blocks.vector_source_c([value] * CHANNELS * DWELL, True, CHANNELS, tags)
    with Peer() as peer:
        run_chain(endless, *receiver(scenario), sink := orbitdet.detection_sink(peer.endpoint))
    assert isinstance(sink.failure, InputError)
    assert cause in peer.records[-1]["error"]


def test_an_exception_in_the_library_is_recorded_for_its_own_flowgraph_only(scenario, monkeypatch):
    with monkeypatch.context() as patch, Peer() as peer:
        patch.setattr(MatchedFilter, "process", lambda *_: 1 / 0)
        chain = [*simulator(scenario, duration_s=3000), *receiver(scenario), orbitdet.detection_sink(peer.endpoint)]
        run_chain(*chain)
    assert peer.records[-1]["error"] == "the block matched_filter failed: ZeroDivisionError: division by zero"
    assert chain[0].failure.exit_status == 1
    assert of_type(records_of(*simulator(scenario, duration_s=1), *receiver(scenario)), "detection")


def test_a_peak_search_needs_a_matched_filter(scenario):
    run_chain(*simulator(scenario), search := orbitdet.peak_search(scenario), blocks.null_sink(1))
    assert "connect it to a matched_filter" in str(search.failure)


def test_an_array_changed_upstream_alone_is_refused(scenario):
    source = orbitdet.waveform_source(scenario, {"radar.elements_enu_m": [[0, 0, 0]]})
    run_chain(source, orbitdet.echo_channel(scenario), blocks.null_sink(8 * CHANNELS))
    assert "give every block the same changes" in str(source.failure)


def test_a_sink_with_no_listener_ends_and_says_so(scenario, tmp_path):
    sink = orbitdet.detection_sink(f"ipc://{tmp_path}/none", timeout_s=0.05, changes={"stream.spool_folder": tmp_path})
    run_chain(*simulator(scenario, duration_s=1), *receiver(scenario), sink)
    (spool,) = tmp_path.glob("spool-*.jsonl")
    assert "1 of 1 detections" in str(sink.failure) and f"--spool {spool}" in str(sink.failure)
    assert sink.failure.exit_status == 1
    assert [json.loads(line)["type"] for line in spool.read_text().splitlines()] == ["detection", "end"]


def test_pacing_changes_nothing_but_the_time_taken(scenario):
    paced = records_of(*simulator(scenario, speed=300), *receiver(scenario))
    assert paced == records_of(*simulator(scenario), *receiver(scenario))


@pytest.mark.parametrize(
    ("block", "settings", "cause"),
    [
        (orbitdet.waveform_source, {"bandwidth_hz": -1}, "waveform.bandwidth_hz"),
        (orbitdet.waveform_source, {"speed": 0}, "speed must be a positive number"),
        (orbitdet.matched_filter, {"range_m": (2, 1)}, "radar.range_m"),
        (orbitdet.echo_channel, {"changes": {"radar.dwel_s": 1}}, "did you mean radar.dwell_s"),
        (orbitdet.echo_channel, {"changes": "radar.dwell_s=1"}, "changes must be a dictionary"),
        (orbitdet.peak_search, {"map_interval_s": -1}, "map_interval_s"),
    ],
)
def test_a_bad_setting_is_refused_by_name(scenario, block, settings, cause):
    with pytest.raises(InputError, match=cause):
        block(scenario, **settings)


def test_stock_blocks_can_ask_for_the_vector_length_and_rate(scenario):
    assert (orbitdet.channels(scenario), orbitdet.sample_rate_hz(scenario)) == (CHANNELS, RATE_HZ)
    assert orbitdet.channels(scenario, {"radar.elements_enu_m": np.zeros((1, 3))}) == 1
    assert orbitdet.channels("no-such-scenario", default=7) == 7
