"""Noticing a stock block that changes the sample rate. Such a block leaves the `rx_rate` tag as it was."""

from collections import deque

import pmt

from orbitdet.errors import InputError

from ._tags import SPAN, Tags

# A resampler moves a tag by a sample or so, and a clock error of any real size is no change of rate.
_SLACK_SAMPLES, _SLACK = 2, 0.005


class RateMeter:
    """Counts the samples between `orbitdet_span` tags, each of which says how long it is until the next."""

    def __init__(self) -> None:
        self._last: tuple[int, float] | None = None
        self._spans: deque[tuple[int, float]] = deque(maxlen=2)

    def see(self, offset: int, tags: Tags) -> None:
        if SPAN in tags and (self._last is None or offset > self._last[0]):
            if self._last is not None:
                self._spans.append((offset - self._last[0], self._last[1]))
            self._last = offset, pmt.to_double(tags[SPAN])

    def check(self, rate_hz: float, port: str, remedy: str) -> None:
        """Raise InputError after two wrong counts in a row. One alone is a loss of samples."""
        wrong = [abs(count - span_s * rate_hz) > _SLACK_SAMPLES + _SLACK * count for count, span_s in self._spans]
        if wrong == [True, True]:
            count, span_s = max(self._spans)
            raise InputError(
                f"{port} gets {count / span_s:.6g} samples a second but expects {rate_hz:.12g}, so a block before it "
                f"resamples, decimates or drops samples; {remedy}"
            )
