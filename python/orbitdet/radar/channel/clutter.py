"""What a carrier radar hears besides satellites: its transmitter, and aircraft."""

import math

import numpy as np

from ..._numeric import Floats
from ...astro.constants import SPEED_OF_LIGHT_M_S

_HEIGHT_M, _SPEED_M_S, _ASIDE_M = (3e3, 12e3), (150.0, 290.0), 60e3
_FLIGHT_S = 900.0  # after which the next aircraft takes the same airway


class Aircraft:
    """`count` aircraft in straight and level flight near a receiver, whose transmitter is `baseline_m` away.

    Their heights, speeds, headings and times come from `random`. The Earth is flat over their airways.
    """

    def __init__(self, count: int, baseline_m: float, random: np.random.Generator) -> None:
        self._transmitter_m = np.array([baseline_m, 0.0, 0.0])
        headings_rad = random.uniform(0, math.tau, count)
        ahead = np.column_stack([np.cos(headings_rad), np.sin(headings_rad), np.zeros(count)])
        self._velocities_m_s = ahead * random.uniform(*_SPEED_M_S, (count, 1))
        self._nearest_m = np.cross(ahead, [0, 0, 1]) * random.uniform(0, _ASIDE_M, (count, 1))
        self._nearest_m[:, 2] = random.uniform(*_HEIGHT_M, count)
        self._leads_s = random.uniform(0, _FLIGHT_S, count)

    def echoes(self, elapsed_s: Floats) -> list[tuple[float, Floats]]:
        """Of each, over one dwell's times `elapsed_s`: its amplitude over that at its nearest, and its delays in s."""
        echoes = []
        for nearest_m, velocity_m_s, lead_s in zip(self._nearest_m, self._velocities_m_s, self._leads_s, strict=True):
            flown_s = (elapsed_s[0] + lead_s) % _FLIGHT_S - _FLIGHT_S / 2 + elapsed_s - elapsed_s[0]
            places_m = np.vstack([nearest_m, nearest_m + np.outer(flown_s, velocity_m_s)])
            legs_m = np.linalg.norm([places_m, places_m - self._transmitter_m], axis=2)
            amplitude = float(legs_m[:, 0].prod() / legs_m[:, 1].prod())
            echoes.append((amplitude, legs_m[:, 1:].sum(axis=0) / SPEED_OF_LIGHT_M_S))
        return echoes
