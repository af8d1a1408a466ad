"""Receive only: the two blocks, their flowgraphs, and the orbit that they lead to."""

import json
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import blocks, orbitdet
from gnuradio.orbitdet._grc import compile_flowgraph, flowgraph_folder

from orbitdet import InputError
from orbitdet.astro import Tle, parse_time
from orbitdet.config.scenario import load_scenario, write_scenario
from orbitdet.formats.orbits import read_initial
from orbitdet.formats.results.result import read_result
from orbitdet.pipeline.beacon import build_beacon_channel, build_carrier_tracker
from orbitdet.pipeline.checks import check_runnable
from orbitdet.simulation.truth import true_orbits
from support.data import nees
from support.flowgraphs import of_type, records_of

LIGHT_M_S = 299_792_458.0
CHEAP = {
    "radar.carrier_hz": 145.9e6,
    "radar.sample_rate_hz": 12e3,
    "beacon.frequency_hz": 145.9e6,
    "beacon.offset_hz": 700.0,
    "beacon.eirp_w": 0.01,
    "source.dwell_interval_s": 10,
}
SCENARIO = load_scenario("doppler-pass").changed(CHEAP)
OVERHEAD = {"source.start": "2025-03-14T09:03:00Z", "source.duration_s": 5, "source.dwell_interval_s": None}


def detections(scenario, max_items=None, **settings):
    chain = orbitdet.beacon_source(scenario), orbitdet.doppler_tracker(scenario, **settings)
    return of_type(records_of(*chain, max_items=max_items), "detection")


def distances_m(scenario, tai_ns):
    """Light time by iteration on SGP4's positions, without the measurement model."""
    tle, here_m = Tle.from_lines(*scenario.target[0].tle), scenario.station[0].track(scenario.earth, tai_ns).position_m
    distance_m = np.zeros(len(tai_ns))
    for _ in range(3):
        sent_ns = tai_ns - np.rint(distance_m / LIGHT_M_S * 1e9).astype(int)
        distance_m = np.linalg.norm(tle.states(sent_ns)[:, :3] - here_m, axis=1)
    return distance_m


@pytest.mark.parametrize(
    "changes",
    [{}, {"beacon.aided": True}, {"beacon.modulation": "bpsk", "beacon.symbol_rate_hz": 1200, "beacon.eirp_w": 0.1}],
    ids=["blind", "aided", "bpsk"],
)
def test_frequencies_are_those_of_the_geometry_and_the_oscillator(changes):
    scenario = SCENARIO.changed(OVERHEAD | {"station.atmosphere": False, "radar.carrier_hz": 145.8985e6} | changes)
    found = detections(scenario, max_items=777)
    # The last of the 20 dwells may still be held, until the line is seen to fall further.
    assert len(found) >= 19 and {record["carrier_hz"] for record in found} == {145.9e6}
    tai_ns = np.array([parse_time(record["time"]) for record in found])
    rates_m_s = (distances_m(scenario, tai_ns + 10**8) - distances_m(scenario, tai_ns - 10**8)) / 0.2
    sent_hz = 145.9e6 + 700 - 0.05 * (tai_ns - scenario.source.start) / 1e9
    errors_hz = [record["frequency_hz"] for record in found] - sent_hz * (1 - rates_m_s / LIGHT_M_S)
    assert abs(errors_hz.mean()) < 0.05 and np.abs(errors_hz).max() < 0.25


def test_the_strength_is_that_of_friis_and_nothing_is_heard_from_below_the_horizon():
    scenario = SCENARIO.changed(OVERHEAD)
    found = detections(scenario)
    distance_m = distances_m(scenario, np.array([parse_time(found[10]["time"])]))[0]
    loss_db = 32.45 + 20 * np.log10(145.9) + 20 * np.log10(distance_m / 1e3) + 6
    expected_db = -20 - loss_db + 228.6 - 10 * np.log10(600) + 10 * np.log10(0.25)
    assert np.mean([record["snr_db"] for record in found]) == pytest.approx(expected_db, abs=0.4)
    hidden = build_beacon_channel(scenario.changed({"source.start": "2025-03-14T08:55:00Z", "source.noise": False}))
    assert not hidden.simulate(hidden.plan.start_tai_ns).samples.any()


def test_the_phase_runs_on_between_dwells_and_the_key_stops_the_carrier():
    channel = build_beacon_channel(SCENARIO.changed(OVERHEAD | {"source.noise": False, "beacon.keying_s": [0.6, 0.4]}))
    samples = np.concatenate([channel.simulate(channel.plan.start_of(index)).samples[:, 0] for index in range(4)])
    assert np.mean(samples != 0) == pytest.approx(0.6, abs=1e-3)
    assert np.abs(np.diff(np.unwrap(np.angle(samples[samples != 0])), 2)).max() < 1e-3


