"""The linear-time whitening against dense linear algebra, and the learning of noise against what was drawn."""

from dataclasses import replace

import numpy as np
import pytest

from orbitdet.astro.orbit import ForceErrors
from orbitdet.astro.time import DAY_NS, SECOND_NS
from orbitdet.estimation.core.series import Series
from orbitdet.estimation.errors.model import ErrorModel, Noise
from orbitdet.estimation.errors.noise import Weights, learn_noises, whiten_noise
from orbitdet.observations import Observations, Quantity
from support.campaigns import NETWORK, RANGE, orbit_of
from support.passes import DYNAMICS, EPOCH, MONOSTATIC


def ranges_at(times_s, sigma_m=10.0):
    tai_ns = EPOCH + (np.asarray(times_s) * SECOND_NS).astype(np.int64)
    covariance = np.full((len(tai_ns), 1, 1), sigma_m**2)
    return Series(Observations(MONOSTATIC, RANGE, tai_ns, np.full((len(tai_ns), 1), 1e6), covariance), NETWORK)


def markov_covariance(times_s, wander, time_s):
    return wander**2 * np.exp(-np.abs(np.subtract.outer(times_s, times_s)) / time_s)


def test_whitening_is_the_inverse_root_of_the_dense_covariance():
    times_s = np.cumsum(np.random.default_rng(0).integers(1, 9, 40))
    series, model = ranges_at(times_s), ErrorModel(noises={(MONOSTATIC, Quantity.RANGE): Noise(1.0, 0.0, 25.0, 20.0)})
    whitener = whiten_noise(series, model, Weights(series.whitener), np.eye(40)[:, None])
    dense = 100 * np.eye(40) + markov_covariance(times_s, 25.0, 20.0)
    assert whitener @ dense @ whitener.T == pytest.approx(np.eye(40), abs=1e-9)


def learnt(white, wander, time_s, seed):
    rng, times_s = np.random.default_rng(seed), np.arange(300)
    root = np.linalg.cholesky(white**2 * np.eye(300) + markov_covariance(times_s, wander, time_s))
    residuals = (rng.normal(size=(8, 300)) @ root.T).reshape(-1, 1)
    series = ranges_at((times_s + 6000 * np.arange(8)[:, None]).ravel())
    return learn_noises(series, residuals, series.present, may_wander=True)[0].noise


def test_wandering_noise_is_measured():
    noise = learnt(6.0, 8.0, 20.0, seed=1)
    assert (noise.white_scale, noise.wander) == pytest.approx((0.6, 8.0), rel=0.2)
    assert 15 < noise.time_s < 35


@pytest.mark.parametrize("share, fewest, most", [(0.0, 0, 2), (0.25, 75, 100)])
def test_the_quantities_of_one_pass_show_together_a_wander_that_each_would_hide(share, fewest, most):
    times_s, rng = 5 * np.arange(120), np.random.default_rng(3)
    root = np.linalg.cholesky((1 - share) * np.eye(120) + markov_covariance(times_s, np.sqrt(share), 20.0))
    quantities = Quantity.RANGE, Quantity.RANGE_RATE, Quantity.RIGHT_ASCENSION, Quantity.DECLINATION
    covariance, values = np.tile(np.eye(4), (120, 1, 1)), np.tile([1e6, 0, 1, 1], (120, 1))
    series = Series(Observations(MONOSTATIC, quantities, EPOCH + times_s * SECOND_NS, values, covariance), NETWORK)
    passes = [learn_noises(series, root @ rng.normal(size=(120, 4)), series.present, True) for _ in range(100)]
    assert fewest <= sum(all(one.noise.wander for one in found) for found in passes) <= most


def test_white_noise_of_the_stated_size_is_left_as_stated():
    assert sum(learnt(10.0, 0.0, 1.0, seed) != Noise() for seed in range(30)) <= 1


def test_noise_is_never_taken_to_be_smaller_than_stated():
    assert learnt(2.0, 0.0, 1.0, seed=2) == Noise()


def test_a_prediction_grows_as_random_pushes_would_move_it():
    """Hill's equations: white along-track acceleration of density q spreads a satellite by 3 q t³ along its track."""
    orbit, errors = orbit_of(), ForceErrors(0.0, 0.0, 0.0, 1.0)
    ephemeris = DYNAMICS.propagate(orbit, EPOCH + DAY_NS, partials=True)
    noise = DYNAMICS.process_noise(ephemeris, EPOCH, EPOCH + DAY_NS)
    density_m2_s3 = noise.acceleration_variances(errors)[1:, 1].mean() * noise.step_s
    known = replace(orbit, covariance=1e-18 * np.eye(6), force_errors=errors)
    sigma_m = DYNAMICS.orbit_at(known, EPOCH + DAY_NS).position_sigma_m
    assert sigma_m == pytest.approx(np.sqrt(3 * density_m2_s3 * 86_400.0**3), rel=0.03)
