"""What every block shares: recording its failure, and queueing output until there is room for it."""

from collections import deque
from collections.abc import Callable
from typing import Any

import gnuradio.gr as gr
import numpy as np
import pmt
from gnuradio.gr.gateway import py_io_signature
from threadpoolctl import threadpool_limits

from orbitdet.errors import OrbitdetError

from ._parameters import Parameters
from ._status import WORK_DONE, RunStatus
from ._tags import Tags

# A call into Python costs as much as copying tens of kilobytes, which is all that a default buffer holds.
# Room for several dwells also lets neighbouring blocks work at the same time.
_BUFFER_BYTES = 8 << 20
# A multiple of this many items fills whole pages whatever their size, as GNU Radio's buffers must.
_BUFFER_STEP_ITEMS = 4096


def sample_port(channels: int) -> np.dtype:
    return np.dtype((np.complex64, (channels,)) if channels > 1 else np.complex64)


class Block(Parameters, gr.basic_block):
    """A block with at most one stream out. A subclass gives `_step`, which calls `_emit`.

    A block that also publishes messages `may_dangle`: its stream output needs no connection.
    """

    def __init__(
        self, takes: np.dtype | None, gives: np.dtype | None, *, may_dangle: bool = False, reference: bool = False
    ) -> None:
        in_sig = ([] if takes is None else [takes]) + ([sample_port(1)] if reference else [])
        out_sig = [] if gives is None else py_io_signature(0 if may_dangle else 1, 1, [gives])
        super().__init__(name=type(self).__name__, in_sig=in_sig, out_sig=out_sig)
        self._status = RunStatus.forming()
        self.chain = self._status.chain
        self._queue: deque[tuple[np.ndarray, Tags]] = deque()
        self._is_finished = False
        self.set_tag_propagation_policy(gr.TPP_DONT)
        if gives is not None:
            steps = max(_BUFFER_BYTES // gives.itemsize // _BUFFER_STEP_ITEMS, 1)
            self.set_min_output_buffer(0, steps * _BUFFER_STEP_ITEMS)

    @property
    def failure(self) -> OrbitdetError | None:
        """What stopped this block's flowgraph short, if anything did."""
        return self._status.failure

    def start(self) -> bool:
        # Each block has a thread already. BLAS threads would spin beside them, and change the rounding.
        threadpool_limits(1, user_api="blas")
        self._status.has_started = True
        if "_settings" in vars(self) and self._settings.has_scenario:
            self._status.has_scenario = True
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for input while output is queued would lose that output when the input ends.
        return [0 if self._queue or self._is_finished else 1] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        try:
            if not self._queue:
                if self._is_finished:
                    return WORK_DONE
                self._step(*input_items)
            if output_items:
                return self._drain(output_items[0])
            self._queue.clear()
            return 0
        except Exception as error:
            self._fail(error)
            return WORK_DONE

    def _step(self, *items: Any) -> None:
        """Do a little work: consume some input, emit some output, or set `_is_finished`."""
        raise NotImplementedError

    def _next_tags(self, port: int = 0) -> Tags:
        """The tags of the next input item."""
        first = self.nitems_read(port)
        return {pmt.symbol_to_string(tag.key): tag.value for tag in self.get_tags_in_range(port, first, first + 1)}

    def _until_tag(self, most: int, port: int = 0) -> int:
        """How many input items, up to `most`, come before the next one after this that has a tag."""
        first = self.nitems_read(port)
        later = self.get_tags_in_range(port, first + 1, first + most)
        return min((tag.offset - first for tag in later), default=most)

    def _is_heard(self, port: str) -> bool:
        return not pmt.is_null(self.message_subscribers(pmt.intern(port)))

    def _publish(self, port: str, make: Callable[[], Any]) -> None:
        """Make a message and send it, if anything is connected to the port."""
        if self._is_heard(port):
            self.message_port_pub(pmt.intern(port), make())

    def _fail(self, error: Exception) -> None:
        self._status.fail(f"the block {self.name()}", error)

    def _emit(self, items: np.ndarray, tags: Tags) -> None:
        """Queue output, with tags for its first item."""
        if len(items):
            self._queue.append((items, tags))

    def _drain(self, room: np.ndarray) -> int:
        produced = 0
        while self._queue and produced < len(room):
            items, tags = self._queue.popleft()
            for key, value in tags.items():
                self.add_item_tag(0, self.nitems_written(0) + produced, pmt.intern(key), value)
            count = min(len(items), len(room) - produced)
            room[produced : produced + count] = items[:count].reshape(count, *room.shape[1:])
            produced += count
            if count < len(items):
                self._queue.appendleft((items[count:], {}))
        return produced
