"""Which measurements of a series to use and how to weight them, as its residuals show."""

from typing import NamedTuple

import numpy as np

from ..._linalg import are_diagonal, times, whitener
from ..._numeric import Booleans, Floats
from ...observations import Link, Quantity
from ..core import robust
from ..core.series import Series
from .model import ErrorModel, Noise
from .noise import Weights, learn_noises, pass_scales, total_covariance, white_covariance, with_variances


class Weighting(NamedTuple):
    kept: Booleans
    weights: Weights
    noises: dict[tuple[Link, Quantity], Noise]
    unseen: dict[Quantity, float]  # the share of each stated sigma that the scatter within passes leaves for offsets


def soft_weights(series: Series, residuals: Floats) -> Weights:
    """Cauchy's weights, as noise that grows with the residual."""
    normalised = residuals / series.sigmas
    factors = robust.soft_weights(normalised, robust.robust_scale(normalised, series.present))
    return Weights(whitener(with_variances(series.covariance, series.sigmas**2 * (factors**-2 - 1)), series.present))


def weigh(
    series: Series, residuals: Floats, scatter: Floats, earlier: ErrorModel, limit_sigma: float, is_real: bool
) -> Weighting:
    """Screen the residuals (n, m) against an earlier model, and learn the noise afresh from those that pass.

    `scatter` is the same without the offsets. Unless errors are real, the noise is white and alike in all passes.
    """
    kept = series.usable(robust.screen(residuals, total_covariance(series, earlier), series.present, limit_sigma))
    learnt = dict(zip(series.quantities, learn_noises(series, residuals, kept, may_wander=is_real), strict=True))
    noises = {(series.link, quantity): one.noise for quantity, one in learnt.items()}
    model = ErrorModel(noises=noises)
    white = whitener(white_covariance(series, model), kept)
    if not are_diagonal(series.covariance):
        # Where quantities are correlated, an excess can hide in the thin direction between them.
        white /= robust.noise_scale(times(whitener(total_covariance(series, model), kept), scatter), kept)[:, None]
    scales = pass_scales(series, model, residuals, limit_sigma) if is_real else np.ones(residuals.shape)
    return Weighting(kept, Weights(white, scales), noises, {quantity: one.unseen for quantity, one in learnt.items()})
