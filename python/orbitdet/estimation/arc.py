"""Measurements made ready for estimation: calibrated, modelled, and compared with an orbit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Booleans, Floats
from ..astro import Ephemeris
from ..errors import InputError
from ..observations import MeasurementModel, Network, Observations, Quantity, merge

_ZENITH_SIGMAS = 10.0  # nearer than this to the zenith, azimuth is far from linear over the noise
_TINY_RAD = 1e-9


@dataclass(frozen=True, eq=False)
class Comparison:
    """Measured less predicted (n, m), and the prediction's partials (n, m, 6). Zero where nothing was measured."""

    residuals: Floats
    partials: Floats


class Series:
    """The measurements over one link."""

    def __init__(self, observations: Observations, network: Network) -> None:
        self.observations = network.calibrate(observations)
        self.model = MeasurementModel.of(network, observations)
        self.present = np.isfinite(self.observations.values)
        self.covariance = masked(np.asarray(self.observations.covariance), self.present)
        try:
            sound = np.isfinite(np.linalg.cholesky(self.covariance)).all()
        except np.linalg.LinAlgError:
            sound = np.False_
        if not sound:
            raise InputError(f"a covariance from station {observations.link.receiver} is not positive definite")
        self._overhead = np.empty(0, dtype=int)
        if {Quantity.AZIMUTH, Quantity.ELEVATION} <= set(observations.quantities):
            self._find_overhead()
        self.sigmas = np.sqrt(diagonals(self.covariance))

    def _find_overhead(self) -> None:
        self._angles = [self.observations.quantities.index(name) for name in (Quantity.AZIMUTH, Quantity.ELEVATION)]
        azimuth, elevation = self._angles
        zenith_rad = np.pi / 2 - self.observations.values[:, elevation]
        variance = self.covariance[:, elevation, elevation]
        near = np.abs(zenith_rad) < np.minimum(_ZENITH_SIGMAS * np.sqrt(variance), np.pi / 4)
        rows = self._overhead = np.flatnonzero(near & self.present[:, azimuth])
        self._zenith_rad = np.where(np.abs(zenith_rad[rows]) < _TINY_RAD, _TINY_RAD, zenith_rad[rows])
        # An azimuth error moves the direction by the true zenith distance, which the measured one can understate.
        self.covariance[rows, azimuth, azimuth] *= 1 + variance[rows] / self._zenith_rad**2

    def usable(self, kept: Booleans) -> Booleans:
        """Near the zenith the two angles are one direction, so neither is of use without the other."""
        usable = kept.copy()
        if len(self._overhead):
            pairs = self._overhead[:, None], self._angles
            usable[pairs] = kept[pairs].all(axis=1, keepdims=True)
        return usable

    def compare(self, ephemeris: Ephemeris) -> Comparison:
        """The partials are by the state at the ephemeris's epoch."""
        states, transitions = ephemeris.states_and_partials(self.observations.tai_ns)
        predicted, partials = self.model.predict(states)
        residuals = self.model.residuals(self.observations.values, predicted)
        if len(self._overhead):
            self._flatten_overhead(predicted, residuals, partials)
        residuals[~self.present], partials[~self.present] = 0.0, 0.0
        return Comparison(residuals, partials @ transitions[:, :, :6])

    def _flatten_overhead(self, predicted: Floats, residuals: Floats, partials: Floats) -> None:
        """Take the difference of directions on a flat map about the zenith, which has no singular point."""
        rows, (azimuth, elevation) = self._overhead, self._angles
        zenith_rad = np.pi / 2 - predicted[rows, elevation]
        cosine, sine = np.cos(residuals[rows, azimuth]), np.sin(residuals[rows, azimuth])
        residuals[rows, azimuth] = zenith_rad * sine / self._zenith_rad
        residuals[rows, elevation] = zenith_rad * cosine - self._zenith_rad
        across, upward = zenith_rad * partials[rows, azimuth].T, partials[rows, elevation].T
        partials[rows, azimuth] = ((cosine * across + sine * upward) / self._zenith_rad).T
        partials[rows, elevation] = (cosine * upward - sine * across).T


class Arc:
    """The measurements of one satellite over all links."""

    def __init__(self, observations: Sequence[Observations], network: Network) -> None:
        self.series = [Series(part, network) for part in merge(observations)]
        instants = [series.observations.tai_ns[series.present.any(axis=1)] for series in self.series]
        self.instants_tai_ns = np.unique(np.concatenate([np.empty(0, np.int64), *instants]))
        self.ends_tai_ns = [int(series.observations.tai_ns[end]) for series in self.series for end in (0, -1)]

    @property
    def middle_tai_ns(self) -> int:
        return int(self.instants_tai_ns[len(self.instants_tai_ns) // 2])

    def compare(self, ephemeris: Ephemeris) -> list[Comparison]:
        return [series.compare(ephemeris) for series in self.series]


def diagonals(matrices: Floats) -> Floats:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def masked(covariance: Floats, kept: Booleans) -> Floats:
    """Covariances (n, m, m) in which what is not kept is independent of the rest, with unit variance."""
    return np.where(kept[:, :, None] & kept[:, None, :], covariance, np.eye(kept.shape[1]))


def whitener(covariance: Floats, kept: Booleans) -> Floats:
    """Matrices (n, m, m) that turn the kept errors into independent ones of unit variance, and the rest into zero."""
    return np.linalg.inv(np.linalg.cholesky(masked(covariance, kept))) * kept[:, None, :]


def times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("nij,nj->ni", matrices, vectors)
