"""A whole arc through a filter and its smoother, with restarts where it diverges."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...astro import Dynamics, Orbit, Tle, format_utc
from ...errors import NoResultError
from ..batch import checks
from ..batch.reduced_dynamics import ReducedDynamicFit
from ..core.arc import Arc, passes
from ..result import Fit, Residuals
from ..settings import EstimatorSettings
from ._kernels.measurements import ABSENT, PackedMeasurements, pack_measurements
from ._kernels.passes import FilterHistory, refresh_residuals
from .error_states import ErrorStates
from .filter import PATIENCE
from .initialisation import FilterInitialiser
from .kalman import GaussianState, KalmanFilter

_FIRST_INSTANTS = 0, 1, 2, 4, 8, 16, 32  # at which a start is tried, since the first may be false


@dataclass
class _Run:
    """A stretch of the packed measurements that the filter followed without a restart, and its state at the end."""

    rows: slice
    estimate: GaussianState


class Filtered(NamedTuple):
    fit: Fit
    restart_tai_ns: int | None  # the last


def filter_orbit(
    arc: Arc,
    dynamics: Dynamics,
    settings: EstimatorSettings,
    initial: Orbit | Tle | None = None,
    epoch_tai_ns: int | None = None,
    learnt: ReducedDynamicFit | None = None,
    start: Orbit | None = None,
) -> Filtered:
    """The orbit by the filter that `settings.method` names.

    Without `settings.smooth`, an epoch within the arc gets only what the measurements up to it say. `learnt`
    is a sound batch fit of the same arc, from which the filter takes the sizes of the errors. `start` is the
    orbit of such a fit, to be used in place of an initialiser.
    """
    initialiser = FilterInitialiser(dynamics, settings, initial, start)
    checks.require_enough(arc)
    epoch_tai_ns = arc.span[1] if epoch_tai_ns is None else epoch_tai_ns
    starts = (
        initialiser.start(arc.within((int(tai_ns), arc.span[1])))
        for tai_ns in arc.instants_tai_ns[:-2].take(_FIRST_INSTANTS, mode="clip")
    )
    estimate, kalman = next(filter(None, starts), None), initialiser.kalman
    if estimate is None or kalman is None:
        raise NoResultError(f"the filter cannot start: {initialiser.reason}")
    solved, errors = kalman.unknowns, None if learnt is None else ErrorStates(learnt)
    if errors is not None:
        kalman, estimate = errors.added_to(kalman, estimate, is_helped=start is not None)
    packed, at = _with_instant(pack_measurements(arc.series, kalman.unknowns), max(epoch_tai_ns, estimate.tai_ns))
    packed = packed if errors is None else errors.applied_to(packed)
    history = FilterHistory.empty(packed, kalman.unknowns.size, keeps_states=False, smooths=settings.smooth)
    # If a batch fit has learnt the errors, one orbit is known to fit, so a run of rejections is the sensor's.
    runs, stated = _follow(None if learnt else initialiser, kalman, estimate, arc, packed, history, at)
    shown = packed if errors is None else errors.without_noise(packed)
    for run in runs if settings.smooth else ():
        kalman.smooth(history.rows(run.rows))
        refresh_residuals(shown.rows(run.rows), kalman.signal_path, history.rows(run.rows))
        if run.rows.start <= at < run.rows.stop:
            stated = GaussianState(int(packed.tai_ns[at]), history.values[at], history.roots[at])
    stated = kalman.carried(stated or runs[-1].estimate, epoch_tai_ns)
    orbit, residuals = kalman.orbit_of(stated), _residuals(arc, packed, history)
    fit = Fit(
        orbit,
        residuals,
        _problems(kalman, runs[-1].estimate, residuals, history, packed) or _forgotten(runs, packed, epoch_tai_ns),
        prior=initialiser.prior.orbit if initialiser.prior else None,
        dynamics=kalman.unknowns.dynamics_of(stated.values),
        parameters=solved.parameters(stated.values, stated.covariance),
        first_orbit=initialiser.method,
        prior_description=initialiser.prior.description if initialiser.prior else "",
        notes=(
            *(
                f"the filter diverged, and was restarted at {format_utc(packed.tai_ns[run.rows.start], 0)}"
                for run in runs[1:]
            ),
            *checks.remarks(residuals),
        ),
    )
    return Filtered(fit, int(packed.tai_ns[runs[-1].rows.start]) if len(runs) > 1 else None)


def _with_instant(packed: PackedMeasurements, tai_ns: int) -> tuple[PackedMeasurements, int]:
    """The packed measurements with a row that holds no measurement, and its place."""
    at = int(np.searchsorted(packed.tai_ns, tai_ns, side="right"))
    longer = packed.rows(np.insert(np.arange(len(packed.tai_ns)), at, 0))
    longer.tai_ns[at], longer.legs[at], longer.codes[at], longer.sources[at] = tai_ns, 0, ABSENT, -1
    return longer, at


def _follow(
    initialiser: FilterInitialiser | None,
    kalman: KalmanFilter,
    estimate: GaussianState,
    arc: Arc,
    packed: PackedMeasurements,
    history: FilterHistory,
    at: int,
) -> tuple[list[_Run], GaussianState | None]:
    """The runs, and the filter's state at row `at`. Without an initialiser there is no restart."""
    row = int(np.searchsorted(packed.tai_ns, estimate.tai_ns))
    runs, stated, patience = [_Run(slice(row, row), estimate)], None, PATIENCE
    while row < len(packed.tai_ns):
        stop = at + 1 if row <= at else len(packed.tai_ns)
        estimate, done = kalman.run(estimate, packed.rows(slice(row, stop)), history.rows(slice(row, stop)), patience)
        row += done
        runs[-1] = _Run(slice(runs[-1].rows.start, row), estimate)
        if row == stop:
            stated = estimate if row == at + 1 else stated
            continue
        is_lost = done < patience or not history.rejected[row - patience : row].any(axis=1).all()  # it met the ground
        first = max(row if is_lost else row - patience, runs[-1].rows.start + 1)
        rest = arc.within((int(packed.tai_ns[min(first, stop - 1)]), arc.span[1]))
        fresh = initialiser.start(rest, estimate) if initialiser and len(rest.instants_tai_ns) >= PATIENCE else None
        if fresh is not None and (first := int(np.searchsorted(packed.tai_ns, fresh.tai_ns))) > runs[-1].rows.start:
            runs[-1].rows = slice(runs[-1].rows.start, min(first, row))
            estimate, row, patience = fresh, first, PATIENCE
            runs.append(_Run(slice(row, row), estimate))
        elif is_lost:
            break
        else:
            # No orbit follows these measurements, so it is they that are wrong. Look less often while that lasts.
            patience = 2 * patience if done == patience else PATIENCE
    return runs, stated


