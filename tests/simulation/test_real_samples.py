"""The effects of the real world in simulated echoes and beacons."""

import numpy as np
import pytest
from scipy import stats

from orbitdet.astro.stations import direction_enu
from orbitdet.astro.time import SECOND_NS
from orbitdet.config.scenario import load_scenario
from orbitdet.errors import InputError
from orbitdet.observations import MeasurementModel, merge
from orbitdet.pipeline.beacon import build_beacon_channel
from orbitdet.pipeline.in_process import Simulation
from orbitdet.pipeline.radar import build_channel, build_plan
from orbitdet.radar import EchoChannel
from orbitdet.radar.channel.emulator import TargetEmulator
from orbitdet.simulation.truth import follow, true_orbits

J2 = {"gravity_degree": 2, "gravity_order": 0, "sun_moon": False, "drag": False, "radiation_pressure": False}
REAL = load_scenario("real-world")
ROD = {"target.tumble_period_s": None, "target.length_m": None, "target.swerling": None}
RADAR = REAL.changed({"truth": {}, "forces": J2, "station.vertical_tec_tecu": 0, "radar.carrier_hz": 400e6} | ROD)
QUIET = RADAR.changed({"source.noise": False})
BEACON = load_scenario("doppler-pass").changed({"forces": J2, "source.noise": False, "beacon.frequency_hz": 400e6})
BEACON = BEACON.changed({"radar.carrier_hz": 400e6, "radar.dwell_s": 0.05, "target.snr_db": 30})
START, WAVELENGTH_M = RADAR.source.start, 299_792_458 / 400e6


def echoes(changes, seconds):
    channel = build_channel(QUIET.changed(changes))
    return np.array([channel.simulate(START + round(at_s * SECOND_NS)).samples for at_s in seconds])


def added_turns(changes, seconds, scenario=BEACON):
    """What some changes add to the phase of a beacon, as (dwells, samples)."""
    channels = [build_beacon_channel(one) for one in (scenario, scenario.changed(changes))]
    starts_ns = [BEACON.source.start + round(at_s * SECOND_NS) for at_s in seconds]
    plain, changed = (np.array([one.simulate(start).samples[:, 0] for start in starts_ns]) for one in channels)
    return np.unwrap(np.angle(changed * plain.conj()).astype(float)) / (2 * np.pi)


def slopes_hz(turns, rate_hz=48e3):
    return np.polyfit(np.arange(turns.shape[1]) / rate_hz, turns.T, 1)[0]


def slant_m(elevation_rad):
    """The delay of 10 TECU at 400 MHz, through a shell at 400 km."""
    return 25.2 / np.cos(np.arcsin(6378 / 6778 * np.cos(elevation_rad)))


def test_the_ionosphere_delays_an_echo_and_advances_its_carrier():
    strong = {"target.snr_db": 70, "source.duration_s": 100, "source.dwell_interval_s": 10}
    clear = RADAR.changed(strong | {"radar.false_alarm_rate": 1e-12})
    (plain,), (charged,) = (
        merge(Simulation(one).detections(1)) for one in (clear, clear.changed({"truth.vertical_tec_tecu": 10}))
    )
    added, expected_m = charged.values - plain.values, slant_m(plain.values[:, 3])
    assert added[:, 0] == pytest.approx(expected_m, rel=0.01)
    assert added[1:-1, 1] == pytest.approx(-np.gradient(expected_m, 10)[1:-1], rel=0.1) and added[1, 1] > 0.05


