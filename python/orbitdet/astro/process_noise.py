"""The errors of the forces as a linear system along an orbit, which fits, tests and predictions all share.

At evenly spaced knots the orbit takes small random impulses, and the air's density wanders. This is reduced
dynamics (Wu, Yunck and Thornton, 1991). The system's state is the orbit's departure from its modelled path, and
then the Gauss-Markov parts of the drag coefficient, and of an acceleration that is nearly steady in inertial space.
"""

import math

import numpy as np

from .._linalg import root_of
from .._numeric import Booleans, Floats, Integers, compiled
from .earth import Earth
from .force_errors import (
    DENSITY_SIGMAS,
    DENSITY_TIMES_S,
    STEADY_TIME_S,
    drag_scale,
    small_force_m_s2,
    spectral_densities,
)
from .orbit import Elements, ForceErrors, rtn_axes
from .settings import Forces, Spacecraft
from .time import SECOND_NS

DRAG_STATES = slice(6, 6 + len(DENSITY_SIGMAS))
STEADY_STATES = slice(DRAG_STATES.stop, DRAG_STATES.stop + 3)
FORCE_STATES = STEADY_STATES.stop
_DENSITY, _STEADY = map(ForceErrors._fields.index, ("density", "steady"))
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
        decays = np.exp(-self.step_s / np.append(DENSITY_TIMES_S, [STEADY_TIME_S] * 3))
        self.transitions = np.tile(np.diag(np.append(np.ones(6), decays)), (count, 1, 1))
        self.transitions[1:, :6, :6] = moves = partials[1:, :, :6] @ self.to_epoch[:-1]
        self.transitions[1:, :6, DRAG_STATES] = partials[1:, :, 6:7] - moves @ partials[:-1, :, 6:7]
        self.transitions[1:, 3:6, STEADY_STATES] = self.step_s * np.eye(3)
        self.impulses = rtn_axes(states).swapaxes(1, 2) * self.step_s  # (k, 3, 3): velocity for each acceleration
        self.variances = spectral_densities(earth, forces, craft, np.linalg.norm(states[:, :3], axis=1)) / self.step_s
        self.variances[0] = self.variances[:, _STEADY] = 0.0
        self._markov_variances = np.zeros((count, FORCE_STATES - 6))
        self._markov_variances[:, -3:] = small_force_m_s2(forces, craft) ** 2
        if forces.drag:
            self.variances[:, _DENSITY] = 0.0
            self._markov_variances[:, :-3] = (DENSITY_SIGMAS * drag_scale(craft)) ** 2
        self._markov_variances[1:] *= 1 - decays**2

    def acceleration_variances(self, errors: ForceErrors) -> Floats:
        """Of the radial, along-track and cross-track acceleration (k, 3) at each knot."""
        return np.square(errors) @ self.variances

    def covariances(self, errors: ForceErrors) -> Floats:
        """What each step adds (k, FORCE_STATES, FORCE_STATES) to the covariance of the system's state."""
        added = np.zeros(self.transitions.shape)
        added[:, 3:6, 3:6] = self.impulses * self.acceleration_variances(errors)[:, None] @ self.impulses.swapaxes(1, 2)
        sizes = np.repeat([errors.density, errors.steady], [len(DENSITY_SIGMAS), 3])
        added[:, range(6, FORCE_STATES), range(6, FORCE_STATES)] = sizes**2 * self._markov_variances
        return added

    def step_of(self, tai_ns: Integers) -> Integers:
        """The last knot that each instant has reached, counting from the first."""
        first_ns, second_ns = self.knots_tai_ns[:2]
        return np.clip((tai_ns - first_ns) // (second_ns - first_ns), 0, len(self.knots_tai_ns) - 1)

    def between(self, steps: Integers, errors: ForceErrors) -> tuple[Floats, Floats]:
        """The transition to each of some rising steps from the one before, and the covariance added on the way."""
        restarts = np.isin(np.arange(len(self.transitions)) - 1, steps)
        products, sums = chained(self.transitions, self.covariances(errors), restarts)
        return products[steps], sums[steps]

    def joint_root(self, tai_ns: Integers, errors: ForceErrors) -> Floats:
        """A root (n, 6, c) of the joint covariance of the departures at some instants, each referred to the epoch."""
        steps, places = np.unique(self.step_of(tai_ns), return_inverse=True)
        root, found = np.zeros((FORCE_STATES, FORCE_STATES * len(steps))), []
        for number, (transition, added) in enumerate(zip(*self.between(steps, errors), strict=True)):
            root = transition @ root
            root[:, FORCE_STATES * number : FORCE_STATES * (number + 1)] = root_of(added)
            found.append(self.to_epoch[steps[number]] @ root[:6])
        return np.array(found)[places]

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
        products[step], half[:] = 0.0, 0.0
        # Most of a transition is zeros, so its entries lead the loops.
        for i in range(size):
            for k in range(size):
                entry = transitions[step, i, k]
                if entry != 0:
                    for j in range(size):
                        products[step, i, j] += entry * products[step - 1, k, j]
                        half[j, i] += entry * sums[step - 1, k, j]
        for i in range(size):
            for k in range(size):
                entry = transitions[step, i, k]
                if entry != 0:
                    for j in range(size):
                        sums[step, i, j] += entry * half[k, j]
    return products, sums
