import numpy as np
import pytest
from scipy import stats

from orbitdet.radar import Candidate, kernels
from support.radars import START, small_radar


@pytest.mark.parametrize("frequency", [0.0, 0.11, -0.3, 0.42])
def test_a_moving_delay_of_a_tone_matches_the_formula(frequency):
    source = np.exp(2j * np.pi * frequency * np.arange(6000)).astype(np.complex64)
    position, cycles = np.array([500.3, -5e-5, 1e-9, 1e-14]), np.array([0.25, 1.37, 2e-7, 1e-12])
    x, value, slope = np.arange(5001) - 5001 / 2, np.empty(5001, np.complex64), np.empty(5001, np.complex64)
    kernels.delay_and_shift(source, kernels.VALUE_TAPS, position, cycles, value)
    kernels.delay_and_shift(source, kernels.SLOPE_TAPS, position, cycles, slope)
    place = np.arange(5001) + np.polyval(position[::-1], x)
    expected = np.exp(2j * np.pi * (frequency * place + np.polyval(cycles[::-1], x)))
    assert np.std(value - expected) < 5e-4 + 6e-3 * abs(frequency)
    assert np.std(slope - 2j * np.pi * frequency * expected) < 0.01


@pytest.mark.parametrize("table", [kernels.VALUE_TAPS, kernels.SLOPE_TAPS], ids=["value", "slope"])
@pytest.mark.parametrize(("rate_m_s", "margin"), [(0.0, 0), (-25.0, 0), (40.0, 700)])
def test_a_slow_targets_replica_from_repeated_periods_is_the_same(rate_m_s, margin, table, monkeypatch):
    radar, motion = small_radar({"period_s": 0.00571}, dwell_s=0.5), Candidate(812_345.0, rate_m_s, 0.3)
    with monkeypatch.context() as patch:
        patch.setattr(radar, "echo_of", None)
        quick = radar.unblanked_replica(START + 12_345, motion, table, margin)
    monkeypatch.setattr(kernels, "HELD_SAMPLES", 0.0)
    plain = radar.unblanked_replica(START + 12_345, motion, table, margin)
    assert np.linalg.norm(quick - plain) < 1e-3 * np.linalg.norm(plain)


def test_samples_from_outside_the_source_are_silence():
    out = np.empty(640, np.complex64)
    kernels.delay_and_shift(
        np.ones(300, np.complex64), kernels.VALUE_TAPS, np.array([-100.0, 0, 0, 0]), np.zeros(4), out
    )
    assert not out[:100].any() and not out[400:].any()
    assert out[200:300] == pytest.approx(1, abs=1e-3)


def test_noise_is_white_and_gaussian_into_the_tails():
    noise = np.empty((2_000_000, 2), np.complex64)
    kernels.fill_noise(noise, np.uint64(7))
    flat = noise.ravel().astype(complex)
    assert stats.kstest(flat.real[:200_000] * np.sqrt(2), "norm").pvalue > 0.01
    for level in (1, 5, 10, 13):
        assert stats.binomtest(int(np.sum(abs(flat) ** 2 > level)), len(flat), np.exp(-level)).pvalue > 0.002
    assert abs(np.mean(flat**2)) < 0.003
    assert np.max(np.abs(np.fft.fft(flat)) ** 2) / len(flat) < np.log(len(flat)) + 6
