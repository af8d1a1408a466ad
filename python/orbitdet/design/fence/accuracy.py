"""How well one pass through the fans fixes an orbit: the linear covariance at the last look."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._linalg import triangle_of
from ..._numeric import Floats
from ...astro import Dynamics, Orbit
from ...astro.orbit import rtn_axes
from ...astro.settings import TWO_BODY
from ...astro.time import SECOND_NS
from ...errors import NoResultError
from ...estimation.core.arc import Arc
from ...estimation.core.linearisation import Linearisation
from ...observations import Link, MeasurementModel, Network, Observations, Quantity
from ...radar import link_budget
from ...radar.fence.geometry import Fan
from .site import Site

KNOWN_OBJECT = 1000.0, 100.0  # the prior sigmas of position and velocity
UNKNOWN_OBJECT = math.inf, math.inf
_MOST_LOOKS = 500  # to either side of a fan's middle; the rest are left out


@dataclass(frozen=True)
class Sensor:
    """A fence radar as modelled for design: its noise is white and follows rules of thumb, and every look detects.

    `site` holds the station and its fans, and `bandwidth_hz` is the waveform's. `snr_m2` is the SNR, as a ratio, of one
    look at a target of 1 m² that is 1 m away on the boresight. Looks are `look_interval_s` apart; None means one look
    in each fan. Range rate is measured only if `range_rate_sigma_m_s` is given. `broadens` says whether the beam widens
    as it scans, and `has_scan_loss` whether it loses gain.
    """

    site: Site
    bandwidth_hz: float
    snr_m2: float
    look_interval_s: float | None
    range_rate_sigma_m_s: float | None = None
    broadens: bool = True
    has_scan_loss: bool = True

    @property
    def network(self) -> Network:
        """The one station, without an atmosphere."""
        return Network((self.site.station.replace(atmosphere=False),), self.site.earth)

    @property
    def dynamics(self) -> Dynamics:
        """Two-body motion about the site's Earth."""
        return Dynamics(self.site.earth, TWO_BODY)

    def with_fans(self, **changes: float) -> "Sensor":
        """A copy in which every fan has the `changes`, which are keys of `[[fan]]`."""
        return replace(self, site=replace(self.site, fans=tuple(fan.replace(**changes) for fan in self.site.fans)))

    def schedule_s(self, orbit: Orbit) -> list[Floats]:
        """The times of each fan's looks at `orbit`, counted from its epoch, which must lie in the pass.

        Raises NoResultError if the orbit misses a fan.
        """
        schedule = []
        for fan in self.site.fans:
            (middle_s,) = self.site.crossing_times_s(fan, orbit.state[None], orbit.epoch_tai_ns)
            if np.isnan(middle_s):
                raise NoResultError(f"the orbit does not cross the fan at azimuth {fan.azimuth_deg:g} deg")
            steps = np.arange(-_MOST_LOOKS, _MOST_LOOKS + 1) * self.look_interval_s if self.look_interval_s else [0.0]
            times_s = middle_s + np.array(steps)
            out_rad = fan.angles_rad(self._sightlines_m(orbit, times_s))[1]
            schedule.append(times_s[np.abs(out_rad) <= math.radians(fan.beamwidth_deg) / 2])
        return schedule

    def looks(self, orbit: Orbit, rcs_m2: float, schedule_s: list[Floats] | None = None) -> Observations:
        """Noise-free measurements of `orbit`, with the covariance that a target of cross-section `rcs_m2` would give.

        `schedule_s` gives the times of each fan's looks, by default those of the method of that name.
        """
        schedule_s = schedule_s or self.schedule_s(orbit)
        parts = [
            self._noise(fan, self._sightlines_m(orbit, times_s), rcs_m2)
            for fan, times_s in zip(self.site.fans, schedule_s, strict=True)
        ]
        covariance, snr = (np.concatenate(column) for column in zip(*parts, strict=True))
        tai_ns = orbit.epoch_tai_ns + np.rint(np.concatenate(schedule_s) * SECOND_NS).astype(np.int64)
        quantities = (Quantity.RANGE, Quantity.AZIMUTH, Quantity.ELEVATION, Quantity.RANGE_RATE)[: covariance.shape[1]]
        link = Link(self.site.station.name, self.site.station.name)
        states = self.dynamics.propagate(orbit, tai_ns).states(tai_ns)
        values = MeasurementModel(self.network, link, quantities, tai_ns).values(states)
        looks = Observations(link, quantities, tai_ns, values, covariance, link_budget.to_decibels(snr))
        return looks.select(np.argsort(tai_ns))

    def _sightlines_m(self, orbit: Orbit, times_s: Floats) -> Floats:
        return self.site.sightlines_m(np.tile(orbit.state, (len(times_s), 1)), orbit.epoch_tai_ns, times_s)

    def _noise(self, fan: Fan, sightlines_m: Floats, rcs_m2: float) -> tuple[Floats, Floats]:
        range_m, scan_rad = np.linalg.norm(sightlines_m, axis=1), fan.angles_rad(sightlines_m)[0]
        snr = self.snr_m2 * rcs_m2 / range_m**4 / (link_budget.scan_loss(scan_rad) if self.has_scan_loss else 1)
        scan_width_rad = math.radians(fan.scan_beamwidth_deg) / (np.cos(scan_rad) if self.broadens else 1)
        sight = sightlines_m / range_m[:, None]
        # The beam's own two axes, and how azimuth and elevation change along each.
        level = np.hypot(sight[:, 0], sight[:, 1])[:, None]
        right = np.cross(sight, [0, 0, 1]) / level
        gradients = np.stack([right / level, np.cross(right, sight)], axis=1)
        in_plane = np.cross(sight, fan.axes_enu[2])
        errors_rad = [
            in_plane * link_budget.angle_sigma_rad(scan_width_rad, snr)[:, None],
            np.cross(in_plane, sight) * link_budget.angle_sigma_rad(math.radians(fan.beamwidth_deg), snr)[:, None],
        ]
        root, size = gradients @ np.stack(errors_rad, axis=2), 3 if self.range_rate_sigma_m_s is None else 4
        covariance = np.zeros((len(snr), 4, 4))
        covariance[:, 0, 0] = link_budget.range_sigma_m(self.bandwidth_hz, snr) ** 2
        covariance[:, 1:3, 1:3] = root @ root.swapaxes(1, 2)
        covariance[:, 3, 3] = (self.range_rate_sigma_m_s or 0) ** 2
        return covariance[:, :size, :size], snr


