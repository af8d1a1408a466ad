"""Detections against the Cramér-Rao bound, and false alarms against their setting."""

import numpy as np
import pytest

from orbitdet.astro.constants import SPEED_OF_LIGHT_M_S
from orbitdet.radar import Dwell
from support.radars import SQUARE, START, WAVELENGTH_M, Receiver, Sky, small_radar

GRID = [(east * WAVELENGTH_M * 0.45, north * WAVELENGTH_M * 0.45, 0) for east in range(3) for north in range(3)]


def errors_and_nees(radar, snr_db, dwells):
    sky, receiver, errors, nees = Sky(radar, seed=snr_db), Receiver(radar), [], []
    for _ in range(dwells):
        range_m, rate_m_s, acceleration_m_s2 = sky.random.uniform(radar.window.lowest, radar.window.highest)
        angles = sky.random.uniform(0.1, 6.1), 0.9
        (detection,) = receiver.afresh(sky.dwell(sky.echo(snr_db, range_m, rate_m_s, acceleration_m_s2, angles=angles)))
        errors.append(detection.values[0] - [range_m, rate_m_s, *angles][: len(detection.quantities)])
        nees.append(errors[-1] @ np.linalg.solve(detection.covariance[0], errors[-1]))
    return np.array(errors), np.mean(nees)


@pytest.mark.parametrize("snr_db", [18, 25, 32, 40])
def test_errors_reach_the_textbook_bounds(snr_db):
    radar = small_radar(elements_enu_m=GRID, range_m=(9e5, 10e5), range_rate_m_s=(3000, 3100), false_alarm_rate=1e-6)
    errors, nees = errors_and_nees(radar, snr_db, 500)
    per_radian = 1 / np.sqrt(2 * 10 ** (snr_db / 10))
    cosine = per_radian / (2 * np.pi * 0.45 * np.sqrt(2 / 3))
    bounds = [
        per_radian * SPEED_OF_LIGHT_M_S / (4 * np.pi * radar.waveform.rms_bandwidth_hz),
        per_radian * WAVELENGTH_M * np.sqrt(12) / (4 * np.pi * radar.dwell_s),
        cosine / np.cos(0.9),
        cosine / np.sin(0.9),
    ]
    assert np.sqrt(np.mean(errors**2, axis=0)) / bounds == pytest.approx(1.02, abs=0.13)
    assert nees == pytest.approx(4, abs=0.45)


@pytest.mark.parametrize(
    ("waveform", "dwell_s", "snr_db"),
    [
        ({"kind": "linear_fm"}, 0.01, 22),
        ({"kind": "linear_fm"}, 0.01, 40),
        ({"kind": "linear_fm", "pulse_s": 0.002}, 0.01, 25),
        ({"kind": "linear_fm", "pulse_s": 0.002}, 0.03, 25),
        ({"kind": "awpn", "pulse_s": 0.001}, 0.03, 20),
        ({"kind": "sinusoidal_fm"}, 0.01, 22),
    ],
)
def test_the_covariance_stays_honest_on_a_ridge(waveform, dwell_s, snr_db):
    radar = small_radar(waveform, dwell_s=dwell_s, range_m=(9e5, 11e5), false_alarm_rate=1e-6)
    assert 1.3 < errors_and_nees(radar, snr_db, 120)[1] < 2.8


def test_a_chirp_couples_range_and_rate():
    radar = small_radar({"kind": "linear_fm", "pulse_s": 0.002})
    sky = Sky(radar)
    covariance = Receiver(radar)(sky.dwell(sky.echo(30, 6.1e5, 100)))[0].covariance[0]
    # Receding shifts an up-chirp down, as a longer delay does; a faster target is therefore taken for a nearer one.
    assert covariance[0, 1] / covariance[1, 1] == pytest.approx(-1e9 * 0.002 / 40e3, rel=0.1)


@pytest.mark.parametrize(
    ("waveform", "changes"),
    [
        ({}, {}),
        ({}, {"elements_enu_m": SQUARE, "range_rate_m_s": (0, 400)}),
        ({}, {"dwell_s": 0.1, "range_m": (6e5, 6.5e5), "range_rate_m_s": (0, 40)}),
        ({"kind": "linear_fm"}, {"range_rate_m_s": (0, 400)}),
    ],
)
def test_the_false_alarm_rate_is_the_one_set(waveform, changes):
    radar = small_radar(waveform, false_alarm_rate=0.1, **changes)
    sky, receiver = Sky(radar), Receiver(radar)
    alarms = sum(len(receiver.afresh(sky.dwell())) for _ in range(400))
    assert 20 <= alarms <= 80


def test_the_false_alarm_rate_holds_in_coloured_noise_of_any_level():
    radar = small_radar(false_alarm_rate=0.1)
    sky, receiver, alarms = Sky(radar), Receiver(radar), 0
    for _ in range(400):
        noise = sky.noise()
        samples = (noise + np.roll(noise, 1) + np.roll(noise, 2)) * 10 ** sky.random.uniform(-4, 4)
        alarms += len(receiver.afresh(Dwell(START, samples.astype(np.complex64))))
    assert 20 <= alarms <= 80
