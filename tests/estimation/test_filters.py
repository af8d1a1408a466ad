from dataclasses import replace

import erfa
import numpy as np
import pytest

from orbitdet import NoResultError
from orbitdet.astro import Dynamics, Elements, Forces, Orbit, Spacecraft, Station, parse_time
from orbitdet.astro.settings import J2_ONLY
from orbitdet.astro.time import DAY_NS, SECOND_NS
from orbitdet.config.scenario import load_scenario
from orbitdet.estimation import EstimatorSettings, fit_orbit
from orbitdet.estimation.core.arc import Arc, passes
from orbitdet.estimation.core.parameters import SolveForParameters
from orbitdet.estimation.filters import Filter
from orbitdet.estimation.filters._kernels.measurement_update import measure
from orbitdet.estimation.filters._kernels.measurements import pack_measurements
from orbitdet.estimation.filters._kernels.passes import FilterHistory
from orbitdet.estimation.filters.kalman import GaussianState, KalmanFilter
from orbitdet.estimation.settings import FILTERS
from orbitdet.formats import read_tracking
from orbitdet.observations import FIXES, Link, MeasurementModel, Network, Quantity
from orbitdet.observations.model import RADAR_QUANTITIES
from orbitdet.observations.network import FixSettings
from orbitdet.observations.noise import simulate
from orbitdet.observations.observations import STATE_QUANTITIES
from support.data import case, nees, true_orbit

EPOCH = parse_time("2025-03-14T09:00:00")
ORBIT = Orbit(EPOCH, Elements(7078e3, 0.001, *np.radians([65, 285, 0, 35])).state())
SIGMAS = {"range_sigma_m": 10, "range_rate_sigma_m_s": 0.1, "azimuth_sigma_deg": 0.02, "elevation_sigma_deg": 0.02}
SIGMAS |= {"frequency_sigma_hz": 2, "right_ascension_sigma_deg": 0.002, "declination_sigma_deg": 0.002}
NETWORK = Network(
    (
        Station(name="A", latitude_deg=48, longitude_deg=11, **SIGMAS),
        Station(name="B", latitude_deg=52, longitude_deg=5, **SIGMAS),
    )
)
RADAR, DYNAMICS = Link("A", "A"), Dynamics(forces=J2_ONLY)
PASS = EPOCH + SECOND_NS * np.arange(80, 620, 4)


def measured(
    seed=1, link=RADAR, quantities=RADAR_QUANTITIES, tai_ns=PASS, orbit=ORBIT, dynamics=DYNAMICS, network=NETWORK
):
    states = dynamics.propagate(orbit, tai_ns).states(tai_ns)
    return simulate(network, link, quantities, tai_ns, states, np.random.default_rng(seed))


def in_view(days=1):
    tai_ns = EPOCH + SECOND_NS * np.arange(0, days * 86_400, 15)
    elevation = MeasurementModel(NETWORK, RADAR, (Quantity.ELEVATION,), tai_ns).values(
        DYNAMICS.propagate(ORBIT, tai_ns).states(tai_ns)
    )
    return tai_ns[elevation[:, 0] > 0.2]


def score(orbit, truth=ORBIT, dynamics=DYNAMICS):
    return nees(orbit, dynamics.orbit_at(truth, orbit.epoch_tai_ns).state)


def real_case(name, method, epoch_tai_ns):
    scenario = load_scenario(case(name) / "config.toml", [f"estimator.method={method}"])
    observations = read_tracking([case(name) / "tracking.tdm"], scenario).observations
    return fit_orbit(observations, scenario.network, scenario.dynamics, scenario.estimator, None, epoch_tai_ns)


@pytest.mark.parametrize("method", FILTERS)
def test_the_orekit_pass_is_smoothed_as_well_as_the_batch_fits_it(method):
    truth = true_orbit("oracle-leo-pass")
    fit, batch = (real_case("oracle-leo-pass", one, truth.epoch_tai_ns) for one in (method, "batch"))
    assert fit.trustworthy
    assert nees(fit.orbit, truth.state) < 22
    assert fit.orbit.position_sigma_m == pytest.approx(batch.orbit.position_sigma_m, rel=0.05)


