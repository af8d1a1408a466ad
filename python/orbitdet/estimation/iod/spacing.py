"""How far apart Gauss's three sightings must be for a wanted accuracy (Ipek, 2017)."""

from dataclasses import dataclass

import numpy as np

from ..._numeric import Floats
from ...astro import Dynamics, Orbit, Station
from ...astro.stations import direction_enu
from ...astro.time import to_ns
from ...errors import NoResultError
from .gauss import sample_gauss


@dataclass(frozen=True)
class GaussPlanner:
    """Finds by Monte Carlo how far apart three sightings must be for Gauss's method to reach some accuracy.

    The sightings are of `orbit`, which moves under `dynamics`, from `station`. The second is at `centre_tai_ns`. Each
    angle has the noise `angle_sigma_rad`, which is drawn `draws` times from `seed`.
    """

    orbit: Orbit
    dynamics: Dynamics
    station: Station
    centre_tai_ns: int
    angle_sigma_rad: float
    draws: int = 200
    seed: int = 1

    def errors(self, spacing_s: float) -> tuple[Floats, Floats]:
        """Each draw's errors in the middle state (draws, 6) and the first range (draws,), in m and m/s.

        The sightings are `spacing_s` apart. Raises NoResultError if the method fails.
        """
        offsets_s = np.array([-spacing_s, 0.0, spacing_s])
        tai_ns = self.centre_tai_ns + to_ns(offsets_s)
        states, track = (
            self.dynamics.propagate(self.orbit, tai_ns).states(tai_ns),
            self.station.track(self.dynamics.earth, tai_ns),
        )
        east, north, up = np.einsum("nij,nj->in", track.axes, states[:, :3] - track.position_m)
        # The same draws at every spacing make the spread a smooth function of it.
        noise = self.angle_sigma_rad * np.random.default_rng(self.seed).standard_normal((2, 3, self.draws))
        local = direction_enu(
            np.arctan2(east, north)[:, None] + noise[0], np.arctan2(up, np.hypot(east, north))[:, None] + noise[1]
        )
        found, ranges_m = sample_gauss(track.position_m, local @ track.axes, offsets_s, self.dynamics.earth.mu_m3_s2)
        return found - states[1], ranges_m - np.linalg.norm(states[0, :3] - track.position_m[0])

    def spread(self, spacing_s: float) -> Floats:
        """The standard deviations of position, velocity and first range, for sightings `spacing_s` apart.

        They are in m and m/s, and infinite where the method fails.
        """
        try:
            states, ranges_m = self.errors(spacing_s)
        except NoResultError:
            return np.full(3, np.inf)
        return np.sqrt([*states.var(axis=0, ddof=1).reshape(2, 3).sum(axis=1), ranges_m.var(ddof=1)])

    def spacing_s(
        self,
        position_m: float = np.inf,
        velocity_m_s: float = np.inf,
        range_m: float = np.inf,
        longest_s: float = 400.0,
    ) -> float:
        """The shortest spacing, to a second, at which `spread` is under `position_m`, `velocity_m_s` and `range_m`.

        Raises NoResultError if even `longest_s` is too short.
        """

        def suffices(spacing_s: float) -> bool:
            return bool(np.all(self.spread(spacing_s) < [position_m, velocity_m_s, range_m]))

        if not suffices(longest_s):
            raise NoResultError(f"even sightings {longest_s:g} s apart do not reach that accuracy")
        shortest_s = 0.0
        while longest_s - shortest_s > 1:
            middle_s = (shortest_s + longest_s) / 2
            shortest_s, longest_s = (shortest_s, middle_s) if suffices(middle_s) else (middle_s, longest_s)
        return longest_s
