"""The bench test's judgement, on cables made with NumPy."""

import re

import numpy as np
import pytest
import scipy.signal

from orbitdet.errors import InputError
from orbitdet.pipeline.bench.cable import Capture
from orbitdet.pipeline.bench.programme import Programme
from orbitdet.pipeline.bench.verdict import judge
from support.flowgraphs import DWELL, RATE_HZ
from support.programs import small_scenario

BENCH = {
    "source.kind": "zeromq",
    "target": [],
    "radar.elements_enu_m": [[0, 0, 0]],
    "radar.range_rate_m_s": [-900, 900],
    "waveform.bandwidth_hz": 20e3,
    "receiver.cancel": False,
    "bench.dwells": 30,
    "bench.latency_s": 0.2,
}


@pytest.fixture(scope="module")
def programme(tmp_path_factory):
    return Programme(small_scenario(tmp_path_factory.mktemp("bench"), BENCH))


def cable(programme, gain=0.3, noise=1e-3, delay=2345, offset_hz=-71.0, phases=(0,)):
    sent = np.roll(programme.samples, delay) * np.exp(
        2j * np.pi * offset_hz / RATE_HZ * np.arange(len(programme.samples))
    )
    hiss = np.random.default_rng(4).normal(0, noise / 2**0.5, (len(sent), 2 * len(phases))).view(complex)
    return gain * sent[:, None] * np.exp(1j * np.array(phases)) + hiss + 0.004


def verdict(programme, samples, *stamps):
    return judge(programme, Capture(np.ascontiguousarray(samples, np.complex64), list(stamps)))


def test_a_sound_radio_passes_and_its_cost_is_that_of_its_noise(programme):
    own_rms = 0.3 * np.std(programme.samples[programme.pass_start : programme.end]) / 2**0.5  # half is the echo
    result = verdict(programme, scipy.signal.lfilter([0.8, 0.2j], 1, cable(programme), axis=0))
    assert result.problems == () and result.comparison.detected == 30 and result.comparison.loss_db < 0.3
    assert result.calibration.frequency_offset_hz == pytest.approx(-71, abs=0.01)
    assert result.solution.fits[0].trustworthy and "random draw" in result.notes[0]
    noisy = verdict(programme, cable(programme, noise=own_rms))
    assert noisy.calibration.delay_s * RATE_HZ == pytest.approx(2345, abs=0.01)
    assert noisy.comparison.loss_db == pytest.approx(3.0, abs=0.3)


def test_the_built_in_pass_fills_the_window_and_no_more(programme):
    rates_m_s = [programme.truth(start_ns)[0, 1] for start_ns in programme.starts_tai_ns]
    assert -900 <= rates_m_s[0] < -800 and 800 < rates_m_s[-1] <= 900


def test_an_array_takes_turns_and_its_directions_are_judged(tmp_path):
    programme = Programme(
        small_scenario(tmp_path, {"source.kind": "zeromq", "source.dwell_interval_s": 8, "target.snr_db": 30})
    )
    heard = cable(programme, phases=(0.3, 2.0, -1.1))
    assert verdict(programme, heard).problems == ()
    heard[programme.pass_start :, 1] *= np.exp(0.3j)
    assert "the bias in east cosine" in " ".join(verdict(programme, heard).problems)


def clipped(samples, level):
    return np.clip(samples.view(float), -level, level).view(complex)


def silenced(samples, first):
    return np.concatenate(
        [samples[:first], np.random.default_rng(1).normal(0, 1e-3, (len(samples) - first, 2)).view(complex)]
    )


def drifting(samples, first):
    return samples * np.exp(2j * np.pi * 2.0 / RATE_HZ * np.maximum(np.arange(len(samples)) - first, 0))[:, None]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda one: cable(one, gain=0), "no signal came through the cable"),
        (lambda one: silenced(cable(one), one.pass_start + 9 * DWELL), "the signal vanished"),
        (lambda one: clipped(cable(one, gain=4), 1.0), "the input is clipped"),
        (lambda one: scipy.signal.lfilter([0.9, 0.1], 1, clipped(cable(one), 0.1), axis=0), "the input is clipped"),
        (lambda one: np.delete(cable(one), one.pass_start + 7777, 0), "dropped.* 1 sample.* early"),
        (
            lambda one: np.delete(cable(one), np.arange(4096) + one.pass_start + 7777, 0),
            "dropped.* 4096 sample.* early",
        ),
        (
            lambda one: np.delete(cable(one), np.arange(300) + one.marker_start - 5000, 0),
            "dropped.* 300 sample.* early",
        ),
        (lambda one: np.insert(cable(one), [one.pass_start + 9000] * 50, 0, 0), "dropped.* 50 sample.* late"),
        (lambda one: cable(one)[: one.end - 5 * DWELL], "dropped.* ended early"),
        (lambda one: cable(one, noise=0.12), "times the bound.* the radio cost"),
        (lambda one: drifting(cable(one), one.pass_start), "the bias in range rate .* has moved since"),
    ],
)
def test_a_fault_fails_and_is_named(programme, spoil, cause):
    assert re.search(cause, "; ".join(verdict(programme, spoil(programme)).problems))


def test_an_overflow_fails_whether_or_not_it_has_a_time_stamp(programme):
    at = programme.pass_start + 7777
    heard = np.delete(cable(programme), np.arange(333) + at, 0)
    stamped = verdict(programme, heard, (0, 0.0), (at, at + 333.0))
    assert "overflowed 1 time(s), which took 1 dwell(s)" in stamped.problems[0] and stamped.comparison.detected == 29
    assert "did not say by how much" in verdict(programme, heard, (0, None), (at, None)).problems[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"source.kind": "simulation"}, "needs a radio"),
        ({"beacon.enabled": True}, "no transmitter"),
        ({"radar.range_m": [10e3, 90e3]}, "too near for any satellite"),
        ({"radar.range_rate_m_s": [20e3, 21e3]}, "no built-in pass fits"),
    ],
)
def test_what_cannot_be_played_is_refused(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        Programme(small_scenario(tmp_path, BENCH | changes))
