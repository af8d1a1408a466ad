"""SP3 precise orbits, versions a to d (Spofford and Remondi; Hilla 2016)."""

import re
from array import array
from pathlib import Path

import numpy as np

from .._files import numbered_lines, read_text
from .._numeric import Floats, Integers
from ..astro.tabulated import Segment, TabulatedOrbit
from ..astro.time import SECOND_NS
from ..errors import InputError, warn
from ..observations import FIXES, Observations
from ..observations.observations import STATE_QUANTITIES
from ._text.cells import Cells, to_number
from ._text.dates import read_times
from .frames import gcrf_from
from .parts import Part, Reading

MAX_SP3_BYTES = 256 << 20
_FIRST_LINE = re.compile(r"\s*#[a-d ][PV ]\d{4} [ \d]\d [ \d]\d ", re.IGNORECASE)
_EPOCH = re.compile(r"\*\s*(\d{4})\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)(\.\d*)?", re.ASCII)
# Galileo, QZSS and NavIC are steered to GPS time. Versions a and b name no scale, and mean that one.
_SCALES = dict.fromkeys(("GPS", "GAL", "QZS", "IRN", "BDT", "CCC", ""), "GPS")
_SCALES |= {"GLO": "UTC", "UTC": "UTC", "TAI": "TAI"}
_INERTIAL = {"GCRF": "GCRF", "ICRF": "GCRF", "J2000": "J2000", "EME00": "J2000", "EME2K": "J2000", "TEME": "TEME"}
_FIXED = re.compile(r"(?:IT|IG|SLR|WGS|WG|ECEF|ECF|DPOD|GTRF|PZ|CGCS|BDCS|JGS|ETR|UNDEF).*|")
_BURN_COLUMN = 78


def is_sp3(text: str) -> bool:
    """Whether `text` starts as an SP3 file does."""
    return _FIRST_LINE.match(text) is not None


def read_sp3(path: Path | str) -> dict[str, TabulatedOrbit]:
    """The orbit in GCRF of each satellite in the SP3 file at `path`, by its identifier, such as `G01` or `L52`.

    Absent positions are left out, and a manoeuvre flag starts a new segment. Raises `InputError` for a file that is
    not SP3, is damaged, or is larger than 256 MiB.
    """
    return parse_sp3(read_text(Path(path), MAX_SP3_BYTES), Path(path))


def sp3_fixes(text: str, path: Path) -> Reading:
    """The records in the `text` of the SP3 file at `path` as fixes in GCRF. Raises as `read_sp3` does."""
    reading = Reading(path)
    for name, orbit in parse_sp3(text, path).items():
        for segment in orbit.segments:
            count = 3 if np.isnan(segment.states[:, 3]).all() else 6
            fixes = Observations(FIXES, STATE_QUANTITIES[:count], segment.tai_ns, segment.states[:, :count])
            reading.parts.append(Part(fixes, 1, object_name=name))
    return reading


class _Satellite:
    def __init__(self) -> None:
        self.epochs, self.values, self.burns = array("q"), array("d"), array("q")


def parse_sp3(text: str, path: Path) -> dict[str, TabulatedOrbit]:
    """As `read_sp3`, from the `text` of a file. `path` is for messages."""
    if not is_sp3(text):
        raise InputError("is not an SP3 file, whose first line starts like #dP2025", path)
    if len(text) > MAX_SP3_BYTES:
        raise InputError(f"is larger than the limit of {MAX_SP3_BYTES >> 20} MiB for this kind of file", path)
    lines = numbered_lines(text)
    first_number, first = next(lines)
    scale: tuple[str, int] | None = None
    times: list[str] = []
    time_lines: list[int] = []
    satellites: dict[str, _Satellite] = {}
    has_ended = False
    for number, line in lines:
        if has_ended:
            raise InputError("goes on after EOF; give each SP3 file by itself", path, number)
        if line[0] == "*":
            if (epoch := _EPOCH.fullmatch(line)) is None:
                raise InputError(
                    f"an epoch needs a year, month, day, hour, minute and second; got {line!r:.40}", path, number
                )
            times.append("{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}:{:0>2}{}".format(*epoch.groups("")))
            time_lines.append(number)
        elif line[0] in "PVpv" and times:
            name = line[1:4].upper() if line[1:2].isalpha() else f"G{line[2:4]}"
            satellite = satellites.get(name := name.replace(" ", "0")) or satellites.setdefault(name, _Satellite())
            _add(satellite, line, len(times) - 1, path, number)
        elif line.startswith("%c") and scale is None:
            scale = line[9:12].strip().upper(), number
        elif line.upper() == "EOF":
            has_ended = True
        elif not line.startswith(("EP", "EV", "/*", "%", "+", "##")):
            raise InputError(f"expected an SP3 epoch, position or velocity; got {line!r:.40}", path, number)
    if not has_ended and str(len(times)) != first[32:39].strip():
        warn("has no EOF line, and not as many epochs as its header says; the file may be cut short", path)
    tai_ns = _instants(Cells("the epoch", times, time_lines, path), *(scale or ("", 1)))
    frame = first[46:51].strip().upper()
    if frame not in _INERTIAL and not _FIXED.fullmatch(frame):
        warn(f"the coordinate system {frame!r} is taken to be Earth-fixed", path, first_number)
    changes = gcrf_from(_INERTIAL.get(frame, "ITRF"), tai_ns)
    orbits = {name: _orbit(name, each, tai_ns, changes, path) for name, each in satellites.items()}
    if not any(orbit.segments for orbit in orbits.values()):
        raise InputError("is an SP3 file without positions", path)
    return {name: orbit for name, orbit in orbits.items() if orbit.segments}


