"""The errors of the forces as a linear system along an orbit, which fits, tests and predictions all share.

At evenly spaced knots the orbit takes small random impulses, and the air's density wanders. This is reduced
dynamics (Wu, Yunck and Thornton, 1991). The system's state is the orbit's departure from its modelled path, and
then the Gauss-Markov parts of the drag coefficient.
"""

import math

import numpy as np

from .._numeric import Booleans, Floats, Integers, compiled
from .earth import Earth
from .force_errors import DENSITY_SIGMAS, DENSITY_TIMES_S, drag_scale, spectral_densities
from .orbit import Elements, ForceErrors, rtn_axes
from .settings import Forces, Spacecraft
from .time import SECOND_NS

FORCE_STATES = 6 + len(DENSITY_SIGMAS)
_DENSITY = ForceErrors._fields.index("density")
_STEP_RAD = 0.4  # of orbital motion at perigee, which follows a force that turns once in a revolution
_STEP_LIMITS_S = 60.0, 1200.0
_FEWEST_STEPS = 6


def knots_between(start_tai_ns: int, stop_tai_ns: int, state: Floats, mu_m3_s2: float) -> Integers:
    """Evenly spaced instants from the start to within a few microseconds of the stop, which may be the earlier."""
    perigee_m = np.fmin(Elements.from_state(state, mu_m3_s2).perigee_radius_m, np.linalg.norm(state[:3]))
    step_s = np.clip(_STEP_RAD * math.sqrt(abs(perigee_m) ** 3 / mu_m3_s2), *_STEP_LIMITS_S)
    span_ns = stop_tai_ns - start_tai_ns
    count = max(math.ceil(abs(span_ns) / SECOND_NS / step_s), _FEWEST_STEPS)
    return start_tai_ns + (int(span_ns / count) or 1) * np.arange(count + 1)


class ProcessNoise:
    """The system between some knots. Step j ends at knot j, and step 0 only draws the first density."""

    def __init__(
        self, earth: Earth, forces: Forces, craft: Spacecraft, knots_tai_ns: Integers, states: Floats, partials: Floats
    ) -> None:
        """`states` (k, 6) and `partials` (k, 6, 8) are an ephemeris's, at the knots."""
        self.knots_tai_ns, count = knots_tai_ns, len(knots_tai_ns)
        self.step_s = abs(int(knots_tai_ns[1] - knots_tai_ns[0])) / SECOND_NS
        self.to_epoch = np.linalg.inv(partials[:, :, :6])  # from a departure at each knot
        decays = np.exp(-self.step_s / DENSITY_TIMES_S)
        self.transitions = np.tile(np.diag(np.append(np.ones(6), decays)), (count, 1, 1))
        self.transitions[1:, :6, :6] = moves = partials[1:, :, :6] @ self.to_epoch[:-1]
        self.transitions[1:, :6, 6:] = partials[1:, :, 6:7] - moves @ partials[:-1, :, 6:7]
        self.impulses = rtn_axes(states).swapaxes(1, 2) * self.step_s  # (k, 3, 3): velocity for each acceleration
        self.variances = spectral_densities(earth, forces, craft, np.linalg.norm(states[:, :3], axis=1)) / self.step_s
        self.variances[0] = 0.0
        self._density_variances = np.zeros((count, len(decays)))
        if forces.drag:
            self.variances[:, _DENSITY] = 0.0
            self._density_variances[:] = (DENSITY_SIGMAS * drag_scale(craft)) ** 2
            self._density_variances[1:] *= 1 - decays**2

    def acceleration_variances(self, errors: ForceErrors) -> Floats:
        """Of the radial, along-track and cross-track acceleration (k, 3) at each knot."""
        return np.square(errors) @ self.variances

    def covariances(self, errors: ForceErrors) -> Floats:
        """What each step adds (k, FORCE_STATES, FORCE_STATES) to the covariance of the system's state."""
        added = np.zeros(self.transitions.shape)
        added[:, 3:6, 3:6] = self.impulses * self.acceleration_variances(errors)[:, None] @ self.impulses.swapaxes(1, 2)
        added[:, range(6, FORCE_STATES), range(6, FORCE_STATES)] = errors.density**2 * self._density_variances
        return added

    def step_of(self, tai_ns: Integers) -> Integers:
        """The last knot that each instant has reached, counting from the first."""
        first_ns, second_ns = self.knots_tai_ns[:2]
        return np.clip((tai_ns - first_ns) // (second_ns - first_ns), 0, len(self.knots_tai_ns) - 1)

    def gathered(self, errors: ForceErrors) -> Floats:
        """The covariance (k, 6, 6) of the departure at each knot, with no measurement since the first."""
        restarts = np.zeros(len(self.transitions), dtype=bool)
        return chained(self.transitions, self.covariances(errors), restarts)[1][:, :6, :6]


@compiled
def chained(transitions: Floats, covariances: Floats, restarts: Booleans) -> tuple[Floats, Floats]:
    """The transition and the covariance gathered at each step, since the last step that `restarts` marks."""
    products, sums, size = transitions.copy(), covariances.copy(), transitions.shape[1]
    half = np.empty((size, size))
    for step in range(1, len(transitions)):
        if restarts[step]:
            continue
        for i in range(size):
            for j in range(size):
                products[step, i, j] = half[i, j] = 0.0
                for k in range(size):
                    products[step, i, j] += transitions[step, i, k] * products[step - 1, k, j]
                    half[i, j] += transitions[step, i, k] * sums[step - 1, k, j]
        for i in range(size):
            for j in range(size):
                for k in range(size):
                    sums[step, i, j] += half[i, k] * transitions[step, j, k]
    return products, sums
