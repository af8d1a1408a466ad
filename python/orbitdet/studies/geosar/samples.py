"""The link's noise budget, against what the signal chain measures from the samples of the scenario `geosar`."""

import math

import numpy as np

from ..._numeric import Floats
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...config.scenario import load_scenario
from ...observations import MeasurementModel
from ...pipeline.in_process import simulation_of
from ..study import Study

_TRIALS = 4  # of 24 dwells each


def budget(speed_m_s: float = SPEED_OF_LIGHT_M_S) -> Floats:
    """The bounds on range and range rate. They are also the joint ones, since a chirp pair does not couple the two."""
    scenario = load_scenario("geosar")
    spread = math.sqrt(1.5 / 10 ** ((scenario.target[0].snr_db or 0.0) / 10)) / math.pi
    radar = scenario.radar
    return (
        speed_m_s
        / 2
        * spread
        / np.array([scenario.waveform.need("bandwidth_hz"), radar.need("carrier_hz") * radar.need("dwell_s")])
    )


def errors(seed: int, changes: tuple[str, ...] = ()) -> list[Floats]:
    """Measured less true range and range rate, for each dwell at Barcelona."""
    narrow = "radar.stations=[]", "radar.station=Barcelona", "radar.range_m=[37.80e6,37.88e6]"
    simulation = simulation_of(load_scenario("geosar", [*narrow, *changes]))
    found = []
    for part in simulation.detections(seed):
        truth = simulation.truth_at(int(part.tai_ns[0])).state[None]
        found.append((part.values - MeasurementModel.of(simulation.scenario.network, part).values(truth))[0])
    return found


def conduct(study: Study) -> None:
    found = np.array([error for trial in study.repeat("samples", errors, _TRIALS) for error in trial])
    study.section(
        "Range and rate from samples",
        f"{len(found)} dwells of chirp pairs, at the published link budget.",
        expected="the Cramér-Rao bound of a chirp pair",
    )
    rows = zip(("range", "range rate"), ("m", "m/s"), budget(3e8), (0.9347, 3.473e-3), (0.935, 3.47e-3), strict=True)
    for name, unit, ours, expected, published in rows:
        study.row(f"{name} budget, with c = 3e8 m/s", unit, ours, expected=expected, published=published)
    for name, unit, rms, bound in zip(
        ("range", "range rate"), ("m", "m/s"), np.sqrt(np.mean(found**2, axis=0)), budget(), strict=True
    ):
        study.row(f"{name} RMSE", unit, rms, expected=bound, at_most=1.2 * bound)
