"""How much of a sensor's noise is white and how much wanders, learnt from the residuals within each pass.

The likelihood is the restricted one (Patterson and Thompson, 1971), free of an offset and a trend in each pass, since
the orbit and the offsets take those up. The noise is never taken to be smaller than stated.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..._linalg import are_diagonal, diagonals
from ..._numeric import Booleans, Floats, Integers, compiled
from ...astro.time import seconds_between
from ...observations import Quantity
from ..core.arc import PASS_GAP_NS, passes
from ..core.series import Series
from .model import ErrorModel, Noise
from .state_space import StateSpace, whiten

_MOST_ROWS, _LONGEST_RUN = 4000, 500  # that are looked at, in runs of neighbours
_LEAST_FREEDOM = 8
_RATIOS = np.array([0.15, 0.25, 0.4, 0.7, 1.2, 2.0, 4.0, 10.0, 30.0])  # of the wandering sigma to the white one
_TIMES = 8
_FEW_PASSES, _PIECES = 3, 4
_WALKS = np.geomspace(1e-11, 1e-9, 15)  # of a crystal's frequency in one second, as a share of it
_LEAST_WANDER = 0.1  # of the white sigma; less changes nothing
# By how much twice the log-likelihood must rise before the stated noise is doubted. White noise does so once in
# some hundred times. The quantities of a link may also show it together, which is as rare with a little more for each.
_EVIDENCE, _EVIDENCE_OF_EACH_OTHER = 10.0, 1.5
# A sensor that wanders does so in every quantity, unless white noise explains that one better.
_EVIDENCE_IN_COMPANY = -1.0
_NEAR_MISS, _NOISY_CHANCE = 3.0, 0.02
_SKY_SHARE = 0.7
_SMALLER = 0.7  # noise under this share of what is stated leaves room for offsets, which no pass shows alone


class LearntNoise(NamedTuple):
    noise: Noise
    unseen: float  # the share of the stated sigma that the scatter within passes does not account for
    gain: float  # in twice the log-likelihood, over white noise of any size


def learn_noises(series: Series, residuals: Floats, kept: Booleans, may_wander: bool) -> list[LearntNoise]:
    """The noise of each quantity of a series, from the residuals (n, m) that are kept."""
    # The bound that comes with a detection is a floor, where a station's sigma is a total.
    may_share, columns = are_diagonal(series.covariance), range(len(series.quantities))
    channels = [(series.tai_ns[kept[:, i]], residuals[kept[:, i], i], series.sigmas[kept[:, i], i]) for i in columns]
    found = [_learn(*channel, may_share, _EVIDENCE if may_wander else np.inf) for channel in channels]
    gains = [one.gain for one in found if one.gain > 0]
    is_shown_together = may_wander and sum(gains) > _EVIDENCE + _EVIDENCE_OF_EACH_OTHER * (len(found) - 1)
    if is_shown_together or any(one.noise.wander for one in found):
        for i in (i for i in columns if _EVIDENCE_IN_COMPANY < found[i].gain <= _EVIDENCE):
            found[i] = _learn(*channels[i], may_share, _EVIDENCE_IN_COMPANY)
    if may_wander and Quantity.FREQUENCY in series.quantities and len(passes(series.tai_ns)) <= _FEW_PASSES:
        i = series.quantities.index(Quantity.FREQUENCY)
        carrier_hz = float(np.nanmax(np.abs(series.observations.column(Quantity.FREQUENCY))))
        found[i] = found[i]._replace(noise=_with_walk(*channels[i], found[i].noise, carrier_hz))
    return found


def _with_walk(tai_ns: Integers, residuals: Floats, sigmas: Floats, noise: Noise, carrier_hz: float) -> Noise:
    """`noise` with the random walk of an oscillator, as far as the residuals allow one.

    An orbit from few passes takes up the slow part of a walk, which a whole pass therefore understates or hides. It
    hardly bends a piece of a pass, so pieces are used.
    """
    runs = [piece for rows in _runs(tai_ns) for piece in np.array_split(rows, _PIECES) if len(piece) > 2]
    if sum(len(rows) - 2 for rows in runs) < _LEAST_FREEDOM:
        return noise
    rows, starts = np.concatenate(runs), np.cumsum([0, *map(len, runs)])
    typical, times_s = float(np.median(sigmas)), seconds_between(tai_ns[0], tai_ns[rows])
    longest_s = max(float(np.ptp(tai_ns[one])) / 1e9 for one in passes(tai_ns))
    variances = (np.hypot(noise.white_scale * sigmas[rows], noise.floor) / typical) ** 2

    def costs_of(wanders: Floats, constants_s: Floats) -> Floats:
        scaled = residuals[rows] / typical
        return np.add(*_likelihoods(times_s, scaled, variances, starts, (wanders / typical) ** 2, constants_s))

    if not noise.wander:
        wanders = carrier_hz * _WALKS * math.sqrt(longest_s / 2)
        costs = costs_of(wanders, np.array([longest_s]))[:, 0]
        wander = math.sqrt(np.average(wanders**2, weights=np.exp((costs.min() - costs) / 2)))
        return noise._replace(wander=wander, time_s=longest_s) if wander > _LEAST_WANDER * typical else noise
    constants_s = np.geomspace(noise.time_s, max(longest_s, noise.time_s), _TIMES)
    wanders = noise.wander * np.geomspace(1, 2 * math.sqrt(constants_s[-1] / noise.time_s), 12)
    costs = costs_of(wanders, constants_s)
    slowest = np.flatnonzero(costs.min(axis=0) < costs.min() + _EVIDENCE)[-1]
    return noise._replace(wander=float(wanders[costs[:, slowest].argmin()]), time_s=float(constants_s[slowest]))


def _learn(tai_ns: Integers, residuals: Floats, sigmas: Floats, may_share: bool, evidence: float) -> LearntNoise:
    runs = _runs(tai_ns)
    freedom = sum(len(rows) - 2 for rows in runs)
    if freedom < _LEAST_FREEDOM:
        return LearntNoise(Noise(), 0.0, 0.0)
    rows, starts = np.concatenate(runs), np.cumsum([0, *map(len, runs)])
    typical, times_s = float(np.median(sigmas)), seconds_between(tai_ns[0], tai_ns[rows])
    values, variances = residuals[rows] / typical, (sigmas[rows] / typical) ** 2
    spacing_s = max(float(np.median(np.diff(times_s))), 1e-3)
    longest_s = max(float(np.max(times_s[starts[1:] - 1] - times_s[starts[:-1]])) / 2, spacing_s)

    def fitted(ratios: Floats, constants_s: Floats) -> tuple[Floats, Floats, Floats]:
        """The cost at the stated scale, and at the best one, and that scale's square."""
        squares, logs = _likelihoods(times_s, values, variances, starts, ratios**2, constants_s)
        scales = np.maximum(squares / freedom, 1e-8)
        return squares + logs, freedom * (1 + np.log(scales)) + logs, scales

    floors = np.append(0.0, np.geomspace(0.2, max(3 * np.std(values), 1.0), 24))
    as_stated, rescaled, scales = fitted(floors, np.zeros(1))
    white_cost, scale = min(as_stated.min(), rescaled[0, 0]), math.sqrt(scales[0, 0])
    constants_s = np.geomspace(spacing_s / 2, longest_s, _TIMES)
    _, costs, wander_scales = fitted(_RATIOS, constants_s)
    gain = float(white_cost - costs.min())
    if gain > evidence:
        # The mean over the grid is smooth in the data.
        chances = np.exp((costs.min() - costs) / 2) / np.exp((costs.min() - costs) / 2).sum()
        white = math.sqrt(np.sum(chances * wander_scales))
        wander = math.sqrt(np.sum(chances * wander_scales * _RATIOS[:, None] ** 2))
        least = math.sqrt(max(1 - wander**2, 0.0)) if may_share else 1.0
        noise = Noise(max(white, least), 0.0, wander * typical, math.exp(np.sum(chances * np.log(constants_s))))
        return LearntNoise(noise, _unseen(math.hypot(white, wander)), gain)
    if as_stated[0, 0] - white_cost < _EVIDENCE:
        return LearntNoise(Noise(), 0.0, gain)
    if as_stated.min() < rescaled[0, 0] + 1:
        return LearntNoise(Noise(floor=float(floors[as_stated.argmin()]) * typical), 0.0, gain)
    return LearntNoise(Noise(max(scale, 1.0)), _unseen(scale), gain)


