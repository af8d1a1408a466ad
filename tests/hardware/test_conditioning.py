"""The conditioner, against the same dwells through no radio at all."""

import numpy as np
import pytest

from orbitdet.errors import InputError
from orbitdet.hardware.conditioning import Conditioner
from orbitdet.radar import Dwell
from support.loopbacks import looped, measured, start_of, unbroken_run, virtual_radio
from support.radars import SQUARE, START, Receiver, Sky, small_radar

RADAR = small_radar(elements_enu_m=SQUARE, dwell_s=0.02)
SNR_DB = 35
AMPLITUDE = np.sqrt(10 ** (SNR_DB / 10) / (RADAR.channels * RADAR.dwell_samples))


def calibration_of(**settings):
    return measured(RADAR, looped(RADAR, count=30, **settings)[1])


def power(dwell):
    return np.mean(np.abs(dwell.samples) ** 2)


@pytest.mark.parametrize("shape", [{}, {"kind": "linear_fm"}, {"pulse_s": 0.003}])
def test_leakage_clutter_and_dc_are_cancelled_by_sixty_decibels(shape):
    radar = small_radar(shape, elements_enu_m=SQUARE, dwell_s=0.02)
    for seed in range(3):
        settings, dwell = {"seed": seed, "clock_error_ppm": 10}, Sky(radar, seed).dwell()
        calibration = calibration_of(**settings)
        # The same gain for both, so that the one without leakage shows the noise floor.
        leaky = virtual_radio(radar, AMPLITUDE, leaks=True, **settings)
        quiet = virtual_radio(radar, AMPLITUDE, leaks=True, **settings)
        quiet._leakage = None
        raw, floor = (Dwell(START, radio.receive(dwell)[1]) for radio in (leaky, quiet))
        cleaned, floor = (Conditioner(radar, calibration, 20e3).process(one) for one in (raw, floor))
        assert power(raw) > 1e5 * radar.waveform.mean_power * power(floor)
        assert power(cleaned) - power(floor) < 1e-6 * power(raw)  # what is left is weaker than the echo


@pytest.mark.parametrize("is_calibrated", [False, True])
def test_leakage_is_found_again_when_the_radio_is_not_as_calibrated(is_calibrated):
    calibration = calibration_of(seed=7) if is_calibrated else None
    sky, radio = Sky(RADAR), virtual_radio(RADAR, AMPLITUDE, leaks=True, delay_samples=150)
    dwell = Dwell(START, radio.receive(sky.dwell(sky.echo(SNR_DB, 8e5, 300)))[1])
    (detection,) = Receiver(RADAR)(Conditioner(RADAR, calibration, 20e3).process(dwell))
    assert detection.snr_db[0] > SNR_DB - 7  # the channels' phases are wrong


@pytest.mark.parametrize("rate_m_s", [0.0, 2.0, -700.0])
def test_a_satellite_is_measured_as_through_an_ideal_radio_even_at_rest(rate_m_s):
    radar = small_radar({"period_s": 0.02}, elements_enu_m=SQUARE, dwell_s=0.02)
    settings, sky, receiver = {"clock_error_ppm": 20}, Sky(radar), Receiver(radar)
    conditioner = Conditioner(radar, calibration_of(**settings), 20e3)
    radio = virtual_radio(radar, AMPLITUDE, leaks=True, **settings)
    shifts, losses_db = [], []
    for _ in range(16):
        ideal = sky.dwell(sky.echo(SNR_DB, 9e5, rate_m_s))
        (clean,) = receiver.afresh(ideal)
        (found,) = receiver.afresh(conditioner.process(Dwell(START, radio.receive(ideal)[1])))
        shifts.append((found.values[0] - clean.values[0]) / np.sqrt(clean.covariance[0].diagonal()))
        losses_db.append(clean.snr_db[0] - found.snr_db[0])
    assert np.mean(losses_db) < 1  # quantisation, the taps and what is left of the leakage
    biases = np.abs(np.mean(shifts, axis=0))
    assert np.all(biases[[0, 2, 3]] < 0.5)
    # The 47 copies take their share of the echo's turning too: about that share of a rate of a quarter cell.
    assert biases[1] * np.sqrt(clean.covariance[0, 1, 1]) < 47 / radar.dwell_samples * radar.resolution()[1] / 4
    assert np.all(np.std(shifts, axis=0) < 1)


@pytest.mark.parametrize("rate_m_s", [-700.0, 55.0, 620.0])
def test_with_two_periods_in_a_dwell_cancelling_pulls_the_rate_by_under_a_hundredth_of_a_cell(rate_m_s):
    sky = Sky(RADAR)
    (found,) = Receiver(RADAR)(Conditioner(RADAR, None, 20e3).process(sky.dwell(sky.echo(55, 9e5, rate_m_s))))
    assert found.values[0, 1] == pytest.approx(rate_m_s, abs=RADAR.resolution()[1] / 100)


def test_a_long_run_keeps_true_time_although_the_count_of_samples_drifts():
    settings, sky, count = {"clock_error_ppm": 50, "tuning_error_hz": 0}, Sky(RADAR), 40
    conditioner = Conditioner(RADAR, calibration_of(**settings), 20e3)
    radio = virtual_radio(RADAR, AMPLITUDE, leaks=True, **settings)

    def arriving(start):
        return sky.dwell(AMPLITUDE * np.outer(sky.signal(9e5, start=start), np.ones(4)), start=start)

    conditioner.stamps.add(START)
    dwell = unbroken_run(RADAR, radio, arriving, count)[-2]
    (found,) = Receiver(RADAR)(conditioner.process(dwell))
    assert abs(radio.rate_error) * count * RADAR.dwell_samples > 2
    assert found.values[0, 0] == pytest.approx(9e5, abs=4 * np.sqrt(found.covariance[0, 0, 0]))


def test_a_strong_satellite_is_not_taken_for_leakage():
    sky = Sky(RADAR)
    dwell = sky.dwell(sky.echo(60, 9e5))
    assert power(Conditioner(RADAR, None, 20e3).process(dwell)) > 0.98 * power(dwell)


def test_after_an_overflow_the_radio_stamps_the_next_sample_that_it_delivers():
    sky, length = Sky(RADAR), RADAR.dwell_samples
    radio = virtual_radio(RADAR, 1.0, overflow_rate=0.3)
    starts = [start_of(RADAR, n * length) for n in range(30)]
    stamps, pieces = zip(*(radio.receive(sky.dwell(start=start), ends_run=False) for start in starts), strict=True)
    is_cut = [len(piece) < 0.91 * length for piece in pieces]
    assert 3 < sum(is_cut) < 18
    assert list(stamps) == [start if lost else None for start, lost in zip(starts, [True, *is_cut], strict=False)]


def test_too_much_clutter_for_the_dwell_is_refused():
    with pytest.raises(InputError, match=r"lower receiver\.clutter_range_m"):
        Conditioner(RADAR, None, 5e5)
