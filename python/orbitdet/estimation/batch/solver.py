"""Where a fit starts, whether it leans on a prior, and which of several fits to believe."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cached_property

import numpy as np

from ...astro import Dynamics, Orbit, Tle
from ...astro.propagation import PropagationError
from ...errors import NoResultError
from ...observations import Quantity
from ..core import effort
from ..core.arc import Arc
from ..core.prior import Prior
from ..iod.from_prior import start_and_prior
from ..iod.geometry import directions_of
from ..iod.multistart import searched_orbits
from ..iod.select import InitialOrbit, initial_orbits
from ..settings import EstimatorSettings
from . import checks
from .arc_extension import GaveUp
from .estimate import Estimate

_CLEARLY_WORSE = 14.0  # in cost: a thousand times less likely
_SAME_SIGMAS = 5.0


def best_estimate(
    arc: Arc,
    dynamics: Dynamics,
    settings: EstimatorSettings,
    initial: Orbit | Tle | None,
    quick: bool = False,
    is_explained_by_manoeuvre: Callable[[Estimate], bool] = lambda _: False,
) -> Estimate:
    """Fit the data alone if they allow it, and otherwise with `initial` as a prior.

    With `quick`, only the likeliest starts are tried, and a fit that goes badly is dropped unfinished.
    If the first fit fails but `is_explained_by_manoeuvre` accepts it, no further start is tried.
    """
    checks.require_enough(arc)
    strategy, first = _Strategy(arc, dynamics, settings, quick), None
    with nullcontext() if quick else effort.stage("searching", arc):
        for estimate in filter(None, strategy.attempts(initial)):
            if estimate.explains_data or (first is None and is_explained_by_manoeuvre(estimate)):
                return estimate
            first = first or estimate
            if effort.is_spent():
                break
    if first is None:
        raise NoResultError(strategy.reason)
    return first


class _Strategy:
    def __init__(self, arc: Arc, dynamics: Dynamics, settings: EstimatorSettings, quick: bool) -> None:
        self.arc, self.dynamics, self.settings, self.quick = arc, dynamics, settings, quick
        self.reason = checks.no_initial_orbit(arc)  # why there is no estimate, if it comes to that
        self._is_thorough = not quick and not arc.is_one_view

    def attempts(self, initial: Orbit | Tle | None) -> Iterator[Estimate | None]:
        """The cheapest and likeliest first."""
        is_convex = self.settings.method == "convex" and not self.quick
        choices, starts = [self.settings], [self._convex_start()] if is_convex else self._initial_orbits(self.arc)
        named = self.settings.solve_for + self.settings.hold
        has_steady_beacon = self.settings.errors == "ideal" and any(one.is_beacon for one in self.arc.series)
        if has_steady_beacon and not self.arc.is_one_view and "pass_carriers" not in named:
            # A beacon's carrier often wanders between passes, but a steady one says more of the orbit.
            choices.append(self.settings.replace(solve_for=(*self.settings.solve_for, "pass_carriers")))
        for choice in choices:
            self.settings = choice
            estimate = self._checked(self._best(starts))
            if initial is not None:
                try:
                    estimate = self._helped(initial, estimate)
                except PropagationError as error:
                    self.reason = f"the initial orbit cannot be carried to the measurements: {error}"
            yield estimate
        if not (is_convex or self.quick) and any(
            one.has(Quantity.RANGE).any() and len(directions_of(one)[0]) for one in self.arc.series
        ):
            # The classical methods trust two or three points, which noise can put anywhere.
            with suppress(NoResultError):
                yield self._best([self._convex_start()])
        for choice in choices if self._is_thorough else ():
            self.settings = choice
            if starts:
                # The pass that gave the start may itself be the false one.
                yield self._checked(self._best(self._initial_orbits(self.arc.outside(starts[0].span))[:1]))
            yield self._best(self._searched)

    def _convex_start(self) -> InitialOrbit:
        from ..convex.first_orbit import convex_start  # cvxpy takes a second to import

        return convex_start(self.arc, self.dynamics, self.settings)

    def _initial_orbits(self, arc: Arc) -> list[InitialOrbit]:
        try:
            starts = initial_orbits(arc, self.dynamics.earth)
        except NoResultError as error:
            self.reason, starts = str(error), []
        if starts:
            self.reason = "every orbit that the measurements suggest runs inside the Earth"
        return starts[: 1 if self.quick else None]

    @cached_property
    def _searched(self) -> list[InitialOrbit]:
        return searched_orbits(self.arc, self.dynamics.earth)

    def _one_fit(self) -> AbstractContextManager[None]:
        return nullcontext() if self.quick else effort.stage("fitting", self.arc)

    def _fitted(self, start: InitialOrbit, prior: Prior | None = None) -> Estimate:
        with self._one_fit():
            return Estimate(self.arc, self.dynamics, self.settings, start, prior, quick=self.quick)

    def _best(self, starts: Sequence[InitialOrbit], *known: Estimate) -> Estimate | None:
        estimates = list(known)
        for start in starts:
            if estimates and effort.is_spent():
                break
            if start.is_rival or not any(one.explains_data or one.started_well for one in estimates):
                with suppress(PropagationError, GaveUp):
                    estimates.append(self._fitted(start))
        return _chosen(estimates) if len(estimates) > 1 else next(iter(estimates), None)

    def _checked(self, estimate: Estimate | None) -> Estimate | None:
        """A fit that had to guess at a number of revolutions is held against those that a search finds."""
        if self._is_thorough and estimate and estimate.explains_data and estimate.has_revolution_ambiguity:
            return self._best(self._searched, estimate)
        return estimate

    def _helped(self, initial: Orbit | Tle, alone: Estimate | None) -> Estimate:
        if alone and _suffices(alone, min(self.settings.prior_position_sigma_m, self.settings.tle_sigma_m)):
            return alone
        start, prior = start_and_prior(initial, self.arc, self.dynamics, self.settings)
        if alone and _suffices(alone, prior.sigma_m):
            return alone
        helped = guided = self._fitted(start, prior)
        # One view without directions cannot tell an orbit from its mirror image, whatever the covariance says.
        if not self.arc.is_one_view:
            if not helped.explains_data and start.is_rival:
                guided = self._fitted(*start_and_prior(start.orbit, self.arc, self.dynamics, self.settings))
            if guided.correction.unaided_sigma_m < prior.sigma_m:
                with self._one_fit():
                    freed = guided.continued(self.arc)
                if _suffices(freed, prior.sigma_m):
                    return freed
        if alone is not None and helped.problems and len(alone.problems) <= len(helped.problems):
            return alone  # the prior did not help
        return helped


def _suffices(estimate: Estimate, sigma_m: float) -> bool:
    return not estimate.problems and estimate.orbit.position_sigma_m < sigma_m


def _chosen(estimates: list[Estimate]) -> Estimate:
    """The one that fits best, marked as ambiguous if a different orbit fits about as well."""
    cost = {one: one.correction.robust_cost for one in estimates}
    best, *others = sorted(estimates, key=lambda one: (not one.explains_data, not one.is_possible, cost[one]))
    for other in others:
        if (
            not best.problems
            and other.explains_data
            and other.is_possible
            and cost[other] < cost[best] + _CLEARLY_WORSE
        ):
            shift = other.correction.state_at(best.orbit.epoch_tai_ns) - best.orbit.state
            if shift @ np.linalg.solve(best.covariance[:6, :6] + best.nonlinearity, shift) > 6 * _SAME_SIGMAS**2:
                best.problems = (checks.ambiguity(shift),)
    return best
