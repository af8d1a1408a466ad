"""The GNU Radio blocks of orbitdet. They are described in docs/blocks.md."""

from orbitdet._collector import importing

with importing():
    from ._canvas import canvas
    from ._radio import check_radio
    from ._settings import carrier_hz, channels, radio_channels, sample_rate_hz
    from ._status import report_failures, stop_after
    from ._usrp import start_usrp
    from .beacon_source import beacon_source
    from .conditioner import conditioner
    from .detection_sink import detection_sink
    from .doppler_tracker import doppler_tracker
    from .dwell_decimator import dwell_decimator
    from .dwell_shedder import dwell_shedder
    from .echo_channel import echo_channel
    from .matched_filter import matched_filter
    from .orbit_estimator import orbit_estimator
    from .peak_search import peak_search
    from .radio_clock import radio_clock
    from .radio_impairments import radio_impairments
    from .range_doppler_sink import range_doppler_sink
    from .reference_timer import reference_timer
    from .satellite_channel import satellite_channel
    from .sigmf_sink import sigmf_sink
    from .sigmf_source import sigmf_source
    from .target_emulator import target_emulator
    from .waveform_loop import waveform_loop
    from .waveform_source import waveform_source

__all__ = [
    "beacon_source",
    "canvas",
    "carrier_hz",
    "channels",
    "check_radio",
    "conditioner",
    "detection_sink",
    "doppler_tracker",
    "dwell_decimator",
    "dwell_shedder",
    "echo_channel",
    "matched_filter",
    "orbit_estimator",
    "peak_search",
    "radio_channels",
    "radio_clock",
    "radio_impairments",
    "range_doppler_sink",
    "reference_timer",
    "report_failures",
    "sample_rate_hz",
    "satellite_channel",
    "sigmf_sink",
    "sigmf_source",
    "start_usrp",
    "stop_after",
    "target_emulator",
    "waveform_loop",
    "waveform_source",
]
