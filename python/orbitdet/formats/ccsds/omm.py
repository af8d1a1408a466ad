"""The CCSDS Orbit Mean-Elements Message (502.0-B) with SGP4 elements: read as text, XML, JSON or CSV."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from sgp4.api import WGS72, Satrec

from ..._files import write_text
from ..._paths import converts_paths
from ...astro import Tle
from ...astro.time import DAY_NS, unix_from_tai
from ...astro.tle import MAX_TLE_NUMBER, REV_PER_DAY, check_ephemeris_type
from ...errors import InputError
from ..tle import BadSet
from .keywords import HEADER_KEYS, OMM_KEYWORDS
from .kvn_xml import KeywordBlock, comment_lines, entries, format_time, header
from .odm import METADATA, check_centre, metadata_lines, read_covariance
from .omm_records import has_records, parse_records

_DEGREES = {"deg": math.pi / 180, "rad": 1.0}
# Keyword, the attribute of sgp4's record, and its units. The first six are required.
_ELEMENTS = (
    ("MEAN_MOTION", "no_kozai", {"rev/day": REV_PER_DAY}),
    ("ECCENTRICITY", "ecco", {"": 1.0}),
    ("INCLINATION", "inclo", _DEGREES),
    ("RA_OF_ASC_NODE", "nodeo", _DEGREES),
    ("ARG_OF_PERICENTER", "argpo", _DEGREES),
    ("MEAN_ANOMALY", "mo", _DEGREES),
    ("BSTAR", "bstar", {"1/er": 1.0}),
    ("MEAN_MOTION_DOT", "ndot", {"rev/day**2": REV_PER_DAY / 1440}),
    ("MEAN_MOTION_DDOT", "nddot", {"rev/day**3": REV_PER_DAY / 1440**2}),
)
_SGP4_ORDER = ("bstar", "ndot", "nddot", "ecco", "argpo", "inclo", "mo", "no_kozai", "nodeo")
_SGP4_EPOCH_TO_1970_DAYS = 7306
_THEORIES = ("SGP4", "SGP/SGP4", "SGP", "SDP4", "SGP4/SDP4", "TLE")


@converts_paths
def write_omm(path: Path, tle: Tle, comments: Iterable[str] = ()) -> None:
    """Write `tle` to the file `path` as a CCSDS OMM, with `comments`. It keeps digits that a TLE has no room for."""
    satrec = tle.satrec
    elements = [f"{key} = {getattr(satrec, name) / next(iter(units.values())):.15g}" for key, name, units in _ELEMENTS]
    lines = [
        *header("OMM", "2.0"),
        *comment_lines(comments),
        *metadata_lines(tle.name, tle.object_id, "TEME"),
        "MEAN_ELEMENT_THEORY = SGP4",
        f"EPOCH = {format_time(tle.epoch_tai_ns, 6)}",
        *elements[:6],
        "EPHEMERIS_TYPE = 0",
        f"CLASSIFICATION_TYPE = {satrec.classification if satrec.classification.isalpha() else 'U'}",
        f"NORAD_CAT_ID = {tle.norad_id}",
        f"ELEMENT_SET_NO = {satrec.elnum}",
        f"REV_AT_EPOCH = {satrec.revnum}",
        *elements[6:],
    ]
    write_text(path, "\n".join(lines) + "\n")


def parse_omms(text: str, path: Path, norad_id: int | None = None) -> Iterator[Tle | BadSet]:
    """The element sets of the messages in `text`, or only those of the object `norad_id`. `path` is for messages.

    Raises `InputError` if the text cannot be told apart into messages.
    """
    for found in parse_records(text, path) if has_records(text) else _messages(text, path):
        own_id = None
        try:
            if isinstance(found, InputError):
                raise found
            if norad_id in (None, own_id := _count(found, "NORAD_CAT_ID")):
                yield _tle(found)
        except InputError as error:
            yield BadSet(own_id, error)


def _messages(text: str, path: Path) -> Iterator[KeywordBlock]:
    found = KeywordBlock("is an OMM", path)
    for entry in entries(text, path):
        if entry.key in ("CCSDS_OMM_VERS", "META_START") and found:
            yield found
            found = KeywordBlock("has an OMM", path, entry.line)
        if entry.key not in HEADER_KEYS and not entry.key.startswith("USER_DEFINED"):
            entry.check_keyword(OMM_KEYWORDS)
            found.add(entry)
    yield found


def _count(found: KeywordBlock, key: str) -> int:
    value = found.number(key)
    if not (0 <= value < 1e9 and value.is_integer()):
        raise found[key].error("must be a whole number of at most nine digits")
    return int(value)


def _tle(found: KeywordBlock) -> Tle:
    found.require(*METADATA, "MEAN_ELEMENT_THEORY")
    theory = found["MEAN_ELEMENT_THEORY"]
    if theory.value.upper() not in _THEORIES:
        raise theory.error(f"must be SGP4; mean elements of {theory.value!r:.40} are not used")
    if "EPHEMERIS_TYPE" in found:
        try:
            check_ephemeris_type(f"{found.number('EPHEMERIS_TYPE'):g}")
        except InputError as error:
            raise InputError(error.cause, found.path, found["EPHEMERIS_TYPE"].line) from None
    for key in ("BTERM", "AGOM"):
        if found.number(key):
            raise found[key].error("marks elements of SGP4-XP, which SGP4 cannot propagate")
    check_centre(found)
    found["REF_FRAME"].choice("TEME")
    found.require("EPOCH", *(key for key, *_ in _ELEMENTS[:6]))
    elements = {name: found.number(key, units) for key, name, units in _ELEMENTS}
    if not 0 <= elements["ecco"] < 1:
        raise found["ECCENTRICITY"].error("must be at least 0 and under 1")
    if not 0 < elements["no_kozai"] < 20 * REV_PER_DAY:
        raise found["MEAN_MOTION"].error("must be between 0 and 20 revolutions a day")
    days, within_ns = divmod(unix_from_tai(found["EPOCH"].time(found.scale())), DAY_NS)
    number, satrec = _count(found, "NORAD_CAT_ID"), Satrec()
    epoch_days = days + _SGP4_EPOCH_TO_1970_DAYS + within_ns / DAY_NS
    satrec.sgp4init(WGS72, "i", number if number <= MAX_TLE_NUMBER else 0, epoch_days, *map(elements.get, _SGP4_ORDER))
    satrec.elnum, satrec.revnum = _count(found, "ELEMENT_SET_NO"), _count(found, "REV_AT_EPOCH")
    satrec.classification = {"C": "C", "S": "S"}.get(found.text("CLASSIFICATION_TYPE").upper(), "U")
    if launch := re.fullmatch(r"\d\d(\d\d)-(\d{3})-?([A-Z]{1,3})", found.text("OBJECT_ID").upper(), re.ASCII):
        satrec.intldesg = "".join(launch.groups())
    tle = Tle(satrec, found.text("OBJECT_NAME"), long_number=number if number > MAX_TLE_NUMBER else None)
    if "CX_X" not in found:
        return tle
    try:
        orbit = tle.orbit_at(tle.epoch_tai_ns)
    except InputError as error:
        raise found["EPOCH"].error(error.cause) from None
    return replace(tle, covariance=read_covariance(found, found, orbit.epoch_tai_ns, orbit.state))
