"""USRPs, through gr-uhd: tuning, the device's clock, and one start for both directions."""

import math
import time
from collections.abc import Sequence
from typing import Any, ClassVar, Literal

from orbitdet.astro.time import SECOND_NS, format_utc, tai_from_unix, to_ns, unix_from_tai
from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError, OrbitdetError
from orbitdet.hardware.settings import RadioSettings
from orbitdet.pipeline.device import next_period_start, radio_channels
from orbitdet.pipeline.radar import build_radar
from orbitdet.radar.dwells import duration_ns

from ._device import Side, ask, await_lock, sides_of, verify
from ._settings import BlockSettings, Changes, ScenarioLike
from ._status import say

_TIME_SOURCES = {"pps": "external", "gps": "gpsdo"}
_CLOCKS = {
    "host": "this computer's clock, which is good to milliseconds at best",
    "pps": "the PPS input, with the second from this computer's clock",
    "gps": "GPS",
}
_B2XX_CLOCK_HZ, _B2XX_DECIMATION = 30.72e6, 256  # the most, with two channels
_POLL_S, _PULSE_WAIT_S = 0.02, 2.5
_SETTLE_S = 0.2  # for a timed retune, and for a GPS receiver to name the second that has just begun


def _uhd() -> Any:
    # Imported late: GNU Radio can be built without it.
    import gnuradio.uhd as uhd

    return uhd


class UsrpSide(Side):
    GETTERS: ClassVar[dict[str, str]] = {
        "tuning": "get_center_freq",
        "gain": "get_gain",
        "antenna": "get_antenna",
        "antennas": "get_antennas",
        "bandwidth": "get_bandwidth",
    }

    def get(self, what: str, port: int) -> Any:
        return ask(self.block, "get_samp_rate") if what == "rate" else super().get(what, port)

    def set(self, what: str, port: int, value: Any) -> None:
        if what != "rate":
            getattr(self.block, f"set_{what}")(value, port)
        elif port == 0:
            self.block.set_samp_rate(value)

    def set_tuning(self, port: int, carrier_hz: float, lo_offset_hz: float) -> None:
        self.block.set_center_freq(_uhd().tune_request(carrier_hz, lo_offset_hz) if lo_offset_hz else carrier_hz, port)

    def gain_range_db(self, port: int) -> tuple[float, float]:
        gains = self.block.get_gain_range(port)
        return gains.start(), gains.stop()

    def tuning_ranges_hz(self, port: int) -> list[tuple[float, float]]:
        reach = ask(self.block, "get_freq_range", port)
        return [] if reach is None else [(reach.start(), reach.stop())]

    def is_locked(self, port: int) -> bool:
        has_sensor = "lo_locked" in (ask(self.block, "get_sensor_names", port) or ())
        return not has_sensor or self.block.get_sensor("lo_locked", port).to_bool()


def open_device(scenario: Scenario, transmits: bool) -> tuple[Any, Any]:
    """The source and any sink, verified, with their start scheduled."""
    radio, rate_hz = scenario.radio, scenario.radar.need("sample_rate_hz")
    channels, address = list(radio.receive_channels or range(radio_channels(scenario))), radio.device or ""
    if len(channels) == 2 and _is_b2xx(address, None) and "master_clock_rate" not in address:
        address += f",master_clock_rate={_two_channel_clock_hz(rate_hz):.12g}"
    source = _open("receive", scenario, address, channels, range(len(channels)))
    _fix_master_clock(address, source, rate_hz)
    source.configure(scenario)
    sink = None
    if transmits:
        # A B2xx has no mode with two receivers and one transmitter, so a second transmitter is fed zeros.
        has_idle = len(channels) == 2 and _is_b2xx(address, source.block) and radio.transmit_channel < 2
        sending = [0, 1] if has_idle else [radio.transmit_channel]
        sink = _open("transmit", scenario, address, sending, [sending.index(radio.transmit_channel)])
        sink.configure(scenario)
    _start(scenario, source, sink, is_configured=True)
    return source.block, sink and sink.block


