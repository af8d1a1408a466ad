"""Initial orbits where no classical method applies, such as from several passes of range or Doppler alone.

Many nearly circular orbits are fitted to one pass, which leaves a family of them. Each further pass
thins the family out. The motion is Kepler's, with the secular effects of J2 (Brouwer, 1959).
"""

import numpy as np

from ..._numeric import Floats
from ...astro import Earth, Orbit
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...astro.kepler import turn_time_s
from ...astro.secular import (
    E_COSINE,
    E_SINE,
    INCLINATION,
    LOG_AXIS,
    MEAN_LATITUDE,
    NODE,
    osculating_state,
    secular_states,
)
from ...astro.stations import direction_enu
from ...astro.time import seconds_between
from ...observations import FIXES, Quantity, light_time
from ..core.arc import Arc, column_medians, duration_s, fullest, passes, span_of
from ..core.series import Series
from . import geometry
from .select import WINDOW_RAD, InitialOrbit, sky_window_s

_MEMBERS = 160
_SAMPLE = 16  # measurements of each kind and pass
_ITERATIONS = 14
_STAGES = 4
_STARTS = 6
_ECCENTRICITY_SIGMA = 0.03
_MODEL_ERRORS = {"m": 1500.0, "m_s": 4.0, "deg": 1e-3}  # what the short-period terms leave, in SI units
_FITS = 4.0  # the median miss, in sigmas, of an orbit that is worth refining
_PHASE_STEP_RAD = 0.12
_MOST_TURNS = 2.5  # by which a prediction may be early or late
_STEP = 1e-7


def searched_orbits(arc: Arc, earth: Earth) -> list[InitialOrbit]:
    """Distinct orbits that roughly fit the fullest passes, best first."""
    arc = Arc(one for one in arc.unambiguous().series if one.link != FIXES)
    if not len(arc.instants_tai_ns):
        return []
    span = span_of(arc.instants_tai_ns[fullest(arc.instants_tai_ns, _window_s(arc.thinned(1000), earth))])
    search = _MultiStart(arc.within(span), earth)
    for stage in range(_STAGES):
        if stage:
            if span == arc.span:
                break
            span = arc.grown(span, duration_s(span))
        window = arc.within(span)
        search.fit(window.thinned(_SAMPLE * len(passes(window.instants_tai_ns))), extends=stage > 0)
    return [InitialOrbit(orbit, span, "a search", is_rival=True) for orbit in search.best()]


def _window_s(arc: Arc, earth: Earth) -> float:
    ranges_m = np.concatenate([one.observations.column(Quantity.RANGE)[one.has(Quantity.RANGE)] for one in arc.series])
    if len(ranges_m):
        return turn_time_s(WINDOW_RAD, earth.radius_m + abs(float(np.median(ranges_m))) / 2, earth.mu_m3_s2)
    if seen := geometry.sightings(arc):
        return sky_window_s(seen)
    longest_s = max(duration_s(span_of(arc.instants_tai_ns[rows])) for rows in passes(arc.instants_tai_ns))
    return min(max(longest_s, 1200.0), 6 * 3600.0)


