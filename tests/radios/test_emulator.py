"""The target emulator, alone and opposite a radar."""

import json
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, orbitdet
from gnuradio.orbitdet import _tags
from gnuradio.orbitdet._grc import compile_flowgraph, flowgraph_folder

from orbitdet.astro import Orbit, format_utc, parse_time
from orbitdet.config.scenario import write_scenario
from orbitdet.errors import InputError
from orbitdet.pipeline.device import moved_pass
from orbitdet.pipeline.radar import build_channel, build_radar
from orbitdet.radar.dwells import duration_ns
from orbitdet.simulation.truth import true_orbits
from support.data import nees
from support.flowgraphs import CHANNELS, DWELL, RATE_HZ, START, run_chain, tag, tags_named
from support.programs import DEADLINE_S, free_endpoint, small_scenario

LATER = parse_time("2025-06-01T17:23:45Z")
BRIEF = {"radio.transmit": True, "source.noise": False, "source.duration_s": 0.4, "source.dwell_interval_s": None}
THREE_SIGMA_NEES = 20.06  # the same probability, in six dimensions


def emulate(scenario, heard, start_ns=START, **settings):
    stamp = tag(0, "rx_time", _tags.time_tags(start_ns, RATE_HZ, 1.0)["rx_time"])
    emulator, sink = orbitdet.target_emulator(scenario, **settings), blocks.vector_sink_c(CHANNELS)
    run_chain(blocks.vector_source_c(heard, False, 1, [stamp]), emulator, sink)
    return emulator.failure, sink


def noise(count):
    return 0.1 * np.random.default_rng(1).normal(size=2 * count).astype(np.float32).view(np.complex64)


@pytest.mark.parametrize("latency_s", [0.002, 0.113])
def test_the_echo_is_the_channels_across_the_emulators_own_dwells_whatever_the_latency(tmp_path, latency_s):
    scenario = small_scenario(tmp_path, BRIEF)
    failure, sink = emulate(scenario, 0.03 * build_radar(scenario).waveform.at(START, 6 * DWELL), latency_s=latency_s)
    sent, first = np.reshape(sink.data(), (-1, CHANNELS)), 3 * DWELL + 400
    start_ns = START + duration_ns(round(latency_s * RATE_HZ) + first, RATE_HZ)
    expected, straddling = build_channel(scenario).simulate(start_ns).samples, sent[first : first + DWELL]
    assert failure is None
    assert abs(np.vdot(expected, straddling)) > 0.9999 * np.linalg.norm(expected) * np.linalg.norm(straddling)
    assert np.sqrt(np.mean(np.abs(straddling) ** 2)) == pytest.approx(scenario.radio.amplitude, rel=0.05)


def test_its_tags_are_those_that_the_usrp_sink_documents(tmp_path):
    _, sink = emulate(small_scenario(tmp_path, BRIEF), np.zeros(3 * DWELL, np.complex64), latency_s=0.1)
    times = [each for each in sink.tags() if str(each.key) == "tx_time"]
    # usrp_sink.h: tx_time is a tuple of uint64 seconds and a double fraction, and tx_sob is true.
    assert all(
        pmt.is_uint64(pmt.tuple_ref(each.value, 0)) and pmt.is_real(pmt.tuple_ref(each.value, 1)) for each in times
    )
    assert tags_named(sink, "tx_time") == [(n * DWELL, (1741943400, pytest.approx(0.1 + 0.02 * n))) for n in range(3)]
    assert tags_named(sink, "tx_sob") == [(0, True)]


def test_a_signal_that_does_not_repeat_is_refused_only_if_the_latency_is_too_long(tmp_path):
    scenario = small_scenario(tmp_path, BRIEF)
    with pytest.raises(InputError, match=r"latency of 100 ms .* round trip, [\d.]+ ms"):
        orbitdet.target_emulator(scenario, periodic=False)
    assert "does not repeat every 20 ms" in str(emulate(scenario, noise(10 * DWELL))[0])
    assert emulate(scenario, noise(10 * DWELL), latency_s=0.002, periodic=False)[0] is None
    assert emulate(scenario, 0.01 * noise(10 * DWELL))[0] is None  # the radar is not on yet


def test_a_pass_that_is_over_is_refused(tmp_path):
    assert "set start_now" in str(emulate(small_scenario(tmp_path, BRIEF), noise(DWELL), LATER)[0])


def test_a_moved_pass_looks_the_same_from_the_ground(tmp_path):
    scenario = small_scenario(tmp_path, {})
    (before,) = build_channel(scenario).returns(START + 100 * 10**9)
    (after,) = build_channel(moved_pass(scenario, LATER)).returns(LATER + 100 * 10**9)
    assert after.path[:2] == pytest.approx(before.path[:2], abs=0.1)
    assert after[1:4] == pytest.approx(before[1:4], abs=1e-6)


def test_a_radar_opposite_the_shipped_flowgraph_finds_the_orbit_within_three_sigma(tmp_path):
    sky = small_scenario(tmp_path, {"radio.transmit": True, "source.duration_s": 200.02, "source.dwell_interval_s": 8})
    to_radar, to_emulator = free_endpoint(), free_endpoint()
    link = {"radio.receive_endpoint": to_radar, "radio.transmit_endpoint": to_emulator, "radio.silence_s": 100}
    radar = sky.changed({"source.kind": "zeromq", "source.start": format_utc(LATER), "target": []} | link)
    write_scenario(tmp_path / "sky.toml", sky)
    write_scenario(tmp_path / "radar.toml", radar)
    parameters = {
        "scenario": str(tmp_path / "sky.toml"),
        "receive_endpoint": to_emulator,
        "transmit_endpoint": to_radar,
    }
    program = compile_flowgraph(flowgraph_folder() / "target_emulator_zeromq.grc", tmp_path, parameters)
    with subprocess.Popen([sys.executable, program.path], stderr=subprocess.PIPE, text=True) as emulator:
        try:
            command = [sys.executable, "-m", "orbitdet", "run", tmp_path / "radar.toml", "--out", tmp_path / "out"]
            subprocess.run(command, check=True, timeout=DEADLINE_S)
            said = emulator.communicate(timeout=DEADLINE_S)[1]
        finally:
            emulator.kill()
    start_ns = LATER + 10**8  # one latency after the first dwell
    assert (emulator.returncode, f"the pass starts at {format_utc(start_ns)}" in said) == (0, True), said
    (found,) = json.loads((tmp_path / "out" / "result.json").read_text())["orbits"]
    state = np.array(found["position_m"] + found["velocity_m_s"])
    orbit = Orbit(parse_time(found["epoch"]), state, np.array(found["covariance"]))
    ((_, truth),) = true_orbits(moved_pass(sky, start_ns))
    score = nees(orbit, sky.dynamics.orbit_at(truth, orbit.epoch_tai_ns).state)
    assert score < THREE_SIGMA_NEES


def test_a_range_floor_that_it_cannot_give_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"radar\.range_floor_m .* unbroken"):
        orbitdet.target_emulator(small_scenario(tmp_path, BRIEF | {"source.noise": True, "radar.range_floor_m": 5}))
