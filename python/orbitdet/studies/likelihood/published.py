"""The published case: its waveforms, its likelihood surfaces, and its accuracy against the bound."""

from functools import partial
from typing import Any

import numpy as np
import scipy.fft

from ..._numeric import Floats
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...config.scenario import Scenario, load_scenario
from ...estimation.direct.crlb import parameter_bound
from ...pipeline.in_process import simulation_of
from ...pipeline.radar import build_radar
from ...radar import Waveform
from ..study import Study

TRUTH = np.array([8300e3, np.radians(36)])
_UNITS = np.array([1, 180 / np.pi])  # to metres and degrees
_ELEMENTS = 1, 10, 100, 1000
_SIGMAS = 0.1, 1.0, 10.0, 17.8, 31.6, 50.0, 100.0
# Table 4.1, by noise sigma: the RMSE and the bound, each in radius and angle.
_PUBLISHED = {0.1: ((6.76, 3.82e-4), (3.95, 2.13e-4)), 100.0: ((7070.0, 0.366), (3950.0, 0.213))}
_NAMES = ("radius", "m"), ("angle", "deg")


def published_case(noise_sigma: float = 0.1, elements: int = 1) -> Scenario:
    """A noise sigma is the RMS amplitude of complex noise beside an echo of unit amplitude; 0 is no noise."""
    scenario = load_scenario("equatorial-circular")
    samples = elements * scenario.radar.need("dwell_s") * scenario.radar.need("sample_rate_hz")
    spacing_m = SPEED_OF_LIGHT_M_S / scenario.radar.need("carrier_hz") / 2
    return scenario.changed(
        {
            "target.snr_db": float(10 * np.log10(samples / (noise_sigma or 1) ** 2)),
            "source.noise": noise_sigma > 0,
            "radar.elements_enu_m": [[k * spacing_m, 0, 0] for k in range(elements)],
        }
    )


