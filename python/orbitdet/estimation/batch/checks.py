"""Reasons not to trust a fit, in plain words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtri

from ..._numeric import Floats
from ...astro import Earth, Elements, Orbit, format_utc
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...errors import NoResultError
from ...observations import FIXES, Link, MeasurementModel, Quantity
from ..core import effort
from ..core.arc import Arc, duration_s, passes, span_of
from ..core.prior import Prior
from ..core.series import source
from ..errors.model import ErrorModel
from ..result import Parameter, Residuals
from ..settings import EstimatorSettings
from .differential_correction import DifferentialCorrection

_MIN_INSTANTS, _SAMPLE = 3, 100
_MIN_SPARE = 3  # measurements beyond the six unknowns, without which a wrong fit would not show
_PRIOR_CHANCE = 1e-5
_MODULUS_SIGMAS = 7.0  # then the nearest multiple is wrong about once in 2,000 times
# In m and m/s. The ends of a rocket stage of 15 m that turns in 10 s move at 4.7 m/s.
_LARGEST_FLOORS = {Quantity.RANGE: 30.0, Quantity.RANGE_RATE: 5.0, Quantity.FREQUENCY: 5.0}
_QUICK_SPELLS, _FLOOR_MARGIN = 15, 1.4
_LOWEST_RAD, _HIDDEN_SHARE = math.radians(-5.0), 0.25  # refraction and a mountain top give less
_LARGEST_COEFFICIENTS = {"drag_coefficient": 8.0, "reflectivity": 4.0}
_UNUSUAL_FORCES, _UNUSUAL_DENSITY = 30.0, 4.0  # in usual sigmas
_FEW = 3  # rejections that say nothing about a quantity, however few its measurements


def require_enough(arc: Arc) -> None:
    if len(arc.instants_tai_ns) < _MIN_INSTANTS:
        raise NoResultError(
            f"too little data: an orbit takes measurements at {_MIN_INSTANTS} times or more, "
            f"not {len(arc.instants_tai_ns)}"
        )


def no_initial_orbit(arc: Arc) -> str:
    names = ", ".join(quantity.label for quantity in arc.measured)
    lack = "one pass from one station does not fix one" if arc.is_one_view else "no nearly circular orbit fits them"
    return f"these measurements ({names}) give no first orbit, since {lack}: supply a rough orbit with --initial"


def ambiguity(shift: Floats) -> str:
    return (
        f"the orbit is ambiguous: another, {np.linalg.norm(shift[:3]) / 1e3:,.0f} km and "
        f"{np.linalg.norm(shift[3:]):,.0f} m/s away, fits as well. It needs another pass or station, or --initial"
    )


def misfits(correction: DifferentialCorrection, prior: Prior | None) -> list[str]:
    """The ways in which the orbit fails to explain the measurements."""
    problems, residuals, settings = [], correction.residuals, correction.settings
    if not correction.converged and effort.is_spent():
        problems.append(
            "the fit was stopped at its limit of work: no orbit was found that links all the passes. They may lie too "
            "far apart for the drag, or not be of one satellite. Fit a shorter arc"
        )
    elif not correction.converged:
        problems.append(
            f"the fit did not converge (estimator.max_iterations is {settings.max_iterations}): the arc may be "
            "too short, the starting orbit too far off, or the measurements not of one satellite"
        )
    for part in residuals:
        problems += _misfits_of_link(part, correction)
    each_pass = passes(correction.arc.instants_tai_ns)
    last_pass_ns = correction.arc.instants_tai_ns[each_pass[-1][0]]
    late = [text for tai_ns, text in _lost_passes(residuals) if tai_ns >= last_pass_ns]
    if late and not problems:
        problems.append(
            f"{late[0]}, and it is the last: the satellite may have manoeuvred, or that pass may be another's. "
            "Fit it apart from the others"
        )
    elif problems and len(each_pass) > 1:
        problems.append("over several passes, a manoeuvre or too low a forces.gravity_degree can also spoil a fit")
    if prior is not None:
        shift = correction.state_at(prior.orbit.epoch_tai_ns) - prior.orbit.state
        if shift @ np.linalg.solve(np.asarray(prior.orbit.covariance), shift) > chdtri(6, _PRIOR_CHANCE):
            problems.append(
                f"the measurements disagree with the initial orbit, by {np.linalg.norm(shift[:3]) / 1e3:.1f} km and "
                f"{np.linalg.norm(shift[3:]):.1f} m/s: check that it is this satellite's, or raise {prior.keys}"
            )
    return problems


def remarks(residuals: Sequence[Residuals]) -> list[str]:
    """What is odd about a fit, although it may leave the orbit sound."""
    return [text for _, text in _lost_passes(residuals)]


def notes(correction: DifferentialCorrection) -> list[str]:
    """The remarks on its residuals, and on what else the fit had to allow for."""
    found = remarks(correction.residuals)
    for part in correction.residuals:
        for quantity, rms in _floors(part, correction).items():
            found.append(
                f"the {quantity.label} from {source(part.observations.link.receiver)} scatters by {rms:.3g} "
                f"{quantity.unit.replace('_', '/').replace('hz', 'Hz')}, far more than stated but with no pattern, as "
                "with a tumbling target or phase noise. The sigma allows for it"
            )
    found += absurd_coefficients(correction.unknowns.parameters(correction.values, correction.covariance))
    if unusual := unusual_forces(correction.errors):
        found.append(
            f"the orbit departs from the modelled forces by {unusual:.0f} times what is usual, and the sigma allows "
            "for it. The satellite may leak or thrust, or spacecraft.area_m2 and mass_kg may be wrong"
        )
    return found


def absurd_coefficients(parameters: Sequence[Parameter]) -> list[str]:
    return [
        f"the fitted {one.key} is {one.value:.3g}, which no satellite has: check spacecraft.area_m2 and mass_kg"
        for one in parameters
        if one.key in _LARGEST_COEFFICIENTS
        and (
            one.value > _LARGEST_COEFFICIENTS[one.key]
            or one.value + 3 * one.sigma < _LARGEST_COEFFICIENTS[one.key] / 20
        )
    ]


def unusual_forces(errors: ErrorModel | None) -> float:
    """The largest error of the forces in usual sigmas, if it is beyond what ordinary satellites show; otherwise 0."""
    forces = (errors or ErrorModel()).forces
    return max(forces) if max(forces) > _UNUSUAL_FORCES or forces.density > _UNUSUAL_DENSITY else 0.0


def _lost_passes(residuals: Sequence[Residuals]) -> Iterator[tuple[int, str]]:
    """The passes in which most of some quantity was rejected."""
    for part in (part for part in residuals if part.rejected.any()):
        tai_ns, origin = part.observations.tai_ns, source(part.observations.link.receiver)
        for rows in passes(tai_ns):
            rejected, used = part.rejected[rows].sum(axis=0), part.used[rows].sum(axis=0)
            if (lost := (rejected > _FEW) & (rejected > 2 * used)).any():
                names = ", ".join(
                    one.label for one, is_lost in zip(part.observations.quantities, lost, strict=True) if is_lost
                )
                start_ns = int(tai_ns[rows[0]])
                yield start_ns, f"the pass of {format_utc(start_ns, 0)} from {origin} was rejected in {names}"


def _misfits_of_link(part: Residuals, correction: DifferentialCorrection) -> list[str]:
    settings, floors = correction.settings, _floors(part, correction)
    station, problems = source(part.observations.link.receiver), too_many_rejected(part, settings)
    scales = zip(part.observations.quantities, part.noise_scale, strict=True)
    noisy = [
        f"{quantity.label} {scale:,.1f} times"
        for quantity, scale in scales
        if scale > settings.max_residual_ratio and quantity not in floors
    ]
    if noisy:
        first = "that the initial orbit is this satellite's, " if correction.prior is not None else ""
        problems.append(
            f"residuals from {station} are far above the stated noise ({', '.join(noisy)}): "
            f"check {first}the sigmas, biases and signs, the station's position and the clock"
        )
    return problems


def _floors(part: Residuals, correction: DifferentialCorrection) -> dict[Quantity, float]:
    """The RMS of each quantity that is far above its stated noise, but as small and as patternless as glint is."""
    settings, link, found = correction.settings, part.observations.link, {}
    if correction.errors is None or settings.errors != "real" or "max_residual_ratio" in settings.model_fields_set:
        return {}
    tai_ns = part.observations.tai_ns
    longest_s = max(duration_s(span_of(tai_ns[rows])) for rows in passes(tai_ns))
    for column, quantity in enumerate(part.observations.quantities):
        if part.noise_scale[column] > settings.max_residual_ratio and quantity in _LARGEST_FLOORS:
            used, noise = part.used[:, column], correction.errors.noise(link, quantity)
            values, stated = part.values[used, column], part.sigmas[used, column]
            quick = noise.wander * (noise.time_s * _QUICK_SPELLS < longest_s)
            largest = _LARGEST_FLOORS[quantity]
            if quantity is Quantity.FREQUENCY:
                largest *= float(np.median(part.observations.values[used, column])) / SPEED_OF_LIGHT_M_S
            rms, expected = (
                np.sqrt(np.mean(values**2)),
                np.hypot(noise.white_scale * stated, math.hypot(noise.floor, quick)),
            )
            if rms < largest and np.mean((values / expected) ** 2) < _FLOOR_MARGIN**2:
                found[quantity] = float(rms)
    return found


def too_many_rejected(part: Residuals, settings: EstimatorSettings) -> list[str]:
    counts = zip(
        part.observations.quantities, part.rejected.sum(axis=0), (part.used | part.rejected).sum(axis=0), strict=True
    )
    return [
        f"{rejected} of {count} measurements of {quantity.label} from "
        f"{source(part.observations.link.receiver)} were rejected"
        for quantity, rejected, count in counts
        if rejected > max(settings.max_rejected_fraction * count, _FEW)
    ]


def weaknesses(correction: DifferentialCorrection) -> list[str]:
    """The ways in which an orbit that may well explain the measurements is of no use."""
    orbit, residuals, settings = correction.orbit, correction.residuals, correction.settings
    used = sum(int(part.used.sum()) for part in residuals)
    rejected = sum(int(part.rejected.sum()) for part in residuals)
    # A rejection uses up a spare measurement too, because the fit could choose what to drop.
    if used - rejected + (0 if correction.prior is None else 6) < 6 + _MIN_SPARE:
        return [f"too little data: {used} measurements were used and {rejected} rejected, too few to check an orbit"]
    if not (
        orbit.position_sigma_m <= settings.max_position_sigma_m
        and orbit.velocity_sigma_m_s <= settings.max_velocity_sigma_m_s
    ):
        return [
            f"the orbit is unobservable from these data: it is uncertain by {orbit.position_sigma_m / 1e3:,.1f} km "
            f"and {orbit.velocity_sigma_m_s:,.0f} m/s. It needs a longer arc, another station, or --initial"
        ]
    impossible = impossibilities(orbit, correction.unknowns.dynamics.earth) + below_horizon(correction)
    return impossible + list(_unresolved_moduli(correction))


def _unresolved_moduli(correction: DifferentialCorrection) -> Iterator[str]:
    for index, series in enumerate(correction.arc.series):
        if series.has_ambiguous_ranges and (modulus_m := series.link.range_modulus_m):
            column, label = series.quantities.index(series.link.ranging), series.link.ranging.label
            # A solved bias takes up any multiple, and the covariance then allows for it.
            has_bias = series.link.reference is not None and correction.unknowns.bias_partials(series)[column].any()
            if not has_bias and modulus_m < _MODULUS_SIGMAS * correction.offset_sigma(index, column):
                yield (
                    f"the {label}s from {series.link.receiver} are ambiguous: another multiple of their modulus, "
                    f"{modulus_m / 1e3:g} km, would fit too. It needs a longer arc, angles, or a closer initial orbit"
                )


def impossibilities(orbit: Orbit, earth: Earth) -> list[str]:
    elements = Elements.from_state(orbit.state, earth.mu_m3_s2)
    if elements.eccentricity >= 1:
        return [f"the fitted path escapes the Earth (eccentricity {elements.eccentricity:.3f}), so it is no orbit"]
    depth_m = earth.radius_m * (1 - earth.flattening) - elements.perigee_radius_m
    if depth_m > 0:
        return [f"the orbit passes inside the Earth: its perigee is {depth_m / 1e3:,.0f} km underground"]
    return []


def below_horizon(correction: DifferentialCorrection) -> list[str]:
    """The stations that cannot have seen this orbit. Where elevations were measured, the fit has met them already."""
    found = {}
    for series in correction.arc.thinned(_SAMPLE).series if correction.settings.errors == "real" else ():
        if series.link == FIXES or series.has(Quantity.ELEVATION).any():
            continue
        states = correction.point.ephemeris.states(series.tai_ns)
        for name in filter(None, (series.link.receiver, series.link.transmitter)):
            model = MeasurementModel(series.network, Link(name, None), (Quantity.ELEVATION,), series.tai_ns)
            if np.mean((elevations_rad := model.values(states)) < _LOWEST_RAD) > _HIDDEN_SHARE:
                found[name] = (
                    f"station {name} cannot see this orbit at the times of its measurements: it lies up to "
                    f"{-np.degrees(elevations_rad.min()):.0f} degrees below the horizon. Check that the times are in "
                    "UTC, the station's position, and that the initial orbit is this satellite's"
                )
    return list(found.values())
