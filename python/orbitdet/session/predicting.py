"""From a file with an orbit to a folder with its ephemeris, passes and pointing."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._files import read_text
from .._numeric import Floats, Integers
from .._paths import converts_paths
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
from ..observations import Network
from ..report.prediction import MARK, Predicted, prediction_summary, write_prediction_report
from ..tracking import Prediction, predict_orbit, steps_between
from ..tracking.motion import Burn
from ._output.folder import locked, protect_inputs, set_aside
from ._output.orbit_files import Identity
from ._output.predicted_tle import PredictedTle, free_stem

_OUTPUTS = _EPHEMERIS, _PASSES, _POINTING = "ephemeris.oem", "passes.csv", "pointing.csv"
_STALE_DAYS = 14
_DRAWN_STEPS, _PASS_STEPS = 1440, 300


Source = Orbit | Tle | TabulatedOrbit


@dataclass(frozen=True)
class Request:
    """The arguments of `predict` that hold for every object."""

    scenario: Scenario
    start_tai_ns: int | None
    stop_tai_ns: int | None
    duration_s: float | None
    step_s: float
    stations: Sequence[str]
    min_elevation_rad: float
    carrier_hz: float | None
    overrides: Sequence[str]

    def __post_init__(self) -> None:
        if self.stop_tai_ns is not None and self.duration_s is not None:
            raise InputError("give --stop or --duration, not both")
        self.scenario.overridden(one for one in self.overrides if one.strip().startswith("data.")).data.apply()


@dataclass(frozen=True, eq=False)
class PredictOutcome:
    """A finished `prediction`, and the `summary` that the command prints."""

    prediction: Prediction
    summary: str


@converts_paths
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
    """Predict the orbit in the file at `path`, and write its ephemeris, TLE, passes, pointing and report in `folder`.

    `norad_id` or `object_name` picks one of several objects; for a lone state, `norad_id` numbers its TLE. The rows are
    `step_s` apart, from `start_tai_ns` (the orbit's epoch) to `stop_tai_ns` or for `duration_s` (a day). Passes are
    above `min_elevation_rad` at the named `stations` (all) of `scenario`, and Doppler shifts are of `carrier_hz`.
    Forces and spacecraft come from the file where it states them, since the orbit was fitted with those. `overrides`,
    as given to `--set`, are applied last. Raises `InputError` for bad input, and `NoResultError` if the orbit decays.
    """
    span = start_tai_ns, stop_tai_ns, duration_s, step_s
    request = Request(scenario, *span, stations, min_elevation_rad, carrier_hz, overrides)
    source, context = read_orbit(path, norad_id, start_tai_ns, object_name)
    return predict_alone(folder, source, context, request, norad_id)


def predict_alone(
    folder: Path, source: Source, context: OrbitContext, request: Request, norad_id: int | None
) -> PredictOutcome:
    """As `predict`, for a `source` that was read with its `context`."""
    found = predict_into(folder, source, context, request, norad_id, has_report=True)[0]
    prediction = found.prediction
    has_ends = prediction.covariances is not None and not np.isnan(prediction.covariances[[0, -1]]).any()
    shown = prediction if has_ends else replace(prediction, covariances=None)
    return PredictOutcome(prediction, prediction_summary(shown, request.min_elevation_rad, found.notes))


def predict_into(
    folder: Path, source: Source, context: OrbitContext, request: Request, norad_id: int | None, has_report: bool
) -> tuple[Predicted, Network]:
    """Write the files of one object, and give what a report needs: its prediction, and the stations that were used."""
    path, inputs = context.path, [context.path]
    protect_inputs(folder, _OUTPUTS, inputs)
    scenario = context.applied_to(request.scenario).overridden(request.overrides)
    network, min_elevation_rad, carrier_hz = scenario.network, request.min_elevation_rad, request.carrier_hz
    if request.stations:
        network = replace(network, stations=tuple(map(network.station, dict.fromkeys(request.stations))))
    start_ns, stop_ns = request.start_tai_ns, request.stop_tai_ns
    start_ns = default_start(source, context, stop_ns) if start_ns is None else start_ns
    span_ns = DAY_NS if request.duration_s is None else to_ns(request.duration_s)
    tai_ns = steps_between(start_ns, start_ns + span_ns if stop_ns is None else stop_ns, request.step_s)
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
    bare = replace(source, covariance=None) if isinstance(source, Orbit | Tle) else source

    def drawn(first_ns: int, last_ns: int, steps: int, seen_from: Network) -> Prediction:
        instants_ns = first_ns + np.unique(np.linspace(0, last_ns - first_ns, steps + 1).astype(np.int64))
        return predict_orbit(bare, dynamics, seen_from, instants_ns, min_elevation_rad, carrier_hz, context.burns)

    track, first_pass = drawn(start_ns, min(int(tai_ns[-1]), start_ns + DAY_NS), _DRAWN_STEPS, network), None
    for one in prediction.passes[:1]:
        ends_ns = one.rise_tai_ns or start_ns, one.set_tai_ns or int(tai_ns[-1])
        first_pass = drawn(*ends_ns, _PASS_STEPS, replace(network, stations=(network.station(one.station),)))
    notes = _notes(source, context.burns, prediction)
    found = Predicted(
        path.stem if name == "UNKNOWN" else name, path, prediction, track, first_pass, elements.tle, notes
    )
    with locked(folder):
        stem = free_stem(folder, path)
        set_aside(folder, (*_OUTPUTS, f"{stem}.tle", f"{stem}.omm", page := report_name(folder)), inputs)
        write_oem(folder / _EPHEMERIS, *_with_breaks(prediction), name, object_id)
        notes += elements.write(folder, stem)
        if network.stations:
            write_passes(folder / _PASSES, prediction)
            write_pointing(folder / _POINTING, prediction)
        if has_report:
            write_prediction_report(folder / page, [found], network, notes)
    return found, network


def report_name(folder: Path) -> str:
    """`report.html`, unless in `folder` that is the report of something else, such as a fit."""
    with suppress(InputError):
        if MARK in read_text(folder / "report.html"):
            return "report.html"
    return "prediction.html" if (folder / "report.html").exists() else "report.html"


def default_start(source: Source, context: OrbitContext, stop_ns: int | None) -> int:
    """When a prediction from `source`, with its `context`, begins if only its stop `stop_ns` is given, or nothing."""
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
