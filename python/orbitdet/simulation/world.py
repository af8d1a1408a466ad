"""One draw of the errors that `[truth]` switches on. Simulated samples and simulated measurements share it."""

import math
from dataclasses import replace

import numpy as np
import scipy

from .._numeric import Floats, Integers
from ..astro import Station
from ..astro.time import SECOND_NS, to_ns
from ..config.scenario import Scenario
from .random_processes import gauss_markov, generator, random_walk
from .scattering import Rod
from .truth import follow, true_orbits

_PASS_STEP_NS = 60 * SECOND_NS


class World:
    """The true orbits, stations and instruments of a scenario. Satellites go by their number in `orbits`."""

    def __init__(self, scenario: Scenario, seed: int | None = None) -> None:
        """The world of `scenario`, with `seed` in the place of `source.seed`. Raises as `true_orbits` does."""
        self.scenario, self.truth, self.seed = scenario, scenario.truth, scenario.truth_seed(seed)
        self.start_tai_ns: int = scenario.source.need("start")
        self.orbits = [orbit for _, orbit in true_orbits(scenario, seed)]
        self.network = replace(scenario.network, stations=tuple(map(self._true_station, scenario.station)))
        self.rods = {
            number: Rod(target, self.start_tai_ns, generator(self.seed, "rod", number))
            for number, target in enumerate(scenario.target)
            if target.is_tumbling
        }
        self._passes: dict[tuple[int, tuple[str, ...]], tuple[Integers, Integers]] = {}

    def reseeded(self, seed: int) -> "World":
        """The world of a trial that has `seed` in the place of `source.seed`."""
        is_same = self.scenario.is_ideal_simulation or self.scenario.truth_seed(seed) == self.seed
        return self if is_same else World(self.scenario, seed)

    def _true_station(self, station: Station) -> Station:
        truth, tec_tecu = self.truth, station.vertical_tec_tecu
        if station.atmosphere:
            tec_tecu = tec_tecu if truth.vertical_tec_tecu is None else truth.vertical_tec_tecu
            tec_tecu += truth.vertical_tec_sigma_tecu * generator(self.seed, "TEC", station.name).standard_normal()
        is_astrometric = station.stellar_aberration or truth.stellar_aberration
        return station.replace(vertical_tec_tecu=max(tec_tecu, 0.0), stellar_aberration=is_astrometric)

    def attitude(self, station: str) -> Floats:
        """The rotation (3, 3) that has turned the antenna of `station` from where it was surveyed, in its own axes."""
        drawn_deg = self.truth.attitude_sigma_deg * generator(self.seed, "attitude", station).standard_normal(3)
        return scipy.spatial.transform.Rotation.from_rotvec(np.radians(drawn_deg + self.truth.attitude_deg)).as_matrix()

    def element_phases_rad(self, station: str) -> Floats:
        """The phase that each element of the array at `station` adds to what it receives."""
        drawn = generator(self.seed, "phases", station).standard_normal(len(self.scenario.radar.elements_enu_m))
        return np.radians(self.truth.element_phase_sigma_deg * drawn + (self.truth.element_phases_deg or 0.0))

    def slow_noise(self, number: int, station: str, label: str, tai_ns: Integers, columns: int) -> Floats:
        """The part (n, `columns`) that is not white, of noise of unit variance at `tai_ns`.

        It is independent for each satellite's `number`, each `station`, and each `label` of what is measured.
        """
        truth, noise = self.truth, np.zeros((len(tai_ns), columns))
        if truth.wander_share:
            random = generator(self.seed, "wander", number, station, label)
            noise += math.sqrt(truth.wander_share) * gauss_markov(tai_ns, truth.wander_time_s, columns, random)
        if truth.pass_offset_share:
            passes, peaks_ns = self._pass_of(number, (station,), tai_ns)
            offsets = generator(self.seed, "offset", number, station, label).standard_normal((len(peaks_ns), columns))
            noise += math.sqrt(truth.pass_offset_share) * offsets[passes]
        return noise

    def pass_carrier(self, number: int, tai_ns: Integers) -> tuple[Floats, Floats]:
        """What the offset and drift of each pass add to the beacon of satellite `number` at `tai_ns`.

        It is given as a frequency (n,) in hertz and as a phase (n,) in turns. Every station hears the same.
        """
        sigmas = self.truth.pass_carrier_sigma_hz, self.truth.pass_drift_sigma_hz_s
        if not any(sigmas):
            return np.zeros(len(tai_ns)), np.zeros(len(tai_ns))
        passes, peaks_ns = self._pass_of(number, tuple(one.name for one in self.network.stations), tai_ns)
        drawn = sigmas * generator(self.seed, "carrier", number).standard_normal((len(peaks_ns), 2))
        (offset_hz, drift_hz_s), since_s = drawn[passes].T, (tai_ns - peaks_ns[passes]) / SECOND_NS
        return offset_hz + drift_hz_s * since_s, (offset_hz + drift_hz_s * since_s / 2) * since_s

    def carrier_walk_hz(self, number: int, tai_ns: Integers) -> Floats:
        """How far (n,) the beacon of satellite `number` has walked at `tai_ns`, since the start."""
        return self.truth.carrier_walk_hz * random_walk(tai_ns, self.start_tai_ns, generator(self.seed, "walk", number))

    def phase_noise_turns(self, oscillator: str | int, tai_ns: Integers) -> Floats:
        """The phase (n,) at `tai_ns` of an `oscillator`: that of a station, by name, or of a satellite, by number."""
        walk = random_walk(tai_ns, self.start_tai_ns, generator(self.seed, "phase noise", oscillator))
        return math.sqrt(self.truth.linewidth_hz / math.tau) * walk

    def _pass_of(self, number: int, stations: tuple[str, ...], tai_ns: Integers) -> tuple[Integers, Integers]:
        """The pass over any of `stations` that each instant is in, and when each pass of the run is highest."""
        if (number, stations) not in self._passes:
            stop_ns = self.start_tai_ns + to_ns(self.scenario.source.need("duration_s"))
            grid_ns = np.append(np.arange(self.start_tai_ns, stop_ns, _PASS_STEP_NS), stop_ns)
            positions_m = follow(self.orbits[number], self.scenario.dynamics, grid_ns).states(grid_ns)[:, :3]
            sines = np.full(len(grid_ns), -1.0)
            for name in stations:
                track = self.network.station(name).track(self.network.earth, grid_ns)
                lines_m = positions_m - track.position_m
                sines = np.maximum(sines, np.sum(lines_m * track.axes[:, 2], axis=1) / np.linalg.norm(lines_m, axis=1))
            # One pass gives way to the next where the satellite is furthest below the horizon.
            inner = sines[1:-1]
            cuts = 1 + np.flatnonzero((inner < 0) & (inner < sines[:-2]) & (inner <= sines[2:]))
            peaks = [rows[np.argmax(sines[rows])] for rows in np.split(np.arange(len(grid_ns)), cuts)]
            self._passes[number, stations] = grid_ns[cuts], grid_ns[peaks]
        cuts_ns, peaks_ns = self._passes[number, stations]
        return np.searchsorted(cuts_ns, tai_ns), peaks_ns