def test_the_ionosphere_advances_a_beacon_within_dwells_and_across_them():
    seconds = 150 + 0.05 * np.arange(40)
    channel, tai_ns = build_beacon_channel(BEACON), BEACON.source.start + SECOND_NS * np.array([150, 152])
    states = BEACON.dynamics.propagate(true_orbits(BEACON)[0][1], tai_ns).states(tai_ns)
    track = BEACON.station[0].track(BEACON.earth, tai_ns)
    lines_m = states[:, :3] - track.position_m
    delays_m = slant_m(np.arcsin(np.sum(lines_m * track.axes[:, 2], axis=1) / np.linalg.norm(lines_m, axis=1)))
    expected_hz = np.diff(delays_m).item() / 2 * channel.beacon.hz_per_m_s
    turns = added_turns({"truth.vertical_tec_tecu": 10}, seconds)
    assert expected_hz < -0.05 and slopes_hz(turns).mean() == pytest.approx(expected_hz, rel=0.02)
    assert slopes_hz(np.unwrap(turns.ravel(), period=1)[None]) == pytest.approx(expected_hz, rel=0.02)


def test_an_emulated_echo_runs_on_from_dwell_to_dwell_through_the_ionosphere():
    channel = build_channel(QUIET.changed({"truth.vertical_tec_tecu": 50}))
    starts_ns = START + 50 * SECOND_NS + np.array([0, 20_000_000])
    first, second = (channel.returns(start_ns)[0] for start_ns in starts_ns.tolist())
    cycles = channel.carrier_cycles(second, starts_ns[1]) - channel.carrier_cycles(first, starts_ns[0])
    assert (cycles + (first.path[1] + second.path[1]) * 0.02 / WAVELENGTH_M + 0.5) % 1 == pytest.approx(0.5, abs=2e-3)
    wandering = RADAR.changed({"truth.wander_share": 0.5})
    with pytest.raises(InputError, match="unbroken"):
        TargetEmulator(build_channel(wandering), build_plan(wandering), 0.1, True, None)


def test_the_array_is_turned_and_its_elements_add_their_phases():
    phases_deg, turn_rad = np.arange(8) * 5.0, np.radians(2)
    plain = echoes({}, [100])[0]
    real = echoes({"truth.attitude_deg": [2, 0, 0], "truth.element_phases_deg": phases_deg.tolist()}, [100])[0]
    echo = build_channel(QUIET).returns(START + 100 * SECOND_NS)[0]
    north_m = np.array(RADAR.radar.elements_enu_m)[:, 1]
    moved_m = np.outer(north_m, [0, np.cos(turn_rad) - 1, np.sin(turn_rad)])
    expected_rad = 2 * np.pi / WAVELENGTH_M * moved_m @ direction_enu(echo.azimuth_rad, echo.elevation_rad)
    assert real == pytest.approx(plain * np.exp(1j * (expected_rad + np.radians(phases_deg))), abs=1e-5)


@pytest.mark.parametrize("case, degrees", [(1, 2), (2, 2), (3, 4), (4, 4)])
def test_swerling_cases_have_their_distribution_and_their_pace(case, degrees):
    short = {"waveform.period_s": 0.002, "radar.range_m": [500e3, 700e3], "radar.elements_enu_m": [[0, 0, 0]]}
    seconds = range(200 if case % 2 else 25)
    plain, real = (np.abs(echoes(short | {"target.swerling": one}, seconds)[:, :, 0]) ** 2 for one in (0, case))
    powers = (real / plain)[:, 100 : None if case % 2 == 0 else 101 : 256].ravel()
    assert stats.kstest(powers * degrees, stats.chi2(degrees).cdf).pvalue > 0.01
    assert np.sum(np.abs(np.diff((real / plain)[0])) > 1e-4) == (0 if case % 2 else 10)


