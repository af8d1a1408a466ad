"""What recorders say in the name of a file."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from ...astro.time import SECOND_NS, tai_from_unix

WHOLE_SECOND_SIGMA_S = 0.6  # the RMS error of a time that was cut to the second
_CLOCK = r"(?P<hour>\d\d)-?(?P<minute>\d\d)-?(?P<second>\d\d)"
_DATE = r"(?P<year>\d{4})-?(?P<month>\d\d)-?(?P<day>\d\d)"
# Each pattern, and whether its time is UTC without a Z.
_TIMES = (
    (rf"gqrx_{_DATE}_{_CLOCK}", True),
    (rf"{_DATE}_{_CLOCK}(?:-(?P<fraction>\d{{3}})|-\d+\.(?P<unix_fraction>\d+))?_\d+SPS", True),  # SatDump
    (r"Hz_(?P<hour>\d\d)-(?P<minute>\d\d)-(?P<second>\d\d)_(?P<day>\d\d)-(?P<month>\d\d)-(?P<year>\d{4})", False),
    (rf"(?<!\d){_DATE}[_T]{_CLOCK}(?P<zone>Z)?(?!\d)", False),  # SDR#, HDSDR and their imitators
)
_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_DATATYPES = {
    **dict.fromkeys([".cf32", ".fc32", ".cfile"], "cf32_le"),
    **dict.fromkeys([".cs16", ".ci16", ".sc16"], "ci16_le"),
    **{".cs32": "ci32_le", ".cs8": "ci8", ".ci8": "ci8", ".cu8": "cu8"},
}
_SATDUMP_DATATYPES = {".f32": "cf32_le", ".s16": "ci16_le", ".s8": "ci8", ".u8": "cu8"}


class Named(NamedTuple):
    """What a name gives. The rest is None."""

    tai_ns: int | None
    is_local: bool  # the time names no zone, and was taken in this computer's
    carrier_hz: float | None
    carrier_step_hz: float
    sample_rate_hz: float | None
    datatype: str | None


def read_name(path: Path) -> Named:
    """Whatever the name of `path` says in the manner of SDR#, HDSDR, SDR++, GQRX or SatDump."""
    name, suffix = path.name, path.suffix.lower()
    carrier_hz, step_hz, rate_hz, datatype = None, 0.0, None, _DATATYPES.get(suffix)
    if gqrx := re.search(r"gqrx_\d{8}_\d{6}_(\d+)(?:_(\d+)_fc)?", name, re.IGNORECASE):
        carrier_hz = float(gqrx[1])
        if gqrx[2]:
            rate_hz, datatype = float(gqrx[2]), datatype or "cf32_le"
    # A name may give a bandwidth too, so two frequencies give none.
    elif len(stated := re.findall(r"(?<![\d.,])(\d+)(?:\.(\d+))?([kmg]?)hz(?![a-z])", name.lower())) == 1:
        whole, decimals, prefix = stated[0]
        carrier_hz, step_hz = float(f"{whole}.{decimals}") * _HERTZ[prefix], _HERTZ[prefix] / 10 ** len(decimals)
    if satdump := re.search(r"_(\d+)SPS_", name, re.IGNORECASE):
        rate_hz, datatype = float(satdump[1]), datatype or _SATDUMP_DATATYPES.get(suffix)
    return Named(*_time_in(name), carrier_hz or None, step_hz, rate_hz or None, datatype)


def _time_in(name: str) -> tuple[int | None, bool]:
    for pattern, is_utc in _TIMES:
        if match := re.search(pattern, name, re.IGNORECASE):
            fields = match.groupdict()
            is_utc |= bool(fields.get("zone"))
            parts = [int(fields[key]) for key in ("year", "month", "day", "hour", "minute", "second")]
            tai_ns = civil_time(parts, is_utc)
            if tai_ns is not None:
                fraction = fields.get("fraction") or fields.get("unix_fraction") or "0"
                return tai_ns + round(float(f"0.{fraction}") * SECOND_NS), not is_utc
    return None, False


def civil_time(parts: list[int], is_utc: bool = True) -> int | None:
    """The instant with these `parts`, from year to second, in UTC or else this computer's zone. None if unsound."""
    year, month, day, hour, minute, second = parts
    try:
        unix_s = datetime(year, month, day, hour, minute, second, tzinfo=UTC if is_utc else None).timestamp()
    except (ValueError, OverflowError):
        return None
    return tai_from_unix(round(unix_s) * SECOND_NS) if 1970 <= year < 2150 else None
