"""An orbit with impulsive burns among its unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._numeric import Floats
from ...astro import Ephemeris, Orbit
from ...astro._kernels.forces import PARAMETERS
from ...astro.orbit import rtn_axes
from ...astro.propagation import PropagationError
from ...astro.time import to_ns
from ..core.parameters import SolveFor, SolveForParameters
from ..result import Fit, Parameter

DELTA_V_SIGMA_M_S = 100.0
_TIME_SIGMA_S = 600.0  # about the time that the search found, which keeps a faint burn on its revolution
_PRIORS = (*(Parameter("delta_v_m_s", 0.0, DELTA_V_SIGMA_M_S),) * 3, Parameter("delay_s", 0.0, _TIME_SIGMA_S))


@dataclass(frozen=True, eq=False)
class Legs(Ephemeris):
    """Coasts end to end. Each but the first starts at its epoch, and `chains` turn its partials into the whole's."""

    coasts: Sequence[Ephemeris]
    chains: Sequence[Floats]

    @classmethod
    def of(cls, coasts: Sequence[Ephemeris], chains: Sequence[Floats]) -> "Legs":
        return cls(coasts[0].epoch_tai_ns, coasts[0]._times_s, coasts[0]._nodes, coasts, chains)

    @property
    def steps(self) -> int:
        return sum(coast.steps for coast in self.coasts)

    def _read(self, tai_ns: ArrayLike) -> Floats:
        instants_ns = np.atleast_1d(tai_ns)
        legs = np.searchsorted([coast.epoch_tai_ns for coast in self.coasts[1:]], instants_ns, side="right")
        columns = np.empty((len(instants_ns), 6, 1 + self.chains[0].shape[1]))
        for leg in np.unique(legs):
            states, partials = self.coasts[leg].states_and_partials(instants_ns[legs == leg])
            columns[legs == leg] = np.dstack([states, partials @ self.chains[leg]])
        return columns


def ephemeris_of(fit: Fit) -> Ephemeris:
    """The path of `fit` over its arc, through its burns. Partials are by the state of whichever of its legs holds."""
    if not fit.manoeuvres:
        return fit.dynamics.propagate(fit.orbit, fit.span_tai_ns, partials=True)
    ends_ns = [fit.span_tai_ns[0], *(one.tai_ns for one in fit.manoeuvres), fit.span_tai_ns[1]]
    coasts = [fit.dynamics.propagate(leg, ends_ns[i : i + 2], partials=True) for i, leg in enumerate(fit.legs)]
    return Legs.of(coasts, [np.eye(PARAMETERS)] * len(coasts))


class ManoeuvreParameters(SolveForParameters):
    """Plain unknowns, then for each burn its delta-v in RTN and its delay. The epoch is before the first burn."""

    def __init__(self, plain: SolveForParameters, burns_tai_ns: Sequence[int]) -> None:
        burns = [SolveFor("burn", prior) for _ in burns_tai_ns for prior in _PRIORS]
        super().__init__(plain.dynamics, plain.epoch_tai_ns, [*plain.further, *burns])
        self.plain, self.burns_tai_ns = plain, burns_tai_ns
        self.moving = [*plain.moving, *range(plain.size, self.size)]
        self.carried_by = [*plain.carried_by, *range(PARAMETERS, PARAMETERS + len(burns))]

    def burns(self, values: Floats) -> list[tuple[int, Floats]]:
        """The time and the delta-v of each."""
        rows = values[self.plain.size :].reshape(-1, 4)
        return [(tai_ns + to_ns(row[3]), row[:3]) for tai_ns, row in zip(self.burns_tai_ns, rows, strict=True)]

    def _ephemeris(self, values: Floats, tai_ns: ArrayLike) -> Ephemeris:
        dynamics, orbit, burns = self.dynamics_of(values), Orbit(self.epoch_tai_ns, values[:6]), self.burns(values)
        if np.any(np.diff([self.epoch_tai_ns, *(burn_ns for burn_ns, _ in burns)]) <= 0):
            raise PropagationError("the burns are out of order")
        coasts, chains = [], [np.eye(PARAMETERS, PARAMETERS + 4 * len(burns))]
        for number, (burn_ns, delta_v_m_s) in enumerate(burns):
            start_ns = orbit.epoch_tai_ns if number else int(np.min(tai_ns))
            coasts.append(dynamics.propagate(orbit, [start_ns, burn_ns], partials=True))
            (state,), (partials,) = coasts[-1].states_and_partials(burn_ns)
            axes, column = rtn_axes(state).T, PARAMETERS + 4 * number
            kick_m_s, turn_rad_s = axes @ delta_v_m_s, np.cross(state[:3], state[3:]) / (state[:3] @ state[:3])
            chain = np.vstack([partials @ chains[-1], chains[-1][6:]])
            chain[3:6, column : column + 3] = axes
            chain[:6, column + 3] = np.append(-kick_m_s, np.cross(turn_rad_s, kick_m_s))
            chains.append(chain)
            orbit = Orbit(burn_ns, state + np.append(np.zeros(3), kick_m_s))
        rest_ns = np.maximum(tai_ns, orbit.epoch_tai_ns) if burns else tai_ns
        return Legs.of([*coasts, dynamics.propagate(orbit, rest_ns, partials=True)], chains)

    def without(self, burn_tai_ns: int, values: Floats) -> tuple["ManoeuvreParameters", Floats]:
        """The unknowns and their values, less one of `burns_tai_ns`."""
        first = self.plain.size + 4 * list(self.burns_tai_ns).index(burn_tai_ns)
        others = [tai_ns for tai_ns in self.burns_tai_ns if tai_ns != burn_tai_ns]
        return ManoeuvreParameters(self.plain, others), np.delete(values, range(first, first + 4))
