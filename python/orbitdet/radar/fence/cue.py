"""A cue: a rough orbit that says where a radar points and what it searches, and when a fence dwells."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._numeric import Booleans, Floats, Integers
from ...astro import Dynamics, Ephemeris, Orbit
from ...astro.stations import direction_enu
from ...astro.time import SECOND_NS
from ...errors import InputError
from ...observations import Link, MeasurementModel, Network
from ...observations.model import RADAR_QUANTITIES
from ..dwells import DwellPlan, duration_ns
from .geometry import Fan

_EARLY_SIGMAS = 2.0  # a dwell is taken if the target may be in a fan, to within this
_COARSE_STEP_S = 2.0
_FASTEST_M_S = 11_700.0
_AHEAD_NS = 600 * SECOND_NS


class Aim(NamedTuple):
    """What the cue expects at one instant."""

    fan: Fan | None  # the nearest
    motion: Floats  # range, rate and acceleration
    motion_sigmas: Floats
    direction: Floats
    direction_covariance: Floats


class Cue:
    """Carries an orbit along with six neighbours, each one sigma away, whose spread is its uncertainty."""

    def __init__(
        self,
        orbit: Orbit | Callable[[int], Orbit],
        fans: Sequence[Fan],
        link: Link,
        network: Network,
        dynamics: Dynamics,
    ) -> None:
        """`orbit` has a covariance, or is a function that gives such an orbit for the minutes after an instant."""
        self._fans, self._link, self._network, self._dynamics = fans, link, network, dynamics
        self._orbit_near = orbit if callable(orbit) else lambda _: orbit
        self._span_ns = 0, -1
        self._ephemerides: list[Ephemeris] = []
        # Each stage of a chain asks about the same dwell, and the gates about the one before.
        self._aim = lru_cache(maxsize=16)(self._aimed)

    def _sight(self, tai_ns: Integers) -> tuple[Floats, Floats]:
        """Range and rate (7, instants, 2), and directions (7, instants, 3)."""
        first_ns, last_ns = int(tai_ns.min()) - SECOND_NS, int(tai_ns.max()) + SECOND_NS
        if first_ns < self._span_ns[0] or last_ns > self._span_ns[1]:
            self._span_ns = first_ns, last_ns + _AHEAD_NS
            orbit = self._orbit_near(first_ns // _AHEAD_NS * _AHEAD_NS)
            offsets = np.vstack([np.zeros(6), np.linalg.cholesky(np.asarray(orbit.covariance)).T])
            orbits = [Orbit(orbit.epoch_tai_ns, orbit.state + offset) for offset in offsets]
            self._ephemerides = [self._dynamics.propagate(one, list(self._span_ns)) for one in orbits]
        states = np.array([ephemeris.states(tai_ns) for ephemeris in self._ephemerides])
        seen = MeasurementModel(self._network, self._link, RADAR_QUANTITIES, tai_ns).predict(states)[0]
        directions = direction_enu(seen[..., 2].ravel(), seen[..., 3].ravel())
        return seen[..., :2], directions.reshape(*seen.shape[:2], 3)

    def directions(self, tai_ns: Integers) -> Floats:
        """Where the target is expected at `tai_ns` (n,), as unit vectors (n, 3) in east, north and up."""
        directions, stretches = np.empty((len(tai_ns), 3)), tai_ns // _AHEAD_NS
        for stretch in np.unique(stretches):
            directions[stretches == stretch] = self._sight(tai_ns[stretches == stretch])[1][0]
        return directions

    def aim(self, tai_ns: int) -> Aim:
        """What is expected at `tai_ns`."""
        return self._aim(tai_ns)

    def _aimed(self, tai_ns: int) -> Aim:
        seen, directions = self._sight(tai_ns + np.array([-1, 0, 1]) * (SECOND_NS // 2))
        motions = np.column_stack([seen[:, 1], seen[:, 2, 1] - seen[:, 0, 1]])
        direction, turns = directions[0, 1], directions[1:, 1] - directions[0, 1]
        fan = min(self._fans, key=lambda fan: float(_outside_rad(fan, direction)), default=None)
        return Aim(fan, motions[0], np.linalg.norm(motions[1:] - motions[0], axis=0), direction, turns.T @ turns)

    def crossings(self, plan: DwellPlan) -> DwellPlan:
        """Those dwells of an even plan in which the target may be in a fan."""
        interval_s = plan.interval_samples / plan.sample_rate_hz
        stride = max(int(_COARSE_STEP_S / interval_s), 1)
        coarse = np.arange(0, plan.count, stride)
        coarse = coarse[self._is_near(plan, coarse, (stride - 1) * interval_s)]
        slots = (coarse[:, None] + np.arange(stride)).ravel()
        slots = slots[slots < plan.count]
        if len(slots):
            slots = slots[self._is_near(plan, slots, 0.0)]
        if not len(slots):
            raise InputError("the cue in estimator.initial crosses no [[fan]] within source.duration_s of source.start")
        return replace(plan, count=len(slots), slots=tuple(slots.tolist()))

    def _is_near(self, plan: DwellPlan, slots: Integers, within_s: float) -> Booleans:
        half_ns = duration_ns(plan.dwell_samples / 2, plan.sample_rate_hz)
        seen, directions = self._sight(np.array([plan.start_of(slot) + half_ns for slot in slots.tolist()]))
        reach_rad = _FASTEST_M_S * within_s / seen[0, :, 0]
        is_near = np.zeros(len(slots), bool)
        for fan in self._fans:
            out_rad = fan.angles_rad(directions)[1]
            sigma_rad = np.linalg.norm(out_rad[1:] - out_rad[0], axis=0)
            is_near |= _outside_rad(fan, directions[0]) <= _EARLY_SIGMAS * sigma_rad + reach_rad
        return is_near


def _outside_rad(fan: Fan, directions: Floats) -> Floats:
    """How far directions lie beyond a fan's edges; negative within it."""
    scan_rad, out_rad = np.abs(fan.angles_rad(directions))
    return np.maximum(scan_rad - np.radians(fan.span_deg) / 2, out_rad - np.radians(fan.beamwidth_deg) / 2)
