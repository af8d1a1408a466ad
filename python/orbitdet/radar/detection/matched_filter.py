"""The matched filter: it acquires targets, blind or near a cue, follows each in a gate, and keeps searching."""

import copy
import math

import numpy as np

from ..dwells import Dwell
from ..radar import Candidate, DirectedCandidate, Radar, Window
from .acquisition import GRID_LOSS, Cell, affordable_grid, search, strongest_cued
from .ambiguity import Grid
from .cfar import FalseAlarms
from .clean import Clean
from .ml_fit import Echo, channel_amplitudes, fit_echo
from .tracking_gate import GATE_SIGMAS, Gate
from .widening import Widening

MOST_TARGETS = 32
_MOST_RIVALS = 4
# The search for new targets takes at most this many cells a second, which is a small share of a core,
# and a window of more cells than that is spread over at least this many dwells.
_SWEEP_CELLS_PER_S, _SWEEP_DWELLS = 4e7, 8
_SIDELOBE_CELLS, _MOST_CLIMBS = np.array([16, 32, 1]), 8


class MatchedFilter:
    """Searches each dwell of `radar` for candidate targets. The result depends on the samples alone, not the clock."""

    def __init__(self, radar: Radar) -> None:
        self._gates: list[Gate] = []
        self._swept_bins = 0
        self.reset()
        self.retune(radar)

    def retune(self, radar: Radar) -> None:
        """Go on with another `radar`, such as one with a new window or waveform, still following the same targets."""
        self.radar = radar
        self._false_alarms, self._grid = FalseAlarms(radar), affordable_grid(radar, radar.window)
        self._swept_bins %= max(len(self._grid.rate_bins), 1)
        reach = radar.window.widths / 2 + radar.resolution()
        self._gates = [
            gate for gate in self._gates if np.all(np.abs(np.subtract(gate.motion, radar.window.centre)) <= reach)
        ]

    def reset(self) -> None:
        """Forget the targets that are being followed."""
        self._gates = []
        self._last_tai_ns: int | None = None
        self._swept_bins, self._unspent = 0, 0.0
        self._best_reject: Echo | None = None
        self._widening = Widening()

    def process(self, dwell: Dwell) -> list[Candidate]:
        """The candidates in `dwell`, strongest first. Where there is no target, the strongest peak of the noise."""
        if self.radar.cue is not None and self.radar.is_fence:
            return [strongest_cued(self.radar, self.radar.cue.aim(self.radar.centre_of(dwell.start_tai_ns)), dwell)]
        tai_ns, found = (
            self.radar.centre_of(dwell.start_tai_ns),
            Clean(self.radar.facing(dwell), self._false_alarms, dwell),
        )
        interval_s = abs(tai_ns - (self._last_tai_ns or tai_ns)) / 1e9
        self._last_tai_ns, self._best_reject = tai_ns, None
        cue = self.radar.cue if self.radar.settings.aided else None
        aim = None if cue is None else cue.aim(tai_ns)
        for gate in self._gates:
            gate.advance(tai_ns, (cue.aim(gate.tai_ns).motion, aim.motion) if cue and aim else None)
            self._follow(gate, found)
        if aim is not None:
            if window := self._widening.window(self.radar, aim, bool(found.echoes)):
                self._acquire_within(window, found)
        # A hit in one slice of the sweep may be a sidelobe from outside it, so it starts a whole search.
        elif not found.echoes or self._sweep_hits(found, interval_s):
            self._acquire(found)
        echoes = sorted(found.echoes, key=lambda echo: -echo.power)
        self._update_gates(tai_ns, echoes)
        if not echoes and self._best_reject is not None:
            echoes = [self._best_reject]
        return [DirectedCandidate.of(echo.peak, echo.arrival.direction) for echo in echoes] or [
            self.radar.window.centre
        ]

    def _follow(self, gate: Gate, found: Clean) -> None:
        resolution = self.radar.resolution()
        if np.all(GATE_SIGMAS * gate.sigmas < resolution / 2):
            echo = fit_echo(found.radar, found.residual, gate.motion)
            if found.is_target(echo):
                found.echoes.append(echo)
                return
        window = Window.around(gate.motion, GATE_SIGMAS * gate.sigmas + resolution).within(self.radar.window)
        self._take_best(self._search(affordable_grid(self.radar, window), found), found)

    def _sweep_hits(self, found: Clean, interval_s: float) -> bool:
        """Search the next slice of rates. It runs downwards, to meet targets, whose rates only rise."""
        grid = self._grid
        self._unspent += self._share_of_window(interval_s)
        if self._unspent >= 1:
            self._unspent = 0.0
            return True
        # Any slice needs the whole dwell transformed, so wait until the slice is worth that.
        if self.radar.settings.sweep_dwells is None and self._unspent * grid.cells < 8 * grid.transform_cells:
            return False
        bins = grid.rate_bins[::-1][self._swept_bins :][: math.ceil(len(grid.rate_bins) * self._unspent)]
        self._swept_bins, self._unspent = (self._swept_bins + len(bins)) % len(grid.rate_bins), 0.0
        promising = self._promising(self._search(grid, found, bins))
        return any(found.is_target(self._fit(cell, found)) for cell in promising[:_MOST_RIVALS])

    def _share_of_window(self, interval_s: float) -> float:
        """How much of the window one dwell may search."""
        if self.radar.settings.sweep_dwells is not None:
            return 1 / self.radar.settings.sweep_dwells
        per_second = _SWEEP_CELLS_PER_S / (self._grid.cells * self.radar.channels)
        return min(per_second * max(interval_s, self.radar.dwell_s), max(per_second, 1 / _SWEEP_DWELLS))

    def _acquire(self, found: Clean) -> None:
        """Search the whole window, and again after any find, whose sidelobes may have hidden a weaker one."""
        count = -1
        while count < len(found.echoes) < MOST_TARGETS:
            count, cells = len(found.echoes), self._search(self._grid, found)
            while cells and len(found.echoes) < MOST_TARGETS:
                before = len(found.echoes)
                cells = self._take_best(cells, found)
                if len(found.echoes) > before:
                    cells = self._promising([self._rescore(cell, found) for cell in cells])

    def _acquire_within(self, window: Window, found: Clean) -> None:
        if window is self.radar.window:
            self._acquire(found)
            return
        cells = self._search(affordable_grid(self.radar, window), found)
        while cells and len(found.echoes) < MOST_TARGETS:
            before = len(found.echoes)
            self._take_best(self._climb(cells, found), found)
            if len(found.echoes) == before:
                return
            cells = self._promising([self._rescore(cell, found) for cell in cells])

    def _climb(self, cells: list[Cell], found: Clean) -> list[Cell]:
        """The best of `cells` may be a sidelobe of an echo beyond the window, so search about it while that gains."""
        for _ in range(_MOST_CLIMBS if self._promising(cells) else 0):
            near = Window.around(cells[0].motion, _SIDELOBE_CELLS * self.radar.resolution()).within(self.radar.window)
            others = self._search(affordable_grid(self.radar, near), found)
            if others[0].snr < 1.1 * cells[0].snr:
                break
            cells = others
        return cells

    def _search(self, grid: Grid, found: Clean, rate_bins: range | None = None) -> list[Cell]:
        if found.radar.array is not grid.radar.array:
            grid = copy.copy(grid)
            grid.radar = found.radar
        return search(grid, found.residual, self._false_alarms.threshold, rate_bins)

    def _take_best(self, cells: list[Cell], found: Clean) -> list[Cell]:
        """Fit the leading cells, any of which may be the true peak, and keep the best. Returns the rest."""
        most = _MOST_RIVALS if self.radar.waveform.ridge is None else 1  # a fit walks the ridge itself
        rivals = [cell for cell in cells[:most] if cell.snr >= GRID_LOSS * cells[0].snr]
        fits = [self._fit(cell, found) for cell in rivals]
        best = max(range(len(fits)), key=lambda index: fits[index].power)
        if found.is_target(fits[best]):
            found.echoes.append(fits[best])
            return cells[:best] + cells[best + 1 :]
        if self._best_reject is None or fits[best].snr > self._best_reject.snr:
            self._best_reject = fits[best]
        return cells[len(rivals) :]

    def _fit(self, cell: Cell, found: Clean) -> Echo:
        return fit_echo(found.radar, found.residual, cell.motion, cell.direction)

    def _rescore(self, cell: Cell, found: Clean) -> Cell:
        """A cell's SNR now that another echo has been taken out."""
        residual = found.residual
        amplitudes, energy = channel_amplitudes(
            found.radar.replica(residual.start_tai_ns, cell.motion), residual.samples
        )
        power = float(found.radar.array.beam_powers(amplitudes).max()) * energy
        return cell._replace(snr=power / found.echoes[-1].noise.power)

    def _promising(self, cells: list[Cell]) -> list[Cell]:
        floor = GRID_LOSS * self._false_alarms.threshold
        return sorted((cell for cell in cells if cell.snr >= floor), key=lambda cell: -cell.snr)

    def _update_gates(self, tai_ns: int, echoes: list[Echo]) -> None:
        resolution, free = self.radar.resolution(), list(echoes)
        for gate in self._gates:
            distances = [gate.distance(echo, resolution) for echo in free]
            if distances and min(distances) < 1:
                gate.update(free.pop(int(np.argmin(distances))))
            else:
                gate.misses += 1
        self._gates += [Gate(tai_ns, echo.motion, echo.covariance, echo.power) for echo in free]
        self._gates = sorted((gate for gate in self._gates if not gate.is_lost), key=lambda gate: -gate.power)
        del self._gates[MOST_TARGETS:]
