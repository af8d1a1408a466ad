"""The `[radio]` and `[receiver]` tables."""

from typing import Annotated, Literal

from pydantic import Field

from ..errors import InputError
from ..settings import Decibels, FilePath, NonNegative, Number, Positive, Settings


class RadioSettings(Settings):
    """The device or the sample stream behind a source of the kind uhd, soapy, zeromq or virtual."""

    table = "radio"

    device: str | None = None
    receive_antenna: str | None = None
    receive_gain_db: Decibels | None = None  # by default the middle of the device's range

    transmit: Annotated[bool, Field(strict=True)] = False
    transmit_antenna: str | None = None
    transmit_gain_db: Decibels | None = None  # by default the device's lowest
    amplitude: Annotated[Number, Field(gt=0, le=1)] = 0.5

    clock: Literal["host", "pps", "gps"] = "host"
    frequency_source: str | None = None
    start_delay_s: Annotated[Number, Field(gt=0, le=3600)] = 2.0
    reference: Literal["none", "channel", "direct"] | None = None
    reference_delay_s: Annotated[NonNegative, Field(le=1)] = 0.0

    receive_endpoint: str | None = None
    transmit_endpoint: str | None = None

    wait_s: Positive = 60.0
    silence_s: Positive = 10.0
    shed: bool | None = None
    backlog_s: Annotated[Number, Field(gt=0, le=3600)] = 2.0

    def check_may_transmit(self) -> None:
        if not self.transmit:
            raise InputError("this would transmit; set radio.transmit = true if you are licensed to, or use a cable")

    def gain_db(self, side: Literal["receive", "transmit"], lowest_db: float, highest_db: float) -> float:
        """The gain for a device of that range. Drivers would clip or ignore one outside it."""
        gain_db = getattr(self, f"{side}_gain_db")
        if gain_db is None:
            return lowest_db if side == "transmit" else (lowest_db + highest_db) / 2
        if not lowest_db <= gain_db <= highest_db:
            raise InputError(f"radio.{side}_gain_db must lie between {lowest_db:g} and {highest_db:g} for this radio")
        return gain_db


class ReceiverSettings(Settings):
    """What is done to samples before the search. `cancel` is on by default for a radio, or with a calibration."""

    table = "receiver"

    calibration: FilePath | None = None
    cancel: bool | None = None
    clutter_range_m: Annotated[Number, Field(ge=0, le=1e6)] = 20e3
