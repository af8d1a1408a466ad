"""Following one target without a break, in a real flowgraph that also has to simulate the samples."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

import gnuradio.blocks as blocks
from gnuradio import gr, orbitdet

from orbitdet.formats.scenario import load_scenario  # by a name that the first release has too

from . import _released
from ._rows import Row

CASES = (4, 1e6), (4, 2.5e6), (1, 10e6)  # channels, and samples a second
_SQUARE_M = [[0.0, 0.0, 0.0], [0.1, 0.0, 0.0], [0.0, 0.1, 0.0], [0.1, 0.1, 0.0]]


def name_of(channels: int, sample_rate_hz: float) -> str:
    return f"follow on {channels} channel{'s' * (channels > 1)} at {sample_rate_hz / 1e6:g} MS/s"


def scenario_of(channels: int, sample_rate_hz: float, duration_s: float) -> Any:
    return load_scenario("leo-pass").changed(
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


def _follow_s(channels: int, sample_rate_hz: float, duration_s: float) -> float:
    scenario = scenario_of(channels, sample_rate_hz, duration_s)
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


def _acquire_s(channels: int, sample_rate_hz: float) -> float:
    """The time for the first five dwells. The run before them loads the compiled code."""
    _follow_s(channels, 3e5, 0.1)
    return min(_follow_s(channels, sample_rate_hz, 0.1) for _ in range(2))


def measure() -> Iterator[Row]:
    for channels, sample_rate_hz in CASES:
        acquire_s, whole_s = _acquire_s(channels, sample_rate_hz), _follow_s(channels, sample_rate_hz, 10.1)
        work = name_of(channels, sample_rate_hz)
        yield Row(work, 10 / (whole_s - acquire_s), "real time", f"after {acquire_s:.2f} s to acquire with no prior")
    command = [sys.executable, "-m", __name__]
    released = subprocess.run(command, env=_released.environment(), check=True, capture_output=True, text=True)
    released_s = float(released.stdout.split()[-1])
    detail = f"{acquire_s:.2f} s against {released_s:.2f} s"
    yield Row("acquire a 30 dB echo at 10 MS/s", acquire_s / released_s, f"the time of {_released.COMMIT}", detail)


if __name__ == "__main__":
    print(_acquire_s(*CASES[-1]))
