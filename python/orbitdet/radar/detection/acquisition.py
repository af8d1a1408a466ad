"""The coarse search: which cells of a window are worth an exact fit."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from ..._lanes import LANES, exceeds, load, power, store, zeros_like
from ..._numeric import Floats, Integers, Samples, compiled, vectorised
from ..dwells import Dwell
from ..fence.cue import Aim
from ..lane_fft import POINT
from ..radar import CUE_SIGMAS, Candidate, Radar, Window
from .ambiguity import Grid
from .doppler_ambiguity import ridge_step
from .doppler_grid import DopplerGrid
from .range_grid import RangeGrid

STRADDLE_FACTOR = 0.62  # nearly every peak keeps this much of its power at the nearest cell: a loss of 2.1 dB
_MOST_CELLS = 32
_MOST_SEARCHED_AGAIN = 8
_MOST_BEAMFORMED = 20_000
_WORTH_A_THREAD = 4e6  # points to transform
_KINDS = RangeGrid, DopplerGrid


class Cell(NamedTuple):
    """A cell of the grid that is a local maximum, before the exact fit. Its `snr` is a ratio of powers."""

    snr: float
    motion: Candidate
    direction: Floats


def cheapest_grid(radar: Radar, window: Window, samples: int) -> Grid:
    """The grid that covers `window` at the least cost, for the middle `samples` of a dwell of `radar`."""
    return min((kind(radar, window, samples) for kind in _KINDS), key=lambda grid: grid.cost)


def affordable_samples(
    radar: Radar, window: Window, kinds: Sequence[type[Grid]] = _KINDS, most_cells: float | None = None
) -> int:
    """As much of the dwell as one of the `kinds` of grid covers in `most_cells`, by default `radar.search_cells`.

    The work grows as the cube of the length.
    """
    # Less than a period of a pulsed waveform might hold no pulse.
    is_pulsed = radar.waveform.mean_power < 0.9
    shortest, samples = min(len(radar.waveform.period) if is_pulsed else 256, radar.dwell_samples), radar.dwell_samples
    most = (most_cells or radar.settings.search_cells) / radar.channels
    while samples - 2 >= shortest and all(kind(radar, window, samples).least_points > most for kind in kinds):
        samples -= 2 * min(max(samples // 20, 1), (samples - shortest) // 2)
    return samples


def affordable_grid(radar: Radar, window: Window, most_cells: float | None = None) -> Grid:
    """The cheapest grid for as much of the dwell as `most_cells` allows, by default `radar.search_cells`."""
    return cheapest_grid(radar, window, affordable_samples(radar, window, most_cells=most_cells))


def search(grid: Grid, dwell: Dwell, threshold: float) -> list[Cell]:
    """The peaks of `grid` in `dwell` whose exact fit might reach `threshold`, strongest first, and at least one.

    If the grid covers only part of the dwell, its best peaks are searched again over all of it, each in its own beam.
    With a threshold of infinity, only the strongest is given.
    """
    radar = grid.radar
    share = grid.samples / radar.dwell_samples
    cells = _scan(grid, dwell.start_tai_ns, dwell.samples, STRADDLE_FACTOR * share * threshold)
    if share == 1:
        return cells
    extended = []
    for cell in cells[:_MOST_SEARCHED_AGAIN]:
        near = Window.around(cell.motion, grid.resolution).within(radar.window)
        beam = radar.array.beamform(dwell.samples, cell.direction)[:, None]
        best = _scan(cheapest_grid(radar, near, radar.dwell_samples), dwell.start_tai_ns, beam, math.inf)[0]
        extended.append(best._replace(direction=cell.direction))
    extended.sort(key=lambda cell: -cell.snr)
    return extended[:1] + [cell for cell in extended[1:] if cell.snr > STRADDLE_FACTOR * threshold]


def _scan(grid: Grid, start_tai_ns: int, samples: Samples, threshold: float) -> list[Cell]:
    array, channels = grid.radar.array, samples.shape[1]
    gather = partial(_gather, start_tai_ns, samples, _power_floor(grid, channels, threshold))
    # The split depends on the cost and never on the number of cores, so the result is the same on any machine.
    first, *others = grid.halves() if grid.cost * channels > _WORTH_A_THREAD else [grid]
    with ThreadPoolExecutor(1) as helper:
        later = [helper.submit(gather, half) for half in others]
        found = gather(first) + [batch for half in later for batch in half.result()]
    if not found:
        return [Cell(0.0, grid.window.centre, array.beams[0])]
    places, strengths, amplitudes = zip(*found, strict=True)
    kept = np.argsort(-np.concatenate(strengths), kind="stable")[:_MOST_BEAMFORMED]
    motions, snr, beams = np.concatenate(places)[kept], np.concatenate(strengths)[kept], np.zeros(len(kept), int)
    if channels > 1:
        snr, beams = _best_beams(grid.radar, np.concatenate(amplitudes)[kept])
    order = np.argsort(-snr, kind="stable")
    order = order[: max(int(np.sum(snr >= threshold)), 1)]
    order = order[_separate_peaks(motions[order], 1.1 * grid.resolution, *_ridge_steps(grid.radar))]
    return [Cell(float(snr[best]), Candidate(*motions[best].tolist()), array.beams[beams[best]]) for best in order]


def _gather(start_tai_ns: int, samples: Samples, floor: float, grid: Grid) -> list[tuple[Floats, Floats, Samples]]:
    """For each batch with peaks: their motions, their powers, and their amplitudes in each channel."""
    found: list[tuple[Floats, Floats, Samples]] = []
    strongest = 0.0
    for batch in grid.correlate(start_tai_ns, samples):
        plan, count = batch.plan, len(batch.cell_motions)
        rows, cells, snr, amplitudes = _peaks(
            batch.correlations, plan.bins, plan.positions, batch.rows, count, batch.noise, floor, strongest
        )
        if len(rows):
            strongest = max(strongest, float(snr.max()))
            found.append((batch.row_motions(rows) + batch.cell_motions[cells], snr, amplitudes))
    return found


def _ridge_steps(radar: Radar) -> tuple[Floats, int]:
    """The step along a range-Doppler ridge, and how many such steps lead to half its height."""
    if (ridge := radar.waveform.ridge) is None:
        return np.ones(3), 0
    reach = 0.5 / max(1 - ridge.correlation, 1e-9)
    # Pulses of noise fall off with the square of the distance, and a chirp in proportion to it.
    return ridge_step(radar, ridge), int(reach if ridge.is_chirp else math.sqrt(reach))


@compiled
def _separate_peaks(motions: Floats, widths: Floats, step: Floats, most_steps: int) -> Integers:
    """The rows of `motions`, strongest first, that lie on no stronger peak. A ridge counts as one peak."""
    peaks, count = np.empty(_MOST_CELLS, np.int64), 0
    for row in range(len(motions)):
        for peak in peaks[:count]:
            steps = min(max(np.rint((motions[row, 1] - motions[peak, 1]) / step[1]), -most_steps), most_steps)
            for axis in range(3):
                if abs(motions[row, axis] - motions[peak, axis] - steps * step[axis]) > widths[axis]:
                    break
            else:
                break
        else:
            peaks[count], count = row, count + 1
            if count == _MOST_CELLS:
                break
    return peaks[:count]


def _power_floor(grid: Grid, channels: int, threshold: float) -> float:
    """The power over all channels below which a cell is not worth beamforming.

    No beam holds more than that power, and the directions outside the beam add their noise to it.
    """
    others = channels - 1
    needed = threshold + max(others - 2 * math.sqrt(others), 0)
    # Beamforming the cells that noise lifts over the floor must cost less than finding them did.
    share = min(0.5 * channels / grid.radar.array.beam_count, _MOST_BEAMFORMED / grid.points, 0.5)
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
    correlations: Floats, bins: Integers, positions: Integers, rows: Integers, cells: int, noise: float,
    floor: float, best_snr: float,
) -> tuple[Integers, Integers, Floats, Samples]:  # fmt: skip
    """The local maxima along each row whose SNR exceeds `floor`, or exceeds `best_snr`, the best so far.

    Returns their rows, cells, SNRs, and amplitudes in each channel in units of the noise's RMS. With a `noise` of zero,
    the mean power of each row is taken as its noise.
    """
    groups, channels, points = correlations.shape[:3]
    most, count = 64 * LANES * groups, 0
    found, levels = np.empty((2, most), np.int64), np.empty((2, most), np.float32)
    powers, noises, limits = (
        np.empty((points, LANES), np.float32),
        np.empty(LANES, np.float32),
        np.empty(LANES, np.float32),
    )
    for group in range(groups):
        block, total = correlations[group], zeros_like(powers)
        for channel in range(channels):
            for i in range(points):
                value = power(load(block, (channel * points + i) * POINT, LANES))
                total = total + value
                store(powers, i * LANES, 0, value + load(powers, i * LANES, 0) if channel else value)
        store(noises, 0, 0, total)
        for lane in range(LANES):
            noises[lane] = noise if noise else noises[lane] / (channels * points)
        _set_limits(limits, noises, rows[group], min(floor, best_snr))
        for i in range(points):
            if not exceeds(load(powers, i * LANES, 0), load(limits, 0, 0)) or bins[i] >= cells:
                continue
            before, after = positions[max(bins[i] - 1, 0)], positions[min(bins[i] + 1, cells - 1)]
            for lane in range(rows[group]):
                here = powers[i, lane]
                if here > limits[lane] and here >= powers[before, lane] and here >= powers[after, lane]:
                    snr = here / noises[lane]
                    # When the list is full, only a new best may displace the last entry.
                    if (snr > floor and count < most) or snr > best_snr:
                        count, best_snr = min(count + 1, most), max(best_snr, snr)
                        found[0, count - 1], found[1, count - 1] = group * LANES + lane, bins[i]
                        levels[0, count - 1], levels[1, count - 1] = snr, noises[lane]
                        _set_limits(limits, noises, rows[group], min(floor, best_snr))
    amplitudes = np.empty((count, channels), np.complex64)
    for n in range(count):
        for channel in range(channels):
            parts = correlations[found[0, n] // LANES, channel, positions[found[1, n]], :, found[0, n] % LANES]
            amplitudes[n, channel] = complex(parts[0], parts[1]) / math.sqrt(levels[1, n])
    return found[0, :count], found[1, :count], levels[0, :count], amplitudes


@vectorised
def _set_limits(limits: Floats, noises: Floats, rows: int, snr: float) -> None:
    for lane in range(LANES):
        limits[lane] = snr * noises[lane] if lane < rows and noises[lane] > 0 else 3e38


def strongest_cued(radar: Radar, aim: Aim, dwell: Dwell) -> Candidate:
    """The best cell near the cue. The peak search fits and judges it."""
    radar = radar.aimed(aim)
    windows = _windows(radar, aim.motion[1], CUE_SIGMAS * aim.motion_sigmas[1])
    cells = [search(affordable_grid(radar, window), dwell, math.inf)[0] for window in windows]
    return max(cells, key=lambda cell: cell.snr).motion


def _windows(radar: Radar, cued_m_s: float, reach_m_s: float) -> list[Window]:
    """A chirp's response repeats at each Doppler step, so a window that is one step wide finds it.

    Several are needed if the range walk over the cue's uncertainty, `reach_m_s`, exceeds a range cell.
    """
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
