"""Joining tracks that are one satellite: a burn, or a bad pass, takes it out of its gate and starts a new track."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...astro import Orbit, format_utc
from ...astro.orbit import rtn_axes
from ...astro.time import seconds_between
from ...errors import NoResultError, warn
from ...estimation import Fit, fit_orbit
from ...estimation.core.arc import passes
from ...observations import Observations, merge
from .association import Association
from .live_track import LiveTrack
from .track import Track

_LARGEST_BURN_M_S = 30.0
_BAD_PASS_M = 50e3  # a pass this near the prediction that no burn explains is bad; a further one is another object


class StitchedTrack(Track):
    """Several tracks as one. It predicts as the last of them does."""

    def __init__(self, members: Sequence[Track]) -> None:
        self.context = members[0].context
        self.estimate = max(members, key=lambda track: track.estimate.arc.span[1]).estimate
        self.detections = merge(part for track in members for part in track.detections)
        self.latest = self._fitted(None)

    def _fitted(self, epoch_tai_ns: int | None) -> Fit:
        one = self.context
        return fit_orbit(self.detections, one.network, one.dynamics, one.settings, one.initial, epoch_tai_ns)

    def fit(self, epoch_tai_ns: int | None) -> Fit:
        return self.latest if epoch_tai_ns is None else self._fitted(epoch_tai_ns)


def stitch_tracks(tracks: Sequence[Track], detections: Sequence[Observations]) -> list[Track]:
    """Tracks in order of first detection, with those that one manoeuvring orbit explains made into one."""
    left = [*tracks, *_shed(tracks, detections)]
    found: list[Track] = []
    while left and left[0] in tracks:
        group = _stitch_candidates(left[0], left[1:])
        # All together first: the pass after a burn may not prove it until the next has been seen.
        for members in [group, *([group[0], other] for other in group[1:] if len(group) > 2)]:
            if joined := _joined(members):
                found.append(joined)
                left = [track for track in left if track not in members]
                break
        else:
            found.append(left.pop(0))
    return found


class TrackStitcher:
    """Retires a live track once a later one is shown to be the same satellite after a burn."""

    def __init__(self) -> None:
        self._tried: set[tuple[int, ...]] = set()

    def current(self, tracks: Sequence[LiveTrack]) -> list[LiveTrack]:
        kept = list(tracks)
        for old in tracks:
            for new in (one for one in tracks if one.track.estimate.arc.span[0] > old.last_tai_ns):
                arc = new.track.estimate.arc
                trial = old.last_tai_ns, arc.span[0], len(passes(arc.instants_tai_ns))
                if trial[-1] < 2 or trial in self._tried:
                    continue
                self._tried.add(trial)
                if (joined := _joined(_stitch_candidates(old.track, [new.track]))) and joined.latest.manoeuvres:
                    burn = joined.latest.manoeuvres[-1]
                    size_m_s = np.linalg.norm(burn.delta_v_rtn_m_s)
                    warn(f"a target manoeuvred by {size_m_s:.3g} m/s at about {format_utc(burn.tai_ns, 0)}")
                    kept.remove(old)
                    break
        return kept


def _stitch_candidates(first: Track, others: Sequence[Track]) -> list[Track]:
    """A track, and those that burns could lead to and that are never seen together with one of them."""
    group = [first]
    for other in others if first.context.settings.manoeuvres else ():
        if not any(_share_dwells(member, other) for member in group):
            with suppress(NoResultError):
                if any(_is_within_reach(member, other) for member in reversed(group)):
                    group.append(other)
    return group


def _share_dwells(one: Track, other: Track) -> bool:
    """A target gives one echo in a dwell."""
    return any(np.isin(part.tai_ns, other.dwells_tai_ns(part.link)).sum() > 1 for part in one.detections)


def _shed(tracks: Sequence[Track], detections: Sequence[Observations]) -> list[Track]:
    """Tracks among what no track kept. The pass after a small burn is first taken in, and then shed as strays."""
    if not tracks[0].context.settings.manoeuvres or all(track.estimate.arc.is_one_view for track in tracks):
        return []
    rest = []
    for part in detections:
        taken = [one.ids for track in tracks for one in track.detections if one.link == part.link]
        rest.append(part.select(~np.isin(part.ids, np.concatenate([np.empty(0, np.int64), *taken]))))
    return Association(tracks[0].context, rest).tracks


def _predicted(track: Track, tai_ns: int) -> Orbit:
    orbit = track.estimate.orbit
    return track.estimate.dynamics.orbit_at(Orbit(orbit.epoch_tai_ns, orbit.state), tai_ns)


def _is_within_reach(earlier: Track, later: Track) -> bool:
    seen = later.estimate.orbit
    expected = _predicted(earlier, seen.epoch_tai_ns)
    tilt_rad = np.linalg.norm(rtn_axes(seen.state)[2] - rtn_axes(expected.state)[2])
    drift_m = 3 * _LARGEST_BURN_M_S * abs(seconds_between(earlier.estimate.orbit.epoch_tai_ns, seen.epoch_tai_ns))
    return bool(
        tilt_rad * np.linalg.norm(seen.velocity_m_s) < _LARGEST_BURN_M_S + 5 * seen.velocity_sigma_m_s
        and np.linalg.norm(seen.position_m - expected.position_m) < _BAD_PASS_M + drift_m
    )


def _joined(members: Sequence[Track]) -> StitchedTrack | None:
    if len(members) < 2 or sum(len(passes(track.estimate.arc.instants_tai_ns)) for track in members) < 3:
        return None
    with suppress(NoResultError):
        joined, longest = StitchedTrack(members), max(members, key=len)
        if not joined.latest.problems and all(_belongs(track, joined.latest, longest) for track in members):
            return joined
    return None


def _belongs(track: Track, fit: Fit, longest: Track) -> bool:
    instants_ns, orbit = track.estimate.arc.instants_tai_ns, track.estimate.orbit
    used_ns = np.concatenate([part.observations.tai_ns[part.used.any(axis=1)] for part in fit.residuals])
    if np.isin(instants_ns, used_ns).mean() > 0.5:
        return True
    miss_m = np.linalg.norm(orbit.position_m - _predicted(longest, orbit.epoch_tai_ns).position_m)
    return len(passes(instants_ns)) == 1 and bool(miss_m < _BAD_PASS_M)
