"""The built-in scenario of five objects, from samples to orbits."""

import numpy as np

from orbitdet.config.scenario import load_scenario
from orbitdet.pipeline.in_process import Simulation


def test_five_objects_in_the_same_dwells_give_five_orbits_and_no_other():
    simulation = Simulation(load_scenario("several-targets", ["source.dwell_interval_s=6"]))
    first, last = (simulation.channel.returns(simulation.plan.start_of(index)) for index in (0, 29))
    assert first[0].path[0] < first[1].path[0]
    assert last[0].path[0] > last[1].path[0]

    matched = []
    for orbit in simulation.estimate(seed=2):
        errors = [orbit.state - simulation.truth_at(orbit.epoch_tai_ns, target).state for target in range(5)]
        squares = [error @ np.linalg.solve(orbit.covariance, error) for error in errors]
        assert min(squares) < 25
        matched.append(int(np.argmin(squares)))
    assert sorted(matched) == [0, 1, 2, 3, 4]
