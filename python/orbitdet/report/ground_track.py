"""Ground tracks over a map, with the stations."""

from collections.abc import Sequence
from pathlib import Path

import erfa
import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.ticker import FuncFormatter

from .._numeric import Floats, Integers
from ..astro import Earth, Station
from .orbit.plots import ALARM, TRACK_COLOURS, label_of, to_png

# White for land, from the north-west corner. It was traced from NASA's Blue Marble, which is in the public domain.
_MAP = Path(__file__).with_name("land.png")
_SEA, _LAND = (0.90, 0.94, 0.98), (0.80, 0.82, 0.76)
_MOST_NAMED = 8


def ground_points_deg(earth: Earth, tai_ns: Integers, states: Floats) -> Floats:
    """Longitudes and geodetic latitudes (n, 2) on `earth` beneath the GCRF `states` (n, 6) at `tai_ns`."""
    fixed_m = np.einsum("nji,nj->ni", earth.attitude(tai_ns)[0], states[:, :3])
    return np.degrees(np.column_stack(erfa.gc2gde(earth.radius_m, earth.flattening, fixed_m)[:2]))


def ground_track_png(tracks: Sequence[tuple[str, Floats, Floats]], stations: Sequence[Station], earth: Earth) -> bytes:
    """Each of `tracks` is a name, the points of a line and some to mark, in degrees. It shows `stations` on `earth`."""
    sites = np.array([(one.longitude_deg, one.latitude_deg) for one in stations]).reshape(-1, 2)
    every = np.vstack([sites, *(line for _, line, _ in tracks)])
    centre_deg = np.degrees(np.angle(np.exp(1j * np.radians(every[:, 0])).sum()))
    if np.ptp((every[:, 0] - centre_deg + 180) % 360) > 150:
        centre_deg = 0.0

    def placed(points_deg: Floats) -> Floats:
        return np.column_stack([(points_deg[:, 0] - centre_deg + 180) % 360 - 180 + centre_deg, points_deg[:, 1]])

    lowest, highest = placed(every).min(axis=0), placed(every).max(axis=0)
    stretch = 1 / max(np.cos(np.radians(lowest[1] + highest[1]) / 2), 0.4)
    half_deg = max(*(highest - lowest) * [0.3 / stretch, 0.6], 6.0)
    middle = (lowest + highest) / 2
    limits = np.array([middle[0] + half_deg * stretch * np.array([-2, 2]), middle[1] + half_deg * np.array([-1, 1])])
    if np.ptp(limits[0]) > 300:
        limits = np.array([[centre_deg - 180, centre_deg + 180], [-90, 90]])
    figure = Figure(figsize=(6.6, 3.4))
    axes = figure.add_axes((0.085, 0.09, 0.88, 0.88), xlim=limits[0], ylim=limits[1].clip(-90, 90), facecolor=_SEA)
    if earth.orientation != "uniform":
        land = imread(_MAP) > 0.5
        step_deg = 360 / land.shape[1]
        columns = np.arange(*np.rint((limits[0] + 180) / step_deg).astype(int))
        rows = np.arange(*np.rint((90 - limits[1, ::-1].clip(-90, 90)) / step_deg).astype(int))
        stride = len(columns) // 1000 + 1
        shares = land[np.ix_(rows[::stride], columns[::stride] % land.shape[1])][..., None]
        extent = (*axes.get_xlim(), *axes.get_ylim())
        axes.imshow(np.where(shares, _LAND, _SEA), extent=extent, aspect="auto", interpolation="nearest")
    for index, (name, line, marked) in enumerate(tracks):
        colour, line = TRACK_COLOURS[index % len(TRACK_COLOURS)], placed(line)
        broken = np.insert(line, np.flatnonzero(np.abs(np.diff(line[:, 0])) > 180) + 1, np.nan, axis=0)
        axes.plot(*broken.T, color=colour, linewidth=0.8, label=label_of(name))
        axes.plot(*placed(marked).T, ".", markersize=4, color=colour)
        axes.plot(*line[-1], "o", markersize=8, fillstyle="none", color=colour)
    for station, site in zip(stations, placed(sites), strict=True):
        axes.plot(*site, "^", markersize=7, color=ALARM)
        if len(stations) <= _MOST_NAMED:
            axes.annotate(label_of(station.name), site, (5, -11), textcoords="offset points")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda deg, _: _bearing((deg + 180) % 360 - 180, "WE")))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda deg, _: _bearing(deg, "SN")))
    axes.locator_params(nbins=6, steps=[1, 1.5, 2, 3, 5, 6, 10])
    if len(tracks) > 1:
        axes.legend(loc="lower left", ncols=4, columnspacing=1, handlelength=1)
    return to_png(figure)


def _bearing(angle_deg: float, sides: str) -> str:
    return f"{abs(angle_deg):g}°{sides[int(angle_deg > 0)] if angle_deg % 180 else ''}"
