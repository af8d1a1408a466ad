"""A dish's search near its cue, against the blind one, over a whole pass."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from orbitdet.config.scenario import load_scenario
from orbitdet.pipeline.in_process import Simulation
from orbitdet.radar import MatchedFilter, PeakSearch
from orbitdet.radar.detection.acquisition import affordable_grid, search

from ._rows import Row, best_time_s, require


def _one_search() -> Row:
    """The grid alone, without the cue's own cost or the fit of what is found."""
    simulation = Simulation(load_scenario("dish-pass"))
    radar, dwell = simulation.channel.radar, next(simulation.dwells(1))
    assert radar.cue is not None
    near = radar.around(radar.cue.aim(radar.centre_of(dwell.start_tai_ns))).within(radar.window)
    aided_s, blind_s = (
        best_time_s(partial(search, affordable_grid(radar, window), dwell, 30.0)) for window in (near, radar.window)
    )
    detail = f"{1e3 * aided_s:.1f} ms against {1e3 * blind_s:.0f} ms"
    return Row("search one dwell near the cue", aided_s / blind_s, "the time of the blind search", detail)


def measure() -> Iterator[Row]:
    yield _one_search()
    times_s, ranges_m = [], []
    for is_aided in True, False:
        simulation = Simulation(load_scenario("dish-pass").changed({"radar.aided": is_aided}))
        radar, dwells = simulation.channel.radar, list(simulation.dwells(1))
        MatchedFilter(radar).process(dwells[0])  # warms the caches
        matched_filter, start_s = MatchedFilter(radar), time.process_time()
        candidates = [matched_filter.process(dwell) for dwell in dwells]
        times_s.append(time.process_time() - start_s)
        ranges_m.append(
            [one.values[0, 0] for found in map(PeakSearch(radar).process, dwells, candidates) for one in found]
        )
    require(
        len(ranges_m[0]) == len(ranges_m[1]) and np.allclose(ranges_m[0], ranges_m[1], atol=50), "the detections differ"
    )
    detail = f"{times_s[0]:.2f} s against {times_s[1]:.1f} s of CPU, for the same {len(ranges_m[0])} detections"
    yield Row("search and fit a pass near the cue", times_s[0] / times_s[1], "the cost of the blind search", detail)
