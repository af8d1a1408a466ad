"""From a file with an orbit to a folder that says whether a radar on board could focus with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._linalg import root_of
from .._numeric import Floats, Integers
from .._paths import converts_paths
from ..astro import Orbit, Station, Tle
from ..astro.time import format_utc_each, seconds_between, to_ns
from ..config.scenario import Scenario
from ..design.focus import REQUIREMENT_M, PointImage, PointScene, RangeHistory, range_history, states_of
from ..design.sar import Window
from ..errors import InputError, NoResultError
from ..formats import read_initial
from ..formats._text.tables import write_csv
from ..formats.orbits import read_orbit_context
from ..report.focus import draw_histories, draw_images, history_table
from ..report.html import figure_html, notices_html, table_html, write_html
from ..report.orbit.plots import to_png
from ..report.terminal import aligned, printable
from ..simulation.truth import follow, true_orbits
from ._output.folder import locked, protect_inputs, set_aside

__all__ = ["FocusOutcome", "focus"]

_OUTPUTS = _HISTORY, _REPORT = "range-history.csv", "focus.html"
_PULSES = 721
_SAME_SATELLITE_M = 100e3


@dataclass(frozen=True, eq=False)
class FocusOutcome:
    """The range `histories` by station, the `images` of a point as each orbit focuses it, and the printed `summary`."""

    histories: dict[str, RangeHistory]
    images: dict[str, PointImage]
    summary: str


@converts_paths
def focus(
    path: Path,
    scenario: Scenario,
    folder: Path,
    *,
    norad_id: int | None = None,
    start_tai_ns: int | None = None,
    duration_s: float = 21_600.0,
    site: str | None = None,
    requirement_m: float = REQUIREMENT_M,
    window: Window = "none",
    overrides: Sequence[str] = (),
) -> FocusOutcome:
    """Find whether the orbit in the file `path` can focus a radar image, and write the results in `folder`.

    `scenario` gives the stations, the carrier and the bandwidth, and `overrides` change it as `--set` does. `norad_id`
    picks one object from the file. The aperture lasts `duration_s` from `start_tai_ns`; by default it ends at the
    orbit's epoch, where a fit's data end. The imaged point lies at the station `site`, by default the first.
    `requirement_m` is the range sigma to meet, and `window` is as for `Chirp.compress`. Raises InputError for bad
    input.
    """
    protect_inputs(folder, _OUTPUTS, [path])
    orbit = read_initial(path, norad_id, start_tai_ns)
    simulated, scenario = scenario, read_orbit_context(path).applied_to(scenario).overridden(overrides)
    if not scenario.station:
        raise InputError("a range history needs a site: give --config a scenario with a [[station]]")
    if not (requirement_m > 0 and duration_s > 0):
        raise InputError("the requirement and the duration must be positive")
    start_ns = orbit.epoch_tai_ns - to_ns(duration_s) if start_tai_ns is None else start_tai_ns
    tai_ns = start_ns + to_ns(np.linspace(0, duration_s, _PULSES))
    target = scenario.station[0] if site is None else scenario.network.station(site)
    histories = {one.name: range_history(orbit, scenario.dynamics, one, tai_ns) for one in scenario.station}
    images, note = _images(orbit, scenario, simulated, target, tai_ns, window)
    table = history_table(histories, requirement_m)
    with locked(folder):
        set_aside(folder, _OUTPUTS, [path])
        write_csv(folder / _HISTORY, _history_columns(tai_ns, histories))
        figures = _figures(seconds_between(start_ns, tai_ns) / 3600, histories, images, requirement_m, target.name)
        write_html(folder / _REPORT, "orbitdet focus", [*notices_html([], [note]), table_html(table), *figures])
    peaks = [[name, f"peak {abs(one.loss_db):.1f} dB down, {one.shift_m:.0f} m off"] for name, one in images.items()]
    return FocusOutcome(histories, images, printable([*aligned(table), "", *aligned(peaks), f"Note: {note}"]))


def _images(
    orbit: Orbit | Tle, scenario: Scenario, simulated: Scenario, site: Station, tai_ns: Integers, window: Window
) -> tuple[dict[str, PointImage], str]:
    carrier_hz, bandwidth_hz = scenario.radar.carrier_hz, scenario.waveform.bandwidth_hz
    if carrier_hz is None or bandwidth_hz is None:
        return {}, "an image needs radar.carrier_hz and waveform.bandwidth_hz"
    believed = states_of(orbit, scenario.dynamics, tai_ns)
    truth, note = _truth(orbit, scenario, simulated, believed, tai_ns)
    try:
        scene = PointScene(truth, scenario.earth, site, tai_ns, carrier_hz, bandwidth_hz, window)
    except NoResultError as error:
        return {}, f"there is no image, since {error}; see --start, --duration and --site"
    images = {"with the true orbit": scene.image(truth)}
    return images | ({} if truth is believed else {"with the estimated orbit": scene.image(believed)}), note


def _truth(
    orbit: Orbit | Tle, scenario: Scenario, simulated: Scenario, believed: Floats, tai_ns: Integers
) -> tuple[Floats, str]:
    start_ns, span_ns = simulated.source.start or 0, to_ns(simulated.source.duration_s or 0.0)
    for name, true in true_orbits(simulated) if abs(orbit.epoch_tai_ns - start_ns) <= 2 * span_ns else ():
        states = follow(true, simulated.dynamics, tai_ns).states(tai_ns)
        if np.linalg.norm(states[0, :3] - believed[0, :3]) < _SAME_SATELLITE_M:
            return states, f"the true orbit is that of the scenario's {name}"
    if isinstance(orbit, Tle) or orbit.covariance is None:
        return believed, "the orbit has no covariance, so its error is unknown"
    error = root_of(np.array(orbit.covariance)) @ np.random.default_rng(scenario.source.seed).standard_normal(6)
    drawn = states_of(Orbit(orbit.epoch_tai_ns, orbit.state + error), scenario.dynamics, tai_ns)
    return drawn, "the true orbit is one draw from the covariance; source.seed picks another"


def _history_columns(tai_ns: Integers, histories: Mapping[str, RangeHistory]) -> dict[str, Any]:
    unknown = np.full(len(tai_ns), np.nan)
    return {
        "time": format_utc_each(tai_ns) * len(histories),
        "station": [name for name in histories for _ in tai_ns],
        "range_m": np.concatenate([one.range_m for one in histories.values()]).round(4),
        "range_sigma_m": np.concatenate(
            [unknown if one.sigma_m is None else one.sigma_m for one in histories.values()]
        ).round(5),
    }


def _figures(
    hours: Floats, histories: Mapping[str, RangeHistory], images: Mapping[str, PointImage], limit_m: float, site: str
) -> list[str]:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = 1 + all(history.sigma_m is not None for history in histories.values())
    draw_histories(figure.subplots(1, panels, squeeze=False)[0], hours, histories, limit_m)
    figures = [figure_html(to_png(figure), "The range history of each site.")]
    if images:
        figure = Figure(figsize=(4.5 * len(images), 4), layout="constrained")
        draw_images(figure.subplots(1, len(images), squeeze=False)[0], images)
        figures.append(figure_html(to_png(figure), f"A point target at {site}, by back-projection."))
    return figures
