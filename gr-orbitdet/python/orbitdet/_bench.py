"""Sends a file through a radio, and keeps what comes back: `python -m gnuradio.orbitdet._bench FOLDER`.

It reads `scenario.toml` and `sent.cf32` there, and writes `heard.cf32` and `stamps.json`.
"""

import json
import sys
import time
from pathlib import Path
from typing import BinaryIO

import gnuradio.gr as gr
import numpy as np
import pmt

from orbitdet._numeric import Samples
from orbitdet.config.scenario import Scenario, load_scenario
from orbitdet.errors import InputError, NoResultError
from orbitdet.pipeline.device import no_samples_message, radio_channels

from . import _tags
from ._block import Block, sample_port
from ._device import RATE_TOLERANCE
from ._host_timing import host_tai_ns
from ._job import run_job, run_until
from ._radio import Radio
from ._status import RunStatus

_IDLE_S = 0.005
_TAIL_S = 2.0
_ZEROS = 1 << 14


class _Player(Block):
    """A device goes on with zeros, since its last samples leave only when more follow."""

    def __init__(self, scenario: Scenario, samples: Samples) -> None:
        super().__init__(None, sample_port(1))
        source, radar = scenario.source, scenario.radar
        # The virtual radio sets its own gain.
        amplitude = np.float32(1.0 if source.kind == "virtual" else scenario.radio.amplitude)
        start_tai_ns = source.need("start") if source.kind == "virtual" else host_tai_ns()
        timing = _tags.time_tags(start_tai_ns, radar.need("sample_rate_hz"), radar.need("carrier_hz"))
        self._emit(samples * amplitude, {} if source.is_device else timing)
        self._is_device = source.is_device

    def _step(self) -> None:
        if self._is_device:
            self._emit(np.zeros(_ZEROS, np.complex64), {})
        else:
            time.sleep(_IDLE_S)  # to end would close the socket on what it still holds


class _Recorder(Block):
    """Keeps as many samples as are sent, counting those that a time stamp shows to be lost."""

    def __init__(self, scenario: Scenario, count: int, file: BinaryIO) -> None:
        super().__init__(sample_port(radio_channels(scenario)), None)
        self._scenario, self._count, self._file = scenario, count, file
        self._rate_hz: float = scenario.radar.need("sample_rate_hz")
        self.stamps: list[tuple[int, float | None]] = []
        self._first_tai_ns: int | None = None
        self._done, self._lost, self._heard_s = 0, 0, time.monotonic()

    def has_ended(self) -> bool:
        """Asked from outside, since the scheduler never calls a sink that has no input."""
        radio, silent_s = self._scenario.radio, time.monotonic() - self._heard_s
        if not self._done:
            if silent_s > radio.wait_s + radio.start_delay_s:
                self._fail(NoResultError(no_samples_message(self._scenario)))
            return False
        # The last samples are only there to cover the latency.
        is_nearly_all = self._done + self._lost >= self._count - self._scenario.bench.latency_s * self._rate_hz
        return self._is_finished or silent_s > (min(radio.silence_s, _TAIL_S) if is_nearly_all else radio.silence_s)

    def _step(self, items: np.ndarray) -> None:
        if not len(items):
            return
        self._note(self._next_tags(), self._done)
        count, self._heard_s = self._until_tag(len(items)), time.monotonic()
        self._file.write(items[:count].reshape(count, -1)[:, : len(self._scenario.radar.elements_enu_m)].tobytes())
        self.consume(0, count)
        self._done += count
        self._is_finished = self._done + self._lost >= self._count

    def _note(self, tags: _tags.Tags, index: int) -> None:
        if _tags.RATE in tags:
            stated_hz, asked_hz = pmt.to_double(tags[_tags.RATE]), self._scenario.radar.need("sample_rate_hz")
            if not abs(stated_hz / asked_hz - 1) <= RATE_TOLERANCE:
                raise InputError(f"the radio gives {stated_hz:.12g} samples a second, not the scenario's {asked_hz:g}")
            self._rate_hz = stated_hz
        if _tags.TIME in tags:
            tai_ns = _tags.read_time(tags)
            self._first_tai_ns = tai_ns if self._first_tai_ns is None else self._first_tai_ns
            position = (tai_ns - self._first_tai_ns) * self._rate_hz / 1e9
            earlier, before = self.stamps[-1] if self.stamps else (0, None)
            gap = -1 if before is None else round(position - before) - (index - earlier)
            # After any other jump, what came before may have been left in the far end by an earlier run.
            self._lost = self._lost + gap if 0 <= gap < self._count else -index
            self.stamps.append((index, position))
        elif _tags.RATE in tags:  # all that gr-soapy shows of an overflow in a device without a clock
            self.stamps.append((index, None))


def _play(folder: Path, outcome: RunStatus) -> None:
    scenario, samples = load_scenario(folder / "scenario.toml"), np.fromfile(folder / "sent.cf32", np.complex64)
    top = gr.top_block("bench", catch_exceptions=False)
    with Radio(scenario, loopback=True) as radio, (folder / "heard.cf32").open("wb") as file:
        source = radio.receive_untimed(top)
        recorder = _Recorder(scenario, len(samples), file)
        top.connect(source, recorder)
        radio.transmit(top, _Player(scenario, samples))
        run_until(top, recorder.has_ended, outcome, drain_s=0.0)
    (folder / "stamps.json").write_text(json.dumps(recorder.stamps))


if __name__ == "__main__":
    run_job("the bench test", lambda outcome: _play(Path(sys.argv[1]), outcome))
