"""Where a satellite will be, and what stations will see of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._numeric import Floats, Integers
from ..astro import Dynamics, Orbit, Tle, format_utc
from ..astro.constants import SPEED_OF_LIGHT_M_S
from ..astro.propagation import PropagationError
from ..astro.time import DAY_NS, to_ns
from ..errors import InputError
from ..observations import Link, MeasurementModel, Network, Quantity
from .passes import Pass, find_passes

_MOST_STEPS = 1_000_000
_MOST_DAYS = 731
_BATCH = 50_000  # instants whose partials are held at once
_ANGLES = (Quantity.AZIMUTH, Quantity.ELEVATION)
_POINTING = (*_ANGLES, Quantity.RANGE, Quantity.RANGE_RATE)


@dataclass(frozen=True, eq=False)
class Pointing:
    """What one station sees at the steps when the satellite is up, in SI units and radians.

    Range and its rate are a monostatic radar's. Frequency is that received from a beacon on the satellite.
    """

    station: str
    tai_ns: Integers
    values: dict[Quantity, Floats]
    sigmas: dict[Quantity, Floats]  # empty without a covariance


@dataclass(frozen=True, eq=False)
class Prediction:
    """GCRF states (n, 6) with their covariances (n, 6, 6) if the orbit has one, and the view from each station."""

    tai_ns: Integers
    states: Floats
    covariances: Floats | None
    passes: tuple[Pass, ...]  # in order of time
    pointing: tuple[Pointing, ...]
    carrier_hz: float | None


def steps_between(start_tai_ns: int, stop_tai_ns: int, step_s: float) -> Integers:
    """Evenly spaced instants, and the stop itself."""
    if stop_tai_ns <= start_tai_ns:
        raise InputError(
            f"the stop, {format_utc(stop_tai_ns, 0)}, is not after the start, {format_utc(start_tai_ns, 0)}"
        )
    if stop_tai_ns - start_tai_ns > _MOST_DAYS * DAY_NS:
        raise InputError(f"the span is longer than the limit of {_MOST_DAYS} days")
    if not 1e-3 <= step_s <= _MOST_DAYS * 86_400:
        raise InputError(f"the step must be from a millisecond to {_MOST_DAYS} days; got {step_s:g} s")
    if (count := (stop_tai_ns - start_tai_ns) // to_ns(step_s)) > _MOST_STEPS:
        raise InputError(f"{count:,} steps are more than the limit of {_MOST_STEPS:,}; lengthen the step")
    return np.append(start_tai_ns + np.array(range(0, stop_tai_ns - start_tai_ns, to_ns(step_s))), stop_tai_ns)


def predict_orbit(
    orbit: Orbit | Tle,
    dynamics: Dynamics,
    network: Network,
    tai_ns: Integers,
    min_elevation_rad: float = 0.0,
    carrier_hz: float | None = None,
) -> Prediction:
    """Carry an orbit through ascending instants, by SGP4 if it is a TLE, and look at it from each station.

    Passes are found over the whole span, whatever the spacing of the instants.
    """
    if not abs(min_elevation_rad) <= np.pi / 2:
        raise InputError(f"the minimum elevation must be from -90 to 90 degrees; got {np.degrees(min_elevation_rad):g}")
    if carrier_hz is not None and not 0 < carrier_hz < np.inf:
        raise InputError(f"the carrier must be a positive number of hertz; got {carrier_hz:g}")
    states_at, covariances = _motion(orbit, dynamics, tai_ns)
    states, passes, pointing = states_at(tai_ns), [], []
    for station in network.stations:
        link = Link(station.name, station.name, carrier_hz=carrier_hz)

        def angles(instants_ns: Integers, link: Link = link) -> Floats:
            return _look(network, link, _ANGLES, instants_ns, states_at(instants_ns), None)[0]

        passes += find_passes(station.name, angles, int(tai_ns[0]), int(tai_ns[-1]), min_elevation_rad)
        is_up = angles(tai_ns)[:, 1] >= min_elevation_rad
        seen = tai_ns[is_up], states[is_up], None if covariances is None else covariances[is_up]
        pointing.append(_pointing(network, link, *seen))
    passes.sort(key=lambda one: one.rise_tai_ns or int(tai_ns[0]))
    return Prediction(tai_ns, states, covariances, tuple(passes), tuple(pointing), carrier_hz)


def _motion(
    orbit: Orbit | Tle, dynamics: Dynamics, tai_ns: Integers
) -> tuple[Callable[[Integers], Floats], Floats | None]:
    """The states at any instants of the span, and the covariances at these."""
    if isinstance(orbit, Tle):

        def states_at(instants_ns: Integers) -> Floats:
            try:
                return orbit.states(instants_ns)
            except InputError as error:
                raise PropagationError(str(error)) from None

        if orbit.covariance is None:
            return states_at, None
        # SGP4 has no transition matrix, so an OMM's covariance is carried along the integrated orbit.
        start = Orbit(orbit.epoch_tai_ns, states_at(np.array([orbit.epoch_tai_ns]))[0], orbit.covariance)
        return states_at, _motion(start, dynamics, tai_ns)[1]
    ephemeris = dynamics.propagate(orbit, tai_ns, partials=orbit.covariance is not None)
    if orbit.covariance is None:
        return ephemeris.states, None
    covariances = dynamics.force_error_growth(ephemeris, orbit.epoch_tai_ns, tai_ns, orbit.force_errors)
    for rows in _batches(len(tai_ns)):
        transitions = ephemeris.states_and_partials(tai_ns[rows])[1]
        carried = covariances[rows] + transitions @ orbit.joint_covariance @ transitions.swapaxes(1, 2)
        covariances[rows] = (carried + carried.swapaxes(1, 2)) / 2
    return ephemeris.states, covariances


def _pointing(network: Network, link: Link, tai_ns: Integers, states: Floats, covariances: Floats | None) -> Pointing:
    values, sigmas = (
        dict(zip(_POINTING, part.T, strict=True))
        for part in _look(network, link, _POINTING, tai_ns, states, covariances)
    )
    if link.carrier_hz is not None:
        beacon = Link(link.receiver, None, carrier_hz=link.carrier_hz)
        values[Quantity.FREQUENCY] = _look(network, beacon, (Quantity.FREQUENCY,), tai_ns, states, None)[0][:, 0]
        sigmas[Quantity.FREQUENCY] = sigmas[Quantity.RANGE_RATE] * link.carrier_hz / SPEED_OF_LIGHT_M_S
    return Pointing(link.receiver, tai_ns, values, {} if covariances is None else sigmas)


def _look(
    network: Network,
    link: Link,
    quantities: tuple[Quantity, ...],
    tai_ns: Integers,
    states: Floats,
    covariances: Floats | None,
) -> Floats:
    """Predicted values and their sigmas, as (2, n, m)."""
    found = np.zeros((2, len(tai_ns), len(quantities)))
    for rows in _batches(len(tai_ns)):
        found[0, rows], partials = MeasurementModel(network, link, quantities, tai_ns[rows]).predict(states[rows])
        if covariances is not None:
            found[1, rows] = np.sqrt(np.sum(partials @ covariances[rows] * partials, axis=2).clip(0))
    return found


def _batches(count: int) -> list[slice]:
    return [slice(start, start + _BATCH) for start in range(0, count, _BATCH)]
