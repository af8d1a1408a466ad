from dataclasses import replace

import numpy as np
import pytest

from orbitdet import InputError
from orbitdet.astro import Elements, Orbit
from orbitdet.astro.constants import SPEED_OF_LIGHT_M_S
from orbitdet.astro.time import DAY_NS, SECOND_NS
from orbitdet.config.scenario import load_scenario
from orbitdet.observations import Network, Quantity
from orbitdet.tracking import predict_orbit, steps_between
from support.data import case, true_orbit
from support.oracles import leo_pass
from support.passes import DYNAMICS, EPOCH, HERE, overflight

ALONE = Network((HERE,))


def test_the_tables_agree_with_orekit():
    scenario, exact = load_scenario(case("oracle-leo-pass") / "config.toml"), leo_pass("noise-free.tdm")
    found = predict_orbit(true_orbit("oracle-leo-pass"), scenario.dynamics, scenario.network, exact.tai_ns, 0.0, 1e9)
    (table,) = found.pointing
    for quantity, tolerance in zip(exact.quantities, (0.1, 1e-3, 1e-6, 1e-6), strict=True):
        assert table.values[quantity] == pytest.approx(exact.column(quantity), abs=tolerance)
    shift_hz = -1e9 * exact.column(Quantity.RANGE_RATE) / SPEED_OF_LIGHT_M_S
    assert table.values[Quantity.FREQUENCY] - 1e9 == pytest.approx(shift_hz, abs=0.1)


def test_passes_match_a_search_of_every_second():
    least_rad, seconds_ns = np.radians(5), steps_between(EPOCH, EPOCH + DAY_NS // 2, 1)
    (table,) = predict_orbit(overflight(), DYNAMICS, ALONE, seconds_ns, least_rad).pointing
    spells = np.split(np.arange(len(table.tai_ns)), 1 + np.flatnonzero(np.diff(table.tai_ns) > SECOND_NS))
    passes = predict_orbit(overflight(), DYNAMICS, ALONE, seconds_ns[[0, -1]], least_rad).passes
    assert len(passes) > 1
    assert passes[0].rise_tai_ns is None
    for one, spell in zip(passes, spells, strict=True):
        assert 0 <= table.tai_ns[spell[0]] - (one.rise_tai_ns or EPOCH) < SECOND_NS
        assert 0 <= one.set_tai_ns - table.tai_ns[spell[-1]] < SECOND_NS
        assert -1e-9 < one.max_elevation_rad - table.values[Quantity.ELEVATION][spell].max() < 1e-4


@pytest.mark.parametrize("lead_s", [10, 1000])
def test_a_pass_of_two_seconds_is_found(lead_s):
    span_ns, orbit = EPOCH + np.array([-lead_s, 1000]) * SECOND_NS, overflight(aside_m=2000e3)
    (whole,) = predict_orbit(orbit, DYNAMICS, ALONE, span_ns).passes
    (brief,) = predict_orbit(orbit, DYNAMICS, ALONE, span_ns, whole.max_elevation_rad - 2e-6).passes
    assert brief.rise_tai_ns < whole.culmination_tai_ns < brief.set_tai_ns < brief.rise_tai_ns + 3 * SECOND_NS


def test_a_pass_through_the_zenith_culminates_there():
    (one,) = predict_orbit(overflight(aside_m=0), DYNAMICS, ALONE, EPOCH + np.array([-700, 900]) * SECOND_NS).passes
    assert np.degrees(one.max_elevation_rad) == pytest.approx(90, abs=0.01)


def test_a_geostationary_satellite_is_always_up_or_never():
    east_m = HERE.track(DYNAMICS.earth, np.array([EPOCH])).position_m[0]
    overhead_rad, tai_ns = np.arctan2(east_m[1], east_m[0]), steps_between(EPOCH, EPOCH + DAY_NS, 3600)
    near, far = (
        predict_orbit(Orbit(EPOCH, Elements(42_164e3, 0, 0, 0, 0, angle_rad).state()), DYNAMICS, ALONE, tai_ns)
        for angle_rad in (overhead_rad, overhead_rad + np.pi)
    )
    assert [(one.rise_tai_ns, one.set_tai_ns) for one in near.passes] == [(None, None)]
    assert (len(near.pointing[0].tai_ns), len(far.pointing[0].tai_ns), far.passes) == (25, 0, ())


def test_sigmas_match_the_scatter_of_perturbed_orbits():
    sigmas, tai_ns = np.repeat([30.0, 0.1], 3), steps_between(EPOCH, EPOCH + 200 * SECOND_NS, 100)
    orbit = replace(overflight(), covariance=np.diag(sigmas**2))
    stated = predict_orbit(orbit, DYNAMICS, ALONE, tai_ns, carrier_hz=1e9)
    moved = [
        predict_orbit(Orbit(EPOCH, orbit.state + step), DYNAMICS, ALONE, tai_ns, 0, 1e9) for step in np.diag(sigmas)
    ]
    shifts = np.array([one.states - stated.states for one in moved])
    assert stated.covariances == pytest.approx(np.einsum("kni,knj->nij", shifts, shifts), rel=1e-2, abs=1e-5)
    for quantity, values in stated.pointing[0].values.items():
        scatter = np.linalg.norm([one.pointing[0].values[quantity] - values for one in moved], axis=0)
        assert stated.pointing[0].sigmas[quantity] == pytest.approx(scatter, rel=1e-2)


@pytest.mark.parametrize(
    ("days", "step_s", "cause"), [(-1, 60, "not after"), (800, 600, "731 days"), (1, np.nan, "step"), (20, 1, "limit")]
)
def test_a_span_that_makes_no_sense_is_refused(days, step_s, cause):
    with pytest.raises(InputError, match=cause):
        steps_between(EPOCH, EPOCH + days * DAY_NS, step_s)
