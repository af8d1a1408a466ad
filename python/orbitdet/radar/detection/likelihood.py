"""The exact likelihood of one echo in one dwell, with its gradient and Fisher information.

The echo's amplitude and phase are unknown. With them at their best values, the log-likelihood is the
power of the correlation with the replica, over the replica's energy and the noise power.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numeric import Floats, Samples, vectorised
from .. import kernels
from ..radar import Candidate, Radar

_CHUNK = 512  # samples summed in single precision


class Match(NamedTuple):
    """A replica against one channel of samples. Derivatives are by range, rate and acceleration."""

    motion: Candidate
    replica: Samples
    energy: float  # of the replica
    amplitude: complex  # of the replica in the samples
    gradient: Floats  # of `power`
    information: Floats  # Fisher's, at an SNR of one
    gain: float = 0.0  # of power, by a last short step of `motion` that the other fields have not followed

    @property
    def power(self) -> float:
        """The energy that the echo explains; over the noise power, it is the SNR after integration."""
        return abs(self.amplitude) ** 2 * self.energy


def match(radar: Radar, start_tai_ns: int, samples: Samples, motion: Candidate) -> Match:
    replica, slope = radar.replica(start_tai_ns, motion), radar.replica(start_tai_ns, motion, kernels.SLOPE_TAPS)
    # In these units the sums stay near one: range in samples, time in half dwells, motion in radians.
    radians_per_m, half_s = 4 * math.pi / radar.wavelength_m, radar.dwell_s / 2
    units = np.array([1 / radar.metres_per_sample, radians_per_m * half_s, radians_per_m * half_s**2 / 2])
    sums = _sums(replica, slope, samples, radar.coverage, 1 / (radians_per_m * radar.metres_per_sample))
    energy = sums[0]
    if not energy > 1e-3 * radar.waveform.mean_power:  # the dwell falls between two pulses
        return Match(motion, replica, 0.0, 0j, np.zeros(3), np.zeros((3, 3)))
    amplitude = complex(sums[1], sums[2]) / energy
    with_replica, with_samples = sums[3:9].view(complex), sums[9:15].view(complex)
    products = sums[15:][[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
    gradient = 2 * (amplitude.conjugate() * (with_samples - amplitude * with_replica)).real
    information = 2 * (products - np.outer(with_replica, with_replica.conj()).real / energy) / energy
    return Match(motion, replica, energy, amplitude, gradient * units, information * np.outer(units, units))


@vectorised
def _sums(
    replica: Samples, slope: Samples, samples: Samples, coverage: Floats | None, samples_per_radian: float
) -> Floats:
    """Inner products among the replica s, its derivatives g and the samples y: ss, sy, gs, gy and real gg.

    The derivative by range leaves out the carrier, which the unknown phase absorbs.
    """
    totals, f32 = np.zeros(21), np.float32
    step, scale = f32(2 / len(replica)), f32(samples_per_radian)
    for first in range(0, len(replica), _CHUNK):
        s, e, y = replica[first : first + _CHUNK].view(f32), slope[first:].view(f32), samples[first:].view(f32)
        start = f32(2 * first / len(replica) - 1)
        ss = sy_re = sy_im = es_re = es_im = ey_re = ey_im = ee = f32(0)
        vs_re = vs_im = vy_re = vy_im = as_re = as_im = ay_re = ay_im = ev = ea = vv = va = aa = f32(0)
        for i in range(len(s) // 2):
            t = start + step * f32(np.int32(i))
            s_re, s_im, y_re, y_im = s[2 * i], s[2 * i + 1], y[2 * i], y[2 * i + 1]
            e_re, e_im = -e[2 * i], -e[2 * i + 1]
            v_re, v_im = t * (scale * e_re + s_im), t * (scale * e_im - s_re)
            w = f32(1) if coverage is None else coverage[first + i]
            ss += w * (s_re * s_re + s_im * s_im)
            sy_re += s_re * y_re + s_im * y_im
            sy_im += s_re * y_im - s_im * y_re
            es_re += w * (e_re * s_re + e_im * s_im)
            es_im += w * (e_re * s_im - e_im * s_re)
            ey_re += e_re * y_re + e_im * y_im
            ey_im += e_re * y_im - e_im * y_re
            ee += w * (e_re * e_re + e_im * e_im)
            # The derivative by acceleration is t times that by rate.
            s_dot, s_cross = w * (v_re * s_re + v_im * s_im), w * (v_re * s_im - v_im * s_re)
            y_dot, y_cross = v_re * y_re + v_im * y_im, v_re * y_im - v_im * y_re
            e_dot, v_dot = w * (e_re * v_re + e_im * v_im), w * (v_re * v_re + v_im * v_im)
            vs_re, vs_im, as_re, as_im = vs_re + s_dot, vs_im + s_cross, as_re + t * s_dot, as_im + t * s_cross
            vy_re, vy_im, ay_re, ay_im = vy_re + y_dot, vy_im + y_cross, ay_re + t * y_dot, ay_im + t * y_cross
            ev, ea, vv, va, aa = ev + e_dot, ea + t * e_dot, vv + v_dot, va + t * v_dot, aa + t * t * v_dot
        with_replica = (ss, sy_re, sy_im, es_re, es_im, vs_re, vs_im, as_re, as_im)
        with_samples = (ey_re, ey_im, vy_re, vy_im, ay_re, ay_im)
        for k, value in enumerate(with_replica + with_samples + (ee, ev, ea, vv, va, aa)):
            totals[k] += value
    return totals
