"""When and where two-body orbits cross the fans of a station on a turning Earth."""

import math
from dataclasses import dataclass

import numpy as np

from ..._numeric import Booleans, Floats
from ...astro import Earth, Elements, Orbit, Station
from ...astro.kepler import kepler_states
from ...astro.time import SECOND_NS
from ...radar.fence.geometry import Fan, FanPlanes
from .coverage import track_spacing_rad

_NEWTON_STEPS = 8
_LONGEST_S = 1500.0  # from the epoch to a crossing


@dataclass(frozen=True)
class Site:
    station: Station
    fans: tuple[Fan, ...]
    earth: Earth

    def passing(self, altitude_m: float, inclination_rad: float, east_rad: float = 0.0, tai_ns: int = 0) -> Orbit:
        """A circular orbit that at this instant climbs through the site's latitude, so far east of it."""
        x_m, y_m, z_m = self.station.track(self.earth, np.array([tai_ns])).position_m[0]
        arc_rad = math.asin(np.clip(z_m / math.hypot(x_m, y_m, z_m) / math.sin(inclination_rad), -1, 1))
        past_node_rad = math.atan2(math.cos(inclination_rad) * math.sin(arc_rad), math.cos(arc_rad))
        node_rad = math.atan2(y_m, x_m) + east_rad - past_node_rad
        elements = Elements(math.hypot(x_m, y_m, z_m) + altitude_m, 0, inclination_rad, node_rad, 0, arc_rad)
        return Orbit(tai_ns, elements.state(self.earth.mu_m3_s2))

    def sightlines_m(self, states: Floats, epoch_tai_ns: int, times_s: Floats) -> Floats:
        """East, north and up (k, 3) to each of the states (k, 6), each at its own time from the epoch."""
        track = self.station.track(self.earth, epoch_tai_ns + np.rint(times_s * SECOND_NS).astype(np.int64))
        later = kepler_states(np.ascontiguousarray(states), times_s.reshape(-1, 1).copy(), self.earth.mu_m3_s2)
        return np.einsum("kij,kj->ki", track.axes, later[:, 0, :3] - track.position_m)

    def crossing_times_s(self, fan: Fan, states: Floats, epoch_tai_ns: int) -> Floats:
        """From the epoch, which must lie in the pass, to the middle of the fan. NaN for those that miss it."""
        track, count = self.station.track(self.earth, np.array([epoch_tai_ns])), len(states)
        axes = np.broadcast_to(fan.axes_enu @ track.axes, (count, 3, 3))
        planes, starts = FanPlanes(track.position_m, axes, track.spin_rad_s[0]), np.ascontiguousarray(states)

        def states_at(times_s: Floats) -> Floats:
            return kepler_states(starts, times_s.reshape(-1, 1).copy(), self.earth.mu_m3_s2)[:, 0]

        times_s = planes.solve_crossings(states_at, np.zeros(count), (-_LONGEST_S, _LONGEST_S), _NEWTON_STEPS)[0]
        return np.where(fan.contains(self.sightlines_m(states, epoch_tai_ns, times_s)), times_s, np.nan)

    def _crosses_all(self, altitude_m: float, inclination_rad: float, east_rad: Floats) -> Booleans:
        states = np.array([self.passing(altitude_m, inclination_rad, east).state for east in east_rad])
        return np.asarray(np.isfinite([self.crossing_times_s(fan, states, 0) for fan in self.fans]).all(axis=0))

    def crossing_fraction(self, altitude_m: float, inclination_rad: float) -> float:
        """The share of circular orbits that cross every fan, on their nearest northward pass."""
        east_rad = track_spacing_rad(altitude_m) * (np.arange(200) - 99.5) / 200
        return float(self._crosses_all(altitude_m, inclination_rad, east_rad).mean())

    def edge_rad(self, altitude_m: float, inclination_rad: float) -> float:
        """The furthest east that such an orbit can pass, and still cross every fan."""
        inside_rad, width_rad = 0.0, math.pi / 2
        for _ in range(3):
            east_rad = inside_rad + width_rad * np.arange(1, 17) / 16
            count = np.cumprod(self._crosses_all(altitude_m, inclination_rad, east_rad)).sum()
            inside_rad, width_rad = inside_rad + width_rad * int(count) / 16, width_rad / 16
        return inside_rad
