"""Tracks from one-way frequencies and a TLE."""

from dataclasses import replace

import numpy as np

from orbitdet.config.scenario import load_scenario
from orbitdet.estimation.core.series import Series
from orbitdet.formats.orbits import read_initial
from orbitdet.observations import Link, MeasurementModel, Observations, Quantity, merge
from orbitdet.simulation.truth import true_orbits
from orbitdet.tracking import Tracker
from orbitdet.tracking.few.tracklets import find_tracklets
from support.data import nees

SCENARIO = load_scenario("doppler-pass")
TRUTH, LINK = true_orbits(SCENARIO)[0][1], Link("HOME", None, carrier_hz=437.5e6)
TIMES = SCENARIO.source.start + np.arange(20, 700, 10) * 10**9


def heard():
    model = MeasurementModel(SCENARIO.network, LINK, (Quantity.FREQUENCY,), TIMES)
    values = model.values(SCENARIO.dynamics.propagate(TRUTH, TIMES).states(TIMES)) + 1700
    values += np.random.default_rng(1).normal(size=values.shape)
    return Observations(LINK, (Quantity.FREQUENCY,), TIMES, values, np.ones((len(TIMES), 1, 1)))


def false_alarms(count):
    random = np.random.default_rng(2)
    alarms = heard().select(random.choice(len(TIMES), count, replace=False))
    return replace(alarms, values=437.5e6 + random.uniform(-16e3, 16e3, (count, 1)))


def tracked(*parts):
    """The final solution, and the live orbits on the way."""
    tracker = Tracker(SCENARIO.network, SCENARIO.dynamics, initial=read_initial(SCENARIO.estimator.initial))
    (everything,), live = merge(parts), []
    for row in range(len(everything)):
        tracker.add(everything.select(slice(row, row + 1)))
        live += tracker.orbits
    return tracker.finish(), live


def test_live_and_final_orbits_are_honest_among_false_alarms():
    solution, live = tracked(heard(), false_alarms(20))
    assert (len(solution.orbits), solution.unassociated, solution.problems) == (1, 20, ())
    assert len(live) > len(TIMES) and live[-1].position_sigma_m < live[0].position_sigma_m / 3
    for orbit in [*live, *solution.orbits]:
        assert nees(orbit, SCENARIO.dynamics.orbit_at(TRUTH, orbit.epoch_tai_ns).state) < 20


def test_false_alarms_alone_give_no_orbit():
    solution, live = tracked(false_alarms(20))
    assert not live and not solution.orbits and "may be false alarms" in solution.problems[0]


def test_a_chain_never_leaps_up_in_frequency():
    observations = heard()
    observations.values[30:] += 5000
    tracklets = find_tracklets(Series(observations, SCENARIO.network), SCENARIO.estimator)
    assert len(tracklets) > 1 and all(np.diff(observations.values[rows, 0]).max() < 1000 for rows in tracklets)
