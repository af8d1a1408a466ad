"""From a pass's relaxed positions to a start for the batch fit."""

import numpy as np

from ...astro import Dynamics, Orbit
from ...astro.time import to_ns
from ...errors import NoResultError, warn
from ...observations import FIXES, Observations
from ...observations.observations import STATE_QUANTITIES
from ..core.arc import Arc, span_of
from ..iod.lambert import lambert_velocity_m_s
from ..iod.select import InitialOrbit
from ..settings import EstimatorSettings
from .pass_data import pass_of
from .relaxation import Relaxation, locate


def convex_start(arc: Arc, dynamics: Dynamics, settings: EstimatorSettings) -> InitialOrbit:
    how = Relaxation(
        settings.doppler_term, settings.regulariser, settings.regulariser_weight, degree=settings.polynomial_degree
    )
    flight = pass_of(arc, dynamics)
    positions_m, converged = locate(flight, how)
    if not converged:
        warn(f"the alternation of {how.doppler} was still moving after {how.iterations} rounds")
    tai_ns, (first, last) = flight.origin_tai_ns + to_ns(flight.times_s), np.array([1, 7]) * len(flight.times_s) // 8
    velocity_m_s = lambert_velocity_m_s(
        positions_m[first], positions_m[last], flight.times_s[last] - flight.times_s[first], flight.mu_m3_s2
    )
    if velocity_m_s is None:
        raise NoResultError("no orbit passes through the positions that the convex method found")
    orbit = Orbit(int(tai_ns[first]), np.append(positions_m[first], velocity_m_s))
    return InitialOrbit(
        orbit,
        span_of(tai_ns),
        "convex relaxation",
        positions=Observations(FIXES, STATE_QUANTITIES[:3], tai_ns, positions_m),
    )
