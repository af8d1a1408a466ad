"""How long a radio has been counting samples since it last told the time."""

from collections import deque

from ..astro.time import SECOND_NS
from ..radar import Dwell

_KEPT = 1024


class Stamps:
    """The times of recent `rx_time` tags. With none, the count runs from the first dwell."""

    def __init__(self, sample_rate_hz: float) -> None:
        self._half_sample_ns = SECOND_NS / sample_rate_hz / 2
        self._pending: deque[int] = deque(maxlen=_KEPT)
        self._current_tai_ns: int | None = None

    def add(self, tai_ns: int) -> None:
        self._pending.append(tai_ns)

    def elapsed_s(self, dwell: Dwell) -> float:
        """From the stamp that timed a dwell to its first sample. One that fell within the dwell times the next."""
        while self._pending and self._pending[0] <= dwell.start_tai_ns + self._half_sample_ns:
            self._current_tai_ns = self._pending.popleft()
        if self._current_tai_ns is None:
            self._current_tai_ns = dwell.start_tai_ns
        return (dwell.start_tai_ns - self._current_tai_ns) / SECOND_NS
