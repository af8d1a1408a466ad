"""The accuracy of one pass: linear covariance against Monte Carlo trials of the real estimators."""

import math
from dataclasses import astuple, replace
from functools import cache, partial

import numpy as np

from ..._numeric import Floats
from ...astro import Orbit
from ...astro.orbit import rtn_axes
from ...astro.time import SECOND_NS
from ...design import Accuracy, expected_accuracy
from ...design.fence.accuracy import KNOWN_OBJECT, UNKNOWN_OBJECT
from ...design.fence.coverage import SPHERE
from ...estimation import EstimatorSettings
from ...estimation.core.arc import Arc
from ...estimation.core.parameters import SolveForParameters
from ...estimation.filters._kernels.measurements import pack_measurements
from ...estimation.filters._kernels.passes import FilterHistory
from ...estimation.filters.kalman import GaussianState, KalmanFilter
from ...estimation.iod.two_looks import through_positions, with_range_rates
from ...observations import Observations
from ..study import Study
from .published import RCS_M2, SENSOR, SITE

_LAMBERT, _BATCH, _BROADENED = "two positions", "two positions and range rates", "tracked at the edge, broadened"
_SINGLE = replace(SENSOR, look_interval_s=None)
_PARTS = ("radial", "along-track", "normal", "position", "velocity", "semi-major axis")
# The sensor, how far east the node is in degrees, and the sigmas expected.
_CASES = {
    _LAMBERT: (_SINGLE, 0, (20.6, 55.8, 29.7, 66.5, 1.01, 1574)),
    _BATCH: (replace(_SINGLE, range_rate_sigma_m_s=0.1), 0, (14.7, 39.6, 29.7, 51.6, 0.58, 178)),
    "tracked overhead": (SENSOR, 0, (7.8, 21.1, 11.3, 25.1, 0.38, 593)),
    "tracked at the edge": (SENSOR, 10.3, (35.6, 67.9, 24.2, 80.3, 1.44, 2272)),
    _BROADENED: (replace(SENSOR, broadens=True), 10.3, (52.6, 67.2, 43.8, 95.9, 1.77, 2334)),
}
_DYNAMICS, _NETWORK = SENSOR.dynamics, SENSOR.network
_lambert = partial(through_positions, network=_NETWORK)
_batch = partial(with_range_rates, network=_NETWORK, dynamics=_DYNAMICS)


def _orbit(case: str) -> Orbit:
    return SITE.passing(825e3, math.pi / 2, math.radians(_CASES[case][1]))


@cache
def _scene(case: str) -> tuple[Observations, Orbit, Orbit]:
    """The exact looks, and the truth at the first and at the last."""
    looks = _CASES[case][0].looks(_orbit(case), RCS_M2)
    first, last = (_DYNAMICS.orbit_at(_orbit(case), int(looks.tai_ns[end])) for end in (0, -1))
    return looks, first, last


def _tracked(looks: Observations, first: Orbit, random: np.random.Generator) -> Orbit:
    sigmas = np.repeat(KNOWN_OBJECT, 3)
    prior = Orbit(first.epoch_tai_ns, random.normal(first.state, sigmas), np.diag(sigmas**2))
    kalman = KalmanFilter(
        SolveForParameters(_DYNAMICS, first.epoch_tai_ns, []), EstimatorSettings(method="ukf", process_noise_m2_s3=0)
    )
    packed = pack_measurements(Arc.of([looks], _NETWORK).series, kalman.unknowns)
    trace = FilterHistory.empty(packed, 6, keeps_states=False, smooths=False)
    return kalman.orbit_of(kalman.run(GaussianState.of(prior, kalman.unknowns), packed, trace)[0])


def trial(case: str, seed: int) -> Floats:
    """The error of the state at the last look."""
    (looks, first, last), random = _scene(case), np.random.default_rng(seed)
    noise = np.linalg.cholesky(np.asarray(looks.covariance)) @ random.standard_normal((*looks.values.shape, 1))
    looks = replace(looks, values=looks.values + noise[..., 0])
    solve = {_LAMBERT: _lambert, _BATCH: _batch}.get(case, partial(_tracked, first=first, random=random))
    return solve(looks).state - last.state


