"""The `[stream]`, `[recording]` and `[population]` tables."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ..astro.time import Instant
from ..hardware.datatypes import component_type
from ..settings import FilePath, NonNegative, Number, Positive, Seed, Settings


class StreamSettings(Settings):
    """How one host takes part in a stream. The keys are described in docs/stream.md."""

    table = "stream"

    mode: Literal["reliable", "publish"] = "reliable"
    publish: str | None = None
    spool_folder: FilePath | None = None
    secret_key: FilePath | None = None
    server_key: FilePath | None = None
    client_keys: tuple[FilePath, ...] = ()
    insecure: bool = False

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        has_peers = self.server_key is not None or bool(self.client_keys)
        if has_peers and self.secret_key is None:
            raise ValueError("server_key and client_keys need this host's own secret_key; `orbitdet keys` makes one")
        if self.secret_key is not None and not has_peers:
            raise ValueError(
                "secret_key needs client_keys, for an end that binds, or server_key, for one that connects"
            )
        if self.mode == "publish" and self.publish is None:
            raise ValueError('mode = "publish" needs publish, the endpoint at which to do so')
        return self


def _known(datatype: str, may_be_real: bool = False) -> str:
    component_type(datatype, may_be_real=may_be_real)
    return datatype.strip().lower()


def _in_order(retunes: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if any(earlier[0] >= later[0] for earlier, later in pairwise(retunes)):
        raise ValueError("must be pairs of [seconds, hertz] in order of time")
    return retunes


Datatype = Annotated[str, AfterValidator(_known)]


class RecordingSettings(Settings):
    """Where and how a run is recorded. The keys from `raw_datatype` on describe `source.path` instead."""

    table = "recording"

    path: FilePath | None = None
    datatype: Datatype = "cf32_le"
    full_scale: Positive | None = None
    overwrite: bool = False
    raw_datatype: Annotated[str, AfterValidator(lambda datatype: _known(datatype, may_be_real=True))] | None = None
    start: Instant | None = None
    invert: bool = False
    converter_hz: Annotated[Number, Field(ge=-1e12, le=1e12)] = 0.0
    retunes: Annotated[
        tuple[tuple[Annotated[NonNegative, Field(le=1e8)], Positive], ...], AfterValidator(_in_order)
    ] = ()


class PopulationSettings(Settings):
    """Generated from bands of altitude and inclination, or drawn from a catalogue."""

    table = "population"

    count: Annotated[int, Field(ge=1, le=200_000, strict=True)] | None = None
    catalogue: FilePath | None = None
    draw: Literal["objects", "bands"] = "objects"
    altitude_m: Annotated[Number, Field(ge=300e3, le=1e7)] | None = None
    inclination_deg: Annotated[Number, Field(ge=0, le=180)] | None = None
    inclination_sigma_deg: NonNegative | None = None
    mean_eccentricity: Annotated[Number, Field(ge=0, lt=0.25)] | None = None
    placement: Literal["anywhere", "before_fence"] = "anywhere"
    rcs_m2: Positive = 0.01
    seed: Seed = 0

    @property
    def is_given(self) -> bool:
        return bool(self.model_fields_set)
