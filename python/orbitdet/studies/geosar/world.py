"""The published satellite and sites, as settings of the general code."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..._numeric import Floats, Integers
from ...astro import Dynamics, Earth, Elements, Orbit, Station, parse_time
from ...astro.kepler import kepler_states
from ...astro.settings import TWO_BODY
from ...astro.time import to_ns
from ..study import Study

EPOCH = parse_time("2025-03-14T00:00:00")  # the source has no date
SPAN_S = 21_600.0
EARTH = Earth(orientation="uniform", reference_time=EPOCH, mu_m3_s2=3.986004418e14, light_time=False)
DYNAMICS = Dynamics(EARTH, TWO_BODY)
ORBIT = Orbit(EPOCH, Elements(42_164_169.460970, 2e-4, 0, 0, 0, np.radians(19.2)).state(EARTH.mu_m3_s2))

# Longitude and latitude in degrees, minutes and seconds; height; and the published range at the epoch.
SITES = {
    "Barcelona": ((2, 9, 20.0), (41, 23, 20.0), 20, 37834053.693001),
    "Betzdorf": ((6, 19, 47.8), (49, 41, 34.6), 288, 38443051.174980),
    "Milan": ((9, 9, 56.3), (45, 30, 19.9), 120, 38025423.177106),
    "Las Palmas": ((15, 25, 41.1), (28, 7, 59.4), 0, 37726272.782221),
    "Reykjavik": ((21, 49, 3.6), (64, 7, 29.7), 0, 40444031.239730),
    "Ankara": ((32, 41, 46.9), (39, 44, 33.8), 20, 37617666.306731),
    "Bern": ((7, 27, 1.7), (46, 56, 52.0), 540, 38178508.556331),
    "Lisbon": ((9, 8, 36.2), (38, 42, 38.1), 40, 38038478.209229),
    "London": ((0, 7, 41.3), (51, 30, 29.6), 35, 38738600.812037),
    "Berlin": ((13, 22, 43.4), (52, 30, 59.2), 34, 38618783.379769),
    "Warsaw": ((21, 0, 44.0), (52, 14, 58.8), 100, 38573312.333846),
    "Athens": ((23, 43, 36.3), (37, 58, 17.0), 100, 37344093.302991),
}
_WESTERN = "Las Palmas", "Reykjavik", "Lisbon", "London"
MAIN, WIDE = tuple(SITES)[:3], tuple(SITES)[3:6]
EVALUATED = (*MAIN, *tuple(SITES)[6:])


@cache
def site(name: str, as_published: bool = False) -> Station:
    """The source negated only the degrees of a western longitude."""
    longitude, latitude, height_m, _ = SITES[name]
    signs = (1, 1, 1) if name not in _WESTERN else (-1, 1, 1) if as_published else (-1, -1, -1)
    east_deg, north_deg = (np.dot(angle, [1, 1 / 60, 1 / 3600]) for angle in (np.multiply(signs, longitude), latitude))
    return Station(name=name, latitude_deg=north_deg, longitude_deg=east_deg, height_m=height_m, atmosphere=False)


def instants(times_s: Sequence[float] | Floats) -> Integers:
    return EPOCH + to_ns(np.asarray(times_s, dtype=float))


def carried(states: Floats, duration_s: float) -> Floats:
    """States (k, 6) after a time, by Kepler."""
    return kepler_states(states, np.full((len(states), 1), duration_s), EARTH.mu_m3_s2)[:, 0]


def true_state(time_s: float) -> Floats:
    return carried(ORBIT.state[None], time_s)[0]


def places(names: Sequence[str], time_s: float, as_published: bool = False) -> tuple[Floats, Floats]:
    """The positions and velocities (k, 3) of some sites."""
    tracks = [site(name, as_published).track(EARTH, instants([time_s])) for name in names]
    return np.vstack([one.position_m for one in tracks]), np.vstack([one.velocity_m_s for one in tracks])


def ranges_m(states: Floats, time_s: float, names: Sequence[str] = EVALUATED, as_published: bool = False) -> Floats:
    return np.linalg.norm(states[..., None, :3] - places(names, time_s, as_published)[0], axis=-1)


def figures(errors: Floats, time_s: float) -> Floats:
    """From errors (k, 6) whose squares sum to variances: the three sigmas of position and of velocity (mm/s), and
    the least and the greatest of the sites' range sigmas six hours later.
    """
    truth, scale = true_state(time_s), 1 / np.abs(errors[:, :3]).max()  # shrunk to a metre, to stay linear
    later = ranges_m(carried(np.vstack([truth, truth + scale * errors]), SPAN_S), time_s + SPAN_S)
    range_m, state = np.linalg.norm(later[1:] - later[0], axis=0) / scale, np.linalg.norm(errors, axis=0)
    return np.array([*state[:3], *1e3 * state[3:], range_m.min(), range_m.max()])


def scatter(states: Floats, time_s: float) -> Floats:
    """`figures` of some trials' states (k, 6), about the truth."""
    return figures((states - true_state(time_s)) / np.sqrt(len(states)), time_s)


def compare(
    study: Study,
    name: str,
    linear: Floats,
    sampled: Floats | None,
    expected: Sequence[float],
    published: Sequence[float],
) -> None:
    """Rows for one setting, whose `figures` must each lie within 2% by covariance, and 10% by trials."""
    shown = linear if sampled is None else sampled
    for label, unit, part in (
        ("position", "m", slice(3)),
        ("velocity", "mm/s", slice(3, 6)),
        ("end range", "m", slice(7, 8)),
    ):
        ours, theirs, printed = (
            np.linalg.norm(values[part]) for values in (shown, expected, published or [np.nan] * 8)
        )
        study.row(f"{name}: {label}", unit, float(ours), expected=float(theirs), published=float(printed))
    for label, values, limit in (("covariance", linear, 2), ("trials", sampled, 10)):
        if values is not None:
            worst = np.nanmax(np.abs(values / np.array(expected) - 1))
            study.row(f"{name}: furthest figure from expected, by {label}", "%", 100 * worst, at_most=limit)
