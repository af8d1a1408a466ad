"""From detections to tracklets: the short tracks that objects leave as they cross one fan."""

import math
from dataclasses import dataclass

import numpy as np

from ..._numeric import Floats
from ...astro import Dynamics
from ...astro.settings import TWO_BODY
from ...astro.stations import direction_enu
from ...astro.time import to_ns
from ...estimation import EstimatorSettings
from ...estimation.core.parameters import SolveForParameters
from ...estimation.core.series import Series
from ...estimation.filters._kernels.measurements import pack_measurements
from ...estimation.filters._kernels.time_update import EKF
from ...estimation.filters.kalman import KalmanFilter
from ...observations import light_time
from ...radar.fence.geometry import Fence
from .jpda import Detections, Kinematics, follow
from .settings import TrackerSettings

_RATE_WINDOW_M_S = 16_000.0  # over which the range rates of clutter are spread
_LEAST_SPREAD_M = 200.0  # covers light time and the air
_REFRACTION_RAD = 3e-4


@dataclass(frozen=True, eq=False)
class Tracklet:
    """With the filter's last estimate, whose velocity is still vague across the line of sight."""

    seen: Series
    fan: int
    tai_ns: int
    state: Floats
    covariance: Floats


class TrackletFinder:
    """Takes detections in order of time, in batches of any size."""

    def __init__(self, fence: Fence, settings: TrackerSettings, look_s: float) -> None:
        self._settings, dynamics = settings, Dynamics(fence.earth, TWO_BODY)
        self._unknowns = SolveForParameters(dynamics, 0, [])
        kalman = KalmanFilter(self._unknowns, EstimatorSettings(method="ukf"))
        options = kalman.options._replace(is_second_order=False, floor_m=0.0)
        self._kinematics = Kinematics(
            forces=dynamics.force_model(0, 0)[0],
            signal_path=kalman.signal_path,
            time_update=options._replace(method=EKF),
            measurement_update=options,
        )
        self._axes_enu = np.array([fan.axes_enu for fan in fence.fans])
        self._patience_ns = to_ns((settings.delete_misses + 0.5) * look_s)
        self._open: Series | None = None  # the detections of tracks that may go on, which are filtered again next time

    def add(self, new: Series | None, is_last: bool) -> list[Tracklet]:
        """The tracklets that have ended, in order of time. The columns of `new` are `RADAR_QUANTITIES`."""
        seen = self._open.followed_by(new) if self._open and new else self._open or new
        if not seen:
            return []
        owners, at_ns, states, roots = follow(
            self._prepared(seen),
            pack_measurements([seen], self._unknowns),
            self._kinematics,
            self._settings.gate_sigmas,
            self._patience_ns,
        )
        last_ns = seen.tai_ns.copy()
        np.maximum.at(last_ns, owners, seen.tai_ns)
        is_open = (last_ns >= seen.tai_ns[-1] - self._patience_ns) & (not is_last)
        waiting = np.flatnonzero(is_open[owners])
        self._open = seen.select(waiting)
        hits, order = np.bincount(owners, minlength=len(owners)), np.argsort(owners, kind="stable")
        ends, tracks = np.cumsum(hits), np.flatnonzero((hits >= 2) & ~is_open)
        tracks = tracks[np.argsort(last_ns[tracks], kind="stable")]
        directions = direction_enu(*seen.observations.values[tracks][:, [light_time.AZIMUTH, light_time.ELEVATION]].T)
        ahead, above = (directions @ self._axes_enu[:, row].T for row in (0, 2))
        tracklets = []
        for track, fan in zip(tracks, np.argmin(np.abs(above) + (ahead < 0), axis=1).tolist(), strict=True):
            rows, covariance = order[ends[track] - hits[track] : ends[track]], roots[track] @ roots[track].T
            if np.isfinite(covariance).all():
                state = states[track].copy()
                tracklets.append(Tracklet(seen.select(rows), fan, int(at_ns[track]), state, covariance))
        return tracklets

    def _prepared(self, seen: Series) -> Detections:
        sites, settings = seen.model.receivers, self._settings
        present, values, covariance = seen.present, np.nan_to_num(seen.observations.values), seen.covariance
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
        chance = settings.detection_probability
        log_odds = math.log(chance / (1 - chance)) - np.log(clutter) - present.sum(axis=1) * math.log(math.tau) / 2
        return Detections(seen.tai_ns, positions_m, spreads_m, log_odds)
