"""The radio that a scenario names, opened and joined to a flowgraph."""

from contextlib import ExitStack
from typing import Any, Self

import gnuradio.blocks as blocks
import gnuradio.gr as gr

from orbitdet.astro import format_utc
from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError, OrbitdetError
from orbitdet.pipeline import device
from orbitdet.pipeline.radar import build_radar

from . import _soapy, _usrp, _zeromq
from ._device import sides_of, verify
from ._host_timing import host_tai_ns
from ._settings import BlockSettings, Changes, ScenarioLike
from ._status import RunStatus
from .radio_clock import radio_clock
from .reference_timer import reference_timer
from .waveform_loop import waveform_loop
from .waveform_source import waveform_source

# The default holds a few milliseconds, and a Python block is often away for longer.
_BUFFER_SAMPLES = 1 << 19


def check_radio(scenario: ScenarioLike, changes: Changes | None, source: Any, sink: Any = None) -> None:
    """Read back what a flowgraph's stock UHD or Soapy blocks really do, print it, and compare it with the scenario.

    Call it just before the flowgraph starts. The other blocks then use the true sample rate.

    Args:
        scenario, changes: as for a block.
        source, sink: the device's source, and any sink. The sink's gain is turned down when the program ends.

    Raises:
        InputError: the tuning, rate, channels or duplex do not suit, or `radio.transmit` is not true for a sink.
        OrbitdetError: an oscillator does not lock.
    """
    loaded = BlockSettings(scenario, changes).scenario
    kind = _usrp.UsrpSide if hasattr(source, "get_center_freq") else _soapy.SoapySide
    verify(loaded, *sides_of(kind, loaded, source, sink), is_configured=False)


class Radio:
    """Keep it, and stay inside its `with`, for as long as the flowgraph runs.

    Call `receive`, then `transmit` if it `transmits`, and start the flowgraph at once, since a USRP's start is
    scheduled by then. `loopback` gives a virtual radio a cable in place of the sky.
    """

    def __init__(self, scenario: Scenario, *, loopback: bool = False) -> None:
        device.check_radio(scenario)
        self._scenario, self._loopback = scenario, loopback
        self._kind, self._settings = scenario.source.kind, scenario.radio
        self._stack, self._state = ExitStack(), RunStatus.forming().radio
        self._blocks: list[Any] = []
        self._sink: Any = None
        self._sink_port = 0

    def __enter__(self) -> Self:
        if self._kind == "virtual":
            with self._stack:
                self._settings = _zeromq.start_virtual_radio(self._scenario, self._loopback, self._stack)
                self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._state.mute()
        self._stack.close()

    @property
    def transmits(self) -> bool:
        return (self._settings.transmit or self._kind == "virtual") and not self._scenario.beacon.is_enabled

    def receive(self, top: Any) -> Any:
        """Connect the receiving side. Returns the block that gives the timed samples, and ends with the run."""
        scenario = self._scenario
        has_reference = device.reference_of(scenario) != "none"
        timers = [radio_clock(scenario), *([reference_timer(scenario)] if has_reference else [])]
        self._connect(top, self.receive_untimed(top), *timers)
        return timers[-1]

    def receive_untimed(self, top: Any) -> Any:
        """Open the radio. Returns the block that gives its channels as one vector, with the driver's own tags."""
        channels = device.radio_channels(self._scenario)
        if not self._scenario.source.is_device:
            return _zeromq.open_source(self._settings, channels)
        (source, used), joined = self._open_device(), blocks.streams_to_vector(gr.sizeof_gr_complex, channels)
        joined.set_min_output_buffer(_BUFFER_SAMPLES)
        for port in range(max(used) + 1):
            end = (joined, used.index(port)) if port in used else blocks.null_sink(gr.sizeof_gr_complex)
            self._connect(top, (source, port), end)
        return joined

    def transmit(self, top: Any, source: Any = None) -> None:
        """Connect a block to the transmitting side: `source`, or else one that gives the scenario's waveform."""
        if self._kind != "virtual":
            self._settings.check_may_transmit()
        source = self._waveform() if source is None else source
        if self._sink is None:
            self._connect(top, source, _zeromq.open_sink(self._settings))
            return
        for port in range(self._sink.input_signature().min_streams()):
            feed = source if port == self._sink_port else blocks.null_source(gr.sizeof_gr_complex)
            self._connect(top, feed, (self._sink, port))

    def _waveform(self) -> Any:
        scenario = self._scenario
        if scenario.source.is_device:
            return waveform_loop(scenario)
        start = scenario.source.start or device.next_period_start(build_radar(scenario).waveform, host_tai_ns())
        return waveform_source(scenario, start=None if scenario.source.start else format_utc(start))

    def _connect(self, top: Any, *chain: Any) -> None:
        top.connect(*chain)
        self._blocks += chain

    def _open_device(self) -> tuple[Any, list[int]]:
        driver, name = (_usrp, "UHD") if self._kind == "uhd" else (_soapy, "SoapySDR")
        address = self._settings.device or ""
        try:
            source, self._sink = driver.open_device(self._scenario, self.transmits)
        except OrbitdetError:
            raise
        except ValueError as error:
            raise InputError(f"{name} refuses a setting of the radio {address!r}: {error}") from None
        except (ImportError, RuntimeError, LookupError) as error:
            raise OrbitdetError(f"{name} cannot use the radio {address!r}: {error}; try `orbitdet doctor`") from None
        used, self._sink_port = driver.wiring(self._scenario, self._sink)
        return source, used
