"""Telling the user why a search found nothing, or found a simulated target in the wrong place."""

import math
from collections.abc import Iterator

import numpy as np

from .._numeric import Floats, Integers
from ..astro import Orbit, format_utc
from ..astro.time import DAY_NS, to_ns
from ..config.scenario import Scenario
from ..errors import NoResultError, warn
from ..observations import Link, MeasurementModel, Observations, Quantity
from ..radar import Dwell, EchoChannel, Radar
from ..radar.detection.cfar import Peak
from ..tracking.passes import find_passes
from .beacon import build_beacon_channel
from .radar import build_channel

_LOOKS = 30  # over the run, for the best moment of each target
_MOST_TARGETS = 3
_WITNESSES = 3  # dwells in a row that must agree on a delay


def _decibels(ratio: float) -> str:
    return f"{10 * math.log10(max(ratio, 1e-30)):.1f}"


class SearchLog:
    """What a search has seen, for as long as it has detected nothing."""

    def __init__(self) -> None:
        self._has_detected = False
        self._dwells, self._power = 0, 0.0
        self._first_tai_ns = self._last_tai_ns = 0
        self._strongest: Peak | None = None

    def add(self, dwell: Dwell, detections: int, strongest: Peak | None) -> None:
        """Enter a `dwell`, the number of `detections` in it, and its `strongest` peak."""
        self._has_detected |= detections > 0
        if self._has_detected:
            return
        self._dwells += 1
        self._power += float(np.vdot(dwell.samples, dwell.samples).real) / dwell.samples.size
        self._first_tai_ns, self._last_tai_ns = self._first_tai_ns or dwell.start_tai_ns, dwell.start_tai_ns
        if strongest and (self._strongest is None or strongest.margin > self._strongest.margin):
            self._strongest = strongest

    @property
    def margin(self) -> float:
        """The SNR of the strongest peak over its threshold, or 0 if there has been none."""
        return self._strongest.margin if self._strongest else 0.0

    def explain(self, simulated: Scenario | None) -> str | None:
        """Why nothing was detected, or None if something was. `simulated` is the scenario, if it made the signal."""
        if self._has_detected:
            return None
        if not self._dwells:
            return "no whole dwell of samples reached the search"
        if self._power == 0 or self._strongest is None:
            level = f"{_decibels(self._power / self._dwells)} dB" if self._power else "zero"
            facts = [f"the input level of {self._dwells} dwell(s) was {level}"]
        else:
            peak = self._strongest
            facts = [
                f"the strongest cell of {self._dwells} dwell(s) had an SNR of {_decibels(peak.snr)} dB against a "
                f"threshold of {_decibels(peak.threshold)} dB, and the input level was "
                f"{_decibels(self._power / self._dwells)} dB relative to an amplitude of 1"
            ]
            if peak.margin > 1:
                facts.append("that cell lay outside the search window, or did not move as a satellite does")
        if simulated is not None:
            threshold = self._strongest.threshold if self._strongest else math.inf
            facts += _target_facts(simulated, self._first_tai_ns, self._last_tai_ns, threshold)
        return "; ".join(facts)


def _target_facts(scenario: Scenario, first_tai_ns: int, last_tai_ns: int, threshold: float) -> Iterator[str]:
    if not scenario.target:
        yield "the simulation has no [[target]]"
    tai_ns = np.unique(first_tai_ns + np.linspace(0, last_tai_ns - first_tai_ns, _LOOKS).astype(np.int64))
    for index, target in enumerate(scenario.target[:_MOST_TARGETS]):
        name = "the target" if len(scenario.target) == 1 else target.name or f"target {index + 1}"
        orbit = target.orbit(scenario.earth, scenario.source.need("start"))
        if (hidden := _hidden_fact(scenario, orbit, tai_ns)) is not None:
            yield f"{name} {hidden}"
        elif scenario.beacon.is_enabled:
            channel = build_beacon_channel(scenario.changed({"source.noise": False}).replace(target=(target,)))
            inside = np.clip(tai_ns, channel.plan.start_tai_ns, channel.plan.start_of(channel.plan.count - 1))
            dwells = (channel.simulate(each).samples for each in inside.tolist())
            snr = max(float(np.vdot(samples, samples).real) for samples in dwells)
            yield f"{name} is expected at an SNR of {_decibels(snr)} dB at best"
        else:
            yield f"{name} {_echo_fact(build_channel(scenario), index, tai_ns, threshold)}"


def why_unmeasured(scenario: Scenario) -> list[str]:
    """Which targets of `scenario`, a simulation of measurements without samples, stay too low at its stations."""
    source, radar = scenario.source, scenario.radar
    names = radar.stations or ([radar.station] if radar.station else [each.name for each in scenario.station])
    steps_s = np.linspace(0, source.need("duration_s"), min(math.ceil(source.need("duration_s") / 10) + 1, 10_000))
    tai_ns, facts = source.need("start") + to_ns(steps_s), []
    for number, target in enumerate(scenario.target[:_MOST_TARGETS], start=1):
        orbit = target.orbit(scenario.earth, source.need("start"))
        for name in names[:_MOST_TARGETS]:
            if hidden := _hidden_fact(scenario.changed({"radar.station": name, "radar.stations": None}), orbit, tai_ns):
                facts.append(f"at {name}, {target.name or f'target {number}'} {hidden}")
    return facts


