"""Residuals, positions, passes and pointing as CSV tables."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._numeric import Floats
from ...astro import format_utc
from ...astro.time import format_utc_each
from ...estimation import Fit
from ...observations import Observations, Quantity
from ...tracking import Prediction
from ...tracking.passes import Pass
from .._text.tables import write_csv

_HEADER = ("orbit", "time", "station", "transmitter", "quantity", "measured", "residual", "sigma", "rejected")
_DECIMALS = {"deg": 7, "m": 4, "m_s": 6, "hz": 4}


def write_residuals(path: Path, fits: Sequence[Fit]) -> None:
    """`quantity` names the unit of the three numbers after it. A residual is measured less fitted."""
    columns: dict[str, list[Any]] = {name: [] for name in _HEADER}
    for number, fit in enumerate(fits, start=1):
        for part in fit.residuals:
            measured = part.observations
            where = rows, which = np.nonzero(np.isfinite(measured.values))
            times, keys = format_utc_each(measured.tai_ns), [quantity.key for quantity in measured.quantities]
            units = np.array([quantity.si_per_unit for quantity in measured.quantities])
            cells: tuple[list[Any], ...] = (
                [number] * len(rows),
                [times[row] for row in rows],
                [measured.link.receiver] * len(rows),
                [measured.link.transmitter] * len(rows),
                [keys[column] for column in which],
                *((values / units)[where].round(9).tolist() for values in (measured.values, part.values, part.sigmas)),
                part.rejected[where].astype(int).tolist(),
            )
            for name, values in zip(_HEADER, cells, strict=True):
                columns[name] += values
    write_csv(path, columns)


def write_positions(path: Path, positions: Observations) -> None:
    """GCRF positions, as a table that `fit` reads."""
    columns = {quantity.key: positions.column(quantity).round(3) for quantity in positions.quantities}
    write_csv(path, {"time": format_utc_each(positions.tai_ns), **columns})


def write_passes(path: Path, prediction: Prediction) -> None:
    """A rise or a set that lies outside the span is left blank."""
    write_csv(path, _pass_columns(prediction.passes))


def write_named_passes(path: Path, passes: Sequence[tuple[str, Pass]]) -> None:
    """As `write_passes` at `path`, for `passes` that each come with an object's name."""
    write_csv(path, {"object": [name for name, _ in passes], **_pass_columns([one for _, one in passes])})


def _pass_columns(passes: Sequence[Pass]) -> dict[str, Any]:
    columns: dict[str, Any] = {"station": [one.station for one in passes]}
    for event in ("rise", "culmination", "set"):
        instants = (getattr(one, f"{event}_tai_ns") for one in passes)
        columns[event] = [None if tai_ns is None else format_utc(tai_ns, 3) for tai_ns in instants]
    columns["duration_s"] = [None if one.duration_s is None else round(one.duration_s, 3) for one in passes]
    for name in ("max_elevation", "rise_azimuth", "culmination_azimuth", "set_azimuth"):
        angles_rad = (getattr(one, f"{name}_rad") for one in passes)
        columns[f"{name}_deg"] = [None if angle is None else round(math.degrees(angle), 4) for angle in angles_rad]
    return columns


def write_pointing(path: Path, prediction: Prediction) -> None:
    """One station after another, each in order of time."""
    tables = prediction.pointing
    columns: dict[str, Any] = {
        "time": format_utc_each(np.concatenate([table.tai_ns for table in tables])),
        "station": [table.station for table in tables for _ in table.tai_ns],
    }
    for quantity in tables[0].values:
        columns[quantity.key] = _shown([table.values[quantity] for table in tables], quantity)
    if prediction.carrier_hz is not None:
        columns["doppler_hz"] = _shown([columns[Quantity.FREQUENCY.key] - prediction.carrier_hz], Quantity.FREQUENCY)
    for quantity in tables[0].sigmas:
        columns[quantity.sigma_key] = _shown([table.sigmas[quantity] for table in tables], quantity)
    write_csv(path, columns)


def _shown(parts: list[Floats], quantity: Quantity) -> Floats:
    return (np.concatenate(parts) / quantity.si_per_unit).round(_DECIMALS[quantity.unit])
