"""What a receiver hears of the satellites' own transmitters, or of a carrier radar."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import scipy

from ..._numeric import Floats, Integers, Samples
from ...astro import Dynamics
from ...astro.constants import BOLTZMANN_J_K, SPEED_OF_LIGHT_M_S
from ...astro.stations import direction_enu
from ...astro.time import seconds_between, to_ns
from ...errors import InputError, NoResultError
from ...observations import Link, MeasurementModel, Network, Quantity
from .. import kernels
from ..channel.clutter import Aircraft
from ..channel.trajectory import Trajectory, as_carrier_sees, steady_orbits
from ..dwells import Dwell, DwellPlan
from ..link_budget import echo_to_noise_density_hz, from_decibels
from ..settings import Target
from .receiver import Beacon

_QUANTITIES = Quantity.RANGE, Quantity.RANGE_RATE, Quantity.AZIMUTH, Quantity.ELEVATION
_SYMBOLS = 65_521  # before the simulated message repeats
_KNOTS_FOR_EACH_SYMBOL, _GMSK_BT = 8, 0.5


class BeaconChannel:
    """Each target's downlink after its light time, or its echo amid clutter, in noise of unit power.

    A dwell depends on the seed and its start alone, and the phase runs on from one dwell into the next.
    """

    def __init__(
        self,
        beacon: Beacon,
        targets: Sequence[Target],
        network: Network,
        dynamics: Dynamics,
        plan: DwellPlan,
        seed: int = 1,
        noise: bool = True,
    ) -> None:
        self.beacon, self.plan, self._dynamics = beacon, plan, dynamics
        self._targets, self._network, self._seed, self._noise = targets, network, seed, noise
        self._step_s = max(beacon.dwell_s / 2, 0.1)
        ends_ns = [plan.start_tai_ns - to_ns(2 * self._step_s), plan.stop_tai_ns + to_ns(2 * self._step_s)]
        try:
            self._ephemerides = self._trajectories(ends_ns)
        except NoResultError as error:
            raise InputError(f"a [[target]] cannot be simulated: {error}") from None
        random = np.random.default_rng(seed)
        self._phases_turns = random.random(len(targets))
        self._symbols = random.choice([-1.0, 1.0], _SYMBOLS)
        self._ends = [network.station(name) for name in (beacon.link.receiver, beacon.link.transmitter) if name]
        places_m = [end.track(network.earth, np.array([plan.start_tai_ns])).position_m for end in self._ends]
        self._baseline_m = float(np.linalg.norm(places_m[-1] - places_m[0]))
        self._aircraft = Aircraft(beacon.settings.aircraft, self._baseline_m, random)
        if beacon.legs == 2 and beacon.radar.power_w is None and any(target.snr_db is None for target in targets):
            raise InputError("a target without target.snr_db needs radar.power_w for the radar equation")

    def _trajectories(self, ends_tai_ns: Sequence[int]) -> list[Trajectory]:
        orbits = steady_orbits(self._targets, self._network.earth, self.plan.start_tai_ns)
        return [self._dynamics.propagate(orbit, ends_tai_ns) for orbit in orbits]

    def _oscillator_turns(self, number: int, elapsed_s: Floats, snr: float) -> Floats | float:
        """What a target's transmitter adds to the phase that `[beacon]` describes."""
        return 0.0

    def simulate(self, start_tai_ns: int) -> Dwell:
        """The dwell of the plan that starts then."""
        beacon, centre_ns = self.beacon, self.beacon.centre_of(start_tai_ns)
        samples = np.zeros((beacon.dwell_samples, 1), np.complex64)
        if self._noise:
            random = np.random.default_rng([self._seed, start_tai_ns % 2**64])
            kernels.fill_noise(samples, np.uint64(random.integers(2**64, dtype=np.uint64)))
        tai_ns = centre_ns + to_ns(self._step_s * np.array([-1.0, 0.0, 1.0]))
        model = MeasurementModel(self._network, beacon.link, _QUANTITIES, tai_ns)
        offsets_s = (np.arange(beacon.dwell_samples) - beacon.dwell_samples / 2) / beacon.sample_rate_hz
        elapsed_s = seconds_between(self.plan.start_tai_ns, centre_ns) + offsets_s
        for number, (target, ephemeris) in enumerate(zip(self._targets, self._ephemerides, strict=True)):
            ranges_m, rates_m_s = model.values(ephemeris.states(tai_ns)).T[:2]
            if amplitude := self._amplitude(target, tai_ns[1:2], ephemeris.states(tai_ns[1:2])):
                rate = np.polynomial.Polynomial(np.polyfit([-self._step_s, 0.0, self._step_s], rates_m_s, 2)[::-1])
                delays_s = beacon.legs * rate.integ(k=ranges_m[1])(offsets_s) / SPEED_OF_LIGHT_M_S
                turns = self._phases_turns[number]
                turns += self._oscillator_turns(number, elapsed_s, amplitude**2 * beacon.dwell_samples)
                if self._network.station(beacon.link.receiver).vertical_tec_tecu:
                    carrier = MeasurementModel(as_carrier_sees(self._network), beacon.link, _QUANTITIES, tai_ns)
                    turns += (ranges_m[1] - carrier.values(ephemeris.states(tai_ns))[1, 0]) * beacon.hz_per_m_s
                samples[:, 0] += amplitude * self._downlink(elapsed_s, delays_s, turns)
        for snr, clutter_s in self._clutter(elapsed_s):
            samples[:, 0] += math.sqrt(snr / beacon.dwell_samples) * self._downlink(elapsed_s, clutter_s, 0.0)
        return Dwell(start_tai_ns, samples)

    def _clutter(self, elapsed_s: Floats) -> Iterator[tuple[float, Floats]]:
        """The SNR and the delays of the direct signal, and of each aircraft's echo."""
        settings = self.beacon.settings
        if settings.direct_snr_db is not None:
            yield from_decibels(settings.direct_snr_db), np.full(len(elapsed_s), self._baseline_m / SPEED_OF_LIGHT_M_S)
        for amplitude, delays_s in self._aircraft.echoes(elapsed_s):
            yield from_decibels(settings.aircraft_snr_db) * amplitude**2, delays_s

    @cached_property
    def _fsk_path(self) -> Floats:
        """The running sum of the symbols, through the Gaussian filter of GMSK if need be."""
        levels = self._symbols.repeat(_KNOTS_FOR_EACH_SYMBOL)
        if self.beacon.settings.modulation == "gmsk":
            sigma = math.sqrt(math.log(2)) / (math.tau * _GMSK_BT) * _KNOTS_FOR_EACH_SYMBOL
            levels = scipy.ndimage.gaussian_filter1d(levels, sigma, mode="wrap")
        return np.append(0.0, np.cumsum(levels)) / _KNOTS_FOR_EACH_SYMBOL

    def _downlink(self, elapsed_s: Floats, delays_s: Floats, phase_turns: Floats | float) -> Samples:
        beacon, settings, sent_s = self.beacon, self.beacon.settings, elapsed_s - delays_s
        turns = (beacon.frequency_hz - beacon.carrier_hz) * elapsed_s - beacon.frequency_hz * delays_s
        turns += phase_turns + (settings.offset_hz + settings.drift_hz_s * sent_s / 2) * sent_s
        # A receiver's filter stops what would otherwise alias into the band.
        envelope = 1.0 * (np.abs(np.gradient(turns)) < 0.5)
        if settings.keying_s is not None:
            envelope *= sent_s % sum(settings.keying_s) < settings.keying_s[0]
        if settings.modulation == "bpsk":
            envelope *= self._symbols[np.floor(sent_s * settings.need("symbol_rate_hz")).astype(int) % _SYMBOLS]
        if settings.is_fsk:
            laps, symbols = np.divmod(sent_s * settings.need("symbol_rate_hz"), _SYMBOLS)
            knots, within = np.divmod(symbols * _KNOTS_FOR_EACH_SYMBOL, 1)
            before, after = self._fsk_path.take(np.add.outer([0, 1], knots.astype(int)), mode="clip")
            path = before + within * (after - before) + laps * self._fsk_path[-1]
            turns += path * settings.peak_deviation_hz / settings.need("symbol_rate_hz")
        return envelope * np.exp(2j * np.pi * (turns % 1))

    def _amplitude(self, target: Target, tai_ns: Integers, states: Floats) -> float:
        """At one instant. It is zero below the horizon or the mask of either end."""
        beacon, links = self.beacon, [Link(end.name, None, carrier_hz=self.beacon.frequency_hz) for end in self._ends]
        views = [MeasurementModel(self._network, link, _QUANTITIES, tai_ns).values(states)[0] for link in links]
        if any(end.clearance_rad(view[2:]) <= 0 for end, view in zip(self._ends, views, strict=True)):
            return 0.0
        gain = 1.0 if beacon.dish is None else beacon.dish.gain(tai_ns, direction_enu(*views[0][2:])[None]).item()
        return gain * self._on_boresight(target, views[0][0], views[-1][0])

    def _on_boresight(self, target: Target, range_m: float, uplink_m: float) -> float:
        beacon, radar = self.beacon, self.beacon.radar
        if target.snr_db is not None:
            return math.sqrt(from_decibels(target.snr_db) / beacon.dwell_samples)
        if beacon.legs == 2:
            density_hz = echo_to_noise_density_hz(radar, beacon.frequency_hz, target.rcs_m2, uplink_m, range_m)
            return math.sqrt(density_hz / beacon.sample_rate_hz)
        # Friis's transmission formula.
        gain_db = radar.gains_db(beacon.frequency_hz)[1] - radar.loss_db
        gain = from_decibels(gain_db) / (4 * math.pi * range_m * beacon.hz_per_m_s) ** 2
        noise_w = BOLTZMANN_J_K * radar.system_temperature_k * beacon.sample_rate_hz
        return math.sqrt(beacon.settings.eirp_w * gain / noise_w)
