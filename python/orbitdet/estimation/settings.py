"""The `[estimator]` table."""

import difflib
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field

from ..observations import Quantity
from ..observations.observations import STATE_QUANTITIES
from ..settings import FilePath, Interval, NonNegative, Number, Positive, Settings, within

BIASES = {f"{quantity.stem}_bias": quantity for quantity in Quantity if quantity not in STATE_QUANTITIES}
_OF_STATIONS = (*BIASES, "time_bias", "pass_carriers", "pass_drifts")
_OF_THE_SATELLITE = ("drag_coefficient", "reflectivity", "carrier", "carrier_drift")
FILTERS = ("ekf", "ukf", "cdekf")
Initialiser = Literal[
    "full_state",
    "two_point",
    "one_point",
    "one_point_direction",
    "angles_one_point",
    "angles_middle_point",
    "angles_smoother",
]
DopplerTerm = Literal["none", "D1", "D2", "D3", "D4", "D5", "D6", "D7", "D8"]
Regulariser = Literal["none", "R1", "R2a", "R2b", "R2n", "R3", "R4", "R5"]


def _listed(value: Any) -> Any:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


def _known(name: str) -> str:
    station, _, kind = name.rpartition(".")
    known = _OF_STATIONS if station else _OF_STATIONS + _OF_THE_SATELLITE
    if kind not in known:
        nearest = difflib.get_close_matches(kind, known, n=1, cutoff=0.0)[0]
        raise ValueError(f"{name!r} is no parameter; did you mean {name.removesuffix(kind) + nearest!r}?")
    return name


_Names = Annotated[tuple[Annotated[str, AfterValidator(_known)], ...], BeforeValidator(_listed)]


class EstimatorSettings(Settings):
    """How orbits are fitted and judged, and how detections are shared among them."""

    table = "estimator"

    method: Literal["batch", "likelihood", "ekf", "ukf", "cdekf", "convex"] = "batch"
    errors: Literal["real", "ideal"] = "real"
    initial: FilePath | None = None
    max_iterations: Annotated[int, Field(ge=1, le=10_000, strict=True)] = 50
    reject_sigma: Annotated[Number, Field(ge=3)] = 4.5
    prior_position_sigma_m: Positive = 10_000.0
    prior_velocity_sigma_m_s: Positive = 10.0
    tle_sigma_m: Positive = 2000.0
    tle_along_track_sigma_m: Positive = 10_000.0

    solve_for: _Names = ()
    hold: _Names = ()
    prior_range_bias_sigma_m: Positive = 1000.0
    prior_range_rate_bias_sigma_m_s: Positive = 10.0
    prior_range_difference_bias_sigma_m: Positive = 10.0
    prior_angle_bias_sigma_deg: Positive = 1.0
    prior_frequency_bias_sigma_hz: Positive = 1000.0
    prior_time_bias_sigma_s: Positive = 1.0
    prior_drag_coefficient_sigma: Positive = 2.0
    prior_reflectivity_sigma: Positive = 1.0
    prior_carrier_sigma_ppm: Positive = 1000.0
    prior_carrier_drift_sigma_ppm_s: Positive = 0.01

    max_residual_ratio: Annotated[Number, Field(ge=1)] = 3.0
    max_rejected_fraction: Annotated[Number, Field(ge=0, le=0.5)] = 0.3
    max_position_sigma_m: Positive = 100_000.0
    max_velocity_sigma_m_s: Positive = 200.0

    manoeuvres: bool = True

    smooth: bool = True
    initialiser: Initialiser | None = None
    process_noise_m2_s3: NonNegative | None = None
    position_noise_m2_s: NonNegative = 0.0
    substep_s: Annotated[Number, Field(ge=1e-3, le=60)] = 0.5

    doppler_term: DopplerTerm = "none"
    regulariser: Regulariser = "R2n"
    regulariser_weight: Positive | None = None
    polynomial_degree: Annotated[int, Field(ge=1, le=20, strict=True)] = 3

    orbit: Literal["any", "equatorial_circular"] = "any"
    false_alarm_rate: Annotated[Number, Field(ge=1e-30, le=0.5)] = 1e-3
    altitude_m: Annotated[Interval, within(1e3, 1e9)] = (500e3, 2000e3)
    zenith_angle_deg: Annotated[Interval, within(-90, 90)] = (-45.0, 45.0)
    grid_points: Annotated[int, Field(ge=5, le=2000, strict=True)] = 200

    gate_sigma: Annotated[Number, Field(ge=3, le=30)] = 5.0
    max_gap_s: Positive = 120.0
    min_detections: Annotated[int, Field(ge=3, strict=True)] = 4

    def with_default_errors(self, errors: str) -> Self:
        """A copy with another default for `errors`. A stated value stands, and an unstated one stays unstated."""
        if "errors" in self.model_fields_set or errors == self.errors:
            return self
        other = self.model_copy(update={"errors": errors})
        other.model_fields_set.discard("errors")
        return other

    def replace(self, **changes: Any) -> Self:
        """A copy with the keys in `changes` set. Raises ValueError for an unknown key or a bad value."""
        return super().replace(**changes).with_default_errors(self.errors)
