"""Measures a loopback: `python -m gnuradio.orbitdet.calibrate --scenario FILE --out CALIBRATION`."""

import argparse
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import NoReturn

import gnuradio.gr as gr

from orbitdet._numeric import Samples
from orbitdet.config.scenario import Scenario, load_scenario
from orbitdet.formats.results.calibration import write_calibration
from orbitdet.hardware.calibration import Calibration
from orbitdet.hardware.loopback import LoopbackMeter
from orbitdet.pipeline.radar import build_radar
from orbitdet.radar import Dwell, Radar

from . import sigmf_sink, sigmf_source
from ._dwell_block import DwellBlock
from ._job import run_job, run_until
from ._radio import Radio
from ._settings import BlockSettings
from ._status import RunStatus
from ._tags import TIME, Tags, read_time

_DRAIN_S = 2.0


class _Meter(DwellBlock):
    def __init__(self, scenario: Scenario) -> None:
        settings = BlockSettings(scenario, None)
        super().__init__(settings, settings.channels, None)  # type: ignore[arg-type]
        self.meter = LoopbackMeter(build_radar(scenario))
        self.has_ended = threading.Event()

    def stop(self) -> bool:
        self.has_ended.set()
        return True

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        self.meter = LoopbackMeter(radar)
        return 0

    def _notice(self, tags: Tags) -> None:
        if TIME in tags:
            self.meter.stamps.add(read_time(tags))

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        self.meter.add(Dwell(start_tai_ns, samples))


def main(arguments: list[str] | None = None) -> NoReturn:
    parser = argparse.ArgumentParser(prog="python -m gnuradio.orbitdet.calibrate", description=__doc__)
    parser.add_argument("--scenario", required=True, help="a scenario whose source is a looped radio or a recording")
    parser.add_argument("--out", required=True, type=Path, help="the calibration file to write")
    options = parser.parse_args(arguments)
    run_job(
        "the calibration",
        lambda outcome: write_calibration(options.out, _measure(load_scenario(options.scenario), outcome)),
    )


def _measure(scenario: Scenario, outcome: RunStatus) -> Calibration:
    top, meter = gr.top_block("calibration", catch_exceptions=False), _Meter(scenario)
    with ExitStack() as stack:
        radio = stack.enter_context(Radio(scenario, loopback=True)) if scenario.source.is_radio else None
        source = radio.receive(top) if radio else sigmf_source(scenario)
        recorders = [sigmf_sink(scenario)] if scenario.recording.path is not None else []
        for sink in (meter, *recorders):
            top.connect(source, sink)
        if radio and radio.transmits:
            radio.transmit(top)
        run_until(top, meter.has_ended.is_set, outcome, _DRAIN_S)
    return meter.meter.result()


if __name__ == "__main__":
    main()
