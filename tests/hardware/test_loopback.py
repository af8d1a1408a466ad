"""Each measured quantity against the one that was injected."""

import numpy as np
import pytest

from orbitdet.errors import InputError, NoResultError
from orbitdet.radar import Dwell
from support.loopbacks import looped, measured, start_of
from support.radars import SQUARE, Sky, small_radar

RADAR = small_radar(elements_enu_m=SQUARE)


def errors_in_sigmas(found, radio):
    others, ratios = found.channels[1:], (found.gains / (radio.gains / radio.gains[0]))[1:]
    images = (found.images - radio.images) / [one.image_sigma for one in found.channels]
    return {
        "delay": [(found.delay_s - radio.delay_s) / found.delay_sigma_s],
        "frequency": [(found.frequency_offset_hz - radio.frequency_offset_hz) / found.frequency_offset_sigma_hz],
        "rate": [(found.rate_error_ppm - 1e6 * radio.rate_error) / found.rate_error_sigma_ppm],
        "gain": 20 * np.log10(abs(ratios)) / [one.gain_sigma_db for one in others],
        "phase": np.angle(ratios, deg=True) / [one.phase_sigma_deg for one in others],
        "image": images.view(float),
    }


def test_every_quantity_is_found_and_its_sigma_is_honest():
    trials = []
    for seed in range(24):
        radio, dwells = looped(RADAR, seed=seed, clock_error_ppm=10)
        found = measured(RADAR, dwells)
        assert found.delay_sigma_s * RADAR.sample_rate_hz < 1e-3
        assert not found.shares_clock
        trials.append(errors_in_sigmas(found, radio))
    for name in trials[0]:
        errors = np.concatenate([trial[name] for trial in trials])
        assert 0.55 < np.sqrt(np.mean(errors**2)) < 1.45, name


def test_signs_and_sizes_agree_with_a_loopback_made_from_its_formula():
    sky, count, rate_hz = Sky(RADAR), RADAR.dwell_samples, RADAR.sample_rate_hz
    delay_s, offset_hz, rate_error, gains = 3.217e-3, 4321.0, 25e-6, np.array([1, 2j, -0.5, 1 - 1j])
    true_s = np.arange(10 * count) / (rate_hz * (1 + rate_error))
    lines_hz, spectrum = np.fft.fftfreq(count, 1 / rate_hz), np.fft.fft(RADAR.waveform.period) / count
    dwells = []
    for index, part_s in enumerate(np.split(true_s, 10)):
        signal = np.exp(2j * np.pi * np.outer(part_s - delay_s, lines_hz)) @ spectrum
        signal *= 20 * np.exp(2j * np.pi * offset_hz * part_s)
        dwells.append(Dwell(start_of(RADAR, index * count), (np.outer(signal, gains) + sky.noise()) / 100))
    found = measured(RADAR, dwells)
    assert found.delay_s == pytest.approx(delay_s, abs=0.002 / rate_hz)
    assert found.frequency_offset_hz * (1 + rate_error) == pytest.approx(offset_hz, abs=0.05)
    assert found.rate_error_ppm == pytest.approx(25, abs=0.3)
    assert found.gains == pytest.approx(gains, rel=3e-3)


def test_a_shared_clock_is_recognised():
    assert measured(RADAR, looped(RADAR, clock_error_ppm=0)[1]).shares_clock


def test_a_missing_clipped_or_unsteady_loopback_is_refused():
    good = looped(RADAR)[1]
    late = [Dwell(one.start_tai_ns + 30_000 * (n % 3), one.samples) for n, one in enumerate(good)]
    for dwells, cause in (
        ([], "no whole dwell"),
        (looped(RADAR, snr_db=-60)[1], "no loopback signal: the waveform"),
        ([Dwell(one.start_tai_ns, 0 * one.samples) for one in good], "no loopback signal"),
        ([Dwell(one.start_tai_ns, one.samples * [1, 1, 0, 1]) for one in good], "in channel 2"),
        (looped(RADAR, headroom_db=-6)[1], "clipped in 12 of 12"),
        (late, "delay wanders"),
    ):
        with pytest.raises(NoResultError, match=cause):
            measured(RADAR, dwells)


def test_a_chirp_is_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"waveform\.kind=awpn"):
        measured(small_radar({"kind": "linear_fm"}), [])
