"""From samples to an orbit, over many seeds."""

import numpy as np
import pytest

from orbitdet.config.scenario import load_scenario
from orbitdet.pipeline.radar import build_channel, build_plan
from orbitdet.simulation.truth import true_orbits
from orbitdet.tracking import Tracker
from support.data import nees
from support.radars import Receiver

# A narrow window keeps acquisition short; the pass climbs through 45 degrees.
SHORT_PASS = {
    "source.start": "2025-03-14T09:04:00Z",
    "source.duration_s": 60,
    "radar.range_m": [8e5, 12e5],
    "radar.range_rate_m_s": [-5400, -2600],
    "radar.search_cells": 1e7,
    "radar.sweep_dwells": 1000,
}


@pytest.mark.parametrize("name", ["leo-pass", "bistatic"])
def test_the_covariance_is_honest_over_twenty_seeds(name):
    scenario = load_scenario(name).changed(SHORT_PASS)
    channel, plan, ((_, truth),) = build_channel(scenario), build_plan(scenario), true_orbits(scenario)
    receiver, scores = Receiver(channel.radar), []
    for channel.seed in range(20):
        tracker = Tracker(scenario.network, scenario.dynamics, scenario.estimator)
        receiver.matched_filter.reset()
        for start_tai_ns, _ in plan.runs():
            for detection in receiver(channel.simulate(start_tai_ns)):
                tracker.add(detection)
        (fit,) = tracker.finish().fits
        assert fit.trustworthy
        scores.append(nees(fit.orbit, scenario.dynamics.orbit_at(truth, fit.orbit.epoch_tai_ns).state))
    assert 4.5 < np.mean(scores) < 7.8
