"""Waveforms, arrays, echoes, the matched filter, the peak search and the link budget."""

from .channel.echo import EchoChannel
from .detection.maps import RangeDopplerMap, range_doppler_map
from .detection.matched_filter import MatchedFilter
from .detection.peak_search import PeakSearch
from .dwells import Dwell, DwellPlan
from .front_end import FrontEnd
from .radar import Candidate, Radar
from .settings import RadarSettings, Target, WaveformSettings
from .waveforms import Waveform

__all__ = [
    "Candidate",
    "Dwell",
    "DwellPlan",
    "EchoChannel",
    "FrontEnd",
    "MatchedFilter",
    "PeakSearch",
    "Radar",
    "RadarSettings",
    "RangeDopplerMap",
    "Target",
    "Waveform",
    "WaveformSettings",
    "range_doppler_map",
]
