import numpy as np
import pytest

from orbitdet import InputError
from orbitdet.astro.time import DAY_NS
from orbitdet.radar import Waveform, WaveformSettings


def generate(**keys):
    return Waveform.generate(WaveformSettings(**{"bandwidth_hz": 1e4, "period_s": 0.2} | keys), 2e5, 0)


def frequency_hz(waveform):
    return np.angle(waveform.period[1:] * waveform.period[:-1].conj()) * waveform.sample_rate_hz / (2 * np.pi)


def test_awpn_has_unit_modulus_and_low_sidelobes():
    waveform = generate(kind="awpn")
    correlation = np.abs(np.fft.ifft(np.abs(np.fft.fft(waveform.period)) ** 2)) / len(waveform.period)
    assert np.abs(waveform.period) == pytest.approx(1, abs=1e-6)
    assert 20 * np.log10(correlation[60:-60].max()) < -40
    assert waveform.rms_bandwidth_hz == pytest.approx(1e4 / np.sqrt(12), rel=0.03)
    assert waveform.ridge is None


def test_the_frequency_modulations_follow_their_laws():
    phase = (np.arange(39_999) + 0.5) / 40_000
    assert frequency_hz(generate(kind="sinusoidal_fm")) == pytest.approx(5e3 * np.sin(2 * np.pi * phase), abs=0.1)
    assert frequency_hz(generate(kind="linear_fm")) == pytest.approx(1e4 * (phase - 0.5), abs=0.1)


@pytest.mark.parametrize("pulse_s", [0.2, 0.02])
def test_a_chirps_ridge_has_the_slope_of_its_sweep(pulse_s):
    waveform = generate(kind="linear_fm", pulse_s=pulse_s)
    assert waveform.mean_power == pytest.approx(pulse_s / 0.2)
    assert waveform.ridge.delay_step_s == pytest.approx(pulse_s / 1e4 / 0.2, rel=1e-3)


def test_the_place_in_the_period_is_exact_after_years():
    waveform = generate(kind="linear_fm")
    assert waveform.position(3650 * DAY_NS + 12_500) == 2.5
    assert np.array_equal(waveform.at(-5000, 80_002), np.roll(np.tile(waveform.period, 3), 1)[:80_002])


@pytest.mark.parametrize("keys", [{"bandwidth_hz": 3e5}, {"pulse_s": 0.3}, {"pulse_s": 1e-5}, {"period_s": 3000}])
def test_an_impossible_waveform_names_its_key(keys):
    with pytest.raises(InputError, match=f"waveform.{next(iter(keys))}"):
        generate(**keys)
