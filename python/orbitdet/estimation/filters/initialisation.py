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
from ..core.parameters import Unknowns
from ..core.prior import Prior, prior_at
from ..settings import EstimatorSettings, Initialiser
from ._kernels.measurements import tape_of
from ._kernels.passes import Trace
from .initialisers import initialise, suited_to
from .kalman import Belief, Engine

TRIAL_INSTANTS = 30
# A start comes from measurements that the filter then takes too. This widening makes that count for little.
_WIDENING = 100.0
_LEAST_KEPT = 0.7
_LINEAR_M = 200.0


def smoothed_start(engine: Engine, arc: Arc, first: Orbit) -> Orbit:
    """The seventh initialiser: filter, smooth back to the first instant, and widen the covariance."""
    tape = tape_of(arc.series, engine.unknowns)
    trace = Trace.empty(tape, engine.unknowns.size, keeps_states=True, smooths=True)
    trace = trace.rows(slice(engine.run(Belief.of(first, engine.unknowns), tape, trace)[1]))
    if not len(trace.values):
        raise NoResultError("the first state lies inside the Earth")
    engine.smooth(trace)
    return Orbit(int(tape.tai_ns[0]), trace.values[0, :6], _WIDENING * (trace.roots[0] @ trace.roots[0].T)[:6, :6])


class Starter:
    """Finds a belief from which a filter follows the start of an arc."""

    def __init__(self, dynamics: Dynamics, settings: EstimatorSettings, initial: Orbit | Tle | None) -> None:
        self._dynamics, self._settings, self._initial = dynamics, settings, initial
        self.engine: Engine | None = None  # made at the first start, since the unknowns depend on the orbit
        self.method = ""  # of that start
        self.prior: Prior | None = None
        self.reason = "there are no measurements"

    def start(self, arc: Arc, earlier: Belief | None = None) -> Belief | None:
        """`earlier` is where a filter was when it lost the satellite."""
        opening = arc.within((arc.span[0], int(arc.instants_tai_ns[passes(arc.instants_tai_ns)[0][-1]])))
        trial = arc.within((arc.span[0], int(arc.instants_tai_ns[:TRIAL_INSTANTS][-1])))
        for method, orbit in self._candidates(arc, opening, earlier):
            engine = self.engine or Engine(
                Unknowns.of(arc, self._dynamics, self._settings, _circling(orbit, self._dynamics)), self._settings
            )
            belief = Belief.of(orbit, engine.unknowns)
            if _follows(
                engine,
                belief,
                trial if orbit.epoch_tai_ns <= trial.span[1] else opening.within((orbit.epoch_tai_ns, arc.span[1])),
            ):
                if self.engine is None:
                    self.engine, self.method = engine, method
                return belief
            self.reason = f"from {method}, the filter does not follow the first measurements"
        return None

    def _candidates(self, arc: Arc, opening: Arc, earlier: Belief | None) -> Iterator[tuple[str, Orbit]]:
        settings, first_ns = self._settings, arc.span[0]
        if earlier is not None and self.engine is not None:
            with suppress(PropagationError):
                orbit = self.engine.orbit_of(self.engine.carried(earlier, first_ns))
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
            engine = Engine(Unknowns(self._dynamics, orbit.epoch_tai_ns, []), self._settings)
            return smoothed_start(engine, opening, orbit)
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


def _follows(engine: Engine, belief: Belief, trial: Arc) -> bool:
    """Whether most of every quantity passes the gate, and the orbit then stays above the ground."""
    tape = tape_of(trial.series, engine.unknowns)
    trace = Trace.empty(tape, engine.unknowns.size, keeps_states=False, smooths=False)
    later, done = engine.run(belief, tape, trace)
    shares = [trace.rejected[tape.codes == code].mean() for code in np.unique(tape.codes[tape.codes >= 0])]
    radius_m, speed_m_s = np.linalg.norm(later.values[:6].reshape(2, 3), axis=1)
    earth, doubt_m_s = engine.unknowns.dynamics.earth, 3 * np.sqrt(np.trace(later.covariance[3:6, 3:6]))
    slowest_m_s = np.sqrt(2 * earth.mu_m3_s2 * earth.radius_m / (radius_m * (radius_m + earth.radius_m)))
    return done == len(tape.tai_ns) and max(shares) <= 1 - _LEAST_KEPT and speed_m_s + doubt_m_s > slowest_m_s
