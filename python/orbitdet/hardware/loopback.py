"""Measuring a radio from its own transmission, fed back by cable."""

import math
from typing import NamedTuple

import numpy as np

from .._numeric import Floats, Samples
from ..astro import format_utc
from ..errors import InputError, NoResultError
from ..radar import Dwell, Radar, kernels
from .calibration import Calibration, ChannelCalibration
from .direct_path import DirectPath, find_direct_path, nearest_zero
from .resampling import resample_waveform
from .response import REACH, ResponseFit
from .timing import Stamps

_MOST_CLIPPED = 1e-3
_LEAST_SNR = 0.25  # in each sample
_STEADY_SAMPLES = 0.5
_MOST_ROUNDS, _RESPONSE_ROUNDS = 12, 3
_LEAST_FOR_RESPONSE = 12 * REACH  # samples in a dwell
_DB_PER_NEPER = 20 / math.log(10)


class _Reading(NamedTuple):
    """One dwell. `values` are the lag at its centre, its growth for each sample, and the cycles for each sample."""

    elapsed: float  # samples, from the last time stamp to the centre
    values: Floats
    variances: Floats
    gains: Samples
    images: Samples
    gain_variances: Floats  # relative, of each part
    image_variances: Floats
    snrs: Floats


class LoopbackMeter:
    """Takes dwells and gives a calibration. Give `stamps` the time of each `rx_time` tag as it passes."""

    def __init__(self, radar: Radar) -> None:
        if radar.waveform.ridge is not None:
            raise InputError(
                "a chirp or a pulse train confuses delay with frequency; calibrate with a continuous noise "
                "(--set waveform.kind=awpn --set waveform.pulse_s=), and the result will hold for any waveform"
            )
        self._radar, self._readings = radar, list[_Reading]()
        self._responses = [ResponseFit() for _ in range(radar.channels)]
        self.stamps = Stamps(radar.sample_rate_hz)
        self._dwells = self._clipped = self._start_tai_ns = 0

    def add(self, dwell: Dwell) -> None:
        """Measure one `dwell` of the loopback."""
        elapsed = self.stamps.elapsed_s(dwell) * self._radar.sample_rate_hz + len(dwell.samples) / 2
        self._dwells, self._start_tai_ns = self._dwells + 1, self._start_tai_ns or dwell.start_tai_ns
        if is_clipped(dwell.samples):
            self._clipped += 1
        elif (path := find_direct_path(self._radar.waveform, dwell)) is not None:
            self._readings.append(self._read(dwell, path, elapsed))

    def _read(self, dwell: Dwell, path: DirectPath, elapsed: float) -> _Reading:
        """Fits the loop and each channel's response in turn.

        Distortion is the same in every dwell, so taken for noise it would pull the frequency and never average out.
        """
        count, waveform = len(dwell.samples), self._radar.waveform
        values, distortion = np.array([path.lag, 0.0, path.turn]), np.zeros(dwell.samples.shape, complex)
        for _ in range(_RESPONSE_ROUNDS):
            reading, residuals = self._fit(Dwell(dwell.start_tai_ns, dwell.samples - distortion), values, elapsed)
            if count < _LEAST_FOR_RESPONSE:
                return reading
            # Without the frequency offset, which is how the conditioner will see the filter.
            values, centre = reading.values.copy(), waveform.position(dwell.start_tai_ns) + count / 2
            sent = resample_waveform(waveform, centre - values[0], 1 - values[1], 0.0, count + 2 * REACH)
            carriers = np.outer(np.exp(2j * np.pi * values[2] * (np.arange(count) - count / 2)), reading.gains)
            errors = (residuals + distortion) / carriers
            explained = np.column_stack([_explained(sent, error) for error in errors.T])
            if not explained.any():
                break
            distortion = explained * carriers
        for response, error, part in zip(self._responses, errors.T, explained.T, strict=True):
            response.add(sent, error, _noise_power(error - part))
        return reading

    def _fit(self, dwell: Dwell, values: Floats, elapsed: float) -> tuple[_Reading, Samples]:
        """Gauss-Newton steps in the shared parameters, with each channel's gain, image and DC projected out.

        Also gives the residuals.
        """
        waveform, samples, count = self._radar.waveform, dwell.samples.astype(complex), len(dwell.samples)
        time = np.arange(count) - count / 2
        for done in range(_MOST_ROUNDS):
            centre = waveform.position(dwell.start_tai_ns) + count / 2 - values[0]
            signal, slope = (
                resample_waveform(waveform, centre, 1 - values[1], values[2], count, table).astype(complex)
                for table in (kernels.VALUE_TAPS, kernels.SLOPE_TAPS)
            )
            basis = np.array([signal, signal.conj(), np.ones(count)])
            # A real waveform is its own image; the loading then gives all of it to the gain.
            inverse = np.linalg.inv(basis.conj() @ basis.T + np.diag([0, 1e-6 * count, 0]))
            weights = inverse @ (basis.conj() @ samples)
            residuals = samples - basis.T @ weights
            powers = np.abs(weights[0]) ** 2
            noise = np.maximum(np.mean(np.abs(residuals) ** 2, axis=0), 1e-12 * powers.max())
            partials = np.array([-slope, -time * slope, 2j * np.pi * time * signal])
            partials -= (partials @ basis.conj().T) @ inverse.T @ basis
            covariance = np.linalg.inv(2 * np.sum(powers / noise) * (partials.conj() @ partials.T).real)
            step = covariance @ (2 * (partials.conj() @ residuals @ (weights[0].conj() / noise)).real)
            # The rate error is too weak an effect to be judged before the lag is near.
            values += step * [1, done > 1, 1]
            if done > 1 and np.all(step**2 < 0.01 * covariance.diagonal()):
                break
        gains = np.where(powers > 0, weights[0], 1e-30)
        spreads = np.outer(inverse.diagonal().real, noise / np.abs(gains) ** 2 / 2)
        images, snrs = weights[1] / gains.conj(), powers * waveform.mean_power / noise
        reading = _Reading(elapsed, values, covariance.diagonal(), gains, images, spreads[0], spreads[1], snrs)
        return reading, residuals

    def result(self) -> Calibration:
        """Raises `NoResultError` if the loopback was missing, clipped or unsteady."""
        self._check_signal()
        radar, rate_hz = self._radar, self._radar.sample_rate_hz
        elapsed, values, variances = (np.array(column) for column in list(zip(*self._readings, strict=True))[:3])
        lags = np.unwrap(values[:, 0], period=len(radar.waveform.period))
        design = np.vstack([np.column_stack([np.ones(len(lags)), elapsed]), np.tile([0.0, 1.0], (len(lags), 1))])
        (lag, growth), sigmas = _regress(design, np.append(lags, values[:, 1]), variances[:, :2].T.ravel())
        if (wander := np.median(np.abs(lags - lag - growth * elapsed))) > _STEADY_SAMPLES:
            raise NoResultError(
                f"the loopback's delay wanders by {wander:.3g} samples, so no one delay describes it; "
                "the receiver's rx_time must keep to the transmitter's time"
            )
        turn, turn_sigma = _mean(values[:, 2], variances[:, 2])
        rate_error = growth / (1 - growth)
        return Calibration(
            measured_at=format_utc(self._start_tai_ns, 0),
            sample_rate_hz=rate_hz,
            carrier_hz=radar.carrier_hz,
            delay_s=nearest_zero(lag, len(radar.waveform.period)) / rate_hz,
            delay_sigma_s=sigmas[0] / rate_hz,
            frequency_offset_hz=turn * rate_hz,
            frequency_offset_sigma_hz=turn_sigma * rate_hz,
            rate_error_ppm=1e6 * rate_error,
            rate_error_sigma_ppm=1e6 * sigmas[1],
            channels=tuple(self._channel(index) for index in range(radar.channels)),
        )

    def _check_signal(self) -> None:
        if not self._dwells:
            raise NoResultError("the radio gave no whole dwell to calibrate from")
        if self._clipped > self._dwells / 10:
            raise NoResultError(
                f"the loopback is clipped in {self._clipped} of {self._dwells} dwells; "
                "add attenuation or lower the gain"
            )
        if len(self._readings) < self._dwells / 2:
            raise NoResultError(
                f"no loopback signal: the waveform stood above the noise in {len(self._readings)} of {self._dwells} "
                "dwells; check the cable, the gains, and that the scenario's waveform is the one being sent"
            )
        weak = np.flatnonzero(np.median([reading.snrs for reading in self._readings], axis=0) < _LEAST_SNR)
        if len(weak):
            raise NoResultError(
                f"no loopback signal in channel {', '.join(map(str, weak))}; feed every channel at once"
            )
        if np.median([np.abs(reading.images).max() for reading in self._readings]) > 0.5:
            raise NoResultError("a channel's image is nearly as strong as its signal; check its I and Q paths")

    def _channel(self, index: int) -> ChannelCalibration:
        ratios = np.array([one.gains[index] / one.gains[0] for one in self._readings])
        variances = np.array([one.gain_variances[[0, index]].sum() for one in self._readings])
        # About a first guess, so that a phase near half a turn does not wrap.
        guess = ratios[np.argmin(variances)]
        logs = np.log(ratios / guess)
        (nepers, nepers_sigma), (radians, radians_sigma) = _mean(logs.real, variances), _mean(logs.imag, variances)
        gain = guess * np.exp(complex(nepers, radians)) if index else 1.0
        images = np.array([one.images[index] for one in self._readings])
        image_variances = np.array([one.image_variances[index] for one in self._readings])
        real, imaginary = _mean(images.real, image_variances), _mean(images.imag, image_variances)
        taps = self._responses[index].taps()
        return ChannelCalibration(
            gain_db=_DB_PER_NEPER * math.log(abs(gain)),
            gain_sigma_db=_DB_PER_NEPER * nepers_sigma if index else 0.0,
            phase_deg=math.degrees(np.angle(gain)),
            phase_sigma_deg=math.degrees(radians_sigma) if index else 0.0,
            image_real=real[0],
            image_imaginary=imaginary[0],
            image_sigma=max(real[1], imaginary[1]),
            response=() if taps is None else tuple((tap.real, tap.imag) for tap in taps.tolist()),
        )


