"""Whether a peak of the summed power is a target, or could be noise."""

import math

import numpy as np
from scipy.special import gammaincc

from ..._numeric import Floats


def false_alarm_probability(snr: Floats, metric: Floats, prior_sigmas: float | None = None) -> float:
    """How often noise alone gives this sum over the dwells, somewhere in the region searched.

    `metric` is the dwells' mean, in coordinates in which that region is a unit cube. With `prior_sigmas`,
    the peak's distance from a prior's mean, they are the prior's sigmas and a far peak counts for less.
    The sum is a gamma field, whose peaks are counted by its expected Euler characteristic (Worsley, 1994).
    """
    count, total = len(snr), float(snr.sum()) - (prior_sigmas or 0.0) ** 2
    if total <= count:
        return 1.0
    steepness = 1 - (count - 1) / total  # of the logarithm of the tail
    side = 1.0 if prior_sigmas is None else math.sqrt(math.pi / steepness)
    lengths = side * np.sqrt(np.linalg.eigvalsh(metric).clip(0) * total / math.pi) * steepness
    # An axis that the likelihood does not resolve adds one trial; under a prior it has no edge to add more.
    peaks = np.prod(1 + lengths if prior_sigmas is None else np.hypot(1, lengths))
    return -math.expm1(-float(peaks * gammaincc(count, total)))