def _unseen(seen: float) -> float:
    return math.sqrt(1 - seen**2) if seen < _SMALLER else 0.0


def _runs(tai_ns: Integers) -> list[Integers]:
    """The rows of the passes, or of an even sample of pieces of them. Thinning would hide a quick wander."""
    runs = [rows for rows in passes(tai_ns) if len(rows) > 2 and tai_ns[rows[-1]] > tai_ns[rows[0]]]
    if sum(map(len, runs)) <= _MOST_ROWS:
        return runs
    pieces = [piece for rows in runs for piece in np.array_split(rows, math.ceil(len(rows) / _LONGEST_RUN))]
    return pieces[:: math.ceil(sum(map(len, runs)) / _MOST_ROWS)]


@compiled
def _likelihoods(
    times_s: Floats, values: Floats, variances: Floats, starts: Integers, wanders: Floats, constants_s: Floats
) -> tuple[Floats, Floats]:
    """The sum of squares and the log-determinant for each wandering variance and time constant, by a scalar filter."""
    squares, logs = np.zeros((len(wanders), len(constants_s))), np.zeros((len(wanders), len(constants_s)))
    decays = np.zeros(len(times_s))
    for j, constant_s in enumerate(constants_s):
        for row in range(1, len(times_s)):
            decays[row] = math.exp((times_s[row - 1] - times_s[row]) / constant_s) if constant_s else 0.0
        for i, wander in enumerate(wanders):
            for run in range(len(starts) - 1):
                # The filter's state for the values, a constant and a trend; and the sums of their products.
                variance, of_value, of_one, of_trend = wander, 0.0, 0.0, 0.0
                vv = vo = vt = oo = ot = tt = 0.0
                for row in range(starts[run], starts[run + 1]):
                    decay = decays[row]
                    variance = decay * decay * (variance - wander) + wander
                    total = variance + variances[row]
                    v, o = values[row] - decay * of_value, 1 - decay * of_one
                    t, gain = times_s[row] - times_s[starts[run]] - decay * of_trend, variance / total
                    of_value, of_one = decay * of_value + gain * v, decay * of_one + gain * o
                    of_trend, variance = decay * of_trend + gain * t, variance * (1 - gain)
                    vv, vo, vt = vv + v * v / total, vo + v * o / total, vt + v * t / total
                    oo, ot, tt = oo + o * o / total, ot + o * t / total, tt + t * t / total
                    logs[i, j] += math.log(total)
                tt, vt = max(tt - ot * ot / oo, 1e-300), vt - vo * ot / oo
                squares[i, j] += max(vv - vo * vo / oo - vt * vt / tt, 0.0)
                logs[i, j] += math.log(oo * tt)
    return squares, logs


