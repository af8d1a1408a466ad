"""The likelihood of whole dwells, given where a target is in each.

Each dwell has its own unknown amplitude and phase. With those at their best values, a dwell's
log-likelihood is its SNR: the power of its correlation with the replica, over that of noise alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._numeric import Floats, Samples
from ...astro.stations import direction_enu
from ...radar import Candidate, Dwell, Radar, kernels
from ...radar.antenna import tangents_at
from ...radar.detection.cfar import measure_noise
from ...radar.detection.decimation import Decimator
from ...radar.detection.likelihood import match
from .parameterisation import AZIMUTH, ELEVATION

_SAMPLES_PER_ELEMENT = 200  # a measured noise covariance then costs half a percent of the SNR
_FEWEST_NOISE_CELLS = 100


class Terms(NamedTuple):
    """For each dwell. Derivatives are by the five numbers of its path."""

    snr: Floats  # (n,), whose mean is 1 for noise alone
    gradient: Floats  # (n, 5)
    information: Floats  # (n, 5, 5), Fisher's at an SNR of one


class Beamformer:
    """Combines the elements for the best SNR, in noise that may be correlated between them."""

    def __init__(self, radar: Radar, covariance: Samples | Floats | None = None) -> None:
        self._array, self._inverse = radar.array, None
        if covariance is None and radar.settings.noise_correlation:
            covariance = radar.array.noise_covariance(radar.settings.noise_correlation)
        if covariance is not None:
            self._inverse = scipy.linalg.inv(covariance)

    def _solve(self, vectors: Samples) -> Samples:
        return vectors if self._inverse is None else vectors @ self._inverse.T.astype(vectors.dtype)

    def weights(self, paths: Floats) -> Samples:
        """(..., elements). Samples times these have unit noise, if the covariance is the noise's."""
        cycles = direction_enu(paths[..., AZIMUTH], paths[..., ELEVATION]) @ (self._array.positions_rad.T / (2 * np.pi))
        steering = kernels.phasors((cycles - np.rint(cycles)).astype(np.float32))
        solved = self._solve(steering).conj()
        return solved / np.sqrt(np.einsum("...k,...k->...", solved, steering).real)[..., None]

    def angle_terms(self, paths: Floats, amplitudes: Samples) -> tuple[Floats, Floats, Floats]:
        """By azimuth and elevation: the gradient (n, 2) of the power in amplitudes (n, elements), and the
        information (n, 2, 2) at an SNR of one. Then the array's gain (n,) over one element."""
        direction = direction_enu(paths[:, AZIMUTH], paths[:, ELEVATION])
        turns = tangents_at(direction) * np.column_stack([np.cos(paths[:, ELEVATION]), np.ones(len(paths))])[..., None]
        steering = np.exp(1j * direction @ self._array.positions_rad.T)
        solved = self._solve(steering).conj()
        gain = np.einsum("nk,nk->n", solved, steering).real
        # Leave out the part of each slope that a change of amplitude or phase would match.
        slopes = 1j * (turns @ self._array.positions_rad.T) * steering[:, None]
        slopes -= np.einsum("nk,nik->ni", solved, slopes)[..., None] / gain[:, None, None] * steering[:, None]
        solved_slopes = self._solve(slopes).conj()
        amplitude = np.einsum("nk,nk->n", solved, amplitudes) / gain
        gradient = 2 * (amplitude.conj()[:, None] * np.einsum("nik,nk->ni", solved_slopes, amplitudes)).real
        return gradient, 2 * np.einsum("nik,njk->nij", solved_slopes, slopes).real / gain[:, None, None], gain