class _MultiStart:
    def __init__(self, seed: Arc, earth: Earth) -> None:
        series = max(seed.series, key=lambda one: one.present.sum())
        row = len(series) // 2
        self.earth, self.epoch_tai_ns = earth, int(series.tai_ns[row])
        self.elements = _scattered(series.select(slice(max(row - 2, 0), row + 3)), series.model.receivers[row], earth)
        self.cost: Floats = np.zeros(_MEMBERS)
        self.misses: Floats = np.zeros((_MEMBERS, 1))
        self.axis_sigmas, self.span = np.ones(_MEMBERS), seed.span

    def fit(self, arc: Arc, extends: bool) -> None:
        """Levenberg and Marquardt's method, on all members at once."""
        if extends:
            self._rephase(arc)
        damping, prior = np.full(len(self.elements), 1e-3), np.diag([0, 1, 1, 0, 0, 0]) / _ECCENTRICITY_SIGMA**2
        for _ in range(_ITERATIONS):
            misses, partials = self._compare(self.elements, arc, with_partials=True)
            scale = np.maximum(np.quantile(np.abs(misses), 0.75, axis=1, keepdims=True), 1.0) * 2
            weighed = partials / (1 + (misses / scale) ** 2)[:, :, None]
            normal = weighed.swapaxes(1, 2) @ partials + prior + 1e-6 * np.eye(6)
            slope = np.einsum("knp,kn->kp", weighed, misses) - self.elements @ prior
            damped = normal + damping[:, None, None] * normal * np.eye(6)
            trial = self._bounded(self.elements + np.linalg.solve(damped, slope[:, :, None])[:, :, 0])
            better = _cost(self._compare(trial, arc)[0], trial, scale) < _cost(misses, self.elements, scale)
            self.elements[better], damping = trial[better], damping * np.where(better, 0.1, 8.0)
        self.misses, self.span = self._compare(self.elements, arc)[0], arc.span
        self.cost = _cost(self.misses, self.elements)
        self.axis_sigmas = np.sqrt(np.abs(np.linalg.pinv(normal, hermitian=True)[:, LOG_AXIS, LOG_AXIS]))

    def _rephase(self, arc: Arc) -> None:
        """Try the periods that bring each member to the new measurements early or late, by up to a few turns."""
        best = self._distinct()[: _MEMBERS // 2]
        elements, reach_s = self.elements[best], max(abs(seconds_between(self.epoch_tai_ns, end)) for end in arc.span)
        turned_rad = 1.5 * reach_s * np.sqrt(self.earth.mu_m3_s2 / np.exp(3 * elements[:, LOG_AXIS]))
        doubt_rad = np.minimum(3 * self.axis_sigmas[best] * turned_rad, 2 * np.pi * _MOST_TURNS)
        trials, families = [], []
        for member, (own, doubt, turned) in enumerate(zip(elements, doubt_rad, turned_rad, strict=True)):
            shifts_rad = _PHASE_STEP_RAD * np.arange(-int(doubt / _PHASE_STEP_RAD), int(doubt / _PHASE_STEP_RAD) + 1)
            trials.append(own + np.outer(shifts_rad / turned, np.eye(6)[LOG_AXIS]))
            families.append(member * 100 + np.rint(shifts_rad / np.pi))
        tried, family = self._bounded(np.concatenate(trials)), np.concatenate(families)
        new = arc.outside(self.span).thinned(6)
        order = np.argsort(_cost(self._compare(tried, new)[0], tried), kind="stable")
        self.elements = tried[order[np.sort(np.unique(family[order], return_index=True)[1])][:_MEMBERS]]

    def _bounded(self, elements: Floats) -> Floats:
        elements[:, LOG_AXIS] = elements[:, LOG_AXIS].clip(np.log(self.earth.radius_m), np.log(2e8))
        shape = elements[:, E_COSINE : E_SINE + 1]
        shape /= np.maximum(np.linalg.norm(shape, axis=1, keepdims=True) / 0.8, 1)
        return elements

    def _compare(self, elements: Floats, arc: Arc, with_partials: bool = False) -> tuple[Floats, Floats]:
        """Residuals (k, n) in sigmas, and their partials (k, n, 6)."""
        misses, partials = [], []
        for series in arc.series:
            times_s = seconds_between(self.epoch_tai_ns, series.tai_ns)
            states = secular_states(elements, times_s, self.earth)
            predicted, by_state = series.model.predict(states)
            miss = series.model.residuals(series.observations.values, predicted)
            # An unknown carrier is taken out with the mean.
            tuned = series.present & [series.is_beacon and one is Quantity.FREQUENCY for one in series.quantities]
            miss -= column_medians(miss, tuned)[:, None]
            sigmas = np.hypot(series.sigmas, _model_errors(series))
            misses.append((miss / sigmas)[:, series.present])
            if with_partials:
                moved = np.stack(
                    [secular_states(elements + step, times_s, self.earth) for step in _STEP * np.eye(6)], axis=-1
                )
                slopes = by_state @ (moved - states[..., None]) / _STEP
                slopes -= np.einsum("knmp,nm->kmp", slopes, tuned / np.maximum(tuned.sum(axis=0), 1))[:, None]
                partials.append((slopes / sigmas[:, :, None])[:, series.present])
        return np.concatenate(misses, axis=1), np.concatenate(partials, axis=1) if partials else np.empty(0)

    def _distinct(self) -> list[int]:
        """The members in order of cost, less those that are much like a better one."""
        states = secular_states(self.elements, np.zeros(1), self.earth)[:, 0]
        sizes = np.repeat(np.linalg.norm(states.reshape(-1, 2, 3), axis=2), 3, axis=1)
        kept: list[int] = []
        for member in np.argsort(self.cost, kind="stable"):
            if np.all(np.linalg.norm((states[kept] - states[member]) / sizes[member], axis=1) > 0.005):
                kept.append(member)
        return kept

    def best(self) -> list[Orbit]:
        is_near = self.cost < self.cost.min() + max(self.misses.shape[1] / 3, 10)
        is_near &= np.median(np.abs(self.misses), axis=1) < _FITS
        members = [member for member in self._distinct() if is_near[member]]
        return [Orbit(self.epoch_tai_ns, osculating_state(self.elements[one], self.earth)) for one in members[:_STARTS]]


def _cost(misses: Floats, elements: Floats, scale: Floats | float = 2.0) -> Floats:
    shape = np.sum(elements[:, E_COSINE : E_SINE + 1] ** 2, axis=1) / _ECCENTRICITY_SIGMA**2
    return np.sum(scale**2 * np.log1p((misses / scale) ** 2), axis=1) + shape


def _model_errors(series: Series) -> Floats:
    shift_hz = _MODEL_ERRORS["m_s"] * (series.model.link.carrier_hz or 0.0) / SPEED_OF_LIGHT_M_S
    return np.array([_MODEL_ERRORS.get(quantity.unit, shift_hz) for quantity in series.quantities])


def _scattered(near: Series, site: Floats, earth: Earth) -> Floats:
    """Circular orbits in all headings over a site, through the range and the direction if those were measured."""
    around, up, far, heading = np.random.default_rng(0).random((4, _MEMBERS))
    directions = direction_enu(2 * np.pi * around, np.arcsin(up)) @ site[light_time.EAST : light_time.UP + 1]
    if seen := geometry.sightings(Arc([near])):
        directions[:] = np.median(seen.directions, axis=0)
    distances_m = 4e5 * 100 ** (far**2)
    if near.has(Quantity.RANGE).any():
        distances_m[:] = np.nanmedian(near.observations.column(Quantity.RANGE))
    positions_m = site[light_time.POSITION] + distances_m[:, None] * directions
    radii_m = np.maximum(np.linalg.norm(positions_m, axis=1), 1.02 * earth.radius_m)
    longitude_rad, latitude_rad = np.arctan2(*positions_m.T[1::-1]), np.arcsin(positions_m[:, 2] / radii_m)
    sine, cosine = np.sin(2 * np.pi * heading), np.cos(2 * np.pi * heading)
    elements = np.zeros((_MEMBERS, 6))
    elements[:, LOG_AXIS], elements[:, INCLINATION] = np.log(radii_m), np.arccos(np.cos(latitude_rad) * sine)
    elements[:, NODE] = longitude_rad - np.arctan2(np.sin(latitude_rad) * sine, cosine)
    elements[:, MEAN_LATITUDE] = np.arctan2(np.sin(latitude_rad), np.cos(latitude_rad) * cosine)
    return elements
