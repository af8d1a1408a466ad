"""Beacons as they are sent, written out from their formulas: bursts, neighbours, FSK, and lines that do not fall."""

import numpy as np
import pytest
from scipy import signal
from scipy.ndimage import gaussian_filter1d

from orbitdet.radar import Dwell, RadarSettings
from orbitdet.radar.beacon.acquisition import ToneSearch
from orbitdet.radar.beacon.fsk import FskSearch
from orbitdet.radar.beacon.receiver import Beacon
from orbitdet.radar.beacon.settings import BeaconSettings
from orbitdet.radar.beacon.tracker import CarrierTracker
from orbitdet.radar.beacon.tuning import Tuning

TUNING_HZ, COUNT = 145.9e6, 2000
OFFSETS_S, WAVELENGTH_M = (np.arange(COUNT) - COUNT / 2) / 10e3, 299_792_458 / TUNING_HZ


def beacon(rate_hz=10e3, dwell_s=0.2, alarms=1e-4, **settings):
    radar = RadarSettings(
        station="A", carrier_hz=TUNING_HZ, sample_rate_hz=rate_hz, dwell_s=dwell_s, false_alarm_rate=alarms
    )
    return Beacon(radar, BeaconSettings(**{"tolerance_ppm": 5, **settings}))


def noise(random, count=COUNT):
    return random.normal(size=2 * count).view(complex) / np.sqrt(2)


def tone(snr_db, turns):
    return np.sqrt(10 ** (snr_db / 10) / COUNT) * np.exp(2j * np.pi * turns)


def flyby(times_s, snr_db=35, nearest_m=600e3):
    return tone(snr_db, 700 * times_s - np.hypot(nearest_m, 7500 * times_s) / WAVELENGTH_M)


def flyby_hz(times_s, nearest_m=600e3):
    return 700 - 7500**2 * times_s / np.hypot(nearest_m, 7500 * times_s) / WAVELENGTH_M


def followed(heard, centres_s, tuning=lambda times_s: 0 * times_s):
    """Each measurement's time, frequency and sigma; and the tracker's notes."""
    tracker, random, found, tunings = CarrierTracker(beacon()), np.random.default_rng(1), [], Tuning(10e3)
    for times_s in np.add.outer(centres_s, OFFSETS_S):
        shifts_hz = tuning(times_s)
        for index in np.flatnonzero(np.diff(shifts_hz, prepend=np.inf)):
            tunings.add(round(times_s[index] * 1e9), TUNING_HZ + shifts_hz[index])
        samples = heard(times_s) * np.exp(-2j * np.pi * np.cumsum(shifts_hz) / 10e3) + noise(random)
        found += tracker.process(*tunings.steadied(Dwell(round(times_s[0] * 1e9), samples.astype("c8")[:, None])))
    rows = [(one.tai_ns[0] / 1e9, one.values[0, 0] - TUNING_HZ, one.covariance[0, 0, 0] ** 0.5) for one in found]
    return *np.reshape(rows, (-1, 3)).T, " ".join(tracker.notes())


@pytest.mark.parametrize("interval_s", [30, 150])
def test_bursts_far_apart_are_one_satellite(interval_s):
    centres_s = np.add.outer(interval_s * np.arange(-2, 3) + 7, 0.2 * np.arange(6)).ravel()
    times_s, found_hz, sigmas_hz, _ = followed(lambda times_s: flyby(times_s) * ((times_s - 6.9) % 30 < 0.4), centres_s)
    assert len(times_s) == 10 and np.all(np.abs(found_hz - flyby_hz(times_s)) < 4 * sigmas_hz)


