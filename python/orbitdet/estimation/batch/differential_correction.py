"""Differential correction: robust weighted least squares from a starting orbit."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._linalg import times, triangle_of, whitener
from ..._numeric import Booleans, Floats
from ...astro import Dynamics, Ephemeris, Orbit
from ...astro.propagation import PropagationError
from ..core import effort, robust
from ..core.arc import Arc, Span, is_within
from ..core.gauss_newton import GaussNewton, Linearised
from ..core.linearisation import Linearisation
from ..core.parameters import SolveForParameters
from ..errors.model import ErrorModel
from ..result import Residuals
from ..settings import EstimatorSettings

_NEAR_SIGMAS = 0.5  # a step this short ends the approach
_CONVERGED_SIGMAS = 0.01
_STALLED_SIGMAS = 0.1  # rounding may stop the descent this near the minimum, which is near enough
_MOST_DIRECTIONS, _LEADING_DIRECTIONS = 16, 8  # in which the nonlinearity is probed, each at the cost of a propagation
_EDITS = 10  # measurements that lie on the limit can go in and out for ever
_EMPTY_SPAN = (1, 0)
_NONLINEARITY_MARGIN = 1.5  # on its mean square: a bend is the square of a Gaussian error, so its tail is long
_LEAST_CURVATURE_RADIUS_M = 1e6  # about the least radius of curvature: that of an arc about the station


class DifferentialCorrection:
    """One fit from one start. Call `reweighted_fit`, before which there is no covariance, and then `finish`.

    Raises PropagationError if the start cannot reach the arc.
    """

    errors: ErrorModel | None = None  # what it allows for beyond white noise
    _system: Linearised  # the whitened linear system at the current values
    _may_be_stopped = True  # at the limit of work

    def __init__(
        self, arc: Arc, unknowns: SolveForParameters, settings: EstimatorSettings, values: Floats, prior: Orbit | None
    ) -> None:
        self.arc, self.unknowns, self.settings, self.prior = arc, unknowns, settings, prior
        self._ends_tai_ns = arc.ends_tai_ns + ([] if prior is None else [prior.epoch_tai_ns])
        self._descent = GaussNewton(self._try, values, self._evaluate(values))
        self._whiteners = [series.whitener for series in arc.series]
        self._pinned = np.zeros(unknowns.size, dtype=bool)
        self._kept: list[Booleans] = []
        self._scales: list[Floats] = []
        self.converged = True

    @property
    def values(self) -> Floats:
        return self._descent.parameters

    @property
    def covariance(self) -> Floats:
        """The linear one, which is the one that predicts measurements."""
        return self._system.root @ self._system.root.T

    @property
    def orbit(self) -> Orbit:
        return self.unknowns.orbit(self.values, self.covariance)

    @property
    def point(self) -> Linearisation:
        """The last linearisation."""
        return self._descent.point

    @property
    def fitted_unknowns(self) -> SolveForParameters:
        """The parameters with which to propagate `values`. A reduced-dynamic fit adds the forces that it has solved."""
        return self.unknowns

    @property
    def dynamics(self) -> Dynamics:
        """With all that was solved of the forces."""
        return self.fitted_unknowns.dynamics_of(self.values)

    def orbit_at(self, tai_ns: int) -> Orbit:
        """At any instant, with the linear covariance."""
        state, partials = self.unknowns.state_at(self._ephemeris_to(tai_ns, self.values), tai_ns)
        mapping = np.vstack([partials, np.eye(self.unknowns.size)[6:]]) @ self._system.root
        return replace(self.unknowns.orbit(state, mapping @ mapping.T), epoch_tai_ns=tai_ns)

    def budget_at(self, tai_ns: int) -> dict[str, float]:
        """The parts of the position variance at an instant that come from sources other than the white noise."""
        partials = self.unknowns.state_at(self._ephemeris_to(tai_ns, self.values), tai_ns)[1]
        return self._prior_shares(partials, self._system.root, self.unknowns.prior_sigmas, self._prior_partials())

    def _prior_partials(self) -> Floats:
        """The whitened partials of the prior orbit, which are the last rows."""
        return self._system.partials[len(self._system.partials) - 6 * (self.prior is not None) :]

    def _prior_shares(self, partials: Floats, root: Floats, sigmas: Floats, of_orbit: Floats) -> dict[str, float]:
        """How far an error of one sigma in each prior moves a position that has these partials."""
        gains, shares = partials[:3] @ root @ root.T, defaultdict[str, float](float)
        for unknown, gain, sigma in zip(self.unknowns.further, gains.T[6:], sigmas, strict=True):
            shares[unknown.source] += float(gain @ gain) / sigma**2
        shares["initial orbit"] = float(np.sum((gains @ of_orbit.T) ** 2))
        return shares

    def _evaluate(self, values: Floats) -> Linearisation:
        return Linearisation.of(self.arc, self.unknowns, values, self._ends_tai_ns)

    def _try(self, values: Floats) -> Linearisation | None:
        try:
            return None if self._may_be_stopped and effort.is_spent() else self._evaluate(values)
        except PropagationError:
            return None

    def _weigh(self, point: Linearisation, with_prior: bool = True) -> Linearised:
        measured, priors = point.whitened(self._weights), self._prior_rows(point.values, self.unknowns.prior_sigmas)
        parts = [(measured.residuals, measured.partials), (priors[:, -1], priors[:, :-1])]
        if self.prior is not None and with_prior:
            state, partials = self.unknowns.state_at(point.ephemeris, self.prior.epoch_tai_ns)
            whiten = np.linalg.inv(np.linalg.cholesky(np.asarray(self.prior.covariance)))
            parts.append((whiten @ (self.prior.state - state), whiten @ partials))
        return Linearised(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))

    def _prior_rows(self, values: Floats, sigmas: Floats) -> Floats:
        """The whitened partials of the further parameters' priors, and their residuals as the last column."""
        misses = -values[6:] - self._pinned[6:] * self.unknowns.assumed[6:]
        rows = np.column_stack([np.eye(self.unknowns.size)[6:], misses])
        return rows / (sigmas * np.where(self._pinned[6:], 1e-8, 1.0))[:, None]

    def _whitened(self) -> list[Floats]:
        pairs = zip(self._whiteners, self.point.comparisons, strict=True)
        return [times(whiten, compared.residuals) for whiten, compared in pairs]

    def spreads(self, fitted: Span | None = None) -> list[Floats]:
        """The robust spread, in sigmas, of each series' columns: of all rows, or else of those outside `fitted`."""
        return [
            robust.robust_scale(whitened, one.present & ~is_within(one.tai_ns, fitted or _EMPTY_SPAN)[:, None])
            for one, whitened in zip(self.arc.series, self._whitened(), strict=True)
        ]

    @property
    def robust_cost(self) -> float:
        """Twice the negative log-likelihood under Cauchy noise, by which fits of the same data can be compared."""
        return sum(robust.cauchy_cost(whitened) for whitened in self._whitened())

    def reweighted_fit(self, fitted: Span | None = None) -> None:
        """Come near the answer with soft weights, while it is too early to tell which measurements are bad.

        What lies outside `fitted` is new, and is not taken for outliers however far off it is as a whole.
        """
        for _ in range(self.settings.max_iterations):
            scales = self.spreads() if fitted is None else list(map(np.maximum, self.spreads(), self.spreads(fitted)))
            self._weights = [
                whiten * robust.soft_weights(whitened, scale)[:, :, None]
                for whiten, whitened, scale in zip(self._whiteners, self._whitened(), scales, strict=True)
            ]
            self._system = self._weigh(self.point)
            if self._system.step_sigmas < _NEAR_SIGMAS or not self._descent.step(self._weigh, self._system):
                break

    def finish(self) -> None:
        """Keep each measurement at full weight or reject it, and converge."""
        for _ in range(_EDITS):
            if not self.converged or not self._edit():
                break
            self.converged = self._minimise()
        # A negative drag coefficient or reflectivity is unphysical, so it is held at zero and keeps its sigma.
        coefficients = np.isin(np.arange(self.unknowns.size), range(6, len(self.unknowns.dynamic)))
        while self.converged and (negative := coefficients & ~self._pinned & (self._absolute_values < 0)).any():
            self._pinned |= negative
            self.converged = self._minimise()
        self.values[coefficients] -= np.minimum(self._absolute_values[coefficients], 0)
        if self._pinned.any():
            self._pinned[:] = False
            self._edit()
            self._system = self._weigh(self.point)

    @property
    def _absolute_values(self) -> Floats:
        """Beyond the state, `values` are offsets from what was assumed."""
        return self.unknowns.assumed + self.values

    def _edit(self) -> bool:
        """Choose the measurements to use, and their weights, afresh. False if that changes nothing."""
        kept, scales, weights = [], [], []
        for index, (series, compared) in enumerate(zip(self.arc.series, self.point.comparisons, strict=True)):
            covariance = series.covariance
            if self._kept and len((left_out := np.nonzero(series.present & ~self._kept[index]))[0]):
                # What was left out is being predicted, so it may also miss by the orbit's own uncertainty.
                covariance, spread = covariance.copy(), compared.partials[left_out] @ self._system.root
                covariance[*left_out, left_out[1]] += np.sum(spread**2, axis=1)
            passed = robust.screen(compared.residuals, covariance, series.present, self.settings.reject_sigma)
            kept.append(series.usable(passed))
            whiten = whitener(series.covariance, kept[-1])
            scales.append(robust.noise_scale(times(whiten, compared.residuals), kept[-1]))
            weights.append(whiten / scales[-1][:, None])
        if (
            self._kept
            and all(map(np.array_equal, kept, self._kept))
            and np.allclose(np.concatenate(scales), np.concatenate(self._scales), rtol=0.02)
        ):
            return False
        self._kept, self._scales, self._weights = kept, scales, weights
        return True

    def _minimise(self) -> bool:
        self._system = self._weigh(self.point)
        for _ in range(self.settings.max_iterations):
            patient = self._system.step_sigmas >= _STALLED_SIGMAS
            if self._system.step_sigmas < _CONVERGED_SIGMAS or not self._descent.step(
                self._weigh, self._system, patient
            ):
                break
            self._system = self._descent.reached
        return self._system.step_sigmas < _STALLED_SIGMAS

    @cached_property
    def residuals(self) -> tuple[Residuals, ...]:
        parts = zip(self.arc.series, self.point.comparisons, self._kept, self._scales, strict=True)
        return tuple(
            Residuals(
                series.observations,
                np.where(series.present, compared.residuals, np.nan),
                np.where(series.present, series.sigmas, np.nan),
                series.present & ~kept,
                scale,
            )
            for series, compared, kept, scale in parts
        )

    def state_at(self, tai_ns: int) -> Floats:
        """The state at an instant within the arc, or at the prior's epoch."""
        return self.point.ephemeris.states(tai_ns)[0]

    @property
    def unaided_sigma_m(self) -> float:
        """The position sigma that the measurements would give without the prior orbit."""
        return float(np.linalg.norm(self._weigh(self.point, with_prior=False).root[:3]))

    def offset_sigma(self, index: int, column: int) -> float:
        """How large an offset in one column of one series could hide in the fit, by moving the orbit."""
        comparisons = list(self.point.comparisons)
        compared = comparisons[index]
        comparisons[index] = replace(
            compared, residuals=compared.residuals + np.eye(compared.residuals.shape[1])[column]
        )
        change = self._weigh(replace(self.point, comparisons=comparisons)).residuals - self._system.residuals
        return 1 / max(float(np.linalg.norm(change - self._system.partials @ self._system.solve(change))), 1e-12)

    def nonlinearity_at(self, linear: Orbit) -> Floats:
        """The second-order term to add to the covariance of `linear`, which is this orbit carried to some instant.

        A weakly observed direction is an arc about the station, not a line. A few kilometres along it, the
        state has left the linear covariance's thin ellipsoid. The bend (Bates and Watts's parameter-effects
        curvature, and that of the propagation) follows from how the partials change over one sigma.
        """
        if is_linear(linear) and is_linear(self.orbit):
            return np.zeros((6, 6))
        values = self._descent.parameters
        transition = self._transition(values, linear.epoch_tai_ns)
        root, size = self._directions(), self.unknowns.size
        hessians = np.zeros((6, size, size))
        for i, sigma in enumerate(root.T[: size if size <= _MOST_DIRECTIONS else _LEADING_DIRECTIONS]):
            with suppress(PropagationError):
                displaced = self._evaluate(values + sigma)
                change = (self._weigh(displaced).partials - self._system.partials) @ root
                hessians[:, i] = (
                    self._transition(displaced.values, linear.epoch_tai_ns, displaced) - transition
                ) @ root
                hessians[:, i] -= transition @ self._system.solve(change)
        hessians = (hessians + hessians.swapaxes(1, 2)) / 2
        offset = np.trace(hessians, axis1=1, axis2=2) / 2
        factor = np.column_stack([offset, hessians.reshape(6, -1) / np.sqrt(2)])
        return _NONLINEARITY_MARGIN * factor @ factor.T

    def _directions(self) -> Floats:
        """A root of the parameters' covariance. Its columns beyond the first six leave the epoch's state alone."""
        return self._system.root if self.unknowns.size <= _MOST_DIRECTIONS else triangle_of(self._system.root.T).T

    def _ephemeris_to(self, tai_ns: int, values: Floats, point: Linearisation | None = None) -> Ephemeris:
        if min(self._ends_tai_ns) <= tai_ns <= max(self._ends_tai_ns):
            return (point or self.point).ephemeris
        return self.unknowns.propagate(values, [tai_ns])

    def _transition(self, values: Floats, tai_ns: int, point: Linearisation | None = None) -> Floats:
        return self.unknowns.state_at(self._ephemeris_to(tai_ns, values, point), tai_ns)[1]


def is_linear(orbit: Orbit) -> bool:
    """Whether the longest axis of the covariance is too short to bend by a noticeable part of the thinnest."""
    radius_m, speed_m_s = np.linalg.norm(orbit.state.reshape(2, 3), axis=1)
    lengths = np.repeat([1.0, radius_m / speed_m_s], 3)
    variances_m2 = np.linalg.eigvalsh(np.asarray(orbit.covariance) * np.outer(lengths, lengths))
    return bool((variances_m2[-1] / _LEAST_CURVATURE_RADIUS_M) ** 2 < 0.01 * variances_m2[0])
