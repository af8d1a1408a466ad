"""Where a satellite will be, and what stations will see of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._numeric import Floats, Integers
from ..astro import Dynamics, Orbit, Tle, format_utc
from ..astro.constants import SPEED_OF_LIGHT_M_S
from ..astro.tabulated import TabulatedOrbit
from ..astro.time import DAY_NS, to_ns
from ..errors import InputError
from ..observations import Link, MeasurementModel, Network, Quantity
from .motion import Burn, motion_of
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
    """GCRF `states` (n, 6) at the instants `tai_ns`, with their `covariances` (n, 6, 6) if the orbit has one.

    A covariance is NaN in a segment of an ephemeris that gives none. `passes` are in order of time, and `pointing` is
    the view from each station, with Doppler shifts for `carrier_hz`. At `breaks_tai_ns`, such as burns, the motion is
    not smooth; `break_states` (k, 2, 6) are the states before and after each.
    """

    tai_ns: Integers
    states: Floats
    covariances: Floats | None
    passes: tuple[Pass, ...]
    pointing: tuple[Pointing, ...]
    carrier_hz: float | None
    breaks_tai_ns: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    break_states: Floats = field(default_factory=lambda: np.empty((0, 2, 6)))


def steps_between(start_tai_ns: int, stop_tai_ns: int, step_s: float) -> Integers:
    """The instants from `start_tai_ns` on that are `step_s` apart, and `stop_tai_ns` itself.

    Raises InputError if the stop is not after the start, or if the span, the step or their number is beyond its limit.
    """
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
    orbit: Orbit | Tle | TabulatedOrbit,
    dynamics: Dynamics,
    network: Network,
    tai_ns: Integers,
    min_elevation_rad: float = 0.0,
    carrier_hz: float | None = None,
    burns: Sequence[Burn] = (),
) -> Prediction:
    """Carry `orbit` through the ascending `tai_ns`, and look at it from each station of `network`.

    A TLE moves by SGP4, a table is interpolated, and a state is integrated under `dynamics` through its `burns`.
    Passes above `min_elevation_rad` are found over the whole span, whatever the spacing of the instants. `carrier_hz`
    is that of a beacon. Raises `InputError` for an argument out of range, and `NoResultError` if the orbit decays.
    """
    if not abs(min_elevation_rad) <= np.pi / 2:
        raise InputError(f"the minimum elevation must be from -90 to 90 degrees; got {np.degrees(min_elevation_rad):g}")
    if carrier_hz is not None and not 0 < carrier_hz < np.inf:
        raise InputError(f"the carrier must be a positive number of hertz; got {carrier_hz:g}")
    motion = motion_of(orbit, dynamics, (int(np.min(tai_ns)), int(np.max(tai_ns))), burns)
    states_at = motion.states
    states, passes, pointing = states_at(tai_ns), [], []
    covariances = None if motion.covariances is None else motion.covariances(tai_ns)
    if covariances is not None and np.isnan(covariances).all():
        covariances = None
    for station in network.stations:
        link = Link(station.name, station.name, carrier_hz=carrier_hz)

        def angles(instants_ns: Integers, link: Link = link) -> Floats:
            return _look(network, link, _ANGLES, instants_ns, states_at(instants_ns), None)[0]

        passes += find_passes(station, angles, int(tai_ns[0]), int(tai_ns[-1]), min_elevation_rad)
        is_up = station.clearance_rad(angles(tai_ns), min_elevation_rad) >= 0
        seen = tai_ns[is_up], states[is_up], None if covariances is None else covariances[is_up]
        pointing.append(_pointing(network, link, *seen))
    passes.sort(key=lambda one: one.rise_tai_ns or int(tai_ns[0]))
    breaks_ns = np.array([one for one in motion.breaks_tai_ns if tai_ns[0] < one <= tai_ns[-1]], np.int64)
    sides = states_at(np.column_stack([breaks_ns - 1, breaks_ns]).ravel()) if len(breaks_ns) else np.empty((0, 6))
    breaks = breaks_ns, sides.reshape(-1, 2, 6)
    return Prediction(tai_ns, states, covariances, tuple(passes), tuple(pointing), carrier_hz, *breaks)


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
