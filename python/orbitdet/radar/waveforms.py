"""What is transmitted: one period of samples, repeated without a break."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._numeric import Floats, Samples
from ..astro.time import SECOND_NS
from ..errors import InputError
from .settings import WaveformSettings

MAX_PERIOD_SAMPLES = 1 << 26
_AWPN_OVERSAMPLING = 8
_AWPN_ROUNDS = 300
_RIDGE_CORRELATION = 0.8


class DopplerAmbiguities(NamedTuple):
    """A row of Doppler ambiguities in the ambiguity function, one for each Doppler step of 1 / period."""

    delay_step_s: float  # zero for pulses of noise; a chirp's range-Doppler coupling otherwise
    correlation: float  # with the nearest Doppler ambiguity
    is_chirp: bool


@dataclass(frozen=True, eq=False)
class Waveform:
    """A periodic signal, given as the samples of one `period` at `sample_rate_hz`. A period starts at `epoch_tai_ns`.

    Between its samples it is taken to be band-limited.
    """

    period: Samples
    sample_rate_hz: float
    epoch_tai_ns: int

    @classmethod
    def generate(cls, settings: WaveformSettings, sample_rate_hz: float, epoch_tai_ns: int) -> "Waveform":
        """The waveform that the `[waveform]` table `settings` describes, of any kind but `file`.

        Its period and pulse are rounded to whole samples at `sample_rate_hz`, and a period starts at `epoch_tai_ns`.
        Raises InputError if the bandwidth, the pulse or the period does not suit.
        """
        if settings.kind == "recorded":
            # This holds only the pulses' times, until their samples are known.
            settings = settings.replace(kind="awpn", bandwidth_hz=sample_rate_hz / 2, pulse_s=settings.need("pulse_s"))
        bandwidth = settings.need("bandwidth_hz") / sample_rate_hz
        count = round(settings.need("period_s") * sample_rate_hz)
        pulse = count if settings.pulse_s is None else round(min(settings.pulse_s, 1e4) * sample_rate_hz)
        if bandwidth > 1:
            raise InputError(f"waveform.bandwidth_hz exceeds the sample rate of {sample_rate_hz:g} Hz")
        if count > MAX_PERIOD_SAMPLES:
            raise InputError(f"waveform.period_s is too large for memory: {count} samples, of {MAX_PERIOD_SAMPLES}")
        if pulse > count:
            raise InputError("waveform.pulse_s is longer than waveform.period_s")
        if pulse * bandwidth < 1:
            key = "period_s" if settings.pulse_s is None else "pulse_s"
            raise InputError(f"waveform.{key} must be at least 1 / waveform.bandwidth_hz")
        period, time = np.zeros(count, np.complex64), np.arange(pulse)
        if settings.kind == "awpn":
            period[:pulse] = _awpn(pulse, bandwidth, settings.seed)
        elif settings.kind == "sinusoidal_fm":
            period[:pulse] = np.exp(-0.5j * bandwidth * pulse * np.cos(2 * np.pi * time / pulse))
        elif settings.kind == "linear_fm":
            period[:pulse] = np.exp(1j * np.pi * bandwidth / pulse * (time - pulse / 2) ** 2)
        elif settings.kind == "chirp_pair":
            # Up and then down: Doppler moves the two echoes opposite ways, so it no longer passes for delay.
            from_middle = time - pulse / 2
            period[:pulse] = np.exp(1j * np.pi * bandwidth * from_middle * (1 - 2 * np.abs(from_middle) / pulse))
        else:
            raise ValueError(f"a waveform of kind {settings.kind} is read, not generated")
        return cls(period, sample_rate_hz, epoch_tai_ns)

    @classmethod
    def from_samples(cls, period: Samples, sample_rate_hz: float, epoch_tai_ns: int) -> "Waveform":
        """A recorded `period` at `sample_rate_hz` that starts at `epoch_tai_ns`, scaled to unit power while it is on.

        Raises InputError if the samples are all zero, are not finite, or are a plain carrier.
        """
        power = np.abs(period.astype(complex)) ** 2
        if len(period) < 2 or not 0 < power.sum() < np.inf:
            raise InputError("a waveform needs at least two samples, finite and not all zero")
        scale = np.sqrt(power[power > power.max() / 100].mean())
        waveform = cls((period / scale).astype(np.complex64), sample_rate_hz, epoch_tai_ns)
        if waveform.rms_bandwidth_hz * waveform.period_s < 0.1:
            raise InputError("the waveform is a plain carrier, which cannot measure range")
        return waveform

    @property
    def period_s(self) -> float:
        """The length of one period."""
        return len(self.period) / self.sample_rate_hz

    @cached_property
    def mean_power(self) -> float:
        """The mean power over a period. For a waveform of unit modulus, that is the duty cycle."""
        return float(np.mean(np.abs(self.period) ** 2, dtype=float))

    def position(self, tai_ns: int) -> float:
        """How many samples into its period the waveform is at the instant `tai_ns`."""
        # In whole numbers, since a float would lose samples over a few days.
        rate, per_rate = float(self.sample_rate_hz).as_integer_ratio()
        per_sample = per_rate * SECOND_NS
        return (int(tai_ns) - self.epoch_tai_ns) * rate % (len(self.period) * per_sample) / per_sample

    def segment(self, first: int, count: int) -> Samples:
        """`count` samples from the index `first` on, which may lie outside the period. Do not change them in place."""
        first, repeated = first % len(self.period), self._repeated[0]
        if first + count > len(repeated):
            repeated = self._repeated[0] = np.resize(self.period, len(self.period) + count)
        return repeated[first : first + count]

    @cached_property
    def _repeated(self) -> list[Samples]:
        """Holds the period, repeated for as long as any segment has needed."""
        return [self.period]

    def at(self, start_tai_ns: int, count: int) -> Samples:
        """A copy of the `count` samples that are transmitted from the one nearest to `start_tai_ns` on."""
        return self.segment(round(self.position(start_tai_ns)), count).copy()

    @cached_property
    def spectrum(self) -> Samples:
        """The DFT of one period. Do not change it in place."""
        return scipy.fft.fft(self.period)

    def band_shares(self, count: int) -> Floats:
        """The share of the power in each of `count` equal bands, in the order of a DFT's bins."""
        if count not in self._band_shares:
            bands = np.rint(np.arange(len(self.period)) * (count / len(self.period))).astype(int) % count
            powers = np.bincount(bands, np.abs(self.spectrum) ** 2, count)
            self._band_shares[count] = powers / powers.sum()
        return self._band_shares[count]

    @cached_property
    def _band_shares(self) -> dict[int, Floats]:
        return {}

    @cached_property
    def _spectral_moments_hz(self) -> tuple[float, float]:
        power = np.abs(self.spectrum).astype(float) ** 2
        frequency_hz = scipy.fft.fftfreq(len(power), 1 / self.sample_rate_hz)
        centre_hz = np.average(frequency_hz, weights=power)
        return float(centre_hz), float(np.sqrt(np.average((frequency_hz - centre_hz) ** 2, weights=power)))

    @property
    def centre_hz(self) -> float:
        """The centroid of the power spectrum, relative to the carrier."""
        return self._spectral_moments_hz[0]

    @property
    def rms_bandwidth_hz(self) -> float:
        """The RMS width of the power spectrum about its centroid, which sets the accuracy of range."""
        return self._spectral_moments_hz[1]

    @property
    def band_fill(self) -> float:
        """The share of all sampled times and frequencies that it occupies, were its spectrum flat."""
        return min(12**0.5 * self.rms_bandwidth_hz / self.sample_rate_hz * self.mean_power, 1.0)

    def is_like_noise(self, count: int) -> bool:
        """Whether a stretch of `count` samples fills the band as the whole does, which part of a chirp does not."""
        stretch = Waveform(self.segment(0, count) * np.hanning(count), self.sample_rate_hz, 0)
        return self.ridge is None and self.mean_power > 0.9 and stretch.rms_bandwidth_hz > 0.7 * self.rms_bandwidth_hz

    @cached_property
    def ridge(self) -> DopplerAmbiguities | None:
        """The ridge of range-Doppler ambiguities, or None. It is found from the samples, so it works for a file too."""
        spectrum, count = self.spectrum, len(self.period)
        delay_step, steps, correlations = 0.0, 1, {}
        while steps < count // 8:
            delay, correlation = _best_delay(spectrum, steps)
            if correlation < _RIDGE_CORRELATION:
                break
            # Further Doppler ambiguities fix the slope better; the nearer ones say which period they lie in.
            delay_step += ((delay - steps * delay_step + count / 2) % count - count / 2) / steps
            correlations[steps], steps = correlation, 4 * steps
        if not correlations:
            return None
        farthest, delay_step_s = max(correlations), delay_step / self.sample_rate_hz
        if abs(farthest * delay_step_s) * self.rms_bandwidth_hz < 0.1:
            return DopplerAmbiguities(delay_step_s, min(correlations[1], 1.0), is_chirp=False)
        return DopplerAmbiguities(delay_step_s, min(1 - (1 - correlations[farthest]) / farthest, 1.0), is_chirp=True)