def _hidden_fact(scenario: Scenario, orbit: Orbit, tai_ns: Integers) -> str | None:
    states = scenario.dynamics.propagate(orbit, [int(tai_ns[0]), int(tai_ns[-1])]).states(tai_ns)
    highest_deg = math.degrees(_angles(scenario, states, tai_ns)[:, 1].max())
    least_deg = scenario.source.min_elevation_deg if scenario.source.kind == "measurements" else 0.0
    if highest_deg > max(least_deg, 0):
        return None
    if highest_deg > 0:
        return f"reaches only {highest_deg:.1f} degrees, which is below source.min_elevation_deg"
    rise = _next_rise(scenario, orbit, int(tai_ns[-1]))
    return f"is below the horizon, at {highest_deg:.1f} degrees at best, and {rise}"


def _echo_fact(channel: EchoChannel, index: int, tai_ns: Integers, threshold: float) -> str:
    radar = channel.radar
    echoes = [echo for each in tai_ns.tolist() if (echo := channel.returns(each)[index]) is not None]
    if not echoes:
        return "is below the transmitter's horizon"
    best = max(echoes, key=lambda echo: echo.amplitude)
    snr = best.amplitude**2 * radar.channels * radar.dwell_samples * radar.waveform.mean_power
    fact = f"is expected at an SNR of {_decibels(snr)} dB at best"
    for axis, key in enumerate(("range_m", "range_rate_m_s", "acceleration_m_s2")):
        values = [echo.path[axis] for echo in echoes]
        if min(values) > radar.window.highest[axis] or max(values) < radar.window.lowest[axis]:
            return f"{fact}, but lies outside radar.{key}, at {min(values):.0f} to {max(values):.0f}"
    if snr > 2 * threshold:
        return (
            f"{fact}, so the matched filter may be looking for another waveform than the one that reaches it; "
            "give it a replica or a reference"
        )
    return fact


def _angles(scenario: Scenario, states: Floats, tai_ns: Integers) -> Floats:
    link = Link(scenario.radar.need("station"), None, carrier_hz=scenario.radar.carrier_hz)
    return MeasurementModel(scenario.network, link, (Quantity.AZIMUTH, Quantity.ELEVATION), tai_ns).values(states)


def _next_rise(scenario: Scenario, orbit: Orbit, after_tai_ns: int) -> str:
    try:
        ephemeris = scenario.dynamics.propagate(orbit, [after_tai_ns, after_tai_ns + DAY_NS])
    except NoResultError:
        return "cannot be followed for another day"

    def angles(tai_ns: Integers) -> Floats:
        return _angles(scenario, ephemeris.states(tai_ns), tai_ns)

    receiver = scenario.network.station(scenario.radar.station or scenario.station[0].name)
    rises = [each.rise_tai_ns for each in find_passes(receiver, angles, after_tai_ns, after_tai_ns + DAY_NS, 0.0)]
    rise_tai_ns = next(filter(None, rises), None)
    return "does not rise within a day" if rise_tai_ns is None else f"rises at {format_utc(rise_tai_ns, 0)}"


class DelayWatch:
    """Warns if a run's first detections all miss the simulated target by one range, as a filter's delay makes them.

    It changes no detection.
    """

    def __init__(self) -> None:
        self._misses: list[tuple[float, float]] = []

    def see(self, channel: EchoChannel, radar: Radar, start_tai_ns: int, detection: Observations) -> None:
        """Compare a `detection` by `radar`, in the dwell at `start_tai_ns`, with the truth that `channel` holds."""
        if len(self._misses) >= _WITNESSES or detection.covariance is None:
            return
        (range_m, rate_m_s), sigmas = detection.values[0, :2], np.sqrt(detection.covariance[0].diagonal()[:2])
        reach_m_s = 5 * sigmas[1] + radar.resolution()[1]
        paths = [echo.path for echo in filter(None, channel.returns(start_tai_ns))]
        misses_m = [range_m - path[0] for path in paths if abs(rate_m_s - path[1]) < reach_m_s]
        if not misses_m:
            return
        self._misses.append((min(misses_m, key=abs), sigmas[0]))
        if len(self._misses) < _WITNESSES:
            return
        misses, sigmas_m = np.array(self._misses).T
        samples = float(misses.mean()) / radar.metres_per_sample
        if abs(samples) > 0.2 and np.all(np.sign(samples) * misses > 5 * sigmas_m):
            warn(
                f"ranges are {misses.mean() / 1e3:+.1f} km from the simulated target's, so a block in the chain shifts "
                f"the signal; add {samples:.1f} to the matched filter's delay_samples, or give it a reference"
            )