def test_spurs_that_come_and_go_are_no_satellite():
    def spurs(times_s):
        return tone(40, (3000 - 700 * (times_s // 60)) * times_s)

    assert len(followed(spurs, np.add.outer(60 * np.arange(4) + 1, 0.2 * np.arange(5)).ravel())[0]) == 0


def test_two_satellites_are_both_reported_and_their_sidebands_are_not():
    def heard(times_s):
        return flyby(times_s, 45) * (1 + 0.3 * np.cos(2 * np.pi * 450 * times_s)) + flyby(times_s + 90, 25, 900e3)

    times_s, found_hz, sigmas_hz, _ = followed(heard, np.arange(-40.0, 0))
    is_near = np.abs(found_hz - [flyby_hz(times_s), flyby_hz(times_s + 90, 900e3)]) < 4 * sigmas_hz
    assert is_near.any(axis=0).all() and is_near.sum(axis=1).min() >= 38


@pytest.mark.parametrize(
    "heard, said",
    [
        (lambda times_s: flyby(times_s).conj(), "rising by 4"),
        (lambda times_s: tone(40, 900 * times_s + times_s**2), "rising by 2 Hz/s"),
        (lambda times_s: tone(40, 900 * times_s), "at 145900900 Hz was steady"),
    ],
    ids=["inverted", "slowly", "steady"],
)
def test_a_line_that_does_not_fall_is_named(heard, said):
    times_s, *_, notes = followed(heard, 10 + 0.2 * np.arange(15))
    assert not len(times_s) and said in notes and "removed already" in notes


def test_an_oscillator_that_jitters_is_followed_with_its_scatter_as_the_sigma():
    knots_s = np.arange(0, 9, 0.1)
    jitter_turns = np.cumsum(np.random.default_rng(2).normal(0, 0.3, len(knots_s)))

    def heard(times_s):
        return flyby(times_s) * np.exp(2j * np.pi * np.interp(times_s, knots_s, jitter_turns))

    times_s, found_hz, sigmas_hz, _ = followed(heard, 0.1 + 0.2 * np.arange(40))
    assert len(times_s) >= 34 and 0.6 < np.sqrt(np.mean(((found_hz - flyby_hz(times_s)) / sigmas_hz) ** 2)) < 1.5


def test_a_receiver_that_follows_the_doppler_shift_still_measures_it():
    def tuning(times_s):
        return np.round(flyby_hz(times_s // 0.73 * 0.73) - flyby_hz(0.73), -1)

    times_s, found_hz, sigmas_hz, _ = followed(flyby, 1 + 0.2 * np.arange(30), tuning)
    assert len(times_s) >= 28 and np.all(np.abs(found_hz - flyby_hz(times_s)) < 4 * sigmas_hz)


@pytest.mark.parametrize(
    "sections", [signal.butter(10, 0.2, output="sos"), signal.cheby1(6, 2, 0.3, output="sos")], ids=["butter", "cheby"]
)
def test_filtered_noise_gives_tones_at_the_stated_rate(sections):
    search = ToneSearch(receiver := beacon(alarms=0.3))
    heard = signal.sosfilt(sections, noise(np.random.default_rng(3), 250 * COUNT)) * 1j ** np.arange(250 * COUNT)
    count = sum(len(search.tones(one, receiver.whole_window, [], [])) for one in heard.astype("c8").reshape(250, -1))
    assert 0.5 < count / 250 / 0.3 < 2


@pytest.mark.parametrize("modulation, deviation_hz", [("fsk", 3000), ("gmsk", 2400)])
def test_the_centre_of_a_packet_is_measured_honestly(modulation, deviation_hz):
    search = FskSearch(receiver := beacon(48e3, 0.25, modulation=modulation, symbol_rate_hz=9600))
    random, times_s, errors, sigmas_hz = np.random.default_rng(4), np.arange(12_000) / 48e3 - 0.125, [], []
    for _ in range(25):
        centre_hz, first_s = random.uniform(-3e3, 3e3), random.uniform(-0.125, 0.05)
        levels = np.where(random.random(2400) < 0.55, 1.0, -1.0).repeat(20)
        levels = gaussian_filter1d(levels, 5.3) if modulation == "gmsk" else levels
        turns = (
            centre_hz * times_s - 40 * times_s**2 + deviation_hz * np.cumsum(levels)[random.integers(4) :: 4] / 192e3
        )
        packet = np.sqrt(10**1.2 / 5) * np.exp(2j * np.pi * turns) * (np.abs(times_s - first_s - 0.0375) < 0.0375)
        (found,) = search.tones((packet + noise(random, 12_000)).astype("c8"), receiver.whole_window, [], [])
        assert found.offset_s == pytest.approx(first_s + 0.0375, abs=0.01)
        sigmas_hz.append(found.covariance[0, 0] ** 0.5)
        errors.append((found.frequency_hz - centre_hz + 80 * found.offset_s) / sigmas_hz[-1])
    assert max(sigmas_hz) < 20 and 0.3 < np.sqrt(np.mean(np.square(errors))) < 1.3
    assert not any(search.tones(noise(random, 12_000).astype("c8"), receiver.whole_window, [], []) for _ in range(25))
