"""One arc: fit it, predict a day on, and compare both with the truth."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...astro import Dynamics, Elements, Orbit, Spacecraft, parse_time
from ...astro.tabulated import TabulatedOrbit
from ...astro.time import DAY_NS
from ...config.scenario import Scenario
from ...config.truth import TruthSettings
from ...errors import InputError, NoResultError
from ...estimation import fit_orbit
from ...estimation.core.arc import Span
from ...formats.sp3 import read_sp3
from ...radar.channel.trajectory import Trajectory
from ...simulation.truth import true_ephemeris
from .arcs import tracking_of

SHORTEST_DAYS, LONGEST_DAYS = 0.5, 3.0
LOW_HEIGHT_M = 460e3
_LEAST_AHEAD_DAYS = 0.25  # of prediction, in a file too short for a whole day
_LOW_YEARS = "2012-01-01T00:00:00", "2024-01-01T00:00:00"  # a whole cycle of the Sun


@cache
def unbroken_orbits(path: Path) -> list[TabulatedOrbit]:
    """The stretches of an SP3 file, free of flagged burns and of gaps, that are long enough for an arc."""
    found = [TabulatedOrbit((part,), name) for name, orbit in read_sp3(path).items() for part in orbit.segments]
    found = [
        orbit
        for orbit in found
        if np.ptp(orbit.span_tai_ns) >= (SHORTEST_DAYS + _LEAST_AHEAD_DAYS) * DAY_NS
        and np.diff(orbit.epochs_tai_ns).max() < 1.5 * np.median(np.diff(orbit.epochs_tai_ns))
    ]
    if not found:
        hours = 24 * (SHORTEST_DAYS + _LEAST_AHEAD_DAYS)
        raise InputError(f"holds no orbit of {hours:g} hours or more without a gap or a burn", path)
    return found


def _from_file(path: Path, random: np.random.Generator) -> tuple[Trajectory, Span, int]:
    orbits = unbroken_orbits(path)
    orbit = orbits[random.integers(len(orbits))]
    first_ns, last_ns = orbit.span_tai_ns
    ahead_ns = min(DAY_NS, last_ns - first_ns - int(SHORTEST_DAYS * DAY_NS))
    length_ns = min(int(random.uniform(SHORTEST_DAYS, LONGEST_DAYS) * DAY_NS), last_ns - first_ns - ahead_ns)
    start_ns = first_ns + int(random.random() * (last_ns - first_ns - ahead_ns - length_ns))
    return orbit, (start_ns, start_ns + length_ns), ahead_ns


def _simulated(scenario: Scenario, seed: int, random: np.random.Generator) -> tuple[Trajectory, Span, int]:
    """A low satellite whose drag is not as stated, under a field of degree 120 and air that wanders."""
    start_ns, earth = int(random.uniform(*map(parse_time, _LOW_YEARS))), scenario.earth
    span = start_ns, start_ns + int(random.uniform(SHORTEST_DAYS, LONGEST_DAYS) * DAY_NS)
    angles_rad = np.radians(random.uniform(50, 98)), *random.uniform(0, 2 * np.pi, 3)
    state = Elements(earth.radius_m + LOW_HEIGHT_M, 0.001, *angles_rad).state(earth.mu_m3_s2)
    truth = TruthSettings.model_validate(
        {
            "forces": {"gravity_degree": 120, "solid_tides": True},
            "spacecraft": Spacecraft(drag_coefficient=random.uniform(1.5, 3.5)),
            "density_sigma": random.uniform(0.1, 0.3),
            "density_time_s": random.uniform(2, 12) * 3600,
            "acceleration_sigma_m_s2": 2e-8,
        }
    )
    dynamics = Dynamics(earth, spacecraft=scenario.spacecraft)
    return true_ephemeris(Orbit(start_ns, state), dynamics, truth, [span[1] + DAY_NS], seed), span, DAY_NS


def trial(path: Path | None, kind: str, scenario: Scenario, seed: int) -> dict[str, Any]:
    """The errors, sigmas and NEES at the epoch and a day on, from the SP3 file at `path` or else from a simulation."""
    random = np.random.default_rng(seed)
    truth, span, ahead_ns = _simulated(scenario, seed, random) if path is None else _from_file(path, random)
    network, observations = tracking_of(kind, truth, span, scenario.earth, random)
    found: dict[str, Any] = {"kind": kind, "is_refused": True}
    with suppress(NoResultError):
        fit = fit_orbit(observations, network, scenario.dynamics, scenario.estimator)
        orbits = fit.orbit, fit.dynamics.orbit_at(fit.orbit, fit.orbit.epoch_tai_ns + ahead_ns)
        errors = [orbit.state - truth.states(orbit.epoch_tai_ns)[0] for orbit in orbits]
        found |= {
            "is_refused": bool(fit.problems or fit.manoeuvres),
            "error_m": [float(np.linalg.norm(error[:3])) for error in errors],
            "sigma_m": [orbit.position_sigma_m for orbit in orbits],
            "nees": [
                float(error @ np.linalg.solve(np.asarray(orbit.covariance), error))
                for error, orbit in zip(errors, orbits, strict=True)
            ],
        }
        ideal = scenario.estimator.replace(errors="ideal", manoeuvres=False, max_residual_ratio=1e9)
        plain = fit_orbit(observations, network, scenario.dynamics, ideal).orbit
        found["ideal_error_m"] = float(np.linalg.norm(plain.position_m - truth.states(plain.epoch_tai_ns)[0, :3]))
    return found
