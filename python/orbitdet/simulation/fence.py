"""The detections of a fence radar, simulated from its link budget at just the looks when something is in a fan."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np

from .._numeric import Floats, Integers
from ..astro import Ephemeris, Orbit
from ..astro.propagation import PropagationError
from ..astro.stations import direction_enu
from ..astro.time import SECOND_NS, to_ns
from ..errors import InputError, warn
from ..observations import Link, Observations
from ..observations.model import RADAR_QUANTITIES
from ..radar import link_budget
from ..radar.fence.geometry import CrossingPredictor, Fence
from .sensors import fluctuations, measured, sighted
from .truth import follow
from .world import World

_LONGEST_PASSAGE_S = 120.0
_MARGIN_S = 0.05  # for light time
_REFRACTION_MARGIN_RAD = 1e-3


class FenceSource:
    """The first objects are the scenario's targets, and the rest its population."""

    def __init__(self, world: World, fence: Fence, orbits: Sequence[Orbit], looks: int) -> None:
        self._world, scenario = world, world.scenario
        self._scenario, self._fence, self._orbits, self._looks = scenario, fence, orbits, looks
        radar, waveform, source, name = scenario.radar, scenario.waveform, scenario.source, fence.station.name
        if radar.transmitter not in (None, name):
            raise InputError("a [[fan]] is simulated for a monostatic radar alone; remove radar.transmitter")
        self._start_ns, self._step_ns = source.need("start"), max(to_ns(source.need("dwell_interval_s")), 1)
        self._link = Link(name, name, carrier_hz=radar.carrier_hz)
        self._bandwidth_hz = waveform.need("bandwidth_hz")
        self._columns = [0, 2, 3] if fence.station.range_rate_sigma_m_s is None else [0, 1, 2, 3]
        duty = 1.0 if waveform.pulse_s is None else waveform.pulse_s / waveform.need("period_s")
        others = len(orbits) - len(scenario.target)
        sizes_m2 = [target.rcs_m2 for target in scenario.target] + [scenario.population.rcs_m2] * others
        self._fixed_db = np.array([target.snr_db for target in scenario.target] + [None] * others, float)
        self._snr_m4 = np.ones(len(orbits))
        if np.isnan(self._fixed_db).any():
            self._snr_m4 = link_budget.dwell_snr(radar, duty, np.array(sizes_m2), 1.0)
        if source.false_alarms_per_dwell:
            radar.need("range_m")
        self._axes = np.array([fan.axes_enu for fan in fence.fans])
        self._widths_rad = np.radians([(fan.span_deg, fan.beamwidth_deg, fan.scan_beamwidth_deg) for fan in fence.fans])

    def labelled(self, seed: int) -> tuple[Observations, Integers, Integers]:
        """All the detections in order of time, with the object of each (-1 for a false alarm) and its fan."""
        random, world = np.random.default_rng(seed), self._world.reseeded(seed)
        pairs: Iterable[Any] = zip(self._echoes(world, random), self._false_alarms(random), strict=True)
        tai_ns, values, snr, objects, fans = map(np.concatenate, pairs)
        covariance, columns = self._covariance(values, snr, fans), self._columns
        exact = Observations(
            self._link,
            tuple(RADAR_QUANTITIES[column] for column in columns),
            tai_ns,
            values[:, columns],
            covariance[:, columns][:, :, columns],
            10 * np.log10(snr),
        )
        order = np.lexsort((values[:, 0], tai_ns))
        return measured(world, exact.select(order), objects[order], random), objects[order], fans[order]

    def _near_fans(self, world: World) -> tuple[Integers, Floats, Integers, Integers]:
        """The instants, states, objects and fans of the looks about each passage."""
        watch = CrossingPredictor(self._fence, self._start_ns, self._start_ns + self._step_ns * (self._looks - 1))
        found: list[tuple[Any, ...]] = [(np.empty(0, np.int64), np.empty((0, 6)), np.empty(0, int), np.empty(0, int))]
        fallen = 0
        for number, orbit in enumerate(self._orbits if self._scenario.is_ideal_simulation else world.orbits):
            try:
                ephemeris = follow(orbit, self._scenario.dynamics, watch.tai_ns[[0, -1]])
            except PropagationError as error:
                if number < len(self._scenario.target):
                    raise InputError(f"a [[target]] cannot be simulated: {error}") from None
                fallen += 1
                continue
            crossings = watch.crossings(cast(Ephemeris, ephemeris))  # it reads only the states
            for tai_ns, fan, duration_s in zip(crossings.tai_ns, crossings.fans, crossings.durations_s, strict=True):
                stretch = 0.6 + _REFRACTION_MARGIN_RAD / self._widths_rad[fan, 1]
                reach_ns = int(min(stretch * duration_s + _MARGIN_S, _LONGEST_PASSAGE_S) * SECOND_NS)
                first, last = ((tai_ns - self._start_ns + sign * reach_ns) // self._step_ns for sign in (-1, 1))
                looks_ns = self._start_ns + self._step_ns * np.arange(max(first + 1, 0), min(last + 1, self._looks))
                found.append(
                    (looks_ns, ephemeris.states(looks_ns), np.full(len(looks_ns), number), np.full(len(looks_ns), fan))
                )
        if fallen:
            warn(f"{fallen} object(s) of the population meet the ground during the run, and are left out")
        tai_ns, states, objects, fans = map(np.concatenate, zip(*found, strict=True))
        # A grazing orbit can pass twice through a plane at the same looks.
        rows = np.unique(np.column_stack([objects, fans, tai_ns]), axis=0, return_index=True)[1]
        return tai_ns[rows], states[rows], objects[rows], fans[rows]

    def _echoes(self, world: World, random: np.random.Generator) -> tuple[Integers, Floats, Floats, Integers, Integers]:
        scenario, (tai_ns, states, objects, fans) = self._scenario, self._near_fans(world)
        values: Floats = np.empty((0, 4))
        powers: Floats = np.empty(0)
        if len(tai_ns):
            values, powers = sighted(world, self._link, RADAR_QUANTITIES, tai_ns, states, objects)
        range_m, directions, fixed_db = values[:, 0], direction_enu(values[:, 2], values[:, 3]), self._fixed_db[objects]
        snr = np.where(np.isnan(fixed_db), self._snr_m4[objects] / range_m**4, 10 ** (fixed_db / 10))
        snr *= powers * fluctuations(scenario, objects, random)
        chance = link_budget.detection_probability(snr, scenario.radar.false_alarm_rate)
        is_seen = random.random(len(snr)) < chance * scenario.source.detection_probability
        nearest_m, farthest_m = scenario.radar.range_m or (0, math.inf)
        is_seen &= (nearest_m <= range_m) & (range_m <= farthest_m)
        is_seen &= values[:, 3] > math.radians(scenario.source.min_elevation_deg)
        for number, fan in enumerate(self._fence.fans):
            is_seen &= (fans != number) | fan.contains(directions)
        return tai_ns[is_seen], values[is_seen], snr[is_seen], objects[is_seen], fans[is_seen]

    def _false_alarms(self, random: np.random.Generator) -> tuple[Integers, Floats, Floats, Integers, Integers]:
        radar, count = self._scenario.radar, random.poisson(self._scenario.source.false_alarms_per_dwell * self._looks)
        fans = random.integers(len(self._axes), size=count)
        scan_rad, out_rad = (random.uniform(-0.5, 0.5, (count, 2)) * self._widths_rad[fans, :2]).T
        east, north, up = np.einsum("ni,nij->jn", direction_enu(scan_rad, out_rad)[:, [1, 0, 2]], self._axes[fans])
        values = np.column_stack(
            [
                np.interp(random.random(count), (0, 1), radar.range_m or (0, 1)),
                np.interp(random.random(count), (0, 1), radar.range_rate_m_s or (-8000, 8000)),
                np.arctan2(east, north),
                np.arcsin(up),
            ]
        )
        # Noise that has crossed the threshold exceeds it by an exponential amount.
        snr = random.exponential(size=count) - math.log(radar.false_alarm_rate)
        tai_ns = self._start_ns + self._step_ns * random.integers(self._looks, size=count)
        return tai_ns, values, snr, np.full(count, -1), fans

    def _covariance(self, values: Floats, snr: Floats, fans: Integers) -> Floats:
        """Angle errors lie along a fan and across it, so those of azimuth and elevation are correlated."""
        azimuth_rad, elevation_rad, axes = values[:, 2], values[:, 3], self._axes[fans]
        directions = direction_enu(azimuth_rad, elevation_rad)
        along = np.cross(directions, axes[:, 2])
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        scan_rad = self._widths_rad[fans, 2] / np.einsum("ni,ni->n", directions, axes[:, 0])  # a scanned beam broadens
        errors = np.stack(
            [
                along * link_budget.angle_sigma_rad(scan_rad, snr)[:, None],
                np.cross(along, directions) * link_budget.angle_sigma_rad(self._widths_rad[fans, 1], snr)[:, None],
            ],
            axis=2,
        )
        by_azimuth = direction_enu(azimuth_rad + np.pi / 2, 0 * azimuth_rad) / np.cos(elevation_rad)[:, None]
        root = np.stack([by_azimuth, direction_enu(azimuth_rad, elevation_rad + np.pi / 2)], axis=1) @ errors
        covariance = np.zeros((len(snr), 4, 4))
        covariance[:, 0, 0] = link_budget.range_sigma_m(self._bandwidth_hz, snr) ** 2
        covariance[:, 1, 1] = (self._fence.station.range_rate_sigma_m_s or 1.0) ** 2
        covariance[:, 2:, 2:] = np.einsum("nik,njk->nij", root, root)
        return covariance
