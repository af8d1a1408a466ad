"""The effects of the real world in measurements that are simulated without samples, and in the true orbits."""

import erfa
import numpy as np
import pytest

from orbitdet.astro import Elements, parse_time
from orbitdet.astro.stations import direction_enu
from orbitdet.astro.time import SECOND_NS, julian_date_tt
from orbitdet.config.scenario import load_scenario, write_scenario
from orbitdet.errors import InputError
from orbitdet.formats import write_oem
from orbitdet.observations import MeasurementModel, Observations
from orbitdet.pipeline.checks import check_runnable
from orbitdet.radar.antenna import AntennaArray
from orbitdet.report.truth import match_truths
from orbitdet.simulation.measurements import MeasurementSource
from orbitdet.simulation.random_processes import gauss_markov, generator, random_walk, wandering_noise
from orbitdet.simulation.truth import follow, restated, true_orbits
from support.data import case

J2 = {"gravity_degree": 2, "gravity_order": 0, "sun_moon": False, "drag": False, "radiation_pressure": False}
DAY = load_scenario("filter-day").changed({"forces": J2, "radar.carrier_hz": 400e6, "source.detection_probability": 1})
PASS = DAY.changed({"source.duration_s": 700, "source.dwell_interval_s": 1})
START = DAY.source.start
SIGMAS = np.array([10, 0.1, np.radians(0.02), np.radians(0.02)])


def shift(scenario, changes, seed=1):
    """The measurements of a scenario, and what some changes add to them, with the same white noise."""
    (plain,), (changed,) = (MeasurementSource(one).measurements(seed) for one in (scenario, scenario.changed(changes)))
    rows = np.isin(plain.tai_ns, changed.tai_ns)
    return plain.select(rows), changed.values - plain.values[rows]


def errors_in_sigmas(scenario, seed):
    (part,) = MeasurementSource(scenario).measurements(seed)
    states = follow(true_orbits(scenario, seed)[0][1], scenario.dynamics, part.tai_ns).states(part.tai_ns)
    model = MeasurementModel.of(scenario.network, part)
    return part.tai_ns, model.residuals(part.values, model.values(states)) / SIGMAS


def by_pass(tai_ns):
    return np.split(np.arange(len(tai_ns)), np.flatnonzero(np.diff(tai_ns) > 1200 * SECOND_NS) + 1)


def test_the_processes_have_their_statistics_and_can_be_read_in_any_order():
    tai_ns = START + SECOND_NS * np.arange(40_000)
    values = gauss_markov(tai_ns, 20.0, 4, generator(1))
    for lag_s in 0, 5, 20, 60:
        assert np.mean(values * np.roll(values, lag_s, axis=0)) == pytest.approx(np.exp(-lag_s / 20), abs=0.05)
    assert np.abs(np.corrcoef(values.T) - np.eye(4)).max() < 0.08
    rows = generator(2).permutation(len(tai_ns))[:50]
    assert np.array_equal(gauss_markov(tai_ns[rows], 20.0, 4, generator(1)), values[rows])
    walk = random_walk(tai_ns, START, generator(3))
    assert walk[0] == 0 and [np.var(np.diff(walk[::n])) / n for n in (1, 9)] == pytest.approx([1, 1], rel=0.06)
    noise = wandering_noise(tai_ns, 2, 0.3, 20.0, generator(4))
    assert [noise.var(), np.mean(noise[1:] * noise[:-1])] == pytest.approx([1, 0.3 * np.exp(-1 / 20)], abs=0.03)


def test_wandering_noise_keeps_its_stated_size():
    scenario = DAY.changed({"source.dwell_interval_s": 2, "truth.wander_share": 0.6, "truth.wander_time_s": 10})
    errors = np.vstack([errors_in_sigmas(scenario, seed)[1] for seed in range(3)])
    assert errors.var() == pytest.approx(1, abs=0.06)
    assert np.mean(errors[5:] * errors[:-5]) == pytest.approx(0.6 / np.e, abs=0.05)


