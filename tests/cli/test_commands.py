"""The command line, with real processes on both ends of the stream."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import yaml
import zmq
from ccsds_ndm.ndm_io import NdmIo

from orbitdet.cli import main
from orbitdet.config.scenario import load_scenario
from orbitdet.formats.results.result import read_result
from orbitdet.session import run
from orbitdet.session._output import outcome
from orbitdet.simulation.truth import true_orbits
from support.data import REPOSITORY, nees

ORBITDET = [sys.executable, "-m", "orbitdet"]
SHORT = ["--set", "source.duration_s=200", "--set", "source.dwell_interval_s=10", "--seed", "5"]
LONG = ["--set", "source.duration_s=60", "--set", "source.dwell_interval_s=0.02"]
FAULTY_BLOCK = """
import numpy as np
from gnuradio import gr

class blk(gr.sync_block):
    def __init__(self):
        gr.sync_block.__init__(self, "faulty", [np.uint8], [np.uint8])
        self.passed = b""

    def work(self, inputs, outputs):
        if self.passed.count(b'"detection"') > 3:
            raise RuntimeError("the fuse blew")
        outputs[0][:] = inputs[0]
        self.passed += inputs[0].tobytes()
        return len(inputs[0])
"""


def fails(capsys, *arguments):
    with pytest.raises(SystemExit) as ending:
        main([*map(str, arguments)])
    return ending.value.code, capsys.readouterr().err


def saved(folder):
    return [json.loads(line) for line in (folder / "detections.jsonl").read_text().splitlines()]


def flowgraph_of(parent):
    """The one child of a process, found in /proc."""
    children = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            fields = path.read_text().rpartition(")")[2].split()
        except OSError:
            continue
        if int(fields[1]) == parent and re.search(r"orbitdet\.(run|_child)", path.with_name("cmdline").read_text()):
            children.append(int(path.parent.name))
    (child,) = children
    return child


@contextmanager
def running_in_a_terminal(folder):
    """A long run, once its progress bar counts some detections, and its flowgraph's process id."""
    screen, terminal = pty.openpty()
    command = [*ORBITDET, "run", "leo-pass", *LONG, "--out", folder]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=environment, start_new_session=True) as parent:
        os.close(terminal)
        try:
            shown = b""
            while not re.search(rb"dwell \d+ of \d+, [1-9]\d* detections", shown):
                shown += os.read(screen, 4096)
            yield parent, flowgraph_of(parent.pid), screen
        finally:
            parent.kill()
            os.close(screen)


