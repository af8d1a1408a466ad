"""The `[recording]` table."""

from typing import Annotated

from pydantic import AfterValidator

from ..settings import FilePath, Positive, Settings
from .sigmf_datatypes import component_type


def _known(datatype: str) -> str:
    component_type(datatype)
    return datatype.strip().lower()


Datatype = Annotated[str, AfterValidator(_known)]


class RecordingSettings(Settings):
    """Where and how a run is recorded. `raw_datatype` says instead that `source.path` has no metadata."""

    table = "recording"

    path: FilePath | None = None
    datatype: Datatype = "cf32_le"
    full_scale: Positive | None = None
    overwrite: bool = False
    raw_datatype: Datatype | None = None
