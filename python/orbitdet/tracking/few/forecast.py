"""Where a fitted track leads, propagated ahead once so that each detection costs the same however old the track is."""

import numpy as np

from ..._numeric import Floats, Integers
from ...astro import Ephemeris
from ...astro.process_noise import ProcessNoise
from ...astro.propagation import PropagationError
from ...astro.time import SECOND_NS
from ...estimation.batch.estimate import Estimate
from ...estimation.core.arc import Span, span_of
from ...estimation.core.series import Series
from ...estimation.errors.terms import effects_on

_LEAST_AHEAD_NS = 600 * SECOND_NS


class Forecast:
    """The path of an estimate, and what its error model adds to the covariance of predictions along it."""

    def __init__(self, estimate: Estimate) -> None:
        self._estimate, self._span = estimate, (estimate.unknowns.epoch_tai_ns,) * 2
        self._ephemeris: Ephemeris | None = None
        self._growth: tuple[ProcessNoise, Floats] | None = None

    def ephemeris(self, tai_ns: Integers) -> Ephemeris:
        """One that holds these instants. Raises PropagationError."""
        (first_ns, last_ns), estimate = span_of(tai_ns), self._estimate
        if self._ephemeris is None or first_ns < self._span[0] or last_ns > self._span[1]:
            needed: Span = min(first_ns, self._span[0]), max(last_ns, self._span[1])
            # Reaching half as far again each time costs a constant amount for each detection.
            ahead = needed[0], needed[1] + max((needed[1] - needed[0]) // 2, _LEAST_AHEAD_NS)
            try:
                self._ephemeris, self._span = estimate.unknowns.propagate(estimate.values, list(ahead)), ahead
            except PropagationError:
                self._ephemeris, self._span = estimate.unknowns.propagate(estimate.values, list(needed)), needed
            self._growth = None
        return self._ephemeris

    def unmodelled_covariance(self, series: Series, partials: Floats) -> Floats | float:
        """What the error model adds (n, m, m) to the predictions of a series, which have these partials."""
        if (model := self._estimate.correction.errors) is None:
            return 0.0
        estimate, ephemeris = self._estimate, self.ephemeris(series.tai_ns)
        if self._growth is None:
            noise = estimate.dynamics.process_noise(ephemeris, ephemeris.epoch_tai_ns, self._span[1])
            self._growth = noise, noise.to_epoch @ noise.gathered(model.forces) @ noise.to_epoch.swapaxes(1, 2)
        growth, by_state = self._growth[1][self._growth[0].step_of(series.tai_ns)], partials[:, :, :6]
        covariance = by_state @ growth @ by_state.swapaxes(1, 2)
        for term, effect in effects_on(
            series, ephemeris.states(series.tai_ns), estimate.settings.errors == "real"
        ).items():
            covariance += term.size(model) ** 2 * np.einsum("ni,nj->nij", effect, effect)
        return covariance