def _best_delay(spectrum: Samples, doppler_bins: int) -> tuple[float, float]:
    """The delay in samples at which a Doppler-shifted copy best matches, and their correlation there."""
    cross = scipy.fft.fftshift(spectrum * np.roll(spectrum, doppler_bins).conj()).astype(complex)
    nearest = float(np.argmax(np.abs(scipy.fft.ifft(cross))))
    radians = 2 * np.pi * np.arange(len(cross)) / len(cross)
    radians -= np.average(radians, weights=np.abs(cross) + 1e-30)
    delay, value = nearest, 0j
    for _ in range(3):
        terms = cross * np.exp(1j * radians * delay)
        value = terms.sum()
        curvature = (value.conjugate() * (terms @ radians**2)).real
        if curvature > 0:
            delay = np.clip(delay - (value.conjugate() * (terms @ radians)).imag / curvature, nearest - 1, nearest + 1)
    return delay, abs(value) / float(np.sum(np.abs(spectrum) ** 2, dtype=float))


@lru_cache(maxsize=4)
def _awpn(count: int, bandwidth: float, seed: int) -> Samples:
    """Autocorrelation-optimised white phase noise (Kukic and Kylin, 2020); `bandwidth` is per sample.

    Alternating projections between unit modulus and a Gaussian spectrum push the sidelobes down. The
    spectrum has the RMS width of a flat one of that bandwidth.
    """
    points = min(count, scipy.fft.next_fast_len(round(_AWPN_OVERSAMPLING * bandwidth * count)))
    bins = np.rint(scipy.fft.fftfreq(points) * points).astype(int)
    magnitude: Floats = np.exp(-3 * (bins / (bandwidth * count)) ** 2).astype(np.float32)
    spectrum = (magnitude * np.exp(2j * np.pi * np.random.default_rng(seed).random(points))).astype(np.complex64)
    for _ in range(_AWPN_ROUNDS):
        spectrum = magnitude * _unit_modulus(scipy.fft.fft(_unit_modulus(scipy.fft.ifft(spectrum))))
    padded = np.zeros(count, np.complex64)
    padded[bins] = spectrum
    return _unit_modulus(scipy.fft.ifft(padded))


def _unit_modulus(samples: Samples) -> Samples:
    return samples * (1 / np.maximum(np.abs(samples), np.float32(1e-30)))
