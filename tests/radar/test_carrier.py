"""The Doppler tracker against signals written out from the formula, and against the Cramér-Rao bound."""

import numpy as np
import pytest

from orbitdet.radar import Dwell, RadarSettings
from orbitdet.radar.beacon.acquisition import ToneSearch
from orbitdet.radar.beacon.receiver import Beacon, FrequencyWindow
from orbitdet.radar.beacon.settings import BeaconSettings
from orbitdet.radar.beacon.tracker import CarrierTracker

TUNING_HZ, RATE_HZ, DWELL_S, COUNT = 145.9e6, 10_000.0, 0.2, 2000
WAVELENGTH_M, SPEED_M_S, NEAREST_M, OFFSET_HZ = 299_792_458 / TUNING_HZ, 7700.0, 300e3, 431.7
OFFSETS_S = (np.arange(COUNT) - COUNT / 2) / RATE_HZ
PASS_S = np.arange(-90.0, 91.0)


def beacon(false_alarm_rate=1e-4, **settings):
    radar = RadarSettings(
        station="A", carrier_hz=TUNING_HZ, sample_rate_hz=RATE_HZ, dwell_s=DWELL_S, false_alarm_rate=false_alarm_rate
    )
    return Beacon(radar, BeaconSettings(**{"tolerance_ppm": 5, "wander_ppb": 0, **settings}))


def noise(random):
    return random.normal(size=2 * COUNT).view(complex) / np.sqrt(2)


def tone(snr_db, turns):
    return np.sqrt(10 ** (snr_db / 10) / COUNT) * np.exp(2j * np.pi * turns)


def flyby(snr_db, times_s):
    """A straight path, as low and fast as a satellite's can be."""
    return tone(snr_db, OFFSET_HZ * times_s - np.hypot(NEAREST_M, SPEED_M_S * times_s) / WAVELENGTH_M)


def flyby_hz(times_s):
    return OFFSET_HZ - SPEED_M_S**2 * times_s / np.hypot(NEAREST_M, SPEED_M_S * times_s) / WAVELENGTH_M


def followed(signal, centres_s=PASS_S, **settings):
    """The time of each measurement, and its error in its own sigmas."""
    tracker, random, found = CarrierTracker(beacon(**settings)), np.random.default_rng(1), []
    for centre_s in centres_s:
        samples = (signal(centre_s + OFFSETS_S) + noise(random)).astype(np.complex64)
        found += tracker.process(Dwell(round((centre_s - DWELL_S / 2) * 1e9), samples[:, None]))
    times_s = np.array([one.tai_ns[0] / 1e9 for one in found])
    errors_hz = np.array([one.values[0, 0] for one in found]) - TUNING_HZ - flyby_hz(times_s)
    return times_s, errors_hz / np.sqrt([one.covariance[0, 0, 0] for one in found])


def assert_honest(errors, lowest_rms=0.8):
    assert np.abs(errors).max() < 4.5
    assert lowest_rms < np.sqrt(np.mean(errors**2)) < 1.2


@pytest.mark.parametrize("snr_db", [17, 40])
def test_frequency_and_rate_reach_the_bound_and_say_so(snr_db):
    search, random, errors, stated = ToneSearch(beacon()), np.random.default_rng(snr_db), [], []
    for _ in range(300):
        truth = random.uniform(1000, 2000), random.uniform(-95, 0)
        signal = tone(snr_db, random.random() + truth[0] * OFFSETS_S + truth[1] * OFFSETS_S**2 / 2)
        for found in search.tones(
            (signal + noise(random)).astype(np.complex64), FrequencyWindow(900, 2100, -100, 5), [], []
        ):
            errors.append(np.subtract(found[:2], truth))
            stated.append([*np.sqrt(found.covariance.diagonal()), 10 * np.log10(found.power / found.noise)])
    assert len(errors) >= 0.99 * 300
    # Peleg and Porat, 1991, about the middle of the dwell.
    bound = np.sqrt(np.array([1.5 / DWELL_S**2, 90 / DWELL_S**4]) / (np.pi**2 * 10 ** (snr_db / 10)))
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(errors), axis=0)), bound, rtol=0.12)
    np.testing.assert_allclose(np.mean(stated, axis=0)[:2], bound, rtol=0.08)
    assert np.mean(stated, axis=0)[2] == pytest.approx(snr_db, abs=0.5)


