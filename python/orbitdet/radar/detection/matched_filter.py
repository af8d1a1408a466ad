"""The matched filter: it acquires targets, blind or near a cue, follows each in a gate, and keeps searching."""

import copy

import numpy as np

from ..._numeric import Floats
from ..dwells import Dwell
from ..radar import Candidate, DirectedCandidate, Radar, Window
from .acquisition import STRADDLE_FACTOR, Cell, affordable_grid, cheapest_grid, search, strongest_cued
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
_WORTH_A_SLICE = 10.0  # a slice of the sweep must do this many times as much work as its fixed overhead
# A window of more cells than this is first searched for strong echoes, in this share of its cells.
_COSTLY_CELLS, _COARSE_SHARE = 4e8, 1 / 16
_COAST_MARGIN = 4.0  # a target may skip fits if its SNR is this many times the threshold
_COAST_S = 0.11  # the longest time between fits
_COAST_PHASE_RAD = 0.05  # the most that the phase across the array may change between fits
_FASTEST_RAD_S = 0.03  # the fastest that the line of sight is assumed to turn
# Half-widths of the search about a peak that may be a sidelobe, in resolution cells of range, rate and acceleration.
_SIDELOBE_CELLS, _PART_CELLS = np.array([16, 32, 1]), np.array([6, 6, 0])
_MOST_CLIMBS = 8


