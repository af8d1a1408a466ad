"""The receiver's filter, learnt from what strong echoes leave when they are fitted.

Echoes show its shape but not its delay. Ranges keep the delay that it gives an echo at rest, as a cable would show.
"""

import math
from functools import cached_property

import numpy as np
import scipy.fft
import scipy.linalg

from ..._numeric import Floats, Samples, blocks
from .. import kernels
from ..dwells import Dwell
from ..lagged import lagged_products, tabulated
from ..radar import Radar
from .clean import Clean
from .ml_fit import Echo, fit_echo

_LAGS = np.arange(-10, 21)  # a filter rings for longer after its peak than before
# The middle tap is held at one, since the amplitude is an echo's own.
_PRIOR_SIGMAS = np.where(_LAGS, 0.6 / (1 + np.abs(_LAGS) / 2) ** 1.5, 1e-3)
_LEAST_SNR = 40.0
_LEAST_DISTORTION = 3e-4  # of an echo's energy
# While it seems flat, each echo is tested until there have been so many, or so much SNR; and then one in so many.
_EAGER_DWELLS, _EAGER_SNR, _LATER_DWELLS = 32, 2e4, 32
_ENOUGH_SAMPLES = 1 << 17
_ROUNDS, _MOST_SURPRISE = 5, 300.0


