"""Matrices that difference or interpolate values at any instants."""

import math

import numpy as np
from scipy import sparse

from ..._numeric import Floats


def weights(offsets: Floats, derivative: int) -> Floats:
    """Those (..., k) that give a derivative at zero from values at offsets (..., k), exactly for polynomials."""
    scale = np.abs(offsets).max(axis=-1, keepdims=True)
    powers = (offsets / scale)[..., None, :] ** np.arange(offsets.shape[-1])[:, None]
    return np.linalg.inv(powers)[..., derivative] * math.factorial(derivative) / scale**derivative


def _banded(values: Floats, firsts: np.ndarray, columns: int) -> sparse.csr_array:
    rows, width = values.shape
    places = np.repeat(np.arange(rows), width), (firsts[:, None] + np.arange(width)).ravel()
    return sparse.csr_array((values.ravel(), places), shape=(rows, columns))


def centred(times_s: Floats, derivative: int, points: int = 5) -> sparse.csr_array:
    """A derivative at each instant that has enough neighbours on both sides."""
    windows = np.lib.stride_tricks.sliding_window_view(times_s, points)
    return _banded(weights(windows - windows[:, [points // 2]], derivative), np.arange(len(windows)), len(times_s))


def numerov(times_s: Floats) -> sparse.csr_array:
    """The mean of three accelerations that equals the three-point second difference to fourth order (Numerov, 1924)."""
    before, after = np.diff(times_s)[:-1], np.diff(times_s)[1:]
    first = (before**2 + before * after - after**2) / (6 * before * (before + after))
    last = (after**2 + before * after - before**2) / (6 * after * (before + after))
    return _banded(np.column_stack([first, 1 - first - last, last]), np.arange(len(first)), len(times_s))


def interpolating(times_s: Floats, wanted_s: Floats, points: int = 6) -> sparse.csr_array:
    if np.array_equal(times_s, wanted_s):
        return sparse.eye_array(len(times_s), format="csr")
    points = min(points, len(times_s))
    firsts = np.clip(np.searchsorted(times_s, wanted_s) - points // 2, 0, len(times_s) - points)
    return _banded(weights(times_s[firsts[:, None] + np.arange(points)] - wanted_s[:, None], 0), firsts, len(times_s))
