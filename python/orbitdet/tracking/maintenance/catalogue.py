"""Taking each pass into the catalogue: find its object, and refit that object's latest passes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...astro import Orbit, Tle
from ...astro.time import DAY_NS
from ...errors import NoResultError
from ...estimation import Fit, fit_orbit
from ...estimation.batch.estimate import Estimate
from ...estimation.batch_fit import final_fit
from ...estimation.core import effort
from ...estimation.core.arc import Arc, passes, span_of
from ...estimation.iod.select import InitialOrbit
from ...observations import Observations
from ..catalogue.correlate import match_catalogue
from ..few.track import FitContext, Track
from .matching import Match, matches
from .objects import SpaceObject, Tracklet

_PASSES, _MOST_TRACKLETS, _LONGEST_NS = 8, 40, 10 * DAY_NS  # of the sliding arc
_PASSES_AFTER_A_BURN = 3  # then the passes before it are dropped, and the search for it is spared
_MOST_DOUBTS = 3  # then the arc starts afresh from the doubtful passes


class Update(NamedTuple):
    """What became of a pass. Without an owner it fits no orbit; without a fit, the owner keeps the orbit it had."""

    tracklet: Tracklet
    owner: SpaceObject | None = None
    fit: Fit | None = None
    problems: tuple[str, ...] = ()


class Catalogue:
    """The objects, which it changes and adds to. A new object is named from `known` if it is among them."""

    def __init__(self, context: FitContext, objects: list[SpaceObject], known: Sequence[Tle] = ()) -> None:
        self.context, self.objects, self._known = context, objects, known

    def seed(self, seed: Orbit | Tle) -> SpaceObject | None:
        """Add an object that the user names, or renew one that is lost. None if the catalogue knows better."""
        norad_id = seed.norad_id if isinstance(seed, Tle) else None
        if norad_id is None and self.objects:
            return None
        owner = next((one for one in self.objects if one.norad_id == norad_id), None)
        if owner is None:
            return self._added(seed if isinstance(seed, Tle) else None, seed)
        if seed.epoch_tai_ns <= owner.source.epoch_tai_ns + (_LONGEST_NS if owner.arc else 0):
            return None
        owner.seed, owner.orbit, owner.glimpse, owner.doubts, owner.arc = seed, None, None, 0, []
        return owner

    def _added(self, tle: Tle | None, seed: Orbit | Tle | None = None) -> SpaceObject:
        owner = SpaceObject(len(self.objects) + 1, f"OBJECT-{len(self.objects) + 1}", self.context.dynamics, seed=seed)
        if tle is not None:
            owner.name, owner.norad_id, owner.object_id = tle.name or str(tle.norad_id), tle.norad_id, tle.object_id
        self.objects.append(owner)
        return owner

    def take(self, chains: Sequence[Observations], first_number: int) -> Iterator[Update]:
        """One update for each chain of detections, numbered in turn. Store each before asking for the next."""
        for index, chain in enumerate(chains):
            tracklet = Tracklet(first_number + index, chain)
            if match := self._owner_of(chain, chains[index + 1 :]):
                yield self._refitted(tracklet, match)
            else:
                yield self._discovered(tracklet)

    def _owner_of(self, chain: Observations, later: Sequence[Observations]) -> Match | None:
        """An object gives one echo at a time, so of two chains that run side by side it takes the nearer."""
        rivals = [one for one in later if _overlap(one, chain)]
        for match in matches(chain, self.objects, self.context):
            if any(_overlap(chain, earlier.detections) for earlier in match.owner.arc):
                continue
            others = (other.cost for rival in rivals for other in matches(rival, [match.owner], self.context))
            if match.cost <= min(others, default=match.cost):
                return match
        return None

    def _discovered(self, tracklet: Tracklet) -> Update:
        try:
            track = Track(self.context, [tracklet.detections])
            fit = track.fit(None) if track.is_confirmed and not track.estimate.problems else None
        except NoResultError as error:
            return Update(tracklet, problems=(str(error),))
        if fit is None or fit.problems:
            return Update(tracklet, problems=(fit or track.estimate).problems or ("too few detections fit one orbit",))
        taken = {one.norad_id for one in self.objects}
        (match,) = match_catalogue([fit.orbit], self._known, self.context.settings) or (None,)
        owner = self._added(None if match is None or match.tle.norad_id in taken else match.tle)
        owner.arc = [tracklet]
        return self._accepted(tracklet, owner, fit)

    def _refitted(self, tracklet: Tracklet, match: Match) -> Update:
        owner = match.owner
        owner.arc = _latest([*owner.arc, tracklet])
        fit, problems = self._fit(owner, owner.arc)
        if problems and owner.doubts + 1 >= _MOST_DOUBTS:
            doubtful = owner.arc[-owner.doubts - 1 :]
            fit, problems = self._fit(replace(owner, orbit=match.orbit, seed=None), doubtful)
            owner.arc = owner.arc if problems else doubtful
        if fit is not None and not problems:
            return self._accepted(tracklet, owner, fit)
        owner.glimpse, owner.doubts = match.orbit, owner.doubts + 1
        return Update(tracklet, owner, None, problems)

    def _fit(self, owner: SpaceObject, tracklets: Sequence[Tracklet]) -> tuple[Fit | None, tuple[str, ...]]:
        context, parts = self.context, [one.detections for one in tracklets]
        # The orbit so far only starts the fit: its covariance is of the same measurements.
        initial = owner.seed or (owner.orbit and Orbit(owner.orbit.epoch_tai_ns, owner.orbit.state))
        if owner.orbit is not None and owner.seed is None and context.settings.method == "batch":
            arc = Arc.of(parts, context.network)
            start = InitialOrbit(
                owner.orbit, (arc.span[0], max(owner.orbit.epoch_tai_ns, arc.span[0])), "the catalogue"
            )
            with suppress(NoResultError), effort.stage("fitting", arc):
                estimate = Estimate(arc, context.dynamics, context.settings, start)
                if not estimate.explains_data or not estimate.problems:
                    fit = final_fit(estimate, initial, None)
                    return fit, fit.problems
        try:
            fit = fit_orbit(parts, context.network, context.dynamics, context.settings, initial)
        except NoResultError as error:
            return None, (str(error),)
        return fit, fit.problems

    @staticmethod
    def _accepted(tracklet: Tracklet, owner: SpaceObject, fit: Fit) -> Update:
        owner.orbit, owner.dynamics = fit.orbit, replace(fit.dynamics, perturbations=None)
        owner.glimpse, owner.doubts = None, 0
        if fit.prior is None or fit.manoeuvres or _pass_count(owner.arc) >= _PASSES:
            owner.seed = None
        for burn in (one for one in fit.manoeuvres if one.confirmed):
            after = [one for one in owner.arc if one.detections.tai_ns[0] > burn.window_tai_ns[1]]
            owner.arc = after if _pass_count(after) >= _PASSES_AFTER_A_BURN else owner.arc
        return Update(tracklet, owner, fit)


def _overlap(one: Observations, other: Observations) -> bool:
    (first, last), (other_first, other_last) = span_of(one.tai_ns), span_of(other.tai_ns)
    return (
        one.link == other.link
        and min(last, other_last) - max(first, other_first) > min(last - first, other_last - other_first) / 2
    )


def _pass_count(tracklets: Sequence[Tracklet]) -> int:
    """Tracklets that start close together, as from several stations, are one pass."""
    return len(passes(np.array([one.detections.tai_ns[0] for one in tracklets]))) if tracklets else 0


def _latest(tracklets: list[Tracklet]) -> list[Tracklet]:
    kept = sorted(tracklets, key=lambda one: int(one.detections.tai_ns[0]))[-_MOST_TRACKLETS:]
    kept = [one for one in kept if kept[-1].detections.tai_ns[0] - one.detections.tai_ns[0] < _LONGEST_NS]
    while _pass_count(kept) > _PASSES and np.ptp([one.detections.tai_ns[0] for one in kept[1:]]) > DAY_NS // 2:
        kept.pop(0)
    return kept
