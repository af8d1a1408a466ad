"""The `[beacon]` table."""

from typing import Annotated, Literal

from pydantic import Field

from ...settings import NonNegative, Number, Positive, Settings


class BeaconSettings(Settings):
    """Listening to a satellite's own transmitter. Setting any key turns the radar into such a receiver."""

    table = "beacon"

    enabled: bool | None = None
    frequency_hz: Annotated[Number, Field(gt=0, le=1e12)] | None = None
    tolerance_ppm: Annotated[Number, Field(ge=0, le=1e4)] = 30.0
    max_acceleration_m_s2: Annotated[Number, Field(gt=0, le=2000)] = 200.0
    modulation: Literal["carrier", "bpsk"] = "carrier"
    symbol_rate_hz: Positive | None = None
    aided: bool = False
    slip_s: Annotated[Number, Field(gt=0, le=1800)] = 30.0
    wander_ppb: Annotated[Number, Field(ge=0, le=1e4)] = 2.0
    spur_wander_hz: Positive = 10.0

    # The simulated transmitter, of which the receiver knows nothing.
    eirp_w: Positive = 0.1
    offset_hz: Number = 0.0
    drift_hz_s: Number = 0.0
    keying_s: tuple[Positive, NonNegative] | None = None

    @property
    def is_enabled(self) -> bool:
        return bool(self.model_fields_set) if self.enabled is None else self.enabled
