"""Taking echoes out of a dwell one by one, so that no sidelobe is left to pass for a target.

This is CLEAN (Högbom, 1974), with the cyclic refit of RELAX (Li and Stoica, 1996).
"""

import numpy as np

from .. import kernels
from ..dwells import Dwell
from ..radar import Radar
from .cfar import FalseAlarms
from .ml_fit import Echo, fit_echo

# What an imperfect model leaves of an echo, relative to its power: near its own peak, and anywhere.
_NEAR_REMNANT, _FAR_REMNANT = 10**-1.5, 1e-6
_NEAR_CELLS = np.array([2.0, 3.0])


class Clean:
    """A dwell, the echoes found in it so far, and the residual without them."""

    def __init__(self, radar: Radar, false_alarms: FalseAlarms, dwell: Dwell) -> None:
        if dwell.samples.shape != (radar.dwell_samples, radar.channels):
            raise ValueError(f"a dwell has shape {dwell.samples.shape}, not {radar.dwell_samples, radar.channels}")
        self.radar, self._false_alarms = radar, false_alarms
        self._dwell = dwell
        self.echoes: list[Echo] = []
        self._residual = Dwell(dwell.start_tai_ns, np.ascontiguousarray(dwell.samples, np.complex64))
        self._is_copy, self._subtracted = False, 0

    @property
    def residual(self) -> Dwell:
        # Subtracting is put off until someone looks, which for the last echo may be never.
        for echo in self.echoes[self._subtracted :]:
            self._add(echo, -1)
        self._subtracted = len(self.echoes)
        return self._residual

    def without(self, echoes: list[Echo]) -> Dwell:
        """The dwell with only these `echoes` taken out."""
        others = Clean(self.radar, self._false_alarms, self._dwell)
        others.echoes = echoes
        return others.residual

    def _add(self, echo: Echo, sign: int) -> None:
        if not self._is_copy:
            self._residual, self._is_copy = Dwell(self._residual.start_tai_ns, self._residual.samples.copy()), True
        kernels.add_outer(self._residual.samples, echo.replica, echo.amplitudes * np.float32(sign))

    def is_target(self, echo: Echo) -> bool:
        """Whether an echo passes the threshold, and is more than the remnant of a stronger one."""
        return not self.is_remnant(echo) and self._false_alarms.passes(echo.snr, echo.noise)

    def is_remnant(self, echo: Echo) -> bool:
        """Whether `echo` may be only what the fit of a stronger one has left."""
        reach = _NEAR_CELLS * self.radar.resolution()[:2]
        for other in self.echoes:
            is_near = np.all(np.abs(np.subtract(echo.peak, other.peak)[:2]) < reach)
            if echo.power < other.power * (_NEAR_REMNANT if is_near else _FAR_REMNANT):
                return True
            if self.radar.is_filtered and echo.power < other.power:
                # A band's edge leaves range sidelobes at the echo's own rate, which fall with the square of distance.
                ranges, rates = np.abs(np.subtract(echo.peak, other.peak)[:2]) / reach
                if rates < 1 and (ranges < 1 or echo.power < other.power / ranges**2 / 10):
                    return True
        return False

    def refit(self) -> None:
        """Fit each echo again with all the others taken out, and drop those that are then no target."""
        samples = self.residual
        for old in list(self.echoes):
            self.echoes.remove(old)
            self._add(old, +1)
            new = fit_echo(self.radar, samples, old.peak, old.arrival.direction)
            if self.is_target(new):
                self.echoes.append(new)
                self._add(new, -1)
        self._subtracted = len(self.echoes)
