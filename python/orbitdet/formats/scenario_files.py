"""Completing a scenario from the files that it names: a target's element set, and the time of the next pass."""

import math
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._numeric import Booleans, Integers
from ..astro import Orbit, Tle, format_utc
from ..astro.tabulated import TabulatedOrbit
from ..astro.time import DAY_NS, SECOND_NS, tai_from_unix
from ..config import scenario as schema
from ..config.scenario import Scenario
from ..errors import InputError, NoResultError
from ..observations import Link, MeasurementModel, Quantity
from ..radar.settings import Target
from ..tracking.motion import motion_of
from .orbits import read_initial, read_orbit

_STEP_NS = 10 * SECOND_NS
_SHORTEST_NS = 60 * SECOND_NS
_LONGEST_NS = 3600 * SECOND_NS  # a spell that has so long to go is as good as a whole pass
_MOST_DAYS = 10
_VIEW = Quantity.AZIMUTH, Quantity.ELEVATION, Quantity.RANGE

_Source = Orbit | Tle | TabulatedOrbit


def load_scenario(name_or_path: str | Path, overrides: Iterable[str] = ()) -> Scenario:
    """Read the file or built-in scenario `name_or_path`, with `overrides` such as `table.key=value`.

    A target's TLE file is read, and a simulation's "next-pass" is found. Raises `InputError` for any fault.
    """
    return completed(schema.load_scenario(name_or_path, overrides), is_starting=False)


def completed(scenario: Scenario, is_starting: bool = True) -> Scenario:
    """`scenario` with an orbit for each `target.tle` that names a file, and a time for "next-pass".

    A radio's next pass depends on the clock, so it is found only if the radio `is_starting`. Raises `InputError`.
    """
    source = scenario.source
    if source.awaits_pass and (source.is_simulated or is_starting or not source.is_radio):
        start_ns, stop_ns = _next_pass(scenario)
        duration_s = source.duration_s or (stop_ns - start_ns) / SECOND_NS
        scenario = scenario.changed({"source.start": format_utc(start_ns), "source.duration_s": duration_s})
    changes = {
        f"target.{number}.{key}": value
        for number, target in enumerate(scenario.target)
        if isinstance(target.tle, Path)
        for key, value in _written_out(target, target.epoch or scenario.source.start).items()
    }
    return scenario.changed(changes) if changes else scenario


def _elements(target: Target, near_tai_ns: int | None) -> Tle:
    if not isinstance(path := target.need("tle"), Path):
        return Tle.from_lines(*path)
    try:
        found: _Source = read_initial(path, None, near_tai_ns)
    except InputError as error:
        if not target.name or "--norad-id" not in error.cause:
            raise InputError(error.cause.replace("--norad-id", "target.name"), path, error.line) from None
        found = read_orbit(path, None, near_tai_ns, target.name)[0]
    if not isinstance(found, Tle):
        raise InputError("holds no TLE or OMM, which target.tle needs", path)
    return found


def _written_out(target: Target, epoch_tai_ns: int | None) -> dict[str, Any]:
    """The two lines; or the state at the epoch, for an OMM with more digits than two lines hold."""
    tle = _elements(target, epoch_tai_ns)
    orbit, name = tle.orbit_at(epoch_tai_ns or tle.epoch_tai_ns), target.name or tle.name or str(tle.norad_id)
    if tle.long_number is None:
        rounded = Tle.from_lines(*tle.lines).orbit_at(orbit.epoch_tai_ns)
        if np.linalg.norm(rounded.position_m - orbit.position_m) < 0.01:
            return {"tle": list(tle.lines), "name": name}
    state = {"position_m": orbit.position_m.tolist(), "velocity_m_s": orbit.velocity_m_s.tolist()}
    return {"tle": None, "epoch": format_utc(orbit.epoch_tai_ns), **state, "name": name}


