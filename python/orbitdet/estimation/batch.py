"""The batch fit: where to start, whether to lean on a prior, and what to hand back."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..astro import Dynamics, Orbit
from ..astro.propagation import PropagationError
from ..errors import NoResultError
from ..observations import Network, Observations
from . import diagnosis
from .arc import Arc
from .correction import Correction
from .fit import Fit
from .initial import first_orbits
from .settings import EstimatorSettings

DEFAULT_SETTINGS = EstimatorSettings()
_STARTS = 3  # first orbits that are tried before a misfit is believed


def fit_orbit(
    observations: Sequence[Observations],
    network: Network,
    dynamics: Dynamics,
    settings: EstimatorSettings = DEFAULT_SETTINGS,
    initial: Orbit | None = None,
    epoch_tai_ns: int | None = None,
) -> Fit:
    """The orbit of one satellite, stated at `epoch_tai_ns` or else at the last observation.

    Where the data cannot fix an orbit, `initial` is also a prior, with the sigmas in `settings`.
    A doubtful orbit comes back with its `problems`. If there is none at all, NoResultError says why.
    """
    return Estimate.of(Arc(observations, network), dynamics, settings, initial).fit(epoch_tai_ns)


class Estimate:
    """A fit and its diagnosis, before the work of stating it at an epoch. It can be started from another."""

    def __init__(
        self, arc: Arc, dynamics: Dynamics, settings: EstimatorSettings, start: Orbit, initial: Orbit | None = None
    ) -> None:
        """Fit from `start`, with `initial`, if there is one, as the prior."""
        diagnosis.require_enough(arc)

        def in_middle(orbit: Orbit) -> Orbit:
            return dynamics.orbit_at(replace(orbit, covariance=None), arc.middle_tai_ns)

        prior = None
        if initial is not None:
            sigmas = np.repeat([settings.prior_position_sigma_m, settings.prior_velocity_sigma_m_s], 3)
            prior = replace(in_middle(initial), covariance=np.diag(sigmas**2))
        self.arc, self.prior = arc, prior
        self._correction = Correction(arc, dynamics, settings, in_middle(start), prior)
        self.orbit, self.residuals = self._correction.orbit, self._correction.residuals
        misfits = diagnosis.misfits(self._correction, settings)
        self.explains_data = not misfits
        self.problems = (*misfits, *diagnosis.weaknesses(self._correction, settings, dynamics.earth))

    @classmethod
    def of(cls, arc: Arc, dynamics: Dynamics, settings: EstimatorSettings, initial: Orbit | None) -> "Estimate":
        """Fit the data alone if they allow it, and otherwise with `initial` as a prior."""
        diagnosis.require_enough(arc)
        try:
            starts = first_orbits(arc, dynamics.earth)[:_STARTS]
        except NoResultError:
            if initial is None:
                raise
            # One link without directions cannot tell an orbit from its mirror image, whatever the covariance says.
            starts = [initial] if len(arc.series) > 1 else []
        alone = cls._best(arc, dynamics, settings, starts)
        if initial is None:
            if alone is None:
                raise NoResultError("every orbit that the measurements suggest runs inside the Earth")
            return alone
        if alone and not alone.problems and alone.orbit.position_sigma_m < settings.prior_position_sigma_m:
            return alone
        try:
            helped = cls(arc, dynamics, settings, initial, initial)
        except PropagationError as error:
            if alone is None:
                raise NoResultError(f"the initial orbit cannot be carried to the measurements: {error}") from None
            return alone
        return alone if alone and helped.problems and len(alone.problems) <= len(helped.problems) else helped

    @classmethod
    def _best(cls, arc: Arc, dynamics: Dynamics, settings: EstimatorSettings, starts: list[Orbit]) -> "Estimate | None":
        estimates = []
        for start in starts:
            try:
                estimates.append(cls(arc, dynamics, settings, start))
            except PropagationError:
                continue
            if estimates[-1].explains_data:
                return estimates[-1]
        return min(estimates, key=lambda estimate: len(estimate.problems), default=None)

    def stated_at(self, tai_ns: int) -> Orbit:
        """The orbit at any instant, with the whole of its uncertainty."""
        linear = self._correction.dynamics.orbit_at(self.orbit, tai_ns)
        return replace(linear, covariance=np.asarray(linear.covariance) + self._correction.bend_at(tai_ns))

    @cached_property
    def bend(self) -> Floats:
        """What the covariance of `orbit` lacks as a measure of its error."""
        return self._correction.bend_at(self.orbit.epoch_tai_ns)

    def fit(self, epoch_tai_ns: int | None = None) -> Fit:
        problems = self.problems
        try:
            orbit = self.stated_at(int(self.arc.instants_tai_ns[-1]) if epoch_tai_ns is None else epoch_tai_ns)
        except PropagationError as error:
            orbit, problems = self.orbit, (*problems, f"the orbit cannot be stated at the epoch asked for: {error}")
        return Fit(orbit, self.residuals, problems, self.prior)
