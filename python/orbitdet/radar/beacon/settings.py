"""The `[beacon]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...settings import Decibels, NonNegative, Number, Positive, Settings


class BeaconSettings(Settings):
    """Listening to a satellite's own transmitter. Setting any key turns the radar into such a receiver."""

    table = "beacon"

    enabled: bool | None = None
    frequency_hz: Annotated[Number, Field(gt=0, le=1e12)] | None = None
    tolerance_ppm: Annotated[Number, Field(ge=0, le=1e4)] = 30.0
    max_acceleration_m_s2: Annotated[Number, Field(gt=0, le=2000)] = 200.0
    modulation: Literal["carrier", "bpsk", "fsk", "gmsk"] = "carrier"
    symbol_rate_hz: Positive | None = None
    deviation_hz: Positive | None = None
    silence_s: Annotated[Number, Field(gt=0, le=3600)] = 600.0
    aided: bool = False
    slip_s: Annotated[Number, Field(gt=0, le=1800)] = 30.0
    wander_ppb: Annotated[Number, Field(ge=0, le=1e4)] = 2.0
    spur_wander_hz: Positive = 10.0

    # The simulated transmitter, of which the receiver knows nothing.
    eirp_w: Positive = 0.1
    offset_hz: Number = 0.0
    drift_hz_s: Number = 0.0
    keying_s: tuple[Positive, NonNegative] | None = None

    # What else a simulated carrier radar hears.
    direct_snr_db: Decibels | None = None
    aircraft: Annotated[int, Field(ge=0, le=100, strict=True)] = 0
    aircraft_snr_db: Decibels = 30.0

    @model_validator(mode="after")
    def _deviation_is_of_fsk(self) -> Self:
        if self.deviation_hz is not None and not self.is_fsk:
            raise ValueError('deviation_hz needs modulation = "fsk" or "gmsk"')
        return self

    @property
    def is_fsk(self) -> bool:
        """Whether the symbols shift the frequency, so that there is no carrier."""
        return self.modulation in ("fsk", "gmsk")

    @property
    def peak_deviation_hz(self) -> float:
        """That given; or else that of MSK, or for FSK the 3 kHz at 9600 baud that packet radio uses."""
        return self.deviation_hz or self.need("symbol_rate_hz") * (0.25 if self.modulation == "gmsk" else 0.3125)

    @property
    def is_enabled(self) -> bool:
        return bool(self.model_fields_set) if self.enabled is None else self.enabled
