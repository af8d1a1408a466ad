"""What the direct estimator hands back."""

import math
from dataclasses import dataclass

import numpy as np

from ..._numeric import Floats, Integers
from ..result import Fit


@dataclass(frozen=True, eq=False)
class Surface:
    """The likelihood of circular equatorial orbits, on a grid of `radius_m` (n,) and `zenith_angle_rad` (m,).

    `powers` (n, m, dwells) is the power of each dwell that each orbit explains, in the units of the samples.
    """

    radius_m: Floats
    zenith_angle_rad: Floats
    powers: Floats

    @property
    def total(self) -> Floats:
        """The powers (n, m), summed over the dwells."""
        return self.powers.sum(axis=2)

    @property
    def best(self) -> Floats:
        """The radius in metres and the zenith angle in radians at which `total` is greatest."""
        row, column = np.unravel_index(np.argmax(self.total), self.powers.shape[:2])
        return np.array([self.radius_m[row], self.zenith_angle_rad[column]])


@dataclass(frozen=True, eq=False, kw_only=True)
class DirectFit(Fit):
    """An orbit found in the samples, and the evidence that a target is there. It has no residuals.

    Beside the fields of `Fit`, `snr` is the power ratio along the orbit in the dwells at `dwells_tai_ns`; noise alone
    gives a mean of 1. `false_alarm_probability` is the chance that noise gives so high a peak, and `has_target` says
    whether that is small enough. For a circular equatorial orbit, `surfaces` holds the coarse and the fine grid.
    """

    dwells_tai_ns: Integers
    snr: Floats
    false_alarm_probability: float
    has_target: bool
    surfaces: tuple[Surface, ...] = ()

    @property
    def span_tai_ns(self) -> tuple[int, int]:
        """The instants of the first and the last dwell."""
        return int(self.dwells_tai_ns[0]), int(self.dwells_tai_ns[-1])

    @property
    def used(self) -> int:
        """The number of dwells."""
        return len(self.snr)

    @property
    def mean_snr_db(self) -> float:
        """The echo's own SNR in one dwell, after integration."""
        return 10 * math.log10(max(self.snr.mean() - 1, 1e-6))
