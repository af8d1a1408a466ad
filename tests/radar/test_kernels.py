import numpy as np
import pytest
from scipy import stats

from orbitdet.radar import kernels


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
