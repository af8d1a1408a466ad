"""The runs and dwells in a recording."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._numeric import Samples
from ...astro.time import to_ns
from ...errors import InputError, warn
from ...radar import Dwell
from ...radar.dwells import Thinning, duration_ns, is_gap
from ...radar.settings import SourceSettings
from ..recordings.base import Capture, SampleFile


def start_of(recording: SampleFile, capture: Capture, start_tai_ns: int | None) -> int:
    """When a capture starts. `start_tai_ns` times a recording that does not say."""
    if capture.tai_ns is not None:
        return capture.tai_ns
    if start_tai_ns is None:
        raise InputError(
            "has no core:datetime or other date; give its first sample's time as source.start", recording.path
        )
    return start_tai_ns + duration_ns(capture.first_sample, recording.sample_rate_hz)


def dwell_starts(recording: SampleFile, dwell_samples: int, start_tai_ns: int | None) -> Iterator[tuple[int, int]]:
    """The first sample and the time of each whole dwell. Captures with no gap between them are one run."""
    rate_hz, runs = recording.sample_rate_hz, list[tuple[int, Capture]]()
    for capture in recording.captures:
        tai_ns = start_of(recording, capture, start_tai_ns)
        if runs and not is_gap(runs[-1][0] + duration_ns(runs[-1][1].count, rate_hz), tai_ns, rate_hz):
            runs[-1] = runs[-1][0], replace(runs[-1][1], count=runs[-1][1].count + capture.count)
        else:
            runs.append((tai_ns, capture))
    if (longest := max(run.count for _, run in runs)) < dwell_samples:
        raise InputError(
            f"has at most {longest} samples without a gap, but radar.dwell_s needs {dwell_samples}", recording.path
        )
    if (spare := runs[-1][1].count % dwell_samples) and not recording.is_cut_off:
        warn(f"ends {spare} samples into a dwell of {dwell_samples}, which is left out", recording.data_path)
    for tai_ns, run in runs:
        for first in range(0, run.count - dwell_samples + 1, dwell_samples):
            yield run.first_sample + first, tai_ns + duration_ns(first, rate_hz)


def dwell_count(recording: SampleFile, dwell_samples: int, source: SourceSettings) -> int:
    """How many dwells of `dwell_samples` the keys of `source` take from `recording`, or 0 if it is a pipe.

    Raises `InputError` if it is undated or holds no whole dwell.
    """
    return 0 if recording.is_endless else sum(1 for _ in taken_dwells(recording, dwell_samples, source))


def taken_dwells(recording: SampleFile, dwell_samples: int, source: SourceSettings) -> Iterator[tuple[int, int]]:
    """The first sample and the time of each dwell that the keys of `source` take. Raises as `dwell_count` does."""
    thinning = Thinning(source.dwell_interval_s, dwell_samples, recording.sample_rate_hz)
    stop_ns = _stop_of(recording, source)
    starts = dwell_starts(recording, dwell_samples, source.start)
    return ((first, tai_ns) for first, tai_ns in starts if tai_ns < stop_ns and thinning.takes(tai_ns))


def _stop_of(recording: SampleFile, source: SourceSettings) -> float:
    first_ns = start_of(recording, recording.captures[0], source.start)
    return np.inf if source.duration_s is None else first_ns + to_ns(source.duration_s)


class Stretch(NamedTuple):
    """Samples with no gap among them. `is_new` unless they follow on from the last, at the same tuning."""

    tai_ns: int
    samples: Samples
    carrier_hz: float | None
    is_new: bool


def stretches(recording: SampleFile, most: int, source: SourceSettings) -> Iterator[Stretch]:
    """The samples of `recording`, at `most` so many at a time, for `source.duration_s` and without its gaps of NaN.

    Raises `InputError` at a sample that is damaged.
    """
    stop_ns, rate_hz, lost, is_over = _stop_of(recording, source), recording.sample_rate_hz, 0, False
    for capture in recording.captures:
        if is_over:
            break
        start_ns, due = start_of(recording, capture, source.start), None
        for offset in range(0, capture.count, most):
            if is_over := start_ns + duration_ns(offset, rate_hz) >= stop_ns:
                if not recording.is_endless:
                    warn(f"goes on after source.duration_s = {source.duration_s:g}, where the run ends", recording.path)
                break
            count = min(most, capture.count - offset)
            lost += count
            for first, samples in recording.unbroken(capture.first_sample + offset, count):
                if not len(samples):
                    return
                tai_ns = start_ns + duration_ns(first - capture.first_sample, rate_hz)
                yield Stretch(tai_ns, samples, capture.carrier_hz, first != due)
                due, lost = first + len(samples), lost - len(samples)
    if lost and not recording.is_endless:
        warn(f"has {lost} samples in gaps that are filled with NaN, which are left out", recording.data_path)


def recorded_dwells(recording: SampleFile, dwell_samples: int, source: SourceSettings) -> Iterator[Dwell]:
    """The dwells of `dwell_samples` that the keys of `source` take from `recording`. Raises as `stretches` does."""
    rate_hz, held = recording.sample_rate_hz, Dwell(0, np.empty((0, recording.channels), np.complex64))
    thinning = Thinning(source.dwell_interval_s, dwell_samples, rate_hz)
    for tai_ns, samples, *_ in stretches(recording, dwell_samples, source):
        if len(held.samples) and not is_gap(
            held.start_tai_ns + duration_ns(len(held.samples), rate_hz), tai_ns, rate_hz
        ):
            tai_ns, samples = held.start_tai_ns, np.concatenate([held.samples, samples])
        if len(samples) >= dwell_samples:
            if thinning.takes(tai_ns):
                yield Dwell(tai_ns, samples[:dwell_samples])
            tai_ns, samples = tai_ns + duration_ns(dwell_samples, rate_hz), samples[dwell_samples:]
        held = Dwell(tai_ns, samples)
