"""From tracking files to a folder with the orbit in every format."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from .._paths import converts_paths
from ..astro import Orbit, Tle
from ..astro.time import to_ns
from ..config.scenario import Scenario
from ..errors import NoResultError
from ..estimation import fit_orbit
from ..estimation.core.effort import Progress, reporting
from ..formats import Tracking, read_initial
from ..formats.results.tables import write_positions, write_residuals
from ..observations import Observations
from ..pipeline.tracker import build_tracker
from ..tracking import Solution
from ..tracking.few.mixture import is_mixture
from ..tracking.few.track import FitContext
from ._inputs import load_measurements
from ._output.folder import RESULTS, claim_folder, protect_inputs
from ._output.orbit_files import Identity, fit_tles, write_ephemerides, write_tles
from ._output.outcome import Outcome, simulated_truths, write_findings
from ._stream.direct import read_dwells

_FEW_REJECTED = 0.02


@converts_paths
def fit(
    paths: Sequence[Path],
    scenario: Scenario,
    folder: Path,
    *,
    initial: Path | None = None,
    norad_id: int | None = None,
    epoch_tai_ns: int | None = None,
    object_name: str | None = None,
    scenario_path: Path | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Fit orbits to the tracking files at `paths`, as `orbitdet fit` does.

    `scenario` gives the stations and the settings. The results are written in `folder`, and stated at `epoch_tai_ns` or
    else at the last measurement. `object_name` picks one object where the files name several. `initial` is a file with
    an initial orbit, from which `norad_id` picks one object. The file at `scenario_path` is never replaced. `progress`
    is called with what is being done, and the share of its limit of work that is spent.

    Raises InputError for bad input. A missing or doubtful orbit is returned in the outcome's `error`.
    """
    initial = initial or scenario.estimator.initial
    inputs = [path for path in (*paths, initial) if path is not None]
    protect_inputs(folder, RESULTS, inputs)
    direct = read_dwells(paths, scenario) if scenario.estimator.method == "likelihood" else None
    if direct is None:
        tracking, scenario = load_measurements(paths, scenario, object_name)
        instants_ns = np.concatenate([part.tai_ns for part in tracking.observations])
    else:
        tracking, instants_ns = Tracking([]), np.array([dwell.start_tai_ns for dwell in direct.dwells] or [0])
    observations, middle_ns = tracking.observations, int(np.median(instants_ns))
    if not _is_simulated(middle_ns, scenario):
        scenario = scenario.for_real_data()
    first = None if initial is None else read_initial(initial, norad_id, middle_ns)
    with threadpool_limits(1), reporting(progress):
        solution = direct.solve(first, epoch_tai_ns) if direct else _solve(observations, scenario, first, epoch_tai_ns)
    identities = Identity.of(tracking, first, len(solution.fits))
    tles, notes = fit_tles(solution, identities)
    solution = replace(solution, notes=(*solution.notes, *notes))
    truths = simulated_truths(scenario) if _is_simulated(middle_ns, scenario) else []
    with claim_folder(folder, scenario, scenario_path, RESULTS, inputs):
        write_tles(folder, solution, tles)
        write_ephemerides(folder, solution, identities)
        if solution.fits and observations:
            write_residuals(folder / "residuals.csv", solution.fits)
        if found := [one.positions for one in solution.fits if one.positions is not None]:
            write_positions(folder / "positions.csv", found[0])
        text = write_findings(folder, scenario, solution, observations, identities, truths, tles=tles, inputs=inputs)
    return Outcome(solution, text, NoResultError("; ".join(solution.problems)) if solution.problems else None)


def _solve(
    observations: list[Observations], scenario: Scenario, initial: Orbit | Tle | None, epoch_ns: int | None
) -> Solution:
    world = scenario.network, scenario.dynamics, scenario.estimator
    try:
        whole = fit_orbit(observations, *world, initial, epoch_ns)
        solution = Solution((whole,), whole.problems)
    except NoResultError as error:
        solution = Solution(problems=(str(error),))
    if (solution.problems or solution.fits[0].rejected) and _may_be_mixed(
        observations, solution, FitContext(*world, initial)
    ):
        tracker = build_tracker(scenario, initial)
        for part in observations:
            tracker.add(part)
        sorted_out = tracker.finish(epoch_ns)
        if not sorted_out.problems and (solution.problems or _used(sorted_out) > _used(solution)):
            return sorted_out
    return solution


def _may_be_mixed(observations: list[Observations], whole: Solution, context: FitContext) -> bool:
    """A radar's detections may be of several targets and of none. Any other file must show that it is."""
    if all(part.snr_db is not None and part.link.transmitter for part in observations):
        return True
    is_spoilt = bool(whole.problems) or whole.fits[0].rejected > _FEW_REJECTED * whole.fits[0].used
    return is_spoilt and is_mixture(observations, context)


def _used(solution: Solution) -> int:
    return sum(each.used for each in solution.fits)


def _is_simulated(tai_ns: int, scenario: Scenario) -> bool:
    """Whether the scenario's targets can be the truth behind data of this time."""
    source = scenario.source
    return source.start is not None and 0 <= tai_ns - source.start <= to_ns(source.duration_s or 0.0)
