"""A carrier radar from samples to orbit, against Doppler shifts that are worked out here from SGP4."""

import numpy as np
import pytest
from sgp4.api import Satrec, jday
from sgp4.propagation import gstime

from orbitdet import InputError
from orbitdet.config.scenario import load_scenario
from orbitdet.formats.orbits import scenario_initial
from orbitdet.observations import Quantity, merge
from orbitdet.pipeline.beacon import build_beacon_channel, build_carrier_tracker
from orbitdet.pipeline.checks import check_runnable
from orbitdet.pipeline.tracker import build_tracker
from orbitdet.simulation.measurements import MeasurementSource
from orbitdet.simulation.truth import true_orbits
from support.data import nees

BISTATIC = load_scenario("graves", ["source.dwell_interval_s=4"])
MONOSTATIC = BISTATIC.changed({"radar.transmitter": None, "beacon.offset_hz": None})
CARRIER_HZ, LIGHT_M_S = 143.05e6, 299_792_458


def legs_m(scenario, seconds):
    satellite, (day, fraction) = Satrec.twoline2rv(*scenario.target[0].tle), jday(2025, 3, 14, 10, 30, 0)
    x, y, z = 1e3 * np.array(satellite.sgp4(day, fraction + seconds / 86_400)[1])
    turned, lengths = (x + 1j * y) * np.exp(-1j * (gstime(day + fraction) + 7.292115e-5 * seconds)), []
    for name in "HOME", scenario.radar.transmitter or "HOME":
        site = scenario.network.station(name)
        place = scenario.earth.fixed_position_m(*np.radians([site.latitude_deg, site.longitude_deg]), 0)
        lengths.append(np.linalg.norm([turned.real, turned.imag, z] - place))
    return np.array(lengths)


def misses_hz(scenario, found):
    seconds = (found.tai_ns - scenario.source.start) / 1e9
    rates = np.array([(legs_m(scenario, t + 0.5) - legs_m(scenario, t - 0.5)).sum() for t in seconds])
    return found.column(Quantity.FREQUENCY) - CARRIER_HZ * (1 - rates / LIGHT_M_S) - scenario.beacon.offset_hz


def heard(scenario):
    channel, tracker = build_beacon_channel(scenario), build_carrier_tracker(scenario)
    dwells = (channel.simulate(channel.plan.start_of(index)) for index in range(channel.plan.count))
    return [one for dwell in dwells for one in tracker.process(dwell)]


@pytest.mark.parametrize(
    "scenario",
    [BISTATIC, MONOSTATIC.changed({"radar.aided": True, "radar.dish_m": 30})],
    ids=["bistatic", "monostatic"],
)
def test_an_echo_among_the_direct_signal_and_aircraft_gives_an_honest_orbit(scenario):
    detections, tracker = heard(scenario), build_tracker(scenario, scenario_initial(scenario))
    (found,) = merge(detections)
    assert found.link.transmitter == (scenario.radar.transmitter or "HOME")
    assert len(found) >= 80  # of 90
    assert np.abs(misses_hz(scenario, found)).max() < 4
    assert np.isfinite(found.column(Quantity.AZIMUTH)).sum() == bool(scenario.radar.dish_m)
    for one in detections:
        tracker.add(one)
    (fit,) = tracker.finish().fits
    truth = scenario.dynamics.orbit_at(true_orbits(scenario)[0][1], fit.orbit.epoch_tai_ns)
    assert fit.trustworthy
    assert nees(fit.orbit, truth.state) < 20
    carriers = [one for one in fit.parameters if one.key == "carrier_hz"]
    assert len(carriers) == bool(scenario.radar.transmitter)
    assert all(abs(one.value - CARRIER_HZ - 210) < 4 * one.sigma for one in carriers)


def test_aircraft_alone_are_not_measured_though_they_would_pass_for_beacons():
    empty = BISTATIC.changed(
        {"target.snr_db": -50, "beacon.aircraft": 10, "source.duration_s": 200, "beacon.direct_snr_db": None}
    )
    assert heard(empty) == []
    channel = build_beacon_channel(empty)
    tracker = build_carrier_tracker(empty.changed({"radar.transmitter": None, "waveform.kind": None}))
    assert sum(len(tracker.process(channel.simulate(channel.plan.start_of(index)))) for index in range(50)) > 0


def test_the_echo_follows_the_bistatic_radar_equation_and_the_mask_of_the_transmitter():
    quiet = BISTATIC.changed({"source.noise": False, "beacon.direct_snr_db": None, "beacon.aircraft": 0})
    power_w = (
        200e3 * 10**2.1 * 300 * (LIGHT_M_S / CARRIER_HZ) ** 2 / (4 * np.pi) ** 3 / legs_m(quiet, 0.125).prod() ** 2
    )
    samples = build_beacon_channel(quiet).simulate(quiet.source.start).samples
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(power_w / (1.380649e-23 * 800 * 32e3), rel=0.005)
    masked = quiet.changed({"station.GRAVES.horizon_deg": [[0, 30]]})
    assert not build_beacon_channel(masked).simulate(quiet.source.start).samples.any()


@pytest.mark.parametrize("scenario", [BISTATIC, BISTATIC.changed({"waveform.kind": None}), MONOSTATIC])
def test_simulated_frequencies_travel_both_legs(scenario):
    changes = {"source.kind": "measurements", "source.noise": False, "station.HOME.frequency_sigma_hz": 1}
    scenario = scenario.changed(changes | {"beacon.direct_snr_db": None, "beacon.aircraft": 0})
    (found,) = MeasurementSource(scenario).measurements(1)
    assert np.abs(misses_hz(scenario, found)).max() < 1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"waveform.bandwidth_hz": 1e3}, "leave out bandwidth_hz"),
        ({"beacon.enabled": False}, "beacon.enabled"),
        ({"beacon.eirp_w": 5}, "radar.power_w"),
        ({"radar.power_w": None}, "radar.power_w"),
        ({"radar.transmitter": None}, "offset_hz needs a radar.transmitter"),
        ({"radar.transmitter": None, "waveform.kind": None}, "direct_snr_db needs"),
        ({"target.swerling": 1}, "not simulated"),
        ({"source.kind": "uhd", "radio.transmit": True}, "only listens"),
    ],
)
def test_what_cannot_be_honoured_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        check_runnable(BISTATIC.changed(changes))