class ReceiverResponse:
    """An iterated Kalman filter on the taps, in which each echo's amplitude, phase and delay are nuisances."""

    def __init__(self, radar: Radar) -> None:
        """For the waveform and the window of `radar`. It is flat until echoes show otherwise."""
        self._radar, self._seen = radar, 0
        self._forget()

    def _forget(self) -> None:
        self.is_flat, self._dwells, self._snr = True, 0, 0.0
        self._taps = (_LAGS == 0).astype(complex)
        self._information, self._pull = np.diag(np.tile(_PRIOR_SIGMAS, 2) ** -2.0), np.zeros(2 * len(_LAGS))
        self._delay = 0.0

    @cached_property
    def _lags(self) -> np.ndarray:
        """In samples, as far apart as the band that echoes can fill allows."""
        radar = self._radar
        band_hz = 7 * radar.waveform.rms_bandwidth_hz + 2 * radar.window.widths[1] / radar.wavelength_m
        return _LAGS * max(int(radar.sample_rate_hz / band_hz), 1)

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        """The waveform's power, summed in narrow bands, and their frequencies in radians for each sample."""
        powers = np.abs(scipy.fft.fftshift(self._radar.waveform.spectrum)).astype(float) ** 2
        radians = 2 * np.pi * scipy.fft.fftshift(scipy.fft.fftfreq(len(powers)))
        edges = np.arange(0, len(powers), max(len(powers) // (512 * int(self._lags[1] - self._lags[0])), 1))
        sums = np.add.reduceat(powers, edges) + 1e-300
        return sums, np.add.reduceat(powers * radians, edges) / sums

    def applied(self, radar: Radar) -> Radar:
        """`radar`, with replicas that have passed through the filter."""
        if self.is_flat:
            return radar
        taps = np.zeros(2 * self._lags[-1] + 1, np.complex64)
        taps[self._lags[-1] + self._lags] = self._taps
        return radar.behind(taps, self._delay)

    def learn(self, radar: Radar, found: Clean) -> bool:
        """Take the strongest echo that `found` holds for `radar`, and say whether the replica has changed."""
        echo = max(found.echoes, key=lambda echo: echo.power, default=None)
        if echo is None or echo.snr < _LEAST_SNR or 4 * np.ptp(self._lags) > radar.dwell_samples:
            return False
        self._seen += 1
        if self.is_flat and (self._seen > _EAGER_DWELLS or self._snr > _EAGER_SNR) and self._seen % _LATER_DWELLS:
            return False
        dwell = found.without(
            [other for other in found.echoes if other is not echo and not _is_ghost(radar, other, echo)]
        )
        if self.is_flat:
            information, pull, _ = self._evidence(radar, dwell, echo)
            self._information, self._pull = self._information + information, self._pull + pull
            self._snr += echo.snr
            if not _is_significant(self._information, self._pull, self._snr):
                return False
        elif self._update(radar, dwell, echo) < _MOST_SURPRISE + 0.02 * echo.snr:
            return True
        # Start from this echo alone. Whatever was learnt before belonged to a target, or to another filter.
        self._forget()
        self._update(radar, dwell, echo)
        return True

    def _update(self, radar: Radar, dwell: Dwell, echo: Echo) -> float:
        """Fit the taps to one more echo, and give the chi-square by which that contradicts the others."""
        before, self.is_flat = _as_real(self._taps), False
        for _ in range(_ROUNDS):
            echo = fit_echo(self.applied(radar), dwell, echo.peak, echo.arrival.direction)
            information, pull, _ = self._evidence(radar, dwell, echo)
            total = self._information + information
            step = np.linalg.solve(total, pull - self._information @ (_as_real(self._taps) - before))
            self._taps = self._taps + step[: len(_LAGS)] + 1j * step[len(_LAGS) :]
            self._delay = self._delay_at_rest(self._taps, self._delay)
            if step @ total @ step < len(_LAGS) and self._dwells:
                break
        change = _as_real(self._taps) - before
        surprise = float(change @ self._information @ change)
        self._information, self._dwells = total, self._dwells + 1
        return surprise

    def range_variance_m2(self, radar: Radar, echo: Echo, dwell: Dwell) -> float:
        """What is still unknown of the filter, as a variance of the range of an `echo` in a `dwell` of `radar`."""
        if self.is_flat:
            return 0.0
        powers, radians = self._spectrum
        # The peak of the correlation at rest moves with each tap as this.
        terms = powers * np.exp(-1j * np.outer(self._lags - self._delay, radians))
        values, slopes, bends = terms.sum(axis=1), terms @ (1j * radians), terms @ -(radians**2)
        value, slope, bend = values @ self._taps, slopes @ self._taps, bends @ self._taps
        moves = -(value.conjugate() * slopes + slope.conjugate() * values) / (
            (value.conjugate() * bend).real + abs(slope) ** 2
        )
        gradient = _as_real(moves.conj()) + self._evidence(radar, dwell, echo)[2]
        variance = gradient @ np.linalg.solve(self._information, gradient) * radar.metres_per_sample**2
        # The dwells share this error, and the fit takes them as independent, so it must not average out.
        return float(variance) * (4 + 2 * self._dwells)

    def _delay_at_rest(self, taps: Samples, near: float) -> float:
        powers, radians = self._spectrum
        cross = powers * (taps @ np.exp(-1j * np.outer(self._lags, radians)))
        step = 0.1 / math.sqrt(np.cov(radians, aweights=powers, ddof=0))
        for _ in range(4):
            delays = near + step * np.arange(-10, 11)
            near, step = delays[np.abs(np.exp(1j * np.outer(delays, radians)) @ cross).argmax()], step / 8
        return float(near)

    def _evidence(self, radar: Radar, dwell: Dwell, echo: Echo) -> tuple[Floats, Floats, Floats]:
        """An echo's information on the taps and its pull on them, and how its fitted delay moves with them."""
        lags, count, start_ns = self._lags, radar.dwell_samples, dwell.start_tai_ns
        beam = radar.array.beamform(dwell.samples, echo.arrival.direction)
        motion = echo.peak._replace(range_m=echo.peak.range_m - self._delay * radar.metres_per_sample)
        bare, stride = radar.unblanked_replica(start_ns, motion, margin=int(lags[-1])), int(lags[1] - lags[0])
        filtered = self.applied(radar)
        own = bare[lags[-1] :][:count] if radar.kept is None else bare[lags[-1] :][:count] * radar.kept
        replica = own if self.is_flat else filtered.replica(start_ns, echo.peak)
        slope = filtered.replica(start_ns, echo.peak, kernels.SLOPE_TAPS)
        amplitude = _dot(replica, beam) / (energy := _dot(replica, replica).real)
        misfit = beam * np.complex64(1 / amplitude)
        misfit -= replica
        table = tabulated(bare[:, None], 0, count, stride)
        # What does not depend on the samples is the same in each period, so a few periods can stand for them all.
        period = len(radar.waveform.period)
        some = min(period * math.ceil(_ENOUGH_SAMPLES / period), count) if radar.kept is None else count
        replica, some_slope, own = replica[:some], slope[:some], own[:some]
        share = _dot(replica, replica).real / energy
        with_slope, slopes = _dot(replica, some_slope) / share, _dot(some_slope, some_slope).real / share
        products = np.column_stack([lagged_products(table, each) for each in (replica, some_slope, misfit)])
        products = products[len(lags) - 1 :: -1].conj() * [1 / share, -1 / share, 1]
        # The copies' products depend only on how far apart they are, but for the ends.
        gram = (
            scipy.linalg.toeplitz(lagged_products(tabulated(own[:, None], 0, some, stride), own)[: len(lags)]) / share
        )
        crossed = np.column_stack([_as_real(each) for each in (products[:, 0], 1j * products[:, 0], products[:, 1])])
        # The nuisances change the replica as itself, as j times itself, and as minus its slope.
        along = -with_slope.real, -with_slope.imag
        among = np.array([[energy, 0, along[0]], [0, energy, along[1]], [*along, slopes]])
        pulls = np.array([0, 0, -_dot(slope, misfit).real])
        shares = np.linalg.solve(among, crossed.T)
        information = np.block([[gram.real, -gram.imag], [gram.imag, gram.real]]) - crossed @ shares
        values, vectors = np.linalg.eigh((information + information.T) / 2)
        # Those ends must not lend it a hold on the nuisances.
        values = np.maximum(values - 2 * values[-1] * stride / some, 0)
        pull = _as_real(products[:, 2]) - shares.T @ pulls
        scale = 2 * abs(amplitude) ** 2 / echo.noise.power
        return scale * (vectors * values) @ vectors.T, scale * vectors @ (pull @ vectors * (values > 0)), -shares[2]


def _dot(one: Samples, other: Samples) -> complex:
    """Their inner product. Single precision serves within each block, and would not for the whole sum."""
    return sum(complex(np.vdot(one[rows], other[rows])) for rows in blocks(len(one)))


def _as_real(values: Samples) -> Floats:
    return np.concatenate([values.real, values.imag])


def _is_significant(information: Floats, pull: Floats, snr: float) -> bool:
    """Whether a pull on the taps is more than noise, and more than a trifle beside echoes of this `snr`."""
    misfit = pull @ np.linalg.solve(information, pull)
    freedom = len(pull) - np.linalg.inv(information).diagonal() @ np.tile(_PRIOR_SIGMAS, 2) ** -2.0
    return bool(misfit > max(freedom + 6 * math.sqrt(2 * max(freedom, 0)) + 10, 2 * _LEAST_DISTORTION * snr))


def _is_ghost(radar: Radar, other: Echo, echo: Echo) -> bool:
    """Whether a weaker echo shares the rate and the direction of a strong one, and lies where a filter rings."""
    ranges, rates, _ = np.abs(np.subtract(other.peak, echo.peak)) / radar.resolution()
    likeness = abs(np.vdot(other.amplitudes, echo.amplitudes)) / np.prod(
        np.linalg.norm([other.amplitudes, echo.amplitudes], axis=1)
    )
    return bool(
        ranges < 10 and rates < 0.5 and likeness > 0.7 and other.power < 0.4 * echo.power / max(ranges / 3, 1) ** 2
    )
