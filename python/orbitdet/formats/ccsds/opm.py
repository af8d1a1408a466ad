"""The CCSDS Orbit Parameter Message (502.0-B): read as text or XML, written as text."""

from collections.abc import Iterable
from operator import itemgetter
from pathlib import Path

import numpy as np

from ..._files import write_text
from ..._paths import converts_paths
from ...astro import Orbit, Spacecraft
from ...astro.orbit import ForceErrors
from ...astro.time import to_ns
from ...tracking.motion import Burn
from ..frames import local_frame_name
from .keywords import OPM_KEYWORDS
from .kvn_xml import KeywordBlock, comment_lines, entries, format_time, header
from .odm import AXES, COVARIANCE, METADATA, STATE_UNITS, check_centre, metadata_lines, read_covariance, to_gcrf

_REQUIRED = (*METADATA, "EPOCH", *AXES)
_USED = {*_REQUIRED, "REF_FRAME_EPOCH", "COV_REF_FRAME", "MASS", *(key for key, *_ in COVARIANCE)}
_ERROR_KEYS = [f"USER_DEFINED_FORCE_ERROR_{name.upper()}" for name in ForceErrors._fields]
_LONGEST_BURN_S = 30 * 86_400


@converts_paths
def write_opm(
    path: Path,
    orbit: Orbit,
    name: str = "UNKNOWN",
    spacecraft: Spacecraft | None = None,
    doubts: Iterable[str] = (),
    object_id: str = "UNKNOWN",
) -> None:
    """Write `orbit` to `path` in full precision, with its covariance and force errors, as `name` and `object_id`.

    `spacecraft` is the one assumed, and `doubts` are reasons for distrust. Raises `InputError` if it cannot be written.
    """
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
    if orbit.force_errors is not None:
        lines += [f"{key} = {float(size)!r}" for key, size in zip(_ERROR_KEYS, orbit.force_errors, strict=True)]
    write_text(path, "\n".join(lines) + "\n")


def parse_opm(text: str, path: Path) -> Orbit:
    """The orbit in the message `text`, in GCRF. Raises `InputError`, which names `path`, if it is damaged."""
    found = _blocks(text, path)[0]
    check_centre(found)
    epoch_ns = found["EPOCH"].time(found.scale())
    state = to_gcrf(found, epoch_ns) @ [found[key].number(units) for key, units in zip(AXES, STATE_UNITS, strict=True)]
    errors = None
    if found.keys() & _ERROR_KEYS:
        errors = ForceErrors(
            *(found.number(key, None, usual) for key, usual in zip(_ERROR_KEYS, ForceErrors(), strict=True))
        )
        if min(errors) < 0:
            raise found[_ERROR_KEYS[errors.index(min(errors))]].error("must not be negative")
    return Orbit(epoch_ns, state, read_covariance(found, found, epoch_ns, state), None, errors)


def parse_burns(text: str, path: Path) -> list[Burn]:
    """The manoeuvres in the message `text`, earliest first. Raises `InputError`, which names `path`, for a bad one."""
    found, *blocks = _blocks(text, path)
    starts = sorted(((block["MAN_EPOCH_IGNITION"].time(found.scale()), block) for block in blocks), key=itemgetter(0))
    burns = []
    mass_kg = found.number("MASS", {"kg": 1.0})
    # The mass is that at the epoch, so the propellant of earlier burns is already gone.
    epoch_ns = found["EPOCH"].time(found.scale())
    mass_kg += sum(_spent_kg(block) for start_ns, block in starts if start_ns < epoch_ns and mass_kg > 0)
    for start_ns, block in starts:
        if not 0 <= (duration_s := block.number("MAN_DURATION", {"s": 1.0})) <= _LONGEST_BURN_S:
            raise block["MAN_DURATION"].error(f"must be between 0 and {_LONGEST_BURN_S} s")
        ratio = 1 - _spent_kg(block) / mass_kg if mass_kg > 0 else 1.0
        if ratio <= 0:
            raise block["MAN_DELTA_MASS"].error("is more than the MASS that is left")
        mass_kg *= ratio
        delta_v_m_s = np.array([block[f"MAN_DV_{axis}"].number(STATE_UNITS[3]) for axis in "123"])
        if (frame := local_frame_name(block["MAN_REF_FRAME"].value)) is None:
            axes = KeywordBlock(found.what, path)
            axes.update(found, REF_FRAME=block["MAN_REF_FRAME"])
            delta_v_m_s = to_gcrf(axes, start_ns + to_ns(duration_s / 2))[:3, :3] @ delta_v_m_s
        burns.append(Burn(start_ns, delta_v_m_s, frame or "GCRF", duration_s, ratio))
    return burns


def _spent_kg(block: KeywordBlock) -> float:
    return abs(block.number("MAN_DELTA_MASS", {"kg": 1.0}))


def _blocks(text: str, path: Path) -> list[KeywordBlock]:
    """The state, and then each manoeuvre."""
    blocks = [KeywordBlock("is an OPM", path)]
    for entry in entries(text, path):
        entry.check_keyword(OPM_KEYWORDS)
        if entry.key.startswith("MAN_") and entry.key in OPM_KEYWORDS:
            if len(blocks) == 1 or entry.key in blocks[-1]:
                blocks.append(KeywordBlock("has a manoeuvre", path, entry.line))
            blocks[-1].add(entry)
        elif entry.key in _USED or entry.key in _ERROR_KEYS:
            blocks[0].add(entry)
    blocks[0].require(*_REQUIRED)
    return blocks
