"""The same six hours under the real Earth, Sun and Moon, fitted with and without them, and the image from each fit."""

from functools import cache, partial

import numpy as np

from ..._numeric import Floats
from ...astro import Dynamics, Earth, Orbit, Spacecraft
from ...astro.settings import J2_ONLY, TWO_BODY, Forces
from ...design.focus import REQUIREMENT_M, PointScene, range_history, states_of
from ...estimation import EstimatorSettings, Fit, fit_orbit
from ...observations import Network
from ...observations.noise import simulate
from ...report.focus import draw_images
from ..study import Study
from . import world
from .least_squares import Setting, plan_of
from .world import EPOCH, EVALUATED, SPAN_S, WIDE

_TRIALS = 6
_X_BAND_HZ, _BANDWIDTH_HZ = 9.65e9, 3.6e6
_REAL = Dynamics(Earth(), Forces(), Spacecraft(mass_kg=2500, area_m2=40))
_PRECISE = Setting(range_sigma_m=0.1, sites=WIDE)
# The fits believe the usual reflectivity, which is a tenth too small.
_TRUE = Dynamics(_REAL.earth, _REAL.forces, _REAL.spacecraft.replace(reflectivity=1.45))
_BATCH = EstimatorSettings(errors="ideal", solve_for=("reflectivity",))
_WORST, _ENOUGH, _BEST = "1 m, two bodies", "0.1 m, wide network", "0.1 m, wide, 10000 epochs"
_CASES = {
    _WORST: (Setting(), TWO_BODY, EstimatorSettings(errors="ideal")),
    "1 m, J2 alone": (Setting(), J2_ONLY, EstimatorSettings(errors="ideal")),
    "1 m, all forces": (Setting(), _REAL.forces, _BATCH),
    "1 m, all forces, by the UKF": (Setting(), _REAL.forces, _BATCH.replace(method="ukf")),
    _ENOUGH: (_PRECISE, _REAL.forces, _BATCH),
    _BEST: (_PRECISE._replace(epochs=10_000), _REAL.forces, _BATCH),
}
_PULSES_NS = world.instants(np.linspace(0, SPAN_S, 361))


@cache
def _truth() -> Orbit:
    rotation = _REAL.earth.attitude(np.array([EPOCH]))[0][0]
    return Orbit(EPOCH, (world.ORBIT.state.reshape(2, 3) @ rotation.T).ravel())


def fitted(case: str, seed: int) -> Fit:
    setting, forces, settings = _CASES[case]
    (simple, links), random = plan_of(setting), np.random.default_rng(seed)
    network = Network(tuple(station.replace(atmosphere=True) for station in simple.stations), _REAL.earth)
    tai_ns = world.instants(np.linspace(0, SPAN_S, setting.epochs))
    states = states_of(_truth(), _TRUE, tai_ns)
    parts = [simulate(network, link, measured, tai_ns, states, random) for link, measured in links.items()]
    return fit_orbit(
        parts, network, Dynamics(_REAL.earth, forces, _REAL.spacecraft), settings, None, EPOCH + 10_800 * 10**9
    )


def trial(case: str, seed: int) -> tuple[Floats, float, bool]:
    """Each site's worst error at each pulse, the worst sigma that the fit states, and whether it is trusted."""
    fit, errors_m, sigmas_m = fitted(case, seed), [], []
    for site in map(world.site, EVALUATED):
        history = range_history(fit.orbit, fit.dynamics, site, _PULSES_NS)
        errors_m.append(np.abs(history.range_m - range_history(_truth(), _TRUE, site, _PULSES_NS).range_m))
        sigmas_m.append(np.max(np.asarray(history.sigma_m)))
    return np.max(errors_m, axis=0), float(max(sigmas_m)), fit.trustworthy


def conduct(study: Study) -> None:
    study.section(
        "Real forces, and the image",
        f"{study.trials(_TRIALS)} trials of 1000 epochs, with light time and a known atmosphere. "
        "The error is the worst of "
        "the nine sites' range histories, at any time. The image is at 9.65 GHz, of a point at Athens. "
        "An error of 3 cm is two turns of phase there, so a fit that only just meets it still loses some decibels.",
    )
    with study.figure("perturbed", "The range error at the worst of nine sites, as an RMS over the trials.") as axes:
        for case in _CASES:
            errors_m, sigmas_m, trusted = map(
                np.array, zip(*study.repeat(case, partial(trial, case), _TRIALS), strict=True)
            )
            study.row(
                f"{case}: largest error in any trial",
                "m",
                errors_m.max(),
                at_most=REQUIREMENT_M if case in (_ENOUGH, _BEST) else None,
            )
            study.row(f"{case}: largest stated sigma", "m", sigmas_m.max())
            study.row(f"{case}: fits trusted", "%", 100 * trusted.mean())
            axes.semilogy((_PULSES_NS - EPOCH) / 3.6e12, np.sqrt(np.mean(errors_m**2, axis=0)), label=case)
        axes.axhline(REQUIREMENT_M, color="black", linestyle="--")
        axes.set(xlabel="hours", ylabel="m")
        axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    truth = states_of(_truth(), _TRUE, _PULSES_NS)
    scene = PointScene(truth, _REAL.earth, world.site("Athens"), _PULSES_NS, _X_BAND_HZ, _BANDWIDTH_HZ)
    images = {"the true orbit": scene.image(truth)}
    for case in (_BEST, _ENOUGH, "1 m, all forces"):
        fit = fitted(case, study.seed)
        images[case] = scene.image(states_of(fit.orbit, fit.dynamics, _PULSES_NS))
        study.row(f"{case}: loss of the focused peak", "dB", images[case].loss_db, at_most=1 if case == _BEST else None)
    with study.figure("focus", "A point target, focused with each orbit.", 1, len(images), 3.0) as row:
        draw_images(row, images)
