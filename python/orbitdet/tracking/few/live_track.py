"""A track between batch fits, kept current by a Kalman filter."""

from dataclasses import replace

import numpy as np

from ..._linalg import masked
from ...astro import Orbit
from ...astro.propagation import PropagationError
from ...errors import NoResultError
from ...estimation.core.series import Series
from ...estimation.filters import Filter
from ...estimation.filters._kernels.measurement_update import kalman_update
from ...estimation.settings import FILTERS
from ...observations import Observations
from .track import Track

_REFIT_GROWTH = 0.5  # refitting at each such growth costs a constant amount for each detection


class LiveTrack:
    """The filter's state stays at the epoch of the last batch fit, so late detections are like any others."""

    def __init__(self, track: Track) -> None:
        self._restart(track)
        context, self._filter = track.context, None
        if context.settings.method in FILTERS:
            # The batch fit still decides which detections are this target's; the chosen filter gives its orbit.
            self._filter = Filter(context.network, context.dynamics, context.settings, context.initial)
            for part in track.detections:
                self._filter.add(part)

    def _restart(self, track: Track) -> None:
        self.track, self.posterior = track, (track.estimate.values, track.estimate.covariance)
        self.last_tai_ns = int(track.estimate.arc.instants_tai_ns[-1])
        self.recent: list[Observations] = []
        self._until_refit = _REFIT_GROWTH * len(track)

    def update(self, series: Series) -> None:
        """Take in detections that passed the gate."""
        detections = series.raw
        self.recent.append(detections)
        if self._filter is not None:
            self._filter.add(detections)
        self.last_tai_ns = max(self.last_tai_ns, int(detections.tai_ns.max()))
        self._until_refit -= len(detections)
        if self._until_refit <= 0 and self._refit():
            return
        compared, _ = self.track.predict(series, self.posterior)
        values, covariance = self.posterior
        root, noise = np.linalg.cholesky(covariance), masked(self.track.noise(series), series.present)
        for residuals, own, partials in zip(compared.residuals, noise, compared.partials, strict=True):
            innovations, no_second_order = residuals - partials @ (values - self.posterior[0]), np.empty((len(own), 0))
            change, root, _, _ = kalman_update(root, innovations, own, partials @ root, no_second_order)
            values = values + change
        self.posterior = values, root @ root.T

    def _refit(self) -> bool:
        self._until_refit = _REFIT_GROWTH * (len(self.track) + sum(map(len, self.recent)))
        try:
            track = Track(self.track.context, [*self.track.detections, *self.recent], self.track)
        except NoResultError:
            return False
        if track.is_confirmed:
            self._restart(track)
        return track.is_confirmed

    def current(self) -> Orbit:
        """The estimate at the latest detection."""
        if self._filter is not None and (filtered := self._filter.orbit) is not None:
            return filtered
        estimate, (values, covariance) = self.track.estimate, self.posterior
        try:
            ephemeris = self.track.forecast.ephemeris(np.array([self.last_tai_ns]))
        except PropagationError:
            return estimate.unknowns.orbit(values, covariance)
        state, partials = estimate.unknowns.state_at(ephemeris, self.last_tai_ns)
        mapping = np.vstack([partials, np.eye(len(values))[6:]])
        covariance = mapping @ covariance @ mapping.T + mapping[:, :6] @ estimate.nonlinearity @ mapping[:, :6].T
        orbit = estimate.unknowns.orbit(state + partials @ (values - estimate.values), (covariance + covariance.T) / 2)
        return replace(orbit, epoch_tai_ns=self.last_tai_ns)
