import json
import os
import shutil
import signal
import subprocess
import time
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from orbitdet import OrbitdetWarning
from orbitdet.astro.settings import J2_ONLY
from orbitdet.config.scenario import Scenario
from orbitdet.observations import Link, Observations, Quantity
from orbitdet.report.live import LiveView, Thinned, to_message
from orbitdet.report.live.history import History
from orbitdet.report.live.panels import draw
from orbitdet.session import Status
from support.passes import HERE, measure, overflight

SCENARIO = Scenario(station=(HERE,), forces=J2_ONLY)
ORBITS = [replace(overflight(aside_m=aside_m), covariance=np.eye(6) * 12) for aside_m in (300e3, -500e3)]
PASSES = [measure(orbit, np.linspace(-100, 100, 100), seed=seed) for seed, orbit in enumerate(ORBITS)]
STATUS = Status(100, None, 200, ORBITS, False, recent=[part.select([row]) for part in PASSES for row in range(100)])


@pytest.fixture
def display(monkeypatch):
    if shutil.which("Xvfb") is None:
        pytest.skip("Xvfb is not installed")
    # Without -noreset it restarts whenever its last client leaves, and turns away one that comes just then.
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
        yield
        server.terminate()


def history_of(*statuses):
    history = History(SCENARIO)
    for status in statuses:
        history.add(json.loads(json.dumps(to_message(status, status.recent))))
    return history


def test_what_is_kept_is_bounded_and_spread_over_the_whole_run():
    kept = Thinned(100)
    for number in range(100_000):
        kept.add(number)
    assert kept.items == list(range(0, 100_000, 1024))


def test_each_detection_is_compared_with_its_own_orbit():
    (compared,), tracks = history_of(STATUS).compare()
    assert compared.orbit.tolist() == [0, 1] * 100
    assert compared.residuals.std(axis=0) == pytest.approx(1, abs=0.15)
    for (_, angles_rad), part in zip(tracks, PASSES, strict=True):
        assert angles_rad[-1] % (2 * np.pi) == pytest.approx(part.values[-1, 2:] % (2 * np.pi), abs=2e-3)


def test_the_offset_of_a_carrier_is_no_residual():
    rates = PASSES[0].column(Quantity.RANGE_RATE)[:, None]
    link, covariance = Link("HERE", None, carrier_hz=4e8), np.ones((100, 1, 1))
    heard = Observations(
        link, (Quantity.FREQUENCY,), PASSES[0].tai_ns, 4e8 * (1 - rates / 299_792_458) + 2e3, covariance
    )
    (compared,), _ = history_of(replace(STATUS, orbits=ORBITS[:1], recent=[heard])).compare()
    assert np.abs(compared.residuals).max() < 1


@pytest.mark.parametrize(
    ("statuses", "headline", "lines"),
    [
        ([], "0 detections, no orbit yet", [0, 0, 0, 0]),
        ([replace(STATUS, orbits=[])], "100 dwells, 200 detections, no orbit yet", [1, 4, 0, 1]),
        ([STATUS], "100 dwells, 200 detections, position sigma 6 m / 6 m", [2, 4, 2, 3]),
    ],
)
def test_the_panels_show_what_there_is(statuses, headline, lines):
    draw(figure := Figure(), history_of(*statuses))
    figure.draw_without_rendering()
    assert (figure.texts[0].get_text(), [len(axes.lines) for axes in figure.axes]) == (headline, lines)


def test_no_display_is_said_plainly(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    with pytest.warns(OrbitdetWarning, match="there is no display"), LiveView(SCENARIO) as view:
        view.show(STATUS)


def test_no_toolkit_is_said_plainly(display, tmp_path, monkeypatch):
    for name in ("PyQt5", "PyQt6", "PySide2", "PySide6", "tkinter", "gi"):
        (tmp_path / f"{name}.py").write_text("raise ImportError('not installed')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.warns(OrbitdetWarning, match="there is no GUI toolkit"), LiveView(SCENARIO) as view:
        view._process.wait()
        view.show(STATUS)


def test_a_frozen_or_killed_window_holds_nothing_up(display):
    with LiveView(SCENARIO, keep_open=False) as view:
        os.kill(view._process.pid, signal.SIGSTOP)
        # Far more than a pipe holds, so this would hang if it waited for the window.
        for _ in range(500):
            view.show(STATUS)
        assert len(view._pending.items) <= 200
        view._process.kill()
        view._process.wait()
        with pytest.warns(OrbitdetWarning, match="its window died"):
            view.show(STATUS)
        view.show(STATUS)


@pytest.mark.filterwarnings("error::orbitdet.OrbitdetWarning")
@pytest.mark.skipif(shutil.which("xdotool") is None, reason="xdotool is not installed")
def test_the_window_opens_and_can_be_closed(display):
    with LiveView(SCENARIO, keep_open=False) as view:
        view.show(STATUS)
        process = view._process
        keys = ["xdotool", "search", "--onlyvisible", "--name", "orbitdet live view", "windowfocus", "key", "q"]
        while process.poll() is None:
            subprocess.run(keys, capture_output=True)
            time.sleep(0.3)
        view.show(STATUS)
    assert process.returncode == 0
