import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from sgp4.api import WGS72, Satrec

from orbitdet.astro import Elements, Tle, format_utc
from orbitdet.astro.stations import direction_enu
from orbitdet.astro.time import SECOND_NS
from orbitdet.config.scenario import load_scenario
from orbitdet.errors import InputError
from orbitdet.observations import MeasurementModel, Quantity
from orbitdet.pipeline.checks import check_runnable
from orbitdet.pipeline.tracker import build_tracker
from orbitdet.report.truth import match_truths
from orbitdet.session.running import run
from orbitdet.simulation.measurements import MeasurementSource
from orbitdet.simulation.population import band_counts
from orbitdet.simulation.truth import true_orbits
from orbitdet.studies.fence import campaign
from orbitdet.studies.fence.scoring import score
from orbitdet.tracking import Tracker
from orbitdet.tracking.many.jpda import association_probabilities
from orbitdet.tracking.many.rivals import Rivals
from support.catalogues import neighbour, overhead_tle
from support.passes import EPOCH, HERE

CROWDED = "population.placement=before_fence", "source.duration_s=400", "source.false_alarms_per_dwell=0.2"


def simulated(*changes):
    scenario = load_scenario("fence-population", changes)
    return scenario, *MeasurementSource(scenario).fence.labelled(5)


def tracked(scenario, *parts):
    tracker = build_tracker(scenario)
    for part in parts:
        tracker.add(part)
        assert all(orbit.covariance is not None for orbit in tracker.orbits)
    return tracker.finish()


def test_association_probabilities_are_those_of_all_the_joint_events():
    odds = {(0, 0): 5.0, (0, 1): 2.0, (1, 1): 7.0, (2, 1): 0.5, (2, 2): 3.0}
    weights = {
        event: np.prod([odds[pair] for pair in event])
        for size in range(4)
        for event in itertools.combinations(odds, size)
        if all(len(set(column)) == size for column in zip(*event, strict=True))
    }
    exact = [sum(weight for event, weight in weights.items() if pair in event) / sum(weights.values()) for pair in odds]
    tracks, rows = np.array(list(odds)).T.copy()
    assert association_probabilities(tracks, rows, np.array(list(odds.values()))) == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize(
    "changes, passes",
    [
        (["population.count=60", "population.altitude_m=1500e3", "source.false_alarms_per_dwell=0.004"], 2),
        (["population.count=150", *CROWDED, "station.range_rate_sigma_m_s=1", "station.latitude_deg=30"], 1),
    ],
)
def test_each_object_gets_one_honest_orbit(changes, passes):
    scenario, detections, objects, fans = simulated(*changes)
    solution = tracked(scenario, detections)
    found = score(scenario, solution, detections, objects, fans)
    assert found.seen > 50 and found.tracked_once >= 0.98 * found.seen and not found.false
    nees = [match.nees for match in match_truths(solution.orbits, true_orbits(scenario), scenario.dynamics)]
    assert np.mean(nees) == pytest.approx(6, abs=4 * np.sqrt(12 / len(nees)))
    gaps_ns = [np.diff(fit.observations[0].tai_ns) for fit in solution.fits]
    assert max(1 + np.sum(each > 3000 * SECOND_NS) for each in gaps_ns) >= passes


@pytest.mark.parametrize(
    "costs, log_odds",
    [
        ({"aA": 80}, np.inf),
        ({"aA": 80, "bA": 86}, 3),  # another first crossing is free
        ({"aA": 80, "aB": 83}, 1.5),  # another second crossing wants this one
        ({"aA": 80, "bB": 90, "aB": 81, "bA": 93}, 2),  # the two could change places
        ({"aA": 80, "bB": 80, "bA": 70}, 8),  # the better first is needed by another, which would be left alone
        ({"aA": 80, "bB": 80, "cC": 80, "bA": 79, "cB": 79, "aC": 80}, -1),  # three could
    ],
)
def test_the_odds_of_a_pair_are_against_the_best_assignment_without_it(costs, log_odds):
    rivals = Rivals(alone_cost=36)
    for (first, second), cost in costs.items():
        rivals.add(first, second, cost)
    chosen = {first: second for first, second in costs if first == second.lower()}
    assert rivals.log_odds("a", chosen) == log_odds


def test_neighbours_that_may_have_changed_places_are_not_trusted():
    scenario = campaign._scenario(campaign._CASES[1], seed=3).changed({"population.inclination_sigma_deg": 0.02})
    scenario = scenario.changed({"population.count": 200, "population.mean_eccentricity": 0.0005})
    detections, objects, fans = MeasurementSource(scenario).fence.labelled(5)
    solution = tracked(scenario, detections)
    is_false = np.array(score(scenario, solution, detections, objects, fans).owners) < 0
    is_doubted = np.array(["different objects" in " ".join(fit.problems) for fit in solution.fits])
    assert is_false.sum() >= 2 and is_doubted[is_false].all() and is_doubted.mean() < 0.5
    assert not solution.problems and "marked as not trustworthy" in solution.notes[-1]


def test_the_orbits_depend_on_neither_batches_nor_order_of_arrival():
    scenario, detections, *_ = simulated("population.count=20", *CROWDED)
    parts = [detections.select(slice(first, first + 37)) for first in range(0, len(detections), 37)]
    whole = np.array([orbit.state for orbit in tracked(scenario, detections).orbits])
    assert len(whole) > 10
    for arrival in parts, parts[::-1]:
        assert np.array([orbit.state for orbit in tracked(scenario, *arrival).orbits]) == pytest.approx(whole, abs=1e-3)


