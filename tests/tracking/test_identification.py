import numpy as np
import pytest

from orbitdet.observations import Quantity
from orbitdet.tracking import identify_object
from support.catalogues import CARRIER_HZ, NETWORK, neighbour, observe, overhead_tle

RADAR = (Quantity.RANGE, Quantity.AZIMUTH, Quantity.ELEVATION)


@pytest.fixture(scope="module")
def tle():
    return overhead_tle()


@pytest.fixture(scope="module")
def others(tle):
    """Two in view, one on the far side of the Earth, and one that has decayed."""
    decayed = neighbour(tle, 4, age_days=170, bstar=0.9)
    return [neighbour(tle, 1, ahead_s=20), neighbour(tle, 2, node_deg=3), neighbour(tle, 3, ahead_s=3000), decayed]


def numbers(found):
    return [match.tle.norad_id for match in found.matches]


def test_doppler_from_two_stations_gives_the_object_and_its_carrier(tle, others):
    data = [observe(tle, station=name, offset_hz=3000) for name in ("HERE", "THERE")]
    found = identify_object(data, NETWORK, [*others, tle])
    assert numbers(found)[0] == 100
    assert (found.problems, found.below_horizon, found.not_carried, len(found.matches)) == ((), 1, 1, 3)
    assert (found.matches[0].rms, found.rms_unit) == (pytest.approx(50, rel=0.1), "hz")
    assert found.matches[0].carrier_hz == pytest.approx(CARRIER_HZ + 3000, abs=15)


def test_radar_data_with_gross_outliers_and_a_kilometre_of_error(tle, others):
    data = observe(neighbour(tle, 0, ahead_s=0.15), RADAR)
    data.values[::10, 0] /= 10
    found = identify_object([data], NETWORK, [*others, tle])
    assert (numbers(found)[0], found.problems, found.rms_unit, np.sum(~found.used)) == (100, (), "sigma", 10)
    assert 100 < found.matches[0].residual_rms[Quantity.RANGE] < 1200


@pytest.mark.parametrize("quantities", [(Quantity.FREQUENCY,), RADAR])
def test_no_amount_of_data_parts_objects_that_are_closer_than_a_tle_is_good(tle, quantities):
    found = identify_object([observe(tle, quantities, count=5000)], NETWORK, [neighbour(tle, 1, ahead_s=0.1), tle])
    assert numbers(found) == [100, 1]
    assert "ambiguous" in found.problems[0]


def test_an_object_that_is_missing_from_the_catalogue_is_not_named(tle, others):
    assert "nothing fits" in identify_object([observe(tle)], NETWORK, others).problems[0]
    unseen = identify_object([observe(tle)], NETWORK, others[2:])
    assert not unseen.matches
    assert "above the horizon" in unseen.problems[0]


def test_a_lone_best_in_a_crowded_sky_may_be_chance(tle):
    # The count within a misfit grows as its square, but for a gap after the nearest.
    crowd = [neighbour(tle, 200 + rank, ahead_s=1.5 * rank**0.5) for rank in (1, *range(5, 104))]
    assert "by chance" in identify_object([observe(tle)], NETWORK, crowd).problems[0]
    assert not identify_object([observe(tle)], NETWORK, [*crowd[1:], tle]).problems


@pytest.mark.parametrize("model", ["station", "pass", "drift"])
def test_more_carrier_terms_take_up_what_one_constant_cannot(tle, others, model):
    data = [observe(tle), observe(tle, station="THERE", offset_hz=0 if model == "drift" else 2000, seed=1)]
    for part in data if model == "drift" else ():
        part.values[:, 0] += np.linspace(0, 3000, len(part))
    plain, free = (identify_object(data, NETWORK, [*others, tle], carrier=name) for name in ("constant", model))
    assert plain.matches[0].rms > 500
    assert (numbers(free)[0], free.matches[0].rms) == (100, pytest.approx(50, rel=0.15))


def test_of_several_sets_for_one_object_the_nearest_in_time_is_used(tle):
    found = identify_object([observe(tle)], NETWORK, [tle, neighbour(tle, 100, age_days=5)])
    assert [match.tle for match in found.matches] == [tle]


def test_ranges_that_fit_do_not_excuse_rates_of_the_wrong_sign(tle):
    data = observe(tle, (Quantity.RANGE, Quantity.RANGE_RATE))
    data.values[:, 1] *= -1
    assert "range_rate_sign" in identify_object([data], NETWORK, [tle]).problems[0]


def test_two_points_identify_nothing(tle):
    assert "too few" in identify_object([observe(tle, count=2)], NETWORK, [tle]).problems[0]
