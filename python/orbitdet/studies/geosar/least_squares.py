"""Settings H to K, and ground interferometers: batch least squares over six hours."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..._numeric import Floats
from ...astro import Orbit
from ...estimation import EstimatorSettings, fit_orbit
from ...estimation.core.arc import Arc
from ...estimation.core.linearisation import Linearisation, solve_orbit
from ...observations import Link, MeasurementModel, Network, Observations, Quantity
from ...observations.noise import recorded
from ..study import Study
from . import world
from .world import DYNAMICS, EPOCH, MAIN, ORBIT, WIDE

_TRIALS = 1000
_GUESS_ERROR = np.array([50e3, -50e3, 50e3, -600, 400, -500])
_DIFFERENCE_SIGMA_M = 1e-4
_NO_VELOCITY = np.nan, np.nan, np.nan


class Setting(NamedTuple):
    """Who measures, how often and how well. Baselines run east and north from Barcelona."""

    epochs: int = 1000
    range_sigma_m: float = 1.0
    rate_sigma_m_s: float | None = None
    sites: tuple[str, ...] = MAIN
    baseline_m: float = 0.0


# The expected and the published `world.figures`. Those that were published get trials too.
_SETTINGS: dict[str, tuple[Setting, tuple[float, ...], tuple[float, ...]]] = {
    "H, 10 epochs": (
        Setting(10),
        (14.52, 30.40, 52.61, 2.640, 0.905, 4.596, 0.473, 2.565),
        (14.74, 30.05, 52.42, 2.603, 0.868, 4.609, 0.473, 2.547),
    ),
    "H, 100 epochs": (
        Setting(100),
        (4.639, 9.732, 17.549, 0.843, 0.298, 1.505, 0.173, 0.822),
        (4.521, 9.404, 17.014, 0.816, 0.287, 1.496, 0.173, 0.811),
    ),
    "H, 1000 epochs": (
        Setting(),
        (1.468, 3.081, 5.580, 0.267, 0.0948, 0.478, 0.0557, 0.2603),
        (1.438, 3.012, 5.483, 0.262, 0.093, 0.474, 0.0538, 0.2579),
    ),
    "I": (
        Setting(rate_sigma_m_s=0.005),
        (1.468, 3.081, 5.578, 0.267, 0.0948, 0.478, 0.0556, 0.2603),
        (1.456, 3.010, 5.656, 0.260, 0.092, 0.458, 0.0547, 0.2510),
    ),
    "J": (
        Setting(range_sigma_m=0.1),
        (0.1468, 0.3081, 0.5580, 0.0267, 0.0095, 0.0478, 0.00557, 0.0260),
        (0.1433, 0.3093, 0.5410, 0.0269, 0.0097, 0.0492, 0.00556, 0.02686),
    ),
    "K": (
        Setting(rate_sigma_m_s=0.0005),
        (1.457, 3.067, 5.389, 0.265, 0.0928, 0.464, 0.0499, 0.2566),
        (1.438, 2.992, 5.456, 0.258, 0.091, 0.445, 0.0478, 0.2469),
    ),
    "H, 10000 epochs": (Setting(10_000), (0.464, 0.975, 1.766, 0.0844, 0.0300, 0.151, 0.0176, 0.0823), ()),
    "H, wide network": (Setting(sites=WIDE), (0.185, 0.368, 1.282, 0.0290, 0.0168, 0.0975, 0.0533, 0.0592), ()),
}
_INTERFEROMETERS = {
    "H with 10 m baselines": (Setting(baseline_m=10), (1.398, 2.937, 5.468, *_NO_VELOCITY, 0.0556, 0.2476)),
    "H with 1000 m baselines": (Setting(baseline_m=1000), (0.085, 0.130, 0.319, *_NO_VELOCITY, 0.0510, 0.0528)),
    "one range with 10 m baselines": (
        Setting(sites=MAIN[:1], baseline_m=10),
        (5.10, 11.38, 31.73, *_NO_VELOCITY, 0.092, 0.800),
    ),
    "10 m baselines alone": (Setting(sites=(), baseline_m=10), (241.7, 133.2, 37.6, *_NO_VELOCITY, 266, 268)),
}


def plan_of(setting: Setting) -> tuple[Network, dict[Link, tuple[Quantity, ...]]]:
    noise = {"range_sigma_m": setting.range_sigma_m, "range_rate_sigma_m_s": setting.rate_sigma_m_s}
    stations = [world.site(name).replace(**noise) for name in dict.fromkeys([*setting.sites, MAIN[0]])]
    measured = (Quantity.RANGE, Quantity.RANGE_RATE)[: 1 + (setting.rate_sigma_m_s is not None)]
    links: dict[Link, tuple[Quantity, ...]] = {Link(name, name): measured for name in setting.sites}
    for name, direction in (("east", (1, 0, 0)), ("north", (0, 1, 0))) if setting.baseline_m else ():
        offset_m = tuple(setting.baseline_m * part for part in direction)
        stations.append(
            world.site(MAIN[0]).replace(name=name, offset_enu_m=offset_m, range_difference_sigma_m=_DIFFERENCE_SIGMA_M)
        )
        links[Link(name, None, reference=MAIN[0])] = (Quantity.RANGE_DIFFERENCE,)
    return Network(tuple(stations), world.EARTH), links


@cache
def _exact(setting: Setting) -> tuple[Network, list[Observations]]:
    (network, links), tai_ns = plan_of(setting), world.instants(np.linspace(0, world.SPAN_S, setting.epochs))
    states = DYNAMICS.propagate(ORBIT, tai_ns).states(tai_ns)
    return network, [
        Observations(link, measured, tai_ns, MeasurementModel(network, link, measured, tai_ns).values(states))
        for link, measured in links.items()
    ]


def _arc(setting: Setting, seed: int | None = None) -> Arc:
    network, parts = _exact(setting)
    random = np.random.default_rng(seed)
    return Arc.of(parts if seed is None else [recorded(network, part, random) for part in parts], network)


def gauss_newton(arc: Arc, state: Floats, iterations: int, is_weighted: bool = True) -> Floats:
    """The published estimator: no step control, and no rejection."""
    weights = None if is_weighted else [np.ones_like(series.covariance) for series in arc.series]
    return solve_orbit(arc, DYNAMICS, Orbit(EPOCH, state), iterations, weights=weights).orbit.state


def bound_figures(setting: Setting) -> Floats:
    return world.figures(Linearisation.about(ORBIT, _arc(setting), DYNAMICS).whitened().root.T, 0)


def _trial(setting: Setting, seed: int) -> Floats:
    return gauss_newton(_arc(setting, seed), ORBIT.state, 2)


def from_afar(study: Study) -> None:
    arc, guess = _arc(Setting(100)), ORBIT.state + _GUESS_ERROR
    error_m = np.linalg.norm((gauss_newton(arc, guess, 10) - ORBIT.state)[:3])
    study.row("H, no noise: position after ten iterations from the published guess", "m", float(error_m), at_most=1e-3)
    arc = _arc(Setting(100, 3.0), study.seed)
    weighted, plain = (gauss_newton(arc, guess, 12, is_weighted) for is_weighted in (True, False))
    study.row("H: weighted fit, from the unweighted", "m", np.abs(weighted - plain)[:3].max(), at_most=1e-3)
    fit = fit_orbit(
        [one.raw for one in arc.series], arc.series[0].network, DYNAMICS, EstimatorSettings(errors="ideal"), None, EPOCH
    )
    sigmas = np.linalg.norm((fit.orbit.state - weighted)[:3]) / fit.orbit.position_sigma_m
    study.row("H: orbitdet's own fit, with no guess, from that", "sigmas", float(sigmas), at_most=0.1)


def accuracy(study: Study) -> None:
    study.section(
        "Settings H to K",
        f"Sigmas over {study.trials(_TRIALS)} trials where some were published, and otherwise from the covariance. "
        "The trials start at the truth, since the first rows show that the start does not matter.",
        method="by plain Gauss-Newton from the truth, as published, or from the covariance",
    )
    from_afar(study)
    for name, (setting, expected, published) in _SETTINGS.items():
        sampled = (
            world.scatter(np.array(study.repeat(name, partial(_trial, setting), _TRIALS)), 0) if published else None
        )
        world.compare(study, name, bound_figures(setting), sampled, expected, published)


def interferometers(study: Study) -> None:
    study.section("Ground interferometers", "From the covariance, with range differences good to 0.1 mm.")
    for name, (setting, expected) in _INTERFEROMETERS.items():
        world.compare(study, name, bound_figures(setting), None, expected, ())
