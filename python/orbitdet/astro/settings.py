"""The `[forces]` and `[spacecraft]` tables."""

from typing import Annotated, Literal

from pydantic import Field

from ..settings import NonNegative, Positive, Settings
from .environment import MAX_GRAVITY_DEGREE

_Degree = Annotated[int, Field(ge=0, le=MAX_GRAVITY_DEGREE, strict=True)]


class Forces(Settings):
    """The `[forces]` table. Degree 0 is a point mass; degree 2 with order 0 adds J2 alone."""

    gravity_degree: _Degree = 20
    gravity_order: _Degree | None = None
    sun_moon: bool = True
    drag: bool = True
    atmosphere: Literal["nrlmsise00", "exponential"] = "nrlmsise00"
    radiation_pressure: bool = True
    solid_tides: bool = False


TWO_BODY = Forces(gravity_degree=0, sun_moon=False, drag=False, radiation_pressure=False)


J2_ONLY = TWO_BODY.replace(gravity_degree=2, gravity_order=0)


class Spacecraft(Settings):
    """The `[spacecraft]` table: a sphere, as far as air and sunlight are concerned."""

    mass_kg: Positive = 100.0
    area_m2: NonNegative = 1.0
    drag_coefficient: NonNegative = 2.2
    reflectivity: NonNegative = 1.3
