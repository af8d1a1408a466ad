"""Made-up element sets, and measurements of them."""

import numpy as np
from sgp4.api import WGS72, Satrec

from orbitdet.astro import Tle
from orbitdet.astro.time import DAY_NS, to_ns, unix_from_tai
from orbitdet.estimation.tle_fit import fit_tle
from orbitdet.observations import Link, MeasurementModel, Network, Observations, Quantity

from .passes import DYNAMICS, EPOCH, HERE, THERE, overflight

SIGMAS = {
    "frequency_sigma_hz": 50,
    "range_sigma_m": 10,
    "range_rate_sigma_m_s": 20,
    "azimuth_sigma_deg": 0.05,
    "elevation_sigma_deg": 0.05,
}
NETWORK = Network((HERE.replace(**SIGMAS), THERE.replace(**SIGMAS)))
CARRIER_HZ = 437e6


def overhead_tle():
    """Object 100, which passes HERE at EPOCH."""
    return fit_tle(overflight(), DYNAMICS, 100, "2025-001A", "OVERHEAD").tle


def neighbour(tle, number, ahead_s=0.0, node_deg=0.0, age_days=0.0, bstar=0.0):
    old, new = tle.satrec, Satrec()
    days = unix_from_tai(tle.epoch_tai_ns) / DAY_NS + 7306 - age_days
    mean_rad, node_rad = old.mo + old.no_kozai * ahead_s / 60, old.nodeo + np.radians(node_deg)
    shape = old.ecco, old.argpo, old.inclo, mean_rad % (2 * np.pi), old.no_kozai, node_rad % (2 * np.pi)
    new.sgp4init(WGS72, "i", number, days, bstar, 0.0, 0.0, *shape)
    return Tle(new)


def observe(tle, quantities=(Quantity.FREQUENCY,), station="HERE", offset_hz=0.0, count=100, seed=0):
    """Noisy measurements over six minutes about EPOCH. Like an STRF file, they name no carrier."""
    tai_ns, source = EPOCH + to_ns(np.linspace(-180, 180, count)), None if Quantity.FREQUENCY in quantities else station
    model = MeasurementModel(NETWORK, Link(station, source, carrier_hz=CARRIER_HZ + offset_hz), quantities, tai_ns)
    sigmas = [SIGMAS[quantity.sigma_key] * quantity.si_per_unit for quantity in quantities]
    noise = np.random.default_rng(seed).normal(size=(count, len(quantities))) * sigmas
    return Observations(Link(station, source), quantities, tai_ns, model.predict(tle.states(tai_ns))[0] + noise)