def _add(satellite: _Satellite, line: str, epoch: int, path: Path, number: int) -> None:
    fields = [line[at : at + 14] for at in (4, 18, 32)]
    if len(line) < 46 or not line[11] == line[25] == line[39] == ".":
        # Some programs write more decimals than the columns hold. The clock shows that the last number is whole.
        fields = line[4:].split()[:4][:-1]
    vector = [to_number(field) for field in fields]
    if len(vector) != 3 or None in vector:
        raise InputError(f"a record needs three numbers of 14 columns each; got {line!r:.60}", path, number)
    values = [value or 0.0 for value in vector] if any(vector) else 3 * [np.nan]
    is_repeat = bool(satellite.epochs) and satellite.epochs[-1] == epoch
    if line[0] in "Vv":
        if not is_repeat:
            raise InputError("a velocity has no position before it", path, number)
        satellite.values[-3:] = array("d", [0.1 * value for value in values])
    elif is_repeat:
        raise InputError(f"satellite {line[1:4]} has two positions at one epoch", path, number)
    else:
        if line[_BURN_COLUMN : _BURN_COLUMN + 1] == "M":
            satellite.burns.append(len(satellite.epochs))
        satellite.epochs.append(epoch)
        satellite.values.extend([1e3 * value for value in values] + 3 * [np.nan])


def _instants(times: Cells, scale: str, line: int) -> Integers:
    if scale not in _SCALES:
        known = "GPS, GLO, GAL, BDT, QZS, IRN, TAI and UTC"
        raise InputError(f"the time scale {scale!r} is not one of {known}", times.path, line)
    tai_ns = read_times(times, _SCALES[scale])
    for row in np.flatnonzero(np.diff(tai_ns) <= 0)[:1]:
        raise times.error(row + 1, "is not later than the one before it")
    if scale == "GLO":
        warn("GLO time is taken to be UTC, as in RINEX, and not three hours ahead of it", times.path, line)
    return tai_ns + 14 * SECOND_NS * (scale == "BDT")


def _orbit(name: str, satellite: _Satellite, tai_ns: Integers, changes: Floats, path: Path) -> TabulatedOrbit:
    epochs, values = np.asarray(satellite.epochs), np.asarray(satellite.values).reshape(-1, 6)
    states = np.einsum("nij,nj->ni", changes[epochs], np.nan_to_num(values))
    states[np.isnan(values)] = np.nan
    runs = [rows[~np.isnan(states[rows, 0])] for rows in np.split(np.arange(len(epochs)), satellite.burns)]
    segments = [Segment(tai_ns[epochs[rows]], states[rows]) for rows in runs if len(rows)]
    return TabulatedOrbit(tuple(_with_true_velocities(segment, path) for segment in segments), name)


def _with_true_velocities(segment: Segment, path: Path) -> Segment:
    """Some producers write velocities in another unit than dm/s. The positions tell."""
    if np.isnan(segment.states[:, 3]).all():
        return segment
    positions = Segment(segment.tai_ns, segment.states * [1, 1, 1, np.nan, np.nan, np.nan])
    rows = np.arange(len(segment.tai_ns))[:: max(len(segment.tai_ns) // 20, 1)]
    misfits_m_s = np.linalg.norm((positions.interpolated(segment.tai_ns[rows]) - segment.states[rows])[:, 3:], axis=1)
    if (misfits_m_s > 10.0).sum() <= len(rows) / 2:
        return segment
    warn("its velocities disagree with its positions, so only the positions are used", path)
    return positions
