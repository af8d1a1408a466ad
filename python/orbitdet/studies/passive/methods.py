"""The relaxations at both noise levels, against their bounds."""

from dataclasses import fields, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from ..._numeric import Floats
from ...errors import NoResultError
from ...estimation import EstimatorSettings, fit_orbit
from ...estimation.convex.crlb import DopplerModel, position_bound_m, two_body_bound_m
from ...estimation.convex.relaxation import Relaxation, locate
from ..study import Study
from .reference import DYNAMICS, EARTH, EPOCH, NETWORK, ORBIT, TIMES_S, observations_of, pass_of, true_states, view_of

_LEVELS = "small", "large"
_BOUNDS: dict[DopplerModel, tuple[float, float, float]] = {
    "none": (3756, 187_820, 6251),
    "differenced range": (3751, 187_570, 3934),
    "differenced position": (3603, 180_150, 3953),
    "true velocity": (2660, 133_000, 5660),
}
_ORBIT_BOUNDS = {False: (486, 24_320), True: (408, 17_240)}


class Method(NamedTuple):
    how: Relaxation | None  # None for the raw positions
    expected_m: tuple[float, float] | None = None
    tolerance: float | None = 0.1
    trials: int = 100


METHODS = {
    "RAW": Method(None, (3739, 186_960)),
    "B": Method(Relaxation("none", "none"), (3739, 186_960)),
    "B as published": Method(Relaxation("none", "none", _debiased=False), (12_714, 187_890)),
    "D1": Method(Relaxation("D1", "none"), (3739, 186_920)),
    "D2": Method(Relaxation("D2", "none"), (3739, 186_680)),
    "D3": Method(Relaxation("D3", "none"), (3734, 186_730)),
    "D4": Method(Relaxation("D4", "none"), (3667, 176_250)),
    "D6": Method(Relaxation("D6", "none"), (3667, 176_250)),
    "D6, B as published": Method(Relaxation("D6", "none", _debiased=False), (16_613, 176_810)),
    "D5": Method(Relaxation("D5", "none"), (3747, 252_800), None, 10),
    "D7": Method(Relaxation("D7", "none"), trials=10),
    "R1": Method(Relaxation("none", "R1"), (1195, 47_170), 0.15),
    "R1, B as published": Method(Relaxation("none", "R1", _debiased=False), (14_100, 49_610), 0.15),
    "R2a": Method(Relaxation("none", "R2a"), trials=30),
    "R2b": Method(Relaxation("none", "R2b"), (1093, 55_340), 0.15),
    "R2n, the default": Method(Relaxation(), (503, 25_660), 0.15),
    "D5 with R3": Method(Relaxation("D5", "R3"), trials=5),
    "R4": Method(Relaxation("none", "R4"), trials=5),
    "R5": Method(Relaxation("none", "R5"), (2694, 139_200), 0.15),
}


def _orbit_bound_m(noise: str, with_doppler: bool = False) -> float:
    return two_body_bound_m(view_of(noise, None), true_states(), EARTH.mu_m3_s2, with_doppler)


def bounds(study: Study) -> None:
    study.section(
        "Bounds",
        "The RMS over the 71 epochs. Small noise is 200 m and 0.1 degrees; large, 10 km and 5 degrees; "
        "mixed, 5 km and 0.1.",
    )
    for model, figures in _BOUNDS.items():
        for noise, expected in zip((*_LEVELS, "mixed"), figures, strict=True):
            bound_m = position_bound_m(view_of(noise, None), true_states(), model)
            study.row(
                f"{noise} noise, free positions, Doppler: {model}", "m", bound_m, expected=expected, tolerance=0.01
            )
    for with_doppler, pair in _ORBIT_BOUNDS.items():
        for noise, expected in zip(_LEVELS, pair, strict=True):
            name = f"{noise} noise, one orbit, {'with' if with_doppler else 'no'} Doppler"
            study.row(name, "m", _orbit_bound_m(noise, with_doppler), expected=expected, tolerance=0.01)


def _rms_m(errors_m: Floats) -> float:
    return float(np.sqrt(np.mean(np.sum(np.square(errors_m), axis=-1))))


def lifted_from_base_m(epochs: int = 9) -> float:
    whole = view_of("small", 1)
    rows = np.searchsorted(TIMES_S, -100) + np.arange(epochs)
    flight = pass_of(replace(whole, **{field.name: getattr(whole, field.name)[rows] for field in fields(whole)}))
    return _rms_m(
        locate(flight, Relaxation("D8", "none")).positions_m - locate(flight, Relaxation("none", "none")).positions_m
    )


def without_noise(study: Study) -> None:
    study.section("The bias of the published base", "Exact measurements, weighted as for small noise.")
    view = view_of("small", None)
    debiased_m, published_m = (
        locate(pass_of(view), Relaxation("none", "none", _debiased=flag)).positions_m for flag in (True, False)
    )
    too_far_m = (view.range_sigmas_m / view.angle_sigmas_rad) ** 2 / view.ranges_m
    study.row("B as published: error", "m", _rms_m(published_m - true_states()[:, :3]), expected=12_146, tolerance=0.01)
    study.row(
        "B as published: distance from its closed form",
        "m",
        _rms_m(published_m - view.raw_m - too_far_m[:, None] * view.directions),
        at_most=1,
    )
    study.row("B debiased: error", "m", _rms_m(debiased_m - true_states()[:, :3]), at_most=1)


