"""One fit of an arc from one start, with its diagnosis."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._numeric import Floats
from ...astro import Dynamics, Orbit
from ...astro.propagation import PropagationError
from ..core.arc import Arc
from ..core.parameters import SolveForParameters
from ..core.prior import Prior
from ..iod.select import InitialOrbit
from ..result import Fit
from ..settings import EstimatorSettings
from . import checks
from .arc_extension import extended_fit
from .budget import error_budget, survey_notes


class Estimate:
    """A fit and its diagnosis, before the work of stating it at an epoch. It can be started from another."""

    dynamics: Dynamics  # with the solved coefficients
    unknowns: SolveForParameters
    values: Floats

    def __init__(
        self,
        arc: Arc,
        dynamics: Dynamics,
        settings: EstimatorSettings,
        start: InitialOrbit,
        prior: Prior | None = None,
        earlier: "Estimate | None" = None,
        quick: bool = False,
    ) -> None:
        checks.require_enough(arc)
        self.arc, self.settings, self.prior, self.method = arc, settings, prior, start.method
        self._positions = start.positions
        seed = arc.within(start.span)
        seed = seed if len(seed.instants_tai_ns) else arc
        known = dynamics if earlier is None else earlier.dynamics
        orbit = known.orbit_at(Orbit(start.orbit.epoch_tai_ns, start.orbit.state), seed.middle_tai_ns)
        self.stated_dynamics = dynamics
        unknowns = SolveForParameters.of(arc, dynamics, settings, orbit)
        values = unknowns.carried(orbit.state, *((earlier.unknowns, earlier.values) if earlier else ()))
        fitted, self.has_revolution_ambiguity, self.started_well = extended_fit(
            arc, unknowns, settings, values, seed.span, prior.orbit if prior else None, quick
        )
        self.correction, self.unknowns = fitted, fitted.fitted_unknowns
        self.values, self.covariance, self.orbit = fitted.values, fitted.covariance, fitted.orbit
        self.dynamics, self.residuals = fitted.dynamics, fitted.residuals
        misfits = checks.misfits(fitted, prior)
        self.explains_data = not misfits
        self.is_possible = not checks.impossibilities(self.orbit, dynamics.earth) and not checks.below_horizon(fitted)
        self.problems = (*misfits, *checks.weaknesses(fitted))

    def continued(self, arc: Arc) -> "Estimate":
        """The fit, with no prior orbit, of an arc that shares measurements with this one."""
        start = InitialOrbit(self.orbit, self.arc.span, self.method, positions=self._positions)
        return Estimate(arc, self.stated_dynamics, self.settings, start, earlier=self)

    def stated_at(self, tai_ns: int) -> Orbit:
        """The orbit at any instant, with the whole of its uncertainty."""
        linear = self.correction.orbit_at(tai_ns)
        return replace(linear, covariance=np.asarray(linear.covariance) + self.correction.nonlinearity_at(linear))

    @cached_property
    def nonlinearity(self) -> Floats:
        """What must be added to the linear covariance of `orbit` to allow for second-order terms."""
        return self.correction.nonlinearity_at(self.orbit)

    def fit(self, epoch_tai_ns: int | None = None) -> Fit:
        plain = self.unstated
        try:
            linear = self.correction.orbit_at(self.arc.span[1] if epoch_tai_ns is None else epoch_tai_ns)
            bend = self.correction.nonlinearity_at(linear)
            budget = error_budget(self.correction, linear, bend)
        except PropagationError as error:
            return replace(
                plain, problems=(*plain.problems, f"the orbit cannot be stated at the epoch asked for: {error}")
            )
        return replace(
            plain,
            orbit=replace(linear, covariance=np.asarray(linear.covariance) + bend),
            notes=(*plain.notes, *survey_notes(self.correction, linear)),
            error_budget=budget,
        )

    @property
    def unstated(self) -> Fit:
        """The fit at its own epoch, with the linear covariance."""
        return Fit(
            self.orbit,
            self.residuals,
            self.problems,
            prior=self.correction.prior,
            dynamics=self.dynamics,
            parameters=self.unknowns.parameters(self.values, self.covariance),
            first_orbit=self.method,
            prior_description=self.prior.description if self.prior else "",
            notes=tuple(checks.notes(self.correction)),
            positions=self._positions,
            errors=self.correction.errors,
        )
