"""The solve-for parameters: the state, then the offset of each further parameter from what was assumed."""

import copy
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..._numeric import Floats, blocks
from ...astro import Dynamics, Elements, Ephemeris, Orbit
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...astro.time import seconds_between, to_ns
from ...errors import InputError
from ...observations import FIXES, MeasurementModel, Quantity, light_time
from ..result import Parameter
from ..settings import BIASES, EstimatorSettings
from . import effort
from .arc import Arc, Span, duration_s, passes, rows_within, span_of
from .series import Comparison, Series

COEFFICIENTS = ("drag_coefficient", "reflectivity")  # in the order of the propagator's partials
_LONG_ARC_S = 3 * 3600.0  # over which the coefficients are solved unasked
_AIRLESS_M = 2e6
_TICK_S = 1e-3
_SOURCES = {
    "drag_coefficient": "air density",
    "reflectivity": "other forces",
    "time_bias": "station clock",
    "burn": "manoeuvres",
    **dict.fromkeys(("carrier", "carrier_drift", "pass_carriers", "pass_drifts"), "beacon oscillator"),
}


@dataclass(frozen=True)
class SolveFor:
    """A parameter of a kind that `estimator.solve_for` names, with the value and sigma of its prior."""

    kind: str
    prior: Parameter
    stated_carrier_hz: float | None = None  # that of the links to which a carrier belongs
    span: Span | None = None  # of a pass

    @property
    def source(self) -> str:
        """Its name in an error budget."""
        return _SOURCES.get(self.kind, "station biases")

    @property
    def identity(self) -> tuple[object, ...]:
        return self.kind, self.prior.station, self.stated_carrier_hz, self.span and self.span[0]


