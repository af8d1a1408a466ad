"""The entry point of every method: from measurements as they come to an orbit with its diagnosis."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from ..astro import Dynamics, Orbit, Tle, format_utc
from ..astro.time import DAY_NS
from ..errors import NoResultError
from ..observations import Network, Observations, merge
from ..observations.observations import without_repeats
from .batch.budget import listed
from .batch.estimate import Estimate
from .batch.reduced_dynamics import ReducedDynamicFit, needs_error_model
from .batch.solver import best_estimate
from .batch.troubleshoot import is_strained, likely_causes
from .core.arc import Arc, is_within
from .core.series import Series
from .filters.smoother_fit import filter_orbit
from .manoeuvres import with_manoeuvres
from .result import Fit, Residuals
from .settings import FILTERS, EstimatorSettings

DEFAULT_SETTINGS = EstimatorSettings()
_DISAGREEMENT = 22.0  # squared sigmas, between two orbits of the same measurements
_FAR_DAYS = 20
_STRAY_SHARE = 0.1
_MOST_STRAYS = 2  # in one place; three could be a pass


def fit_orbit(
    observations: Sequence[Observations],
    network: Network,
    dynamics: Dynamics,
    settings: EstimatorSettings = DEFAULT_SETTINGS,
    initial: Orbit | Tle | None = None,
    epoch_tai_ns: int | None = None,
) -> Fit:
    """The orbit of one satellite by `settings.method`, stated at `epoch_tai_ns` or else at the last observation.

    The measurements may come in any order, and a repeated one counts once. Where they cannot fix an orbit,
    `initial` is also a prior. A doubtful orbit comes back with its `problems`. If there is none at all,
    NoResultError says why.
    """
    parts = [without_repeats(part) for part in sorted(merge(observations), key=lambda one: repr(one.link))]
    near, far = split_off_strays(parts)
    arc = Arc(Series(part, network) for part in near if len(part))
    if settings.errors == "real":
        dynamics = replace(dynamics, perturbations=None)  # those of an earlier fit would count twice
    try:
        fit = (_filter_fit if settings.method in FILTERS else _batch_fit)(
            arc, dynamics, settings, initial, epoch_tai_ns
        )
    except NoResultError as error:
        if causes := likely_causes(arc, dynamics, settings, initial, None):
            raise NoResultError("; ".join([*causes, f"as they are, {error}"])) from None
        raise
    strays = [unfitted(Series(part, network)) for part in far if len(part)]
    notes = [
        f"a measurement of {format_utc(tai_ns, 0)} is weeks from all others, and was rejected: check its date"
        for part in strays
        for tai_ns in part.observations.tai_ns[:1]
    ]
    return replace(fit, residuals=(*fit.residuals, *strays), notes=(*fit.notes, *notes))


def _filter_fit(
    arc: Arc, dynamics: Dynamics, settings: EstimatorSettings, initial: Orbit | Tle | None, epoch_tai_ns: int | None
) -> Fit:
    """Under an error model, a batch fit first learns its sizes and looks for manoeuvres."""
    estimate = None
    if needs_error_model(arc, settings):
        with suppress(NoResultError):
            estimate = best_estimate(arc, dynamics, settings, initial)
    if estimate is not None:
        if changed := fit_with_manoeuvres(estimate, epoch_tai_ns):
            return changed
        if not estimate.problems and isinstance(learnt := estimate.correction, ReducedDynamicFit):
            filtered = filter_orbit(arc, dynamics, settings, initial, epoch_tai_ns, learnt)
            return _held_against(filtered, fit_with_diagnostics(estimate, initial, epoch_tai_ns))
        # Only a process noise of the user's own can follow what the error model cannot.
        if settings.process_noise_m2_s3 is None:
            fit = fit_with_diagnostics(estimate, initial, epoch_tai_ns)
            return replace(fit, notes=(*fit.notes, "this is the batch fit, from which the filter takes its errors"))
    fit = with_manoeuvres(filter_orbit(arc, dynamics, settings, initial, epoch_tai_ns), arc, dynamics, settings)
    causes = likely_causes(arc, dynamics, settings, initial, None) if fit.problems and not fit.manoeuvres else []
    return replace(fit, problems=(*causes, *fit.problems))


def _held_against(filtered: Fit, batch: Fit) -> Fit:
    """A filter's fit, with what the batch fit of the same errors has to say."""
    shift, problems = filtered.orbit.state - batch.orbit.state, (*batch.problems, *filtered.problems)
    covariance = np.asarray(filtered.orbit.covariance) + np.asarray(batch.orbit.covariance)
    if shift @ np.linalg.solve(covariance, shift) > _DISAGREEMENT:
        problems += (
            f"the filter ends {np.linalg.norm(shift[:3]):,.0f} m from the batch fit, beyond their sigmas, so it "
            'may have diverged: set estimator.method = "batch"',
        )
    return replace(
        filtered,
        problems=problems,
        notes=tuple(dict.fromkeys((*filtered.notes, *batch.notes))),
        errors=batch.errors,
        error_budget=listed({name: sigma**2 for name, sigma in batch.error_budget}, filtered.orbit.position_sigma_m**2),
    )


