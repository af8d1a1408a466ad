"""The reference pass: 700 s of a low orbit over a round Earth, from 4 N, 123 E."""

from functools import cache

import numpy as np

from ..._numeric import Floats
from ...astro import Dynamics, Earth, Elements, Orbit, Station, parse_time
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...astro.settings import TWO_BODY
from ...astro.time import to_ns
from ...estimation.convex.pass_data import PassData, View
from ...observations import Link, Network, Observations, Quantity

EPOCH, TIMES_S = parse_time("2021-01-01"), np.arange(-350.0, 351, 10)
EARTH = Earth(
    flattening=0,
    mu_m3_s2=3.986004418e14,
    orientation="uniform",
    rotation_rad_s=7.292115e-5,
    reference_time=EPOCH,
    light_time=False,
)
DYNAMICS, ORBIT = (
    Dynamics(EARTH, TWO_BODY),
    Orbit(EPOCH, Elements(7078e3, 0.01, *np.radians([5, 33, 90, 0])).state(EARTH.mu_m3_s2)),
)
NETWORK = Network((Station(name="STATION", latitude_deg=4, longitude_deg=123, atmosphere=False),), EARTH)
CARRIER_HZ, FREQUENCY_SIGMA_HZ = 425e6, 0.01
# Range in metres, and direction in degrees.
NOISE = {"small": (200.0, 0.1), "large": (10_000.0, 5.0), "mixed": (5000.0, 0.1)}


@cache
def true_states() -> Floats:
    return DYNAMICS.propagate(ORBIT, EPOCH + to_ns(TIMES_S)).states(EPOCH + to_ns(TIMES_S))


def view_of(noise: str, seed: int | None) -> View:
    """With no seed, the measurements are exact and only the weights tell of the noise."""
    track, states, ones = NETWORK.stations[0].track(EARTH, EPOCH + to_ns(TIMES_S)), true_states(), np.ones(len(TIMES_S))
    ranges_m = np.linalg.norm(states[:, :3] - track.position_m, axis=1)
    directions = (states[:, :3] - track.position_m) / ranges_m[:, None]
    rates_m_s = np.sum(directions * (states[:, 3:] - track.velocity_m_s), axis=1)
    range_m, angle_rad, rate_m_s = (
        NOISE[noise][0],
        np.radians(NOISE[noise][1]),
        FREQUENCY_SIGMA_HZ * SPEED_OF_LIGHT_M_S / CARRIER_HZ,
    )
    if seed is not None:
        random = np.random.default_rng(seed)
        ranges_m, rates_m_s = random.normal(ranges_m, range_m), random.normal(rates_m_s, rate_m_s)
        # The cosine of a von Mises-Fisher direction's error is exponential, to within exp(-2 kappa).
        cosine, across = (
            1 - random.exponential(angle_rad**2, (len(ones), 1)),
            np.cross(directions, random.standard_normal(directions.shape)),
        )
        directions = cosine * directions + np.sqrt(1 - cosine**2) * across / np.linalg.norm(
            across, axis=1, keepdims=True
        )
    return View(
        TIMES_S,
        track.position_m,
        track.velocity_m_s,
        ranges_m,
        directions,
        rates_m_s,
        range_m * ones,
        angle_rad * ones,
        rate_m_s * ones,
    )


def pass_of(view: View) -> PassData:
    return PassData((view,), view.times_s, EPOCH, EARTH.mu_m3_s2)


def observations_of(view: View) -> Observations:
    """The same measurements as a file would hold them."""
    tai_ns = EPOCH + to_ns(view.times_s)
    east, north, up = np.einsum("nij,nj->in", NETWORK.stations[0].track(EARTH, tai_ns).axes, view.directions)
    level, frequency_hz = np.hypot(east, north), CARRIER_HZ * (1 - view.rates_m_s / SPEED_OF_LIGHT_M_S)
    values = np.column_stack(
        [view.ranges_m, np.arctan2(east, north) % (2 * np.pi), np.arctan2(up, level), frequency_hz]
    )
    sigmas = np.column_stack(
        [
            view.range_sigmas_m,
            view.angle_sigmas_rad / level,
            view.angle_sigmas_rad,
            np.full(len(up), FREQUENCY_SIGMA_HZ),
        ]
    )
    quantities = Quantity.RANGE, Quantity.AZIMUTH, Quantity.ELEVATION, Quantity.FREQUENCY
    return Observations(
        Link("STATION", None, carrier_hz=CARRIER_HZ), quantities, tai_ns, values, sigmas[:, :, None] ** 2 * np.eye(4)
    )
