"""The scenario of a flowgraph that names none: a UHF radar, and a satellite that passes over it."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from orbitdet.astro import Earth, Station, format_utc
from orbitdet.astro.constants import SPEED_OF_LIGHT_M_S
from orbitdet.astro.time import SECOND_NS
from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError
from orbitdet.formats.sigmf import open_recording

_START = "2025-03-14T09:00:00Z"
_CARRIER_HZ = 435e6
_ALTITUDE_M = 700e3
_TO_CULMINATION_NS = 120 * SECOND_NS
_NEAREST_M, _WINDOW_M = 300e3, 2600e3


def station_at(latitude_deg: float, longitude_deg: float, height_m: float = 0.0) -> dict[str, Any]:
    """A `[[station]]` table that is named by its place, so that two flowgraphs can send to one listener."""
    north, east = "N" if latitude_deg >= 0 else "S", "E" if longitude_deg >= 0 else "W"
    name = f"{abs(latitude_deg):.8g}{north}-{abs(longitude_deg):.8g}{east}"
    return {"name": name, "latitude_deg": latitude_deg, "longitude_deg": longitude_deg, "height_m": height_m}


def no_defaults(changes: Mapping[str, Any]) -> dict[str, Any]:
    return {}


def simulated_radar_defaults(changes: Mapping[str, Any]) -> dict[str, Any]:
    """One dwell a second, so that a pass is soon over. A receiver on its own assumes no such gaps."""
    dwell_s = changes.get("radar.dwell_s")
    return {} if isinstance(dwell_s, int | float) and dwell_s > 1 else {"source.dwell_interval_s": 1.0}


def beacon_defaults(changes: Mapping[str, Any]) -> dict[str, Any]:
    return {"beacon.enabled": True}


def simulated_beacon_defaults(changes: Mapping[str, Any]) -> dict[str, Any]:
    return beacon_defaults(changes) | simulated_radar_defaults(changes)


def radio_defaults(changes: Mapping[str, Any]) -> dict[str, Any]:
    """A radio runs now, and until it is stopped."""
    return {"source.start": None, "source.duration_s": None}


def recording_defaults(changes: Mapping[str, Any]) -> dict[str, Any]:
    """A recording's own tuning and start stand in for the default ones."""
    if changes.get("source.path") is None or "recording.raw_datatype" in changes:
        return {}
    try:
        own = {key: value for key, value in changes.items() if key.startswith(("source.path", "recording."))}
        recording = open_recording(Scenario().changed(own | {"beacon.enabled": True}))
    except InputError:  # Companion may be looking from another folder; the block itself will say what is wrong.
        return {}
    tai_ns = recording.captures[0].tai_ns
    stated = {"radar.carrier_hz": recording.carrier_hz, "radar.sample_rate_hz": recording.sample_rate_hz}
    return {key: value for key, value in (stated | {"source.start": tai_ns and format_utc(tai_ns)}).items() if value}


def default_scenario(changes: Mapping[str, Any]) -> Scenario:
    """The scenario to which `changes` are then applied. Whatever they leave out is chosen to suit them."""
    stations = changes.get("station") or [station_at(48.0, 11.0)]
    apart_from_targets = {key: value for key, value in changes.items() if not key.startswith("target")}
    asked = Scenario().changed({"station": stations} | apart_from_targets)
    radar, is_beacon = asked.radar, asked.beacon.is_enabled
    carrier_hz = radar.carrier_hz or _CARRIER_HZ
    # Either rate holds the Doppler shift of a low orbit at this carrier.
    rate_hz = radar.sample_rate_hz or (48e3 if is_beacon else 100e3) * math.ceil(carrier_hz / 500e6)
    dwell_s = radar.dwell_s or (0.25 if is_beacon else 0.02)
    period_s = asked.waveform.period_s or max(dwell_s, 0.02)
    station = asked.network.station(radar.station or asked.station[0].name)
    start = _START if asked.source.start is None else format_utc(asked.source.start)
    tables = {
        "station": stations,
        "radar.station": station.name,
        "radar.carrier_hz": carrier_hz,
        "radar.sample_rate_hz": rate_hz,
        "radar.dwell_s": dwell_s,
        "source.start": start,
        "source.duration_s": 240.0,
    }
    if not is_beacon:
        tables |= {
            "radar.range_m": [_NEAREST_M, _NEAREST_M + min(_WINDOW_M, 0.45 * SPEED_OF_LIGHT_M_S * period_s)],
            "radar.power_w": 200e3,
            # One dish, whose gain grows with the frequency.
            "radar.transmit_gain_db": round(45 + 20 * math.log10(max(carrier_hz, 1e6) / _CARRIER_HZ), 1),
            "radar.element_gain_db": 25.0,
            "waveform.bandwidth_hz": 0.3 * rate_hz,
            "waveform.period_s": period_s,
            "waveform.epoch": start,
        }
    scenario = Scenario().changed(tables)
    return scenario.changed({"target": [_passing_over(station, scenario.source.need("start"))]})


@lru_cache
def _passing_over(station: Station, start_tai_ns: int) -> dict[str, Any]:
    """A circular orbit that culminates high over the station, two minutes after the start."""
    earth, tai_ns = Earth(), start_tai_ns + _TO_CULMINATION_NS
    track = station.track(earth, np.array([tai_ns]))
    east, north, up = track.axes[0]
    position_m = track.position_m[0] + _ALTITUDE_M * (up - 0.4 * (0.8 * east - 0.6 * north))
    normal = np.cross(position_m, 0.6 * east + 0.8 * north)
    heading = np.cross(normal, position_m)
    velocity_m_s = math.sqrt(earth.mu_m3_s2 / np.linalg.norm(position_m)) * heading / np.linalg.norm(heading)
    state = {"position_m": position_m.tolist(), "velocity_m_s": velocity_m_s.tolist()}
    return {"name": "default", "epoch": format_utc(tai_ns), **state}
