"""A journal of stream records, `detections.jsonl`, read back as measurements."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ..._files import numbered_lines
from ...errors import InputError, warn
from ...observations import Observations, Quantity
from .._text.cells import Cells
from .._text.dates import read_times
from ..parts import Part, Reading, groups
from ..records import Record, decode_record, observations_from_record

_BATCH = 2_000  # records held as Python objects at once
_PROTOCOL_TYPES = ("map", "progress", "end")
_LINK_KEYS = ("station", "transmitter", "carrier_hz", "reference", "modulus_m")
_FIELDS = frozenset([*(quantity.key for quantity in Quantity), "covariance", "snr_db"])


def parse_detections(text: str, path: Path) -> Reading:
    reading = Reading(path)
    detections = _detections(text, reading)
    while batch := list(islice(detections, _BATCH)):
        for _, rows in groups(_layout(record) for _, record in batch):
            lines, records = zip(*(batch[row] for row in rows), strict=True)
            together = _together(records, lines, path)
            if together is not None:
                reading.parts.append(Part(together, lines[0]))
            else:
                reading.parts += [Part(_alone(*each, path), each[1]) for each in zip(records, lines, strict=True)]
    return reading


def _detections(text: str, reading: Reading) -> Iterator[tuple[int, Record]]:
    path, unfinished = reading.path, text.count("\n") + 1
    for number, line in numbered_lines(text):
        try:
            record = decode_record(line)
        except InputError as error:
            if number != unfinished or line.endswith("}"):
                raise InputError(error.cause, path, number) from None
            warn("the last record is half written, and was skipped", path, number)
        else:
            if (kind := record["type"].strip().lower()) == "detection":
                yield number, record
            elif kind not in _PROTOCOL_TYPES:
                reading.skip(f"records of type {kind!r:.40}", number)


def _layout(record: Record) -> tuple[object, ...]:
    present = _FIELDS.intersection(record) if None not in record.values() else _FIELDS.intersection(_stated(record))
    return repr([*map(record.get, _LINK_KEYS)]), present


def _stated(record: Record) -> Iterator[str]:
    return (key for key, value in record.items() if value is not None)


def _alone(record: Record, line: int, path: Path) -> Observations:
    try:
        return observations_from_record(record)
    except InputError as error:
        raise InputError(error.cause, path, line) from None


def _together(records: tuple[Record, ...], lines: tuple[int, ...], path: Path) -> Observations | None:
    """Records of one layout, converted at once; None if any is doubtful and must be checked alone."""
    first = _alone(records[0], lines[0], path)
    count, units = len(first.quantities), np.array([quantity.si_per_unit for quantity in first.quantities])
    keys = [quantity.key for quantity in first.quantities] + ([] if first.snr_db is None else ["snr_db"])
    numbers, times = [record[key] for record in records for key in keys], [record.get("time", 0) for record in records]
    if not set(map(type, numbers)) <= {int, float} or set(map(type, times)) != {str}:
        return None
    covariance = None
    try:
        table = np.array(numbers, float).reshape(len(records), -1)
        if first.covariance is not None:
            covariance = np.array([record["covariance"] for record in records], float)
            if not np.allclose(covariance, covariance.swapaxes(1, 2), rtol=1e-10, atol=0):
                return None
            if not np.isfinite(np.linalg.cholesky(covariance)).all():
                return None
            covariance *= np.outer(units, units)
    except (TypeError, ValueError, OverflowError):
        return None
    if not (np.abs(table) < 1e300).all():
        return None
    tai_ns = read_times(Cells("time", times, lines, path))
    snr_db = None if first.snr_db is None else table[:, count]
    return Observations(first.link, first.quantities, tai_ns, table[:, :count] * units, covariance, snr_db)
