"""The reference data under the default error model: each case's sigma, its error, and its NEES.

The data are found as the tests find them; see docs/contributing.md.
"""

import json
import os
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from orbitdet.astro import Orbit, Tle, parse_time
from orbitdet.astro.orientation import gcrf_from_eme2000
from orbitdet.astro.time import DAY_NS
from orbitdet.config.scenario import load_scenario
from orbitdet.estimation import EstimatorSettings, Fit, fit_orbit
from orbitdet.estimation.core.prior import prior_at
from orbitdet.formats import read_initial, read_tracking
from orbitdet.observations import Observations

from ._rows import Row

_DATA = Path(os.environ.get("ORBITDET_DATA", Path(__file__).parents[2] / "shared" / "data"))


def _read(case: str, *patterns: str) -> list[Observations]:
    paths = sorted(path for pattern in patterns for path in (_DATA / case).glob(pattern))
    return read_tracking(paths, load_scenario(_DATA / case / "config.toml")).observations


def _fit(
    case: str,
    parts: Sequence[Observations],
    *overrides: str,
    initial: Orbit | Tle | None = None,
    epoch: int | None = None,
) -> Fit:
    scenario = load_scenario(_DATA / case / "config.toml", overrides)
    return fit_orbit(parts, scenario.network, scenario.dynamics, scenario.estimator, initial, epoch)


def _between(parts: Sequence[Observations], start_ns: int, stop_ns: int) -> list[Observations]:
    return [part.select((start_ns <= part.tai_ns) & (part.tai_ns < stop_ns)) for part in parts]


def _nees(error: np.ndarray, covariance: np.ndarray | None) -> float:
    return float(error @ np.linalg.solve(np.asarray(covariance)[: len(error), : len(error)], error))


def _against(name: str, fit: Fit, position_m: np.ndarray) -> Row:
    """Only the position is compared, since the references round their velocities to a millimetre a second."""
    error_m, sigma_m = fit.orbit.position_m - position_m, fit.orbit.position_sigma_m
    rms = ", ".join(f"{key.label} {value / key.si_per_unit:.3g}" for key, value in fit.residual_rms.items())
    detail = f"{np.linalg.norm(error_m):.3g} m off, sigma {sigma_m:.3g} m"
    detail += f", position NEES {_nees(error_m, fit.orbit.covariance):.3g}"
    return Row(
        name,
        float(np.linalg.norm(error_m)) / sigma_m,
        "its sigma",
        f"{detail}; RMS {rms}; {fit.rejected} rejected; {len(fit.problems)} problems",
    )


def _with_truth(case: str, *overrides: str) -> Row:
    truth = json.loads((_DATA / case / "truth.json").read_text())
    rotation = gcrf_from_eme2000() if truth["frame"] == "EME2000" else np.eye(3)
    fit = _fit(case, _read(case, "tracking.tdm"), *overrides, epoch=parse_time(truth["epoch"]))
    return _against(" ".join([case, *overrides]), fit, rotation @ truth["position_m"])


