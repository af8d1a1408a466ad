"""Time from arrivals alone, against a stream whose true times are known."""

import numpy as np
import pytest

from orbitdet.hardware.host_clock import HostClock

RATE_HZ, START_S = 240e3, 5000.0


def follow(buffer, duration_s=120, crystal=0.0, losses=(), stalls=(), reported=False, flat_out_from_s=np.inf):
    """The clock; and for each stretch that it let through, its true time, the error in its time, and the sigma."""
    clock, random, losses = HostClock(RATE_HZ), np.random.default_rng(3), dict(losses)
    ends, truths, rows, lost_s, arrival_s = [], [], [], 0.0, 0.0

    def take(verdicts):
        for end, offset_s in verdicts:
            while ends and ends[0] <= end:
                stream_s, true_s = ends.pop(0) / RATE_HZ, truths.pop(0)
                if offset_s is not None:
                    told_s = stream_s + offset_s + clock.revision_s + clock.drift_s(stream_s)
                    rows.append((true_s, told_s - START_S - true_s, clock.sigma_s(stream_s)))

    for filled in range(buffer, round(duration_s * RATE_HZ), buffer):
        for at_s in [at_s for at_s in losses if at_s < filled / RATE_HZ]:
            lost_s += losses.pop(at_s)
            if reported:
                clock.note_overflow()
        full_s = filled / RATE_HZ / (1 + crystal) + lost_s
        free_s = max([full_s] + [at_s + length_s for at_s, length_s in stalls if at_s <= full_s])
        arrival_s = max(arrival_s, min(free_s, flat_out_from_s) + 5e-4 + random.exponential(2e-3))
        for count in sorted({filled - buffer // 2, filled}):  # the scheduler cuts a buffer up
            arrival_s += 2e-4
            ends.append(count)
            truths.append(count / RATE_HZ / (1 + crystal) + lost_s)
            take(clock.observe(count, count / RATE_HZ, START_S + arrival_s))
    take(clock.finish())
    return clock, *np.array(rows).T


@pytest.mark.parametrize(("buffer", "crystal"), [(131072, 0.0), (131072, 80e-6), (8192, -60e-6)])
def test_neither_the_buffer_nor_the_crystal_makes_time_wrong(buffer, crystal):
    clock, true_s, error_s, sigma_s = follow(buffer, 600 if buffer > 1e5 else 200, crystal)
    assert true_s[0] < 0.3 and clock.losses == 0
    assert np.abs(error_s).max() < 0.006 and np.all(np.abs(error_s) < 3 * sigma_s) and sigma_s.max() < 0.005


@pytest.mark.parametrize("reported", [False, True])
def test_lost_samples_are_noticed_and_none_is_let_through_with_the_wrong_time(reported):
    clock, true_s, error_s, _ = follow(8192, 60, losses={20: 0.034, 40: 1.7}, reported=reported)
    assert clock.losses == (0 if reported else 2)
    assert np.abs(error_s).max() < 0.005 and len(true_s) > 0.98 * 2 * 60 * RATE_HZ / 8192


def test_a_busy_computer_is_no_loss():
    clock, true_s, error_s, _ = follow(8192, 40, stalls=[(0, 0.7), (10, 5), (25, 0.2)])
    assert clock.losses == 0 and np.abs(error_s).max() < 0.005 and np.diff(true_s).max() < 0.02


def test_a_stream_that_outruns_the_clock_keeps_its_count_and_owns_up_to_the_crystal():
    clock, _, error_s, sigma_s = follow(131072, 400, crystal=40e-6, flat_out_from_s=3)
    assert not clock.is_live and error_s[-1] == pytest.approx(0.016, abs=0.006)
    assert np.all(np.abs(error_s) < 3 * sigma_s)


def test_a_stream_that_never_kept_time_has_none_to_trust():
    clock, _, _, sigma_s = follow(8192, 20, flat_out_from_s=0)
    assert not clock.is_live and sigma_s.min() >= 1
