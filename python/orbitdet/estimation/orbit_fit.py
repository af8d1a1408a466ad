"""The entry point of every method: from measurements as they come to an orbit with its diagnosis."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..astro import Dynamics, Orbit, Tle, format_utc
from ..astro.time import DAY_NS
from ..errors import NoResultError
from ..observations import Network, Observations, merge
from ..observations.observations import without_repeats
from .batch.troubleshoot import likely_causes
from .batch_fit import batch_fit
from .core.arc import Arc, is_within
from .core.series import Series
from .filter_fit import filter_fit
from .result import Fit, Residuals
from .settings import FILTERS, EstimatorSettings

DEFAULT_SETTINGS = EstimatorSettings()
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
    """Fit the orbit of one satellite to `observations`, and state it at `epoch_tai_ns` or else at the last of them.

    `network` holds the stations, and `dynamics` is the force model. `settings` is the `[estimator]` table, whose
    `method` picks the estimator. The measurements may come in any order, and a repeated one counts once. Where they
    cannot fix an orbit, `initial` starts the fit and is also a prior.

    A doubtful orbit comes back with its `problems`. Raises NoResultError, with the reason, if there is no orbit at all,
    and InputError for an unknown station or a missing sigma.
    """
    parts = [without_repeats(part) for part in sorted(merge(observations), key=lambda one: repr(one.link))]
    near, far = split_off_strays(parts)
    arc = Arc(Series(part, network) for part in near if len(part))
    if settings.errors == "real":
        dynamics = replace(dynamics, perturbations=None)  # those of an earlier fit would count twice
    try:
        fit = (filter_fit if settings.method in FILTERS else batch_fit)(arc, dynamics, settings, initial, epoch_tai_ns)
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
