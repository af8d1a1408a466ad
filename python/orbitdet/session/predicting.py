"""From a file with an orbit to a folder with its ephemeris, passes and pointing."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._numeric import Floats, Integers
from ..astro import Dynamics, Orbit, Tle, format_utc
from ..astro.orbit import ForceErrors
from ..astro.propagation import PropagationError
from ..astro.tabulated import TabulatedOrbit
from ..astro.time import DAY_NS, to_ns
from ..config.scenario import Scenario
from ..errors import InputError, NoResultError
from ..estimation.tle_fit import UNCATALOGUED
from ..formats import write_oem
from ..formats.orbit_context import OrbitContext
from ..formats.orbits import one_state, read_orbit
from ..formats.results.tables import write_passes, write_pointing
from ..report.prediction import prediction_summary
from ..tracking import Prediction, predict_orbit, steps_between
from ..tracking.motion import Burn
from ._output.folder import locked, protect_inputs, set_aside
from ._output.orbit_files import Identity
from ._output.predicted_tle import PredictedTle, free_stem

_OUTPUTS = _EPHEMERIS, _PASSES, _POINTING = "ephemeris.oem", "passes.csv", "pointing.csv"
_STALE_DAYS = 14


@dataclass(frozen=True, eq=False)
class PredictOutcome:
    """A finished prediction."""

    prediction: Prediction
    summary: str


def predict(
    path: Path,
    scenario: Scenario,
    folder: Path,
    *,
    norad_id: int | None = None,
    start_tai_ns: int | None = None,
    stop_tai_ns: int | None = None,
    duration_s: float | None = None,
    step_s: float = 60.0,
    stations: Sequence[str] = (),
    min_elevation_rad: float = 0.0,
    carrier_hz: float | None = None,
    overrides: Sequence[str] = (),
    object_name: str | None = None,
) -> PredictOutcome:
    """Predict the orbit in the file at `path`, and write its ephemeris, TLE, passes and pointing in `folder`.

    `norad_id` or `object_name` picks one of several objects; for a lone state, `norad_id` numbers its TLE. The rows are
    `step_s` apart, from `start_tai_ns` (the orbit's epoch) to `stop_tai_ns` or for `duration_s` (a day). Passes are
    above `min_elevation_rad` at the named `stations` (all) of `scenario`, and Doppler shifts are of `carrier_hz`.
    Forces and spacecraft come from the file where it states them, since the orbit was fitted with those. `overrides`,
    as given to `--set`, are applied last. Raises `InputError` for bad input, and `NoResultError` if the orbit decays.
    """
    if stop_tai_ns is not None and duration_s is not None:
        raise InputError("give --stop or --duration, not both")
    inputs = [Path(path)]
    protect_inputs(folder, _OUTPUTS, inputs)
    scenario.overridden(one for one in overrides if one.strip().startswith("data.")).data.apply()
    source, context = read_orbit(Path(path), norad_id, start_tai_ns, object_name)
    scenario = context.applied_to(scenario).overridden(overrides)
    network = scenario.network
    if stations:
        network = replace(network, stations=tuple(map(network.station, dict.fromkeys(stations))))
    start_ns = _default_start(source, context, stop_tai_ns) if start_tai_ns is None else start_tai_ns
    span_ns = DAY_NS if duration_s is None else to_ns(duration_s)
    tai_ns = steps_between(start_ns, start_ns + span_ns if stop_tai_ns is None else stop_tai_ns, step_s)
    if carrier_hz is None:
        carrier_hz = context.carrier_hz or scenario.radar.carrier_hz
    if isinstance(source, TabulatedOrbit):
        nearest, dynamics = _with_errors(one_state(source, start_ns), scenario)
        source = replace(source, force_errors=nearest.force_errors if isinstance(nearest, Orbit) else None)
    else:
        source, dynamics = _with_errors(source, scenario)
    try:
        prediction = predict_orbit(source, dynamics, network, tai_ns, min_elevation_rad, carrier_hz, context.burns)
    except PropagationError as error:
        raise NoResultError(f"{error}; choose another span with --start and --stop") from None
    name, object_id = context.names
    number = (
        norad_id or context.norad_id or (int(object_id) if re.fullmatch(r"[0-9]{1,9}", object_id) else UNCATALOGUED)
    )
    elements = PredictedTle.of(source, context.burns, prediction, dynamics, Identity(name, object_id, number))
    notes = _notes(source, context.burns, prediction)
    with locked(folder):
        stem = free_stem(folder, Path(path))
        set_aside(folder, (*_OUTPUTS, f"{stem}.tle", f"{stem}.omm"), inputs)
        write_oem(folder / _EPHEMERIS, *_with_breaks(prediction), name, object_id)
        notes += elements.write(folder, stem)
        if network.stations:
            write_passes(folder / _PASSES, prediction)
            write_pointing(folder / _POINTING, prediction)
    has_ends = prediction.covariances is not None and not np.isnan(prediction.covariances[[0, -1]]).any()
    shown = prediction if has_ends else replace(prediction, covariances=None)
    return PredictOutcome(prediction, prediction_summary(shown, min_elevation_rad, notes))


def _default_start(source: Orbit | Tle | TabulatedOrbit, context: OrbitContext, stop_ns: int | None) -> int:
    if not isinstance(source, TabulatedOrbit):
        return source.epoch_tai_ns
    known_ns = [int(segment.covariance_tai_ns[-1]) for segment in source.segments if len(segment.covariances)]
    first_ns, last_ns = source.span_tai_ns
    epoch_ns = min(max(first_ns, max(known_ns, default=last_ns)), last_ns)
    return first_ns if context.is_sp3 or (stop_ns is not None and stop_ns <= epoch_ns) else epoch_ns


def _with_breaks(prediction: Prediction) -> tuple[Integers, Floats, Floats | None]:
    """The rows of the ephemeris, with both sides of each break, so that no reader interpolates across it."""
    breaks_ns, sides, covariances = prediction.breaks_tai_ns, prediction.break_states, prediction.covariances
    further = sides[~np.isin(breaks_ns, prediction.tai_ns), 1], breaks_ns[~np.isin(breaks_ns, prediction.tai_ns)]
    tai_ns = np.concatenate([breaks_ns, prediction.tai_ns, further[1]])
    if covariances is not None:
        covariances = np.pad(covariances, ((len(breaks_ns), len(further[1])), (0, 0), (0, 0)), constant_values=np.nan)
    return tai_ns, np.vstack([sides[:, 0], prediction.states, further[0]]), covariances


def _with_errors(orbit: Orbit | Tle, scenario: Scenario) -> tuple[Orbit | Tle, Dynamics]:
    """A real orbit gets forces that suit it, and their usual errors unless its file states the fitted ones."""
    if isinstance(orbit, Tle):
        return orbit, scenario.dynamics
    settings, errors = scenario.estimator, orbit.force_errors
    if settings.errors == "ideal" and (errors is None or "errors" in settings.model_fields_set):
        return replace(orbit, force_errors=None), scenario.dynamics
    return replace(orbit, force_errors=errors or ForceErrors()), scenario.dynamics.for_real_orbit(orbit.state)


def _notes(orbit: Orbit | Tle | TabulatedOrbit, burns: Sequence[Burn], prediction: Prediction) -> list[str]:
    notes = []
    if not prediction.pointing:
        notes.append("passes and pointing need a station: give --config a scenario with a [[station]]")
    elif prediction.carrier_hz is None:
        notes.append("Doppler shifts in hertz need --carrier")
    else:
        notes.append(f"Doppler shifts are one-way, of a carrier at {prediction.carrier_hz:.0f} Hz")
    if isinstance(orbit, TabulatedOrbit):
        return notes + _table_notes(orbit, prediction)
    first_ns, last_ns = min(prediction.tai_ns[0], orbit.epoch_tai_ns), max(prediction.tai_ns[-1], orbit.epoch_tai_ns)
    for burn in burns:
        if burn.stop_tai_ns >= first_ns and burn.tai_ns <= last_ns:
            size = f"{np.linalg.norm(burn.delta_v_m_s):.4g} m/s at {format_utc(burn.tai_ns, 0)}"
            is_exact = prediction.covariances is not None and not burn.sigma_m_s.any()
            notes.append(f"the manoeuvre of {size} is applied{'; its own error is not in the sigmas' * is_exact}")
    if (days := abs(prediction.tai_ns[[0, -1]] - orbit.epoch_tai_ns).max() / DAY_NS) > _STALE_DAYS:
        notes.append(f"this reaches {days:.0f} days from the orbit's epoch; in low orbit, passes may be minutes off")
    return notes


def _table_notes(table: TabulatedOrbit, prediction: Prediction) -> list[str]:
    span = " to ".join(format_utc(end_ns, 0) for end_ns in table.span_tai_ns)
    notes = [f"the file's states, from {span}, are interpolated"]
    if count := int(np.isnan(table.known_states(prediction.tai_ns)).any(axis=1).sum()):
        notes = [
            f"{count} of these states lie in a gap or beyond the file's span, {span}, and are propagated from its "
            "nearest state; --start and --stop choose the span"
        ]
    has_covariances = any(len(segment.covariances) for segment in table.segments)
    if has_covariances and (prediction.covariances is None or np.isnan(prediction.covariances).any()):
        notes.append("where a segment of the file has no covariance, no sigma is given")
    return notes
