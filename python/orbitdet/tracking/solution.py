"""What every tracker does, and the outcome of a run."""

from dataclasses import dataclass
from typing import Protocol

from ..astro import Orbit, Tle
from ..estimation import Fit
from ..observations import Observations


@dataclass(frozen=True, eq=False)
class CatalogueMatch:
    """The element set that an orbit follows, and how far apart the two are."""

    tle: Tle
    distance_m: float
    sigmas: float


@dataclass(frozen=True, eq=False)
class Solution:
    """The `fits` of all the targets, one for each, in order of first detection.

    `problems` says why there is no trustworthy result, and includes the problems of the fits. `notes` are worth telling
    the user, but leave the fits sound. `unassociated` counts the detections that belong to no fit. If there was a
    catalogue, `matches` gives each fit's object, or None.
    """

    fits: tuple[Fit, ...] = ()
    problems: tuple[str, ...] = ()
    unassociated: int = 0
    notes: tuple[str, ...] = ()
    matches: tuple[CatalogueMatch | None, ...] = ()

    @property
    def orbits(self) -> list[Orbit]:
        """The orbit of each fit."""
        return [fit.orbit for fit in self.fits]


class AnyTracker(Protocol):
    """Shares detections among objects as they arrive, and fits each object at the end."""

    @property
    def orbits(self) -> list[Orbit]:
        """The current estimates, each at its latest detection."""

    def add(self, observations: Observations) -> None:
        """Take in one or more detections. If they raise InputError, none of them is kept."""

    def finish(self, epoch_tai_ns: int | None = None) -> Solution:
        """The final fits, each at `epoch_tai_ns` or else at its last detection."""
