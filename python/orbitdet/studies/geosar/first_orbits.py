"""Settings A to G: an orbit from three sites by trilateration, with range rates or with Gibbs's method."""

from functools import partial

import numpy as np

from ..._numeric import Floats
from ...estimation.iod.gibbs import gibbs_velocity_m_s, herrick_gibbs_velocity_m_s
from ...estimation.iod.trilateration import trilaterated_position_m, trilaterated_velocity_m_s
from ..study import Study
from . import world
from .world import MAIN, SPAN_S, WIDE, carried, places, ranges_m, true_state

_TRIALS = 1000
_RATE_SIGMA_M_S = 0.005
_STATES = {
    0: (39811324.342080, 13863769.945143, 0, -1011.153178968, 2904.251340218, 0),
    9000: (23076206.106789, 35283375.426894, 0, -2573.186442040, 1683.542939042, 0),
    21600: (-14048210.875367, 39758040.138461, 0, -2899.009362761, -1023.728690437, 0),
}
_ONE_RUN = 0.537667140, -0.433592022, 0.725404225, 4.310867e-3, 13.847185e-3, -1.024830e-3
_ONE_RUN_ERROR = 41.433881, -65.119064, 128.662579, -0.560633624, 0.977079669, -1.581919610
_C = 117.8, 56.9, 148.5, 8.80, 6.34, 12.55, 104.9, 110.2
# Sites, whether by Gibbs, the range sigma, and the expected and the published `world.figures`.
_SETTINGS = {
    "C": (MAIN, True, 1.0, _C, (116.67, 56.14, 150.66, 8.634, 6.246, 12.301, 102.82, 108.01)),
    "D": (
        MAIN, False, 1.0,
        (59.8, 116.3, 148.5, 299, 582, 743, 17056, 17507),
        (61.90, 120.19, 150.97, 298.1, 581.3, 743.2, 17035, 17482),
    ),
    "E": (
        MAIN, True, 1000.0,
        tuple(1000 * value for value in _C),
        (121721, 58589, 149234, 8978, 6530, 12673, 104335, 109875),
    ),
    "F": (
        WIDE, True, 1.0,
        (11.46, 6.41, 23.59, 0.909, 0.763, 1.994, 14.34, 14.56),
        (11.00, 6.21, 24.07, 0.883, 0.733, 2.008, 14.32, 14.50),
    ),
    "G": (
        WIDE, False, 1.0,
        (5.85, 11.76, 23.59, 29.2, 58.8, 118.0, 1694, 1735),
        (5.96, 11.73, 24.85, 29.33, 58.55, 120.53, 1686, 1727),
    ),
}  # fmt: skip


def with_rates(names: tuple[str, ...], errors: Floats, time_s: float = 0.0) -> Floats:
    """States (k, 6) from ranges and range rates at one instant, given their errors (k, 6)."""
    (sites_m, sites_m_s), truth = places(names, time_s, as_published=True), true_state(time_s)
    lines_m = truth[:3] - sites_m
    range_m = np.linalg.norm(lines_m, axis=1)
    rate_m_s, states = np.sum(lines_m * (truth[3:] - sites_m_s), axis=1) / range_m, []
    for error in errors:
        position_m = trilaterated_position_m(sites_m, range_m + error[:3])
        states.append([*position_m, *trilaterated_velocity_m_s(position_m, sites_m, sites_m_s, rate_m_s + error[3:])])
    return np.array(states)


def from_three_positions(
    names: tuple[str, ...], errors_m: Floats, step_s: float = 9000.0, middle_s: float = 9000.0, herrick: bool = False
) -> Floats:
    """States (k, 6) at the middle of three instants, given the errors (k, 9) of the ranges."""
    times_s, mu_m3_s2, states = middle_s + step_s * np.arange(-1, 2), world.EARTH.mu_m3_s2, []
    sites_m = [places(names, time_s, as_published=True)[0] for time_s in times_s]
    exact_m = np.array([ranges_m(true_state(time_s), time_s, names, as_published=True) for time_s in times_s])
    for error_m in errors_m:
        three_m = np.array(list(map(trilaterated_position_m, sites_m, exact_m + error_m.reshape(3, 3))))
        velocity_m_s = (
            herrick_gibbs_velocity_m_s(three_m, times_s, mu_m3_s2) if herrick else gibbs_velocity_m_s(three_m, mu_m3_s2)
        )
        states.append(np.append(three_m[1], np.full(3, np.nan) if velocity_m_s is None else velocity_m_s))
    return np.array(states)


