"""One fan's antenna: subarrays with a beam pattern, steered along the fan at a cued target."""

import math
from functools import cached_property

import numpy as np

from ..._numeric import Floats, Samples
from ..antenna import BEAM_STEP_RAD, AntennaArray, Arrival
from ..link_budget import scan_loss
from .geometry import Fan

_TWIN_POWER = 0.8  # a lobe this close to the best cannot be told from it by phase
_NULL_POWER = 1e-2  # no null is trusted to be deeper than this, and so to rule a lobe out
_DECISIVE_NATS = math.log(1000)


class Face(AntennaArray):
    """An array tipped to a fan's boresight. Directions on it are two cosines: along the fan, and across it.

    Every aperture is uniformly lit. The beams scan along the fan only, so across it they stay on its plane.
    """

    def __init__(
        self,
        flat_enu_m: Floats,
        subarray_m: tuple[float, float],
        wavelength_m: float,
        fan: Fan,
        cued_direction: Floats,
        cued_covariance: Floats,
    ) -> None:
        """`flat_enu_m` is the layout of a face that looks up; `cued_covariance` (3, 3) is that of the direction."""
        self._boresight, right, normal = fan.axes_enu
        super().__init__(np.asarray(flat_enu_m) @ np.array([right, -normal, self._boresight]), wavelength_m)
        self._plane = np.array([right, normal])
        self._cued = self._plane @ cued_direction
        self._cued_information = np.linalg.inv(self._plane @ cued_covariance @ self._plane.T)
        widest = math.sin(math.radians(fan.span_deg) / 2)
        self._steered = np.array([np.clip(self._cued[0], -widest, widest), 0.0])
        # The offsets to the first null: of the whole face, which transmits, and of one subarray.
        self._transmit_null = np.radians([fan.scan_beamwidth_deg, fan.beamwidth_deg])
        self._receive_null = wavelength_m / np.array(subarray_m)
        self._rms_rad = (self.positions_rad @ self._plane.T).std(axis=0)

    def gain(self, direction: Floats) -> float:
        """The amplitude of an echo in one channel, over that of one on the boresight."""
        offset, ahead = self._plane @ direction - self._steered, float(direction @ self._boresight)
        pattern = np.sinc(offset / self._transmit_null) * np.sinc(offset / self._receive_null)
        return float(pattern.prod() / math.sqrt(scan_loss(math.acos(min(ahead, 1.0))))) if ahead > 0 else 0.0

    def beamwidths(self, direction: Floats) -> Floats:
        """The changes (2, 3) in a direction that move it one beamwidth along the fan, and one across."""
        ahead = max(float(direction @ self._boresight), 1e-3)
        return self._transmit_null[:, None] * (self._plane - np.outer(self._plane @ direction / ahead, self._boresight))

    @cached_property
    def _beam_counts(self) -> list[int]:
        return [math.ceil(steps) + 1 for steps in 2 * self._receive_null * self._rms_rad / BEAM_STEP_RAD]

    @property
    def beam_count(self) -> int:
        return math.prod(self._beam_counts)

    @cached_property
    def beams(self) -> Floats:
        """Directions that cover a subarray's main lobe."""
        axes = [(2 * np.arange(count) + 1) / count - 1 for count in self._beam_counts]
        cosines = self._steered + np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2) * self._receive_null
        ahead = np.sqrt(np.maximum(1 - np.sum(cosines**2, axis=1), 0))
        directions = cosines @ self._plane + np.outer(ahead, self._boresight)
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)

    def independent_beams(self, threshold: float) -> float:
        # Grating lobes share their noise, so one cell of their lattice is all that there is to search.
        spans_rad = np.minimum(2 * self._receive_null * self._rms_rad, math.pi * math.sqrt(len(self)))
        return float(np.prod(1 + spans_rad * math.sqrt(threshold / math.pi)))

    def find_arrival(self, amplitudes: Samples) -> Arrival:
        """Of the lobes that fit the phases alike, the one that the pattern and the cue make likeliest."""
        lobes = self._lobes(amplitudes, self.beam_count)
        highest = max(power for _, power in lobes)
        twins = [lobe for lobe in lobes if lobe[1] >= _TWIN_POWER * highest]
        twins.sort(key=lambda lobe: -self._plausibility_nats(lobe[0]))
        direction, power = twins[0]
        doubt_nats = self._plausibility_nats(direction) - _DECISIVE_NATS
        has_rival = any(
            self._phase_distance_rad(other - direction) > BEAM_STEP_RAD and self._plausibility_nats(other) > doubt_nats
            for other, _ in twins[1:]
        )
        return Arrival(direction, power, self.dimensions >= 2 and not has_rival)

    def _plausibility_nats(self, direction: Floats) -> float:
        miss = self._plane @ direction - self._cued
        return math.log(self.gain(direction) ** 2 + _NULL_POWER) - float(miss @ self._cued_information @ miss) / 2
