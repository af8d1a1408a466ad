"""Measurements of every kind laid out in flat arrays, in order of time, for the compiled filter."""

from typing import NamedTuple

import numpy as np

from ...._numeric import Booleans, Floats, Integers
from ....astro.time import seconds_between
from ....observations import FIXES, Quantity, light_time
from ....observations.model import OUTPUT_OF
from ....observations.observations import STATE_QUANTITIES
from ...core.parameters import SolveForParameters
from ...core.series import Series
from ...core.sky_map import KIND, UNMAPPED

FIRST_FIX = light_time.OUTPUTS  # the codes of position and velocity fixes follow the outputs of `predict_measurements`
ABSENT = -1


class PackedMeasurements(NamedTuple):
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
    carrier_partials: Floats  # (n, m, further unknowns): on a value, or on the carrier of a frequency
    bias_partials: Floats  # (n, m, further unknowns)
    sky_map: Floats  # (n, 4), as a series has it
    decays: Floats  # (n, q): what is left, since the row before, of each of the errors that end the state
    sources: Integers  # (n, 2): the series, and the row in it

    def rows(self, which: slice | Integers) -> "PackedMeasurements":
        return PackedMeasurements._make(column[which] for column in self)

    def seconds_from(self, origin_tai_ns: int) -> Floats:
        return seconds_between(origin_tai_ns, self.tai_ns)


def pack_measurements(series: list[Series], unknowns: SolveForParameters) -> PackedMeasurements:
    width = max(len(one.quantities) for one in series)
    parts = [_rows(one, number, width, unknowns) for number, one in enumerate(series)]
    whole = PackedMeasurements(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))
    return whole.rows(np.argsort(whole.tai_ns, kind="stable"))


def _rows(series: Series, number: int, width: int, unknowns: SolveForParameters) -> PackedMeasurements:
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
    periods[(series.sky_map[:, KIND, None] != UNMAPPED) & (codes == light_time.AZIMUTH)] = 0.0
    carrier_partials, bias_partials = np.zeros((2, count, width, unknowns.size - 6))
    bias_partials[:, used] = unknowns.bias_partials(series)[:, 6:]
    if Quantity.FREQUENCY in series.quantities:
        column = series.quantities.index(Quantity.FREQUENCY)
        carriers_hz[:, column], tuned = unknowns.carrier_partials(series)
        carrier_partials[:, column] = tuned[:, 6:]
    if link == FIXES:
        nowhere: Floats = np.zeros((count, light_time.SITE_ROWS, 3))
        receivers = transmitters = nowhere
    else:
        receivers, transmitters = series.model.receivers, series.model.transmitters
    return PackedMeasurements(
        tai_ns=series.tai_ns.astype(np.int64),
        receivers=receivers,
        transmitters=transmitters,
        legs=np.full(count, 0 if link == FIXES else 1 + (link.transmitter is not None)),
        tagged_at_transmission=np.full(count, link.tagged_at_transmission),
        clock_columns=np.full(count, unknowns.clock_column(series) or 0),
        codes=codes,
        values=values,
        covariance=covariance,
        periods=periods,
        carriers_hz=carriers_hz,
        carrier_partials=carrier_partials,
        bias_partials=bias_partials,
        sky_map=series.sky_map,
        decays=np.empty((count, 0)),
        sources=np.column_stack([np.full(count, number), np.arange(count)]),
    )
