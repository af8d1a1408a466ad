"""A filter as the method: it takes its errors from a batch fit, and is then held against that fit."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..astro import Dynamics, Orbit, Tle
from ..errors import NoResultError
from .batch.budget import listed
from .batch.estimate import Estimate
from .batch.reduced_dynamics import ReducedDynamicFit, needs_error_model
from .batch.solver import best_estimate
from .batch.troubleshoot import likely_causes
from .batch_fit import fit_with_diagnostics, fit_with_manoeuvres
from .core.arc import Arc, passes
from .filters.smoother_fit import filter_orbit
from .manoeuvres import with_manoeuvres
from .result import Fit
from .settings import EstimatorSettings

_DISAGREEMENT = 16.0  # squared sigmas, between two orbits of the same measurements


def filter_fit(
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
            return _with_learnt_errors(estimate, learnt, initial, epoch_tai_ns)
        if estimate.explains_data:
            fit = fit_with_diagnostics(estimate, initial, epoch_tai_ns)
            return replace(fit, notes=(*fit.notes, "this is the batch fit, from which the filter takes its errors"))
    # Where no one orbit fits, a filter may yet follow the satellite, by a restart or by the user's process noise.
    fit, restart_ns = filter_orbit(arc, dynamics, settings, initial, epoch_tai_ns)
    if estimate is None:
        fit = with_manoeuvres(fit, arc, dynamics, settings)
        if restart_ns is not None and settings.manoeuvres and not fit.manoeuvres:
            # The orbit after a restart may be too far from the earlier passes for the search to start from.
            with suppress(NoResultError):
                fit = fit_with_manoeuvres(best_estimate(arc, dynamics, settings, initial), epoch_tai_ns) or fit
    elif fit.trustworthy and restart_ns is not None and arc.span[0] < restart_ns <= fit.orbit.epoch_tai_ns:
        rest = filter_fit(arc.within((restart_ns, arc.span[1])), dynamics, settings, None, epoch_tai_ns)
        return replace(rest, residuals=fit.residuals, notes=tuple(dict.fromkeys((*fit.notes, *rest.notes))))
    elif fit.trustworthy and restart_ns is None and settings.process_noise_m2_s3 is None:
        return replace(fit, problems=fit_with_diagnostics(estimate, initial, epoch_tai_ns).problems)
    causes = likely_causes(arc, dynamics, settings, initial, None) if fit.problems and not fit.manoeuvres else []
    return replace(fit, problems=(*causes, *fit.problems))


def _with_learnt_errors(
    estimate: Estimate, learnt: ReducedDynamicFit, initial: Orbit | Tle | None, epoch_tai_ns: int | None
) -> Fit:
    arc, settings, batch = estimate.arc, estimate.settings, fit_with_diagnostics(estimate, initial, epoch_tai_ns)
    # A vague start is linearised badly across the first gap, which a filter never makes good.
    knows_only_the_past = not settings.smooth and epoch_tai_ns is not None and epoch_tai_ns < arc.span[1]
    is_helped = len(passes(arc.instants_tai_ns)) > 1 and settings.initialiser is None and not knows_only_the_past
    start = estimate.stated_at(arc.span[0]) if is_helped else None
    return _held_against(
        filter_orbit(arc, estimate.stated_dynamics, settings, initial, epoch_tai_ns, learnt, start).fit, batch
    )


def _disagree(one: Fit, other: Fit) -> bool:
    shift = one.orbit.state - other.orbit.state
    covariance = np.asarray(one.orbit.covariance) + np.asarray(other.orbit.covariance)
    return bool(shift @ np.linalg.solve(covariance, shift) > _DISAGREEMENT)


def _held_against(filtered: Fit, batch: Fit) -> Fit:
    """A filter's fit, with what the batch fit of the same errors has to say."""
    shift, problems = filtered.orbit.state - batch.orbit.state, (*batch.problems, *filtered.problems)
    if _disagree(filtered, batch):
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
