"""The states and covariances of a satellite over a span: by SGP4, by integration through burns, or from a table."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._numeric import Floats, Integers, blocks
from ..astro import Dynamics, Orbit, Tle
from ..astro.orbit import rtn_axes, track_curvature
from ..astro.propagation import PropagationError
from ..astro.tabulated import Segment, TabulatedOrbit
from ..astro.time import HOUR_NS, to_ns
from ..errors import InputError

_BLEND_NS = 3 * HOUR_NS  # a table's covariances share one transition matrix for this long


@dataclass(frozen=True, eq=False)
class Burn:
    """A manoeuvre of constant thrust that starts at `tai_ns`; without a duration, an impulse.

    The delta-v and its sigmas are along the axes of `frame`: GCRF, or RTN, TNW or VNC, which follow the satellite.
    """

    tai_ns: int
    delta_v_m_s: Floats
    frame: str = "RTN"
    duration_s: float = 0.0
    mass_ratio: float = 1.0  # after over before
    sigma_m_s: Floats = field(default_factory=lambda: np.zeros(3))
    time_sigma_s: float = 0.0

    @property
    def stop_tai_ns(self) -> int:
        """When the thrust ends."""
        return self.tai_ns + to_ns(self.duration_s)

    def impulses(self) -> Iterator["Burn"]:
        """The same as a train of impulses, which grow as the satellite gets lighter."""
        count = max(min(math.ceil(self.duration_s / 2), 200), math.ceil(self.duration_s / 120), 1)
        masses = np.linspace(1, self.mass_ratio, count + 1)
        shares = 1 / (masses[1:] + masses[:-1])
        for i, share in enumerate(shares / shares.sum()):
            tai_ns, ratio = self.tai_ns + to_ns(self.duration_s * (i + 0.5) / count), masses[i + 1] / masses[i]
            doubts = self.sigma_m_s * share**0.5, self.time_sigma_s / share**0.5
            yield Burn(tai_ns, share * self.delta_v_m_s, self.frame, 0.0, float(ratio), *doubts)


def local_axes(frame: str, state: Floats) -> Floats:
    """The rows of the axes RTN, TNW or VNC of a GCRF `state`, as `frame` says; for any other, those of GCRF."""
    axes, along = rtn_axes(state), state[3:] / np.linalg.norm(state[3:])
    inward = np.cross(axes[2], along)
    return np.array(
        {"RTN": axes, "TNW": [along, inward, axes[2]], "VNC": [along, axes[2], -inward]}.get(frame, np.eye(3))
    )


@dataclass(frozen=True, eq=False)
class Motion:
    """GCRF states (n, 6) and covariances (n, 6, 6) at any instants of a span. A covariance that is unknown is NaN.

    At each of `breaks_tai_ns`, the motion is not smooth, and the state given is the one after.
    """

    states: Callable[[Integers], Floats]
    covariances: Callable[[Integers], Floats] | None
    breaks_tai_ns: tuple[int, ...] = ()


def motion_of(
    orbit: Orbit | Tle | TabulatedOrbit, dynamics: Dynamics, span_tai_ns: tuple[int, int], burns: Sequence[Burn] = ()
) -> Motion:
    """How `orbit` moves over `span_tai_ns`. Only an `Orbit` takes `burns`; those before its epoch are undone.

    `dynamics` carry an `Orbit`, a TLE's covariance, and a table beyond its states. This function or those of its
    result raise `PropagationError` where the orbit cannot be carried.
    """
    if isinstance(orbit, Orbit):
        return _through_burns(orbit, dynamics, span_tai_ns, burns)
    if burns:
        raise InputError("burns can be applied to a state, but not to a TLE or a table of states")
    if isinstance(orbit, TabulatedOrbit):
        return _Table(orbit, dynamics, span_tai_ns).motion()

    def states(tai_ns: Integers) -> Floats:
        try:
            return orbit.states(tai_ns)
        except InputError as error:
            raise PropagationError(str(error)) from None

    if orbit.covariance is None:
        return Motion(states, None)
    # SGP4 has no transition matrix, so an OMM's covariance is carried along the integrated orbit.
    start = Orbit(orbit.epoch_tai_ns, states(np.array([orbit.epoch_tai_ns]))[0], orbit.covariance)
    return Motion(states, _Coast(start, dynamics, span_tai_ns).covariances)


def after_burns(orbit: Orbit, dynamics: Dynamics, tai_ns: int, burns: Sequence[Burn]) -> Orbit:
    """`orbit`, carried by `dynamics` just past the last of the `burns` on its way to `tai_ns`."""
    return [orbit, *(start for _, start, _ in _legs(orbit, dynamics, tai_ns, burns))][-1]


class _Coast:
    def __init__(self, orbit: Orbit, dynamics: Dynamics, span_tai_ns: Sequence[int] | Integers) -> None:
        self.orbit, self.dynamics = orbit, dynamics
        self.ephemeris = dynamics.propagate(orbit, span_tai_ns, partials=orbit.covariance is not None)

    def linear_covariances(self, tai_ns: Integers) -> Floats:
        orbit = self.orbit
        covariances = self.dynamics.force_error_growth(self.ephemeris, orbit.epoch_tai_ns, tai_ns, orbit.force_errors)
        for rows in blocks(len(tai_ns)):
            transitions = self.ephemeris.states_and_partials(tai_ns[rows])[1]
            carried = covariances[rows] + transitions @ orbit.joint_covariance @ transitions.swapaxes(1, 2)
            covariances[rows] = (carried + carried.swapaxes(1, 2)) / 2
        return covariances

    def covariances(self, tai_ns: Integers) -> Floats:
        covariances = self.linear_covariances(tai_ns)
        if self.orbit.force_errors is not None:
            covariances += track_curvature(self.ephemeris.states(tai_ns), covariances)
        return covariances

    def across(self, impulse: Burn, sign: int) -> Orbit:
        """The orbit on the far side of an impulse, which is undone if `sign` is negative."""
        near = far = self.ephemeris.states(impulse.tai_ns)[0]
        # The axes are those before the burn, which going back are at first unknown.
        for _ in range(1 if sign > 0 else 8):
            axes = local_axes(impulse.frame, near if sign > 0 else far).T
            far = near + sign * np.append(np.zeros(3), axes @ impulse.delta_v_m_s)
        orbit = replace(self.orbit, epoch_tai_ns=impulse.tai_ns, state=far)
        if orbit.covariance is None:
            return orbit
        covariance = self.linear_covariances(np.array([impulse.tai_ns]))[0]
        covariance[3:, 3:] += axes * impulse.sigma_m_s**2 @ axes.T
        kick_m_s, turn_rad_s = axes @ impulse.delta_v_m_s, np.cross(near[:3], near[3:]) / (near[:3] @ near[:3])
        lateness = impulse.time_sigma_s * np.append(-kick_m_s, np.cross(turn_rad_s, kick_m_s))
        if (forces := orbit.force_covariance) is not None:
            forces = np.vstack([self.ephemeris.states_and_partials(impulse.tai_ns)[1][0] @ forces, forces[6:]])
        return replace(orbit, covariance=covariance + np.outer(lateness, lateness), force_covariance=forces)


def _legs(
    orbit: Orbit, dynamics: Dynamics, end_ns: int, burns: Sequence[Burn]
) -> Iterator[tuple[int, Orbit, Dynamics]]:
    """From the epoch towards an instant, each impulse's time, and the orbit and dynamics beyond it."""
    epoch_ns, sign = orbit.epoch_tai_ns, 1 if end_ns >= orbit.epoch_tai_ns else -1
    impulses = sorted((one for burn in burns for one in burn.impulses()), key=lambda one: one.tai_ns)[::sign]
    for one in impulses:
        if epoch_ns <= one.tai_ns <= end_ns or end_ns < one.tai_ns < epoch_ns:
            orbit, craft = _Coast(orbit, dynamics, [one.tai_ns]).across(one, sign), dynamics.spacecraft
            dynamics = replace(dynamics, spacecraft=craft.replace(mass_kg=craft.mass_kg * one.mass_ratio**sign))
            yield one.tai_ns, orbit, dynamics


