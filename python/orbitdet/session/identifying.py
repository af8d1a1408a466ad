"""From tracking files and a catalogue to a folder that says which object it was."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .._paths import converts_paths
from ..config.scenario import Scenario
from ..errors import NoResultError, OrbitdetError
from ..formats import read_catalogue
from ..formats.results.matches import write_matches
from ..tracking import Identification, identify_object
from ..tracking.catalogue.misfit import CarrierModel
from ._inputs import load_measurements
from ._output.folder import RESULTS, claim_folder, protect_inputs


@dataclass(frozen=True, eq=False)
class IdentifyOutcome:
    """A finished search: the ranking in `identification`, and the `summary` that the command prints.

    `error` is None, or says why the best match is not the answer. The files are written in either case.
    """

    identification: Identification
    summary: str
    error: OrbitdetError | None


@converts_paths
def identify(
    paths: Sequence[Path],
    scenario: Scenario,
    catalogue: Path,
    folder: Path,
    *,
    carrier: CarrierModel = "constant",
    object_name: str | None = None,
    scenario_path: Path | None = None,
) -> IdentifyOutcome:
    """Rank the TLEs or OMMs in the file `catalogue` against the tracking files at `paths`, as `orbitdet identify` does.

    `scenario` gives the stations, and the results are written in `folder`. `carrier` is as for `identify_object`.
    `object_name` picks one object where the files name several. The file at `scenario_path` is never replaced.

    Raises InputError for bad input. A doubtful match is returned in the outcome's `error`.
    """
    inputs = [*paths, catalogue]
    # matplotlib takes half a second to import.
    from ..report.identification import identification_summary, write_identification_report

    protect_inputs(folder, ("result.json", "report.html"), inputs)
    tracking, scenario = load_measurements(paths, scenario, object_name)
    found = identify_object(
        tracking.observations, scenario.network, read_catalogue(catalogue), scenario.estimator, carrier
    )
    with claim_folder(folder, scenario, scenario_path, RESULTS, inputs):
        write_matches(folder / "result.json", found)
        write_identification_report(folder / "report.html", found)
    error = NoResultError("; ".join(found.problems)) if found.problems else None
    return IdentifyOutcome(found, identification_summary(found), error)
