"""The base of every table in a scenario file, and the value types that the tables share."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from .errors import InputError


class Settings(BaseModel):
    """One table of a scenario. Fields are named, and have the units, of the keys in the file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    table: ClassVar[str] = ""

    def need(self, key: str) -> Any:
        """The value of `key`, which only some jobs require. Raises InputError if it is not set."""
        value = getattr(self, key)
        if value is None:
            raise InputError(f"{self.table}.{key} is missing from the scenario")
        return value

    def replace(self, **changes: Any) -> Self:
        """A copy with the keys in `changes` set. Raises ValueError for an unknown key or a bad value."""
        given = {key: getattr(self, key) for key in self.model_fields_set}
        return type(self)(**{**given, **changes})


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _ascending(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] > interval[1]:
        raise ValueError("must be [lowest, highest]")
    return interval


def within(lowest: float, highest: float) -> AfterValidator:
    def check(interval: tuple[float, float]) -> tuple[float, float]:
        if not all(lowest <= end <= highest for end in interval):
            raise ValueError(f"must lie between {lowest:g} and {highest:g}")
        return interval

    return AfterValidator(check)


def _beside_scenario(path: Path, info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path()) / path.expanduser()


Number = Annotated[float, BeforeValidator(_no_truth_value)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Decibels = Annotated[Number, Field(ge=-200, le=200)]
Vector = tuple[Number, Number, Number]
Interval = Annotated[tuple[Number, Number], AfterValidator(_ascending)]
FilePath = Annotated[Path, AfterValidator(_beside_scenario)]
Seed = Annotated[int, Field(ge=0, lt=2**63, strict=True)]
