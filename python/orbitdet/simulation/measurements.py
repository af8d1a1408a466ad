"""The source kind `measurements`: what the scenario's stations would measure, without simulating samples."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._numeric import Floats, Integers
from ..astro.stations import direction_enu
from ..astro.time import to_ns
from ..config.scenario import Scenario
from ..errors import InputError, NoResultError
from ..memory import check_fits
from ..observations import Link, MeasurementModel, Network, Observations, Quantity, merge
from ..observations.observations import STATE_QUANTITIES
from ..radar.dish import Pointing
from .cueing import dish_of
from .fence import FenceSource
from .refusals import check_carrier, check_effects
from .sensors import ANGLES, measured, sighted
from .truth import follow, restated
from .world import World

_CHUNK_STATES = 200_000
_FENCE_CHUNK = 2000  # detections
_MEASUREMENT_BYTES = 2000
_FADED_POWER = 0.1  # of its mean; a weaker echo of a tumbling target is lost
_BEAM_EDGE = 0.5**0.5  # of the amplitude, each way
_BEACON_KEYS = "offset_hz", "drift_hz_s", "keying_s"


class MeasurementSource:
    """Simulates measurements of the targets in `scenario`, without making any samples.

    Each station measures, at every instant, the quantities for which it has a sigma. With fans, the radar alone
    measures, and its link budget sets the noise. Raises InputError if the scenario lacks what that needs.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, source = scenario, scenario.source
        self._start_ns, self._step_ns = source.need("start"), max(to_ns(source.need("dwell_interval_s")), 1)
        self.count = to_ns(source.need("duration_s")) // self._step_ns + 1
        self.links = dict(_links(scenario))
        if scenario.estimator.method == "likelihood":
            raise InputError('estimator.method = "likelihood" needs samples, and source.kind is "measurements"')
        if not self.links and not scenario.fan:
            raise InputError('source.kind = "measurements" needs a station with a sigma, such as station.range_sigma_m')
        is_heard = not scenario.fan and any(Quantity.FREQUENCY in own for own in self.links.values())
        if not is_heard and (keys := [key for key in _BEACON_KEYS if getattr(scenario.beacon, key)]):
            raise InputError(f"beacon.{keys[0]} needs a station with frequency_sigma_hz, and no [[fan]]")
        if source.false_alarms_per_dwell and any(Quantity.RANGE in own for own in self.links.values()):
            scenario.radar.need("range_m")
        check_fits(
            self.count * ((0.001 if scenario.fan else 1) + source.false_alarms_per_dwell) * _MEASUREMENT_BYTES / 10,
            "Shorten source.duration_s, or raise source.dwell_interval_s.",
        )
        check_carrier(scenario)
        check_effects(scenario, self.links)
        if scenario.radar.dish_m and scenario.fan:
            raise InputError("radar.dish_m is a beam that follows one object, so leave out the [[fan]] tables")
        own = [link for link in self.links if scenario.radar.station in (None, link.receiver)]
        self._dishes = {link: dish for link in own if (dish := dish_of(scenario, link))}
        self._world, targets = World(scenario), len(scenario.target)
        try:
            self.orbits = [restated(one, scenario.dynamics, self._start_ns) for one in self._world.orbits[:targets]]
        except NoResultError as error:
            raise InputError(f"a [[target]] cannot be simulated: {error}") from None
        fence = scenario.fence
        self.orbits += self._world.orbits[targets:]
        self.fence = None if fence is None else FenceSource(self._world, fence, self.orbits, self.count)

    def chunks(self, seed: int) -> Iterator[tuple[int, list[Observations]]]:
        """Simulate with `seed`, a stretch at a time. Yields the number of instants done, and the new measurements."""
        if self.fence is not None:
            whole = self.fence.labelled(seed)[0]
            for first in range(0, len(whole), _FENCE_CHUNK):
                part = whole.select(slice(first, first + _FENCE_CHUNK))
                yield int(np.clip((part.tai_ns[-1] - self._start_ns) // self._step_ns, 0, self.count)), [part]
            return
        scenario, random = self._scenario, np.random.default_rng(seed)
        world, size = self._world.reseeded(seed), max(_CHUNK_STATES // max(len(self.orbits), 1), 1)
        # A target in a real world is always followed from its epoch, to take the very steps that the report takes.
        orbits, kept = (self.orbits, 0) if scenario.is_ideal_simulation else (world.orbits, len(scenario.target))
        has_angles = {link.receiver for link, quantities in self.links.items() if set(ANGLES) & set(quantities)}
        # One station may have two links, and its pointing must still count once.
        dishes = {link.receiver: dish for link, dish in self._dishes.items() if link.receiver not in has_angles}
        pointings = {name: Pointing(dish) for name, dish in dishes.items()}
        for first in range(0, self.count, size):
            tai_ns = self._start_ns + self._step_ns * np.arange(first, min(first + size, self.count))
            states = np.array([follow(orbit, scenario.dynamics, tai_ns).states(tai_ns) for orbit in orbits])
            orbits = orbits[:kept] + [
                replace(orbit, epoch_tai_ns=int(tai_ns[-1]), state=path[-1])
                for orbit, path in zip(orbits[kept:], states[kept:], strict=True)
            ]
            parts = [
                part
                for link in self.links
                for part in self._of_link(world, link, tai_ns, states.reshape(-1, len(tai_ns), 6), random)
            ]
            yield first + len(tai_ns), _pointed(merge(parts), pointings, scenario.network)

    def measurements(self, seed: int) -> list[Observations]:
        """All the measurements, with their noise drawn from `seed`, as one `Observations` for each link."""
        return merge(part for _, parts in self.chunks(seed) for part in parts)

    def _of_link(
        self, world: World, link: Link, tai_ns: Integers, states: Floats, random: np.random.Generator
    ) -> Iterator[Observations]:
        scenario, quantities = self._scenario, self.links[link]
        source, network = scenario.source, scenario.network
        is_seen = random.random(states.shape[:2]) < source.detection_probability
        for name in sorted({link.receiver, link.transmitter or link.receiver}):
            angles = MeasurementModel(network, Link(name, None, carrier_hz=link.carrier_hz), ANGLES, tai_ns)
            is_seen &= (
                network.station(name).clearance_rad(angles.values(states), math.radians(source.min_elevation_deg)) > 0
            )
        which, when = np.nonzero(is_seen)
        if (dish := self._dishes.get(link)) is not None and len(when):
            angles_rad = MeasurementModel(network, link, ANGLES, tai_ns[when]).values(states[which, when])
            is_in_beam = dish.gain(tai_ns[when], direction_enu(*angles_rad.T)) >= _BEAM_EDGE ** (
                1 + dish.is_transmitting
            )
            which, when = which[is_in_beam], when[is_in_beam]
        values, powers = sighted(world, link, quantities, tai_ns[when], states[which, when], which)
        is_heard = powers > _FADED_POWER
        yield measured(
            world, Observations(link, quantities, tai_ns[when], values).select(is_heard), which[is_heard], random
        )
        false_ns = np.repeat(tai_ns, random.poisson(source.false_alarms_per_dwell, len(tai_ns)))
        if len(false_ns):
            lowest, highest = np.array([self._window(quantity) for quantity in quantities]).T
            yield Observations(
                link, quantities, false_ns, random.uniform(lowest, highest, (len(false_ns), len(quantities)))
            )

    def _window(self, quantity: Quantity) -> tuple[float, ...]:
        radar = self._scenario.radar
        if quantity is Quantity.FREQUENCY:
            share = 2.5e-5 * (1 + self._scenario.hears_carrier_echo)
            return tuple(_downlink_hz(self._scenario) * (1 + sign * share) for sign in (-1, 1))
        windows = {
            Quantity.RANGE: radar.range_m,
            Quantity.RANGE_RATE: radar.range_rate_m_s or (-8000, 8000),
            Quantity.AZIMUTH: radar.azimuth_deg,
            Quantity.ELEVATION: radar.elevation_deg,
            Quantity.DECLINATION: (-90, 90),
        }
        return tuple(end * quantity.si_per_unit for end in windows.get(quantity) or (0, 360))


def _pointed(parts: list[Observations], pointings: dict[str, Pointing], network: Network) -> list[Observations]:
    free, done = dict(pointings), []
    for part in parts:
        if (pointing := free.pop(part.link.receiver, None)) is None:
            done.append(part)
            continue
        # A record holds a whole covariance or none, so the station's own sigmas go beside the beam's.
        station = network.station(part.link.receiver)
        scales = [station.range_scale if one is Quantity.RANGE else 1.0 for one in part.quantities]
        covariance = np.asarray(network.apply_biases_and_sigmas(part).covariance) / np.outer(scales, scales)
        for row in range(len(part)):
            plain = part.select(slice(row, row + 1))
            pointed = pointing.added(replace(plain, covariance=covariance[row : row + 1]))
            done.append(plain if pointed.quantities == plain.quantities else pointed)
    return merge(done) if pointings else parts


def _downlink_hz(scenario: Scenario) -> float:
    return scenario.beacon.frequency_hz or scenario.radar.need("carrier_hz")


def _links(scenario: Scenario) -> Iterator[tuple[Link, tuple[Quantity, ...]]]:
    radar = scenario.radar
    sensed = [one for one in Quantity if one not in (*STATE_QUANTITIES, Quantity.RANGE_DIFFERENCE)]
    for station in scenario.station:
        own = [one for one in sensed if getattr(station, one.sigma_key) is not None]
        transmitter = radar.transmitter if station.name == radar.station and radar.transmitter else station.name
        if Quantity.FREQUENCY in own:
            own.remove(Quantity.FREQUENCY)
            source = (radar.transmitter or radar.station or station.name) if scenario.hears_carrier_echo else None
            yield Link(station.name, source, carrier_hz=_downlink_hz(scenario)), (Quantity.FREQUENCY,)
        if own:
            yield Link(station.name, transmitter, carrier_hz=radar.carrier_hz), tuple(own)