def _explained(sent: Samples, error: Samples) -> Samples:
    """The part of one dwell's error that a filter clearly accounts for."""
    fit = ResponseFit()
    fit.add(sent, error, _noise_power(error))
    taps = fit.taps()
    return np.zeros_like(error) if taps is None else np.convolve(sent, taps, "valid") - sent[REACH:-REACH]


def _noise_power(error: Samples) -> float:
    """With a floor, since the interpolator's own error is no response of the radio's."""
    return max(float(np.mean(np.abs(error) ** 2)), 1e-5)


def is_clipped(samples: Samples) -> bool:
    """Whether I or Q of `samples` (n, channels) piles up at one extreme value, at or beyond the full scale of 1."""
    parts = np.abs(np.concatenate([samples.real, samples.imag]))
    peaks = parts.max(axis=0)
    return bool(np.any((peaks > 0.99) & (np.sum(parts == peaks, axis=0) > max(_MOST_CLIPPED * len(parts), 4))))


def _regress(design: Floats, values: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Weighted least squares. The sigmas grow if the dwells scatter more than their noise explains."""
    weights = variances**-0.5
    inverse = np.linalg.pinv(design * weights[:, None])
    solution = inverse @ (values * weights)
    scatter = np.sum(((values - design @ solution) * weights) ** 2) / max(len(values) - len(solution), 1)
    return solution, np.sqrt(np.sum(inverse**2, axis=1) * max(scatter, 1.0))


def _mean(values: Floats, variances: Floats) -> tuple[float, float]:
    mean, sigma = _regress(np.ones((len(values), 1)), values, variances)
    return float(mean[0]), float(sigma[0])
