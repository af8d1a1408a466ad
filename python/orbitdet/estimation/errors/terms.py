"""The errors of a station and its signal path that hold for a pass or for good, and how they move measurements."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._linalg import root_of, times
from ..._numeric import Floats
from ...astro import Station
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...errors import InputError
from ...observations import FIXES, Quantity
from ...radar.antenna import tangents_at
from ..core.arc import column_medians
from ..core.series import Series
from ..core.sky_map import is_level
from .model import ATTITUDE, BIASES, IONOSPHERE, OFFSETS, PHASES, ErrorModel

# An ordinary vertical TEC runs from 5 TECU at night to 60 by day. A stated one is still only a rough mean.
_UNSTATED_TEC_SIGMA_TECU, _LEAST_TEC_SIGMA_TECU, _TEC_SHARE = 25.0, 15.0, 0.5
_LASTING_TEC, _PASSING_TEC = 0.8, 0.6  # shares of the sigma, whose squares add to 1
_DELAYED = Quantity.RANGE, Quantity.RANGE_RATE, Quantity.FREQUENCY, Quantity.RANGE_DIFFERENCE
USUAL_SURVEY_DEG = 0.1
UNSURVEYED = "an unsurveyed array"


@dataclass(frozen=True)
class Term:
    """One random number of unit variance, until a model gives it a size. Links that share a term share its value."""

    source: str
    owner: object  # a station's name, or a link
    quantity: Quantity | None = None
    axis: int = 0
    is_per_pass: bool = False

    def size(self, model: ErrorModel) -> float:
        return model.size(self.source, self.quantity)


Effects = dict[Term, Floats]  # of one nominal sigma of each term on the measurements (n, m) of a series


def effects_on(series: Series, states: Floats, is_real: bool) -> Effects:
    """For a satellite at about these states (n, 6). Unless errors are real, only the stated sigmas count."""
    effects = dict(_offsets(series)) if is_real else {}
    if series.link != FIXES:
        station = series.network.station(series.link.receiver)
        effects |= _ionosphere(series, station, states, is_real)
        effects |= attitude_effects(series, ATTITUDE, station.attitude_sigma_deg)
        effects |= _element_phases(series, station)
    return {term: effect * series.present for term, effect in effects.items()}


def states_errors(station: Station) -> bool:
    """Whether a station states the sigma of some term, which even an ideal fit then allows for."""
    return bool(station.vertical_tec_sigma_tecu or station.attitude_sigma_deg or station.element_phase_sigma_deg)


def typical_sigmas(series: Series) -> Floats:
    """The stated sigma (m,) of each quantity, which is the nominal size of its offsets."""
    return column_medians(series.sigmas, series.present)


def _offsets(series: Series) -> Iterator[tuple[Term, Floats]]:
    for quantity, effect in zip(series.quantities, np.diag(typical_sigmas(series)), strict=True):
        yield Term(OFFSETS, series.link, quantity, is_per_pass=True), effect
        yield Term(BIASES, series.link, quantity), effect


def _ionosphere(series: Series, station: Station, states: Floats, is_real: bool) -> Effects:
    sigma_tecu = station.vertical_tec_sigma_tecu
    if sigma_tecu is None and is_real and station.atmosphere and series.model.link.carrier_hz:
        is_stated = "vertical_tec_tecu" in station.model_fields_set
        sigma_tecu = (
            max(_TEC_SHARE * station.vertical_tec_tecu, _LEAST_TEC_SIGMA_TECU)
            if is_stated
            else _UNSTATED_TEC_SIGMA_TECU
        )
    if not sigma_tecu or not any(series.has(quantity).any() for quantity in _DELAYED):
        return {}
    if series.model.link.carrier_hz is None:
        raise InputError(f"vertical_tec_sigma_tecu of station {station.name} needs a carrier: set radar.carrier_hz")
    effect = series.model.ionosphere_effect(states, sigma_tecu)
    return {
        Term(IONOSPHERE, station.name): _LASTING_TEC * effect,
        Term(IONOSPHERE, station.name, is_per_pass=True): _PASSING_TEC * effect,
    }


def attitude_effects(series: Series, source: str, sigma_deg: float) -> Effects:
    """Of small turns of the antenna about east, north and up."""
    if not sigma_deg or not series.has(Quantity.AZIMUTH, Quantity.ELEVATION).any():
        return {}
    directions, by_direction = series.direction_partials()
    turns = np.radians(sigma_deg) * np.cross(np.eye(3)[:, None], directions)
    return {Term(source, series.link.receiver, axis=axis): times(by_direction, turn) for axis, turn in enumerate(turns)}


def _element_phases(series: Series, station: Station) -> Effects:
    """The direction is the plane that best fits the elements' phases, so it takes up the tilt of their errors."""
    if not station.element_phase_sigma_deg or not series.has(Quantity.AZIMUTH, Quantity.ELEVATION).any():
        return {}
    elements_m, carrier_hz = series.network.elements_of(station.name), series.link.carrier_hz
    if elements_m is None or carrier_hz is None:
        raise InputError(
            f"element_phase_sigma_deg of station {station.name} needs its array, as radar.elements_enu_m without "
            "radar.subarray_m, and radar.carrier_hz"
        )
    positions_rad = (elements_m - elements_m.mean(axis=0)) * 2 * np.pi * carrier_hz / SPEED_OF_LIGHT_M_S
    moments, (directions, by_direction) = positions_rad.T @ positions_rad, series.direction_partials()
    if is_level(elements_m):
        shifts = np.broadcast_to(np.linalg.pinv(moments), (len(series), 3, 3))
    else:
        tangents = tangents_at(directions)
        shifts = tangents.swapaxes(1, 2) @ np.linalg.pinv(tangents @ moments @ tangents.swapaxes(1, 2)) @ tangents
    effects = by_direction @ shifts @ root_of(moments) * np.radians(station.element_phase_sigma_deg)
    return {Term(PHASES, station.name, axis=axis): effects[:, :, axis] for axis in range(3)}
