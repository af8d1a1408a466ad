"""Measurements from any mix of tracking files, whose formats are told by their content."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..._files import read_text
from ..._paths import converts_paths
from ...astro import Station, format_utc
from ...config.scenario import Scenario
from ...errors import InputError, warn
from ...observations import Observations, Quantity, merge
from ...observations.observations import without_repeats
from ..ccsds.kvn_xml import message_kind
from ..ccsds.oem import parse_oem
from ..ccsds.omm_records import has_records
from ..ccsds.tdm_read import parse_tdm
from ..objects import one_object
from ..orbits import describe
from ..parts import Part, Reading
from ..sp3 import is_sp3, sp3_fixes
from ..tle import has_tles
from .columns import check_mappings
from .csv import parse_table
from .iod import is_iod, parse_iod
from .journal import parse_detections
from .station_names import StationNames
from .strf import is_curve, is_site_list, parse_curve, parse_sites

_FORMATS = (
    "tracking data must be a TDM, an OEM, an SP3, IOD lines, a STRF .dat, a detections.jsonl, "
    "or a table whose header has time and a column such as range_m"
)


@dataclass(frozen=True)
class Tracking:
    """What tracking files hold about one object, whose `object_name` and `object_id` they may give.

    `observations` has one entry for each link, in order of time, before the stations' biases are applied. `stations`
    are those that the measurements use and that came from a STRF `sites.txt`, not from the scenario. `time_sigmas_s`
    are the uncertainties of time that the files state, by station.
    """

    observations: list[Observations]
    stations: tuple[Station, ...] = ()
    object_name: str | None = None
    object_id: str | None = None
    time_sigmas_s: dict[str, float] = field(default_factory=dict)


@converts_paths
def read_tracking(
    paths: Iterable[Path | str], scenario: Scenario | None = None, object_name: str | None = None
) -> Tracking:
    """Read the files at `paths` as one set. `object_name` picks one of several objects.

    `scenario` gives the stations, `[columns]` and `[data]`; without it, any station passes. Raises `InputError` for a
    file that cannot be read, is unclear, or names an unknown station.
    """
    if scenario is not None:
        scenario.data.apply()
        check_mappings(scenario.columns)
    texts = [(path, read_text(path)) for path in map(Path, paths)]
    if not texts:
        raise InputError("no tracking file was given")
    own = scenario.station if scenario else ()
    site_lists = {path: parse_sites(text, path) for path, text in texts if is_site_list(text)}
    names = StationNames(own)
    sites = {site.name: site for listed in site_lists.values() for site in listed if not names.find(site.name)}
    names = StationNames((*own, *sites.values()))

    readings = []
    while texts:
        path, text = texts.pop(0)
        if path not in site_lists:
            readings.append(_read(text, path, names, scenario or Scenario()))
    if not readings:
        raise InputError("lists sites but holds no measurements; give the .dat files too", path)
    _report_unused(readings)
    if scenario is not None and (headers := set().union(*(reading.headers for reading in readings))):
        for header in scenario.columns.headers:
            if " ".join(header.casefold().split()) not in headers:
                warn(f"[columns] maps {header!r:.60}, which is the header of no column")
    parts, name, identifier = one_object([(each.path, part) for each in readings for part in each.parts], object_name)
    chosen = {id(part) for _, part in parts}
    for reading in readings:
        _check_repeated_times(reading, [part for part in reading.parts if id(part) in chosen])
    merged = merge(names.resolved(part, path) if scenario else part.observations for path, part in parts)
    observations = [_once(each) for each in merged]
    repeats = sum(map(_count, merged)) - sum(map(_count, observations))
    if repeats:
        warn(
            f"{repeats} measurements are exact repeats, and count once",
            readings[0].path if len(readings) == 1 else None,
        )
    used = {name for each in observations for name in (each.link.receiver, each.link.transmitter)}
    stations = tuple(site for site in sites.values() if site.name in used)
    sigmas_s = {names.find(site) or site: sigma_s for each in readings for site, sigma_s in each.time_sigmas_s.items()}
    return Tracking([each for each in observations if len(each)], stations, name, identifier, sigmas_s)


def _read(text: str, path: Path, names: StationNames, scenario: Scenario) -> Reading:
    if has_records(text):
        raise InputError(f"{describe(text)}, which can serve as --initial; {_FORMATS}", path)
    if is_sp3(text):
        return sp3_fixes(text, path)
    if re.match(r"\s*\{", text) or re.search(r'^\{"', text[:1000], re.MULTILINE):
        if re.match(r'\s*\{\s*"format"[^{]{0,40}"orbits"', text):
            raise InputError(f"is a result, which can serve as --initial; {_FORMATS}", path)
        return parse_detections(text, path)
    kind = message_kind(text)
    if kind == "TDM":
        return parse_tdm(text, path, names.station, scenario.radar.carrier_hz)
    if kind == "OEM":
        return _with_usable_weights(parse_oem(text, path))
    if kind is None and is_iod(text):
        return parse_iod(text, path)
    if kind is None and (table := parse_table(text, path, scenario)) is not None:
        return table
    if kind is None and is_curve(text):
        return parse_curve(text, path)
    if kind is None and not has_tles(text[:10_000]) and (table := parse_table(text, path, scenario, guess=True)):
        return table
    raise InputError(f"{describe(text)}; {_FORMATS}", path, 1 if kind is None and text.strip() else None)


def _with_usable_weights(reading: Reading) -> Reading:
    for part in reading.parts:
        if (covariance := part.observations.covariance) is not None:
            rows = np.flatnonzero(~np.isnan(covariance[:, 0, 0]))
            sigmas = np.sqrt(np.maximum(covariance[rows].diagonal(axis1=1, axis2=2), 1e-100))
            weak = np.linalg.eigvalsh(covariance[rows] / sigmas[:, None] / sigmas[:, :, None])[:, 0] < 1e-13
            if weak.any():
                warn("a covariance that is not positive definite was replaced by the [fixes] sigmas", reading.path)
                covariance[rows[weak]] = np.diag(np.full(6, np.nan))
    return reading


def _check_repeated_times(reading: Reading, parts: list[Part]) -> None:
    """Times were rounded if the values move on as much between rows of one time as to the row of the next."""
    for part in parts:
        tai_ns, doubt = part.observations.tai_ns, ""
        if (
            (part.observations.snr_db is not None and not reading.headers)
            or len(tai_ns) < 3
            or np.diff(np.sort(tai_ns)).all()
        ):
            continue
        for quantity, column in zip(part.observations.quantities, part.observations.values.T, strict=True):
            times_ns, changes = tai_ns[~np.isnan(column)], np.diff(column[~np.isnan(column)])
            repeats, steps = (
                np.flatnonzero((np.diff(times_ns) == 0) & (changes != 0)),
                np.flatnonzero(np.diff(times_ns)),
            )
            if not len(repeats) or not len(steps):
                continue
            following = changes[steps[np.searchsorted(steps, repeats).clip(max=len(steps) - 1)]]
            moves_on = (changes[repeats] * following > 0) & (np.abs(changes[repeats]) > np.abs(following) / 4)
            cause = (
                f"{len(repeats)} times repeat with another {quantity.label}, from {format_utc(times_ns[repeats[0]], 3)}"
            )
            if len(repeats) > 1 and moves_on.mean() > 0.85:
                raise InputError(f"{cause}: they seem to have been rounded; save them in full", reading.path, part.line)
            doubt = doubt or cause
        if doubt and reading.headers:
            warn(f"{doubt}; if they were rounded, save them in full", reading.path, part.line)


def _count(observations: Observations) -> int:
    return int(np.isfinite(observations.values).sum())


def _report_unused(readings: list[Reading]) -> None:
    empty = [reading for reading in readings if not any(_count(part.observations) for part in reading.parts)]
    for reading in readings:
        listed, line = ", ".join(list(reading.unused)[:60]), min(reading.unused.values(), default=None)
        if any(reading is each for each in empty):
            cause = f"holds only data that are not used: {listed}" if listed else "holds no measurements"
            if len(empty) == len(readings):
                raise InputError(cause, reading.path, line)
            warn(cause, reading.path, line)
        elif listed:
            warn(f"skipped data that are not used: {listed}", reading.path, line)


def _upright(observations: Observations) -> Observations:
    """With elevations and declinations within 90 degrees. A mount that goes over the top reports more."""
    values, signs, quantities = observations.values.copy(), np.ones(observations.values.shape), observations.quantities
    for around, up in (Quantity.AZIMUTH, Quantity.ELEVATION), (Quantity.RIGHT_ASCENSION, Quantity.DECLINATION):
        if up in quantities and len(rows := np.flatnonzero(np.abs(observations.column(up)) > np.pi / 2 + 1e-9)):
            angles_rad = values[rows, quantities.index(up)]
            values[rows, quantities.index(up)] = np.arcsin(np.sin(angles_rad))
            signs[rows, quantities.index(up)] = np.sign(np.cos(angles_rad))
            if around in quantities:
                turned_rad = values[rows, quantities.index(around)] + np.pi * (np.cos(angles_rad) < 0)
                values[rows, quantities.index(around)] = turned_rad % (2 * np.pi)
    covariance = observations.covariance
    if covariance is not None and (signs < 0).any():
        covariance = covariance * signs[:, :, None] * signs[:, None]
    return replace(observations, values=values, covariance=covariance)


def _once(observations: Observations) -> Observations:
    """Without repeats or empty rows. What is left counts as received, since users may edit it."""
    kept = without_repeats(_upright(observations))
    return replace(kept, raw_ids=None).select(np.flatnonzero(~np.isnan(kept.values).all(axis=1)))
