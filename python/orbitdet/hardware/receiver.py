"""The `[receiver]` table."""

from typing import Annotated

from pydantic import Field

from ..settings import FilePath, Number, Settings


class ReceiverSettings(Settings):
    """What is done to samples before the search. `cancel` is on by default for a radio, or with a calibration."""

    table = "receiver"

    calibration: FilePath | None = None
    cancel: bool | None = None
    clutter_range_m: Annotated[Number, Field(ge=0, le=1e6)] = 20e3