@pytest.mark.parametrize("settings", [{}, {"modulation": "bpsk", "symbol_rate_hz": 100}], ids=["carrier", "bpsk"])
def test_noise_gives_tones_at_the_stated_rate(settings):
    receiver, random = beacon(0.4, **settings), np.random.default_rng(2)
    search, gates = ToneSearch(receiver), [FrequencyWindow(1000, 1200, -100, 5)]
    dwells = (noise(random).astype(np.complex64) for _ in range(250))
    assert 50 < sum(len(search.tones(dwell, receiver.whole_window, gates, [])) for dwell in dwells) < 125


def test_the_fastest_pass_is_followed_from_its_first_dwell():
    times_s, errors = followed(lambda times_s: flyby(25, times_s))
    assert times_s[0] == PASS_S[0] and len(times_s) > 0.95 * len(PASS_S)
    assert_honest(errors)


def spurs(times_s):
    wobble_turns = 3 * np.sin(times_s / 5)  # a tenth of a hertz
    return 30 + tone(50, 2500.3 * times_s + wobble_turns) + tone(30, -1200 * times_s) + tone(13, 3400 * times_s)


def test_dc_and_spurs_are_never_reported():
    assert len(followed(spurs)[0]) == 0


@pytest.mark.parametrize("snr_db", [25, 55])
def test_a_carrier_is_followed_across_spurs_and_its_own_mirror_image(snr_db):
    def signal(times_s):
        return flyby(snr_db, times_s) + 0.05 * flyby(snr_db, times_s).conj() + spurs(times_s)

    times_s, errors = followed(signal)
    assert len(times_s) > 0.85 * len(PASS_S)
    assert_honest(errors, lowest_rms=0.5)


def test_fades_and_a_long_silence_are_bridged():
    def signal(times_s):
        return flyby(28, times_s) * np.cos(times_s / 3) * (np.abs(times_s + 10) > 20)

    times_s, errors = followed(signal)
    assert (times_s < -30).sum() > 45 and (times_s > 10).sum() > 60
    assert_honest(errors)


@pytest.mark.parametrize(("snr_db", "share"), [(30, 0.35), (50, 0.6)])
def test_a_carrier_keyed_within_the_dwell_is_measured_honestly_or_not_at_all(snr_db, share):
    keys = np.random.default_rng(3).random(4000) < 0.6
    times_s, errors = followed(lambda times_s: flyby(snr_db, times_s) * keys[(times_s // 0.06).astype(int)])
    assert len(times_s) > share * len(PASS_S)
    assert_honest(errors, lowest_rms=0.5)


def test_phase_noise_widens_the_sigma():
    random = np.random.default_rng(4)

    def signal(times_s):
        return flyby(45, times_s) * np.exp(0.2j * random.normal(size=20).repeat(COUNT // 20))

    times_s, errors = followed(signal)
    assert len(times_s) > 0.9 * len(PASS_S)
    assert np.sqrt(np.mean(errors**2)) < 1.4  # it would be 11 with the sigma of the noise alone


def test_bpsk_is_followed_by_squaring():
    symbols = np.random.default_rng(5).choice([-1, 1], 100_000)

    def signal(times_s):
        return flyby(32, times_s) * symbols[(times_s * 400 // 1).astype(int)]

    times_s, errors = followed(signal, modulation="bpsk", symbol_rate_hz=400)
    assert len(times_s) > 0.9 * len(PASS_S)
    assert_honest(errors)


def test_a_line_is_followed_where_it_is_too_weak_to_be_found():
    def count(first_db):
        return (followed(lambda times_s: flyby(first_db if times_s[0] < -80 else 11.5, times_s))[0] > -80).sum()

    search, random = ToneSearch(beacon()), np.random.default_rng(1)
    dwells = ((flyby(11.5, centre_s + OFFSETS_S) + noise(random)).astype(np.complex64) for centre_s in PASS_S)
    assert count(25) > 1.5 * sum(len(search.tones(dwell, beacon().whole_window, [], [])) for dwell in dwells) > 0


def test_wander_is_a_floor_under_the_sigma():
    _, errors = followed(lambda times_s: flyby(50, times_s), PASS_S[80:100], wander_ppb=5)
    assert 0 < np.abs(errors).max() < 0.05


def test_silence_gives_nothing():
    assert CarrierTracker(beacon()).process(Dwell(0, np.zeros((COUNT, 1), np.complex64))) == []
