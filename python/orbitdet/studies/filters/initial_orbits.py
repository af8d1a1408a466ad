"""Scenarios B to D: Gauss's method and its planner, and the filter's initialisers."""

from functools import partial

import numpy as np

from ..._numeric import Floats
from ...astro import Orbit
from ...astro.time import SECOND_NS
from ...estimation.filters import GaussPlanner
from ...estimation.filters.initialisation import smoothed_start
from ...estimation.filters.initialisers import initialise
from ...estimation.settings import Initialiser
from ..study import Study
from .world import (
    DYNAMICS,
    EPOCH,
    NETWORK,
    ORBIT,
    STATION_NOISE,
    TEXTBOOK,
    curves,
    measured,
    pair_rows,
    published_filter,
    scores,
    true_states,
)

_SPREADS = {100: (10_000, 55), 200: (2740, 15.8), 350: (1020, 6.5)}  # by spacing, at 0.01 degrees
_SIGMAS_DEG, _SPACINGS_S = np.geomspace(1e-4, 0.1, 20), np.geomspace(5, 400, 9)
_TARGETS = (
    ("position", "km", 1e3, (50, 10, 5, 1)),
    ("velocity", "m/s", 1, (500, 100, 10, 5)),
    ("first range", "km", 1e3, (20, 10, 2, 0.5)),
)
_RADAR: tuple[Initialiser, ...] = "two_point", "one_point", "one_point_direction"
# The published errors, and those expected of a correct filter.
_ANGLES: dict[Initialiser, tuple[tuple[float, float], tuple[float, float]]] = {
    "angles_one_point": ((680, 2.4), (276, 1.03)),
    "angles_middle_point": ((1430, 5.2), (1110, 4.28)),
    "angles_smoother": ((600, 1.3), (275, 1.02)),
}


def planner(sigma_deg: float, draws: int = 200, seed: int = 1) -> GaussPlanner:
    return GaussPlanner(
        ORBIT, DYNAMICS, NETWORK.stations[0], EPOCH + 350 * SECOND_NS, np.radians(sigma_deg), draws, seed
    )


def _spreads(sigma_deg: float, spacings_s: Floats, draws: int, seed: int) -> list[Floats]:
    return [planner(sigma_deg, draws, seed).spread(spacing_s) for spacing_s in spacings_s]


def _gauss(study: Study) -> None:
    study.section(
        "B: Gauss's method", "Three sightings centred 350 s into the pass. The rows are at 0.01 degrees of noise."
    )
    jobs = [partial(_spreads, 0.01, np.array([spacing_s]), 1000, study.seed) for spacing_s in _SPREADS]
    for (spacing_s, expected), (spread,) in zip(_SPREADS.items(), study.each("Gauss", jobs), strict=True):
        pair_rows(study, f"{spacing_s} s apart: standard deviation", spread, expected=expected, tolerance=0.15)
        error = np.linalg.norm(planner(0.0, draws=8).errors(spacing_s)[0][0].reshape(2, 3), axis=1)
        pair_rows(study, f"{spacing_s} s apart: error without noise", error, at_least=(505, 3.35), at_most=(625, 3.65))
    study.row("spacing that gives 1 km", "s", planner(0.01, seed=study.seed).spacing_s(position_m=1000), published=350)
    jobs = [partial(_spreads, sigma_deg, _SPACINGS_S, 50, study.seed) for sigma_deg in _SIGMAS_DEG.tolist()]
    logs = np.log(np.minimum(study.each("planner", jobs), 1e12))
    with study.figure(
        "planner", "The shortest spacing, up to 400 s, that gives each standard deviation.", columns=3, sharey=True
    ) as row:
        for i, (axes, (name, unit, scale, targets)) in enumerate(zip(row, _TARGETS, strict=True)):
            for target in targets:
                needed = [
                    np.interp(
                        -np.log(target * scale),
                        -np.minimum.accumulate(spread[:, i]),
                        np.log(_SPACINGS_S),
                        np.nan,
                        np.nan,
                    )
                    for spread in logs
                ]
                axes.semilogx(_SIGMAS_DEG, np.exp(needed), ".-", label=f"{target:g} {unit}")
            axes.set(title=name, xlabel="angle noise (deg)")
            axes.legend()
        row[0].set_ylabel("spacing (s)")


def trial(case: str, count: int, names: tuple[Initialiser, ...], seed: int) -> list[Floats]:
    """The EKF's scores from each initialiser, on the same measurements."""
    random, states, kalman = np.random.default_rng(seed), true_states(count), published_filter("ekf", STATION_NOISE)
    arc = measured(case, states, random)
    starts: dict[str, Orbit] = {name: initialise(name, arc, random) for name in names if name != "angles_smoother"}
    if "angles_smoother" in names:
        starts["angles_smoother"] = smoothed_start(kalman, arc, starts["angles_one_point"])
    return [scores(kalman, starts[name], arc, states) for name in names]


def conduct(study: Study) -> None:
    _gauss(study)
    study.section(
        "C and D: initialisers",
        f"The EKF's RMSE over the last 50 samples, in {study.trials(100)} runs. "
        "The smoother's published advantage does not "
        "reproduce: it uses the data twice, and learns nothing new from them.",
        method=TEXTBOOK,
    )
    radar = curves(study.repeat("C", partial(trial, "AER", 300, _RADAR), 100))
    angles = curves(study.repeat("D", partial(trial, "AE", 601, tuple(_ANGLES)), 100))
    final_radar, final_angles = radar[:, -50:].mean(axis=1), angles[:, -50:].mean(axis=1)
    for name, final in zip(_RADAR, final_radar, strict=True):
        pair_rows(study, f"C, {name}", final, expected=(50.8, 0.383))
    study.row(
        "C: largest difference among the three",
        "%",
        100 * (np.ptp(final_radar, axis=0) / final_radar.min(axis=0))[:2].max(),
        at_most=1,
    )
    for (name, (published, expected)), final in zip(_ANGLES.items(), final_angles, strict=True):
        pair_rows(study, f"D, {name}", final, published, expected, at_most=published)
    study.row(
        "D: the middle point's error over the worse of the others",
        "",
        final_angles[1, 0] / final_angles[::2, 0].max(),
        at_least=1,
    )
    with study.figure("initialisers", "Position RMSE from each initialiser.", columns=2) as pair:
        for axes, title, names, lines in zip(
            pair, ("C: range and angles", "D: angles alone"), (_RADAR, _ANGLES), (radar, angles), strict=True
        ):
            axes.semilogy(lines[:, :, 0].T, label=list(names))
            axes.set(title=title, xlabel="time (s)", ylabel="m")
            axes.legend()