def geometry(study: Study) -> None:
    study.section("Geometry, and settings A and B", "The published ranges need the source's wrong western longitudes.")
    misses = np.abs([true_state(time_s) - state for time_s, state in _STATES.items()])
    study.row("published positions, furthest", "m", misses[:, :3].max(), at_most=1e-4)
    study.row("published velocities, furthest", "m/s", misses[:, 3:].max(), at_most=1e-6)
    misses_m = ranges_m(true_state(0), 0, tuple(world.SITES), True) - [site[3] for site in world.SITES.values()]
    study.row("published ranges, furthest", "m", np.abs(misses_m).max(), at_most=1e-4)
    for name, time_s, state in (
        ("A", 9000, from_three_positions(MAIN, np.zeros((1, 9)))),
        ("B", 0, with_rates(MAIN, np.zeros((1, 6)))),
    ):
        for label, later_s in (("start", 0.0), ("end", SPAN_S)):
            error_m = np.linalg.norm((carried(state, later_s)[0] - true_state(time_s + later_s))[:3])
            study.row(f"{name}, no noise: position at the {label}", "m", float(error_m), at_most=1e-4)
    state = with_rates(MAIN, np.array([_ONE_RUN]))
    misses = np.abs(state[0] - true_state(0) - _ONE_RUN_ERROR)
    study.row("one noisy run: position, from the published", "m", misses[:3].max(), at_most=1e-3)
    study.row("one noisy run: velocity, from the published", "m/s", misses[3:].max(), at_most=1e-5)
    late_m = ranges_m(carried(state, SPAN_S)[0], SPAN_S)[0] - ranges_m(true_state(SPAN_S), SPAN_S)[0]
    study.row("one noisy run: end range at Barcelona", "m", late_m, published=29634.222, tolerance=0.01 / 29634.222)


def accuracy(study: Study) -> None:
    count = study.trials(_TRIALS)
    study.section("Settings C to G", f"Sigmas over {count} trials; for the end range, that of the worst of nine sites.")
    errors_m = {}
    for index, (name, (sites, by_gibbs, sigma_m, expected, published)) in enumerate(_SETTINGS.items()):
        solve, time_s = (
            (partial(from_three_positions, sites), 9000.0) if by_gibbs else (partial(with_rates, sites), 0.0)
        )
        sigmas = np.full(9, sigma_m) if by_gibbs else np.repeat([sigma_m, _RATE_SIGMA_M_S], 3)
        linear = world.figures((solve(np.diag(sigmas)) - solve(-np.diag(sigmas))) / 2, time_s)
        states = solve(sigmas * np.random.default_rng([study.seed, index]).standard_normal((count, len(sigmas))))
        world.compare(study, name, linear, world.scatter(states, time_s), expected, published)
        end_s = time_s + SPAN_S
        errors_m[name] = ranges_m(carried(states, SPAN_S), end_s)[:, 0] - ranges_m(true_state(end_s), end_s)[0]
    with study.figure("first-orbits", "The error in Barcelona's range six hours on.", 1, len(errors_m), 2.6) as row:
        for axes, (name, error_m) in zip(row, errors_m.items(), strict=True):
            axes.hist(error_m / 1e3, 25)
            axes.set(title=name, xlabel="km", yticks=[])


def variations(study: Study) -> None:
    count, random = study.trials(200), np.random.default_rng([study.seed, len(_SETTINGS)])
    study.section(
        "Herrick-Gibbs, and averaged solutions",
        f"The source gives no figures for these. {count} trials. A Taylor series fails over long steps, and an average "
        "cannot weigh its members, so it stays well short of least squares on the same data.",
    )
    steps_s, errors_m = np.array([30, 100, 300, 1000, 3000, 9000.0]), random.standard_normal((count, 9))
    with study.figure("herrick-gibbs", "The velocity error against the time between positions.") as axes:
        for name, herrick in (("Gibbs", False), ("Herrick-Gibbs", True)):
            misses = [
                from_three_positions(MAIN, errors_m, step_s, herrick=herrick) - true_state(9000) for step_s in steps_s
            ]
            rms_m_s = [np.sqrt(np.nanmean(np.sum(miss[:, 3:] ** 2, axis=1))) for miss in misses]
            axes.loglog(steps_s, rms_m_s, "o-", label=name)
            for index in (1, -1):
                study.row(f"{name}, {steps_s[index]:g} s apart: velocity", "m/s", rms_m_s[index])
        axes.set(xlabel="step (s)", ylabel="m/s")
        axes.legend()
    middles_s = np.linspace(7200, SPAN_S - 7200, 33)
    each = np.array(
        [
            carried(from_three_positions(MAIN, random.standard_normal((count, 9)), 7200, at_s), -at_s)
            for at_s in middles_s
        ]
    )
    for label, states in (("one Gibbs solution", each[16]), ("33 averaged, from 99 epochs", each.mean(axis=0))):
        study.row(f"{label}: end range", "m", world.scatter(states, 0)[7])
