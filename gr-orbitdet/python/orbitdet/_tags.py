"""The stream tags that the blocks write and read, and the PDUs that they publish."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pmt

from orbitdet.astro.time import SECOND_NS, format_utc, tai_from_unix, unix_from_tai
from orbitdet.errors import InputError
from orbitdet.radar import Candidate, Waveform
from orbitdet.radar.dwells import Alteration
from orbitdet.radar.radar import DirectedCandidate, direction_of

TIME = "rx_time"
RATE = "rx_rate"
CARRIER = "rx_freq"
SEND_TIME = "tx_time"
BURST_START = "tx_sob"
LEAP_SECOND = "orbitdet_leap_second"
LEAD_IN = "orbitdet_lead_in"
CHANGES = "orbitdet_changes"
DWELLS = "orbitdet_dwells"
DUE_DWELLS = "orbitdet_due_dwells"
CANDIDATES = "orbitdet_candidates"
DIRECTIONS = "orbitdet_directions"
SPAN = "orbitdet_span"
UNFILLED = "orbitdet_unfilled"
ALTERATION = "orbitdet_alteration"
WAVEFORM = "orbitdet_waveform"

# The tags of one item: PMT values by key.
Tags: TypeAlias = dict[str, Any]


def time_tags(tai_ns: int, sample_rate_hz: float, carrier_hz: float) -> Tags:
    """What UHD puts on the first sample of a run."""
    unix_ns = unix_from_tai(tai_ns)
    if unix_ns < 0:
        raise InputError(f"{format_utc(tai_ns, 0)} is before 1970, which an rx_time tag cannot express")
    seconds, fraction_ns = divmod(unix_ns, SECOND_NS)
    tags = {
        TIME: pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction_ns / SECOND_NS)),
        RATE: pmt.from_double(sample_rate_hz),
        CARRIER: pmt.from_double(carrier_hz),
    }
    # Unix time cannot tell a leap second from the second after it.
    return tags if tai_from_unix(unix_ns) == tai_ns else {**tags, LEAP_SECOND: pmt.PMT_T}


def read_time(tags: Tags) -> int:
    """The instant of an `rx_time` tag, in TAI nanoseconds."""
    try:
        seconds, fraction_s = pmt.to_python(tags[TIME])
        unix_ns = seconds * SECOND_NS + round(fraction_s * SECOND_NS)
        is_sound = isinstance(seconds, int) and 0 <= unix_ns < 5e18
    except (TypeError, ValueError, OverflowError):
        is_sound = False
    if not is_sound:
        raise InputError(f"an rx_time tag must be a tuple of whole Unix seconds and a fraction; got {tags[TIME]}")
    return tai_from_unix(unix_ns) - (SECOND_NS if LEAP_SECOND in tags else 0)


def read_lead_in(tags: Tags) -> int:
    return pmt.to_long(tags[LEAD_IN]) if LEAD_IN in tags else 0


def span_tags(count: int, sample_rate_hz: float) -> Tags:
    return {SPAN: pmt.from_double(count / sample_rate_hz)}


def waveform_tags(waveform: Waveform) -> Tags:
    period = pmt.init_c32vector(len(waveform.period), waveform.period.tolist())
    rate, epoch = pmt.from_double(waveform.sample_rate_hz), pmt.from_uint64(waveform.epoch_tai_ns)
    return {WAVEFORM: pmt.make_tuple(period, rate, epoch)}


def read_waveform(tags: Tags) -> Waveform:
    period, rate, epoch = (pmt.tuple_ref(tags[WAVEFORM], index) for index in range(3))
    return Waveform(np.array(pmt.c32vector_elements(period), np.complex64), pmt.to_double(rate), pmt.to_uint64(epoch))


def alteration_tags(alteration: Alteration | None) -> Tags:
    """The edges of the blanked stretches, the taps and the nulls of an `alteration`; no tag for None."""
    if alteration is None:
        return {}
    edges = [] if alteration.kept is None else np.flatnonzero(np.diff(alteration.kept, prepend=True)).tolist()
    parts: list[list[complex]] = [
        [] if part is None else part.ravel().tolist() for part in (alteration.taps, alteration.nulls)
    ]
    vectors = (pmt.init_c32vector(len(each), each) for each in parts)
    return {ALTERATION: pmt.make_tuple(pmt.init_u32vector(len(edges), edges), *vectors)}


def read_alteration(tags: Tags, shape: tuple[int, ...]) -> Alteration | None:
    """The alteration in `tags`, if there is one, of a dwell whose samples have this `shape`."""
    if ALTERATION not in tags:
        return None
    edges, taps, nulls = (np.array(part) for part in pmt.to_python(tags[ALTERATION]))
    return Alteration(
        np.searchsorted(edges, np.arange(shape[0]), "right") % 2 == 0 if len(edges) else None,
        taps.astype(np.complex64) if len(taps) else None,
        nulls.astype(np.complex64).reshape(shape[1], -1) if len(nulls) else None,
    )


def changes_tags(changes: dict[str, Any], is_update: bool = False) -> Tags:
    """An update is sent even if it is empty, since it takes back the changes before it."""
    return {CHANGES: _from_bytes(json.dumps(changes).encode())} if changes or is_update else {}


def read_changes(tags: Tags) -> dict[str, Any]:
    return json.loads(bytes(pmt.u8vector_elements(tags[CHANGES])))


def candidates_tags(candidates: Sequence[Candidate]) -> Tags:
    values = np.array(candidates, dtype=float).ravel().tolist()
    tags = {CANDIDATES: pmt.init_f64vector(len(values), values)}
    directions = [direction for direction in map(direction_of, candidates) if direction is not None]
    if directions and len(directions) == len(candidates):
        tags[DIRECTIONS] = pmt.init_f64vector(3 * len(directions), np.ravel(directions).tolist())
    return tags


def read_candidates(tags: Tags) -> list[Candidate]:
    rows = np.reshape(pmt.f64vector_elements(tags[CANDIDATES]), (-1, len(Candidate._fields)))
    candidates = [Candidate(*row) for row in rows.tolist()]
    directions = np.reshape(pmt.f64vector_elements(tags[DIRECTIONS]) if DIRECTIONS in tags else [], (-1, 3))
    # A block between the two may have edited the candidates alone.
    return list(map(DirectedCandidate.of, candidates, directions)) if len(directions) == len(rows) else candidates


def to_pdu(payload: bytes, metadata: Mapping[str, Any] | None = None) -> Any:
    return pmt.cons(to_dictionary(metadata or {}), _from_bytes(payload))


def to_float_pdu(values: np.ndarray, metadata: Mapping[str, Any]) -> Any:
    return pmt.cons(to_dictionary(metadata), pmt.init_f32vector(values.size, values.ravel().tolist()))


def to_dictionary(fields: Mapping[str, Any]) -> Any:
    """A PMT dictionary, which prints in the order given."""
    return pmt.to_pmt(dict(reversed(list(fields.items())))) if fields else pmt.PMT_NIL


def from_pdu(message: Any) -> bytes:
    if not pmt.is_pair(message) or not pmt.is_u8vector(pmt.cdr(message)):
        raise InputError("a message is not a PDU of bytes")
    return bytes(pmt.u8vector_elements(pmt.cdr(message)))


def _from_bytes(payload: bytes) -> Any:
    # Not a symbol: every distinct symbol stays in memory for good.
    return pmt.init_u8vector(len(payload), list(payload))
