"""What an orbit's file says besides the orbit: the object's name, and the models that it was fitted with."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError
from .catalogue import MAX_ORBIT_BYTES
from .ccsds import Block, entries, message_kind
from .scenario import Scenario
from .text import read_text

_AREA_UNITS = {"m**2": 1.0}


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
    found = Block(f"is an {kind}", path)
    for entry in entries(text, path, rows=kind == "OEM"):
        if kind == "OEM" and entry.key == "META_STOP":
            break
        if entry.value:
            found.setdefault(entry.key, entry)
    names = found.text("OBJECT_NAME") or "UNKNOWN", found.text("OBJECT_ID") or "UNKNOWN"
    return OrbitContext(path, names, _spacecraft(found))


def _of_result(entry: dict[str, Any], path: Path) -> OrbitContext:
    tables: dict[str, Any] = {name: entry[name] for name in ("earth", "forces", "spacecraft") if name in entry}
    names = str(entry.get("object_name") or "UNKNOWN"), str(entry.get("object_id") or "UNKNOWN")
    carrier_hz = entry.get("carrier_hz")
    return OrbitContext(path, names, tables, carrier_hz if isinstance(carrier_hz, float) else None)


def _spacecraft(found: Block) -> dict[str, Any]:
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