def test_a_rod_splits_the_echo_by_the_speed_of_its_tips():
    channel = build_channel(QUIET)
    centre_ns = np.array([channel.radar.centre_of(START + 100 * SECOND_NS)])
    line_m = channel.dynamics.orbit_at(channel.orbits[0], centre_ns[0]).position_m
    line_m = line_m - RADAR.station[0].track(RADAR.earth, centre_ns).position_m[0]
    rod = {"target.tumble_period_s": 0.04, "target.length_m": 0.5, "target.scatterers": 2}
    plain = echoes({}, [100])[0, :, 0]
    end_on = echoes(rod | {"target.tumble_axis": line_m.tolist()}, [100])[0, :, 0] / plain
    assert np.abs(np.diff(end_on)).sum() < 0.01
    broadside = echoes(rod | {"target.tumble_axis": np.cross(line_m, [0, 0, 1]).tolist()}, [100])[0, :, 0] / plain
    # The echo is √2 cos(2π L sin(ωt) / λ + a constant), whose steepest slope is set by the tips' speed.
    tip_rad_s = 4 * np.pi / WAVELENGTH_M * np.pi * 0.5 / 0.04
    assert np.abs(broadside).max() == pytest.approx(np.sqrt(2), rel=0.01)
    assert 0.85 < np.abs(np.diff(broadside[::10])).max() * 12.8e3 / (np.sqrt(2) * tip_rad_s) < 1.02


def test_phase_noise_cancels_but_for_the_round_trip():
    seconds, channel = np.arange(60) * 0.05, build_channel(QUIET)
    phases_rad = np.angle(echoes({"truth.linewidth_hz": 1}, seconds)[:, :, 0] / echoes({}, seconds)[:, :, 0])
    delay_s = 2 * channel.returns(START)[0].path[0] / 299_792_458
    assert np.mean(phases_rad**2) == pytest.approx(2 * np.pi * delay_s, rel=0.3)
    steps_rad = 2 * np.pi * np.diff(added_turns({"truth.linewidth_hz": 3}, [150, 151])[:, ::4])
    assert steps_rad.var() == pytest.approx(2 * np.pi * 3 * 4 / 48e3, rel=0.12)


def test_a_beacon_drifts_through_its_pass_and_walks_without_a_break():
    seconds = np.arange(100, 600, 5)
    drifting = slopes_hz(added_turns({"truth.pass_carrier_sigma_hz": 100, "truth.pass_drift_sigma_hz_s": 0.5}, seconds))
    line = np.polyfit(seconds, drifting, 1)
    assert 0.01 < abs(line[0]) < 2 and drifting == pytest.approx(np.polyval(line, seconds), abs=1e-2)
    assert np.diff(slopes_hz(added_turns({"truth.carrier_walk_hz": 2}, seconds))).std() == pytest.approx(
        20**0.5, rel=0.2
    )
    first, second = added_turns({"truth.carrier_walk_hz": 2}, [300, 300.05])
    assert (second[0] - 2 * first[-1] + first[-2] + 0.5) % 1 == pytest.approx(0.5, abs=1e-3)


def test_wandering_noise_comes_on_top_of_what_the_detections_state():
    changes = {"truth.wander_share": 0.75, "truth.wander_time_s": 3, "source.dwell_interval_s": 1.5}
    scenario = RADAR.changed(changes | {"source.duration_s": 240, "radar.false_alarm_rate": 1e-9})
    (part,) = merge(Simulation(scenario).detections(2))
    states = follow(true_orbits(scenario, 2)[0][1], scenario.dynamics, part.tai_ns).states(part.tai_ns)
    model = MeasurementModel.of(scenario.network, part)
    errors = model.residuals(part.values, model.values(states)) / np.sqrt(np.diagonal(part.covariance, 0, 1, 2))
    assert np.mean(errors**2, axis=0) == pytest.approx(4, rel=0.4)
    assert np.mean(errors[1:] * errors[:-1]) == pytest.approx(3 * np.exp(-0.5), rel=0.3)


def test_a_trial_is_the_run_with_its_seed():
    start_ns = START + 200 * SECOND_NS
    trial, run = build_channel(REAL).reseeded(9), build_channel(REAL.changed({"source.seed": 9}))
    assert np.array_equal(trial.simulate(start_ns).samples, run.simulate(start_ns).samples)
    assert trial.network != build_channel(REAL).network and REAL.network.station("RADAR").vertical_tec_tecu == 20


def test_a_bare_channel_refuses_what_it_would_ignore():
    with pytest.raises(InputError, match="build_channel"):
        EchoChannel(build_channel(RADAR).radar, REAL.target, RADAR.network, RADAR.dynamics, build_plan(RADAR))
