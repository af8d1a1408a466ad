"""Measurements in a table whose header names each quantity and its unit."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import repeat
from pathlib import Path

import numpy as np

from ..._numeric import Floats, Integers
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...errors import InputError
from ...observations import FIXES, Link, Observations, Quantity
from ...observations.observations import STATE_QUANTITIES
from .._text.cells import Cells, decimal_mark
from .._text.dates import COUNTS, SCALES, read_counts, read_times
from .._text.tables import as_written, find_header, read_columns
from ..frames import gcrf_from, radec_in_gcrf
from ..parts import Part, Reading, groups

_DEGREE = math.pi / 180
_UNITS = {
    "m": {"m": 1.0, "mm": 1e-3, "km": 1e3},
    "m_s": {"m_s": 1.0, "km_s": 1e3, "mps": 1.0, "kmps": 1e3},
    "deg": {"deg": _DEGREE, "degrees": _DEGREE, "rad": 1.0, "mrad": 1e-3, "arcsec": _DEGREE / 3600},
    "hz": {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9},
}
_STEMS = {quantity.stem: quantity for quantity in Quantity} | {
    "rangerate": Quantity.RANGE_RATE,
    "az": Quantity.AZIMUTH,
    "el": Quantity.ELEVATION,
    "freq": Quantity.FREQUENCY,
    "ra": Quantity.RIGHT_ASCENSION,
    "dec": Quantity.DECLINATION,
}
# Each spelling of a header, with the column that it stands for and its SI per unit.
_NUMBERS = {
    spelling: (key, si_per_unit)
    for stem, quantity in _STEMS.items()
    for unit, si_per_unit in _UNITS[quantity.unit].items()
    for spelling, key in (
        (f"{stem}_{unit}", quantity.key),
        (f"{stem}_sigma_{unit}", quantity.sigma_key),
        (f"sigma_{stem}_{unit}", quantity.sigma_key),
    )
}
_NUMBERS |= {f"carrier_{unit}": ("carrier_hz", hz) for unit, hz in _UNITS["hz"].items()} | {"snr_db": ("snr_db", 1.0)}
_NUMBERS |= {
    f"phase{part}_{unit}": (f"phase{part}", cycles)
    for part in ("", "_sigma")
    for unit, cycles in {"deg": 1 / 360, "rad": 1 / math.tau, "cycles": 1.0}.items()
}
_TEXTS = {key: key for key in ("station", "transmitter", "reference", "object", "frame", "date")}
_TEXTS |= {"site": "station", "receiver": "station", "object_name": "object", "norad_id": "object"}
_TIME = re.compile(
    r"(?=.)(?:(?:time|epoch|timestamp|date_?time)_?)?(?:(mjd|jd|unix)(?:_time)?(?:_s)?_?)?"
    rf"({'|'.join(SCALES).lower()})?(?:_time)?"
)
_RADEC = (Quantity.RIGHT_ASCENSION, Quantity.DECLINATION)
_BOOKKEEPING = ("", "format", "type", "seq", "stream")


def _normalised(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", name.replace("\N{DEGREE SIGN}", " deg"))
    return "_".join(re.findall(r"[a-z\d]+", spaced.lower()))


def _is_header(names: list[str], with_units: bool = True) -> bool:
    keys = [_normalised(name) for name in names]
    has_time = any(key == "date" or _TIME.fullmatch(key) for key in keys)
    return has_time and any(
        key in _NUMBERS if with_units else {key, key.rpartition("_")[0]} & _STEMS.keys() for key in keys
    )


def parse_table(text: str, path: Path, default_station: str | None) -> Reading | None:
    """The measurements, or None if the text has no header that names a time and a quantity."""
    # A title may speak of time and range too, so a row without units is a header only for want of a better one.
    header = find_header(text, _is_header) or find_header(text, lambda names: _is_header(names, with_units=False))
    if header is None:
        return None
    reading, (header_line, delimiter) = Reading(path), header
    columns = _known_columns(read_columns(text, path, header_line, delimiter), reading, header_line)
    numeric = {key: cells for key, cells in columns.items() if _normalised(cells.name) in _NUMBERS}
    mark = decimal_mark(numeric.values(), comma_is_likely=delimiter == ";")
    numbers = {
        key: cells.numbers(mark, lenient=True) * _NUMBERS[_normalised(cells.name)][1] for key, cells in numeric.items()
    }
    for key, values in numbers.items():
        for row in np.flatnonzero(values <= 0)[:1] if "sigma" in key or key == "carrier_hz" else ():
            raise columns[key].error(row, f"must be positive; got {columns[key].texts[row]}")
    tai_ns = _times(columns)
    lines = next(iter(columns.values())).lines
    keys = "station", "transmitter", "reference", "object"
    labels = [columns[key].texts if key in columns else repeat("") for key in keys]
    frames = columns["frame"].texts if "frame" in columns else repeat("")
    carriers = np.nan_to_num(numbers.get("carrier_hz", np.zeros(len(lines)))).tolist()
    for (station, transmitter, reference, name, frame, carrier_hz), rows in groups(
        zip(*labels, frames, carriers, strict=False)
    ):
        line, receiver = lines[rows[0]], as_written(station) or default_station
        baseline = Link(receiver or "", None, carrier_hz=carrier_hz or None, reference=as_written(reference) or None)
        try:
            parts = _differences(numbers, tai_ns, rows, baseline)
        except InputError as error:
            raise InputError(error.cause, path, line) from None
        parts += _observations(numbers, tai_ns, rows, receiver or "", as_written(transmitter), carrier_hz or None)
        for part in parts:
            if part.quantities[0] not in STATE_QUANTITIES and not receiver:
                raise InputError("names no station: add a station column, or set radar.station", path, line)
            try:
                reading.parts.append(Part(_in_gcrf(part, frame or "GCRF"), line, object_name=as_written(name)))
            except InputError as error:
                raise InputError(f"frame {error.cause}", path, line) from None
    return reading


def _known_columns(columns: list[Cells], reading: Reading, line: int) -> dict[str, Cells]:
    known: dict[str, Cells] = {}
    for cells in columns:
        name = _normalised(cells.name)
        key = _NUMBERS[name][0] if name in _NUMBERS else "time" if _TIME.fullmatch(name) else _TEXTS.get(name)
        if name in _STEMS or name.removesuffix("_sigma") in _STEMS:
            units = " or ".join(f"{name}_{unit}" for unit in list(_UNITS[_STEMS[name.split("_sigma")[0]].unit])[:3:2])
            raise InputError(f"column {cells.name!r} needs a unit, as in {units}", reading.path, line)
        if key == "phase" and not any(_normalised(other.name) == "reference" for other in columns):
            key = None  # of a single antenna, which says nothing of the orbit
        if key in known and key not in ("time", "object") and known[key].texts != cells.texts:
            raise InputError(f"columns {known[key].name!r} and {cells.name!r} give the same thing", reading.path, line)
        if key is not None and key not in known:
            known[key] = cells
        elif name not in _BOOKKEEPING:
            reading.skip(f"column {cells.name!r:.40}", line)
    return known


def _times(columns: dict[str, Cells]) -> Integers:
    cells = columns.get("time") or columns["date"]
    match = _TIME.fullmatch(_normalised(cells.name))
    count, scale = (match[1], (match[2] or "utc").upper()) if match else (None, "UTC")
    if count in COUNTS:
        return read_counts(cells, count, scale, decimal_mark([cells], comma_is_likely=True))
    if "date" in columns and cells.texts and re.match(r"\d\d?:", cells.texts[0]):
        cells = cells._replace(texts=list(map(" ".join, zip(columns["date"].texts, cells.texts, strict=True))))
    if cells.texts and re.fullmatch(r"\d{1,10}([.,]\d*)?", cells.texts[0]):
        raise cells.error(0, f"{cells.texts[0]!r:.40} is a bare number; name its column mjd, jd or unix_s")
    return read_times(cells, scale)


def _observations(
    numbers: dict[str, Floats], tai_ns: Integers, rows: Integers, receiver: str, transmitter: str, hz: float | None
) -> list[Observations]:
    """As in a stream record, a row with a frequency and no transmitter is one-way, and any other is an echo."""
    sensed = [quantity for quantity in Quantity if quantity not in (*STATE_QUANTITIES, Quantity.RANGE_DIFFERENCE)]
    one_way = np.zeros(len(rows), bool)
    if Quantity.FREQUENCY.key in numbers and not transmitter:
        one_way = ~np.isnan(numbers[Quantity.FREQUENCY.key][rows])
    parts = [
        _gathered(numbers, tai_ns, rows, FIXES, STATE_QUANTITIES),
        _gathered(numbers, tai_ns, rows[one_way], Link(receiver, None, carrier_hz=hz), sensed),
        _gathered(numbers, tai_ns, rows[~one_way], Link(receiver, transmitter or receiver, carrier_hz=hz), sensed),
    ]
    return [part for part in parts if part is not None]


def _differences(numbers: dict[str, Floats], tai_ns: Integers, rows: Integers, link: Link) -> list[Observations]:
    """An interferometer's measurements. The phase leads at the antenna that is nearer to the satellite."""
    quantity = Quantity.RANGE_DIFFERENCE
    parts = [_gathered(numbers, tai_ns, rows, link, [quantity])]
    if "phase" in numbers and link.reference is not None and not np.isnan(numbers["phase"][rows]).all():
        if link.carrier_hz is None:
            raise InputError("a phase needs its carrier: add a carrier_hz column")
        wavelength_m = SPEED_OF_LIGHT_M_S / link.carrier_hz
        lengths = {quantity.key: -wavelength_m * numbers["phase"]}
        if "phase_sigma" in numbers:
            lengths[quantity.sigma_key] = wavelength_m * numbers["phase_sigma"]
        parts.append(_gathered(lengths, tai_ns, rows, replace(link, range_modulus_m=wavelength_m), [quantity]))
    if parts[0] is not None and link.reference is None:
        raise InputError("a range difference needs a reference column, which names the other antenna")
    return [part for part in parts if part is not None]


