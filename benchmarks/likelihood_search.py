"""The published 200 x 200 search, beside its formula evaluated directly in NumPy."""

import time
import tracemalloc
from collections.abc import Iterator

import numpy as np

from orbitdet._numeric import Floats
from orbitdet.astro.constants import SPEED_OF_LIGHT_M_S
from orbitdet.pipeline.in_process import Simulation
from orbitdet.studies.likelihood.published import published_case

from ._rows import Row, best_time_s

_RADII_M, _ANGLES_RAD = 6_378_137 + np.linspace(500e3, 2000e3, 200), np.radians(np.linspace(-45, 45, 200))


def _formula(simulation: Simulation) -> Floats:
    radar, earth, total = simulation.channel.radar, simulation.scenario.earth, np.zeros((200, 200))
    samples_s = np.arange(radar.dwell_samples) / radar.sample_rate_hz
    for dwell in simulation.dwells(1):
        time_s = (dwell.start_tai_ns - simulation.plan.start_tai_ns) / 1e9 + samples_s
        for row, column in np.ndindex(total.shape):
            radius_m, zenith_rad = _RADII_M[row], _ANGLES_RAD[column]
            start_rad = zenith_rad - np.arcsin(earth.radius_m / radius_m * np.sin(zenith_rad))
            cosine = np.cos(start_rad + np.sqrt(earth.mu_m3_s2 / radius_m**3) * time_s)
            delay_s = (
                2
                / SPEED_OF_LIGHT_M_S
                * np.sqrt(radius_m**2 + earth.radius_m**2 - 2 * radius_m * earth.radius_m * cosine)
            )
            # At a thousand samples to a chip, the nearest one will do.
            envelope = radar.waveform.period[
                np.rint((time_s - delay_s) * radar.sample_rate_hz).astype(int) % len(radar.waveform.period)
            ]
            total[row, column] += abs(
                np.vdot(envelope * np.exp(-2j * np.pi * radar.carrier_hz * delay_s), dwell.samples[:, 0])
            )
    return total / np.sqrt(radar.dwell_samples)


def measure() -> Iterator[Row]:
    simulation = Simulation(published_case())
    dwells = list(simulation.dwells(1))

    def ours() -> Floats:
        decimated = [simulation.direct.decimate(dwell) for dwell in dwells]
        return np.sqrt(simulation.direct.surface(decimated, _RADII_M, _ANGLES_RAD).powers).sum(axis=2)

    ours_s, start_s = best_time_s(ours), time.perf_counter()
    expected = _formula(simulation)
    formula_s, difference = time.perf_counter() - start_s, np.abs(ours() - expected).max() / expected.max()
    if difference > 1e-3:
        raise RuntimeError(f"the surfaces differ by {difference:.2%} of the peak")
    yield Row(
        "200 x 200 search",
        formula_s / ours_s,
        "NumPy",
        f"{ours_s:.3f} s and {formula_s:.0f} s; they differ by {difference:.3%} of the peak",
    )

    tracemalloc.start()
    large = Simulation(published_case(elements=1000))
    large.direct.fit(large.decimated(1))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield Row("memory to simulate and fit 1000 elements", peak_bytes / 2e9, "2 GB", f"{peak_bytes / 1e6:.0f} MB")
