"""Building the parts of the signal chain from a scenario and the files that it names."""

import math

import scipy

from ..config.scenario import Scenario
from ..errors import InputError, NoResultError
from ..estimation.core.prior import prior_at
from ..formats.orbits import scenario_initial
from ..formats.sigmf import Recording, open_recording
from ..memory import check_fits
from ..observations import Link
from ..radar import DwellPlan, EchoChannel, Radar, RadarSettings, Waveform
from ..radar.beacon.receiver import Beacon
from ..radar.fence.cue import Cue
from ..radar.waveforms import MAX_PERIOD_SAMPLES
from ..simulation.channels import RealEchoChannel
from ..simulation.cueing import give_cue
from ..simulation.refusals import check_effects
from ..simulation.world import World

_SAMPLE_BYTES = 8
_COPIES_OF_A_DWELL = 24  # in the flowgraph's buffers and the search's spectra
_DETECTION_BYTES = 2000
_TRUE_RATE_TOLERANCE = 1e-6  # a radio's synthesiser comes this near to the rate that it was asked for


def build_radar(scenario: Scenario) -> Radar:
    """The radar that `scenario` describes. A recording supplies any carrier and sample rate that it leaves out.

    Raises InputError if a key is missing, if keys conflict, or if the search would not fit in memory.
    """
    settings, start_tai_ns = scenario.radar, scenario.source.start
    if scenario.waveform.kind == "cw":
        raise InputError('waveform.kind = "cw" gives no range; use the Beacon Source and the Doppler Tracker for it')
    if scenario.source.kind == "recording":
        recording = open_recording(scenario)
        if recording.channels != len(settings.elements_enu_m):
            cause = f"has {recording.channels} channels, but radar.elements_enu_m lists {len(settings.elements_enu_m)}"
            raise InputError(cause, recording.path)
        settings = agreed_with(recording, settings)
        start_tai_ns = recording.captures[0].tai_ns or start_tai_ns
    transmitted = Recording(scenario.waveform.need("path")) if scenario.waveform.kind == "file" else None
    if transmitted is not None:
        # The same period can be sent on any carrier, so the file only fills what is still unknown.
        settings = settings.replace(
            carrier_hz=settings.carrier_hz or transmitted.carrier_hz,
            sample_rate_hz=settings.sample_rate_hz or transmitted.sample_rate_hz,
        )
    sample_rate_hz, channels = settings.need("sample_rate_hz"), len(settings.elements_enu_m)
    dwell_bytes = settings.need("dwell_s") * sample_rate_hz * (channels + 1) * _SAMPLE_BYTES
    check_fits(_COPIES_OF_A_DWELL * dwell_bytes, "Lower radar.dwell_s, radar.sample_rate_hz or radar.elements_enu_m.")

    epoch_tai_ns = scenario.waveform.epoch or (transmitted and transmitted.captures[0].tai_ns) or start_tai_ns
    if epoch_tai_ns is None:
        raise InputError("source.start is missing from the scenario, and no file gives a core:datetime")
    if transmitted is None:
        radar = Radar(settings, Waveform.generate(scenario.waveform, sample_rate_hz, epoch_tai_ns))
    else:
        radar = Radar(settings, _read_waveform(transmitted, sample_rate_hz, epoch_tai_ns))
    if settings.subarray_m is not None:
        radar.cue = build_cue(scenario, radar.link, start_tai_ns or epoch_tai_ns)
    else:
        give_cue(scenario, radar)
    beams = radar.pointed(start_tai_ns or epoch_tai_ns).array.beam_count
    remedy = "The array has too many beams: shrink radar.elements_enu_m, radar.azimuth_deg or radar.elevation_deg."
    check_fits(6 * beams * (channels + 3) * _SAMPLE_BYTES, remedy)
    search_samples = min(
        len(radar.waveform.period), radar.dwell_samples + radar.window.widths[0] / radar.metres_per_sample
    )
    check_fits(6 * search_samples * (channels + 4) * _SAMPLE_BYTES, "Narrow radar.range_m.")
    return radar