def _batch_fit(
    arc: Arc, dynamics: Dynamics, settings: EstimatorSettings, initial: Orbit | Tle | None, epoch_tai_ns: int | None
) -> Fit:
    @cache
    def watched(estimate: Estimate) -> Fit | None:
        return fit_with_manoeuvres(estimate, epoch_tai_ns)

    def is_explained_by_manoeuvre(estimate: Estimate) -> bool:
        """No other start would mend a misfit that a manoeuvre explains, but freeing a beacon's carrier might."""
        changed = None if any(one.is_beacon for one in arc.series) else watched(estimate)
        return changed is not None and changed.trustworthy

    estimate = best_estimate(arc, dynamics, settings, initial, is_explained_by_manoeuvre=is_explained_by_manoeuvre)
    return watched(estimate) or fit_with_diagnostics(estimate, initial, epoch_tai_ns)


def final_fit(estimate: Estimate, initial: Orbit | Tle | None, epoch_tai_ns: int | None) -> Fit:
    """How every tracker ends: through any manoeuvres, or else as it is, with the causes of any problems."""
    return fit_with_manoeuvres(estimate, epoch_tai_ns) or fit_with_diagnostics(estimate, initial, epoch_tai_ns)


def fit_with_manoeuvres(estimate: Estimate, epoch_tai_ns: int | None) -> Fit | None:
    """The fit with manoeuvres, or without bad passes, if the arc has any."""
    arc, dynamics = estimate.arc, estimate.stated_dynamics
    epoch_tai_ns = arc.span[1] if epoch_tai_ns is None else epoch_tai_ns
    plain = estimate.unstated
    changed = with_manoeuvres(plain, arc, dynamics, estimate.settings, epoch_tai_ns)
    return None if changed is plain else changed


def fit_with_diagnostics(estimate: Estimate, initial: Orbit | Tle | None, epoch_tai_ns: int | None) -> Fit:
    """The fit at an epoch. Any problems are led by their likely causes."""
    fit = estimate.fit(epoch_tai_ns)
    if not estimate.problems and not is_strained(estimate):
        return fit
    causes = likely_causes(estimate.arc, estimate.stated_dynamics, estimate.settings, initial, estimate)
    return replace(fit, problems=(*causes, *fit.problems))


def split_off_strays(parts: Sequence[Observations]) -> tuple[list[Observations], list[Observations]]:
    """The measurements, and the odd ones at either end that are dated too far from them to be worth reaching."""
    instants_ns = np.unique(np.concatenate([np.empty(0, np.int64), *(part.tai_ns for part in parts)]))
    groups = np.split(instants_ns, np.flatnonzero(np.diff(instants_ns) > _FAR_DAYS * DAY_NS) + 1)
    real = [group for group in groups if len(group) > _MOST_STRAYS]
    if len(groups) == 1 or not real or sum(map(len, real)) < (1 - _STRAY_SHARE) * len(instants_ns) - 1:
        return list(parts), []
    near = [is_within(part.tai_ns, (real[0][0], real[-1][-1])) for part in parts]
    return list(map(Observations.select, parts, near)), list(map(Observations.select, parts, map(np.invert, near)))


def unfitted(series: Series) -> Residuals:
    unknown, sigmas = np.full(series.present.shape, np.nan), np.where(series.present, series.sigmas, np.nan)
    return Residuals(series.observations, unknown, sigmas, series.present, np.ones(len(series.quantities)))
