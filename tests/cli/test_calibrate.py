"""From `calibrate` to an orbit, with the virtual radio in a process of its own."""

import json
import shlex
import subprocess
import sys

import numpy as np
import pytest

from orbitdet.config.scenario import load_scenario, write_scenario
from orbitdet.errors import InputError, NoResultError, OrbitdetError
from orbitdet.formats.results.calibration import read_calibration
from orbitdet.formats.results.result import read_result
from orbitdet.pipeline.in_process import Simulation
from orbitdet.pipeline.radar import build_radar
from orbitdet.pipeline.radio import build_impairments
from orbitdet.session import calibrating, run
from orbitdet.simulation.truth import true_orbits
from support.data import nees
from support.loopbacks import looped
from support.radars import START
from support.recordings import write_recording

SMALL = {
    "radar.sample_rate_hz": 100e3,
    "waveform.bandwidth_hz": 40e3,
    "source.dwell_interval_s": 12,
    "virtual_radio.overflow_rate": 0.1,
}
SCENARIO = load_scenario("virtual-radio").changed(SMALL)


def orbitdet(folder, *arguments):
    command = [sys.executable, "-m", "orbitdet", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


def test_after_calibrating_the_orbit_is_as_good_as_through_an_ideal_radio_even_from_the_emulator(tmp_path):
    write_scenario(tmp_path / "radio.toml", SCENARIO)
    done = orbitdet(tmp_path, "calibrate", "radio.toml", "--duration", "0.5s")
    assert done.returncode == 0, done.stderr
    found, radio = read_calibration(tmp_path / "orbitdet-out/radio/calibration.json"), build_impairments(SCENARIO)
    assert found.delay_s == pytest.approx(radio.delay_s, abs=4 * found.delay_sigma_s)
    assert found.frequency_offset_hz == pytest.approx(
        radio.frequency_offset_hz, abs=4 * found.frequency_offset_sigma_hz
    )

    done = orbitdet(tmp_path, *shlex.split(done.stdout.splitlines()[-1])[1:])
    assert done.returncode == 0, done.stderr
    assert "dropped" in done.stderr + done.stdout
    assert "uncalibrated" not in done.stdout
    (orbit,) = read_result(tmp_path / "orbitdet-out/radio/result.json")
    (clean,) = Simulation(SCENARIO.changed({"source.kind": "simulation"})).estimate(SCENARIO.source.seed)
    truth = SCENARIO.dynamics.propagate(true_orbits(SCENARIO)[0][1], [orbit.epoch_tai_ns]).states(orbit.epoch_tai_ns)[0]
    sigma_m, clean_sigma_m = (np.sqrt(np.trace(one.covariance[:3, :3])) for one in (orbit, clean))
    assert np.linalg.norm(orbit.state[:3] - truth[:3]) < 3 * sigma_m
    assert nees(orbit, truth) < 20.1  # three sigma, in six dimensions
    assert sigma_m < 1.5 * clean_sigma_m

    calibration = str(tmp_path / "orbitdet-out/radio/calibration.json")
    bench = SCENARIO.changed({"receiver.calibration": calibration, "virtual_radio.emulator_latency_s": 0.1})
    outcome = run(bench, tmp_path / "bench")
    (orbit,) = outcome.solution.orbits
    truth = SCENARIO.dynamics.orbit_at(true_orbits(SCENARIO)[0][1], orbit.epoch_tai_ns)
    assert outcome.error is None and nees(orbit, truth.state) < 20.1
    assert orbit.position_sigma_m < 1.5 * clean_sigma_m


def test_an_uncalibrated_run_says_so_everywhere(tmp_path):
    outcome = run(SCENARIO.changed({"source.duration_s": 60}), tmp_path)
    notes = " ".join(json.loads((tmp_path / "result.json").read_text())["notes"])
    for text in (outcome.summary, notes, (tmp_path / "report.html").read_text()):
        assert "the radio is uncalibrated" in text


def test_a_recorded_loopback_is_measured_and_a_bad_one_leaves_the_calibration_alone(tmp_path):
    scenario, path = SCENARIO.changed({"waveform.epoch": "2025-03-14T09:00:00Z"}), tmp_path / "calibration.json"
    assert build_radar(scenario).waveform.epoch_tai_ns == START

    def calibrate(**settings):
        radio, dwells = looped(build_radar(scenario), **settings)
        samples, capture = np.concatenate([one.samples for one in dwells]), {"datetime": "2025-03-14T09:00:00Z"}
        meta = write_recording(
            tmp_path / "loop", samples, [capture | {"sample_start": 0}], sample_rate=1e5, num_channels=4
        )
        return radio, calibrating.calibrate(
            scenario.changed({"source.kind": "recording", "source.path": str(meta)}), path
        )

    radio, found = calibrate()
    assert found.delay_s == pytest.approx(radio.delay_s, abs=4 * found.delay_sigma_s)
    with pytest.raises(OrbitdetError, match="the loopback is clipped") as refusal:
        calibrate(headroom_db=-6)
    assert refusal.value.exit_status == NoResultError.exit_status
    assert read_calibration(path) == found


def test_a_simulation_has_nothing_to_calibrate(tmp_path):
    with pytest.raises(InputError, match="nothing to calibrate"):
        calibrating.calibrate(load_scenario("leo-pass"), tmp_path / "calibration.json")
