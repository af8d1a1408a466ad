"""Predicting measurements from a satellite's states."""

import copy
import math

import numpy as np

from .._numeric import Floats, Integers, blocks
from ..astro.constants import SPEED_OF_LIGHT_M_S
from ..errors import InputError
from . import light_time
from .atmosphere import air_above, ionosphere_delay_m
from .network import Network
from .observations import FIXES, STATE_QUANTITIES, Link, Observations, Quantity

RADAR_QUANTITIES = (Quantity.RANGE, Quantity.RANGE_RATE, Quantity.AZIMUTH, Quantity.ELEVATION)
OUTPUT_OF = {
    Quantity.RANGE: light_time.RANGE,
    Quantity.RANGE_RATE: light_time.RANGE_RATE,
    Quantity.AZIMUTH: light_time.AZIMUTH,
    Quantity.ELEVATION: light_time.ELEVATION,
    Quantity.FREQUENCY: light_time.RANGE_RATE,
    Quantity.RIGHT_ASCENSION: light_time.RIGHT_ASCENSION,
    Quantity.DECLINATION: light_time.DECLINATION,
    Quantity.RANGE_DIFFERENCE: light_time.RANGE_DIFFERENCE,
}


class MeasurementModel:
    """Predicts m `quantities` over one `link` at the n instants `tai_ns`, in SI units and radians.

    The positions of the link's stations are worked out once. Raises InputError if `network` lacks one of them.
    """

    def __init__(self, network: Network, link: Link, quantities: tuple[Quantity, ...], tai_ns: Integers) -> None:
        self.link, self.quantities, self.tai_ns = link, quantities, tai_ns
        if link == FIXES:
            self._outputs = [STATE_QUANTITIES.index(quantity) for quantity in quantities]
            return
        self.receivers = self._sites(network, link.receiver)
        other = link.transmitter if link.is_bistatic else link.reference
        self.transmitters = self._sites(network, other) if other else self.receivers
        if Quantity.RANGE_DIFFERENCE in quantities:
            _check_baseline(link, self.receivers, self.transmitters)
        self.signal_path = light_time.SignalPath(
            two_way=link.transmitter is not None,
            tagged_at_transmission=link.tagged_at_transmission,
            slowness_s_m=1 / SPEED_OF_LIGHT_M_S if network.earth.light_time else 0.0,
            mu_m3_s2=network.earth.mu_m3_s2,
        )
        self._outputs = [OUTPUT_OF[quantity] for quantity in quantities]

    @property
    def propagation(self) -> light_time.SignalPath:
        """The released name of `signal_path`."""
        return self.signal_path

    @classmethod
    def of(cls, network: Network, observations: Observations) -> "MeasurementModel":
        """The model for the link, quantities and instants of `observations`, whose stations are in `network`."""
        return cls(network, observations.link, observations.quantities, observations.tai_ns)

    def _sites(self, network: Network, name: str) -> Floats:
        station = network.station(name)
        sites = np.empty((len(self.tai_ns), light_time.SITE_ROWS, 3))
        for rows in blocks(len(sites)):
            track = station.track(network.earth, self.tai_ns[rows])
            sites[rows, light_time.POSITION], sites[rows, light_time.SPIN] = track.position_m, track.spin_rad_s
            sites[rows, light_time.EAST : light_time.UP + 1] = track.axes
        sites[:, light_time.AIR] = air_above(station, self.link.carrier_hz)
        return sites

    def select(self, rows: Integers | slice) -> "MeasurementModel":
        """The same model at only those of its instants that `rows` picks."""
        part = copy.copy(self)
        part.tai_ns = self.tai_ns[rows]
        if self.link != FIXES:
            part.receivers, part.transmitters = self.receivers[rows], self.transmitters[rows]
        return part

    def followed_by(self, later: "MeasurementModel") -> "MeasurementModel":
        """The same model at its own instants, and then at those of `later`, which has the same link and quantities."""
        both = copy.copy(self)
        both.tai_ns = np.concatenate([self.tai_ns, later.tai_ns])
        if self.link != FIXES:
            both.receivers = np.concatenate([self.receivers, later.receivers])
            both.transmitters = np.concatenate([self.transmitters, later.transmitters])
        return both

    def predict(self, states: Floats) -> tuple[Floats, Floats]:
        """Values (..., n, m) and their partials (..., n, m, 6), from GCRF `states` (..., n, 6) at the instants.

        Raises ValueError for states of another shape, and InputError for frequencies on a link that has no carrier.
        """
        if states.shape[-2:] != (len(self.tai_ns), 6):
            raise ValueError(f"states have shape {states.shape}, not (..., {len(self.tai_ns)}, 6)")
        if self.link == FIXES:
            return states[..., self._outputs], np.tile(np.eye(6)[self._outputs], (*states.shape[:-1], 1, 1))
        flat = np.ascontiguousarray(states, dtype=float).reshape(-1, 6)
        values, partials = light_time.predict_each(flat, self.receivers, self.transmitters, self.signal_path)
        values, partials = values[:, self._outputs], partials[:, self._outputs]
        if Quantity.FREQUENCY in self.quantities:
            if self.link.carrier_hz is None:
                raise InputError(f"frequencies from station {self.link.receiver} need a carrier: set radar.carrier_hz")
            column = self.quantities.index(Quantity.FREQUENCY)
            hz_per_m_s = -self.link.carrier_hz / SPEED_OF_LIGHT_M_S * (2 if self.signal_path.two_way else 1)
            values[:, column] = self.link.carrier_hz + hz_per_m_s * values[:, column]
            partials[:, column] *= hz_per_m_s
        shape = (*states.shape[:-1], len(self.quantities))
        return values.reshape(shape), partials.reshape(*shape, 6)

    def values(self, states: Floats) -> Floats:
        """The values that `predict` gives for `states`, without their partials, which is quicker."""
        if self.link == FIXES or Quantity.FREQUENCY in self.quantities:
            return self.predict(states)[0]
        flat = np.ascontiguousarray(states, dtype=float).reshape(-1, 6)
        values = light_time.values_of_each(flat, self.receivers, self.transmitters, self.signal_path)
        return values[:, self._outputs].reshape(*states.shape[:-1], len(self.quantities))

    def ionosphere_effect(self, states: Floats, tec_tecu: float) -> Floats:
        """What a further vertical `tec_tecu` over the stations adds (n, m) to the values at `states` (n, 6)."""
        thicker = copy.copy(self)
        thicker.receivers, thicker.transmitters = self.receivers.copy(), self.transmitters.copy()
        for sites in thicker.receivers, thicker.transmitters:
            sites[:, light_time.AIR, 1] += ionosphere_delay_m(tec_tecu, self.link.carrier_hz or np.inf)
        return thicker.values(states) - self.values(states)

    @property
    def periods(self) -> list[float]:
        """After how much each quantity repeats: angles, and a range with a modulus. Zero for the rest."""
        repeating = {
            Quantity.AZIMUTH: math.tau,
            Quantity.RIGHT_ASCENSION: math.tau,
            self.link.ranging: self.link.range_modulus_m,
        }
        return [repeating.get(quantity) or 0.0 for quantity in self.quantities]

    def residuals(self, measured: Floats, predicted: Floats) -> Floats:
        """`measured` less `predicted` (..., m), with angles and ambiguous ranges wrapped to within half a period."""
        residuals = measured - predicted
        for column, period in enumerate(self.periods):
            if period:
                residuals[..., column] -= period * np.rint(residuals[..., column] / period)
        return residuals


def _check_baseline(link: Link, receivers: Floats, references: Floats) -> None:
    if link.reference is None or link.transmitter is not None:
        raise InputError(f"range differences from station {link.receiver} need a one-way link with a reference")
    if len(receivers) and np.array_equal(receivers[0, light_time.POSITION], references[0, light_time.POSITION]):
        raise InputError(f"{link.receiver} and {link.reference} are at one place: set station.offset_enu_m for one")
