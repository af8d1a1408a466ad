"""A first orbit from a file, whose format is told by its content."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..astro import Orbit, Tle
from ..astro.constants import EARTH_FLATTENING, EARTH_RADIUS_M
from ..errors import InputError, warn
from ..observations import merge
from .catalogue import MAX_ORBIT_BYTES, describe, parse_catalogue
from .ccsds import message_kind
from .objects import one_object
from .oem import parse_oem
from .opm import parse_opm
from .result import read_result
from .scenario import Scenario
from .text import read_text

_MAX_RADIUS_M = 2e9  # beyond the Earth's hold
_MAX_SPEED_M_S = 1e5


def read_initial(path: Path, norad_id: int | None = None, near_tai_ns: int | None = None) -> Orbit | Tle:
    """The orbit in an OPM, OEM, OMM, file of TLEs or `result.json`. `norad_id` picks one of several objects.

    A TLE or OMM stays a `Tle`, because only SGP4 can carry it to another time. Of an OEM's states, or one object's
    element sets, the nearest to `near_tai_ns` is taken, or else the latest.
    """
    path = Path(path)
    text = read_text(path, MAX_ORBIT_BYTES)
    kind = message_kind(text)
    if text.lstrip().startswith("{"):
        orbits = read_result(path)
        if len(orbits) != 1:
            advice = "; give the .opm file of the one you want" if orbits else ""
            raise InputError(f"holds {len(orbits)} orbits where one is needed{advice}", path)
        orbit = orbits[0]
    elif kind == "OPM":
        orbit = parse_opm(text, path)
    elif kind == "OEM":
        orbit = _one_state(text, path, near_tai_ns)
    elif (tles := parse_catalogue(text, path, norad_id)) is not None:
        return _one_tle(tles, norad_id, near_tai_ns, path)
    else:
        raise InputError(f"{describe(text)}; a first orbit must be an OPM, OEM, OMM, TLE or result.json", path)
    if norad_id is not None:
        warn("holds one orbit and no TLEs, so --norad-id was not used", path)
    radius_m, speed_m_s = np.linalg.norm(orbit.state.reshape(2, 3), axis=1)
    if not (EARTH_RADIUS_M * (1 - EARTH_FLATTENING) < radius_m < _MAX_RADIUS_M and 0 < speed_m_s < _MAX_SPEED_M_S):
        state = f"{radius_m / 1e3:.6g} km from the Earth's centre at {speed_m_s / 1e3:.6g} km/s"
        raise InputError(f"puts the satellite {state}, which is no Earth orbit; check the units", path)
    return orbit


def _nearest(tai_ns: ArrayLike, near_tai_ns: int | None) -> int:
    return int(np.argmax(tai_ns) if near_tai_ns is None else np.argmin(np.abs(np.subtract(tai_ns, near_tai_ns))))


def _one_state(text: str, path: Path, near_tai_ns: int | None) -> Orbit:
    parts, *_ = one_object([(path, part) for part in parse_oem(text, path).parts], None)
    if not parts:
        raise InputError("is an OEM without states", path)
    (states,) = merge(part.observations for _, part in parts)
    if states.covariance is not None and (known := ~np.isnan(states.covariance[:, 0, 0])).any():
        # Where only some states have a covariance, one of those is worth more than a nearer one.
        states = states.select(known)
        row = _nearest(states.tai_ns, near_tai_ns)
        return Orbit(int(states.tai_ns[row]), states.values[row], np.asarray(states.covariance)[row])
    row = _nearest(states.tai_ns, near_tai_ns)
    return Orbit(int(states.tai_ns[row]), states.values[row])


def _one_tle(tles: list[Tle], norad_id: int | None, near_tai_ns: int | None, path: Path) -> Tle:
    numbers = sorted({tle.norad_id for tle in tles})
    if not numbers:
        raise InputError(f"holds no TLE of object {norad_id}", path)
    if len(numbers) > 1:
        listed = ", ".join(map(str, numbers[:5])) + (", ..." if len(numbers) > 5 else "")
        raise InputError(f"holds {len(numbers)} objects ({listed}); choose one with --norad-id", path)
    if len({tle.epoch_tai_ns for tle in tles}) > 1:
        which = "latest" if near_tai_ns is None else "nearest in time"
        warn(f"holds {len(tles)} TLEs of object {numbers[0]}; the {which} is used", path)
    return tles[_nearest([tle.epoch_tai_ns for tle in tles], near_tai_ns)]


def scenario_initial(scenario: Scenario) -> Orbit | Tle | None:
    """The orbit in the file that `estimator.initial` names."""
    return (
        None
        if scenario.estimator.initial is None
        else read_initial(scenario.estimator.initial, None, scenario.source.start)
    )
