"""What a fence must do, and the choices that are made before it is sized."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from ...astro import Station
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...radar.fence.geometry import Fan
from ...settings import Number, Settings

_Altitude = Annotated[Number, Field(ge=160, le=5000)]


class Requirements(Settings):
    """Each is an option of `orbitdet design`. The defaults are Amoroso's final design."""

    size_cm: Annotated[Number, Field(ge=0.1, le=1000)] = 2.0
    altitude_km: _Altitude = 825.0  # at which that size is detected, out to the fan's edge
    min_altitude_km: _Altitude = 300.0
    max_altitude_km: _Altitude = 2000.0
    inclination_deg: Annotated[Number, Field(gt=0, lt=180)] = 90.0
    latitude_deg: Annotated[Number, Field(ge=-85, le=85)] = 0.0
    longitude_deg: Annotated[Number, Field(ge=-180, le=360)] = -60.0
    carrier_ghz: Annotated[Number, Field(ge=0.1, le=50)] = 3.0
    detection_probability: Annotated[Number, Field(ge=0.1, le=0.999999)] = 0.99
    false_alarm_probability: Annotated[Number, Field(ge=1e-20, le=0.01)] = 1e-6
    margin_db: Annotated[Number, Field(ge=0, le=40)] = 4.8  # the published reach is 2000 km, for an edge at 1516 km

    bandwidth_mhz: Annotated[Number, Field(ge=0.01, le=2000)] = 10.0
    pulse_ms: Annotated[Number, Field(ge=0.001, le=1000)] = 2.0
    prf_hz: Annotated[Number, Field(ge=0.5, le=10_000)] = 45.0
    pulses: Annotated[int, Field(ge=1, le=1000)] = 3
    elevation_deg: Annotated[Number, Field(ge=20, le=88)] = 67.0
    span_deg: Annotated[Number, Field(ge=10, le=150)] = 120.0
    beamwidth_deg: Annotated[Number, Field(ge=0.01, le=3)] = 0.2
    scan_beamwidth_deg: Annotated[Number, Field(ge=0.01, le=3)] = 0.1  # the widest allowed
    element_power_w: Annotated[Number, Field(ge=0.01, le=1e6)] = 500.0  # the most allowed
    temperature_k: Annotated[Number, Field(ge=3, le=1e5)] = 225.0
    line_loss_db: Annotated[Number, Field(ge=0, le=20)] = 1.0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.min_altitude_km <= self.altitude_km <= self.max_altitude_km:
            raise ValueError("altitude_km must lie between min_altitude_km and max_altitude_km")
        if self.duty >= 1:
            raise ValueError("pulse_ms leaves no time to listen at this prf_hz")
        if self.bandwidth_hz > self.carrier_hz / 2:
            raise ValueError("bandwidth_mhz must be under half of carrier_ghz")
        if abs(self.latitude_deg) >= min(self.inclination_deg, 180 - self.inclination_deg):
            raise ValueError("an orbit of this inclination_deg never passes over this latitude_deg")
        return self

    @property
    def altitude_m(self) -> float:
        """`altitude_km` in metres."""
        return self.altitude_km * 1e3

    @property
    def carrier_hz(self) -> float:
        """`carrier_ghz` in Hz."""
        return self.carrier_ghz * 1e9

    @property
    def bandwidth_hz(self) -> float:
        """`bandwidth_mhz` in Hz."""
        return self.bandwidth_mhz * 1e6

    @property
    def wavelength_m(self) -> float:
        """The carrier's wavelength."""
        return SPEED_OF_LIGHT_M_S / self.carrier_hz

    @property
    def pulse_s(self) -> float:
        """`pulse_ms` in seconds."""
        return self.pulse_ms / 1e3

    @property
    def duty(self) -> float:
        """The fraction of the time for which the transmitter is on."""
        return self.pulse_s * self.prf_hz

    @property
    def dwell_s(self) -> float:
        """The length of one look, which integrates `pulses` pulses."""
        return self.pulses / self.prf_hz

    @property
    def heading_rad(self) -> float:
        """The angle between the orbit and the meridian, over the site."""
        return math.asin(abs(math.cos(math.radians(self.inclination_deg))) / math.cos(math.radians(self.latitude_deg)))

    @property
    def station(self) -> Station:
        """The site, as a station named FENCE."""
        return Station(name="FENCE", latitude_deg=self.latitude_deg, longitude_deg=self.longitude_deg)

    @property
    def fans(self) -> tuple[Fan, ...]:
        """The two fans, of which one faces south and one north."""
        shape = self.model_dump(include={"elevation_deg", "span_deg", "beamwidth_deg", "scan_beamwidth_deg"})
        return tuple(Fan(azimuth_deg=azimuth_deg, **shape) for azimuth_deg in (180, 0))
