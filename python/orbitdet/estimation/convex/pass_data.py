"""One pass as the relaxations see it: each station's ranges, directions and range rates, in inertial axes."""

from dataclasses import dataclass

import numpy as np

from ..._numeric import Floats, Integers
from ...astro import Dynamics
from ...astro.constants import EARTH_J2, SPEED_OF_LIGHT_M_S
from ...astro.kepler import turn_time_s
from ...astro.time import seconds_between
from ...errors import NoResultError
from ...observations import Quantity, light_time
from ..core.arc import Arc, fullest, is_within, span_of, spread
from ..core.series import Series
from ..iod import geometry
from ..iod.select import WINDOW_RAD

FEWEST_EPOCHS = 5
_MOST_EPOCHS = 150


@dataclass(frozen=True, eq=False)
class View:
    """What one station measures at n instants. The rates are NaN where there are none."""

    times_s: Floats
    sites_m: Floats
    site_velocities_m_s: Floats
    ranges_m: Floats
    directions: Floats
    rates_m_s: Floats
    range_sigmas_m: Floats
    angle_sigmas_rad: Floats  # on each axis across the line of sight
    rate_sigmas_m_s: Floats

    @property
    def raw_m(self) -> Floats:
        """Range times direction."""
        return self.sites_m + self.ranges_m[:, None] * self.directions


@dataclass(frozen=True, eq=False)
class PassData:
    """The stations' views, and the instants at which positions are wanted."""

    views: tuple[View, ...]
    times_s: Floats
    origin_tai_ns: int
    mu_m3_s2: float
    oblateness_m2: float = 0.0  # J2 times the square of the Earth's radius

    def __post_init__(self) -> None:
        if (count := min(len(self.times_s), max(len(view.times_s) for view in self.views))) < FEWEST_EPOCHS:
            raise NoResultError(
                f"too few epochs: the convex method needs range and direction at {FEWEST_EPOCHS} times in one "
                f"pass, and there are {count}"
            )

    @property
    def raw_m(self) -> Floats:
        """A first guess at each instant, from the stations that measure then or about then."""
        total, count = np.zeros((len(self.times_s), 3)), np.zeros((len(self.times_s), 1))
        for view in self.views:
            weight = np.where((self.times_s >= view.times_s[0]) & (self.times_s <= view.times_s[-1]), 1, 1e-9)[:, None]
            total += weight * np.column_stack([np.interp(self.times_s, view.times_s, axis) for axis in view.raw_m.T])
            count += weight
        return total / count

    def gravity_m_s2(self, positions_m: Floats) -> tuple[Floats, Floats]:
        """Accelerations (n, 3), and their gradients (n, 3, 3) without the oblateness."""
        radius_m = np.linalg.norm(positions_m, axis=1, keepdims=True)
        upward, strength = positions_m / radius_m, self.mu_m3_s2 / radius_m**3
        oblate = 1.5 * self.oblateness_m2 / radius_m**2 * ([1, 1, 3] - 5 * upward[:, 2:] ** 2)
        return -strength * positions_m * (1 + oblate), strength[..., None] * (
            3 * upward[:, :, None] * upward[:, None] - np.eye(3)
        )


def pass_of(arc: Arc, dynamics: Dynamics) -> PassData:
    """The fullest pass of an arc, thinned if it is long."""
    earth, found = dynamics.earth, []
    for series in (one for one in arc.series if not one.link.is_bistatic and not one.has_ambiguous_ranges):
        rows, directions, sigmas_rad = geometry.directions_of(series)
        if (has_range := series.has(Quantity.RANGE)[rows]).any():
            once = np.flatnonzero(has_range)[np.unique(series.tai_ns[rows[has_range]], return_index=True)[1]]
            found.append((series, rows[once], directions[once], sigmas_rad[once] / np.sqrt(2)))
    if not found:
        raise NoResultError("the convex method needs range and direction from one station at the same instants")
    tai_ns = np.concatenate([series.tai_ns[rows] for series, rows, *_ in found])
    height_m = (
        np.median(np.concatenate([series.observations.column(Quantity.RANGE)[rows] for series, rows, *_ in found])) / 2
    )
    span = span_of(tai_ns[fullest(tai_ns, turn_time_s(WINDOW_RAD, earth.radius_m + abs(height_m), earth.mu_m3_s2))])
    views = []
    for series, rows, directions, sigmas_rad in found:
        if len(kept := spread(np.flatnonzero(is_within(series.tai_ns[rows], span)), _MOST_EPOCHS)):
            views.append(_view(arc, series, rows[kept], directions[kept], sigmas_rad[kept], span[0]))
    times_s = views[0].times_s
    if not all(np.array_equal(view.times_s, times_s) for view in views):
        times_s = np.linspace(0, seconds_between(*span), max(len(view.times_s) for view in views))
    oblateness_m2 = EARTH_J2 * earth.radius_m**2 * (dynamics.forces.gravity_degree >= 2)
    return PassData(tuple(views), times_s, span[0], earth.mu_m3_s2, oblateness_m2)


def _view(arc: Arc, series: Series, rows: Integers, directions: Floats, sigmas_rad: Floats, origin_tai_ns: int) -> View:
    sites = series.model.receivers[rows]
    rates_m_s, rate_sigmas_m_s = np.full((2, len(rows)), np.nan)
    for other in (one for one in arc.series if one.link.receiver == series.link.receiver and not one.link.is_bistatic):
        at = np.searchsorted(other.tai_ns, series.tai_ns[rows]).clip(0, len(other) - 1)
        for quantity in {Quantity.RANGE_RATE, Quantity.FREQUENCY} & set(other.quantities):
            values, scale = other.observations.column(quantity)[at], 1.0
            if quantity is Quantity.FREQUENCY:
                if other.link.carrier_hz is None:
                    continue
                scale = -SPEED_OF_LIGHT_M_S / other.link.carrier_hz / (1 if other.link.transmitter is None else 2)
                values = values - other.link.carrier_hz
            has = (other.tai_ns[at] == series.tai_ns[rows]) & np.isfinite(values)
            rates_m_s[has], rate_sigmas_m_s[has] = scale * values[has], abs(scale) * other.sigma(quantity)[at][has]
    return View(
        seconds_between(origin_tai_ns, series.tai_ns[rows]),
        sites[:, light_time.POSITION],
        np.cross(sites[:, light_time.SPIN], sites[:, light_time.POSITION]),
        series.observations.column(Quantity.RANGE)[rows],
        directions,
        rates_m_s,
        series.sigma(Quantity.RANGE)[rows],
        sigmas_rad,
        rate_sigmas_m_s,
    )
