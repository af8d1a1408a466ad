"""Receive-only runs through the command, from a pipe and from WAV audio."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import wavfile

from orbitdet.config.scenario import load_scenario
from orbitdet.formats.orbits import scenario_initial
from orbitdet.pipeline.beacon import build_beacon_channel, build_carrier_tracker
from orbitdet.pipeline.tracker import build_tracker
from support.data import case

SCENARIO = """
[[station]]
name = "HOME"
latitude_deg = 48.0
longitude_deg = 11.0
[radar]
station = "HOME"
carrier_hz = 145.9e6
sample_rate_hz = 8000
dwell_s = 0.25
[beacon]
enabled = true
[source]
kind = "recording"
start = 2025-03-14T09:01:00Z
"""
TIMES_S = np.arange(32_000) / 8000
RISING = np.cos(2 * np.pi * (900 + 20 * TIMES_S) * TIMES_S) + np.random.default_rng(0).normal(size=len(TIMES_S))
AUDIO = np.rint(3000 * RISING).astype("<i2")


def run(folder, *keys, piped=b""):
    (folder / "s.toml").write_text(SCENARIO)
    command = [sys.executable, "-P", "-m", "orbitdet", "run", "s.toml", "--out", "out"]
    done = subprocess.run(command + [f"--set={key}" for key in keys], cwd=folder, input=piped, capture_output=True)
    assert done.returncode == 1 and "<h2>Waterfall</h2>" in (folder / "out/report.html").read_text()
    return done.stderr.decode(), list(map(json.loads, (folder / "out/detections.jsonl").read_text().splitlines()))


def test_audio_that_rises_is_reported_so_with_a_waterfall(tmp_path):
    wavfile.write(tmp_path / "pass.wav", 8000, AUDIO)
    said, detections = run(tmp_path, "source.path=pass.wav")
    assert "rising by 40 Hz/s" in said and "recording.invert" in said and not detections


def test_lower_sideband_from_a_pipe_is_measured_once_in_each_interval(tmp_path):
    keys = "source.path=-", "recording.raw_datatype=ri16_le", "recording.invert=true", "source.dwell_interval_s=0.5"
    _, detections = run(tmp_path, *keys, piped=AUDIO.tobytes())
    expected_hz = 145.9e6 - 900 - 40 * (0.125 + 0.5 * np.arange(8))
    np.testing.assert_allclose([each["frequency_hz"] for each in detections], expected_hz, rtol=0, atol=0.3)


def run_real_beacon(folder, name):
    keys = ["radar.sample_rate_hz=", "beacon.modulation=bpsk", "beacon.symbol_rate_hz=1200"]
    return run(folder, f"source.path={case('beacon-audio') / name}.wav", *keys)


@pytest.mark.parametrize(("name", "heard", "tone_hz"), [("gr01", 13, 1500), ("ao73", 22, 1100)])
def test_a_real_beacon_is_measured_within_its_sigma(tmp_path, name, heard, tone_hz):
    """`heard` counts the quarter-seconds in which a periodogram of the squared signal shows a line."""
    _, detections = run_real_beacon(tmp_path, name)
    tones_hz = np.array([each["frequency_hz"] for each in detections]) - 145.9e6
    times_s = [float(each["time"][17:-1]) for each in detections]
    weights = [each["covariance"][0][0] ** -0.5 for each in detections]
    (chi_square,) = np.polyfit(times_s, tones_hz, 2, w=weights, full=True)[1]
    assert len(detections) >= 0.85 * heard and np.mean(tones_hz) == pytest.approx(tone_hz, abs=50)
    assert 1 / 1.5 < np.sqrt(chi_square / (len(detections) - 3)) < 1.5


def test_a_real_beacon_that_rises_is_reported_so(tmp_path):
    assert "was rising by" in run_real_beacon(tmp_path, "itasat1")[0]


def test_a_pass_of_fsk_packets_improves_its_tle():
    keys = {"beacon.modulation": "fsk", "beacon.symbol_rate_hz": 9600, "beacon.keying_s": [0.2, 19.8]}
    scenario = load_scenario("doppler-pass").changed(keys | {"beacon.eirp_w": 2, "source.dwell_interval_s": 10})
    channel, carrier, tle = build_beacon_channel(scenario), build_carrier_tracker(scenario), scenario_initial(scenario)
    tracker = build_tracker(scenario, tle)
    for index in range(channel.plan.count):
        for measurement in carrier.process(channel.simulate(channel.plan.start_of(index))):
            tracker.add(measurement)
    (fit,) = tracker.finish().fits
    start = scenario.target[0].orbit(scenario.earth, scenario.source.start)
    truth = scenario.dynamics.orbit_at(start, fit.orbit.epoch_tai_ns)
    errors = [orbit.state - truth.state for orbit in (fit.orbit, tle.orbit_at(truth.epoch_tai_ns))]
    assert fit.trustworthy and np.linalg.norm(errors[0][:3]) < np.linalg.norm(errors[1][:3]) / 5
    assert errors[0] @ np.linalg.solve(fit.orbit.covariance, errors[0]) < 22
