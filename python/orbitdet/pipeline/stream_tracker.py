"""A tracker for a stream, which may tell of stations that the scenario lacks."""

from collections.abc import Mapping, Sequence

from ..astro import Orbit, Station, Tle
from ..config.scenario import Scenario
from ..errors import InputError
from ..observations import Observations
from .tracker import build_tracker

_PLACE = {"latitude_deg", "longitude_deg", "height_m", "offset_enu_m"}


def with_stations(scenario: Scenario, told: Sequence[Station]) -> Scenario:
    """`scenario` with those stations `told` that it lacks, or itself. Raises InputError if it puts one elsewhere."""
    known = {station.name: station for station in scenario.station}
    for station in told:
        if known.get(station.name, station).model_dump(include=_PLACE) != station.model_dump(include=_PLACE):
            raise InputError(f"the flowgraph and the scenario put station {station.name!r} in different places")
    new = [station for station in told if station.name not in known]
    return scenario.replace(station=(*scenario.station, *new)) if new else scenario


def with_time_sigmas(scenario: Scenario, sigmas_s: Mapping[str, float]) -> Scenario:
    """`scenario` with each station's `time_sigma_s` raised to its entry in `sigmas_s`; itself if none is larger."""
    raised = {
        one.name: one.replace(time_sigma_s=sigmas_s[one.name])
        for one in scenario.station
        if sigmas_s.get(one.name, 0.0) > one.time_sigma_s
    }
    return (
        scenario.replace(station=tuple(raised.get(one.name, one) for one in scenario.station)) if raised else scenario
    )


class StreamTracker:
    """The tracker that `scenario` asks for, starting from any `initial` orbit. `scenario` gains the new stations."""

    def __init__(self, scenario: Scenario, initial: Orbit | Tle | None = None) -> None:
        self.scenario, self._initial = scenario, initial
        self.tracker = build_tracker(scenario, initial)
        self.detections: list[Observations] = []

    def add(self, detection: Observations, stations: Mapping[str, Station], time_sigma_s: float = 0.0) -> None:
        """Take a `detection`, given the `stations` that streams have described, by name.

        Its receiver's `time_sigma_s` is raised to this many seconds, if it was less.
        Raises InputError if the scenario cannot explain it, or puts its station somewhere else.
        """
        names = dict.fromkeys([detection.link.receiver, detection.link.transmitter or ""])
        scenario = with_stations(self.scenario, [stations[name] for name in names if name in stations])
        if (scenario := with_time_sigmas(scenario, {detection.link.receiver: time_sigma_s})) is not self.scenario:
            self.scenario = scenario
            self.tracker = build_tracker(self.scenario, self._initial)
            for earlier in self.detections:
                self.tracker.add(earlier)
        self.tracker.add(detection)
        self.detections.append(detection)