def _through_burns(orbit: Orbit, dynamics: Dynamics, span_ns: tuple[int, int], burns: Sequence[Burn]) -> Motion:
    first_ns, last_ns = min(span_ns[0], orbit.epoch_tai_ns), max(span_ns[1], orbit.epoch_tai_ns)
    earlier = list(_legs(orbit, dynamics, first_ns, burns))[::-1] if first_ns < orbit.epoch_tai_ns else []
    later = list(_legs(orbit, dynamics, last_ns, burns))
    edges_ns = [first_ns, *(leg[0] for leg in (*earlier, *later)), last_ns]
    starts = [*(leg[1:] for leg in earlier), (orbit, dynamics), *(leg[1:] for leg in later)]
    coasts = [_Coast(*start, edges_ns[i : i + 2]) for i, start in enumerate(starts)]

    def gathered(tai_ns: Integers, shape: tuple[int, ...], read: Callable[[_Coast, Integers], Floats]) -> Floats:
        which, found = np.searchsorted(edges_ns[1:-1], tai_ns, side="right"), np.empty((len(tai_ns), *shape))
        for leg in np.unique(which):
            found[which == leg] = read(coasts[leg], tai_ns[which == leg])
        return found

    return Motion(
        lambda tai_ns: gathered(tai_ns, (6,), lambda coast, instants_ns: coast.ephemeris.states(instants_ns)),
        None if orbit.covariance is None else lambda tai_ns: gathered(tai_ns, (6, 6), _Coast.covariances),
        tuple(sorted({end_ns for burn in burns for end_ns in (burn.tai_ns, burn.stop_tai_ns)})),
    )


