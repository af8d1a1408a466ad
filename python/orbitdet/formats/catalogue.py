"""Catalogues of element sets, as TLEs or OMMs."""

from pathlib import Path

from ..astro import Tle
from ..errors import InputError
from .ccsds import message_kind
from .omm import parse_omms
from .text import read_text
from .tle import has_tles, parse_tles

MAX_ORBIT_BYTES = 256 << 20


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
