import numpy as np
import pytest
from sgp4.api import Satrec
from sgp4.io import verify_checksum

from orbitdet import NoResultError
from orbitdet.astro import Dynamics, Elements, Forces, Orbit, Tle, parse_time
from orbitdet.astro.time import DAY_NS
from orbitdet.estimation.tle_fit import fit_tle
from support.passes import DYNAMICS, EPOCH

FULL = Dynamics(forces=Forces(gravity_degree=4))


def orbit(axis_km, eccentricity, inclination_deg, epoch=EPOCH + 123_456_789):
    return Orbit(epoch, Elements(axis_km * 1e3, eccentricity, np.radians(inclination_deg), 1.0, 2.0, 3.0).state())


@pytest.mark.parametrize(
    ("elements", "most_m"),
    [
        ((7170, 0, 98.6), 1000),
        ((7000, 0, 0), 1000),
        ((7000, 0, 180), 1000),
        ((26560, 0.01, 55), 1000),
        ((26560, 0.72, 63.4), 10_000),
        ((42164, 0, 0), 2000),
    ],
    ids=["circular", "equatorial", "retrograde", "navigation", "molniya", "geostationary"],
)
def test_the_lines_follow_the_orbit_as_closely_as_is_stated(elements, most_m):
    fitted = fit_tle(orbit(*elements), FULL)
    verify_checksum(*fitted.tle.lines)
    tai_ns = np.random.default_rng(0).integers(fitted.start_tai_ns, fitted.stop_tai_ns, 2000)
    misses = Tle(Satrec.twoline2rv(*fitted.tle.lines)).states(tai_ns) - FULL.propagate(orbit(*elements), tai_ns).states(
        tai_ns
    )
    misses_m = np.linalg.norm(misses[:, :3], axis=1)
    assert np.sqrt(np.mean(misses_m**2)) == pytest.approx(fitted.rms_m, rel=0.1)
    assert misses_m.max() == pytest.approx(fitted.worst_m, rel=0.2)
    assert fitted.rms_m < most_m


def test_the_drag_term_is_fitted_only_where_drag_matters():
    low, high = (fit_tle(orbit(axis_km, 0.001, 51.6), FULL) for axis_km in (6750, 8000))
    # B* is half the ballistic coefficient times SGP4's reference density, if the air is as SGP4 supposes.
    assert 0.2 < low.tle.satrec.bstar / (0.5 * 2.2 * 0.01 * 0.157) < 5
    assert low.rms_m < 1500
    assert high.tle.satrec.bstar == 0


def test_the_identity_is_kept_and_the_span_reaches_back_to_the_data():
    fitted = fit_tle(orbit(7000, 0.01, 60, EPOCH), DYNAMICS, 270_001, "1998-067AB", "ONE", EPOCH - 3 * DAY_NS)
    assert fitted.tle.lines[0].startswith("1 T0001U 98067AB  25073.")
    assert (fitted.tle.norad_id, fitted.tle.object_id, fitted.tle.name) == (270_001, "1998-067AB", "ONE")
    assert (fitted.start_tai_ns, fitted.stop_tai_ns) == (EPOCH - 3 * DAY_NS, EPOCH + DAY_NS)


def test_the_span_stops_short_of_a_reentry():
    assert EPOCH < fit_tle(orbit(6540, 0.001, 51), FULL).stop_tai_ns < EPOCH + DAY_NS


@pytest.mark.parametrize(
    ("impossible", "cause"),
    [
        (Orbit(EPOCH, np.array([7e6, 0, 0, 0, 12e3, 0])), "escapes"),
        (orbit(6000, 0.2, 50), "meets the ground"),
        (orbit(7000, 0, 50, parse_time("2060-01-01")), "2056"),
    ],
)
def test_an_orbit_that_no_tle_describes_is_declined(impossible, cause):
    with pytest.raises(NoResultError, match=cause):
        fit_tle(impossible, DYNAMICS)