@dataclass(frozen=True)
class Accuracy:
    """The sigmas of an orbit at the last of its `looks`, which is their number.

    `radial_m`, `along_track_m` and `normal_m` are those of the position's components. `position_m` and `velocity_m_s`
    are square roots of traces of the covariance, and `semi_major_axis_m` is the sigma of that element.
    """

    looks: int
    radial_m: float
    along_track_m: float
    normal_m: float
    position_m: float
    velocity_m_s: float
    semi_major_axis_m: float

    @classmethod
    def of(cls, orbit: Orbit, looks: int, mu_m3_s2: float) -> "Accuracy":
        """The sigmas in the covariance of `orbit` after so many `looks`, for the gravitational parameter `mu_m3_s2`."""
        covariance, axes = np.asarray(orbit.covariance), rtn_axes(orbit.state)
        radial_m, along_m, normal_m = np.sqrt(np.diag(axes @ covariance[:3, :3] @ axes.T)).tolist()
        radius_m, velocity_m_s = np.linalg.norm(orbit.position_m), orbit.velocity_m_s
        axis_m = 1 / (2 / radius_m - velocity_m_s @ velocity_m_s / mu_m3_s2)
        gradient = 2 * axis_m**2 * np.append(orbit.position_m / radius_m**3, velocity_m_s / mu_m3_s2)
        axis_sigma_m = math.sqrt(gradient @ covariance @ gradient)
        return cls(looks, radial_m, along_m, normal_m, orbit.position_sigma_m, orbit.velocity_sigma_m_s, axis_sigma_m)

    def drift_m(self, revolutions: float) -> float:
        """The along-track sigma that the error in the period builds up over so many `revolutions`."""
        return 3 * math.pi * revolutions * self.semi_major_axis_m


def expected_accuracy(
    sensor: Sensor,
    orbit: Orbit,
    rcs_m2: float,
    prior_sigmas: tuple[float, float] = KNOWN_OBJECT,
    schedule_s: list[Floats] | None = None,
) -> Accuracy:
    """The accuracy that `sensor` reaches in one pass of `orbit`, for a target of cross-section `rcs_m2`.

    The orbit's epoch must lie within the pass. `prior_sigmas` are the sigmas on each axis before the first look, in m
    and m/s. `schedule_s` is as for `Sensor.looks`. Raises NoResultError if the orbit misses a fan.
    """
    looks, dynamics = sensor.looks(orbit, rcs_m2, schedule_s), sensor.dynamics
    last = dynamics.orbit_at(orbit, int(looks.tai_ns[-1]))
    point = Linearisation.about(last, Arc.of([looks], sensor.network), dynamics)
    partials, to_first = point.whitened().partials, point.ephemeris.states_and_partials(looks.tai_ns[0])[1][0, :, :6]
    # A root of the information keeps its precision under a vague prior, where a covariance recursion does not.
    root = np.linalg.inv(triangle_of(np.vstack([partials, to_first / np.repeat(prior_sigmas, 3)[:, None]])))
    covariance: Floats = np.asarray(root @ root.T, dtype=float)
    return Accuracy.of(replace(last, covariance=covariance), len(looks), sensor.site.earth.mu_m3_s2)
