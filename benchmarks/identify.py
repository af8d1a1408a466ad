"""Searching a catalogue as large as the public one with one pass of Doppler data."""

from collections.abc import Iterator

import numpy as np
from sgp4.api import WGS72, Satrec

from orbitdet.astro import Station, Tle
from orbitdet.astro.time import SECOND_NS
from orbitdet.astro.tle import catalogue_states
from orbitdet.observations import Link, MeasurementModel, Network, Observations, Quantity
from orbitdet.tracking import identify_object

from ._rows import Row, best_time_s

_OBJECTS, _POINTS = 15_000, 240
_NETWORK = Network((Station(name="HERE", latitude_deg=52.0, longitude_deg=6.0, frequency_sigma_hz=20.0),))
_LINK = Link("HERE", None, carrier_hz=437e6)


def _catalogue(rng: np.random.Generator) -> list[Tle]:
    tles = []
    for number in range(1, _OBJECTS + 1):
        satrec, (perigee_rad, anomaly_rad, node_rad) = Satrec(), rng.uniform(0, 2 * np.pi, 3)
        motion_rad_min = (rng.uniform(1, 2.1) if number % 6 == 0 else rng.uniform(12, 15)) * 2 * np.pi / 1440
        elements = rng.uniform(0, 0.02), perigee_rad, rng.uniform(0.5, 1.8), anomaly_rad, motion_rad_min, node_rad
        satrec.sgp4init(WGS72, "i", number, 27_000.0, 1e-5, 0.0, 0.0, *elements)
        tles.append(Tle(satrec))
    return tles


def measure() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    tles = _catalogue(rng)
    tai_ns = tles[0].epoch_tai_ns + 2 * SECOND_NS * np.arange(_POINTS)
    middle_ns = tai_ns[[_POINTS // 2]]
    ranges_m = MeasurementModel(_NETWORK, _LINK, (Quantity.RANGE,), middle_ns).predict(
        catalogue_states(tles, middle_ns)
    )[0]
    nearest = tles[np.nanargmin(ranges_m)]
    exact_hz = MeasurementModel(_NETWORK, _LINK, (Quantity.FREQUENCY,), tai_ns).predict(nearest.states(tai_ns))[0]
    curve = [Observations(_LINK, (Quantity.FREQUENCY,), tai_ns, rng.normal(exact_hz, 20.0))]
    if identify_object(curve, _NETWORK, tles).matches[0].tle is not nearest:
        raise RuntimeError("the wrong object came first")
    search_s = best_time_s(lambda: identify_object(curve, _NETWORK, tles))
    plain_s = 10 * best_time_s(lambda: catalogue_states(tles[: _OBJECTS // 10], tai_ns))
    work = f"identify {_POINTS} points among {_OBJECTS:,} objects"
    yield Row(work, search_s / plain_s, "the time to propagate them all to every point", f"{search_s:.2f} s")
