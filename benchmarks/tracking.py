"""The processor time from samples to detections while a target is followed, in FFTs of the dwell."""

import time
from collections.abc import Iterator

import scipy.fft

from orbitdet.pipeline.radar import build_channel, build_plan
from orbitdet.radar import FrontEnd, MatchedFilter, PeakSearch

from ._rows import Row, require
from .real_time import CASES, name_of, scenario_of

_DURATION_S = 20.0  # in which the search for other targets covers the whole window


def measure() -> Iterator[Row]:
    for channels, sample_rate_hz in CASES:
        scenario = scenario_of(channels, sample_rate_hz, _DURATION_S)
        channel, plan = build_channel(scenario), build_plan(scenario)
        radar = channel.radar
        front_end, matched_filter, peak_search = FrontEnd(radar), MatchedFilter(radar), PeakSearch(radar)
        chain_s, transforms_s = 0.0, []
        for index in range(plan.count):
            dwell, start_s = channel.simulate(plan.start_of(index)), time.process_time()
            cleaned = front_end.process(dwell)
            require(peak_search.process(cleaned, matched_filter.process(cleaned)), f"dwell {index} has no detection")
            chain_s += time.process_time() - start_s if index else 0.0  # the first dwell is the acquisition
            if index % 10 == 0:
                rows, start_s = dwell.samples.T.copy(), time.process_time()
                for row in rows:
                    scipy.fft.fft(row)
                transforms_s.append(time.process_time() - start_s)
        each_s, transform_s = chain_s / (plan.count - 1), sorted(transforms_s)[len(transforms_s) // 2]
        detail = f"{1e3 * each_s:.1f} ms against {1e3 * transform_s:.2f} ms"
        yield Row(name_of(channels, sample_rate_hz), each_s / transform_s, "one FFT of each channel", detail)
