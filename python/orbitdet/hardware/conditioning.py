"""From a radio's dwells to those that an ideal receiver would have given."""

import numpy as np

from ..astro.time import SECOND_NS
from ..radar import Dwell, Radar
from ..radar.front_end.blanking import ClipWatch
from .calibration import Calibration
from .clutter import ClutterCanceller
from .direct_path import DirectPath
from .resampling import margin_for, resample
from .response import Equaliser
from .timing import Stamps


class Conditioner:
    """Give `stamps` the time of each `rx_time` tag as it passes. `clutter_range_m` is None to cancel nothing."""

    def __init__(self, radar: Radar, calibration: Calibration | None, clutter_range_m: float | None) -> None:
        self._radar, self._calibration = radar, calibration
        self._clipping = ClipWatch()  # the front end comes later, and can no longer see it
        self.stamps = Stamps(radar.sample_rate_hz)
        self._path, self._step = DirectPath(0.0, 0.0), 1.0
        self._equalisers: dict[int, Equaliser] = {}
        if calibration is not None:
            calibration.check_suits(radar)
            for index, channel in enumerate(calibration.channels):
                if (taps := channel.taps) is not None:
                    self._equalisers[index] = Equaliser(taps, radar.dwell_samples)
            rate_hz = radar.sample_rate_hz
            self._path = DirectPath(calibration.delay_s * rate_hz, calibration.frequency_offset_hz / rate_hz)
            self._step = 1.0 if calibration.shares_clock else 1 / (1 + calibration.rate_error_ppm / 1e6)
        self._canceller = (
            None if clutter_range_m is None else ClutterCanceller(radar, clutter_range_m, self._path, self._step)
        )

    def process(self, dwell: Dwell) -> Dwell:
        """The `dwell` without the radio's faults, and with the time at which it reached the antennas."""
        samples, rate_hz, count = dwell.samples, self._radar.sample_rate_hz, len(dwell.samples)
        self._clipping.see(samples)
        drift = (self.stamps.elapsed_s(dwell) * rate_hz + count / 2) * (1 - self._step)
        if self._calibration is not None:
            images = self._calibration.images
            samples = (samples - images * samples.conj()) / (self._calibration.gains * (1 - np.abs(images) ** 2))
        # Cancel before interpolating: the leakage is so strong that its interpolation error would exceed the noise.
        if self._canceller is not None:
            samples = self._canceller.cancel(Dwell(dwell.start_tai_ns, samples), drift)
        if self._calibration is not None:
            margin = margin_for(1 / self._step, count)
            padded = np.pad(samples, ((margin, margin), (0, 0)))
            samples = resample(padded, margin + count / 2, 1 / self._step, -self._path.turn / self._step, count)
        for index, equaliser in self._equalisers.items():
            samples[:, index] = equaliser.apply(samples[:, index])
        start_tai_ns = dwell.start_tai_ns - round((self._path.lag + drift) / rate_hz * SECOND_NS)
        return Dwell(start_tai_ns, np.ascontiguousarray(samples, np.complex64))
