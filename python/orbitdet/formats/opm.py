"""The CCSDS Orbit Parameter Message (502.0-B): read as text or XML, written as text."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..astro import Orbit, Spacecraft
from ..errors import InputError, warn
from .ccsds import Entry, entries, format_name, format_time, header
from .frames import gcrf_from, gcrf_from_local
from .text import write_text

_AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_STATE_UNITS = ({"km": 1e3, "m": 1.0}, {"km/s": 1e3, "m/s": 1.0})
# The lower triangle in the standard's order: keyword, row, column and unit.
_COVARIANCE = [
    (f"C{_AXES[row]}_{_AXES[column]}", row, column, ("km**2", "km**2/s", "km**2/s**2")[row // 3 + column // 3])
    for row in range(6)
    for column in range(row + 1)
]
_REQUIRED = ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM", "EPOCH", *_AXES)
_USED = {*_REQUIRED, "REF_FRAME_EPOCH", "COV_REF_FRAME", *(key for key, *_ in _COVARIANCE)}


def write_opm(
    path: Path, orbit: Orbit, name: str = "UNKNOWN", spacecraft: Spacecraft | None = None, doubts: Iterable[str] = ()
) -> None:
    """Write the state and covariance to full precision, the spacecraft assumed, and any reasons for doubt."""
    lines = [
        *header("OPM", "2.0"),
        *(f"COMMENT {format_name(f'Not trustworthy: {doubt}')}" for doubt in doubts),
        f"OBJECT_NAME = {format_name(name)}",
        "OBJECT_ID = UNKNOWN",
        "CENTER_NAME = EARTH",
        "REF_FRAME = GCRF",
        "TIME_SYSTEM = UTC",
        f"EPOCH = {format_time(orbit.epoch_tai_ns)}",
    ]
    lines += [f"{key} = {orbit.state[i] / 1e3:.15e} [{'km' if i < 3 else 'km/s'}]" for i, key in enumerate(_AXES)]
    if spacecraft is not None:
        lines += [
            f"MASS = {spacecraft.mass_kg} [kg]",
            f"SOLAR_RAD_AREA = {spacecraft.area_m2} [m**2]",
            f"SOLAR_RAD_COEFF = {spacecraft.reflectivity}",
            f"DRAG_AREA = {spacecraft.area_m2} [m**2]",
            f"DRAG_COEFF = {spacecraft.drag_coefficient}",
        ]
    if orbit.covariance is not None:
        lines.append("COV_REF_FRAME = GCRF")
        lines += [f"{key} = {orbit.covariance[i, j] / 1e6:.15e} [{unit}]" for key, i, j, unit in _COVARIANCE]
    write_text(path, "\n".join(lines) + "\n")


def parse_opm(text: str, path: Path) -> Orbit:
    """The orbit in a message, in GCRF. `path` is for messages."""
    found: dict[str, Entry] = {}
    for entry in entries(text, path):
        if entry.key == "MAN_EPOCH_IGNITION":
            warn("its manoeuvres are not applied", path)
        if entry.key in _USED and entry.value and (first := found.setdefault(entry.key, entry)).value != entry.value:
            raise entry.error(f"was already given, with another value, on line {first.line}")
    if missing := [key for key in _REQUIRED if key not in found]:
        raise InputError(f"is an OPM without {', '.join(missing)}", path)
    if found["CENTER_NAME"].value.upper() != "EARTH":
        raise found["CENTER_NAME"].error(f"must be EARTH; got {found['CENTER_NAME'].value!r:.40}")
    scale = found["TIME_SYSTEM"].value.upper()
    epoch_ns = found["EPOCH"].time(scale)
    frame_ns = found["REF_FRAME_EPOCH"].time(scale) if "REF_FRAME_EPOCH" in found else None

    def to_gcrf(frame: Entry) -> Floats:
        try:
            return gcrf_from(frame.value, epoch_ns, frame_ns)
        except InputError as error:
            raise frame.error(error.cause) from None

    state = to_gcrf(found["REF_FRAME"]) @ [found[key].number(_STATE_UNITS[i // 3]) for i, key in enumerate(_AXES)]
    covariance = _covariance(found, path)
    if covariance is None or not np.cross(state[:3], state[3:]).any():
        return Orbit(epoch_ns, state)
    frame = found.get("COV_REF_FRAME", found["REF_FRAME"])
    local = gcrf_from_local(frame.value, state)
    change = to_gcrf(frame) if local is None else local
    covariance = change @ covariance @ change.T
    return Orbit(epoch_ns, state, (covariance + covariance.T) / 2)


def _covariance(found: dict[str, Entry], path: Path) -> Floats | None:
    missing = [key for key, *_ in _COVARIANCE if key not in found]
    if len(missing) == len(_COVARIANCE):
        return None
    if missing:
        raise InputError(f"has a covariance without {', '.join(missing)}", path)
    covariance = np.empty((6, 6))
    for key, row, column, unit in _COVARIANCE:
        covariance[row, column] = covariance[column, row] = found[key].number({unit: 1e6, unit[1:]: 1.0})
    return covariance
