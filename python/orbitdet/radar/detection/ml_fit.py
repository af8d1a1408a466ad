"""Fitting one echo off the grid, by maximum likelihood in motion and direction."""

import math
from dataclasses import dataclass

import numpy as np

from ..._numeric import Floats, Samples
from ..antenna import Arrival
from ..dwells import Dwell
from ..radar import Candidate, Radar
from .cfar import Noise, measure_noise
from .doppler_ambiguity import walk_ridge
from .likelihood import Match, match

_CONVERGED_NATS = 2e-3  # a step that would gain less moves the estimate by under 0.07 sigma
_UNCHECKED_MISS_NATS = 0.02  # by which the last step may miss the peak, which adds about 1% to a variance
_MOST_UNCHECKED_NATS = 4.0  # of gain by that step, which the replica then leaves in the residual
_CHECKED_SAMPLES = 30_000  # in so short a dwell, checking the last step costs little
_HIGHEST_SNR = 1e8  # beyond it, single precision and interpolation set the error


@dataclass(frozen=True, eq=False)
class Echo:
    peak: Candidate  # the most likely motion
    motion: Candidate  # the mean, which differs from the peak on a ridge
    covariance: Floats
    arrival: Arrival
    noise: Noise
    replica: Samples
    amplitudes: Samples  # of the replica in each channel
    power: float

    @property
    def snr(self) -> float:
        return self.power / self.noise.power if self.power else 0.0


def channel_amplitudes(replica: Samples, samples: Samples) -> tuple[Samples, float]:
    """The least-squares amplitude of a replica in each channel, and the replica's energy."""
    energy = float(np.vdot(replica, replica).real)
    if samples.shape[1] == 1:
        return np.array([np.vdot(replica, samples) / max(energy, 1e-30)], np.complex64), energy
    return replica.conj() @ samples / np.float32(max(energy, 1e-30)), energy


def fit_echo(radar: Radar, dwell: Dwell, start: Candidate, direction: Floats | None = None) -> Echo:
    """Climb from `start` to the nearest peak of the likelihood, and along a ridge to the highest."""
    array, start_ns = radar.array, dwell.start_tai_ns
    if direction is None:
        amplitudes = np.ones(1, np.complex64)
        if len(array) > 1:
            amplitudes = channel_amplitudes(radar.replica(start_ns, start), dwell.samples)[0]
        direction = array.find_arrival(amplitudes).direction
    beam = array.beamform(dwell.samples, direction)
    peak, noise = _climb(radar, start_ns, beam, start)

    offset: Floats = np.zeros(3)
    spread: Floats = np.zeros((3, 3))
    if (ridge := radar.waveform.ridge) is not None and peak.power > 0:
        for _ in range(3):
            best, offset, spread = walk_ridge(radar, ridge, start_ns, beam, peak, noise.power)
            misfit_noise = noise
            if best != peak.motion:
                peak, noise = _climb(radar, start_ns, beam, best)
            # A strong echo fitted far along its ridge leaves a residual that inflates the estimate of the noise.
            if noise.power > 0.9 * misfit_noise.power:
                break

    amplitudes = np.array([peak.amplitude], np.complex64)
    if len(array) > 1:
        amplitudes = channel_amplitudes(peak.replica, dwell.samples)[0]
    arrival = array.find_arrival(amplitudes)
    power = arrival.power * peak.energy + peak.gain
    covariance = _invert(signal_snr(radar, power / noise.power) * peak.information + _prior_information(radar))
    if spread[1, 1] > covariance[1, 1]:
        covariance = covariance + spread * (1 - covariance[1, 1] / spread[1, 1])
    motion = Candidate(*(peak.motion + offset).tolist())
    return Echo(peak.motion, motion, covariance, arrival, noise, peak.replica, amplitudes, power)


def signal_snr(radar: Radar, peak_snr: float) -> float:
    """A peak's SNR without the noise that fitting adds: a half for each real parameter."""
    return max(peak_snr - (4 + min(radar.array.dimensions, 2)) / 2, 1.0)


def _prior_information(radar: Radar) -> Floats:
    """What the window says, where the echo says little: of acceleration in a short dwell, above all."""
    resolution = radar.resolution()
    sigmas = radar.window.widths / 2 + resolution * [10, 10, 1e-6]
    return np.diag(1 / sigmas**2)


def _invert(information: Floats) -> Floats:
    scale = np.sqrt(information.diagonal())
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    # Sums in single precision cannot resolve a direction that is weaker than this.
    return (vectors / np.maximum(values, 1e-6)) @ vectors.T / np.outer(scale, scale)


def _climb(radar: Radar, start_tai_ns: int, beam: Samples, start: Candidate) -> tuple[Match, Noise]:
    """Gauss-Newton steps, halved while they lose. Of the prior's mean only the acceleration is used."""
    prior, resolution = _prior_information(radar), radar.resolution()
    expected_m_s2, total = radar.window.centre.acceleration_m_s2, float(np.vdot(beam, beam).real)
    here = match(radar, start_tai_ns, beam, start)
    # Behind a filter the peak may be blunter than the replica's, so that each step falls short.
    must_check = len(beam) <= _CHECKED_SAMPLES or radar.is_filtered

    def score(trial: Match, noise_power: float) -> float:
        return trial.power / noise_power - prior[2, 2] * (trial.motion.acceleration_m_s2 - expected_m_s2) ** 2 / 2

    for _ in range(30):
        if here.power == 0:
            break
        noise_power = max((total - here.power) / len(beam), 1e-6 * total / len(beam))
        gradient = here.gradient / noise_power
        gradient[2] -= prior[2, 2] * (here.motion.acceleration_m_s2 - expected_m_s2)
        step = _invert(here.power / noise_power * here.information + prior) @ gradient
        gain = step @ gradient / 2
        # Noise bends the peak by a share of about 1 / SNR in power, so a short step lands near enough unchecked.
        unchecked = min(_UNCHECKED_MISS_NATS * here.power / noise_power / 4, _MOST_UNCHECKED_NATS)
        if gain < max(_CONVERGED_NATS, 0.0 if must_check else unchecked):
            here = here._replace(motion=Candidate(*(here.motion + step).tolist()), gain=gain * noise_power)
            break
        step /= max(1.0, 2 * np.abs(step / resolution).max())
        # Rounding hides so small a gain, but this near the peak the step is right.
        is_small = gain < 1e-5 * here.power / noise_power
        for _ in range(5):
            trial = match(radar, start_tai_ns, beam, Candidate(*(here.motion + step).tolist()))
            if is_small or score(trial, noise_power) > score(here, noise_power):
                break
            step /= 3
        else:
            break
        here = trial
    noise = measure_noise(beam, here, radar.kept, radar.waveform.band_fill)
    return here, noise._replace(power=max(noise.power, here.power / _HIGHEST_SNR, math.ulp(0.0)))
