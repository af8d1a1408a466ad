"""What a loopback showed to be wrong with a radio."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from .._numeric import Samples
from ..errors import InputError
from ..radar import Radar
from ..settings import NonNegative, Number, Positive, Settings

_SIGNIFICANT_SIGMAS = 4.0
_Tap = Annotated[Number, Field(ge=-100, le=100)]


class ChannelCalibration(Settings):
    """A channel gives g s + image x conj(g s). Its gain g is relative to the first channel's.

    `response` is the real and imaginary part of each tap of the filter that s has been through. It is empty if flat.
    """

    gain_db: Annotated[Number, Field(ge=-100, le=100)]
    gain_sigma_db: NonNegative
    phase_deg: Annotated[Number, Field(ge=-360, le=360)]
    phase_sigma_deg: NonNegative
    image_real: Annotated[Number, Field(ge=-0.7, le=0.7)]
    image_imaginary: Annotated[Number, Field(ge=-0.7, le=0.7)]
    image_sigma: NonNegative  # of each part
    response: Annotated[tuple[tuple[_Tap, _Tap], ...], Field(max_length=1001)] = ()

    @property
    def taps(self) -> Samples | None:
        """The impulse response, with no delay at its middle tap, or None if the channel is flat."""
        return np.array([complex(*tap) for tap in self.response]) if self.response else None


class Calibration(Settings):
    """The receiver against the transmitter: a positive delay is late, and a positive rate error samples too fast."""

    measured_at: str
    sample_rate_hz: Positive
    carrier_hz: Positive
    delay_s: Annotated[Number, Field(ge=-3600, le=3600)]
    delay_sigma_s: NonNegative
    frequency_offset_hz: Annotated[Number, Field(ge=-1e11, le=1e11)]
    frequency_offset_sigma_hz: NonNegative
    rate_error_ppm: Annotated[Number, Field(ge=-1000, le=1000)]
    rate_error_sigma_ppm: NonNegative
    channels: Annotated[tuple[ChannelCalibration, ...], Field(min_length=1)]

    @property
    def gains(self) -> Samples:
        return np.array([10 ** (one.gain_db / 20) * np.exp(1j * math.radians(one.phase_deg)) for one in self.channels])

    @property
    def images(self) -> Samples:
        return np.array([complex(one.image_real, one.image_imaginary) for one in self.channels])

    @property
    def shares_clock(self) -> bool:
        """Most radios do. To correct a rate error that is only noise would make a long run drift."""
        return abs(self.rate_error_ppm) <= _SIGNIFICANT_SIGMAS * self.rate_error_sigma_ppm

    def check_suits(self, radar: Radar) -> None:
        """Raise `InputError` if it was made for another sample rate, carrier or channel count than `radar` has."""
        for what, made_for, needed, tolerance in (
            ("sample rate", self.sample_rate_hz, radar.sample_rate_hz, 1e-6),  # a radio's true rate, or the one asked
            ("carrier", self.carrier_hz, radar.carrier_hz, 1e-9),
            ("channel count", len(self.channels), radar.channels, 0.0),
        ):
            if not math.isclose(made_for, needed, rel_tol=tolerance):
                raise InputError(
                    f"was made for a {what} of {made_for:.12g}, but the scenario has {needed:.12g}; "
                    "run orbitdet calibrate again"
                )
