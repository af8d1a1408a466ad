import json

import numpy as np
import pmt
import pytest
from gnuradio import blocks, orbitdet

from orbitdet import InputError
from orbitdet.config.scenario import load_scenario
from support.flowgraphs import CHANNELS, DWELL, RATE_HZ, run_chain, tags_named, write_scenario_file
from support.recordings import write_recording

SAMPLES = np.arange(3 * DWELL * CHANNELS, dtype=np.complex64).reshape(-1, CHANNELS)
UNIX_START_S = 1_741_943_400


@pytest.fixture
def scenario(tmp_path):
    return load_scenario(write_scenario_file(tmp_path))


@pytest.fixture
def record(tmp_path):
    def write(captures=(), samples=SAMPLES, **overall):
        overall = {"sample_rate": RATE_HZ, "num_channels": CHANNELS, **overall}
        return write_recording(tmp_path / "rx", samples, captures, **overall)

    return write


def replay(source, max_items=None):
    run_chain(source, sink := blocks.vector_sink_c(CHANNELS), max_items=max_items)
    return sink


@pytest.mark.parametrize("max_items", [None, 37])
def test_captures_become_tags_and_whole_dwells_are_counted(scenario, record, max_items):
    captures = [
        {"sample_start": 0, "datetime": "2025-03-14T09:10:00Z"},
        {"sample_start": 500, "datetime": "2025-03-14T09:10:00.01Z"},
        {"sample_start": 1200, "datetime": "2025-03-14T09:10:07.000000001Z"},
    ]
    sink = replay(orbitdet.sigmf_source(scenario, path=record(captures)), max_items)
    np.testing.assert_array_equal(sink.data(), SAMPLES.ravel())
    expected = [(0, (UNIX_START_S, 0.0)), (500, (UNIX_START_S, 0.01)), (1200, (UNIX_START_S + 7, 1e-9))]
    assert tags_named(sink, "rx_time") == expected
    assert tags_named(sink, "orbitdet_dwells") == [(0, 2)]
    first = next(each.value for each in sink.tags() if str(each.key) == "rx_time")
    assert pmt.is_uint64(pmt.tuple_ref(first, 0))


def test_an_undated_recording_is_timed_from_the_start_or_refused(scenario, record):
    sink = replay(orbitdet.sigmf_source(scenario, path=record(), start="2025-03-14T09:10:02.5Z"))
    assert tags_named(sink, "rx_time") == [(0, (UNIX_START_S + 2, 0.5))]
    with pytest.raises(InputError, match="core:datetime"):
        orbitdet.sigmf_source(scenario, {"source.start": None}, path=record())


@pytest.mark.parametrize(
    ("overall", "cause"),
    [
        ({"sample_rate": 48e3}, "radar.sample_rate_hz"),
        ({"num_channels": 1}, "radar.elements_enu_m"),
        ({"samples": SAMPLES[:999]}, "at most 999 samples without a gap"),
    ],
)
def test_a_recording_that_disagrees_with_the_scenario_is_refused(scenario, record, overall, cause):
    with pytest.raises(InputError, match=cause):
        orbitdet.sigmf_source(scenario, path=record(**overall))


def test_the_dwells_before_a_damaged_sample_are_delivered(scenario, record):
    damaged = SAMPLES.copy()
    damaged[2500, 1] = np.nan
    sink = replay(source := orbitdet.sigmf_source(scenario, path=record(samples=damaged)))
    assert "sample 2500 of channel 1 is not finite" in str(source.failure)
    assert len(sink.data()) == 2 * DWELL * CHANNELS


def test_a_pulsed_radar_is_matched_to_the_pulses_in_its_own_recording(tmp_path):
    random, index = np.random.default_rng(1), np.arange(8000)
    sent = random.choice([-1, 1], 2000).repeat(4) * (index % 1000 < 160)
    samples = 100 * sent + 2 * np.roll(sent, 500) + random.normal(size=16_000).view(complex)
    captures = [{"datetime": "2025-03-14T09:10:00Z", "frequency": 435e6}]
    path = write_recording(tmp_path / "rx", samples.astype("c8"), captures, sample_rate=100e3)
    keys = {"waveform.kind": "recorded", "waveform.period_s": 0.01, "waveform.pulse_s": 0.0016, "waveform.epoch": None}
    keys |= {"radar.dwell_s": 0.02, "radar.range_m": [600e3, 900e3], "radar.range_rate_m_s": [-300, 300]}
    keys |= {"source.kind": "recording", "source.path": str(path), "source.dwell_interval_s": None}
    scenario = load_scenario("leo-pass").changed(
        keys | {"radar.elements_enu_m": [[0, 0, 0]], "radar.carrier_hz": None, "radar.sample_rate_hz": None}
    )
    chain = [block(scenario) for block in (orbitdet.sigmf_source, orbitdet.matched_filter, orbitdet.peak_search)]
    run_chain(*chain, sink := blocks.vector_sink_b())
    found = [one for one in map(json.loads, bytes(sink.data()).splitlines()) if one["type"] == "detection"]
    np.testing.assert_allclose([one["range_m"] for one in found], [500 * 1498.96229] * 4, atol=200)
