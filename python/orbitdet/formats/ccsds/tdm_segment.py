"""What the data in one segment of a TDM mean, given its metadata."""

import math
import re
from collections.abc import Callable, Iterator, MutableSequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._numeric import Floats, Integers
from ...astro import Station
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...astro.time import to_ns
from ...errors import InputError, warn
from ...observations import Link, Observations, Quantity
from .._text.cells import Cells, decimal_mark
from .._text.dates import read_times
from ..frames import radec_in_gcrf
from ..parts import Part, Reading, groups
from .keywords import TDM_DATA, nearest_keyword
from .kvn_xml import Entry, KeywordBlock
from .tdm_carriers import Carriers, Transmission
from .tdm_clocks import ClockOffset

_ANGLES = {
    "AZEL": (Quantity.AZIMUTH, Quantity.ELEVATION),
    "RADEC": (Quantity.RIGHT_ASCENSION, Quantity.DECLINATION),
}
_MEASURED = re.compile(r"RANGE|DOPPLER_(INSTANTANEOUS|INTEGRATED)|ANGLE_[12]|RECEIVE_FREQ(_[1-5])?")
_TO_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}
_LONG_COUNT_S = 2.0
_MAX_DURATION_S = 1e5


class Data(NamedTuple):
    """The lines of one data keyword."""

    times: list[str]
    values: list[str]
    lines: MutableSequence[int]


class _Series(NamedTuple):
    quantity: Quantity
    tai_ns: Integers
    values: Floats


