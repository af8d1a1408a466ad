"""The `[truth]` table: the errors of the real world that a simulation switches on."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ..astro import Forces, Spacecraft
from ..settings import Number, Seed, Settings

_Share = Annotated[Number, Field(ge=0, le=1)]
_Tec = Annotated[Number, Field(ge=0, le=1000)]
_Turn = Annotated[Number, Field(ge=-10, le=10)]
# The integrator's steps would miss a force that changed faster.
_ForceTime = Annotated[Number, Field(ge=300, le=1e8)]
_TIME_OF = {"density_sigma": "density_time_s", "acceleration_sigma_m_s2": "acceleration_time_s"}
_TIME_OF["wander_share"] = "wander_time_s"


class TruthSettings(Settings):
    """How the simulated world differs from the one that the estimator is told of. See docs/real-effects.md."""

    table = "truth"

    seed: Seed | None = None

    forces: Forces = Forces()  # of these two, only the keys that are stated count
    spacecraft: Spacecraft = Spacecraft()
    density_sigma: Annotated[Number, Field(ge=0, le=2)] = 0.0
    density_time_s: _ForceTime = 21_600.0
    acceleration_sigma_m_s2: Annotated[Number, Field(ge=0, le=1e-3)] = 0.0
    acceleration_time_s: _ForceTime = 1800.0

    wander_share: _Share = 0.0
    wander_time_s: Annotated[Number, Field(ge=1e-3, le=1e8)] = 20.0
    pass_offset_share: _Share = 0.0
    pass_carrier_sigma_hz: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    pass_drift_sigma_hz_s: Annotated[Number, Field(ge=0, le=1e3)] = 0.0
    carrier_walk_hz: Annotated[Number, Field(ge=0, le=1e3)] = 0.0  # after one second
    linewidth_hz: Annotated[Number, Field(ge=0, le=1e4)] = 0.0

    vertical_tec_tecu: _Tec | None = None
    vertical_tec_sigma_tecu: _Tec = 0.0
    attitude_deg: tuple[_Turn, _Turn, _Turn] = (0.0, 0.0, 0.0)
    attitude_sigma_deg: Annotated[Number, Field(ge=0, le=10)] = 0.0
    element_phases_deg: tuple[Annotated[Number, Field(ge=-360, le=360)], ...] = ()
    element_phase_sigma_deg: Annotated[Number, Field(ge=0, le=60)] = 0.0
    stellar_aberration: bool = False

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.wander_share + self.pass_offset_share > 1 + 1e-12:
            raise ValueError("wander_share and pass_offset_share are shares of one variance, so 1 at most together")
        for size, time in _TIME_OF.items():
            if time in self.model_fields_set and size not in self.model_fields_set:
                raise ValueError(f"{time} needs {size}")
        return self

    @property
    def white_share(self) -> float:
        """The share of the noise's variance that neither wanders nor holds for a pass."""
        return max(1 - self.wander_share - self.pass_offset_share, 0.0)

    @property
    def effects(self) -> list[str]:
        """The keys that switch an effect on."""
        on = [key for key in ("forces", "spacecraft") if getattr(self, key).model_fields_set]
        passive = {"seed", "forces", "spacecraft", *_TIME_OF.values()}
        fields = type(self).model_fields
        return on + [key for key, field in fields.items() if key not in passive and getattr(self, key) != field.default]
