"""Building a virtual radio's faults, and the receiver's remedies for them, from a scenario."""

import numpy as np

from ..config.scenario import Scenario
from ..errors import InputError
from ..formats.results.calibration import read_calibration
from ..hardware.calibration import Calibration
from ..hardware.conditioning import Conditioner
from ..hardware.impairments import Impairments
from ..radar import DwellPlan, Radar
from .beacon import build_beacon, build_beacon_channel
from .radar import build_channel, build_radar, plan_for

_LOOKS = 30  # over a pass, for its strongest signal


def plan_of(scenario: Scenario) -> DwellPlan:
    return plan_for(scenario, build_beacon(scenario) if scenario.beacon.is_enabled else build_radar(scenario))


def build_impairments(scenario: Scenario, loopback: bool = False) -> Impairments:
    """The same radio whatever it is connected to, with its gain set to suit."""
    settings, plan = scenario.virtual_radio, plan_of(scenario)
    starts_ns = [
        plan.start_of(index) for index in np.unique(np.linspace(0, plan.count - 1, _LOOKS, dtype=int)).tolist()
    ]
    if scenario.beacon.is_enabled:
        sky = build_beacon_channel(scenario)
        amplitude = max(float(np.abs(sky.simulate(start_ns).samples).max()) for start_ns in starts_ns)
        return Impairments(settings, plan.sample_rate_hz, sky.beacon.carrier_hz, 1, amplitude)
    radar = build_radar(scenario)
    radio = settings, radar.sample_rate_hz, radar.carrier_hz, radar.channels
    if loopback:
        return Impairments(*radio, 10 ** (settings.loopback_snr_db / 20) * float(np.abs(radar.waveform.period).max()))
    channel = build_channel(scenario)
    echoes = [echo.amplitude for start_ns in starts_ns for echo in channel.returns(start_ns) if echo is not None]
    # With an empty sky, leakage is measured from an echo that would integrate to the noise.
    return Impairments(*radio, max(echoes, default=radar.dwell_samples**-0.5), radar.waveform)


def needs_conditioning(scenario: Scenario) -> bool:
    receiver = scenario.receiver
    cancels = scenario.source.is_radio if receiver.cancel is None else receiver.cancel
    return not scenario.beacon.is_enabled and (cancels or bool(receiver.calibration or receiver.calibrate_s))


def build_conditioner(scenario: Scenario, radar: Radar, calibration: Calibration | None = None) -> Conditioner:
    """The conditioner for `radar`, with the file that `scenario` names, or else a `calibration` measured in the run.

    Raises `InputError` if the file is missing, or was made for another radar.
    """
    path = scenario.receiver.calibration
    if path is not None:
        if not path.exists():
            raise InputError("is named by receiver.calibration, but is not there; orbitdet calibrate makes it", path)
        calibration = read_calibration(path)
        try:
            calibration.check_suits(radar)
        except InputError as error:
            raise InputError(error.cause, path) from None
    return Conditioner(
        radar, calibration, None if scenario.receiver.cancel is False else scenario.receiver.clutter_range_m
    )
