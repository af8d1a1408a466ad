"""The noise under a spectrum, which a receiver's filter may have shaped in any way."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from ..._numeric import Floats

WIDE_BINS = 1024  # are averaged where the noise is flat
_BINS_FOR_EACH_CELL = 2.0  # Hann's taper leaves half of them independent
_CLIP = 5.0  # times the noise power; a bin above it holds a signal
_NARROW_BLOCKS = 5  # a rise in fewer than half of so many is a tone
_FLAT_SIGMAS = 3.7
_FEWEST_DWELLS, _MOST_DWELLS = 8, 64


class Floor(NamedTuple):
    """The noise in each block of bins."""

    bins: Floats  # the middle of each block
    powers: Floats
    cells: Floats  # how many independent values were averaged
    is_live: Floats  # 0 on a filter's edge and in its stop band, where the power is overstated; otherwise 1
    usual: Floats  # the powers without this dwell's bumps, which may be a strong tone's own sidebands


class NoiseFloor:
    """Learns the filter's shape over many dwells, and the level, with whatever else has changed, from each.

    Where a dwell departs from that shape it takes the greater of the means on each side (Hansen and Sawyers, 1980).
    """

    def __init__(self, block_bins: int) -> None:
        """The noise is resolved to `block_bins`, which should be as wide as a tone can be."""
        self._block = block_bins
        self._first = 0
        self._shape, self._dwells = np.ones(0), np.zeros(0)

    def measure(self, powers: Floats, first_bin: int) -> Floor:
        """The floor under a Hann periodogram, whose `powers` start at `first_bin` of some fixed scale."""
        block, skipped = self._block, -first_bin % self._block
        blocks = powers[skipped:][: (len(powers) - skipped) // block * block].reshape(-1, block)
        cells = block / _BINS_FOR_EACH_CELL
        levels = _without_tones(blocks, cells)
        shape, shape_cells = self._learnt((first_bin + skipped) // block, levels, cells)
        changes, cells_each = _smoothed(levels / shape, cells, max(WIDE_BINS // block, _NARROW_BLOCKS))
        levels = shape * changes
        # A filter's edge may lie anywhere in a block.
        highest = scipy.ndimage.maximum_filter1d(levels, 3)
        is_edge = highest > 1.7 * levels
        levels = np.where(is_edge, highest, levels)
        # The search has no taper, so a pass band leaks into a stop band as sinc².
        apart = np.abs(np.arange(-256, 257))
        skirt = np.where(apart, 1 / (2 * np.pi**2 * block * np.maximum(apart - 0.5, 0.5) ** 2), 0)
        far = levels.sum() / (2 * np.pi**2 * block * 256**2)
        leakage = np.maximum(scipy.ndimage.convolve1d(levels, skirt, mode="wrap") - skirt.sum() * levels, 0)
        leakage = np.where(levels < 10 * (leakage + far), leakage + far, 0)
        bins = skipped + (np.arange(len(levels)) + 0.5) * block - 0.5
        cells_each, usual = 1 / (1 / cells_each + 1 / shape_cells), shape * 1.2 * np.median(changes)
        return Floor(bins, levels + 3 * leakage, cells_each, 1.0 * ((3 * leakage < levels) & ~is_edge), usual)

    def _learnt(self, first: int, levels: Floats, cells: float) -> tuple[Floats, float]:
        """The shape that earlier dwells showed, if it is not flat, and the cells behind it. Then learn this dwell's."""
        places = first - self._first + np.arange(len(levels))
        is_known = (places >= 0) & (places < len(self._shape))
        shape, dwells = levels.copy(), np.zeros(len(levels))
        if is_known.any():
            gain = np.median(levels[is_known] / self._shape[places[is_known]])
            shape[is_known], dwells[is_known] = gain * self._shape[places[is_known]], self._dwells[places[is_known]]
        # A burst must not become a part of the shape.
        self._shape = shape + (np.minimum(levels, (3 + 9 * (dwells < 3)) * shape) - shape) / (dwells + 1)
        self._first, self._dwells = first, np.minimum(dwells + 1, _MOST_DWELLS)
        count = float(np.median(dwells))
        if count < _FEWEST_DWELLS or np.log(shape).var() < 1.5 / (cells * count):
            return np.ones(len(levels)), math.inf
        return np.where(dwells < count / 2, scipy.ndimage.median_filter(shape, _NARROW_BLOCKS), shape), cells * count


def _without_tones(blocks: Floats, cells: float) -> Floats:
    """The mean of each block, or that of its neighbours if a tone lies in it."""
    means = np.maximum(blocks.mean(axis=1), 1e-300)
    typical = scipy.ndimage.median_filter(means, _NARROW_BLOCKS, mode="mirror")
    levels = np.minimum(blocks, 1.5 * _CLIP * typical[:, None]).mean(axis=1)
    return np.maximum(np.where(means > typical * (1 + 5 / math.sqrt(cells)), typical, levels), 1e-12 * means.max())


def _smoothed(levels: Floats, cells: float, wide: int) -> tuple[Floats, Floats]:
    """The mean over `wide` blocks where they agree, and otherwise over a few; and the cells in each mean."""
    wide = min(wide, len(levels))
    starts = np.clip(np.arange(len(levels)) - wide // 2, 0, len(levels) - wide)
    means = np.lib.stride_tricks.sliding_window_view(levels, wide).mean(axis=1)[starts]
    narrow = np.convolve(np.pad(levels, _NARROW_BLOCKS // 2, "reflect"), np.ones(_NARROW_BLOCKS), "valid")
    narrow, middles = narrow / _NARROW_BLOCKS, starts + wide // 2
    spread = 1 + _FLAT_SIGMAS / math.sqrt(_NARROW_BLOCKS * cells)
    is_flat = (scipy.ndimage.maximum_filter1d(narrow, wide)[middles] < 1.1 * spread * means) & (
        scipy.ndimage.minimum_filter1d(narrow, wide)[middles] > means / (1.25 * spread)
    )
    greatest = scipy.ndimage.maximum_filter1d(narrow, _NARROW_BLOCKS)
    return np.where(is_flat, means, greatest), np.where(is_flat, wide * cells, 2 * _NARROW_BLOCKS * cells)
