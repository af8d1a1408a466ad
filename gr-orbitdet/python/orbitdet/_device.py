"""The one way to open a device: set, read back, compare, and only then let it transmit."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal

from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError, OrbitdetError, warn
from orbitdet.pipeline.device import radio_channels

from ._status import RunStatus, say

RATE_TOLERANCE = 0.01  # within it, the true rate is used in place of the one asked for
_GAIN_TOLERANCE_DB = 1.5  # gains come in steps
_LOCK_POLLS, _LOCK_POLL_S = 30, 0.1
_SHARED_PORT = "TX/RX"


def ask(block: Any, method: str, *arguments: Any) -> Any:
    """The answer to a question, or None where this driver or this version of GNU Radio has none."""
    try:
        return getattr(block, method)(*arguments)
    except (AttributeError, RuntimeError, TypeError, LookupError):
        return None


def is_same_tuning(asked_hz: float, true_hz: float) -> bool:
    """A synthesiser's steps are a few hertz."""
    return abs(true_hz - asked_hz) <= 20 + 1e-7 * asked_hz


def await_lock(is_locked: Callable[[], bool], failure: str) -> None:
    for _ in range(_LOCK_POLLS):
        if is_locked():
            return
        time.sleep(_LOCK_POLL_S)
    raise OrbitdetError(failure)


class Side:
    """The receiving or transmitting block of a device. A subclass speaks its driver's language.

    The block has `count` ports, of which those in `used` carry the scenario's streams, in order.
    """

    GETTERS: ClassVar[dict[str, str]]

    def __init__(self, block: Any, name: Literal["receive", "transmit"], count: int, used: Sequence[int]) -> None:
        self.block, self.name, self.count, self.used = block, name, count, list(used)
        self.noun = "receiver" if name == "receive" else "transmitter"

    def get(self, what: str, port: int) -> Any:
        return ask(self.block, self.GETTERS[what], port)

    def set(self, what: Literal["rate", "gain", "antenna", "bandwidth"], port: int, value: Any) -> None:
        raise NotImplementedError

    def set_tuning(self, port: int, carrier_hz: float, lo_offset_hz: float) -> None:
        raise NotImplementedError

    def gain_range_db(self, port: int) -> tuple[float, float]:
        raise NotImplementedError

    def tuning_ranges_hz(self, port: int) -> list[tuple[float, float]]:
        """Empty if the driver does not say."""
        raise NotImplementedError

    def is_locked(self, port: int) -> bool:
        """True also for an oscillator that has no sensor."""
        raise NotImplementedError

    def configure(self, scenario: Scenario) -> None:
        """Set all but the tuning. A transmitter stays at its lowest gain until `enable`."""
        radio = scenario.radio
        for port in range(self.count):
            lowest_db, highest_db = self.gain_range_db(port)
            gain_db = radio.gain_db(self.name, lowest_db, highest_db, self.used.index(port) if port in self.used else 0)
            self.set("gain", port, gain_db if self.name == "receive" else lowest_db)
            self.set("rate", port, scenario.radar.need("sample_rate_hz"))
            if antenna := getattr(radio, f"{self.name}_antenna"):
                if (known := self.get("antennas", port)) is not None and antenna not in known:
                    raise InputError(
                        f"radio.{self.name}_antenna: the {self.noun} has no antenna {antenna!r}; "
                        f"it has {', '.join(known) or 'none to choose from'}"
                    )
                self.set("antenna", port, antenna)
            if radio.bandwidth_hz:
                self.set("bandwidth", port, radio.bandwidth_hz)

    def tune(self, scenario: Scenario) -> None:
        self._check_reach(scenario)
        for port in range(self.count):
            self.set_tuning(port, scenario.radar.need("carrier_hz"), scenario.radio.lo_offset_hz)
        self._check_tuning(scenario)

    def verify(self, scenario: Scenario) -> float:
        """Compare what the device says with the scenario. Returns the true sample rate in Hz."""
        self._check_reach(scenario)
        self._check_tuning(scenario)
        asked_hz, needed_hz = scenario.radar.need("sample_rate_hz"), scenario.waveform.bandwidth_hz or 0.0
        for port in self.used:
            await_lock(
                lambda port=port: self.is_locked(port),  # type: ignore[misc]
                f"the {self.noun}'s oscillator does not lock at {_mhz(scenario.radar.need('carrier_hz'))}",
            )
            if abs((rate_hz := self.get("rate", port) or asked_hz) / asked_hz - 1) > RATE_TOLERANCE:
                raise InputError(
                    f"the {self.noun} gives {rate_hz:.12g} samples a second when asked for {asked_hz:.12g}; "
                    "set radar.sample_rate_hz to a rate that it has"
                )
            if not scenario.beacon.is_enabled and 0 < (width_hz := self.get("bandwidth", port) or 0) < needed_hz:
                raise InputError(
                    f"the {self.noun}'s analogue filter is {width_hz:g} Hz wide, which would cut the "
                    f"{needed_hz:g} Hz of waveform.bandwidth_hz; raise radio.bandwidth_hz"
                )
            if self.get("antenna", port) == "NONE":
                raise InputError(f"the {self.noun} is connected to no antenna; set radio.{self.name}_antenna")
        return self.get("rate", self.used[0]) or asked_hz

    def compare_settings(self, scenario: Scenario) -> None:
        """For a side that `configure` has set, and not a flowgraph."""
        radio, antenna = scenario.radio, getattr(scenario.radio, f"{self.name}_antenna")
        for index, port in enumerate(self.used):
            if antenna and (true := self.get("antenna", port)) and true != antenna:
                raise InputError(f"radio.{self.name}_antenna is {antenna!r}, but the {self.noun} stays on {true!r}")
            asked_db, true_db = radio.gain_db(self.name, *self.gain_range_db(port), index), self.get("gain", port)
            if true_db is not None and abs(true_db - asked_db) > _GAIN_TOLERANCE_DB:
                cause = f"the {self.noun}'s gain is {true_db:g} dB when asked for {asked_db:g}"
                if self.name == "transmit" and true_db > asked_db:
                    raise InputError(f"{cause}; choose another radio.transmit_gain_db")
                warn(cause)
            width_hz = self.get("bandwidth", port)
            if radio.bandwidth_hz and width_hz and not math.isclose(width_hz, radio.bandwidth_hz, rel_tol=0.1):
                warn(f"the {self.noun}'s analogue filter is {width_hz:g} Hz wide when asked for {radio.bandwidth_hz:g}")

    def enable(self, scenario: Scenario) -> None:
        """Raise a verified transmitter to its gain, until the flowgraph ends."""
        port = self.used[0]
        lowest_db, highest_db = self.gain_range_db(port)
        if (gain_db := scenario.radio.gain_db("transmit", lowest_db, highest_db)) != lowest_db:
            self.mute_at_end()
            self.set("gain", port, gain_db)

    def mute_at_end(self) -> None:
        def mute() -> None:
            for port in self.used:
                self.set("gain", port, self.gain_range_db(port)[0])

        RunStatus.forming().radio.add_mute(mute)

    def describe(self) -> str:
        """What the device says that it does."""

        def each(what: str, form: Callable[[Any], str]) -> str:
            values = [self.get(what, port) for port in self.used]
            texts = [form(value) for value in values if value not in (None, "") and (value or what == "gain")]
            return " / ".join(texts if len(set(texts)) > 1 else texts[:1])

        parts = [
            each("tuning", _mhz),
            each("rate", "{:.12g} samples a second".format),
            each("gain", "gain {:g} dB".format),
            each("antenna", "antenna {}".format),
            each("bandwidth", lambda width_hz: f"filter {_mhz(width_hz)}"),
        ]
        return f"{self.noun}: {len(self.used)} channel(s), {', '.join(filter(None, parts))}"

    def _check_reach(self, scenario: Scenario) -> None:
        """Some drivers read back whatever they were asked, so their stated range is the only check."""
        carrier_hz, ranges_hz = scenario.radar.need("carrier_hz"), self.tuning_ranges_hz(self.used[0])
        if ranges_hz and not any(lowest <= carrier_hz <= highest for lowest, highest in ranges_hz):
            reach = ", ".join(f"{lowest / 1e6:g} to {_mhz(highest)}" for lowest, highest in ranges_hz)
            raise InputError(f"radar.carrier_hz is {_mhz(carrier_hz)}, but the {self.noun} tunes from {reach}")

    def _check_tuning(self, scenario: Scenario) -> None:
        carrier_hz = scenario.radar.need("carrier_hz")
        for port in self.used:
            if (true_hz := self.get("tuning", port)) is not None and not is_same_tuning(carrier_hz, true_hz):
                raise InputError(
                    f"radar.carrier_hz is {_mhz(carrier_hz)}, but the {self.noun} is on {_mhz(true_hz)}: "
                    "it cannot reach that frequency. Nothing was transmitted"
                )


