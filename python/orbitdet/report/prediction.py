"""A prediction in words, and its page."""

import math
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..astro import Tle, format_utc
from ..astro.time import DAY_NS
from ..observations import Network, Quantity
from ..tracking import Prediction
from ..tracking.passes import Pass
from .html import facts_html, figure_html, notices_html, table_html, write_html
from .orbit.story import title_of
from .terminal import aligned, printable

MARK = '<meta name="generator" content="orbitdet predict">'
_MOST_PASSES, _MOST_LISTED, _MOST_DRAWN = 20, 2000, 7
_LAP_NS = DAY_NS // 14  # the least that is drawn of each track; more of many would hide the map
_COMPASS = "N", "NE", "E", "SE", "S", "SW", "W", "NW"
_HEADER = ["Station", "Rise", "Azimuth", "Culmination", "Elevation", "Set", "Azimuth"]


class Predicted(NamedTuple):
    """One object's prediction, and the same at steps fine enough to draw: over its first day, and its first pass."""

    name: str
    path: Path
    prediction: Prediction
    track: Prediction
    first_pass: Prediction | None
    tle: Tle | None
    notes: list[str]


def prediction_summary(prediction: Prediction, min_elevation_rad: float, notes: list[str]) -> str:
    start, stop = (format_utc(prediction.tai_ns[end], 0) for end in (0, -1))
    lines, passes = [f"{len(prediction.tai_ns)} states from {start} to {stop}"], prediction.passes
    if prediction.covariances is not None:
        first_m, last_m = (np.sqrt(np.trace(prediction.covariances[end, :3, :3])) for end in (0, -1))
        lines.append(f"Position sigma {first_m:,.1f} m at the start and {last_m:,.1f} m at the stop")
    if prediction.pointing:
        lines.append(
            f"{len(passes) or 'No'} pass{'es' * (len(passes) != 1)} above {math.degrees(min_elevation_rad):g} deg"
        )
    if passes:
        lines += aligned([_HEADER, *map(_row, passes[:_MOST_PASSES])])
    if len(passes) > _MOST_PASSES:
        lines.append(f"  and {len(passes) - _MOST_PASSES} more in passes.csv")
    return printable([*lines, *(f"Note: {note}" for note in notes)])


def several_summary(objects: Sequence[Predicted], min_elevation_rad: float, notes: list[str]) -> str:
    """The passes of all the `objects` above `min_elevation_rad`, in order of time, and the `notes`."""
    start, stop = (format_utc(objects[0].prediction.tai_ns[end], 0) for end in (0, -1))
    lines, passes = [f"{len(objects)} object(s) from {start} to {stop}"], passes_in_order(objects)
    if objects[0].prediction.pointing:
        lines.append(f"{len(passes)} pass(es) above {math.degrees(min_elevation_rad):g} deg")
    if passes:
        lines += aligned([["Object", *_HEADER], *([name, *_row(one)] for name, one in passes[:_MOST_PASSES])])
    if len(passes) > _MOST_PASSES:
        lines.append(f"  and {len(passes) - _MOST_PASSES} more in passes.csv")
    return printable([*lines, *(f"Note: {note}" for note in notes)])


def passes_in_order(objects: Sequence[Predicted]) -> list[tuple[str, Pass]]:
    """Each pass of the `objects`, with its object's name, by the time at which it rises."""
    passes = [(each.name, one) for each in objects for one in each.prediction.passes]
    return sorted(passes, key=lambda named: named[1].rise_tai_ns or 0)


