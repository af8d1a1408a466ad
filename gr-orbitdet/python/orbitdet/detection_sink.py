"""The block that sends records to the estimator."""

import shlex
import threading

import numpy as np

from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError, OrbitdetError, warn
from orbitdet.formats.records import MAX_RECORD_BYTES, NUMBERED_TYPES, decode_record, lost_dwells
from orbitdet.stream import DEFAULT_ENDPOINT, Sender

from ._block import Block
from ._settings import BlockSettings, Changes, ScenarioLike

_INTERRUPTED_TIMEOUT_S = 0.5


class detection_sink(Block):
    """Sends a byte stream of JSON lines over ZeroMQ, and an end record when the flowgraph stops.

    It never holds up the flowgraph: records wait on disk. If no listener confirms the end within `timeout_s`, the
    flowgraph fails and that file is left. Keys and publishing come from the scenario's `[stream]` table.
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
        settings = BlockSettings(scenario or Scenario(), changes).scenario.stream
        self._sender = Sender(endpoint or DEFAULT_ENDPOINT, timeout_s, settings=settings)
        self._unfinished_line = b""
        self._ended = threading.Event()
        self._status.stream_ends.append(self._ended)

    def _step(self, items: np.ndarray) -> None:
        *lines, self._unfinished_line = (self._unfinished_line + items.tobytes()).split(b"\n")
        self.consume(0, len(items))
        for line in lines:
            record = decode_record(line)
            if record["type"] in NUMBERED_TYPES:
                self._sender.send(record)
            else:
                self._sender.notify(record)
        if len(self._unfinished_line) > MAX_RECORD_BYTES:
            raise InputError("the input of detection_sink is not lines of JSON; connect it to a peak_search")

    def stop(self) -> bool:
        sender, counts = self._sender, self._status.counts(self.chain)
        try:
            if self.failure is None:
                for loss in lost_dwells(counts.get("dropped", 0), counts.get("shed", 0)):
                    warn(loss)
            if self._status.is_interrupted:
                sender.timeout_s = min(sender.timeout_s, _INTERRUPTED_TIMEOUT_S)
            if not sender.close(None if self.failure is None else str(self.failure), **counts):
                message = (
                    f"no estimator at {sender.endpoint} confirmed the end of the stream, and "
                    f"{sender.sent - sender.acknowledged} of {sender.sent} detections are unacknowledged. They are "
                    f"saved; read them with `orbitdet listen SCENARIO --spool {shlex.quote(str(sender.spool))}`"
                )
                if self.failure is not None:  # only the first failure is shown
                    warn(message)
                raise OrbitdetError(message)
        except Exception as error:
            self._fail(error)
        finally:
            self._ended.set()
        return True
