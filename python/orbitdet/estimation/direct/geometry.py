"""What a radar would see of an orbit in each dwell."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...astro.time import to_ns
from ...observations import MeasurementModel, Network
from ...observations.model import RADAR_QUANTITIES
from ...radar import Radar

RANGE, RATE, ACCELERATION, AZIMUTH, ELEVATION = range(5)
_STEP_S = 0.1


class Geometry:
    """Turns states at `tai_ns` into paths: range, rate, acceleration, azimuth and elevation in each dwell."""

    def __init__(self, radar: Radar, network: Network, starts_tai_ns: Sequence[int]) -> None:
        self.centres_tai_ns = np.array([radar.centre_of(start) for start in starts_tai_ns])
        # The acceleration is the slope of the rate, unless the dwell is too short for it to leave a trace.
        curvature_rad = np.abs([radar.window.lowest[2], radar.window.highest[2]]).max() / radar.resolution()[2]
        offsets_s = [0.0, -_STEP_S, _STEP_S] if curvature_rad > 1e-3 else [0.0]
        self.tai_ns = np.add.outer(to_ns(np.array(offsets_s)), self.centres_tai_ns).ravel()
        self._model = MeasurementModel(network, radar.link, RADAR_QUANTITIES, self.tai_ns)

    def paths(self, states: Floats) -> Floats:
        """(..., dwells, 5), from states (..., instants, 6)."""
        return self._with_acceleration(self._model.values(states))

    def paths_and_partials(self, states: Floats, state_partials: Floats) -> tuple[Floats, Floats]:
        """Paths (dwells, 5) and their partials (dwells, 5, p), from states and theirs (instants, 6, p)."""
        values, partials = self._model.predict(states)
        chained = np.moveaxis(partials @ state_partials, -1, 0)
        return self._with_acceleration(values), np.moveaxis(self._with_acceleration(chained), 0, -1)

    def _with_acceleration(self, values: Floats) -> Floats:
        now, *around = np.split(values, len(self.tai_ns) // len(self.centres_tai_ns), axis=-2)
        slope = (around[1] - around[0])[..., RATE] / (2 * _STEP_S) if around else 0.0
        return np.insert(now, ACCELERATION, slope, axis=-1)
