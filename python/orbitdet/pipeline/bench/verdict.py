"""A bench test's verdict, from what the radio returned."""

from dataclasses import dataclass

import numpy as np

from ...astro import Orbit
from ...errors import NoResultError
from ...formats.orbits import scenario_initial
from ...hardware.calibration import Calibration
from ...observations import Quantity
from ...simulation.truth import restated, true_orbits
from ...tracking import Solution
from ..tracker import build_tracker
from .cable import Cable, Capture
from .programme import Programme
from .receiving import calibrate, conditioned_dwells
from .scoring import Comparison, compare


@dataclass(frozen=True, eq=False)
class BenchResult:
    """The radio has passed if there are no `problems`. A fault of the cable leaves the other fields empty."""

    problems: tuple[str, ...]
    notes: tuple[str, ...] = ()
    calibration: Calibration | None = None  # its delay includes the time between the starts of the two streams
    comparison: Comparison | None = None
    solution: Solution | None = None
    peak: float | None = None  # of I or Q during the pass, where full scale is 1


def judge(programme: Programme, capture: Capture) -> BenchResult:
    """Run the whole chain on the `capture` of a `programme`, and hold it to the scenario's `[bench]` table."""
    try:
        cable = Cable(programme, capture)
        calibration = calibrate(programme, cable)
    except NoResultError as error:
        return BenchResult((str(error),))
    dwells, scenario = list(conditioned_dwells(programme, cable, calibration)), programme.scenario
    comparison, lost = compare(programme, dwells, calibration), sum(dwell is None for dwell in dwells)
    problems, notes = list(comparison.problems(scenario.bench, lost)), []
    if cable.gaps:
        dropped = f"samples were dropped: the radio overflowed {len(cable.gaps)} time(s), which took {lost} dwell(s)"
        if scenario.source.kind == "virtual":  # it overflows because its scenario says so
            notes.append(f"{dropped}, as virtual_radio.overflow_rate asks")
        else:
            problems.insert(0, f"{dropped}; lower radar.sample_rate_hz, or free the computer and the radio's link")
    initial = scenario_initial(programme.simulated)
    if initial is None and not any(Quantity.AZIMUTH in one.quantities for one in comparison.detections):
        initial = _prior(programme)
        notes.append(
            "this radar measures no direction, so the orbit starts from the true one, moved by a random draw from "
            "estimator.prior_position_sigma_m and estimator.prior_velocity_sigma_m_s"
        )
    tracker = build_tracker(programme.simulated, initial)
    for detection in comparison.detections:
        tracker.add(detection)
    delay_s = calibration.delay_s + cable.latency / calibration.sample_rate_hz
    return BenchResult(
        tuple(problems), tuple(notes), calibration.replace(delay_s=delay_s), comparison, tracker.finish(), cable.peak
    )


def _prior(programme: Programme) -> Orbit:
    scenario, starts_ns = programme.simulated, programme.starts_tai_ns
    truth = restated(true_orbits(scenario)[0][1], scenario.dynamics, starts_ns[len(starts_ns) // 2])
    sigmas = np.repeat([scenario.estimator.prior_position_sigma_m, scenario.estimator.prior_velocity_sigma_m_s], 3)
    error = sigmas * np.random.default_rng(scenario.source.seed).normal(size=6)
    return Orbit(truth.epoch_tai_ns, truth.state + error, np.diag(sigmas**2))
