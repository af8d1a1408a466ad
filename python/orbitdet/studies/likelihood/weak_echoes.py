"""A pass of dwells too weak to detect: the direct estimator, and the ordinary detector on the same samples."""

import math
from functools import partial

import numpy as np
from scipy.stats import chi2

from ..._numeric import Floats
from ...astro import Orbit
from ...astro.orbit import rtn_axes
from ...config.scenario import Scenario, load_scenario
from ...estimation.direct.parameterisation import Geometry
from ...estimation.direct.track_before_detect import REACH_SIGMAS
from ...pipeline.in_process import Simulation, simulation_of
from ...radar import Candidate, Radar
from ...radar.detection.acquisition import search
from ...radar.detection.cfar import FalseAlarms
from ...radar.detection.ml_fit import fit_echo
from ...radar.detection.range_grid import RangeGrid
from ...radar.radar import Window
from ..study import Study

# Radial, along-track and cross-track, in position and then velocity.
_PRIOR_SIGMAS = np.array([500.0, 5000.0, 1000.0, 0.5, 0.5, 1.0])
_DIRECT_DB, _ORDINARY_DB = (-9, -7, -6, -5, -3, 0), (0, 6, 8, 9, 10, 12)


def displaced_prior(simulation: Simulation, seed: int) -> Orbit:
    """5 km off along the track and 1 km across, either way; off by a draw from its covariance in the rest."""
    truth = simulation.truth_at(simulation.plan.start_of(simulation.plan.count // 2))
    root = np.diag(_PRIOR_SIGMAS)
    # A satellite that is further along its orbit has turned its velocity with it.
    root[3, 1] = -_PRIOR_SIGMAS[1] * np.linalg.norm(truth.velocity_m_s) / np.linalg.norm(truth.position_m)
    root = np.kron(np.eye(2), rtn_axes(truth.state).T) @ root
    offset = np.random.default_rng(seed).standard_normal(6)
    offset[1:3] = np.sign(offset[1:3])
    return Orbit(truth.epoch_tai_ns, truth.state + root @ offset, root @ root.T)


def direct_trial(scenario: Scenario, seed: int) -> tuple[bool, float, float]:
    """Whether a target is claimed, the NEES, and the position error."""
    simulation = simulation_of(scenario)
    prior = displaced_prior(simulation, seed)
    fit = simulation.direct.fit(simulation.decimated(seed), prior, prior.epoch_tai_ns)
    error = fit.orbit.state - simulation.truth_at(prior.epoch_tai_ns).state
    return (
        fit.has_target,
        float(error @ np.linalg.solve(np.asarray(fit.orbit.covariance), error)),
        float(np.linalg.norm(error[:3])),
    )


def ordinary_trial(scenario: Scenario, seed: int) -> int:
    """True detections by the matched filter, which is helped by searching only where the same prior allows."""
    simulation = simulation_of(scenario)
    radar, dwells, prior = simulation.channel.radar, list(simulation.dwells(seed)), displaced_prior(simulation, seed)
    geometry = Geometry(radar, scenario.network, [dwell.start_tai_ns for dwell in dwells])
    states, partials = scenario.dynamics.propagate(prior, geometry.tai_ns, partials=True).states_and_partials(
        geometry.tai_ns
    )
    paths, slopes = geometry.paths_and_partials(
        states, partials[:, :, :6] @ np.linalg.cholesky(np.asarray(prior.covariance))
    )
    half_widths = REACH_SIGMAS * np.linalg.norm(slopes[:, :3], axis=2)
    typical = Window.around(Candidate(*paths[0, :3]), half_widths.mean(axis=0))
    cued = dict(zip(Candidate._fields, zip(typical.lowest, typical.highest, strict=True), strict=True))
    false_alarms, hits = FalseAlarms(Radar(radar.settings.replace(**cued), radar.waveform)), 0
    for dwell, path, half in zip(dwells, paths, half_widths, strict=True):
        cell = search(
            RangeGrid(radar, Window.around(Candidate(*path[:3]), half), radar.dwell_samples), dwell, math.inf
        )[0]
        if cell.snr > false_alarms.threshold / 2 and (truth := simulation.channel.returns(dwell.start_tai_ns)[0]):
            echo = fit_echo(radar, dwell, cell.motion, cell.direction)
            is_true = np.all(np.abs(np.subtract(echo.peak, truth.path[:3]))[:2] < radar.resolution()[:2])
            hits += bool(is_true and false_alarms.passes(echo.snr, echo.noise))
    return hits


def is_found(results: list[list[float]]) -> Floats:
    """Claimed, and where the covariance says that it is."""
    return np.array([claimed and nees < chi2.isf(1e-4, 6) for claimed, nees, _ in results], dtype=float)


def conduct(study: Study) -> None:
    scenario = load_scenario("weak-echo")
    study.section(
        "Echoes too weak to detect",
        "The scenario weak-echo: 300 dwells, and a prior 5 km off along the track and 1 km across. "
        f"{study.trials(100)} trials at 0 dB and with no target; {study.trials(16)} at other levels. The ordinary "
        "detector gets the same samples and the same prior, and is credited with an orbit if it makes "
        f"{scenario.estimator.min_detections} true detections.",
    )

    def at(snr_db: float) -> Scenario:
        return scenario.changed({"target.snr_db": snr_db})

    # One label gives both detectors the same seeds, and so the same samples.
    direct = [
        study.repeat(f"{db} dB a dwell", partial(direct_trial, at(db)), 100 if db == 0 else 16) for db in _DIRECT_DB
    ]
    hits = np.array([study.repeat(f"{db} dB a dwell", partial(ordinary_trial, at(db)), 16) for db in _ORDINARY_DB])
    nothing = study.repeat("no target", partial(direct_trial, at(-200)), 100)
    found = (
        np.array([is_found(results).mean() for results in direct]),
        (hits >= scenario.estimator.min_detections).mean(axis=1),
    )
    _, nees, error_m = np.array(direct[-1]).T
    study.row("0 dB: orbit found", "%", 100 * found[0][-1], at_least=95)
    study.row("0 dB: mean NEES", "", nees.mean(), expected=6, at_least=4.5, at_most=7.8)
    study.row("0 dB: RMS position error", "m", np.sqrt(np.mean(error_m**2)))
    study.row(
        "no target: one claimed, at a false-alarm rate of 1e-3",
        "%",
        100 * np.mean([claimed for claimed, *_ in nothing]),
        at_most=2,
    )
    study.row("0 dB: detections by the ordinary detector, of 300 dwells", "", hits[0].mean())
    needed_db = [_half_way_db(levels, share) for levels, share in zip((_DIRECT_DB, _ORDINARY_DB), found, strict=True)]
    study.row("SNR at which half the passes give an orbit: direct", "dB", needed_db[0])
    study.row("SNR at which half the passes give an orbit: ordinary", "dB", needed_db[1])
    study.row("advantage of the direct estimator", "dB", needed_db[1] - needed_db[0])

    with study.figure(
        "weak-echoes", "How often a pass gives the orbit, and the errors at 0 dB against their covariance.", columns=2
    ) as (left, right):
        left.plot(_DIRECT_DB, 100 * found[0], "o-", label="direct estimator")
        left.plot(_ORDINARY_DB, 100 * found[1], "s-", label="ordinary detector")
        left.set(xlabel="SNR of one dwell, after integration (dB)", ylabel="orbit found (%)")
        left.legend(loc="center")
        right.hist(nees, np.arange(0, 26, 2), density=True, color="lightsteelblue", label="trials")
        right.plot(scores := np.linspace(0, 24), chi2.pdf(scores, 6), label="chi-squared, 6 degrees")
        right.set(xlabel="NEES", ylabel="density")
        right.legend()


def _half_way_db(levels_db: tuple[int, ...], shares: Floats) -> float:
    rising = np.maximum.accumulate(shares)
    above = int(np.searchsorted(rising, 0.5))
    if not 0 < above < len(rising):
        return math.nan
    return float(np.interp(0.5, rising[above - 1 : above + 1], levels_db[above - 1 : above + 1]))
