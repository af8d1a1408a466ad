"""The range-Doppler map, for people to look at."""

from dataclasses import dataclass

import numpy as np

from ..._numeric import Floats, Samples
from ..dwells import Dwell
from ..radar import Candidate, Radar, Window
from .acquisition import affordable_samples
from .ml_fit import fit_echo
from .range_grid import RangeGrid

_HALF_WIDTH_CELLS = 24
_MAP_SHAPE, _PROFILE_SHAPE = (64, 128), (1, 512)


@dataclass(frozen=True, eq=False)
class RangeDopplerMap:
    """The matched filter's output `snr_db` (m, n) for the dwell centred at `tai_ns`.

    Its rows lie at `range_rate_m_s` (m,), and its columns at `range_m` (n,). The SNR is after integration.
    """

    tai_ns: int
    range_m: Floats
    range_rate_m_s: Floats
    snr_db: Floats


def range_doppler_map(radar: Radar, dwell: Dwell, candidate: Candidate) -> RangeDopplerMap:
    """The matched filter's output for a `dwell` of `radar`, around `candidate` in range and range rate.

    It is taken at the candidate's acceleration, and in its direction.
    """
    radar = radar.pointed(dwell.start_tai_ns).facing(dwell)
    echo = fit_echo(radar, dwell, Candidate(*candidate))
    grid = RangeGrid(
        radar,
        Window.around(echo.peak, radar.resolution() * [_HALF_WIDTH_CELLS, _HALF_WIDTH_CELLS, 0]),
        radar.dwell_samples,
    )
    beam = radar.array.beamform(dwell.samples, echo.arrival.direction)[:, None]
    power = grid.levels(dwell.start_tai_ns, beam)[:, 0].astype(float) ** 2
    noise = max(echo.noise.power * float(np.vdot(echo.replica, echo.replica).real), 1e-300)
    snr_db = 10 * np.log10(np.maximum(power / noise, 1e-3))
    return RangeDopplerMap(radar.centre_of(dwell.start_tai_ns), grid.ranges_m, grid.rates_m_s, snr_db)


def window_map_and_profile(radar: Radar, dwell: Dwell, candidate: Candidate) -> tuple[RangeDopplerMap, RangeDopplerMap]:
    """The matched filter's output for `dwell` over the whole window of `radar`, and its cut at the rate of `candidate`.

    Both are at that candidate's acceleration and in its direction. They have 64 by 128 cells and 1 by 512, whatever
    the radar, so that a display's axes can be fixed. Each cell holds the strongest of those that it covers.
    """
    radar = radar.pointed(dwell.start_tai_ns).facing(dwell)
    echo = fit_echo(radar, dwell, Candidate(*candidate))
    beam = radar.array.beamform(dwell.samples, echo.arrival.direction)[:, None]
    noise = max(echo.noise.power * float(np.vdot(echo.replica, echo.replica).real), 1e-300)
    whole = np.array([radar.window.lowest, radar.window.highest])
    whole[:, 2] = echo.peak.acceleration_m_s2
    cut = whole.copy()
    cut[:, 1] = echo.peak.range_rate_m_s
    grids = (
        RangeGrid(radar, Window(*whole), affordable_samples(radar, Window(*whole), [RangeGrid])),
        RangeGrid(radar, Window(*cut), radar.dwell_samples, 3.0),
    )
    return (
        _pooled(grids[0], dwell.start_tai_ns, beam, noise, _MAP_SHAPE),
        _pooled(grids[1], dwell.start_tai_ns, beam, noise, _PROFILE_SHAPE),
    )


def _pooled(grid: RangeGrid, start_tai_ns: int, beam: Samples, noise: float, shape: tuple[int, int]) -> RangeDopplerMap:
    def pool(values: Floats, axis: int) -> Floats:
        return np.maximum.reduceat(values, np.arange(shape[axis]) * values.shape[axis] // shape[axis], axis)

    def centres(axis: int, count: int) -> Floats:
        return grid.window.lowest[axis] + (np.arange(count) + 0.5) / count * grid.window.widths[axis]

    levels = pool(grid.levels(start_tai_ns, beam, lambda rows: pool(rows[:, 0], 1)), 0)
    snr = levels.astype(float) ** 2 / (noise * grid.samples / grid.radar.dwell_samples)
    tai_ns = grid.radar.centre_of(start_tai_ns)
    return RangeDopplerMap(tai_ns, centres(0, shape[1]), centres(1, shape[0]), 10 * np.log10(np.maximum(snr, 1e-3)))
