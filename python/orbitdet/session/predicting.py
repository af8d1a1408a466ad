"""From a file with an orbit to a folder with its ephemeris, passes and pointing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..astro import Dynamics, Orbit, Tle
from ..astro.orbit import ForceErrors
from ..astro.propagation import PropagationError
from ..astro.time import DAY_NS, to_ns
from ..config.scenario import Scenario
from ..errors import InputError, NoResultError
from ..formats import read_initial, write_oem
from ..formats.orbits import read_orbit_context
from ..formats.results.tables import write_passes, write_pointing
from ..report.prediction import prediction_summary
from ..tracking import Prediction, predict_orbit, steps_between
from ._output.folder import locked, protect_inputs, set_aside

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
) -> PredictOutcome:
    """Predict the orbit in a file, by default for a day from its epoch and for every station.

    Forces and spacecraft come from the file where it states them, since the orbit was fitted with those.
    `overrides`, as given to `--set`, are applied last.
    """
    if stop_tai_ns is not None and duration_s is not None:
        raise InputError("give --stop or --duration, not both")
    inputs = [Path(path)]
    protect_inputs(folder, _OUTPUTS, inputs)
    orbit, context = read_initial(path, norad_id, start_tai_ns), read_orbit_context(Path(path))
    scenario = context.applied_to(scenario).overridden(overrides)
    network = scenario.network
    if stations:
        network = replace(network, stations=tuple(map(network.station, dict.fromkeys(stations))))
    start_ns = orbit.epoch_tai_ns if start_tai_ns is None else start_tai_ns
    span_ns = DAY_NS if duration_s is None else to_ns(duration_s)
    tai_ns = steps_between(start_ns, start_ns + span_ns if stop_tai_ns is None else stop_tai_ns, step_s)
    if carrier_hz is None:
        carrier_hz = context.carrier_hz or scenario.radar.carrier_hz
    orbit, dynamics = _with_errors(orbit, scenario)
    try:
        prediction = predict_orbit(orbit, dynamics, network, tai_ns, min_elevation_rad, carrier_hz)
    except PropagationError as error:
        raise NoResultError(f"{error}; choose another span with --start and --stop") from None
    name, object_id = (orbit.name or str(orbit.norad_id), orbit.object_id) if isinstance(orbit, Tle) else context.names
    with locked(folder):
        set_aside(folder, _OUTPUTS, inputs)
        write_oem(folder / _EPHEMERIS, tai_ns, prediction.states, prediction.covariances, name, object_id or "UNKNOWN")
        if network.stations:
            write_passes(folder / _PASSES, prediction)
            write_pointing(folder / _POINTING, prediction)
    return PredictOutcome(prediction, prediction_summary(prediction, min_elevation_rad, _notes(orbit, prediction)))


def _with_errors(orbit: Orbit | Tle, scenario: Scenario) -> tuple[Orbit | Tle, Dynamics]:
    """A real orbit gets forces that suit it, and their usual errors unless its file states the fitted ones."""
    if isinstance(orbit, Tle):
        return orbit, scenario.dynamics
    settings, errors = scenario.estimator, orbit.force_errors
    if settings.errors == "ideal" and (errors is None or "errors" in settings.model_fields_set):
        return replace(orbit, force_errors=None), scenario.dynamics
    return replace(orbit, force_errors=errors or ForceErrors()), scenario.dynamics.for_real_orbit(orbit.state)


def _notes(orbit: Orbit | Tle, prediction: Prediction) -> list[str]:
    notes = []
    if not prediction.pointing:
        notes.append("passes and pointing need a station: give --config a scenario with a [[station]]")
    elif prediction.carrier_hz is None:
        notes.append("Doppler shifts in hertz need --carrier")
    else:
        notes.append(f"Doppler shifts are one-way, of a carrier at {prediction.carrier_hz:.0f} Hz")
    if (days := abs(prediction.tai_ns[[0, -1]] - orbit.epoch_tai_ns).max() / DAY_NS) > _STALE_DAYS:
        notes.append(f"this reaches {days:.0f} days from the orbit's epoch; in low orbit, passes may be minutes off")
    return notes
