"""The `[estimator]` table."""

from typing import Annotated, Literal

from pydantic import Field

from ..settings import Number, Positive, Settings


class EstimatorSettings(Settings):
    """How orbits are fitted and judged, and how detections are shared among them."""

    table = "estimator"

    method: Literal["batch"] = "batch"
    max_iterations: Annotated[int, Field(ge=1, le=10_000, strict=True)] = 50
    reject_sigma: Annotated[Number, Field(ge=3)] = 4.5
    prior_position_sigma_m: Positive = 10_000.0
    prior_velocity_sigma_m_s: Positive = 10.0

    max_residual_ratio: Annotated[Number, Field(ge=1)] = 3.0
    max_rejected_fraction: Annotated[Number, Field(ge=0, le=0.5)] = 0.3
    max_position_sigma_m: Positive = 100_000.0
    max_velocity_sigma_m_s: Positive = 200.0

    gate_sigma: Annotated[Number, Field(ge=3, le=30)] = 5.0
    max_gap_s: Positive = 120.0
    min_detections: Annotated[int, Field(ge=3, strict=True)] = 4
