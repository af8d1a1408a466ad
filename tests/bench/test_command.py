"""`orbitdet bench` from end to end."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
from gnuradio import blocks, gr, zeromq

from orbitdet.config.scenario import load_scenario, write_scenario
from orbitdet.errors import InputError, OrbitdetError
from orbitdet.session.benching import bench
from support.data import REPOSITORY
from support.programs import DEADLINE_S, free_endpoint, small_scenario

BRIEF = {"bench.dwells": 20, "bench.latency_s": 0.2, "radar.range_rate_m_s": [-900, 900]}


def with_model(folder, name, **world):
    """The variables under which every Python program finds this model in place of both real drivers."""
    lines = ["import sys", "if 'gnuradio.orbitdet' in ' '.join(sys.orig_argv):", "    from support import devices"]
    (folder / "sitecustomize.py").write_text(
        "\n".join([*lines, f"    devices.install(devices.MODELS[{name!r}](**{world!r}))"])
    )
    variables = {"PYTHONPATH": os.pathsep.join([str(folder), str(REPOSITORY / "tests")])}
    # Python only prints a fault in that file, so make sure of it before anything opens a device.
    check = (
        "import sys; assert not any(hasattr(sys.modules[f'gnuradio.{name}'], '__file__') for name in ('uhd', 'soapy'))"
    )
    subprocess.run([sys.executable, "-c", check, "gnuradio.orbitdet"], env=os.environ | variables, check=True)
    return variables


def test_a_virtual_radio_with_ripple_passes_and_leaves_its_files(tmp_path):
    one = {"source.kind": "virtual", "target": [], "radar.elements_enu_m": [[0, 0, 0]], "virtual_radio.ripple_db": 2}
    outcome = bench(small_scenario(tmp_path, BRIEF | one | {"waveform.bandwidth_hz": 20e3}), tmp_path / "out")
    stored = json.loads((tmp_path / "out" / "bench.json").read_text())
    assert outcome.error is None and stored["passed"] and stored["detected"] >= 18
    assert stored["calibration"]["channels"][0]["response"] and abs(stored["range"]["radio_bias"]) < 20
    assert len((tmp_path / "out" / "bench.csv").read_text().splitlines()) == 21
    assert "The radio cost" in outcome.summary and "<img" in (tmp_path / "out" / "bench.html").read_text()


def test_the_shipped_zeromq_scenario_passes_through_a_cable_that_drops_its_tags(tmp_path):
    sent, size = free_endpoint(), gr.sizeof_gr_complex
    top, far_end = gr.top_block(), zeromq.push_sink(size, 1, "tcp://127.0.0.1:*", 100, True)
    cable = blocks.tag_gate(size, False), blocks.delay(size, 55), blocks.rotator_cc(1e-3)
    top.connect(zeromq.pull_source(size, 1, sent, 100, True), *cable, far_end)
    ends = {"radio.transmit_endpoint": sent, "radio.receive_endpoint": far_end.last_endpoint(), "radio.transmit": True}
    top.start()
    try:
        outcome = bench(load_scenario("zeromq").changed(BRIEF | ends), tmp_path)
    finally:
        top.stop()
        top.wait()
    assert outcome.error is None and outcome.figures["calibration"]["delay_s"] == pytest.approx(55e-5, abs=1e-7)


@pytest.mark.parametrize(
    ("channels", "has_tags", "remedy"), [(1, False, "turn on Pass Tags"), (2, True, "the same type, vector length")]
)
def test_a_far_end_that_sends_another_format_is_named(tmp_path, channels, has_tags, remedy):
    far_end = zeromq.push_sink(gr.sizeof_gr_complex, 1, "tcp://127.0.0.1:*", 100, has_tags)
    top, ends = gr.top_block(), {"radio.receive_endpoint": far_end.last_endpoint()}
    top.connect(blocks.vector_source_c([1] * 101), far_end)
    array = {"radar.elements_enu_m": [[0.3 * index, 0, 0] for index in range(channels)]}
    scenario = load_scenario("zeromq").changed(BRIEF | ends | array | {"radio.transmit_endpoint": free_endpoint()})
    top.start()
    try:
        with pytest.raises(OrbitdetError, match=remedy):
            bench(scenario.changed({"radio.transmit": True}), tmp_path)
    finally:
        top.stop()
        top.wait()


def test_a_real_radio_needs_permission(tmp_path):
    with pytest.raises(InputError, match=r"radio\.transmit = true"):
        bench(load_scenario("zeromq").changed(BRIEF), tmp_path)


def test_an_exception_in_a_stock_block_leaves_the_transmitter_turned_down(tmp_path):
    log = tmp_path / "log"
    variables = with_model(tmp_path, "pluto", log=str(log))
    program = """
from gnuradio import blocks, gr, zeromq
from gnuradio.orbitdet._radio import Radio
from orbitdet.config.scenario import load_scenario

with Radio(load_scenario("pluto").changed({"radio.transmit": True})) as radio:
    radio.receive_untimed(gr.top_block())
    top, untagged = gr.top_block(catch_exceptions=False), zeromq.push_sink(8, 1, "tcp://127.0.0.1:*", 100, False)
    top.connect(blocks.null_source(8), untagged)
    top.connect(zeromq.pull_source(8, 1, untagged.last_endpoint(), 100, True), blocks.null_sink(8))
    top.run()
"""
    done = subprocess.run([sys.executable, "-c", program], env=os.environ | variables, timeout=DEADLINE_S)
    assert done.returncode == -signal.SIGABRT
    assert log.read_text().splitlines()[-2:] == ["tx gain 59", "tx gain 0"]


def test_a_device_that_no_longer_answers_cannot_hold_up_an_abort():
    # GNU Radio's bindings keep Python's lock while they wait for a device, as PyDLL does here.
    program = """
import ctypes, os
from gnuradio.orbitdet import _abort

_abort._LIMIT_S = 0.1
_abort.before_abort(ctypes.PyDLL(None).pause)
os.abort()
"""
    assert subprocess.run([sys.executable, "-c", program], timeout=DEADLINE_S).returncode == -signal.SIGALRM


def test_ctrl_c_leaves_the_transmitter_stopped_and_turned_down(tmp_path):
    log = tmp_path / "log"
    variables = with_model(tmp_path, "pluto", log=str(log), latency=0, losses={100_000: 10**9})
    write_scenario(
        tmp_path / "pluto.toml",
        load_scenario("pluto").changed(BRIEF | {"radio.transmit": True, "radio.silence_s": 300}),
    )
    command = [sys.executable, "-m", "orbitdet", "bench", "pluto.toml"]
    with subprocess.Popen(
        command, cwd=tmp_path, env=os.environ | variables, stderr=subprocess.PIPE, text=True
    ) as child:
        while child.poll() is None and not (log.exists() and "transmitting" in log.read_text()):
            time.sleep(0.02)
        child.send_signal(signal.SIGINT)
        assert "interrupted" in child.communicate(timeout=DEADLINE_S)[1] and child.returncode == 1
    assert log.read_text().splitlines()[-5:] == ["tx gain 0", "tx gain 59", "transmitting", "stopped", "tx gain 0"]
