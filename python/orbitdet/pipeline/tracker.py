"""Choosing and building the tracker that a scenario asks for. It is given nothing of the simulator's truth."""

from ..astro import Orbit, Tle
from ..config.scenario import Scenario
from ..errors import InputError
from ..formats.orbits import read_catalogue
from ..tracking import Tracker
from ..tracking.many import FenceTracker
from ..tracking.solution import AnyTracker

_LONGEST_LOOK_S = 2.0


def tracks_many(scenario: Scenario) -> bool:
    if scenario.tracker.kind != "auto":
        return scenario.tracker.kind == "many"
    return len(scenario.fan) > 1 and (scenario.source.kind == "measurements" or scenario.population.is_given)


def build_tracker(scenario: Scenario, initial: Orbit | Tle | None = None) -> AnyTracker:
    settings = scenario.tracker
    catalogue = () if settings.catalogue is None else read_catalogue(settings.catalogue)
    if not tracks_many(scenario):
        return Tracker(scenario.network, scenario.dynamics, scenario.estimator, initial, catalogue)
    if (fence := scenario.fence) is None or len(fence.fans) < 2:
        raise InputError('tracker.kind = "many" needs two or more [[fan]] tables')
    look_s = settings.look_interval_s or scenario.source.dwell_interval_s or scenario.radar.dwell_s
    if look_s is None or look_s > _LONGEST_LOOK_S:
        raise InputError(
            f"to follow many objects, tracker.look_interval_s or source.dwell_interval_s must be {_LONGEST_LOOK_S:g} s "
            'or less; or set tracker.kind = "few"'
        )
    settings = settings.replace(look_interval_s=look_s)
    return FenceTracker(scenario.network, scenario.dynamics, fence, settings, scenario.estimator, catalogue)
