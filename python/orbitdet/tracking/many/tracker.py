"""The tracker of a fence."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...astro import Dynamics, Orbit, Tle, format_utc
from ...astro.time import to_ns
from ...errors import InputError, NoResultError
from ...estimation import EstimatorSettings, Fit
from ...estimation.batch.estimate import Estimate
from ...estimation.batch_fit import final_fit
from ...estimation.core.arc import Arc
from ...estimation.core.series import Series
from ...estimation.iod.select import InitialOrbit
from ...estimation.orbit_fit import unfitted
from ...observations import Link, Network, Observations, Quantity, merge
from ...observations.model import RADAR_QUANTITIES
from ...observations.observations import distinct
from ...radar.fence.geometry import Fence
from ..catalogue.correlate import match_catalogue
from ..solution import Solution
from .correlation import Correlator, FenceTrack
from .settings import TrackerSettings
from .tracklets import TrackletFinder

_BATCH = 5000  # detections that wait before they are worked on together, unless the orbits are asked for
_LEAST_ODDS = 100  # that the two crossings of a trustworthy orbit are of one object
_NEEDED = (Quantity.RANGE, Quantity.AZIMUTH, Quantity.ELEVATION)


class FenceTracker:
    """Follows thousands of objects through the fans of one `fence`, at a cost in proportion to their number.

    `network` holds its station, and `dynamics` is the force model. `settings` is the `[tracker]` table, and `estimator`
    the `[estimator]` table. The final orbits are matched to the element sets in `catalogue`.
    """

    def __init__(
        self,
        network: Network,
        dynamics: Dynamics,
        fence: Fence,
        settings: TrackerSettings,
        estimator: EstimatorSettings,
        catalogue: Sequence[Tle] = (),
    ) -> None:
        self._network, self._dynamics, self._fence = network, dynamics, fence
        self._settings, self._estimator, self._catalogue = settings, estimator, catalogue
        self._link: Link | None = None
        self._layouts: set[tuple[object, ...]] = set()  # those already found usable
        self._restart([])

    def _restart(self, pending: list[Observations]) -> None:
        look_s = self._settings.need("look_interval_s")
        self._finder = TrackletFinder(self._fence, self._settings, look_s)
        self._correlator = Correlator(self._dynamics, self._fence, self._settings, look_s)
        self._pending, self._count = pending, 0
        self._taken: list[Observations] = []
        self._late: list[Observations] = []

    @property
    def orbits(self) -> list[Orbit]:
        """The current estimates of the confirmed tracks, each at its latest detection."""
        self._work(is_last=False)
        return [track.fit.last for track in self._correlator.tracks if track.lost_tai_ns is None]

    def add(self, observations: Observations) -> None:
        """Take in `observations`, which are one or more detections.

        Raises InputError, and keeps none of them, unless they are this radar's and have range, azimuth and elevation.
        """
        if (
            layout := (observations.link, observations.quantities, observations.covariance is None)
        ) not in self._layouts:
            self._check(observations)
            self._layouts.add(layout)
        self._pending.append(observations)
        self._count += len(observations)
        if self._count >= _BATCH:
            self._work(is_last=False)

    def _check(self, observations: Observations) -> None:
        link, name = observations.link, self._fence.station.name
        if (link.receiver, link.transmitter) != (name, name) or link.range_modulus_m or link != (self._link or link):
            raise InputError(f'tracker.kind = "many" takes the echoes of one radar alone, which is station {name}')
        if not set(_NEEDED) <= set(observations.quantities) <= set(RADAR_QUANTITIES):
            raise InputError('tracker.kind = "many" needs range, azimuth and elevation; range rate is optional')
        self._network.apply_biases_and_sigmas(observations)
        self._link = link

    def _work(self, is_last: bool) -> None:
        batch = None
        if any(map(len, self._pending)):
            (whole,) = merge(self._pending)
            whole = distinct(whole)
            is_late = whole.tai_ns <= (self._taken[-1].tai_ns[-1] if self._taken else np.iinfo(np.int64).min)
            # More detections of the latest look may still arrive, and JPDA must weigh them together.
            is_held = (whole.tai_ns == whole.tai_ns[-1]) & ~is_late & (not is_last)
            self._late += [whole.select(is_late)] if is_late.any() else []
            self._pending, self._count = [whole.select(is_held)], 0
            if len(ready := whole.select(~is_late & ~is_held)):
                self._taken.append(ready)
                batch = Series(_widened(ready), self._network)
        if batch is not None or is_last:
            for tracklet in self._finder.add(batch, is_last):
                self._correlator.add(tracklet)

    def finish(self, epoch_tai_ns: int | None = None) -> Solution:
        """Take in all that is waiting, and return the orbits, each at `epoch_tai_ns` or else at its last detection."""
        self._work(is_last=False)
        if self._late:
            self._restart([*self._taken, *self._late, *self._pending])
        self._work(is_last=True)
        if not self._taken:
            return Solution(problems=("nothing was detected",))
        correlator = self._correlator
        correlator.close(int(self._taken[-1].tai_ns[-1]) - to_ns(self._fence.station.time_bias_s))
        tracks = sorted(correlator.tracks, key=lambda track: track.seen.tai_ns[0])
        fits = [self._fit(track, epoch_tai_ns) for track in tracks]
        notes = [f"{correlator.unpaired} crossing(s) of one fan have no second one, and give no orbit"] * bool(
            correlator.unpaired
        )
        problems = [] if any(fit.trustworthy for fit in fits) else ["no orbit was followed through two fans"]
        doubtful = sum(not fit.trustworthy for fit in fits)
        notes += [f"{doubtful} orbit(s) are marked as not trustworthy"] * bool(doubtful)
        matches = match_catalogue([track.fit.last for track in tracks], self._catalogue, self._estimator)
        unassociated = sum(map(len, self._taken)) - sum(len(track.seen) for track in tracks)
        return Solution(tuple(fits), tuple(problems), unassociated, tuple(notes), matches)

    def _fit(self, track: FenceTrack, epoch_tai_ns: int | None) -> Fit:
        arc = Arc([track.seen])
        start = InitialOrbit(track.fit.orbit, arc.span, "two fan crossings")
        try:
            fit = final_fit(Estimate(arc, self._dynamics, self._estimator, start), None, epoch_tai_ns)
        except NoResultError as error:
            fit = Fit(track.fit.last, (unfitted(track.seen),), (str(error),), dynamics=self._dynamics)
        if track.log_odds < math.log(_LEAST_ODDS):
            doubt = (
                "its two crossings may be of different objects, since a neighbour's fit almost as well; "
                "a later pass would settle it"
            )
            fit = replace(fit, problems=(*fit.problems, doubt))
        if track.lost_tai_ns is None:
            return fit
        note = f"its track was deleted at {format_utc(track.lost_tai_ns, 0)}, as it did not come when due"
        return replace(fit, notes=(*fit.notes, note))


def _widened(part: Observations) -> Observations:
    """With a column for each of the radar's quantities, in their order."""
    values, covariance = np.full((len(part), 4), np.nan), np.tile(np.diag(np.full(4, np.nan)), (len(part), 1, 1))
    columns = np.array([RADAR_QUANTITIES.index(quantity) for quantity in part.quantities])
    values[:, columns] = part.values
    if part.covariance is not None:
        covariance[:, columns[:, None], columns] = part.covariance
    return replace(part, quantities=RADAR_QUANTITIES, values=values, covariance=covariance)
