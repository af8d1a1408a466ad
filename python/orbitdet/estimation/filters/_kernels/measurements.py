"""Measurements of every kind laid out in flat arrays, in order of time, for the compiled filter."""

from typing import NamedTuple

import numpy as np

from ...._numeric import Booleans, Floats, Integers
from ....astro.time import seconds_between
from ....observations import FIXES, Quantity, light_time
from ....observations.model import OUTPUT_OF
from ....observations.observations import STATE_QUANTITIES
from ...core.parameters import Unknowns
from ...core.series import Series

FIRST_FIX = light_time.OUTPUTS  # the codes of position and velocity fixes follow the outputs of `sight`
ABSENT = -1


class Tape(NamedTuple):
    """One row for each instant of each link, with room for m values."""

    tai_ns: Integers  # (n,)
    receivers: Floats  # (n, SITE_ROWS, 3)
    transmitters: Floats
    legs: Integers  # (n,): 0 for a fix, 1 for one-way and 2 for two-way
    tagged_at_transmission: Booleans
    clock_columns: Integers  # (n,): where the state holds the station's time bias; 0 for nowhere
    codes: Integers  # (n, m): what each value is
    values: Floats  # (n, m)
    covariance: Floats  # (n, m, m)
    periods: Floats  # (n, m): after which a value repeats; 0 for never
    carriers_hz: Floats  # (n, m): above 0 for a frequency, whose code is that of range rate
    levers: Floats  # (n, m, further unknowns): on a value, or on the carrier of a frequency
    biases: Floats  # (n, m, further unknowns)
    sources: Integers  # (n, 2): the series, and the row in it

    def rows(self, which: slice | Integers) -> "Tape":
        return Tape._make(column[which] for column in self)

    def seconds_from(self, origin_tai_ns: int) -> Floats:
        return seconds_between(origin_tai_ns, self.tai_ns)


def tape_of(series: list[Series], unknowns: Unknowns) -> Tape:
    width = max(len(one.quantities) for one in series)
    parts = [_rows(one, number, width, unknowns) for number, one in enumerate(series)]
    whole = Tape(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))
    return whole.rows(np.argsort(whole.tai_ns, kind="stable"))


def _rows(series: Series, number: int, width: int, unknowns: Unknowns) -> Tape:
    count, link, used = len(series), series.model.link, slice(len(series.quantities))
    codes, values, covariance = (
        np.full((count, width), ABSENT),
        np.zeros((count, width)),
        np.zeros((count, width, width)),
    )
    names = [FIRST_FIX + STATE_QUANTITIES.index(one) if link == FIXES else OUTPUT_OF[one] for one in series.quantities]
    codes[:, used] = np.where(series.present, names, ABSENT)
    values[:, used], covariance[:, used, used] = series.observations.values, series.covariance
    periods, carriers_hz = np.zeros((count, width)), np.zeros((count, width))
    periods[:, used] = series.model.periods
    levers, biases = np.zeros((2, count, width, unknowns.size - 6))
    biases[:, used] = unknowns.bias_levers(series)[:, 6:]
    if Quantity.FREQUENCY in series.quantities:
        column = series.quantities.index(Quantity.FREQUENCY)
        carriers_hz[:, column], tuned = unknowns.carrier_levers(series)
        levers[:, column] = tuned[:, 6:]
    if link == FIXES:
        receivers = transmitters = np.zeros((count, light_time.SITE_ROWS, 3))
    else:
        receivers, transmitters = series.model.receivers, series.model.transmitters
    return Tape(
        series.tai_ns.astype(np.int64),
        receivers,
        transmitters,
        np.full(count, 0 if link == FIXES else 1 + (link.transmitter is not None)),
        np.full(count, link.tagged_at_transmission),
        np.full(count, unknowns.clock_column(series) or 0),
        codes,
        values,
        covariance,
        periods,
        carriers_hz,
        levers,
        biases,
        np.column_stack([np.full(count, number), np.arange(count)]),
    )
