"""Any radio that has a SoapySDR driver, through gr-soapy."""

import time
from typing import Any, Literal

from orbitdet.astro.time import format_utc, seconds_between
from orbitdet.config.scenario import Scenario
from orbitdet.pipeline.device import radio_channels

from ._status import say
from .radio_clock import host_tai_ns


def open_device(scenario: Scenario, transmits: bool) -> tuple[Any, Any]:
    """The source and any sink. Neither can be scheduled, so this returns no earlier than `source.start`."""
    source = _open("receive", scenario, radio_channels(scenario))
    sink = _open("transmit", scenario, 1) if transmits else None
    if scenario.radio.frequency_source:
        source.set_clock_source(scenario.radio.frequency_source)
    if scenario.source.start and (early_s := seconds_between(host_tai_ns(), scenario.source.start)) > 0:
        say(f"waiting until {format_utc(scenario.source.start, 0)}")
        time.sleep(early_s)
    return source, sink


def _open(side: Literal["receive", "transmit"], scenario: Scenario, channels: int) -> Any:
    # Imported late: GNU Radio can be built without it.
    import gnuradio.soapy as soapy

    radio, blanks, make = scenario.radio, [""] * channels, soapy.source if side == "receive" else soapy.sink
    block = make(radio.need("device"), "fc32", channels, "", "", blanks, blanks)
    for channel in range(channels):
        if block.has_gain_mode(channel):
            block.set_gain_mode(channel, False)
        gains = block.get_gain_range(channel)
        block.set_gain(channel, radio.gain_db(side, gains.minimum(), gains.maximum()))
        block.set_sample_rate(channel, scenario.radar.need("sample_rate_hz"))
        block.set_frequency(channel, scenario.radar.need("carrier_hz"))
        if antenna := getattr(radio, f"{side}_antenna"):
            block.set_antenna(channel, antenna)
    return block
