"""The rows of Ipek's study that need no trials."""

import numpy as np
import pytest

from orbitdet import NoResultError
from orbitdet.astro import Orbit
from orbitdet.estimation import EstimatorSettings
from orbitdet.estimation.filters import posterior_bound
from orbitdet.studies.filters import bounds, initial_orbits, prediction, world
from support.trials import failures_of


@pytest.mark.parametrize("part", [world, prediction])
def test_the_scene_and_the_one_second_prediction(part):
    assert failures_of(part.conduct) == []


@pytest.mark.parametrize("case", bounds.CASES)
def test_both_forms_of_the_posterior_bound(case):
    _, published, expected = bounds.CASES[case]
    for continuous in (True, False):
        final = bounds.bound(case, continuous)[-20:].mean(axis=0)
        assert final == pytest.approx(expected, rel=0.02)
        assert final == pytest.approx(published, rel=0.06)


def test_the_filter_is_consistent_with_its_own_process_noise():
    assert world.curves([bounds.trial("AER", seed) for seed in range(30)])[20:, 2].mean() == pytest.approx(6, abs=0.8)


def test_gauss_and_its_planner():
    planner = initial_orbits.planner(0.01)
    position_m, velocity_m_s = np.linalg.norm(
        initial_orbits.planner(0.0, draws=8).errors(200)[0][0].reshape(2, 3), axis=1
    )
    assert 510 < position_m < 620 and 3.35 < velocity_m_s < 3.65
    assert planner.spread(200)[:2] == pytest.approx([2740, 15.8], rel=0.15)
    assert initial_orbits.planner(0.01, draws=60).spacing_s(position_m=2740) == pytest.approx(200, rel=0.12)
    with pytest.raises(NoResultError, match="400 s apart"):
        planner.spacing_s(position_m=10)


def test_a_very_wide_prior_does_not_spoil_the_bound():
    arc = world.measured("AER", world.true_states(200), np.random.default_rng(1))
    parts, steady = [arc.series[0].raw.select(np.array([0, 1, 199]))], EstimatorSettings(process_noise_m2_s3=0)

    def last(position_m, velocity_m_s):
        prior = Orbit(world.EPOCH, world.ORBIT.state, np.diag(np.repeat([position_m, velocity_m_s], 3) ** 2.0))
        return posterior_bound(parts, world.NETWORK, world.DYNAMICS, steady, prior, continuous=False)[1][-1]

    assert np.diag(last(1e8, 1e7)) == pytest.approx(np.diag(last(1e5, 1e3)), rel=1e-3)
