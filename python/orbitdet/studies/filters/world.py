"""The published satellite, stations and filter, as settings of the general code."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._numeric import Floats, Integers
from ...astro import Dynamics, Earth, Elements, Orbit, Station, parse_time
from ...astro.settings import J2_ONLY
from ...astro.time import SECOND_NS
from ...estimation import EstimatorSettings
from ...estimation.core.arc import Arc
from ...estimation.core.parameters import SolveForParameters
from ...estimation.filters._kernels.measurements import pack_measurements
from ...estimation.filters._kernels.passes import FilterHistory
from ...estimation.filters.kalman import GaussianState, KalmanFilter
from ...observations import FIXES, Link, MeasurementModel, Network, Quantity
from ...observations.model import RADAR_QUANTITIES
from ...observations.network import FixSettings
from ...observations.noise import simulate
from ...observations.observations import STATE_QUANTITIES
from ..study import Study

EPOCH = parse_time("2014-11-18T20:19:05")
ORBIT = Orbit(
    EPOCH,
    np.array(
        [3852370.71681372, 5415986.95792525, 2433890.94306353, -552.232478547296, -2740.67444416030, 6962.95480567795]
    ),
)
EARTH = Earth(
    orientation="sidereal", flattening=1 / 298.257, mu_m3_s2=3.9860044e14, rotation_rad_s=7.292115e-5, light_time=False
)
DYNAMICS = Dynamics(EARTH, J2_ONLY.replace(drag=True, atmosphere="exponential"))
_NOISE = {"range_sigma_m": 50, "azimuth_sigma_deg": 0.01, "elevation_sigma_deg": 0.01, "frequency_sigma_hz": 5}
_METU = Station(name="METU", latitude_deg=39.89, longitude_deg=32.77, height_m=900, atmosphere=False).replace(**_NOISE)
NETWORK = Network(
    (_METU, _METU.replace(name="Gokceada", latitude_deg=40.23, longitude_deg=25.91, height_m=200)),
    EARTH,
    FixSettings(position_sigma_m=10, velocity_sigma_m_s=0.2),
)
CARRIER_HZ = 8.15e9
TEXTBOOK = "by the shipped filter with its gate and its allowance for a vague state switched off, as published"
_ANGLES = Quantity.AZIMUTH, Quantity.ELEVATION
_MEASURED = {"AE": _ANGLES, "AED": (*_ANGLES, Quantity.FREQUENCY), "AER": (Quantity.RANGE, *_ANGLES)}
# Spectral densities of position and velocity.
SMALL_NOISE, FIX_NOISE, STATION_NOISE = (0.0, 1e-8), (1e-4, 1e-6), (1e-2, 4e-4)


def instants(count: int) -> Integers:
    return EPOCH + SECOND_NS * np.arange(count)


def true_states(count: int) -> Floats:
    return DYNAMICS.propagate(ORBIT, instants(count)).states(instants(count))


def measured(case: str, states: Floats, random: np.random.Generator) -> Arc:
    """A case is `full state`, `AE`, `AED` or `AER`, with `, two stations` after any of the last three."""
    kind, _, both = case.partition(",")
    links = (
        [FIXES]
        if kind == "full state"
        else [Link(one.name, None, carrier_hz=CARRIER_HZ) for one in NETWORK.stations[: 1 + bool(both)]]
    )
    quantities = _MEASURED.get(kind, STATE_QUANTITIES)
    return Arc.of(
        [simulate(NETWORK, link, quantities, instants(len(states)), states, random) for link in links], NETWORK
    )


def settings_of(method: str, noise: tuple[float, float], substep_s: float = 0.5) -> EstimatorSettings:
    return EstimatorSettings(errors="ideal").replace(
        method=method, position_noise_m2_s=noise[0], process_noise_m2_s3=noise[1], substep_s=substep_s
    )


def published_filter(
    method: str, noise: tuple[float, float], substep_s: float = 0.5, dynamics: Dynamics = DYNAMICS
) -> KalmanFilter:
    """The textbook filter: it has no gate, and makes no allowance for a vague state."""
    kalman = KalmanFilter(SolveForParameters(dynamics, EPOCH, []), settings_of(method, noise, substep_s))
    kalman.options = kalman.options._replace(gate_sigmas=np.inf, is_second_order=False)
    return kalman


def drawn_about(state: Floats, position_m: float, velocity_m_s: float, random: np.random.Generator) -> Orbit:
    sigmas = np.repeat([position_m, velocity_m_s], 3)
    return Orbit(EPOCH, random.normal(state, sigmas), np.diag(sigmas**2))


def scores(kalman: KalmanFilter, start: Orbit, arc: Arc, states: Floats) -> Floats:
    """At each instant (n, 3): the squared errors of position and velocity, and the NEES. NaN where there is no
    estimate.
    """
    packed = pack_measurements(arc.within((start.epoch_tai_ns, arc.span[1])).series, kalman.unknowns)
    trace, found = FilterHistory.empty(packed, 6, keeps_states=True, smooths=False), np.full((len(states), 3), np.nan)
    rows = np.flatnonzero(np.diff(packed.tai_ns, append=2**62))
    rows = rows[rows < kalman.run(GaussianState.of(start, kalman.unknowns), packed, trace)[1]]
    when = (packed.tai_ns[rows] - EPOCH) // SECOND_NS
    errors = trace.values[rows] - states[when]
    found[when, :2] = (errors**2).reshape(-1, 2, 3).sum(axis=2)
    found[when, 2] = (np.linalg.solve(trace.roots[rows], errors[..., None]) ** 2).sum(axis=(1, 2))
    return found


def curves(runs: Sequence[Any]) -> Floats:
    """From the runs' scores (runs, ..., 3): the RMSE of position and of velocity, and the mean NEES."""
    means = np.mean(np.array(runs, dtype=float), axis=0)
    return np.concatenate([np.sqrt(means[..., :2]), means[..., 2:]], axis=-1)