def wiring(scenario: Scenario, sink: Any) -> tuple[list[int], int]:
    """The ports of `open_device`'s source that carry the scenario's channels, and that of its `sink`."""
    has_idle = sink is not None and sink.input_signature().min_streams() > 1
    return list(range(radio_channels(scenario))), scenario.radio.transmit_channel if has_idle else 0


def _open(
    name: Literal["receive", "transmit"], scenario: Scenario, address: str, channels: list[int], used: Sequence[int]
) -> Side:
    make = _uhd().usrp_source if name == "receive" else _uhd().usrp_sink
    extra = {"args": given} if (given := getattr(scenario.radio, f"{name}_stream_args")) else {}
    try:
        block = make(address, _uhd().stream_args(cpu_format="fc32", channels=channels, **extra))
        side = UsrpSide(block, name, len(channels), used)
        for port in range(len(channels)):
            side.gain_range_db(port)  # the first question that fails for a channel which is not there
    except (RuntimeError, LookupError) as error:
        if "out of range" not in str(error):
            raise
        raise InputError(f"the USRP lacks one of the channels {channels} that the scenario needs to {name}") from None
    return side


def _is_b2xx(address: str, block: Any) -> bool:
    info = ask(block, "get_usrp_info", 0)
    return "type=b200" in address.replace(" ", "") or (info is not None and "B2" in str(info.get("mboard_id", "")))


def _two_channel_clock_hz(rate_hz: float) -> float:
    if rate_hz > _B2XX_CLOCK_HZ:
        raise InputError(f"with two channels, a B2xx takes a radar.sample_rate_hz of {_B2XX_CLOCK_HZ:g} at most")
    return rate_hz * min(2 ** math.floor(math.log2(_B2XX_CLOCK_HZ / rate_hz)), _B2XX_DECIMATION)


def _fix_master_clock(address: str, source: Side, rate_hz: float) -> bool:
    """Left to itself, a B2xx halves its clock when two channels start, and its time is a count of that clock."""
    must_fix = source.count == 2 and "master_clock_rate" not in address and _is_b2xx(address, source.block)
    if must_fix:
        source.block.set_clock_rate(_two_channel_clock_hz(rate_hz), 0)
    return must_fix


def start_usrp(scenario: ScenarioLike, changes: Changes | None, source: Any, sink: Any = None) -> None:
    """Set a USRP's clock to UTC, tune it, check it as `check_radio` does, and schedule the start.

    Call it just before the flowgraph starts.

    Args:
        scenario, changes: as for a block.
        source: the USRP Source.
        sink: any USRP Sink. It starts on a period of the waveform, early enough for the first dwell to be full.

    Raises:
        InputError: the device does not do what the scenario asks, or `radio.transmit` is not true for a sink.
        OrbitdetError: it lacks its pulse, its reference or a lock.
    """
    loaded = BlockSettings(scenario, changes).scenario
    receiver, transmitter = sides_of(UsrpSide, loaded, source, sink)
    rate_hz = loaded.radar.need("sample_rate_hz")
    if _fix_master_clock(loaded.radio.device or "", receiver, rate_hz):
        for side in filter(None, (receiver, transmitter)):
            side.set("rate", 0, rate_hz)
    if transmitter is not None and receiver.count + transmitter.count == 3 and _is_b2xx("", source):
        raise InputError("a B2xx needs as many transmitters as receivers; feed the spare one from a Null Source")
    _start(loaded, receiver, transmitter, is_configured=False)


