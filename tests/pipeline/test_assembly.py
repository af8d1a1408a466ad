import json

import numpy as np
import pytest

from orbitdet import InputError
from orbitdet.config.scenario import built_in_scenarios, load_scenario
from orbitdet.pipeline.checks import check_runnable
from orbitdet.pipeline.radar import build_plan, build_radar
from orbitdet.simulation.truth import true_orbits


def record(base, samples, sample_rate_hz, carrier_hz=1.3e9):
    samples.astype("<c8").tofile(f"{base}.sigmf-data")
    overall = {"core:datatype": "cf32_le", "core:sample_rate": sample_rate_hz, "core:num_channels": samples[0].size}
    capture = {"core:sample_start": 0, "core:frequency": carrier_hz, "core:datetime": "2025-03-14T09:00:00Z"}
    base.with_suffix(".sigmf-meta").write_text(json.dumps({"global": overall, "captures": [capture]}))
    return str(base)


@pytest.mark.parametrize("name", built_in_scenarios())
def test_a_built_in_scenario_is_runnable(name):
    scenario = load_scenario(name)
    check_runnable(scenario)
    if scenario.source.kind in ("uhd", "soapy", "zeromq"):  # A real radio has no truth, and starts when it is run.
        return
    assert true_orbits(scenario)
    if scenario.source.kind != "measurements" and not scenario.beacon.is_enabled:
        assert all(build_plan(receiver).count > 1 for receiver in scenario.per_receiver())


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("radar.dwell_s=", "radar.dwell_s is missing"),
        ("radar.power_w=", "radar.power_w"),
        ("source.start=", "source.start is missing"),
        ("radar.range_m=[1e5, 9e6]", "radar.range_m is wider than the 2997925 m"),
        ("radar.range_rate_m_s=[-5e4, 5e4]", "radar.range_rate_m_s is wider"),
        ("source.dwell_interval_s=0.001", "source.dwell_interval_s is shorter"),
        ("source.duration_s=0.001", "source.duration_s is shorter"),
        ("target.semi_major_axis_m=7078", "target.* meets the ground"),
        ("radar.sample_rate_hz=1e11", "too large for memory"),
        ("radar.elements_enu_m=[[0, 0, 0], [9e4, 0, 0], [0, 9e4, 0]]", "too large for memory.*too many beams"),
        ("waveform.kind=file", "waveform.path is missing"),
    ],
)
def test_a_scenario_that_cannot_run_names_the_key(override, message):
    with pytest.raises(InputError, match=message):
        check_runnable(load_scenario("leo-pass", [override]))


def test_a_waveform_file_at_another_rate_is_resampled(tmp_path):
    def signal(count):
        return np.exp(8j * np.sin(2 * np.pi * 30 * np.arange(count) / count))

    changes = {"waveform": {"kind": "file", "path": record(tmp_path / "tx", 5 * signal(4000), 200e3)}}
    assert build_radar(load_scenario("leo-pass").changed(changes)).waveform.period == pytest.approx(
        signal(6400), abs=1e-4
    )


@pytest.mark.parametrize(
    ("channels", "sample_rate_hz", "carrier_hz", "message"),
    [
        (2, 320e3, 1.3e9, "has 2 channels"),
        (12, 1e6, 1.3e9, "radar.sample_rate_hz"),
        (12, 320e3, 1e9, "radar.carrier_hz"),
    ],
)
def test_a_recording_must_agree_with_the_radar(tmp_path, channels, sample_rate_hz, carrier_hz, message):
    path = record(tmp_path / "rx", np.ones((10, channels)), sample_rate_hz, carrier_hz)
    with pytest.raises(InputError, match=message):
        build_radar(load_scenario("leo-pass").changed({"source": {"kind": "recording", "path": path}}))
