"""The least-squares orbit through some crossings, lean enough to be tried for every likely link."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from ..._numeric import Floats
from ...astro import Dynamics, Orbit
from ...astro.propagation import PropagationError
from ...observations import light_time
from .jpda import Detections

_MOST_ITERATIONS = 10
_SETTLED = 3.0  # a step of so many sigmas is linear enough to need no check
_CHANCE_OF_REFUSAL = 1e-6  # of a true link


@dataclass(frozen=True, eq=False)
class Refined:
    orbit: Orbit  # at the epoch of the start
    last: Orbit  # at the last detection
    residuals: Floats  # (n, 4)
    squares: Floats  # of each detection's whitened residuals
    values: int  # how many were fitted

    def extends(self, earlier: "Refined | None") -> bool:
        """Whether the values that the earlier fit lacked add no more misfit than their noise explains."""
        squared, values = (0.0, 6) if earlier is None else (earlier.squares.sum(), earlier.values)
        return bool(self.squares.sum() - squared <= chdtri(self.values - values, _CHANCE_OF_REFUSAL))


def refine(seen: Detections, start: Orbit, dynamics: Dynamics, signal_path: light_time.SignalPath) -> Refined | None:
    """Gauss and Newton's method. None if it does not settle."""
    state, epoch_ns = start.state, start.epoch_tai_ns
    for _ in range(_MOST_ITERATIONS):
        try:
            ephemeris = dynamics.propagate(Orbit(epoch_ns, state), seen.tai_ns, partials=True)
        except PropagationError:
            return None
        states, transitions = ephemeris.states_and_partials(seen.tai_ns)
        predicted, partials = light_time.predict_each(states, seen.receivers, seen.transmitters, signal_path)
        residuals, slopes = seen.values - predicted[:, :4], partials[:, :4] @ transitions[:, :, :6]
        residuals[:, light_time.AZIMUTH] = (residuals[:, light_time.AZIMUTH] + np.pi) % (2 * np.pi) - np.pi
        whitened = (seen.whiteners @ residuals[:, :, None]).ravel()
        try:
            left, gains, right = np.linalg.svd((seen.whiteners @ slopes).reshape(-1, 6), full_matrices=False)
        except np.linalg.LinAlgError:
            return None
        root, sigmas = right.T / gains, whitened @ left
        step = root @ sigmas
        state = state + step
        if sigmas @ sigmas <= _SETTLED**2:
            last, squares = transitions[-1, :, :6], ((whitened - left @ sigmas).reshape(-1, 4) ** 2).sum(axis=1)
            return Refined(
                Orbit(epoch_ns, state),
                Orbit(int(seen.tai_ns[-1]), states[-1] + last @ step, (last @ root) @ (last @ root).T),
                residuals - slopes @ step,
                squares,
                int(seen.whiteners.any(axis=2).sum()),
            )
        if not state[3:] @ state[3:] < 4 * dynamics.earth.mu_m3_s2 / np.linalg.norm(state[:3]):
            return None
    return None
