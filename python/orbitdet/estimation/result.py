"""What an estimator hands back."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._numeric import Booleans, Floats, Integers
from ..astro import Dynamics, Orbit
from ..observations import Observations, Quantity
from .errors.model import ErrorModel


@dataclass(frozen=True, eq=False)
class Residuals:
    """The residuals of m quantities at n instants over one link, in SI units and radians.

    `observations` are the measurements in order of time, after the station's corrections. `values` (n, m) are measured
    less fitted, and NaN where nothing was measured. `sigmas` (n, m) are as stated, and `rejected` (n, m) marks the
    outliers. `noise_scale` (m,) is above 1 where the residuals showed the stated sigmas to be too small.
    """

    observations: Observations
    values: Floats
    sigmas: Floats
    rejected: Booleans
    noise_scale: Floats

    @property
    def used(self) -> Booleans:
        """Which values (n, m) were measured and not rejected."""
        return np.isfinite(self.values) & ~self.rejected


class Rejection(NamedTuple):
    """An outlier: the `value` of `quantity` that `station` measured at `tai_ns`, and its `residual`.

    Both are in SI units or radians. The residual is NaN if the orbit was not propagated that far.
    """

    tai_ns: int
    station: str
    quantity: Quantity
    value: float
    residual: float


@dataclass(frozen=True)
class Parameter:
    """A parameter that was solved with the orbit: its `value` and `sigma`, in the unit that its `key` names.

    A bias includes the scenario's own, and belongs to `station`. `tai_ns` is when a carrier has this value, or the
    start of the pass to which an offset belongs.
    """

    key: str
    value: float
    sigma: float
    station: str | None = None
    tai_ns: int | None = None


@dataclass(frozen=True, eq=False)
class Manoeuvre:
    """An impulsive burn at `tai_ns`, give or take `time_sigma_s`.

    `window_tai_ns` holds the earliest and the latest time that fit. `delta_v_rtn_m_s` and its sigmas `sigma_rtn_m_s`
    are radial, along-track and cross-track. It is `confirmed` if two passes or more agree on each side of it. `before`
    and `after` are the orbits that meet at it.
    """

    tai_ns: int
    time_sigma_s: float
    window_tai_ns: tuple[int, int]
    delta_v_rtn_m_s: Floats
    sigma_rtn_m_s: Floats
    confirmed: bool
    before: Orbit
    after: Orbit


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted `orbit` with its covariance, its `residuals` for each link, and any `problems` that make it doubtful.

    Propagate it with `dynamics`, which holds the solved force coefficients. `parameters` lists all that was solved
    beside the orbit. `prior` is the orbit that was assumed besides the measurements, if any, and `prior_description`
    says so in words. `first_orbit` names the method of initial orbit determination; if that was the convex one,
    `positions` holds what it found. `notes` are worth telling, but are no reason for distrust.

    `manoeuvres` are in order of time, and `orbit` holds only between the two around its epoch. `errors` gives the sizes
    of the errors that were allowed for beyond white noise, and `error_budget` each source with its position sigma in
    metres, the largest first.
    """

    orbit: Orbit
    residuals: tuple[Residuals, ...]
    problems: tuple[str, ...] = ()
    prior: Orbit | None = None
    dynamics: Dynamics = field(default_factory=Dynamics)
    parameters: tuple[Parameter, ...] = ()
    first_orbit: str = ""
    prior_description: str = ""
    notes: tuple[str, ...] = ()
    manoeuvres: tuple[Manoeuvre, ...] = ()
    positions: Observations | None = None
    errors: ErrorModel | None = None
    error_budget: tuple[tuple[str, float], ...] = ()

    @property
    def trustworthy(self) -> bool:
        """Whether the fit has no `problems`."""
        return not self.problems

    @property
    def legs(self) -> list[Orbit]:
        """The orbit before the first manoeuvre and after each, to be propagated no further than the next."""
        return [self.manoeuvres[0].before, *(one.after for one in self.manoeuvres)] if self.manoeuvres else [self.orbit]

    def leg_at(self, tai_ns: ArrayLike) -> Integers:
        """The index into `legs` of the orbit that holds at each of `tai_ns`: the number of burns until then."""
        return np.searchsorted(np.array([one.tai_ns for one in self.manoeuvres], np.int64), np.asarray(tai_ns), "right")

    @property
    def observations(self) -> list[Observations]:
        """The calibrated measurements, rejected ones included."""
        return [part.observations for part in self.residuals]

    @property
    def fitted(self) -> list[Residuals]:
        """The residuals, without those of misdated measurements to which the orbit was not propagated."""
        return [part for part in self.residuals if np.isfinite(part.values).any()]

    @property
    def span_tai_ns(self) -> tuple[int, int]:
        """The first and the last instant of the arc."""
        ends_ns = [int(part.observations.tai_ns[end]) for part in self.fitted for end in (0, -1)]
        return min(ends_ns), max(ends_ns)

    @property
    def used(self) -> int:
        """The number of scalar measurements that the orbit rests on."""
        return sum(int(part.used.sum()) for part in self.residuals)

    @property
    def rejected(self) -> int:
        """The number of scalar measurements that were rejected."""
        return sum(int(part.rejected.sum()) for part in self.residuals)

    def rejections(self) -> Iterator[Rejection]:
        """Every rejected value, link by link in order of time."""
        for part in self.residuals:
            seen, (rows, columns) = part.observations, np.nonzero(part.rejected)
            values, residuals = seen.values[rows, columns].tolist(), part.values[rows, columns].tolist()
            for tai_ns, column, value, residual in zip(
                seen.tai_ns[rows].tolist(), columns, values, residuals, strict=True
            ):
                yield Rejection(tai_ns, seen.link.receiver, seen.quantities[column], value, residual)

    @property
    def residual_rms(self) -> dict[Quantity, float]:
        """The RMS residual of each quantity over the measurements used, in SI units and radians."""
        columns: dict[Quantity, list[Floats]] = {}
        for part in self.residuals:
            for quantity, values, used in zip(part.observations.quantities, part.values.T, part.used.T, strict=True):
                if used.any():
                    columns.setdefault(quantity, []).append(values[used])
        return {quantity: float(np.sqrt(np.mean(np.concatenate(parts) ** 2))) for quantity, parts in columns.items()}
