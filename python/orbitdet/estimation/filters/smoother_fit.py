"""A whole arc through a filter and its smoother, with restarts where it diverges."""

from dataclasses import dataclass

import numpy as np

from ...astro import Dynamics, Orbit, Tle, format_utc
from ...errors import NoResultError
from ..batch import checks
from ..core.arc import Arc
from ..result import Fit, Residuals
from ..settings import EstimatorSettings
from ._kernels.measurements import ABSENT, Tape, tape_of
from ._kernels.passes import Trace, refresh_residuals
from .filter import PATIENCE
from .initialisation import Starter
from .kalman import Belief, Engine

_FIRST_INSTANTS = 0, 1, 2, 4, 8, 16, 32  # at which a start is tried, since the first may be false


@dataclass
class _Run:
    """A stretch of the tape that the filter followed without a restart, and its belief at the end."""

    rows: slice
    belief: Belief


def filter_orbit(
    arc: Arc,
    dynamics: Dynamics,
    settings: EstimatorSettings,
    initial: Orbit | Tle | None = None,
    epoch_tai_ns: int | None = None,
) -> Fit:
    """The orbit by the filter that `settings.method` names.

    Without `settings.smooth`, an epoch within the arc gets only what the measurements up to it say.
    """
    starter = Starter(dynamics, settings, initial)
    checks.require_enough(arc)
    epoch_tai_ns = arc.span[1] if epoch_tai_ns is None else epoch_tai_ns
    starts = (
        starter.start(arc.within((int(tai_ns), arc.span[1])))
        for tai_ns in arc.instants_tai_ns[:-2].take(_FIRST_INSTANTS, mode="clip")
    )
    belief, engine = next(filter(None, starts), None), starter.engine
    if belief is None or engine is None:
        raise NoResultError(f"the filter cannot start: {starter.reason}")
    tape, at = _with_instant(tape_of(arc.series, engine.unknowns), max(epoch_tai_ns, belief.tai_ns))
    trace = Trace.empty(tape, engine.unknowns.size, keeps_states=False, smooths=settings.smooth)
    runs, stated = _follow(starter, engine, belief, arc, tape, trace, at)
    for run in runs if settings.smooth else ():
        engine.smooth(trace.rows(run.rows))
        refresh_residuals(tape.rows(run.rows), engine.world, trace.rows(run.rows))
        if run.rows.start <= at < run.rows.stop:
            stated = Belief(int(tape.tai_ns[at]), trace.values[at], trace.roots[at])
    stated = engine.carried(stated or runs[-1].belief, epoch_tai_ns)
    orbit, residuals = engine.orbit_of(stated), _residuals(arc, tape, trace)
    return Fit(
        orbit,
        residuals,
        _problems(engine, runs[-1].belief, residuals, trace, tape),
        starter.prior.orbit if starter.prior else None,
        engine.unknowns.dynamics_of(stated.values),
        engine.unknowns.parameters(stated.values, stated.covariance),
        starter.method,
        starter.prior.description if starter.prior else "",
        (
            *(
                f"the filter diverged, and was restarted at {format_utc(tape.tai_ns[run.rows.start], 0)}"
                for run in runs[1:]
            ),
            *checks.remarks(residuals),
        ),
    )


def _with_instant(tape: Tape, tai_ns: int) -> tuple[Tape, int]:
    """The tape with a row that holds no measurement, and its place."""
    at = int(np.searchsorted(tape.tai_ns, tai_ns, side="right"))
    longer = tape.rows(np.insert(np.arange(len(tape.tai_ns)), at, 0))
    longer.tai_ns[at], longer.legs[at], longer.codes[at], longer.sources[at] = tai_ns, 0, ABSENT, -1
    return longer, at


def _follow(
    starter: Starter, engine: Engine, belief: Belief, arc: Arc, tape: Tape, trace: Trace, at: int
) -> tuple[list[_Run], Belief | None]:
    """The runs, and the filter's belief at row `at`."""
    row = int(np.searchsorted(tape.tai_ns, belief.tai_ns))
    runs, stated, patience = [_Run(slice(row, row), belief)], None, PATIENCE
    while row < len(tape.tai_ns):
        stop = at + 1 if row <= at else len(tape.tai_ns)
        belief, done = engine.run(belief, tape.rows(slice(row, stop)), trace.rows(slice(row, stop)), patience)
        row += done
        runs[-1] = _Run(slice(runs[-1].rows.start, row), belief)
        if row == stop:
            stated = belief if row == at + 1 else stated
            continue
        is_lost = done < patience or not trace.rejected[row - patience : row].any(axis=1).all()  # it met the ground
        first = max(row if is_lost else row - patience, runs[-1].rows.start + 1)
        rest = arc.within((int(tape.tai_ns[min(first, stop - 1)]), arc.span[1]))
        fresh = starter.start(rest, belief) if len(rest.instants_tai_ns) >= PATIENCE else None
        if fresh is not None and (first := int(np.searchsorted(tape.tai_ns, fresh.tai_ns))) > runs[-1].rows.start:
            runs[-1].rows = slice(runs[-1].rows.start, min(first, row))
            belief, row, patience = fresh, first, PATIENCE
            runs.append(_Run(slice(row, row), belief))
        elif is_lost:
            break
        else:
            # No orbit follows these measurements, so it is they that are wrong. Look less often while that lasts.
            patience = 2 * patience if done == patience else PATIENCE
    return runs, stated


def _residuals(arc: Arc, tape: Tape, trace: Trace) -> tuple[Residuals, ...]:
    found = []
    for number, series in enumerate(arc.series):
        rows, width = tape.sources[:, 0] == number, len(series.quantities)
        sigmas = np.where(series.present, series.sigmas, np.nan)
        found.append(
            Residuals(
                series.observations,
                trace.innovations[rows, :width],
                sigmas,
                trace.rejected[rows, :width],
                np.ones(width),
            )
        )
    return tuple(found)


def _problems(
    engine: Engine, last: Belief, residuals: tuple[Residuals, ...], trace: Trace, tape: Tape
) -> tuple[str, ...]:
    settings, orbit = engine.settings, engine.orbit_of(last)
    problems = [text for part in residuals for text in checks.too_many_rejected(part, settings)]
    ratio = np.sqrt(trace.squared.sum() / max((tape.codes >= 0).sum() - trace.rejected.sum(), 1))
    if ratio > (1 + settings.max_residual_ratio) / 2:  # the gate has already cut off the worst
        problems.append(
            f"the filter's innovations are {ratio:.1f} times what it expects; the stations' sigmas may be too small"
        )
    if (
        orbit.position_sigma_m > settings.max_position_sigma_m
        or orbit.velocity_sigma_m_s > settings.max_velocity_sigma_m_s
    ):
        problems.append(
            f"the orbit is unobservable: its sigmas are {orbit.position_sigma_m:,.0f} m and "
            f"{orbit.velocity_sigma_m_s:,.0f} m/s"
        )
    return tuple(problems or checks.impossibilities(orbit, engine.unknowns.dynamics.earth))
