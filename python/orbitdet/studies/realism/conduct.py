"""The study's sections: one for each true orbit, and one for all together."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import chdtri

from ...config.scenario import Scenario
from ..study import Study
from .arcs import KINDS
from .trial import LONGEST_DAYS, LOW_HEIGHT_M, SHORTEST_DAYS, trial, unbroken_orbits

_ARCS = 7  # of each kind, for each true orbit
_WHEN = "at the epoch", "a day on"
_HIGH_NEES = 22.0  # which an honest covariance exceeds once in 800 times
_FEWEST_TO_JUDGE = 60

Trials = list[dict[str, Any]]


def conduct(study: Study, paths: Sequence[Path] = (), scenario: Scenario | None = None) -> None:
    """Fit arcs of the SP3 files at `paths`, or without any, of a simulated low orbit.

    The estimator, forces and spacecraft are those of `scenario`. Raises `InputError` for a file that holds no arc.
    """
    scenario, groups = (scenario or Scenario()).for_real_data(), dict[str, Trials]()
    for path in paths:
        unbroken_orbits(path)
    count = max(_ARCS, -(-_FEWEST_TO_JUDGE // (len(KINDS) * max(len(paths), 1))))
    sources: Sequence[Path | None] = paths
    for source in sources or [None]:
        name = f"simulated, at {LOW_HEIGHT_M / 1e3:.0f} km" if source is None else source.name
        groups.setdefault(name, []).extend(
            one
            for kind in KINDS
            for one in study.repeat(f"{name}, {kind}", partial(trial, source, kind, scenario), count)
        )
    everything = [one for trials in groups.values() for one in trials]
    study.section(
        "All arcs",
        f"Radar, radar with wandering noise, and 5 m position fixes, over {SHORTEST_DAYS} to {LONGEST_DAYS:g} days. "
        "An honest covariance gives a median NEES of 5.35. Where a file is too short, the prediction is to its end.",
    )
    _rows(study, everything, is_judged=len(everything) >= _FEWEST_TO_JUDGE)
    _plot(study, groups)
    for name, trials in groups.items() if len(groups) > 1 else ():
        study.section(name)
        _rows(study, trials, is_judged=False)


def _rows(study: Study, trials: Trials, is_judged: bool) -> None:
    def row(name: str, unit: str, measured: Any, **limits: Any) -> None:
        study.row(name, unit, float(measured), **(limits if is_judged else {}))

    fitted = [one for one in trials if not one["is_refused"]]
    row("Arcs", "", len(trials))
    row("Arcs refused, or given a burn", "", len(trials) - len(fitted), at_most=max(len(trials) // _FEWEST_TO_JUDGE, 1))
    for index, when in enumerate(_WHEN) if fitted else ():
        nees, errors_m, sigmas_m = (
            np.array([one[key][index] for one in fitted]) for key in ("nees", "error_m", "sigma_m")
        )
        row(f"Median NEES {when}", "", np.median(nees), at_least=3, at_most=10)
        row(f"NEES above {_HIGH_NEES:g} {when}", "%", 100 * np.mean(nees > _HIGH_NEES), at_most=5)
        row(f"Median sigma {when}", "m", np.median(sigmas_m))
        row(f"Median error {when}", "m", np.median(errors_m))
    if ratios := [one["error_m"][0] / one["ideal_error_m"] for one in fitted if "ideal_error_m" in one]:
        row('Median of the error over that with errors = "ideal"', "", np.median(ratios), at_most=1)


def _plot(study: Study, groups: dict[str, Trials]) -> None:
    caption = "The arcs' NEES in order, against the quantiles of chi-squared with six degrees. Honest is the diagonal."
    with study.figure("nees", caption, columns=2, height_in=4.4, sharex=True, sharey=True) as panels:
        for index, (axes, when) in enumerate(zip(panels, _WHEN, strict=True)):
            axes.plot([0.3, 40], [0.3, 40], color="black", linewidth=0.8)
            for name, trials in groups.items():
                nees = np.sort([one["nees"][index] for one in trials if not one["is_refused"]])
                axes.loglog(chdtri(6, 1 - (np.arange(len(nees)) + 0.5) / len(nees)), nees, ".-", label=name)
            axes.set(title=when.capitalize(), xlabel="chi-squared")
        panels[0].set_ylabel("NEES")
        panels[0].legend(frameon=False)
