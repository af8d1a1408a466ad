"""The search of one cued dwell, for the one target that the beam is steered at."""

import math

import numpy as np

from .cue import Aim
from .dwells import Dwell
from .radar import CUE_SIGMAS, Candidate, Radar, Window
from .ridge import ridge_step
from .search import affordable_grid, search


def strongest_cued(radar: Radar, aim: Aim, dwell: Dwell) -> Candidate:
    """The best cell near the cue. The peak search fits and judges it."""
    radar = radar.aimed(aim)
    windows = _windows(radar, aim.motion[1], CUE_SIGMAS * aim.motion_sigmas[1])
    cells = [search(affordable_grid(radar, window), dwell, math.inf)[0] for window in windows]
    return max(cells, key=lambda cell: cell.snr).motion


def _windows(radar: Radar, cued_m_s: float, reach_m_s: float) -> list[Window]:
    """A ridge has a look-alike in every Doppler step, so one step finds it, until range walk smears the peak."""
    window, ridge, resolution = radar.window, radar.waveform.ridge, radar.resolution()
    if ridge is None or not ridge.is_chirp:
        return [window]
    step = np.abs(ridge_step(radar, ridge))
    stretch_m_s = max(resolution[0] / radar.dwell_s, step[1])
    count = math.ceil(2 * reach_m_s / stretch_m_s)
    half_widths = window.widths / 2 + [step[0] / step[1] * min(reach_m_s, stretch_m_s / 2), 0, 0]
    half_widths[1] = step[1] / 2
    rates_m_s = cued_m_s + (np.arange(count) - (count - 1) / 2) * stretch_m_s
    return [Window.around(window.centre._replace(range_rate_m_s=rate), half_widths) for rate in rates_m_s.tolist()]
