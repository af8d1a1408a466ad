import numpy as np
import pytest

from orbitdet.astro import parse_time
from orbitdet.astro.time import SECOND_NS
from orbitdet.config.scenario import load_scenario
from orbitdet.formats.sigmf import Recording
from orbitdet.pipeline.radar import build_channel
from support.data import case, true_orbit, truth

OVERHEAD = parse_time("2025-03-14T09:05:50")


def channel(name="leo-pass", **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return build_channel(load_scenario(name).changed({"source.noise": False} | changes))


def test_the_echo_matches_a_recording_made_by_other_software():
    folder, orbit = case("oracle-echo"), true_orbit("oracle-echo")
    recording = Recording(folder / "rx")
    target = {
        "epoch": orbit.epoch_tai_ns,
        "position_m": list(orbit.position_m),
        "velocity_m_s": list(orbit.velocity_m_s),
    }
    source = {"start": recording.captures[0].tai_ns, "duration_s": 601, "noise": False}
    ours = channel(folder / "scenario.toml", source=source, target=[target | {"snr_db": 27}])
    levels = []
    for capture, known in zip(recording.captures, truth("oracle-echo")["dwells"], strict=True):
        keys = "range_m", "range_rate_m_s", "range_acceleration_m_s2", "range_jerk_m_s3"
        errors = np.abs(np.subtract(ours.returns(capture.tai_ns)[0].path, [known[key] for key in keys]))
        assert np.all(errors < [0.1, 1e-3, 2e-3, 2e-3])
        theirs, echo = recording.read(capture.first_sample, capture.count), ours.simulate(capture.tai_ns).samples
        levels.append(abs(np.vdot(echo, theirs)) ** 2 / np.vdot(echo, echo).real / np.var(theirs))
    assert 10 * np.log10(np.mean(levels)) == pytest.approx(27.0, abs=0.2)


def test_any_input_is_delayed_so_a_tone_gains_its_own_doppler():
    ours, start = channel(radar__dwell_s=0.2), OVERHEAD - 100 * SECOND_NS
    tone = np.exp(2j * np.pi * 100e3 * np.arange(ours.lead_in_samples + 64_000) / 320e3)
    phase = np.unwrap(np.angle(ours.receive(tone, start).samples[:, 0] * tone[-64_000:].conj()).astype(float))
    cubic = np.polyfit(np.arange(64_000) / 320e3 - 0.1, phase / (2 * np.pi), 3)
    _, rate_m_s, acceleration_m_s2, _ = ours.returns(start)[0].path
    hz_per_m_s = -2 * (1.3e9 + 100e3) / 299_792_458
    assert cubic[2] == pytest.approx(hz_per_m_s * rate_m_s, abs=0.01)
    assert 2 * cubic[1] == pytest.approx(hz_per_m_s * acceleration_m_s2, rel=1e-3)


@pytest.mark.parametrize("name", ["leo-pass", "bistatic"])
def test_strength_follows_the_radar_equation(name):
    ours, scenario = channel(name), load_scenario(name)
    orbit = scenario.dynamics.orbit_at(scenario.target[0].orbit(scenario.earth, 0), OVERHEAD)
    sites_m = [station.track(scenario.earth, np.array([OVERHEAD])).position_m[0] for station in scenario.station]
    ranges_db = 20 * np.log10([np.linalg.norm(orbit.position_m - sites_m[end]) for end in (0, -1)])
    # In decibels: power, gains, loss, wavelength, cross-section, (4 pi)^3, Boltzmann, temperature, sample rate.
    expected_db = 51.76 + 47 + 17 - 1 - 12.74 + 9.03 - 32.98 + 228.60 - 20.79 - 55.05 - ranges_db.sum()
    assert 10 * np.log10(np.mean(np.abs(ours.simulate(OVERHEAD).samples) ** 2)) == pytest.approx(expected_db, abs=0.03)


def test_a_set_snr_holds_after_integration_with_pulses_too():
    samples = channel(target__snr_db=20, waveform__pulse_s=0.004).simulate(OVERHEAD).samples
    assert np.vdot(samples, samples).real == pytest.approx(100, rel=0.01)


def test_nothing_returns_from_below_either_horizon():
    assert not channel().simulate(OVERHEAD + 900 * SECOND_NS).samples.any()
    assert not channel("bistatic", station__TRANSMITTER__latitude_deg=-30).simulate(OVERHEAD).samples.any()


def test_a_dwell_depends_on_its_seed_and_time_alone():
    first, again, other = (channel(source__noise=True, source__seed=seed) for seed in (1, 1, 2))
    again.simulate(OVERHEAD - SECOND_NS)
    assert np.array_equal(first.simulate(OVERHEAD).samples, again.simulate(OVERHEAD).samples)
    assert np.var(first.simulate(OVERHEAD).samples - other.simulate(OVERHEAD).samples) > 1.9


def test_a_state_and_a_tle_give_the_echo_of_their_elements():
    lines = (
        "1 25544U 98067A   08264.51782528 -.00002182  00000-0 -11606-4 0  2927",
        "2 25544  51.6416 247.4627 0006703 130.5360 325.0288 15.72125391563537",
    )
    place = {"station__latitude_deg": 51.0, "station__longitude_deg": 160.0, "source__start": "2008-09-20T12:25:40"}
    by_tle = channel(**place, target=[{"tle": lines}])
    start = parse_time(place["source__start"])
    orbit = by_tle.targets[0].orbit(load_scenario("leo-pass").earth, start)
    by_state = channel(
        **place, target=[{"position_m": list(orbit.position_m), "velocity_m_s": list(orbit.velocity_m_s)}]
    )
    assert by_tle.returns(start) == by_state.returns(start)
    assert by_tle.returns(start)[0].path[0] < 5e5
