"""Finding the station that a file means, although saving the file has changed the name."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...astro import Station
from ...errors import InputError
from ...observations import FIXES, Network, Observations
from ..ccsds.kvn_xml import canonical_name, format_name
from ..parts import Part

_CODE_PAGES = ("utf-8", "cp850", "cp932", "cp936", "cp949", "cp950", *(f"cp{page}" for page in range(1250, 1259)))


class StationNames:
    """A name matches exactly, or else the one station that differs only in case, blanks, leading zeros or encoding."""

    def __init__(self, stations: tuple[Station, ...]) -> None:
        self._network, self._exact = Network(stations), {station.name for station in stations}
        self._loose: dict[str, set[str]] = {}
        for station in stations:
            for spelling in _spellings(station.name):
                for key in _folded(spelling), canonical_name(spelling):
                    self._loose.setdefault(key, set()).add(station.name)

    def find(self, name: str) -> str | None:
        alike = {name} if name in self._exact else self._loose.get(_folded(name), set())
        alike = alike or self._loose.get(canonical_name(name), set())
        return next(iter(alike)) if len(alike) == 1 else None

    def station(self, name: str) -> Station | None:
        """The station that `name` means, if there is one."""
        return None if (found := self.find(name)) is None else self._network.station(found)

    def resolved(self, part: Part, path: Path) -> Observations:
        """The measurements, with their stations named as in the scenario."""
        link = part.observations.link
        if link == FIXES:
            return part.observations
        receiver = self._need(link.receiver, path, part.line)
        transmitter = link.transmitter and self._need(link.transmitter, path, part.transmitter_line or part.line)
        reference = link.reference and self._need(link.reference, path, part.transmitter_line or part.line)
        link = replace(link, receiver=receiver, transmitter=transmitter, reference=reference)
        return replace(part.observations, link=link)

    def _need(self, name: str, path: Path, line: int) -> str:
        try:
            return self.find(name) or self._network.station(name[:200]).name
        except InputError as error:
            advice = " (or list STRF's sites.txt among the files)" if re.fullmatch(r"\d{4}", name) else ""
            raise InputError(error.cause + advice, path, line) from None


def _spellings(name: str) -> Iterator[str]:
    """A name as it is, as a CCSDS file spells it, and as it looks when another code page is read as Windows-1252."""
    unaccented = "".join(part for part in unicodedata.normalize("NFKD", name) if not unicodedata.combining(part))
    # Files that were written before names were transliterated have underscores.
    yield from (name, format_name(name), re.sub(r"[^ -~]|[\[\]=]", "_", unaccented))
    for code_page in () if name.isascii() else _CODE_PAGES:
        with suppress(UnicodeEncodeError):
            yield name.encode(code_page).decode("cp1252", errors="replace")


def _folded(name: str) -> str:
    plain = unicodedata.normalize("NFKC", name).strip().casefold()
    return plain.lstrip("0") if plain.isdigit() else plain