class _Table:
    """Interpolated where that is possible, and elsewhere integrated from the nearest state."""

    def __init__(self, table: TabulatedOrbit, dynamics: Dynamics, span_ns: tuple[int, int]) -> None:
        self._table, self._dynamics, self._span_ns = table, dynamics, span_ns
        self._anchors_ns = table.epochs_tai_ns
        self._middles_ns = self._anchors_ns[:-1] + (np.diff(self._anchors_ns) + 1) // 2
        self._coasts: dict[int, _Coast] = {}

    def motion(self) -> Motion:
        owners = self._table.segment_at(self._anchors_ns)
        before = np.flatnonzero(np.diff(owners))
        left_ns, right_ns = self._anchors_ns[before], self._anchors_ns[before + 1]
        # Between segments that do not meet, each serves its half of the gap.
        breaks_ns = np.where(self._table.segment_at(left_ns + 1) < 0, self._middles_ns[before], left_ns + 1)
        breaks_ns = np.where(self._table.segment_at(left_ns + 1) == owners[before], right_ns, breaks_ns)
        has_covariances = any(len(segment.covariances) for segment in self._table.segments)
        return Motion(self.states, self.covariances if has_covariances else None, tuple(breaks_ns.tolist()))

    def states(self, tai_ns: Integers) -> Floats:
        states = self._table.known_states(tai_ns)
        rows = np.flatnonzero(np.isnan(states).any(axis=1))
        nearest = np.searchsorted(self._middles_ns, tai_ns[rows], side="right")
        for anchor in np.unique(nearest).tolist():
            states[rows[nearest == anchor]] = self._coast(anchor).ephemeris.states(tai_ns[rows[nearest == anchor]])
        return states

    def _coast(self, anchor: int) -> _Coast:
        if anchor not in self._coasts:
            epoch_ns = int(self._anchors_ns[anchor])
            start_ns = self._middles_ns[anchor - 1] if anchor else self._span_ns[0]
            stop_ns = self._middles_ns[anchor] if anchor < len(self._middles_ns) else self._span_ns[1]
            orbit = Orbit(epoch_ns, self._table.states(epoch_ns)[0])
            self._coasts[anchor] = _Coast(orbit, self._dynamics, np.clip([start_ns, stop_ns], *self._span_ns))
        return self._coasts[anchor]

    def covariances(self, tai_ns: Integers) -> Floats:
        """None is carried out of its segment into another, since the burn between them has an error too."""
        which, found = self._table.segment_at(tai_ns), np.full((len(tai_ns), 6, 6), np.nan)
        nearest_ns = self._anchors_ns[np.searchsorted(self._middles_ns, tai_ns[which < 0], side="right")]
        which[which < 0] = self._table.segment_at(nearest_ns)
        for index in np.unique(which):
            if len((segment := self._table.segments[index]).covariances):
                found[which == index] = self._within(segment, tai_ns[which == index])
        return found

    def _within(self, segment: Segment, tai_ns: Integers) -> Floats:
        epochs_ns, stated = segment.covariance_tai_ns, segment.covariances
        before = (np.searchsorted(epochs_ns, tai_ns, side="right") - 1).clip(0)
        found, is_inside = stated[before], (epochs_ns[0] <= tai_ns) & (tai_ns <= epochs_ns[-1])

        def coast(row: int, instants_ns: Integers) -> _Coast:
            state = segment.interpolated(epochs_ns[[row]])[0]
            orbit = Orbit(int(epochs_ns[row]), state, stated[row], None, self._table.force_errors)
            return _Coast(orbit, self._dynamics, instants_ns)

        for row, rows in ((0, tai_ns < epochs_ns[0]), (-1, tai_ns > epochs_ns[-1])):
            if rows.any():
                found[rows] = coast(row, tai_ns[rows]).covariances(tai_ns[rows])
        # Between two covariances, both are carried to the instant and weighted by their nearness.
        between = np.flatnonzero(is_inside & (epochs_ns[before] != tai_ns))
        groups = epochs_ns[before[between]] // _BLEND_NS
        for rows in (between[groups == group] for group in np.unique(groups)):
            ends = before[rows], before[rows] + 1
            read = coast(ends[0].min(), epochs_ns[ends[1]]).ephemeris.states_and_partials
            shares = (tai_ns[rows] - epochs_ns[ends[0]]) / (epochs_ns[ends[1]] - epochs_ns[ends[0]])
            found[rows] = 0.0
            for end, weights in zip(ends, (1 - shares, shares), strict=True):
                moves = read(tai_ns[rows])[1][:, :, :6] @ np.linalg.inv(read(epochs_ns[end])[1][:, :, :6])
                found[rows] += weights[:, None, None] * (moves @ stated[end] @ moves.swapaxes(1, 2))
        return (found + found.swapaxes(1, 2)) / 2
