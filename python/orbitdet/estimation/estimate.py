"""Where a fit starts, and whether it leans on a prior."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..astro import Dynamics, Orbit, Tle
from ..astro.propagation import PropagationError
from ..errors import NoResultError
from . import diagnosis
from .arc import Arc
from .fit import Fit
from .growth import grown_fit
from .initial import Start, first_orbits
from .prior import Prior, start_and_prior
from .search import searched_orbits
from .settings import EstimatorSettings
from .unknowns import Unknowns

_CLEARLY_WORSE = 14.0  # in cost: a thousand times less likely
_SAME_SIGMAS = 5.0


class Estimate:
    """A fit and its diagnosis, before the work of stating it at an epoch. It can be started from another."""

    def __init__(
        self,
        arc: Arc,
        dynamics: Dynamics,
        settings: EstimatorSettings,
        start: Start,
        prior: Prior | None = None,
        earlier: "Estimate | None" = None,
    ) -> None:
        diagnosis.require_enough(arc)
        self.arc, self.settings, self.prior, self.method = arc, settings, prior, start.method
        seed = arc.within(start.span)
        seed = seed if len(seed.instants_tai_ns) else arc
        known = dynamics if earlier is None else earlier.dynamics
        orbit = known.orbit_at(Orbit(start.orbit.epoch_tai_ns, start.orbit.state), seed.middle_tai_ns)
        self.unknowns = Unknowns.of(arc, dynamics, settings, orbit)
        values = self.unknowns.carried(orbit.state, *((earlier.unknowns, earlier.values) if earlier else ()))
        fitted, self._has_leapt = grown_fit(arc, self.unknowns, settings, values, seed.span, prior and prior.orbit)
        self._correction = fitted
        self.values, self.covariance, self.orbit = fitted.values, fitted.covariance, fitted.orbit
        self.dynamics, self.residuals = self.unknowns.dynamics_of(self.values), fitted.residuals
        misfits = diagnosis.misfits(fitted, prior)
        self.explains_data = not misfits
        self.is_possible = not diagnosis.impossibilities(self.orbit, dynamics.earth)
        self.problems = (*misfits, *diagnosis.weaknesses(fitted))

    @classmethod
    def of(
        cls, arc: Arc, dynamics: Dynamics, settings: EstimatorSettings, initial: Orbit | Tle | None, search: bool = True
    ) -> "Estimate":
        """Fit the data alone if they allow it, and otherwise with `initial` as a prior."""
        diagnosis.require_enough(arc)
        reason = diagnosis.no_first_orbit(arc)
        try:
            starts = first_orbits(arc, dynamics.earth)
            reason = "every orbit that the measurements suggest runs inside the Earth" if starts else reason
        except NoResultError as error:
            starts, reason = [], str(error)
        choices, search = [settings], search and not arc.is_one_view
        if any(series.is_beacon for series in arc.series) and not arc.is_one_view:
            # A beacon's carrier often wanders between passes, but one carrier says more of the orbit.
            if "pass_carriers" not in settings.solve_for + settings.hold:
                choices.append(settings.replace(solve_for=(*settings.solve_for, "pass_carriers")))

        def attempts() -> Iterator[Estimate | None]:
            nonlocal reason
            for choice in choices:
                alone = cls._best(arc, dynamics, choice, starts)
                if search and alone and alone.explains_data and alone._has_leapt:
                    alone = cls._best(arc, dynamics, choice, searched_orbits(arc, dynamics.earth), alone)
                try:
                    yield alone if initial is None else cls._helped(arc, dynamics, choice, initial, alone)
                except PropagationError as error:
                    reason = f"the initial orbit cannot be carried to the measurements: {error}"
                    yield alone
            found = searched_orbits(arc, dynamics.earth) if search else []
            yield from (cls._best(arc, dynamics, choice, found) for choice in choices)

        best = None
        for attempt in filter(None, attempts()):
            if attempt.explains_data:
                return attempt
            best = best or attempt
        if best is None:
            raise NoResultError(reason)
        return best

    @classmethod
    def _helped(
        cls, arc: Arc, dynamics: Dynamics, settings: EstimatorSettings, initial: Orbit | Tle, alone: "Estimate | None"
    ) -> "Estimate":
        def suffices(estimate: Estimate, sigma_m: float) -> bool:
            return not estimate.problems and estimate.orbit.position_sigma_m < sigma_m

        if alone and suffices(alone, min(settings.prior_position_sigma_m, settings.tle_sigma_m)):
            return alone
        start, prior = start_and_prior(initial, arc, dynamics, settings)
        if alone and suffices(alone, prior.sigma_m):
            return alone
        helped = cls(arc, dynamics, settings, start, prior)
        # One view without directions cannot tell an orbit from its mirror image, whatever the covariance says.
        if not arc.is_one_view and helped._correction.unaided_sigma_m < prior.sigma_m:
            freed = helped.continued(arc)
            if suffices(freed, prior.sigma_m):
                return freed
        return alone if alone and helped.problems and len(alone.problems) <= len(helped.problems) else helped

    @classmethod
    def _best(
        cls, arc: Arc, dynamics: Dynamics, settings: EstimatorSettings, starts: Iterable[Start], *known: "Estimate"
    ) -> "Estimate | None":
        estimates = list(known)
        for start in starts:
            if start.is_rival or not any(one.explains_data for one in estimates):
                try:
                    estimates.append(cls(arc, dynamics, settings, start))
                except PropagationError:
                    continue
        if len(estimates) < 2:
            return next(iter(estimates), None)
        best, *others = sorted(estimates, key=lambda one: (not one.explains_data, not one.is_possible, one._cost))
        for other in (one for one in others if one.explains_data and one.is_possible and not best.problems):
            shift = other._correction.state_at(best.orbit.epoch_tai_ns) - best.orbit.state
            is_distinct = shift @ np.linalg.solve(best.covariance[:6, :6] + best.bend, shift) > 6 * _SAME_SIGMAS**2
            if is_distinct and other._cost < best._cost + _CLEARLY_WORSE:
                best.problems = (diagnosis.ambiguity(shift),)
                break
        return best

    @cached_property
    def _cost(self) -> float:
        return self._correction.robust_cost

    def continued(self, arc: Arc) -> "Estimate":
        """The fit, with no prior orbit, of an arc that shares measurements with this one."""
        start = Start(self.orbit, self.arc.span, self.method)
        return Estimate(arc, self.unknowns.dynamics, self.settings, start, earlier=self)

    def stated_at(self, tai_ns: int) -> Orbit:
        """The orbit at any instant, with the whole of its uncertainty."""
        linear = self.dynamics.orbit_at(self.orbit, tai_ns)
        return replace(linear, covariance=np.asarray(linear.covariance) + self._correction.bend_at(linear))

    @cached_property
    def bend(self) -> Floats:
        """What the covariance of `orbit` lacks as a measure of its error."""
        return self._correction.bend_at(self.orbit)

    def fit(self, epoch_tai_ns: int | None = None) -> Fit:
        problems = self.problems
        try:
            orbit = self.stated_at(self.arc.span[1] if epoch_tai_ns is None else epoch_tai_ns)
        except PropagationError as error:
            orbit, problems = self.orbit, (*problems, f"the orbit cannot be stated at the epoch asked for: {error}")
        return Fit(
            orbit,
            self.residuals,
            problems,
            self.prior and self.prior.orbit,
            self.dynamics,
            self.unknowns.parameters(self.values, self.covariance),
            self.method,
            self.prior.description if self.prior else "",
            tuple(diagnosis.remarks(self.residuals)),
        )