def _start(scenario: Scenario, source: Side, sink: Side | None, *, is_configured: bool) -> None:
    radio = scenario.radio
    _set_clock(source.block, radio)
    _tune(scenario, source, sink)
    scenario = verify(scenario, source, sink, is_configured=is_configured)
    # Built first, because making the waveform may take longer than the start is delayed.
    radar = None if sink is None else build_radar(scenario)
    earliest_tai_ns = _device_tai_ns(source.block) + to_ns(radio.start_delay_s)
    start_tai_ns = max(scenario.source.start or 0, earliest_tai_ns)
    if radar is not None and sink is not None:
        period = len(radar.waveform.period)
        periods = math.ceil(radar.window.highest[0] / radar.metres_per_sample / period)
        lead_in_ns = duration_ns(periods * period, radar.sample_rate_hz)
        start_tai_ns = next_period_start(radar.waveform, max(start_tai_ns, earliest_tai_ns + lead_in_ns))
        sink.block.set_start_time(_time_spec(start_tai_ns - lead_in_ns))
    source.block.set_start_time(_time_spec(start_tai_ns))
    say(f"the USRP's clock is set from {_CLOCKS[radio.clock]}; it starts at {format_utc(start_tai_ns, 3)}")


def _set_clock(device: Any, radio: RadioSettings) -> None:
    boards = range(device.get_num_mboards())
    frequency_source = radio.frequency_source or ("gpsdo" if radio.clock == "gps" else None)
    for board in boards:
        if frequency_source:
            device.set_clock_source(frequency_source, board)
        if radio.clock != "host":
            device.set_time_source(_TIME_SOURCES[radio.clock], board)
    if radio.clock == "gps" and not all(device.get_mboard_sensor("gps_locked", board).to_bool() for board in boards):
        raise OrbitdetError("the USRP's GPS receiver has no lock; check its antenna, and give it some minutes")
    if frequency_source not in (None, "internal"):
        sensed = [board for board in boards if "ref_locked" in (ask(device, "get_mboard_sensor_names", board) or ())]
        await_lock(
            lambda: all(device.get_mboard_sensor("ref_locked", board).to_bool() for board in sensed),
            f"the USRP does not lock to its {frequency_source} reference; check the 10 MHz, and radio.frequency_source",
        )
    if radio.clock == "host":
        if len(boards) > 1:
            raise InputError('several USRPs share a time only through a pulse; set radio.clock to "pps" or "gps"')
        device.set_time_now(_time_spec(tai_from_unix(time.time_ns())), 0)
        return
    _wait_for_pulse(device)
    unix_s = round(time.time())
    if radio.clock == "gps":
        time.sleep(_SETTLE_S)
        unix_s = device.get_mboard_sensor("gps_time", 0).to_int()
    device.set_time_next_pps(_uhd().time_spec(unix_s + 1, 0.0))
    # An N2xx takes the time at the first pulse, but shows it only at the second.
    for expected_s in (unix_s + 1, unix_s + 2):
        _wait_for_pulse(device)
        if all(round(device.get_time_last_pps(board).get_real_secs()) == expected_s for board in boards):
            return
    raise OrbitdetError("the USRP did not take its time from the pulse; check that every board has the same PPS")


def _wait_for_pulse(device: Any) -> None:
    before_s, deadline_s = device.get_time_last_pps(0).get_real_secs(), time.monotonic() + _PULSE_WAIT_S
    while device.get_time_last_pps(0).get_real_secs() == before_s:
        if time.monotonic() > deadline_s:
            raise OrbitdetError('the USRP sees no PPS; connect one, or set radio.clock = "host"')
        time.sleep(_POLL_S)


def _tune(scenario: Scenario, source: Side, sink: Side | None) -> None:
    """At one instant, so that the channels' phases repeat from run to run where the hardware allows."""
    instant = _time_spec(_device_tai_ns(source.block) + to_ns(_SETTLE_S))
    for side in filter(None, (source, sink)):
        side.block.set_command_time(instant, _uhd().ALL_MBOARDS)
        try:
            side.tune(scenario)
        finally:
            side.block.clear_command_time(_uhd().ALL_MBOARDS)
    time.sleep(_SETTLE_S)


def _device_tai_ns(device: Any) -> int:
    now = device.get_time_now(0)
    return tai_from_unix(now.get_full_secs() * SECOND_NS + round(now.get_frac_secs() * SECOND_NS))


def _time_spec(tai_ns: int) -> Any:
    seconds, fraction_ns = divmod(unix_from_tai(tai_ns), SECOND_NS)
    return _uhd().time_spec(seconds, fraction_ns / SECOND_NS)
