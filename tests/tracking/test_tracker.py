from dataclasses import replace

import numpy as np
import pytest

from orbitdet import InputError
from orbitdet.astro import Dynamics, Orbit
from orbitdet.astro.time import DAY_NS
from orbitdet.estimation import EstimatorSettings, fit_orbit
from orbitdet.observations import Link
from orbitdet.tracking import Tracker
from support.data import nees
from support.passes import (
    BISTATIC,
    COARSE,
    DYNAMICS,
    EPOCH,
    FINE,
    IDEAL,
    NETWORK,
    displaced,
    false_alarms,
    measure,
    overflight,
    state_at,
)

ORBIT, CROSSING = overflight(), overflight(900e3, -500e3, 100)
TRAILING = Orbit(EPOCH, DYNAMICS.orbit_at(ORBIT, EPOCH - 10**9).state)  # by a second, or 7.5 km
PASS_S = np.arange(-300, 301, 20.0)
NEES_LIMIT = 22.5


def one_by_one(*parts):
    detections = [part.select(slice(row, row + 1)) for part in parts for row in range(len(part))]
    return sorted(detections, key=lambda detection: detection.tai_ns[0])


def fed(batches, **options):
    tracker = Tracker(NETWORK, DYNAMICS, **options)
    for batch in batches:
        tracker.add(batch)
    return tracker


def assert_one_orbit_each(orbits, truths):
    table = np.array([[nees(orbit, state_at(truth, orbit)) for truth in truths] for orbit in orbits])
    assert sorted(table.argmin(axis=1)) == list(range(len(truths)))
    assert table.min(axis=1).max() < NEES_LIMIT


def test_a_first_orbit_comes_early_and_sharpens_to_the_batch_fit():
    observations, tracker, counts = measure(ORBIT, PASS_S), Tracker(NETWORK, DYNAMICS, IDEAL), []
    for detection in one_by_one(observations):
        tracker.add(detection)
        counts.append(len(tracker.orbits))
        if tracker.orbits:
            assert_one_orbit_each(tracker.orbits, [ORBIT])
            assert tracker.orbits[0].epoch_tai_ns == detection.tai_ns[0]
    assert counts == [0] * 3 + [1] * 28
    batch = fit_orbit([observations], NETWORK, DYNAMICS, IDEAL).orbit
    assert nees(batch, tracker.orbits[0].state) < 0.1
    np.testing.assert_array_equal(tracker.finish().orbits[0].state, batch.state)
    assert tracker.finish(EPOCH).orbits[0].epoch_tai_ns == EPOCH


@pytest.mark.parametrize("sigmas", [FINE, COARSE], ids=["fine", "coarse"])
def test_three_targets_among_false_alarms_get_one_orbit_each(sigmas):
    truths = [ORBIT, CROSSING, TRAILING]
    parts = [measure(truth, PASS_S, sigmas, seed) for seed, truth in enumerate(truths)]
    tracker = fed(one_by_one(*parts, false_alarms(PASS_S, 40, sigmas)))
    solution = tracker.finish()
    assert (solution.problems, solution.unassociated) == ((), 40)
    assert [fit.used for fit in solution.fits] == [124] * 3
    assert_one_orbit_each(solution.orbits, truths)
    assert_one_orbit_each(tracker.orbits, truths)


def test_fifty_dwells_a_second_with_coarse_angles_stay_one_track():
    times_s = np.arange(-100, -70, 0.02)
    noisy = measure(ORBIT, times_s, COARSE)
    tracker = fed(noisy.select(slice(row, row + 10)) for row in range(0, len(noisy), 10))
    assert_one_orbit_each(tracker.orbits, [ORBIT])
    assert tracker.finish().fits[0].used == 4 * len(times_s)


def test_the_result_ignores_order_batching_and_repeats():
    parts = [measure(ORBIT, PASS_S), measure(CROSSING, PASS_S, seed=1), measure(ORBIT, PASS_S, seed=2, link=BISTATIC)]
    parts.append(false_alarms(PASS_S, 10))
    shuffled = one_by_one(*parts, parts[0].select(slice(5)))
    np.random.default_rng(0).shuffle(shuffled)
    first, second = fed(parts).finish(), fed(shuffled).finish()
    assert first.unassociated == second.unassociated == 10
    assert_one_orbit_each(first.orbits, [ORBIT, CROSSING])
    for one, other in zip(first.orbits, second.orbits, strict=True):
        np.testing.assert_array_equal(one.state, other.state)
        np.testing.assert_array_equal(one.covariance, other.covariance)