def rest_of(screen):
    shown = b""
    try:
        while piece := os.read(screen, 4096):
            shown += piece
    except OSError:  # Linux's way to say that the other end has closed
        pass
    return shown.decode()


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(outcome, "write_report", lambda *_: None)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    done = subprocess.run([*ORBITDET, "run", "leo-pass", *SHORT], cwd=home, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done, home / "orbitdet-out" / "leo-pass"


@pytest.mark.parametrize(("name", "sigmas"), [("detections.jsonl", 0.1), ("tracking.tdm", 2)])
def test_what_a_run_saved_can_be_fitted_again(finished, no_plots, capsys, tmp_path, name, sigmas):
    folder = finished[1]
    assert fails(capsys, "fit", folder / name, "--config", folder / "scenario.toml", "--out", tmp_path)[0] == 0
    (first,), (again,) = (read_result(each / "result.json") for each in (folder, tmp_path))
    assert np.linalg.norm(again.position_m - first.position_m) < sigmas * first.position_sigma_m


def test_help_loads_nothing_heavy():
    shown = subprocess.run([sys.executable, "-X", "importtime", *ORBITDET[1:], "run", "--help"], capture_output=True)
    assert b"--flowgraph" in shown.stdout
    assert not re.search(rb"\| +(numpy|zmq|gnuradio)\n", shown.stderr)


def test_a_run_prints_and_writes_an_honest_orbit(finished):
    done, folder = finished
    scenario, (orbit,) = load_scenario(folder / "scenario.toml"), read_result(folder / "result.json")
    ((_, truth),) = true_orbits(scenario)
    assert nees(orbit, scenario.dynamics.orbit_at(truth, orbit.epoch_tai_ns).state) < 22.5
    assert "True error" in done.stdout and "\x1b" not in done.stderr and "final fit" in done.stderr
    assert scenario.source.seed == 5
    assert [record["seq"] for record in saved(folder)] == list(range(20))
    assert len(NdmIo().from_path(folder / "tracking.tdm").body.segment[0].data.observation) == 4 * 20
    x_km = NdmIo().from_path(folder / "orbit.opm").body.segment.data.state_vector.x.value
    assert 1e3 * x_km == pytest.approx(orbit.state[0], abs=1e-6)
    assert "range-doppler" in (folder / "report.html").read_text().lower()


def test_the_saved_scenario_gives_the_same_result(finished, tmp_path, no_plots):
    _, folder = finished
    assert run(load_scenario(folder / "scenario.toml"), tmp_path).error is None
    assert (tmp_path / "result.json").read_text() == (folder / "result.json").read_text()


def test_listen_fits_what_a_plain_client_sent_when_it_is_terminated(finished, tmp_path):
    _, folder = finished
    command = [*ORBITDET, "listen", "leo-pass", "--endpoint", "tcp://127.0.0.1:0", "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as listener:
        try:
            with zmq.Context() as context, context.socket(zmq.DEALER) as client:
                client.connect(listener.stdout.readline().split()[-1])
                for record in saved(folder):
                    client.send_json({key: value for key, value in record.items() if key != "stream"})
                client.send(b"noise")
                assert "not valid JSON" in next(line for line in listener.stderr if line.startswith("warning"))
            listener.terminate()
            assert listener.wait(120) == 0
        finally:
            listener.kill()
    assert np.array_equal(read_result(tmp_path / "result.json")[0].state, read_result(folder / "result.json")[0].state)


def test_ctrl_c_stops_both_processes_and_keeps_the_detections(tmp_path):
    with running_in_a_terminal(tmp_path) as (parent, child, screen):
        os.killpg(parent.pid, signal.SIGINT)
        shown = rest_of(screen)
        assert parent.wait() == 1
    assert "the run was interrupted" in shown and "Traceback" not in shown
    assert not Path(f"/proc/{child}").exists()
    assert saved(tmp_path) and (tmp_path / "result.json").exists()


def test_the_flowgraph_dies_with_the_estimator(tmp_path):
    with running_in_a_terminal(tmp_path) as (parent, child, _), Path(f"/proc/{child}/fd/1").open("rb") as output:
        parent.kill()
        # The pipe ends when the flowgraph does. Left to finish, it would complain that nobody listens.
        assert b"error:" not in output.read()
    assert saved(tmp_path)


def test_the_death_of_the_flowgraph_ends_the_run(tmp_path, no_plots):
    killed = []

    def kill_it(status):
        if status.detections and not killed:
            killed.append(flowgraph_of(os.getpid()))
            os.kill(killed[0], signal.SIGKILL)

    error = run(load_scenario("leo-pass", LONG[1::2]), tmp_path, on_status=kill_it).error
    assert error.exit_status == 1 and "died of signal 9" in str(error)
    assert saved(tmp_path)


def test_an_exception_in_a_block_ends_the_run(tmp_path, capsys, no_plots):
    graph = yaml.safe_load((REPOSITORY / "grc_flowgraphs" / "simulation.grc").read_text())
    states = {"coordinate": [8, 400], "rotation": 0, "state": "enabled"}
    graph["blocks"].append(
        {"name": "faulty", "id": "epy_block", "parameters": {"_source_code": FAULTY_BLOCK}, "states": states}
    )
    graph["connections"].remove(["peak_search", "0", "detection_sink", "0"])
    graph["connections"] += [["peak_search", "0", "faulty", "0"], ["faulty", "0", "detection_sink", "0"]]
    (tmp_path / "my.grc").write_text(yaml.safe_dump(graph, sort_keys=False))
    status, shown = fails(capsys, "run", "leo-pass", *LONG, "--flowgraph", tmp_path / "my.grc", "--out", tmp_path)
    assert status == 1 and shown.count("the fuse blew") == 1 and "Traceback" not in shown
    assert len(saved(tmp_path)) >= 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run leo-pas", "neither a file nor a built-in"),
        ("run leo-pass --set radar.dwel_s=1", "did you mean radar.dwell_s"),
        ("run leo-pass --set radar.carrier_hz=", "radar.carrier_hz is missing"),
        ("run leo-pass --set radar.sample_rate_hz=1e11 --set radar.dwell_s=100", "memory"),
        ("run leo-pass --seed -1", "source.seed"),
        ("run leo-pass --epoch noon", "--epoch"),
        ("run leo-pass --initial absent.opm", "absent.opm: cannot be read"),
        ("run leo-pass --norad-id 5", "--initial"),
        ("run leo-pass --flowgraph absent.grc", "absent.grc"),
        ("listen leo-pass --endpoint nowhere", "not an endpoint"),
    ],
)
def test_bad_input_exits_2_before_anything_is_written(arguments, cause, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, shown = fails(capsys, *arguments.split())
    assert status == 2 and cause in shown
    assert not any(tmp_path.iterdir())
