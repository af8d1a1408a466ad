"""A scenario's whole chain in one process, without GNU Radio, as a trial needs it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np

from ..astro import Orbit, Tle
from ..config.scenario import Scenario
from ..config.tables import PopulationSettings
from ..config.truth import TruthSettings
from ..errors import NoResultError
from ..estimation.direct import DirectEstimator, orbit_bound
from ..estimation.direct.crlb import joint_orbit_bound
from ..estimation.filters import posterior_bound
from ..observations import Observations
from ..radar import Dwell, MatchedFilter, PeakSearch
from ..simulation.measurements import MeasurementSource
from ..simulation.truth import restated
from .radar import build_channel, build_plan
from .tracker import build_tracker

_NO_PRIOR = 1e5, 1e2  # m and m/s: the widest orbit that the estimator would still call one


class Simulation:
    """What does not change from seed to seed."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.channel, self.plan = scenario, build_channel(scenario), build_plan(scenario)

    @cached_property
    def direct(self) -> DirectEstimator:
        scenario = self.scenario
        return DirectEstimator(self.channel.radar, scenario.network, scenario.dynamics, scenario.estimator)

    def truth_at(self, tai_ns: int, target: int = 0) -> Orbit:
        return restated(self.channel.orbits[target], self.scenario.dynamics, tai_ns)

    def dwells(self, seed: int) -> Iterator[Dwell]:
        channel = self.channel.reseeded(seed)
        return (channel.simulate(self.plan.start_of(index)) for index in range(self.plan.count))

    def decimated(self, seed: int) -> list[Dwell]:
        return [self.direct.decimate(dwell) for dwell in self.dwells(seed)]

    def detections(self, seed: int) -> Iterator[Observations]:
        matched_filter, peak_search = MatchedFilter(self.channel.radar), PeakSearch(self.channel.radar)
        for dwell in self.dwells(seed):
            yield from peak_search.process(dwell, matched_filter.process(dwell))

    def bound(self, target: int) -> Orbit:
        if self.scenario.estimator.orbit == "any":
            return orbit_bound(self.channel, self.plan, target)
        return orbit_bound(self.channel, self.plan, target, family=self.direct.circles(self.plan.start_tai_ns))

    def estimate(self, seed: int, initial: Orbit | Tle | None = None) -> list[Orbit]:
        """The trustworthy orbits that the scenario's estimator finds."""
        scenario = self.scenario
        if scenario.estimator.method == "likelihood":
            try:
                fit = self.direct.fit(self.decimated(seed), initial)
            except NoResultError:
                return []
            return [] if fit.problems else [fit.orbit]
        return _tracked(scenario, self.detections(seed), initial)


class NetworkSimulation:
    """The same for a scenario with `radar.stations`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._each = scenario, [Simulation(receiver) for receiver in scenario.per_receiver()]

    def bound(self, target: int) -> Orbit:
        return joint_orbit_bound([one.channel for one in self._each], self._each[0].plan, target)

    def estimate(self, seed: int, initial: Orbit | Tle | None = None) -> list[Orbit]:
        receivers = self._each
        if not self.scenario.is_ideal_simulation:
            world = {"truth.seed": self.scenario.truth_seed(seed)}
            receivers = [Simulation(one.scenario.changed(world)) for one in receivers]
        each = (one.detections(seed * len(receivers) + index) for index, one in enumerate(receivers))
        return _tracked(self.scenario, chain.from_iterable(each), initial)


class MeasurementSimulation:
    """The same for a scenario whose source makes measurements, and no samples."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.source = scenario, MeasurementSource(scenario)

    def bound(self, target: int) -> Orbit:
        """The bound at the last measurement, with every look detected and no false alarms."""
        changes = {"source.detection_probability": 1, "source.false_alarms_per_dwell": 0}
        alone = self.scenario.changed(changes).replace(
            target=(self.scenario.target[target],), population=PopulationSettings(), truth=TruthSettings()
        )
        source = MeasurementSource(alone)
        planned, truth = source.measurements(alone.source.seed), source.orbits[0]
        if not planned:
            raise NoResultError("the target is never seen")
        vague = Orbit(truth.epoch_tai_ns, truth.state, np.diag(np.repeat(_NO_PRIOR, 3)) ** 2)
        steady = alone.estimator.replace(process_noise_m2_s3=0.0, position_noise_m2_s=0.0)
        instants_ns, bounds = posterior_bound(planned, alone.network, alone.dynamics, steady, vague, continuous=False)
        return replace(alone.dynamics.orbit_at(truth, int(instants_ns[-1])), covariance=bounds[-1])

    def estimate(self, seed: int, initial: Orbit | Tle | None = None) -> list[Orbit]:
        return _tracked(self.scenario, self.source.measurements(seed), initial)


def _tracked(scenario: Scenario, detections: Iterable[Observations], initial: Orbit | Tle | None) -> list[Orbit]:
    tracker = build_tracker(scenario, initial)
    for detection in detections:
        tracker.add(detection)
    return [fit.orbit for fit in tracker.finish().fits if fit.trustworthy]


# A worker sets a scenario up once, for all the trials of it that come its way.
simulation_of = lru_cache(maxsize=2)(Simulation)


@lru_cache(maxsize=2)
def any_simulation_of(scenario: Scenario) -> Simulation | NetworkSimulation | MeasurementSimulation:
    if scenario.source.kind == "measurements":
        return MeasurementSimulation(scenario)
    return NetworkSimulation(scenario) if scenario.radar.stations else simulation_of(scenario)
