"""The stations that measure, and what is known of their noise and biases."""

import difflib
from dataclasses import dataclass, field, replace

import numpy as np

from .._numeric import Floats
from ..astro import Earth, Station
from ..astro.time import to_ns
from ..errors import InputError
from ..settings import Positive, Settings
from .aberration import aberrated
from .observations import FIXES, Observations, Quantity


class FixSettings(Settings):
    """The `[fixes]` table: the noise on each axis of position and velocity fixes that carry none of their own."""

    position_sigma_m: Positive = 10.0
    velocity_sigma_m_s: Positive = 0.1


@dataclass(frozen=True)
class Network:
    """The `stations`, and the `earth` that they stand on.

    `fixes` gives the noise of position and velocity fixes. `arrays` pairs the name of each station that has an antenna
    array with the east, north and up of its elements, in metres.
    """

    stations: tuple[Station, ...]
    earth: Earth = field(default_factory=Earth)
    fixes: FixSettings = field(default_factory=FixSettings)
    arrays: tuple[tuple[str, tuple[tuple[float, float, float], ...]], ...] = ()

    def elements_of(self, name: str) -> Floats | None:
        """The elements (k, 3) of the array at the station `name`, in metres east, north and up; None if it has none."""
        return next(
            (np.array(elements, float) for own, elements in self.arrays if own == name and len(elements) > 2), None
        )

    def station(self, name: str) -> Station:
        """The station called `name`. Raises InputError if there is none."""
        for station in self.stations:
            if station.name == name:
                return station
        by_folded_name = {station.name.casefold(): station.name for station in self.stations}
        hint = f'add a [[station]] with name = "{name}" to the scenario'
        if nearest := difflib.get_close_matches(name.casefold(), by_folded_name, n=1):
            hint += f", or did you mean {by_folded_name[nearest[0]]!r}?"
        raise InputError(f"station {name!r} is unknown: {hint}")

    def apply_biases_and_sigmas(self, observations: Observations) -> Observations:
        """`observations` with their station's scale, sign, biases and aberration, and its sigmas where they lack any.

        Raises `InputError` for an unknown station, a missing sigma, or half a pair of angles to be corrected.
        """
        observations = replace(observations, raw_ids=observations.ids)
        if observations.covariance is None:
            unknown = np.diag(np.full(len(observations.quantities), np.nan))
            observations = replace(observations, covariance=np.tile(unknown, (len(observations), 1, 1)))
        if observations.link != FIXES:
            observations = _corrected(observations, self.station(observations.link.receiver))
        covariance = np.array(observations.covariance)
        for i, quantity in enumerate(observations.quantities):
            rows = np.isnan(covariance[:, i, i]) & ~np.isnan(observations.values[:, i])
            if rows.any():
                covariance[rows, i, i] = self._sigmas(observations, quantity)[rows] ** 2
        return replace(observations, covariance=covariance)

    calibrate = apply_biases_and_sigmas  # the released name, which programs may use

    def _sigmas(self, observations: Observations, quantity: Quantity) -> Floats:
        if observations.link == FIXES:
            sigma = self.fixes.position_sigma_m if quantity.unit == "m" else self.fixes.velocity_sigma_m_s
            return np.full(len(observations), sigma)
        station = self.station(observations.link.receiver)
        if (sigma := getattr(station, quantity.sigma_key)) is None:
            raise InputError(f"station {station.name} needs {quantity.sigma_key}, since its data carry no sigma")
        sigmas = np.full(len(observations), sigma * quantity.si_per_unit)
        if quantity is Quantity.RIGHT_ASCENSION:
            # Astronomers state it as an angle on the sky.
            sigmas /= np.maximum(np.cos(np.nan_to_num(observations.column(Quantity.DECLINATION))), 1e-6)
        return sigmas


def _corrected(observations: Observations, station: Station) -> Observations:
    factor_of = {Quantity.RANGE: station.range_scale, Quantity.RANGE_RATE: station.range_rate_sign}
    factors = np.array([factor_of.get(quantity, 1.0) for quantity in observations.quantities])
    biases = [getattr(station, quantity.bias_key) * quantity.si_per_unit for quantity in observations.quantities]
    link = observations.link
    if link.range_modulus_m and link.ranging is Quantity.RANGE:
        link = replace(link, range_modulus_m=link.range_modulus_m * station.range_scale)
    observations = replace(
        observations,
        link=link,
        tai_ns=observations.tai_ns - to_ns(station.time_bias_s),
        values=observations.values * factors - biases,
        covariance=np.asarray(observations.covariance) * np.outer(factors, factors),
    )
    return aberrated(observations, 1) if station.stellar_aberration else observations
