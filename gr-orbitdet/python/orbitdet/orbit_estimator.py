"""The block that estimates orbits inside the flowgraph."""

from collections import deque
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pmt

from orbitdet.astro import Orbit, format_utc
from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError
from orbitdet.formats.orbits import scenario_initial
from orbitdet.formats.records import observations_from_record, stations_from_record, time_sigma_from_record
from orbitdet.pipeline.stream_tracker import StreamTracker
from orbitdet.report import summary
from orbitdet.tracking import Solution

from ._block import Block
from ._parameters import keys_of
from ._record_block import RecordReader
from ._settings import BlockSettings, Changes, ScenarioLike, read_scenario
from ._status import say
from ._tags import to_dictionary, to_float_pdu

_MOST_SIGMAS = 2000


class orbit_estimator(Block):
    """Follows orbits from a byte stream of records, in the flowgraph's own process. It writes no files.

    After each detection, the message port `orbits` gives each orbit as a PMT dictionary, and `sigma` gives the
    position sigmas of the first orbit so far, in metres, as a PDU. When the stream ends it fits all the detections,
    prints the result, and keeps it in `solution`.

    Args:
        scenario: a file, a built-in name or a `Scenario`, for the estimator's settings and any stations that the
            stream does not describe.
        changes: other scenario keys, such as `{"estimator.errors": "ideal"}`.
        initial: a file with a first orbit, which measurements without angles need.

    Raises:
        InputError: a setting or the file is unsound.
    """

    KEYS = keys_of("estimator", "initial")

    def __init__(
        self, scenario: ScenarioLike = None, changes: Changes | None = None, *, initial: str | Path | None = None
    ) -> None:
        settings = self._settings_from(locals())
        self._check(settings, {})
        loaded = settings.scenario
        super().__init__(np.dtype(np.uint8), None)
        self.solution: Solution | None = None
        self._reader, self._tracker = RecordReader(self.name()), StreamTracker(loaded, scenario_initial(loaded))
        self._sigmas_m: deque[float] = deque(maxlen=_MOST_SIGMAS)
        for port in ("orbits", "sigma"):
            self.message_port_register_out(pmt.intern(port))

    @classmethod
    def _settings_from(cls, arguments: Mapping[str, Any]) -> BlockSettings:
        # The default scenario's target would make the estimator take every stream for an ideal simulation.
        return super()._settings_from({**arguments, "scenario": read_scenario(arguments["scenario"]) or Scenario()})

    @classmethod
    def _check(cls, settings: BlockSettings, arguments: Mapping[str, Any]) -> None:
        if settings.scenario.estimator.method == "likelihood":
            raise InputError('estimator.method = "likelihood" needs a Detection Sink and `orbitdet listen`')

    def stop(self) -> bool:
        try:
            if self._tracker.detections and self.failure is None:
                solution = self.solution = self._tracker.tracker.finish()
                text = summary(solution, self._tracker.scenario, []) if solution.fits else ""
                say("\n".join([text, *(f"no trustworthy orbit: {each}" for each in solution.problems)]).strip())
        except Exception as error:
            self._fail(error)
        return True

    def _step(self, items: np.ndarray) -> None:
        self.consume(0, len(items))
        for record in self._reader.records(items):
            if record["type"] == "detection":
                stations = {station.name: station for station in stations_from_record(record)}
                self._tracker.add(observations_from_record(record), stations, time_sigma_from_record(record))
                self._show(self._tracker.tracker.orbits)

    def _show(self, orbits: list[Orbit]) -> None:
        for number, orbit in enumerate(orbits, start=1):
            self._publish("orbits", partial(_as_dictionary, number, orbit))
        if orbits:
            self._sigmas_m.append(_position_sigma_m(orbits[0]))
            self._publish("sigma", partial(to_float_pdu, np.array(self._sigmas_m), {}))


def _position_sigma_m(orbit: Orbit) -> float:
    return float(np.sqrt(np.trace(np.asarray(orbit.covariance)[:3, :3])))


def _as_dictionary(number: int, orbit: Orbit) -> Any:
    state = orbit.state.tolist()
    fields = {"orbit": number, "time": format_utc(orbit.epoch_tai_ns), "position_sigma_m": _position_sigma_m(orbit)}
    return to_dictionary(fields | {"position_m": tuple(state[:3]), "velocity_m_s": tuple(state[3:])})
