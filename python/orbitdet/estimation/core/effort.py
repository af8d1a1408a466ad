"""A limit on the work of a fit, so that it always ends, and word of its progress.

Work is counted in steps of the integrator, and never by the clock, so a result does not depend on the machine.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from ...astro import Dynamics, Ephemeris
from ...astro.time import DAY_NS
from .arc import Arc

_STEPS = 600_000  # of the integrator, under the usual forces: some 15 s, or a thousand days of a low orbit
_STEPS_PER_DAY = 25_000  # of a longer arc
_USUAL_DEGREE = 40  # at which the gravity field doubles the cost of a step

Progress = Callable[[str, float], None]  # what is being done, and the share of its limit that is spent


@dataclass
class _Stage:
    name: str
    limit: float
    spent: float = 0.0


_stage: ContextVar[_Stage | None] = ContextVar("stage", default=None)
_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def reporting(progress: Progress | None) -> Iterator[None]:
    """Have every fit in the block call `progress` as it goes."""
    token = _progress.set(progress)
    try:
        yield
    finally:
        _progress.reset(token)


@contextmanager
def stage(name: str, arc: Arc, share: float = 1.0) -> Iterator[None]:
    """Limit the work in the block to a share of what one fit of the arc may take. It counts in an outer stage too."""
    days = (arc.span[1] - arc.span[0]) / DAY_NS if len(arc.instants_tai_ns) else 0.0
    own = _Stage(name, share * max(_STEPS, _STEPS_PER_DAY * days))
    token = _stage.set(own)
    try:
        yield
    finally:
        _stage.reset(token)
        if (outer := _stage.get()) is not None:
            outer.spent += own.spent


def spend(ephemeris: Ephemeris, dynamics: Dynamics) -> None:
    """Count one propagation."""
    if (own := _stage.get()) is not None:
        own.spent += ephemeris.steps * (1 + (dynamics.forces.gravity_degree / _USUAL_DEGREE) ** 2)
        if progress := _progress.get():
            progress(own.name, min(own.spent / own.limit, 1.0))


def is_spent() -> bool:
    own = _stage.get()
    return own is not None and own.spent > own.limit
