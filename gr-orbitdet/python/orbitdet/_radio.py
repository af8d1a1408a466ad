"""The radio that a scenario names, opened and joined to a flowgraph."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Self

import gnuradio.blocks as blocks
import gnuradio.gr as gr

from orbitdet.astro import format_utc
from orbitdet.config.scenario import Scenario
from orbitdet.errors import OrbitdetError
from orbitdet.pipeline.device import check_radio, next_period_start, radio_channels, reference_of
from orbitdet.pipeline.radar import build_radar

from . import _soapy, _usrp, _zeromq
from .radio_clock import host_tai_ns, radio_clock
from .reference_timer import reference_timer
from .waveform_loop import waveform_loop
from .waveform_source import waveform_source


class Radio:
    """Keep it, and stay inside its `with`, for as long as the flowgraph runs.

    Call `receive`, then `transmit` if it `transmits`, and start the flowgraph at once, since a USRP's start is
    scheduled by then. `loopback` gives a virtual radio a cable in place of the sky.
    """

    def __init__(self, scenario: Scenario, *, loopback: bool = False) -> None:
        check_radio(scenario)
        self._scenario, self._loopback = scenario, loopback
        self._kind, self._settings = scenario.source.kind, scenario.radio
        self._stack = ExitStack()
        self._blocks: list[Any] = []
        self._device_sink: Any = None

    def __enter__(self) -> Self:
        if self._kind == "virtual":
            with self._stack:
                self._settings = _zeromq.start_virtual_radio(self._scenario, self._loopback, self._stack)
                self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def transmits(self) -> bool:
        return (self._settings.transmit or self._kind == "virtual") and not self._scenario.beacon.is_enabled

    def receive(self, top: Any) -> Any:
        """Connect the receiving side. Returns the block that gives the timed samples, and ends with the run."""
        scenario, channels = self._scenario, radio_channels(self._scenario)
        timers = [radio_clock(scenario), *([] if reference_of(scenario) == "none" else [reference_timer(scenario)])]
        if scenario.source.is_device:
            device, source = self._open_device(), blocks.streams_to_vector(gr.sizeof_gr_complex, channels)
            for channel in range(channels):
                top.connect((device, channel), (source, channel))
        else:
            source = _zeromq.open_source(self._settings, channels)
        self._connect(top, source, *timers)
        return timers[-1]

    def transmit(self, top: Any) -> None:
        """Connect the scenario's waveform to the transmitting side."""
        scenario = self._scenario
        if self._kind != "virtual":
            self._settings.check_may_transmit()
        if scenario.source.is_device:
            self._connect(top, waveform_loop(scenario), self._device_sink)
            return
        start = scenario.source.start or next_period_start(build_radar(scenario).waveform, host_tai_ns())
        source = waveform_source(scenario, start=None if scenario.source.start else format_utc(start))
        self._connect(top, source, _zeromq.open_sink(self._settings))

    def _connect(self, top: Any, *chain: Any) -> None:
        top.connect(*chain)
        self._blocks += chain

    def _open_device(self) -> Any:
        open_device: Callable[[Scenario, bool], tuple[Any, Any]]
        open_device, name = (_usrp.open_device, "UHD") if self._kind == "uhd" else (_soapy.open_device, "SoapySDR")
        try:
            source, self._device_sink = open_device(self._scenario, self.transmits)
        except OrbitdetError:
            raise
        except (ImportError, RuntimeError, ValueError, LookupError) as error:
            device = self._settings.device or ""
            raise OrbitdetError(f"{name} cannot use the radio {device!r}: {error}; try `orbitdet doctor`") from None
        return source