def _followed(scenario: Scenario) -> tuple[_Source, int]:
    """Whose pass is awaited, and from when."""
    if scenario.source.is_radio and not scenario.source.is_simulated:
        if scenario.estimator.initial is None:
            raise InputError('source.start = "next-pass" needs the satellite\'s orbit in estimator.initial')
        now_ns = tai_from_unix(time.time_ns())
        return read_initial(scenario.estimator.initial, None, now_ns), now_ns
    if not scenario.source.is_simulated or not scenario.target:
        raise InputError('source.start = "next-pass" is for a radio, or for a simulation with a [[target]]')
    target = scenario.target[0]
    if target.ephemeris is not None:
        table = read_orbit(target.ephemeris, object_name=target.name or None)[0]
        return table, table.span_tai_ns[0] + 2 * SECOND_NS if isinstance(table, TabulatedOrbit) else table.epoch_tai_ns
    if target.tle is not None:
        tle = _elements(target, target.epoch)
        return (tle, tle.epoch_tai_ns) if target.epoch is None else (tle.orbit_at(target.epoch), target.epoch)
    if target.epoch is None:
        raise InputError('source.start = "next-pass" counts from target.epoch, which is missing')
    return target.orbit(scenario.earth, target.epoch), target.epoch


def _next_pass(scenario: Scenario) -> tuple[int, int]:
    """The first and the last second of the first spell of a minute or more in which the radar can see the target."""
    orbit, after_ns = _followed(scenario)
    # On a fixed grid, all the blocks of a flowgraph find the same second.
    first_ns = after_ns // _STEP_NS * _STEP_NS + _STEP_NS
    for day in range(_MOST_DAYS):
        tai_ns = first_ns + day * DAY_NS + np.arange(0, DAY_NS + 2 * _LONGEST_NS, _STEP_NS)
        try:
            is_seen = _is_seen(scenario, orbit, tai_ns)
        except NoResultError as error:
            raise InputError(f'source.start = "next-pass" cannot be found: {error}') from None
        for rise, end in np.flatnonzero(np.diff(is_seen, prepend=False, append=False)).reshape(-1, 2):
            start_ns, stop_ns = int(tai_ns[rise]), int(tai_ns[end - 1])
            if stop_ns - start_ns >= (_SHORTEST_NS if rise else _LONGEST_NS) and start_ns < tai_ns[0] + DAY_NS:
                return start_ns, min(stop_ns, start_ns + _LONGEST_NS)
    raise InputError(
        f'source.start = "next-pass" finds no pass in the {_MOST_DAYS} days from {format_utc(after_ns, 0)}: check '
        "the orbit, station.horizon_deg, source.min_elevation_deg, and the range and angles of [radar]"
    )


def _is_seen(scenario: Scenario, orbit: _Source, tai_ns: Integers) -> Booleans:
    radar, network = scenario.radar, scenario.network
    if not scenario.station:
        raise InputError('source.start = "next-pass" needs a [[station]]')
    states = motion_of(orbit, scenario.dynamics, (int(tai_ns[0]), int(tai_ns[-1]))).states(tai_ns)
    receiver = radar.station or (radar.stations or [scenario.station[0].name])[0]
    names, is_seen = [receiver, radar.transmitter or receiver], np.ones(len(tai_ns), bool)
    # Refraction and delay hardly depend on the carrier, which may be unknown as yet.
    views = [
        MeasurementModel(network, Link(name, None, carrier_hz=1e9), _VIEW, tai_ns).values(states) for name in names
    ]
    for name, view in zip(names, views, strict=True):
        is_seen &= network.station(name).clearance_rad(view[:, :2], math.radians(scenario.source.min_elevation_deg)) > 0
    if scenario.source.kind == "measurements" or scenario.beacon.is_enabled:
        return is_seen
    azimuth_deg, elevation_deg = np.degrees(views[0][:, :2]).T
    range_m, (nearest_m, farthest_m) = (views[0][:, 2] + views[1][:, 2]) / 2, radar.range_m or (0, math.inf)
    is_seen &= (azimuth_deg - radar.azimuth_deg[0]) % 360 <= np.ptp(radar.azimuth_deg)
    is_seen &= (radar.elevation_deg[0] <= elevation_deg) & (elevation_deg <= radar.elevation_deg[1])
    return is_seen & (nearest_m <= range_m) & (range_m <= farthest_m)
