"""The `[radar]`, `[waveform]`, `[source]` and `[[target]]` tables."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, TypeAdapter, ValidationInfo, field_validator, model_serializer, model_validator

from ..astro import Earth, Elements, Orbit, Tle
from ..astro.constants import SPEED_OF_LIGHT_M_S
from ..astro.time import Instant
from ..errors import InputError
from ..settings import Decibels, FilePath, Interval, Number, Positive, Seed, Settings, Vector, within

_NEXT_PASS = "next-pass"
_DISH_EFFICIENCY = 0.6


class RadarSettings(Settings):
    """The `[radar]` table: the receiver, what it searches, and its link budget."""

    table = "radar"

    station: str | None = None
    stations: tuple[str, ...] = ()
    transmitter: str | None = None
    carrier_hz: Annotated[Number, Field(gt=0, le=1e12)] | None = None
    sample_rate_hz: Annotated[Number, Field(gt=0, le=1e11)] | None = None
    dwell_s: Annotated[Number, Field(gt=0, le=3600)] | None = None
    elements_enu_m: Annotated[tuple[Vector, ...], Field(min_length=1)] = ((0.0, 0.0, 0.0),)
    subarray_m: tuple[Positive, Positive] | None = None
    dish_m: Annotated[Number, Field(gt=0, le=1000)] | None = None
    aided: bool = False

    range_m: Annotated[Interval, within(0, 1e9)] | None = None
    range_rate_m_s: Annotated[Interval, within(-1e5, 1e5)] | None = None
    acceleration_m_s2: Annotated[Interval, within(-1e4, 1e4)] | None = None
    azimuth_deg: Annotated[Interval, within(-360, 360)] = (0.0, 360.0)
    elevation_deg: Annotated[Interval, within(0, 90)] = (0.0, 90.0)
    false_alarm_rate: Annotated[Number, Field(ge=1e-30, le=0.5)] = 1e-4
    front_end: bool = True
    sweep_dwells: Annotated[int, Field(ge=1, strict=True)] | None = None
    search_cells: Annotated[Number, Field(ge=1e4)] = 1e9

    noise_correlation: Annotated[Number, Field(ge=0, le=0.999)] = 0.0
    power_w: Positive | None = None
    transmit_gain_db: Decibels = 0.0
    element_gain_db: Decibels = 0.0
    system_temperature_k: Positive = 290.0
    loss_db: Annotated[Decibels, Field(ge=0)] = 0.0
    range_floor_m: Annotated[Number, Field(ge=0, le=1e4)] = 0.0
    angle_floor_beamwidths: Annotated[Number, Field(ge=0, le=0.1)] = 0.0

    @model_validator(mode="after")
    def _has_one_antenna_for_a_dish(self) -> Self:
        if self.dish_m is not None and (len(self.elements_enu_m) > 1 or self.subarray_m is not None):
            raise ValueError("dish_m is one antenna, so leave out elements_enu_m and subarray_m")
        return self

    def gains_db(self, carrier_hz: float) -> tuple[float, float]:
        """The gains of transmission and of each element at `carrier_hz`: as stated, or else those of any dish."""
        if self.dish_m is None:
            return self.transmit_gain_db, self.element_gain_db
        dish_db = 10 * math.log10(_DISH_EFFICIENCY * (math.pi * self.dish_m * carrier_hz / SPEED_OF_LIGHT_M_S) ** 2)
        is_own = self.transmitter in (None, self.station) and "transmit_gain_db" not in self.model_fields_set
        return (
            dish_db if is_own else self.transmit_gain_db,
            self.element_gain_db if "element_gain_db" in self.model_fields_set else dish_db,
        )

    @property
    def has_floors(self) -> bool:
        """Whether range or angle has an error floor, which no SNR removes."""
        return self.range_floor_m > 0 or self.angle_floor_beamwidths > 0


class WaveformSettings(Settings):
    """The `[waveform]` table. With `pulse_s`, the modulation fills only the start of each period."""

    table = "waveform"

    kind: Literal["awpn", "sinusoidal_fm", "linear_fm", "chirp_pair", "cw", "file", "recorded"] = "awpn"
    bandwidth_hz: Positive | None = None
    period_s: Annotated[Number, Field(gt=0, le=3600)] | None = None
    pulse_s: Positive | None = None
    path: FilePath | None = None
    epoch: Instant | None = None
    seed: Seed = 0

    @model_validator(mode="after")
    def _a_carrier_has_no_shape(self) -> Self:
        if self.kind == "cw" and (keys := sorted(self.model_fields_set - {"kind", "epoch"})):
            raise ValueError(f'kind = "cw" is a plain carrier, so leave out {", ".join(keys)}')
        return self


class SourceSettings(Settings):
    """The `[source]` table: where the samples come from."""

    table = "source"

    kind: Literal["simulation", "recording", "uhd", "soapy", "zeromq", "virtual", "measurements"] = "simulation"
    path: FilePath | None = None
    start: Instant | None = None
    duration_s: Annotated[Number, Field(gt=0, le=366 * 86_400)] | None = None
    dwell_interval_s: Annotated[Number, Field(gt=0, le=366 * 86_400)] | None = None
    noise: bool = True
    seed: Seed = 1
    detection_probability: Annotated[Number, Field(gt=0, le=1)] = 1.0
    false_alarms_per_dwell: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    min_elevation_deg: Annotated[Number, Field(ge=-90, lt=90)] = 0.0
    _awaits_pass: bool = PrivateAttr(False)

    @model_validator(mode="wrap")
    @classmethod
    def _take_next_pass(cls, given: Any, validate: Any) -> Any:
        start = given.get("start") if isinstance(given, dict) else None
        if not isinstance(start, str) or not start.strip().lower().startswith(("next", "now")):
            return validate(given)
        if start != _NEXT_PASS:
            raise ValueError(f'start must be a UTC time or "{_NEXT_PASS}"; without it, a radio starts at once')
        settings = validate({key: value for key, value in given.items() if key != "start"})
        settings._awaits_pass = True
        return settings

    @model_serializer(mode="wrap")
    def _give_next_pass(self, serialise: Any) -> Any:
        return serialise(self) | ({"start": _NEXT_PASS} if self._awaits_pass else {})

    @property
    def awaits_pass(self) -> bool:
        """Whether the start is "next-pass". `start` is None until that has been found."""
        return self._awaits_pass

    def need(self, key: str) -> Any:
        """The value of `key`. Raises `InputError` if it is missing."""
        if key == "start" and self._awaits_pass:
            raise InputError(f'source.start = "{_NEXT_PASS}" is found on loading: give it to load_scenario')
        return super().need(key)

    def replace(self, **changes: Any) -> Self:
        """A copy with the keys in `changes` changed, checked as the original was."""
        return super().replace(**({"start": _NEXT_PASS} if self._awaits_pass else {}) | changes)

    @property
    def is_radio(self) -> bool:
        return self.kind not in ("simulation", "recording", "measurements")

    @property
    def is_device(self) -> bool:
        return self.kind in ("uhd", "soapy")

    @property
    def is_simulated(self) -> bool:
        """Whether the echoes are those of the scenario's own targets."""
        return self.kind in ("simulation", "virtual", "measurements")


