"""How often the manoeuvre test finds a small burn, and how often it invents one, under real errors."""

from collections.abc import Iterator

import numpy as np

from orbitdet.astro import Elements, Orbit
from orbitdet.astro.orbit import rtn_axes
from orbitdet.astro.tabulated import Segment, TabulatedOrbit
from orbitdet.astro.time import DAY_NS, SECOND_NS
from orbitdet.config.truth import TruthSettings
from orbitdet.estimation import Fit, fit_orbit
from orbitdet.simulation.truth import true_ephemeris
from orbitdet.studies.realism.arcs import RADAR, tracking_of

from ._passes import ORBIT, SCENARIO
from ._rows import Row

_ARCS, _BURN_M_S = 8, 0.05
_TRUTH = TruthSettings(density_sigma=0.2, acceleration_sigma_m_s2=2e-8)


def _fit(seed: int, burn_m_s: float) -> tuple[Fit, int]:
    """Three days of one radar on an orbit at 700 km that burns along its track on the second, and when it did."""
    random, start_ns = np.random.default_rng(seed), ORBIT.epoch_tai_ns
    burn_ns, end_ns = start_ns + DAY_NS + 60 * SECOND_NS * int(random.integers(1440)), start_ns + 3 * DAY_NS
    orbit = Orbit(
        start_ns, Elements(7.078e6, 0.001, np.radians(random.uniform(55, 98)), *random.uniform(0, 6.28, 3)).state()
    )
    world, segments = SCENARIO.dynamics.for_real_orbit(orbit.state), []
    for first_ns, last_ns in (start_ns, burn_ns), (burn_ns, end_ns):
        tai_ns = np.arange(first_ns, last_ns + 1, 60 * SECOND_NS)
        segments.append(Segment(tai_ns, states := true_ephemeris(orbit, world, _TRUTH, tai_ns, seed).states(tai_ns)))
        orbit = Orbit(last_ns, states[-1] + np.append(np.zeros(3), burn_m_s * rtn_axes(states[-1])[1]))
    network, observations = tracking_of(
        RADAR, TabulatedOrbit(tuple(segments)), (start_ns, end_ns), SCENARIO.earth, random
    )
    return fit_orbit(observations, network, SCENARIO.dynamics), burn_ns


def measure() -> Iterator[Row]:
    found = [
        (fit.manoeuvres[0], ns)
        for fit, ns in (_fit(seed, _BURN_M_S) for seed in range(_ARCS))
        if len(fit.manoeuvres) == 1
    ]
    size = max(abs(one.delta_v_rtn_m_s[1] / _BURN_M_S - 1) for one, _ in found)
    time_s = max(abs(one.tai_ns - ns) / SECOND_NS for one, ns in found)
    yield Row(
        "burns found",
        len(found) / _ARCS,
        f"the {_ARCS} made",
        f"at worst {size:.1%} off along the track, and {time_s:.0f} s in time",
    )
    yield Row(
        "burns invented",
        sum(len(_fit(seed, 0.0)[0].manoeuvres) for seed in range(_ARCS)) / _ARCS,
        "the same arcs without one",
    )
