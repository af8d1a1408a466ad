"""Differential correction under the whole error model, whose sizes it learns as it goes.

The errors are integrated out, so the parameters stay few. The smoothed errors of the forces go back into the
propagator, which keeps the linearisation near the true path however far the air has taken it from the modelled one.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._linalg import are_diagonal, times, whitener
from ..._numeric import Floats, Integers
from ...astro import Dynamics, Orbit
from ...astro.orbit import track_curvature
from ...astro.process_noise import FORCE_STATES
from ...observations import FIXES, Quantity
from ..core import robust
from ..core.arc import Arc, passes
from ..core.gauss_newton import GaussNewton, Linearised
from ..core.linearisation import Linearisation
from ..core.parameters import SolveForParameters
from ..errors import terms
from ..errors.learning import learn_sizes
from ..errors.model import BIASES, EXACT_FORCES, FORCE_SOURCES, OFFSETS, WANDER, ErrorModel, Noise, SizeKey
from ..errors.noise import learn_noises, total_covariance, white_covariance, with_variances
from ..errors.priors import size_priors
from ..errors.system import Applied, ErrorSystem, Marginal, Rows
from ..result import Residuals
from ..settings import EstimatorSettings
from .differential_correction import DifferentialCorrection, is_linear

_SOFT_ROUNDS = 4
_EDITS = 3  # on one linearisation
_MOST_ROUNDS, _LEARNING_ROUNDS = 14, 5
_LINEAR_M = 30.0  # so short a move needs no new linearisation: its second-order term is a millimetre
_NONLINEAR_M = 1000.0  # after a longer one the residuals are not yet fit to judge measurements by
_SETTLED_SIGMAS = 0.1
_NUDGE = 0.01  # of a variance, to find its share of the covariance
_FAINT = 1e-3  # a term of this size changes the weights too little to matter
_PASSES_FOR_TRACK = 3  # with so many, only the curve of the track itself is left of the nonlinearity


def needs_error_model(arc: Arc, settings: EstimatorSettings) -> bool:
    stations = (one.network.station(one.link.receiver) for one in arc.series if one.link != FIXES)
    return settings.errors == "real" or any(map(terms.states_errors, stations))


def finished_fit(
    arc: Arc, unknowns: SolveForParameters, settings: EstimatorSettings, values: Floats, prior: Orbit | None
) -> "ReducedDynamicFit":
    """From values near the answer. A real satellite gets the forces that suit its orbit."""
    if settings.errors == "real":
        unknowns = unknowns.under(unknowns.dynamics.for_real_orbit(values[:6]))
    fit = ReducedDynamicFit(arc, unknowns, settings, values, prior)
    fit.finish()
    return fit


class ReducedDynamicFit(DifferentialCorrection):
    """One fit, by `finish`, from values that are near the answer already."""

    errors: ErrorModel

    def __init__(
        self, arc: Arc, unknowns: SolveForParameters, settings: EstimatorSettings, values: Floats, prior: Orbit | None
    ) -> None:
        super().__init__(arc, unknowns, settings, values, prior)
        self._is_real = settings.errors == "real"
        self.errors = ErrorModel() if self._is_real else EXACT_FORCES
        self._ends_tai_ns.append(unknowns.epoch_tai_ns)
        self._span = min(self._ends_tai_ns), max(self._ends_tai_ns)
        ephemeris = self._descent.point.ephemeris
        self.effects = [terms.effects_on(one, ephemeris.states(one.tai_ns), self._is_real) for one in arc.series]
        self._applied: Applied | None = None
        self._unseen: dict[Quantity, float] = {}
        self._linearise()

    def _linearise(self) -> None:
        point = self._descent.point
        dynamics = self.unknowns.dynamics_of(point.values)
        self._system = ErrorSystem(point, dynamics, self._span, self.effects, self.prior, self._applied)

    def _sigmas(self, model: ErrorModel) -> Floats:
        return self.unknowns.prior_sigmas * [model.size(one.kind) for one in self.unknowns.further]

    def _with_priors(self, columns: Floats, model: ErrorModel, values: Floats) -> Linearised:
        rows = np.vstack([columns, self._prior_rows(values, self._sigmas(model))])
        return Linearised(rows[:, -1], rows[:, :-1])

    def _weigh(self, point: Linearisation, with_prior: bool = True) -> Linearised:
        rows = self._system.rows(point, self.errors, self._weights)
        if not with_prior:
            rows = Rows._make(column[rows.groups < len(self.arc.series)] for column in rows)
        return self._with_priors(Marginal(self._system, rows).filtered(self.errors).columns, self.errors, point.values)

    def _solve(self, learns: bool = False) -> None:
        """The linear problem about the present point: the change of the parameters, and the smoothed errors."""
        values, self._rows = self._descent.parameters, self._system.normal_points(self.errors, self._weights)
        marginal = Marginal(self._system, self._rows)
        if learns and self._is_real:
            priors = size_priors(self._system, self.errors, self._unseen, self.settings)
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
        self._smoothed = self._system.smoothed(self._rows, self.errors, self._change)
        is_path = [term.source not in (OFFSETS, BIASES) for term in self._system.terms]
        self._misses = self._system.residuals(self._change, self._smoothed, is_path)

    def _soften(self, misses: list[Floats]) -> None:
        """Cauchy's weights, as noise that grows with the residual."""
        self._weights = []
        for series, residuals in zip(self.arc.series, misses, strict=True):
            scale = robust.robust_scale(residuals / series.sigmas, series.present)
            variances = series.sigmas**2 * (robust.soft_weights(residuals / series.sigmas, scale) ** -2 - 1)
            self._weights.append(whitener(with_variances(series.covariance, variances), series.present))

    def _edit(self) -> bool:
        """Choose the measurements to use and learn their noise afresh. False if the choice is as it was."""
        kept, noises, self._weights, self._unseen = [], {}, [], {}
        scatters = self._system.residuals(self._change, self._smoothed, [True] * len(self._system.terms))
        for series, residuals, scatter in zip(self.arc.series, self._misses, scatters, strict=True):
            covariance = total_covariance(series, self.errors)
            kept.append(series.usable(robust.screen(residuals, covariance, series.present, self.settings.reject_sigma)))
            for quantity, learnt in zip(series.quantities, learn_noises(series, residuals, kept[-1]), strict=True):
                noises[series.link, quantity] = learnt.noise if self._is_real or not learnt.noise.wander else Noise()
                self._unseen[quantity] = max(self._unseen.get(quantity, 0.0), learnt.unseen)
            model = ErrorModel(noises=noises)
            self._weights.append(whitener(white_covariance(series, model), kept[-1]))
            if not are_diagonal(series.covariance):
                # Where quantities are correlated, an excess can hide in the thin direction between them.
                whitened = times(whitener(total_covariance(series, model), kept[-1]), scatter)
                self._weights[-1] /= robust.noise_scale(whitened, kept[-1])[:, None]
        changed = sum(int((new != old).sum()) for new, old in zip(kept, self._kept, strict=False))
        is_new = not self._kept or changed > sum(int(one.sum()) for one in kept) // 500
        self._kept, self.errors = kept, replace(self.errors, noises=noises)
        return is_new

    def finish(self) -> None:
        """Learn the errors, keep each measurement at full weight or reject it, and converge."""
        self._misses = [compared.residuals for compared in self._descent.point.comparisons]
        for number in range(_SOFT_ROUNDS):
            self._soften(self._misses)
            self._solve(learns=number > 0)
        self.converged = False
        for number in range(min(_MOST_ROUNDS, self.settings.max_iterations + 1)):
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
                self._soften(self._misses)
            self._solve(learns=not self._kept)
        if not self._kept:
            self._edit()
            self._solve()

    @property
    def _departures(self) -> Floats:
        """How far (k, 6) the smoothed errors of the forces would move the orbit at each knot."""
        return self._smoothed.force_states[:, :6] - self._system.held

    @property
    def _moved_m(self) -> float:
        """How far the whole solution lies from the orbit about which it was linearised."""
        point, knots_ns = self._descent.point, self._system.noise.knots_tai_ns
        partials = point.ephemeris.states_and_partials(knots_ns)[1][:, :3, self.unknowns.carried_by]
        moves_m = partials @ self._change[self.unknowns.moving] + self._departures[:, :3]
        return float(np.linalg.norm(moves_m, axis=1).max())

    @property
    def _is_settled(self) -> bool:
        if self._moved_m < _LINEAR_M:
            return True
        is_near = np.linalg.norm(self._linear.partials @ self._change) < _SETTLED_SIGMAS
        return bool(is_near and np.abs(self._departures[:, :3]).max() < _LINEAR_M)

    def _move(self, is_soft: bool) -> bool:
        """Linearise about the solution. False if that is no orbit."""
        if not is_soft and np.abs(self._departures[:, :3]).max() < _LINEAR_M and len(self._passes) < _PASSES_FOR_TRACK:
            # A short arc has a narrow, bent valley, which only steered steps follow.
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
        self._descent, self._applied = GaussNewton(self._try, values, point), applied
        self._linearise()
        return True

    @cached_property
    def _passes(self) -> list[Integers]:
        return passes(self.arc.instants_tai_ns)

    @property
    def _new_forces(self) -> Applied:
        smoothed = self._smoothed
        return Applied(
            self._system.noise.knots_tai_ns, smoothed.accelerations, smoothed.force_states[:, 6:].sum(axis=1)
        )

    @property
    def values(self) -> Floats:
        return np.append(self.state_at(self.unknowns.epoch_tai_ns), (self._descent.parameters + self._change)[6:])

    @property
    def dynamics(self) -> Dynamics:
        return replace(super().dynamics, perturbations=self._new_forces.perturbations if self._is_real else None)

    def _local(self, tai_ns: int) -> tuple[Floats, Floats, int, Floats]:
        """The linearised state, its partials, its step, and its partials by the departure at that step."""
        (state, partials), step = self._descent.point.state_at(tai_ns), self._system.step_of(tai_ns)
        return state, partials, step, partials[:, :6] @ self._system.noise.to_epoch[step]

    def state_at(self, tai_ns: int) -> Floats:
        state, partials, step, moves = self._local(tai_ns)
        return state + partials @ self._change + moves @ self._departures[step]

    def _probed(self, tai_ns: int, marginal: Marginal, model: ErrorModel) -> tuple[Floats, Floats, Floats]:
        """The smoothed state's partials (6, p), a root of the parameters' covariance, and what that leaves out."""
        (_, partials, _, moves), filtered = self._local(tai_ns), marginal.filtered(model)
        probe = slice(FORCE_STATES, FORCE_STATES + 6)
        root = self._with_priors(filtered.columns, model, self._descent.parameters).root
        return partials - moves @ filtered.means[probe, :-1], root, moves @ filtered.covariance[probe, probe] @ moves.T

    def _covariance_at(self, tai_ns: int, marginal: Marginal | None = None, model: ErrorModel | None = None) -> Floats:
        """Of the state at an instant within the arc, and of the further parameters."""
        marginal = marginal or Marginal(self._system, self._rows, self._system.step_of(tai_ns))
        partials, root, rest = self._probed(tai_ns, marginal, model or self.errors)
        mapping = np.vstack([partials, np.eye(self.unknowns.size)[6:]]) @ root
        covariance = mapping @ mapping.T
        covariance[:6, :6] += (rest + rest.T) / 2
        return covariance

    @cached_property
    def covariance(self) -> Floats:  # type: ignore[override]
        return self._covariance_at(self.unknowns.epoch_tai_ns)

    @property
    def orbit(self) -> Orbit:
        return replace(super().orbit, force_errors=self.errors.forces if self._is_real else None)

    def orbit_at(self, tai_ns: int) -> Orbit:
        near_ns = int(np.clip(tai_ns, *self._span))
        orbit = self.unknowns.orbit(self.state_at(near_ns), self._covariance_at(near_ns))
        orbit = replace(orbit, epoch_tai_ns=near_ns, force_errors=self.errors.forces if self._is_real else None)
        return orbit if near_ns == tai_ns else self.dynamics.orbit_at(orbit, tai_ns)

    def nonlinearity_at(self, linear: Orbit) -> Floats:
        if len(self._passes) >= _PASSES_FOR_TRACK:
            return track_curvature(linear.state, np.asarray(linear.covariance))
        if is_linear(linear) and is_linear(self.orbit):
            return np.zeros((6, 6))
        self._here = self._weigh(self._descent.point)
        return super().nonlinearity_at(linear)

    def offset_sigma(self, index: int, column: int) -> float:
        self._here = self._weigh(self._descent.point)
        return super().offset_sigma(index, column)

    def budget_at(self, tai_ns: int) -> dict[str, float]:
        """A best estimate's variance grows with that of each source by just that source's share."""
        near_ns, model = int(np.clip(tai_ns, *self._span)), self.errors
        marginal = Marginal(self._system, self._rows, self._system.step_of(near_ns))
        onward = np.eye(6, self.unknowns.size)
        if near_ns != tai_ns:
            ephemeris = self.dynamics.propagate(Orbit(near_ns, self.state_at(near_ns)), tai_ns, partials=True)
            onward[:, : len(self.unknowns.dynamic)] = ephemeris.states_and_partials(tai_ns)[1][0][
                :, self.unknowns.dynamic
            ]

        def variance_m2(model: ErrorModel, marginal: Marginal = marginal) -> float:
            covariance = onward @ self._covariance_at(near_ns, marginal, model) @ onward.T
            if near_ns != tai_ns:
                covariance += self.dynamics.force_error_growth(ephemeris, near_ns, [tai_ns], model.forces)[0]
            return float(np.trace(covariance[:3, :3]))

        keys: dict[str, list[SizeKey]] = {name: [(one, None) for one in own] for name, own in FORCE_SOURCES.items()}
        for term in self._system.terms:
            keys.setdefault(term.source, []).append((term.source, term.quantity))
        for unknown in self.unknowns.further:
            keys.setdefault(unknown.source, []).append((unknown.kind, None))
        whole_m2, factor, shares = variance_m2(model), np.sqrt(1 + _NUDGE), {}
        for source, own in keys.items():
            if any(model.size(*key) for key in own):
                shares[source] = variance_m2(model.resized({key: factor * model.size(*key) for key in own}))
        if any(noise.wander for noise in model.noises.values()):
            noises = {key: noise._replace(wander=factor * noise.wander) for key, noise in model.noises.items()}
            rows = self._system.normal_points(replace(model, noises=noises), self._weights)
            shares[WANDER] = variance_m2(model, Marginal(self._system, rows, self._system.step_of(near_ns)))
        if self.prior is not None:
            scales = np.where(self._rows.groups == len(self.arc.series), 1 / factor, 1.0)[:, None]
            rows = self._rows._replace(design=self._rows.design * scales, columns=self._rows.columns * scales)
            shares["initial orbit"] = variance_m2(model, Marginal(self._system, rows, self._system.step_of(near_ns)))
        return {source: (nudged_m2 - whole_m2) / _NUDGE for source, nudged_m2 in shares.items()}

    def cost_of_m(self, effects: list[terms.Effects], tai_ns: int) -> float:
        """The RMS error of position that some further terms would cause, if they were there and not allowed for."""
        point, near_ns = self._descent.point, int(np.clip(tai_ns, *self._span))
        both = [own | more for own, more in zip(self.effects, effects, strict=True)]
        system = ErrorSystem(
            point, self.unknowns.dynamics_of(point.values), self._span, both, self.prior, self._applied
        )
        marginal = Marginal(system, system.normal_points(self.errors, self._weights), system.step_of(near_ns))
        keys = {(term.source, term.quantity) for more in effects for term in more}
        models = (self.errors.resized(dict.fromkeys(keys, size)) for size in (0.0, _FAINT))
        without_m2, with_m2 = (np.trace(self._covariance_at(near_ns, marginal, model)[:3, :3]) for model in models)
        return float(np.sqrt(max(with_m2 - without_m2, 0.0)) / _FAINT)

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
