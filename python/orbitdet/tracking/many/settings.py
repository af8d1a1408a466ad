"""The `[tracker]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...settings import FilePath, Number, Positive, Settings

_Looks = Annotated[int, Field(ge=2, le=1000, strict=True)]


class TrackerSettings(Settings):
    """Which tracker shares out the detections, and the rules of the one for many objects."""

    table = "tracker"

    kind: Literal["auto", "few", "many"] = "auto"
    catalogue: FilePath | None = None
    look_interval_s: Annotated[Number, Field(gt=0, le=2)] | None = None
    detection_probability: Annotated[Number, Field(gt=0, lt=1)] = 0.9
    clutter_per_m3: Positive = 1e-16  # false alarms and new objects in one look
    gate_sigmas: Annotated[Number, Field(ge=3, le=30)] = 6.0
    confirm_hits: _Looks = 3
    confirm_looks: _Looks = 8
    delete_misses: _Looks = 8
    longest_gap_s: Annotated[Number, Field(gt=0, le=1800)] = 600.0  # between two fans, in one pass

    @model_validator(mode="after")
    def _can_confirm(self) -> Self:
        if self.confirm_hits > self.confirm_looks:
            raise ValueError("confirm_hits cannot exceed confirm_looks")
        return self
