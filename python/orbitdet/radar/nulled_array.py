"""An array from whose samples some directions have been projected out."""

import math
from functools import cached_property

import numpy as np

from .._numeric import Floats, Samples
from .antenna import AntennaArray, Arrival, tangents_at

_LEAST_KEPT = 0.02  # of a beam's power; nearer to a null, its shape is only the error of the null
_STEPS = 8
_CLEAR_LEAD = 0.97  # a second lobe with more of the best one's power leaves the direction in doubt


class NulledArray(AntennaArray):
    """Its beams, arrivals and bounds are those of the steering vectors as the projection leaves them."""

    def __init__(self, array: AntennaArray, nulls: Samples) -> None:
        """The `array` without the span of `nulls`, whose columns are orthonormal."""
        self._projection = np.eye(len(array)) - nulls @ nulls.conj().T
        self._freedom = len(array) - nulls.shape[1]
        vars(self).update(
            {key: value for key, value in vars(array).items() if key != "_beam_weights"}, beams=array.beams
        )

    def _unit_steering(self, direction: Floats) -> Samples:
        vectors = self.steering(direction) @ self._projection.T
        powers = np.maximum(np.sum(np.abs(vectors) ** 2, axis=-1, keepdims=True), _LEAST_KEPT * len(self))
        return (vectors / np.sqrt(powers)).astype(np.complex64)

    def beamform(self, samples: Samples, direction: Floats) -> Samples:
        """As `AntennaArray.beamform`."""
        return samples @ self._unit_steering(direction).conj()

    @cached_property
    def _beam_weights(self) -> Samples:
        return np.ascontiguousarray(self._unit_steering(self.beams).conj().T)

    def find_arrival(self, amplitudes: Samples) -> Arrival:
        """As `AntennaArray.find_arrival`. Fewer channels are left, so lobes are more often alike."""
        self._peaks: list[tuple[Floats, float]] = []
        arrival = super().find_arrival(amplitudes)
        rivals = [one for one, power in self._peaks if power > _CLEAR_LEAD * arrival.power]
        is_clear = all(self._phase_distance_rad(one - arrival.direction) < 0.3 for one in rivals)
        return arrival._replace(is_unique=arrival.is_unique and is_clear and self._freedom > 2)

    def _slopes(self, direction: Floats) -> tuple[Samples, Samples]:
        """The unit steering vector, and the part of its derivatives (elements, 3) that no amplitude can explain."""
        steering, unit = self.steering(direction), self._unit_steering(direction)
        slopes = self._projection @ (1j * self._centred_rad * steering[:, None])
        slopes /= math.sqrt(max(np.sum(np.abs(self._projection @ steering) ** 2), _LEAST_KEPT * len(self)))
        return unit, slopes - np.outer(unit, unit.conj() @ slopes)

    def _spread_at(self, direction: Floats) -> Floats:
        slopes = self._slopes(direction)[1]
        return (slopes.conj().T @ slopes).real

    def _peak_from(self, amplitudes: Samples, start: Floats) -> tuple[Floats, float]:
        direction, largest = start, 0.3 / self.extent_rad
        for _ in range(_STEPS):
            unit, slopes = self._slopes(direction)
            tangents, amplitude = tangents_at(direction), np.vdot(unit, amplitudes)
            slopes = slopes @ tangents.T
            curvature = (slopes.conj().T @ slopes).real + 1e-4 * np.trace(self._spread) * np.eye(2)
            step = np.linalg.solve(curvature, (slopes.conj().T @ amplitudes / (amplitude or 1)).real)
            direction = direction + step @ tangents / max(math.hypot(*step) / largest, 1.0)
            direction = direction / np.linalg.norm(direction)
            if np.linalg.norm(step) < 3e-3 * largest:
                break
        self._peaks.append((direction, float(abs(np.vdot(self._unit_steering(direction), amplitudes)) ** 2)))
        return self._peaks[-1]
