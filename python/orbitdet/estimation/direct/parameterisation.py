"""The orbits among which the direct estimator chooses, each given by a few parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._numeric import Floats, Integers
from ...astro import Dynamics, Earth, Orbit, Station
from ...astro.time import seconds_between, to_ns
from ...errors import InputError
from ...observations import MeasurementModel, Network
from ...observations.model import RADAR_QUANTITIES
from ...radar import Radar

RANGE, RATE, ACCELERATION, AZIMUTH, ELEVATION = range(5)
_STEP_S = 0.1


class Family(Protocol):
    @property
    def epoch_tai_ns(self) -> int: ...

    def states_and_partials(self, parameters: Floats, tai_ns: Integers) -> tuple[Floats, Floats]:
        """GCRF states (n, 6), and their partials (n, 6, parameters)."""

    def parameters_of(self, state: Floats) -> Floats:
        """The parameters of a state at the epoch."""


def orbit_of(family: Family, parameters: Floats, covariance: Floats, tai_ns: int) -> Orbit:
    (state,), (partials,) = family.states_and_partials(parameters, np.array([tai_ns]))
    return Orbit(tai_ns, state, partials @ covariance @ partials.T)


@dataclass(frozen=True)
class AnyOrbit:
    """All six elements, as the state at an epoch, moving under any forces."""

    dynamics: Dynamics
    epoch_tai_ns: int

    def states_and_partials(self, parameters: Floats, tai_ns: Integers) -> tuple[Floats, Floats]:
        ephemeris = self.dynamics.propagate(Orbit(self.epoch_tai_ns, parameters), tai_ns, partials=True)
        states, partials = ephemeris.states_and_partials(tai_ns)
        return states, partials[:, :, :6]

    def parameters_of(self, state: Floats) -> Floats:
        return state


class EquatorialCircle:
    """Kukic and Kylin's orbits (2020): eastward two-body circles in the equator, over a station on it.

    The parameters are the radius, and the angle east of the station's zenith at the epoch.
    """

    def __init__(self, earth: Earth, station: Station, epoch_tai_ns: int) -> None:
        if station.latitude_deg != 0:
            raise InputError(f'estimator.orbit = "equatorial_circular" needs station {station.name} on the equator')
        east, _, up = station.track(earth, np.array([epoch_tai_ns])).axes[0]
        self._plane, self._mu_m3_s2 = np.array([up, east]), earth.mu_m3_s2
        self.station_radius_m, self.epoch_tai_ns = earth.radius_m + station.height_m, epoch_tai_ns

    def states(self, parameters: Floats, tai_ns: Integers) -> Floats:
        """States (..., n, 6) for parameters (..., 2)."""
        radius_m, zenith_rad = parameters[..., :1], parameters[..., 1:]
        speed_m_s = np.sqrt(self._mu_m3_s2 / radius_m)
        start_rad = zenith_rad - np.arcsin(self.station_radius_m / radius_m * np.sin(zenith_rad))
        angle_rad = start_rad + speed_m_s / radius_m * seconds_between(self.epoch_tai_ns, tai_ns)
        cosine, sine = np.cos(angle_rad), np.sin(angle_rad)
        in_plane = np.stack([radius_m * cosine, radius_m * sine, -speed_m_s * sine, speed_m_s * cosine], axis=-1)
        return (in_plane.reshape(-1, 2) @ self._plane).reshape(*angle_rad.shape, 6)

    def states_and_partials(self, parameters: Floats, tai_ns: Integers) -> tuple[Floats, Floats]:
        steps = np.array([100.0, 1e-5])
        change = self.states(parameters + np.diag(steps), tai_ns) - self.states(parameters - np.diag(steps), tai_ns)
        return self.states(parameters, tai_ns), np.moveaxis(change, 0, -1) / (2 * steps)

    def parameters_of(self, state: Floats) -> Floats:
        up_m, east_m = self._plane @ state[:3]
        return np.array([np.hypot(up_m, east_m), np.arctan2(east_m, up_m - self.station_radius_m)])


class Geometry:
    """Turns states at `tai_ns` into paths: range, rate, acceleration, azimuth and elevation in each dwell."""

    def __init__(self, radar: Radar, network: Network, starts_tai_ns: Sequence[int]) -> None:
        self.centres_tai_ns = np.array([radar.centre_of(start) for start in starts_tai_ns])
        # The acceleration is the slope of the rate, unless the dwell is too short for it to leave a trace.
        curvature_rad = np.abs([radar.window.lowest[2], radar.window.highest[2]]).max() / radar.resolution()[2]
        offsets_s = [0.0, -_STEP_S, _STEP_S] if curvature_rad > 1e-3 else [0.0]
        self.tai_ns = np.add.outer(to_ns(np.array(offsets_s)), self.centres_tai_ns).ravel()
        self._model = MeasurementModel(network, radar.link, RADAR_QUANTITIES, self.tai_ns)

    def paths(self, states: Floats) -> Floats:
        """(..., dwells, 5), from states (..., instants, 6)."""
        return self._with_acceleration(self._model.values(states))

    def paths_and_partials(self, states: Floats, state_partials: Floats) -> tuple[Floats, Floats]:
        """Paths (dwells, 5) and their partials (dwells, 5, p), from states and theirs (instants, 6, p)."""
        values, partials = self._model.predict(states)
        chained = np.moveaxis(partials @ state_partials, -1, 0)
        return self._with_acceleration(values), np.moveaxis(self._with_acceleration(chained), 0, -1)

    def _with_acceleration(self, values: Floats) -> Floats:
        now, *around = np.split(values, len(self.tai_ns) // len(self.centres_tai_ns), axis=-2)
        slope = (around[1] - around[0])[..., RATE] / (2 * _STEP_S) if around else 0.0
        return np.insert(now, ACCELERATION, slope, axis=-1)