@pytest.mark.parametrize(
    "parts",
    [
        lambda: [measure(ORBIT, PASS_S[np.abs(PASS_S) > 150], COARSE)],
        lambda: [measure(ORBIT, np.append(PASS_S, PASS_S + 6000), COARSE)],
        lambda: [measure(ORBIT, PASS_S[5:], COARSE), measure(ORBIT, PASS_S, COARSE[:2], 1, Link("THERE", "THERE"))],
        lambda: [measure(ORBIT, PASS_S[::10])],
        lambda: [measure(ORBIT, PASS_S, (300.0, 10.0, *FINE[2:]), correlation=0.99999)],
    ],
    ids=["gap", "two passes", "a station without angles", "sparse", "chirp"],
)
def test_the_pieces_of_one_target_are_joined(parts):
    solution = fed(parts()).finish()
    assert (solution.problems, solution.unassociated) == ((), 0)
    assert_one_orbit_each(solution.orbits, [ORBIT])


def test_range_and_rate_alone_follow_the_initial_orbit():
    parts = [measure(truth, PASS_S, COARSE[:2], seed) for seed, truth in enumerate([ORBIT, CROSSING])]
    tracker = fed(one_by_one(*parts, false_alarms(PASS_S, 10, COARSE[:2])), initial=displaced(ORBIT, 3e3, 3))
    solution = tracker.finish()
    assert (solution.problems, solution.unassociated) == ((), 41)
    assert_one_orbit_each(solution.orbits, [ORBIT])
    assert_one_orbit_each(tracker.orbits, [ORBIT])
    assert "31 detections" in solution.notes[0]
    assert "--initial" in fed(parts).finish().problems[0]


@pytest.mark.parametrize("count", [0, 1, 3, 5, 300])
def test_false_alarms_alone_give_no_orbit(count):
    tracker = fed([false_alarms(PASS_S, count, COARSE)])
    solution = tracker.finish()
    assert (tracker.orbits, solution.fits, solution.unassociated) == ([], (), count)
    assert len(solution.problems) == 1


@pytest.mark.parametrize("seed", range(4))
def test_false_alarms_do_not_make_a_short_arc_look_sound(seed):
    short = measure(ORBIT, np.arange(0, 6, 0.1), COARSE, seed)
    solution = fed([short, false_alarms(PASS_S, 2, COARSE, seed)]).finish()
    assert "unobservable" in solution.problems[0]
    assert not solution.fits[0].trustworthy


def test_a_wrong_doppler_sign_is_not_passed_off():
    observations = measure(ORBIT, PASS_S)
    solution = fed([replace(observations, values=observations.values * [1, -1, 1, 1])]).finish()
    assert "range rate" in solution.problems[0]


def test_a_bad_detection_is_refused_and_forgotten():
    observations = measure(ORBIT, PASS_S)
    tracker = fed([observations])
    with pytest.raises(InputError, match="'ELSEWHERE' is unknown"):
        tracker.add(replace(observations, link=Link("ELSEWHERE", "ELSEWHERE")))
    assert tracker.finish().problems == ()


@pytest.mark.parametrize("sigmas", [FINE, FINE[:2]], ids=["sound", "no orbit"])
def test_a_detection_dated_months_away_is_never_propagated_to(monkeypatch, sigmas):
    reached_ns, propagate = [EPOCH], Dynamics.propagate

    def watched(self, orbit, tai_ns, partials=False):
        reached_ns.append(np.min(tai_ns))
        return propagate(self, orbit, tai_ns, partials)

    observations = measure(ORBIT, PASS_S, sigmas)
    stray = replace(observations.select(slice(1)), tai_ns=np.array([EPOCH - 200 * DAY_NS]))
    monkeypatch.setattr(Dynamics, "propagate", watched)
    solution = fed([stray, *one_by_one(observations), stray], initial=CROSSING).finish()
    assert min(reached_ns) > EPOCH - DAY_NS
    assert bool(solution.problems) == (sigmas != FINE)
    assert solution.unassociated >= 1


def test_a_solved_bias_is_allowed_for_in_the_gate():
    biased = measure(ORBIT, PASS_S)
    biased.values[:, 3] += np.radians(0.5)
    tracker = fed(one_by_one(biased), settings=EstimatorSettings(solve_for=("elevation_bias",)))
    assert tracker.orbits[0].epoch_tai_ns == biased.tai_ns[-1]
    assert_one_orbit_each(tracker.orbits, [ORBIT])
    assert tracker.finish().fits[0].parameters[0].value == pytest.approx(0.5, abs=0.05)
