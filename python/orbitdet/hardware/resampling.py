"""Samples as another clock and another mixer would have taken them."""

import math

import numpy as np

from .._numeric import Floats, Samples
from ..radar import Waveform, kernels


def resample(
    source: Samples, centre: float, step: float, turn: float, count: int, table: Floats = kernels.VALUE_TAPS
) -> Samples:
    """source(centre + step x) exp(2 pi j turn x) in each channel, for x = n - count / 2.

    The source must reach `kernels.TAPS` beyond both ends.
    """
    position, cycles = np.array([centre - count / 2, step - 1, 0, 0]), np.array([0.0, turn, 0, 0])
    out = np.empty((source.shape[1], count), np.complex64)
    for channel, row in zip(source.T, out, strict=True):
        kernels.delay_and_shift(np.ascontiguousarray(channel, np.complex64), table, position, cycles, row)
    return out.T


def margin_for(step: float, count: int) -> int:
    """How far beyond `count` samples about the same centre `resample` reads."""
    return kernels.TAPS + math.ceil(abs(step - 1) * count)


def resample_waveform(
    waveform: Waveform, centre: float, step: float, turn: float, count: int, table: Floats = kernels.VALUE_TAPS
) -> Samples:
    """The same for a waveform, with `centre` a position in its period."""
    margin = margin_for(step, count)
    first = math.floor(centre - count / 2) - margin
    source = waveform.segment(first, count + 2 * margin)
    return resample(source[:, None], centre - first, step, turn, count, table)[:, 0]
