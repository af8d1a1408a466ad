"""Memory over ten minutes of samples without a break: simulated, recorded and searched, and then replayed."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr, orbitdet

from orbitdet.config.scenario import load_scenario

from ._rows import Row

_DURATION_S, _DWELL_S, _RATE_HZ = 600.0, 0.02, 100e3


class _Meter(gr.sync_block):
    """Counts detections, and reads the process's resident memory at the end of each minute of them."""

    def __init__(self) -> None:
        super().__init__("meter", [np.uint8], None)
        self.detections, self.resident_bytes = 0, list[int]()
        self._unfinished_line = b""

    def work(self, input_items: list[np.ndarray], _: Any) -> int:
        lines, _, self._unfinished_line = (self._unfinished_line + input_items[0].tobytes()).rpartition(b"\n")
        self.detections += lines.count(b'"type": "detection"')
        while len(self.resident_bytes) < round(self.detections * _DWELL_S) // 60:
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            self.resident_bytes.append(pages * os.sysconf("SC_PAGE_SIZE"))
        return len(input_items[0])


def _row(work: str, scenario: Any, sources: list[Any], recorders: list[Any]) -> Row:
    meter, top = _Meter(), gr.top_block()
    chain = [*sources, orbitdet.matched_filter(scenario), orbitdet.peak_search(scenario), meter]
    top.connect(*chain)
    for recorder in recorders:
        top.connect(sources[-1], recorder)
    top.run()
    if sources[0].failure is not None:
        raise sources[0].failure
    if meter.detections < round(_DURATION_S / _DWELL_S):
        raise RuntimeError(f"the target was lost: only {meter.detections} detections")
    first, most = meter.resident_bytes[0], max(meter.resident_bytes)
    detail = f"{first / 1e6:.0f} MB, then at most {most / 1e6:.0f} MB; {meter.detections} detections"
    return Row(f"{work} {_DURATION_S / 60:g} minutes", most / first, "the memory after one", detail)


def measure() -> Iterator[Row]:
    scenario = load_scenario("leo-pass").changed(
        {
            "radar.elements_enu_m": [[0.0, 0.0, 0.0]],
            "radar.carrier_hz": 4e8,
            "radar.sample_rate_hz": _RATE_HZ,
            "radar.dwell_s": _DWELL_S,
            "radar.sweep_dwells": None,
            "waveform.bandwidth_hz": 0.4 * _RATE_HZ,
            "source.duration_s": _DURATION_S,
            "source.dwell_interval_s": None,
            "target.snr_db": 30,
        }
    )
    with tempfile.TemporaryDirectory(prefix="orbitdet-") as folder:
        sources = [orbitdet.waveform_source(scenario), orbitdet.echo_channel(scenario)]
        recorder = orbitdet.sigmf_sink(scenario, path=f"{folder}/pass", datatype="ci16_le")
        yield _row("simulate, record and follow for", scenario, sources, [recorder])
        replay = f"{folder}/pass.replay.toml"
        yield _row("replay and follow for", replay, [orbitdet.sigmf_source(replay)], [])