def test_the_aid_passes_over_another_satellite():
    scenario = SCENARIO.changed(OVERHEAD)
    orbit = scenario.target[0].orbit(scenario.earth, scenario.source.start + 150 * 10**9)
    other = {"position_m": orbit.position_m.tolist(), "velocity_m_s": orbit.velocity_m_s.tolist(), "snr_db": 50}
    scenario = scenario.changed({"target": [{"tle": scenario.target[0].tle}, other], "beacon.tolerance_ppm": 6})

    def strength_db(scenario):
        channel, tracker = build_beacon_channel(scenario), build_carrier_tracker(scenario)
        found = [one for index in range(20) for one in tracker.process(channel.simulate(channel.plan.start_of(index)))]
        return found[-1].snr_db[0]

    assert strength_db(scenario) > 45 > strength_db(scenario.changed({"beacon.aided": True, "beacon.slip_s": 5}))


def test_a_device_is_measured_once_in_each_interval():
    scenario = SCENARIO.changed(OVERHEAD)
    channel, device = build_beacon_channel(scenario), {"source.kind": "soapy", "source.dwell_interval_s": 1}
    samples = np.concatenate([channel.simulate(channel.plan.start_of(index)).samples[:, 0] for index in range(20)])
    records = records_of(blocks.vector_source_c(samples), orbitdet.doppler_tracker(scenario, device))
    assert [record["time"][17:23] for record in of_type(records, "detection")] == [f"0{n}.125" for n in range(5)]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"beacon.frequency_hz": 146e6}, "does not fit"),
        ({"radar.dwell_s": 5}, "lower radar.dwell_s"),
        ({"radar.dwell_s": 0.001}, "raise radar.dwell_s"),
        ({"radar.elements_enu_m": [[0, 0, 0], [1, 0, 0]]}, "one antenna"),
        ({"beacon.modulation": "bpsk"}, "beacon.symbol_rate_hz is missing"),
        ({"beacon.aided": True, "estimator.initial": None}, "needs an orbit"),
        ({"estimator.method": "likelihood"}, "needs echoes"),
    ],
)
def test_a_receiver_that_cannot_work_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        check_runnable(SCENARIO.changed(changes))


def test_the_rtl_sdr_flowgraph_compiles_and_cannot_transmit(tmp_path):
    path = flowgraph_folder() / "doppler_rtlsdr.grc"
    program = compile_flowgraph(path, tmp_path, {"scenario": "doppler-pass"}).path.read_text()
    assert "driver=rtlsdr" in program and "orbitdet.doppler_tracker(" in program and "soapy.sink" not in program


def refined(scenario, folder, *arguments):
    folder.mkdir()
    write_scenario(folder / "given.toml", scenario)
    command = [sys.executable, "-m", "orbitdet", "run", folder / "given.toml", "--out", folder / "out", *arguments]
    ending = subprocess.run(command, capture_output=True, text=True)
    assert ending.returncode == 0, ending.stderr
    (orbit,) = read_result(folder / "out" / "result.json")
    truth = SCENARIO.dynamics.orbit_at(true_orbits(SCENARIO)[0][1], orbit.epoch_tai_ns)
    prior = read_initial(SCENARIO.estimator.initial).orbit_at(orbit.epoch_tai_ns)
    assert nees(orbit, truth.state) < 20  # 3 sigma, in six dimensions
    assert 3 * orbit.position_sigma_m < np.linalg.norm(prior.position_m - truth.position_m)
    assert json.loads((folder / "out" / "result.json").read_text())["orbits"][0]["rejected"] == 0
    return orbit


def test_the_simulated_flowgraph_refines_the_tle(tmp_path):
    refined(SCENARIO, tmp_path / "run", "--flowgraph", flowgraph_folder() / "doppler_simulation.grc")


def test_the_tle_is_refined_through_the_virtual_radio_and_again_from_its_recording(tmp_path):
    path = tmp_path / "pass.sigmf-meta"
    live = refined(SCENARIO.changed({"source.kind": "virtual", "recording.path": str(path)}), tmp_path / "live")
    replay = {"source": {"kind": "recording", "path": str(path)}, "radar.carrier_hz": None, "target": []}
    replayed = refined(
        SCENARIO.changed(replay | {"radar.sample_rate_hz": None, "estimator.errors": "ideal"}), tmp_path / "replay"
    )
    np.testing.assert_allclose(replayed.state, live.state, rtol=0, atol=0.01)
