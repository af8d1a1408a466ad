"""Simulated passes and their measurements, made without a radar."""

from dataclasses import replace

import numpy as np

from orbitdet.astro import Dynamics, Earth, Orbit, Station, parse_time
from orbitdet.astro.constants import EARTH_MU_M3_S2
from orbitdet.astro.settings import J2_ONLY
from orbitdet.astro.time import to_ns
from orbitdet.estimation import EstimatorSettings
from orbitdet.observations import Link, MeasurementModel, Network, Observations
from orbitdet.observations.model import RADAR_QUANTITIES

EPOCH = parse_time("2025-03-14T13:17:20")
HERE = Station(name="HERE", latitude_deg=48.0, longitude_deg=11.0, atmosphere=False)
THERE = Station(name="THERE", latitude_deg=52.0, longitude_deg=5.0, atmosphere=False)
NETWORK = Network((HERE, THERE))
DYNAMICS = Dynamics(forces=J2_ONLY)
IDEAL = EstimatorSettings(errors="ideal")  # for measurements that have white noise and exactly these forces
MONOSTATIC, BISTATIC = Link("HERE", "HERE"), Link("HERE", "THERE")
FINE = (10.0, 0.1, np.radians(0.02), np.radians(0.02))
COARSE = (26.0, 0.13, np.radians(2.0), np.radians(2.0))


def overflight(height_m=700e3, aside_m=300e3, heading_deg=20.0, speed_ratio=1.0):
    """An orbit that is abreast of HERE at EPOCH. A speed ratio of 1 makes it circular."""
    site = HERE.track(Earth(), np.array([EPOCH]))
    east, north, up = site.axes[0]
    cosine, sine = np.cos(np.radians(heading_deg)), np.sin(np.radians(heading_deg))
    position_m = site.position_m[0] + height_m * up + aside_m * (cosine * east - sine * north)
    speed_m_s = speed_ratio * np.sqrt(EARTH_MU_M3_S2 / np.linalg.norm(position_m))
    return Orbit(EPOCH, np.concatenate([position_m, speed_m_s * (sine * east + cosine * north)]))


def measure(orbit, times_s, sigmas=FINE, seed=0, link=MONOSTATIC, correlation=0.0):
    """Noisy detections of the first len(sigmas) of range, rate, azimuth and elevation."""
    tai_ns, quantities = EPOCH + to_ns(np.asarray(times_s, dtype=float)), RADAR_QUANTITIES[: len(sigmas)]
    states = DYNAMICS.propagate(orbit, tai_ns).states(tai_ns)
    values = MeasurementModel(NETWORK, link, quantities, tai_ns).predict(states)[0]
    covariance = np.diag(np.square(sigmas))
    covariance[0, 1] = covariance[1, 0] = correlation * sigmas[0] * sigmas[1]
    values += np.random.default_rng(seed).normal(size=values.shape) @ np.linalg.cholesky(covariance).T
    return Observations(link, quantities, tai_ns, values, np.tile(covariance, (len(tai_ns), 1, 1)))


def through_planar_array(exact, cosine_sigma, seed, range_sigma_m=26.0, rate_sigma_m_s=0.13):
    """Noise as a level array makes it: Gaussian in direction cosines, with sigmas stated at the measured angles."""
    noise = np.random.default_rng(seed).normal(size=(4, len(exact)))
    range_m, rate_m_s, azimuth_rad, elevation_rad = exact.values.T
    level = np.cos(elevation_rad) * np.exp(1j * azimuth_rad) + cosine_sigma * (noise[2] + 1j * noise[3])
    elevation_rad = np.arccos(np.minimum(np.abs(level), 0.9999))
    values = [range_m + range_sigma_m * noise[0], rate_m_s + rate_sigma_m_s * noise[1], np.angle(level), elevation_rad]
    sigmas = np.broadcast_arrays(
        range_sigma_m, rate_sigma_m_s, cosine_sigma / np.cos(elevation_rad), cosine_sigma / np.sin(elevation_rad)
    )
    return replace(exact, values=np.transpose(values), covariance=np.transpose(sigmas)[:, None] ** 2 * np.eye(4))


def false_alarms(times_s, count, sigmas=FINE, seed=0):
    """Detections scattered through the search volume, in some of the dwells."""
    rng = np.random.default_rng(seed)
    values = rng.uniform([5e5, -7e3, 0, 0.1], [2.9e6, 7e3, 2 * np.pi, 1.5], (count, 4))[:, : len(sigmas)]
    tai_ns = EPOCH + to_ns(np.sort(rng.choice(times_s, count)))
    covariance = np.tile(np.diag(np.square(sigmas)), (count, 1, 1))
    return Observations(MONOSTATIC, RADAR_QUANTITIES[: len(sigmas)], tai_ns, values, covariance)


def displaced(orbit, position_m, velocity_m_s, seed=0):
    sigmas = np.repeat([position_m, velocity_m_s], 3)
    return Orbit(orbit.epoch_tai_ns, orbit.state + sigmas * np.random.default_rng(seed).normal(size=6))


def state_at(orbit, estimate, dynamics=DYNAMICS):
    """The true state at an estimate's epoch."""
    return dynamics.orbit_at(orbit, estimate.epoch_tai_ns).state