def keyhole_scales(series: Series) -> Floats:
    """Factors (n, m) on the errors of a real mount. They are of one size on the sky, so the azimuth's grow overhead."""
    scales = np.ones(series.present.shape)
    if (rows := series.has(Quantity.AZIMUTH, Quantity.ELEVATION)).any():
        azimuth_rad, elevation_rad = (series.sigma(one)[rows] for one in (Quantity.AZIMUTH, Quantity.ELEVATION))
        on_sky_rad = azimuth_rad * np.abs(np.cos(series.observations.column(Quantity.ELEVATION)[rows])).clip(1e-3)
        ratios = _SKY_SHARE * np.minimum(azimuth_rad, elevation_rad) / on_sky_rad
        scales[rows, series.quantities.index(Quantity.AZIMUTH)] = np.maximum(ratios, 1.0)
    return scales


def pass_scales(series: Series, model: ErrorModel, residuals: Floats, limit_sigma: float) -> Floats:
    """By how much (n, m) each pass is noisier than its link: 1, unless its scatter shows otherwise.

    A tracker that loses lock strays by degrees, so values that were only just rejected count too.
    """
    scales = keyhole_scales(series) ** np.array([noise.wander > 0 for noise in noises_of(series, model)])
    normalised = residuals / scales / np.sqrt(diagonals(total_covariance(series, model)))
    for column, noise in enumerate(noises_of(series, model)):
        reach = limit_sigma * (_NEAR_MISS if noise.wander else 1)
        for rows in passes(series.tai_ns):
            near = rows[series.present[rows, column] & (np.abs(normalised[rows, column]) < reach)]
            if len(near) < _LEAST_FREEDOM:
                continue
            spells = np.ptp(series.tai_ns[near]) / 1e9 / noise.time_s if noise.wander else np.inf
            freedom, variance = np.clip(spells, 2, len(near) - 1), np.var(normalised[near, column], ddof=1)
            if variance * freedom > chdtri(freedom, _NOISY_CHANCE if noise.wander else _NOISY_CHANCE / 100):
                scales[rows, column] *= math.sqrt(variance)
    return scales