def _autocorrelation_db(waveform: Waveform) -> Floats:
    correlation = np.abs(scipy.fft.ifft(np.abs(scipy.fft.fft(waveform.period)) ** 2))[: len(waveform.period) // 2]
    return 20 * np.log10(np.maximum(correlation / correlation[0], 1e-6))


def waveforms(study: Study) -> None:
    study.section("Waveforms")
    sinusoidal = {"waveform": {"kind": "sinusoidal_fm", "bandwidth_hz": 100e3, "period_s": 1 / 30}}
    awpn, other = (build_radar(published_case().changed(changes)).waveform for changes in ({}, sinusoidal))
    study.row("AWPN: largest departure from unit modulus", "", np.abs(np.abs(awpn.period) - 1).max(), at_most=1e-6)
    study.row("AWPN: RMS bandwidth", "Hz", awpn.rms_bandwidth_hz, expected=2900)
    with study.figure(
        "autocorrelation", "Periodic autocorrelation, in units of each waveform's own bandwidth."
    ) as axes:
        for name, waveform, bandwidth_hz in (("sinusoidal FM", other, 100e3), ("AWPN", awpn, 10e3)):
            level_db = _autocorrelation_db(waveform)
            lag = np.arange(len(level_db)) * bandwidth_hz / waveform.sample_rate_hz
            limit = -40 if waveform is awpn else None
            study.row(f"{name}: highest sidelobe beyond 3/B", "dB", level_db[lag > 3].max(), at_most=limit)
            axes.plot(lag[lag < 30], level_db[lag < 30], label=name, linewidth=1)
        axes.set(xlabel="lag x bandwidth", ylabel="dB", ylim=(-90, 3))
        axes.legend()


def _searches(elements: int) -> list[dict[str, Any]]:
    """The detection search and the near-target search, on the published grids."""
    simulation, found = simulation_of(published_case(0.0, elements)), []
    dwells, ground_m = simulation.decimated(0), simulation.scenario.earth.radius_m
    everything = np.array([[ground_m + 500e3, ground_m + 2000e3], np.radians([-45, 45])])
    for ends in (everything, TRUTH[:, None] + np.outer([15e3, np.radians(0.7)], [-1, 1])):
        surface = simulation.direct.surface(dwells, *np.linspace(ends[:, 0], ends[:, 1], 200, axis=1))
        amplitude = np.sqrt(surface.powers).sum(axis=2)
        steps = np.abs(surface.best - TRUTH) / (np.ptp(ends, axis=1) / 199)
        found.append({"ends": ends, "steps": steps.max(), "level": (amplitude / amplitude.max()).round(4)})
    return found


def surfaces(study: Study) -> None:
    study.section(
        "Likelihood surfaces", "The sum of the five correlations' magnitudes, without noise, on 200 x 200 grids."
    )
    results = study.each("surfaces", [partial(_searches, elements) for elements in _ELEMENTS])
    caption = "The detection search (top) and the near-target search (bottom). The ring marks the truth."
    with study.figure("surfaces", caption, 2, len(_ELEMENTS), height_in=2.9, sharey="row") as grid:
        for elements, searches, column in zip(_ELEMENTS, results, grid.T, strict=True):
            label = f"{elements} element{'s' * (elements > 1)}"
            for name, search, axes in zip(("detection", "near-target"), searches, column, strict=True):
                study.row(f"{label}: {name} peak from the truth", "steps", round(search["steps"], 6), at_most=0.5)
                extent = (*np.degrees(search["ends"][1]), *np.divide(search["ends"][0], 1e3))
                image = axes.imshow(search["level"], origin="lower", aspect="auto", extent=extent, vmin=0, vmax=1)
                axes.plot(np.degrees(TRUTH[1]), TRUTH[0] / 1e3, "o", color="tab:red", fillstyle="none", markersize=13)
            column[0].set_title(label)
            column[1].set_xlabel("zenith angle (deg)")
        for axes in grid[:, 0]:
            axes.set_ylabel("radius (km)")
        grid[0, 0].figure.colorbar(image, ax=grid, aspect=40)


def estimation_error(scenario: Scenario, seed: int) -> Floats:
    simulation = simulation_of(scenario)
    return [one.value for one in simulation.direct.fit(simulation.decimated(seed)).parameters] - TRUTH * _UNITS


def bound(scenario: Scenario) -> Floats:
    simulation = simulation_of(scenario)
    family = simulation.direct.circles(simulation.plan.start_tai_ns)
    return np.sqrt(parameter_bound(simulation.channel, simulation.plan, family, TRUTH).diagonal()) * _UNITS


def _searched(noise_sigma: float) -> Scenario:
    """Where echoes may be lost in the noise, the error depends on the window, so use the published one."""
    scenario = published_case(noise_sigma)
    if noise_sigma <= 10:
        return scenario
    altitude_m = TRUTH[0] - scenario.earth.radius_m
    window = {"estimator.altitude_m": [altitude_m - 150e3, altitude_m + 150e3], "estimator.zenith_angle_deg": [29, 43]}
    return scenario.changed({**window, "estimator.grid_points": 60})


def accuracy(study: Study) -> None:
    study.section(
        "Accuracy against the bound",
        f"One element; {study.trials(300)} trials at noise sigma 0.1 and 10, and {study.trials(60)} elsewhere. Up to"
        " sigma 10 the whole sky is searched, and beyond it 150 km and 7 degrees about the truth. The published "
        "bound is lower than ours by about the square root of 2; the published RMSE, of 20 trials, agrees with "
        "ours. At sigma 100 each dwell holds 0 dB and five are too few, so the published RMSE there does not "
        "reproduce.",
        expected="the Cramér-Rao bound, by orbit_bound",
    )
    bounds, rmse = np.outer(_SIGMAS, bound(published_case(1.0))), []
    for noise_sigma, least in zip(_SIGMAS, bounds, strict=True):
        is_checked = noise_sigma in (0.1, 10.0)
        errors = study.repeat(
            f"noise sigma {noise_sigma:g}", partial(estimation_error, _searched(noise_sigma)), 300 if is_checked else 60
        )
        rmse.append(np.sqrt(np.mean(np.square(errors), axis=0)))
        for i, (name, unit) in enumerate(_NAMES):
            published = [figures[i] for figures in _PUBLISHED.get(noise_sigma, [(None, None)] * 2)]
            if noise_sigma in _PUBLISHED:
                study.row(f"sigma {noise_sigma:g}: bound on the {name}", unit, least[i], published=published[1])
            limit = 1.12 * least[i] if is_checked else None
            study.row(
                f"sigma {noise_sigma:g}: RMSE of the {name}",
                unit,
                rmse[-1][i],
                published=published[0],
                expected=least[i],
                at_most=limit,
            )

    snr_db = -20 * np.log10(_SIGMAS)
    with study.figure(
        "accuracy",
        "RMSE and the Cramér-Rao bound. Below a threshold, noise peaks win and the error leaves the bound.",
        columns=2,
    ) as pair:
        for i, (axes, (name, unit)) in enumerate(zip(pair, _NAMES, strict=True)):
            axes.semilogy(snr_db, bounds[:, i], label="bound")
            axes.semilogy(snr_db, np.array(rmse)[:, i], "o", label="RMSE")
            axes.semilogy(
                -20 * np.log10(list(_PUBLISHED)),
                [row[0][i] for row in _PUBLISHED.values()],
                "kx",
                label="published RMSE",
            )
            axes.set(xlabel="SNR in each sample (dB); a dwell has 40 dB more", ylabel=f"{name} ({unit})")
            axes.secondary_xaxis("top", functions=(lambda db: db / 2, lambda db: 2 * db)).set_xlabel(
                'the thesis\'s "SNR" (dB)'
            )
        pair[0].legend()
