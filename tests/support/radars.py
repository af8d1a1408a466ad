"""Small radars, and dwells made from the signal's formula rather than by the echo channel."""

import numpy as np
from scipy.signal import resample

from orbitdet.astro import parse_time
from orbitdet.astro.constants import SPEED_OF_LIGHT_M_S
from orbitdet.astro.stations import direction_enu
from orbitdet.radar import Dwell, MatchedFilter, PeakSearch, Radar, RadarSettings, Waveform, WaveformSettings

START = parse_time("2025-03-14T09:00:00")
WAVELENGTH_M = SPEED_OF_LIGHT_M_S / 1e9
SQUARE = [(east * WAVELENGTH_M * 0.45, north * WAVELENGTH_M * 0.45, 0) for east in range(2) for north in range(2)]


def small_radar(waveform=None, **changes):
    settings = RadarSettings(
        station="A", carrier_hz=1e9, sample_rate_hz=100e3, dwell_s=0.01, range_m=(6e5, 14e5), range_rate_m_s=(-900, 900)
    ).replace(**changes)
    shape = WaveformSettings(bandwidth_hz=40e3, period_s=0.01).replace(**(waveform or {}))
    return Radar(settings, Waveform.generate(shape, settings.sample_rate_hz, START))


class Sky:
    """Makes dwells for a radar, interpolating its waveform by Fourier series."""

    def __init__(self, radar, seed=1):
        self.radar, self.random = radar, np.random.default_rng(seed)
        self._fine = resample(radar.waveform.period.astype(complex), 64 * len(radar.waveform.period))

    def signal(self, range_m, rate_m_s=0.0, acceleration_m_s2=0.0, jerk_m_s3=0.0, start=START):
        radar = self.radar
        since_start_s = np.arange(radar.dwell_samples) / radar.sample_rate_hz
        t = since_start_s - radar.dwell_s / 2
        delay_s = (
            2 * (range_m + rate_m_s * t + acceleration_m_s2 * t**2 / 2 + jerk_m_s3 * t**3 / 6) / SPEED_OF_LIGHT_M_S
        )
        whole, part = np.divmod(((start - START) / 1e9 + since_start_s - delay_s) * 64 * radar.sample_rate_hz, 1)
        before, after = (self._fine.take(whole.astype(int) % len(self._fine) + step, mode="wrap") for step in (0, 1))
        return (before + part * (after - before)) * np.exp(-2j * np.pi * radar.carrier_hz * delay_s)

    def noise(self):
        shape = (self.radar.dwell_samples, self.radar.channels, 2)
        return self.random.standard_normal(shape).view(complex)[..., 0] / np.sqrt(2)

    def echo(self, snr_db, *motion, angles=(1.0, 0.9), start=START):
        phases = 2 * np.pi * self.radar.carrier_hz / SPEED_OF_LIGHT_M_S * np.array(self.radar.settings.elements_enu_m)
        samples = np.outer(self.signal(*motion, start=start), np.exp(1j * phases @ direction_enu(*angles)))
        return samples * 10 ** (snr_db / 20) / np.linalg.norm(samples) * np.exp(2j * np.pi * self.random.random())

    def dwell(self, *echoes, start=START):
        return Dwell(start, sum(echoes, self.noise()).astype(np.complex64))


class Receiver:
    """The matched filter and the peak search, one after the other."""

    def __init__(self, radar):
        self.matched_filter, self.peak_search = MatchedFilter(radar), PeakSearch(radar)

    def __call__(self, dwell):
        return self.peak_search.process(dwell, self.matched_filter.process(dwell))

    def afresh(self, dwell):
        """With no memory of earlier dwells."""
        self.matched_filter.reset()
        return self(dwell)
