"""The radio that a scenario names, opened and joined to a flowgraph."""

import json
import tempfile
from contextlib import ExitStack
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Self

import gnuradio.gr as gr
import gnuradio.zeromq as zeromq

from orbitdet.errors import InputError, OrbitdetError
from orbitdet.formats.scenario import Scenario, write_scenario
from orbitdet.session.flowgraph import FlowgraphProcess, gnuradio_command

from .radio_clock import radio_clock
from .waveform_source import waveform_source

_POLL_MS = 100
_QUEUED_MESSAGES = 16


class Radio:
    """Keep it, and stay inside its `with`, for as long as the flowgraph runs.

    `loopback` gives a virtual radio a cable in place of the sky.
    """

    def __init__(self, scenario: Scenario, *, loopback: bool = False) -> None:
        self.scenario, self._loopback = scenario, loopback
        self._settings = scenario.radio
        self._stack = ExitStack()
        self._blocks: list[Any] = []

    def __enter__(self) -> Self:
        if self.scenario.source.kind == "virtual":
            with self._stack:
                self._start_virtual_radio()
                self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def transmits(self) -> bool:
        """Whether a run sends the waveform."""
        is_allowed = self._settings.transmit or self.scenario.source.kind == "virtual"
        return is_allowed and not self.scenario.beacon.is_enabled

    def receive(self, top: Any) -> Any:
        """Connect the receiving side. Returns the block that gives the timed samples, and ends with the run."""
        channels = len(self.scenario.radar.elements_enu_m)
        endpoint = self._settings.need("receive_endpoint")
        source = zeromq.pull_source(gr.sizeof_gr_complex, channels, endpoint, _POLL_MS, True, _QUEUED_MESSAGES)
        self._connect(top, source, radio_clock(self.scenario))
        return self._blocks[-1]

    def transmit(self, top: Any, source: Any = None) -> None:
        """Connect the transmitting side to a block with one channel; by default, to the scenario's waveform."""
        if not (self._settings.transmit or self.scenario.source.kind == "virtual"):
            raise InputError("this would transmit; set radio.transmit = true if you are allowed to")
        endpoint = self._settings.need("transmit_endpoint")
        sink = zeromq.push_sink(gr.sizeof_gr_complex, 1, endpoint, _POLL_MS, True, _QUEUED_MESSAGES, False)
        self._connect(top, source or waveform_source(self.scenario), sink)

    def _connect(self, top: Any, *chain: Any) -> None:
        top.connect(*chain)
        self._blocks += chain

    def _start_virtual_radio(self) -> None:
        path = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="orbitdet-"))) / "scenario.toml"
        write_scenario(path, self.scenario)
        command = [*gnuradio_command("virtual_radio"), "--scenario", str(path), *["--loopback"] * self._loopback]
        greetings: SimpleQueue[str] = SimpleQueue()
        child = FlowgraphProcess(command, lambda line: greetings.put(line) if line.startswith("{") else print(line))
        with ExitStack() as starting:
            starting.enter_context(child)
            while child.is_running:
                try:
                    endpoints = json.loads(greetings.get(timeout=_POLL_MS / 1000))
                except Empty:
                    continue
                self._settings = self._settings.replace(
                    receive_endpoint=endpoints["receive_endpoint"], transmit_endpoint=endpoints["transmit_endpoint"]
                )
                self._stack.push(starting.pop_all())
                return
        raise child.failure() or OrbitdetError("the virtual radio ended before it was ready")
