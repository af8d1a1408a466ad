"""The offsets between clocks that a TDM states, which its recipient has to apply (503.0-B-2, 3.5.6)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._numeric import Floats, Integers
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...astro.time import seconds_between, to_ns
from ...observations import Observations, Quantity
from ..parts import Reading
from .kvn_xml import canonical_name

_UTC = "UTC"


@dataclass(frozen=True, eq=False)
class ClockOffset:
    """The `second` participant's clock less the `first`'s: each bias holds until the next, with its drift."""

    first: str
    second: str
    biases: tuple[Integers, Floats]
    drifts: tuple[Integers, Floats]
    line: int

    def at(self, tai_ns: Integers) -> Floats:
        """The offset in seconds at each of `tai_ns`."""
        (since_ns, bias_s), (_, drift) = (_latest(*series, tai_ns) for series in (self.biases, self.drifts))
        return bias_s + drift * seconds_between(0, tai_ns - since_ns)


@dataclass
class Clocks:
    """The offsets of a message."""

    offsets: Sequence[ClockOffset]
    _used: set[ClockOffset] = field(default_factory=set)

    def corrected(self, observations: Observations) -> Observations:
        """The `observations` with their tags in UTC, and a difference of ranges without that of its two clocks."""
        link, tai_ns = observations.link, observations.tai_ns
        tagger = link.transmitter if link.tagged_at_transmission and link.transmitter else link.receiver
        late_s = self._between(tagger, _UTC, tai_ns)
        values = observations.values
        if link.reference is not None:
            ahead_s = self._between(link.receiver, link.reference, tai_ns)
            if not ahead_s.any():
                ahead_s = late_s - self._between(link.reference, _UTC, tai_ns)
            is_difference = [quantity is Quantity.RANGE_DIFFERENCE for quantity in observations.quantities]
            values = values + SPEED_OF_LIGHT_M_S * np.outer(ahead_s, is_difference)
        return replace(observations, tai_ns=tai_ns + to_ns(late_s), values=values)

    def _between(self, first: str, second: str, tai_ns: Integers) -> Floats:
        """The `second` clock less the `first`. Of several segments, each serves from its first bias on."""
        wanted, found_s = (_clock_name(first), _clock_name(second)), np.zeros(len(tai_ns))
        given = [one for one in self.offsets if {_clock_name(one.first), _clock_name(one.second)} == set(wanted)]
        for number, one in enumerate(sorted(given, key=lambda one: one.biases[0].min())):
            self._used.add(one)
            sign = 1 if _clock_name(one.first) == wanted[0] else -1
            found_s = np.where((tai_ns >= one.biases[0].min()) | (not number), sign * one.at(tai_ns), found_s)
        return found_s

    def report_unused(self, reading: Reading) -> None:
        """Name in `reading` the offsets that bear on none of its measurements."""
        for one in self.offsets:
            if one not in self._used:
                reading.skip(f"CLOCK_BIAS of {one.second:.40} from {one.first:.40}", one.line)


def _clock_name(participant: str) -> str:
    """Every laboratory's UTC, such as UTC-NIST or UTC(PTB), is near enough to the one."""
    name = canonical_name(participant)
    return _UTC if re.match(r"UTC\b", name) else name


def _latest(times_ns: Integers, values: Floats, tai_ns: Integers) -> tuple[Integers, Floats]:
    order = np.argsort(times_ns, kind="stable")
    rows = order[np.searchsorted(times_ns[order][1:], tai_ns, side="right")]
    return times_ns[rows], values[rows]
