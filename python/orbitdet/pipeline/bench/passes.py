"""The pass that a bench test plays: the scenario's own, or one made to fit its band and its search window."""

import math

import numpy as np

from ..._numeric import Booleans, Floats
from ...astro import Orbit, format_utc
from ...astro.time import to_ns
from ...config.scenario import Scenario
from ...errors import InputError
from ...observations import MeasurementModel
from ...observations.model import RADAR_QUANTITIES
from ...radar import Radar
from ..radar import build_radar

_START = "2025-03-14T09:00:00Z"
_SNR_DB = 30.0
_USUAL_RANGE_M, _LEAST_RANGE_M = 800e3, 250e3
_HALF_SPAN_S, _POINTS = 300.0, 6001
_LOWEST_ELEVATION_RAD = math.radians(15)
_USABLE_BAND = 0.8  # of the sample rate; a radio's filters take the rest


def pass_scenario(scenario: Scenario) -> Scenario:
    """The simulation whose echoes are played for `scenario`. Raises `InputError` if there can be none."""
    radar, source = scenario.radar, scenario.source
    refusals = {
        "needs a radar; a receiver of beacons has no transmitter to loop back": scenario.beacon.is_enabled,
        'needs a radio; set source.kind to "uhd", "soapy" or "zeromq", or to "virtual" for none': not source.is_radio,
        "plays one fixed array, so leave out radar.stations and radar.subarray_m": radar.stations or radar.subarray_m,
        'judges detections, which estimator.method = "likelihood" does not make': (
            scenario.estimator.method == "likelihood"
        ),
        "compares with the bound for the simulated noise, so source.noise must be true": not source.noise,
        "makes no recording; leave out recording.path": scenario.recording.path,
    }
    for cause, applies in refusals.items():
        if applies:
            raise InputError(f"a bench test {cause}")
    start = _START if source.start is None and not scenario.target else format_utc(source.need("start"))
    own = {"receiver.calibration": None, "receiver.calibrate_s": None, "waveform.epoch": start}
    simulated = scenario.changed({"source.kind": "simulation", "source.start": start, **own})
    return simulated if scenario.target else _with_built_in_pass(simulated)


def is_in_window(radar: Radar, seen: Floats) -> Booleans:
    """Whether `radar` searches where each row of range, rate, azimuth and elevation in `seen` lies."""
    settings, (azimuth_deg, elevation_deg) = radar.settings, np.degrees(seen[:, 2:].T)
    inside = np.all((radar.window.lowest[:2] <= seen[:, :2]) & (seen[:, :2] <= radar.window.highest[:2]), axis=1)
    inside &= (azimuth_deg - settings.azimuth_deg[0]) % 360 <= np.ptp(settings.azimuth_deg)
    return inside & (settings.elevation_deg[0] <= elevation_deg) & (elevation_deg <= settings.elevation_deg[1])


def _with_built_in_pass(scenario: Scenario) -> Scenario:
    """The part around the closest approach in which the echo lies in the window, and within the band."""
    radar, middle_ns = build_radar(scenario), scenario.source.need("start") + to_ns(_HALF_SPAN_S)
    orbit, offsets_s = _circular_orbit(scenario, radar, middle_ns), np.linspace(-_HALF_SPAN_S, _HALF_SPAN_S, _POINTS)
    tai_ns = middle_ns + to_ns(offsets_s)
    states = scenario.dynamics.propagate(orbit, tai_ns).states(tai_ns)
    seen = MeasurementModel(scenario.network, radar.link, RADAR_QUANTITIES, tai_ns).values(states)
    spare_hz = _USABLE_BAND * radar.sample_rate_hz - math.sqrt(12) * radar.waveform.rms_bandwidth_hz
    fits = np.abs(seen[:, 1]) <= max(spare_hz, 0.04 * radar.sample_rate_hz) / 2 * radar.wavelength_m / 2
    fits &= is_in_window(radar, seen) & (seen[:, 3] >= min(_LOWEST_ELEVATION_RAD, seen[:, 3].max() / 2))
    edges = np.flatnonzero(np.diff(fits, prepend=False, append=False)).reshape(-1, 2)
    first, end = max(edges.tolist(), key=lambda edge: edge[1] - edge[0], default=(0, 1))
    if (span_s := float(offsets_s[end - 1] - offsets_s[first])) < 10 * radar.dwell_s:
        raise InputError("no built-in pass fits radar.range_m and radar.range_rate_m_s; give the bench a [[target]]")
    state = {"position_m": orbit.position_m.tolist(), "velocity_m_s": orbit.velocity_m_s.tolist()}
    return scenario.changed(
        {
            "target": [{"name": "built-in pass", "epoch": format_utc(middle_ns), "snr_db": _SNR_DB, **state}],
            "source.start": format_utc(int(tai_ns[first])),
            "waveform.epoch": format_utc(int(tai_ns[first])),
            "source.duration_s": span_s,
            "source.dwell_interval_s": max(span_s / scenario.bench.dwells, radar.dwell_s),
            "estimator.initial": None,  # it describes some real satellite
        }
    )


def _circular_orbit(scenario: Scenario, radar: Radar, tai_ns: int) -> Orbit:
    """It is closest at `tai_ns`, high in the part of the sky that is searched."""
    settings, (nearest_m, farthest_m) = radar.settings, radar.settings.need("range_m")
    range_m = min(max(_USUAL_RANGE_M, 0.9 * nearest_m + 0.1 * farthest_m), (nearest_m + farthest_m) / 2)
    if range_m < _LEAST_RANGE_M:
        raise InputError("radar.range_m is too near for any satellite, so no pass can be played; widen it")
    azimuth_rad = math.radians(sum(settings.azimuth_deg) / 2 - np.ptp(settings.azimuth_deg) / 6)
    elevation_rad = math.radians(0.3 * settings.elevation_deg[0] + 0.7 * settings.elevation_deg[1])
    track = scenario.network.station(radar.link.receiver).track(scenario.earth, np.array([tai_ns]))
    east, north, up = track.axes[0]
    level = math.sin(azimuth_rad) * east + math.cos(azimuth_rad) * north
    line = math.cos(elevation_rad) * level + math.sin(elevation_rad) * up
    position_m = track.position_m[0] + range_m * line
    heading = np.cross(line, position_m)
    speed_m_s = math.sqrt(scenario.earth.mu_m3_s2 / np.linalg.norm(position_m))
    return Orbit(tai_ns, np.append(position_m, speed_m_s * heading / np.linalg.norm(heading)))
