"""The CCSDS Orbit Ephemeris Message (502.0-B): read as text or XML, written as text."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._files import write_text
from ..._numeric import Floats, Integers
from ..._paths import converts_paths
from ...astro.tabulated import Segment, TabulatedOrbit, advised_interpolation
from ...astro.time import format_utc_each
from ...errors import InputError, warn
from ...observations import FIXES, Observations
from ...observations.observations import STATE_QUANTITIES
from .._text.cells import Cells
from .._text.dates import read_times
from ..objects import one_object
from ..parts import Part, Reading
from .keywords import OEM_METADATA, OPM_KEYWORDS
from .kvn_xml import Entry, KeywordBlock, comment_lines, entries, header
from .odm import AXES, COVARIANCE, METADATA, STATE_UNITS, check_centre, metadata_lines, read_covariance, to_gcrf

_STATE_FORMAT = "%s" + 3 * " %.9f" + 3 * " %.12f"
_COVARIANCE_FORMAT = "\n".join(" ".join(["%.15e"] * count) for count in range(1, 7))


@converts_paths
def write_oem(
    path: Path,
    tai_ns: Integers,
    states: Floats,
    covariances: Floats | None = None,
    name: str = "UNKNOWN",
    object_id: str = "UNKNOWN",
    comments: Iterable[str] = (),
) -> None:
    """Write GCRF `states` (n, 6) in SI at `tai_ns` to `path`, in order of time, as `name` and `object_id`.

    An instant that is given twice ends one segment and starts the next, as at a burn. Of `covariances` (n, 6, 6),
    those that are NaN are left out. `comments` head the states. Raises `InputError` if the file cannot be written.
    """
    order = np.argsort(tai_ns, kind="stable")
    lines, comments = header("OEM", "2.0"), list(comments)
    for rows in np.split(order, 1 + np.flatnonzero(np.diff(np.asarray(tai_ns)[order]) == 0)):
        times = [time[:-1] for time in format_utc_each(np.asarray(tai_ns)[rows])]
        lines += [
            "META_START",
            *metadata_lines(name, object_id),
            f"START_TIME = {times[0]}",
            f"STOP_TIME = {times[-1]}",
        ]
        method, degree = advised_interpolation(np.asarray(tai_ns)[rows], states[rows])
        lines += [f"INTERPOLATION = {method}", f"INTERPOLATION_DEGREE = {degree}", "META_STOP"]
        lines += comment_lines(comments)
        lines += [_STATE_FORMAT % (time, *state) for time, state in zip(times, states[rows] / 1e3, strict=True)]
        if covariances is not None and not np.isnan(covariances[rows, 0, 0]).all():
            lines.append("COVARIANCE_START")
            for time, triangle in zip(times, covariances[rows][:, *np.tril_indices(6)] / 1e6, strict=True):
                if not np.isnan(triangle[0]):
                    lines += [f"EPOCH = {time}", "COV_REF_FRAME = GCRF", _COVARIANCE_FORMAT % tuple(triangle)]
            lines.append("COVARIANCE_STOP")
    write_text(path, "\n".join(lines) + "\n")


def parse_oem(text: str, path: Path) -> Reading:
    """The usable states in `text` as fixes in GCRF. A state that has no covariance has NaN variances.

    Raises `InputError`, which names `path`, if the message is damaged.
    """
    return Reading(path, [part for part, _ in _read(text, path)])


def parse_ephemeris(text: str, path: Path, object_name: str | None = None) -> TabulatedOrbit:
    """The segments in `text` of the only object, or of `object_name`. Raises `InputError`, which names `path`."""
    read = _read(text, path)
    parts, *_ = one_object([(path, part) for part, _ in read], object_name)
    if not parts:
        raise InputError("is an OEM without states", path)
    chosen = {id(part) for _, part in parts}
    segments = [segment for part, runs in read if id(part) in chosen for segment in runs]
    segments.sort(key=lambda segment: segment.span_tai_ns[0])
    return TabulatedOrbit(tuple(segments), parts[0][1].object_name, parts[0][1].object_id)


def _read(text: str, path: Path) -> list[tuple[Part, list[Segment]]]:
    return [segment.read() for segment in _segments(text, path) if segment.times]


class _Segment:
    def __init__(self, path: Path, line: int) -> None:
        self.metadata = KeywordBlock("has a segment", path, line)
        self.times: list[str] = []
        self.lines, self.values = array("q"), array("d")
        self.covariances: list[KeywordBlock] = []

    def add_state(self, entry: Entry) -> None:
        """A line of text, or one element of XML."""
        if not entry.key:
            time, *fields = entry.value.split()
            if fields and ":" in fields[0]:
                time += f" {fields.pop(0)}"
            if len(fields) not in (6, 9):
                raise entry.error(f"a state needs a time and 6 or 9 numbers; got {len(fields)}")
            try:
                self.values.extend([float(field) * 1e3 for field in fields[:6]])
            except ValueError:
                self.values.extend(Cells("a state", fields[:6], 6 * [entry.line], entry.path).numbers() * 1e3)
        elif entry.key == "EPOCH":
            time = entry.value
            self.values.extend(6 * [np.nan])
        elif entry.key in AXES and self.times:
            axis = AXES.index(entry.key)
            self.values[axis - 6] = entry.number(STATE_UNITS[axis])
            return
        elif entry.key.endswith(("_DDOT", "DATA_START", "DATA_STOP")):
            return
        else:
            raise entry.error("does not belong among the states of an OEM")
        self.times.append(time)
        self.lines.append(entry.line)

    def add_covariance(self, entry: Entry) -> None:
        if entry.key == "EPOCH" or not self.covariances:
            self.covariances.append(KeywordBlock("has a covariance", entry.path, entry.line))
        block = self.covariances[-1]
        if entry.key:
            entry.check_keyword(OPM_KEYWORDS)
            block.add(entry)
            return
        count = len(block) - ("EPOCH" in block) - ("COV_REF_FRAME" in block)
        fields = entry.value.split()
        if count + len(fields) > len(COVARIANCE):
            raise entry.error(f"a covariance has more than {len(COVARIANCE)} numbers")
        for (key, *_), field in zip(COVARIANCE[count:], fields, strict=False):
            block[key] = Entry(key, field, entry.path, entry.line)

    def read(self) -> tuple[Part, list[Segment]]:
        metadata, path = self.metadata, self.metadata.path
        metadata.require(*METADATA)
        check_centre(metadata)
        times = Cells("the time", self.times, self.lines, path)
        tai_ns, values = read_times(times, metadata.scale()), np.frombuffer(self.values).reshape(-1, 6)
        for row in np.flatnonzero(~(np.abs(values) < 1e100).all(axis=1))[:1]:
            raise InputError("a state needs six finite numbers", path, self.lines[row])
        if "STOP_TIME" in metadata and tai_ns.max() < metadata["STOP_TIME"].time(metadata.scale()) - 1_000_000:
            warn("the states end before STOP_TIME; the file may be cut short", path, self.lines[-1])
        states = np.einsum("nij,nj->ni", to_gcrf(metadata, tai_ns), values)
        usable_ns, order = self._usable(tai_ns), np.argsort(tai_ns, kind="stable")
        tai_ns, states = tai_ns[order], states[order]
        is_new = np.append(True, (np.diff(tai_ns) != 0) | np.diff(states, axis=0).any(axis=1))
        tai_ns, states = tai_ns[is_new], states[is_new]
        # Some programs mark a burn only by giving its instant twice.
        runs = np.split(np.arange(len(tai_ns)), 1 + np.flatnonzero(np.diff(tai_ns) == 0))
        segments = self._with_covariances([Segment(tai_ns[rows], states[rows], usable_ns) for rows in runs])
        covariances = np.tile(np.diag(np.full(6, np.nan)), (len(tai_ns), 1, 1)) if self.covariances else None
        for rows, segment in zip(runs, segments, strict=True) if covariances is not None else ():
            _, own, given = np.intersect1d(segment.tai_ns, segment.covariance_tai_ns, return_indices=True)
            np.asarray(covariances)[rows[own]] = segment.covariances[given]
        fixes = Observations(FIXES, STATE_QUANTITIES, tai_ns, states, covariances)
        if usable_ns is not None:
            fixes = fixes.select((usable_ns[0] <= tai_ns) & (tai_ns <= usable_ns[1]))
        part = Part(fixes, self.lines[0], None, metadata.text("OBJECT_NAME"), metadata.text("OBJECT_ID"))
        return part, [segment for segment in segments if segment.span_tai_ns[0] <= segment.span_tai_ns[1]]

    def _usable(self, tai_ns: Integers) -> tuple[int, int] | None:
        metadata, keys = self.metadata, ("USEABLE_START_TIME", "USEABLE_STOP_TIME")
        if not (given := [key for key in keys if key in metadata]):
            return None
        ends_ns = int(tai_ns.min()), int(tai_ns.max())
        start_ns, stop_ns = (
            metadata[key].time(metadata.scale()) if key in given else end_ns
            for key, end_ns in zip(keys, ends_ns, strict=True)
        )
        if max(start_ns, ends_ns[0]) > min(stop_ns, ends_ns[1]):
            raise metadata[given[0]].error("leaves no time of its segment usable")
        return start_ns, stop_ns

    def _with_covariances(self, segments: list[Segment]) -> list[Segment]:
        path, epochs = self.metadata.path, [block["EPOCH"] for block in self.covariances]
        if not epochs:
            return segments
        cells = Cells("EPOCH", [epoch.value for epoch in epochs], [epoch.line for epoch in epochs], path)
        epochs_ns, unused, found = read_times(cells, self.metadata.scale()), set(range(len(epochs))), []
        for segment in segments:
            rows = np.flatnonzero((segment.tai_ns[0] <= epochs_ns) & (epochs_ns <= segment.tai_ns[-1]))
            known: dict[int, Floats] = {}
            for row, state in zip(rows.tolist(), segment.interpolated(epochs_ns[rows]), strict=True):
                if not np.isnan(state).any():
                    unused.discard(row)
                    epoch_ns, block = int(epochs_ns[row]), self.covariances[row]
                    if (covariance := read_covariance(block, self.metadata, epoch_ns, state)) is not None:
                        known[epoch_ns] = covariance
            instants_ns = np.array(sorted(known), np.int64)
            stated = np.array([known[epoch_ns] for epoch_ns in instants_ns.tolist()]).reshape(-1, 6, 6)
            found.append(replace(segment, covariance_tai_ns=instants_ns, covariances=stated))
        if unused:
            warn("a covariance at whose EPOCH its segment has no state was skipped", path, epochs[min(unused)].line)
        return found


def _segments(text: str, path: Path) -> Iterator[_Segment]:
    segment, section = None, "HEADER"
    for entry in entries(text, path, rows=True):
        if entry.key == "META_START":
            if segment is not None:
                yield segment
            segment, section = _Segment(path, entry.line), "META"
        elif entry.key == "CCSDS_OEM_VERS":
            section = "HEADER"
        elif segment is None or section == "HEADER":
            if not entry.key:
                raise entry.error("a state comes before META_START")
        elif entry.key in ("META_STOP", "COVARIANCE_STOP"):
            section = "STATES"
        elif entry.key == "COVARIANCE_START":
            section = "COVARIANCE"
        elif section == "COVARIANCE":
            segment.add_covariance(entry)
        elif section == "META" and entry.key:
            entry = entry._replace(key=entry.key.replace("USABLE", "USEABLE"))
            entry.check_keyword(OEM_METADATA)
            segment.metadata.add(entry)
        else:
            segment.add_state(entry)
    if segment is not None:
        yield segment
