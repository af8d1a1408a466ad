"""The direct estimator behind the commands."""

import json

import numpy as np
import pytest

from orbitdet.cli import main
from orbitdet.config.scenario import load_scenario
from orbitdet.formats.results.result import read_result
from orbitdet.pipeline.in_process import simulation_of
from support.data import REPOSITORY, case, nees, true_orbit, truth


def status(*arguments):
    with pytest.raises(SystemExit) as ending:
        main([*map(str, arguments)])
    return ending.value.code


def test_the_flowgraph_the_journal_and_the_library_give_one_estimate(tmp_path):
    flowgraph = REPOSITORY / "grc_flowgraphs" / "equatorial_circular.grc"
    # So many channels that a dwell takes two records.
    line = f"radar.elements_enu_m={[[0.149896 * k, 0, 0] for k in range(510)]}"
    options = ["--set", line, "--set", "radar.sample_rate_hz=1e6", "--set", "estimator.grid_points=80"]
    assert status("run", "equatorial-circular", "--flowgraph", flowgraph, *options, "--out", tmp_path / "run") == 0
    saved = tmp_path / "run" / "scenario.toml"
    assert status("fit", tmp_path / "run" / "detections.jsonl", "--config", saved, "--out", tmp_path / "fit") == 0
    simulation = simulation_of(load_scenario(saved))
    expected = simulation.direct.fit(simulation.decimated(1)).orbit
    assert len((tmp_path / "run" / "detections.jsonl").read_text().splitlines()) == 10
    for folder in ("run", "fit"):
        assert read_result(tmp_path / folder / "result.json")[0].state == pytest.approx(expected.state, abs=1e-6)


def test_the_weak_echo_is_found_live_and_its_absence_is_reported(tmp_path, capsys):
    assert status("run", "weak-echo", "--out", tmp_path) == 0
    (orbit,), simulation = read_result(tmp_path / "result.json"), simulation_of(load_scenario("weak-echo"))
    assert nees(orbit, simulation.truth_at(orbit.epoch_tai_ns).state) < 22
    assert json.loads((tmp_path / "result.json").read_text())["orbits"][0]["target"]["snr_db"] == pytest.approx(
        0, abs=1.2
    )
    other = ["--set", "waveform.seed=5", "--out", tmp_path / "other"]
    assert status("fit", tmp_path / "detections.jsonl", "--config", "weak-echo", *other) == 1
    assert "no target was found" in capsys.readouterr().err
    assert status("fit", tmp_path / "detections.jsonl", "--config", "equatorial-circular", "--out", tmp_path / "x") == 2
    assert "line 1: dwells come from 'RADAR' at 160000 Hz" in capsys.readouterr().err


def test_a_recording_made_by_other_software_is_fitted_from_its_samples(tmp_path, capsys):
    folder, answer = case("oracle-echo"), true_orbit("oracle-echo")
    rough = {"epoch": truth("oracle-echo")["epoch"], "frame": "GCRF"}
    rough |= {"position_m": list(answer.position_m + 2000), "velocity_m_s": list(answer.velocity_m_s - 2)}
    (tmp_path / "rough.json").write_text(json.dumps({"format": 1, "orbits": [rough]}))
    common = ["fit", folder / "rx.sigmf-meta", "--config", folder / "scenario.toml", "--out", tmp_path / "out"]
    assert status(*common) == 2
    assert "--method likelihood" in capsys.readouterr().err
    assert (
        status(*common, "--method", "likelihood", "--initial", tmp_path / "rough.json", "--epoch", rough["epoch"]) == 0
    )
    (orbit,) = read_result(tmp_path / "out" / "result.json")
    assert np.linalg.norm(orbit.position_m - answer.position_m) < 3 * orbit.position_sigma_m < 7000
