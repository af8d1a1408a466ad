"""Synthetic aperture radar: pulse compression, and back-projection of a point target from any track."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .._numeric import Floats
from ..astro.constants import SPEED_OF_LIGHT_M_S
from ..errors import InputError, NoResultError

__all__ = ["Aperture", "Chirp", "Lobe", "measure_lobe"]

Complexes = NDArray[np.complex128]
Window = Literal["none", "triangular", "hann"]

_UPSAMPLING = 8  # after which linear interpolation loses under 0.1 dB


@dataclass(frozen=True)
class Chirp:
    """A linear FM pulse of `duration_s` that sweeps `bandwidth_hz` about `carrier_hz`. Time zero is its middle.

    It is sampled at `sample_rate_hz`, and travels at `speed_m_s`. Raises InputError unless the bandwidth lies between 1
    / duration and the sample rate.
    """

    carrier_hz: float
    bandwidth_hz: float
    duration_s: float
    sample_rate_hz: float
    speed_m_s: float = SPEED_OF_LIGHT_M_S

    def __post_init__(self) -> None:
        if not 0 < self.bandwidth_hz <= self.sample_rate_hz or not self.duration_s * self.bandwidth_hz >= 1:
            raise InputError("a chirp's bandwidth must lie between 1 / its duration and the sample rate")

    @property
    def wavelength_m(self) -> float:
        """The carrier's wavelength."""
        return self.speed_m_s / self.carrier_hz

    @property
    def metres_per_sample(self) -> float:
        """The range that one sample of round-trip delay stands for."""
        return self.speed_m_s / (2 * self.sample_rate_hz)

    def at(self, time_s: Floats) -> Complexes:
        """The complex baseband pulse at the times `time_s` from its middle. It is zero outside the pulse."""
        is_on = np.abs(time_s) <= self.duration_s / 2 * (1 + 1e-12)
        return is_on * np.exp(1j * np.pi * self.bandwidth_hz / self.duration_s * time_s**2)

    def echo(self, range_m: Floats | float, gates_m: Floats) -> Complexes:
        """The echo of a point of unit amplitude at each `range_m` (...), sampled at the ranges `gates_m` (..., n)."""
        range_m = np.asarray(range_m)[..., None]
        return self.at(2 * (gates_m - range_m) / self.speed_m_s) * np.exp(-4j * np.pi * range_m / self.wavelength_m)

    def compress(self, echoes: Complexes, window: Window = "none", upsampling: int = _UPSAMPLING) -> Complexes:
        """Apply the matched filter along the last axis of `echoes`. An echo of unit amplitude peaks at one.

        `window` is the taper across the swept band: "none", "triangular" or "hann". The result has `upsampling` samples
        for each one of the input.
        """
        count = echoes.shape[-1]
        size = scipy.fft.next_fast_len(count + round(self.duration_s * self.sample_rate_hz) + 1)
        bins = np.rint(scipy.fft.fftfreq(size) * size).astype(int)
        replica = scipy.fft.fft(self.at(bins / self.sample_rate_hz))
        to_edge = np.minimum(np.abs(2 * bins * self.sample_rate_hz / (size * self.bandwidth_hz)), 1.0)
        taper = {"none": 1.0, "triangular": 1 - to_edge, "hann": np.cos(np.pi / 2 * to_edge) ** 2}[window]
        spectra = np.zeros((*echoes.shape[:-1], size * upsampling), complex)
        spectra[..., bins] = scipy.fft.fft(echoes, size) * replica.conj() * taper / np.sum(np.abs(replica) ** 2 * taper)
        return scipy.fft.ifft(spectra, norm="forward")[..., : count * upsampling]


class Aperture:
    """A synthetic aperture: the compressed echoes of one point target, from each position of the antenna."""

    def __init__(self, chirp: Chirp, track_m: Floats, point_m: Floats, reach_m: float, window: Window = "none") -> None:
        """Simulate the echoes of `chirp` from `point_m` (3,), for an antenna at each position in `track_m` (k, 3).

        They are kept for `reach_m` of range on either side of the point. `window` is as for `Chirp.compress`.
        """
        self._chirp, ranges_m = chirp, np.linalg.norm(track_m - point_m, axis=1)
        half = int(reach_m / chirp.metres_per_sample + chirp.duration_s * chirp.sample_rate_hz / 2) + 2
        gates_m = (
            np.rint(ranges_m / chirp.metres_per_sample)[:, None] + np.arange(-half, half)
        ) * chirp.metres_per_sample
        self._first_gates_m = gates_m[:, 0]
        self._lines = chirp.compress(chirp.echo(ranges_m, gates_m) / ranges_m[:, None] ** 2, window)

    def image(self, track_m: Floats, pixels_m: Floats) -> Complexes:
        """Back-project to the points `pixels_m` (..., 3), taking the antenna to have been at `track_m` (k, 3).

        The result is a complex amplitude, which is one at the target when the focus is perfect.
        """
        image, places = np.zeros(pixels_m.shape[:-1], np.complex128), np.arange(self._lines.shape[1])
        for antenna_m, first_m, line in zip(track_m, self._first_gates_m, self._lines, strict=True):
            distance_m = np.linalg.norm(pixels_m - antenna_m, axis=-1)
            gate = (distance_m - first_m) / self._chirp.metres_per_sample * _UPSAMPLING
            turn = np.exp(4j * np.pi * distance_m / self._chirp.wavelength_m)
            image += np.interp(gate, places, line, 0, 0) * distance_m**2 * turn
        return image / len(track_m)


class Lobe(NamedTuple):
    """The main lobe of a point's image, which peaks at `place_m` and is `width_m` wide at half power.

    `sidelobe_db` is the highest sidelobe, relative to the peak.
    """

    place_m: float
    width_m: float
    sidelobe_db: float


def measure_lobe(places_m: Floats, cut: Complexes) -> Lobe:
    """Measure the main lobe of `cut`, a line of complex pixels that lie at `places_m`.

    Raises NoResultError if the cut does not fall to half power on both sides of its peak.
    """
    power = np.abs(cut) ** 2 / np.max(np.abs(cut) ** 2)
    peak, edges_m, sidelobes = int(np.argmax(power)), [], []
    for side in (slice(peak, None), slice(peak, None, -1)):
        levels, along_m = power[side], places_m[side]
        if levels.min() >= 0.5:
            raise NoResultError("the cut is too short to hold the main lobe")
        below = int(np.argmax(levels < 0.5))
        edges_m.append(np.interp(0.5, levels[[below, below - 1]], along_m[[below, below - 1]]))
        rising = np.flatnonzero(np.diff(levels[below:]) > 0)
        sidelobes.append(levels[below + rising[0] :].max() if len(rising) else levels[-1])
    return Lobe(float(places_m[peak]), float(abs(edges_m[0] - edges_m[1])), float(10 * np.log10(max(sidelobes))))
