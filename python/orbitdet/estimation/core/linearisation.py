"""An arc linearised about an orbit: propagate, predict, chain with the transition matrix, and whiten."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._linalg import times
from ..._numeric import Floats, blocks
from ...astro import Dynamics, Ephemeris, Orbit
from ...astro.propagation import PropagationError
from ...errors import NoResultError
from .arc import Arc
from .gauss_newton import Linearised
from .parameters import SolveForParameters
from .series import Comparison

_FASTEST_M_S = 1e5  # no trial beyond this is worth propagating


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The residuals and partials of each series of an arc, at some values of the solve-for parameters."""

    arc: Arc
    unknowns: SolveForParameters
    values: Floats
    ephemeris: Ephemeris
    comparisons: list[Comparison]

    @classmethod
    def of(
        cls, arc: Arc, unknowns: SolveForParameters, values: Floats, also_tai_ns: Sequence[int] = ()
    ) -> "Linearisation":
        """The ephemeris reaches `also_tai_ns` too. Raises PropagationError if the values are no orbit."""
        if not np.linalg.norm(values[3:6]) < _FASTEST_M_S or not np.isfinite(values).all():
            raise PropagationError("the orbit is faster than any satellite")
        return cls.along(arc, unknowns, values, unknowns.propagate(values, [*arc.ends_tai_ns, *also_tai_ns]))

    @classmethod
    def along(cls, arc: Arc, unknowns: SolveForParameters, values: Floats, ephemeris: Ephemeris) -> "Linearisation":
        """Likewise, where the values have been propagated already."""
        return cls(arc, unknowns, values, ephemeris, [unknowns.compare(one, ephemeris, values) for one in arc.series])

    @classmethod
    def about(cls, orbit: Orbit, arc: Arc, dynamics: Dynamics) -> "Linearisation":
        """With the state as the only unknown."""
        return cls.of(arc, SolveForParameters(dynamics, orbit.epoch_tai_ns, []), orbit.state)

    def state_at(self, tai_ns: int) -> tuple[Floats, Floats]:
        """The state (6,) and its partials (6, p)."""
        return self.unknowns.state_at(self.ephemeris, tai_ns)

    def whitened(self, weights: Sequence[Floats] | None = None) -> Linearised:
        """The rows of least squares. `weights` are matrices (n, m, m) for each series, by default its whitener."""
        parts = []
        for own, compared in zip(weights or [one.whitener for one in self.arc.series], self.comparisons, strict=True):
            for rows in blocks(len(own)):
                partials = (own[rows] @ compared.partials[rows]).reshape(-1, len(self.values))
                parts.append((times(own[rows], compared.residuals[rows]).ravel(), partials))
        return Linearised(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class PlainFit:
    """The last linearisation of `solve_orbit`, and the step that was taken from it."""

    point: Linearisation
    system: Linearised
    step: Floats

    @property
    def orbit(self) -> Orbit:
        """At the epoch of the start, without a covariance."""
        return Orbit(self.point.ephemeris.epoch_tai_ns, self.point.values + self.step)

    @property
    def whitened_residuals(self) -> Floats:
        return self.system.residuals - self.system.partials @ self.step

    def orbit_at(self, tai_ns: int) -> Orbit:
        """At an instant of the arc, with the linear covariance."""
        (state,), (transition,) = self.point.ephemeris.states_and_partials(tai_ns)
        root = transition[:, :6] @ self.system.root
        return Orbit(tai_ns, state + transition[:, :6] @ self.step, root @ root.T)


def solve_orbit(
    arc: Arc,
    dynamics: Dynamics,
    start: Orbit,
    iterations: int,
    settled_sigmas: float | None = None,
    weights: Sequence[Floats] | None = None,
) -> PlainFit:
    """Plain Gauss-Newton on the state, with no step control and no rejection, from a start near the answer.

    With `settled_sigmas`, it stops at the first step that is so short, and raises NoResultError if none is.
    """
    for _ in range(iterations):
        point = Linearisation.about(start, arc, dynamics)
        system = point.whitened(weights)
        fit = PlainFit(point, system, system.solve(system.residuals))
        start = fit.orbit
        if settled_sigmas is not None and system.step_sigmas <= settled_sigmas:
            return fit
    if settled_sigmas is not None:
        raise NoResultError(f"least squares did not settle in {iterations} steps")
    return fit
