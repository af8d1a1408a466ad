"""Targets that are no steady points: Swerling's fluctuations (1960), and a tumbling rod."""

import math

import numpy as np

from .._numeric import Floats, Integers
from ..astro.time import seconds_between
from ..observations import Link, Network
from ..radar.settings import Target


def swerling_powers(case: int, shape: int | tuple[int, ...], random: np.random.Generator) -> Floats:
    """Cross-sections of this `shape` over their mean, from `random`.

    They are chi-squared, with two degrees of freedom in Swerling's `case` 1 or 2, and with four in 3 or 4.
    """
    order = 1 if case <= 2 else 2
    return random.gamma(order, 1 / order, shape)


def aspect(network: Network, link: Link, tai_ns: Integers, states: Floats) -> tuple[Floats, Floats]:
    """The change (n, 3) in the range over `link` for a metre's shift of a target, and its rate (n, 3) per second.

    The target has GCRF `states` (n, 6) at `tai_ns`, and the link's stations are in `network`.
    """
    lines, turns = np.zeros((2, len(tai_ns), 3))
    for name in link.receiver, link.transmitter or link.receiver:
        track = network.station(name).track(network.earth, tai_ns)
        line_m, velocity_m_s = states[:, :3] - track.position_m, states[:, 3:] - track.velocity_m_s
        range_m = np.linalg.norm(line_m, axis=1, keepdims=True)
        line = line_m / range_m
        lines += line / 2
        turns += (velocity_m_s - line * np.sum(line * velocity_m_s, axis=1, keepdims=True)) / range_m / 2
    return lines, turns


class Rod:
    """Equal scatterers along a rod, which turns end over end about an axis that is fixed in space."""

    def __init__(self, target: Target, epoch_tai_ns: int, random: np.random.Generator) -> None:
        """The rod of `target`. `random` gives its angle at `epoch_tai_ns`, its phases, and any axis not stated."""
        drawn, first = random.standard_normal((2, 3))
        axis = drawn if target.tumble_axis is None else np.array(target.tumble_axis)
        first = np.cross(axis, first)
        plane = np.array([first, np.cross(axis, first)])
        self._plane = plane / np.linalg.norm(plane, axis=1, keepdims=True)
        self._epoch_ns, self._rate_rad_s = epoch_tai_ns, math.tau / target.need("tumble_period_s")
        self._places_m = target.need("length_m") * np.linspace(-0.5, 0.5, target.scatterers)
        self.amplitudes = np.exp(2j * np.pi * random.random(target.scatterers)) / math.sqrt(target.scatterers)

    def offsets(self, tai_ns: Integers, lines: Floats, turns: Floats) -> tuple[Floats, Floats]:
        """Each scatterer's range (n, scatterers) in metres beyond the centre's at `tai_ns`, and its rate in m/s.

        `lines` and `turns` are from `aspect`.
        """
        angles_rad = self._rate_rad_s * seconds_between(self._epoch_ns, tai_ns)
        cosine, sine = np.cos(angles_rad), np.sin(angles_rad)
        along = np.column_stack([cosine, sine]) @ self._plane
        swing = self._rate_rad_s * np.column_stack([-sine, cosine]) @ self._plane
        depth, depth_rate = np.sum(along * lines, axis=1), np.sum(swing * lines + along * turns, axis=1)
        return np.outer(depth, self._places_m), np.outer(depth_rate, self._places_m)

    def glint(
        self, tai_ns: Integers, lines: Floats, turns: Floats, wavelength_m: float
    ) -> tuple[Floats, Floats, Floats]:
        """The echo's power over its mean, and its errors in range (m) and range rate (m/s), each (n,).

        They are those of a radar of `wavelength_m` that does not resolve the rod. The rest is as for `offsets`.
        """
        ranges_m, rates_m_s = self.offsets(tai_ns, lines, turns)
        echoes = self.amplitudes * np.exp(-4j * np.pi * ranges_m / wavelength_m)
        whole = echoes.sum(axis=1)
        range_m, rate_m_s = (np.real(np.sum(echoes * each, axis=1) / whole) for each in (ranges_m, rates_m_s))
        return np.abs(whole) ** 2, range_m, rate_m_s
