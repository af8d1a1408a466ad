"""Elements as the two lines of a TLE. sgp4's own exporter overruns the columns for a tiny drag term."""

import datetime
import math

from sgp4.api import Satrec
from sgp4.io import fix_checksum

from ..errors import InputError
from .time import DAY_NS, unix_from_tai

MAX_TLE_NUMBER = 339_999
REV_PER_DAY = math.tau / 1440  # in radians a minute, as sgp4 holds it
ALPHA_5 = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ"
_EPOCH_STEPS = 10**8  # in a day


def format_lines(satrec: Satrec, epoch_tai_ns: int) -> tuple[str, str]:
    """The two lines, with each element rounded to its columns."""
    number = f"{ALPHA_5[satrec.satnum // 10_000]}{satrec.satnum % 10_000:04d}"
    days, steps = divmod((unix_from_tai(epoch_tai_ns) * _EPOCH_STEPS + DAY_NS // 2) // DAY_NS, _EPOCH_STEPS)
    date = datetime.date(1970, 1, 1) + datetime.timedelta(days)
    if not 1957 <= date.year <= 2056:
        raise InputError(f"a TLE cannot have its epoch in {date.year}, since its years run from 1957 to 2056")
    slope = f"{min(max(satrec.ndot * 1440 / REV_PER_DAY, -0.99999999), 0.99999999): .8f}".replace("0.", ".")
    first = (
        f"1 {number}{satrec.classification if satrec.classification.isalpha() else 'U'} {satrec.intldesg:8.8}"
        f" {date:%y%j}.{steps:08d} {slope} {_exponential(satrec.nddot * 1440**2 / REV_PER_DAY)}"
        f" {_exponential(satrec.bstar)} 0 {satrec.elnum % 10_000:4d}"
    )
    tilt, node, perigee, anomaly = (
        f"{round(math.degrees(angle_rad), 4) % 360:8.4f}"
        for angle_rad in (satrec.inclo, satrec.nodeo, satrec.argpo, satrec.mo)
    )
    second = (
        f"2 {number} {tilt} {node} {min(round(satrec.ecco * 1e7), 9_999_999):07d} {perigee} {anomaly}"
        f" {satrec.no_kozai / REV_PER_DAY:11.8f}{satrec.revnum % 100_000:5d}"
    )
    return fix_checksum(first), fix_checksum(second)


def _exponential(value: float) -> str:
    """Five digits after an implied point, and one of exponent: ` 12345-4`."""
    digits, exponent = f"{abs(value):.4e}".replace(".", "").split("e")
    if value == 0 or int(exponent) < -10:
        return " 00000-0"
    return f"{'-' if value < 0 else ' '}{digits}{int(exponent) + 1:+d}"
