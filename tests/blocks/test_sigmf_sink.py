import numpy as np
import pmt
import pytest
from gnuradio import blocks, orbitdet

from orbitdet import InputError
from orbitdet.config.scenario import load_scenario
from orbitdet.formats.sigmf import Recording
from support.flowgraphs import CHANNELS, DWELLS, START, of_type, records_of, run_chain, tag, write_scenario_file

SAMPLES = np.arange(100 * CHANNELS, dtype=np.complex64)
UNIX_START_S = 1_741_943_400


@pytest.fixture
def scenario(tmp_path):
    return load_scenario(write_scenario_file(tmp_path)).changed({"recording.path": str(tmp_path / "kept" / "rx")})


def simulation(scenario):
    # The recorder learns of these settings only from the stream.
    return orbitdet.waveform_source(scenario, seed=7, start="2025-03-14T09:10:00.0031Z"), orbitdet.echo_channel(
        scenario
    )


def detections(scenario, *sources):
    return of_type(records_of(*sources, orbitdet.matched_filter(scenario), orbitdet.peak_search(scenario)), "detection")


def record(scenario, tags=(), max_items=None, **settings):
    source = blocks.vector_source_c(SAMPLES, False, CHANNELS, list(tags))
    run_chain(source, sink := orbitdet.sigmf_sink(scenario, **settings), max_items=max_items)
    return sink


def time_tag(offset, fraction_s):
    return tag(offset, "rx_time", pmt.make_tuple(pmt.from_uint64(UNIX_START_S), pmt.from_double(fraction_s)))


@pytest.mark.parametrize("datatype", ["cf32_le", "ci16_le"])
def test_a_moved_recording_replays_to_the_same_detections(tmp_path, scenario, datatype):
    live = detections(scenario, *simulation(scenario))
    run_chain(*simulation(scenario), orbitdet.sigmf_sink(scenario, datatype=datatype, full_scale=20))
    replay = load_scenario((tmp_path / "kept").rename(tmp_path / "moved") / "rx.replay.toml")
    again = detections(replay, orbitdet.sigmf_source(replay))
    assert len(live) == DWELLS and replay.recording.path is None
    if datatype == "cf32_le":
        assert again == live
    else:
        assert [each["range_m"] for each in again] == pytest.approx([each["range_m"] for each in live], abs=0.1)


@pytest.mark.parametrize("max_items", [None, 7])
def test_tags_become_captures(scenario, max_items):
    tags = [time_tag(0, 0.25), tag(0, "rx_freq", pmt.from_double(2e8 + 0.01)), time_tag(50, 0.251), time_tag(60, 0.5)]
    assert record(scenario, tags, max_items).failure is None
    recording = Recording(scenario.recording.path)
    np.testing.assert_array_equal(recording.read(0, 100).ravel(), SAMPLES)
    assert [(each.first_sample, each.tai_ns - START) for each in recording.captures] == [(0, 25e7), (60, 5e8)]
    assert recording.carrier_hz == 2e8


def test_a_change_of_rate_ends_the_recording_whole(scenario):
    assert "holds one sample rate" in str(record(scenario, [tag(40, "rx_rate", pmt.from_double(1e3))]).failure)
    assert Recording(scenario.recording.path).count == 40


def test_a_recording_is_replaced_only_when_asked_and_never_by_its_own_replay(tmp_path, scenario):
    record(scenario)
    with pytest.raises(InputError, match=r"rx\.sigmf-meta: exists already"):
        orbitdet.sigmf_sink(scenario)
    with pytest.raises(InputError, match="is read by this run"):
        orbitdet.sigmf_sink(tmp_path / "kept" / "rx.replay.toml", path=scenario.recording.path, overwrite=True)
    assert Recording(scenario.recording.path).captures[0].tai_ns == START
    record(scenario, [time_tag(0, 0.5)], overwrite=True)
    assert Recording(scenario.recording.path).captures[0].tai_ns == START + 500_000_000


def test_the_replay_of_a_radio_keeps_its_conditioning_and_drops_the_radio(tmp_path, scenario):
    (calibration := tmp_path / "calibration.json").write_text("as it was")
    record(scenario, changes={"source.kind": "zeromq", "radio.transmit": True, "receiver.calibration": calibration})
    calibration.write_text("measured again")
    replay = load_scenario(tmp_path / "kept" / "rx.replay.toml")
    assert (replay.source.kind, replay.receiver.cancel, replay.radio.transmit) == ("recording", True, False)
    assert replay.receiver.calibration.read_text() == "as it was"
