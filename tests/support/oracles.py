"""The reference cases' measurements, as observations."""

import numpy as np

from orbitdet.astro import parse_time
from orbitdet.observations import Link, Observations
from orbitdet.observations.model import RADAR_QUANTITIES

from .data import case, truth

_LINK = Link("ONSALA", "ONSALA")


def leo_pass(file_name):
    """A TDM of `oracle-leo-pass`, which lists all four quantities at every instant."""
    lines = [line.split() for line in (case("oracle-leo-pass") / file_name).read_text().splitlines()]
    rows = [line for line in lines if line[0] in ("RANGE", "DOPPLER_INSTANTANEOUS", "ANGLE_1", "ANGLE_2")]
    values = np.array([float(row[3]) for row in rows]).reshape(-1, 4) * [1e3, 1e3, np.pi / 180, np.pi / 180]
    return Observations(_LINK, RADAR_QUANTITIES, np.array([parse_time(row[2]) for row in rows[::4]]), values)


def echo_dwells():
    """The noise-free values at the dwells of `oracle-echo`."""
    dwells = truth("oracle-echo")["dwells"]
    values = [[dwell[quantity.key] * quantity.si_per_unit for quantity in RADAR_QUANTITIES] for dwell in dwells]
    tai_ns = np.array([parse_time(dwell["time"]) for dwell in dwells])
    return Observations(_LINK, RADAR_QUANTITIES, tai_ns, np.array(values))
