"""What a session found, and the files that say so."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import OrbitdetError, warn
from ..estimation import Fit
from ..estimation.tle_fit import TleFit
from ..formats.assembly import true_orbits
from ..formats.result import write_result
from ..formats.scenario import Scenario
from ..formats.tdm import write_tdm
from ..observations import Network, Observations, merge
from ..radar import RangeDopplerMap
from ..report import summary, write_report
from ..report.truth import Truths
from ..tracking import Solution
from .calibrating import calibration_notes
from .orbit_files import Identity, result_fields, write_states


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished session. Its files are written even if `error` says why the result is not to be trusted."""

    solution: Solution
    summary: str
    error: OrbitdetError | None


def write_outputs(
    folder: Path,
    scenario: Scenario,
    solution: Solution,
    detections: Sequence[Observations],
    range_doppler: RangeDopplerMap | None,
) -> str:
    """Write all that a stream led to, and return the summary."""
    solution = replace(solution, notes=(*solution.notes, *calibration_notes(scenario)))
    received, identities = merge(detections), Identity.numbered(len(solution.fits))
    objects = [
        (who.name, [_share_of(fit, part, scenario.network) for part in received])
        for fit, who in zip(solution.fits, identities, strict=True)
    ]
    if received:
        write_tdm(folder / "tracking.tdm", objects or [("UNKNOWN", received)])
    return write_findings(folder, scenario, solution, received, identities, simulated_truths(scenario), range_doppler)


def write_findings(
    folder: Path,
    scenario: Scenario,
    solution: Solution,
    received: Sequence[Observations],
    identities: Sequence[Identity],
    truths: Truths,
    range_doppler: RangeDopplerMap | None = None,
    tles: Sequence[TleFit | None] = (),
) -> str:
    """Write the result, the OPMs and the report, and return the summary."""
    write_result(folder / "result.json", solution, result_fields(identities, tles))
    write_states(folder, solution, identities)
    write_report(folder / "report.html", solution, received, scenario, truths, range_doppler)
    return summary(solution, scenario, truths)


def simulated_truths(scenario: Scenario) -> Truths:
    try:
        return true_orbits(scenario)
    except OrbitdetError as error:
        warn(f"there is no truth to compare with: {error}")
        return []


def _share_of(fit: Fit, received: Observations, network: Network) -> Observations:
    """A fit's detections as they were received: its own are calibrated, and a reader would calibrate again."""
    own = {key for part in fit.observations if part.link == received.link for key in _row_keys(part)}
    return received.select(np.array([key in own for key in _row_keys(network.calibrate(received))]))


def _row_keys(observations: Observations) -> list[tuple[float, ...]]:
    rows = zip(observations.tai_ns.tolist(), observations.values, strict=True)
    return [(tai_ns, *values[~np.isnan(values)]) for tai_ns, values in rows]
