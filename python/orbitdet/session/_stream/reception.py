"""Receiving on a thread of its own, so that saving and acknowledging never wait for the estimator."""

import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Self

from ...stream import Journal, Listener
from ...stream.validation import Batch

_POLL_S = 0.1
_DRAIN_S = 1.0  # the longest that a sender which keeps sending can delay the end


class Reception:
    """Receives until `is_over`, which is asked on the receiving thread, and then takes what is still waiting.

    The `stored` batches, from files, come first.
    """

    def __init__(
        self, listener: Listener, journal: Journal, is_over: Callable[[], bool], stored: Iterable[Batch]
    ) -> None:
        self._stored = stored
        self._listener, self._journal, self._is_over = listener, journal, is_over
        self._batches: queue.SimpleQueue[Batch | Exception | None] = queue.SimpleQueue()
        self._abandoned = False
        self._thread = threading.Thread(target=self._receive, name="orbitdet reception", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._abandoned = True
        self._thread.join()

    def __iter__(self) -> Iterator[Batch]:
        """Detections in order of arrival, already saved. In a lull the batches are empty."""
        while (batch := self._batches.get()) is not None:
            if isinstance(batch, Exception):
                raise batch
            yield batch

    def _receive(self) -> None:
        try:
            for stored in self._stored:
                if self._abandoned:
                    return
                self._batches.put(stored)
            while not self._abandoned and not self._is_over():
                self._batches.put(self._listener.receive(self._journal, _POLL_S) or [])
            deadline_s = time.monotonic() + _DRAIN_S
            while (batch := self._listener.receive(self._journal, _POLL_S)) is not None:
                self._batches.put(batch)
                if time.monotonic() > deadline_s:
                    break
            self._batches.put(None)
        except Exception as error:
            self._batches.put(error)
