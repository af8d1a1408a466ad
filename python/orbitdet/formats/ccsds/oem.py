"""The CCSDS Orbit Ephemeris Message (502.0-B): read as text or XML, written as text."""

from array import array
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..._files import write_text
from ..._numeric import Floats, Integers
from ...astro.time import format_utc_each
from ...errors import InputError, warn
from ...observations import FIXES, Observations
from ...observations.observations import STATE_QUANTITIES
from .._text.cells import Cells
from .._text.dates import read_times
from ..parts import Part, Reading
from .kvn_xml import Entry, KeywordBlock, comment_lines, entries, header
from .odm import AXES, COVARIANCE, METADATA, STATE_UNITS, check_centre, metadata_lines, read_covariance, to_gcrf

_STATE_FORMAT = "%s" + 3 * " %.9f" + 3 * " %.12f"
_COVARIANCE_FORMAT = "\n".join(" ".join(["%.15e"] * count) for count in range(1, 7))


def write_oem(
    path: Path,
    tai_ns: Integers,
    states: Floats,
    covariances: Floats | None = None,
    name: str = "UNKNOWN",
    object_id: str = "UNKNOWN",
    comments: Iterable[str] = (),
) -> None:
    """Write GCRF states (n, 6) and their covariances (n, 6, 6), in order of time."""
    order = np.argsort(tai_ns, kind="stable")
    times = [time[:-1] for time in format_utc_each(np.asarray(tai_ns)[order])]
    lines = [*header("OEM", "2.0"), "META_START", *metadata_lines(name, object_id)]
    lines += [f"START_TIME = {times[0]}", f"STOP_TIME = {times[-1]}", "META_STOP", *comment_lines(comments)]
    lines += [_STATE_FORMAT % (time, *state) for time, state in zip(times, states[order] / 1e3, strict=True)]
    if covariances is not None:
        lines.append("COVARIANCE_START")
        rows, columns = np.tril_indices(6)
        for time, triangle in zip(times, covariances[order][:, rows, columns] / 1e6, strict=True):
            lines += [f"EPOCH = {time}", "COV_REF_FRAME = GCRF", _COVARIANCE_FORMAT % tuple(triangle)]
        lines.append("COVARIANCE_STOP")
    write_text(path, "\n".join(lines) + "\n")


def parse_oem(text: str, path: Path) -> Reading:
    """The states as fixes in GCRF. A state that has no covariance has NaN variances."""
    return Reading(path, [segment.part() for segment in _segments(text, path) if segment.times])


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
            block.add(entry)
            return
        count = len(block) - ("EPOCH" in block) - ("COV_REF_FRAME" in block)
        fields = entry.value.split()
        if count + len(fields) > len(COVARIANCE):
            raise entry.error(f"a covariance has more than {len(COVARIANCE)} numbers")
        for (key, *_), field in zip(COVARIANCE[count:], fields, strict=False):
            block[key] = Entry(key, field, entry.path, entry.line)

    def part(self) -> Part:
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
        fixes = Observations(FIXES, STATE_QUANTITIES, tai_ns, states, self._covariances(tai_ns, states))
        return Part(fixes, self.lines[0], None, metadata.text("OBJECT_NAME"), metadata.text("OBJECT_ID"))

    def _covariances(self, tai_ns: Integers, states: Floats) -> Floats | None:
        if not self.covariances:
            return None
        path, row_at = self.metadata.path, {instant: row for row, instant in enumerate(tai_ns.tolist())}
        epochs = [block["EPOCH"] for block in self.covariances]
        cells = Cells("EPOCH", [epoch.value for epoch in epochs], [epoch.line for epoch in epochs], path)
        covariances = np.tile(np.diag(np.full(6, np.nan)), (len(tai_ns), 1, 1))
        for block, epoch_ns in zip(self.covariances, read_times(cells, self.metadata.scale()).tolist(), strict=True):
            if (row := row_at.get(epoch_ns)) is None:
                warn("a covariance whose EPOCH is that of no state was skipped", path)
            elif (covariance := read_covariance(block, self.metadata, epoch_ns, states[row])) is not None:
                covariances[row] = covariance
        return covariances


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
            segment.metadata.add(entry)
        else:
            segment.add_state(entry)
    if segment is not None:
        yield segment
