"""The Earth's shape and spin: the real one, or a simplified world from a publication."""

from typing import Annotated, Literal

import erfa
import numpy as np
from pydantic import Field

from .._numeric import Floats, Integers
from ..settings import NonNegative, Number, Positive, Settings
from . import constants, orientation
from .time import Instant, julian_date, seconds_between, unix_from_tai


class Earth(Settings):
    """The `[earth]` table. The defaults are WGS-84 with its measured orientation.

    `orientation = "sidereal"` turns about z by Greenwich mean sidereal time, with UTC for UT1.
    `"uniform"` turns about z at `rotation_rad_s`, from an angle of zero at `reference_time`.
    """

    radius_m: Positive = constants.EARTH_RADIUS_M
    flattening: Annotated[Number, Field(ge=0, lt=0.1)] = constants.EARTH_FLATTENING
    mu_m3_s2: Positive = constants.EARTH_MU_M3_S2
    orientation: Literal["iers", "sidereal", "uniform"] = "iers"
    rotation_rad_s: NonNegative = constants.EARTH_RATE_RAD_S
    reference_time: Instant = 0
    light_time: bool = True

    def attitude(self, tai_ns: Integers) -> tuple[Floats, Floats]:
        """Rotations (n, 3, 3) from Earth-fixed axes to GCRF at `tai_ns`, and angular velocities (n, 3) in rad/s."""
        if self.orientation == "iers":
            rotation, pole = orientation.gcrf_from_itrf(tai_ns)
            return rotation, self.rotation_rad_s * pole
        if self.orientation == "sidereal":
            angle_rad = erfa.gmst82(*julian_date(unix_from_tai(tai_ns)))
        else:
            angle_rad = self.rotation_rad_s * seconds_between(self.reference_time, tai_ns)
        return erfa.rz(-angle_rad, np.eye(3)), np.tile([0.0, 0.0, self.rotation_rad_s], (len(tai_ns), 1))

    def fixed_position_m(self, latitude_rad: float, longitude_rad: float, height_m: float) -> Floats:
        """The Earth-fixed position (3,) at geodetic `latitude_rad` and `longitude_rad`, and `height_m`."""
        return erfa.gd2gce(self.radius_m, self.flattening, longitude_rad, latitude_rad, height_m)
