from dataclasses import replace

import brahe
import numpy as np
import pytest

from orbitdet import NoResultError
from orbitdet.astro import Dynamics, Earth, Elements, Forces, Orbit, Spacecraft, parse_time
from orbitdet.astro.settings import J2_ONLY, TWO_BODY
from orbitdet.astro.time import DAY_NS, SECOND_NS, to_ns

EPOCH = parse_time("2024-03-14T00:00:00")
LOW = Elements(6.83e6, 0.002, 0.9, 0.3, 1.0, 2.0)
STATIONARY = Elements(42.164e6, 2e-4, 0.001, 0.0, 0.0, 1.0)
MOLNIYA = Elements(26.56e6, 0.74, 1.1, 0.5, 4.7, 0.3)


@pytest.mark.parametrize("elements", [LOW, STATIONARY, MOLNIYA])
def test_two_bodies_return_after_whole_periods(elements):
    tai_ns = EPOCH + to_ns(np.array([-3, 1, 5]) * elements.period_s())
    states = Dynamics(forces=TWO_BODY).propagate(Orbit(EPOCH, elements.state()), tai_ns).states(tai_ns)
    assert np.abs(states - elements.state()).max() < 2e-3


def test_j2_matches_the_position_computed_for_ipeks_orbit():
    epoch = parse_time("2014-11-18T20:19:05")
    state = np.array([3852370.71681372, 5415986.95792525, 2433890.94306353, -552.2324785, -2740.6744442, 6962.9548057])
    later = Dynamics(Earth(orientation="sidereal"), J2_ONLY).orbit_at(Orbit(epoch, state), epoch + 499 * SECOND_NS)
    assert later.position_m == pytest.approx([3062819.9, 3370857.4, 5414621.9], abs=0.3)


def brahe_position_m(state, duration_s, **forces):
    """Where brahe's numerical propagator puts the satellite."""
    brahe.set_global_eop_provider(brahe.FileEOPProvider.from_default_standard(True, "Hold"))
    brahe.set_global_space_weather_provider(brahe.FileSpaceWeatherProvider.from_default_file())
    start = brahe.Epoch.from_date(2024, 3, 14, brahe.TimeSystem.UTC)
    settings = brahe.NumericalPropagationConfig.high_precision()
    propagator = brahe.NumericalOrbitPropagator(start, state, settings, brahe.ForceModelConfig(**forces), None)
    propagator.propagate_to(start + duration_s)
    # The provider is global, and our density tables would differ in their last digits with this one.
    brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())
    return np.array(propagator.current_state()[:3])


def brahe_forces(name):
    value, source = brahe.ParameterSource.value, brahe.EphemerisSource.LowPrecision
    bodies = [brahe.ThirdBodyConfiguration(body, source) for body in (brahe.ThirdBody.SUN, brahe.ThirdBody.MOON)]
    return {
        "gravity_degree": {"gravity": brahe.GravityConfiguration.spherical_harmonic(20, 20)},
        "sun_moon": {"third_body": bodies},
        "drag": {"drag": brahe.DragConfiguration(brahe.AtmosphericModel.NRLMSISE00, value(1.0), value(2.2))},
        "radiation_pressure": {
            "srp": brahe.SolarRadiationPressureConfiguration(value(1.0), value(1.3), brahe.EclipseModel.CONICAL)
        },
    }[name] | {"mass": value(100.0)}


@pytest.mark.parametrize(
    ("force", "elements", "tolerance"),
    [
        ("gravity_degree", LOW, 1e-6),
        ("sun_moon", STATIONARY, 5e-3),  # brahe's analytic Sun and Moon are good to arcminutes
        ("drag", LOW, 0.05),  # our table is coarser than the model, whose own error is 15%
        ("radiation_pressure", LOW, 0.01),
        ("radiation_pressure", STATIONARY, 0.01),
    ],
)
def test_each_force_moves_a_satellite_as_it_does_in_brahe(force, elements, tolerance):
    orbit, stop_ns = Orbit(EPOCH, elements.state()), EPOCH + DAY_NS // 2
    forces = TWO_BODY.replace(**{force: getattr(Forces(), force)})
    unperturbed_m = Dynamics(forces=TWO_BODY).orbit_at(orbit, stop_ns).position_m
    ours_m = Dynamics(forces=forces).orbit_at(orbit, stop_ns).position_m
    theirs_m = brahe_position_m(orbit.state, 43_200.0, **brahe_forces(force))
    assert np.linalg.norm(ours_m - theirs_m) < tolerance * np.linalg.norm(theirs_m - unperturbed_m)


@pytest.mark.parametrize("elements", [LOW, STATIONARY, MOLNIYA])
def test_partials_match_differences(elements):
    dynamics, state, tai_ns = Dynamics(), elements.state(), EPOCH + np.array([-1, 1]) * DAY_NS // 8

    def moved(step):
        craft = Spacecraft(drag_coefficient=2.2 + step[6], reflectivity=1.3 + step[7])
        return replace(dynamics, spacecraft=craft).propagate(Orbit(EPOCH, state + step[:6]), tai_ns).states(tai_ns)

    partials = dynamics.propagate(Orbit(EPOCH, state), tai_ns, partials=True).states_and_partials(tai_ns)[1]
    for step in np.diag([10, 10, 10, 0.01, 0.01, 0.01, 0.5, 0.5]):
        change = (moved(step) - moved(-step)) / 2
        assert np.abs(change - partials @ step).max() <= 1e-3 * np.abs(change).max()


def test_a_covariance_is_carried_along():
    dynamics, random = Dynamics(forces=J2_ONLY), np.random.default_rng(1)
    sigmas, stop_ns = np.array([10, 20, 30, 0.01, 0.02, 0.03]), EPOCH + 3000 * SECOND_NS
    cloud = [dynamics.orbit_at(Orbit(EPOCH, random.normal(LOW.state(), sigmas)), stop_ns).state for _ in range(400)]
    carried = dynamics.orbit_at(Orbit(EPOCH, LOW.state(), np.diag(sigmas**2)), stop_ns)
    assert np.std(cloud, axis=0) == pytest.approx(np.sqrt(carried.covariance.diagonal()), rel=0.12)


def test_an_orbit_that_decays_says_when():
    with pytest.raises(NoResultError, match="meets the ground at 2024-03-14T0"):
        Dynamics().propagate(Orbit(EPOCH, Elements(6.51e6, 0, 1, 0, 0, 0).state()), EPOCH + DAY_NS)


@pytest.mark.parametrize("speed_m_s", [2e3, 3e4, 9e4])
def test_a_dive_into_the_air_ends(speed_m_s):
    diving = Orbit(EPOCH, np.array([6.6e6, 0, 0, -speed_m_s, 3e3, 0]))
    with pytest.raises(NoResultError, match="meets the ground"):
        Dynamics().propagate(diving, EPOCH + DAY_NS, partials=True)
