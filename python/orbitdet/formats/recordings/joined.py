"""Recordings that were made side by side, as the channels of one array."""

import bisect
import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._numeric import Samples
from ...astro.time import SECOND_NS
from ...errors import InputError, warn
from ...radar.dwells import duration_ns
from .base import Capture, SampleFile

_ALIGNED_SAMPLES = 0.05


class Joined(SampleFile):
    """The times that all the members cover, with their channels in order."""

    def __init__(self, path: Path, members: Sequence[SampleFile]) -> None:
        """Join the `members` that `path` lists. Raises `InputError` unless their samples were taken together."""
        self.path = self.data_path = path
        self._members, first = members, members[0]
        self.sample_rate_hz, self.is_audio = first.sample_rate_hz, first.is_audio
        self.channels = sum(member.channels for member in members)
        self.is_cut_off = any(member.is_cut_off for member in members)
        for member in members:
            if (member.sample_rate_hz, member.is_audio) != (self.sample_rate_hz, self.is_audio):
                raise InputError(f"joins {first.path.name} and {member.path.name}, whose sample rates differ", path)
        self._origin_ns = first.captures[0].tai_ns
        places = [[self._place(capture) for capture in member.captures] for member in members]
        edges = {
            place + offset
            for member, own in zip(members, places, strict=True)
            for capture, place in zip(member.captures, own, strict=True)
            for offset in (0, capture.count)
        }
        captures, self._firsts, self.count = [], [], 0
        for start, stop in itertools.pairwise(sorted(edges)):
            numbers = [bisect.bisect_right(own, start) - 1 for own in places]
            holders = [(one.captures[n], start - own[n]) for one, own, n in zip(members, places, numbers, strict=True)]
            if all(0 <= within < capture.count for capture, within in holders):
                captures.append(self._capture(holders, stop - start))
                self._firsts.append([capture.first_sample + within for capture, within in holders])
                self.count += stop - start
        if not captures:
            raise InputError("joins recordings that share no moment", path)
        if (longest := max(member.count for member in members)) > self.count:
            warn(f"joins recordings that share only {self.count} of {longest} samples", path)
        self.captures = tuple(captures)

    def _place(self, capture: Capture) -> int:
        """Where a capture starts, in samples from the start of the first member."""
        if capture.tai_ns is None or self._origin_ns is None:
            return capture.first_sample
        return round((capture.tai_ns - self._origin_ns) * self.sample_rate_hz / SECOND_NS)

    def _capture(self, holders: list[tuple[Capture, int]], count: int) -> Capture:
        carriers_hz = {capture.carrier_hz for capture, _ in holders} - {None}
        if len(carriers_hz) > 1:
            raise InputError("joins recordings at different frequencies, so it is no array; name one", self.path)
        rate_hz = self.sample_rate_hz
        starts_ns = [one.tai_ns + duration_ns(within, rate_hz) for one, within in holders if one.tai_ns is not None]
        if starts_ns and max(starts_ns) - min(starts_ns) > max(_ALIGNED_SAMPLES * SECOND_NS / rate_hz, 2):
            raise InputError("joins recordings whose samples were not taken at the same instants", self.path)
        return Capture(self.count, count, next(iter(starts_ns), None), next(iter(carriers_hz), None))

    def _of_capture(self, number: int, within: int, count: int) -> Samples:
        firsts = zip(self._members, self._firsts[number], strict=True)
        return np.hstack([member.values(first + within, count) for member, first in firsts])
