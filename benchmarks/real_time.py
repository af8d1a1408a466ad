"""Following one target without a break, in a real flowgraph that also has to simulate the samples."""

import json
import time
from collections.abc import Iterator

import gnuradio.blocks as blocks
from gnuradio import gr, orbitdet

from orbitdet.config.scenario import load_scenario

from ._rows import Row

_SQUARE_M = [[0.0, 0.0, 0.0], [0.1, 0.0, 0.0], [0.0, 0.1, 0.0], [0.1, 0.1, 0.0]]


def _follow_s(channels: int, sample_rate_hz: float, duration_s: float) -> float:
    scenario = load_scenario("leo-pass").changed(
        {
            "radar.elements_enu_m": _SQUARE_M[:channels],
            "radar.sample_rate_hz": sample_rate_hz,
            "radar.sweep_dwells": None,
            "waveform.bandwidth_hz": 0.4 * sample_rate_hz,
            "source.start": "2025-03-14T09:05:30Z",
            "source.duration_s": duration_s,
            "source.dwell_interval_s": None,
            "target.snr_db": 30,
        }
    )
    stages = orbitdet.waveform_source, orbitdet.echo_channel, orbitdet.matched_filter, orbitdet.peak_search
    chain, top = [*(stage(scenario) for stage in stages), blocks.vector_sink_b()], gr.top_block()
    top.connect(*chain)
    start_s = time.perf_counter()
    top.run()
    elapsed_s = time.perf_counter() - start_s
    detections = sum(json.loads(line)["type"] == "detection" for line in bytes(chain[-1].data()).splitlines())
    if detections < round(duration_s / scenario.radar.need("dwell_s")):
        raise RuntimeError(f"the target was lost: only {detections} detections")
    return elapsed_s


def measure() -> Iterator[Row]:
    _follow_s(4, 3e5, 0.1)  # loads the compiled code
    for channels, sample_rate_hz in ((4, 1e6), (4, 2.5e6), (1, 10e6)):
        acquire_s, whole_s = (_follow_s(channels, sample_rate_hz, duration_s) for duration_s in (0.1, 10.1))
        work = f"follow on {channels} channel{'s' * (channels > 1)} at {sample_rate_hz / 1e6:g} MS/s"
        yield Row(work, 10 / (whole_s - acquire_s), "real time", f"after {acquire_s:.1f} s to acquire with no prior")
