"""Interference that is no single carrier: nulled where it comes from one direction, and otherwise whitened."""

import math

import numpy as np
import scipy.fft

from ..._numeric import Floats, Samples
from ..radar import Radar

_STRONG = 10.0  # times the noise, along an interferer's own steering vector
_LOOK_BANDS = 32
_BUMP = 3.0  # times the pass band's level
_ECHO_SHARE, _ECHO_SAMPLES = 0.15, 8192


def interferers(samples: Samples) -> Samples | None:
    """Orthonormal columns that span what is strong and common to the channels of `samples`, or None if nothing is."""
    channels = samples.shape[1]
    if channels < 2 or len(samples) < 4 * channels:
        return None
    covariance = (samples.T @ samples.conj()).astype(complex)
    scales = np.sqrt(np.maximum(covariance.diagonal().real, 1e-30))
    correlation = covariance / np.outer(scales, scales)
    # Any so strong an eigenvalue shows in the sum of squares, which is quicker.
    if np.vdot(correlation, correlation).real < 1.3 * channels:
        return None
    values = np.linalg.eigvalsh(correlation)
    count = int(np.sum(values > _STRONG * max(values[(channels - 1) // 2], 1e-7)))
    return np.linalg.eigh(covariance)[1][:, ::-1][:, :count].astype(np.complex64) if count else None


def is_echo(radar: Radar, start_tai_ns: int, signal: Samples) -> bool:
    """Whether much of one channel's `signal`, in the dwell at `start_tai_ns`, is an echo of the waveform of `radar`.

    The product of a signal with itself a little later has no Doppler shift, so one correlation tests every rate.
    """
    waveform = radar.waveform
    count = len(signal) if waveform.mean_power < 0.9 else min(len(signal), _ECHO_SAMPLES)
    cell = radar.resolution()[0] / radar.metres_per_sample
    lag = min(math.ceil(2 * cell), count // 4)
    delays = min(math.ceil(radar.window.highest[0] / radar.metres_per_sample) + 2, len(waveform.period))
    sent = waveform.segment(round(waveform.position(start_tai_ns)) - delays + 1, count + delays - 1)
    products = [each[lag:] * each[:-lag].conj() for each in (signal[:count], sent)]
    # A short pulse overlaps itself too little, and is known by its envelope.
    envelopes = [np.abs(each) ** 2 for each in (signal[:count], sent)] if waveform.mean_power < 0.9 else []
    for heard, expected in filter(None, [products, envelopes]):
        heard, expected = heard - heard.mean(), expected - expected.mean()
        scale = math.sqrt(np.vdot(heard, heard).real * np.vdot(expected, expected).real * len(heard) / len(expected))
        peak = np.abs(scipy.signal.correlate(expected, heard, "valid", "fft")).max()
        if peak > max(_ECHO_SHARE, math.sqrt(16 * cell / count)) * scale:
            return True
    return False


def whitener(powers: Floats, radar: Radar, bands: int = _LOOK_BANDS) -> Floats | None:
    """The gain in each of some `bands` that levels the periodogram `powers`, or None if it has no bump.

    Dips are left: they are the receiver's filter, and hold no more of the echo of `radar` than of the noise.
    """
    bands = min(bands, len(powers) // 32)
    if bands < 8:
        return None
    edges = np.arange(bands + 1) * len(powers) // bands
    levels = np.add.reduceat(powers, edges[:-1]) / np.diff(edges)
    width = min(max(0.6 * math.sqrt(12) * radar.waveform.rms_bandwidth_hz / radar.sample_rate_hz, 0.15), 0.5)
    # A bump that spreads to both sides of the tuning is a narrow filter's pass band.
    middle = min(levels[: math.ceil(bands / 16)].min(), levels[-math.ceil(bands / 16) :].min())
    passband = max(np.sort(levels)[int((1 - width) * bands)], middle)
    if not levels.max() > _BUMP * passband > 0:
        return None
    return np.where(levels > 1.5 * passband, np.sqrt(passband / np.maximum(levels, passband)), 1.0)


def whitened(radar: Radar, start_tai_ns: int, samples: Samples) -> tuple[Samples, Samples | None]:
    """`samples`, from the dwell of `radar` at `start_tai_ns`, through a whitening filter; and the taps of that.

    They are left alone, with no taps, if what stands out is an echo.
    """
    count = len(samples)
    spectra = scipy.fft.fft(samples, axis=0)
    # Hann's taper, as a convolution.
    powers = np.mean(np.abs(2 * spectra - np.roll(spectra, 1, 0) - np.roll(spectra, -1, 0)) ** 2, axis=1)
    if (gains := whitener(powers, radar, 2 * _LOOK_BANDS)) is None:
        return samples, None
    # The filter is smooth, so each notch is widened to keep its depth.
    gains = np.minimum(gains, np.minimum(np.roll(gains, 1), np.roll(gains, -1)))
    reach = 2 * len(gains)
    lags = np.arange(-reach, reach + 1)
    taps = scipy.fft.ifft(gains.repeat(16))[lags] * np.blackman(len(lags))
    circular = np.zeros(count, complex)
    circular[lags] = taps
    response = scipy.fft.fft(circular).astype(np.complex64)[:, None]
    if is_echo(radar, start_tai_ns, scipy.fft.ifft(spectra[:, 0] * (1 - response[:, 0]))) or is_echo(
        radar, start_tai_ns, samples[:, 0]
    ):
        return samples, None
    return scipy.fft.ifft(spectra * response, axis=0), taps.astype(np.complex64)