@pytest.mark.parametrize("method", FILTERS)
def test_every_pass_of_geos3_is_crossed_and_the_false_ranges_refused(method):
    truth = true_orbit("geos3")
    fit = real_case("geos3", method, truth.epoch_tai_ns)
    (part,) = fit.residuals
    is_false = np.abs(part.values[:, 0]) > 1e5
    assert (fit.problems, fit.notes, is_false.sum()) == ((), (), 27)
    assert part.rejected[is_false, 0].all() and fit.rejected < 40
    assert [part.used[rows].mean() > 0.85 for rows in passes(part.observations.tai_ns)] == [True] * 7
    assert np.linalg.norm(fit.orbit.position_m - truth.position_m) < 1000


@pytest.mark.parametrize("method", FILTERS)
@pytest.mark.parametrize(
    ("link", "quantities", "start"),
    [
        (RADAR, RADAR_QUANTITIES, "two_point"),
        (Link("A", "B"), RADAR_QUANTITIES, "two_point"),
        (FIXES, STATE_QUANTITIES, "full_state"),
        (FIXES, STATE_QUANTITIES[:3], "two_point"),
    ],
)
def test_the_smoothed_covariance_is_honest(method, link, quantities, start):
    settings = EstimatorSettings(errors="ideal", method=method, process_noise_m2_s3=0)
    fits = [
        fit_orbit([measured(seed, link, quantities)], NETWORK, DYNAMICS, settings, None, EPOCH + 301 * SECOND_NS)
        for seed in range(25)
    ]
    assert {fit.first_orbit for fit in fits} == {f"the {start} initialiser"}
    assert 4.2 < np.mean([score(fit.orbit) for fit in fits]) < 8


@pytest.mark.parametrize("quantities", [RADAR_QUANTITIES[2:], (Quantity.RIGHT_ASCENSION, Quantity.DECLINATION)])
@pytest.mark.parametrize(
    ("method", "initialiser"), [("ekf", None), ("ukf", "angles_middle_point"), ("cdekf", "angles_smoother")]
)
def test_angles_alone_start_from_gauss(quantities, method, initialiser):
    settings = EstimatorSettings(method=method, initialiser=initialiser)
    fit = fit_orbit([measured(2, Link("A", None), quantities)], NETWORK, DYNAMICS, settings)
    assert "angles" in fit.first_orbit
    assert score(fit.orbit) < 22


@pytest.mark.parametrize("method", ["ekf", "ukf"])
@pytest.mark.parametrize("south_deg", [5.0, 0.0])
def test_passes_through_north_and_through_the_zenith(method, south_deg):
    overhead_ns = EPOCH + 350 * SECOND_NS
    fixed_m = DYNAMICS.orbit_at(ORBIT, overhead_ns).position_m @ DYNAMICS.earth.attitude(np.array([overhead_ns]))[0][0]
    longitude_deg, latitude_deg = np.degrees(erfa.gc2gd(erfa.WGS84, fixed_m)[:2])
    network = Network(
        (NETWORK.stations[0].replace(latitude_deg=latitude_deg - south_deg, longitude_deg=longitude_deg),)
    )
    seen = measured(network=network, tai_ns=EPOCH + SECOND_NS * np.arange(150, 560))
    fit = fit_orbit([seen], network, DYNAMICS, EstimatorSettings(method=method))
    assert np.abs(np.diff(seen.values[:, 2])).max() > 6 if south_deg else seen.values[:, 3].max() > 1.569
    assert fit.rejected <= 2 and not fit.notes
    assert score(fit.orbit) < 22


def test_the_default_noise_covers_the_forces_left_out():
    real, scores = Dynamics(forces=Forces(gravity_degree=40)), []
    for dynamics in (DYNAMICS, Dynamics()):
        fit = fit_orbit(
            [measured(tai_ns=in_view(2), dynamics=real)],
            NETWORK,
            dynamics,
            EstimatorSettings(errors="ideal", method="ekf"),
        )
        assert fit.rejected < 5 and not fit.notes
        scores.append(score(fit.orbit, dynamics=real))
    assert max(scores) < 22


