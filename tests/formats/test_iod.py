"""The IOD lines of optical observers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitdet import InputError, OrbitdetWarning
from orbitdet.astro import parse_time
from orbitdet.formats import read_tracking
from orbitdet.observations import Link, Quantity
from orbitdet.session._inputs import load_measurements
from support.files import network_of, saved


def line(position="25 1230500-104530 18", time="20240719211005125 27"):
    return f"43210 18 020C   0042 G {time} {position} S+050 10\n"


def read(text, *saving):
    return read_tracking([saved(text, *saving)], network_of("42")).observations[0]


@pytest.mark.parametrize(
    ("position", "first", "sigma_deg"),
    [
        ("15 1230300-104518 29", Quantity.RIGHT_ASCENSION, 20 / 3600),
        ("25 1230500-104530 18", Quantity.RIGHT_ASCENSION, 1 / 60),
        ("35 12305  -10755  56", Quantity.RIGHT_ASCENSION, 0.05),
        ("75 1230300-107550 17", Quantity.RIGHT_ASCENSION, 0.1),
        ("4  1873730-104518 29", Quantity.AZIMUTH, 20 / 3600),
        ("50 1873750-104530 18", Quantity.AZIMUTH, 1 / 60),
        ("6  1876250-107550   ", Quantity.AZIMUTH, np.nan),
    ],
)
def test_every_format_gives_the_same_angles(position, first, sigma_deg):
    found = read(line(position))
    assert (found.link, found.quantities[0]) == (Link("42", None), first)
    assert found.tai_ns[0] == parse_time("2024-07-19T21:10:05.125")
    assert np.degrees(found.values[0]) == pytest.approx([187.625, -10.755], abs=1e-5)
    assert np.degrees(found.covariance[0, 1, 1] ** 0.5) == pytest.approx(sigma_deg, nan_ok=True)


def test_an_older_equinox_is_precessed():
    # 3C 273 is catalogued at 12 26 33.2 +02 19 43 for 1950, and at 12 29 06.7 +02 03 09 for 2000.
    older, newer = read(line("14 1226332+021943 18")), read(line("15 1229067+020309 18"))
    assert np.degrees(older.values - newer.values) * 3600 == pytest.approx(np.zeros((1, 2)), abs=2)


@given(
    st.integers(0, 24 * 60_000 - 1),
    st.integers(-90 * 6000, 90 * 6000),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_any_position_is_read_however_the_line_was_saved(around, up, squeezed, encoding):
    text = line(
        f"25 {around // 60_000:02d}{around % 60_000:05d}{'+-'[up < 0]}{abs(up) // 6000:02d}{abs(up) % 6000:04d} 18"
    )
    (ra, dec), expected = (
        read(" ".join(text.split()) if squeezed else text, encoding, "\r\n").values[0],
        np.radians([around / 4000, up / 6000]),
    )
    assert abs(np.exp(1j * ra) * np.cos(dec) - np.exp(1j * expected[0]) * np.cos(expected[1])) < 2e-7
    assert dec == pytest.approx(expected[1], abs=2e-7)


@pytest.mark.filterwarnings("ignore::orbitdet.OrbitdetWarning")
@given(st.integers(0, 140), st.integers(0, 5), st.text("0679 +-X\n", max_size=3))
def test_damage_is_read_or_named(at, length, put):
    path = saved((2 * line())[:at] + put + (2 * line())[at + length :])
    try:
        assert all(np.isfinite(each.values).all() for each in read_tracking([path]).observations)
    except InputError as error:
        assert error.path == path


def test_a_mail_around_the_lines_is_skipped_and_a_bad_line_is_not():
    with pytest.warns(OrbitdetWarning, match="not in IOD format"):
        assert len(read(f"Clear skies tonight.\n{line()}Regards")) == 1
    with pytest.raises(InputError, match="line 2: 1275000-104530 is no position"):
        read(line() + line("25 1275000-104530 18"))


def test_the_stated_error_of_time_reaches_a_station_that_has_none():
    for stated, expected_s in ((None, 0.2), (0.01, 0.01)):
        scenario = network_of("42").changed({"station.time_sigma_s": stated})
        assert load_measurements([saved(line())], scenario, None)[1].station[0].time_sigma_s == expected_s
