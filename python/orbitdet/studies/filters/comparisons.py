"""Scenarios E and F: the filters side by side, from a good prior and from a poor one."""

import time
from functools import partial

import numpy as np

from ..._numeric import Floats
from ...estimation.filters._kernels.measurements import pack_measurements
from ...estimation.filters._kernels.passes import FilterHistory
from ...estimation.filters.kalman import GaussianState
from ..study import Study
from .world import (
    SMALL_NOISE,
    STATION_NOISE,
    TEXTBOOK,
    curves,
    drawn_about,
    measured,
    pair_rows,
    published_filter,
    scores,
    true_states,
)

# The method and substep; the published errors for the full state and for AER; and its seconds for 200 AER runs.
FILTERS = {
    "EKF": (("ekf", 1.0), (2.17, 0.0268), (71.4, 0.70), 3111),
    "UKF": (("ukf", 1.0), (2.17, 0.0268), (71.4, 0.70), 5317),
    "CD-EKF, 1 s": (("cdekf", 1.0), (2.17, 0.0268), (71.4, 0.70), 2864),
    "CD-EKF, 0.5 s": (("cdekf", 0.5), (2.13, 0.0229), (68.6, 0.57), 2945),
    "CD-EKF, 0.1 s": (("cdekf", 0.1), (2.09, 0.0205), (64.5, 0.43), 3474),
}
_EXPECTED = {"full state": (2.07, 0.0185), "AER": (77.7, 0.855)}
# By the prior's sigma: published and expected errors of the EKF, and then of the UKF.
_POOR = {
    20e3: (((2800, 11), (2380, 9.2)), ((2793, 11), (2378, 9.2))),
    50e3: (((4074, 15), (2913, 11.2)), ((3390, 13), (2564, 9.9))),
    150e3: (((31140, 119), (21839, 85)), ((6646, 25), (4510, 17))),
}


def good_prior_trial(case: str, seed: int) -> list[Floats]:
    random, states = np.random.default_rng(seed), true_states(200)
    arc, start = measured(case, states, random), drawn_about(states[0], 2500, 50, random)
    return [
        scores(published_filter(method, SMALL_NOISE, substep_s), start, arc, states)[-50:]
        for (method, substep_s), *_ in FILTERS.values()
    ]


def poor_prior_trial(sigma_m: float, seed: int) -> list[Floats]:
    random, states = np.random.default_rng(seed), true_states(300)
    arc, start = measured("AE", states, random), drawn_about(states[0], sigma_m, 3000, random)
    return [scores(published_filter(method, STATION_NOISE), start, arc, states) for method in ("ekf", "ukf")]


def _step_time_s(method: str, substep_s: float) -> float:
    random, states, kalman = (
        np.random.default_rng(0),
        true_states(700),
        published_filter(method, SMALL_NOISE, substep_s),
    )
    packed = pack_measurements(measured("AER", states, random).series, kalman.unknowns)
    estimate, times_s = GaussianState.of(drawn_about(states[0], 2500, 50, random), kalman.unknowns), []
    for _ in range(5):
        start_s = time.process_time()
        kalman.run(estimate, packed, FilterHistory.empty(packed, 6, keeps_states=False, smooths=False))
        times_s.append(time.process_time() - start_s)
    return min(times_s) / len(states)


def conduct(study: Study) -> None:
    study.section(
        "E: the filters compared",
        f"RMSE over the last 50 of 200 samples, in {study.trials(200)} runs on the same data. "
        "The published gain from shorter "
        "steps came from less process noise, and is gone. The published runs start at an unstated time; "
        "ours at the epoch.",
        method=TEXTBOOK,
    )
    for column, (case, expected) in enumerate(_EXPECTED.items()):
        finals = curves(study.repeat(f"E, {case}", partial(good_prior_trial, case), 200)).mean(axis=1)
        for (name, figures), final in zip(FILTERS.items(), finals, strict=True):
            pair_rows(study, f"{case}, {name}", final, figures[1:3][column], expected, tolerance=0.12)
        study.row(
            f"{case}: largest difference among the filters",
            "%",
            100 * (np.ptp(finals, axis=0) / finals.min(axis=0))[:2].max(),
            at_most=2,
        )
    # Times differ from run to run, so they are drawn but are no rows.
    with study.figure(
        "timing", "The time for one step with range and angles: ours on this machine, and the published."
    ) as axes:
        places = np.arange(len(FILTERS))
        axes.barh(
            places - 0.2, [1e6 * _step_time_s(*figures[0]) for figures in FILTERS.values()], 0.4, label="ours", log=True
        )
        axes.barh(places + 0.2, [1e6 * figures[3] / 200**2 for figures in FILTERS.values()], 0.4, label="published")
        axes.set(yticks=places, yticklabels=list(FILTERS), xlabel="microseconds", xlim=(1, 1e7))
        axes.invert_yaxis()
        axes.legend()

    study.section(
        "F: a poor prior",
        f"Angles alone; RMSE over the last 100 of 300 samples, in {study.trials(200)} runs.",
        method=TEXTBOOK,
    )
    results = {
        sigma_m: curves(study.repeat(f"F, {sigma_m:g} m", partial(poor_prior_trial, sigma_m), 200)) for sigma_m in _POOR
    }
    finals = {sigma_m: lines[:, -100:].mean(axis=1) for sigma_m, lines in results.items()}
    for sigma_m, pairs in _POOR.items():
        for name, final, (published, expected) in zip(("EKF", "UKF"), finals[sigma_m], pairs, strict=True):
            limit = 3200 if sigma_m == 20e3 else None
            pair_rows(study, f"{sigma_m / 1e3:g} km, {name}", final, published, expected, at_most=(limit, None))
    study.row(
        "20 km: the EKF's error over the UKF's", "", finals[20e3][0, 0] / finals[20e3][1, 0], expected=1, tolerance=0.02
    )
    study.row(
        "150 km: the EKF's error over the UKF's",
        "",
        finals[150e3][0, 0] / finals[150e3][1, 0],
        published=4.7,
        expected=4.8,
        at_least=2,
    )
    with study.figure("poor-prior", "Position RMSE from ever poorer priors.", columns=3, sharey=True) as row:
        for axes, (sigma_m, lines) in zip(row, results.items(), strict=True):
            axes.semilogy(lines[:, :, 0].T, label=["EKF", "UKF"])
            axes.set(title=f"{sigma_m / 1e3:g} km", xlabel="time (s)")
        row[0].set_ylabel("m")
        row[0].legend()
