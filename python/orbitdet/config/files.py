"""The `[columns]` and `[data]` tables."""

from typing import Any, Self

from pydantic import ConfigDict, model_validator

from ..astro.environment import use_data_files
from ..settings import FilePath, Settings

_COLUMN_KEYS = ("time_scale", "time_zone", "frame")


class ColumnSettings(Settings):
    """What the headers of a tracking table mean. Any further key is a header, and its value one that is understood."""

    model_config = ConfigDict(extra="allow")

    table = "columns"

    time_scale: str | None = None
    time_zone: str | None = None
    frame: str | None = None
    day_first: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _without_unset_headers(cls, given: Any) -> Any:
        return {key: value for key, value in given.items() if value is not None} if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _maps_headers_to_text(self) -> Self:
        for header, meaning in (self.model_extra or {}).items():
            if not isinstance(meaning, str):
                raise ValueError(
                    f'"{header}" must be given a header that is understood, such as "range_km", or "ignore"'
                )
        return self

    @property
    def headers(self) -> dict[str, str]:
        """The meaning of each header that is mapped. A column that is named like a key can only be ignored."""
        return {key: "ignore" for key in _COLUMN_KEYS if getattr(self, key) == "ignore"} | (self.model_extra or {})


class DataSettings(Settings):
    """Newer space weather and Earth orientation than are bundled."""

    table = "data"

    space_weather: FilePath | None = None
    earth_orientation: FilePath | None = None

    def apply(self, even_if_empty: bool = False) -> None:
        """Make these the files of this process. If none is named, only `even_if_empty` returns to the bundled tables.

        Raises `InputError` for a file that is missing or damaged.
        """
        if even_if_empty or self.space_weather or self.earth_orientation:
            use_data_files(self.space_weather, self.earth_orientation)