_ELEMENT_KEYS = frozenset(
    {
        "semi_major_axis_m",
        "eccentricity",
        "inclination_deg",
        "node_deg",
        "perigee_argument_deg",
        "true_anomaly_deg",
    }
)


class Target(Settings):
    """One `[[target]]` table: a simulated satellite, given by elements, a GCRF state, a TLE or an ephemeris.

    `snr_db` fixes its strength after integration over a dwell and the array. Without it, the strength
    follows from `rcs_m2` and the radar equation. Both are means, if the target fluctuates or tumbles.
    """

    table = "target"

    name: str = ""
    epoch: Instant | None = None
    semi_major_axis_m: Positive | None = None
    eccentricity: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    inclination_deg: Annotated[Number, Field(ge=0, le=180)] = 0.0
    node_deg: Number = 0.0
    perigee_argument_deg: Number = 0.0
    true_anomaly_deg: Number = 0.0
    position_m: Vector | None = None
    velocity_m_s: Vector | None = None
    tle: tuple[str, str] | Path | None = None
    ephemeris: FilePath | None = None
    rcs_m2: Positive = 1.0
    snr_db: Decibels | None = None
    swerling: Annotated[int, Field(ge=0, le=4, strict=True)] = 0
    tumble_period_s: Annotated[Number, Field(ge=0.01)] | None = None
    length_m: Annotated[Number, Field(gt=0, le=200)] | None = None
    scatterers: Annotated[int, Field(ge=2, le=50, strict=True)] = 3
    tumble_axis: Vector | None = None

    @property
    def is_tumbling(self) -> bool:
        """Whether it is a turning rod, and not a point."""
        return self.tumble_period_s is not None

    @field_validator("tle", mode="before")
    @classmethod
    def _is_lines_or_file(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, str) and "\n" in given.strip():
            given = given.strip().splitlines()[-2:]
        if isinstance(given, str | Path):
            return TypeAdapter(FilePath).validate_python(given, context=info.context)
        if given is None or (isinstance(given, list | tuple) and [type(line) for line in given] == [str, str]):
            return given
        raise ValueError("must be a list of the two lines, or the name of a file")

    @model_validator(mode="after")
    def _has_a_whole_rod(self) -> Self:
        is_rod = self.is_tumbling or self.length_m or self.tumble_axis or "scatterers" in self.model_fields_set
        if is_rod and not (self.is_tumbling and self.length_m):
            raise ValueError("needs both tumble_period_s and length_m to tumble")
        if self.tumble_axis is not None and not 1e-100 < math.hypot(*self.tumble_axis) < 1e100:
            raise ValueError("needs a direction for tumble_axis, such as [0, 0, 1]")
        return self

    @model_validator(mode="after")
    def _has_one_orbit(self) -> Self:
        has_state = self.position_m is not None or self.velocity_m_s is not None
        has_elements = bool(self.model_fields_set & _ELEMENT_KEYS)
        if has_elements + has_state + (self.tle is not None) + (self.ephemeris is not None) != 1:
            raise ValueError("needs exactly one of: elements; position_m with velocity_m_s; tle; ephemeris")
        if self.ephemeris is not None and self.epoch is not None:
            raise ValueError("takes no epoch with an ephemeris, which has its own times")
        if has_state and (self.position_m is None or self.velocity_m_s is None):
            raise ValueError("needs both position_m and velocity_m_s")
        if has_elements and self.semi_major_axis_m is None:
            raise ValueError("needs semi_major_axis_m among its elements")
        if isinstance(self.tle, tuple):
            Tle.from_lines(*self.tle)
        return self

    @property
    def element_set(self) -> Tle | None:
        """Its TLE, if it is given by one. Raises `InputError` for a file that `load_scenario` has not read."""
        if isinstance(self.tle, Path):
            raise InputError("is read on loading: give target.tle to load_scenario", self.tle)
        return None if self.tle is None else Tle.from_lines(*self.tle)

    def orbit(self, earth: Earth, start_tai_ns: int) -> Orbit:
        """The orbit at `epoch`, or without one at the start of the run. A TLE is read there by SGP4.

        Elements are about `earth`, and the run starts at `start_tai_ns`. Raises `InputError` for an ephemeris.
        """
        if self.ephemeris is not None:
            raise InputError("holds a whole path, where one state is needed; give the target a state", self.ephemeris)
        epoch_ns = start_tai_ns if self.epoch is None else self.epoch
        if (tle := self.element_set) is not None:
            return tle.orbit_at(epoch_ns)
        if self.semi_major_axis_m is None:
            return Orbit(epoch_ns, np.array([self.position_m, self.velocity_m_s], dtype=float).ravel())
        angles_rad = np.radians([self.inclination_deg, self.node_deg, self.perigee_argument_deg, self.true_anomaly_deg])
        return Orbit(epoch_ns, Elements(self.semi_major_axis_m, self.eccentricity, *angles_rad).state(earth.mu_m3_s2))
