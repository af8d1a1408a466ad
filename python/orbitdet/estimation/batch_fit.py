"""The batch method from start to end: the best estimate, its manoeuvres, and the causes of any problems."""

from dataclasses import replace
from functools import cache

from ..astro import Dynamics, Orbit, Tle
from .batch.estimate import Estimate
from .batch.solver import best_estimate
from .batch.troubleshoot import is_strained, likely_causes
from .core.arc import Arc
from .manoeuvres import with_manoeuvres
from .result import Fit
from .settings import EstimatorSettings


def batch_fit(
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
