"""`residuals.csv`: every scalar measurement of some fits, used or rejected."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..astro.time import format_utc_each
from ..estimation import Fit
from ..observations import Observations
from .tables import write_csv

_HEADER = ("orbit", "time", "station", "transmitter", "quantity", "measured", "residual", "sigma", "rejected")


def write_residuals(path: Path, fits: Sequence[Fit]) -> None:
    """`quantity` names the unit of the three numbers after it. A residual is measured less fitted."""
    columns: dict[str, list[Any]] = {name: [] for name in _HEADER}
    for number, fit in enumerate(fits, start=1):
        for part in fit.residuals:
            measured = part.observations
            where = rows, which = np.nonzero(np.isfinite(measured.values))
            times, keys = format_utc_each(measured.tai_ns), [quantity.key for quantity in measured.quantities]
            units = np.array([quantity.si_per_unit for quantity in measured.quantities])
            cells = (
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
