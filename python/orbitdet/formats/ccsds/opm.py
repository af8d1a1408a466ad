"""The CCSDS Orbit Parameter Message (502.0-B): read as text or XML, written as text."""

from collections.abc import Iterable
from pathlib import Path

from ..._files import write_text
from ...astro import Orbit, Spacecraft
from ...errors import warn
from .kvn_xml import KeywordBlock, comment_lines, entries, format_time, header
from .odm import AXES, COVARIANCE, METADATA, STATE_UNITS, check_centre, metadata_lines, read_covariance, to_gcrf

_REQUIRED = (*METADATA, "EPOCH", *AXES)
_USED = {*_REQUIRED, "REF_FRAME_EPOCH", "COV_REF_FRAME", *(key for key, *_ in COVARIANCE)}


def write_opm(
    path: Path,
    orbit: Orbit,
    name: str = "UNKNOWN",
    spacecraft: Spacecraft | None = None,
    doubts: Iterable[str] = (),
    object_id: str = "UNKNOWN",
) -> None:
    """Write the state and covariance to full precision, the spacecraft assumed, and any reasons for doubt."""
    lines = [
        *header("OPM", "2.0"),
        *comment_lines(f"Not trustworthy: {doubt}" for doubt in doubts),
        *metadata_lines(name, object_id),
        f"EPOCH = {format_time(orbit.epoch_tai_ns)}",
    ]
    lines += [f"{key} = {orbit.state[i] / 1e3:.15e} [{'km' if i < 3 else 'km/s'}]" for i, key in enumerate(AXES)]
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
        lines += [f"{key} = {orbit.covariance[i, j] / 1e6:.15e} [{unit}]" for key, i, j, unit in COVARIANCE]
    write_text(path, "\n".join(lines) + "\n")


def parse_opm(text: str, path: Path) -> Orbit:
    """The orbit in a message, in GCRF. `path` is for messages."""
    found = KeywordBlock("is an OPM", path)
    for entry in entries(text, path):
        if entry.key == "MAN_EPOCH_IGNITION":
            warn("its manoeuvres are not applied", path)
        if entry.key in _USED:
            found.add(entry)
    found.require(*_REQUIRED)
    check_centre(found)
    epoch_ns = found["EPOCH"].time(found.scale())
    state = to_gcrf(found, epoch_ns) @ [found[key].number(units) for key, units in zip(AXES, STATE_UNITS, strict=True)]
    return Orbit(epoch_ns, state, read_covariance(found, found, epoch_ns, state))
