"""Starting a filter, and starting it again. Every start is tried on the measurements before it is trusted."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...astro import Dynamics, Orbit, Tle
from ...astro.propagation import PropagationError
from ...errors import NoResultError
from ..batch.solver import best_estimate
from ..core.arc import Arc, passes
from ..core.parameters import SolveForParameters
from ..core.prior import Prior, prior_at
from ..settings import EstimatorSettings, Initialiser
from ._kernels.measurements import pack_measurements
from ._kernels.passes import FilterHistory
from .initialisers import initialise, suited_to
from .kalman import GaussianState, KalmanFilter

TRIAL_INSTANTS = 30
# The filter reuses the measurements that gave its initial state. Inflating that covariance limits the double count.
_WIDENING = 100.0
_LEAST_KEPT = 0.7
_LINEAR_M = 200.0


def smoothed_start(kalman: KalmanFilter, arc: Arc, first: Orbit) -> Orbit:
    """The seventh initialiser: filter, smooth back to the first instant, and widen the covariance."""
    packed = pack_measurements(arc.series, kalman.unknowns)
    history = FilterHistory.empty(packed, kalman.unknowns.size, keeps_states=True, smooths=True)
    history = history.rows(slice(kalman.run(GaussianState.of(first, kalman.unknowns), packed, history)[1]))
    if not len(history.values):
        raise NoResultError("the first state lies inside the Earth")
    kalman.smooth(history)
    return Orbit(
        int(packed.tai_ns[0]), history.values[0, :6], _WIDENING * (history.roots[0] @ history.roots[0].T)[:6, :6]
    )


class FilterInitialiser:
    """Finds a state from which a filter follows the start of an arc."""

    def __init__(
        self, dynamics: Dynamics, settings: EstimatorSettings, initial: Orbit | Tle | None, fitted: Orbit | None = None
    ) -> None:
        self._fitted = fitted
        self._dynamics, self._settings, self._initial = dynamics, settings, initial
        self.kalman: KalmanFilter | None = None  # made at the first start, since the unknowns depend on the orbit
        self.method = ""  # of that start
        self.prior: Prior | None = None
        self.reason = "there are no measurements"

    def start(self, arc: Arc, earlier: GaussianState | None = None) -> GaussianState | None:
        """`earlier` is where a filter was when it lost the satellite."""
        opening = arc.within((arc.span[0], int(arc.instants_tai_ns[passes(arc.instants_tai_ns)[0][-1]])))
        trial = arc.within((arc.span[0], int(arc.instants_tai_ns[:TRIAL_INSTANTS][-1])))
        for method, orbit in self._candidates(arc, opening, earlier):
            kalman = self.kalman or self._filter_for(arc, orbit)
            estimate = GaussianState.of(orbit, kalman.unknowns)
            if _follows(
                kalman,
                estimate,
                trial if orbit.epoch_tai_ns <= trial.span[1] else opening.within((orbit.epoch_tai_ns, arc.span[1])),
            ):
                if self.kalman is None:
                    self.kalman, self.method = kalman, method
                return estimate
            self.reason = f"from {method}, the filter does not follow the first measurements"
        return None

    def _filter_for(self, arc: Arc, start: Orbit) -> KalmanFilter:
        dynamics, circling = self._dynamics, _circling(start, self._dynamics)
        if self._settings.errors == "real":
            dynamics = dynamics.for_real_orbit(circling.state)
        return KalmanFilter(SolveForParameters.of(arc, dynamics, self._settings, circling), self._settings)

    def _candidates(self, arc: Arc, opening: Arc, earlier: GaussianState | None) -> Iterator[tuple[str, Orbit]]:
        settings, first_ns = self._settings, arc.span[0]
        if self._fitted is not None:
            yield "the batch fit", replace(self._fitted, covariance=_WIDENING * np.asarray(self._fitted.covariance))
        if earlier is not None and self.kalman is not None:
            with suppress(PropagationError):
                orbit = self.kalman.orbit_of(self.kalman.carried(earlier, first_ns))
                doubt = np.diag(np.repeat([settings.prior_position_sigma_m, settings.prior_velocity_sigma_m_s], 3) ** 2)
                yield "the orbit so far", replace(orbit, covariance=orbit.covariance + doubt)
        try:
            if name := settings.initialiser or suited_to(opening):
                yield f"the {name} initialiser", self._initialised(name, opening)
        except NoResultError as error:
            self.reason = str(error)
        if earlier is not None or settings.initialiser is not None:
            return
        # Ranges or frequencies alone suit none of the initialisers.
        if not arc.is_one_view or self._initial is None:
            yield from self._from_batch(arc)
        if self._initial is not None:
            with suppress(PropagationError):
                self.prior = prior_at(self._initial, first_ns, self._dynamics, settings)
                yield "the initial orbit", self._dynamics.orbit_at(self.prior.orbit, first_ns)
            self.prior = None

    def _from_batch(self, arc: Arc) -> Iterator[tuple[str, Orbit]]:
        """A rough batch fit of as few passes as give an orbit about which the filter can linearise."""
        ends_ns, count = [int(arc.instants_tai_ns[rows[-1]]) for rows in passes(arc.instants_tai_ns)], 1
        while count < 2 * len(ends_ns):
            part, count = arc.within((arc.span[0], ends_ns[:count][-1])), 2 * count
            try:
                fitted = best_estimate(part.thinned(200), self._dynamics, self._settings, self._initial)
                orbit = fitted.stated_at(arc.span[0])
            except NoResultError as error:
                self.reason = str(error)
                continue
            if not fitted.problems and (orbit.position_sigma_m < _LINEAR_M or part.span == arc.span):
                yield (
                    f"a batch fit after {fitted.method}",
                    Orbit(arc.span[0], orbit.state, _WIDENING * np.asarray(orbit.covariance)),
                )
            self.reason = "; ".join(fitted.problems) or self.reason

    def _initialised(self, name: Initialiser, opening: Arc) -> Orbit:
        orbit = initialise(name, opening, np.random.default_rng(0))
        if name == "angles_smoother":
            kalman = KalmanFilter(SolveForParameters(self._dynamics, orbit.epoch_tai_ns, []), self._settings)
            return smoothed_start(kalman, opening, orbit)
        widening = (
            np.repeat([_WIDENING, _WIDENING if orbit.velocity_m_s.any() else 1], 3)
            if "angles" not in name
            else np.ones(6)
        )
        return replace(orbit, covariance=np.asarray(orbit.covariance) * np.sqrt(np.outer(widening, widening)))


def _circling(orbit: Orbit, dynamics: Dynamics) -> Orbit:
    """A circular orbit at the same height. A start's velocity may be anything, even zero."""
    radius_m = float(np.linalg.norm(orbit.position_m))
    return Orbit(orbit.epoch_tai_ns, np.array([radius_m, 0, 0, 0, np.sqrt(dynamics.earth.mu_m3_s2 / radius_m), 0]))


def _follows(kalman: KalmanFilter, estimate: GaussianState, trial: Arc) -> bool:
    """Whether most of every quantity passes the gate, and the orbit then stays above the ground."""
    packed = pack_measurements(trial.series, kalman.unknowns)
    history = FilterHistory.empty(packed, kalman.unknowns.size, keeps_states=False, smooths=False)
    later, done = kalman.run(estimate, packed, history)
    shares = [history.rejected[packed.codes == code].mean() for code in np.unique(packed.codes[packed.codes >= 0])]
    radius_m, speed_m_s = np.linalg.norm(later.values[:6].reshape(2, 3), axis=1)
    earth, doubt_m_s = kalman.unknowns.dynamics.earth, 3 * np.sqrt(np.trace(later.covariance[3:6, 3:6]))
    slowest_m_s = np.sqrt(2 * earth.mu_m3_s2 * earth.radius_m / (radius_m * (radius_m + earth.radius_m)))
    return done == len(packed.tai_ns) and max(shares) <= 1 - _LEAST_KEPT and speed_m_s + doubt_m_s > slowest_m_s
