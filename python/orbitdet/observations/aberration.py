"""Annual aberration, for angles that were measured against catalogue stars.

The Earth's motion about the Sun shifts the stars, and not a satellite that shares it. So a position that is read
off the star field has had a shift taken out that was never in it. The station's own motion shifts both alike.
"""

from dataclasses import replace

import erfa
import numpy as np

from ..astro.time import julian_date
from ..errors import InputError
from .observations import Observations, Quantity

_ANGLES = Quantity.RIGHT_ASCENSION, Quantity.DECLINATION


def aberrated(observations: Observations, sign: int) -> Observations:
    """`observations` with their right ascensions and declinations shifted, to first order.

    A `sign` of 1 takes them from the catalogue's frame to GCRF, and -1 takes them back.
    Raises `InputError` where one of the two angles comes without the other.
    """
    ascension_rad, declination_rad = (observations.column(angle) for angle in _ANGLES)
    rows = ~np.isnan(ascension_rad)
    if np.any(rows == np.isnan(declination_rad)):
        name = observations.link.receiver
        raise InputError(f"stellar_aberration of station {name} needs right ascension and declination in pairs")
    if not rows.any():
        return observations
    # TAI serves for TDB, since the velocity turns by only 6e-6 rad in the 32 s between them.
    velocity = sign * erfa.epv00(*julian_date(observations.tai_ns[rows]))[1]["v"] / erfa.DC
    shifted_rad = erfa.c2s(erfa.s2c(ascension_rad[rows], declination_rad[rows]) + velocity)
    values, columns = observations.values.copy(), [observations.quantities.index(angle) for angle in _ANGLES]
    values[rows, columns[0]], values[rows, columns[1]] = erfa.anp(shifted_rad[0]), shifted_rad[1]
    return replace(observations, values=values)
