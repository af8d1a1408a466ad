"""What is wrong with a virtual radio, and what that does to its samples."""

import math
from typing import Annotated

import numpy as np
import scipy.fft
from pydantic import Field

from .._numeric import Floats, Samples
from ..astro.constants import SPEED_OF_LIGHT_M_S
from ..radar import Dwell, Waveform, kernels
from ..radar.dwells import duration_ns, is_gap
from ..settings import Decibels, Number, Seed, Settings
from .resampling import resample

_SCATTERERS = 12
_REFLECTION_SAMPLES = 2  # the delay of the mismatch that makes the ripple
_NOISE_PEAK = 4.0  # of I or Q, over the RMS amplitude


class VirtualRadioSettings(Settings):
    """The `[virtual_radio]` table. An error is drawn from the seed, between half the size given here and all of it."""

    table = "virtual_radio"

    seed: Seed = 1
    delay_samples: Annotated[Number, Field(ge=0, le=1e5)] = 30.0
    clock_error_ppm: Annotated[Number, Field(ge=0, le=100)] = 2.0
    tuning_error_hz: Annotated[Number, Field(ge=0, le=1e6)] = 20.0
    gain_error_db: Annotated[Number, Field(ge=0, le=20)] = 1.5
    phase_error_deg: Annotated[Number, Field(ge=0, le=180)] = 180.0
    ripple_db: Annotated[Number, Field(ge=0, le=4)] = 0.0
    dc_db: Decibels = 15.0  # over the noise
    image_db: Annotated[Decibels, Field(le=-10)] = -30.0
    bits: Annotated[int, Field(ge=2, le=24, strict=True)] = 12
    headroom_db: Decibels = 3.0
    leakage_db: Decibels = 60.0  # over the strongest echo
    clutter_db: Decibels = 30.0  # likewise
    clutter_range_m: Annotated[Number, Field(ge=0, le=1e6)] = 15e3
    overflow_rate: Annotated[Number, Field(ge=0, le=1)] = 0.02  # for each dwell
    loopback_snr_db: Decibels = 30.0  # in each sample
    emulator_latency_s: Annotated[Number, Field(ge=0, le=60)] | None = None  # a target emulator stands for the sky