def noises_of(series: Series, model: ErrorModel) -> Sequence[Noise]:
    return [model.noise(series.link, quantity) for quantity in series.quantities]


def white_covariance(series: Series, model: ErrorModel) -> Floats:
    """The covariances (n, m, m) of the white part. What is more than stated is independent between quantities."""
    scales, floors = np.array(noises_of(series, model)).T[:2]
    return with_variances(series.covariance, series.sigmas**2 * (scales**2 - 1) + floors**2)


def total_covariance(series: Series, model: ErrorModel) -> Floats:
    """The covariances (n, m, m) of the white and the wandering parts together."""
    return with_variances(white_covariance(series, model), np.array(noises_of(series, model))[:, 2] ** 2)


def with_variances(covariance: Floats, variances: Floats) -> Floats:
    return covariance + variances[..., None] * np.eye(covariance.shape[1])


def decays_between(tai_ns: Integers, times_s: Floats) -> Floats:
    """How much (n, q) of each Gauss-Markov part is left from the instant before. Each pass starts afresh."""
    gaps_ns = np.diff(tai_ns, prepend=tai_ns[0] - 2 * PASS_GAP_NS)
    return np.exp(-gaps_ns[:, None] / 1e9 / times_s) * (gaps_ns <= PASS_GAP_NS)[:, None]


class Weights(NamedTuple):
    """How the measurements of a series are weighted."""

    white: Floats  # (n, m, m), which whiten the white noise, and are zero for what is rejected
    scales: Floats | None = None  # (n, m), on the whole noise of each pass

    def select(self, rows: slice) -> "Weights":
        return Weights(self.white[rows], None if self.scales is None else self.scales[rows])


def whiten_noise(series: Series, model: ErrorModel, weighting: Weights, columns: Floats) -> Floats:
    """Columns (n, m, c) as rows (n m, c) with independent noise."""
    weights, (_, _, wanders, times_s) = weighting.white, np.array(noises_of(series, model)).T
    scaled = columns if weighting.scales is None else columns / weighting.scales[:, :, None]
    rows = (weights @ scaled).reshape(-1, columns.shape[2])
    if not len(wandering := np.flatnonzero(wanders)):
        return rows
    count, width = series.present.shape
    system = StateSpace(
        starts=width * np.arange(count + 1),
        transitions=np.empty((count, 0, 0)),
        covariances=np.empty((count, 0, 0)),
        decays=decays_between(series.tai_ns, times_s[wandering]),
        variances=wanders[wandering] ** 2,
        design=np.ascontiguousarray(weights[:, :, wandering]).reshape(len(rows), -1),
        groups=np.zeros(len(rows), np.int64),
        slots=np.arange(len(wandering))[None].copy(),
    )
    return whiten(system, rows).columns
