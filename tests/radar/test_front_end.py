"""Interference and filters that are written out here, on echoes whose truth the simulator knows."""

import numpy as np
import pytest
from scipy import signal

from orbitdet import OrbitdetWarning
from orbitdet.config.scenario import load_scenario
from orbitdet.pipeline.radar import build_channel, build_plan
from orbitdet.pipeline.tracker import build_tracker
from orbitdet.radar import Dwell, FrontEnd, MatchedFilter, PeakSearch
from orbitdet.radar.recorded_pulses import RecordedPulses

COUNT, INDEX = 1280, np.arange(1280)
ELEMENTS = [[0, 0, 0], [0.33, 0, 0], [0, 0.33, 0], [0.4, 0.5, 0], [-0.3, 0.2, 0], [0.1, -0.35, 0]]
UHF = load_scenario("leo-pass").changed(
    {
        "radar.carrier_hz": 435e6,
        "radar.sample_rate_hz": 100e3,
        "radar.dwell_s": 0.0128,
        "radar.range_m": [500e3, 2400e3],
        "radar.elements_enu_m": ELEMENTS,
        "waveform.bandwidth_hz": 50e3,
        "waveform.period_s": 0.0128,
        "source.dwell_interval_s": 30,
        "target.snr_db": 20,
    }
)


