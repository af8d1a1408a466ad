"""The `[[fan]]` table: one thin sheet of sky that a fence radar watches."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ..arrays import Booleans, Floats
from ..astro.stations import direction_enu
from ..settings import Number, Settings


class Fan(Settings):
    """The plane through the boresight and the horizontal line across it. The beam scans within that plane."""

    azimuth_deg: Annotated[Number, Field(ge=-360, le=360)]
    elevation_deg: Annotated[Number, Field(gt=0, le=90)]
    span_deg: Annotated[Number, Field(gt=0, le=170)] = 120.0
    beamwidth_deg: Annotated[Number, Field(gt=0, le=30)] = 0.2  # across the plane, so also the fan's thickness
    scan_beamwidth_deg: Annotated[Number, Field(gt=0, le=30)] = 0.1  # within the plane, at the boresight

    @property
    def axes_enu(self) -> Floats:
        """Rows: the boresight, the level direction to its right, and the fan's normal, which points upwards."""
        azimuth_rad = np.radians(self.azimuth_deg)
        boresight = direction_enu(azimuth_rad, np.radians(self.elevation_deg))
        right = np.array([np.cos(azimuth_rad), -np.sin(azimuth_rad), 0.0])
        return np.array([boresight, right, np.cross(right, boresight)])

    def angles_rad(self, sightlines_enu: Floats) -> tuple[Floats, Floats]:
        """Of vectors (..., 3): the scan angle from the boresight, and the angle out of the plane."""
        ahead, right, above = np.moveaxis(sightlines_enu @ self.axes_enu.T, -1, 0)
        return np.arctan2(right, ahead), np.arctan2(above, np.hypot(ahead, right))

    def contains(self, sightlines_enu: Floats) -> Booleans:
        scan_rad, out_rad = self.angles_rad(sightlines_enu)
        is_in_span = np.abs(scan_rad) <= np.radians(self.span_deg) / 2
        return is_in_span & (np.abs(out_rad) <= np.radians(self.beamwidth_deg) / 2)