def _day_by_day(name: str, method: str) -> Row:
    parts = _read("radar-1996", name)
    first_ns, last_ns = min(int(one.tai_ns[0]) for one in parts), max(int(one.tai_ns[-1]) for one in parts)
    starts_ns = range(first_ns // DAY_NS * DAY_NS, last_ns, DAY_NS)
    fits = [_fit("radar-1996", _between(parts, ns, ns + DAY_NS), f"estimator.method={method}") for ns in starts_ns]
    scores, sigmas_m = [], [fit.orbit.position_sigma_m for fit in fits]
    for earlier, later in pairwise(fits):
        predicted = earlier.dynamics.orbit_at(earlier.orbit, later.orbit.epoch_tai_ns)
        scores.append(
            _nees(
                predicted.state - later.orbit.state,
                np.add(np.asarray(predicted.covariance), np.asarray(later.orbit.covariance)),
            )
        )
    faults = sum(len(fit.problems) + len(fit.manoeuvres) for fit in fits)
    detail = f"NEES {min(scores):.1f} to {max(scores):.1f}; sigma {min(sigmas_m):.0f} to {max(sigmas_m):.0f} m"
    detail += f"; {faults} problems and burns"
    return Row(f"{name} by {method}, each day against the next", max(scores) / 6, "an honest NEES at worst", detail)


def _doptrack(days: int, spoil_m: float) -> Row:
    parts, (first, second) = (
        _read("doptrack", "tracking.csv"),
        (_DATA / "doptrack/first.tle").read_text().splitlines()[-2:],
    )
    second = f"{second[:43]}{(float(second[43:51]) + np.degrees(spoil_m / 6.95e6)) % 360:8.4f}{second[51:68]}"
    tle = Tle.from_lines(first, second + str(sum(int(one) if one.isdigit() else one == "-" for one in second) % 10))
    start_ns = int(parts[0].tai_ns[0])
    fit = _fit("doptrack", _between(parts, start_ns, start_ns + days * DAY_NS), initial=tle)
    rows: list[list[Any]] = []
    for tai_ns in fit.orbit.epoch_tai_ns + np.linspace(0, 3 * DAY_NS, 20).astype(np.int64):
        later, orbit = (
            read_initial(_DATA / "doptrack/later.tle", None, int(tai_ns)),
            fit.dynamics.orbit_at(fit.orbit, int(tai_ns)),
        )
        assert isinstance(later, Tle)
        error_m = orbit.position_m - later.orbit_at(int(tai_ns)).position_m
        rows.append([np.linalg.norm(error_m), orbit.position_sigma_m, _nees(error_m, orbit.covariance)])
    errors_m, sigmas_m, scores = np.transpose(rows)
    (rms_hz,) = fit.residual_rms.values()
    detail = f"{np.sqrt(np.mean(np.square(errors_m))):.0f} m RMS over three days; sigma {sigmas_m[0]:.0f} m at first"
    detail += f"; median position NEES {np.median(scores):.1f}; RMS {rms_hz:.1f} Hz; {len(fit.problems)} problems"
    return Row(
        f"doptrack, {days} days, TLE spoilt by {spoil_m:g} m",
        max(np.divide(errors_m, sigmas_m)),
        "its sigma at worst",
        detail,
    )


def _against_tle(case: str, patterns: Sequence[str], tle: Orbit | Tle) -> Row:
    fit = _fit(case, _read(case, *patterns), initial=tle)
    known = prior_at(tle, fit.orbit.epoch_tai_ns, fit.dynamics, EstimatorSettings()).orbit
    row = _against(f"{case}, against its TLE", fit, known.position_m)
    nees = _nees(fit.orbit.state - known.state, np.asarray(fit.orbit.covariance) + np.asarray(known.covariance))
    return replace(row, detail=f"{row.detail}; with the TLE's own sigmas, NEES {nees:.1f}")


def measure() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    for case in "oracle-leo-pass", "oracle-geo":
        yield from (_with_truth(case, "estimator.errors=ideal"), _with_truth(case))
    yield from map(_with_truth, ("geos3", "lageos2"))
    w3b = _fit("w3b", _read("w3b", "tracking.csv"), epoch=parse_time("2010-11-02T02:56:15.690"))
    yield _against("w3b", w3b, gcrf_from_eme2000() @ [-40541446.236, -9905357.943, 206777.082])
    yield _against_tle("envisat-eiscat", ["tracking.tdm"], read_initial(_DATA / "envisat-eiscat/initial.tle"))
    curves = "*12-07*_437.149_*", "*12-07*_437.150_*"
    yield _against_tle("smog-p-doppler", curves, read_initial(_DATA / "smog-p-doppler/candidates.tle", 44832))
    yield from (_day_by_day(name, method) for name in ("topex.csv", "low-drag.csv") for method in ("batch", "ukf"))
    yield from (_doptrack(days, spoil_m) for days in (3, 7) for spoil_m in (0.0, 30e3))
    start_s, sparse = time.process_time(), _fit("radar-1996", _read("radar-1996", "sparse.csv"))
    yield Row("sparse.csv", (time.process_time() - start_s) / 60, "a minute", (*sparse.problems, "an orbit")[0])