class DwellLikelihood:
    """Decimated dwells, and the noise in them."""

    def __init__(self, decimator: Decimator, dwells: Sequence[Dwell]) -> None:
        self.radar, self.dwells = decimator.radar, dwells
        self._inside = slice(decimator.tail, self.radar.dwell_samples - decimator.tail)
        self._noise_gain = decimator.noise_gain
        self.beamformer = Beamformer(self.radar)
        self.noise_powers = np.ones(len(dwells))

    def measure_noise(self, paths: Floats, between_elements: bool = True) -> None:
        """Estimate the noise, with any echo along the paths taken out.

        Its covariance between the elements is pooled over the dwells, where they hold enough samples.
        """
        radar, channels = self.radar, self.radar.channels
        inside = len(self.dwells) * (self._inside.stop - self._inside.start)
        if between_elements and channels > 1 and inside >= _SAMPLES_PER_ELEMENT * channels:
            pooled = np.zeros((channels, channels), complex)
            for dwell, path in zip(self.dwells, paths, strict=True):
                samples = dwell.samples[self._inside]
                replica = radar.replica(dwell.start_tai_ns, Candidate(*path[:3]))[self._inside]
                residual = samples - np.outer(replica, replica.conj() @ samples / (np.vdot(replica, replica) + 1e-30))
                pooled += residual.T @ residual.conj()
            if (level := pooled.trace().real / channels) > 0:
                self.beamformer = Beamformer(radar, pooled / level + 1e-6 * np.eye(channels))
        for n, (dwell, path, weights) in enumerate(
            zip(self.dwells, paths, self.beamformer.weights(paths), strict=True)
        ):
            beam = dwell.samples @ weights
            echo = match(radar, dwell.start_tai_ns, beam, Candidate(*path[:3]))
            beam, replica = beam[self._inside], echo.replica[self._inside]
            power, cells = measure_noise(beam, echo._replace(replica=replica))
            if cells < _FEWEST_NOISE_CELLS:
                power, cells = np.mean(np.abs(beam - echo.amplitude * replica) ** 2) / self._noise_gain, len(beam)
            # Dividing by an estimate of the noise raises the mean of the SNR by this much.
            self.noise_powers[n] = np.max([power * cells / (cells - 1), 1e-8 * echo.power, np.finfo(np.float32).tiny])

    def terms(self, paths: Floats) -> Terms:
        count, channels = len(self.dwells), self.radar.channels
        power, gradient, information = np.zeros(count), np.zeros((count, 5)), np.zeros((count, 5, 5))
        amplitudes = np.zeros((count, channels), complex)
        for n, (dwell, path, weights) in enumerate(
            zip(self.dwells, paths, self.beamformer.weights(paths), strict=True)
        ):
            echo = match(self.radar, dwell.start_tai_ns, dwell.samples @ weights, Candidate(*path[:3]))
            power[n], gradient[n, :3], information[n, :3, :3] = echo.power, echo.gradient, echo.information
            if channels > 1 and echo.energy:
                amplitudes[n] = echo.replica.conj() @ dwell.samples / np.sqrt(echo.energy)
        if channels > 1:
            gradient[:, 3:], information[:, 3:, 3:], _ = self.beamformer.angle_terms(paths, amplitudes)
        return Terms(power / self.noise_powers, gradient / self.noise_powers[:, None], information)


def unit_information(radar: Radar, starts_tai_ns: Sequence[int], paths: Floats) -> tuple[Floats, Floats]:
    """Each dwell's information (n, 5, 5) at an SNR of one, and the SNR (n,) of an echo of unit amplitude."""
    silence, information = np.zeros(radar.dwell_samples, np.complex64), np.zeros((len(paths), 5, 5))
    _, information[:, 3:, 3:], snr = Beamformer(radar).angle_terms(
        paths, np.zeros((len(paths), radar.channels), complex)
    )
    for n, (start_tai_ns, path) in enumerate(zip(starts_tai_ns, paths, strict=True)):
        echo = match(radar, start_tai_ns, silence, Candidate(*path[:3]))
        information[n, :3, :3], snr[n] = echo.information, snr[n] * echo.energy
    return information, snr