@pytest.mark.parametrize("method", ["ekf", "ukf"])
def test_drag_a_bias_a_clock_and_a_carrier_are_found_as_extra_states(method):
    forces, tai_ns = J2_ONLY.replace(drag=True), in_view()
    real = Dynamics(forces=forces, spacecraft=Spacecraft(area_m2=20, drag_coefficient=3.0))
    a, b = NETWORK.stations
    faulty = Network((a.replace(range_bias_m=60), b.replace(time_bias_s=0.02)))
    beacon = measured(3, Link("A", None, carrier_hz=437e6 + 900), (Quantity.FREQUENCY,), tai_ns, dynamics=real)
    seen = [
        measured(seed, Link(name, name), tai_ns=tai_ns, dynamics=real, network=faulty) for seed, name in enumerate("AB")
    ]
    settings = EstimatorSettings(method=method, solve_for=("A.range_bias", "B.time_bias"), process_noise_m2_s3=1e-14)
    assumed = replace(real, spacecraft=Spacecraft(area_m2=20))
    fit = fit_orbit([*seen, replace(beacon, link=Link("A", None, carrier_hz=437e6))], NETWORK, assumed, settings)
    expected = {
        "drag_coefficient": (3.0, 0.1),
        "range_bias_m": (60, 3),
        "time_bias_s": (0.02, 1e-3),
        "carrier_hz": (437e6 + 900, 1),
    }
    for parameter in (one for one in fit.parameters if one.key in expected):
        value, largest_sigma = expected.pop(parameter.key)
        assert abs(parameter.value - value) < 4 * parameter.sigma < 4 * largest_sigma, parameter
    assert not expected


def test_the_partials_of_every_kind_of_state_match_differences():
    link = Link("A", None, carrier_hz=437e6)
    arc = Arc.of([measured(link=link, quantities=tuple(Quantity)[:5], tai_ns=PASS[::40])], NETWORK)
    settings = EstimatorSettings(method="ekf", solve_for=("time_bias", "range_bias", "azimuth_bias"))
    kalman = KalmanFilter(SolveForParameters.of(arc, DYNAMICS, settings, ORBIT), settings)
    packed, size = pack_measurements(arc.series, kalman.unknowns), kalman.unknowns.size
    values = kalman.unknowns.carried(DYNAMICS.orbit_at(ORBIT, int(packed.tai_ns[1])).state)

    def predict(offset):
        predicted, partials = np.empty(5), np.empty((5, size))
        measure(packed, 1, kalman.signal_path, values + offset, predicted, partials)
        return predicted, partials

    for step in np.diag([10] * 3 + [0.1] * 3 + [0.01] * (size - 6)):
        assert (predict(step)[0] - predict(-step)[0]) / 2 == pytest.approx(predict(0)[1] @ step, rel=2e-3, abs=1e-7)


@pytest.mark.parametrize("method", ["ekf", "ukf"])
def test_a_manoeuvre_makes_the_filter_restart_and_say_so(method):
    burn_ns, tai_ns = EPOCH + DAY_NS // 3, in_view()
    before = DYNAMICS.orbit_at(ORBIT, burn_ns)
    after = Orbit(burn_ns, before.state * [1, 1, 1, 1.001, 1.001, 1.001])
    seen = [measured(tai_ns=tai_ns[tai_ns < burn_ns]), measured(tai_ns=tai_ns[tai_ns > burn_ns], orbit=after)]
    fit = fit_orbit(seen, NETWORK, DYNAMICS, EstimatorSettings(method=method, manoeuvres=False))
    assert [note[:38] for note in fit.notes] == ["the filter diverged, and was restarted"]
    assert fit.trustworthy and score(fit.orbit, after) < 22
    live = Filter(NETWORK, DYNAMICS, EstimatorSettings(method=method))
    for part in seen:
        for row in range(len(part)):
            live.add(part.select(slice(row, row + 1)))
    assert live.restarts == 1 and score(live.orbit, after) < 22


