"""What an estimator hands back."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Booleans, Floats
from ..astro import Orbit
from ..observations import Observations, Quantity


@dataclass(frozen=True, eq=False)
class Residuals:
    """Measured less fitted values over one link, in SI units and radians. NaN where nothing was measured."""

    observations: Observations  # calibrated, in order of time
    values: Floats  # (n, m)
    sigmas: Floats  # (n, m), as stated
    rejected: Booleans  # (n, m)
    noise_scale: Floats  # (m,), above 1 where the residuals showed the stated sigmas to be too small

    @property
    def used(self) -> Booleans:
        return np.isfinite(self.values) & ~self.rejected


@dataclass(frozen=True, eq=False)
class Fit:
    """An orbit with its covariance, the evidence for it, and any reasons not to trust it."""

    orbit: Orbit
    residuals: tuple[Residuals, ...]
    problems: tuple[str, ...] = ()
    prior: Orbit | None = None  # what was assumed besides the measurements

    @property
    def trustworthy(self) -> bool:
        return not self.problems

    @property
    def observations(self) -> list[Observations]:
        """The calibrated measurements, rejected ones included."""
        return [part.observations for part in self.residuals]

    @property
    def used(self) -> int:
        """The number of scalar measurements that the orbit rests on."""
        return sum(int(part.used.sum()) for part in self.residuals)

    @property
    def rejected(self) -> int:
        return sum(int(part.rejected.sum()) for part in self.residuals)

    @property
    def residual_rms(self) -> dict[Quantity, float]:
        """Over the measurements used, in SI units and radians."""
        columns: dict[Quantity, list[Floats]] = {}
        for part in self.residuals:
            for quantity, values, used in zip(part.observations.quantities, part.values.T, part.used.T, strict=True):
                if used.any():
                    columns.setdefault(quantity, []).append(values[used])
        return {quantity: float(np.sqrt(np.mean(np.concatenate(parts) ** 2))) for quantity, parts in columns.items()}
