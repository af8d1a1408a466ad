"""Searching a prior's ellipsoid for echoes too weak to detect singly, by adding their power along each orbit.

Each dwell's matched filter is worked out once, over the small window that the prior allows. Trial orbits
then cost one look-up a dwell. They lie on a lattice whose steps follow the likelihood's width. Where that
lattice is too large, a short arc is searched first and only its best orbits are carried to longer ones.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._numeric import Floats, Integers, vectorised
from ...errors import NoResultError
from ...radar import Candidate
from ...radar.detection.range_grid import RangeGrid
from ...radar.radar import Window
from .likelihood import DwellLikelihood
from .parameterisation import AZIMUTH, ELEVATION, RANGE, RATE

REACH_SIGMAS = 4.5
_STEP_LOSS = 0.04  # the mean share of the power lost between lattice points, on each axis
_BEAM_STEP_LOSS = 0.06
_MAP_FINENESS = 1.5
_MOST_MAP_CELLS = 5e8
_MOST_LOOK_UPS = 4e8  # in one stage: a second or two
_PARENT_LOSS = 0.3  # how far an orbit that survived a stage may lie from the true one
_LOOKED_UP = [AZIMUTH, ELEVATION, RATE, RANGE]
_PAIRS = np.triu_indices(6)


class PowerMaps:
    """Each dwell's SNR near the prior, and where an orbit falls in it.

    An orbit is an offset from the prior's mean in sigmas. `look` gives its paths and their partials by that.
    """

    def __init__(
        self, evidence: DwellLikelihood, look: Callable[[Floats], tuple[Floats, Floats]], information: Floats
    ) -> None:
        paths, slopes = look(np.zeros(6))
        # Far along the track the paths bend by more than a cell, so they are taken to second order.
        bends = np.stack([look(step)[1] - look(-step)[1] for step in np.eye(6)], axis=-1) / 2
        bends = (bends + bends.swapaxes(-1, -2))[..., _PAIRS[0], _PAIRS[1]] / np.where(np.equal(*_PAIRS), 4, 2)
        half_widths = REACH_SIGMAS * np.linalg.norm(slopes, axis=2) + REACH_SIGMAS**2 * np.abs(bends).max(axis=2)
        half_widths[:, [AZIMUTH, ELEVATION]] = np.minimum(half_widths[:, [AZIMUTH, ELEVATION]], np.pi)
        resolution = evidence.radar.resolution() * [1, 1, 0]
        windows = [
            Window.around(Candidate(*path[:3]), half[:3] * [1, 1, 0] + resolution)
            for path, half in zip(paths, half_widths, strict=True)
        ]
        grids = [RangeGrid(evidence.radar, window, evidence.radar.dwell_samples, _MAP_FINENESS) for window in windows]
        angle_widths = (
            np.sqrt(information[:, [AZIMUTH, ELEVATION], [AZIMUTH, ELEVATION]] / 2) * half_widths[:, AZIMUTH:]
        )
        beams = np.ceil(2 * angle_widths / math.sqrt(12 * _BEAM_STEP_LOSS)).clip(1)
        self.shapes = np.column_stack([beams, [(len(grid.rate_bins), len(grid.ranges_m)) for grid in grids]])
        if self.shapes.prod(axis=1).sum() > _MOST_MAP_CELLS:
            raise NoResultError(
                "the prior is too wide to search at this radar's resolution; give a better one, or smaller sigmas"
            )
        self.shapes = self.shapes.astype(np.int32)
        self.firsts = np.concatenate([[0], np.cumsum(self.shapes.prod(axis=1, dtype=np.int64))])
        self.snr = np.empty(self.firsts[-1], np.float32)
        self._places = np.empty((len(paths), 4, 1 + 6 + len(_PAIRS[0])), np.float32)
        for n, grid in enumerate(grids):
            lowest, steps = self._fill(evidence, n, grid, paths[n], half_widths[n])
            terms = np.column_stack([paths[n], slopes[n], bends[n]])[_LOOKED_UP]
            terms[:, 0] -= lowest - steps / 2
            self._places[n] = terms / steps[:, None]

    def _fill(
        self, evidence: DwellLikelihood, n: int, grid: RangeGrid, path: Floats, half_widths: Floats
    ) -> tuple[Floats, Floats]:
        """Work out one dwell's map. Gives its first cell and its steps, in the order looked up."""
        dwell, shape = evidence.dwells[n], self.shapes[n]
        angle_steps = 2 * half_widths[AZIMUTH:] / shape[:2] + 1e-12
        first_angles = path[AZIMUTH:] - angle_steps * (shape[:2] - 1) / 2
        aims = np.tile(path, (shape[0] * shape[1], 1))
        aims[:, AZIMUTH:] = first_angles + angle_steps * np.indices(shape[:2]).reshape(2, -1).T
        beams = dwell.samples @ evidence.beamformer.weights(aims).T
        snr = self.snr[self.firsts[n] : self.firsts[n + 1]].reshape(len(aims), *shape[2:])
        energy = np.sum(np.abs(evidence.radar.replica(dwell.start_tai_ns, Candidate(*path[:3]))) ** 2)
        rates_m_s = grid.rates_m_s
        snr[:] = grid.levels(dwell.start_tai_ns, beams).swapaxes(0, 1) ** 2
        snr /= max(energy * evidence.noise_powers[n], np.finfo(np.float32).tiny)
        steps = [*angle_steps, rates_m_s[1] - rates_m_s[0], grid.ranges_m[1] - grid.ranges_m[0]]
        return np.array([*first_angles, rates_m_s[0], grid.ranges_m[0]]), np.array(steps)

    def total(self, offsets: Floats, dwells: Integers) -> Floats:
        """The sum of the SNR over some dwells, for offsets (orbits, 6)."""
        totals = np.zeros(len(offsets))
        for first in range(0, len(offsets), 2048):
            some = offsets[first : first + 2048].T.astype(np.float32)
            powers = np.vstack([np.ones_like(some[0]), some, some[_PAIRS[0]] * some[_PAIRS[1]]])
            for group in np.array_split(dwells, math.ceil(len(dwells) / 16)):
                places = (self._places[group].reshape(-1, len(powers)) @ powers).reshape(len(group), 4, -1)
                _add_looked_up(self.snr, self.firsts[group], self.shapes[group], places, totals[first:])
        return totals


