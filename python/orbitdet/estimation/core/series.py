"""One link's measurements made ready for estimation: calibrated, modelled, and compared with predictions."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from ..._linalg import diagonals, masked, whitener
from ..._numeric import Booleans, Floats, Integers, blocks
from ...errors import InputError
from ...observations import FIXES, MeasurementModel, Network, Observations, Quantity

_ZENITH_SIGMAS = 10.0  # nearer than this to the zenith, azimuth is far from linear over the noise
_TINY_RAD = 1e-9
_ROW_ARRAYS = "present", "covariance", "sigmas", "_zenith_rad"
_FURTHEST_M = 5e7  # a modulus above this leaves the range of a satellite in no doubt


@dataclass(frozen=True, eq=False)
class Comparison:
    """Measured less predicted (n, m), and the prediction's partials (n, m, p). Zero where nothing was measured."""

    residuals: Floats
    partials: Floats


class Series:
    """The measurements over one link. `raw` keeps them as they came."""

    def __init__(self, observations: Observations, network: Network) -> None:
        self.raw, self.network, self.observations = observations, network, network.apply_biases_and_sigmas(observations)
        self.link, self.quantities = self.observations.link, observations.quantities
        self.present = np.isfinite(self.observations.values)
        link = self.link
        if self.is_beacon and link.carrier_hz is None:
            link = replace(link, carrier_hz=float(np.nanmedian(self.observations.column(Quantity.FREQUENCY))))
        self.model = MeasurementModel(network, link, self.quantities, self.tai_ns)
        self.covariance = masked(np.asarray(self.observations.covariance), self.present)
        if not all(_is_positive(self.covariance[rows], self.present[rows]) for rows in blocks(len(observations))):
            raise InputError(f"a covariance from {source(self.link.receiver, 'station ')} is not positive definite")
        self._zenith_rad = np.full(len(observations), np.nan)  # where the satellite is overhead
        if {Quantity.AZIMUTH, Quantity.ELEVATION} <= set(self.quantities):
            self._find_overhead()
        self.sigmas = np.sqrt(diagonals(self.covariance))

    def __len__(self) -> int:
        return len(self.observations)

    @property
    def tai_ns(self) -> Integers:
        return self.observations.tai_ns

    @property
    def is_beacon(self) -> bool:
        """Whether it holds frequencies of the satellite's own transmitter."""
        return self.link.transmitter is None and bool(self.has(Quantity.FREQUENCY).any())

    @property
    def has_ambiguous_ranges(self) -> bool:
        return (self.link.range_modulus_m or np.inf) < _FURTHEST_M and bool(self.has(self.link.ranging).any())

    @property
    def whitener(self) -> Floats:
        """Matrices (n, m, m) that turn the errors of what is present into independent ones of unit variance."""
        return whitener(self.covariance, self.present)

    def has(self, *quantities: Quantity) -> Booleans:
        """The rows that hold all of these."""
        if not set(quantities) <= set(self.quantities):
            return np.zeros(len(self), dtype=bool)
        return self.present[:, [self.quantities.index(quantity) for quantity in quantities]].all(axis=1)

    def sigma(self, quantity: Quantity) -> Floats:
        return self.sigmas[:, self.quantities.index(quantity)]

    def select(self, rows: Integers | slice) -> "Series":
        part = copy.copy(self)
        part.raw, part.observations, part.model = (
            self.raw.select(rows),
            self.observations.select(rows),
            self.model.select(rows),
        )
        for name in _ROW_ARRAYS:
            setattr(part, name, getattr(self, name)[rows])
        return part

    def followed_by(self, later: "Series") -> "Series":
        """This series and then another of the same link and quantities."""
        both = copy.copy(self)
        both.raw, both.observations = self.raw.followed_by(later.raw), self.observations.followed_by(later.observations)
        both.model = self.model.followed_by(later.model)
        for name in _ROW_ARRAYS:
            setattr(both, name, np.concatenate([getattr(self, name), getattr(later, name)]))
        return both

    def without(self, quantity: Quantity) -> "Series":
        part = copy.copy(self)
        part.present = self.present & [other is not quantity for other in self.quantities]
        return part

    def _find_overhead(self) -> None:
        self._angles = [self.quantities.index(name) for name in (Quantity.AZIMUTH, Quantity.ELEVATION)]
        azimuth, elevation = self._angles
        zenith_rad = np.pi / 2 - self.observations.values[:, elevation]
        variance = self.covariance[:, elevation, elevation]
        near = np.abs(zenith_rad) < np.minimum(_ZENITH_SIGMAS * np.sqrt(variance), np.pi / 4)
        rows = np.flatnonzero(near & self.present[:, azimuth])
        self._zenith_rad[rows] = np.where(np.abs(zenith_rad[rows]) < _TINY_RAD, _TINY_RAD, zenith_rad[rows])
        # An azimuth error moves the direction by the true zenith distance, which the measured one can understate.
        self.covariance[rows, azimuth, azimuth] *= 1 + variance[rows] / self._zenith_rad[rows] ** 2

    def usable(self, kept: Booleans) -> Booleans:
        """Near the zenith the two angles are one direction, so neither is of use without the other."""
        usable = kept.copy()
        if len(rows := np.flatnonzero(np.isfinite(self._zenith_rad))):
            pairs = rows[:, None], self._angles
            usable[pairs] = kept[pairs].all(axis=1, keepdims=True)
        return usable

    def compare(self, predicted: Floats, partials: Floats) -> Comparison:
        """Hold the measurements against predictions (n, m), whose partials (n, m, p) are taken over."""
        residuals = self.model.residuals(self.observations.values, predicted)
        if len(rows := np.flatnonzero(np.isfinite(self._zenith_rad))):
            self._flatten_overhead(rows, predicted, residuals, partials)
        residuals[~self.present], partials[~self.present] = 0.0, 0.0
        return Comparison(residuals, partials)

    def _flatten_overhead(self, rows: Integers, predicted: Floats, residuals: Floats, partials: Floats) -> None:
        """Take the difference of directions on a flat map about the zenith, which has no singular point."""
        (azimuth, elevation), measured_rad = self._angles, self._zenith_rad[rows]
        zenith_rad = np.pi / 2 - predicted[rows, elevation]
        cosine, sine = np.cos(residuals[rows, azimuth]), np.sin(residuals[rows, azimuth])
        residuals[rows, azimuth] = zenith_rad * sine / measured_rad
        residuals[rows, elevation] = zenith_rad * cosine - measured_rad
        across, upward = zenith_rad * partials[rows, azimuth].T, partials[rows, elevation].T
        partials[rows, azimuth] = ((cosine * across + sine * upward) / measured_rad).T
        partials[rows, elevation] = (cosine * upward - sine * across).T


def source(receiver: str, title: str = "") -> str:
    """What to call the origin of a link's measurements."""
    return "the fixes" if receiver == FIXES.receiver else title + receiver


def _is_positive(covariance: Floats, present: Booleans) -> bool:
    try:
        with np.errstate(all="ignore"):
            return bool(np.isfinite(covariance).all() and np.isfinite(whitener(covariance, present)).all())
    except np.linalg.LinAlgError:
        return False
