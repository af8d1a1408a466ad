"""One link's measurements made ready for estimation: calibrated, modelled, and compared with predictions."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from ..._linalg import diagonals, masked, whitener
from ..._numeric import Booleans, Floats, Integers, blocks
from ...astro.stations import direction_enu
from ...errors import InputError
from ...observations import FIXES, MeasurementModel, Network, Observations, Quantity
from . import sky_map

_USELESS_RAD = 1.75  # an angle with a larger sigma wraps round, and says next to nothing
_ROW_ARRAYS = "present", "covariance", "sigmas", "sky_map"
_ANGLES = Quantity.AZIMUTH, Quantity.ELEVATION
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
        self.sky_map = np.zeros((len(observations), 4))
        self._angles = np.array([self.quantities.index(one) for one in _ANGLES if one in self.quantities], np.int64)
        self._drop_useless_angles()
        if len(rows := np.flatnonzero(self.has(*_ANGLES))):
            self._map_the_sky(rows)
        self.sigmas = np.sqrt(diagonals(self.covariance))

    def __len__(self) -> int:
        return len(self.observations)

    @property
    def tai_ns(self) -> Integers:
        return self.observations.tai_ns

    @property
    def is_beacon(self) -> bool:
        """Whether it holds frequencies of another oscillator than the receiver's: a satellite's, or another site's."""
        # Two sites that can measure a range between them share one standard.
        is_apart = self.link.is_bistatic and Quantity.RANGE not in self.quantities
        return (self.link.transmitter is None or is_apart) and bool(self.has(Quantity.FREQUENCY).any())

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
        return np.asarray(self.present[:, [self.quantities.index(quantity) for quantity in quantities]].all(axis=1))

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

    def _drop_useless_angles(self) -> None:
        on_sky = diagonals(self.covariance) * [quantity.unit == "deg" for quantity in self.quantities]
        for around, up in _ANGLES, (Quantity.RIGHT_ASCENSION, Quantity.DECLINATION):
            if around in self.quantities:
                on_sky[:, self.quantities.index(around)] *= np.cos(np.nan_to_num(self.observations.column(up))) ** 2
        # One that is vague wherever the satellite is must go in every row, even those near the pole.
        is_vague = (diagonals(self.covariance) > _USELESS_RAD**2) & (on_sky > _USELESS_RAD**2).any(axis=0)
        if is_vague.any():
            self.present = self.present & ~is_vague
            self.covariance = masked(self.covariance, self.present)
            self.observations = replace(self.observations, values=np.where(is_vague, np.nan, self.observations.values))

    def _map_the_sky(self, rows: Integers) -> None:
        pairs, elements_m = np.ix_(rows, self._angles, self._angles), self.network.elements_of(self.link.receiver)
        # Angles that bring no covariance of their own were not measured by the array.
        is_own = self.raw.covariance is not None and not np.isnan(self.raw.covariance[pairs]).any()
        level_m = elements_m if elements_m is not None and is_own and sky_map.is_level(elements_m) else None
        angles_rad = self.observations.values[np.ix_(rows, self._angles)]
        self.sky_map[rows], self.covariance[pairs] = sky_map.sky_map(angles_rad, self.covariance[pairs], level_m)

    def direction_partials(self) -> tuple[Floats, Floats]:
        """The measured directions (n, 3) in east, north and up, and how the residuals change (n, m, 3) with them."""
        azimuth_rad, elevation_rad = np.nan_to_num(self.observations.values[:, self._angles]).T
        directions, maps = direction_enu(azimuth_rad, elevation_rad), self.sky_map
        sine, cosine, is_cosine = np.sin(azimuth_rad), np.cos(azimuth_rad), maps[:, sky_map.KIND] == sky_map.COSINE
        inward = np.where(is_cosine, 1 / maps[:, sky_map.SLOPE].clip(1e-9), np.sin(elevation_rad))
        partials, radius = np.zeros((*self.present.shape, 3)), maps[:, sky_map.RADIUS]
        partials[:, self._angles[0]] = np.column_stack([cosine, -sine, 0 * sine]) / np.where(radius, radius, 1)[:, None]
        partials[:, self._angles[1]] = np.column_stack(
            [-inward * sine, -inward * cosine, ~is_cosine * np.cos(elevation_rad)]
        )
        return directions, partials * self.has(*_ANGLES)[:, None, None]

    def usable(self, kept: Booleans) -> Booleans:
        """Near the zenith the two angles are one direction, so neither is of use without the other."""
        usable = kept.copy()
        if len(rows := np.flatnonzero(self.sky_map[:, sky_map.KIND] == sky_map.ZENITH_DISTANCE)):
            pairs = rows[:, None], self._angles
            usable[pairs] = kept[pairs].all(axis=1, keepdims=True)
        return usable

    def compare(self, predicted: Floats, partials: Floats) -> Comparison:
        """Hold the measurements against predictions (n, m), whose partials (n, m, p) are taken over."""
        residuals = np.ascontiguousarray(self.model.residuals(self.observations.values, predicted))
        if self.sky_map[:, sky_map.KIND].any():
            predicted, partials, maps = map(np.ascontiguousarray, (predicted, partials, self.sky_map))
            sky_map.compare_each_on_map(maps, self._angles[0], self._angles[1], predicted, residuals, partials)
        residuals[~self.present], partials[~self.present] = 0.0, 0.0
        return Comparison(residuals, partials)


def source(receiver: str, title: str = "") -> str:
    """What to call the origin of a link's measurements."""
    return "the fixes" if receiver == FIXES.receiver else title + receiver


def _is_positive(covariance: Floats, present: Booleans) -> bool:
    try:
        with np.errstate(all="ignore"):
            return bool(np.isfinite(covariance).all() and np.isfinite(whitener(covariance, present)).all())
    except np.linalg.LinAlgError:
        return False