class MatchedFilter:
    """Searches each dwell of `radar` for candidate targets. The result depends on the samples alone, not the clock."""

    def __init__(self, radar: Radar) -> None:
        self._gates: list[Gate] = []
        self.reset()
        self.retune(radar)

    def retune(self, radar: Radar) -> None:
        """Go on with another `radar`, such as one with a new window or waveform, still following the same targets."""
        self.radar = radar
        self._false_alarms, self._grid = FalseAlarms(radar), affordable_grid(radar, radar.window)
        self._coarse = _quick_look(self._grid)
        reach = radar.window.widths / 2 + radar.resolution()
        self._gates = [
            gate for gate in self._gates if np.all(np.abs(np.subtract(gate.motion, radar.window.centre)) <= reach)
        ]

    def reset(self) -> None:
        """Forget the targets that are being followed."""
        self._gates = []
        self._last_tai_ns: int | None = None
        self._swept = 0.0  # the fraction of the window's rates that this round of the sweep has searched
        self._unspent = 0.0  # the fraction that it may search now, which grows with each dwell
        self._best_reject: Echo | None = None
        self._widening = Widening()

    def search_everywhere(self) -> None:
        """Search the whole window at full sensitivity in the next dwell, whatever is being followed."""
        self._unspent = 1.0

    def process(self, dwell: Dwell) -> list[Candidate]:
        """The candidates in `dwell`, strongest first. There is always one: if need be, the strongest peak of the noise.

        Each known target is sought in its gate, or merely predicted while all are strong and steady. New targets are
        then sought near the cue, in the whole window, or in the next slice of it. A cued fence gives its best cell.
        """
        if self.radar.cue is not None and self.radar.is_fence:
            return [strongest_cued(self.radar, self.radar.cue.aim(self.radar.centre_of(dwell.start_tai_ns)), dwell)]
        tai_ns = self.radar.centre_of(dwell.start_tai_ns)
        clean = Clean(self.radar.facing(dwell), self._false_alarms, dwell)
        interval_s = abs(tai_ns - (self._last_tai_ns or tai_ns)) / 1e9
        self._last_tai_ns, self._best_reject = tai_ns, None
        cue = self.radar.cue if self.radar.settings.aided else None
        aim = None if cue is None else cue.aim(tai_ns)
        self._unspent += self._share_of_window(interval_s) if aim is None and self._gates else 0.0
        is_whole_due = aim is None and self._unspent >= 1 - 1e-9
        for gate in self._gates:
            gate.advance(tai_ns, (cue.aim(gate.tai_ns).motion, aim.motion) if cue and aim else None)
        if aim is None and not self._is_sweep_due and self._can_coast():
            return [DirectedCandidate.of(gate.motion, gate.direction) for gate in self._gates]
        for gate in self._gates:
            self._follow(gate, clean, is_whole_due)
        if aim is not None:
            if window := self._widening.window(self.radar, aim, bool(clean.echoes)):
                self._acquire_within(window, clean)
        elif is_whole_due:
            self._unspent = 0.0
            self._take_all(self._grid, clean)
        elif not clean.echoes or (self._is_sweep_due and self._sweep_hits(clean)):
            # A hit in one slice of the sweep may be a sidelobe from outside it, so it starts a whole search.
            self._acquire(clean)
        echoes = sorted(clean.echoes, key=lambda echo: -echo.power)
        self._update_gates(tai_ns, echoes)
        if not echoes and self._best_reject is not None:
            echoes = [self._best_reject]
        return [DirectedCandidate.of(echo.peak, echo.arrival.direction) for echo in echoes] or [
            self.radar.window.centre
        ]

    def _can_coast(self) -> bool:
        """Whether every gate may skip its fit and pass on its prediction. The peak search still fits each candidate."""
        longest_s = min(_COAST_S, _COAST_PHASE_RAD / max(_FASTEST_RAD_S * self.radar.array.extent_rad, 1e-9))
        least_snr, resolution = _COAST_MARGIN * self._false_alarms.threshold, self.radar.resolution()
        return bool(self._gates) and all(gate.can_coast(longest_s, least_snr, resolution) for gate in self._gates)

    def _follow(self, gate: Gate, clean: Clean, is_whole_due: bool) -> None:
        resolution = self.radar.resolution()
        if gate.is_narrow(resolution):
            echo = fit_echo(clean.radar, clean.residual, gate.motion)
            if clean.is_target(echo):
                clean.echoes.append(echo)
                return
        window = Window.around(gate.motion, GATE_SIGMAS * gate.sigmas + resolution).within(self.radar.window)
        grid = affordable_grid(self.radar, window)
        # A gate that has grown to most of the window would only repeat the search that is to come.
        if not is_whole_due or grid.samples > self._grid.samples or grid.cost < self._grid.cost / 2:
            self._take_best(self._search(grid, clean), clean)

    @property
    def _is_sweep_due(self) -> bool:
        """Whether the next slice is large enough to be worth its fixed overhead, or else ends the round."""
        is_last = self._swept + self._unspent >= 1 - 1e-9
        return is_last or self._unspent * self._grid.cost >= _WORTH_A_SLICE * self._grid.fixed_cost

    def _sweep_hits(self, clean: Clean) -> bool:
        """Search the next slice of rates. Rates rise during a pass, so a sweep from high to low meets each target."""
        grid = self._grid
        lowest, highest = grid.window.lowest.copy(), grid.window.highest.copy()
        swept = min(self._swept + self._unspent, 1.0)
        highest[1], lowest[1] = highest[1] - grid.window.widths[1] * np.array([self._swept, swept])
        # What is left over goes to the next slice, so that the window comes round on time.
        self._swept, self._unspent = swept if swept < 1 - 1e-9 else 0.0, self._swept + self._unspent - swept
        promising = self._promising(
            self._search(cheapest_grid(self.radar, Window(lowest, highest), grid.samples), clean)
        )
        return any(clean.is_target(self._fit(cell, clean)) for cell in promising[:_MOST_RIVALS])

    def _share_of_window(self, interval_s: float) -> float:
        """How much of the window one dwell may search."""
        if self.radar.settings.sweep_dwells is not None:
            return 1 / self.radar.settings.sweep_dwells
        per_second = _SWEEP_CELLS_PER_S / (self._grid.least_points * self.radar.channels)
        return min(per_second * max(interval_s, self.radar.dwell_s), max(per_second, 1 / _SWEEP_DWELLS))

    def _acquire(self, clean: Clean) -> None:
        """Search the whole window. Where that is costly and a quick look finds echoes, the sweep looks for the rest."""
        count = len(clean.echoes)
        if self._coarse is not None:
            self._take_all(self._coarse, clean)
        if len(clean.echoes) == count:
            self._take_all(self._grid, clean)

    def _take_all(self, grid: Grid, clean: Clean) -> None:
        """Search a grid, and again after any find whose sidelobes may have hidden a weaker one."""
        while len(clean.echoes) < MOST_TARGETS:
            count, cells = len(clean.echoes), self._search(grid, clean)
            shows_sidelobes = len(cells) > 1 and cells[1].snr > self._false_alarms.threshold
            while cells and len(clean.echoes) < MOST_TARGETS:
                before = len(clean.echoes)
                if grid.samples < self.radar.dwell_samples:
                    # Part of a dwell may rank a sidelobe above its peak.
                    cells[0] = self._climb(cells, clean, _PART_CELLS * grid.resolution)[0]
                cells = self._take_best(cells, clean)
                if len(clean.echoes) > before:
                    cells = self._promising([self._rescore(cell, clean) for cell in cells])
            if not any(shows_sidelobes or self._may_hide_weaker_echo(echo) for echo in clean.echoes[count:]):
                return

    def _may_hide_weaker_echo(self, echo: Echo) -> bool:
        """Whether an echo has a ridge, or sidelobes that add a twentieth to the noise."""
        radar, waveform = self.radar, self.radar.waveform
        time_bandwidth = waveform.band_fill * min(len(waveform.period), radar.dwell_samples)
        return waveform.ridge is not None or echo.snr > 0.05 * time_bandwidth * radar.channels

    def _acquire_within(self, window: Window, clean: Clean) -> None:
        if window is self.radar.window:
            self._acquire(clean)
            return
        cells = self._search(affordable_grid(self.radar, window), clean)
        while cells and len(clean.echoes) < MOST_TARGETS:
            before = len(clean.echoes)
            self._take_best(self._climb(cells, clean), clean)
            if len(clean.echoes) == before:
                return
            cells = self._promising([self._rescore(cell, clean) for cell in cells])

    def _climb(self, cells: list[Cell], clean: Clean, least_reach: Floats | float = 0.0) -> list[Cell]:
        """The best of `cells` may be a sidelobe, so search around it again until the SNR rises by less than a tenth."""
        reach = np.maximum(_SIDELOBE_CELLS * self.radar.resolution(), least_reach)
        for _ in range(_MOST_CLIMBS if self._promising(cells) else 0):
            near = Window.around(cells[0].motion, reach).within(self.radar.window)
            others = self._search(affordable_grid(self.radar, near), clean)
            if others[0].snr < 1.1 * cells[0].snr:
                break
            cells = others
        return cells

    def _search(self, grid: Grid, clean: Clean) -> list[Cell]:
        if clean.radar.array is not grid.radar.array:
            grid = copy.copy(grid)
            grid.radar = clean.radar
        return search(grid, clean.residual, self._false_alarms.threshold)

    def _take_best(self, cells: list[Cell], clean: Clean) -> list[Cell]:
        """Fit the leading cells, any of which may be the true peak, and keep the best. Returns the rest."""
        most = _MOST_RIVALS if self.radar.waveform.ridge is None else 1  # a fit walks the ridge itself
        rivals = [cell for cell in cells[:most] if cell.snr >= STRADDLE_FACTOR * cells[0].snr]
        fits = [self._fit(cell, clean) for cell in rivals]
        best = max(range(len(fits)), key=lambda index: fits[index].power)
        if clean.is_target(fits[best]):
            clean.echoes.append(fits[best])
            return cells[:best] + cells[best + 1 :]
        if self._best_reject is None or fits[best].snr > self._best_reject.snr:
            self._best_reject = fits[best]
        return cells[len(rivals) :]

    def _fit(self, cell: Cell, clean: Clean) -> Echo:
        return fit_echo(clean.radar, clean.residual, cell.motion, cell.direction)

    def _rescore(self, cell: Cell, clean: Clean) -> Cell:
        """A cell's SNR now that another echo has been taken out."""
        residual = clean.residual
        amplitudes, energy = channel_amplitudes(
            clean.radar.replica(residual.start_tai_ns, cell.motion), residual.samples
        )
        power = float(clean.radar.array.beam_powers(amplitudes).max()) * energy
        return cell._replace(snr=power / clean.echoes[-1].noise.power)

    def _promising(self, cells: list[Cell]) -> list[Cell]:
        floor = STRADDLE_FACTOR * self._false_alarms.threshold
        return sorted((cell for cell in cells if cell.snr >= floor), key=lambda cell: -cell.snr)

    def _update_gates(self, tai_ns: int, echoes: list[Echo]) -> None:
        resolution, free = self.radar.resolution(), list(echoes)
        for gate in self._gates:
            distances = [gate.distance(echo, resolution) for echo in free]
            if distances and min(distances) < 1:
                gate.update(free.pop(int(np.argmin(distances))))
            else:
                gate.miss()
        self._gates += [Gate(tai_ns, echo) for echo in free]
        self._gates = sorted((gate for gate in self._gates if not gate.is_lost), key=lambda gate: -gate.power)
        del self._gates[MOST_TARGETS:]


def _quick_look(whole: Grid) -> Grid | None:
    """A grid on part of the dwell that finds strong echoes for much less than the `whole`, if that is costly."""
    radar, cells = whole.radar, whole.points * whole.radar.channels
    if cells <= _COSTLY_CELLS:
        return None
    part = affordable_grid(radar, whole.window, _COARSE_SHARE * cells)
    is_fair = part.samples >= len(radar.waveform.period) or radar.waveform.is_like_noise(part.samples)
    return part if is_fair and part.cost < whole.cost / 3 else None
