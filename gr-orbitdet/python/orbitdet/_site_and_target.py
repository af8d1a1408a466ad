"""The block parameters `site` and `target`, as the scenario tables that they stand for."""

from pathlib import Path
from typing import Any

from orbitdet.astro import Tle, format_utc
from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError
from orbitdet.formats.orbits import read_initial

from ._defaults import station_at


def site_changes(site: Any, scenario: Scenario) -> dict[str, Any]:
    """Move the receiver. It keeps its other keys, and the scenario's other stations stay."""
    is_sound = isinstance(site, list) and len(site) in (2, 3) and all(type(each) in (int, float) for each in site)
    if not is_sound:
        raise InputError(f"site must be (latitude_deg, longitude_deg) with an optional height_m; got {site!r:.60}")
    stations = {each.name: each.model_dump(mode="json", exclude_unset=True) for each in scenario.station}
    moved = stations.get(scenario.radar.station or "", {}) | station_at(*site)
    return {"station": list((stations | {moved["name"]: moved}).values()), "radar.station": moved["name"]}


def target_tables(target: Any) -> list[dict[str, Any]]:
    """From a TLE as one text or as lines, an orbit file, a `[[target]]` table, or a list of those."""
    if isinstance(target, dict):
        return [target]
    if isinstance(target, str):
        return target_tables(target.strip().splitlines()) if "\n" in target.strip() else [_from_file(target)]
    if not isinstance(target, list) or not target:
        raise InputError(f"target must be a TLE, an orbit file or a dictionary of [[target]] keys; got {target!r:.60}")
    is_tle = len(target) in (2, 3) and isinstance(target[-1], str) and target[-1].lstrip().startswith("2 ")
    if is_tle:
        return [{"name": str(target[0]).strip() if len(target) == 3 else "", "tle": target[-2:]}]
    return [table for each in target for table in target_tables(each)]


def _from_file(name: str) -> dict[str, Any]:
    orbit = read_initial(Path(name).expanduser())
    if isinstance(orbit, Tle):
        return {"name": orbit.name, "tle": list(orbit.lines)}
    state = orbit.state.tolist()
    return {"epoch": format_utc(orbit.epoch_tai_ns), "position_m": state[:3], "velocity_m_s": state[3:]}