def test_an_offset_holds_for_one_pass():
    tai_ns, errors = errors_in_sigmas(DAY.changed({"truth.pass_offset_share": 1}), 1)
    passes = [errors[rows] for rows in by_pass(tai_ns)]
    assert len(passes) > 4 and max(np.ptp(one, axis=0).max() for one in passes) < 1e-3
    assert np.std([one[0] for one in passes], axis=0).mean() == pytest.approx(1, abs=0.4)


def test_a_beacon_has_an_offset_and_a_drift_for_each_pass_and_walks():
    site = {"name": "HOME", "latitude_deg": 48, "longitude_deg": 11, "frequency_sigma_hz": 5}
    scenario = DAY.changed({"station": [site], "source.duration_s": 5 * 86_400})
    part, added = shift(scenario, {"truth.pass_carrier_sigma_hz": 200, "truth.pass_drift_sigma_hz_s": 0.5})
    lines = []
    for rows in filter(lambda rows: len(rows) > 5, by_pass(part.tai_ns)):
        seconds = (part.tai_ns[rows] - part.tai_ns[rows[len(rows) // 2]]) / 1e9
        lines.append(np.polyfit(seconds, added[rows, 0], 1))
        assert np.polyval(lines[-1], seconds) == pytest.approx(added[rows, 0], abs=1e-3)
    assert np.std(lines, axis=0) == pytest.approx([0.5, 200], rel=0.35)
    part, added = shift(scenario, {"truth.carrier_walk_hz": 0.3})
    assert np.std(np.diff(added[:, 0]) / np.sqrt(np.diff(part.tai_ns) / 1e9)) == pytest.approx(0.3, rel=0.08)


def test_a_simulated_ionosphere_delays_the_range_and_advances_the_carrier():
    for key in "station.vertical_tec_tecu", "truth.vertical_tec_tecu":
        _, added = shift(PASS, {key: 10})
        assert 25.2 < added[:, 0].min() < 30 and added[0, 0] > 60 and added[30, 1] > 0.05
        assert added[1:-1, 1] == pytest.approx(-np.gradient(added[:, 0])[1:-1], abs=1e-3)


def test_a_drawn_tec_scatters_about_the_stated_one():
    stated = PASS.changed({"station.vertical_tec_tecu": 30, "source.dwell_interval_s": 100})
    per_tecu = shift(stated, {"truth.vertical_tec_tecu": 31})[1][0, 0]
    drawn = [shift(stated, {"truth.vertical_tec_sigma_tecu": 5}, seed)[1][0, 0] / per_tecu for seed in range(40)]
    assert [np.mean(drawn), np.std(drawn)] == pytest.approx([0, 5], abs=1.7)


def test_a_turned_antenna_sees_the_sky_turn_the_other_way():
    added = np.degrees(shift(PASS, {"truth.attitude_deg": [0, 0, 0.1]})[1][:, 2:])
    assert (added + 180) % 360 - 180 == pytest.approx(np.tile([0.1, 0], (len(added), 1)), abs=1e-6)
    part, added = shift(PASS, {"truth.attitude_deg": [0.1, 0, 0]})  # its northern edge is raised
    assert np.degrees(added[:, 3]) == pytest.approx(-0.1 * np.cos(part.values[:, 2]), abs=1e-3)


@pytest.mark.parametrize("height_m", [0, 1])
def test_element_phases_move_the_direction_as_a_beamformer_finds(height_m):
    elements_m = np.array([[0, 0, 0], [0.9, 0.1, 0], [0.2, 1.1, 0.5], [-0.7, 0.4, 0], [0.3, -0.5, 0.2]]) * [
        1,
        1,
        height_m,
    ]
    phases_deg, array = [1.0, -2.0, 0.5, 1.5, 0.0], AntennaArray(elements_m, 299_792_458 / 400e6)
    scenario = PASS.changed({"radar.elements_enu_m": elements_m.tolist(), "source.dwell_interval_s": 100})
    part, added = shift(scenario, {"truth.element_phases_deg": phases_deg})
    for angles, errors in zip(part.values[:, 2:], added[:, 2:], strict=True):
        true = direction_enu(*angles)
        found = array.find_arrival(array.steering(true) * np.exp(1j * np.radians(phases_deg))).direction
        assert np.linalg.norm(direction_enu(*(angles + errors)) - found) < 0.03 * np.linalg.norm(found - true)


def test_aberration_is_that_of_erfa_and_the_station_takes_it_out():
    site = {"name": "DOME", "latitude_deg": 48, "longitude_deg": 11, "right_ascension_bias_deg": 0.01}
    scenario = DAY.changed({"station": [site | {"right_ascension_sigma_deg": 1e-9, "declination_sigma_deg": 1e-9}]})
    plain, added = shift(scenario, {"truth.stellar_aberration": True})
    assert np.array_equal(added, shift(scenario, {"station.stellar_aberration": True})[1])
    true = erfa.s2c(*scenario.network.apply_biases_and_sigmas(plain).values.T)
    raw = Observations(plain.link, plain.quantities, plain.tai_ns, plain.values + added)
    on_plate = erfa.s2c(*scenario.network.apply_biases_and_sigmas(raw).values.T)
    astrom = erfa.apcg13(*julian_date_tt(plain.tai_ns))
    assert erfa.sepp(erfa.ab(on_plate, astrom["v"], astrom["em"], astrom["bm1"]), true).max() < 3e-3 * erfa.DAS2R
    assert 19 < erfa.sepp(on_plate, true).max() / erfa.DAS2R < 21
    network = scenario.changed({"station.stellar_aberration": True}).network
    assert erfa.sepp(erfa.s2c(*network.apply_biases_and_sigmas(raw).values.T), true).max() < 3e-3 * erfa.DAS2R
    with pytest.raises(InputError, match="in pairs"):
        network.apply_biases_and_sigmas(Observations(raw.link, raw.quantities[:1], raw.tai_ns, raw.values[:, :1]))


def test_a_rod_glints_and_fades():
    exact = PASS.changed({"station.range_sigma_m": 1e-6, "station.range_rate_sigma_m_s": 1e-6})
    part, added = shift(
        exact,
        {"target.tumble_period_s": 10, "target.length_m": 8, "target.scatterers": 2},
    )
    # Two equal scatterers give a power of 2 cos² of their phase, and always seem to lie at their centre.
    assert len(part) / len(shift(PASS, {})[0]) == pytest.approx(2 / np.pi * np.arccos(0.05**0.5), abs=0.04)
    assert np.abs(added[:, :2]).max() < 1e-3
    added = shift(exact, {"target.tumble_period_s": 10, "target.length_m": 8})[1]
    assert 0.5 < added[:, 0].std() < 4 and 0.3 < added[:, 1].std() < 2.5  # the tips move at 2.5 m/s


def test_a_fence_sees_the_fluctuations_and_the_true_orbit():
    fence = load_scenario("fence-population").changed({"population": {}, "forces": J2, "source.duration_s": 600})
    crowd = fence.changed({"population.count": 40, "population.placement": "before_fence"})
    states = [orbit.state.tolist() for _, orbit in true_orbits(crowd)]
    targets = [{"position_m": one[:3], "velocity_m_s": one[3:], "snr_db": 60, "swerling": 1} for one in states]
    scenario = fence.changed({"target": targets, "source.false_alarms_per_dwell": 0, "truth.forces.gravity_degree": 0})
    source = MeasurementSource(scenario)
    powers = np.concatenate([10 ** (source.fence.labelled(seed)[0].snr_db / 10 - 6) for seed in range(3)])
    assert len(powers) > 200 and [powers.mean(), powers.std()] == pytest.approx([1, 1], abs=0.25)
    part, objects, _ = source.fence.labelled(1)
    own = part.select(objects == objects[-1])
    orbit = true_orbits(scenario)[objects[-1]][1]
    paths = follow(orbit, scenario.dynamics, own.tai_ns), scenario.dynamics.propagate(orbit, own.tai_ns)
    model = MeasurementModel.of(scenario.network, own)
    true_m, nominal_m = (np.abs(own.values - model.values(path.states(own.tai_ns)))[:, 0].max() for path in paths)
    assert true_m < 5 * np.sqrt(own.covariance[:, 0, 0].max()) and true_m < nominal_m


def test_true_forces_are_those_stated_and_the_report_knows_them():
    changes = {"gravity_degree": 30, "gravity_order": 30, "solid_tides": True}
    scenario = DAY.overridden(f"truth.forces.{key}={str(value).lower()}" for key, value in changes.items())
    assert scenario.dynamics == DAY.dynamics and (DAY.estimator.errors, scenario.estimator.errors) == ("ideal", "real")
    orbit, later_ns = true_orbits(DAY)[0][1], START + 7200 * SECOND_NS
    right = DAY.changed({"forces": J2 | changes}).dynamics.orbit_at(orbit, later_ns)
    (match,) = match_truths([right], true_orbits(scenario), scenario.dynamics)
    assert np.abs(match.error).max() < 1e-6
    assert np.linalg.norm(DAY.dynamics.orbit_at(orbit, later_ns).position_m - right.position_m) > 100


def axis_changes_m(scenario, changes, seconds, seeds):
    later_ns = START + seconds * SECOND_NS
    orbits = [true_orbits(scenario)[0][1], *(true_orbits(scenario.changed(changes), seed)[0][1] for seed in seeds)]
    axes_m = [Elements.from_state(restated(one, scenario.dynamics, later_ns).state).semi_major_axis_m for one in orbits]
    return np.array(axes_m[1:]) - axes_m[0]


def gauss_markov_share(span_s, time_s):
    """The sigma of a unit process's mean over a span."""
    ratio = span_s / time_s
    return np.sqrt(2 * (ratio - 1 + np.exp(-ratio))) / ratio


def test_accelerations_and_density_change_the_axis_as_gauss_equation_says():
    bare = DAY.changed({"forces.gravity_degree": 0, "target.semi_major_axis_m": 6800e3, "target.eccentricity": 0})
    pushed = axis_changes_m(bare, {"truth.acceleration_sigma_m_s2": 1e-6}, 9000, range(150))
    motion_rad_s = np.sqrt(bare.earth.mu_m3_s2 / 6800e3**3)
    assert pushed.std() == pytest.approx(2e-6 / motion_rad_s * 9000 * gauss_markov_share(9000, 1800), rel=0.15)
    air = {"forces.drag": True, "forces.atmosphere": "exponential"}
    (decay_m,) = axis_changes_m(bare, {"truth.forces.drag": True, "truth.forces.atmosphere": "exponential"}, 9000, [1])
    varied = axis_changes_m(
        bare.changed(air), {"truth.density_sigma": 0.3, "truth.density_time_s": 3000}, 9000, range(150)
    )
    assert (varied / decay_m).std() == pytest.approx(0.3 * gauss_markov_share(9000, 3000), rel=0.17)
    assert abs((varied / decay_m).mean()) < 0.05


def test_the_truth_is_one_whatever_the_span_or_the_receiver():
    scenario = DAY.changed({"truth.acceleration_sigma_m_s2": 1e-5})
    orbit, tai_ns = true_orbits(scenario)[0][1], START + SECOND_NS * np.array([5000, 20_000])
    near, far = (follow(orbit, scenario.dynamics, span).states(tai_ns[0]) for span in (tai_ns[:1], tai_ns))
    assert near == pytest.approx(far, abs=2e-3)
    pair = load_scenario("bistatic", ["radar.station=", "radar.transmitter=", "truth.density_sigma=0.2"])
    receivers = pair.changed({"radar.stations": [one.name for one in pair.station]}).per_receiver()
    assert {true_orbits(one)[0][1].seed for one in receivers} == {pair.source.seed}
    assert true_orbits(scenario.changed({"truth.seed": 7}), 3)[0][1].seed == 7


def test_an_oem_is_followed_and_a_copy_of_the_scenario_keeps_everything(tmp_path):
    tai_ns = START + 30 * SECOND_NS * np.arange(-5, 30)
    states = PASS.dynamics.propagate(true_orbits(PASS)[0][1], tai_ns).states(tai_ns)
    write_oem(tmp_path / "path.oem", tai_ns, states)
    tabulated = {"target": [{"ephemeris": str(tmp_path / "path.oem")}], "forces.gravity_degree": 0}
    assert np.abs(shift(PASS, tabulated)[1]).max() < 0.01 and PASS.changed(tabulated).estimator.errors == "real"
    with pytest.raises(InputError, match=r"path\.oem.*does not cover"):
        check_runnable(DAY.changed(tabulated))
    write_scenario(tmp_path / "copy.toml", load_scenario("real-world"))
    assert load_scenario(tmp_path / "copy.toml") == load_scenario("real-world")


def test_an_sp3_file_gives_the_positions_that_it_lists():
    folder = case("precise-orbits")
    start = {"source.start": "2018-12-24T21:56:23Z", "target": [{"ephemeris": str(folder / "sentinel-3a.sp3")}]}
    orbit = true_orbits(PASS.changed(start))[0][1]
    rotation = PASS.earth.attitude(np.array([parse_time(start["source.start"])]))[0][0]
    assert orbit.position_m @ rotation == pytest.approx([-4014845.710, 833323.197, -5904141.461], abs=0.01)
    with pytest.raises(InputError, match=r"choose one with target\.name"):
        true_orbits(PASS.changed({"target": [{"ephemeris": str(folder / "gnss.sp3")}]}))


@pytest.mark.parametrize(
    "name, overrides, cause",
    [
        ("filter-day", "truth.linewidth_hz=1", "acts on samples"),
        ("filter-day", "target.swerling=1", "changes the SNR"),
        ("filter-day", "truth.carrier_walk_hz=1", "frequency_sigma_hz"),
        ("filter-day", "truth.vertical_tec_tecu=0", "needs radar.carrier_hz"),
        ("filter-day", "truth.stellar_aberration=true", "right_ascension_sigma_deg"),
        ("filter-day", "truth.element_phase_sigma_deg=1 radar.carrier_hz=1e9", "three or more"),
        ("filter-day", "truth.density_sigma=0.2 truth.forces.drag=false", "needs drag"),
        ("filter-day", "truth.wander_time_s=5", "needs wander_share"),
        ("filter-day", "truth.wander_share=0.7 truth.pass_offset_share=0.7", "1 at most"),
        ("filter-day", "truth.forces.gravity=3", "did you mean truth.forces.gravity_"),
        ("leo-pass", "truth.wander_share=1", "receiver's own noise"),
        ("leo-pass", "truth.pass_drift_sigma_hz_s=1", r"needs a \[beacon\]"),
        ("leo-pass", "truth.stellar_aberration=true", "optical"),
        ("leo-pass", "truth.element_phases_deg=[1,2]", "each of the 12"),
        ("leo-pass", "truth.vertical_tec_tecu=9 station.atmosphere=false", "atmosphere = true"),
        ("leo-pass", "target.length_m=3", "both tumble_period_s and length_m"),
        ("doppler-pass", "target.swerling=2", "heard directly"),
        ("doppler-pass", "truth.attitude_sigma_deg=1", "one antenna"),
    ],
)
def test_an_effect_without_meaning_is_refused(name, overrides, cause):
    with pytest.raises(InputError, match=cause):
        check_runnable(load_scenario(name, overrides.split()))
