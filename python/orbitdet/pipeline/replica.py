"""Building a radar whose waveform is not the one that its scenario describes."""

import math

import numpy as np
import scipy

from .._numeric import Samples
from ..astro.constants import SPEED_OF_LIGHT_M_S
from ..config.scenario import Scenario
from ..errors import InputError
from ..formats.sigmf import open_recording
from ..radar import Radar, RadarSettings, Waveform
from ..radar.waveforms import MAX_PERIOD_SAMPLES
from ..simulation.cueing import give_cue


def radar_with(scenario: Scenario, waveform: Waveform) -> Radar:
    """The radar of `scenario`, looking for `waveform`. Raises InputError if its window does not suit that."""
    radar = Radar(_settings_of(scenario), waveform)
    radar.is_filtered = True
    give_cue(scenario, radar)
    return radar


def radar_for_replica(scenario: Scenario, period: Samples) -> Radar:
    """The radar of `scenario`, for a `period` of samples that begins at the waveform's epoch. Raises InputError."""
    epoch_tai_ns = scenario.waveform.epoch or scenario.source.need("start")
    rate_hz = _settings_of(scenario).need("sample_rate_hz")
    return radar_with(scenario, Waveform.from_samples(period, rate_hz, epoch_tai_ns))


def radar_for_reference(scenario: Scenario) -> Radar:
    """The radar of `scenario` with a blank waveform, until a reference gives the true one. Raises InputError."""
    settings = _settings_of(scenario)
    rate_hz = settings.need("sample_rate_hz")
    count = math.ceil(2 * settings.need("range_m")[1] / SPEED_OF_LIGHT_M_S * rate_hz) + 1
    if count > MAX_PERIOD_SAMPLES:
        raise InputError(f"radar.range_m needs {count} samples of the reference at once, of {MAX_PERIOD_SAMPLES}")
    return radar_with(scenario, Waveform(np.zeros(count, np.complex64), rate_hz, 0))


def resampled_radar(scenario: Scenario, sent: Radar) -> Radar:
    """The radar of `scenario`, for samples of the radar `sent` that were resampled to the scenario's rate.

    Raises InputError unless a dwell and a period are still whole numbers of samples.
    """
    rate_hz, waveform = scenario.radar.need("sample_rate_hz"), sent.waveform
    for key, duration_s in (("radar.dwell_s", sent.dwell_s), ("waveform.period_s", waveform.period_s)):
        if abs(duration_s * rate_hz - round(duration_s * rate_hz)) > 1e-6:
            raise InputError(f"{key} is no whole number of samples at {rate_hz:g} Hz; resample by another ratio")
    period = scipy.signal.resample(waveform.period, round(waveform.period_s * rate_hz))
    return radar_with(scenario, Waveform.from_samples(period, rate_hz, waveform.epoch_tai_ns))


def _settings_of(scenario: Scenario) -> RadarSettings:
    settings = scenario.radar
    if settings.subarray_m is not None:
        raise InputError("radar.subarray_m needs the scenario's own waveform, and no replica, reference or resampling")
    if scenario.source.kind != "recording":
        return settings
    recording = open_recording(scenario)
    return settings.replace(
        carrier_hz=settings.carrier_hz or recording.carrier_hz,
        sample_rate_hz=settings.sample_rate_hz or recording.sample_rate_hz,
    )
