"""gr-soapy's real source and sink, on a loopback device. No other SoapySDR module can be loaded."""

import json
import os
import subprocess
import sys

import pytest
import yaml

from orbitdet.astro.constants import SPEED_OF_LIGHT_M_S
from orbitdet.session import benching
from support.data import REPOSITORY
from support.flowgraphs import DWELL, RATE_HZ, of_type
from support.programs import run_scenario, small_scenario

ECHO_SAMPLES = 400
RANGE_M = ECHO_SAMPLES * SPEED_OF_LIGHT_M_S / (2 * RATE_HZ)
LIST_MODULES = """
import ctypes, ctypes.util, json
library, count = ctypes.CDLL(ctypes.util.find_library("SoapySDR")), ctypes.c_size_t()
library.SoapySDR_listModules.restype = ctypes.POINTER(ctypes.c_char_p)
paths = library.SoapySDR_listModules(ctypes.byref(count))
print(json.dumps([path.decode() for path in paths[: count.value]]))
"""


@pytest.fixture(scope="module")
def only_loopback(tmp_path_factory):
    """The variables that leave SoapySDR this one module, so that no driver can search the network."""
    folder = tmp_path_factory.mktemp("soapy")
    source, module = REPOSITORY / "tests" / "support" / "soapy_loopback.cpp", folder / "libloopback.so"
    subprocess.run(["c++", "-std=c++17", "-shared", "-fPIC", source, "-lSoapySDR", "-o", module], check=True)
    variables = {"SOAPY_SDR_ROOT": str(folder), "SOAPY_SDR_PLUGIN_PATH": str(folder)}
    # This lists files and loads none.
    listed = subprocess.check_output([sys.executable, "-c", LIST_MODULES], env=os.environ | variables)
    assert json.loads(listed) == [str(module)]
    return variables


def bench(folder, changes, **device):
    device = {"driver": "orbitdet_loopback", "log": folder / "gains", "latency": 1237, "echo": ECHO_SAMPLES} | device
    common = {
        "source.kind": "soapy",
        "source.start": None,
        "source.duration_s": 0.4,
        "source.dwell_interval_s": None,
        "target": [],
        "waveform.epoch": "2025-01-01T00:00:00Z",
        "radar.elements_enu_m": [[0, 0, 0]],
        "radar.range_rate_m_s": [-200, 200],
        "radio.device": ",".join(f"{key}={value}" for key, value in device.items()),
        "radio.transmit": True,
        "radio.silence_s": 100,
    }
    return small_scenario(folder, common | changes)


def assert_finds_the_echo(records, least):
    ranges_m = [each["range_m"] for each in of_type(records, "detection")]
    assert len(ranges_m) >= least
    assert ranges_m == pytest.approx([RANGE_M] * len(ranges_m), abs=100)  # a sample is 3000 m


def test_a_reference_channel_times_ranges_across_an_overflow_at_the_lowest_gain(only_loopback, tmp_path):
    scenario = bench(tmp_path, {"radio.reference": "channel"}, clock=1, overflow_at=8.5 * DWELL, overflow_by=333)
    status, output, records = run_scenario(tmp_path, scenario, **only_loopback)
    assert status == 0, output
    assert_finds_the_echo(records, 14)
    assert (records[-1]["dropped"], records[-1]["overflows"]) == (1, 1)
    assert "this computer's clock" in output
    assert "timed by the reference channel" in output
    assert (tmp_path / "gains").read_text().splitlines() == ["rx 24", "rx 24", "tx -12"]


def test_the_direct_signal_times_a_radio_with_one_channel_and_no_clock(only_loopback, tmp_path):
    scenario = bench(tmp_path, {}, leak=0.5, overflow_at=8.5 * DWELL, overflow_by=333)
    status, output, records = run_scenario(tmp_path, scenario, **only_loopback)
    assert status == 0, output
    assert_finds_the_echo(records, 6)
    assert records[-1]["overflows"] == 1
    assert "timed by the direct signal" in output


def test_nothing_is_transmitted_unless_asked(only_loopback, tmp_path):
    scenario = bench(tmp_path, {"radio.transmit": None, "radio.wait_s": 0.2})
    status, output, _ = run_scenario(tmp_path, scenario, **only_loopback)
    assert (status, "no sample came from the radio" in output) == (1, True)
    assert "tx" not in (tmp_path / "gains").read_text()


def test_a_gain_that_the_radio_lacks_is_refused(only_loopback, tmp_path):
    status, output, _ = run_scenario(tmp_path, bench(tmp_path, {"radio.transmit_gain_db": 70}), **only_loopback)
    assert (status, "radio.transmit_gain_db must lie between -12 and 60" in output) == (2, True)


def test_the_shipped_flowgraph_runs_once_its_transmitter_is_enabled(only_loopback, tmp_path):
    scenario = bench(tmp_path, {}, clock=1, overflow_at=8.5 * DWELL, overflow_by=333)
    flowgraph = yaml.safe_load((REPOSITORY / "grc_flowgraphs" / "radio_soapy.grc").read_text())
    for block in flowgraph["blocks"]:
        block["states"]["state"] = "enabled"
        if block["name"] == "driver":
            block["parameters"]["value"] = repr(scenario.radio.device.removeprefix("driver="))
    (tmp_path / "edited.grc").write_text(yaml.safe_dump(flowgraph, sort_keys=False))
    status, output, records = run_scenario(tmp_path, scenario, "--flowgraph", "edited.grc", **only_loopback)
    assert status == 0, output
    assert_finds_the_echo(records, 14)
    assert (records[-1]["dropped"], records[-1]["overflows"]) == (1, 1)
    assert (tmp_path / "gains").read_text().splitlines()[-1] == "tx -12"


def test_the_bench_test_passes_through_the_loopback(only_loopback, tmp_path, monkeypatch):
    for name, value in only_loopback.items():
        monkeypatch.setenv(name, value)
    brief = {"bench.dwells": 20, "bench.latency_s": 0.2, "waveform.bandwidth_hz": 20e3}
    outcome = benching.bench(bench(tmp_path, brief, leak=0.5), tmp_path / "out")
    assert outcome.error is None and outcome.figures["calibration"]["delay_s"] * RATE_HZ == pytest.approx(
        1237, abs=0.05
    )