def _rows(study: Study, case: str, kind: str, accuracy: Accuracy, tolerance: float) -> None:
    for part, value, expected in zip(_PARTS, astuple(accuracy)[1:], _CASES[case][2], strict=True):
        unit = "m/s" if part == "velocity" else "m"
        study.row(f"{case}: {part}, {kind}", unit, value, expected=expected, tolerance=tolerance)


def linear(study: Study) -> None:
    study.section(
        "Orbit accuracy by linear covariance",
        "A 2 cm sphere in a polar orbit at 825 km, at its last look. Looks are centred on each crossing: "
        "7 overhead and 11 at the edge. The figures expected of the broadened beam are those of a twelfth "
        "look in the last fan.",
    )
    study.row("SNR overhead", "dB", np.mean(np.asarray(_scene(_LAMBERT)[0].snr_db)), expected=28.6, tolerance=0.005)
    for case, (sensor, _, _) in _CASES.items():
        prior = KNOWN_OBJECT if sensor.look_interval_s else UNKNOWN_OBJECT
        _rows(study, case, "linear", expected_accuracy(sensor, _orbit(case), RCS_M2, prior), 0.05)
    broadened, edge = _CASES[_BROADENED][0], _orbit(_BROADENED)
    study.row("worst case", "m", expected_accuracy(broadened, edge, RCS_M2).position_m, published=120, at_most=120)
    charged_m = expected_accuracy(replace(broadened, has_scan_loss=True), edge, RCS_M2).position_m
    study.row("worst case, with the scan loss charged again", "m", charged_m, expected=221, tolerance=0.03)
    for inclination_deg, speed in ((90, 1.0), (50, 1.01), (98, 1.0), (130, 1.03)):
        circular = SITE.passing(825e3, math.radians(inclination_deg))
        orbit = replace(circular, state=circular.state * np.repeat([1, speed], 3))
        for case, solve in ((_LAMBERT, _lambert), (_BATCH, _batch)):
            found = solve(_CASES[case][0].looks(orbit, RCS_M2))
            miss_m = float(np.linalg.norm(_DYNAMICS.orbit_at(found, 0).position_m - orbit.position_m))
            name = f"{case}, no noise, inclined {inclination_deg} deg, eccentricity {speed**2 - 1:.2f}"
            study.row(name, "m", miss_m, at_most=1)


def _sensitivity(study: Study) -> None:
    looks, _, last = _scene(_LAMBERT)
    minutes = np.arange(0, 305, 2)
    tai_ns = last.epoch_tai_ns + 60 * SECOND_NS * minutes
    truth = _DYNAMICS.propagate(last, tai_ns).states(tai_ns)
    caption = "The error of an orbit through two positions, when one measurement is off by its sigma."
    with study.figure("sensitivity", caption, columns=3) as panels:
        for look, column in np.ndindex(2, 3):
            values = looks.values.copy()
            values[look, column] += math.sqrt(np.asarray(looks.covariance)[look, column, column])
            states = _DYNAMICS.propagate(_lambert(replace(looks, values=values)), tai_ns).states(tai_ns)
            errors_km = np.einsum("nij,nj->in", rtn_axes(truth), (states - truth)[:, :3]) / 1e3
            label = f"{looks.quantities[column].label} {look + 1}"
            for axes, part, error_km in zip(panels, _PARTS, errors_km, strict=False):
                axes.plot(minutes, error_km, "--" if look else "-", color=f"C{column}", label=label)
                axes.set(xlabel="time (min)", ylabel=f"{part} (km)")
        panels[1].legend(fontsize="small")


def conduct(study: Study) -> None:
    linear(study)
    _sensitivity(study)
    study.section(
        "Orbit accuracy by Monte Carlo",
        f"RMS errors in {study.trials(400)} trials: Lambert's orbit, least squares, and the unscented filter.",
        method="by the solvers alone, with no first-orbit search; the filter starts from a known object's prior",
    )
    for case in _CASES:
        errors, (looks, _, last) = np.array(study.repeat(case, partial(trial, case), 400)), _scene(case)
        spread = replace(last, covariance=errors.T @ errors / len(errors))
        _rows(study, case, "trials", Accuracy.of(spread, len(looks), SPHERE.mu_m3_s2), 0.15)
