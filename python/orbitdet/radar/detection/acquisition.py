"""The coarse search: which cells of a window are worth an exact fit."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from ..._numeric import Booleans, Floats, Integers, Samples, vectorised
from ..dwells import Dwell
from ..fence.cue import Aim
from ..radar import CUE_SIGMAS, Candidate, Radar, Window
from .ambiguity import Grid
from .doppler_ambiguity import ridge_step

GRID_LOSS = 0.62  # nearly every peak keeps this much of its power at the nearest cell
_MOST_CELLS = 32
_MOST_EXTENDED = 8
_MOST_BEAMFORMED = 20_000
_WORTH_A_THREAD = 1e6  # points to transform


class Cell(NamedTuple):
    snr: float
    motion: Candidate
    direction: Floats


def affordable_grid(radar: Radar, window: Window) -> Grid:
    """The grid for as much of the dwell as `radar.search_cells` allows. The work grows as its cube."""
    # Less than a period of a pulsed waveform might hold no pulse.
    is_pulsed = radar.waveform.mean_power < 0.9
    shortest = min(len(radar.waveform.period) if is_pulsed else 256, radar.dwell_samples)
    grid = Grid(radar, window, radar.dwell_samples)
    while grid.cells * radar.channels > radar.settings.search_cells and grid.samples - 2 >= shortest:
        cut = min(max(grid.samples // 20, 1), (grid.samples - shortest) // 2)
        grid = Grid(radar, window, grid.samples - 2 * cut)
    return grid


def search(grid: Grid, dwell: Dwell, threshold: float, rate_bins: range | None = None) -> list[Cell]:
    """The cells that could refine to `threshold`, strongest first. The strongest is given in any case."""
    radar = grid.radar
    share = grid.samples / radar.dwell_samples
    cells = _scan(grid, dwell.start_tai_ns, dwell.samples, GRID_LOSS * share * threshold, rate_bins)
    if share == 1:
        return cells
    extended = []
    for cell in cells[:_MOST_EXTENDED]:
        whole = Grid(radar, Window.around(cell.motion, grid.resolution).within(radar.window), radar.dwell_samples)
        beam = radar.array.beamform(dwell.samples, cell.direction)[:, None]
        extended.append(_scan(whole, dwell.start_tai_ns, beam, math.inf, None)[0]._replace(direction=cell.direction))
    extended.sort(key=lambda cell: -cell.snr)
    return extended[:1] + [cell for cell in extended[1:] if cell.snr > GRID_LOSS * threshold]


def _scan(grid: Grid, start_tai_ns: int, samples: Samples, threshold: float, rate_bins: range | None) -> list[Cell]:
    array, channels = grid.radar.array, samples.shape[1]
    floor = _power_floor(grid, channels, threshold)
    gather = partial(_gather, grid, start_tai_ns, samples, floor)
    bins = grid.rate_bins if rate_bins is None else rate_bins
    first, *others = _shares(grid, bins, channels)
    with ThreadPoolExecutor(1) as helper:
        later = [helper.submit(gather, *share) for share in others]
        found = gather(*first) + [batch for share in later for batch in share.result()]
    if not found:
        return [Cell(0.0, grid.window.centre, array.beams[0])]
    places, strengths, amplitudes = zip(*found, strict=True)
    kept = np.argsort(-np.concatenate(strengths), kind="stable")[:_MOST_BEAMFORMED]
    motions, snr, beams = np.concatenate(places)[kept], np.concatenate(strengths)[kept], np.zeros(len(kept), int)
    if channels > 1:
        snr, beams = _best_beams(grid.radar, np.concatenate(amplitudes)[kept])
    order = np.argsort(-snr, kind="stable")
    order = order[: max(int(np.sum(snr >= threshold)), 1)]
    cells: list[Cell] = []
    while len(order) and len(cells) < _MOST_CELLS:
        best = order[0]
        cells.append(Cell(float(snr[best]), Candidate(*motions[best].tolist()), array.beams[beams[best]]))
        order = order[_is_apart(grid, motions[order] - motions[best])]
    return cells


def _shares(grid: Grid, bins: range, channels: int) -> list[tuple[range, slice]]:
    """The rates and accelerations for each of two threads. They are the same on any machine, and so is the result."""
    count, middle = len(grid.accelerations_m_s2), len(bins) // 2
    cells = len(bins) * grid.delays * count
    if count > 1 and (cells + grid.transform_cells) * channels > _WORTH_A_THREAD:
        return [(bins, slice(count // 2)), (bins, slice(count // 2, None))]
    # Each half of the rates has to transform the dwell for itself.
    if cells * channels > _WORTH_A_THREAD and cells > 16 * grid.transform_cells:
        return [(bins[:middle], slice(None)), (bins[middle:], slice(None))]
    return [(bins, slice(None))]


def _gather(
    grid: Grid, start_tai_ns: int, samples: Samples, floor: float, rate_bins: range, accelerations: slice
) -> list[tuple[Floats, Floats, Samples]]:
    """For each batch with peaks: their motions, their powers, and their amplitudes in each channel."""
    found, strongest = [], 0.0
    for rows in grid.correlate(start_tai_ns, samples, rate_bins, accelerations):
        row, delay, power, noise = _peaks(rows.correlations, len(grid.ranges_m), floor, strongest)
        if len(row):
            strongest = max(strongest, float(power.max()))
            motions = [grid.ranges_m[delay], rows.rates_m_s[row], np.full(len(row), rows.acceleration_m_s2)]
            found.append((np.column_stack(motions), power, rows.correlations[row, :, delay] / np.sqrt(noise[:, None])))
    return found


def _is_apart(grid: Grid, offsets: Floats) -> Booleans:
    """Whether cells lie on another peak. A ridge counts as one for as long as it keeps half its height."""
    if (ridge := grid.radar.waveform.ridge) is not None:
        step, reach = ridge_step(grid.radar, ridge), 0.5 / max(1 - ridge.correlation, 1e-9)
        steps = offsets[:, 1] / step[1]
        # Pulses of noise fall off with the square of the distance, and a chirp in proportion to it.
        reach = reach if ridge.is_chirp else math.sqrt(reach)
        offsets = offsets - np.outer(np.clip(np.rint(steps), -int(reach), int(reach)), step)
    return np.any(np.abs(offsets) > 1.1 * grid.resolution, axis=1)


def _power_floor(grid: Grid, channels: int, threshold: float) -> float:
    """The power over all channels below which a cell is not worth beamforming.

    No beam holds more than that power, and the directions outside the beam add their noise to it.
    """
    others = channels - 1
    needed = threshold + max(others - 2 * math.sqrt(others), 0)
    # Beamforming the cells that noise lifts over the floor must cost less than finding them did.
    share = min(0.5 * channels / grid.radar.array.beam_count, _MOST_BEAMFORMED / grid.cells, 0.5)
    return max(needed, float(gammainccinv(channels, share)))


def _best_beams(radar: Radar, amplitudes: Samples) -> tuple[Floats, Integers]:
    snr, beams = np.empty(len(amplitudes)), np.empty(len(amplitudes), int)
    batch = max((1 << 17) // len(radar.array.beams), 1)
    for first in range(0, len(amplitudes), batch):
        powers = radar.array.beam_powers(amplitudes[first : first + batch])
        snr[first : first + batch], beams[first : first + batch] = powers.max(axis=1), powers.argmax(axis=1)
    return snr, beams


@vectorised
def _peaks(
    correlations: Samples, ranges: int, floor: float, record: float
) -> tuple[Integers, Integers, Floats, Floats]:
    """Row, delay, power over noise, and noise, of the peaks along range that pass the floor or the record."""
    rows, channels, delays = correlations.shape
    most = 64 * rows
    found, levels, count = np.empty((2, most), np.int64), np.empty((2, most), np.float32), 0
    power = np.empty(delays, np.float32)
    for row in range(rows):
        power[:] = 0
        for channel in range(channels):
            pairs = correlations[row, channel].view(np.float32)
            for i in range(delays):
                power[i] += pairs[2 * i] * pairs[2 * i] + pairs[2 * i + 1] * pairs[2 * i + 1]
        total = np.float32(0)
        for i in range(delays):
            total += power[i]
        if not total > 0:
            continue
        noise = total / (channels * delays)
        level, passing = np.float32(min(floor, record) * noise), 0
        for i in range(ranges):
            passing += power[i] > level
        for i in range(ranges if passing else 0):
            if power[i] > level and power[i] >= power[max(i - 1, 0)] and power[i] >= power[min(i + 1, ranges - 1)]:
                snr = power[i] / noise
                # When the list is full, only a new record may displace the last entry.
                if (snr > floor and count < most) or snr > record:
                    count, record = min(count + 1, most), max(record, snr)
                    found[0, count - 1], found[1, count - 1] = row, i
                    levels[0, count - 1], levels[1, count - 1] = snr, noise
    return found[0, :count], found[1, :count], levels[0, :count], levels[1, :count]


def strongest_cued(radar: Radar, aim: Aim, dwell: Dwell) -> Candidate:
    """The best cell near the cue. The peak search fits and judges it."""
    radar = radar.aimed(aim)
    windows = _windows(radar, aim.motion[1], CUE_SIGMAS * aim.motion_sigmas[1])
    cells = [search(affordable_grid(radar, window), dwell, math.inf)[0] for window in windows]
    return max(cells, key=lambda cell: cell.snr).motion


def _windows(radar: Radar, cued_m_s: float, reach_m_s: float) -> list[Window]:
    """A ridge has a Doppler ambiguity in every Doppler step, so one step finds it, until range walk smears the peak."""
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
