"""Differential correction under the whole error model, whose sizes it learns as it goes.

The errors are integrated out, so the parameters stay few. The smoothed errors of the forces go back into the
propagator, which keeps the linearisation near the true path however far the air has taken it from the modelled one.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._linalg import times
from ..._numeric import Floats
from ...astro import Orbit
from ...astro.orbit import track_curvature
from ...astro.process_noise import DRAG_STATES, FORCE_STATES
from ...observations import FIXES, Quantity
from ..core import effort, robust
from ..core.arc import Arc, passes
from ..core.gauss_newton import GaussNewton, Linearised
from ..core.linearisation import Linearisation
from ..core.parameters import SolveForParameters
from ..errors import terms
from ..errors.learning import learn_sizes
from ..errors.model import EXACT_FORCES, ErrorModel
from ..errors.noise import Weights
from ..errors.priors import size_priors
from ..errors.system import Applied, ErrorSystem, Marginal, Rows
from ..errors.weighting import soft_weights, weigh
from ..result import Residuals
from ..settings import EstimatorSettings
from .differential_correction import DifferentialCorrection, is_linear

_SOFT_ROUNDS = 4
_EDITS = 3  # on one linearisation
_MOST_ROUNDS, _LEARNING_ROUNDS = 14, 5
_LINEAR_M = 30.0  # so short a move needs no new linearisation: its second-order term is a millimetre
_NONLINEAR_M = 1000.0  # after a longer one the residuals are not yet fit to judge measurements by
_SETTLED_SIGMAS = 0.1
_PASSES_FOR_TRACK, _SURE_M = (
    3,
    2000.0,
)  # with so many passes and so small a sigma, only the curve of the track itself is left of the nonlinearity


def needs_error_model(arc: Arc, settings: EstimatorSettings) -> bool:
    stations = (one.network.station(one.link.receiver) for one in arc.series if one.link != FIXES)
    return settings.errors == "real" or any(map(terms.states_errors, stations))


def finished_fit(arc: Arc, rough: DifferentialCorrection) -> DifferentialCorrection:
    """From a rough fit of the arc or of a sample of it. A real satellite gets the forces that suit its orbit."""
    fit, unknowns, settings = rough, rough.unknowns, rough.settings
    if needs_error_model(arc, settings) and not effort.is_spent():
        if settings.errors == "real":
            unknowns = unknowns.under(unknowns.dynamics.for_real_orbit(rough.values[:6]))
        fit = ReducedDynamicFit(arc, unknowns, settings, rough.values, rough.prior)
    elif rough.arc is not arc:
        fit = DifferentialCorrection(arc, unknowns, settings, rough.values, rough.prior)
    was_spent = effort.is_spent() and not isinstance(fit, ReducedDynamicFit)
    fit.finish()
    fit.converged &= not was_spent
    return fit


class ReducedDynamicFit(DifferentialCorrection):
    """One fit, by `finish`, from values that are near the answer already."""

    errors: ErrorModel
    _may_be_stopped = False  # its rounds are few

    def __init__(
        self, arc: Arc, unknowns: SolveForParameters, settings: EstimatorSettings, values: Floats, prior: Orbit | None
    ) -> None:
        super().__init__(arc, unknowns, settings, values, prior)
        self._is_real = settings.errors == "real"
        self.errors = ErrorModel() if self._is_real else EXACT_FORCES
        self._ends_tai_ns.append(unknowns.epoch_tai_ns)
        self.span = min(self._ends_tai_ns), max(self._ends_tai_ns)
        ephemeris = self.point.ephemeris
        self.effects = [terms.effects_on(one, ephemeris.states(one.tai_ns), self._is_real) for one in arc.series]
        self.applied: Applied | None = None
        self.weights: list[Weights] = []
        self._unseen: dict[Quantity, float] = {}
        self._linearise()

    def _linearise(self) -> None:
        point = self.point
        dynamics = self.unknowns.dynamics_of(point.values)
        self.system = ErrorSystem(point, dynamics, self.span, self.effects, self.prior, self.applied)

    def _sigmas(self, model: ErrorModel) -> Floats:
        return self.unknowns.prior_sigmas * [model.size(one.kind) for one in self.unknowns.further]

    def _with_priors(self, columns: Floats, model: ErrorModel, values: Floats) -> Linearised:
        rows = np.vstack([columns, self._prior_rows(values, self._sigmas(model))])
        return Linearised(rows[:, -1], rows[:, :-1])

    def _weigh(self, point: Linearisation, with_prior: bool = True) -> Linearised:
        rows = self.system.rows(point, self.errors, self.weights)
        if not with_prior:
            rows = Rows._make(column[rows.groups < len(self.arc.series)] for column in rows)
        return self._with_priors(Marginal(self.system, rows).filtered(self.errors).columns, self.errors, point.values)

    def _solve(self, learns: bool = False) -> None:
        """The linear problem about the present point: the change of the parameters, and the smoothed errors."""
        values, self.rows = self._descent.parameters, self.system.normal_points(self.errors, self.weights)
        marginal = Marginal(self.system, self.rows)
        if learns and self._is_real:
            priors = size_priors(self.system, self.errors, self._unseen, self.settings)
            self.errors = learn_sizes(
                lambda model: marginal.cost(model, self._prior_rows(values, self._sigmas(model))), self.errors, priors
            )
        columns, coefficients = marginal.filtered(self.errors).columns, np.zeros_like(self._pinned)
        coefficients[6 : len(self.unknowns.dynamic)] = True
        # A negative drag coefficient or reflectivity is unphysical, so it is held at zero and keeps its sigma.
        while True:
            self._linear = self._with_priors(columns, self.errors, values)
            self._change = self._linear.solve(self._linear.residuals)
            if not (
                negative := coefficients & ~self._pinned & (self.unknowns.assumed + values + self._change < 0)
            ).any():
                break
            self._pinned |= negative
        self._change[self._pinned] = -(self.unknowns.assumed + values)[self._pinned]
        self._pinned[:] = False
        self._smoothed = self.system.smoothed(self.rows, self.errors, self._change)
        is_path = [term.is_of_the_path for term in self.system.terms]
        self._misses = self.system.residuals(self._change, self._smoothed, is_path)

    def _soften(self) -> None:
        self.weights = list(map(soft_weights, self.arc.series, self._misses))

    def _edit(self) -> bool:
        """Choose the measurements to use and learn their noise afresh. False if the choice is as it was."""
        scatters = self.system.residuals(self._change, self._smoothed, [True] * len(self.system.terms))
        found = [
            weigh(series, residuals, scatter, self.errors, self.settings.reject_sigma, self._is_real)
            for series, residuals, scatter in zip(self.arc.series, self._misses, scatters, strict=True)
        ]
        changed = sum(int((one.kept != old).sum()) for one, old in zip(found, self._kept, strict=False))
        is_new = not self._kept or changed > sum(int(one.kept.sum()) for one in found) // 500
        self._kept, self.weights = [one.kept for one in found], [one.weights for one in found]
        self._unseen = {quantity: max(one.unseen.get(quantity, 0.0) for one in found) for quantity in Quantity}
        self.errors = replace(self.errors, noises={key: noise for one in found for key, noise in one.noises.items()})
        return is_new

    def finish(self) -> None:
        """Learn the errors, keep each measurement at full weight or reject it, and converge."""
        self._misses = [compared.residuals for compared in self.point.comparisons]
        for number in range(_SOFT_ROUNDS):
            self._soften()
            self._solve(learns=number > 0)
        self.converged = False
        for number in range(min(_MOST_ROUNDS, self.settings.max_iterations)):
            is_soft = not self._kept and self._moved_m > _NONLINEAR_M and number < _LEARNING_ROUNDS - 2
            for _ in range(_EDITS if number < _LEARNING_ROUNDS and not is_soft else 0):
                is_new = self._edit()
                self._solve(learns=True)
                if not is_new:
                    break
            if self.converged or (not is_soft and self._is_settled):
                self.converged = True
                break
            if not self._move(is_soft):
                break
            if not self._kept:
                self._soften()
            self._solve(learns=not self._kept)
        if not self._kept:
            self._edit()
            self._solve()

    @property
    def _departures(self) -> Floats:
        """How far (k, 6) the smoothed errors of the forces would move the orbit at each knot."""
        return self._smoothed.force_states[:, :6] - self.system.held

    @property
    def _moved_m(self) -> float:
        """How far the whole solution lies from the orbit about which it was linearised."""
        point, knots_ns = self.point, self.system.noise.knots_tai_ns
        partials = point.ephemeris.states_and_partials(knots_ns)[1][:, :3, self.unknowns.carried_by]
        moves_m = partials @ self._change[self.unknowns.moving] + self._departures[:, :3]
        return float(np.linalg.norm(moves_m, axis=1).max())

    @property
    def _is_settled(self) -> bool:
        if self._moved_m < _LINEAR_M and not self._has_burns:
            return True
        is_near = np.linalg.norm(self._linear.partials @ self._change) < _SETTLED_SIGMAS
        return bool(is_near and np.abs(self._departures[:, :3]).max() < _LINEAR_M)

    def _move(self, is_soft: bool) -> bool:
        """Linearise about the solution. False if that is no orbit."""
        if not is_soft and np.abs(self._departures[:, :3]).max() < _LINEAR_M and self._is_bent:
            # Plain Gauss-Newton steps cannot follow a narrow, curved valley of the cost; corrected steps can.
            self.converged = self._minimise()
            self._linearise()
            if self.converged:
                return True
            self._solve()
        values, applied, earlier = self.values, self._new_forces, self.unknowns
        self.unknowns = earlier.under(replace(earlier.dynamics, perturbations=applied.perturbations))
        if (point := self._try(values)) is None:
            self.unknowns = earlier
            return False
        self._descent, self.applied = GaussNewton(self._try, values, point), applied
        self._linearise()
        return True

    @property
    def _has_burns(self) -> bool:
        return len(self.unknowns.moving) > len(self.unknowns.dynamic)

    @cached_property
    def _is_bent(self) -> bool:
        """Whether the likely parameters lie on a curve, as they do for a short arc, or for a burn's time and size."""
        return self._has_burns or len(passes(self.arc.instants_tai_ns)) < _PASSES_FOR_TRACK

    @property
    def _new_forces(self) -> Applied:
        smoothed = self._smoothed
        return Applied(
            self.system.noise.knots_tai_ns, smoothed.accelerations, smoothed.force_states[:, DRAG_STATES].sum(axis=1)
        )

    @property
    def values(self) -> Floats:
        return np.append(self.state_at(self.unknowns.epoch_tai_ns), (self._descent.parameters + self._change)[6:])

    @property
    def fitted_unknowns(self) -> SolveForParameters:
        perturbations = self._new_forces.perturbations if self._is_real else None
        return self.unknowns.under(replace(self.unknowns.dynamics, perturbations=perturbations))

    def _local(self, tai_ns: int) -> tuple[Floats, Floats, int, Floats]:
        """The linearised state, its partials, its step, and its partials by the departure at that step."""
        (state, partials), step = self.point.state_at(tai_ns), self.system.step_of(tai_ns)
        return state, partials, step, partials[:, :6] @ self.system.noise.to_epoch[step]

    def state_at(self, tai_ns: int) -> Floats:
        state, partials, step, moves = self._local(tai_ns)
        return state + partials @ self._change + moves @ self._departures[step]

    def _probed(self, tai_ns: int, marginal: Marginal, model: ErrorModel) -> tuple[Floats, Floats, Floats]:
        """The smoothed state's partials (6, p), a root of the parameters' covariance, and what that leaves out."""
        (_, partials, _, moves), filtered = self._local(tai_ns), marginal.filtered(model)
        probe = slice(FORCE_STATES, FORCE_STATES + 6)
        root = self._with_priors(filtered.columns, model, self._descent.parameters).root
        return partials - moves @ filtered.means[probe, :-1], root, moves @ filtered.covariance[probe, probe] @ moves.T

    def covariance_at(self, tai_ns: int, marginal: Marginal | None = None, model: ErrorModel | None = None) -> Floats:
        """Of the state at an instant within the arc, and of the further parameters."""
        marginal = marginal or Marginal(self.system, self.rows, self.system.step_of(tai_ns))
        partials, root, rest = self._probed(tai_ns, marginal, model or self.errors)
        mapping = np.vstack([partials, np.eye(self.unknowns.size)[6:]]) @ root
        covariance = mapping @ mapping.T
        covariance[:6, :6] += (rest + rest.T) / 2
        return covariance

    @cached_property
    def covariance(self) -> Floats:  # type: ignore[override]
        return self.covariance_at(self.unknowns.epoch_tai_ns)

    @property
    def orbit(self) -> Orbit:
        return replace(super().orbit, force_errors=self.errors.forces if self._is_real else None)

    def orbit_at(self, tai_ns: int) -> Orbit:
        near_ns = int(np.clip(tai_ns, *self.span))
        orbit = self.unknowns.orbit(self.state_at(near_ns), self.covariance_at(near_ns))
        orbit = replace(orbit, epoch_tai_ns=near_ns, force_errors=self.errors.forces if self._is_real else None)
        return orbit if near_ns == tai_ns else self.dynamics.orbit_at(orbit, tai_ns)

    def nonlinearity_at(self, linear: Orbit) -> Floats:
        curvature = track_curvature(linear.state, np.asarray(linear.covariance))
        is_sure = not self._is_bent and self.orbit.position_sigma_m < _SURE_M
        if is_sure or (is_linear(linear) and is_linear(self.orbit)):
            return curvature
        self._system = self._weigh(self.point)
        return super().nonlinearity_at(linear)

    def offset_sigma(self, index: int, column: int) -> float:
        self._system = self._weigh(self.point)
        return super().offset_sigma(index, column)

    def _whitened(self) -> list[Floats]:
        return list(map(times, self._whiteners, self._misses))

    @cached_property
    def residuals(self) -> tuple[Residuals, ...]:
        return tuple(
            Residuals(
                series.observations,
                np.where(series.present, misses, np.nan),
                np.where(series.present, series.sigmas, np.nan),
                series.present & ~kept,
                robust.noise_scale(misses / series.sigmas * kept, kept),
            )
            for series, misses, kept in zip(self.arc.series, self._misses, self._kept, strict=True)
        )