def agreed_with(recording: Recording, settings: RadarSettings) -> RadarSettings:
    """The settings with a recording's sample rate and carrier, which they must not contradict."""
    for key, tolerance in (("sample_rate_hz", _TRUE_RATE_TOLERANCE), ("carrier_hz", 1e-12)):
        stated, recorded = getattr(settings, key), getattr(recording, key)
        if stated is not None and recorded is not None and not math.isclose(stated, recorded, rel_tol=tolerance):
            raise InputError(f"was recorded at {recorded:.12g} Hz, but radar.{key} is {stated:.12g}", recording.path)
        settings = settings.replace(**{key: recorded or stated})
    return settings


def _read_waveform(recording: Recording, sample_rate_hz: float, epoch_tai_ns: int) -> Waveform:
    if recording.channels != 1:
        raise InputError(f"has {recording.channels} channels, but a waveform has one", recording.path)
    count = recording.count * sample_rate_hz / recording.sample_rate_hz
    if max(count, recording.count) > MAX_PERIOD_SAMPLES:
        raise InputError(f"is longer than the {MAX_PERIOD_SAMPLES} samples that a period may have", recording.path)
    if abs(count - round(count)) > _TRUE_RATE_TOLERANCE * count:
        raise InputError(f"holds a period that is no whole number of samples at {sample_rate_hz:g} Hz", recording.path)
    period = recording.read(0, recording.count)[:, 0]
    if round(count) != len(period):
        period = scipy.signal.resample(period, round(count))
    try:
        return Waveform.from_samples(period, sample_rate_hz, epoch_tai_ns)
    except InputError as error:
        raise InputError(error.cause, recording.path) from None


def build_plan(scenario: Scenario) -> DwellPlan:
    """The dwells that `scenario` simulates: all that end within `source.duration_s`. Raises as `build_radar` does."""
    return plan_for(scenario, build_radar(scenario))


def plan_for(scenario: Scenario, radar: Radar | Beacon) -> DwellPlan:
    source = scenario.source
    interval_samples = round((source.dwell_interval_s or radar.dwell_s) * radar.sample_rate_hz)
    if interval_samples < radar.dwell_samples:
        raise InputError("source.dwell_interval_s is shorter than radar.dwell_s")
    count = (round(source.need("duration_s") * radar.sample_rate_hz) - radar.dwell_samples) // interval_samples + 1
    if count < 1:
        raise InputError("source.duration_s is shorter than radar.dwell_s")
    plan = DwellPlan(source.need("start"), count, radar.dwell_samples, interval_samples, radar.sample_rate_hz)
    return radar.cue.crossings(plan) if isinstance(radar, Radar) and radar.cue and radar.is_fence else plan


def build_channel(scenario: Scenario) -> EchoChannel:
    """The echo channel of `scenario`, with the effects that it switches on. Raises `InputError` if it cannot be."""
    check_effects(scenario)
    radar, source = build_radar(scenario), scenario.source
    plan = plan_for(scenario, radar)
    check_fits(
        plan.count * len(scenario.target) * _DETECTION_BYTES,
        "Shorten source.duration_s, or raise source.dwell_interval_s.",
    )
    channel: EchoChannel
    if scenario.truth.effects or any(one.swerling or one.is_tumbling or one.ephemeris for one in scenario.target):
        channel = RealEchoChannel(radar, plan, World(scenario))
    else:
        targets, network = scenario.target, scenario.network
        channel = EchoChannel(radar, targets, network, scenario.dynamics, plan, source.seed, source.noise)
    check_fits(8 * channel.lead_in_samples * _SAMPLE_BYTES, "Lower radar.sample_rate_hz or radar.range_m.")
    return channel


def build_cue(scenario: Scenario, link: Link, start_tai_ns: int) -> Cue:
    """From `estimator.initial`, with the uncertainty that the estimator gives it. The targets play no part."""
    if not scenario.fan:
        raise InputError("radar.subarray_m needs a [[fan]] for the subarrays to face")
    if link.is_bistatic:
        raise InputError("radar.subarray_m is for a face that also transmits, so leave radar.transmitter out")
    initial = scenario_initial(scenario)
    if initial is None:
        raise InputError("radar.subarray_m makes a narrow beam, which needs an orbit in estimator.initial as its cue")
    try:
        prior = prior_at(initial, start_tai_ns, scenario.dynamics, scenario.estimator)
    except NoResultError as error:
        raise InputError(f"is no use as a cue: {error}", scenario.estimator.initial) from None
    return Cue(prior.orbit, scenario.fan, link, scenario.network, scenario.dynamics)
