"""What a session found, and the files that say so."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from ...astro import Tle
from ...config.scenario import Scenario
from ...errors import OrbitdetError, warn
from ...estimation import Fit
from ...estimation.tle_fit import TleFit
from ...formats import Tracking
from ...formats.ccsds.tdm_write import write_tdm
from ...formats.orbits import scenario_initial
from ...formats.results.result import write_result
from ...observations import Observations, merge
from ...radar import RangeDopplerMap
from ...radar.beacon.waterfall import Waterfall
from ...report import summary, write_report
from ...report.orbit.many import MOST_SHOWN_SINGLY, ManyObjectReport
from ...report.orbit.text import last_detection
from ...report.truth import Truths
from ...simulation.truth import true_orbits
from ...tracking import Solution
from ...tracking.catalogue.correlate import match_catalogue
from ..calibrating import calibration_notes
from .orbit_files import Identity, fit_tles, result_fields, write_states, write_tles


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished session: the orbits in `solution`, and the `summary` that the command prints.

    `error` is None, or says why the result is not to be trusted. The files are written in either case.
    """

    solution: Solution
    summary: str
    error: OrbitdetError | None


def write_outputs(
    folder: Path,
    scenario: Scenario,
    solution: Solution,
    detections: Sequence[Observations],
    range_doppler: RangeDopplerMap | None,
    waterfall: Waterfall | None = None,
) -> str:
    """Write all that a stream led to, and return the summary."""
    solution = replace(solution, notes=(*solution.notes, *calibration_notes(scenario)))
    received, identities = merge(detections), Identity.matched(solution)
    shares = [_shares(solution.fits, part) for part in received]
    objects = [(who.name, [share[index] for share in shares]) for index, who in enumerate(identities)]
    if received:
        write_tdm(folder / "tracking.tdm", objects or [("UNKNOWN", received)])
        if not solution.fits:
            solution = replace(solution, notes=(*solution.notes, last_detection(received)))
    truths, tles = simulated_truths(scenario), []
    if 0 < len(solution.fits) <= MOST_SHOWN_SINGLY and not solution.problems:
        tles = fit_tles(solution, _named(identities, solution, scenario))[0]
        write_tles(folder, solution, tles)
    return write_findings(folder, scenario, solution, received, identities, truths, range_doppler, tles, waterfall)


def _named(identities: Sequence[Identity], solution: Solution, scenario: Scenario) -> Sequence[Identity]:
    """A lone orbit that matches the TLE of `estimator.initial` is of that object."""
    if len(identities) == 1 and not any(solution.matches):
        with suppress(OrbitdetError), warnings.catch_warnings(action="ignore"):
            initial, orbit = scenario_initial(scenario), solution.orbits[0]
            if isinstance(initial, Tle) and match_catalogue([orbit], [initial], scenario.estimator)[0]:
                return Identity.of(Tracking([]), initial, 1)
    return identities


def write_findings(
    folder: Path,
    scenario: Scenario,
    solution: Solution,
    received: Sequence[Observations],
    identities: Sequence[Identity],
    truths: Truths,
    range_doppler: RangeDopplerMap | None = None,
    tles: Sequence[TleFit | None] = (),
    waterfall: Waterfall | None = None,
    inputs: Sequence[Path] = (),
) -> str:
    """Write the result, the OPMs and the report, and return the summary."""
    write_result(folder / "result.json", solution, result_fields(identities, tles))
    write_states(folder, solution, identities)
    if len(solution.fits) > MOST_SHOWN_SINGLY:
        many = ManyObjectReport(solution, scenario, truths)
        many.write_report(folder / "report.html")
        return many.summary()
    solution = replace(solution, notes=(*solution.notes, *_catalogue_notes(solution)))
    names = [tle.tle.name if tle else who.name for who, tle in zip_longest(identities, tles)]
    pictures = range_doppler, waterfall
    write_report(folder / "report.html", solution, received, scenario, truths, *pictures, names, tles, inputs)
    return summary(solution, scenario, truths)


def _catalogue_notes(solution: Solution) -> list[str]:
    return [
        f"orbit {number} matches nothing in the catalogue"
        if match is None
        else (
            f"orbit {number} is {match.distance_m:.0f} m from catalogue object {match.tle.norad_id} {match.tle.name}"
        ).strip()
        for number, match in enumerate(solution.matches, start=1)
    ]


def simulated_truths(scenario: Scenario) -> Truths:
    try:
        return true_orbits(scenario)
    except OrbitdetError as error:
        warn(f"there is no truth to compare with: {error}")
        return []


def _shares(fits: Sequence[Fit], received: Observations) -> list[Observations]:
    """Each fit's detections as they were received: its own are corrected, and a reader would correct them again."""
    order = np.argsort(received.ids, kind="stable")
    ids, shares = received.ids[order], []
    for fit in fits:
        own = [part.ids for part in fit.observations if part.link == received.link]
        shares.append(received.select(np.unique(order[np.searchsorted(ids, np.concatenate([ids[:0], *own]))])))
    return shares
