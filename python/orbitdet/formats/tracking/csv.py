"""Measurements in a table whose header names each quantity and its unit."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import repeat
from pathlib import Path

import numpy as np

from ..._numeric import Floats, Integers
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...config.scenario import Scenario
from ...errors import InputError
from ...observations import FIXES, Link, Observations, Quantity
from ...observations.observations import STATE_QUANTITIES
from .._text.cells import Cells, decimal_mark
from .._text.tables import as_written
from ..frames import frame_name, gcrf_from, radec_in_gcrf
from ..parts import Part, Reading, groups
from .columns import Table, mapping_line, read_table
from .table_times import table_times

_RADEC = (Quantity.RIGHT_ASCENSION, Quantity.DECLINATION)
_SEXAGESIMAL = re.compile(
    r"([-+\N{MINUS SIGN}]?)(\d{1,3})[: hd\N{DEGREE SIGN}]+([0-5]?\d)[: m']+([0-5]?\d(?:[.,]\d*)?)[s\"]?"
)
_DOPPLERS = ("doppler", "one_way_doppler", "two_way_doppler")


def parse_table(text: str, path: Path, scenario: Scenario, guess: bool = False) -> Reading | None:
    """The measurements in `text`, or None if it has no header that names a time and a quantity.

    `scenario` gives `[columns]`, the default station and the carrier of Doppler offsets. With `guess`, any row of words
    counts as a header, so that the error can name it. Raises `InputError`, which names `path`, for what is unclear.
    """
    reading = Reading(path)
    if (table := read_table(text, reading, scenario.columns, guess)) is None:
        return None
    tai_ns, numbers = table_times(table, reading, scenario.columns.day_first), _numbers(table)
    is_echo = _add_doppler(numbers, table, reading, scenario.radar.carrier_hz)
    lines = table.times[0].cells.lines
    keys = "station", "transmitter", "reference", "object", "frame"
    labels = [table.columns[key].cells.texts if key in table.columns else repeat("") for key in keys]
    carriers = np.nan_to_num(numbers.get("carrier_hz", np.zeros(len(lines)))).tolist()
    default_station = scenario.radar.station or (scenario.station[0].name if len(scenario.station) == 1 else None)
    for (station, transmitter, reference, name, frame, carrier_hz), rows in groups(
        zip(*labels, carriers, strict=False)
    ):
        line, receiver = lines[rows[0]], as_written(station) or default_station or ""
        baseline = Link(receiver, None, carrier_hz=carrier_hz or None, reference=as_written(reference) or None)
        try:
            parts = _differences(numbers, tai_ns, rows, baseline)
        except InputError as error:
            raise InputError(error.cause, path, line) from None
        sender = as_written(transmitter) or (receiver if is_echo else "")
        for part in parts + _observations(numbers, tai_ns, rows, receiver, sender, carrier_hz or None):
            if part.quantities[0] not in STATE_QUANTITIES and not receiver:
                raise InputError("names no station: add a station column, or set radar.station", path, line)
            try:
                part = _in_gcrf(part, _frame(table, part, frame))
            except InputError as error:
                raise InputError(f"frame {error.cause}", path, line) from None
            reading.parts.append(Part(part, line, object_name=as_written(name)))
    return reading


def _numbers(table: Table) -> dict[str, Floats]:
    """In SI, by key."""
    columns = {key: column for key, column in table.columns.items() if column.header.is_number}
    mark = decimal_mark((column.cells for column in columns.values()), table.comma_is_likely)
    numbers = {}
    for key, (cells, header, _) in columns.items():
        si_per_unit = header.si_per_unit or 1.0
        if key in (quantity.key for quantity in _RADEC) and any(map(_SEXAGESIMAL.fullmatch, cells.texts[:100])):
            cells = _in_decimals(cells, mark)
        numbers[key] = cells.numbers(mark, lenient=True) * si_per_unit
        for row in np.flatnonzero(numbers[key] <= 0)[:1] if "sigma" in key or key == "carrier_hz" else ():
            raise cells.error(row, f"must be positive; got {cells.texts[row]}")
    return numbers


def _in_decimals(cells: Cells, mark: str) -> Cells:
    def decimal(text: str) -> str:
        if (match := _SEXAGESIMAL.fullmatch(text)) is None:
            return text
        value = int(match[2]) + int(match[3]) / 60 + float(match[4].replace(",", ".")) / 3600
        return f"{match[1]}{value:.12f}".replace(".", mark)

    return cells._replace(texts=list(map(decimal, cells.texts)))


def _add_doppler(numbers: dict[str, Floats], table: Table, reading: Reading, carrier_hz: float | None) -> bool:
    """Make frequencies of Doppler offsets, and say whether they are of an echo."""
    stems = [stem for stem in _DOPPLERS if f"{stem}_hz" in numbers]
    for stem in stems:
        name, offsets_hz = table.columns[f"{stem}_hz"].cells.name, numbers[f"{stem}_hz"]
        is_unclear = stem == "doppler" and "range_m" in numbers and "transmitter" not in table.columns
        if "frequency_hz" in numbers or "range_rate_m_s" in numbers:
            reading.skip(f"column {name!r:.40} (another gives the frequency or the range rate)", table.line)
            continue
        if is_unclear:
            advice = f'{mapping_line(name, "two_way_doppler_hz")}, or "one_way_doppler_hz", in its unit'
            raise InputError(
                f"column {name!r:.40} may be of an echo or of a beacon; {advice}", reading.path, table.line
            )
        carriers_hz = numbers.get("carrier_hz", np.full(len(offsets_hz), np.nan))
        numbers["carrier_hz"] = np.where(np.isnan(carriers_hz), carrier_hz or np.nan, carriers_hz)
        if (np.isnan(numbers["carrier_hz"]) & ~np.isnan(offsets_hz)).any():
            cause = (
                f"column {name!r:.40} is an offset from the carrier: set radar.carrier_hz, or add a carrier_hz column"
            )
            raise InputError(cause, reading.path, table.line)
        numbers["frequency_hz"] = numbers["carrier_hz"] + offsets_hz
        for key in {f"{one}_sigma_hz" for one in (stem, "doppler")} & numbers.keys():
            numbers.setdefault("frequency_sigma_hz", numbers[key])
        if stem == "two_way_doppler":
            return True
    return False


def _frame(table: Table, part: Observations, in_row: str) -> str:
    """The one frame that the headers, the row and the table's statements give to fixes or to angles on the sky."""
    keys = [one.key for one in part.quantities if one in (*STATE_QUANTITIES, *_RADEC) and one.key in table.columns]
    named = [in_row, table.stated.get("frame", ""), *(table.columns[key].header.frame for key in keys)] if keys else []
    frames = sorted({frame_name(name) or name.upper() for name in named if name})
    if frames in (["ECI"], ["ECI", "ITRF"]):
        advice = 'under [columns] in the scenario, add frame = "EME2000", "TEME" or "GCRF"'
        raise InputError(f"ECI may be any of several, which differ by tens of kilometres; {advice}")
    frames = [name for name in frames if name != "ECI"]
    if len(frames) > 1:
        raise InputError(f"is given both as {frames[0]:.20} and as {frames[1]:.20}")
    return frames[0] if frames else "GCRF"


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
