"""Errors that follow the curve of the orbit. Compiled.

After hours without measurements, a satellite is mostly early or late. That error is Gaussian along the
curved track, and not along its tangent: 20 km of it sag by 30 m, far outside a thin Cartesian covariance.
So a filter's offsets are read as a slide along the track and a small remainder, as in equinoctial elements.
"""

import numpy as np

from ...._numeric import Floats, compiled

_KNOWN_SPEED = 0.01  # with a vaguer velocity, there is no track to speak of


@compiled
def has_track(values: Floats, root: Floats) -> bool:
    variance_m2_s2 = 0.0
    for i in range(3, 6):
        for j in range(len(values)):
            variance_m2_s2 += root[i, j] ** 2
    return variance_m2_s2 < _KNOWN_SPEED**2 * (values[3] ** 2 + values[4] ** 2 + values[5] ** 2)


@compiled
def along_track_s(state: Floats, offset: Floats) -> float:
    return (state[3] * offset[0] + state[4] * offset[1] + state[5] * offset[2]) / (
        state[3] ** 2 + state[4] ** 2 + state[5] ** 2
    )


@compiled
def advance(state: Floats, mu_m3_s2: float, duration_s: float, offset: Floats) -> None:
    """Change an offset from the state as a moment of two-body motion would."""
    squared_m2 = state[0] ** 2 + state[1] ** 2 + state[2] ** 2
    upward = 3 * (state[0] * offset[0] + state[1] * offset[1] + state[2] * offset[2]) / squared_m2
    for i in range(3):
        tidal_m_s2 = mu_m3_s2 / squared_m2**1.5 * (upward * state[i] - offset[i])
        offset[i], offset[3 + i] = offset[i] + duration_s * offset[3 + i], offset[3 + i] + duration_s * tidal_m_s2


@compiled
def curvilinear_transform(state: Floats, mu_m3_s2: float, sign: float, offset: Floats) -> None:
    """Turn an offset along the track into a Cartesian one, or with a sign of -1 back."""
    duration_s, halfway = along_track_s(state, offset), np.empty(6)
    pull = -mu_m3_s2 / (state[0] ** 2 + state[1] ** 2 + state[2] ** 2) ** 1.5
    for i in range(6):
        halfway[i] = offset[i] - duration_s / 2 * (state[3 + i] if i < 3 else pull * state[i - 3])
        offset[i] -= halfway[i]
    advance(state, mu_m3_s2, sign * duration_s, halfway)
    for i in range(6):
        offset[i] += halfway[i]


@compiled
def correct(values: Floats, root: Floats, change: Floats, mu_m3_s2: float, follows_track: bool) -> None:
    """Add a change to a state. If it slides along the track, the axes of its covariance turn with it."""
    if follows_track:
        duration_s, column = along_track_s(values, change), np.empty(6)
        for j in range(len(values)):
            for i in range(6):
                column[i] = root[i, j]
            advance(values, mu_m3_s2, duration_s, column)
            for i in range(6):
                root[i, j] = column[i]
        curvilinear_transform(values, mu_m3_s2, 1.0, change)
    for i in range(len(values)):
        values[i] += change[i]
