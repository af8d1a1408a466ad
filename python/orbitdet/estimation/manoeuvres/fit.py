"""From a fit that assumes no manoeuvre to one that goes through any there were."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._numeric import Floats, Integers
from ...astro import Dynamics, Ephemeris, format_utc
from ...astro.time import SECOND_NS, seconds_between
from ...errors import NoResultError
from ..batch import checks
from ..batch.budget import error_budget
from ..batch.differential_correction import DifferentialCorrection
from ..batch.reduced_dynamics import finished_fit
from ..core import effort
from ..core.arc import Arc, Span, is_within
from ..core.parameters import SolveForParameters
from ..errors.model import EXACT_FORCES, ErrorModel
from ..result import Fit, Manoeuvre, Residuals
from ..settings import FILTERS, EstimatorSettings
from .burns import ManoeuvreParameters
from .glr import Hypothesis, ManoeuvreSearch
from .normal_points import LocalOrbit, NormalPoint, local_orbit, middle_tai_ns, normal_points_of, spans_of

_FEWEST_PASSES = 3
_ROUNDS, _EFFORT = 6, 0.4
_LINEAR_M = 300.0  # a round that moves the orbit less than this is the last
_LINEAR_S = 300.0
_NOISY = 1.5
_NO_BURN = 16.0  # a delta-v whose squared distance from zero is less, in its own sigmas, is none
_NEAR_NS = 120 * SECOND_NS


def with_manoeuvres(
    fit: Fit, arc: Arc, dynamics: Dynamics, settings: EstimatorSettings, epoch_tai_ns: int | None = None
) -> Fit:
    """Test `fit` for burns and bad passes. Return a new fit if they explain its measurements far better, or else `fit`.

    `arc` holds the measurements, whose series must be in the order of `fit.residuals`. `dynamics` is the force model,
    and `settings` is the `[estimator]` table. A new fit is stated at `epoch_tai_ns`, by default the old one's epoch.
    """
    if not settings.manoeuvres or len(spans := spans_of(arc)) < _FEWEST_PASSES:
        return fit
    with suppress(NoResultError, np.linalg.LinAlgError), effort.stage("looking for manoeuvres", arc, _EFFORT):
        if settings.errors == "real" and fit.dynamics.perturbations is not None:
            dynamics = dynamics.for_real_orbit(fit.orbit.state)
        model = fit.errors or EXACT_FORCES
        plain = SolveForParameters.of(arc, dynamics, settings, fit.orbit)
        solved = {(one.key, one.station, one.tai_ns): one.value for one in fit.parameters}
        priors = [one.prior for one in plain.further]
        further = [solved.get((one.key, one.station, one.tai_ns), one.value) - one.value for one in priors]
        values = np.append(fit.orbit.state, further)
        path = plain.under(replace(dynamics, perturbations=fit.dynamics.perturbations))
        ephemeris = path.propagate(values, arc.ends_tai_ns)
        is_quiet = not fit.problems
        if is_quiet:
            normal_points = normal_points_of(
                arc, [LocalOrbit(span, path, ephemeris, values) for span in spans], settings
            )
            smooth = ephemeris if path.dynamics.perturbations is None else plain.propagate(values, arc.ends_tai_ns)
            is_quiet = ManoeuvreSearch(normal_points, ManoeuvreParameters(plain, []), values, smooth, model).is_quiet
        is_clean = not (fit.problems or checks.remarks(fit.residuals) or _is_noisy(fit))
        if is_quiet and is_clean:
            return fit
        if fit.problems:
            values[6:] = 0.0
        states = ephemeris.states([middle_tai_ns(span) for span in spans])
        if not is_clean:
            pairs = zip(spans, states, strict=True)
            orbits = [local_orbit(arc, span, plain, values, x, settings, not fit.problems) for span, x in pairs]
            normal_points = normal_points_of(arc, orbits, settings)
        values[:6] = normal_points[0].values[:6] if fit.problems else states[0]
        search, hypothesis, unknowns, values = _explained(
            arc,
            normal_points,
            SolveForParameters(dynamics, normal_points[0].tai_ns, plain.further),
            values,
            model,
            not fit.problems,
        )
        if unknowns.burns_tai_ns or (hypothesis.events and (not is_quiet or _is_noisy(fit))):
            epoch_ns = fit.orbit.epoch_tai_ns if epoch_tai_ns is None else epoch_tai_ns
            return _refitted(fit, arc, settings, search, hypothesis, unknowns, values, epoch_ns)
    return fit


def _is_noisy(fit: Fit) -> bool:
    """Whether the fit may have taken an event for noise."""
    return any((part.noise_scale > _NOISY).any() for part in fit.residuals)


def _explained(
    arc: Arc,
    normal_points: Sequence[NormalPoint],
    plain: SolveForParameters,
    values: Floats,
    model: ErrorModel,
    is_near: bool,
) -> tuple[ManoeuvreSearch, Hypothesis, ManoeuvreParameters, Floats]:
    """Search, and search again about the orbit found, until that orbit is near enough to be linear."""
    unknowns, middles_ns = ManoeuvreParameters(plain, []), [one.tai_ns for one in normal_points]
    ephemeris = unknowns.propagate(values, arc.ends_tai_ns)
    for _ in range(_ROUNDS):
        search = ManoeuvreSearch(normal_points, unknowns, values, ephemeris, model)
        hypothesis = search.best()
        change, burns = search.solve(hypothesis)
        unknowns = ManoeuvreParameters(plain, [tai_ns for tai_ns, _ in burns])
        values = np.concatenate([values[: plain.size] + change, *(np.append(size, 0.0) for _, size in burns)])
        if is_near and not hypothesis.events:
            break
        earlier, ephemeris = ephemeris, unknowns.propagate(values, arc.ends_tai_ns)
        moved_m = np.abs(ephemeris.states(middles_ns) - earlier.states(middles_ns)).max()
        if moved_m < _LINEAR_M or effort.is_spent():
            break
    return search, hypothesis, unknowns, values


def _refitted(
    fit: Fit,
    arc: Arc,
    settings: EstimatorSettings,
    search: ManoeuvreSearch,
    hypothesis: Hypothesis,
    unknowns: ManoeuvreParameters,
    values: Floats,
    epoch_ns: int,
) -> Fit:
    spans = [one.span for one in search.normal_points]
    # A pass with a burn in it fits no one orbit, but is not bad.
    faults = {
        spans[event.index]: event.fault
        for event in hypothesis.events
        if event.tai_ns is None
        and not any(
            spans[event.index][0] - _NEAR_NS < ns < spans[event.index][1] + _NEAR_NS for ns in unknowns.burns_tai_ns
        )
    }
    sound = arc
    for span in faults:
        sound = sound.outside(span)
    checks.require_enough(sound)
    rough = DifferentialCorrection(sound, unknowns, settings, values, fit.prior)
    rough.reweighted_fit()
    fitted = finished_fit(sound, rough)
    if checks.misfits(fitted, None):
        return fit
    if null_ns := _null_burn(fitted, unknowns):
        hypothesis = hypothesis._replace(events=[one for one in hypothesis.events if one.tai_ns != null_ns])
        if not hypothesis.events:
            return fit
        return _refitted(fit, arc, settings, search, hypothesis, *unknowns.without(null_ns, values), epoch_ns)
    values = fitted.values
    ephemeris = fitted.fitted_unknowns.propagate(values, [*arc.ends_tai_ns, epoch_ns])
    sound_ns = np.array([middle_tai_ns(span) for span in spans if span not in faults])
    manoeuvres = tuple(
        _manoeuvre(number, fitted, unknowns, search, hypothesis, sound_ns)
        for number in range(len(unknowns.burns_tai_ns))
    )
    orbit = fitted.orbit_at(epoch_ns)
    doubt = fitted.nonlinearity_at(orbit)
    # A time that is in doubt by more than a fraction of a revolution is beyond the linear covariance.
    if any(one.time_sigma_s > _LINEAR_S or not one.confirmed for one in manoeuvres):
        doubt += search.spread_at(hypothesis, ephemeris, epoch_ns)
    residuals = _with_rejected(fitted, arc, list(faults), ephemeris)
    problems = checks.weaknesses(fitted) + [
        text for part in residuals for text in checks.too_many_rejected(part, settings)
    ]
    notes = checks.notes(fitted)
    for span, fault in sorted(faults.items()):
        text = f"the pass of {format_utc(span[0], 0)} was rejected"
        notes.append(f"{text}: the others agree without it" + (f", and {fault} would explain it" if fault else ""))
        if span == spans[-1]:
            cause = f"{fault} would explain it" if fault else "it may be another's"
            problems.append(f"{text}, and it is the last: {cause}, or the satellite may have manoeuvred (unconfirmed)")
    for one in manoeuvres:
        if not one.confirmed:
            notes.append(
                f"the manoeuvre of {format_utc(one.tai_ns, 0)} is unconfirmed: it rests on one pass, which may be bad"
            )
        if _is_within_an_end_pass(one, spans, epoch_ns):
            problems.append(
                f"the orbit rests on part of one pass, which breaks away at {format_utc(one.tai_ns, 0)}: the sensor "
                "may have lost its track, or the satellite may have manoeuvred. Fit without that pass, or add another"
            )
        if one.window_tai_ns[0] < epoch_ns < one.window_tai_ns[1]:
            problems.append(
                "the epoch lies within the time in which a manoeuvre may have been, so its side is not known"
            )
    if settings.method in FILTERS:
        notes.append("this is the batch fit, since a filter cannot weigh a pass against those that follow it")
    return replace(
        fit,
        orbit=replace(orbit, covariance=np.asarray(orbit.covariance) + doubt),
        residuals=residuals,
        problems=tuple(problems),
        dynamics=fitted.dynamics,
        parameters=unknowns.plain.parameters(values, fitted.covariance),
        notes=tuple(notes),
        manoeuvres=manoeuvres,
        errors=fitted.errors,
        error_budget=error_budget(fitted, orbit, doubt),
    )


def _is_within_an_end_pass(burn: Manoeuvre, spans: Sequence[Span], epoch_ns: int) -> bool:
    """Whether no whole pass lies on the epoch's side of a burn."""
    return burn.tai_ns > spans[-1][0] - _NEAR_NS if epoch_ns > burn.tai_ns else burn.tai_ns < spans[0][1] + _NEAR_NS