class SolveForParameters:
    """The meaning of a vector of values, and what it predicts. Offsets are in the units of their keys."""

    def __init__(self, dynamics: Dynamics, epoch_tai_ns: int, further: list[SolveFor]) -> None:
        self.dynamics, self.epoch_tai_ns, self.further = dynamics, epoch_tai_ns, further
        self.size = 6 + len(further)
        self.prior_sigmas = np.array([unknown.prior.sigma for unknown in further])
        self.assumed = np.array([0.0] * 6 + [unknown.prior.value for unknown in further])
        # Of the propagator's parameters, those that are solved; they lead the vector.
        self.dynamic = [*range(6), *(6 + COEFFICIENTS.index(one.kind) for one in further if one.kind in COEFFICIENTS)]
        # The unknowns that move the satellite, and the columns of an ephemeris's partials that say how.
        self.moving, self.carried_by = list(range(len(self.dynamic))), self.dynamic

    @classmethod
    def of(cls, arc: Arc, dynamics: Dynamics, settings: EstimatorSettings, start: Orbit) -> "SolveForParameters":
        """Those that the settings and the data call for, at the epoch of `start`."""
        further = _coefficients(arc, dynamics, settings, start) + _carriers(arc, settings) + _biases(arc, settings)
        return cls(dynamics, start.epoch_tai_ns, further)

    def under(self, dynamics: Dynamics) -> Self:
        """The same parameters, with other forces."""
        other = copy.copy(self)
        other.dynamics = dynamics
        return other

    def dynamics_of(self, values: Floats) -> Dynamics:
        whole = self.assumed + values
        solved = {COEFFICIENTS[self.dynamic[i] - 6]: float(whole[i]) for i in range(6, len(self.dynamic))}
        if not solved:
            return self.dynamics
        # Unchecked, since a trial may pass through negative values.
        return replace(self.dynamics, spacecraft=self.dynamics.spacecraft.model_copy(update=solved))

    def propagate(self, values: Floats, tai_ns: list[int]) -> Ephemeris:
        """An ephemeris that serves measurements tagged between these instants."""
        lags_ns = [to_ns(values[i]) for i, one in enumerate(self.further, 6) if one.kind == "time_bias"]
        ephemeris = self._ephemeris(values, np.subtract.outer(tai_ns, [0, *lags_ns]).ravel())
        effort.spend(ephemeris, self.dynamics)
        return ephemeris

    def _ephemeris(self, values: Floats, tai_ns: ArrayLike) -> Ephemeris:
        return self.dynamics_of(values).propagate(Orbit(self.epoch_tai_ns, values[:6]), tai_ns, partials=True)

    def state_at(self, ephemeris: Ephemeris, tai_ns: int) -> tuple[Floats, Floats]:
        """The state (6,) and its partials (6, p)."""
        states, transitions = ephemeris.states_and_partials(tai_ns)
        partials = np.zeros((6, self.size))
        partials[:, self.moving] = transitions[0][:, self.carried_by]
        return states[0], partials

    def compare(self, series: Series, ephemeris: Ephemeris, values: Floats) -> Comparison:
        if len(blocks(len(series))) == 1:
            return series.compare(*self._predict(series, ephemeris, values))
        whole = Comparison(np.empty(series.present.shape), np.empty((*series.present.shape, self.size)))
        for rows in blocks(len(series)):
            part = series.select(rows)
            compared = part.compare(*self._predict(part, ephemeris, values))
            whole.residuals[rows], whole.partials[rows] = compared.residuals, compared.partials
        return whole

    def _predict(self, series: Series, ephemeris: Ephemeris, values: Floats) -> tuple[Floats, Floats]:
        clock, model = self.clock_column(series), series.model
        if clock is not None:
            model = MeasurementModel(series.network, model.link, model.quantities, model.tai_ns - to_ns(values[clock]))
        states, transitions = ephemeris.states_and_partials(model.tai_ns)
        predicted, by_state = model.predict(states)
        partials = np.zeros((*predicted.shape, self.size))
        partials[:, :, self.moving] = by_state @ transitions[:, :, self.carried_by]
        if clock is not None:
            motion = (ephemeris.states(model.tai_ns + to_ns(_TICK_S)) - states) / _TICK_S
            partials[:, :, clock] = -_rates(model, states, motion, by_state)
        if series.is_beacon:
            self._tune(series, values, predicted, partials)
        biases = self.bias_partials(series)
        return predicted + biases @ values, partials + biases

    def _of_station(self, series: Series) -> list[tuple[int, SolveFor]]:
        return [(i, one) for i, one in enumerate(self.further, 6) if one.prior.station == series.link.receiver]

    def clock_column(self, series: Series) -> int | None:
        return next((i for i, one in self._of_station(series) if one.kind == "time_bias"), None)

    def bias_partials(self, series: Series) -> Floats:
        """How each quantity changes (m, p) with the biases."""
        by_parameters = np.zeros((len(series.quantities), self.size))
        for i, unknown in self._of_station(series):
            if (quantity := BIASES.get(unknown.kind)) and quantity in series.quantities:
                by_parameters[series.quantities.index(quantity), i] = quantity.si_per_unit
        return by_parameters

    def carrier_partials(self, series: Series) -> tuple[float, Floats]:
        """The carrier assumed for a link, and how it changes (n, p) at each instant with the unknowns."""
        carrier_hz, by_parameters = series.model.link.carrier_hz or np.nan, np.zeros((len(series), self.size))
        for i, unknown in enumerate(self.further, 6):
            if unknown.stated_carrier_hz != series.link.carrier_hz:
                continue
            if unknown.kind == "carrier":
                carrier_hz, by_parameters[:, i] = unknown.prior.value, 1.0
            elif unknown.kind == "carrier_drift":
                by_parameters[:, i] = seconds_between(unknown.prior.tai_ns or 0, series.tai_ns)
            elif unknown.span and unknown.prior.station == series.link.receiver:
                rows = rows_within(series.tai_ns, unknown.span)
                elapsed_s = seconds_between(sum(unknown.span) // 2, series.tai_ns[rows])
                by_parameters[rows, i] = elapsed_s if unknown.kind == "pass_drifts" else 1.0
        return carrier_hz, by_parameters

    def _tune(self, series: Series, values: Floats, predicted: Floats, partials: Floats) -> None:
        """Change the predicted frequencies from the model's carrier to the one being solved."""
        nominal_hz, (carrier_hz, by_parameters) = series.model.link.carrier_hz or np.nan, self.carrier_partials(series)
        column = series.quantities.index(Quantity.FREQUENCY)
        doppler, carriers_hz = predicted[:, column] / nominal_hz, carrier_hz + by_parameters @ values
        predicted[:, column] = doppler * carriers_hz
        partials[:, column] = (
            partials[:, column] * (carriers_hz / nominal_hz)[:, None] + doppler[:, None] * by_parameters
        )

    def orbit(self, values: Floats, covariance: Floats) -> Orbit:
        joint, count = np.zeros((8, 8)), len(self.dynamic)
        joint[np.ix_(self.dynamic, self.dynamic)] = covariance[:count, :count]
        return Orbit(self.epoch_tai_ns, values[:6], joint[:6, :6], joint[:, 6:] if count > 6 else None)

    def parameters(self, values: Floats, covariance: Floats) -> tuple[Parameter, ...]:
        return tuple(
            replace(one.prior, value=one.prior.value + float(values[i]), sigma=float(np.sqrt(covariance[i, i])))
            for i, one in enumerate(self.further, 6)
        )

    def carried(
        self, state: Floats, earlier: "SolveForParameters | None" = None, values: Floats | None = None
    ) -> Floats:
        """A vector of these unknowns, with what an earlier fit found for those that it had too."""
        found = {}
        if earlier is not None and values is not None:
            found = {one.identity: one.prior.value + values[i] for i, one in enumerate(earlier.further, 6)}
        return np.append(state, [found.get(one.identity, one.prior.value) - one.prior.value for one in self.further])


def _rates(model: MeasurementModel, states: Floats, motion: Floats, by_state: Floats) -> Floats:
    """How fast (n, m) the predictions change in time, given how fast the states (n, 6) do."""
    spin_rad_s = model.receivers[:, light_time.SPIN]
    # What is measured against the ground stays the same if the satellite turns with the Earth.
    over_ground = motion - np.cross(spin_rad_s[:, None], states.reshape(-1, 2, 3)).reshape(-1, 6)
    rates = np.einsum("nij,nj->ni", by_state, over_ground)
    relative_m_s = motion[:, :3] - np.cross(spin_rad_s, model.receivers[:, light_time.POSITION])
    for column, quantity in enumerate(model.quantities):
        if quantity in (Quantity.RIGHT_ASCENSION, Quantity.DECLINATION):
            rates[:, column] = np.sum(by_state[:, column, :3] * relative_m_s, axis=1)
    return rates


def _is_solved(settings: EstimatorSettings, kind: str, station: str = "", unasked: bool = False) -> bool:
    names = {kind, f"{station}.{kind}"}
    return (unasked or not names.isdisjoint(settings.solve_for)) and names.isdisjoint(settings.hold)


def _coefficients(arc: Arc, dynamics: Dynamics, settings: EstimatorSettings, start: Orbit) -> list[SolveFor]:
    is_long, found = duration_s(arc.span) > _LONG_ARC_S, []
    height_m = Elements.from_state(start.state, dynamics.earth.mu_m3_s2).perigee_radius_m - dynamics.earth.radius_m
    for kind, force, matters in zip(
        COEFFICIENTS, ("drag", "radiation_pressure"), (height_m < _AIRLESS_M, True), strict=True
    ):
        acts = getattr(dynamics.forces, force) and dynamics.spacecraft.area_m2 > 0
        if _is_solved(settings, kind, unasked=acts and is_long and matters):
            if not acts:
                raise InputError(f"solving for {kind} needs forces.{force} = true and a spacecraft.area_m2 above zero")
            sigma = getattr(settings, f"prior_{kind}_sigma")
            found.append(SolveFor(kind, Parameter(kind, getattr(dynamics.spacecraft, kind), sigma)))
    return found


def _carriers(arc: Arc, settings: EstimatorSettings) -> list[SolveFor]:
    beacons, found = [series for series in arc.series if series.is_beacon], []
    for stated_hz in dict.fromkeys(series.link.carrier_hz for series in beacons):
        group = [series for series in beacons if series.link.carrier_hz == stated_hz]
        received_hz = float(
            np.nanmedian(np.concatenate([one.observations.column(Quantity.FREQUENCY) for one in group]))
        )
        # No satellite is fast enough to bring a carrier further than this from where it was heard.
        is_plausible = abs((stated_hz or 0) / received_hz - 1) < 12_000 / SPEED_OF_LIGHT_M_S
        carrier_hz, middle_ns = stated_hz if stated_hz and is_plausible else received_hz, arc.middle_tai_ns
        if _is_solved(settings, "carrier", unasked=True):
            prior = Parameter("carrier_hz", carrier_hz, settings.prior_carrier_sigma_ppm * carrier_hz / 1e6)
            found.append(SolveFor("carrier", replace(prior, tai_ns=middle_ns), stated_hz))
        elif stated_hz is None:
            raise InputError("estimator.hold names the carrier, but it is not known: set radar.carrier_hz")
        if _is_solved(settings, "carrier_drift", unasked=True):
            prior = Parameter("carrier_drift_hz_s", 0.0, settings.prior_carrier_drift_sigma_ppm_s * carrier_hz / 1e6)
            found.append(SolveFor("carrier_drift", replace(prior, tai_ns=middle_ns), stated_hz))
        sigmas = {
            "pass_carriers": ("carrier_offset_hz", settings.prior_frequency_bias_sigma_hz),
            "pass_drifts": ("carrier_drift_offset_hz_s", settings.prior_carrier_drift_sigma_ppm_s * carrier_hz / 1e6),
        }
        # A real oscillator starts each pass at another temperature. A carrier that is held is known to be steady.
        unasked = settings.errors == "real" and len(passes(arc.instants_tai_ns)) > 1 and "carrier" not in settings.hold
        for (kind, (key, sigma)), series in product(sigmas.items(), group):
            station = series.link.receiver
            is_held = kind == "pass_drifts" and "carrier_drift" in settings.hold
            if _is_solved(settings, kind, station, unasked and not is_held):
                for span in (span_of(series.tai_ns[rows]) for rows in passes(series.tai_ns)):
                    found.append(SolveFor(kind, Parameter(key, 0.0, sigma, station, span[0]), stated_hz, span))
    return found


def _biases(arc: Arc, settings: EstimatorSettings) -> list[SolveFor]:
    network, found = arc.series[0].network, {}
    for name in (*settings.solve_for, *settings.hold):
        if "." in name:
            network.station(name.rpartition(".")[0])
    for series in (one for one in arc.series if one.link != FIXES):
        station = network.station(series.link.receiver)
        keys = {kind: quantity.bias_key for kind, quantity in BIASES.items() if series.has(quantity).any()}
        for kind, key in {**keys, "time_bias": "time_bias_s"}.items():
            stated = station.time_sigma_s if kind == "time_bias" else 0.0
            if _is_solved(settings, kind, station.name, unasked=stated > 0):
                unit = key.removeprefix(f"{kind}_")
                sigma = stated or getattr(settings, f"prior_{'angle_bias' if unit == 'deg' else kind}_sigma_{unit}")
                found[station.name, kind] = SolveFor(kind, Parameter(key, getattr(station, key), sigma, station.name))
    return list(found.values())