def noise(random, *shape):
    return random.normal(size=(*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def carriers(samples, random):
    drifting = 32 * np.exp(2j * np.pi * (0.0713 * INDEX + 1e-7 * INDEX**2 + random.random()))
    return samples + np.outer(drifting + 4 * np.exp(-1.3j * INDEX) + 3, 1j ** np.arange(samples.shape[1]))


def impulses(samples, random):
    for first in random.integers(0, COUNT - 3, 4):
        samples[first : first + 3] += 100 * noise(random, 3, samples.shape[1])
    return samples


def jammer(samples, random):
    return samples + 32 * noise(random, COUNT, 1) * np.exp(2.7j * np.arange(samples.shape[1]) ** 2)


def band(samples, random):
    narrow = signal.sosfilt(signal.butter(6, 0.06, output="sos"), noise(random, 2 * COUNT, samples.shape[1]), axis=0)
    return samples + 32 * narrow[COUNT:] * np.exp(0.6j * INDEX)[:, None]


def narrow_filter(samples, random):
    wide = noise(random, 2 * COUNT, samples.shape[1])
    return signal.sosfilt(signal.butter(8, 0.2, output="sos"), wide, axis=0)[COUNT:]


def received(scenario, spoil):
    """The detections, the errors of each dwell's strongest in its own sigmas, and the notes."""
    channel, plan, random = build_channel(scenario), build_plan(scenario), np.random.default_rng(1)
    front_end, matched_filter, peak_search = (part(channel.radar) for part in (FrontEnd, MatchedFilter, PeakSearch))
    detections, errors = [], []
    for start_ns in map(plan.start_of, range(plan.count)):
        dwell = front_end.process(Dwell(start_ns, spoil(channel.simulate(start_ns).samples, random).astype("c8")))
        detections += (found := peak_search.process(dwell, matched_filter.process(dwell)))
        if found and (echo := channel.returns(start_ns)[0]):
            truth = np.array([*echo.path[:2], echo.azimuth_rad, echo.elevation_rad])[: found[0].values.size]
            misses = found[0].values[0] - truth
            misses[2:] = (misses[2:] + np.pi) % (2 * np.pi) - np.pi
            errors += (misses / np.sqrt(found[0].covariance[0].diagonal())).tolist()
    return detections, np.array(errors), " ".join(front_end.notes() + peak_search.notes())


@pytest.mark.parametrize(
    "spoil, said", [(carriers, "+7109 Hz"), (impulses, "impulses"), (jammer, "nulled 1"), (band, "whitened")]
)
def test_echoes_are_found_through_interference_with_honest_sigmas(spoil, said):
    detections, errors, notes = received(UHF, spoil)
    assert 18 <= len(detections) <= 20 and said in notes
    assert 0.7 < np.sqrt(np.mean(errors**2)) < 1.3


@pytest.mark.parametrize("spoil", [carriers, impulses, jammer, band, narrow_filter])
def test_the_false_alarm_rate_holds(spoil):
    keys = {"radar.range_rate_m_s": [-150, 150], "radar.acceleration_m_s2": [0, 0], "radar.false_alarm_rate": 0.4}
    keys |= {"radar.elements_enu_m": ELEMENTS[: 4 if spoil is jammer else 1], "source.dwell_interval_s": 10}
    keys |= {"waveform.bandwidth_hz": 20e3, "radar.elevation_deg": [30, 90]}
    detections, *_ = received(UHF.changed(keys | {"target.snr_db": -100}), spoil)
    assert 0.5 < len(detections) / 59 / 0.4 < 2


@pytest.mark.parametrize(
    "keys",
    [{}, {"waveform.bandwidth_hz": 8e3}, {"waveform.pulse_s": 1e-3}, {"waveform.kind": "sinusoidal_fm"}],
    ids=["noise", "narrow", "pulsed", "sinusoidal"],
)
@pytest.mark.parametrize("snr_db", [15, 40, 65])
def test_a_clean_dwell_is_left_alone_however_strong_its_echo(keys, snr_db):
    channel = build_channel(scenario := UHF.changed(keys | {"target.snr_db": snr_db}))
    front_end, plan = FrontEnd(channel.radar), build_plan(scenario)
    dwells = [channel.simulate(plan.start_of(index)) for index in range(0, plan.count, 2)]
    assert all(front_end.process(dwell) is dwell for dwell in dwells) and not front_end.notes()


def test_clipping_is_warned_of():
    front_end, random = FrontEnd(build_channel(UHF).radar), np.random.default_rng(2)
    with pytest.warns(OrbitdetWarning, match="clipped"):
        front_end.process(Dwell(0, noise(random, COUNT, 6).astype("c8").view("f4").clip(-1.5, 1.5).view("c8")))
    assert "clipped in 1 of the 1" in front_end.notes()[0]


@pytest.mark.parametrize(
    "sections", [signal.butter(3, 0.5, output="sos"), signal.cheby1(4, 1, 0.5, output="sos")], ids=["butter", "cheby"]
)
def test_one_satellite_behind_a_filter_gives_one_true_orbit(sections):
    channel = build_channel(scenario := UHF.changed({"target.snr_db": 42}))
    cycles, delays = np.fft.fftfreq(COUNT), np.arange(0, 4, 0.002)
    cross = np.abs(np.fft.fft(channel.radar.waveform.period)) ** 2 * signal.sosfreqz(sections, 2 * np.pi * cycles)[1]
    at_rest = delays[np.abs(np.exp(2j * np.pi * np.outer(delays, cycles)) @ cross).argmax()]
    detections, _, notes = received(scenario, lambda samples, _: signal.sosfilt(sections, samples, axis=0))
    tracker = build_tracker(scenario.changed({"station.range_bias_m": at_rest * channel.radar.metres_per_sample}))
    for detection in detections:
        tracker.add(detection)
    (fit,) = tracker.finish().fits
    error = fit.orbit.state - scenario.dynamics.orbit_at(channel.orbits[0], fit.orbit.epoch_tai_ns).state
    assert len(detections) == 20 and "filter" in notes and fit.trustworthy
    assert error @ np.linalg.solve(fit.orbit.covariance, error) < 22


PULSED = {"waveform.pulse_s": 0.002, "radar.elements_enu_m": ELEMENTS[:1], "target.snr_db": 30}


def test_the_transmitted_pulse_is_blanked():
    scenario = UHF.changed(
        PULSED | {"source.start": "2025-03-14T09:03:30Z", "source.dwell_interval_s": 32, "source.duration_s": 230}
    )
    pulse = 300 * build_channel(scenario).radar.waveform.period[:, None]
    clean, _, _ = received(scenario, lambda samples, _: samples)
    found, errors, notes = received(scenario, lambda samples, _: samples + pulse)
    assert len(found) == len(clean) == 8 and "transmitted pulse in 8 of 8" in notes
    assert np.abs(errors).max() < 3.5


def test_a_replica_is_taken_from_the_recorded_pulses():
    window = {"radar.range_m": [500e3, 1500e3], "radar.range_rate_m_s": [-500, 500], "radar.dwell_s": 0.0384}
    radar = build_channel(UHF.changed(PULSED | window)).radar
    random, count = np.random.default_rng(3), radar.dwell_samples
    sent = np.exp(2j * np.pi * random.random(count // 4)).repeat(4) * (np.arange(count) % COUNT < 200)
    samples = 200 * sent + 1.5 * np.roll(sent, 700) * np.exp(0.01j * np.arange(count)) + noise(random, count)
    dwell = Dwell(radar.waveform.epoch_tai_ns, samples.astype("c8")[:, None])
    radar = radar.with_waveform(RecordedPulses(radar).waveform(dwell))
    dwell = FrontEnd(radar).process(dwell)
    (found,) = PeakSearch(radar).process(dwell, MatchedFilter(radar).process(dwell))
    truth = 700 * radar.metres_per_sample, -0.01 / (4 * np.pi) * 100e3 * radar.wavelength_m
    assert np.all(np.abs(found.values[0] - truth) < 4 * np.sqrt(found.covariance[0].diagonal()))
