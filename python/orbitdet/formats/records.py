"""Stream records: one JSON object for each ZeroMQ message, and for each line of `detections.jsonl`."""

import base64
import json
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpotrf

from .._numeric import Floats
from ..astro import Station, format_utc, parse_time
from ..astro.time import SECOND_NS
from ..errors import InputError
from ..observations import Link, Observations, Quantity
from ..observations.observations import STATE_QUANTITIES
from ..radar import RangeDopplerMap

RECORD_FORMAT = 1
MAX_RECORD_BYTES = 1 << 20
NUMBERED_TYPES = "detection", "samples"  # those that carry `seq`, and are journalled
_ROUNDING = 1e-9  # of a correlation, allowed when checking a covariance
_MAP_SIDE = 512  # cells; keeps any map well under the size limit of a record
_MAP_FLOOR_DB = -10.0
_QUANTITIES = [quantity for quantity in Quantity if quantity not in STATE_QUANTITIES]  # what a station measures
_KEYS = [quantity.key for quantity in _QUANTITIES]
_USUAL_TIME = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d):([0-5]\d)\.(\d{1,9})Z", re.ASCII)

Record = dict[str, Any]


def new_record(record_type: str, **fields: Any) -> Record:
    return {"format": RECORD_FORMAT, "type": record_type, **fields}


def encode_record(record: Record) -> bytes:
    try:
        return _ENCODER.encode(record).encode()
    except (ValueError, RecursionError) as error:
        raise InputError(f"a record cannot be written as JSON: {error}") from None


def check_size(message: bytes | str) -> None:
    if len(message) > MAX_RECORD_BYTES:
        raise InputError(f"a record is longer than the limit of {MAX_RECORD_BYTES} bytes")


