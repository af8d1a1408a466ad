"""An antenna array of any shape: its beams, and the direction of arrival with its information."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._numeric import Floats, Samples, compiled
from ..astro.stations import direction_enu

BEAM_STEP_RAD = 0.8  # of RMS phase across the array, which costs 0.5 dB on average
_FLAT_RAD = 0.02  # an array with less RMS phase than this along an axis has no extent there
_RIVAL_POWER = 0.7  # a beam this close to the best may hide the higher peak
_UP = np.array([0.0, 0.0, 1.0])


class Arrival(NamedTuple):
    """The plane wave that best explains one amplitude for each element."""

    direction: Floats
    power: float  # of the amplitudes along its unit steering vector
    is_unique: bool  # false where another direction in view gives the same phases


class AntennaArray:
    """Elements at offsets in east, north and up, and the part of the sky that they search."""

    def __init__(
        self,
        elements_enu_m: Floats,
        wavelength_m: float,
        azimuth_rad: tuple[float, float] = (0.0, math.tau),
        elevation_rad: tuple[float, float] = (0.0, math.pi / 2),
    ) -> None:
        self.positions_rad = math.tau / wavelength_m * np.asarray(elements_enu_m, dtype=float)
        self.azimuth_rad, self.elevation_rad = azimuth_rad, elevation_rad
        self._azimuth_span_rad = min(azimuth_rad[1] - azimuth_rad[0], math.tau)
        self._centred_rad = self.positions_rad - self.positions_rad.mean(axis=0)
        self._spread = self._centred_rad.T @ self._centred_rad / len(self)
        variances, self._axes = np.linalg.eigh(self._spread)
        self.dimensions = int(np.sum(variances > _FLAT_RAD**2))

    def __len__(self) -> int:
        return len(self.positions_rad)

    @property
    def extent_rad(self) -> float:
        """The RMS distance of the elements from their centre, as a phase."""
        return math.sqrt(np.trace(self._spread))

    def steering(self, direction: Floats) -> Samples:
        """The factor (..., elements) by which each element sees a wave from unit vectors (..., 3)."""
        return np.exp(1j * (direction @ self.positions_rad.T)).astype(np.complex64)

    def gain(self, direction: Floats) -> float:
        """The amplitude of an echo from a direction, over that which the link budget gives."""
        return 1.0

    def noise_covariance(self, correlation: float) -> Floats:
        """For noise with this correlation at half a wavelength, which falls exponentially with distance."""
        apart_rad = np.linalg.norm(self.positions_rad[:, None] - self.positions_rad, axis=2)
        return np.power(correlation, apart_rad / math.pi + 1e-6 * (1 - np.eye(len(self))))

    def beamform(self, samples: Samples, direction: Floats) -> Samples:
        """One channel from samples (n, elements), with the noise power of one element."""
        if len(self) == 1:
            return samples[:, 0]
        return samples @ (self.steering(direction).conj() / np.float32(math.sqrt(len(self))))

    @cached_property
    def _rings(self) -> list[tuple[float, int]]:
        """The elevations of the beams, and how many lie at each."""
        level, vertical = math.sqrt(np.linalg.eigvalsh(self._spread[:2, :2])[1]), math.sqrt(self._spread[2, 2])
        span_rad = self._azimuth_span_rad
        lowest, highest = self.elevation_rad
        fine_rad = np.linspace(lowest, highest, 2001)
        steps = np.cumsum(np.hypot(level * np.sin(fine_rad), vertical * np.cos(fine_rad)) + 1e-9)
        steps *= (highest - lowest + 1e-9) / len(fine_rad) / BEAM_STEP_RAD
        count = min(math.ceil(steps[-1]) + 1, 1 << 16)
        elevations_rad = np.interp(_midpoints(count) * steps[-1], steps, fine_rad)
        return [(ring, math.ceil(span_rad * level * math.cos(ring) / BEAM_STEP_RAD) + 1) for ring in elevations_rad]

    @property
    def beam_count(self) -> int:
        if self.dimensions >= 2:
            return sum(count for _, count in self._rings)
        return 1 + self.dimensions * math.ceil(2 * self.extent_rad / BEAM_STEP_RAD)

    @cached_property
    def beams(self) -> Floats:
        """Directions (beams, 3) that cover the field of view. For a line, one stands for its whole cone."""
        if self.dimensions == 0:
            return _UP[None]
        if self.dimensions == 1:
            cosines = 2 * _midpoints(self.beam_count) - 1
            return np.column_stack([cosines, np.sqrt(1 - cosines**2)]) @ self._axes.T[[2, 0]]
        first_rad, span_rad = self.azimuth_rad[0], self._azimuth_span_rad
        return np.concatenate(
            [
                direction_enu(first_rad + _midpoints(count) * span_rad, np.full(count, ring))
                for ring, count in self._rings
            ]
        )

    @cached_property
    def _beam_weights(self) -> Samples:
        return np.ascontiguousarray(self.steering(self.beams).conj().T / np.float32(math.sqrt(len(self))))

    def beam_powers(self, amplitudes: Samples) -> Floats:
        """The power (..., beams) in each beam, from amplitudes (..., elements)."""
        beams: Samples = np.matmul(amplitudes, self._beam_weights)
        return np.abs(beams) ** 2

    def independent_beams(self, threshold: float) -> float:
        """How many times as often noise passes a threshold in some direction as in a given one."""
        crossings = math.sqrt(threshold / math.pi)
        if self.dimensions < 2:
            return 1 + 2 * self.dimensions * self.extent_rad * crossings
        azimuth_rad, elevation_rad = np.meshgrid(
            self.azimuth_rad[0] + _midpoints(36) * self._azimuth_span_rad,
            self.elevation_rad[0] + _midpoints(18) * (self.elevation_rad[1] - self.elevation_rad[0]),
        )
        tangents = tangents_at(direction_enu(azimuth_rad.ravel(), elevation_rad.ravel()))
        density = np.sqrt(np.abs(np.linalg.det(tangents @ self._spread @ tangents.swapaxes(1, 2))))
        area = np.mean(density * np.cos(elevation_rad.ravel())) * self._azimuth_span_rad * np.ptp(self.elevation_rad)
        # The field of view, measured in phase, is taken to be a disc.
        return 1 + math.sqrt(math.pi * area) * crossings + area * crossings**2

    def find_arrival(self, amplitudes: Samples) -> Arrival:
        """Search the beams, then climb the strongest lobes off the grid."""
        if self.dimensions == 0:
            return Arrival(_UP, float(self.beam_powers(amplitudes)[0]), is_unique=False)
        peaks = self._lobes(amplitudes, 6)
        direction, power = max(peaks, key=lambda peak: peak[1])
        twins = [other for other, level in peaks if level > (1 - 1e-5) * power]
        apart = any(self._phase_distance_rad(twin - direction) > BEAM_STEP_RAD for twin in twins)
        if self.dimensions == 2:
            direction, has_mirror = self._choose_side(direction)
            apart |= has_mirror
        return Arrival(direction, power, self.dimensions >= 2 and not apart)

    def _lobes(self, amplitudes: Samples, most: int) -> list[tuple[Floats, float]]:
        """The direction and power of the peaks near the strongest beams."""
        powers = self.beam_powers(amplitudes)
        rivals = np.flatnonzero(powers >= _RIVAL_POWER * powers.max())
        starts = self.beams[rivals[np.argsort(-powers[rivals], kind="stable")]]
        peaks: list[tuple[Floats, float]] = []
        while len(starts) and len(peaks) < most:
            peaks.append(self._peak_from(amplitudes, starts[0]))
            starts = starts[self._phase_distance_rad(starts - starts[0]) > 2 * BEAM_STEP_RAD]
        return peaks

    def _peak_from(self, amplitudes: Samples, start: Floats) -> tuple[Floats, float]:
        return _climb(self._centred_rad, amplitudes.astype(complex), start)

    def _spread_at(self, direction: Floats) -> Floats:
        return self._spread

    def _phase_distance_rad(self, offsets: Floats) -> Floats:
        return np.sqrt(np.abs(np.sum(offsets @ self._spread * offsets, axis=-1)))

    def _choose_side(self, direction: Floats) -> tuple[Floats, bool]:
        """A flat array sees both its sides alike. Take the upper one, or for an upright array the one in view."""
        normal = self._axes[:, 0]
        sides = [direction, direction - 2 * (direction @ normal) * normal]
        if abs(normal[2]) > 0.05:
            return max(sides, key=lambda side: side @ normal * normal[2]), False
        first_rad, last_rad = self.azimuth_rad
        seen = [side for side in sides if (math.atan2(side[0], side[1]) - first_rad) % math.tau <= last_rad - first_rad]
        return (seen or sides)[0], len(seen) != 1

    def angle_covariance(self, direction: Floats, snr: float) -> Floats:
        """The Cramér-Rao bound (2, 2) on azimuth and elevation, at an SNR after integration."""
        tangents = tangents_at(direction)
        information, axes = np.linalg.eigh(2 * snr * tangents @ self._spread_at(direction) @ tangents.T)
        # Where the phases do not change to first order, the second order still bounds the error.
        floor = max(math.sqrt(2 * snr * abs(direction @ self._spread @ direction)) / 2, 1.0)
        per_angle = np.array([1 / max(math.hypot(direction[0], direction[1]), 1e-6), 1.0])
        return (axes / np.maximum(information, floor)) @ axes.T * np.outer(per_angle, per_angle)


def _midpoints(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


def tangents_at(direction: Floats) -> Floats:
    """Unit vectors (..., 2, 3) towards greater azimuth and greater elevation."""
    azimuth_rad, up = np.arctan2(direction[..., 0], direction[..., 1]), direction[..., 2]
    sine, cosine, level = np.sin(azimuth_rad), np.cos(azimuth_rad), np.hypot(direction[..., 0], direction[..., 1])
    return np.array([[cosine, -up * sine], [-sine, -up * cosine], [0 * up, level]]).T


@compiled
def _climb(centred_rad: Floats, amplitudes: Samples, start: Floats) -> tuple[Floats, float]:
    """Newton's method on the sphere, to the nearest peak of the power. Gives its direction and that power."""
    east, north, up, count = start[0], start[1], start[2], len(amplitudes)
    aligned, power = np.empty(count, np.complex128), 0.0
    for _ in range(20):
        total = 0j
        for k in range(count):
            phase_rad = centred_rad[k, 0] * east + centred_rad[k, 1] * north + centred_rad[k, 2] * up
            aligned[k] = amplitudes[k] * complex(math.cos(phase_rad), -math.sin(phase_rad))
            total += aligned[k]
        power = abs(total) ** 2 / count
        if power == 0:
            break
        azimuth_rad, level = math.atan2(east, north), math.hypot(east, north)
        sine, cosine = math.sin(azimuth_rad), math.cos(azimuth_rad)
        pull_a = pull_e = pull_out = aa = ae = ee = 0.0
        for k in range(count):
            error = (aligned[k] / total).imag
            forward = centred_rad[k, 0] * sine + centred_rad[k, 1] * cosine
            a, e = centred_rad[k, 0] * cosine - centred_rad[k, 1] * sine, centred_rad[k, 2] * level - forward * up
            pull_a, pull_e = pull_a + error * a, pull_e + error * e
            pull_out += error * (forward * level + centred_rad[k, 2] * up)
            aa, ae, ee = aa + a * a / count, ae + a * e / count, ee + e * e / count
        # The sphere's curvature stands in where the array has none, as a flat one at the horizon.
        aa, ee = aa + abs(pull_out) + 1e-9, ee + abs(pull_out) + 1e-9
        determinant = max(aa * ee - ae * ae, 1e-12 * aa * ee)
        step_a, step_e = (ee * pull_a - ae * pull_e) / determinant, (aa * pull_e - ae * pull_a) / determinant
        if step_a * pull_a + step_e * pull_e < 1e-10:
            break
        scale = 1 / max(1.0, 4 * math.hypot(step_a, step_e))
        step_a, step_e = scale * step_a, scale * step_e
        norm = math.sqrt(1 + step_a**2 + step_e**2)
        east = (east + step_a * cosine - step_e * up * sine) / norm
        north = (north - step_a * sine - step_e * up * cosine) / norm
        up = (up + step_e * level) / norm
    return np.array([east, north, up]), power
