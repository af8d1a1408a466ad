"""USRPs, through gr-uhd: tuning, the device's clock, and one start for both directions."""

import math
import time
from typing import Any, Literal

from orbitdet.astro.time import SECOND_NS, format_utc, tai_from_unix, to_ns, unix_from_tai
from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError, OrbitdetError
from orbitdet.hardware.settings import RadioSettings
from orbitdet.pipeline.device import next_period_start, radio_channels
from orbitdet.pipeline.radar import build_radar
from orbitdet.radar.dwells import duration_ns

from ._settings import BlockSettings, Changes, ScenarioLike
from ._status import say

_TIME_SOURCES = {"pps": "external", "gps": "gpsdo"}
_CLOCKS = {
    "host": "this computer's clock, which is good to milliseconds at best",
    "pps": "the PPS input, with the second from this computer's clock",
    "gps": "GPS",
}
_POLL_S, _PULSE_WAIT_S = 0.02, 2.5
_SETTLE_S = 0.2  # for a timed retune, and for a GPS receiver to name the second that has just begun


def _uhd() -> Any:
    # Imported late: GNU Radio can be built without it.
    import gnuradio.uhd as uhd

    return uhd


def open_device(scenario: Scenario, transmits: bool) -> tuple[Any, Any]:
    """The source and any sink, with their start scheduled."""
    source = _open("receive", scenario, radio_channels(scenario))
    sink = _open("transmit", scenario, 1) if transmits else None
    start_usrp(scenario, None, source, sink)
    return source, sink


def _open(side: Literal["receive", "transmit"], scenario: Scenario, channels: int) -> Any:
    radio, make = scenario.radio, _uhd().usrp_source if side == "receive" else _uhd().usrp_sink
    block = make(radio.device or "", _uhd().stream_args(cpu_format="fc32", channels=list(range(channels))))
    block.set_samp_rate(scenario.radar.need("sample_rate_hz"))
    for channel in range(channels):
        gains = block.get_gain_range(channel)
        block.set_gain(radio.gain_db(side, gains.start(), gains.stop()), channel)
        if antenna := getattr(radio, f"{side}_antenna"):
            block.set_antenna(antenna, channel)
    return block


def start_usrp(scenario: ScenarioLike, changes: Changes | None, source: Any, sink: Any = None) -> None:
    """Set a USRP's clock to UTC, tune its channels together, and schedule the start. Call it just before `start`.

    A `sink` starts on a period of the waveform, early enough for the first dwell to be full of echoes.
    """
    loaded = BlockSettings(scenario, changes).scenario
    if (wired := source.output_signature().min_streams()) != radio_channels(loaded):
        raise InputError(f"the USRP source has {wired} channel(s), but the scenario needs {radio_channels(loaded)}")
    if sink is not None:
        loaded.radio.check_may_transmit()
    # Built first, because making the waveform may take longer than the start is delayed.
    radar = None if sink is None else build_radar(loaded)
    _set_clock(source, loaded.radio)
    _tune(loaded, source, sink)
    earliest_tai_ns = _device_tai_ns(source) + to_ns(loaded.radio.start_delay_s)
    start_tai_ns = max(loaded.source.start or 0, earliest_tai_ns)
    if radar is not None:
        period = len(radar.waveform.period)
        periods = math.ceil(radar.window.highest[0] / radar.metres_per_sample / period)
        lead_in_ns = duration_ns(periods * period, radar.sample_rate_hz)
        start_tai_ns = next_period_start(radar.waveform, max(start_tai_ns, earliest_tai_ns + lead_in_ns))
        sink.set_start_time(_time_spec(start_tai_ns - lead_in_ns))
    source.set_start_time(_time_spec(start_tai_ns))
    say(f"the USRP's clock is set from {_CLOCKS[loaded.radio.clock]}; it starts at {format_utc(start_tai_ns, 3)}")


def _set_clock(device: Any, radio: RadioSettings) -> None:
    boards = range(device.get_num_mboards())
    frequency_source = radio.frequency_source or ("gpsdo" if radio.clock == "gps" else None)
    for board in boards:
        if frequency_source:
            device.set_clock_source(frequency_source, board)
        if radio.clock != "host":
            device.set_time_source(_TIME_SOURCES[radio.clock], board)
    if radio.clock == "host":
        if len(boards) > 1:
            raise InputError('several USRPs share a time only through a pulse; set radio.clock to "pps" or "gps"')
        device.set_time_now(_time_spec(tai_from_unix(time.time_ns())), 0)
        return
    if radio.clock == "gps" and not all(device.get_mboard_sensor("gps_locked", board).to_bool() for board in boards):
        raise OrbitdetError("the USRP's GPS receiver has no lock; check its antenna, and give it some minutes")
    _wait_for_pulse(device)
    unix_s = round(time.time())
    if radio.clock == "gps":
        time.sleep(_SETTLE_S)
        unix_s = device.get_mboard_sensor("gps_time", 0).to_int()
    device.set_time_next_pps(_uhd().time_spec(unix_s + 1, 0.0))
    _wait_for_pulse(device)
    if any(round(device.get_time_last_pps(board).get_real_secs()) != unix_s + 1 for board in boards):
        raise OrbitdetError("the USRP did not take its time from the pulse; check that every board has the same PPS")


def _wait_for_pulse(device: Any) -> None:
    before_s, deadline_s = device.get_time_last_pps(0).get_real_secs(), time.monotonic() + _PULSE_WAIT_S
    while device.get_time_last_pps(0).get_real_secs() == before_s:
        if time.monotonic() > deadline_s:
            raise OrbitdetError('the USRP sees no PPS; connect one, or set radio.clock = "host"')
        time.sleep(_POLL_S)


def _tune(scenario: Scenario, source: Any, sink: Any) -> None:
    """At one instant, so that the channels' phases repeat from run to run where the hardware allows."""
    instant = _time_spec(_device_tai_ns(source) + to_ns(_SETTLE_S))
    for block, channels in ((source, radio_channels(scenario)), (sink, 1)):
        if block is not None:
            block.set_command_time(instant, _uhd().ALL_MBOARDS)
            for channel in range(channels):
                block.set_center_freq(scenario.radar.need("carrier_hz"), channel)
            block.clear_command_time(_uhd().ALL_MBOARDS)
    time.sleep(_SETTLE_S)


def _device_tai_ns(device: Any) -> int:
    now = device.get_time_now(0)
    return tai_from_unix(now.get_full_secs() * SECOND_NS + round(now.get_frac_secs() * SECOND_NS))


def _time_spec(tai_ns: int) -> Any:
    seconds, fraction_ns = divmod(unix_from_tai(tai_ns), SECOND_NS)
    return _uhd().time_spec(seconds, fraction_ns / SECOND_NS)
