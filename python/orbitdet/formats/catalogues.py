"""Element sets from any kind of file that holds them, and what to do about the bad ones."""

from collections.abc import Iterator
from pathlib import Path

from ..astro import Tle
from ..errors import warn
from .ccsds.kvn_xml import message_kind
from .ccsds.omm import parse_omms
from .ccsds.omm_records import has_records
from .tle import BadSet, has_tles, parse_tles

_MOST_NAMED = 5


def is_catalogue(text: str) -> bool:
    """Whether `text` holds TLEs, or OMMs in any of their forms."""
    return has_records(text) or (kind := message_kind(text)) == "OMM" or (kind is None and has_tles(text))


def parse_catalogue(text: str, path: Path, norad_id: int | None = None, of_one_object: bool = False) -> list[Tle]:
    """The sound element sets in the `text` of the file at `path`, or those of the object `norad_id`.

    A bad set earns a warning. It raises `InputError` if no sound one is left or, with `of_one_object`, if it may be
    of the object that was meant and no other set is.
    """
    is_omm = has_records(text) or message_kind(text) == "OMM"
    sets: Iterator[Tle | BadSet] = (parse_omms if is_omm else parse_tles)(text, path, norad_id)
    found = list(sets)
    tles, bad = [one for one in found if isinstance(one, Tle)], [one for one in found if isinstance(one, BadSet)]
    numbers = {tle.norad_id for tle in tles}
    for one in bad:
        if not tles or (of_one_object and norad_id is None and len(numbers) == 1 and one.norad_id not in numbers):
            raise one.error
    for one in bad[:_MOST_NAMED]:
        whose = "that set" if one.norad_id is None else f"that set, of object {one.norad_id},"
        warn(f"{one.error.cause}; {whose} is left out", path, one.error.line)
    if len(bad) > _MOST_NAMED:
        warn(f"{len(bad) - _MOST_NAMED} more sets cannot be used, and are left out", path)
    return tles
