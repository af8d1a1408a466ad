"""The errors of a station and its signal path that hold for a pass or for good, and how they move measurements."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._linalg import root_of, times
from ..._numeric import Floats, Integers
from ...astro import Station
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...astro.time import seconds_between
from ...errors import InputError
from ...observations import FIXES, Quantity
from ...radar.antenna import tangents_at
from ..core.arc import column_medians, passes, span_of
from ..core.series import Series
from ..core.sky_map import is_level
from .model import ATTITUDE, BIASES, DRIFT, IONOSPHERE, OFFSETS, PHASES, WARM_UP, ErrorModel
from .noise import keyhole_scales

# An ordinary vertical TEC runs from 5 TECU at night to 60 by day. A stated one is still only a rough mean.
_UNSTATED_TEC_SIGMA_TECU, _LEAST_TEC_SIGMA_TECU, _TEC_SHARE = 25.0, 15.0, 0.5
_LASTING_TEC, _PASSING_TEC = 0.8, 0.6  # shares of the sigma, whose squares add to 1
_DELAYED = Quantity.RANGE, Quantity.RANGE_RATE, Quantity.FREQUENCY, Quantity.RANGE_DIFFERENCE
_DRIFT_PER_S, _WARM_UP_S = 1e-8, 1500.0  # nominal, of a crystal
USUAL_SURVEY_DEG = 0.1
UNSURVEYED = "an unsurveyed array"


@dataclass(frozen=True)
class Term:
    """One random number of unit variance, until a model gives it a size. Links that share a term share its value."""

    source: str
    owner: object  # a station's name, a link, or a carrier
    quantity: Quantity | None = None
    axis: int = 0
    is_per_pass: bool = False

    @property
    def is_of_the_path(self) -> bool:
        """Whether its estimate is taken out of the residuals. What a sensor gets wrong is left to be seen."""
        return self.source not in (OFFSETS, BIASES)

    def size(self, model: ErrorModel) -> float:
        return model.size(self.source, self.quantity)


Effects = dict[Term, Floats]  # of one nominal sigma of each term on the measurements (n, m) of a series


def effects_on(series: Series, states: Floats, is_real: bool) -> Effects:
    """For a satellite at about these states (n, 6). Unless errors are real, only the stated sigmas count."""
    effects = dict(_offsets(series)) | _oscillator(series) if is_real else {}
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
    keyhole = keyhole_scales(series)
    for quantity, effect in zip(series.quantities, np.diag(typical_sigmas(series)), strict=True):
        yield Term(OFFSETS, series.link, quantity, is_per_pass=True), effect * keyhole
        yield Term(BIASES, series.link, quantity), effect


def _oscillator(series: Series) -> Effects:
    """A transmitter warms up in much the same way in every pass, so part of its drift and its bend is shared."""
    if not series.is_beacon:
        return {}
    elapsed_s = np.concatenate([seconds_between(sum(span_of(ns)) // 2, ns) for ns in _passes_of(series)])
    drift = np.outer(elapsed_s, [one is Quantity.FREQUENCY for one in series.quantities])
    drift *= _DRIFT_PER_S * (series.model.link.carrier_hz or 0.0)
    bend, carrier_hz = drift * elapsed_s[:, None] / (2 * _WARM_UP_S), series.link.carrier_hz
    return {
        Term(DRIFT, carrier_hz): drift,
        Term(WARM_UP, carrier_hz): bend,
        Term(WARM_UP, carrier_hz, is_per_pass=True): bend,
    }


def _passes_of(series: Series) -> list[Integers]:
    return [series.tai_ns[rows] for rows in passes(series.tai_ns)]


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
