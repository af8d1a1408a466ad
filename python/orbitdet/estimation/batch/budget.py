"""The error budget: how much of an orbit's position sigma comes from what."""

from dataclasses import replace

import numpy as np

from ..._numeric import Floats
from ...astro import Orbit
from ..core.series import Series
from ..errors.model import FORCE_SOURCES, WANDER, ErrorModel, SizeKey
from ..errors.system import ErrorSystem, Marginal
from ..errors.terms import UNSURVEYED, USUAL_SURVEY_DEG, Effects, attitude_effects
from .differential_correction import DifferentialCorrection
from .reduced_dynamics import ReducedDynamicFit

NOISE = "measurement noise"
_NUDGE = 0.01  # of a variance, to find its share of the covariance
_FAINT = 1e-3  # a term of this size changes the weights too little to matter
_LEAST_SHARE = 1e-4  # of the variance, below which a source is not listed


def error_budget(fitted: DifferentialCorrection, linear: Orbit, nonlinearity: Floats) -> tuple[tuple[str, float], ...]:
    """Sources and their sigmas in metres, the largest first. Their squares add up to the orbit's variance."""
    tai_ns = linear.epoch_tai_ns
    shares_m2 = _shares_m2(fitted, tai_ns) if isinstance(fitted, ReducedDynamicFit) else fitted.budget_at(tai_ns)
    variances_m2 = {name: max(share, 0.0) for name, share in shares_m2.items()}
    variances_m2[NOISE] = max(linear.position_sigma_m**2 - sum(variances_m2.values()), 0.0)
    variances_m2["nonlinearity"] = float(np.trace(nonlinearity[:3, :3]))
    return listed(variances_m2, linear.position_sigma_m**2 + variances_m2["nonlinearity"])


def _shares_m2(fit: ReducedDynamicFit, tai_ns: int) -> dict[str, float]:
    """A best estimate's variance grows with that of each source by just that source's share."""
    near_ns, model, system = int(np.clip(tai_ns, *fit.span)), fit.errors, fit.system
    step, onward = system.step_of(near_ns), np.eye(6, fit.unknowns.size)
    if near_ns != tai_ns:
        ephemeris = fit.dynamics.propagate(Orbit(near_ns, fit.state_at(near_ns)), tai_ns, partials=True)
        onward[:, : len(fit.unknowns.dynamic)] = ephemeris.states_and_partials(tai_ns)[1][0][:, fit.unknowns.dynamic]
    as_fitted = Marginal(system, fit.rows, step)

    def variance_m2(model: ErrorModel, marginal: Marginal = as_fitted) -> float:
        covariance = onward @ fit.covariance_at(near_ns, marginal, model) @ onward.T
        if near_ns != tai_ns:
            covariance += fit.dynamics.force_error_growth(ephemeris, near_ns, [tai_ns], model.forces)[0]
        return float(np.trace(covariance[:3, :3]))

    whole_m2, factor, nudged_m2 = variance_m2(model), np.sqrt(1 + _NUDGE), {}
    for source, own in _sizes_by_source(fit).items():
        if any(model.size(*key) for key in own):
            nudged_m2[source] = variance_m2(model.resized({key: factor * model.size(*key) for key in own}))
    if any(noise.wander for noise in model.noises.values()):
        noises = {key: noise._replace(wander=factor * noise.wander) for key, noise in model.noises.items()}
        rows = system.normal_points(replace(model, noises=noises), fit.weights)
        nudged_m2[WANDER] = variance_m2(model, Marginal(system, rows, step))
    if fit.prior is not None:
        scales = np.where(fit.rows.groups == len(fit.arc.series), 1 / factor, 1.0)[:, None]
        rows = fit.rows._replace(design=fit.rows.design * scales, columns=fit.rows.columns * scales)
        nudged_m2["initial orbit"] = variance_m2(model, Marginal(system, rows, step))
    return {source: (one_m2 - whole_m2) / _NUDGE for source, one_m2 in nudged_m2.items()}


def _sizes_by_source(fit: ReducedDynamicFit) -> dict[str, list[SizeKey]]:
    keys: dict[str, list[SizeKey]] = {name: [(one, None) for one in own] for name, own in FORCE_SOURCES.items()}
    for term in fit.system.terms:
        keys.setdefault(term.source, []).append((term.source, term.quantity))
    for unknown in fit.unknowns.further:
        keys.setdefault(unknown.source, []).append((unknown.kind, None))
    return keys


def listed(variances_m2: dict[str, float], whole_m2: float) -> tuple[tuple[str, float], ...]:
    """The sources that matter, scaled so that they add up to the whole."""
    least_m2 = _LEAST_SHARE * sum(variances_m2.values())
    kept = {name: variance for name, variance in variances_m2.items() if variance > least_m2}
    scale = whole_m2 / sum(kept.values()) if kept else 0.0
    return tuple((name, float(np.sqrt(scale * kept[name]))) for name in sorted(kept, key=lambda name: -kept[name]))


def survey_notes(fitted: DifferentialCorrection, orbit: Orbit) -> list[str]:
    """What an ordinary error of survey would cost, where a real array's station does not state one."""
    if not isinstance(fitted, ReducedDynamicFit) or fitted.settings.errors != "real":
        return []
    effects = [attitude_effects(one, UNSURVEYED, USUAL_SURVEY_DEG * _is_unsurveyed(one)) for one in fitted.arc.series]
    if not (names := sorted({str(term.owner) for own in effects for term in own})):
        return []
    return [
        f"the sigma takes the array of {', '.join(names)} to be perfectly surveyed. An error of {USUAL_SURVEY_DEG} "
        f"degree in its attitude would add {_cost_of_m(fitted, effects, orbit.epoch_tai_ns):,.0f} m: "
        "state station.attitude_sigma_deg"
    ]


def _cost_of_m(fit: ReducedDynamicFit, effects: list[Effects], tai_ns: int) -> float:
    """The RMS error of position that some further terms would cause, if they were there and not allowed for."""
    near_ns, both = (
        int(np.clip(tai_ns, *fit.span)),
        [own | more for own, more in zip(fit.effects, effects, strict=True)],
    )
    system = ErrorSystem(fit.point, fit.unknowns.dynamics_of(fit.point.values), fit.span, both, fit.prior, fit.applied)
    marginal = Marginal(system, system.normal_points(fit.errors, fit.weights), system.step_of(near_ns))
    keys = {(term.source, term.quantity) for more in effects for term in more}
    models = (fit.errors.resized(dict.fromkeys(keys, size)) for size in (0.0, _FAINT))
    without_m2, with_m2 = (np.trace(fit.covariance_at(near_ns, marginal, model)[:3, :3]) for model in models)
    return float(np.sqrt(max(with_m2 - without_m2, 0.0)) / _FAINT)


def _is_unsurveyed(series: Series) -> bool:
    name = series.link.receiver
    is_array = series.network.elements_of(name) is not None
    return is_array and "attitude_sigma_deg" not in series.network.station(name).model_fields_set
