"""The GNU Radio blocks of orbitdet. They are described in docs/blocks.md."""

from ._outcome import report_failures
from ._settings import channels, sample_rate_hz
from .detection_sink import detection_sink
from .dwell_decimator import dwell_decimator
from .echo_channel import echo_channel
from .matched_filter import matched_filter
from .peak_search import peak_search
from .range_doppler_sink import range_doppler_sink
from .sigmf_source import sigmf_source
from .waveform_source import waveform_source

__all__ = [
    "channels",
    "detection_sink",
    "dwell_decimator",
    "echo_channel",
    "matched_filter",
    "peak_search",
    "range_doppler_sink",
    "report_failures",
    "sample_rate_hz",
    "sigmf_source",
    "waveform_source",
]
