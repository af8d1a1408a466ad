"""How wrong a velocity is when it is differenced from positions."""

import numpy as np

from ...astro import Elements
from ...astro.kepler import kepler_states
from ...estimation.convex.stencils import weights
from ..study import Study
from .reference import EARTH

_STEPS_S = 1, 10, 60, 120, 180, 240
_STENCILS = {
    "BW1": (-1, 0),
    "CT1": (-1, 0, 1),
    "FW1": (0, 1),
    "BW2": (-2, -1, 0),
    "CT2": (-2, -1, 0, 1, 2),
    "FW2": (0, 1, 2),
}
_FIRST = 6.18e-2, 0.618, 3.71, 7.41, 11.1, 14.8
_SECOND = 5.60e-5, 5.60e-3, 0.201, 0.802, 1.79, 3.16
# Tables E.1 and E.2, in percent, by eccentricity and in the order of the stencils.
_PUBLISHED = {
    0.1: (
        _FIRST,
        (2.80e-5, 2.80e-3, 0.101, 0.401, 0.896, 1.58),
        _FIRST,
        _SECOND,
        (2.64e-7, 1.86e-7, 2.29e-4, 3.54e-3, 1.69e-2, 4.96e-2),
        _SECOND,
    ),
    0.6: (
        (0.173, 1.73, 10.3, 19.9, 28.6, 36.3),
        (3.19e-4, 3.18e-2, 1.08, 3.76, 7.04, 10.3),
        (0.173, 1.73, 10.3, 20.0, 28.8, 36.6),
        (6.38e-4, 6.37e-2, 2.17, 7.49, 13.9, 20.2),
        (2.90e-6, 7.72e-5, 6.69e-2, 0.471, 1.11, 1.83),
        (6.38e-4, 6.37e-2, 2.17, 7.57, 14.3, 21.3),
    ),
}


def _worst_percent(eccentricity: float, stencil: tuple[int, ...], step_s: float) -> float:
    anomalies_rad = np.linspace(-np.pi, np.pi, 181)
    states = np.array(
        [Elements(6878e3, eccentricity, 0, 0, 0, anomaly).state(EARTH.mu_m3_s2) for anomaly in anomalies_rad]
    )
    offsets_s = step_s * np.array(stencil, dtype=float)
    differenced = (
        weights(offsets_s, 1) @ kepler_states(states, np.tile(offsets_s, (len(states), 1)), EARTH.mu_m3_s2)[..., :3]
    )
    return float(
        100 * np.max(np.linalg.norm(differenced - states[:, 3:], axis=1) / np.linalg.norm(states[:, 3:], axis=1))
    )


def conduct(study: Study) -> None:
    study.section(
        "Differencing errors",
        "The worst error of velocity round an orbit, by backward, "
        "centred and forward stencils of two orders. The source "
        "gives no orbit; a semi-major axis of 6878 km was chosen to match its 10 s column, so nothing is checked.",
    )
    for eccentricity, table in _PUBLISHED.items():
        for (name, stencil), figures in zip(_STENCILS.items(), table, strict=True):
            for step_s, published in zip(_STEPS_S, figures, strict=True):
                measured = _worst_percent(eccentricity, stencil, step_s)
                study.row(
                    f"e = {eccentricity}, {name}, {step_s} s",
                    "%",
                    measured,
                    published=published,
                )
