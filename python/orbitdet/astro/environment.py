"""Tables of what a satellite flies through: the Earth's field and spin, the Sun and Moon, and the air.

They depend on time but not on the orbit, so they are built once and interpolated by compiled code.
"""

import os
from functools import cache, lru_cache
from types import ModuleType

import erfa
import numpy as np

from .._numeric import Floats
from ..errors import warn
from .constants import ASTRONOMICAL_UNIT_M
from .earth import Earth
from .time import DAY_NS, MJD_OF_1970, format_utc, julian_date_tt

MAX_GRAVITY_DEGREE = 120  # the extent of the bundled field
SKY_KNOTS_PER_DAY = 8
DENSITY_HEIGHTS_M = 1e3 * np.array(
    [0, 90, 110, 120, 135, 150, 175, 200, 230, *range(260, 1000, 40), 1050, 1200, 1500, 2000, 2500]
)
DENSITY_LATITUDES = 7  # from pole to pole
DENSITY_HOURS = 12  # of local solar time, from midnight
# Vallado's exponential atmosphere (Fundamentals of Astrodynamics and Applications, table 8-4): km and kg/m³.
_EXPONENTIAL = {
    0: 1.225, 90: 3.396e-6, 110: 9.661e-8, 120: 2.438e-8, 130: 8.484e-9, 150: 2.070e-9, 180: 5.464e-10,
    200: 2.789e-10, 250: 7.248e-11, 300: 2.418e-11, 350: 9.518e-12, 400: 3.725e-12, 450: 1.585e-12,
    500: 6.967e-13, 600: 1.454e-13, 700: 3.614e-14, 800: 1.170e-14, 900: 5.245e-15, 1000: 3.019e-15, 2500: 1.12e-17,
}  # fmt: skip


def exponential_log_density(height_m: Floats) -> Floats:
    """The logarithm of density in kg/m³, in an atmosphere that varies with height alone."""
    return np.interp(height_m, 1e3 * np.array(list(_EXPONENTIAL)), np.log(list(_EXPONENTIAL.values())))


@cache
def _brahe() -> ModuleType:
    os.environ.setdefault("BRAHE_NETWORK_MODE", "offline")
    import brahe

    return brahe


@cache
def gravity_field(degree: int, order: int) -> tuple[Floats, float]:
    """Unnormalised EGM2008 coefficients as [cosine or sine, degree, order], and their reference radius."""
    coefficients = np.zeros((2, degree + 1, order + 1))
    model = _brahe().GravityModel.from_model_type(_brahe().GravityModelType.EGM2008_120)
    for n in range(2, degree + 1):
        scale = np.sqrt(2 * n + 1)
        for m in range(min(n, order) + 1):
            if m:
                scale *= np.sqrt((2 if m == 1 else 1) / ((n + m) * (n - m + 1)))
            coefficients[:, n, m] = scale * np.array(model.get(n, m))
    return coefficients, model.radius


@lru_cache(maxsize=4096)
def sky_of_day(earth: Earth, day: int) -> Floats:
    """Rows through a TAI day: the Earth's attitude less its spin since 1970 (9), the Sun (3), the Moon (3)."""
    tai_ns = day * DAY_NS + np.arange(SKY_KNOTS_PER_DAY) * (DAY_NS // SKY_KNOTS_PER_DAY)
    despun = earth.attitude(tai_ns)[0] @ erfa.rz(earth.rotation_rad_s * (tai_ns / 1e9), np.eye(3))
    tt = julian_date_tt(tai_ns)
    sun_m = -erfa.ufunc.epv00(*tt)[0]["p"] * ASTRONOMICAL_UNIT_M
    moon_m = erfa.moon98(*tt)["p"] * ASTRONOMICAL_UNIT_M
    return np.hstack([despun.reshape(-1, 9), sun_m, moon_m])


@cache
def _space_weather_days() -> range:
    """Give brahe its bundled space weather, unless the program has chosen its own."""
    brahe = _brahe()
    if not brahe.get_global_sw_initialization():
        brahe.set_global_space_weather_provider(brahe.FileSpaceWeatherProvider.from_default_file())
    if not brahe.get_global_eop_initialization():
        brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())
    first, last = brahe.get_global_sw_mjd_min(), brahe.get_global_sw_mjd_last_daily_predicted()
    return range(int(first) - MJD_OF_1970 + 3, int(last) - MJD_OF_1970 + 1)


@lru_cache(maxsize=4096)
def log_density_of_day(day: int) -> Floats:
    """The logarithm of NRLMSISE-00 density in kg/m³, as [height, latitude, local solar time].

    It is taken at noon, since the solar indices behind it change at midnight.
    """
    brahe, known = _brahe(), _space_weather_days()
    if day not in known:
        first, last = (format_utc(end * DAY_NS + DAY_NS // 2)[:10] for end in (known[0], known[-1]))
        warn(
            f"daily space weather is known from {first} to {last}. Outside that, air density rests on "
            "monthly forecasts or held values, and drag can be wrong by a factor of two"
        )
    epoch = brahe.Epoch.from_mjd(max(day, known[0]) + MJD_OF_1970 + 0.5, brahe.TimeSystem.UTC)
    longitudes_deg = np.arange(DENSITY_HOURS) * 360 / DENSITY_HOURS - 180
    grid = np.meshgrid(DENSITY_HEIGHTS_M, np.linspace(-90, 90, DENSITY_LATITUDES), longitudes_deg, indexing="ij")
    places = np.stack(grid[::-1], axis=-1).reshape(-1, 3)
    return np.log([brahe.density_nrlmsise00_geod(epoch, place) for place in places]).reshape(grid[0].shape)