def _forgotten(runs: list[_Run], packed: PackedMeasurements, epoch_tai_ns: int) -> tuple[str, ...]:
    """After a restart, one pass that may be bad is no ground for giving up what earlier passes had shown."""
    restart_ns, last_ns = int(packed.tai_ns[runs[-1].rows.start]), packed.tai_ns[packed.sources[:, 0] >= 0]
    before, after = (len(passes(last_ns[rows])) for rows in (last_ns < restart_ns, last_ns >= restart_ns))
    if len(runs) == 1 or epoch_tai_ns < restart_ns or after > 1 or before < 2:
        return ()
    return (
        f"the filter lost the satellite at {format_utc(restart_ns, 0)}, and its orbit rests on that pass alone: "
        "the pass may be bad, or the satellite may have manoeuvred",
    )


def _residuals(arc: Arc, packed: PackedMeasurements, history: FilterHistory) -> tuple[Residuals, ...]:
    found = []
    for number, series in enumerate(arc.series):
        rows, width = packed.sources[:, 0] == number, len(series.quantities)
        sigmas = np.where(series.present, series.sigmas, np.nan)
        found.append(
            Residuals(
                series.observations,
                history.innovations[rows, :width],
                sigmas,
                history.rejected[rows, :width],
                np.ones(width),
            )
        )
    return tuple(found)


def _problems(
    kalman: KalmanFilter,
    last: GaussianState,
    residuals: tuple[Residuals, ...],
    history: FilterHistory,
    packed: PackedMeasurements,
) -> tuple[str, ...]:
    settings, orbit = kalman.settings, kalman.orbit_of(last)
    problems = [text for part in residuals for text in checks.too_many_rejected(part, settings)]
    ratio = np.sqrt(history.squared.sum() / max((packed.codes >= 0).sum() - history.rejected.sum(), 1))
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
    return tuple(problems or checks.impossibilities(orbit, kalman.unknowns.dynamics.earth))
