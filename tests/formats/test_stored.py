"""What a run of format 1 left behind must open in every later release. Never write these files anew."""

import json
from pathlib import Path

import numpy as np

from orbitdet.config.scenario import load_scenario
from orbitdet.formats.results.calibration import read_calibration
from orbitdet.formats.results.result import read_result
from orbitdet.pipeline.checks import check_runnable
from orbitdet.session import fit

STORED = Path(__file__).parent / "format-1"


def test_a_stored_run_opens_and_its_journal_gives_its_orbit_again(tmp_path):
    scenario = load_scenario(STORED / "scenario.toml")
    check_runnable(scenario)
    calibration = read_calibration(scenario.receiver.calibration)
    assert calibration.delay_s == json.loads((STORED / "calibration.json").read_text())["delay_s"]
    (stored,), (again,) = (
        read_result(STORED / "result.json"),
        fit([STORED / "detections.jsonl"], scenario, tmp_path).solution.orbits,
    )
    assert again.epoch_tai_ns == stored.epoch_tai_ns
    assert np.linalg.norm(again.position_m - stored.position_m) < 0.1 * stored.position_sigma_m
