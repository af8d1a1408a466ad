"""What a scenario implies for the radio that it names."""

import math

import numpy as np

from ..astro import format_utc
from ..astro.constants import SPEED_OF_LIGHT_M_S
from ..config.scenario import Scenario
from ..errors import InputError
from ..hardware.host_clock import CRYSTAL_SIGMA
from ..hardware.loopback import LoopbackMeter
from ..radar import Waveform
from ..radar.dwells import duration_ns
from .radar import build_radar

_NTP_SIGMA_S = 0.01
_USUAL_PASS_S = 900.0
_DEVICE_KEYS = (
    *("receive_channels", "transmit_channel", "receive_stream_args", "transmit_stream_args"),
    *("lo_offset_hz", "bandwidth_hz"),
)


def check_radio(scenario: Scenario) -> None:
    """Raise `InputError` for whatever is wrong with `[radio]`, without opening a device."""
    source, radio, is_radar = scenario.source, scenario.radio, not scenario.beacon.is_enabled
    for key in ("carrier_hz", "sample_rate_hz"):
        scenario.radar.need(key)
    if source.kind == "zeromq":
        radio.need("receive_endpoint")
        if radio.transmit and is_radar:
            radio.need("transmit_endpoint")
            source.need("duration_s")
        if keys := [key for key in _DEVICE_KEYS if getattr(radio, key)]:
            raise InputError(f"radio.{keys[0]} cannot be set through ZeroMQ; set it in the program at the far end")
    _check_channels(scenario)
    if source.kind == "soapy":
        radio.need("device")
    if source.kind != "uhd" and radio.clock != "host":
        raise InputError(f'radio.clock = "{radio.clock}" needs source.kind = "uhd"')
    if source.kind == "soapy" and is_radar and radio.reference == "none":
        raise InputError('SoapySDR cannot schedule a transmission, so radio.reference must be "channel" or "direct"')
    if source.kind == "virtual" and reference_of(scenario) == "channel":
        raise InputError("the virtual radio has no reference channel; leave out radio.reference")
    if source.is_device and is_radar and scenario.waveform.kind != "file" and scenario.waveform.epoch is None:
        raise InputError(
            "waveform.epoch is missing from the scenario; a radio needs the start of some period, "
            "and any whole second will do for one that transmits, such as 2025-01-01T00:00:00Z"
        )


def _check_channels(scenario: Scenario) -> None:
    radio, count = scenario.radio, radio_channels(scenario)
    for key in ("receive_channels", "receive_gain_db"):
        if isinstance(listed := getattr(radio, key), tuple) and len(listed) != count:
            raise InputError(
                f"radio.{key} lists {len(listed)}, but the scenario receives {count} channel(s): "
                "one for each of radar.elements_enu_m, and then any reference"
            )
    if len(set(radio.receive_channels or ())) < len(radio.receive_channels or ()):
        raise InputError("radio.receive_channels names a channel twice")


def check_calibration_in_run(scenario: Scenario) -> None:
    """Raise `InputError` if `scenario` asks for `receiver.calibrate_s`, and could not have it."""
    if (calibrate_s := scenario.receiver.calibrate_s) is None:
        return
    if scenario.beacon.is_enabled or scenario.source.kind in ("simulation", "measurements"):
        raise InputError("receiver.calibrate_s needs a radar whose source is a radio, or a recording of one")
    if calibrate_s >= (scenario.source.duration_s or np.inf):
        raise InputError("receiver.calibrate_s would take up the whole of source.duration_s")
    LoopbackMeter(build_radar(scenario))


def no_samples_message(scenario: Scenario) -> str:
    """What to say when the radio of `scenario` has given nothing in `radio.wait_s`."""
    radio = scenario.radio
    message = f"no sample came from the radio in {radio.wait_s:g} s (radio.wait_s)"
    if scenario.source.kind == "zeromq":
        where = f" at {radio.receive_endpoint}" if radio.receive_endpoint else ""
        message += f"; check that the far end runs, with Pass Tags on and a PUSH sink{where}"
    return message


def host_sigma_s(scenario: Scenario) -> float:
    """How well the computer at the station of `scenario` knows UTC, in seconds: as stated, or else as NTP does."""
    stated = [one.time_sigma_s for one in scenario.station if one.name == scenario.radar.station]
    return max(stated, default=0.0) or _NTP_SIGMA_S


def recorded_time_sigma_s(scenario: Scenario) -> float | None:
    """The sigma in seconds of a recording's times, if the radio of `scenario` takes them from the computer.

    A recording keeps the radio's own count, without the correction for its crystal that detections are given.
    """
    if not scenario.source.is_device or scenario.radio.clock != "host":
        return None
    drift_s = CRYSTAL_SIGMA * (scenario.source.duration_s or _USUAL_PASS_S) / 2
    shift_s = 0.0 if reference_of(scenario) == "none" else (scenario.waveform.period_s or 0.0) / math.sqrt(12)
    return math.hypot(host_sigma_s(scenario), drift_s, shift_s)


def reference_of(scenario: Scenario) -> str:
    """Where time is taken from, if not from the radio's clock alone."""
    if scenario.beacon.is_enabled:
        return "none"
    return scenario.radio.reference or ("direct" if scenario.source.kind == "soapy" else "none")


def radio_channels(scenario: Scenario) -> int:
    """The array's elements, and after them any reference channel."""
    return len(scenario.radar.elements_enu_m) + (reference_of(scenario) == "channel")


def reference_delay_s(scenario: Scenario, tai_ns: int) -> float:
    """How long the reference travels: over any bistatic baseline, and then for `radio.reference_delay_s`."""
    receiver = scenario.radar.need("station")
    names = receiver, scenario.radar.transmitter or receiver
    here, there = (scenario.network.station(name).track(scenario.earth, np.array([tai_ns])) for name in names)
    baseline_m = float(np.linalg.norm(here.position_m - there.position_m))
    return baseline_m / SPEED_OF_LIGHT_M_S + scenario.radio.reference_delay_s


def next_period_start(waveform: Waveform, tai_ns: int) -> int:
    """The first start of a period at or after an instant."""
    return tai_ns + duration_ns(-waveform.position(tai_ns) % len(waveform.period), waveform.sample_rate_hz)


def moved_pass(scenario: Scenario, start_tai_ns: int) -> Scenario:
    """The scenario with another start, and its targets on the orbits that then give the same pass over the ground."""
    old_tai_ns = scenario.source.need("start")
    before, after = scenario.earth.attitude(np.array([old_tai_ns, start_tai_ns]))[0]
    targets = []
    for target in scenario.target:
        orbit = scenario.dynamics.orbit_at(target.orbit(scenario.earth, old_tai_ns), old_tai_ns)
        position_m, velocity_m_s = (orbit.state.reshape(2, 3) @ before @ after.T).tolist()
        echo_keys = {"name", "rcs_m2", "snr_db", "swerling", "tumble_period_s", "length_m", "scatterers", "tumble_axis"}
        kept = target.model_dump(include=echo_keys, exclude_unset=True, exclude_none=True)
        targets.append(kept | {"position_m": position_m, "velocity_m_s": velocity_m_s})
    return scenario.changed({"source.start": format_utc(start_tai_ns), "target": targets})
