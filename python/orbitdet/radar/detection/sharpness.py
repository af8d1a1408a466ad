"""How much blunter the peak is than its replica promises, where the replica was given and not generated.

Noise in a reference widens the replica's band, and a filter narrows the echo's. Either way the Fisher information
overstates the peak's curvature in range. The true variance is then Huber's sandwich (1967): the noise in the slope
of the likelihood, over the square of the curvature that is measured.
"""

import math

import numpy as np
import scipy.fft

from ..._numeric import Floats, Samples
from ..dwells import Dwell
from ..radar import Radar
from .doppler_ambiguity import ridge_step
from .ml_fit import Echo

# The peak is probed a little to each side: by so many samples, or else far enough for rounding not to matter.
_PROBE_SAMPLES, _PROBE_RAD = 0.3, 0.03
_MEMORY = 0.95  # from one echo to the next, since what a filter cuts moves with the Doppler shift
_SCATTER = 1.2  # of one echo's ratio, times the root of its SNR
_SIGNIFICANT_SIGMAS = 2.0
_BLUNTEST, _BLUNT = 0.01, 0.95


class Sharpness:
    """The ratio of the curvatures, as a mean over recent echoes that is weighted by their SNR."""

    def __init__(self) -> None:
        self._sum, self._snr, self._was_blunt = 0.0, 0.0, False

    def notes(self) -> list[str]:
        """In words, that the peaks were blunt, if they were."""
        note = (
            "the echoes have a narrower band than the replica, so their sigmas were widened. The reference may be "
            "noisy, or a filter may cut into the echoes"
        )
        return [note] if self._was_blunt else []

    def covariance(self, radar: Radar, echo: Echo, dwell: Dwell) -> Floats:
        """Measure one more `echo` in a `dwell` of `radar`, and give what the covariance of range and rate lacks."""
        beam, replicas = radar.array.beamform(dwell.samples, echo.arrival.direction), _probes(radar, echo, dwell)
        self._sum = _MEMORY * self._sum + echo.snr * _curvature_ratio(beam, replicas)
        self._snr = _MEMORY * self._snr + echo.snr
        ratio, lacking = self._sum / self._snr, np.zeros((2, 2))
        highest = ratio + _SIGNIFICANT_SIGMAS * _SCATTER / math.sqrt(self._snr)
        if highest < 1:
            factor = max(_slope_noise_ratio(beam, replicas) / max(ratio, _BLUNTEST) ** 2, 1.0)
            # This is the variance for a given rate, which is a chirp's across its ridge.
            lacking[0, 0] = (factor - 1) / np.linalg.inv(echo.covariance)[0, 0]
        self._was_blunt |= highest < _BLUNT
        if highest < _BLUNT and (ridge := radar.waveform.ridge) is not None and ridge.is_chirp:
            # The replica's own faults outweigh what tells a chirp's ambiguities apart, so any of them may be true.
            step = ridge_step(radar, ridge)[:2]
            steps = radar.window.widths[1] / abs(step[1])
            lacking += steps**2 / 6 * np.outer(step, step)
        return lacking


def _probes(radar: Radar, echo: Echo, dwell: Dwell) -> list[Samples]:
    """The replicas a little nearer than the peak, at it, and a little farther."""
    rms_rad = math.tau * radar.waveform.rms_bandwidth_hz / radar.sample_rate_hz
    step_m = max(_PROBE_SAMPLES, _PROBE_RAD / rms_rad) * radar.metres_per_sample
    motions = (echo.peak._replace(range_m=echo.peak.range_m + steps * step_m) for steps in (-1, 0, 1))
    return [radar.replica(dwell.start_tai_ns, motion) for motion in motions]


def _curvature_ratio(beam: Samples, replicas: list[Samples]) -> float:
    """How far the correlation with the samples falls on each side of the peak, over how far the replica's own does."""
    falls = []
    for signal in beam, replicas[1]:
        near, peak, far = (abs(np.vdot(one, signal)) / float(np.linalg.norm(one)) for one in replicas)
        falls.append(2 - (near + far) / peak)
    return float(falls[0] / falls[1]) if falls[1] > 0 else 1.0


def _slope_noise_ratio(beam: Samples, replicas: list[Samples]) -> float:
    """The noise in the band of the replica's slope, over that in its own. A filter cuts the noise with the echo."""
    near, replica, far = replicas
    residual, slope = (
        one - replica * (np.vdot(replica, one) / np.vdot(replica, replica)) for one in (beam, far - near)
    )
    noise, of_slope, of_replica = np.abs(scipy.fft.fft([residual, slope, replica])).astype(float) ** 2
    return float(np.average(noise, weights=of_slope) / np.average(noise, weights=of_replica))