def _null_burn(fitted: DifferentialCorrection, unknowns: ManoeuvreParameters) -> int | None:
    """The time at which the search put a burn that the fit cannot tell from none."""
    for number, (_, delta_v_m_s) in enumerate(unknowns.burns(fitted.values)):
        own = slice(first := unknowns.plain.size + 4 * number, first + 3)
        if delta_v_m_s @ np.linalg.solve(fitted.covariance[own, own], delta_v_m_s) < _NO_BURN:
            return unknowns.burns_tai_ns[number]
    return None


def _manoeuvre(
    number: int,
    fitted: DifferentialCorrection,
    unknowns: ManoeuvreParameters,
    search: ManoeuvreSearch,
    hypothesis: Hypothesis,
    passes_ns: Integers,
) -> Manoeuvre:
    burns, first = unknowns.burns(fitted.values), unknowns.plain.size + 4 * number
    tai_ns, delta_v_m_s = burns[number]
    variances = np.diag(fitted.covariance)[first : first + 4]
    times_ns, sizes_m_s, chances = search.alternatives(hypothesis, unknowns.burns_tai_ns[number])
    reach_ns = int(3 * np.sqrt(variances[3]) * SECOND_NS)
    window_ns = tai_ns - reach_ns, tai_ns + reach_ns
    if len(times_ns) > 1:  # other revolutions may fit as well, of which the linear covariance knows nothing
        spread = chances @ np.column_stack([sizes_m_s - delta_v_m_s, seconds_between(tai_ns, times_ns)]) ** 2
        variances = np.maximum(variances, spread)
        window_ns = min(window_ns[0], int(times_ns[0])), max(window_ns[1], int(times_ns[-1]))
    legs = np.searchsorted([ns for ns, _ in burns], passes_ns[~is_within(passes_ns, window_ns)])
    counts = np.bincount(legs, minlength=len(burns) + 1)
    # The fit is linearised about a slightly different time, which alone tells the two sides apart.
    linear_ns = unknowns.burns(fitted.point.values)[number][0]
    before, after = (fitted.dynamics.orbit_at(fitted.orbit_at(linear_ns + ns), tai_ns + ns) for ns in (-1, 0))
    sigmas = np.sqrt(variances)
    is_confirmed = bool(counts[number : number + 2].min() > 1)
    return Manoeuvre(tai_ns, float(sigmas[3]), window_ns, delta_v_m_s, sigmas[:3], is_confirmed, before, after)


def _with_rejected(
    fitted: DifferentialCorrection, arc: Arc, spans: Sequence[Span], ephemeris: Ephemeris
) -> tuple[Residuals, ...]:
    """The residuals of the whole arc, of which the fit left out some spans."""
    parts, whole = {part.observations.link: part for part in fitted.residuals}, []
    for series in arc.series:
        misses = np.where(
            series.present, fitted.fitted_unknowns.compare(series, ephemeris, fitted.values).residuals, np.nan
        )
        rejected = series.present.copy()
        scale: Floats = np.ones(len(series.quantities))
        if part := parts.get(series.link):
            rows = ~np.any([is_within(series.tai_ns, span) for span in (*spans, (1, 0))], axis=0)
            misses[rows], rejected[rows], scale = part.values, part.rejected, part.noise_scale
        whole.append(
            Residuals(series.observations, misses, np.where(series.present, series.sigmas, np.nan), rejected, scale)
        )
    return tuple(whole)