def decode_record(message: bytes | str) -> Record:
    """The object in a message, checked as far as its format and type."""
    check_size(message)
    try:
        record = _DECODER.decode(message if isinstance(message, str) else message.decode().removeprefix("\ufeff"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"a record is not valid JSON: {error}") from None
    if not isinstance(record, dict) or not isinstance(record.get("type"), str):
        raise InputError('a record must be a JSON object with a "type"')
    if record.get("format") != RECORD_FORMAT:
        raise InputError(f"a record has format {record.get('format')!r:.20}; this version reads {RECORD_FORMAT}")
    return record


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(f"{text:.20} is not a finite number")
    return value


_DECODER = json.JSONDecoder(parse_constant=_finite, parse_float=_finite)
_ENCODER = json.JSONEncoder(allow_nan=False)


def lost_dwells(dropped: int, shed: int) -> list[str]:
    """The counts of an end record, in words."""
    causes = (
        (dropped, "were cut short by a gap or the end of the samples, and dropped"),
        (shed, "were shed, because the receiver could not keep up with the radio"),
    )
    return [f"{count} dwell(s) {cause}" for count, cause in causes if count]


def detection_records(observations: Observations) -> list[Record]:
    """One record for each instant. The sender adds `seq` and `stream`."""
    link, records = observations.link, []
    for row, tai_ns in enumerate(observations.tai_ns):
        record = new_record("detection", station=link.receiver, time=format_utc(tai_ns))
        if link.is_bistatic:
            record["transmitter"] = link.transmitter
        if link.reference is not None:
            record |= {"reference": link.reference} | ({"modulus_m": m} if (m := link.range_modulus_m) else {})
        quantities = [quantity for quantity in _QUANTITIES if np.isfinite(observations.column(quantity)[row])]
        columns = [observations.quantities.index(quantity) for quantity in quantities]
        units = np.array([quantity.si_per_unit for quantity in quantities])
        values = observations.values[row, columns] / units
        record.update(zip((quantity.key for quantity in quantities), values.tolist(), strict=True))
        if observations.snr_db is not None and np.isfinite(observations.snr_db[row]):
            record["snr_db"] = float(observations.snr_db[row])
        if observations.covariance is not None:
            covariance = observations.covariance[row][np.ix_(columns, columns)] / np.outer(units, units)
            if np.isfinite(covariance).all():
                record["covariance"] = covariance.tolist()
        if link.carrier_hz is not None:
            record["carrier_hz"] = link.carrier_hz
        records.append(record)
    return records


def station_fields(stations: Sequence[Station]) -> Record:
    """The field with which a detection describes `stations` to an estimator whose scenario lacks them."""
    return {"stations": [each.model_dump(mode="json", exclude_defaults=True) for each in stations]} if stations else {}


def stations_from_record(record: Record) -> list[Station]:
    """The stations that a detection `record` describes. Raises InputError unless they are sound."""
    tables = record.get("stations") or []
    try:
        if isinstance(tables, list) and len(tables) <= 2:
            return [Station.model_validate(table) for table in tables]
    except ValueError:
        pass
    raise InputError("stations of a detection must be a list of one or two sound [[station]] tables")


def time_sigma_from_record(record: Record) -> float:
    """The sigma in seconds of a detection `record`'s clock, or 0 if it states none. Raises InputError if unsound."""
    sigma_s = 0.0 if record.get("time_sigma_s") is None else number_field(record, "time_sigma_s")
    if not 0 <= sigma_s <= 86_400:
        raise InputError("time_sigma_s of a detection must be between 0 and 86400")
    return sigma_s


def flat_detection(record: Record) -> Record:
    """A detection `record` for people to read: plain values only, with a sigma beside each measurement."""
    flat: Record = {
        key: record[key] for key in ("time", "station", "transmitter", "snr_db", "carrier_hz") if key in record
    }
    for index, quantity in enumerate(quantity for quantity in _QUANTITIES if quantity.key in record):
        flat[quantity.key] = record[quantity.key]
        if "covariance" in record:
            flat[quantity.sigma_key] = math.sqrt(record["covariance"][index][index])
    return flat


def observations_from_record(record: Record) -> Observations:
    """The measurements in a detection record, checked."""
    keys = tuple([key for key in _KEYS if record.get(key) is not None])
    if not keys:
        raise InputError("a detection holds no measurement")
    quantities, units, square_units = _layout(keys)
    values = np.array([[number_field(record, key) * unit for key, unit in zip(keys, units, strict=True)]])
    station = transmitter = text_field(record, "station")
    if record.get("transmitter") is not None:
        transmitter = text_field(record, "transmitter")
    is_downlink = Quantity.FREQUENCY.key in keys and transmitter == station
    carrier_hz = None if record.get("carrier_hz") is None else number_field(record, "carrier_hz")
    if carrier_hz is not None and carrier_hz <= 0:
        raise InputError("carrier_hz of a detection must be positive")
    link = Link(station, None if is_downlink else transmitter, carrier_hz=carrier_hz)
    if Quantity.RANGE_DIFFERENCE in quantities:
        modulus_m = None if record.get("modulus_m") is None else abs(number_field(record, "modulus_m"))
        link = Link(
            station, None, carrier_hz=carrier_hz, range_modulus_m=modulus_m, reference=text_field(record, "reference")
        )
    return Observations(
        link,
        quantities,
        np.array([_instant(text_field(record, "time"))]),
        values,
        None if record.get("covariance") is None else _covariance(record["covariance"], len(keys)) * square_units,
        None if record.get("snr_db") is None else np.array([number_field(record, "snr_db")]),
    )


@lru_cache
def _layout(keys: tuple[str, ...]) -> tuple[tuple[Quantity, ...], list[float], Floats]:
    """The quantities with these keys, their units, and the units of their covariance."""
    quantities = tuple(quantity for quantity in _QUANTITIES if quantity.key in keys)
    units = [quantity.si_per_unit for quantity in quantities]
    return quantities, units, np.outer(units, units)[None]


def _instant(text: str) -> int:
    """`parse_time`, which is slow beside the rest of a record, called once for each minute."""
    if match := _USUAL_TIME.fullmatch(text):
        return _minute_start(match[1]) + int(match[2]) * SECOND_NS + int(match[3].ljust(9, "0"))
    return parse_time(text)


_minute_start = lru_cache(parse_time)


def map_record(range_doppler: RangeDopplerMap) -> Record:
    """A map for display, at one byte a cell. A large one is shrunk by keeping the strongest of neighbours."""
    snr_db = np.fmax(np.asarray(range_doppler.snr_db, dtype=float), _MAP_FLOOR_DB)
    axes = []
    for axis, centres in enumerate((range_doppler.range_rate_m_s, range_doppler.range_m)):
        starts = np.arange(0, len(centres), math.ceil(len(centres) / _MAP_SIDE))
        snr_db = np.maximum.reduceat(snr_db, starts, axis=axis)
        axes.append(np.add.reduceat(np.asarray(centres, dtype=float), starts) / np.diff(starts, append=len(centres)))
    step_db = max(float(snr_db.max()) - _MAP_FLOOR_DB, 1.0) / 255
    return new_record(
        "map",
        time=format_utc(range_doppler.tai_ns),
        range_rate_m_s=axes[0].tolist(),
        range_m=axes[1].tolist(),
        floor_db=_MAP_FLOOR_DB,
        step_db=step_db,
        levels=base64.b64encode(np.rint((snr_db - _MAP_FLOOR_DB) / step_db).astype(np.uint8).tobytes()).decode(),
    )


def map_from_record(record: Record) -> RangeDopplerMap:
    """The map in a record, checked."""
    try:
        range_m, range_rate_m_s = (np.array(record[key], dtype=float) for key in ("range_m", "range_rate_m_s"))
        levels = np.frombuffer(base64.b64decode(record["levels"], validate=True), np.uint8)
        levels = levels.reshape(len(range_rate_m_s), len(range_m))
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError("a map needs range_m, range_rate_m_s, and levels with one byte for each cell") from None
    if not all(axis.ndim == 1 and axis.size and np.isfinite(axis).all() for axis in (range_m, range_rate_m_s)):
        raise InputError("the axes of a map must be lists of finite numbers")
    return RangeDopplerMap(
        tai_ns=parse_time(text_field(record, "time")),
        range_m=range_m,
        range_rate_m_s=range_rate_m_s,
        snr_db=number_field(record, "floor_db") + number_field(record, "step_db") * levels,
    )


def text_field(record: Record, key: str) -> str:
    if not isinstance(record.get(key), str):
        raise InputError(f"a {record.get('type', 'record')} needs {key}, as text")
    return record[key]


def number_field(record: Record, key: str) -> float:
    value = record.get(key)
    if isinstance(value, bool) or not isinstance(value, (int, float)) or not abs(value) < 1e300:
        raise InputError(f"{key} of a {record.get('type', 'record')} must be a finite number")
    return float(value)


def count_field(record: Record, key: str) -> int | None:
    value = record.get(key)
    if value is not None and (type(value) is not int or not 0 <= value < 2**53):
        raise InputError(f"{key} of a record must be a whole number, 0 or more")
    return value


def _covariance(rows: Any, count: int) -> Floats:
    try:
        covariance = np.array(rows, dtype=float)
    except (TypeError, ValueError, OverflowError):
        covariance = np.empty(0)
    # For so few numbers, lists are quicker than NumPy.
    if covariance.shape != (count, count) or not math.isfinite(sum(map(sum, cells := covariance.tolist()))):
        raise InputError(f"covariance of a detection must be {count} x {count} finite numbers")
    if dpotrf(covariance)[1] == 0 and (cells == covariance.T.tolist() or _is_nearly_symmetric(cells)):
        return covariance
    raise InputError("covariance of a detection must be symmetric and positive definite")


def _is_nearly_symmetric(cells: list[list[float]]) -> bool:
    sigmas = [math.sqrt(row[index]) for index, row in enumerate(cells)]
    pairs = ((row, column) for row in range(len(cells)) for column in range(row))
    return all(abs(cells[i][j] - cells[j][i]) < _ROUNDING * sigmas[i] * sigmas[j] for i, j in pairs)
