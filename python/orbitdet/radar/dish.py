"""A dish that follows a cue: its beam, and what an echo through that beam says of the target's direction."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from .._numeric import Floats, Integers
from ..astro.time import SECOND_NS
from ..observations import Observations, Quantity, merge
from .fence.cue import Cue

_BEAMWIDTH = 1.27  # times wavelength / diameter, for illumination that falls to the rim as a parabola
_PASS_GAP_NS = 1200 * SECOND_NS
_ZENITH_BEAMWIDTHS = 3.0  # nearer to the zenith, an azimuth's error is far from Gaussian


@dataclass(frozen=True, eq=False)
class Dish:
    """A dish `wavelengths` across, which points where `cue` expects. A run nears its end at `late_tai_ns`."""

    cue: Cue
    wavelengths: float
    is_transmitting: bool
    late_tai_ns: int | None = None

    @property
    def beamwidth_rad(self) -> float:
        """Between the half-power points, one way."""
        return _BEAMWIDTH / self.wavelengths

    def gain(self, tai_ns: Integers, directions: Floats) -> Floats:
        """The amplitude (n,) of a signal from `directions` (n, 3) at `tai_ns` (n,), over that on the boresight."""
        chords = np.linalg.norm(directions - self.cue.directions(tai_ns), axis=-1)
        # The chord is the usual sine near the boresight, and gives no second beam behind the dish.
        x = np.maximum(math.pi * self.wavelengths * chords, 1e-6)
        return np.abs(8 * scipy.special.jv(2, x) / x**2) ** (1 + self.is_transmitting)


class Pointing:
    """Gives the direction of `dish` to the detections of one dwell in each pass, with the beamwidth as its sigma.

    Every dwell says the same, that the cue is within the beam. Counted more than once, that would shrink the sigma
    about the cue itself, however wrong that is. It says most at closest approach.
    """

    def __init__(self, dish: Dish) -> None:
        self._dish, self._is_given, self._last_tai_ns = dish, False, 0

    def added(self, detection: Observations) -> Observations:
        """One `detection` with a covariance, given azimuth and elevation if they are due. They must come in order."""
        dish, tai_ns = self._dish, int(detection.tai_ns[0])
        self._is_given &= abs(tai_ns - self._last_tai_ns) < _PASS_GAP_NS
        self._last_tai_ns = tai_ns
        if self._is_given:
            return detection
        aim = dish.cue.aim(tai_ns)
        east, north, up = aim.direction
        zenith_rad = math.atan2(math.hypot(east, north), up)
        is_due = aim.motion[1] >= 0 or (dish.late_tai_ns is not None and tai_ns >= dish.late_tai_ns)
        if not is_due or zenith_rad < _ZENITH_BEAMWIDTHS * dish.beamwidth_rad:
            return detection
        self._is_given, own = True, np.asarray(detection.covariance)[0]
        angles = np.diag([math.sin(zenith_rad) ** -2, 1.0]) * dish.beamwidth_rad**2
        angles_rad = [math.atan2(east, north) % math.tau, math.pi / 2 - zenith_rad]
        pointed = replace(
            detection,
            quantities=(*detection.quantities, Quantity.AZIMUTH, Quantity.ELEVATION),
            values=np.append(detection.values, [angles_rad], axis=1),
            covariance=scipy.linalg.block_diag(own, angles)[None],
        )
        return merge([pointed])[0]
