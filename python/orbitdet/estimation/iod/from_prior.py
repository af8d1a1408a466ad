"""A start for the fit from the user's initial orbit, moved along its track to meet the measurements."""

import numpy as np

from ...astro import Dynamics, Orbit, Tle
from ...astro.kepler import kepler_states, turn_time_s
from ...astro.time import to_ns
from ..core.arc import Arc
from ..core.prior import Prior, prior_about, state_at
from ..settings import EstimatorSettings
from .select import WINDOW_RAD, InitialOrbit, costs

_SLIDES = np.linspace(-1, 1, 81) ** 3  # fine near the initial orbit itself
_FURTHEST_SLIDE_RAD = 0.5


def start_and_prior(
    initial: Orbit | Tle, arc: Arc, dynamics: Dynamics, settings: EstimatorSettings
) -> tuple[InitialOrbit, Prior]:
    """Both are set in the pass nearest to the initial orbit's epoch, where it is at its best."""
    mu_m3_s2 = dynamics.earth.mu_m3_s2
    nearest_ns = int(arc.instants_tai_ns[np.argmin(np.abs(arc.instants_tai_ns - initial.epoch_tai_ns))])
    orbit = state_at(initial, nearest_ns, dynamics)
    radius_m = float(np.linalg.norm(orbit.position_m))
    window_ns = to_ns(turn_time_s(WINDOW_RAD, radius_m, mu_m3_s2))
    seed = arc.within((nearest_ns - window_ns, nearest_ns + window_ns))
    orbit = state_at(initial if isinstance(initial, Tle) else orbit, seed.middle_tai_ns, dynamics)
    # An old orbit is mostly early or late, by more than least squares could make up.
    slides_s = _SLIDES * turn_time_s(_FURTHEST_SLIDE_RAD, radius_m, mu_m3_s2)
    slid = kepler_states(orbit.state[None], slides_s[None], mu_m3_s2)[0]
    cost = costs(slid, np.full(len(slid), orbit.epoch_tai_ns), seed, dynamics.earth)
    is_better = bool(cost.min() < cost[len(cost) // 2] - 1)
    state = slid[np.argmin(cost)] if is_better else orbit.state
    start = InitialOrbit(Orbit(orbit.epoch_tai_ns, state), seed.span, "the initial orbit", is_rival=is_better)
    return start, prior_about(initial, orbit, settings, mu_m3_s2)
