"""A first orbit from a file, whose format is told by its content."""

from pathlib import Path

import numpy as np

from ..astro import Orbit, Tle
from ..astro.constants import EARTH_FLATTENING, EARTH_RADIUS_M
from ..errors import InputError, warn
from .catalogue import has_tles, parse_tles
from .ccsds import message_kind
from .opm import parse_opm
from .result import read_result
from .text import read_text

_MAX_BYTES = 64 << 20
_MAX_RADIUS_M = 2e9  # beyond the Earth's hold
_MAX_SPEED_M_S = 1e5


def read_initial(path: Path, norad_id: int | None = None) -> Orbit | Tle:
    """The orbit in an OPM, a file of TLEs or a `result.json`. `norad_id` picks one of several objects.

    A TLE stays a TLE, because only SGP4 can carry it to the time of the measurements.
    """
    text = read_text(path, _MAX_BYTES)
    kind = message_kind(text)
    if text.lstrip().startswith("{"):
        orbits = read_result(path)
        if len(orbits) != 1:
            advice = "; give the .opm file of the one you want" if orbits else ""
            raise InputError(f"holds {len(orbits)} orbits where one is needed{advice}", path)
        orbit = orbits[0]
    elif kind == "OPM":
        orbit = parse_opm(text, path)
    elif kind is None and has_tles(text):
        return _one_tle(parse_tles(text, path, norad_id), norad_id, path)
    else:
        found = f"is a CCSDS {kind}" if kind else "is in no known format" if text.strip() else "is empty"
        raise InputError(f"{found}; a first orbit must be an OPM, a TLE or a result.json", path)
    if norad_id is not None:
        warn("holds one orbit and no TLEs, so --norad-id was not used", path)
    radius_m, speed_m_s = np.linalg.norm(orbit.state.reshape(2, 3), axis=1)
    if not (EARTH_RADIUS_M * (1 - EARTH_FLATTENING) < radius_m < _MAX_RADIUS_M and 0 < speed_m_s < _MAX_SPEED_M_S):
        state = f"{radius_m / 1e3:.6g} km from the Earth's centre at {speed_m_s / 1e3:.6g} km/s"
        raise InputError(f"puts the satellite {state}, which is no Earth orbit; check the units", path)
    return orbit


def _one_tle(tles: list[Tle], norad_id: int | None, path: Path) -> Tle:
    numbers = sorted({tle.norad_id for tle in tles})
    if not numbers:
        raise InputError(f"holds no TLE of object {norad_id}", path)
    if len(numbers) > 1:
        listed = ", ".join(map(str, numbers[:5])) + (", ..." if len(numbers) > 5 else "")
        raise InputError(f"holds {len(numbers)} objects ({listed}); choose one with --norad-id", path)
    if len({tle.epoch_tai_ns for tle in tles}) > 1:
        warn(f"holds {len(tles)} TLEs of object {numbers[0]}; the latest is used", path)
    return max(tles, key=lambda tle: tle.epoch_tai_ns)
