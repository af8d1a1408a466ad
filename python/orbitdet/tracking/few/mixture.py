"""Whether a file that no one orbit fits holds several objects, or one with a fault in its measurements."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np

from ...astro import Elements, Orbit
from ...astro.constants import EARTH_J2
from ...astro.time import seconds_between
from ...errors import NoResultError
from ...estimation.batch.solver import best_estimate
from ...estimation.core.arc import Arc
from ...observations import FIXES, Observations
from ...observations.observations import without_repeats
from .track import FitContext
from .tracklets import find_tracklets

_TRACKLETS, _SAMPLE = 24, 30
# One satellite keeps its orbit within these, through drag and small burns, and a clock that is minutes out.
_AXIS_SHARE, _TILT_RAD, _NODE_SHARE, _SIGMAS = 0.015, np.radians(1.0), 0.05, 5.0


def is_mixture(observations: Sequence[Observations], context: FitContext) -> bool:
    """Whether a sensor saw two things at once, or two passes lie in orbits that no one satellite could have."""
    parts = [without_repeats(part) for part in observations if part.link != FIXES]
    for part in parts:
        if any(
            len(np.unique(tai_ns)) < len(tai_ns) - 1
            for tai_ns in (part.tai_ns[np.isfinite(own)] for own in part.values.T)
        ):
            return True
    chains = [
        series.select(rows)
        for series in Arc.of(parts, context.network).series
        for rows in find_tracklets(series, context.settings)
        if len(rows) >= context.settings.min_detections
    ]
    orbits, plain = [], context.settings.replace(errors="ideal")
    for chain in sorted(chains, key=len)[-_TRACKLETS:] if len(chains) > 1 else ():
        with suppress(NoResultError):
            estimate = best_estimate(Arc([chain]).thinned(_SAMPLE), context.dynamics, plain, None, quick=True)
            orbits += [] if estimate.problems else [estimate.orbit]
    return any(_differ(*pair, context) for pair in combinations(orbits, 2))


def _differ(one: Orbit, other: Orbit, context: FitContext) -> bool:
    earth = context.dynamics.earth
    first, second = (Elements.from_state(orbit.state, earth.mu_m3_s2) for orbit in (one, other))
    doubt = _SIGMAS * sum(
        orbit.velocity_sigma_m_s / float(np.linalg.norm(orbit.velocity_m_s)) for orbit in (one, other)
    )
    axis_m, elapsed_s = first.semi_major_axis_m, seconds_between(one.epoch_tai_ns, other.epoch_tai_ns)
    oblate = 1.5 * EARTH_J2 * (earth.radius_m / axis_m / (1 - first.eccentricity**2)) ** 2
    turn_rad = -oblate * np.sqrt(earth.mu_m3_s2 / axis_m**3) * np.cos(first.inclination_rad) * elapsed_s
    node_rad = abs((second.node_rad - first.node_rad - turn_rad + np.pi) % (2 * np.pi) - np.pi)
    return bool(
        abs(second.semi_major_axis_m / axis_m - 1) > _AXIS_SHARE + 2 * doubt
        or abs(second.inclination_rad - first.inclination_rad) > _TILT_RAD + doubt
        or node_rad * np.sin(first.inclination_rad) > 2 * _TILT_RAD + doubt + (_NODE_SHARE + 7 * doubt) * abs(turn_rad)
    )
