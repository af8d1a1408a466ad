import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitdet import InputError
from orbitdet.astro import Earth, parse_time
from orbitdet.formats import read_tracking, write_csv
from orbitdet.observations import FIXES, Link
from support.files import network_of, saved

T = "2025-03-14T21:10:05.5Z"


def read(text, *stations):
    return read_tracking([saved(text)], network_of(*stations or "A")).observations


@given(
    st.lists(st.floats(1e5, 4e7), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), ("|", ".")]),
    st.sampled_from([("range_m", 1), ("RANGE_KM", 1e3), ('"Range (km)"', 1e3), ("rangeKm", 1e3)]),
    st.sampled_from(["", "Pass 3, time and range\n\n", "sep=;\n", "# "]),
)
def test_every_dialect_gives_the_same_ranges(ranges_m, dialect, column, title):
    (delimiter, mark), (name, m_per_unit) = dialect, column
    rows = [
        f"{T[:17]}{i:02d}{delimiter}{value / m_per_unit:.8f}".replace(".", mark) for i, value in enumerate(ranges_m)
    ]
    (found,) = read("\n\n".join([f"{title}Time{delimiter}{name}", *reversed(rows), delimiter]))
    assert found.link == Link("A", "A")
    assert found.values[:, 0] == pytest.approx(ranges_m, abs=1e-4)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("time", "2025-073T21:10:05.5"),
        ("time", "2025/3/14 22:10:05.5 +01:00"),
        ("time", "14.03.2025 21:10:05,5"),
        ("time", "3/14/2025 9:10:05.5 PM"),
        ("epoch", "14 Mar 2025 21:10:05.500 UTC"),
        ("Time (UTC)", "March 14, 2025 21:10:05.5"),
        ("time", "20250314T211005.5Z"),
        ("date;time", "2025-03-14;21:10:05.5"),
        ("time_gps", "2025-03-14 21:10:23.5"),
        ("mjd", "60748,882008101851852"),
        ("jd", "2460749.382008101851852"),
        ("unix_s", "1741986605.5"),
    ],
)
def test_dates_in_other_spellings(header, cell):
    assert read(f"{header};range_m\n{cell};1e6")[0].tai_ns[0] == parse_time(T)


def test_one_date_settles_the_order_of_day_and_month_for_all():
    (found,) = read("time,range_m\n12/03/2025 00:00:00,1\n13/03/2025 00:00:00,2")
    assert found.tai_ns[0] == parse_time("2025-03-12")


def test_rows_choose_their_link_and_may_carry_sigmas():
    text = f"""time,station,transmitter,range_km,range_sigma_m,freq_MHz
    {T},a,,"1,000.5",3,
    {T},A,B,2000,,
    {T},B,,n/a,,437.1"""
    two_way, bistatic, one_way = read(text, "A", "B")
    assert [each.link for each in (two_way, bistatic, one_way)] == [Link("A", "A"), Link("A", "B"), Link("B", None)]
    assert (two_way.values[0, 0], two_way.covariance[0, 0, 0], one_way.values[0, 0]) == (1000500, 9, 437.1e6)
    assert np.isnan(bistatic.covariance[0, 0, 0])


def test_a_fix_at_rest_on_the_earth_turns_with_it():
    (found,) = read(f"time,frame,x_km,y_km,z_km,vx_m_s,vy_m_s,vz_m_s\n{T},ITRF,42164,0,0,0,0,0")
    assert found.link == FIXES
    assert found.values[0, :3] == pytest.approx(Earth().attitude(found.tai_ns)[0][0, :, 0] * 42164e3)
    assert np.cross(found.values[0, :3], found.values[0, 3:])[2] / 42164e3 == pytest.approx(3074.65, abs=0.05)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"time,range\n{T},1", "line 1: column 'range' needs a unit"),
        (f"time,range_m,range_km\n{T},1,2", "give the same thing"),
        (f"time,range_m\n\n{T},1,5", "line 3: has 3 fields .*decimal commas"),
        (f'time,range_m\n{T},"1,500"', "line 2: .*decimal comma or thousands"),
        (f"time;range_m\n{T};1,5\n{T};1.5", "line 3: range_m must be a number"),
        (f"time,range_m,range_sigma_m\n{T},1,0", "line 2: range_sigma_m must be positive"),
        ("time,range_m\n03/04/2025 10:00:00,1", "line 2: .*day or month first"),
        ("time,range_m\n3/14/2025 10:00,1\n3/14/2025 10:00,2", "has no seconds"),
        ("time,range_m\n45730.5,1", "line 2: .*bare number"),
        (f"time,station,range_m\n{T},A,1\n{T},Z,1", "line 3: station 'Z' is unknown"),
        (f"time,freq_hz\n{T},1e8", "line 2: names no station"),
        ("time,range_m\n", "no measurements"),
    ],
)
def test_a_fault_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, "A", "B") if "station" in cause else read(text)


def test_names_stay_text_and_numbers_stay_exact(tmp_path):
    names, values = ["=1+1", "-X", "a,b"], np.array([-0.1, np.nan, 1 / 3])
    write_csv(tmp_path / "out.csv", {"time": [T] * 3, "station": names, "range_m": values})
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))[1:]
    assert [row[1:] for row in rows] == [["'=1+1", "-0.1"], ["'-X", ""], ["a,b", repr(1 / 3)]]
    assert [each.link.receiver for each in read_tracking([tmp_path / "out.csv"]).observations] == ["=1+1", "a,b"]
