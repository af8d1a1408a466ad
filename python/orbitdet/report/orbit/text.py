"""A solution in words and numbers, for the terminal and for the head of the report."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtri

from ..._numeric import Floats
from ...astro import Elements, format_utc
from ...astro.orbit import rtn_axes
from ...config.scenario import Scenario
from ...estimation import Fit, Manoeuvre, Parameter
from ...estimation.core.series import source
from ...estimation.direct import DirectFit
from ...observations import Observations, Quantity
from ...tracking import Solution
from ..terminal import printable
from ..truth import TruthMatch, Truths, match_truths, target_name

RTN_NAMES = ("radial", "along-track", "cross-track")
_UNITS = {"m_s": "m/s", "hz": "Hz"}


def summary(solution: Solution, scenario: Scenario, truths: Truths = ()) -> str:
    """The plain text that the commands print for `solution`: each orbit, its uncertainty, and any problems.

    `truths` are pairs of a name and a true orbit, which is propagated as `scenario` says to give the true error.
    """
    matches, lines = match_truths(solution.orbits, truths, scenario.dynamics), []
    for index, (fit, match) in enumerate(zip(solution.fits, matches, strict=True)):
        lines += [heading(solution, index, match), *(f"  {key:<16}{text}" for key, text in facts(fit, scenario, match))]
        lines.append("")
    lines += [] if solution.fits else ["No orbit."]
    lines += [f"Note: {note}" for note in remarks(solution, truths, matches)]
    lines += [f"Problem: {problem}" for problem in solution.problems]
    return printable(lines)


def heading(solution: Solution, index: int, match: TruthMatch | None) -> str:
    number = f" {index + 1} of {len(solution.fits)}" if len(solution.fits) > 1 else ""
    name = f" ({match.name})" if match else ""
    return f"Orbit{number}{name}" + ("" if solution.fits[index].trustworthy else ": NOT TRUSTWORTHY")


def remarks(solution: Solution, truths: Truths, matches: list[TruthMatch | None]) -> list[str]:
    found = {match.index for match in matches if match}
    notes = [*(note for fit in solution.fits for note in fit.notes), *solution.notes]
    if solution.unassociated:
        count = solution.unassociated
        notes.append("1 detection belongs to no orbit" if count == 1 else f"{count} detections belong to no orbit")
    if missed := [target_name(truths, index) for index in range(len(truths)) if index not in found]:
        notes.append(f"no orbit was found for {', '.join(missed)}")
    return notes


def facts(fit: Fit, scenario: Scenario, match: TruthMatch | None) -> list[tuple[str, str]]:
    """Labelled lines about one fit."""
    orbit, axes = fit.orbit, rtn_axes(fit.orbit.state)
    rtn_sigmas_m = np.sqrt(np.diag(axes @ np.asarray(orbit.covariance)[:3, :3] @ axes.T))
    rows = [
        ("Epoch", format_utc(orbit.epoch_tai_ns, 6)),
        ("Position", "  ".join(f"{value:.1f}" for value in orbit.position_m) + " m (GCRF)"),
        ("Velocity", "  ".join(f"{value:.4f}" for value in orbit.velocity_m_s) + " m/s"),
        *_elements(fit, scenario),
        ("Position sigma", f"{_figure(orbit.position_sigma_m)} m ({_listed(rtn_sigmas_m)})"),
        ("Velocity sigma", f"{_figure(orbit.velocity_sigma_m_s)} m/s"),
        *_budget(fit),
        *_evidence(fit),
        *(row for one in fit.manoeuvres for row in _manoeuvre(one)),
    ]
    rows += [("" if number else "Noise", text) for number, text in enumerate(_noises(fit))]
    rows += [("" if number else "Also solved", _solved(one)) for number, one in enumerate(fit.parameters)]
    if fit.first_orbit:
        rows.append(("Started from", fit.first_orbit))
    if fit.prior is not None:
        rows.append(("Prior", fit.prior_description))
    if match:
        position_m, velocity_m_s = np.linalg.norm(match.error.reshape(2, 3), axis=1)
        rows.append(("True error", f"{_figure(position_m)} m, {_figure(velocity_m_s)} m/s"))
        rows.append(("NEES", agreement(match.nees, match.degrees)))
    return rows


def agreement(nees: float, degrees: int, count: int = 1) -> str:
    """The mean `nees` of `count` orbits with so many `degrees` of freedom each, and in words what it shows."""
    if not np.isfinite(nees) or not degrees:
        return "unknown, since the orbit has no covariance"
    least, usual, most = chdtri(degrees * count, [0.995, 0.005, 1e-4]) / count
    error, sigma = ("the error is", "the sigma") if count == 1 else ("the errors are", "the sigmas")
    if nees > most:
        verdict = f"{error} TOO LARGE for {sigma}"
    elif nees > usual:
        verdict = f"{error} unusually large for {sigma}"
    elif nees < least:
        verdict = f"{error} well within {sigma}"
    else:
        verdict = "the error agrees with the sigma" if count == 1 else "the errors agree with the sigmas"
    return f"{nees:.1f}: {verdict} ({least:.1f} to {usual:.1f} in 99 of 100 honest runs)"


def _budget(fit: Fit) -> list[tuple[str, str]]:
    parts = [
        f"{name} {_figure(sigma_m)} m"
        for name, sigma_m in fit.error_budget
        if sigma_m > fit.orbit.position_sigma_m / 30
    ]
    lines = [", ".join(parts[first : first + 3]) for first in range(0, len(parts), 3)] if len(parts) > 1 else []
    return [("" if number else "Error budget", line) for number, line in enumerate(lines)]


def _noises(fit: Fit) -> Iterator[str]:
    for part in fit.residuals:
        link, wandering = part.observations.link, []
        for quantity, scale in zip(part.observations.quantities, part.noise_scale, strict=True):
            if scale > 1:
                what = f"{quantity.label} from {source(link.receiver)}"
                yield f"{what} is {_figure(scale)} times as noisy as stated, and is weighted so"
            if fit.errors is not None and (noise := fit.errors.noise(link, quantity)).wander:
                size = f"{noise.wander / quantity.si_per_unit:.2g} {unit(quantity)}"
                wandering.append(f"{quantity.label} by {size} over {_figure(noise.time_s)} s")
        if wandering:
            yield f"from {source(link.receiver)} it wanders: {', '.join(wandering)}"


def _evidence(fit: Fit) -> list[tuple[str, str]]:
    if isinstance(fit, DirectFit):
        chance = f"{fit.false_alarm_probability:.2g}" if fit.false_alarm_probability > 1e-300 else "under 1e-300"
        return [
            ("Dwells", f"{fit.used}, with a mean SNR of {fit.mean_snr_db:.1f} dB each"),
            (
                "Target",
                f"{'present' if fit.has_target else 'NOT FOUND'}; the chance of such a peak in noise is {chance}",
            ),
        ]
    rms = (f"{key.label} {_figure(rms / key.si_per_unit)} {unit(key)}" for key, rms in fit.residual_rms.items())
    return [("Measurements", f"{fit.used} used, {fit.rejected} rejected"), ("Residual RMS", ", ".join(rms))]


def _manoeuvre(burn: Manoeuvre) -> list[tuple[str, str]]:
    size = f"{_figure(float(np.linalg.norm(burn.delta_v_rtn_m_s)))} m/s"
    when = f"at {format_utc(burn.tai_ns, 0)} +/- {_figure(burn.time_sigma_s)} s"
    parts = zip(RTN_NAMES, burn.delta_v_rtn_m_s, burn.sigma_rtn_m_s, strict=True)
    return [
        ("Manoeuvre", f"{size} {when}" + ("" if burn.confirmed else ", UNCONFIRMED")),
        ("", ", ".join(f"{name} {value:.4f} +/- {sigma:.2g}" for name, value, sigma in parts) + " m/s"),
    ]


def _solved(parameter: Parameter) -> str:
    """With the key by which a scenario would state it."""
    decimals = int(np.clip(1 - np.floor(np.log10(parameter.sigma)), 0, 12))
    station = f" of {parameter.station}" if parameter.station else ""
    time = "" if parameter.tai_ns is None else f" at {format_utc(parameter.tai_ns, 0)}"
    return f"{parameter.key}{station} = {parameter.value:.{decimals}f} +/- {parameter.sigma:.{decimals}f}{time}"


def _elements(fit: Fit, scenario: Scenario) -> list[tuple[str, str]]:
    earth = scenario.earth
    elements = Elements.from_state(fit.orbit.state, earth.mu_m3_s2)
    shape = (
        f"a {elements.semi_major_axis_m / 1e3:.3f} km, e {elements.eccentricity:.6f}, "
        f"i {np.degrees(elements.inclination_rad):.4f} deg (osculating)"
    )
    angles = (
        f"node {np.degrees(elements.node_rad):.4f}, perigee argument {np.degrees(elements.perigee_argument_rad):.4f}, "
        f"true anomaly {np.degrees(elements.true_anomaly_rad):.4f} deg"
    )
    rows = [("Elements", shape), ("", angles)]
    if elements.eccentricity < 1:
        radii_m = elements.semi_major_axis_m * (1 + np.array([-1, 1]) * elements.eccentricity)
        low_km, high_km = (radii_m - earth.radius_m) / 1e3
        period_min = elements.period_s(earth.mu_m3_s2) / 60
        rows.append(("", f"height {low_km:.1f} to {high_km:.1f} km, period {period_min:.2f} min"))
    return rows


def unit(quantity: Quantity) -> str:
    return _UNITS.get(quantity.unit, quantity.unit)


def _listed(rtn_m: Floats) -> str:
    return ", ".join(f"{name} {_figure(value)}" for name, value in zip(RTN_NAMES, rtn_m, strict=True))


def _figure(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def last_detection(detections: Sequence[Observations]) -> str:
    """A note that shows what was measured, for a run whose `detections` gave no orbit."""
    part = max(detections, key=lambda one: one.tai_ns.max())
    row = int(part.tai_ns.argmax())
    figures = [
        f"{quantity.label} {value / quantity.si_per_unit:.2f} {unit(quantity)}"
        for quantity, value in zip(part.quantities, part.values[row], strict=True)
        if np.isfinite(value)
    ]
    if part.snr_db is not None and np.isfinite(part.snr_db[row]):
        figures.append(f"SNR {part.snr_db[row]:.1f} dB")
    count, time = sum(map(len, detections)), format_utc(part.tai_ns[row], 3)
    return f"tracking.tdm holds the {count} detection(s); the last, at {time}, has {', '.join(figures)}"
