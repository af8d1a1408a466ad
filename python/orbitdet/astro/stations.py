"""Ground stations, and where they are in GCRF."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from .._numeric import Floats, Integers
from ..settings import NonNegative, Number, Positive, Settings, Vector
from .earth import Earth

_Azimuth = Annotated[Number, Field(ge=0, le=360)]
_Elevation = Annotated[Number, Field(ge=-10, le=90)]


@dataclass(frozen=True)
class StationTrack:
    """A station at n instants, in GCRF."""

    position_m: Floats  # (n, 3)
    spin_rad_s: Floats  # (n, 3), the Earth's angular velocity
    axes: Floats  # (n, 3, 3), whose rows are east, north and up

    @property
    def velocity_m_s(self) -> Floats:
        return np.cross(self.spin_rad_s, self.position_m)


class Station(Settings):
    """One `[[station]]` table: a site, and the noise and bias of what it measures.

    A sigma applies to measurements that carry none of their own. A bias is subtracted from the measurement.
    """

    name: Annotated[str, Field(min_length=1)]
    latitude_deg: Annotated[Number, Field(ge=-90, le=90)]
    longitude_deg: Annotated[Number, Field(ge=-180, le=360)]
    height_m: Annotated[Number, Field(ge=-500, le=20_000)] = 0.0
    offset_enu_m: Vector = (0.0, 0.0, 0.0)  # from those coordinates, as for the antennas of an interferometer
    horizon_deg: tuple[tuple[_Azimuth, _Elevation], ...] = ()  # azimuths and elevations, joined by straight lines
    atmosphere: bool = True
    vertical_tec_tecu: NonNegative = 0.0
    vertical_tec_sigma_tecu: Annotated[Number, Field(ge=0, le=1000)] | None = None
    attitude_sigma_deg: Annotated[Number, Field(ge=0, le=10)] = 0.0  # about each axis
    element_phase_sigma_deg: Annotated[Number, Field(ge=0, le=60)] = 0.0
    stellar_aberration: bool = False  # its right ascensions and declinations were reduced against a star catalogue
    range_sigma_m: Positive | None = None
    range_rate_sigma_m_s: Positive | None = None
    azimuth_sigma_deg: Positive | None = None
    elevation_sigma_deg: Positive | None = None
    frequency_sigma_hz: Positive | None = None
    right_ascension_sigma_deg: Positive | None = None
    declination_sigma_deg: Positive | None = None
    range_difference_sigma_m: Positive | None = None
    range_bias_m: Number = 0.0
    range_rate_bias_m_s: Number = 0.0
    azimuth_bias_deg: Number = 0.0
    elevation_bias_deg: Number = 0.0
    frequency_bias_hz: Number = 0.0
    right_ascension_bias_deg: Number = 0.0
    declination_bias_deg: Number = 0.0
    range_difference_bias_m: Number = 0.0
    time_bias_s: Annotated[Number, Field(ge=-86_400, le=86_400)] = 0.0
    time_sigma_s: Annotated[Number, Field(ge=0, le=86_400)] = 0.0  # of its clock against UTC; the fit allows for it
    range_scale: Positive = 1.0
    range_rate_sign: Literal[1, -1] = 1

    @model_validator(mode="after")
    def _has_air_for_its_ionosphere(self) -> Self:
        if self.vertical_tec_sigma_tecu and not self.atmosphere:
            raise ValueError("vertical_tec_sigma_tecu needs atmosphere = true")
        return self

    def clearance_rad(self, angles_rad: Floats, min_elevation_rad: float = 0.0) -> Floats:
        """How far azimuths and elevations `angles_rad` (..., 2) lie above `min_elevation_rad` and the mask."""
        if not self.horizon_deg:
            return angles_rad[..., 1] - min_elevation_rad
        azimuths_rad, elevations_rad = np.radians(self.horizon_deg).T
        mask_rad = np.interp(angles_rad[..., 0], azimuths_rad, elevations_rad, period=2 * np.pi)
        return angles_rad[..., 1] - np.maximum(mask_rad, min_elevation_rad)

    def track(self, earth: Earth, tai_ns: Integers) -> StationTrack:
        """The station's GCRF position and its east, north and up axes at the instants `tai_ns`, as `earth` turns."""
        latitude_rad, longitude_rad = np.radians([self.latitude_deg, self.longitude_deg])
        east = np.array([-np.sin(longitude_rad), np.cos(longitude_rad), 0.0])
        up = np.append(np.cos(latitude_rad) * np.array([east[1], -east[0]]), np.sin(latitude_rad))
        rotation, spin_rad_s = earth.attitude(tai_ns)
        axes = np.array([east, np.cross(up, east), up])
        fixed_m = earth.fixed_position_m(latitude_rad, longitude_rad, self.height_m) + self.offset_enu_m @ axes
        return StationTrack(rotation @ fixed_m, spin_rad_s, axes @ rotation.swapaxes(1, 2))


def direction_enu(azimuth_rad: Floats | float, elevation_rad: Floats | float) -> Floats:
    """Unit vectors (..., 3) in east, north and up."""
    level = np.cos(elevation_rad)
    return np.stack([level * np.sin(azimuth_rad), level * np.cos(azimuth_rad), np.sin(elevation_rad)], axis=-1)
