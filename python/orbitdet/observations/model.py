"""Predicting measurements from a satellite's states."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Floats, Integers
from ..astro import Earth, Station
from ..astro.constants import SPEED_OF_LIGHT_M_S
from ..errors import InputError
from . import sighting
from .atmosphere import air_above
from .observations import Link, Observations, Quantity

RADAR_QUANTITIES = (Quantity.RANGE, Quantity.RANGE_RATE, Quantity.AZIMUTH, Quantity.ELEVATION)
_OUTPUT_OF = {
    Quantity.RANGE: sighting.RANGE,
    Quantity.RANGE_RATE: sighting.RANGE_RATE,
    Quantity.AZIMUTH: sighting.AZIMUTH,
    Quantity.ELEVATION: sighting.ELEVATION,
    Quantity.FREQUENCY: sighting.RANGE_RATE,
}


@dataclass(frozen=True)
class Network:
    """The stations, and the Earth that they stand on."""

    stations: tuple[Station, ...]
    earth: Earth = field(default_factory=Earth)

    def station(self, name: str) -> Station:
        for station in self.stations:
            if station.name == name:
                return station
        raise InputError(f"station {name!r} is unknown: {_station_hint(name, self.stations)}")

    def calibrate(self, observations: Observations) -> Observations:
        """Apply the receiving station's sign and biases, and fill unknown variances from its sigmas."""
        station = self.station(observations.link.receiver)
        values, count = observations.values.copy(), len(observations.quantities)
        if observations.covariance is None:
            covariance = np.tile(np.diag(np.full(count, np.nan)), (len(observations), 1, 1))
        else:
            covariance = observations.covariance.copy()
        for i, quantity in enumerate(observations.quantities):
            if quantity is Quantity.RANGE_RATE:
                values[:, i] *= station.range_rate_sign
                covariance[:, i, :] *= station.range_rate_sign
                covariance[:, :, i] *= station.range_rate_sign
            values[:, i] -= getattr(station, quantity.bias_key) * quantity.si_per_unit
            unknown = np.isnan(covariance[:, i, i]) & ~np.isnan(values[:, i])
            if unknown.any():
                sigma = getattr(station, quantity.sigma_key)
                if sigma is None:
                    raise InputError(
                        f"station {station.name} needs {quantity.sigma_key}, since its data carry no sigma"
                    )
                covariance[unknown, i, i] = (sigma * quantity.si_per_unit) ** 2
        return replace(observations, values=values, covariance=covariance)


def _station_hint(name: str, stations: Iterable[Station]) -> str:
    by_folded_name = {station.name.casefold(): station.name for station in stations}
    nearest = difflib.get_close_matches(name.casefold(), by_folded_name, n=1)
    hint = f'add a [[station]] with name = "{name}" to the scenario'
    return f"{hint}, or did you mean {by_folded_name[nearest[0]]!r}?" if nearest else hint


class MeasurementModel:
    """Predicts some quantities over one link at fixed instants. Where the stations are is worked out once."""

    def __init__(self, network: Network, link: Link, quantities: tuple[Quantity, ...], tai_ns: Integers) -> None:
        self.link, self.quantities, self.tai_ns = link, quantities, tai_ns
        self.receivers = self._sites(network, link.receiver)
        self.transmitters = self._sites(network, link.transmitter or "") if link.is_bistatic else self.receivers
        self.propagation = sighting.Propagation(
            link.transmitter is not None,
            link.tagged_at_transmission,
            1 / SPEED_OF_LIGHT_M_S if network.earth.light_time else 0.0,
            network.earth.mu_m3_s2,
        )
        self._outputs = [_OUTPUT_OF[quantity] for quantity in quantities]

    @classmethod
    def of(cls, network: Network, observations: Observations) -> "MeasurementModel":
        return cls(network, observations.link, observations.quantities, observations.tai_ns)

    def _sites(self, network: Network, name: str) -> Floats:
        station = network.station(name)
        track = station.track(network.earth, self.tai_ns)
        sites = np.empty((len(self.tai_ns), sighting.SITE_ROWS, 3))
        sites[:, sighting.POSITION], sites[:, sighting.SPIN] = track.position_m, track.spin_rad_s
        sites[:, sighting.EAST : sighting.UP + 1] = track.axes
        sites[:, sighting.AIR] = air_above(station, self.link.carrier_hz)
        return sites

    def predict(self, states: Floats) -> tuple[Floats, Floats]:
        """Values (..., n, m) and their partials (..., n, m, 6), from GCRF states (..., n, 6) at the instants."""
        if states.shape[-2:] != (len(self.tai_ns), 6):
            raise ValueError(f"states have shape {states.shape}, not (..., {len(self.tai_ns)}, 6)")
        flat = np.ascontiguousarray(states, dtype=float).reshape(-1, 6)
        values, partials = sighting.sight_each(flat, self.receivers, self.transmitters, self.propagation)
        values, partials = values[:, self._outputs], partials[:, self._outputs]
        if Quantity.FREQUENCY in self.quantities:
            if self.link.carrier_hz is None:
                raise InputError(f"frequencies from station {self.link.receiver} need a carrier: set radar.carrier_hz")
            column = self.quantities.index(Quantity.FREQUENCY)
            hz_per_m_s = -self.link.carrier_hz / SPEED_OF_LIGHT_M_S * (2 if self.propagation.two_way else 1)
            values[:, column] = self.link.carrier_hz + hz_per_m_s * values[:, column]
            partials[:, column] *= hz_per_m_s
        shape = (*states.shape[:-1], len(self.quantities))
        return values.reshape(shape), partials.reshape(*shape, 6)

    def residuals(self, measured: Floats, predicted: Floats) -> Floats:
        """Measured less predicted, with azimuth taken the short way round."""
        residuals = measured - predicted
        if Quantity.AZIMUTH in self.quantities:
            column = self.quantities.index(Quantity.AZIMUTH)
            residuals[..., column] = (residuals[..., column] + np.pi) % (2 * np.pi) - np.pi
        return residuals
