"""Fitted orbits in the formats that other programs read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...astro import Orbit, Tle, format_utc
from ...astro.propagation import PropagationError
from ...astro.time import SECOND_NS
from ...errors import NoResultError, warn
from ...estimation import Fit
from ...estimation.tle_fit import UNCATALOGUED, TleFit, fit_tle
from ...formats import Tracking, write_oem, write_omm, write_opm, write_tle
from ...formats.tle import catalogue_number
from ...observations import Network
from ...tracking import Solution, predict_orbit, steps_between

_STEP_S, _FEWEST_STEPS, _MOST_STEPS = 60, 20, 20_000  # of an ephemeris over the arc


@dataclass(frozen=True)
class Identity:
    """What an object is called in the files written."""

    name: str
    object_id: str = "UNKNOWN"
    norad_id: int = UNCATALOGUED

    @classmethod
    def numbered(cls, count: int) -> list["Identity"]:
        return [cls(f"OBJECT-{number}") for number in range(1, count + 1)]

    @classmethod
    def matched(cls, solution: Solution) -> list["Identity"]:
        """By the catalogue where there is a match, and otherwise by number."""
        identities = cls.numbered(len(solution.fits))
        for index, match in enumerate(solution.matches):
            if match is not None:
                tle = match.tle
                identities[index] = cls(tle.name or str(tle.norad_id), tle.object_id or "UNKNOWN", tle.norad_id)
        return identities

    @classmethod
    def of(cls, tracking: Tracking, initial: Orbit | Tle | None, count: int) -> list["Identity"]:
        """What the inputs say of the object, if there is just one."""
        if count != 1:
            return cls.numbered(count)
        name, label = tracking.object_name or "", tracking.object_id or ""
        if isinstance(initial, Tle):
            return [
                cls(initial.name or name or str(initial.norad_id), initial.object_id or "UNKNOWN", initial.norad_id)
            ]
        number = catalogue_number(label) if re.fullmatch(r"\w\d{0,8}", label) else None
        return [cls(name or "OBJECT-1", label or "UNKNOWN", number or UNCATALOGUED)]


def _file_name(index: int, kind: str) -> str:
    return f"orbit-{index + 1}.{kind}" if index else f"orbit.{kind}"


def _arc_tai_ns(fit: Fit) -> list[int]:
    """The epoch, and the first and last instants that were used of each link, as far as no manoeuvre intervenes."""
    used = (part.observations.tai_ns[part.used.any(axis=1)] for part in fit.residuals)
    ends_ns = [int(tai_ns[end]) for tai_ns in used if len(tai_ns) for end in (0, -1)]
    ends_ns, epoch_ns = ends_ns if fit.residuals else list(fit.span_tai_ns), fit.orbit.epoch_tai_ns
    for one in fit.manoeuvres:
        earliest_ns, latest_ns = one.window_tai_ns
        ends_ns = [max(end, latest_ns) if one.tai_ns <= epoch_ns else min(end, earliest_ns) for end in ends_ns]
    return [epoch_ns, *ends_ns]


def _doubts(fit: Fit) -> list[str]:
    limits = [
        f"Valid only {'after' if one.tai_ns <= fit.orbit.epoch_tai_ns else 'before'} the manoeuvre of "
        f"{format_utc(one.tai_ns, 0)}"
        for one in fit.manoeuvres
    ]
    return [*(f"Not trustworthy: {problem}" for problem in fit.problems), *limits]


def result_fields(identities: Sequence[Identity], tles: Sequence[TleFit | None]) -> list[dict[str, Any]]:
    """What `result.json` says of each orbit besides its fit."""
    entries: list[dict[str, Any]] = [{"object_name": who.name, "object_id": who.object_id} for who in identities]
    for entry, fitted in zip(entries, tles, strict=False):
        if fitted is not None:
            span = {"start": format_utc(fitted.start_tai_ns), "stop": format_utc(fitted.stop_tai_ns)}
            entry["tle"] = {"lines": fitted.tle.lines, "rms_m": fitted.rms_m, "worst_m": fitted.worst_m, **span}
    return entries


def write_states(folder: Path, solution: Solution, identities: Sequence[Identity]) -> None:
    for index, (fit, who) in enumerate(zip(solution.fits, identities, strict=True)):
        spacecraft = fit.dynamics.spacecraft
        write_opm(folder / _file_name(index, "opm"), fit.orbit, who.name, spacecraft, fit.problems, who.object_id)


def write_ephemerides(folder: Path, solution: Solution, identities: Sequence[Identity]) -> None:
    """An OEM of each orbit, over its measurements and its epoch."""
    for index, (fit, who) in enumerate(zip(solution.fits, identities, strict=True)):
        path, start_ns = folder / _file_name(index, "oem"), min(_arc_tai_ns(fit))
        stop_ns = max(*_arc_tai_ns(fit), start_ns + _FEWEST_STEPS * SECOND_NS)
        span_s = (stop_ns - start_ns) // SECOND_NS
        step_s = int(np.clip(_STEP_S, span_s // _MOST_STEPS, span_s // _FEWEST_STEPS))
        try:
            found = predict_orbit(fit.orbit, fit.dynamics, Network(()), steps_between(start_ns, stop_ns, step_s))
        except PropagationError as error:
            warn(f"was not written: {error}", path)
        else:
            write_oem(path, found.tai_ns, found.states, found.covariances, who.name, who.object_id, _doubts(fit))


def fit_tles(solution: Solution, identities: Sequence[Identity]) -> tuple[list[TleFit | None], list[str]]:
    """A TLE for each orbit that can have one, and notes on how good each is."""
    tles: list[TleFit | None] = []
    notes = []
    for index, (fit, who) in enumerate(zip(solution.fits, identities, strict=True)):
        try:
            since_ns = min(_arc_tai_ns(fit))
            tles.append(fit_tle(fit.orbit, fit.dynamics, who.norad_id, who.object_id, who.name, since_ns))
            notes.append(f"{_file_name(index, 'tle')} lies {tles[-1]}")
        except NoResultError as error:
            tles.append(None)
            notes.append(f"there is no {_file_name(index, 'tle')}: {error}")
    return tles, notes


def write_tles(folder: Path, solution: Solution, tles: Sequence[TleFit | None]) -> None:
    for index, (fit, fitted) in enumerate(zip(solution.fits, tles, strict=True)):
        if fitted is not None:
            write_tle(folder / _file_name(index, "tle"), fitted.tle)
            write_omm(folder / _file_name(index, "omm"), fitted.tle, [f"These elements lie {fitted}", *_doubts(fit)])