@dataclass
class Segment:
    """Metadata, and the times and values of each data keyword. Reading uses up the keywords that it understands."""

    metadata: KeywordBlock
    station_of: Callable[[str], Station | None]
    data: dict[str, Data] = field(default_factory=dict)
    written_units: dict[tuple[str, str], int] = field(default_factory=dict)

    def transmissions(self) -> Iterator[Transmission]:
        """Use up the transmitted frequencies and their rates, which may serve other segments too."""
        is_received = any(key.startswith("RECEIVE_FREQ") for key in self.data)
        for key in [*self.data]:
            match = re.fullmatch(r"TRANSMIT_FREQ(_RATE)?_([1-5])", key)
            if match and f"PARTICIPANT_{match[2]}" in self.metadata:
                lines = self.data[key].lines
                series = self._take(key, "hz/s") if match[1] else self._take(key, "hz", "TRANSMIT")
                yield Transmission(self.metadata, key, self._participant(match[2]).value, is_received, *series, lines)

    def clock_offsets(self, reading: Reading) -> Iterator[ClockOffset]:
        """Use up the biases and drifts of the second participant's clock, which serve other segments.

        Those that make no sense are named in `reading`.
        """
        if "CLOCK_BIAS" in self.data and "PARTICIPANT_2" in self.metadata:
            lines, biases = self.data["CLOCK_BIAS"].lines, self._take("CLOCK_BIAS", "s")
            drifts = self._take("CLOCK_DRIFT", "s/s") if "CLOCK_DRIFT" in self.data else (biases[0], 0 * biases[1])
            if np.abs(biases[1]).max() < _MAX_DURATION_S and np.abs(drifts[1]).max() < 1:
                yield ClockOffset(self._participant("1").value, self._participant("2").value, biases, drifts, lines[0])
            else:
                reading.skip("CLOCK_BIAS or CLOCK_DRIFT that no clock could have", lines[0])

    def read_into(self, reading: Reading, carriers: Carriers) -> None:
        """Add the measurements to `reading`, and name the rest there. `carriers` are those of the whole message."""
        metadata = self.metadata
        if "MODE" in metadata:
            metadata["MODE"].choice("SEQUENTIAL", "SINGLE_DIFF")
        if metadata.text("DATA_QUALITY").upper() == "DEGRADED":
            warn("DATA_QUALITY is DEGRADED, yet the data count in full", metadata.path, metadata["DATA_QUALITY"].line)
        if "DOR" in self.data and "PATH_1" in metadata:
            reading.parts += self._differences(reading)
        if any(map(_MEASURED.fullmatch, self.data)) and (route := self._route(reading)):
            reading.parts += self._parts(route, reading, carriers)
        for key in [*self.data]:
            nearest = None if key in TDM_DATA else nearest_keyword(key, TDM_DATA)
            self._skip(reading, f"(did you mean {nearest}?)" if nearest else "", key)

    def _skip(self, reading: Reading, why: str, *keys: str) -> None:
        for key in keys:
            if key in self.data:
                reading.skip(f"{key:.40} {why}".strip(), self.data.pop(key).lines[0])

    def _participant(self, number: str) -> Entry:
        return self.metadata[f"PARTICIPANT_{number}"]

    def _route(self, reading: Reading) -> list[str] | None:
        """The participants that the signal passes, ending with the satellite and the receiving station."""
        metadata = self.metadata
        radio = [key for key in self.data if _MEASURED.fullmatch(key) and not key.startswith("ANGLE")]
        if "PATH_1" in metadata or metadata.text("MODE").upper() == "SINGLE_DIFF":
            self._skip(reading, "differenced between two paths", *self.data)
            return None
        if "PATH" in metadata:
            route = re.split(r"\s*[,;]\s*|\s+", metadata["PATH"].value)
            if len(route) < 2 or not set(route) <= set("12345") or route[-1] == route[-2] or route[0] == route[1]:
                raise metadata["PATH"].error(f"must list participants, like 1,2,1; got {metadata['PATH'].value!r:.40}")
        elif radio or "PARTICIPANT_3" in metadata:
            raise InputError("has a segment without PATH: 1,2,1 is two-way, 2,1 one-way", metadata.path, metadata.line)
        else:
            route = ["2", "1"]
        if len(route) > 3:
            self._skip(
                reading, f"over the relay path {','.join(route):.20}", *filter(_MEASURED.fullmatch, [*self.data])
            )
            return None
        names = [self._participant(number).value for number in route]
        if len(route) == 2 and self.station_of(names[0]) and not self.station_of(names[1]):
            self._skip(reading, "measured on board", *radio)
            return route[::-1]
        return route

    @property
    def _is_tagged_at_transmission(self) -> bool:
        return (
            "TIMETAG_REF" in self.metadata and self.metadata["TIMETAG_REF"].choice("TRANSMIT", "RECEIVE") != "RECEIVE"
        )

    def _differences(self, reading: Reading) -> Iterator[Part]:
        """DOR is the time of arrival over the second path less that over the first, at which it is tagged."""
        first, second = (re.findall(r"\d+", self.metadata[key].value) for key in ("PATH_1", "PATH_2"))
        if not (len(first) == len(second) == 2 and first[0] == second[0] and first[1] != second[1]):
            self._skip(reading, "that is not from one satellite to two antennas", "DOR")
        elif self._is_tagged_at_transmission:
            self._skip(reading, "tagged at transmission", "DOR")
        elif self._range_unit == "RU" and self.metadata.number("RANGE_MODULUS"):
            self._skip(reading, "with a modulus in range units (RU)", "DOR")
        else:
            satellite, receiver, reference = map(self._participant, (*first, second[1]))
            link = Link(receiver.value, None, range_modulus_m=self._modulus_m(1), reference=reference.value)
            if self._correction("RANGE", self._range_unit.lower()):
                warn("CORRECTION_RANGE is for RANGE, so it was not applied to DOR", self.metadata.path, receiver.line)
            first_s, second_s = (self._duration_s(f"RECEIVE_DELAY_{route[1]}") for route in (first, second))
            tai_ns, delays_s = self._take("DOR", "s")
            lengths_m = -SPEED_OF_LIGHT_M_S * (delays_s - second_s + first_s)
            series = _Series(Quantity.RANGE_DIFFERENCE, tai_ns - to_ns(first_s), lengths_m)
            yield Part(_tabulated(link, [series]), receiver.line, reference.line, satellite.value)

    def _duration_s(self, key: str) -> float:
        if not 0 <= (duration_s := self.metadata.number(key, {"s": 1.0})) < _MAX_DURATION_S:
            raise self.metadata[key].error(f"must be between 0 and {_MAX_DURATION_S:g} s")
        return duration_s

    def _correction(self, name: str, unit: str) -> float:
        """What is still to be added to the data, in their units."""
        if not (correction := self.metadata.number(f"CORRECTION_{name}", {unit: 1.0})):
            return 0.0
        if "CORRECTIONS_APPLIED" not in self.metadata:
            raise self.metadata[f"CORRECTION_{name}"].error("needs CORRECTIONS_APPLIED = YES or NO")
        return correction if self.metadata["CORRECTIONS_APPLIED"].choice("YES", "NO") == "NO" else 0.0

    def _take(self, key: str, unit: str, correction: str = "") -> tuple[Integers, Floats]:
        data, path = self.data.pop(key), self.metadata.path
        times, values = (
            Cells(f"the time of {key}", data.times, data.lines, path),
            Cells(key, data.values, data.lines, path),
        )
        for (written_key, written), line in self.written_units.items():
            if written_key == key and written != unit:
                raise InputError(f"{key} is marked [{written}], but must be in {unit}", path, line)
        numbers = values.numbers(decimal_mark([values], comma_is_likely=False))
        return read_times(times, self.metadata.scale()), numbers + self._correction(correction, unit)

    def _to_middle_ns(self, key: str) -> int:
        """From the tag of a count to its middle, where a mean is closest to the instantaneous value."""
        interval_s = self._duration_s("INTEGRATION_INTERVAL")
        if not interval_s:
            return 0
        entry = self.metadata["INTEGRATION_INTERVAL"]
        if "INTEGRATION_REF" not in self.metadata:
            raise entry.error(f"needs INTEGRATION_REF = START, MIDDLE or END, to place {key} in time")
        if interval_s > _LONG_COUNT_S:
            cause = f"{key} is a mean over {interval_s:g} s, taken as the value at the middle"
            warn(f"{cause}; on a low, overhead pass that errs by up to {interval_s**2 / 10:.2g} m/s", entry.path)
        return to_ns(interval_s * _TO_MIDDLE[self.metadata["INTEGRATION_REF"].choice(*_TO_MIDDLE)])

    def _parts(self, route: list[str], reading: Reading, carriers: Carriers) -> Iterator[Part]:
        metadata, (satellite, receiver) = self.metadata, map(self._participant, route[-2:])
        transmitter = self._participant(route[0]) if len(route) == 3 else None
        at_transmission = self._is_tagged_at_transmission
        link = Link(receiver.value, transmitter.value if transmitter else None, at_transmission)
        sending_s = [self._duration_s(f"TRANSMIT_DELAY_{number}") for number in route[:-1]]
        receiving_s = [self._duration_s(f"RECEIVE_DELAY_{number}") for number in route[1:]]
        # Tags are made at the electronics, and the model wants them at the antenna.
        shift_ns = to_ns(sending_s[0] if at_transmission else -receiving_s[-1])

        series = [*self._doppler(), *self._angles(reading)]
        if metadata.text("RANGE_UNITS").upper() == "RU":
            self._skip(reading, "in range units (RU)", "RANGE")
        if "RANGE" in self.data:
            series.append(self._ranges(len(route) - 1, sum(sending_s + receiving_s), receiver.value))
            link = replace(link, range_modulus_m=self._modulus_m(len(route) - 1))
        by_carrier = dict(self._frequencies(route, reading, carriers))
        by_carrier.setdefault(next(iter(by_carrier), None), []).extend(series)
        for carrier_hz, group in by_carrier.items():
            if group:
                observations = self._in_gcrf(_tabulated(replace(link, carrier_hz=carrier_hz), group), reading)
                observations = replace(observations, tai_ns=observations.tai_ns + shift_ns)
                yield Part(observations, receiver.line, transmitter.line if transmitter else None, satellite.value)

    @property
    def _range_unit(self) -> str:
        return self.metadata["RANGE_UNITS"].choice("KM", "S", "RU") if "RANGE_UNITS" in self.metadata else "KM"

    def _metres_per_unit(self, legs: int) -> float:
        return 1e3 if self._range_unit == "KM" else SPEED_OF_LIGHT_M_S / legs

    def _modulus_m(self, legs: int) -> float | None:
        modulus = self.metadata.number("RANGE_MODULUS", {self._range_unit.lower(): 1.0})
        if modulus < 0:
            raise self.metadata["RANGE_MODULUS"].error("must not be negative")
        return modulus * self._metres_per_unit(legs) or None

    def _ranges(self, legs: int, delay_s: float, receiver: str) -> _Series:
        tai_ns, values = self._take("RANGE", self._range_unit.lower(), "RANGE")
        # The station's scale is applied later, to the whole value, and a delay is no longer or shorter for it.
        scale = station.range_scale if (station := self.station_of(receiver)) else 1.0
        delay_m = delay_s * SPEED_OF_LIGHT_M_S / legs / scale
        return _Series(Quantity.RANGE, tai_ns, values * self._metres_per_unit(legs) - delay_m)

    def _doppler(self) -> Iterator[_Series]:
        for key in ("DOPPLER_INSTANTANEOUS", "DOPPLER_INTEGRATED"):
            if key in self.data:
                tai_ns, values = self._take(key, "km/s", "DOPPLER")
                shift_ns = self._to_middle_ns(key) if key == "DOPPLER_INTEGRATED" else 0
                yield _Series(Quantity.RANGE_RATE, tai_ns + shift_ns, values * 1e3)

    def _angles(self, reading: Reading) -> Iterator[_Series]:
        if not self.data.keys() & {"ANGLE_1", "ANGLE_2"}:
            return
        kind = self.metadata["ANGLE_TYPE"].value.upper()
        if kind not in _ANGLES:
            self._skip(reading, f"of type {kind:.20}", "ANGLE_1", "ANGLE_2")
            return
        for name in ("ABERRATION_YEARLY", "ABERRATION_DIURNAL"):
            if self._correction(name, "deg"):
                warn(f"CORRECTION_{name} has no direction, so it was not applied", self.metadata.path)
        for key, quantity in zip(("ANGLE_1", "ANGLE_2"), _ANGLES[kind], strict=True):
            if key in self.data:
                lines = self.data[key].lines
                tai_ns, values = self._take(key, "deg", key)
                for row in np.flatnonzero(wild := np.abs(values) > 720)[:1]:
                    reading.skip(f"{key} of more than two turns", lines[row])
                yield _Series(quantity, tai_ns[~wild], values[~wild] * math.pi / 180)

    def _frequencies(
        self, route: list[str], reading: Reading, carriers: Carriers
    ) -> Iterator[tuple[float | None, list[_Series]]]:
        """Received frequencies, by the carrier that would arrive if nothing moved."""
        keys = [key for key in ("RECEIVE_FREQ", f"RECEIVE_FREQ_{route[-1]}") if key in self.data]
        if not keys:
            return
        line, taken = self.data[keys[0]].lines[0], [self._take(key, "hz", "RECEIVE") for key in keys]
        tai_ns, values = (np.concatenate(column) for column in zip(*taken, strict=True))
        values += self.metadata.number("FREQ_OFFSET", {"hz": 1.0})
        names = [self._participant(number).value for number in route]
        if carriers.is_ramped(self.metadata, names, tai_ns):
            reading.skip(f"{keys[0]} of a ramped carrier", line)
            return
        middles_ns = tai_ns + self._to_middle_ns(keys[0])
        for carrier_hz, rows in groups(carriers.expected_hz(self.metadata, names, tai_ns, values).tolist()):
            yield carrier_hz or None, [_Series(Quantity.FREQUENCY, middles_ns[rows], values[rows])]

    def _in_gcrf(self, observations: Observations, reading: Reading) -> Observations:
        pair = _ANGLES["RADEC"]
        if not set(pair) & set(observations.quantities):
            return observations
        frame = self.metadata["REFERENCE_FRAME"]
        given_rad = np.column_stack([observations.column(quantity) for quantity in pair])
        try:
            turned_rad = radec_in_gcrf(frame.value, observations.tai_ns, given_rad)
        except InputError as error:
            raise frame.error(error.cause) from None
        if (np.isnan(turned_rad) & ~np.isnan(given_rad)).any():
            reading.skip(f"an angle in {frame.value} without its partner", frame.line)
        for quantity, column in zip(pair, turned_rad.T, strict=True):
            if quantity in observations.quantities:
                observations.values[:, observations.quantities.index(quantity)] = column
        return observations


def _tabulated(link: Link, series: list[_Series]) -> Observations:
    """One row for each instant, and a further one for each time that a quantity recurs at it."""
    quantities = tuple(quantity for quantity in Quantity if any(each.quantity is quantity for each in series))
    tai_ns, values = np.concatenate([each.tai_ns for each in series]), np.concatenate([each.values for each in series])
    columns = np.repeat([quantities.index(each.quantity) for each in series], [len(each.values) for each in series])
    order = np.lexsort((columns, tai_ns))
    tai_ns, values, columns = tai_ns[order], values[order], columns[order]
    index, new_time = np.arange(len(order)), np.diff(tai_ns, prepend=tai_ns[:1] - 1) != 0
    recurrence = index - np.maximum.accumulate(index * (new_time | (np.diff(columns, prepend=-1) != 0)))
    _, firsts, rows = np.unique(np.cumsum(new_time) * len(index) + recurrence, return_index=True, return_inverse=True)
    table = np.full((len(firsts), len(quantities)), np.nan)
    table[rows, columns] = values
    return Observations(link, quantities, tai_ns[firsts], table)
