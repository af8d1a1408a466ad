"""One target's detections and the orbit through them, and the tests of whether others belong to it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, chdtri

from ..._linalg import diagonals, masked, times
from ..._numeric import Floats, Integers
from ...astro import Dynamics, Orbit, Tle
from ...astro.propagation import PropagationError
from ...astro.time import DAY_NS
from ...errors import NoResultError
from ...estimation import EstimatorSettings, Fit
from ...estimation.batch.estimate import Estimate
from ...estimation.batch.solver import best_estimate
from ...estimation.batch_fit import final_fit
from ...estimation.core.arc import Arc, is_within
from ...estimation.core.series import Comparison, Series
from ...estimation.errors.noise import with_variances
from ...estimation.orbit_fit import fit_orbit
from ...estimation.settings import FILTERS
from ...observations import Link, Network, Observations, merge
from .forecast import Forecast

_WIDEST_GATE = 100.0  # in measurement sigmas; a vaguer prediction would gather false alarms one by one
_REACH_NS = 3 * DAY_NS  # beyond a short arc, within which single detections are gated

MeanAndCovariance = tuple[Floats, Floats]  # the values of a fit's unknowns, and their covariance


@dataclass(frozen=True)
class FitContext:
    """What every fit of a run has in common."""

    network: Network
    dynamics: Dynamics
    settings: EstimatorSettings
    initial: Orbit | Tle | None


class Track:
    """Detections, as they were received, and their batch fit. Raises NoResultError if they give no orbit."""

    def __init__(self, context: FitContext, detections: Sequence[Observations], earlier: "Track | None" = None) -> None:
        self.context, self.detections = context, merge(detections)
        arc = Arc.of(self.detections, context.network)
        if earlier is None or earlier.estimate.prior is not None:
            self.estimate: Estimate = best_estimate(arc, context.dynamics, context.settings, context.initial)
        else:
            self.estimate = earlier.estimate.continued(arc)

    @cached_property
    def forecast(self) -> Forecast:
        return Forecast(self.estimate)

    def __len__(self) -> int:
        return sum(map(len, self.detections))

    def fit(self, epoch_tai_ns: int | None) -> Fit:
        """The orbit by the estimator's method. If a filter cannot start, the batch fit stands in and says so."""
        context = self.context
        notes: tuple[str, ...] = ()
        if context.settings.method in FILTERS:
            try:
                return fit_orbit(
                    self.detections, context.network, context.dynamics, context.settings, context.initial, epoch_tai_ns
                )
            except NoResultError as error:
                notes = (f"this is the batch fit, since {error}",)
        fit = final_fit(self.estimate, context.initial, epoch_tai_ns)
        return replace(fit, notes=(*fit.notes, *notes))

    @property
    def is_confirmed(self) -> bool:
        """Whether enough detections fit one orbit in every respect for chance to be ruled out."""
        clean = sum(int((~part.rejected.any(axis=1)).sum()) for part in self.estimate.residuals)
        return self.estimate.explains_data and clean >= self.context.settings.min_detections

    def without_outliers(self) -> list[Observations]:
        """The detections, less those of which half or more was rejected: they are of something else."""
        pairs = zip(self.detections, self.estimate.residuals, strict=True)
        return [part.select(fitted.rejected.sum(axis=1) < fitted.used.sum(axis=1)) for part, fitted in pairs]

    @property
    def outliers(self) -> int:
        return len(self) - sum(map(len, self.without_outliers()))

    def dwells_tai_ns(self, link: Link) -> Integers:
        return next((part.tai_ns for part in self.detections if part.link == link), np.empty(0, np.int64))

    def noise(self, series: Series) -> Floats:
        """The covariances of some measurements, widened as far as the fit found necessary on their link."""
        fitted = [part for part in self.estimate.residuals if part.observations.link == series.link]
        scales = {
            key: scale
            for part in fitted
            for key, scale in zip(part.observations.quantities, part.noise_scale, strict=True)
        }
        widening = np.array([scales.get(quantity, 1.0) ** 2 - 1 for quantity in series.quantities])
        return with_variances(series.covariance, series.sigmas**2 * widening)

    def distances(self, series: Series, posterior: MeanAndCovariance | None = None) -> Floats:
        """The squared Mahalanobis distance (n,) of each detection from the orbit; infinite outside the gate."""
        first_ns, last_ns = self.estimate.arc.span
        reach_ns = max(_REACH_NS, last_ns - first_ns)
        # One detection with a wrong date would otherwise cost months of propagation at every search.
        rows = np.flatnonzero(is_within(series.tai_ns, (first_ns - reach_ns, last_ns + reach_ns)))
        distances = np.full(len(series), np.inf)
        if len(rows):
            with suppress(PropagationError):
                distances[rows] = self._gated(series.select(rows), posterior)
        return distances

    def _gated(self, series: Series, posterior: MeanAndCovariance | None) -> Floats:
        compared, spread = self.predict(series, posterior)
        noise = self.noise(series)
        sharp = np.all(diagonals(spread) <= _WIDEST_GATE**2 * diagonals(noise), axis=1) & series.present.any(axis=1)
        information = np.linalg.inv(masked(noise + spread, series.present & sharp[:, None]))
        distances = np.sum(compared.residuals * times(information, compared.residuals), axis=1)
        gate = chdtri(series.present.sum(axis=1), chdtrc(1, self.context.settings.gate_sigma**2))
        return np.where(sharp & (distances < gate), distances, np.inf)

    def predict(self, series: Series, posterior: MeanAndCovariance | None = None) -> tuple[Comparison, Floats]:
        """How some measurements compare with the orbit, and the covariances (n, m, m) of its predictions.

        `posterior` is a filter's update of the batch fit. It too is linearised about the batch fit,
        since a moving reference would find information in a bent valley where there is none.
        """
        unknowns, reference = self.estimate.unknowns, self.estimate.values
        values, covariance = posterior or (reference, self.estimate.covariance)
        compared = unknowns.compare(series, self.forecast.ephemeris(series.tai_ns), reference)
        partials = compared.partials
        spread = partials @ covariance @ partials.swapaxes(1, 2) + self.forecast.unmodelled_covariance(series, partials)
        return Comparison(compared.residuals - partials @ (values - reference), partials), spread

    def joined(self, tracklet: Observations) -> "Track | None":
        """This track with a tracklet added, if one orbit fits both. It may lie far beyond the sharp gate."""
        if np.isin(tracklet.tai_ns, self.dwells_tai_ns(tracklet.link)).any():
            return None
        series = Series(tracklet, self.context.network)
        try:
            compared, spread = self.predict(series)
            # Far from the arc only the sigmas of a linear prediction hold, not its correlations.
            misses = np.abs(compared.residuals) / np.sqrt(diagonals(self.noise(series) + spread))
            if np.median(misses.max(axis=1)) > self.context.settings.gate_sigma:
                return None
            both = Track(self.context, [*self.detections, tracklet], self)
        except NoResultError:
            return None
        allowed = self.context.settings.max_rejected_fraction * min(len(tracklet), len(self))
        spoilt = both.estimate.problems and not self.estimate.problems
        return both if both.is_confirmed and both.outliers <= allowed and not spoilt else None


def nearest_in_each_dwell(distances: Floats, tai_ns: Integers) -> Integers:
    """The rows of the nearest detection within the gate at each instant: a target gives one echo in a dwell."""
    rows = np.flatnonzero(np.isfinite(distances))
    rows = rows[np.argsort(distances[rows], kind="stable")]
    return rows[np.unique(tai_ns[rows], return_index=True)[1]]
