"""A dish's search near its cue, against the blind one, over a whole pass."""

import time
from collections.abc import Iterator

import numpy as np

from orbitdet.config.scenario import load_scenario
from orbitdet.pipeline.in_process import Simulation
from orbitdet.radar import MatchedFilter, PeakSearch

from ._rows import Row, require


def measure() -> Iterator[Row]:
    times_s, ranges_m = [], []
    for is_aided in True, False:
        simulation = Simulation(load_scenario("dish-pass").changed({"radar.aided": is_aided}))
        radar, dwells = simulation.channel.radar, list(simulation.dwells(1))
        MatchedFilter(radar).process(dwells[0])  # warms the caches
        search, start_s = MatchedFilter(radar), time.process_time()
        candidates = [search.process(dwell) for dwell in dwells]
        times_s.append(time.process_time() - start_s)
        ranges_m.append(
            [one.values[0, 0] for found in map(PeakSearch(radar).process, dwells, candidates) for one in found]
        )
    require(
        len(ranges_m[0]) == len(ranges_m[1]) and np.allclose(ranges_m[0], ranges_m[1], atol=50), "the detections differ"
    )
    detail = f"{times_s[0]:.2f} s against {times_s[1]:.1f} s of CPU, for the same {len(ranges_m[0])} detections"
    yield Row("search a pass near the cue", times_s[0] / times_s[1], "the cost of the blind search", detail)
