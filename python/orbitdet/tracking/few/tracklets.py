"""Chaining one link's detections into tracklets by what any satellite could do, before an orbit is known."""

import math

import numpy as np
import scipy

from ..._numeric import Floats, Integers, compiled
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...astro.stations import direction_enu
from ...astro.time import seconds_between
from ...estimation import EstimatorSettings
from ...estimation.core.series import Series
from ...observations import Quantity, light_time

_FASTEST_M_S = 11_700.0  # escape speed, and the station's own
_GRAVITY_M_S2 = 10.0
_LOWEST_M = 100_000.0
_UNLINKED = 1e6  # a cost above that of any possible link

# The columns of a detection as the compiled code sees it. _JERK bounds the third derivative of range² / 2.
_TIME, _RANGE, _RATE, _RANGE_VAR, _RATE_VAR, _COVAR, _EAST, _NORTH, _UP, _ANGLE_VAR, _NEAREST, _JERK = range(12)


def find_tracklets(series: Series, settings: EstimatorSettings) -> list[Integers]:
    """The rows of each chain. Every dwell is matched to the open chains as a whole, at least total cost."""
    table = _table(series)
    labels, ends = np.arange(len(table)), np.empty(0, dtype=np.int64)
    for rows in np.split(labels.copy(), np.flatnonzero(np.diff(series.observations.tai_ns)) + 1):
        ends = ends[table[ends, _TIME] >= table[rows[0], _TIME] - settings.max_gap_s]
        costs = _costs(table, ends, rows, settings.gate_sigma)
        earlier, later = scipy.optimize.linear_sum_assignment(costs)
        linked = costs[earlier, later] < 0
        labels[rows[later[linked]]] = labels[ends[earlier[linked]]]
        ends[earlier[linked]] = -1
        ends = np.concatenate([ends[ends >= 0], rows])
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _table(series: Series) -> Floats:
    observations = series.observations

    def covariance(first: Quantity, second: Quantity) -> Floats:
        if not {first, second} <= set(observations.quantities):
            return np.full(len(observations), np.nan)
        return series.covariance[:, observations.quantities.index(first), observations.quantities.index(second)]

    range_m, elevation_rad = observations.column(Quantity.RANGE), observations.column(Quantity.ELEVATION)
    rate_m_s, rate_var = observations.column(Quantity.RANGE_RATE), covariance(Quantity.RANGE_RATE, Quantity.RANGE_RATE)
    if set(observations.quantities) - {Quantity.AZIMUTH, Quantity.ELEVATION} == {Quantity.FREQUENCY}:
        # The unknown carrier adds a constant to this range rate, and only its changes are looked at.
        speed_m_s = SPEED_OF_LIGHT_M_S / (2 if observations.link.transmitter else 1)
        wavelength_m = speed_m_s / (series.model.link.carrier_hz or np.nan)
        rate_m_s = speed_m_s - wavelength_m * observations.column(Quantity.FREQUENCY)
        rate_var = wavelength_m**2 * covariance(Quantity.FREQUENCY, Quantity.FREQUENCY)
    baseline_m = series.model.transmitters[:, light_time.POSITION] - series.model.receivers[:, light_time.POSITION]
    nearest_m = np.fmax(range_m - np.linalg.norm(baseline_m, axis=1) / 2, _LOWEST_M)
    # In a straight line, a monostatic range² is quadratic in time. Only gravity and a baseline bend it.
    jerk_m2_s3 = 4 * _FASTEST_M_S * _GRAVITY_M_S2 + _FASTEST_M_S**3 * (range_m - nearest_m).clip(0) / nearest_m**2
    return np.column_stack(
        [
            seconds_between(observations.tai_ns[0], observations.tai_ns),
            range_m,
            rate_m_s,
            covariance(Quantity.RANGE, Quantity.RANGE),
            rate_var,
            covariance(Quantity.RANGE, Quantity.RANGE_RATE),
            direction_enu(observations.column(Quantity.AZIMUTH), elevation_rad),
            covariance(Quantity.AZIMUTH, Quantity.AZIMUTH) * np.cos(elevation_rad) ** 2
            + covariance(Quantity.ELEVATION, Quantity.ELEVATION),
            nearest_m,
            jerk_m2_s3,
        ]
    )


@compiled
def _costs(table: Floats, ends: Integers, rows: Integers, gate_sigma: float) -> Floats:
    """Negative for a possible link, the more so the likelier it is; zero for an impossible one."""
    costs = np.zeros((len(ends), len(rows)))
    for i in range(len(ends)):
        for j in range(len(rows)):
            costs[i, j] = _cost(table[ends[i]], table[rows[j]], gate_sigma)
    return costs


@compiled
def _cost(a: Floats, b: Floats, gate_sigma: float) -> float:
    # A comparison with NaN is false, so what was not measured rules nothing out.
    gap_s, nearest_m = b[_TIME] - a[_TIME], min(a[_NEAREST], b[_NEAREST])
    reach_m, range_var, rate_var = _FASTEST_M_S * gap_s, a[_RANGE_VAR] + b[_RANGE_VAR], a[_RATE_VAR] + b[_RATE_VAR]
    walk_m, change_m_s = b[_RANGE] - a[_RANGE], b[_RATE] - a[_RATE]
    slack_m_s = _GRAVITY_M_S2 * gap_s + gate_sigma * math.sqrt(rate_var)
    turn = math.sqrt((b[_EAST] - a[_EAST]) ** 2 + (b[_NORTH] - a[_NORTH]) ** 2 + (b[_UP] - a[_UP]) ** 2)
    turn_limit = reach_m / nearest_m + gate_sigma * math.sqrt(a[_ANGLE_VAR] + b[_ANGLE_VAR])
    if (
        abs(walk_m) > reach_m + gate_sigma * math.sqrt(range_var)
        or change_m_s < -slack_m_s
        or change_m_s > slack_m_s + _FASTEST_M_S * reach_m / nearest_m
        or turn > turn_limit
    ):
        return 0.0
    # The trapezoid rule on range² / 2, brought back to metres.
    mean_m = (a[_RANGE] + b[_RANGE]) / 2
    miss_m = walk_m - gap_s * (a[_RANGE] * a[_RATE] + b[_RANGE] * b[_RATE]) / (2 * mean_m)
    variance = range_var + gap_s * (a[_COVAR] - b[_COVAR]) + gap_s**2 * rate_var / 4
    variance += (max(a[_JERK], b[_JERK]) * gap_s**3 / (12 * mean_m * gate_sigma)) ** 2
    if math.isnan(miss_m):
        miss_m, variance = 0.0 if math.isnan(walk_m) else walk_m, reach_m**2 + (range_var if range_var > 0 else 0.0)
    if not miss_m**2 <= gate_sigma**2 * variance:
        return 0.0
    cost = miss_m**2 / variance + math.log(variance) + 2 * math.log(gap_s)
    return cost + (0.0 if math.isnan(turn) else (gate_sigma * turn / turn_limit) ** 2) - _UNLINKED
