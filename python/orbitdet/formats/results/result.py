"""`result.json`: the orbits of a run, and any reasons not to trust them."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._files import read_text, write_text
from ..._numeric import Floats
from ...astro import Orbit, format_utc, parse_time
from ...astro.orbit import ForceErrors
from ...errors import InputError, warn
from ...estimation import Fit, Manoeuvre, Parameter
from ...estimation.direct import DirectFit
from ...tracking import Solution

RESULT_FORMAT = 1
_MAX_BYTES = 256 << 20


def write_result(path: Path, solution: Solution, extras: Sequence[dict[str, Any]] = ()) -> None:
    """`extras` are further fields for each orbit."""
    result = {
        "format": RESULT_FORMAT,
        "orbits": [_entry(fit) | (extras[i] if extras else {}) for i, fit in enumerate(solution.fits)],
        "problems": solution.problems,
        "notes": solution.notes,
        "unassociated": solution.unassociated,
    }
    if solution.matches:
        _add_matches(result, solution)
    write_text(path, json.dumps(result, indent=1, allow_nan=False) + "\n")


def _add_matches(result: dict[str, Any], solution: Solution) -> None:
    result["matches"] = []
    for index, (entry, match) in enumerate(zip(result["orbits"], solution.matches, strict=True)):
        entry["norad_id"] = None if match is None else match.tle.norad_id
        if match is not None:
            fields = {"name": match.tle.name, "distance_m": match.distance_m, "sigmas": match.sigmas}
            result["matches"].append({"orbit": index, "norad_id": match.tle.norad_id, **fields})


def _entry(fit: Fit) -> dict[str, Any]:
    entry = {
        **orbit_fields(fit.orbit),
        "used": fit.used,
        "rejected": fit.rejected,
        "residual_rms": {quantity.key: rms / quantity.si_per_unit for quantity, rms in fit.residual_rms.items()},
        "error_budget": [{"source": source, "position_sigma_m": sigma_m} for source, sigma_m in fit.error_budget],
        "errors": "ideal" if fit.orbit.force_errors is None else "real",
        "manoeuvres": [manoeuvre_fields(one) for one in fit.manoeuvres],
        "trustworthy": fit.trustworthy,
        "problems": fit.problems,
        "notes": fit.notes,
        "first_orbit": fit.first_orbit,
        "parameters": [_parameter_fields(parameter) for parameter in fit.parameters],
    }
    for table in fit.dynamics.earth, fit.dynamics.forces, fit.dynamics.spacecraft:
        entry[type(table).__name__.lower()] = table.model_dump(mode="json", exclude_none=True)
    if carriers_hz := [parameter.value for parameter in fit.parameters if parameter.key == "carrier_hz"]:
        entry["carrier_hz"] = carriers_hz[0]
    if isinstance(fit, DirectFit):
        entry["target"] = {
            "present": fit.has_target,
            "false_alarm_probability": fit.false_alarm_probability,
            "snr_db": fit.mean_snr_db,
        }
    if fit.prior is not None:
        entry["prior"] = {**orbit_fields(fit.prior), "description": fit.prior_description}
    return {**entry, "rejections": list(_rejections(fit))}


def manoeuvre_fields(manoeuvre: Manoeuvre) -> dict[str, Any]:
    return {
        "time": format_utc(manoeuvre.tai_ns),
        "delta_v_rtn_m_s": manoeuvre.delta_v_rtn_m_s.tolist(),
        "time_sigma_s": manoeuvre.time_sigma_s,
        "delta_v_sigma_rtn_m_s": manoeuvre.sigma_rtn_m_s.tolist(),
        "earliest": format_utc(manoeuvre.window_tai_ns[0]),
        "latest": format_utc(manoeuvre.window_tai_ns[1]),
        "confirmed": manoeuvre.confirmed,
    }


def _parameter_fields(parameter: Parameter) -> dict[str, Any]:
    fields = {
        "name": parameter.key,
        "station": parameter.station,
        "time": None if parameter.tai_ns is None else format_utc(parameter.tai_ns),
        "value": parameter.value,
        "sigma": parameter.sigma,
    }
    return {key: value for key, value in fields.items() if value is not None}


def _rejections(fit: Fit) -> Iterator[dict[str, Any]]:
    for one in fit.rejections():
        yield {
            "time": format_utc(one.tai_ns),
            "station": one.station,
            "quantity": one.quantity.key,
            "value": one.value / one.quantity.si_per_unit,
            "residual": None if np.isnan(one.residual) else one.residual / one.quantity.si_per_unit,
        }


def orbit_fields(orbit: Orbit) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "epoch": format_utc(orbit.epoch_tai_ns),
        "frame": "GCRF",
        "position_m": orbit.position_m.tolist(),
        "velocity_m_s": orbit.velocity_m_s.tolist(),
        "covariance": None if orbit.covariance is None else orbit.covariance.tolist(),
    }
    if orbit.force_errors is not None:
        fields["force_errors"] = orbit.force_errors._asdict()
    return fields if orbit.force_covariance is None else {**fields, "force_covariance": orbit.force_covariance.tolist()}


def read_result(path: Path) -> list[Orbit]:
    """The orbits in a result. One that is marked as untrustworthy earns a warning."""
    text = read_text(path, _MAX_BYTES)
    try:
        result = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = f"is not valid JSON: {getattr(error, 'msg', error)}"
        raise InputError(cause, path, getattr(error, "lineno", None)) from None
    if not isinstance(result, dict) or not isinstance(result.get("orbits"), list):
        raise InputError('is not a result: it has no list of "orbits"', path)
    if result.get("format") != RESULT_FORMAT:
        raise InputError(f"has format {result.get('format')!r:.20}; this version reads {RESULT_FORMAT}", path)
    orbits = []
    for number, entry in enumerate(result["orbits"], start=1):
        try:
            orbits.append(orbit_from_fields(entry))
        except InputError as error:
            raise InputError(f"orbit {number}: {error.cause}", path) from None
        if entry.get("trustworthy") is False:
            warn(f"orbit {number} is marked as not trustworthy", path)
    return orbits


def orbit_from_fields(entry: Any) -> Orbit:
    if not isinstance(entry, dict) or not isinstance(entry.get("epoch"), str):
        raise InputError("epoch is missing, or is not text")
    if entry.get("frame") != "GCRF":
        raise InputError(f"frame must be GCRF, not {entry.get('frame')!r:.20}")
    state = np.concatenate([_numbers(entry, key, (3,)) for key in ("position_m", "velocity_m_s")])
    covariance = None if entry.get("covariance") is None else _numbers(entry, "covariance", (6, 6))
    forces = None if entry.get("force_covariance") is None else _numbers(entry, "force_covariance", (8, 2))
    return Orbit(parse_time(entry["epoch"]), state, covariance, forces, _force_errors(entry.get("force_errors")))


def _force_errors(sizes: Any) -> ForceErrors | None:
    if sizes is None:
        return None
    if not isinstance(sizes, dict) or not set(sizes) <= set(ForceErrors._fields):
        raise InputError(f"force_errors must hold only {', '.join(ForceErrors._fields)}")
    return ForceErrors(**{name: float(_numbers(sizes, name, ())) for name in sizes})


def _numbers(entry: dict[str, Any], key: str, shape: tuple[int, ...]) -> Floats:
    try:
        numbers = np.array(entry.get(key), dtype=float)
    except (TypeError, ValueError, OverflowError):
        numbers = np.empty(0)
    if numbers.shape != shape or not np.isfinite(numbers).all():
        raise InputError(f"{key} must be {' x '.join(map(str, shape))} finite numbers")
    return numbers
