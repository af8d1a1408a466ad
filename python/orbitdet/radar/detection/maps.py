"""The range-Doppler map, for people to look at."""

from dataclasses import dataclass

import numpy as np

from ..._numeric import Floats
from ..dwells import Dwell
from ..radar import Candidate, Radar, Window
from .ambiguity import Grid
from .ml_fit import fit_echo

_HALF_WIDTH_CELLS = 24


@dataclass(frozen=True, eq=False)
class RangeDopplerMap:
    tai_ns: int
    range_m: Floats  # (n,)
    range_rate_m_s: Floats  # (m,)
    snr_db: Floats  # (m, n), after integration


def range_doppler_map(radar: Radar, dwell: Dwell, candidate: Candidate) -> RangeDopplerMap:
    """The matched filter's output around a candidate, at its acceleration and in its direction."""
    radar = radar.pointed(dwell.start_tai_ns)
    echo = fit_echo(radar, dwell, Candidate(*candidate))
    grid = Grid(
        radar,
        Window.around(echo.peak, radar.resolution() * [_HALF_WIDTH_CELLS, _HALF_WIDTH_CELLS, 0]),
        radar.dwell_samples,
    )
    beam = radar.array.beamform(dwell.samples, echo.arrival.direction)[:, None]
    batches = [
        (rows.rates_m_s, np.abs(rows.correlations[:, 0, : len(grid.ranges_m)]).astype(float) ** 2)
        for rows in grid.correlate(dwell.start_tai_ns, beam)
    ]
    rates_m_s, power = (np.concatenate(parts) for parts in zip(*batches, strict=True))
    noise = max(echo.noise.power * float(np.vdot(echo.replica, echo.replica).real), 1e-300)
    snr_db = 10 * np.log10(np.maximum(power / noise, 1e-3))
    return RangeDopplerMap(radar.centre_of(dwell.start_tai_ns), grid.ranges_m, rates_m_s, snr_db)
