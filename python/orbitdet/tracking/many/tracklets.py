"""From detections to tracklets: the short tracks that objects leave as they cross one fan."""

import math
from dataclasses import dataclass

import numpy as np

from ..._linalg import masked, whitener
from ..._numeric import Floats, Integers
from ...astro.stations import direction_enu
from ...astro.time import to_ns
from ...observations import MeasurementModel, Network, Observations, light_time
from ...observations.model import RADAR_QUANTITIES
from ...radar.fence.geometry import Fence
from .jpda import Detections, follow
from .settings import TrackerSettings

_RATE_WINDOW_M_S = 16_000.0  # over which the range rates of clutter are spread
_LEAST_SPREAD_M = 200.0  # covers light time and the air
_REFRACTION_RAD = 3e-4


@dataclass(frozen=True, eq=False)
class Tracklet:
    """With the filter's last estimate, whose velocity is still vague across the line of sight."""

    numbers: Integers  # of its detections, in the order in which the tracker took them
    seen: Detections
    fan: int
    tai_ns: int
    state: Floats
    covariance: Floats


def rows_of(seen: Detections, rows: Integers) -> Detections:
    return Detections._make(column[rows] for column in seen)


def joined(first: Detections, second: Detections) -> Detections:
    return Detections._make(map(np.concatenate, zip(first, second, strict=True)))


class TrackletFinder:
    """Takes detections in order of time, in batches of any size."""

    signal_path: light_time.SignalPath

    def __init__(self, network: Network, fence: Fence, settings: TrackerSettings, look_s: float) -> None:
        self._network, self._settings = network, settings
        self._axes_enu = np.array([fan.axes_enu for fan in fence.fans])
        self._patience_ns = to_ns((settings.delete_misses + 0.5) * look_s)
        self._open: Detections | None = None  # those of tracks that may go on, which are filtered again next time
        self._numbers, self._count = np.empty(0, np.int64), 0

    def add(self, calibrated: Observations | None, is_last: bool) -> list[Tracklet]:
        """The crossings that have ended, in order of time."""
        seen, numbers = self._open, self._numbers
        if calibrated is not None:
            new = self._prepared(calibrated)
            seen = new if seen is None else joined(seen, new)
            numbers = np.append(numbers, self._count + np.arange(len(calibrated)))
            self._count += len(calibrated)
        if seen is None or not len(numbers):
            return []
        owners, at_ns, states, roots = follow(seen, self.signal_path, self._settings.gate_sigmas, self._patience_ns)
        last_ns = seen.tai_ns.copy()
        np.maximum.at(last_ns, owners, seen.tai_ns)
        is_open = (last_ns >= seen.tai_ns[-1] - self._patience_ns) & (not is_last)
        waiting = np.flatnonzero(is_open[owners])
        self._open, self._numbers = rows_of(seen, waiting), numbers[waiting]
        hits, order = np.bincount(owners, minlength=len(owners)), np.argsort(owners, kind="stable")
        ends, tracks = np.cumsum(hits), np.flatnonzero((hits >= 2) & ~is_open)
        tracks = tracks[np.argsort(last_ns[tracks], kind="stable")]
        directions = direction_enu(*seen.values[tracks][:, [light_time.AZIMUTH, light_time.ELEVATION]].T)
        ahead, above = (directions @ self._axes_enu[:, row].T for row in (0, 2))
        crossings = []
        for track, fan in zip(tracks, np.argmin(np.abs(above) + (ahead < 0), axis=1).tolist(), strict=True):
            rows, covariance = order[ends[track] - hits[track] : ends[track]], roots[track] @ roots[track].T
            if np.isfinite(covariance).all():
                state = states[track].copy()
                crossings.append(
                    Tracklet(numbers[rows], rows_of(seen, rows), fan, int(at_ns[track]), state, covariance)
                )
        return crossings

    def _prepared(self, part: Observations) -> Detections:
        model = MeasurementModel(self._network, part.link, RADAR_QUANTITIES, part.tai_ns)
        self.signal_path, sites, settings = model.signal_path, model.receivers, self._settings
        present, values = np.isfinite(part.values), np.nan_to_num(part.values)
        covariance = masked(np.asarray(part.covariance), present)
        whiteners = np.ascontiguousarray(whitener(covariance, present))
        range_m, _, azimuth_rad, elevation_rad = values.T
        axes, level = sites[:, light_time.EAST : light_time.UP + 1], np.maximum(np.abs(np.cos(elevation_rad)), 1e-6)
        sightlines = np.einsum("ni,nij->nj", direction_enu(azimuth_rad, elevation_rad), axes)
        positions_m = sites[:, light_time.POSITION] + range_m[:, None] * sightlines
        angle_rad = np.sqrt(covariance[:, 2, 2] * level**2 + covariance[:, 3, 3])
        spreads_m = (
            _LEAST_SPREAD_M + 3 * np.sqrt(covariance[:, 0, 0]) + np.abs(range_m) * (3 * angle_rad + _REFRACTION_RAD)
        )
        clutter = (
            settings.clutter_per_m3 * np.maximum(range_m**2, 1) * level / np.where(present[:, 1], _RATE_WINDOW_M_S, 1)
        )
        log_peak = -(np.linalg.slogdet(covariance)[1] + present.sum(axis=1) * math.log(math.tau)) / 2
        chance = settings.detection_probability
        log_odds = log_peak - np.log(clutter) + math.log(chance / (1 - chance))
        return Detections(part.tai_ns, values, whiteners, sites, model.transmitters, positions_m, spreads_m, log_odds)