@vectorised
def _add_looked_up(snr: Floats, firsts: Integers, shapes: Integers, places: Floats, totals: Floats) -> None:
    cells = np.empty(places.shape[2], np.uint32)
    for n in range(len(firsts)):
        cells[:] = 0
        for axis in range(4):
            size, along = np.uint32(shapes[n, axis]), places[n, axis]
            last = np.float32(size - 1)
            for i in range(len(cells)):
                cells[i] = cells[i] * size + np.uint32(np.int32(min(max(along[i], np.float32(0)), last)))
        dwell = snr[firsts[n] :]
        for i in range(len(cells)):
            totals[i] += dwell[cells[i]]


def search_lattice(maps: PowerMaps, metrics: Floats) -> Floats:
    """The best offset. Each dwell's metric (6, 6) gives the share of its power lost at a small offset."""
    count = len(metrics)
    # Arcs grow outwards from the dwell that says most, which is where a pass is nearest and strongest.
    order = np.argsort(np.abs(np.arange(count) - np.argmax(np.trace(metrics, axis1=1, axis2=2))), kind="stable")
    sizes = [count]
    while _lattice_size(metrics[order[: sizes[0]]].mean(axis=0)) * sizes[0] > _MOST_LOOK_UPS and sizes[0] > 1:
        sizes.insert(0, sizes[0] * 2 // 3)
    offsets: Floats = np.zeros((1, 6))
    region = np.eye(6) / REACH_SIGMAS**2
    for size in sizes:
        metric = metrics[order[:size]].mean(axis=0)
        offsets = _children(offsets, region, _basis(metric), _MOST_LOOK_UPS / size)
        # The prior is weighted against the summed power as if each echo had an SNR of 0 dB.
        scores = maps.total(offsets, order[:size]) - np.sum(offsets**2, axis=1)
        offsets, region = (
            offsets[np.argsort(-scores, kind="stable")],
            metric / _PARENT_LOSS + np.eye(6) / REACH_SIGMAS**2,
        )
    return offsets[0]


def _basis(metric: Floats) -> Floats:
    """The lattice's steps as rows, along the axes on which the prior is wider than the likelihood."""
    values, vectors = np.linalg.eigh(metric)
    resolved = values > _STEP_LOSS
    return (vectors[:, resolved] * np.sqrt(12 * _STEP_LOSS / values[resolved])).T


def _lattice_size(metric: Floats) -> float:
    radii = REACH_SIGMAS / np.linalg.norm(_basis(metric), axis=1)
    return float(np.prod(radii)) * math.pi ** (len(radii) / 2) / math.gamma(len(radii) / 2 + 1)


def _children(parents: Floats, region: Floats, basis: Floats, most: float) -> Floats:
    """The lattice points near the leading parents: within the ellipsoid d' region d <= 1, and within the prior."""
    if not len(basis):
        return np.zeros((1, 6))
    inverse = np.linalg.pinv(basis)
    shape = np.linalg.inv(inverse.T @ np.linalg.inv(region) @ inverse)
    around = _points_within(shape)
    centres = np.rint(parents[: max(int(most / len(around)), 1)] @ inverse).astype(np.int64)
    points = (centres[:, None] + around).reshape(-1, len(basis))
    if len(centres) > 1:
        keys = points @ np.random.default_rng(0).integers(2**62, size=len(basis))
        points = points[np.unique(keys, return_index=True)[1]]
    offsets = points @ basis
    return offsets[np.sum(offsets**2, axis=1) <= max(REACH_SIGMAS**2, np.sum(offsets**2, axis=1).min())]


def _points_within(shape: Floats) -> Integers:
    """The whole-numbered points p with p' shape p <= 1, an axis at a time (Fincke and Pohst, 1985)."""
    factor = np.linalg.cholesky(shape[::-1, ::-1])[::-1, ::-1].T
    points, room = np.zeros((1, 0), np.int64), np.ones(1)
    for axis, row in enumerate(factor):
        centre, reach = -(points @ row[:axis]) / row[axis], np.sqrt(room.clip(0)) / row[axis]
        lowest = np.ceil(centre - reach).astype(np.int64)
        counts = (np.floor(centre + reach).astype(np.int64) - lowest + 1).clip(0)
        parent = np.repeat(np.arange(len(points)), counts)
        values = lowest[parent] + np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
        points = np.column_stack([points[parent], values])
        room = room[parent] - (row[axis] * (values - centre[parent])) ** 2
    return points