def _gathered(
    numbers: dict[str, Floats], tai_ns: Integers, rows: Integers, link: Link, wanted: Sequence[Quantity]
) -> Observations | None:
    quantities = tuple(each for each in wanted if each.key in numbers and not np.isnan(numbers[each.key][rows]).all())
    if not quantities:
        return None
    values, covariance = np.column_stack([numbers[quantity.key][rows] for quantity in quantities]), None
    if any(quantity.sigma_key in numbers for quantity in quantities):
        covariance = np.zeros((len(rows), len(quantities), len(quantities)))
        for i, quantity in enumerate(quantities):
            covariance[:, i, i] = numbers[quantity.sigma_key][rows] ** 2 if quantity.sigma_key in numbers else np.nan
            if quantity is Quantity.RIGHT_ASCENSION and Quantity.DECLINATION in quantities:
                # As for a station, the sigma is an angle on the sky.
                declination_rad = np.nan_to_num(values[:, quantities.index(Quantity.DECLINATION)])
                covariance[:, i, i] /= np.maximum(np.cos(declination_rad), 1e-6) ** 2
    snr_db = numbers["snr_db"][rows] if "snr_db" in numbers and link != FIXES else None
    return Observations(link, quantities, tai_ns[rows], values, covariance, snr_db)


def _in_gcrf(part: Observations, frame: str) -> Observations:
    quantities, values = part.quantities, part.values
    if frame.upper() == "GCRF" or (part.link != FIXES and not set(_RADEC) & set(quantities)):
        return part
    if part.link != FIXES:
        if not set(_RADEC) <= set(quantities):
            raise InputError(f"{frame:.20} needs both right ascension and declination")
        columns = [quantities.index(quantity) for quantity in _RADEC]
        values[:, columns] = radec_in_gcrf(frame, part.tai_ns, values[:, columns])
        return part
    if quantities not in (STATE_QUANTITIES, STATE_QUANTITIES[:3]) or np.isnan(values).any():
        raise InputError(f"{frame:.20} needs a whole position in every row, and a whole velocity or none")
    change = gcrf_from(frame, part.tai_ns)[:, : len(quantities), : len(quantities)]
    covariance = part.covariance
    if covariance is not None:
        unknown = np.isnan(covariance.diagonal(axis1=1, axis2=2)).reshape(len(part), -1, 3).any(axis=2).repeat(3, 1)
        covariance = change @ np.nan_to_num(covariance) @ change.swapaxes(1, 2)
        covariance[unknown[:, None] | unknown[:, :, None]] = 0.0
        covariance[unknown[:, None] & np.eye(len(quantities), dtype=bool)] = np.nan
    return replace(part, values=np.einsum("nij,nj->ni", change, values), covariance=covariance)
