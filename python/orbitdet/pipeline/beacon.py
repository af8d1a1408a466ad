"""Building the parts of a receive-only chain from a scenario and the files that it names."""

from ..config.scenario import Scenario
from ..errors import InputError
from ..formats.orbits import read_initial
from ..formats.sigmf import open_recording
from ..memory import check_fits
from ..radar.beacon.channel import BeaconChannel
from ..radar.beacon.receiver import Aid, Beacon
from ..radar.beacon.tracker import CarrierTracker
from ..simulation.channels import RealBeaconChannel
from ..simulation.cueing import dish_of
from ..simulation.refusals import check_carrier, check_effects
from ..simulation.world import World
from .radar import agreed_with, plan_for

_BYTES_FOR_EACH_SAMPLE = 200  # of a dwell, in the flowgraph's buffers and the search's spectra


def build_beacon(scenario: Scenario) -> Beacon:
    """The receiver. A recording supplies the tuning and sample rate that the scenario leaves out."""
    settings, is_retuned = scenario.radar, False
    if scenario.source.kind == "recording":
        recording = open_recording(scenario)
        if recording.channels != 1:
            raise InputError(f"has {recording.channels} channels, but a [beacon] is heard on one", recording.path)
        settings = agreed_with(recording, settings)
        is_retuned = len({capture.carrier_hz for capture in recording.captures}) > 1
    beacon = Beacon(settings, scenario.beacon, is_retuned, scenario.hears_carrier_echo)
    beacon.dish = dish_of(scenario, beacon.link)
    check_fits(beacon.dwell_samples * _BYTES_FOR_EACH_SAMPLE, "Lower radar.dwell_s or radar.sample_rate_hz.")
    return beacon


def build_beacon_channel(scenario: Scenario) -> BeaconChannel:
    """The beacon channel of `scenario`, with the effects that it switches on. Raises `InputError` if it cannot be."""
    check_carrier(scenario)
    check_effects(scenario)
    beacon, source = build_beacon(scenario), scenario.source
    plan = plan_for(scenario, beacon)
    if scenario.truth.effects or any(target.ephemeris for target in scenario.target):
        return RealBeaconChannel(beacon, plan, World(scenario))
    return BeaconChannel(beacon, scenario.target, scenario.network, scenario.dynamics, plan, source.seed, source.noise)


def build_carrier_tracker(scenario: Scenario) -> CarrierTracker:
    beacon = build_beacon(scenario)
    if not (scenario.beacon.aided or scenario.radar.aided):
        return CarrierTracker(beacon)
    if scenario.estimator.initial is None:
        key = "beacon.aided" if scenario.beacon.aided else "radar.aided"
        raise InputError(f"{key} needs an orbit: set estimator.initial to a file with the satellite's TLE")
    orbit = read_initial(scenario.estimator.initial, near_tai_ns=scenario.source.start)
    return CarrierTracker(beacon, Aid(beacon, scenario.network, scenario.dynamics, orbit))


def check_beacon(scenario: Scenario) -> None:
    """Raise `InputError` now for whatever would stop a receive-only flowgraph from being built."""
    if scenario.estimator.method == "likelihood":
        raise InputError('a [beacon] gives frequencies, and estimator.method = "likelihood" needs echoes')
    if scenario.hears_carrier_echo and scenario.source.is_radio and scenario.radio.transmit:
        raise InputError("orbitdet only listens to a carrier radar: leave out radio.transmit, and key a transmitter")
    build_carrier_tracker(scenario)
    if scenario.source.is_simulated:
        build_beacon_channel(scenario)
