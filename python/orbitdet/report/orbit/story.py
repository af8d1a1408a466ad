"""What a report says beyond the fit: its title, the radar and the inputs, the ground track and the TLE."""

from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path

import numpy as np

from ..._numeric import Floats
from ...astro import Ephemeris, format_utc
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...config.scenario import Scenario
from ...estimation import Fit
from ...estimation.tle_fit import TleFit
from ...observations import FIXES, Observations
from ..html import facts_html, figure_html

_TRACK_POINTS, _MOST_MARKED, _MOST_NAMED = 1500, 300, 3
_LONGEST_TRACK_NS = 86_400 * 10**9
_SOURCES = {"simulation": "simulated samples", "measurements": "simulated measurements", "virtual": "a virtual radio"}


def title_of(names: Sequence[str], spans_tai_ns: Sequence[tuple[int, int]]) -> str:
    """The `names` of the objects, and the time that `spans_tai_ns` cover together."""
    what = ", ".join(names) if 0 < len(names) <= _MOST_NAMED else f"{len(names)} objects" if names else "No orbit"
    if not spans_tai_ns:
        return what
    start, stop = (format_utc(int(end(np.ravel(spans_tai_ns))), 0)[:16].replace("T", " ") for end in (np.min, np.max))
    return f"{what}, {start}{'' if start == stop else ' to ' + stop.removeprefix(start[:11])} UTC"


def setup_html(scenario: Scenario, detections: Sequence[Observations], files: Sequence[Path]) -> list[str]:
    """The stations, radar and inputs of `scenario`. The `detections` came from `files`, or else from its source."""
    links = [part.link for part in detections if part.link != FIXES]
    used = {name for link in links for name in (link.receiver, link.transmitter, link.reference)}
    rows = [
        ("Station", f"{one.name}, at {one.latitude_deg:.4f} N, {one.longitude_deg:.4f} E, {one.height_m:.0f} m")
        for one in scenario.station
        if one.name in used or not detections
    ]
    source, estimator = scenario.source, scenario.estimator
    rows += [("Input", str(path)) for path in files]
    if not files:
        rows += _radar_rows(scenario)
        if source.model_fields_set:
            kind = f"the recording {source.path}" if source.kind == "recording" else f"a {source.kind} radio"
            rows.append(("Source", _SOURCES.get(source.kind, kind) + f", seed {source.seed}" * source.is_simulated))
    paths = {"First orbit": estimator.initial, "Catalogue": scenario.tracker.catalogue}
    paths["Calibration"] = None if files else scenario.receiver.calibration
    rows += [(label, str(path)) for label, path in paths.items() if path is not None]
    rows.append(("Estimator", f"{estimator.method}, with {estimator.errors} errors"))
    return ["<h2>Settings and inputs</h2>", facts_html(rows)]


def _radar_rows(scenario: Scenario) -> Iterator[tuple[str, str]]:
    radar, waveform, source = scenario.radar, scenario.waveform, scenario.source
    if radar.transmitter not in (None, radar.station):
        yield "Transmitter", str(radar.transmitter)
    if radar.carrier_hz:
        yield "Carrier", _sizes(("{} MHz", radar.carrier_hz, 1e6), ("{} W", radar.power_w, 1))
    if source.kind == "measurements" or radar.dwell_s is None:
        return
    timing = ("dwells of {} s", radar.dwell_s, 1), ("one every {} s", source.dwell_interval_s, 1)
    yield "Sampling", _sizes(("{} kS/s", radar.sample_rate_hz, 1e3), *timing)
    if scenario.beacon.is_enabled:
        yield "Signal", "the echo of a plain carrier" if scenario.hears_carrier_echo else "the satellite's own beacon"
    else:
        shape = ("{} kHz wide", waveform.bandwidth_hz, 1e3), ("period {} ms", waveform.period_s, 1e-3)
        yield "Waveform", _sizes((waveform.kind, 1, 1), *shape, ("pulse {} ms", waveform.pulse_s, 1e-3))
    antenna = f"a dish of {radar.dish_m:g} m" if radar.dish_m else f"{len(radar.elements_enu_m)} element(s)"
    if radar.carrier_hz and (radar.power_w or radar.dish_m):
        antenna += ", with gains of {:.1f} dB out and {:.1f} dB in".format(*radar.gains_db(radar.carrier_hz))
        antenna += f", at a wavelength of {SPEED_OF_LIGHT_M_S / radar.carrier_hz:.3g} m"
    yield "Antenna", antenna
    search = "aided by the first orbit" if radar.aided or radar.subarray_m or scenario.beacon.aided else "blind"
    if radar.range_m and not scenario.beacon.is_enabled:
        search += f", from {radar.range_m[0] / 1e3:g} to {radar.range_m[1] / 1e3:g} km"
    yield "Search", f"{search}, with {radar.false_alarm_rate:g} false alarms a dwell"


def _sizes(*items: tuple[str, float | None, float]) -> str:
    return ", ".join(text.format(f"{value / unit:.9g}") for text, value, unit in items if value)


def tle_html(fitted: TleFit) -> str:
    """The two lines of `fitted`, and how well they follow the orbit."""
    lines = escape("\n".join(filter(None, [fitted.tle.name, *fitted.tle.lines])))
    return f"<h3>TLE</h3><pre>{lines}</pre><p>It lies {escape(str(fitted))}.</p>"


def ground_track_html(
    names: Sequence[str], fits: Sequence[Fit], ephemerides: Sequence[Ephemeris | None], scenario: Scenario
) -> list[str]:
    """The figure for the `fits` with these `names` and `ephemerides`, and the stations of `scenario` that they use."""
    from ..ground_track import ground_points_deg, ground_track_png  # matplotlib takes half a second to import

    tracks: list[tuple[str, Floats, Floats]] = []
    for name, fit, ephemeris in zip(names, fits, ephemerides, strict=True):
        if ephemeris is not None:
            start_ns, stop_ns = max(fit.span_tai_ns[0], fit.span_tai_ns[1] - _LONGEST_TRACK_NS), fit.span_tai_ns[1]
            line_ns = stop_ns - np.linspace(stop_ns - start_ns, 0, _TRACK_POINTS).astype(np.int64).clip(
                0, stop_ns - start_ns
            )
            seen_ns = np.concatenate([line_ns[-1:], *(part.observations.tai_ns for part in fit.fitted)])
            seen_ns = np.unique(seen_ns[(start_ns <= seen_ns) & (seen_ns <= stop_ns)])
            instants = line_ns, seen_ns[:: len(seen_ns) // _MOST_MARKED + 1]
            line, marked = (ground_points_deg(scenario.earth, one, ephemeris.states(one)) for one in instants)
            tracks.append((name, line, marked))
    links = [part.link for fit in fits for part in fit.observations]
    used = {scenario.radar.station, *(name for link in links for name in (link.receiver, link.transmitter))}
    stations = [one for one in scenario.station if one.name in used]
    caption = "Ground track of the arc, or of its last day. Dots are measurements, and the ring is the end."
    return [figure_html(ground_track_png(tracks, stations, scenario.earth), caption)] if tracks else []
