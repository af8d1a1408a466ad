"""The `[population]` table: many simulated objects at once, after Amoroso (2024)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._numeric import Floats, Integers
from ..astro import Earth, Elements, Orbit, Tle
from ..astro.tle import catalogue_states
from ..config.tables import PopulationSettings
from ..errors import InputError
from ..formats.orbits import read_catalogue
from ..radar.fence.geometry import Fence


class Band(NamedTuple):
    centre: float
    lowest: float
    highest: float


ALTITUDE_BANDS = (
    Band(550e3, 500e3, 600e3),
    Band(825e3, 750e3, 900e3),
    Band(1000e3, 900e3, 1100e3),
    Band(1200e3, 1100e3, 1300e3),
    Band(1500e3, 1400e3, 1600e3),
)
INCLINATION_BANDS = (Band(50, 40, 60), Band(70, 60, 80), Band(86, 80, 92), Band(98, 94, 102))
_MEAN_ECCENTRICITIES = (0.005, 0.008, 0.016, 0.02, 0.023)  # of the altitude bands
_LOW_PERIOD_MIN, _LOW_ECCENTRICITY = 128, 0.25  # the limits of a low orbit
_LOWEST_PERIGEE_M = 250e3


def band_counts(tles: Sequence[Tle]) -> Integers:
    """How many low orbits lie in each band, as [altitude, inclination]."""
    records = [tle.satrec for tle in tles if _is_low(tle)]
    altitudes_m = np.array([(one.a - 1) * one.radiusearthkm * 1e3 for one in records])
    inclinations_deg = np.degrees([one.inclo for one in records])
    rows, columns = (
        np.array([(band.lowest <= values) & (values < band.highest) for band in bands], int)
        for values, bands in ((altitudes_m, ALTITUDE_BANDS), (inclinations_deg, INCLINATION_BANDS))
    )
    return rows @ columns.T


def population_orbits(
    settings: PopulationSettings, earth: Earth, start_tai_ns: int, fence: Fence | None
) -> list[tuple[str, Orbit]]:
    """Names, and orbits at the start."""
    if not settings.is_given:
        return []
    random, weights = np.random.default_rng(settings.seed), np.ones((len(ALTITUDE_BANDS), len(INCLINATION_BANDS)))
    if settings.catalogue is not None:
        tles = read_catalogue(settings.catalogue)
        if settings.draw == "objects":
            return _drawn(settings, tles, start_tai_ns, random)
        if not (weights := band_counts(tles).astype(float)).any():
            raise InputError("has no object in any band of altitude and inclination", settings.catalogue)
    count = settings.need("count")
    rows, columns = np.unravel_index(
        random.choice(weights.size, count, p=weights.ravel() / weights.sum()), weights.shape
    )
    levels_m, tilts_deg = np.array(ALTITUDE_BANDS)[:, 0], np.array(INCLINATION_BANDS, float)
    altitudes_m = levels_m[rows] if settings.altitude_m is None else np.full(count, settings.altitude_m)
    centres_deg = (
        tilts_deg[columns, 0] if settings.inclination_deg is None else np.full(count, settings.inclination_deg)
    )
    own = tilts_deg[np.abs(centres_deg[:, None] - tilts_deg[:, 0]).argmin(axis=1)]
    sigmas_deg = (
        (own[:, 2] - own[:, 1]) / 6 if settings.inclination_sigma_deg is None else settings.inclination_sigma_deg
    )
    inclinations_rad = np.arccos(np.cos(np.radians(random.normal(centres_deg, sigmas_deg))))
    means = settings.mean_eccentricity
    scales = np.interp(altitudes_m, levels_m, _MEAN_ECCENTRICITIES) if means is None else means
    axes_m = earth.radius_m + altitudes_m
    eccentricities = np.minimum(scales * random.exponential(size=count), (altitudes_m - _LOWEST_PERIGEE_M) / axes_m)
    nodes_rad, perigees_rad, latitudes_rad = random.uniform(0, math.tau, (3, count))
    if settings.placement == "before_fence":
        if fence is None:
            raise InputError('population.placement = "before_fence" needs a [[fan]]')
        nodes_rad, latitudes_rad = _before(fence, start_tai_ns, axes_m, eccentricities, inclinations_rad, random)
    table = np.column_stack(
        [axes_m, eccentricities, inclinations_rad, nodes_rad, perigees_rad, latitudes_rad - perigees_rad]
    )
    return [
        (f"object {number}", Orbit(start_tai_ns, Elements(*row).state(earth.mu_m3_s2)))
        for number, row in enumerate(table.tolist(), start=1)
    ]


def _is_low(tle: Tle) -> bool:
    return tle.satrec.no_kozai * _LOW_PERIOD_MIN >= math.tau and tle.satrec.ecco < _LOW_ECCENTRICITY


def _drawn(
    settings: PopulationSettings, tles: Sequence[Tle], start_tai_ns: int, random: np.random.Generator
) -> list[tuple[str, Orbit]]:
    shaping = {"altitude_m", "inclination_deg", "inclination_sigma_deg", "mean_eccentricity", "placement"}
    if unused := sorted(shaping & settings.model_fields_set):
        raise InputError(f'population.{unused[0]} has no effect on catalogued objects; set population.draw = "bands"')
    low = list({tle.norad_id: tle for tle in sorted(tles, key=lambda tle: tle.epoch_tai_ns) if _is_low(tle)}.values())
    states = catalogue_states(low, np.array([start_tai_ns]))[:, 0] if low else np.empty((0, 6))
    usable = np.flatnonzero(np.isfinite(states).all(axis=1))
    if len(usable) < (settings.count or 1):
        cause = f"has {len(usable)} object(s) in low orbit at source.start, and {settings.count or 1} are needed"
        raise InputError(cause, settings.catalogue)
    chosen = np.sort(random.choice(usable, settings.count or len(usable), replace=False))
    return [(f"{low[i].norad_id} {low[i].name}".strip(), Orbit(start_tai_ns, states[i])) for i in chosen]


def _before(
    fence: Fence,
    start_tai_ns: int,
    axes_m: Floats,
    eccentricities: Floats,
    inclinations_rad: Floats,
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Nodes and arguments of latitude just short of the fans, northbound, across one spacing of the ground tracks."""
    earth, count = fence.earth, len(axes_m)
    site_m = fence.station.track(earth, np.array([start_tai_ns])).position_m[0]
    sines = np.maximum(np.sin(inclinations_rad), 1e-9)
    abreast_rad = np.arcsin(np.clip(site_m[2] / np.linalg.norm(site_m) / sines, -1, 1))
    lowest_rad = math.radians(min(fan.elevation_deg for fan in fence.fans))
    lean = (1 - earth.radius_m / (axes_m * (1 + eccentricities))) / math.tan(lowest_rad)
    leads_rad = (np.arcsin(np.minimum(lean, 0.5)) + 0.01) / np.maximum(sines, 0.3)
    turn_rad = earth.rotation_rad_s * np.sqrt(axes_m**3 / earth.mu_m3_s2)  # of the Earth, in a radian of the orbit
    # One draw from each of equal slices is uniform too, and makes shares of the population less noisy.
    shares = (random.permutation(count) + random.random(count)) / count - 0.5
    swept_rad = np.arctan2(np.cos(inclinations_rad) * np.sin(abreast_rad), np.cos(abreast_rad))
    nodes_rad = math.atan2(site_m[1], site_m[0]) - swept_rad + turn_rad * (leads_rad + math.tau * shares)
    return nodes_rad, abreast_rad - leads_rad
