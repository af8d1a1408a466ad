"""One catalogued object: its latest orbit and passes, and where it is expected."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._numeric import Floats, Integers
from ...astro import Dynamics, Ephemeris, Orbit, Tle
from ...astro.orbit import rtn_axes
from ...astro.propagation import PropagationError
from ...astro.time import DAY_NS, SECOND_NS
from ...errors import InputError
from ...estimation import EstimatorSettings
from ...estimation.core.prior import late_or_early, prior_at
from ...observations import Observations

LOST_NS = 30 * DAY_NS  # after which an object that has not been seen is no longer looked for
_WINDOW_NS, _LOOK_BACK_NS = DAY_NS // 2, 3600 * SECOND_NS
_BURN_M_S = 0.5  # the sigma of a burn that may have been made since the object was last seen


class Tracklet(NamedTuple):
    """The detections of one object over one link in one pass, under the number that the catalogue knows it by."""

    number: int
    detections: Observations


@dataclass(eq=False)
class SpaceObject:
    """What is kept of an object. Its size does not grow, since only the latest passes stay."""

    number: int
    name: str
    dynamics: Dynamics  # with the coefficients of the latest fit
    norad_id: int | None = None
    object_id: str = ""
    seed: Orbit | Tle | None = None  # given by the user, and dropped once the measurements stand without it
    orbit: Orbit | None = None  # of the latest trustworthy fit
    glimpse: Orbit | None = None  # from the latest pass alone, if that fit has not taken it in
    doubts: int = 0  # how many such passes there are
    arc: list[Tracklet] = field(default_factory=list)
    _window: tuple[object, int, int, Ephemeris] | None = field(default=None, repr=False)

    @property
    def source(self) -> Orbit | Tle:
        """What predictions start from."""
        source = self.glimpse or self.orbit or self.seed
        assert source is not None
        return source

    def is_lost(self, tai_ns: int) -> bool:
        return abs(tai_ns - self.source.epoch_tai_ns) > LOST_NS

    def states(self, tai_ns: Integers) -> Floats:
        """The expected states (n, 6), which are cheap near the last that were asked for. Raises PropagationError."""
        source, first_ns, last_ns = self.source, int(tai_ns.min()), int(tai_ns.max())
        if isinstance(source, Tle):
            try:
                return source.states(tai_ns)
            except InputError as error:
                raise PropagationError(str(error)) from None
        start = Orbit(source.epoch_tai_ns, source.state)
        if self._window is not None and self._window[0] is source:
            _, start_ns, stop_ns, ephemeris = self._window
            if start_ns <= first_ns and last_ns <= stop_ns:
                return ephemeris.states(tai_ns)
            near_ns = int(np.clip(first_ns, start_ns, stop_ns))
            start = Orbit(near_ns, ephemeris.states(near_ns)[0])
        ends_ns = first_ns - _LOOK_BACK_NS, last_ns + _WINDOW_NS
        self._window = source, *ends_ns, self.dynamics.propagate(start, ends_ns)
        return self._window[-1].states(tai_ns)

    def expected(self, tai_ns: int, settings: EstimatorSettings) -> Orbit:
        """The orbit at an instant with its covariance, were there no new burn. Raises PropagationError."""
        source = self.source
        if source is self.seed:
            source = prior_at(source, tai_ns, self.dynamics, settings).orbit
        assert isinstance(source, Orbit)
        return source if source.epoch_tai_ns == tai_ns else self.dynamics.orbit_at(source, tai_ns)

    def reach_m(self, expected: Orbit) -> tuple[float, float]:
        """Sigmas on each axis and along the track that allow for a burn too."""
        axes, covariance = rtn_axes(expected.state), np.asarray(expected.covariance)
        radial_m2, along_m2, across_m2 = np.diag(axes @ covariance[:3, :3] @ axes.T)
        radian_s = np.linalg.norm(expected.position_m) / np.linalg.norm(expected.velocity_m_s)
        across_m2 += radian_s**2 * axes[2] @ covariance[3:, 3:] @ axes[2]
        unseen_s = abs(expected.epoch_tai_ns - self.source.epoch_tai_ns) / SECOND_NS
        return (
            float(np.sqrt(radial_m2 + across_m2 + (3 * _BURN_M_S * radian_s) ** 2)),
            float(np.sqrt(along_m2 + (3 * _BURN_M_S * unseen_s) ** 2)),
        )

    def cue(self, tai_ns: int, settings: EstimatorSettings) -> Orbit:
        """As `expected`, but after a doubtful pass as wide as a burn would make it."""
        orbit = self.expected(tai_ns, settings)
        if not self.doubts:
            return orbit
        return replace(orbit, covariance=late_or_early(orbit.state, *self.reach_m(orbit), self.dynamics.earth.mu_m3_s2))
