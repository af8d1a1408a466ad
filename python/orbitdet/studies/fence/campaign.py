"""The ten scenarios of the accuracy campaign: a thousand objects each, through the fence at once."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...astro.orbit import rtn_axes
from ...astro.time import to_ns
from ...config.scenario import Scenario, load_scenario
from ...pipeline.tracker import build_tracker
from ...radar.fence.geometry import CrossingPredictor
from ...radar.link_budget import from_decibels
from ...report.truth import match_truths
from ...simulation.measurements import MeasurementSource
from ..study import Study
from .scoring import score

_OBJECTS = 1000
_DURATION_S = 480.0  # for one pass of the highest and most oblique
_RCS_DBSM = {550: -40.3, 825: -34.1, 1000: -31.2, 1200: -28.4, 1500: -25.1}
_AXES = ("radial", "along-track", "normal")
_HELD_TO_SPREAD = 825, 98
_BIAS_SIGMAS = 4.0  # sixty means, none of which should pass this by chance


class _Case(NamedTuple):
    altitude_km: int
    inclination_deg: int
    means: tuple[float, ...]  # published: position in m, then velocity in m/s
    spreads: tuple[float, ...]
    tracked: int
    crossing: float  # the share of circular orbits that cross both fans, worked out independently


_CASES = (
    _Case(550, 50, (-0.13, 1.53, 5.69, 0.00, -0.11, -0.40), (4.63, 7.13, 9.93, 0.23, 0.22, 0.42), 504, 0.53),
    _Case(550, 98, (-5.48, 9.02, 6.04, -0.39, -0.31, -0.31), (8.82, 11.98, 10.69, 0.70, 0.46, 0.50), 574, 0.61),
    _Case(825, 70, (-0.15, -6.48, 6.22, -0.08, -0.32, -0.34), (25.3, 14.9, 25.3, 0.21, 0.36, 0.26), 715, 0.78),
    _Case(825, 86, (-0.12, -3.39, 6.36, -0.18, -0.40, -0.30), (28.2, 17.0, 27.4, 0.34, 0.41, 0.27), 729, 0.83),
    _Case(825, 98, (0.59, -2.00, 5.87, -0.23, -0.42, -0.21), (23.74, 14.3, 24.1, 0.33, 0.34, 0.25), 715, 0.79),
    _Case(1000, 70, (3.38, -9.18, 19.5, -0.03, -0.29, -0.14), (32.5, 18.4, 27.0, 0.17, 0.27, 0.22), 763, 0.87),
    _Case(1000, 98, (-5.11, -2.57, 20.5, -0.23, -0.37, -0.01), (32.6, 18.6, 30.7, 0.20, 0.28, 0.25), 766, 0.88),
    _Case(1200, 86, (2.32, -9.18, 30.3, -0.08, -0.29, -0.00), (34.0, 21.1, 25.6, 0.13, 0.28, 0.14), 932, 1.0),
    _Case(1500, 70, (9.21, -18.7, 23.8, 0.04, -0.18, -0.08), (21.9, 11.5, 15.9, 0.09, 0.16, 0.18), 981, 1.0),
    _Case(1500, 98, (-1.00, -8.61, 31.7, -0.10, -0.19, -0.03), (22.4, 14.9, 16.3, 0.10, 0.17, 0.14), 961, 1.0),
)


def _scenario(case: _Case, seed: int) -> Scenario:
    changes = {
        "earth.radius_m": 6371e3,
        "earth.flattening": 0.0,
        "earth.orientation": "uniform",
        "source.duration_s": _DURATION_S,
        "source.detection_probability": 1.0,
        "source.false_alarms_per_dwell": 0.0,
        "radar.range_m": [0.0, 3500e3],
        "population.count": _OBJECTS,
        "population.altitude_m": 1e3 * case.altitude_km,
        "population.inclination_deg": case.inclination_deg,
        "population.placement": "before_fence",
        "population.rcs_m2": from_decibels(_RCS_DBSM[case.altitude_km]),
        "population.seed": seed,
    }
    return load_scenario("fence-population").changed(changes)


def _crossing_share(scenario: Scenario) -> float:
    circular = scenario.changed({"population.mean_eccentricity": 0.0, "population.count": _OBJECTS // 4})
    source, start_ns = MeasurementSource(circular), scenario.source.need("start")
    assert scenario.fence is not None
    watch, dynamics = CrossingPredictor(scenario.fence, start_ns, start_ns + to_ns(_DURATION_S)), scenario.dynamics
    each = (watch.crossings(dynamics.propagate(orbit, watch.tai_ns)) for orbit in source.orbits)
    return float(np.mean([len(set(one.fans[one.margins_rad >= 0])) == 2 for one in each]))


def _outcome(number: int, seed: int) -> dict[str, Any]:
    population_seed, noise_seed = np.random.SeedSequence([seed, number]).generate_state(2).tolist()
    scenario = _scenario(_CASES[number], population_seed)
    source, tracker = MeasurementSource(scenario), build_tracker(scenario)
    assert source.fence is not None
    detections, objects, fans = source.fence.labelled(noise_seed)
    tracker.add(detections)
    solution = tracker.finish()
    scored = score(scenario, solution, detections, objects, fans)
    is_true, is_trusted = np.array(scored.owners) >= 0, np.array([fit.trustworthy for fit in solution.fits])
    orbits = [orbit for orbit, is_kept in zip(solution.orbits, is_true & is_trusted, strict=True) if is_kept]
    matches = match_truths(orbits, [("", orbit) for orbit in source.orbits], scenario.dynamics)
    pairs = [(orbit, match) for orbit, match in zip(orbits, matches, strict=True) if match]
    errors = np.array([(match.error.reshape(2, 3) @ rtn_axes(orbit.state).T).ravel() for orbit, match in pairs])
    return {
        "tracked": len(pairs),
        "true": int(np.sum(is_true)),
        "false": scored.false,
        "trusted_false": int(np.sum(~is_true & is_trusted)),
        "doubted": int(np.sum(~is_trusted)),
        "means": errors.mean(axis=0).tolist(),
        "spreads": errors.std(axis=0, ddof=1).tolist(),
        "nees": float(np.mean([match.nees for _, match in pairs])),
        "crossing": _crossing_share(scenario),
    }


def conduct(study: Study) -> None:
    outcomes = study.each("campaign", [partial(_outcome, number, study.seed) for number in range(len(_CASES))])
    study.section(
        "Campaign of ten scenarios",
        f"In each, {_OBJECTS} objects of the band's least radar cross-section reach the fence together, "
        "and the tracker knows none of them. An object is tracked if its own two crossings give a trustworthy orbit. "
        "A track that mixes two objects is false. One pass cannot always tell neighbours apart, so the tracker marks "
        "such orbits as not trustworthy. Errors are those at the last "
        "detection, with the beam broadening as it scans. A spread is the root sum square over the three axes. "
        "The published means are far from zero for no stated reason, so they are shown but not followed.",
    )
    for case, found in zip(_CASES, outcomes, strict=True):
        _add_rows(study, case, found)
    _draw(study, outcomes)


def _add_rows(study: Study, case: _Case, found: dict[str, Any]) -> None:
    name, share = f"{case.altitude_km} km, {case.inclination_deg} deg", case.crossing
    study.row(
        f"{name}: circular orbits through both fans", "", found["crossing"], expected=share, tolerance=0.03 / share
    )
    study.row(f"{name}: tracked", "", found["tracked"], published=case.tracked, at_least=0.9 * case.tracked)
    study.row(f"{name}: false tracks", "", found["false"], at_most=0.01 * found["true"])
    study.row(f"{name}: false tracks that are trusted", "", found["trusted_false"], at_most=0.002 * found["tracked"])
    study.row(f"{name}: marked as not trustworthy", "", found["doubted"], at_most=0.05 * found["tracked"])
    ours, theirs = (np.linalg.norm(np.reshape(one, (2, 3)), axis=1) for one in (found["spreads"], case.spreads))
    if case[:2] == _HELD_TO_SPREAD:
        limits = {"expected": 47.0, "at_least": theirs[0] / 2, "at_most": 2 * theirs[0]}
        study.row(f"{name}: position spread", "m", ours[0], published=theirs[0], **limits)
    else:
        study.row(f"{name}: position spread", "m", ours[0], published=theirs[0])
    study.row(f"{name}: velocity spread", "m/s", ours[1], published=theirs[1])
    bias, published = (
        float(np.max(np.abs(means) / spreads) * np.sqrt(count))
        for means, spreads, count in (
            (found["means"], found["spreads"], found["tracked"]),
            (case.means, case.spreads, case.tracked),
        )
    )
    study.row(f"{name}: largest mean error", "standard errors", bias, published=published, at_most=_BIAS_SIGMAS)
    study.row(f"{name}: mean NEES", "", found["nees"], expected=6.0, tolerance=0.15)


def _draw(study: Study, outcomes: list[dict[str, Any]]) -> None:
    places, labels = np.arange(len(_CASES)), [f"{case.altitude_km}/{case.inclination_deg}" for case in _CASES]
    caption = "Mean and standard deviation of each scenario's errors, by altitude in km and inclination in degrees."
    with study.figure("campaign", caption, rows=2, columns=3, height_in=3.0, sharex=True) as panels:
        for axis, panel in enumerate(panels.ravel()):
            published = [(case.means[axis], case.spreads[axis]) for case in _CASES]
            ours = [(found["means"][axis], found["spreads"][axis]) for found in outcomes]
            for shift, label, pairs in (-0.15, "published", published), (0.15, "ours", ours):
                panel.errorbar(places + shift, *np.transpose(pairs), fmt=".", label=label)
            panel.set_ylabel(f"{_AXES[axis % 3].capitalize()} ({'m' if axis < 3 else 'm/s'})")
            panel.set_xticks(places, labels, rotation=90)
        panels[0, 2].legend(loc="upper left")
