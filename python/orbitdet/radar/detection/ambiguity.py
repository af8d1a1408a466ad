"""A grid over range, rate and acceleration, with which a dwell is correlated to give its ambiguity function.

`range_grid` and `doppler_grid` do that in two ways, each of which is the cheaper for some windows.
"""

import copy
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from ..._lanes import LANES
from ..._numeric import Floats, Integers, Samples
from ..lane_fft import Plan
from ..radar import Radar, Window

# Grid steps, in units of the resolution. Each costs about 0.4 dB on average before refinement.
RANGE_STEP, RATE_STEP, _ACCELERATION_STEP = 0.6, 0.56, 0.5
BATCH_POINTS = 1 << 16  # so that a batch stays in the processor's cache


class Batch(NamedTuple):
    """Some rows of the grid, each of which is one lane of a transform. A cell's motion is its row's plus its own."""

    correlations: Floats  # (groups, channels, positions, 2, LANES)
    plan: Plan
    rows: Integers  # how many lanes of each group are rows of the grid
    row_motions: Callable[[Integers], Floats]  # (n, 3), for rows that are numbered by their lanes
    cell_motions: Floats  # (cells, 3), for the first bins of the transform; the others lie outside the window
    noise: float = 0.0  # the mean power of a cell in one channel; zero if the mean over each row is to serve

    def values(self) -> Samples:
        """The correlations as (rows, channels, cells)."""
        parts = self.correlations[:, :, self.plan.positions[: len(self.cell_motions)]].transpose(0, 4, 1, 2, 3)
        return np.ascontiguousarray(parts[np.arange(LANES) < self.rows[:, None]]).view(np.complex64)[..., 0]


def rows_in_groups(count: int, groups: int) -> Integers:
    """How many of `count` rows fall in each of so many `groups`."""
    return np.clip(count - LANES * np.arange(groups), 0, LANES)


class Grid:
    """The cells that cover a window, for the middle `samples` of a dwell."""

    # Work is counted for one channel and one search, in points of an FFT.
    points: int  # those that are transformed, and their equivalent in products
    least_points: float  # the same, if transforms could have any length
    cost: float  # all the work, with the overheads
    fixed_cost: float  # the part of that cost which a narrower window of rates would not save

    def __init__(self, radar: Radar, window: Window, samples: int) -> None:
        self.radar, self.window, self.samples = radar, window, samples
        self.resolution = radar.resolution(samples / radar.sample_rate_hz)
        count = max(math.ceil(window.widths[2] / (_ACCELERATION_STEP * self.resolution[2])), 1)
        self.accelerations_m_s2 = window.lowest[2] + (np.arange(count) + 0.5) / count * window.widths[2]

    def correlate(self, start_tai_ns: int, dwell_samples: Samples) -> Iterator[Batch]:
        """Correlate the `dwell_samples` from `start_tai_ns` on with each cell. A batch overwrites the one before."""
        raise NotImplementedError

    def halves(self) -> list[Self]:
        """Two grids that share this one's cells, or else this one, if splitting it would repeat too much work."""
        raise NotImplementedError

    def _middle(self, dwell_samples: Samples) -> Samples:
        first = (self.radar.dwell_samples - self.samples) // 2
        return dwell_samples[first : first + self.samples]

    def _split(self, axis: str) -> list[Self]:
        """Two copies, each with half of the attribute named `axis`."""
        values: Any = getattr(self, axis)
        halves = [copy.copy(self), copy.copy(self)]
        for half, part in zip(halves, (values[: len(values) // 2], values[len(values) // 2 :]), strict=True):
            setattr(half, axis, part)
        return halves
