"""The outcome of a run."""

from dataclasses import dataclass

from ..astro import Orbit, Tle
from ..estimation import Fit


@dataclass(frozen=True, eq=False)
class CatalogueMatch:
    """The element set that an orbit follows, and how far apart the two are."""

    tle: Tle
    distance_m: float
    sigmas: float


@dataclass(frozen=True, eq=False)
class Solution:
    """One fit for each target, in order of first detection.

    `problems` says why there is no trustworthy result, and includes the problems of the fits.
    `notes` are worth telling the user, but leave the fits sound.
    """

    fits: tuple[Fit, ...] = ()
    problems: tuple[str, ...] = ()
    unassociated: int = 0  # detections that belong to no fit
    notes: tuple[str, ...] = ()
    matches: tuple[CatalogueMatch | None, ...] = ()  # one for each fit, if there was a catalogue

    @property
    def orbits(self) -> list[Orbit]:
        return [fit.orbit for fit in self.fits]
