"""The radio that a scenario names, opened and joined to a flowgraph."""

from contextlib import ExitStack
from typing import Any, Self

from orbitdet.errors import InputError
from orbitdet.formats.scenario import Scenario

from . import _zeromq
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
                self._settings = _zeromq.start_virtual_radio(self.scenario, self._loopback, self._stack)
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
        source = _zeromq.open_source(self._settings, channels)
        self._connect(top, source, radio_clock(self.scenario))
        return self._blocks[-1]

    def transmit(self, top: Any, source: Any = None) -> None:
        """Connect the transmitting side to a block with one channel; by default, to the scenario's waveform."""
        if not (self._settings.transmit or self.scenario.source.kind == "virtual"):
            raise InputError("this would transmit; set radio.transmit = true if you are allowed to")
        sink = _zeromq.open_sink(self._settings)
        self._connect(top, source or waveform_source(self.scenario), sink)

    def _connect(self, top: Any, *chain: Any) -> None:
        top.connect(*chain)
        self._blocks += chain
