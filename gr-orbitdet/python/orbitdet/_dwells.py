"""Whole dwells out of a stream, however the stream is cut."""

import numpy as np

from orbitdet._numeric import Samples
from orbitdet.errors import InputError
from orbitdet.radar.dwells import duration_ns, is_gap


class DwellAssembler:
    """Cuts each run of contiguous samples into dwells, starting at its first sample.

    A dwell comes with the `history` samples before it, which are zeros where the run had not yet begun.
    Until `set_time` is called, the first sample is taken to be at `start_tai_ns`, and each dwell to be followed by
    `gap` samples. Those are skipped if the stream `holds_gaps`, and otherwise they were never in it.
    """

    def __init__(
        self,
        sample_rate_hz: float,
        dwell_samples: int,
        channels: int,
        start_tai_ns: int | None,
        history: int = 0,
        gap: int = 0,
        holds_gaps: bool = False,
    ) -> None:
        self.is_tagged, self.gap, self._holds_gaps = False, gap, holds_gaps
        self._sample_rate_hz, self._history = sample_rate_hz, history
        self._buffer = np.zeros((history + dwell_samples, channels), np.complex64)
        # Negative while more lead-in remains than the history has room for.
        self._filled = history
        self._anchor_tai_ns, self._since_anchor = start_tai_ns, 0
        self._dwell_tai_ns = 0
        self._broken = 0

    @property
    def wanted(self) -> int:
        """The samples that the present dwell still lacks."""
        return len(self._buffer) - self._filled

    @property
    def dropped(self) -> int:
        """The dwells begun but not finished, were the stream to end here."""
        return self._broken + (self._filled > self._history)

    def set_time(self, tai_ns: int, lead_in: int = 0) -> None:
        """Give the time of the next sample. Unless it is as predicted, a new run begins, after `lead_in` samples."""
        self.is_tagged, self.gap = True, 0
        if lead_in or self._anchor_tai_ns is None or is_gap(self._now_tai_ns(), tai_ns, self._sample_rate_hz):
            self._broken = self.dropped
            self._buffer[: self._history] = 0
            self._filled = self._history - lead_in
        self._anchor_tai_ns = tai_ns + duration_ns(lead_in, self._sample_rate_hz)
        self._since_anchor = -lead_in

    def add(self, samples: Samples) -> tuple[int, Samples] | None:
        """Take up to `wanted` samples. Gives the dwell's start and its samples, history first, once it is whole."""
        before_dwell = self._history - self._filled
        if 0 <= before_dwell < len(samples):
            self._dwell_tai_ns = self._now_tai_ns(before_dwell)
        kept = samples[max(-self._filled, 0) :]
        first = max(self._filled, 0)
        self._buffer[first : first + len(kept)] = kept
        self._filled += len(samples)
        self._since_anchor += len(samples)
        if self.wanted:
            return None
        whole, self._buffer = self._buffer, np.empty_like(self._buffer)
        self._filled = self._history - (self.gap if self._holds_gaps else 0)
        self._since_anchor += 0 if self._holds_gaps else self.gap
        if self._filled > 0:
            self._buffer[: self._filled] = whole[len(whole) - self._filled :]
        return self._dwell_tai_ns, whole

    def _now_tai_ns(self, ahead: int = 0) -> int:
        if self._anchor_tai_ns is None:
            raise InputError("the samples carry no rx_time tag, and the scenario has no source.start to time them by")
        return self._anchor_tai_ns + duration_ns(self._since_anchor + ahead, self._sample_rate_hz)
