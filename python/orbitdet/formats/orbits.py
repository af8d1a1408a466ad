"""Reading orbits and catalogues from any kind of file that holds them."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._files import read_text
from ..astro import Orbit, Tle
from ..astro.constants import EARTH_FLATTENING, EARTH_RADIUS_M
from ..config.scenario import Scenario
from ..errors import InputError, warn
from ..observations import merge
from .ccsds.kvn_xml import KeywordBlock, entries, message_kind
from .ccsds.oem import parse_oem
from .ccsds.omm import parse_omms
from .ccsds.opm import parse_opm
from .objects import one_object
from .results.result import read_result
from .tle import has_tles, parse_tles

_MAX_RADIUS_M = 2e9  # beyond the Earth's hold
_MAX_SPEED_M_S = 1e5
MAX_ORBIT_BYTES = 256 << 20
_AREA_UNITS = {"m**2": 1.0}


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


def read_catalogue(path: Path) -> list[Tle]:
    """Every element set in a file of TLEs, with or without names, or of OMMs in text or XML."""
    path = Path(path)
    text = read_text(path, MAX_ORBIT_BYTES)
    tles = parse_catalogue(text, path)
    if not tles:
        raise InputError(f"{describe(text)}; a catalogue must hold TLEs or OMMs", path)
    return tles


def parse_catalogue(text: str, path: Path, norad_id: int | None = None) -> list[Tle] | None:
    """The element sets, or those of one object; None if the text is no catalogue."""
    kind = message_kind(text)
    if kind == "OMM":
        return parse_omms(text, path, norad_id)
    return parse_tles(text, path, norad_id) if kind is None and has_tles(text) else None


def describe(text: str) -> str:
    """What a file is that was given in the wrong place."""
    if kind := message_kind(text):
        return f"is a CCSDS {kind}"
    if has_tles(text[:10_000]):
        return "holds TLEs"
    return "is in no known format" if text.strip() else "is empty"


@dataclass(frozen=True)
class OrbitContext:
    """`tables` are whole tables of a scenario, by name."""

    path: Path
    names: tuple[str, str] = ("UNKNOWN", "UNKNOWN")  # the object's name and identifier
    tables: dict[str, Any] = field(default_factory=dict)
    carrier_hz: float | None = None

    def applied_to(self, scenario: Scenario) -> Scenario:
        try:
            return scenario.changed(self.tables)
        except InputError as error:
            raise InputError(error.cause, self.path) from None


def read_orbit_context(path: Path) -> OrbitContext:
    """For a file that `read_initial` has accepted."""
    text = read_text(path, MAX_ORBIT_BYTES)
    if text.lstrip().startswith("{"):
        return _of_result(json.loads(text)["orbits"][0], path)
    if (kind := message_kind(text)) not in ("OPM", "OEM"):
        return OrbitContext(path)
    found = KeywordBlock(f"is an {kind}", path)
    for entry in entries(text, path, rows=kind == "OEM"):
        if kind == "OEM" and entry.key == "META_STOP":
            break
        if entry.value:
            found.setdefault(entry.key, entry)
    names = found.text("OBJECT_NAME") or "UNKNOWN", found.text("OBJECT_ID") or "UNKNOWN"
    return OrbitContext(path, names, _spacecraft(found))


def _of_result(entry: dict[str, Any], path: Path) -> OrbitContext:
    tables: dict[str, Any] = {name: entry[name] for name in ("earth", "forces", "spacecraft") if name in entry}
    if "errors" in entry:
        tables["estimator.errors"] = entry["errors"]
    names = str(entry.get("object_name") or "UNKNOWN"), str(entry.get("object_id") or "UNKNOWN")
    carrier_hz = entry.get("carrier_hz")
    return OrbitContext(path, names, tables, carrier_hz if isinstance(carrier_hz, float) else None)


def _spacecraft(found: KeywordBlock) -> dict[str, Any]:
    """An OPM has one area for air and one for sunlight. Ours is a sphere, so the coefficients take up the ratio."""
    keys = ("DRAG_AREA", "DRAG_COEFF"), ("SOLAR_RAD_AREA", "SOLAR_RAD_COEFF")
    mass_kg, area_m2 = found.number("MASS", {"kg": 1.0}), max(found.number(area, _AREA_UNITS) for area, _ in keys)
    if mass_kg <= 0 or area_m2 <= 0:
        return {}
    table = {"mass_kg": mass_kg, "area_m2": area_m2}
    for name, (area, coefficient) in zip(("drag_coefficient", "reflectivity"), keys, strict=True):
        if coefficient in found:
            table[name] = found.number(coefficient) * found.number(area, _AREA_UNITS, area_m2) / area_m2
    return {"spacecraft": table}
