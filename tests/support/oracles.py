"""The reference cases' measurements, as observations."""

import numpy as np

from orbitdet.astro import parse_time
from orbitdet.formats import read_tracking
from orbitdet.observations import Link, Observations
from orbitdet.observations.model import RADAR_QUANTITIES

from .data import case, truth

_LINK = Link("ONSALA", "ONSALA")


def leo_pass(file_name):
    (observations,) = read_tracking([case("oracle-leo-pass") / file_name]).observations
    return observations


def echo_dwells():
    """The noise-free values at the dwells of `oracle-echo`."""
    dwells = truth("oracle-echo")["dwells"]
    values = [[dwell[quantity.key] * quantity.si_per_unit for quantity in RADAR_QUANTITIES] for dwell in dwells]
    tai_ns = np.array([parse_time(dwell["time"]) for dwell in dwells])
    return Observations(_LINK, RADAR_QUANTITIES, tai_ns, np.array(values))
