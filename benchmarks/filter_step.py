"""One step of each filter on position fixes under gravity with J2, beside filterpy's UKF and brahe's filters."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import brahe
import numpy as np

from orbitdet._numeric import Floats
from orbitdet.astro import Dynamics, Earth, Elements, Orbit, parse_time
from orbitdet.astro.constants import EARTH_J2, EARTH_MU_M3_S2, EARTH_RADIUS_M
from orbitdet.astro.settings import J2_ONLY
from orbitdet.astro.time import SECOND_NS
from orbitdet.estimation import EstimatorSettings
from orbitdet.estimation.filters import Filter
from orbitdet.estimation.settings import FILTERS
from orbitdet.observations import FIXES, Network, Observations
from orbitdet.observations.noise import simulate
from orbitdet.observations.observations import STATE_QUANTITIES

from ._rows import Row, best_time_s, peer

_STEPS, _SIGMA_M = 2000, 10.0
_EPOCH, _DYNAMICS = parse_time("2024-03-14"), Dynamics(Earth(orientation="uniform"), J2_ONLY)
_START = Orbit(_EPOCH, Elements(7078e3, 0.001, 1.1, 0.3, 0.0, 0.5).state(), np.diag([1e4] * 3 + [1.0] * 3))
_NETWORK = Network((), _DYNAMICS.earth)


def _fixes(count: int) -> Observations:
    tai_ns = _EPOCH + SECOND_NS * np.arange(1, count + 1)
    states = _DYNAMICS.propagate(_START, tai_ns).states(tai_ns)
    return simulate(_NETWORK, FIXES, STATE_QUANTITIES[:3], tai_ns, states, np.random.default_rng(1))


def _ours(method: str, fixes: Observations, batch: int = _STEPS) -> Floats:
    live = Filter(_NETWORK, _DYNAMICS, EstimatorSettings(process_noise_m2_s3=0).replace(method=method), _START)
    for first in range(0, len(fixes), batch):
        live.add(fixes.select(slice(first, first + batch)))
    return live.orbit.state if live.orbit else np.full(6, np.nan)


def _slope(state: Floats) -> Floats:
    position_m, radius_m = state[:3], np.linalg.norm(state[:3])
    oblate = (
        1.5 * EARTH_J2 * (EARTH_RADIUS_M / radius_m) ** 2 * (np.array([1, 1, 3]) - 5 * (position_m[2] / radius_m) ** 2)
    )
    return np.concatenate([state[3:], -EARTH_MU_M3_S2 * position_m / radius_m**3 * (1 + oblate)])


def _runge_kutta(state: Floats, step_s: float) -> Floats:
    first = _slope(state)
    second = _slope(state + step_s / 2 * first)
    third = _slope(state + step_s / 2 * second)
    return state + step_s / 6 * (first + 2 * second + 2 * third + _slope(state + step_s * third))


def _filterpy(fixes: Observations) -> Floats:
    kalman = peer("filterpy.kalman")
    ukf = kalman.UnscentedKalmanFilter(
        6, 3, 1.0, lambda state: state[:3], _runge_kutta, kalman.MerweScaledSigmaPoints(6, 1.15, 0.3225, 0)
    )
    ukf.x, ukf.P, ukf.Q, ukf.R = _START.state, _START.covariance, np.zeros((6, 6)), _SIGMA_M**2 * np.eye(3)
    for position_m in fixes.values:
        ukf.predict()
        ukf.update(position_m)
    return ukf.x


def _brahe(kind: Callable[..., brahe.ExtendedKalmanFilter], fixes: Observations) -> Floats:
    brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())
    epoch = brahe.Epoch.from_date(2000, 1, 1, brahe.TimeSystem.UTC)  # when the pole was on the z axis, as it is here
    forces = brahe.ForceModelConfig(gravity=brahe.GravityConfiguration.spherical_harmonic(2, 0))
    theirs = kind(
        epoch, _START.state, _START.covariance, propagation_config=brahe.NumericalPropagationConfig.default(),
        force_config=forces, measurement_models=[brahe.InertialPositionMeasurementModel(_SIGMA_M)],
    )  # fmt: skip
    theirs.process_observations(
        [brahe.Observation(epoch + (n + 1.0), row, model_index=0) for n, row in enumerate(fixes.values)]
    )
    return np.array(theirs.current_state())


def measure() -> Iterator[Row]:
    fixes = _fixes(_STEPS)
    runs: dict[str, Callable[[], Floats]] = {f"our {method}": partial(_ours, method, fixes) for method in FILTERS}
    runs |= {
        "brahe's EKF": partial(_brahe, brahe.ExtendedKalmanFilter, fixes),
        "brahe's UKF": partial(_brahe, brahe.UnscentedKalmanFilter, fixes),
    }
    runs["our ukf, one call for each fix"] = partial(_ours, "ukf", fixes, 1)
    expected, peer_s = _filterpy(fixes), best_time_s(partial(_filterpy, fixes), 1)
    for name, run in runs.items():
        if (miss_m := np.linalg.norm((run() - expected)[:3])) > 1:
            raise RuntimeError(f"{name} ends {miss_m:.2f} m from filterpy")
        step_s = best_time_s(run, 2) / _STEPS
        yield Row(
            name,
            peer_s / _STEPS / step_s,
            "filterpy's UKF",
            f"{1e6 * step_s:.1f} and {1e6 * peer_s / _STEPS:.0f} us a step",
        )

    peaks = []
    for many in (_fixes(20_000), _fixes(200_000)):
        tracemalloc.start()
        _ours("ekf", many, 500)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    yield Row("memory for 200,000 steps", peaks[1] / peaks[0], "that for 20,000", f"{peaks[1] / 1e6:.1f} MB")
