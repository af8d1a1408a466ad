"""The frequencies that a TDM says were transmitted, in whichever of its segments."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._numeric import Floats, Integers
from ...errors import InputError
from ..parts import Reading
from .kvn_xml import KeywordBlock, canonical_name

_TURNAROUND = ("TURNAROUND_NUMERATOR", "TURNAROUND_DENOMINATOR")


@dataclass(frozen=True, eq=False)
class Transmission:
    """The values of one `TRANSMIT_FREQ_n` or `TRANSMIT_FREQ_RATE_n` keyword. Each holds until the next."""

    metadata: KeywordBlock
    key: str
    sender: str
    is_received: bool  # its own segment has received frequencies
    tai_ns: Integers
    values: Floats
    lines: Sequence[int]

    def serves(self, metadata: KeywordBlock, route: list[str]) -> bool:
        """Whether it can be the source of another segment, which has this `metadata` and the names on `route`."""
        names = {canonical_name(entry.value) for key, entry in self.metadata.items() if key.startswith("PARTICIPANT_")}
        bands = {block.text("TRANSMIT_BAND").upper() for block in (self.metadata, metadata)} - {""}
        # One uplink may be heard at several stations, but a satellite's two beacons are not the same.
        return (
            (len(route) == 3 or not self.is_received)
            and len(bands) < 2
            and (len(names) == 1 or canonical_name(route[-2]) in names)
        )


@dataclass
class Carriers:
    """The transmissions of a message, and the carrier that the scenario states, if any."""

    transmissions: list[Transmission]
    stated_hz: float | None
    _used: set[Transmission] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._by_segment: dict[int, list[Transmission]] = {}
        for each in self.transmissions:
            self._by_segment.setdefault(id(each.metadata), []).append(each)
        self._unpaired = [each for each in self.transmissions if not each.is_received]

    def _sources(self, metadata: KeywordBlock, route: list[str], of_rate: bool) -> list[Transmission]:
        own = [each for each in self._by_segment.get(id(metadata), ()) if each.sender == route[0]]
        found = [each for each in own if ("RATE" in each.key) == of_rate]
        if not found:
            others = (
                each for each in (self._unpaired if own else self.transmissions) if ("RATE" in each.key) == of_rate
            )
            found = [
                each
                for each in others
                if canonical_name(each.sender) == canonical_name(route[0]) and each.serves(metadata, route)
            ]
        self._used.update(found)
        return found

    def is_ramped(self, metadata: KeywordBlock, route: list[str], tai_ns: Integers) -> bool:
        """Whether the carrier of the segment with `metadata` and the names on `route` was swept before `tai_ns` end."""
        return any(each.values[each.tai_ns <= tai_ns.max()].any() for each in self._sources(metadata, route, True))

    def expected_hz(self, metadata: KeywordBlock, route: list[str], tai_ns: Integers, received_hz: Floats) -> Floats:
        """What would arrive at `tai_ns` if nothing moved, in place of `received_hz`; zero where it is not known.

        `metadata` and the names on `route` are the receiving segment's. Raises `InputError` if the carrier is unclear.
        """
        ratio, sources = _turnaround(metadata) if len(route) == 3 else 1.0, self._sources(metadata, route, False)
        if not sources:
            # The scenario's carrier is the uplink's, unless it has been turned around already.
            stated_hz, middle_hz = self.stated_hz or 0.0, np.median(received_hz)
            is_uplink = abs(stated_hz * ratio - middle_hz) < abs(stated_hz - middle_hz)
            return np.full(len(tai_ns), stated_hz * ratio * is_uplink)
        bands = {metadata.text(key).upper() for key in ("TRANSMIT_BAND", "RECEIVE_BAND")} - {""}
        if len(route) == 3 and len(bands) == 2 and _TURNAROUND[0] not in metadata:
            raise metadata["RECEIVE_BAND"].error(f"differs from TRANSMIT_BAND, which needs {' and '.join(_TURNAROUND)}")
        from_ns, sent_hz = (np.concatenate([getattr(each, name) for each in sources]) for name in ("tai_ns", "values"))
        order, lines = np.argsort(from_ns, kind="stable"), [line for each in sources for line in each.lines]
        for row in np.flatnonzero(sent_hz <= 0)[:1]:
            raise InputError(f"{sources[0].key} must be positive", metadata.path, lines[row])
        for row in order[1:][(np.diff(from_ns[order]) == 0) & (np.diff(sent_hz[order]) != 0)][:1]:
            raise InputError(f"{sources[0].key} has two values at one time", metadata.path, lines[row])
        return ratio * sent_hz[order][np.searchsorted(from_ns[order][1:], tai_ns, side="right")]

    def report_unused(self, reading: Reading) -> None:
        """Name in `reading` the transmissions that no received frequency needed."""
        for each in self.transmissions:
            if each not in self._used:
                reading.skip(each.key, each.lines[0])


def _turnaround(metadata: KeywordBlock) -> float:
    if not metadata.keys() & _TURNAROUND:
        return 1.0
    for key in _TURNAROUND:
        if not metadata[key].number() >= 1:
            raise metadata[key].error("must be a positive whole number")
    return metadata.number(_TURNAROUND[0]) / metadata.number(_TURNAROUND[1])
