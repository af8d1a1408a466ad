"""Differential correction: robust weighted least squares from a starting orbit."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Booleans, Floats
from ..astro import Dynamics, Orbit
from ..astro.propagation import PropagationError
from . import outliers
from .arc import Arc, Comparison, times, whitener
from .fit import Residuals
from .least_squares import Descent, Linearised
from .settings import EstimatorSettings

_NEAR_SIGMAS = 0.5  # a step this short ends the approach
_CONVERGED_SIGMAS = 1e-3
_STALLED_SIGMAS = 0.1  # rounding may stop the descent this near the minimum, which is near enough
_EDITS = 10  # measurements that lie on the limit can go in and out for ever
_BEND_MARGIN = 1.5  # on its mean square: a bend is the square of a Gaussian error, so its tail is long
_FASTEST_M_S = 1e5  # no trial beyond this is worth propagating


@dataclass(frozen=True, eq=False)
class _Point:
    state: Floats
    comparisons: list[Comparison]


class Correction:
    """One fit, made on construction. The state is solved for at the epoch of `start`, which a prior shares."""

    def __init__(
        self, arc: Arc, dynamics: Dynamics, settings: EstimatorSettings, start: Orbit, prior: Orbit | None
    ) -> None:
        self.arc, self.dynamics, self.settings, self.prior = arc, dynamics, settings, prior
        self.epoch_tai_ns = start.epoch_tai_ns
        self._descent = Descent(self._try, start.state, self._evaluate(start.state))
        self._approach()
        self._kept: list[Booleans] = []
        self._scales: list[Floats] = []
        self.converged = True
        for _ in range(_EDITS):
            if not self.converged or not self._edit():
                break
            self.converged = self._minimise()

    def _evaluate(self, state: Floats) -> _Point:
        ephemeris = self.dynamics.propagate(Orbit(self.epoch_tai_ns, state), self.arc.ends_tai_ns, partials=True)
        return _Point(state, self.arc.compare(ephemeris))

    def _try(self, state: Floats) -> _Point | None:
        try:
            return self._evaluate(state) if np.linalg.norm(state[3:]) < _FASTEST_M_S else None
        except PropagationError:
            return None

    def _weigh(self, point: _Point) -> Linearised:
        pairs = list(zip(self._weights, point.comparisons, strict=True))
        residuals = [times(weights, compared.residuals).ravel() for weights, compared in pairs]
        partials = [(weights @ compared.partials).reshape(-1, len(point.state)) for weights, compared in pairs]
        if self.prior is not None:
            partials.append(np.linalg.inv(np.linalg.cholesky(np.asarray(self.prior.covariance))))
            residuals.append(partials[-1] @ (self.prior.state - point.state))
        return Linearised(np.concatenate(residuals), np.concatenate(partials))

    def _approach(self) -> None:
        """Come near the answer with soft weights, while it is too early to tell which measurements are bad."""
        whiteners = [whitener(series.covariance, series.present) for series in self.arc.series]
        for _ in range(self.settings.max_iterations):
            self._weights = [
                whiten * outliers.soft_weights(times(whiten, compared.residuals), series.present)[:, :, None]
                for whiten, series, compared in zip(
                    whiteners, self.arc.series, self._descent.point.comparisons, strict=True
                )
            ]
            self._here = self._weigh(self._descent.point)
            if self._here.step_sigmas < _NEAR_SIGMAS or not self._descent.step(self._weigh, self._here):
                break

    def _edit(self) -> bool:
        """Choose the measurements to use, and their weights, afresh. False if that changes nothing."""
        kept, scales, weights = [], [], []
        for index, (series, compared) in enumerate(zip(self.arc.series, self._descent.point.comparisons, strict=True)):
            covariance = series.covariance
            if self._kept:
                # What was left out is being predicted, so it may also miss by the orbit's own uncertainty.
                spread = (compared.partials * ~self._kept[index][:, :, None]) @ self._here.root
                covariance = covariance + np.sum(spread**2, axis=2)[:, :, None] * np.eye(covariance.shape[1])
            passed = outliers.screen(compared.residuals, covariance, series.present, self.settings.reject_sigma)
            kept.append(series.usable(passed))
            whiten = whitener(series.covariance, kept[-1])
            scales.append(outliers.noise_scale(times(whiten, compared.residuals), kept[-1]))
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
        self._here = self._weigh(self._descent.point)
        for _ in range(self.settings.max_iterations):
            if self._here.step_sigmas < _CONVERGED_SIGMAS or not self._descent.step(self._weigh, self._here):
                break
            self._here = self._weigh(self._descent.point)
        return self._here.step_sigmas < _STALLED_SIGMAS

    @property
    def residuals(self) -> tuple[Residuals, ...]:
        parts = zip(self.arc.series, self._descent.point.comparisons, self._kept, self._scales, strict=True)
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

    @property
    def orbit(self) -> Orbit:
        """The solution with its linear covariance, which is the one that predicts measurements."""
        return Orbit(self.epoch_tai_ns, self._descent.parameters, self._here.root @ self._here.root.T)

    def bend_at(self, tai_ns: int) -> Floats:
        """What the linear covariance at an instant lacks, because the region of likely states is bent.

        A weakly observed direction is an arc about the station, not a line. A few kilometres along it, the
        state has left the linear covariance's thin ellipsoid. The bend (Bates and Watts's parameter-effects
        curvature, and that of the propagation) follows from how the partials change over one sigma.
        """
        transition = self._transition(self._descent.parameters, tai_ns)
        root, size = self._here.root, len(self._here.root)
        bends = np.zeros((size, size, size))
        for i, sigma in enumerate(root.T):
            displaced = self._try(self._descent.parameters + sigma)
            if displaced is not None:
                change = (self._weigh(displaced).partials - self._here.partials) @ root
                bends[:, i] = (self._transition(displaced.state, tai_ns) - transition) @ root
                bends[:, i] -= transition @ self._here.solve(change)
        bends = (bends + bends.swapaxes(1, 2)) / 2
        offset = np.trace(bends, axis1=1, axis2=2) / 2
        factor = np.column_stack([offset, bends.reshape(size, -1) / np.sqrt(2)])
        return _BEND_MARGIN * factor @ factor.T

    def _transition(self, state: Floats, tai_ns: int) -> Floats:
        ephemeris = self.dynamics.propagate(Orbit(self.epoch_tai_ns, state), tai_ns, partials=True)
        return ephemeris.states_and_partials(tai_ns)[1][0, :, :6]
