"""What an orbit's error does to an imaging radar on board: to its range history, and to the image of a point."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._numeric import Floats, Integers
from ..astro import Dynamics, Earth, Orbit, Station, Tle
from ..errors import NoResultError
from .sar import Aperture, Chirp, Window

__all__ = ["PointImage", "PointScene", "RangeHistory", "range_history"]

REQUIREMENT_M = 0.03  # one wavelength in the X band
_CELLS = 12  # resolution cells from the middle of an image to its edge
_PIXELS = 97
_TIME_BANDWIDTH = 100


class RangeHistory(NamedTuple):
    """The distance `range_m` from a site to a satellite at each instant, with its sigma `sigma_m`.

    `varying_sigma_m` leaves out the mean error over the span, which shifts an image but does not blur it. Both sigmas
    are None for an orbit without a covariance.
    """

    range_m: Floats
    sigma_m: Floats | None
    varying_sigma_m: Floats | None


def states_of(orbit: Orbit | Tle, dynamics: Dynamics, tai_ns: Integers) -> Floats:
    return (orbit if isinstance(orbit, Tle) else dynamics.propagate(orbit, tai_ns)).states(tai_ns)


def range_history(orbit: Orbit | Tle, dynamics: Dynamics, site: Station, tai_ns: Integers) -> RangeHistory:
    """The geometric distance from `site` to `orbit` at the instants `tai_ns`, with its sigmas.

    A TLE moves by SGP4, and any other orbit under `dynamics`.
    """
    site_m = site.track(dynamics.earth, tai_ns).position_m
    if isinstance(orbit, Tle) or orbit.covariance is None:
        return RangeHistory(np.linalg.norm(states_of(orbit, dynamics, tai_ns)[:, :3] - site_m, axis=1), None, None)
    states, partials = dynamics.propagate(orbit, tai_ns, partials=True).states_and_partials(tai_ns)
    lines_m = states[:, :3] - site_m
    range_m = np.linalg.norm(lines_m, axis=1)
    slopes = np.einsum("ni,nij->nj", lines_m / range_m[:, None], partials[:, :3])
    whole_m, varying_m = (
        np.sqrt(np.einsum("ni,ij,nj->n", part, orbit.joint_covariance, part).clip(0))
        for part in (slopes, slopes - slopes.mean(axis=0))
    )
    return RangeHistory(range_m, whole_m, varying_m)


@dataclass(frozen=True, eq=False)
class PointImage:
    """The radar image of a point on the ground.

    `power` (n, m) is a fraction of the peak that perfect focus gives. Its rows lie at `ground_range_m` (n,) and its
    columns at `azimuth_m` (m,), both measured from the true point.
    """

    power: Floats
    ground_range_m: Floats
    azimuth_m: Floats

    @property
    def loss_db(self) -> float:
        """How far the peak is below that of perfect focus."""
        return float(-10 * np.log10(max(self.power.max(), 1e-12)))

    @property
    def shift_m(self) -> float:
        """The distance of the peak from the true point."""
        row, column = np.unravel_index(np.argmax(self.power), self.power.shape)
        return float(np.hypot(self.ground_range_m[row], self.azimuth_m[column]))


class PointScene:
    """The simulated echoes of a point target at `site` on `earth`, as a radar on a satellite receives them.

    The satellite has the GCRF `true_states` (n, 6) at the instants `tai_ns`, and sends a chirp of `bandwidth_hz` at
    `carrier_hz`. `window` is as for `Chirp.compress`. Raises NoResultError if the satellite is ever below the horizon.
    """

    def __init__(
        self,
        true_states: Floats,
        earth: Earth,
        site: Station,
        tai_ns: Integers,
        carrier_hz: float,
        bandwidth_hz: float,
        window: Window = "none",
    ) -> None:
        self._site = site.track(earth, tai_ns)
        track_m = self._local_m(true_states)
        if track_m[:, 2].min() <= 0:
            raise NoResultError(f"the satellite is below the horizon of {site.name} for part of the aperture")
        chirp = Chirp(carrier_hz, bandwidth_hz, _TIME_BANDWIDTH / bandwidth_hz, 2 * bandwidth_hz)
        directions = track_m / np.linalg.norm(track_m, axis=1, keepdims=True)
        east, north, _ = directions.mean(axis=0)
        level = max(float(np.hypot(east, north)), 1e-3)
        self._axes = np.array([[-east, -north, 0.0], [north, -east, 0.0]]) / level
        turn_rad = max(float(np.ptp(directions @ self._axes[1])), 1e-9)
        self.resolution_m = chirp.speed_m_s / (2 * bandwidth_hz * level), chirp.wavelength_m / (2 * turn_rad)
        self._ranges_m, self._slopes = np.linalg.norm(track_m, axis=1), directions @ self._axes.T
        self._aperture = Aperture(chirp, track_m, np.zeros(3), 4 * _CELLS * level * self.resolution_m[0], window)

    def _local_m(self, states: Floats) -> Floats:
        return np.einsum("nij,nj->ni", self._site.axes, states[:, :3] - self._site.position_m)

    def image(self, states: Floats) -> PointImage:
        """Focus the echoes with the estimated GCRF `states` (n, 6). The image is centred on where the point lands."""
        track_m, cells = self._local_m(states), np.linspace(-_CELLS, _CELLS, _PIXELS)
        shift_m = np.linalg.lstsq(self._slopes, np.linalg.norm(track_m, axis=1) - self._ranges_m, rcond=None)[0]
        if shift_m @ shift_m > self._ranges_m.min() * self.resolution_m[0]:
            shift_m = np.zeros(2)  # beyond the reach of that linear estimate, and no point is left to follow
        away_m, across_m = shift_m[:, None] + np.outer(self.resolution_m, cells)
        pixels_m = away_m[:, None, None] * self._axes[0] + across_m[:, None] * self._axes[1]
        return PointImage(np.abs(self._aperture.image(track_m, pixels_m)) ** 2, away_m, across_m)
