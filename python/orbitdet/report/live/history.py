"""What the live view remembers, and how that compares with the latest orbits."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._numeric import Floats, Integers
from ...astro import Ephemeris, Orbit
from ...config.scenario import Scenario
from ...errors import InputError, OrbitdetError
from ...formats.records import observations_from_record
from ...observations import MeasurementModel, Observations, Quantity
from ...observations.observations import merge
from ..orbit.plots import sky_track
from . import Thinned

_MOST_DETECTIONS = 1500
_MOST_SIGMAS = 500


@dataclass(frozen=True, eq=False)
class Compared:
    """One link's detections, each against the orbit that it is nearest to."""

    detections: Observations
    orbit: Integers  # (n,); -1 where there is none
    residuals: Floats  # (n, m), in sigmas


class History:
    """The messages of a `LiveView`, thinned so that memory and drawing time stay bounded."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.dwells, self.detections, self.is_over = 0, 0, False
        self.orbits: list[dict[str, Any]] = []
        self._kept = Thinned[Observations](_MOST_DETECTIONS)
        self._sigmas = Thinned[list[dict[str, Any]]](_MOST_SIGMAS)

    def add(self, message: dict[str, Any]) -> None:
        self.is_over = message.get("is_over", False)
        if "records" not in message:
            return
        self.dwells, self.detections = message["dwells"], message["detections"]
        for record in message["records"]:
            # The estimator tells of any that it cannot use.
            with suppress(InputError):
                self._kept.add(self.scenario.network.apply_biases_and_sigmas(observations_from_record(record)))
        if message["orbits"] != self.orbits:
            self.orbits = message["orbits"]
            self._sigmas.add(self.orbits)

    def sigmas(self, index: int) -> tuple[Integers, Floats]:
        """One orbit's position sigma, against the time of its latest detection."""
        rows = [orbits[index] for orbits in [*self._sigmas.items, self.orbits] if index < len(orbits)]
        return np.array([row["tai_ns"] for row in rows], np.int64), np.array([row["sigma_m"] for row in rows])

    def compare(self) -> tuple[list[Compared], list[tuple[int, Floats]]]:
        """The detections, and each orbit's azimuth and elevation from the station that heard most."""
        parts, ephemerides = merge(self._kept.items), dict[int, Ephemeris]()
        if not parts:
            return [], []
        tai_ns = np.concatenate([part.tai_ns for part in parts])
        for index, each in enumerate(self.orbits):
            # A first, rough orbit may run into the ground.
            with suppress(OrbitdetError):
                orbit = Orbit(each["tai_ns"], np.array(each["state"]))
                ephemerides[index] = self.scenario.dynamics.propagate(orbit, tai_ns)
        compared = sorted((self._nearest(part, ephemerides) for part in parts), key=lambda each: -len(each.orbit))
        seen = {index: compared[0].detections.select(compared[0].orbit == index) for index in ephemerides}
        network = self.scenario.network
        return compared, [(i, sky_track(ephemerides[i], [part], network)) for i, part in seen.items() if len(part) > 1]

    def _nearest(self, part: Observations, ephemerides: dict[int, Ephemeris]) -> Compared:
        nearest, residuals = np.full(len(part), -1), np.full(part.values.shape, np.nan)
        if ephemerides:
            model, least = MeasurementModel.of(self.scenario.network, part), np.full(len(part), np.inf)
            sigmas = np.sqrt(np.diagonal(np.asarray(part.covariance), axis1=1, axis2=2))
            for index, ephemeris in ephemerides.items():
                misses = model.residuals(part.values, model.values(ephemeris.states(part.tai_ns)))
                if Quantity.FREQUENCY in part.quantities:
                    # A beacon's true carrier is solved for, and is no part of the orbit.
                    column = part.quantities.index(Quantity.FREQUENCY)
                    misses[:, column] -= np.nanmedian(misses[:, column])
                misses /= sigmas
                is_nearer = (cost := np.nansum(misses**2, axis=1)) < least
                nearest[is_nearer], residuals[is_nearer], least[is_nearer] = index, misses[is_nearer], cost[is_nearer]
        return Compared(part, nearest, residuals)
