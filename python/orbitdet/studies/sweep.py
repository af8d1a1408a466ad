"""Studies of a user's own scenario: its bound, and its errors over many seeds, as one key is varied."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..astro import Orbit, Tle
from ..config.scenario import Scenario
from ..errors import InputError, NoResultError
from ..formats.orbits import scenario_initial
from ..pipeline.checks import check_runnable
from ..pipeline.in_process import any_simulation_of
from ..report.truth import match_truths
from ..simulation.truth import true_orbits
from .study import Study

_TRIALS = 20


def sweep(
    scenario: Scenario, key: str | None = None, values: Sequence[Any] = (), initial: Orbit | Tle | None = None
) -> Callable[[Study], None]:
    """A study, for `conduct`, that simulates and fits `scenario` with its `key` set to each of `values` in turn.

    The key is one such as `target.snr_db`; without one, the scenario is run as it is. `initial` is an initial orbit for
    the fits, by default that of the scenario.
    """
    return partial(
        _conduct,
        _cases(scenario, key, values),
        key,
        values,
        partial(_trial, initial=initial or scenario_initial(scenario)),
    )


def bound(scenario: Scenario, key: str | None = None, values: Sequence[Any] = ()) -> Callable[[Study], None]:
    """Like `sweep` of `scenario`, `key` and `values`, but it gives only the Cramér-Rao bound, and runs no trials."""
    return partial(_conduct, _cases(scenario, key, values), key, values, None)


def _cases(scenario: Scenario, key: str | None, values: Sequence[Any]) -> list[Scenario]:
    if key is not None and not values:
        raise InputError(f"there are no values to give {key}")
    cases = [scenario] if key is None else [scenario.changed({key: value}) for value in values]
    for case in cases:
        if case.source.kind == "recording" or not case.target:
            raise InputError("a study needs a simulated scenario with at least one [[target]]")
        if case.beacon.is_enabled and case.source.kind != "measurements":
            raise InputError('a study of a [beacon] needs source.kind = "measurements" and a frequency_sigma_hz')
        check_runnable(case)
    return cases


def _bound_m(scenario: Scenario) -> float:
    """The RMS over the targets of the bound on the position at the last dwell."""
    simulation = any_simulation_of(scenario)
    try:
        return float(
            np.sqrt(np.mean([simulation.bound(target).position_sigma_m ** 2 for target in range(len(scenario.target))]))
        )
    except NoResultError:
        return np.nan


def _trial(scenario: Scenario, seed: int, initial: Orbit | Tle | None) -> list[tuple[float, float, float]]:
    """The position error, the position sigma and the NEES of each target that gets a trustworthy orbit."""
    orbits = any_simulation_of(scenario).estimate(seed, initial)
    matches = match_truths(orbits, true_orbits(scenario, seed), scenario.dynamics)
    return [
        (float(np.linalg.norm(match.error[:3])), orbit.position_sigma_m, match.nees)
        for orbit, match in zip(orbits, matches, strict=True)
        if match
    ]


def _conduct(
    cases: list[Scenario], key: str | None, values: Sequence[Any], trial: Callable[..., Any] | None, study: Study
) -> None:
    text = "The bound is on the position at the last dwell, without any prior."
    if not all(case.is_ideal_simulation for case in cases):
        text += " It allows for white noise alone, and not for the other errors that are simulated."
    study.section(
        f"Varying {key}" if key else "The scenario",
        text if trial is None else f"{study.trials(_TRIALS)} trials each. {text}",
    )
    labels = [f"{key} = {value}: " for value in values] if key else [""]
    curves = {"Cramér-Rao bound": study.each("bounds", [partial(_bound_m, case) for case in cases])}
    for case, label, bound_m in zip(cases, labels, curves["Cramér-Rao bound"], strict=True):
        study.row(f"{label}position bound", "m", bound_m)
        if trial is None:
            continue
        found = np.array(
            [fit for fits in study.repeat(f"{label}trials", partial(trial, case), _TRIALS) for fit in fits]
        )
        study.row(f"{label}orbits found", "%", 100 * len(found) / (study.trials(_TRIALS) * len(case.target)))
        found = found if len(found) else np.full((1, 3), np.nan)
        for name, column in (("position RMSE", found[:, 0]), ("reported position sigma", found[:, 1])):
            curves.setdefault(name, []).append(np.sqrt(np.mean(column**2)))
            study.row(f"{label}{name}", "m", curves[name][-1])
        study.row(f"{label}mean NEES", "", found[:, 2].mean())
    if key is not None:
        is_numeric = all(type(value) in (int, float) for value in values)
        places = values if is_numeric else [f"{value!s:.24}".replace("$", "") for value in values]
        with study.figure("sweep", f"The position error against {key}.") as axes:
            for (name, curve), style in zip(curves.items(), (".-", "o", "x"), strict=False):
                axes.semilogy(places, curve, style, label=name)
            axes.set(xlabel=key.replace("$", ""), ylabel="m")
            axes.legend()
