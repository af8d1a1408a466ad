"""Scenario G: the filter against the posterior Cramér-Rao bound."""

from functools import partial

import numpy as np

from ..._numeric import Floats
from ...astro import Orbit
from ...estimation.filters import posterior_bound
from ...estimation.filters.pcrlb import random_paths
from ..study import Study
from . import world
from .world import TEXTBOOK

_SAMPLES = 500
# The published RMSE, the published bound, and the bound expected.
CASES = {
    "AE": ((425.2, 1.959), (320.7, 1.452), (319.4, 1.491)),
    "AE, two stations": ((151.1, 0.869), (141.2, 0.736), (134.7, 0.719)),
    "AED": ((108.8, 0.544), (85.2, 0.424), (82.5, 0.422)),
    "AED, two stations": ((88.6, 0.502), (67.2, 0.381), (66.2, 0.367)),
    "AER": ((42.9, 0.521), (41.3, 0.407), (39.4, 0.396)),
    "AER, two stations": ((35.2, 0.493), (32.7, 0.374), (31.5, 0.365)),
    "full state": ((2.1, 0.025), (1.9, 0.019), (1.89, 0.0190)),
}


def _prior_and_noise(case: str) -> tuple[Orbit, tuple[float, float]]:
    sigmas, noise = ((100.0, 1.0), world.FIX_NOISE) if case == "full state" else ((1000.0, 50.0), world.STATION_NOISE)
    return Orbit(world.EPOCH, world.ORBIT.state, np.diag(np.repeat(sigmas, 3) ** 2)), noise


def bound(case: str, continuous: bool = True, paths: int = 0) -> Floats:
    """The root traces (n, 2) of its position and velocity blocks."""
    (prior, noise), arc = (
        _prior_and_noise(case),
        world.measured(case, world.true_states(_SAMPLES), np.random.default_rng(0)),
    )
    planned, settings = [series.raw for series in arc.series], world.settings_of("cdekf", noise)
    _, bounds = posterior_bound(planned, world.NETWORK, world.DYNAMICS, settings, prior, continuous, paths)
    return np.sqrt(bounds.diagonal(axis1=1, axis2=2).reshape(-1, 2, 3).sum(axis=2))


def trial(case: str, seed: int) -> Floats:
    (prior, noise), random = _prior_and_noise(case), np.random.default_rng(seed)
    kalman = world.published_filter("cdekf", noise)
    (states,) = random_paths(kalman, prior, world.instants(_SAMPLES), 1, random)
    return world.scores(kalman, prior, world.measured(case, states, random), states)


def conduct(study: Study) -> None:
    study.section(
        "G: against the posterior bound",
        f"The continuous-discrete filter over the last 20 of 500 samples, in {study.trials(300)} runs. "
        "It reaches the bound, "
        "which the published one missed by up to 35%. As published, "
        "the second station measures even below its horizon.",
        method=TEXTBOOK,
    )
    both = np.array(
        study.each("bounds", [partial(bound, case, continuous) for case in CASES for continuous in (True, False)])
    )
    bounds, discrete = both[::2], both[1::2]
    lines = [world.curves(study.repeat(f"G, {case}", partial(trial, case), 300)) for case in CASES]
    for (case, (rmse, published, expected)), least, line in zip(
        CASES.items(), bounds[:, -20:].mean(axis=1), lines, strict=True
    ):
        world.pair_rows(
            study,
            f"{case}: bound",
            least,
            published,
            expected,
            tolerance=0.02,
            at_least=np.multiply(published, 0.94),
            at_most=np.multiply(published, 1.06),
        )
        world.pair_rows(study, f"{case}: RMSE", line[-20:].mean(axis=0), rmse, expected, tolerance=0.12)
        study.row(f"{case}: mean NEES", "", line[-20:, 2].mean(), expected=6, at_least=5.3, at_most=7)
    study.row(
        "discrete bound: largest difference from the continuous-discrete",
        "%",
        100 * np.abs(discrete / bounds - 1).max(),
        at_most=1,
    )
    averaged = np.array(study.each("strict bound", [partial(bound, "AE", paths=100)]))[0, -20:].mean(axis=0)
    world.pair_rows(study, "AE: bound averaged over 100 random paths", averaged, CASES["AE"][1], tolerance=0.06)
    with study.figure(
        "bounds", "RMSE (thin) against the bound (broad), and the mean NEES.", columns=3, height_in=4.4
    ) as (*pair, nees):
        for colour, (case, least, line) in enumerate(zip(CASES, bounds, lines, strict=True)):
            for i, axes in enumerate(pair):
                axes.semilogy(least[:, i], color=f"C{colour}", linewidth=4, alpha=0.25)
                axes.semilogy(line[:, i], color=f"C{colour}", linewidth=0.8)
            nees.plot(line[:, 2], color=f"C{colour}", linewidth=0.8, label=case)
        for axes, label in zip((*pair, nees), ("position (m)", "velocity (m/s)", "NEES"), strict=True):
            axes.set(xlabel="time (s)", ylabel=label)
        nees.set_ylim(0, 14)
        nees.legend(fontsize="small", loc="upper right")
