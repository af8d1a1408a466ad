"""What a bench test transmits: a signal to calibrate by, a marker, and then the dwells of a pass without their gaps.

One transmitter feeds every receiver, so the elements of an array take turns. Each has a slot of one dwell's length,
and a block is one slot for each element.
"""

import math

import numpy as np

from ..._numeric import Floats
from ...config.scenario import Scenario
from ...errors import InputError
from ...memory import check_fits
from ...radar import Dwell, Radar, Waveform
from ...radar.settings import WaveformSettings
from ..radar import build_channel, build_plan
from .passes import is_in_window, pass_scenario

_WARM_UP_S = 0.5  # for the radio to settle, and for a receiver that starts late
_CALIBRATION_SLOTS = 32
_MARKER_BLOCKS = 2
_SURVEYED = 4  # dwells for each one wanted, of which some may be below the horizon
_FEWEST_DWELLS = 10
_BYTES_FOR_EACH_SAMPLE = 40  # of each channel, over both processes


class Programme:
    """The `samples` to send for a radio's `scenario`, with a peak of 1. Raises `InputError` if it has no pass."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.simulated = scenario, pass_scenario(scenario)
        self._channel = build_channel(self.simulated)
        radar = self.radar = self._channel.radar
        self.slot, self.block = radar.dwell_samples, radar.dwell_samples * radar.channels
        self.starts_tai_ns = self._choose_dwells()
        self.calibrator = self._calibrator()
        self.calibration_start = self._whole_blocks(_WARM_UP_S * radar.sample_rate_hz)
        self.marker_start = self.calibration_start + self._whole_blocks(_CALIBRATION_SLOTS * self.slot)
        self.pass_start = self.marker_start + _MARKER_BLOCKS * self.block
        self.end = self.pass_start + len(self.starts_tai_ns) * self.block
        count = self.end + self._whole_blocks(scenario.bench.latency_s * radar.sample_rate_hz)
        check_fits(count * radar.channels * _BYTES_FOR_EACH_SAMPLE, "Lower bench.dwells or radar.sample_rate_hz.")

        self.samples = np.zeros(count, np.complex64)
        self.samples[: self.marker_start] = self.calibrator.waveform.segment(0, self.marker_start)
        marker = np.random.default_rng(scenario.source.seed).normal(size=2 * _MARKER_BLOCKS * self.block).view(complex)
        self.samples[self.marker_start : self.pass_start] = marker / np.abs(marker).max()
        echoes = self.samples[self.pass_start : self.end]
        for block, start_tai_ns in zip(echoes.reshape(-1, self.block), self.starts_tai_ns, strict=True):
            block[:] = self._channel.simulate(start_tai_ns).samples.T.ravel()
        echoes /= np.abs(echoes).max()

    def truth(self, start_tai_ns: int) -> Floats:
        """For each echo in the search window of that dwell: range, rate, azimuth, elevation, acceleration and SNR."""
        radar = self.radar
        energy = radar.channels * radar.dwell_samples * radar.waveform.mean_power
        rows = [
            (*echo.path[:2], echo.azimuth_rad, echo.elevation_rad, echo.path[2], energy * echo.amplitude**2)
            for echo in filter(None, self._channel.returns(start_tai_ns))
        ]
        seen = np.reshape(rows, (-1, 6))
        return seen[is_in_window(radar, seen[:, :4])]

    def ideal_dwell(self, index: int) -> Dwell:
        """Dwell number `index` of the pass, as a perfect radio would return it."""
        block = self.samples[self.pass_start + index * self.block :][: self.block]
        return Dwell(self.starts_tai_ns[index], np.ascontiguousarray(block.reshape(-1, self.slot).T))

    def _whole_blocks(self, samples: float) -> int:
        return math.ceil(samples / self.block) * self.block

    def _choose_dwells(self) -> list[int]:
        plan, most = build_plan(self.simulated), self.scenario.bench.dwells
        starts_ns = [plan.start_of(index) for index in _spread(plan.count, _SURVEYED * most)]
        starts_ns = [start_ns for start_ns in starts_ns if len(self.truth(start_ns))]
        if len(starts_ns) < _FEWEST_DWELLS:
            raise InputError(
                f"a [[target]] is in the search window for {len(starts_ns)} dwell(s), and a bench test needs "
                f"{_FEWEST_DWELLS}; check source.start and source.duration_s, or leave the targets out"
            )
        return [starts_ns[index] for index in _spread(len(starts_ns), most)]

    def _calibrator(self) -> Radar:
        """A continuous noise over the radar's band, since a chirp or a pulse train confuses delay with frequency."""
        radar = self.radar
        width_hz = math.sqrt(12) * radar.waveform.rms_bandwidth_hz
        width_hz = min(max(width_hz, 32 / radar.dwell_s), radar.sample_rate_hz)
        noise = WaveformSettings(bandwidth_hz=width_hz, period_s=radar.dwell_s, seed=self.scenario.waveform.seed ^ 1)
        waveform = Waveform.generate(noise, radar.sample_rate_hz, radar.waveform.epoch_tai_ns)
        return Radar(radar.settings.replace(range_m=(0, 0)), waveform)


def _spread(count: int, most: int) -> list[int]:
    return np.unique(np.rint(np.linspace(0, count - 1, min(count, most))).astype(int)).tolist()