def write_prediction_report(
    path: Path, objects: Sequence[Predicted], network: Network, notes: Sequence[str], problems: Sequence[str] = ()
) -> None:
    """Write at `path` the page of the `objects`, as the stations of `network` see them, with `notes` and `problems`."""
    from .ground_track import ground_points_deg, ground_track_png  # matplotlib takes half a second to import

    parts, passes = [MARK, *notices_html(problems, ())], passes_in_order(objects)
    if network.stations:
        shown = slice(len(objects) == 1, -1 if len(network.stations) == 1 else None)
        rows = [["Object", "Rise, UTC", "For", "Up to", "Way", "Station"], *(_brief(*one) for one in passes)]
        parts.append(f"<h2>Passes ({len(passes)})</h2>")
        parts += [table_html([row[shown] for row in rows[: _MOST_LISTED + 1]])] if passes else []
        parts += ["<p>The rest are in passes.csv.</p>"] * (len(passes) > _MOST_LISTED)
    tracks = []
    for each in objects[:_MOST_DRAWN]:
        rows_drawn = each.track.tai_ns - each.track.tai_ns[0] <= DAY_NS // min(len(objects), _MOST_DRAWN) ** 2 + _LAP_NS
        tai_ns = each.track.tai_ns[rows_drawn]
        line = ground_points_deg(network.earth, tai_ns, each.track.states[rows_drawn])
        seen_ns = np.concatenate([each.track.tai_ns[:0], *(one.tai_ns for one in each.track.pointing)])
        tracks.append((each.name, line, line[np.isin(tai_ns, seen_ns)]))
    hours = (tai_ns[-1] - tai_ns[0]) / 3.6e12
    which = f" of the first {_MOST_DRAWN} objects" * (len(objects) > _MOST_DRAWN)
    caption = f"Ground track{which}, for {hours:.2g} h. Dots are in view of a station, and the ring is the end."
    parts += ["<h2>Ground track</h2>", figure_html(ground_track_png(tracks, network.stations, network.earth), caption)]
    for index, each in enumerate(objects):
        parts += _object_html(each, index < _MOST_DRAWN)
    span = int(objects[0].prediction.tai_ns[0]), int(objects[0].prediction.tai_ns[-1])
    title = f"Prediction for {title_of([each.name for each in objects], [span])}"
    write_html(path, title, parts + notices_html((), notes))


def _object_html(each: Predicted, is_drawn: bool) -> list[str]:
    rows, covariances = [("Input", str(each.path))], each.prediction.covariances
    if covariances is not None and not np.isnan(covariances[[0, -1]]).any():
        first_m, last_m = (np.sqrt(np.trace(covariances[end, :3, :3])) for end in (0, -1))
        rows.append(("Position sigma", f"{first_m:,.1f} m at the start and {last_m:,.1f} m at the stop"))
    parts = [f"<h2>{escape(each.name)}</h2>", facts_html(rows)]
    if each.tle is not None:
        parts.append("<pre>{}\n{}</pre>".format(*map(escape, each.tle.lines)))
    if is_drawn and each.first_pass is not None and len(each.first_pass.pointing[0].tai_ns):
        caption = f"The first pass, from {each.first_pass.pointing[0].station}."
        parts.append(figure_html(_pass_png(each.first_pass), caption))
    return parts


def _pass_png(prediction: Prediction) -> bytes:
    from .orbit.plots import INK, time_panels, to_png

    seen = prediction.pointing[0]
    columns = {
        "elevation\n(deg)": np.degrees(seen.values[Quantity.ELEVATION]),
        "azimuth\n(deg)": np.degrees(seen.values[Quantity.AZIMUTH]),
        "range\n(km)": seen.values[Quantity.RANGE] / 1e3,
    }
    if prediction.carrier_hz is None:
        columns["range rate\n(km/s)"] = seen.values[Quantity.RANGE_RATE] / 1e3
    else:
        columns["Doppler\n(kHz)"] = (seen.values[Quantity.FREQUENCY] - prediction.carrier_hz) / 1e3
    figure, panels, place = time_panels(len(columns), (int(seen.tai_ns[0]), int(seen.tai_ns[-1])))
    for axes, (label, values) in zip(panels, columns.items(), strict=True):
        axes.plot(place(seen.tai_ns), values, ".", markersize=2, color=INK)
        axes.set_ylabel(label)
    return to_png(figure)


def _brief(name: str, one: Pass) -> list[str]:
    """Few enough cells for a phone. `passes.csv` has the rest."""
    ends = one.rise_azimuth_rad, one.set_azimuth_rad
    points = ["?" if end is None else _COMPASS[round(end / math.tau * 8) % 8] for end in ends]
    return [
        name,
        "already up" if one.rise_tai_ns is None else format_utc(one.rise_tai_ns, 0)[5:19].replace("T", " "),
        "" if one.duration_s is None else f"{one.duration_s / 60:.0f} min",
        f"{math.degrees(one.max_elevation_rad):.0f}°",
        " to ".join(points),
        one.station,
    ]


def _row(one: Pass) -> list[str]:
    def degrees(angle_rad: float | None) -> str:
        return "" if angle_rad is None else f"{math.degrees(angle_rad):.1f}"

    def time(tai_ns: int | None, otherwise: str = "") -> str:
        return otherwise if tai_ns is None else format_utc(tai_ns, 0)

    return [
        one.station,
        *(time(one.rise_tai_ns, "already up"), degrees(one.rise_azimuth_rad)),
        *(time(one.culmination_tai_ns), degrees(one.max_elevation_rad)),
        *(time(one.set_tai_ns, "still up"), degrees(one.set_azimuth_rad)),
    ]