def test_false_alarms_lie_in_the_fans_and_give_no_orbit():
    scenario, detections, objects, _ = simulated(
        "population.count=1", "population.rcs_m2=1e-9", "source.duration_s=60", "source.false_alarms_per_dwell=5"
    )
    assert (objects == -1).all() and len(objects) == pytest.approx(5 * 60 / 0.07, rel=0.06)
    directions = direction_enu(detections.column(Quantity.AZIMUTH), detections.column(Quantity.ELEVATION))
    assert np.degrees(np.min([np.abs(fan.angles_rad(directions)[1]) for fan in scenario.fan], axis=0)).max() < 0.25
    solution = tracked(scenario, detections)
    assert not solution.fits and "no orbit" in solution.problems[0]


def test_the_looks_found_are_those_of_a_search_of_every_look():
    changes = "population.count=6", "population.rcs_m2=10", "source.detection_probability=1", "source.duration_s=300"
    scenario, detections, objects, _ = simulated(CROWDED[0], *changes)
    source = MeasurementSource(scenario)
    tai_ns = scenario.source.start + 70_000_000 * np.arange(source.count)
    model = MeasurementModel(scenario.network, detections.link, (Quantity.AZIMUTH, Quantity.ELEVATION), tai_ns)
    for number, orbit in enumerate(source.orbits):
        directions = direction_enu(*model.values(scenario.dynamics.propagate(orbit, tai_ns).states(tai_ns)).T)
        inside = np.any([fan.contains(directions) for fan in scenario.fan], axis=0)
        assert detections.tai_ns[objects == number].tolist() == tai_ns[inside].tolist()
    assert np.sum(objects >= 0) > 40


def test_a_track_is_deleted_when_it_does_not_come_back():
    changes = "population.count=12", "population.altitude_m=1500e3", "source.false_alarms_per_dwell=0.001"
    scenario, detections, objects, _ = simulated(CROWDED[0], *changes, "source.duration_s=90000")
    assert not any(fit.notes for fit in tracked(scenario, detections).fits)
    vanished = detections.select((objects < 0) | (detections.tai_ns < scenario.source.start + 600 * SECOND_NS))
    assert any("deleted" in note for fit in tracked(scenario, vanished).fits for note in fit.notes)


@pytest.fixture(scope="module")
def catalogue(tmp_path_factory):
    first, random = overhead_tle(), np.random.default_rng(2)
    tles = [neighbour(first, 200 + i, random.uniform(-600, -150), random.uniform(-2, 2)) for i in range(20)]
    path = tmp_path_factory.mktemp("catalogue") / "all.tle"
    path.write_text("".join(f"{line}\n" for tle in tles for line in tle.lines))
    return path, tles


def test_a_live_run_names_the_catalogued_objects(tmp_path, catalogue):
    path, tles = catalogue
    known = tmp_path / "known.tle"
    known.write_text("".join(f"{line}\n" for tle in tles[3:] for line in tle.lines))
    changes = {
        "population.count": None,
        "population.catalogue": str(path),
        "tracker.catalogue": str(known),
        "source.start": format_utc(EPOCH),
        "source.duration_s": 900.0,
        "forces.gravity_degree": 2,
        "station.latitude_deg": HERE.latitude_deg,
        "station.longitude_deg": HERE.longitude_deg,
    }
    scenario = load_scenario("fence-population").changed(changes)
    outcome = run(scenario, tmp_path / "out")
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    truths = match_truths(outcome.solution.orbits, true_orbits(scenario), scenario.dynamics)
    expected = [int(match.name) if int(match.name) >= 203 else None for match in truths]
    assert outcome.error is None and len(expected) == 20
    assert [orbit["norad_id"] for orbit in result["orbits"]] == expected
    assert [(one["orbit"], one["norad_id"]) for one in result["matches"]] == [
        one for one in enumerate(expected) if one[1]
    ]
    assert "17 of the orbits" in outcome.summary and len(list((tmp_path / "out").glob("*.opm"))) == 20


def test_a_generated_population_has_its_bands_statistics():
    scenario = load_scenario("fence-population", ["population.altitude_m=825e3", "population.inclination_deg=70"])
    elements = [Elements.from_state(orbit.state) for _, orbit in true_orbits(scenario)]
    assert [one.semi_major_axis_m for one in elements] == pytest.approx([6378137 + 825e3] * 1000)
    assert np.mean([one.eccentricity for one in elements]) == pytest.approx(0.008, rel=0.1)
    assert np.degrees(np.std([one.inclination_rad for one in elements])) == pytest.approx(10 / 3, rel=0.1)
    low, high = (Satrec() for _ in range(2))
    low.sgp4init(WGS72, "i", 1, 27000.0, 0, 0, 0, 0.001, 0, np.radians(53), 0, 15.05 * 2 * np.pi / 1440, 0)
    high.sgp4init(WGS72, "i", 2, 27000.0, 0, 0, 0, 0.001, 0, np.radians(98), 0, 14.2 * 2 * np.pi / 1440, 0)
    counts = band_counts([Tle(low), Tle(high), Tle(high)])
    assert (counts[0, 0], counts[1, 3], counts.sum()) == (1, 2, 3)


def test_the_tracker_is_chosen_by_the_scenario_and_refuses_what_it_cannot_use():
    scenario, detections, *_ = simulated("population.count=2", *CROWDED)
    assert isinstance(build_tracker(scenario.changed({"tracker.kind": "few"})), Tracker)
    with pytest.raises(InputError, match="two or more"):
        build_tracker(load_scenario("leo-pass", ["tracker.kind=many"]))
    with pytest.raises(InputError, match="range, azimuth and elevation"):
        build_tracker(scenario).add(replace(detections, quantities=(Quantity.RANGE,), values=detections.values[:, :1]))
    with pytest.raises(InputError, match=r"population\.count"):
        check_runnable(scenario.changed({"population.count": None}))
