"""Any radio that has a SoapySDR driver, through gr-soapy."""

import math
import time
from collections.abc import Sequence
from typing import Any, ClassVar, Literal

from orbitdet.astro.time import format_utc, seconds_between
from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError
from orbitdet.pipeline.device import radio_channels

from ._device import Side, ask, await_lock, verify
from ._host_timing import host_tai_ns
from ._status import say

# gr-soapy does not pass on a driver's own word on this.
_NOT_FULL_DUPLEX = {"rtlsdr": "an RTL-SDR cannot transmit", "hackrf": "a HackRF is half duplex"}
_RTL_BLOCK_BYTES, _RTL_BUFFER_S, _RTL_RING_S = 16384, 0.02, 8.0


class SoapySide(Side):
    GETTERS: ClassVar[dict[str, str]] = {
        "rate": "get_sample_rate",
        "tuning": "get_frequency",
        "gain": "get_gain",
        "antenna": "get_antenna",
        "antennas": "list_antennas",
        "bandwidth": "get_bandwidth",
    }

    def get(self, what: str, port: int) -> Any:
        # SoapySDR adds up the stages that a driver lists, and makes up a gain if there are none.
        return None if what == "gain" and ask(self.block, "list_gains", port) == [] else super().get(what, port)

    def set(self, what: str, port: int, value: Any) -> None:
        if what == "gain" and self.block.has_gain_mode(port):
            self.block.set_gain_mode(port, False)
        getattr(self.block, "set_sample_rate" if what == "rate" else f"set_{what}")(port, value)

    def set_tuning(self, port: int, carrier_hz: float, lo_offset_hz: float) -> None:
        self.block.set_frequency(port, carrier_hz)  # the offset was given when the block was made

    def gain_range_db(self, port: int) -> tuple[float, float]:
        gains = self.block.get_gain_range(port)
        return gains.minimum(), gains.maximum()

    def tuning_ranges_hz(self, port: int) -> list[tuple[float, float]]:
        return [(one.minimum(), one.maximum()) for one in ask(self.block, "get_frequency_range", port) or ()]

    def is_locked(self, port: int) -> bool:
        return _reads_true(self.block, ["lo_locked"], port)


def open_device(scenario: Scenario, transmits: bool) -> tuple[Any, Any]:
    """The source and any sink, verified. Neither can be scheduled, so this returns no earlier than `source.start`."""
    radio = scenario.radio
    if transmits and (cause := _NOT_FULL_DUPLEX.get(_arguments(radio.need("device")).get("driver", ""))):
        raise InputError(f"a radar receives while it transmits, and {cause}; it can listen to a [beacon]")
    source = _open("receive", scenario, wiring(scenario, None)[0])
    source.verify(scenario)
    if scenario.source.start and (early_s := seconds_between(host_tai_ns(), scenario.source.start)) > 0:
        say(f"waiting until {format_utc(scenario.source.start, 0)}")
        time.sleep(early_s)
    # Only now, since a transmitter's oscillator leaks from the moment that it is opened.
    sink = _open("transmit", scenario, [radio.transmit_channel]) if transmits else None
    verify(scenario, source, sink, is_configured=True)
    return source.block, sink and sink.block


def wiring(scenario: Scenario, sink: Any) -> tuple[list[int], int]:
    """The ports of `open_device`'s source that carry the scenario's channels, and that of its `sink`."""
    return list(scenario.radio.receive_channels or range(radio_channels(scenario))), scenario.radio.transmit_channel


def _open(name: Literal["receive", "transmit"], scenario: Scenario, used: Sequence[int]) -> Side:
    # Imported late: GNU Radio can be built without it.
    import gnuradio.soapy as soapy

    # gr-soapy always opens the channels from the first on.
    radio, count, make = scenario.radio, max(used) + 1, soapy.source if name == "receive" else soapy.sink
    tuning = [f"OFFSET={radio.lo_offset_hz!r}" if radio.lo_offset_hz else ""] * count
    try:
        block = make(radio.need("device"), "fc32", count, "", _stream_args(name, scenario), tuning, [""] * count)
    except ValueError as error:
        remedies = {
            "number of channels": f"the scenario needs {count} to {name}",
            "tune argument": "this driver has no radio.lo_offset_hz",
            "stream argument": f"see radio.{name}_stream_args",
        }
        remedy = "".join(f"; {text}" for words, text in remedies.items() if words in str(error))
        raise InputError(f"SoapySDR refuses the radio {radio.device!r}: {str(error).rstrip('.')}{remedy}") from None
    if name == "receive" and radio.frequency_source:
        block.set_clock_source(radio.frequency_source)
        await_lock(
            lambda: _reads_true(block, ["ref_locked", "clock_locked"]),
            f"the radio does not lock to its {radio.frequency_source} reference; check radio.frequency_source",
        )
    side = SoapySide(block, name, count, used)
    side.configure(scenario)
    side.tune(scenario)
    return side


def _stream_args(name: str, scenario: Scenario) -> str:
    """An RTL-SDR hands over half a second at a time, unless it is asked for less."""
    given = _arguments(getattr(scenario.radio, f"{name}_stream_args") or "")
    if _arguments(scenario.radio.need("device")).get("driver") == "rtlsdr" and "bufflen" not in given:
        bytes_per_s = 2 * scenario.radar.need("sample_rate_hz")
        length = _RTL_BLOCK_BYTES * math.ceil(_RTL_BUFFER_S * bytes_per_s / _RTL_BLOCK_BYTES)
        given = {"bufflen": str(length), "buffers": str(math.floor(_RTL_RING_S * bytes_per_s / length))} | given
    return ",".join(f"{key}={value}" for key, value in given.items())


def _arguments(text: str) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in text.split(",") if pair.strip())
    return {key.strip(): value.strip() for key, _, value in pairs}


def _reads_true(block: Any, sensors: Sequence[str], *port: int) -> bool:
    present = [name for name in sensors if name in (ask(block, "list_sensors", *port) or ())]
    return all(str(ask(block, "read_sensor", *port, name)).lower() != "false" for name in present)
