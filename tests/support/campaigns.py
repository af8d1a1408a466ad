"""Simulated tracking over many passes, with any quantities."""

import numpy as np

from orbitdet.astro import Elements, Orbit, Station
from orbitdet.astro.constants import EARTH_RADIUS_M
from orbitdet.astro.time import to_ns
from orbitdet.observations import FIXES, Link, MeasurementModel, Network, Observations, Quantity

from .data import nees
from .passes import DYNAMICS, EPOCH, HERE, MONOSTATIC, THERE, state_at

SOUTH = Station(name="SOUTH", latitude_deg=41.0, longitude_deg=2.0, atmosphere=False)
EQUATOR = Station(name="EQUATOR", latitude_deg=0.0, longitude_deg=-40.0, atmosphere=False)
NETWORK = Network((HERE, THERE, SOUTH, EQUATOR))
CARRIER_HZ = 437e6
RANGE, RATE, FREQUENCY = (Quantity.RANGE,), (Quantity.RANGE_RATE,), (Quantity.FREQUENCY,)
AZ_EL, RA_DEC = (Quantity.AZIMUTH, Quantity.ELEVATION), (Quantity.RIGHT_ASCENSION, Quantity.DECLINATION)
RADAR = RANGE + RATE + AZ_EL
_SIGMAS = {"m": 10.0, "m_s": 0.1, "deg": np.radians(0.005), "hz": 5.0}


def orbit_of(height_m=700e3, eccentricity=0.001, inclination_deg=98.0, node_deg=20.0, anomaly_deg=0.0):
    """An orbit at EPOCH, whose perigee is at this height."""
    axis_m = (EARTH_RADIUS_M + height_m) / (1 - eccentricity)
    return Orbit(
        EPOCH, Elements(axis_m, eccentricity, *np.radians([inclination_deg, node_deg, 0, anomaly_deg])).state()
    )


def radar(name):
    return Link(name, name)


def beacon(name):
    return Link(name, None, carrier_hz=CARRIER_HZ)


def track(orbit, hours, quantities=RADAR, link=MONOSTATIC, step_s=20.0, seed=0, dynamics=DYNAMICS, start_s=0.0):
    """Noisy measurements at each step when the satellite is more than ten degrees up."""
    tai_ns = orbit.epoch_tai_ns + to_ns(start_s + np.arange(0, hours * 3600, step_s))
    states = dynamics.propagate(orbit, tai_ns).states(tai_ns)
    if link != FIXES:
        is_up = MeasurementModel(NETWORK, link, AZ_EL, tai_ns).predict(states)[0][:, 1] > np.radians(10)
        tai_ns, states = tai_ns[is_up], states[is_up]
    values = MeasurementModel(NETWORK, link, quantities, tai_ns).predict(states)[0]
    sigmas = np.array([_SIGMAS[quantity.unit] for quantity in quantities])
    values += sigmas * np.random.default_rng(seed).normal(size=values.shape)
    return Observations(link, quantities, tai_ns, values, np.tile(np.diag(sigmas**2), (len(tai_ns), 1, 1)))


def assert_honest(fit, orbit, dynamics=DYNAMICS):
    """The fit is trusted, and its error is one that its covariance allows 999 times in a thousand."""
    assert fit.problems == (), fit.problems
    assert (found := nees(fit.orbit, state_at(orbit, fit.orbit, dynamics))) < 22.5, found


def spoil(observations, share=0.1, seed=0):
    """Move some values by 30 to 3,000 sigmas, and say which."""
    rng, sigmas = np.random.default_rng(seed), np.sqrt(np.diagonal(observations.covariance, axis1=1, axis2=2))
    bad = rng.random(sigmas.shape) < share
    observations.values[:] += bad * sigmas * rng.choice([-30, 30], bad.shape) * 100 ** rng.random(bad.shape)
    return bad