def pair_rows(
    study: Study,
    name: str,
    measured: Floats,
    published: Sequence[float] | None = None,
    expected: Sequence[float] | None = None,
    **checks: Any,
) -> None:
    """A row for position and one for velocity. A check may be a pair too."""
    for i, (part, unit) in enumerate((("position", "m"), ("velocity", "m/s"))):
        own = {key: limit[i] if np.ndim(limit) else limit for key, limit in checks.items()}
        study.row(
            f"{name}, {part}",
            unit,
            measured[i],
            published=published[i] if published else None,
            expected=None if expected is None else expected[i],
            **own,
        )


def conduct(study: Study) -> None:
    study.section(
        "The scene", "A satellite at 700 km passes two stations in Turkey. The Earth turns by mean sidereal time."
    )
    elements, rotation = Elements.from_state(ORBIT.state, EARTH.mu_m3_s2), EARTH.attitude(instants(1))[0][0]
    model = MeasurementModel(
        NETWORK, Link("METU", None, carrier_hz=CARRIER_HZ), (*RADAR_QUANTITIES, Quantity.FREQUENCY), instants(900)
    )
    seen, states = model.values(true_states(900)), true_states(500)
    for name, unit, value, expected, margin in (
        ("sidereal angle at the epoch", "deg", np.degrees(np.arctan2(rotation[1, 0], rotation[0, 0])), 2.56651, 1e-5),
        ("semi-major axis", "m", elements.semi_major_axis_m, 7075856, 1),
        ("eccentricity", "", elements.eccentricity, 0.000538, 1e-6),
        ("inclination", "deg", np.degrees(elements.inclination_rad), 98.1918, 1e-4),
        ("first azimuth", "deg", np.degrees(seen[0, 2]), 134.2817, 1e-3),
        ("first elevation", "deg", np.degrees(seen[0, 3]), 0.1013, 1e-3),
        ("first range", "m", seen[0, 0], 3059120, 5),
        ("first Doppler shift", "Hz", seen[0, 4] - CARRIER_HZ, 170296, 1),
        ("highest elevation", "deg", np.degrees(seen[:, 3].max()), 25.28, 0.01),
        ("time of the highest elevation", "s", np.argmax(seen[:, 3]), 382, 0),
        ("last time in view", "s", np.flatnonzero(seen[:, 3] > 0)[-1], 768, 0),
    ):
        study.row(name, unit, float(value), expected=expected, tolerance=margin / expected)
    study.row(
        "position after 499 s, from the reference",
        "m",
        float(np.linalg.norm(states[-1, :3] - [3062819.9, 3370857.4, 5414621.9])),
        at_most=1,
    )
