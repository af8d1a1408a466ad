import numpy as np
import pytest
from gnuradio.orbitdet import _tags
from gnuradio.orbitdet._dwells import DwellAssembler
from hypothesis import given
from hypothesis import strategies as st

from orbitdet import InputError
from orbitdet.astro import parse_time

RATE_HZ, SAMPLE_NS = 1000.0, 1_000_000


def assemble(count, times, cuts=(), history=0, start=None):
    """Feed samples 1, 2, ... with `times` as {index: (nanoseconds, lead-in)}. Dwells are four samples long."""
    assembler, dwells, first = DwellAssembler(RATE_HZ, 4, 1, start, history), [], 0
    samples = np.arange(1, count + 1, dtype=np.complex64)[:, None]
    while first < count:
        if first in times:
            assembler.set_time(*times[first])
        stop = min(index for index in (count, first + assembler.wanted, *cuts, *times) if index > first)
        if whole := assembler.add(samples[first:stop]):
            dwells.append((whole[0], whole[1].real.ravel().tolist()))
        first = stop
    return dwells, assembler.dropped


@given(st.sets(st.integers(0, 30)))
def test_gaps_lead_ins_and_history_come_out_the_same_however_the_stream_is_cut(cuts):
    times = {0: (0, 3), 13: (100 * SAMPLE_NS, 0), 19: (200 * SAMPLE_NS, 1)}
    expected = [
        (3 * SAMPLE_NS, [2, 3, 4, 5, 6, 7]),
        (7 * SAMPLE_NS, [6, 7, 8, 9, 10, 11]),
        (100 * SAMPLE_NS, [0, 0, 14, 15, 16, 17]),
        (201 * SAMPLE_NS, [0, 20, 21, 22, 23, 24]),
    ]
    assert assemble(25, times, cuts, history=2) == (expected, 3)


def test_a_tag_that_agrees_with_the_predicted_time_is_no_gap_but_sets_the_clock():
    dwells, dropped = assemble(8, {0: (0, 0), 2: (2 * SAMPLE_NS + 7, 0)})
    assert (dwells, dropped) == ([(0, [1, 2, 3, 4]), (4 * SAMPLE_NS + 7, [5, 6, 7, 8])], 0)


@pytest.mark.parametrize("jump", [1, -1])
def test_a_jump_of_one_sample_breaks_the_dwell(jump):
    tai_ns = (2 + jump) * SAMPLE_NS
    assert assemble(6, {0: (0, 0), 2: (tai_ns, 0)}) == ([(tai_ns, [3, 4, 5, 6])], 1)


def test_samples_without_a_tag_are_timed_from_the_start_or_refused():
    assert assemble(4, {}, start=55) == ([(55, [1, 2, 3, 4])], 0)
    with pytest.raises(InputError, match="no rx_time tag"):
        assemble(4, {})


@pytest.mark.parametrize("text", ["2025-03-14T09:10:00.999999999", "2016-12-31T23:59:60.5", "2017-01-01T00:00:00.5"])
def test_time_tags_keep_nanoseconds_and_leap_seconds(text):
    assert _tags.read_time(_tags.time_tags(parse_time(text), 1e6, 1e9)) == parse_time(text)
