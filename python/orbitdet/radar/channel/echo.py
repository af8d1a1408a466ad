"""The echo channel: what an array receives when its samples come back from satellites."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._numeric import Floats, Integers, Samples
from ...astro import Dynamics, Orbit
from ...astro.stations import direction_enu
from ...astro.time import SECOND_NS, to_ns
from ...errors import InputError, NoResultError
from ...observations import Link, MeasurementModel, Network
from ...observations.model import RADAR_QUANTITIES
from .. import kernels
from ..antenna import AntennaArray
from ..dwells import Dwell, DwellPlan
from ..link_budget import echo_to_noise_density_hz, from_decibels
from ..radar import Radar
from ..settings import Target
from .error_floor import floor_root
from .trajectory import Trajectory, as_carrier_sees, steady_orbits

_AHEAD_NS = 60 * SECOND_NS
_FORESEEN_DWELLS = 32


class Return(NamedTuple):
    """One target in one dwell."""

    path: tuple[float, float, float, float]  # range at the centre of the dwell, and three derivatives
    azimuth_rad: float
    elevation_rad: float
    amplitude: float  # at one element, for input of unit amplitude and noise of unit power
    array: AntennaArray | None = None  # as it is pointed, if not the radar's own
    target: int = 0  # its place in the channel's list


class EchoChannel:
    """Simulates what `radar` receives from its `targets`: delayed echoes with the array's phases, and noise.

    `network` holds the radar's stations, `dynamics` moves the targets, and `plan` gives the dwells to prepare for. With
    `noise`, each sample has noise of unit power. A dwell depends on the `seed`, its start and its input, and not on the
    dwells before it. Raises InputError if a target cannot be propagated, or has neither an SNR nor a link budget.
    """

    is_coherent = True  # whether an echo's path in one dwell joins that in the next

    def __init__(
        self,
        radar: Radar,
        targets: Sequence[Target],
        network: Network,
        dynamics: Dynamics,
        plan: DwellPlan,
        seed: int = 1,
        noise: bool = True,
    ) -> None:
        self.radar, self.targets, self.seed, self.noise = radar, targets, seed, noise
        self.network, self.dynamics = network, dynamics
        self._mixing: Samples | None = None
        if correlation := radar.settings.noise_correlation:
            self._mixing = np.linalg.cholesky(radar.array.noise_covariance(correlation)).T.astype(np.complex64)
        self._plan = plan
        self._foreseen: dict[Link, dict[int, Floats]] = {}
        self.orbits = self._orbits_from(plan.start_tai_ns)
        if radar.settings.power_w is None and any(target.snr_db is None for target in targets):
            raise InputError("a target without target.snr_db needs radar.power_w for the radar equation")
        try:
            self._cover(plan.start_tai_ns, plan.stop_tai_ns)
        except NoResultError as error:
            raise InputError(f"a [[target]] cannot be simulated: {error}") from None
        self.lead_in_samples = self._longest_delay_samples(plan)

    def reseeded(self, seed: int) -> "EchoChannel":
        """The same channel, with its noise and phases drawn from `seed`."""
        other = copy.copy(self)
        other.seed = seed
        return other

    def _orbits_from(self, start_tai_ns: int) -> list[Orbit]:
        return steady_orbits(self.targets, self.network.earth, start_tai_ns)

    def _follow(self, orbit: Orbit, ends_tai_ns: Sequence[int]) -> Trajectory:
        return self.dynamics.propagate(orbit, ends_tai_ns)

    def _in_array_axes(self, direction: Floats) -> Floats:
        return direction

    def _cover(self, start_tai_ns: int, stop_tai_ns: int) -> None:
        margin_ns = to_ns(self.radar.dwell_s)
        self._span_ns, self._foreseen = (start_tai_ns, stop_tai_ns), {}
        ends_ns = [start_tai_ns - margin_ns, stop_tai_ns + margin_ns]
        self._ephemerides = [self._follow(orbit, ends_ns) for orbit in self.orbits]

    def _sight(self, link: Link, tai_ns: Integers) -> Floats:
        """Range, rate, azimuth and elevation, as (targets, instants, 4)."""
        states = np.array([ephemeris.states(tai_ns) for ephemeris in self._ephemerides]).reshape(-1, len(tai_ns), 6)
        return MeasurementModel(self.network, link, RADAR_QUANTITIES, tai_ns).predict(states)[0]

    @property
    def _step_s(self) -> float:
        return max(self.radar.dwell_s / 2, 0.1)

    def _instants(self, centre_tai_ns: int) -> Integers:
        return centre_tai_ns + to_ns(np.array([-self._step_s, 0.0, self._step_s]))

    def _sight_around(self, link: Link, start_tai_ns: int) -> Floats:
        """`_sight` about the centre of a dwell. Many cost no more than one, so the plan's next dwells come with it."""
        plan, known = self._plan, self._foreseen.get(link, {})
        if start_tai_ns not in known:
            index = round((start_tai_ns - plan.start_tai_ns) / SECOND_NS * plan.sample_rate_hz / plan.interval_samples)
            is_planned = plan.slots is None and 0 <= index < plan.count and plan.start_of(index) == start_tai_ns
            indices = range(index + 1, min(index + _FORESEEN_DWELLS, plan.count)) if is_planned else range(0)
            starts_ns = [start_tai_ns, *map(plan.start_of, indices)]
            seen = self._sight(link, np.concatenate([self._instants(self.radar.centre_of(one)) for one in starts_ns]))
            known = self._foreseen[link] = dict(zip(starts_ns, np.split(seen, len(starts_ns), axis=1), strict=True))
        return known[start_tai_ns]

    def _longest_delay_samples(self, plan: DwellPlan) -> int:
        """How much input must come before a dwell, for any echo to fill it."""
        offsets_ns = np.linspace(0, plan.stop_tai_ns - plan.start_tai_ns, min(plan.count + 1, 2000)).astype(np.int64)
        seen = self._sight(self.radar.link, plan.start_tai_ns + offsets_ns)
        farthest_m = seen[..., 0][seen[..., 3] > -0.05].max(initial=self.radar.window.highest[0])
        return math.ceil(1.02 * farthest_m / self.radar.metres_per_sample) + 4 * kernels.TAPS

    def returns(self, start_tai_ns: int) -> list[Return | None]:
        """Each target's true echo in the dwell that starts at `start_tai_ns`; None for one below a horizon or mask."""
        radar, centre_ns = self.radar, self.radar.centre_of(start_tai_ns)
        if not self._span_ns[0] <= centre_ns <= self._span_ns[1]:
            self._cover(min(self._span_ns[0], centre_ns), max(self._span_ns[1], centre_ns + _AHEAD_NS))
        step_s, tai_ns = self._step_s, self._instants(centre_ns)
        seen = self._sight_around(radar.link, start_tai_ns)
        from_transmitter = seen[:, 1]
        if radar.link.is_bistatic:
            link = Link(radar.link.transmitter or "", None, carrier_hz=radar.carrier_hz)
            from_transmitter = self._sight_around(link, start_tai_ns)[:, 1]
        returns: list[Return | None] = []
        array = radar.pointed(start_tai_ns).array if radar.is_fence else None
        ends = [self.network.station(name) for name in (radar.link.receiver, radar.link.transmitter or "")]
        for target, (before, now, after), uplink in zip(self.targets, seen, from_transmitter, strict=True):
            rates_m_s = before[1], now[1], after[1]
            path = now[0], now[1], (after[1] - before[1]) / (2 * step_s), np.diff(rates_m_s, 2)[0] / step_s**2
            amplitude = self._amplitude(target, uplink[0], 2 * now[0] - uplink[0])
            if array is not None:
                amplitude *= array.gain(self._in_array_axes(direction_enu(now[2], now[3])))
            if radar.dish is not None:
                amplitude *= radar.dish.gain(tai_ns[1:2], direction_enu(now[2:3], now[3:])).item()
            echo = Return(path, now[2], now[3], amplitude, array, len(returns))
            is_up = all(end.clearance_rad(view[2:]) > 0 for end, view in zip(ends, (now, uplink), strict=True))
            returns.append(echo if is_up else None)
        return returns

    def carrier_cycles(self, echo: Return, start_tai_ns: int) -> float:
        """The carrier's phase, in turns, of an `echo` at the centre of the dwell that starts at `start_tai_ns`."""
        radar, range_m = self.radar, echo.path[0]
        if any(station.vertical_tec_tecu for station in self.network.stations):
            tai_ns = np.array([radar.centre_of(start_tai_ns)])
            model = MeasurementModel(as_carrier_sees(self.network), radar.link, RADAR_QUANTITIES, tai_ns)
            range_m = model.values(self._ephemerides[echo.target].states(tai_ns))[0, 0]
        return -2 * range_m / radar.wavelength_m % 1

    def _amplitude(self, target: Target, uplink_m: float, downlink_m: float) -> float:
        radar = self.radar
        if target.snr_db is not None:
            energy = radar.channels * radar.dwell_samples * radar.waveform.mean_power
            return math.sqrt(from_decibels(target.snr_db) / energy)
        density_hz = echo_to_noise_density_hz(radar.settings, radar.carrier_hz, target.rcs_m2, uplink_m, downlink_m)
        return math.sqrt(density_hz / radar.sample_rate_hz)

    def receive(self, transmitted: Samples, start_tai_ns: int) -> Dwell:
        """The dwell that starts at `start_tai_ns`, as the echo of the `transmitted` samples.

        Those must begin `lead_in_samples` before the dwell and end with it; otherwise ValueError is raised.
        """
        radar = self.radar
        if transmitted.shape != (self.lead_in_samples + radar.dwell_samples,):
            raise ValueError("the input must hold lead_in_samples and then one dwell")
        samples, random = self.background(start_tai_ns)
        source = np.ascontiguousarray(transmitted, np.complex64)
        for echo, cycles in zip(self.returns(start_tai_ns), random.random(len(self.targets)), strict=True):
            if echo is not None:
                self.add_target(
                    samples, source, self.lead_in_samples, self._jittered(echo, random), cycles, start_tai_ns
                )
        return Dwell(start_tai_ns, samples)

    def _jittered(self, echo: Return, random: np.random.Generator) -> Return:
        if not self.noise or not self.radar.settings.has_floors:
            return echo
        direction = direction_enu(echo.azimuth_rad, echo.elevation_rad)
        errors = floor_root(self.radar.settings, echo.array or self.radar.array, direction) @ random.standard_normal(3)
        return echo._replace(
            path=(echo.path[0] + errors[0], *echo.path[1:]),
            azimuth_rad=echo.azimuth_rad + errors[2],
            elevation_rad=echo.elevation_rad + errors[3],
        )

    def background(self, start_tai_ns: int) -> tuple[Samples, np.random.Generator]:
        """The noise of the dwell that starts at `start_tai_ns`, and the generator for all else that is random in it."""
        random = np.random.default_rng([self.seed, start_tai_ns % 2**64])
        noise_key = random.integers(2**64, dtype=np.uint64)
        samples = (np.empty if self.noise else np.zeros)((self.radar.dwell_samples, self.radar.channels), np.complex64)
        if self.noise:
            kernels.fill_noise(samples, np.uint64(noise_key))
            if self._mixing is not None:
                samples = samples @ self._mixing
        return samples, random

    def add_target(
        self, samples: Samples, source: Samples, origin: float, echo: Return, cycles: float, start_tai_ns: int
    ) -> None:
        """Add all that one target returns to the dwell that starts at `start_tai_ns`.

        `samples`, `source`, `origin`, `echo` and `cycles` are as for `add_echo`.
        """
        self.add_echo(samples, source, origin, echo, cycles)

    def add_echo(self, samples: Samples, source: Samples, origin: float, echo: Return, cycles: float) -> None:
        """Add one `echo` of the transmitted signal `source` to a dwell's `samples`, in place.

        `origin` is the index into the source at the dwell's start, and `cycles` is the echo's phase at the dwell's
        centre.
        """
        steering = (echo.array or self.radar.array).steering(direction_enu(echo.azimuth_rad, echo.elevation_rad))
        gains = steering * np.complex64(echo.amplitude * np.exp(2j * np.pi * cycles))
        kernels.add_outer(samples, self.radar.echo_of(source, origin, echo.path), gains)

    def simulate(self, start_tai_ns: int) -> Dwell:
        """The dwell that starts at `start_tai_ns`, when the radar transmits its own waveform."""
        first = round(self.radar.waveform.position(start_tai_ns)) - self.lead_in_samples
        return self.receive(
            self.radar.waveform.segment(first, self.lead_in_samples + self.radar.dwell_samples), start_tai_ns
        )