def sides_of(kind: type[Side], scenario: Scenario, source: Any, sink: Any) -> tuple[Side, Side | None]:
    """The stock blocks of a flowgraph, which has set them itself."""
    if (wired := source.output_signature().min_streams()) != radio_channels(scenario):
        raise InputError(
            f"the radio's source has {wired} channel(s), but the scenario needs {radio_channels(scenario)}"
        )
    receiver = kind(source, "receive", wired, range(wired))
    if sink is None:
        return receiver, None
    scenario.radio.check_may_transmit()
    count = sink.input_signature().min_streams()
    return receiver, kind(sink, "transmit", count, range(count))


def verify(scenario: Scenario, source: Side, sink: Side | None, *, is_configured: bool) -> Scenario:
    """Check both sides once all is set, since one can disturb the other, and print what they do.

    If the sides were set by `Side.configure`, they are `is_configured`, and the transmitter then gets its gain.
    Returns the scenario with the true sample rate.
    """
    rate_hz, sides = source.verify(scenario), [source, *([sink] if sink else [])]
    if sink is not None:
        if not math.isclose(sent_hz := sink.verify(scenario), rate_hz, rel_tol=1e-12):
            raise InputError(
                f"the transmitter runs at {sent_hz:.12g} samples a second, and the receiver at {rate_hz:.12g}; "
                "choose a radar.sample_rate_hz that both have"
            )
        _check_duplex(source, sink)
        if is_configured:
            sink.enable(scenario)
        elif (gain_db := sink.get("gain", sink.used[0])) is not None and gain_db > sink.gain_range_db(sink.used[0])[0]:
            sink.mute_at_end()
    for side in sides:
        if is_configured:
            side.compare_settings(scenario)
        say(side.describe())
    RunStatus.forming().radio.true_rates_hz[scenario.radar.need("sample_rate_hz")] = rate_hz
    return scenario.changed({"radar.sample_rate_hz": rate_hz})


def _check_duplex(source: Side, sink: Side) -> None:
    port = sink.used[0]
    if port in source.used and source.get("antenna", port) == sink.get("antenna", port) == _SHARED_PORT:
        others = [name for name in source.get("antennas", port) or () if name != _SHARED_PORT]
        remedy = f"set radio.receive_antenna to {' or '.join(others)}" if others else "this radio is half duplex"
        raise InputError(f"a radar receives while it transmits, and the port {_SHARED_PORT} cannot do both; {remedy}")


def _mhz(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e6:.10g} MHz"
