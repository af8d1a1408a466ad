"""What the file of an orbit says besides the orbit: names, forces, spacecraft and burns."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..astro import parse_time
from ..config.scenario import Scenario
from ..errors import InputError
from ..tracking.motion import Burn
from .ccsds.kvn_xml import KeywordBlock, entries, message_kind
from .ccsds.omm_records import has_records
from .ccsds.opm import parse_burns
from .sp3 import is_sp3
from .tle import catalogue_number

_AREA_UNITS = {"m**2": 1.0}


@dataclass(frozen=True)
class OrbitContext:
    """What a file says besides its orbit. `tables` are whole tables of a scenario, by name."""

    path: Path
    names: tuple[str, str] = ("UNKNOWN", "UNKNOWN")  # the object's name and identifier
    tables: dict[str, Any] = field(default_factory=dict)
    carrier_hz: float | None = None
    burns: tuple[Burn, ...] = ()
    norad_id: int | None = None
    is_sp3: bool = False

    def applied_to(self, scenario: Scenario) -> Scenario:
        try:
            return scenario.changed(self.tables)
        except InputError as error:
            raise InputError(error.cause, self.path) from None


def is_result(text: str) -> bool:
    """Whether `text` is JSON other than OMMs."""
    return text.lstrip().startswith("{") and not has_records(text)


def parse_context(text: str, path: Path) -> OrbitContext:
    """From the `text` of a sound orbit's file at `path`. Raises `InputError` for a bad manoeuvre or spacecraft."""
    if is_result(text):
        return _of_result(json.loads(text)["orbits"][0], path)
    if has_records(text) or (kind := message_kind(text)) not in ("OPM", "OEM"):
        return OrbitContext(path, is_sp3=is_sp3(text))
    found = KeywordBlock(f"is an {kind}", path)
    for entry in entries(text, path, rows=kind == "OEM"):
        if kind == "OEM" and entry.key == "META_STOP":
            break
        if entry.value:
            found.setdefault(entry.key, entry)
    names = found.text("OBJECT_NAME") or "UNKNOWN", found.text("OBJECT_ID") or "UNKNOWN"
    return OrbitContext(path, names, _spacecraft(found), burns=tuple(parse_burns(text, path) if kind == "OPM" else ()))


def _of_result(entry: dict[str, Any], path: Path) -> OrbitContext:
    tables: dict[str, Any] = {name: entry[name] for name in ("earth", "forces", "spacecraft") if name in entry}
    if "errors" in entry:
        tables["estimator.errors"] = entry["errors"]
    names = str(entry.get("object_name") or "UNKNOWN"), str(entry.get("object_id") or "UNKNOWN")
    carrier_hz = entry.get("carrier_hz")
    carrier_hz = carrier_hz if isinstance(carrier_hz, float) else None
    try:
        burns = sorted(map(_burn_of_result, entry.get("manoeuvres") or ()), key=lambda burn: burn.tai_ns)
        number = entry.get("norad_id") or catalogue_number(entry.get("tle", {"lines": [""]})["lines"][0][2:7])
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError("has manoeuvres or a TLE that are not as orbitdet writes them", path) from None
    return OrbitContext(path, names, tables, carrier_hz, tuple(burns), number if isinstance(number, int) else None)


def _burn_of_result(fields: dict[str, Any]) -> Burn:
    delta_v_m_s, sigma_m_s = np.array([fields["delta_v_rtn_m_s"], fields["delta_v_sigma_rtn_m_s"]], float).reshape(2, 3)
    if not np.isfinite([*delta_v_m_s, *sigma_m_s, time_sigma_s := float(fields["time_sigma_s"])]).all():
        raise ValueError
    return Burn(parse_time(fields["time"]), delta_v_m_s, sigma_m_s=sigma_m_s, time_sigma_s=time_sigma_s)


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
