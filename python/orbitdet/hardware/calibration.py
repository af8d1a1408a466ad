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


class ChannelCalibration(Settings):
    """A channel gives g s + image x conj(g s). Its gain g is relative to the first channel's."""

    gain_db: Annotated[Number, Field(ge=-100, le=100)]
    gain_sigma_db: NonNegative
    phase_deg: Annotated[Number, Field(ge=-360, le=360)]
    phase_sigma_deg: NonNegative
    image_real: Annotated[Number, Field(ge=-0.7, le=0.7)]
    image_imaginary: Annotated[Number, Field(ge=-0.7, le=0.7)]
    image_sigma: NonNegative  # of each part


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
        for what, made_for, needed in (
            ("sample rate", self.sample_rate_hz, radar.sample_rate_hz),
            ("carrier", self.carrier_hz, radar.carrier_hz),
            ("channel count", len(self.channels), radar.channels),
        ):
            if not math.isclose(made_for, needed, rel_tol=1e-9):
                raise InputError(
                    f"was made for a {what} of {made_for:.12g}, but the scenario has {needed:.12g}; "
                    "run orbitdet calibrate again"
                )
