"""The element set of a prediction, and its place in the output folder."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..._files import read_text
from ...astro import Dynamics, Orbit, Tle, format_utc
from ...astro.tabulated import TabulatedOrbit
from ...astro.time import DAY_NS
from ...errors import InputError, NoResultError
from ...estimation.tle_fit import fit_tle
from ...formats import read_catalogue, write_omm, write_tle
from ...tracking import Prediction
from ...tracking.motion import Burn
from .orbit_files import Identity

_MARK = "Written by orbitdet predict"


@dataclass(frozen=True)
class PredictedTle:
    """An element set, unless the orbit can have none, and `remarks` on it."""

    tle: Tle | None
    remarks: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        source: Orbit | Tle | TabulatedOrbit,
        burns: Sequence[Burn],
        prediction: Prediction,
        dynamics: Dynamics,
        who: Identity,
    ) -> "PredictedTle":
        """That of the object `who` at the start of its `prediction` from `source`. It spans none of the `burns`."""
        start = Orbit(int(prediction.tai_ns[0]), prediction.states[0])
        ends_ns, table = [end_ns for burn in burns for end_ns in (burn.tai_ns, burn.stop_tai_ns)], None
        if isinstance(source, TabulatedOrbit):
            ends_ns = [segment.span_tai_ns[0] for segment in source.segments[1:]]
            if (index := source.segment_at(prediction.tai_ns[:1])[0]) >= 0:
                table = TabulatedOrbit((source.segments[index],))
        try:
            if isinstance(source, Tle):
                return cls(source, ("holds the elements as they were given",)) if source.lines else cls(None)
            fitted = fit_tle(start, dynamics, who.norad_id, who.object_id, who.name, table=table)
        except (InputError, NoResultError) as error:
            return cls(None, (str(error),))
        earlier = [end_ns for end_ns in ends_ns if start.epoch_tai_ns - DAY_NS < end_ns <= start.epoch_tai_ns]
        later = [end_ns for end_ns in ends_ns if end_ns > start.epoch_tai_ns]
        limits = [f"holds only after the manoeuvre or break of {format_utc(max(earlier), 0)}"] if earlier else []
        limits += [f"holds only before the manoeuvre or break of {format_utc(min(later), 0)}"] if later else []
        return cls(fitted.tle, (f"lies {fitted}", *limits))

    def write(self, folder: Path, stem: str) -> list[str]:
        """Write `stem`.tle and `stem`.omm in `folder`, and give the notes for the summary."""
        if self.tle is None:
            return [f"there is no {stem}.tle: {remark}" for remark in self.remarks]
        write_tle(folder / f"{stem}.tle", self.tle)
        write_omm(folder / f"{stem}.omm", self.tle, [_MARK, *(f"This set {remark}" for remark in self.remarks)])
        return [f"{stem}.tle {remark}" for remark in self.remarks]


def free_stem(folder: Path, source: Path) -> str:
    """`orbit`, unless in `folder` that name is a fit's, the user's, or that of the input `source`."""

    def is_free(stem: str) -> bool:
        tle, omm = folder / f"{stem}.tle", folder / f"{stem}.omm"
        if source.resolve() in (tle.resolve(), omm.resolve()) or (
            stem == "orbit" and (folder / "result.json").exists()
        ):
            return False
        with suppress(InputError):
            if _MARK in read_text(omm):
                return not tle.exists() or read_catalogue(omm)[0].lines[1][7:68] in read_text(tle)
        return not tle.exists() and not omm.exists()

    return next(
        filter(is_free, itertools.chain(["orbit", "predicted"], (f"predicted-{n}" for n in itertools.count(2))))
    )