def test_false_first_points_and_a_tenth_of_outliers_are_survived():
    seen = measured()
    seen.values[::10, 0] += 5e4
    fit = fit_orbit([seen], NETWORK, DYNAMICS, EstimatorSettings(method="ekf"))
    assert fit.residuals[0].rejected[::10, 0].all() and fit.trustworthy
    assert score(fit.orbit) < 22


def test_a_wrong_sign_is_no_trustworthy_orbit():
    seen = measured()
    seen.values[:, 1] *= -1
    with pytest.raises(NoResultError, match="range_rate_sign"):
        fit_orbit([seen], NETWORK, DYNAMICS, EstimatorSettings(method="ukf"))


@pytest.mark.parametrize("method", FILTERS)
def test_late_and_uneven_records_from_two_stations_give_the_orbit_of_ordered_ones(method):
    random = np.random.default_rng(4)
    parts = [
        measured(seed, Link(name, name), tai_ns=np.sort(PASS[::2] + random.integers(0, 7e9, len(PASS[::2]))))
        for seed, name in enumerate("AB")
    ]
    single = sorted(
        (part.select(slice(row, row + 1)) for part in parts for row in range(len(part))), key=lambda one: one.tai_ns[0]
    )
    orbits = []
    for lateness in (0, 8):
        live = Filter(NETWORK, DYNAMICS, EstimatorSettings(method=method))
        for index in np.argsort(np.arange(len(single)) + random.uniform(0, lateness, len(single)), kind="stable"):
            live.add(single[index])
        assert (live.used, live.rejected) == (4 * len(single), 0)
        orbits.append(live.orbit)
    assert orbits[0].epoch_tai_ns == orbits[1].epoch_tai_ns
    assert nees(orbits[0], orbits[1].state) < 1
    assert score(orbits[1]) < 22


def test_without_smoothing_an_epoch_in_the_arc_knows_only_the_past():
    middle_ns, seen = int(PASS[60]), measured()
    early, whole = (
        fit_orbit(
            [part], NETWORK, DYNAMICS, EstimatorSettings(errors="ideal", method="ekf", smooth=False), None, middle_ns
        ).orbit
        for part in (seen.select(slice(61)), seen)
    )
    assert whole.state == pytest.approx(early.state, abs=1e-3)


@pytest.mark.parametrize(("method", "link"), [("ekf", RADAR), ("ukf", FIXES), ("cdekf", FIXES)])
def test_the_covariance_stays_positive_over_100000_very_precise_steps(method, link):
    station = NETWORK.stations[0].replace(range_sigma_m=1e-4, range_rate_sigma_m_s=1e-6)
    network = Network((station,), fixes=FixSettings(position_sigma_m=1e-3))
    quantities = STATE_QUANTITIES[:3] if link == FIXES else RADAR_QUANTITIES
    arc = Arc.of(
        [measured(1, link, quantities, EPOCH + SECOND_NS // 200 * np.arange(20_000, 120_000), network=network)], network
    )
    # With the gate wide open, every one of the steps shrinks the covariance.
    kalman = KalmanFilter(
        SolveForParameters(DYNAMICS, EPOCH, []),
        EstimatorSettings(method=method, process_noise_m2_s3=0, reject_sigma=1e9),
    )
    packed = pack_measurements(arc.series, kalman.unknowns)
    trace = FilterHistory.empty(packed, 6, keeps_states=True, smooths=False)
    last, done = kalman.run(
        GaussianState.of(Orbit(EPOCH, ORBIT.state, np.diag([1e6] * 3 + [100] * 3)), kalman.unknowns), packed, trace
    )
    assert (done, trace.rejected.sum()) == (100_000, 0)
    assert np.linalg.svd(trace.roots[::50], compute_uv=False).min() > 0
    assert np.linalg.cholesky(last.covariance).diagonal().min() > 0
    assert link == RADAR or trace.squared[1000:].mean() == pytest.approx(3, rel=0.02)
