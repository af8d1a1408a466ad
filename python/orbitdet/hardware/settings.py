"""The `[radio]`, `[receiver]` and `[bench]` tables."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from ..errors import InputError
from ..settings import Decibels, FilePath, NonNegative, Number, Positive, Settings

_Channel = Annotated[int, Field(ge=0, le=255, strict=True)]


class RadioSettings(Settings):
    """The device or the sample stream behind a source of the kind uhd, soapy, zeromq or virtual."""

    table = "radio"

    device: str | None = None
    receive_antenna: str | None = None
    receive_gain_db: Decibels | tuple[Decibels, ...] | None = None  # by default the middle of the device's range
    receive_channels: tuple[_Channel, ...] | None = None
    receive_stream_args: str | None = None
    lo_offset_hz: Annotated[Number, Field(ge=-1e9, le=1e9)] = 0.0
    bandwidth_hz: Positive | None = None

    transmit: Annotated[bool, Field(strict=True)] = False
    transmit_antenna: str | None = None
    transmit_gain_db: Decibels | None = None  # by default the device's lowest
    transmit_channel: _Channel = 0
    transmit_stream_args: str | None = None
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

    @field_validator("receive_gain_db", mode="wrap")
    @classmethod
    def _is_one_gain_or_a_list(cls, value: object, check: ValidatorFunctionWrapHandler) -> object:
        try:
            return check(value)
        except ValueError:
            raise ValueError(
                f"must be a gain in decibels, or a list of one for each channel; got {value!r:.60}"
            ) from None

    def check_may_transmit(self) -> None:
        """Raise `InputError` unless `transmit` is true."""
        if not self.transmit:
            raise InputError("this would transmit; set radio.transmit = true if you are licensed to, or use a cable")

    def gain_db(
        self, side: Literal["receive", "transmit"], lowest_db: float, highest_db: float, index: int = 0
    ) -> float:
        """The gain on one `side` of a device whose range is `lowest_db` to `highest_db`, for stream number `index`.

        Raises `InputError` for a gain outside the range, which drivers would clip or ignore.
        """
        gain_db = getattr(self, f"{side}_gain_db")
        if isinstance(gain_db, tuple):
            gain_db = gain_db[index]
        if gain_db is None:
            return lowest_db if side == "transmit" else (lowest_db + highest_db) / 2
        if not lowest_db <= gain_db <= highest_db:
            raise InputError(f"radio.{side}_gain_db must lie between {lowest_db:g} and {highest_db:g} for this radio")
        return gain_db


class ReceiverSettings(Settings):
    """What is done to samples before the search. `cancel` is on by default for a radio, or with a calibration."""

    table = "receiver"

    calibration: FilePath | None = None
    calibrate_s: Annotated[Number, Field(gt=0, le=3600)] | None = None
    cancel: bool | None = None
    clutter_range_m: Annotated[Number, Field(ge=0, le=1e6)] = 20e3

    @model_validator(mode="after")
    def _has_one_calibration(self) -> Self:
        if self.calibration is not None and self.calibrate_s is not None:
            raise ValueError("takes calibration, a file, or calibrate_s, which measures one in the run, but not both")
        return self


class BenchSettings(Settings):
    """What `orbitdet bench` plays, and what it takes to pass."""

    table = "bench"

    dwells: Annotated[int, Field(ge=10, le=100_000, strict=True)] = 100
    latency_s: Annotated[Number, Field(gt=0, le=60)] = 1.0
    min_detected_fraction: Annotated[Number, Field(ge=0, le=1)] = 0.9
    max_error_ratio: Positive = 1.5
    max_bias_sigma: Positive = 3.0
