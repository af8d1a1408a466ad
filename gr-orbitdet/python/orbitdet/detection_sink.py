"""The block that sends records to the estimator."""

import shlex
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError, OrbitdetError, warn
from orbitdet.formats.records import NUMBERED_TYPES, lost_dwells
from orbitdet.stream import DEFAULT_ENDPOINT, Sender

from ._block import Block
from ._findings import findings_for
from ._parameters import check_number
from ._record_block import RecordReader
from ._settings import BlockSettings, Changes, ScenarioLike, read_scenario

_INTERRUPTED_TIMEOUT_S = 0.5
_UNSET = "endpoint"


class detection_sink(Block):
    """Sends a byte stream of JSON lines over ZeroMQ, and an end record when the flowgraph stops.

    It never holds up the flowgraph: records wait on disk. If no listener confirms the end within `timeout_s`, the
    flowgraph fails and that file is left.

    Args:
        endpoint: where the estimator listens. The word "endpoint", which is what Companion passes when it has no
            such variable, stands for the default one, and then a missing listener is only a warning.
        timeout_s: how long to wait at the end for an estimator that takes nothing.
        scenario, changes: a file, a built-in name or a `Scenario` with a `[stream]` table, and keys that override it.

    Raises:
        InputError: the endpoint or a setting is unsound.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        *,
        timeout_s: float = 10.0,
        scenario: ScenarioLike = "",
        changes: Changes | None = None,
    ) -> None:
        super().__init__(np.dtype(np.uint8), None)
        self._needs_listener = endpoint != _UNSET
        settings = self._settings_from(locals()).scenario.stream
        endpoint = endpoint if endpoint and self._needs_listener else DEFAULT_ENDPOINT
        self._sender = Sender(endpoint, timeout_s, settings=settings)
        self._reader = RecordReader(self.name())
        self._ended = threading.Event()
        self._status.stream_ends.append(self._ended)

    @classmethod
    def _settings_from(cls, arguments: Mapping[str, Any]) -> BlockSettings:
        return BlockSettings(read_scenario(arguments["scenario"]) or Scenario(), arguments["changes"])

    @classmethod
    def _check(cls, settings: BlockSettings, arguments: Mapping[str, Any]) -> None:
        check_number("timeout_s", arguments["timeout_s"], "between 0 and 86400", lambda value: 0 <= value <= 86_400)
        if arguments["endpoint"] not in ("", _UNSET) and "://" not in arguments["endpoint"]:
            raise InputError(f"endpoint must be like {DEFAULT_ENDPOINT}; got {arguments['endpoint']!r:.60}")

    def _step(self, items: np.ndarray) -> None:
        self.consume(0, len(items))
        for record in self._reader.records(items):
            if record["type"] in NUMBERED_TYPES:
                self._sender.send(record)
            else:
                self._sender.notify(record)

    def stop(self) -> bool:
        sender, counts = self._sender, self._status.counts(self.chain)
        try:
            if self.failure is None:
                for loss in lost_dwells(counts.get("dropped", 0), counts.get("shed", 0)):
                    warn(loss)
            if self._status.is_interrupted:
                sender.timeout_s = min(sender.timeout_s, _INTERRUPTED_TIMEOUT_S)
            search = self._status.searches.get(self.chain)
            cause = search.why_nothing() if search and not sender.sent and self.failure is None else None
            why = {"why_nothing": cause} if cause else {}
            why |= findings_for(self)
            if not sender.close(None if self.failure is None else str(self.failure), **counts, **why):
                scenario = "SCENARIO " if self._needs_listener or self._status.has_scenario else ""
                message = (
                    f"no estimator at {sender.endpoint} confirmed the end of the stream, and "
                    f"{sender.sent - sender.acknowledged} of {sender.sent} detections are unacknowledged. They are "
                    f"saved; read them with `orbitdet listen {scenario}--spool {shlex.quote(str(sender.spool))}`"
                )
                if cause:
                    warn(f"nothing was detected: {cause}")
                if self.failure is not None or not self._needs_listener:  # only the first failure is shown
                    warn(message)
                if self._needs_listener:
                    raise OrbitdetError(message)
        except Exception as error:
            self._fail(error)
        finally:
            self._ended.set()
        return True
