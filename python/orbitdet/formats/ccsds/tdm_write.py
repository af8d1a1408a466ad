"""The CCSDS Tracking Data Message (503.0-B), written as text."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..._files import write_text
from ..._paths import converts_paths
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...astro.time import format_utc_each
from ...observations import FIXES, Link, Observations, Quantity, merge
from .kvn_xml import distinct_names, format_time, header, name_comments

# Keyword, SI per unit, and decimals.
_DATA = {
    Quantity.RANGE: ("RANGE", 1e3, 9),
    Quantity.RANGE_RATE: ("DOPPLER_INSTANTANEOUS", 1e3, 12),
    Quantity.AZIMUTH: ("ANGLE_1", np.pi / 180, 10),
    Quantity.ELEVATION: ("ANGLE_2", np.pi / 180, 10),
    Quantity.FREQUENCY: ("RECEIVE_FREQ_1", 1.0, 5),
    Quantity.RIGHT_ASCENSION: ("ANGLE_1", np.pi / 180, 10),
    Quantity.DECLINATION: ("ANGLE_2", np.pi / 180, 10),
    Quantity.RANGE_DIFFERENCE: ("DOR", -SPEED_OF_LIGHT_M_S, 17),
}
_AZEL = {Quantity.AZIMUTH, Quantity.ELEVATION}
_RADEC = {Quantity.RIGHT_ASCENSION, Quantity.DECLINATION}


@converts_paths
def write_tdm(path: Path, objects: Iterable[tuple[str, Iterable[Observations]]]) -> None:
    """Write the CCSDS TDM file `path` from `objects`, which are pairs of a name and that object's measurements.

    There is one segment for each object and link. The receiver is participant 1, the object 2, and a separate
    transmitter 3. A TDM has no place for covariances, nor for position and velocity fixes, which `write_oem` takes.
    """
    lines = header("TDM", "2.0")
    merged = [(name, merge(part for part in parts if part.link != FIXES)) for name, parts in objects]
    spellings = distinct_names(
        one for name, parts in merged for part in parts for one in _participants(part.link, name)
    )
    for name, parts in merged:
        for observations in parts:
            names = {one: spellings[one] for one in _participants(observations.link, name)}
            measured = set(observations.quantities)
            # A segment has one type of angle.
            for quantities in [measured - _RADEC, measured & _RADEC] if measured & _AZEL else [measured]:
                if quantities:
                    lines += ["META_START", *name_comments(names)]
                    lines += [*_metadata(observations.link, quantities, name, names), "META_STOP"]
                    lines += ["DATA_START", *_data(observations, quantities), "DATA_STOP"]
    write_text(path, "\n".join(lines) + "\n")


def _participants(link: Link, name: str) -> list[str]:
    return [one for one in (link.receiver, name, link.transmitter, link.reference) if one is not None]


def _metadata(link: Link, quantities: set[Quantity], name: str, spellings: dict[str, str]) -> Iterator[str]:
    if link.transmitter is not None and Quantity.RANGE in quantities:
        yield "COMMENT RANGE is half the path from transmitter to receiver"
    if link.transmitter is not None and Quantity.RANGE_RATE in quantities:
        yield "COMMENT DOPPLER_INSTANTANEOUS is the rate of half the path, positive receding"
    yield "TIME_SYSTEM = UTC"
    yield f"PARTICIPANT_1 = {spellings[link.receiver]}"
    yield f"PARTICIPANT_2 = {spellings[name]}"
    if link.reference is not None:
        yield from (
            f"PARTICIPANT_3 = {spellings[link.reference]}",
            "MODE = SINGLE_DIFF",
            "PATH_1 = 2,1",
            "PATH_2 = 2,3",
        )
        if link.range_modulus_m:
            yield from (f"RANGE_MODULUS = {link.range_modulus_m / SPEED_OF_LIGHT_M_S:.16e}", "RANGE_UNITS = s")
        return
    if link.is_bistatic:
        yield f"PARTICIPANT_3 = {spellings[link.transmitter or '']}"
    yield "MODE = SEQUENTIAL"
    yield "PATH = " + ("2,1" if link.transmitter is None else "3,2,1" if link.is_bistatic else "1,2,1")
    yield "TIMETAG_REF = " + ("TRANSMIT" if link.tagged_at_transmission else "RECEIVE")
    if Quantity.RANGE in quantities:
        if link.range_modulus_m:
            yield f"RANGE_MODULUS = {link.range_modulus_m / 1e3:.16g}"
        yield "RANGE_UNITS = km"
    if quantities & _AZEL:
        yield "ANGLE_TYPE = AZEL"
    if quantities & _RADEC:
        yield from ("ANGLE_TYPE = RADEC", "REFERENCE_FRAME = ICRF")


def _data(observations: Observations, quantities: set[Quantity]) -> Iterator[str]:
    link = observations.link
    if Quantity.FREQUENCY in quantities and link.carrier_hz is not None:
        source = 2 if link.transmitter is None else 3 if link.is_bistatic else 1
        yield f"TRANSMIT_FREQ_{source} = {format_time(observations.tai_ns[0])} {link.carrier_hz:.5f}"
    columns = [(i, *_DATA[quantity]) for i, quantity in enumerate(observations.quantities) if quantity in quantities]
    for time, values in zip(format_utc_each(observations.tai_ns), observations.values.tolist(), strict=True):
        for i, key, si_per_unit, decimals in columns:
            if math.isfinite(values[i]):
                shown = round(values[i] / si_per_unit, decimals)
                # The standard stops angles short of 360.
                yield f"{key} = {time[:-1]} {shown % 360 if key == 'ANGLE_1' else shown:.{decimals}f}"
