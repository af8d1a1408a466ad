"""A pulsed radar's waveform, from its own pulses as its receiver recorded them.

The method is that of hardtarget, and keeps whatever the transmitter did to each pulse.
"""

import numpy as np

from .dwells import Dwell, duration_ns, is_gap
from .radar import Radar
from .reference import reference_span
from .waveforms import Waveform

_HEARD = 10.0  # times the power between pulses


class RecordedPulses:
    """Keeps as much of the past as the farthest echo needs."""

    def __init__(self, radar: Radar) -> None:
        """For a `radar` whose waveform gives only the times of the pulses. It is marked as filtered, as they are."""
        radar.is_filtered = True
        self._radar, self._before = radar, reference_span(radar)[0]
        self._past, self._due_tai_ns = np.zeros(self._before, np.complex64), 0

    def waveform(self, dwell: Dwell) -> Waveform | None:
        """What was sent for this `dwell`, as its first channel heard it. None if that heard no pulse."""
        timing, rate_hz, samples = self._radar.waveform, self._radar.sample_rate_hz, dwell.samples[:, 0]
        is_on = timing.at(dwell.start_tai_ns, len(samples)) != 0
        if is_gap(self._due_tai_ns, dwell.start_tai_ns, rate_hz):
            self._past = np.zeros(self._before, np.complex64)
        powers = np.abs(samples) ** 2
        is_heard = is_on.any() and powers[is_on].mean() > _HEARD * (np.median(powers[~is_on]) if (~is_on).any() else 0)
        sent = np.concatenate([self._past, samples * (is_on & is_heard)])
        self._past, self._due_tai_ns = sent[-self._before :], dwell.start_tai_ns + duration_ns(len(samples), rate_hz)
        if not sent.any():
            return None
        return Waveform.from_samples(sent, rate_hz, dwell.start_tai_ns - duration_ns(self._before, rate_hz))