def trial(how: Relaxation | None, noise: str, seed: int) -> tuple[float, float, bool]:
    """The RMS errors of position and of range, and whether it converged. NaN if the solver failed."""
    view, truth_m = view_of(noise, seed), true_states()[:, :3]
    try:
        positions_m, converged = (view.raw_m, True) if how is None else locate(pass_of(view), how)
    except NoResultError:
        return np.nan, np.nan, False
    ranges_m = np.linalg.norm([positions_m - view.sites_m, truth_m - view.sites_m], axis=2)
    return _rms_m(positions_m - truth_m), _rms_m(np.diff(ranges_m, axis=0).T), converged


def accuracy(study: Study) -> None:
    slow = ", ".join(
        f"{study.trials(method.trials)} for {name}" for name, method in METHODS.items() if method.trials < 100
    )
    study.section(
        "Position errors",
        f"RMS over the epochs and {study.trials(100)} trials; {slow}; one window of nine epochs for D8.",
        method="by each relaxation alone, without the batch fit that follows it in orbitdet fit",
    )
    errors_m = np.empty((len(METHODS), 2))
    for row, (name, method) in enumerate(METHODS.items()):
        for column, noise in enumerate(_LEVELS):
            results = np.array(
                study.repeat(f"{noise} noise", partial(trial, method.how, noise), method.trials), dtype=float
            )
            errors_m[row, column], range_error_m = np.sqrt(np.mean(results[:, :2] ** 2, axis=0))
            expected_m = method.expected_m[column] if method.expected_m else None
            limit_m = 1.15 * _orbit_bound_m(noise) if method.how == Relaxation() else None
            study.row(
                f"{name}, {noise} noise",
                "m",
                errors_m[row, column],
                expected=expected_m,
                tolerance=method.tolerance,
                at_most=limit_m,
            )
            if name == "D3":
                study.row(
                    f"D3, {noise} noise, in range alone", "m", range_error_m, expected=(45, 2257)[column], tolerance=0.1
                )
            if method.how and method.how.doppler in ("D5", "D7"):
                study.row(f"{name}, {noise} noise: settled in five rounds", "%", 100 * results[:, 2].mean())
    study.row("D8: distance from B", "m", study.each("D8", [lifted_from_base_m])[0], at_most=200)
    by_name = dict(zip(METHODS, errors_m, strict=True))
    study.row(
        "the best of D1 to D4 and D6, over B",
        "",
        min((by_name[name] / by_name["B"]).min() for name in ("D1", "D2", "D3", "D4", "D6")),
        at_least=0.9,
    )
    study.row(
        "the worse of R1 and R2b, over B",
        "",
        max((by_name[name] / by_name["B"]).max() for name in ("R1", "R2b")),
        at_most=0.5,
    )
    caption = "Doppler terms gain little; the regularisers gain much, and may beat the bound for free positions."
    with study.figure("methods", caption, columns=2, height_in=6, sharey=True) as pair:
        for axes, noise, each_m in zip(pair, _LEVELS, errors_m.T, strict=True):
            axes.barh(list(METHODS), each_m / 1e3, color="lightsteelblue", log=True)
            axes.axvline(
                position_bound_m(view_of(noise, None), true_states()) / 1e3, color="C1", label="bound, free positions"
            )
            axes.axvline(_orbit_bound_m(noise) / 1e3, color="C2", label="bound, one orbit")
            axes.set(title=f"{noise} noise", xlabel="RMS error (km)")
            axes.tick_params(which="minor", labelbottom=False)
        pair[0].invert_yaxis()
        pair[0].figure.legend(*pair[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def fit_trial(seed: int) -> tuple[bool, float]:
    """Whether the batch fit from the default relaxation is trustworthy and right, and its error in mid-pass."""
    settings = EstimatorSettings(errors="ideal", method="convex", hold=("carrier", "carrier_drift"))
    try:
        fit = fit_orbit([observations_of(view_of("large", seed))], NETWORK, DYNAMICS, settings, None, EPOCH)
    except NoResultError:
        return False, np.nan
    error_m = fit.orbit.position_m - ORBIT.position_m
    return fit.trustworthy and bool(error_m @ error_m < chi2.isf(1e-4, 1) * fit.orbit.position_sigma_m**2), float(
        np.linalg.norm(error_m)
    )


def as_first_orbit(study: Study) -> None:
    study.section("Followed by the batch fit", f"Large noise, with Doppler; {study.trials(100)} trials.")
    converged, errors_m = np.array(study.repeat("batch fit", fit_trial, 100), dtype=float).T
    study.row("converged to the true orbit", "%", 100 * converged.mean(), at_least=98)
    study.row("position error in mid-pass", "m", float(np.sqrt(np.nanmean(errors_m**2))))
