"""The runs and dwells in a recording."""

from collections.abc import Iterator
from dataclasses import replace

from ...errors import InputError, warn
from ...radar import Dwell
from ...radar.dwells import duration_ns, is_gap
from . import Capture, Recording


def start_of(recording: Recording, capture: Capture, start_tai_ns: int | None) -> int:
    """When a capture starts. `start_tai_ns` times a recording that does not say."""
    if capture.tai_ns is not None:
        return capture.tai_ns
    if start_tai_ns is None:
        raise InputError("has no core:datetime; give its first sample's time as source.start", recording.path)
    return start_tai_ns + duration_ns(capture.first_sample, recording.sample_rate_hz)


def dwell_starts(recording: Recording, dwell_samples: int, start_tai_ns: int | None) -> Iterator[tuple[int, int]]:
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


def recorded_dwells(recording: Recording, dwell_samples: int, start_tai_ns: int | None) -> Iterator[Dwell]:
    for first_sample, tai_ns in dwell_starts(recording, dwell_samples, start_tai_ns):
        yield Dwell(tai_ns, recording.read(first_sample, dwell_samples))
