"""Sigmas where the replica is not quite the echo, as with a noisy reference or a stock filter."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import fftconvolve, firwin

from orbitdet.radar import Candidate, Dwell, PeakSearch
from support.radars import START, Sky, small_radar


def measured(waveform, reference_db=np.inf, corner_hz=None):
    """The errors of range and rate in sigmas, and the notes."""
    radar = small_radar(waveform, dwell_s=0.02, range_rate_m_s=(-300, 300))
    sky, search, period, errors = Sky(radar), PeakSearch(radar), radar.waveform.period, []
    for _ in range(40):
        noisy = period + 10 ** (-reference_db / 20) * sky.noise()[: len(period), 0]
        given = radar.with_waveform(replace(radar.waveform, period=noisy.astype(np.complex64)))
        given.is_filtered = True
        search.retune(given)
        truth = 9e5 + sky.random.uniform(0, 3000), 50.0
        samples = sky.dwell(sky.echo(30, *truth)).samples
        if corner_hz:
            samples = fftconvolve(samples, firwin(41, corner_hz, fs=radar.sample_rate_hz)[:, None], "same")
        (found,) = search.process(Dwell(START, samples.astype(np.complex64)), [Candidate(truth[0] + 100, 50.0, 0.0)])
        errors.append((found.values[0] - truth) / np.sqrt(found.covariance[0].diagonal()))
    return np.sqrt(np.mean(np.square(errors), axis=0)), search.notes()


def test_a_clean_replica_keeps_its_sigmas():
    errors, notes = measured({})
    assert errors == pytest.approx([1, 1], abs=0.3) and not notes


@pytest.mark.parametrize(
    ("waveform", "fault", "most"),
    [
        ({"bandwidth_hz": 10e3}, {"reference_db": 20}, 1.4),
        ({"bandwidth_hz": 10e3}, {"reference_db": 10}, 2.0),
        ({"kind": "linear_fm", "bandwidth_hz": 20e3}, {"reference_db": 20}, 1.4),
        ({}, {"corner_hz": 10e3}, 1.4),
    ],
)
def test_a_blunt_peak_widens_the_sigmas_and_is_noted(waveform, fault, most):
    errors, (note,) = measured(waveform, **fault)
    assert errors.max() < most and "narrower band than the replica" in note
