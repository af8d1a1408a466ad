import json
import os
import signal
import subprocess
import sys

import pytest

from orbitdet import InputError, OrbitdetError
from orbitdet.cli import main
from orbitdet.studies import conduct
from support import trials
from support.clusters import local_cluster

SWEEP = ["equatorial-circular", "--sweep", "target.snr_db=60,40", "--set", "estimator.grid_points=60"]
SLOW_RADAR = ["--set", "radar.sample_rate_hz=2e5"]


def rows(folder):
    return {row["name"]: row for row in json.loads((folder / "study.json").read_text())["rows"]}


def status(*arguments):
    with pytest.raises(SystemExit) as ending:
        main(["study", *map(str, arguments)])
    return ending.value.code


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    assert status(*SWEEP, *SLOW_RADAR, "--trials", 40, "--out", folder) == 0
    return folder


def test_a_sweep_meets_its_bound_and_writes_every_file(swept):
    measured = {name: row["measured"] for name, row in rows(swept).items()}
    assert measured["target.snr_db = 40: position bound"] == pytest.approx(
        10 * measured["target.snr_db = 60: position bound"]
    )
    for level in (40, 60):
        assert measured[f"target.snr_db = {level}: orbits found"] == 100
        assert measured[f"target.snr_db = {level}: position RMSE"] == pytest.approx(
            measured[f"target.snr_db = {level}: position bound"], rel=0.3
        )
    assert sorted(path.name for path in swept.iterdir()) == ["report.html", "study.json", "sweep.png"]


def test_a_dask_cluster_gives_identical_numbers(swept, tmp_path):
    with local_cluster(workers=2) as cluster:
        assert (
            status(*SWEEP, *SLOW_RADAR, "--trials", 40, "--out", tmp_path, "--scheduler", cluster.scheduler_address)
            == 0
        )
    assert rows(tmp_path) == rows(swept)


def test_a_killed_study_leaves_no_worker_and_carries_on(tmp_path):
    log, environment = tmp_path / "calls", os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    code = "import pathlib, sys, support.trials as t; t.conduct_logged(*map(pathlib.Path, sys.argv[1:]), stall=True)"
    with subprocess.Popen(
        [sys.executable, "-c", code, tmp_path / "out", log], env=environment, stdout=subprocess.PIPE
    ) as study:
        assert study.stdout.readline() == b"half way\n"
        study.send_signal(signal.SIGKILL)
        # The workers share the pipe, so it closes only when they have gone too.
        study.stdout.read()
    with (tmp_path / "out" / "checkpoint.jsonl").open("a") as file:
        file.write('\n["a line cut sh')
    log.unlink()
    resumed = trials.conduct_logged(tmp_path / "out", log)
    assert len(log.read_text().split()) <= 20
    assert resumed.rows == trials.conduct_logged(tmp_path / "afresh", log).rows


def test_checks_and_seeds(tmp_path):
    def work(study):
        study.section("<b>")
        first, again, other = (study.repeat(label, trials.draw, 3) for label in "aab")
        assert first == again != other
        study.row("near", "m", 10.1, published=3.0, expected=10.0, tolerance=0.02)
        study.row("high", "m", 2.0, at_most=1.0)
        study.row("lost", "m", float("nan"), at_least=0)
        study.row("free", "m", 1.0)

    conduct("checks", work, tmp_path)
    assert [(row["measured"], row["holds"]) for row in rows(tmp_path).values()] == [
        (10.1, True),
        (2, False),
        (None, False),
        (1, None),
    ]
    assert "<b>" not in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("trial", "error", "message"),
    [(trials.refuse, InputError, "file.toml, line 3: bad"), (trials.die, OrbitdetError, "a worker died")],
)
def test_a_failing_trial_ends_the_study_with_its_cause(tmp_path, trial, error, message):
    with pytest.raises(error, match=message):
        conduct("failing", lambda study: study.repeat("trial", trial, 4), tmp_path)


def test_the_bound_alone_compares_values_that_are_not_numbers(tmp_path):
    arrays = "radar.elements_enu_m=[[0,0,0],[0.1,0,0],[0,0.1,0]],[[0,0,0],[1,0,0],[0,1,0]]"
    assert (
        status("leo-pass", "--bound", "--sweep", arrays, "--set", "source.dwell_interval_s=30", "--out", tmp_path) == 0
    )
    small, large = (row["measured"] for row in rows(tmp_path).values())
    assert small / large == pytest.approx(10, rel=0.15)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["likelihod"], "neither a file nor a built-in study (likelihood"),
        (["likelihood", "--bound"], "are for a scenario"),
        (["leo-pass", "--sweep", "radar.dwel_s=1,2"], "did you mean radar.dwell_s"),
        (["leo-pass", "--sweep", "radar.dwell_s"], "--sweep takes"),
        (["leo-pass", "--sweep", "radar.dwell_s=0.02,-1"], "radar.dwell_s should be greater than 0"),
    ],
)
def test_bad_input_is_refused_before_any_trial(arguments, message, capsys, tmp_path):
    assert status(*arguments, "--out", tmp_path / "out") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