class Impairments:
    """A receiver with a crystal of its own, which stamps the first sample of each run with the transmitter's time.

    The crystal drives both the sampling and the mixer. So the count of samples drifts from true time
    until the next stamp, and the frequency offset is mostly the same error times the carrier.

    Input has noise of unit power; output has a full scale of 1. `waveform` is what leaks, if anything does,
    and `signal_amplitude` is that of the strongest wanted signal.
    """

    def __init__(
        self,
        settings: VirtualRadioSettings,
        sample_rate_hz: float,
        carrier_hz: float,
        channels: int,
        signal_amplitude: float,
        waveform: Waveform | None = None,
    ) -> None:
        self._settings, self._sample_rate_hz, self._waveform = settings, sample_rate_hz, waveform
        self.carrier_hz = carrier_hz
        random = np.random.default_rng(settings.seed)

        def errors(size: float, count: int) -> Floats:
            return size * random.uniform(0.5, 1, count) * random.choice([-1, 1], count)

        def phasors(level_db: float, *shape: int) -> Samples:
            return 10 ** (level_db / 20) * np.exp(2j * np.pi * random.random(shape))

        self.delay_s = abs(errors(settings.delay_samples, 1).item()) / sample_rate_hz
        self.rate_error = errors(settings.clock_error_ppm / 1e6, 1).item()
        self.frequency_offset_hz = errors(settings.tuning_error_hz, 1).item() - self.rate_error * carrier_hz
        phases_rad = np.radians(errors(settings.phase_error_deg, channels))
        self.gains = 10 ** (errors(settings.gain_error_db, channels) / 20) * np.exp(1j * phases_rad)
        self.images = phasors(settings.image_db, channels) * np.abs(errors(1, channels))
        self._dc = phasors(settings.dc_db, channels) * np.abs(errors(1, channels))
        own = np.random.default_rng([settings.seed, 1])
        sizes = (10 ** (settings.ripple_db / 20) - 1) * own.uniform(0.5, 1, channels)
        self._reflections = (sizes * np.exp(2j * np.pi * own.random(channels))).astype(np.complex64)

        self._leakage: Samples | None = None
        peak = signal_amplitude + _NOISE_PEAK + np.abs(self._dc).max()
        if waveform is not None:
            # The direct path is some tens of metres long, and so falls between samples as the scatterers do.
            paths_m = np.append(random.uniform(10, 100), random.uniform(0, 2 * settings.clutter_range_m, _SCATTERERS))
            each_db = settings.clutter_db - 10 * math.log10(_SCATTERERS)
            levels = np.vstack([phasors(settings.leakage_db, 1, channels), phasors(each_db, _SCATTERERS, channels)])
            self._leakage = _through(waveform, paths_m / SPEED_OF_LIGHT_M_S, signal_amplitude * levels)
            peak += np.abs(self._leakage).max()
        self._full_scale = peak * np.abs(self.gains).max() * 10 ** ((settings.headroom_db + settings.ripple_db) / 20)
        self._run_tai_ns: int | None = None
        self._taken = self._given = 0  # samples of this run
        self._held = np.zeros((0, channels), np.complex64)

    def follow_on(self, earlier: "Impairments") -> None:
        """Carry on with the run of samples that an `earlier` radio, with other settings, has begun."""
        self._run_tai_ns, self._held = earlier._run_tai_ns, earlier._held
        self._taken, self._given = earlier._taken, earlier._given

    def receive(self, dwell: Dwell, ends_run: bool = True, may_overflow: bool = True) -> tuple[int | None, Samples]:
        """What the radio delivers once this much has reached it, and the time stamp if that starts a run."""
        rate_hz, stamp_tai_ns = self._sample_rate_hz, None
        if self._run_tai_ns is None or is_gap(
            self._run_tai_ns + duration_ns(self._taken, rate_hz), dwell.start_tai_ns, rate_hz
        ):
            self._begin_run(stamp_tai_ns := dwell.start_tai_ns)
            self._held = dwell.samples[:0]
        self._held, self._taken = np.concatenate([self._held, dwell.samples]), self._taken + len(dwell.samples)
        ready = math.floor((self._taken - kernels.TAPS + self.delay_s * rate_hz) * (1 + self.rate_error))
        count = max((self._taken if ends_run else min(ready, self._taken)) - self._given, 0)
        samples = self._digitise(self._sample(count))
        random = np.random.default_rng([dwell.start_tai_ns % 2**64, self._settings.seed])
        if may_overflow and random.random() < self._settings.overflow_rate:
            samples, ends_run = samples[: round(random.uniform(0.1, 0.9) * count)], True
        if ends_run:
            self._begin_run(None)
        return stamp_tai_ns, samples

    def _begin_run(self, tai_ns: int | None) -> None:
        self._run_tai_ns, self._taken, self._given = tai_ns, 0, 0

    def _sample(self, count: int) -> Samples:
        """The next samples of the run, late and by the radio's own clock and mixer."""
        assert self._run_tai_ns is not None
        step = 1 / (1 + self.rate_error)
        position = self._given * step - self.delay_s * self._sample_rate_hz
        first, held_from = math.floor(position) - kernels.TAPS, self._taken - len(self._held)
        arriving = np.zeros((math.ceil(count * step) + 2 * kernels.TAPS + 2, self._held.shape[1]), np.complex64)
        known = self._held[max(first - held_from, 0) : max(first + len(arriving) - held_from, 0)]
        arriving[max(held_from - first, 0) :][: len(known)] = known
        if self._waveform is not None and self._leakage is not None:
            places = round(self._waveform.position(self._run_tai_ns)) + first + np.arange(len(arriving))
            arriving += self._leakage.take(places, axis=0, mode="wrap")
        if self._settings.ripple_db:
            arriving[_REFLECTION_SAMPLES:] += self._reflections * arriving[:-_REFLECTION_SAMPLES]
        self._held = self._held[max(first + math.floor(count * step) - held_from, 0) :]
        turn, centre = self.frequency_offset_hz / self._sample_rate_hz, self._given + count / 2
        self._given += count
        samples = resample(arriving, position - first + count / 2 * step, step, turn, count)
        return samples * np.exp(2j * np.pi * turn * centre)

    def _digitise(self, samples: Samples) -> Samples:
        samples = samples * self.gains
        samples = (samples + self.images * samples.conj() + self._dc) / self._full_scale
        steps = 2 ** (self._settings.bits - 1)
        codes = np.clip(np.rint(np.ascontiguousarray(samples).view(float) * steps), -steps, steps - 1)
        return (codes / steps).astype(np.float32).view(np.complex64)


def _through(waveform: Waveform, delays_s: Floats, amplitudes: Samples) -> Samples:
    """One period (samples, channels) after fixed paths whose amplitudes are (paths, channels)."""
    frequencies_hz = scipy.fft.fftfreq(len(waveform.period), 1 / waveform.sample_rate_hz)
    response = np.exp(-2j * np.pi * np.outer(frequencies_hz, delays_s)) @ amplitudes
    spectrum = scipy.fft.fft(waveform.period.astype(complex))
    return scipy.fft.ifft(spectrum[:, None] * response, axis=0).astype(np.complex64)


def through_cable(sent: Dwell, channels: int, snr_db: float, seed: int) -> Dwell:
    """One transmitted channel, split between all the receivers, in noise of unit power."""
    noise = np.empty((len(sent.samples), channels), np.complex64)
    key = np.random.default_rng([seed, sent.start_tai_ns % 2**64]).integers(2**64, dtype=np.uint64)
    kernels.fill_noise(noise, np.uint64(key))
    return Dwell(sent.start_tai_ns, noise + np.float32(10 ** (snr_db / 20)) * sent.samples)
