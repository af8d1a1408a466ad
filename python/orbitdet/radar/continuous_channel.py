"""A satellite's delay and Doppler shift, applied to any stream of samples without a break."""

import math
from collections.abc import Callable

import numpy as np

from .._numeric import Floats, Integers, Samples
from ..astro.constants import SPEED_OF_LIGHT_M_S
from ..astro.time import SECOND_NS
from ..observations import Link, MeasurementModel, Network, Quantity
from . import kernels

# Over a step this long, a cubic through four ranges follows a low orbit to well under a millimetre.
_STEP_S = 0.25
_STEPS_AT_ONCE = 64
_BLOCK = 64  # the kernel's; work that is aligned to it does not depend on how the stream is cut


class ContinuousChannel:
    """Gives y(t) = x(t - d) exp(-2 pi j f d), where d is the light time of what is received at t.

    Args:
        states: gives the satellite's GCRF states (n, 6) at n instants in TAI nanoseconds.
        network: holds the link's stations.
        link: with no transmitter, the path is from the satellite to the receiver. `link.carrier_hz` is f.
        sample_rate_hz: the stream's rate.
        start_tai_ns: the time of the first sample, before which the input is silent.
    """

    def __init__(
        self,
        states: Callable[[Integers], Floats],
        network: Network,
        link: Link,
        sample_rate_hz: float,
        start_tai_ns: int,
    ) -> None:
        self._states, self._network, self._link = states, network, link
        self._rate_hz, self._start_tai_ns = sample_rate_hz, start_tai_ns
        self._step = _BLOCK * math.ceil(_STEP_S * sample_rate_hz / _BLOCK)
        self._first_knot = 0
        self._knots: Floats = np.empty((0, 2))
        self._held, self._taken, self._given = np.zeros(0, np.complex64), 0, 0
        self.has_been_up = False

    def process(self, samples: Samples, horizon: bool = True, is_last: bool = False) -> Samples:
        """The output up to the end of `samples`. With `horizon`, it is zero while the satellite is below that.

        A delay of under 17 samples holds the last few back for the next call, unless this one `is_last`.
        Raises InputError or NoResultError if the orbit cannot be followed.
        """
        self._held, self._taken = np.concatenate([self._held, samples]), self._taken + len(samples)
        parts = [self._held[:0]]
        while self._given < self._taken:
            index = self._given // self._step
            delay, is_up = self._delay(index)
            ahead = 0 if is_last else max(kernels.TAPS // 2 + 2 - math.floor(delay(0.0)), 0)
            stop = min((index + 1) * self._step, self._taken - ahead)
            if stop <= self._given:
                break
            self.has_been_up |= is_up
            is_heard = is_up or not horizon
            parts.append(self._moved(delay, index, stop) if is_heard else np.zeros(stop - self._given, np.complex64))
            self._given = stop
            self._held = self._held[-(self._taken - stop + math.ceil(delay(0.0)) + self._step // 100 + 4 * _BLOCK) :]
        return np.concatenate(parts)

    def _delay(self, index: int) -> tuple[np.polynomial.Polynomial, bool]:
        """The delay in samples during one step, by the samples since its start; and whether the satellite is up."""
        if not self._first_knot < index < self._first_knot + len(self._knots) - 2:
            self._first_knot = index - 1
            samples = (self._first_knot + np.arange(_STEPS_AT_ONCE)) * self._step
            tai_ns = self._start_tai_ns + np.rint(samples * (SECOND_NS / self._rate_hz)).astype(np.int64)
            model = MeasurementModel(self._network, self._link, (Quantity.RANGE, Quantity.ELEVATION), tai_ns)
            self._knots = model.values(self._states(tai_ns))
        ranges_m, elevations_rad = self._knots[index - 1 - self._first_knot :][:4].T
        legs = 1 if self._link.transmitter is None else 2
        a, b, c, d = legs * ranges_m / SPEED_OF_LIGHT_M_S * self._rate_hz
        cubic = np.array([b, c - a / 3 - b / 2 - d / 6, (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2])
        return np.polynomial.Polynomial(cubic / float(self._step) ** np.arange(4)), bool(elevations_rad[1] > 0)

    def _moved(self, delay: np.polynomial.Polynomial, index: int, stop: int) -> Samples:
        first = self._given // _BLOCK * _BLOCK
        out = np.empty(_BLOCK * math.ceil((stop - first) / _BLOCK), np.complex64)
        centre = first + len(out) / 2 - index * self._step
        cubic = np.array([delay.deriv(order)(centre) / math.factorial(order) for order in range(4)])
        margin = kernels.TAPS + math.ceil(abs(cubic[1]) * len(out))
        lowest, held_from = first - math.ceil(cubic[0]) - margin, self._taken - len(self._held)
        source = np.zeros(len(out) + 2 * margin + 1, np.complex64)
        known = self._held[max(lowest - held_from, 0) : max(lowest + len(source) - held_from, 0)]
        source[max(held_from - lowest, 0) :][: len(known)] = known
        position, cycles = -cubic, -cubic * (self._link.carrier_hz or 0.0) / self._rate_hz
        position[0] += first - lowest
        kernels.delay_and_shift(source, kernels.VALUE_TAPS, position, cycles, out)
        return out[self._given - first : stop - first]
