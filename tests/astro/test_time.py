import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitdet import InputError
from orbitdet.astro import format_utc, parse_time
from orbitdet.astro.time import SECOND_NS, tai_from_unix, unix_from_tai


def test_a_leap_second_is_elapsed_time():
    before, within, after = (
        parse_time(text) for text in ("2016-12-31T23:59:59.5Z", "2016-12-31T23:59:60.5Z", "2017-01-01T00:00:00.5Z")
    )
    assert (within - before, after - within) == (SECOND_NS, SECOND_NS)
    assert format_utc(within) == "2016-12-31T23:59:60.500000000Z"


def test_the_scales_differ_by_their_published_offsets():
    text = "2025-03-14T12:00:00"
    offsets_s = [(parse_time(text) - parse_time(text, scale)) / 1e9 for scale in ("TAI", "GPS", "TT")]
    assert offsets_s == [37, 18, 69.184]


@pytest.mark.parametrize(
    "text",
    ["1995-029T02:38:00", "1995-01-29 02:38", "1995-01-29t03:38:00,0+01:00", "1995-01-28T21:08:00-0530"],
)
def test_spellings_of_one_instant(text):
    assert format_utc(parse_time(text), 0) == "1995-01-29T02:38:00Z"


@pytest.mark.parametrize(
    "text", ["2025-02-30", "2025-366", "2025-03-14T23:59:60", "2025-03-14T24:01", "noon", "0001-01-01"]
)
def test_impossible_times_are_refused(text):
    with pytest.raises(InputError, match=text):
        parse_time(text)


@given(st.integers(-(10**18), 4 * 10**18))
def test_text_keeps_every_nanosecond(tai_ns):
    assert parse_time(format_utc(tai_ns)) == tai_ns


def test_unix_time_converts_as_arrays():
    unix_ns = np.array([1_483_228_799, 1_483_228_800]) * SECOND_NS
    assert list((tai_from_unix(unix_ns) - unix_ns) // SECOND_NS) == [36, 37]
    assert list(unix_from_tai(tai_from_unix(unix_ns))) == list(unix_ns)
