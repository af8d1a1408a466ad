"""The echo channel and the beacon channel, with the effects of the real world in their samples."""

import copy
import math
from collections.abc import Sequence

import numpy as np
import scipy

from .._numeric import Floats, Integers, Samples
from ..astro import Orbit
from ..astro.constants import SPEED_OF_LIGHT_M_S
from ..astro.stations import direction_enu
from ..astro.time import seconds_between, to_ns
from ..radar import DwellPlan, EchoChannel, Radar, kernels
from ..radar.beacon.channel import BeaconChannel
from ..radar.beacon.receiver import Beacon
from ..radar.channel.echo import Return
from ..radar.channel.error_floor import floor_root
from ..radar.channel.trajectory import Trajectory
from .random_processes import generator
from .scattering import aspect, swerling_powers
from .truth import follow
from .world import World

_MOST_WALK_KNOTS = 1_000_000


def _frequency_sigma_hz(snr: float, dwell_s: float) -> float:
    """The Cramér-Rao bound for a tone (Rife and Boorstyn, 1974)."""
    return math.sqrt(6 / snr) / (math.tau * dwell_s)


class RealEchoChannel(EchoChannel):
    """An echo channel whose orbits, ionosphere, array, oscillators and targets are those of a `World`."""

    def __init__(self, radar: Radar, plan: DwellPlan, world: World) -> None:
        """What `radar` receives in the dwells of `plan`. Raises `InputError` if a target cannot be simulated."""
        self._enter(world, radar.link.receiver)
        scenario, source = world.scenario, world.scenario.source
        self.is_coherent = world.truth.white_share == 1 or not source.noise
        super().__init__(radar, scenario.target, world.network, scenario.dynamics, plan, source.seed, source.noise)

    def _enter(self, world: World, station: str) -> None:
        self._world, self.network, self.orbits = world, world.network, world.orbits
        self._attitude, self._phases = world.attitude(station), np.exp(1j * world.element_phases_rad(station))

    def reseeded(self, seed: int) -> "RealEchoChannel":
        """The same channel with the noise, the phases and the errors of another `seed`."""
        other = copy.copy(self)
        other.seed = seed
        other._enter(self._world.reseeded(seed), self.radar.link.receiver)
        other._cover(*self._span_ns)
        return other

    def _orbits_from(self, start_tai_ns: int) -> list[Orbit]:
        return self._world.orbits

    def _follow(self, orbit: Orbit, ends_tai_ns: Sequence[int]) -> Trajectory:
        return follow(orbit, self.dynamics, ends_tai_ns)

    def _in_array_axes(self, direction: Floats) -> Floats:
        return direction @ self._attitude

    def add_target(
        self, samples: Samples, source: Samples, origin: float, echo: Return, cycles: float, start_tai_ns: int
    ) -> None:
        """As `EchoChannel.add_target`, with the effects that are switched on."""
        radar, world, centre_ns = self.radar, self._world, self.radar.centre_of(start_tai_ns)
        if not self.is_coherent and echo.amplitude:
            echo = self._wandered(echo, centre_ns)
        offsets_s = (np.arange(radar.dwell_samples) - radar.dwell_samples / 2) / radar.sample_rate_hz
        tai_ns = centre_ns + to_ns(offsets_s)
        if (rod := world.rods.get(echo.target)) is None:
            signal = radar.echo_of(source, origin, echo.path)
        else:
            state = self._ephemerides[echo.target].states(centre_ns)
            line, turn = aspect(self.network, radar.link, np.array([centre_ns]), state)
            ranges_m = rod.offsets(tai_ns, line + offsets_s[:, None] * turn, turn)[0]
            signal = np.zeros(radar.dwell_samples, np.complex64)
            for amplitude, range_m in zip(rod.amplitudes, ranges_m.T, strict=True):
                path = echo.path[0] + range_m[len(range_m) // 2], *echo.path[1:]
                swing = amplitude * np.exp(-4j * np.pi * range_m / radar.wavelength_m)
                signal += swing * radar.echo_of(source, origin, path)
        if world.truth.linewidth_hz:
            # One oscillator cancels its own noise, but for what it has gained during the round trip.
            sent_ns, link = tai_ns - to_ns(2 * echo.path[0] / SPEED_OF_LIGHT_M_S), radar.link
            turns = world.phase_noise_turns(link.transmitter or link.receiver, sent_ns)
            signal *= np.exp(2j * np.pi * (turns - world.phase_noise_turns(link.receiver, tai_ns)))
        if case := self.targets[echo.target].swerling:
            signal *= self._fluctuation(case, echo, start_tai_ns)
        direction = self._in_array_axes(direction_enu(echo.azimuth_rad, echo.elevation_rad))
        gains = (echo.array or radar.array).steering(direction) * self._phases
        kernels.add_outer(samples, signal, (gains * echo.amplitude * np.exp(2j * np.pi * cycles)).astype(np.complex64))

    def _fluctuation(self, case: int, echo: Return, start_tai_ns: int) -> Floats:
        """The echo's amplitude over its RMS: one for the dwell in cases 1 and 3, and one for each period in 2 and 4."""
        radar, random = self.radar, generator(self.seed, "swerling", echo.target, int(start_tai_ns))
        if case % 2:
            return np.sqrt(swerling_powers(case, 1, random))
        first = radar.waveform.position(start_tai_ns) - echo.path[0] / radar.metres_per_sample
        periods = ((first + np.arange(radar.dwell_samples)) // len(radar.waveform.period)).astype(int)
        return np.sqrt(swerling_powers(case, periods[-1] - periods[0] + 1, random))[periods - periods[0]]

    def _wandered(self, echo: Return, centre_tai_ns: int) -> Return:
        """The receiver's noise is the white share, so the slow shares come on top of it, in proportion."""
        radar, world, array = self.radar, self._world, echo.array or self.radar.array
        snr = echo.amplitude**2 * radar.channels * radar.dwell_samples * radar.waveform.mean_power
        direction = direction_enu(echo.azimuth_rad, echo.elevation_rad)
        root = np.hstack([np.zeros((4, 4)), floor_root(radar.settings, array, direction)])
        root[0, 0] = SPEED_OF_LIGHT_M_S / (2 * math.tau * radar.waveform.rms_bandwidth_hz * math.sqrt(2 * snr))
        root[1, 1] = radar.wavelength_m / 2 * _frequency_sigma_hz(snr, radar.dwell_s)
        if array.dimensions:
            root[2:, 2:4] = np.linalg.cholesky(array.angle_covariance(direction, snr))
        slow = world.slow_noise(echo.target, radar.link.receiver, "echo", np.array([centre_tai_ns]), root.shape[1])
        errors = root @ slow[0] / math.sqrt(world.truth.white_share)
        return echo._replace(
            path=(echo.path[0] + errors[0], echo.path[1] + errors[1], *echo.path[2:]),
            azimuth_rad=echo.azimuth_rad + errors[2],
            elevation_rad=echo.elevation_rad + errors[3],
        )


class RealBeaconChannel(BeaconChannel):
    """A beacon channel whose orbits, ionosphere and oscillators are those of a `World`."""

    def __init__(self, beacon: Beacon, plan: DwellPlan, world: World) -> None:
        """What `beacon` hears in the dwells of `plan`. Raises `InputError` if a target cannot be simulated."""
        self._world, scenario, source = world, world.scenario, world.scenario.source
        super().__init__(beacon, scenario.target, world.network, scenario.dynamics, plan, source.seed, source.noise)
        self._walks = []
        if world.truth.carrier_walk_hz:
            span_s = seconds_between(plan.start_tai_ns, plan.stop_tai_ns)
            knots_s = np.linspace(0, span_s, min(math.ceil(4 * span_s / beacon.dwell_s), _MOST_WALK_KNOTS) + 1)
            for number in range(len(scenario.target)):
                walk_hz = world.carrier_walk_hz(number, plan.start_tai_ns + to_ns(knots_s))
                self._walks.append(scipy.interpolate.make_interp_spline(knots_s, walk_hz, k=1).antiderivative())

    def _trajectories(self, ends_tai_ns: Sequence[int]) -> list[Trajectory]:
        return [follow(orbit, self._dynamics, ends_tai_ns) for orbit in self._world.orbits]

    def _oscillator_turns(self, number: int, elapsed_s: Floats, snr: float) -> Floats:
        world, beacon = self._world, self.beacon
        tai_ns: Integers = self.plan.start_tai_ns + to_ns(elapsed_s)
        turns = world.pass_carrier(number, tai_ns)[1]
        if self._walks:
            turns += self._walks[number](elapsed_s)
        if world.truth.linewidth_hz:
            turns += world.phase_noise_turns(number, tai_ns)
        if world.truth.white_share < 1 and self._noise:
            middle = len(tai_ns) // 2
            slow = world.slow_noise(number, beacon.link.receiver, "beacon", tai_ns[middle : middle + 1], 1).item()
            error_hz = slow * _frequency_sigma_hz(snr, beacon.dwell_s) / math.sqrt(world.truth.white_share)
            turns += error_hz * (elapsed_s - elapsed_s[middle])
        return turns
