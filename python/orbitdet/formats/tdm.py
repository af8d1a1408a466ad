"""The CCSDS Tracking Data Message (503.0-B), written as text."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..observations import Observations, Quantity, merge
from .ccsds import format_name, format_time, header
from .text import write_text

# Keyword, SI per unit, and decimals.
_DATA = {
    Quantity.RANGE: ("RANGE", 1e3, 9),
    Quantity.RANGE_RATE: ("DOPPLER_INSTANTANEOUS", 1e3, 12),
    Quantity.AZIMUTH: ("ANGLE_1", np.pi / 180, 10),
    Quantity.ELEVATION: ("ANGLE_2", np.pi / 180, 10),
    Quantity.FREQUENCY: ("RECEIVE_FREQ_1", 1.0, 5),
}


def write_tdm(path: Path, objects: Iterable[tuple[str, Iterable[Observations]]]) -> None:
    """Write the measurements of named objects, one segment for each object and link.

    The receiver is participant 1, the object 2, and a separate transmitter 3. A TDM has no place for covariances.
    """
    lines = header("TDM", "2.0")
    for name, parts in objects:
        for observations in merge(parts):
            lines += ["META_START", *_metadata(observations, name), "META_STOP"]
            lines += ["DATA_START", *_data(observations), "DATA_STOP"]
    write_text(path, "\n".join(lines) + "\n")


def _metadata(observations: Observations, name: str) -> Iterator[str]:
    link, quantities = observations.link, observations.quantities
    if link.transmitter is not None and Quantity.RANGE in quantities:
        yield "COMMENT RANGE is half the path from transmitter to receiver"
    if link.transmitter is not None and Quantity.RANGE_RATE in quantities:
        yield "COMMENT DOPPLER_INSTANTANEOUS is the rate of half the path, positive receding"
    yield "TIME_SYSTEM = UTC"
    yield f"PARTICIPANT_1 = {format_name(link.receiver)}"
    yield f"PARTICIPANT_2 = {format_name(name)}"
    if link.is_bistatic:
        yield f"PARTICIPANT_3 = {format_name(link.transmitter or '')}"
    yield "MODE = SEQUENTIAL"
    yield "PATH = " + ("2,1" if link.transmitter is None else "3,2,1" if link.is_bistatic else "1,2,1")
    yield "TIMETAG_REF = " + ("TRANSMIT" if link.tagged_at_transmission else "RECEIVE")
    if Quantity.RANGE in quantities:
        yield "RANGE_UNITS = km"
    if Quantity.AZIMUTH in quantities or Quantity.ELEVATION in quantities:
        yield "ANGLE_TYPE = AZEL"


def _data(observations: Observations) -> Iterator[str]:
    link = observations.link
    if Quantity.FREQUENCY in observations.quantities and link.carrier_hz is not None:
        source = 2 if link.transmitter is None else 3 if link.is_bistatic else 1
        yield f"TRANSMIT_FREQ_{source} = {format_time(observations.tai_ns[0])} {link.carrier_hz:.5f}"
    for tai_ns, values in zip(observations.tai_ns, observations.values, strict=True):
        time = format_time(tai_ns)
        for quantity, value in zip(observations.quantities, values, strict=True):
            key, si_per_unit, decimals = _DATA[quantity]
            if np.isfinite(value):
                shown = round(float(value) / si_per_unit, decimals)
                # The standard stops angles short of 360.
                yield f"{key} = {time} {shown % 360 if quantity is Quantity.AZIMUTH else shown:.{decimals}f}"
