"""A receiver that is not flat: each channel has a filter of its own."""

import numpy as np
import pytest
import scipy.signal

from orbitdet.formats.results.calibration import read_calibration, write_calibration
from orbitdet.hardware.conditioning import Conditioner
from orbitdet.hardware.response import response_at
from orbitdet.pipeline.radar import build_channel
from orbitdet.radar import Candidate, Dwell, PeakSearch
from support.flowgraphs import DWELL, START
from support.loopbacks import looped, measured, start_of
from support.programs import small_scenario

FILTERS = [scipy.signal.butter(3, 0.7), scipy.signal.cheby1(3, 1.0, 0.8), ([1, 0, 0.3j], [1])]


def filtered(samples):
    return np.column_stack([scipy.signal.lfilter(*one, column) for one, column in zip(FILTERS, samples.T, strict=True)])


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    return small_scenario(tmp_path_factory.mktemp("response"), {"waveform.bandwidth_hz": 20e3})


@pytest.fixture(scope="module")
def bench(scenario):
    channel = build_channel(scenario)
    radar, random = channel.radar, np.random.default_rng(2)
    noise = 0.003 * random.normal(size=(17 * DWELL, 6)).view(complex)
    heard = filtered(0.3 * radar.waveform.at(START, 17 * DWELL)[:, None] + noise).astype(np.complex64)
    return channel, measured(
        radar, [Dwell(start_of(radar, n * DWELL), heard[n * DWELL :][:DWELL]) for n in range(1, 17)]
    )


def test_the_response_is_that_of_each_filter_and_is_stored(bench, tmp_path):
    _, found = bench
    cycles, ratios = np.linspace(-0.3, 0.3, 41), []
    for one, channel, gain in zip(FILTERS, found.channels, found.gains, strict=True):
        own = gain * response_at(channel.taps, cycles) * np.exp(-2j * np.pi * cycles * found.delay_s * 50e3)
        ratios.append(own / scipy.signal.freqz(*one, 2 * np.pi * cycles)[1])
    assert np.abs(np.array(ratios) / ratios[0][20] - 1).max() < 0.01
    assert abs(found.frequency_offset_hz) < 4 * found.frequency_offset_sigma_hz < 0.01
    write_calibration(tmp_path / "calibration.json", found)
    assert read_calibration(tmp_path / "calibration.json") == found


def test_an_echo_with_doppler_has_its_true_range_only_once_the_response_is_undone(bench, scenario):
    channel, found = bench
    flat = found.replace(channels=tuple(one.replace(response=()) for one in found.channels))
    radar, start_ns = channel.radar, START + 100 * 10**9
    ideal, motion = channel.simulate(start_ns), Candidate(*channel.returns(start_ns)[0].path[:3])
    spoilt = Dwell(start_ns, filtered(ideal.samples).astype(np.complex64))
    dwells = [ideal, *(Conditioner(radar, one, None).process(spoilt) for one in (found, flat))]
    # The front end would learn the filter from so strong an echo, and hide what the calibration does.
    bare = build_channel(scenario.changed({"radar.front_end": False})).radar
    best, equalised, plain = (PeakSearch(bare).process(dwell, [motion])[0] for dwell in dwells)
    sigma_m = best.covariance[0, 0, 0] ** 0.5
    assert abs(equalised.values[0, 0] - best.values[0, 0]) < sigma_m < abs(plain.values[0, 0] - best.values[0, 0]) / 3
    assert best.snr_db[0] - equalised.snr_db[0] < 0.5 < best.snr_db[0] - plain.snr_db[0]


def test_a_flat_radio_is_left_alone(bench):
    radar = bench[0].radar
    assert [one.response for one in measured(radar, looped(radar)[1]).channels] == [()] * 3
