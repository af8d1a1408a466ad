"""Tables as people and other programs head them, and columns that change what the others mean."""

import datetime
import re
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitdet import InputError, OrbitdetWarning
from orbitdet.astro import parse_time
from orbitdet.astro.constants import SPEED_OF_LIGHT_M_S as C
from orbitdet.config.scenario import Scenario, load_scenario, write_scenario
from orbitdet.formats import read_tracking
from orbitdet.observations import Link, Quantity
from support.files import network_of, saved

T = "2024-07-19 21:10:05.5"
T_NS = parse_time(T)
DEGREE = np.pi / 180


def read(text, carrier_hz=None, **columns):
    scenario = Scenario(station=network_of("A").station, columns=columns, radar={"carrier_hz": carrier_hz})
    return read_tracking([saved(text)], scenario).observations


@pytest.mark.parametrize(
    ("header", "cell", "quantity", "value"),
    [
        ("Slant Range [km]", 2, "RANGE", 2e3),
        ("distance_meters", 2, "RANGE", 2),
        ("Round-trip time (µs)", 2, "RANGE", C / 1e6),
        ("Range rate (km/sec)", 2, "RANGE_RATE", 2e3),
        ("rangeRate_mps", 2, "RANGE_RATE", 2),
        ("Radial velocity [m s^-1]", 2, "RANGE_RATE", 2),
        ("AZ (°)", 2, "AZIMUTH", 2 * DEGREE),
        ("Azimuth", 200, "AZIMUTH", 200 * DEGREE),
        ("Altitude (deg)", 2, "ELEVATION", 2 * DEGREE),
        ("RA (hours)", 2, "RIGHT_ASCENSION", 30 * DEGREE),
        ("RA", "02:30:00.0", "RIGHT_ASCENSION", 37.5 * DEGREE),
        ("Dec", "-00 30 36", "DECLINATION", -0.51 * DEGREE),
        ("Rx frequency (kHz)", 2, "FREQUENCY", 2e3),
        ("freq", 437e6, "FREQUENCY", 437e6),
        ("Doppler shift (kHz)", -2, "FREQUENCY", 1e9 - 2e3),
        ("pos_z_km", 2, "Z", 2e3),
        ("X_DOT (km/s)", 2, "VX", 2e3),
    ],
)
def test_a_quantity_in_another_spelling(header, cell, quantity, value):
    (found,) = read(f"time,{header}\n{T},{cell}", 1e9)
    assert (found.quantities, found.values[0, 0]) == ((Quantity[quantity],), pytest.approx(value, rel=1e-12))


@pytest.mark.filterwarnings("ignore:.*skipped")
@pytest.mark.parametrize(
    ("header", "cells", "columns"),
    [
        ("Year,Month,Day,Hour,Min,Sec", "2024,7,19,21,10,5.5", {}),
        ("yr,mon,day,hh,minute,ss,msec", "2024.0,Jul,19,21,10,5,500", {}),
        ("year,doy,seconds of day", "2024,201,76205.5", {}),
        ("day,time,temp,temp_unit", "2024-07-19,21:10:05.5,20,C", {}),
        ("mjd,sod", "60510,76205.5", {}),
        ("UTC Date,UTC Time", "20240719,211005.5", {}),
        ("Local date,Local time,Date (UTC),Time (UTC)", "2024-07-20,06:10:05.5,2024-07-19,21:10:05.5", {}),
        ("Time,GMT", f"2024-07-19 17:10:05.5,{T}", {}),
        ("t,timestamp", f"0.0,{T}", {}),
        ("time,unix_ms", "2024-07-19 17:10:05,1721423405500", {}),
        ("utc,mjd", f"{T},60510.882", {}),
        ("timestamp", "1721423405.5", {}),
        ("GPS week,TOW", "2323,508223.5", {}),
        ("gps_seconds", "1405458623.5", {}),
        ("Time (UTC-3:30)", "2024-07-19 17:40:05.5", {}),
        ("time,TimeScale", "2024-07-19 21:10:42.5,tai", {}),
        ("time,tz", "2024-07-19 23:10:05.5,Europe/Berlin", {}),
        ("time,utc_offset", "2024-07-19 16:10:05.5,-5", {}),
        ("# Time system: GPS\ntime", "2024-07-19 21:10:23.5", {}),
        ("Time (JST)", "2024-07-20 06:10:05.5", {"time_zone": "+09:00"}),
        ("time", "2024-07-19 21:10:23.5", {"time_scale": "GPS"}),
        ("Zeit", "2024-07-19 21:10:23.5", {"zeit": "time_gps"}),
        ("mjd", "45492.882008101851852", {"mjd": "excel"}),
    ],
)
def test_a_time_in_another_form(header, cells, columns):
    assert read(f"{header},range_m\n{cells},1e6", **columns)[0].tai_ns[0] == T_NS


@given(
    st.datetimes(datetime.datetime(2000, 1, 1), datetime.datetime(2030, 1, 1)),
    st.integers(-24, 28),
    st.sampled_from([",", ";", "\t", " ", "   "]),
    st.sampled_from(["%Y-%m-%d %H:%M:%S.%f", "%d %b %Y %H:%M:%S.%f", "%d/%m/%Y %I:%M:%S.%f %p"]),
)
def test_any_zone_separator_and_date_gives_the_instant(moment, half_hours, delimiter, layout):
    local = moment + datetime.timedelta(minutes=30 * half_hours)
    zone = f"{'+-'[half_hours < 0]}{abs(half_hours) // 2:02d}:{abs(half_hours) % 2 * 30:02d}"
    rows = [["Time", "Range (km)", "zone"], [local.strftime(layout), "1500", zone]]
    (found,) = read("\n".join(map(delimiter.join, rows)), day_first=True)
    assert (found.tai_ns[0], found.values[0, 0]) == (parse_time(moment.isoformat()), 1.5e6)


@pytest.mark.parametrize(
    "text",
    [
        f"time,range\n,km\n{T},2",
        f"time,range,range_unit\n{T},2,km",
        f"time,range,units\n{T},2,km",
        f"| time | range_km |\n|---|---|\n| {T} | 2 |",
        "Access\n\n   Time (UTCG)     Slant Range (km)\n-----------   ------\n19 Jul 2024 21:10:05.500    2.0",
    ],
)
def test_units_and_layouts_of_reports(text):
    (found,) = read(text)
    assert (found.tai_ns[0], found.values[0, 0]) == (T_NS, 2e3)


@pytest.mark.parametrize(
    ("header", "columns"), [("{}_ecef_km", {}), ("ITRF {} (km)", {}), ("{}_km", {"frame": "ECEF"})]
)
def test_a_frame_may_be_in_the_headers_or_the_scenario(header, columns):
    (found,) = read(f"time,{','.join(map(header.format, 'xyz'))}\n{T},7000,0,0", **columns)
    assert np.array_equal(found.values, read(f"time,frame,x_m,y_m,z_m\n{T},ITRF,7e6,0,0")[0].values)
    assert found.values[0, 0] < 6.9e6


def test_a_doppler_offset_keeps_its_link_and_sigma():
    (found,) = read(f"time,range_km,two_way_doppler_hz,doppler_sigma_hz,carrier_mhz\n{T},1,-50,2,430")
    assert (found.link, found.values[0, 1], found.covariance[0, 1, 1]) == (Link("A", "A", False, 430e6), 430e6 - 50, 4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"time,epoch,range_m\n{T},2024-07-19 22:10:05,1", "differ by 3599.5 s"),
        (f"time_gps,time_system,range_m\n{T},UTC,1", "both in GPS and in UTC"),
        (f"time,time_system,range_m\n{T},MET,1", "time scale 'MET'"),
        (f"time,clock,range_m\n{T},GPS,1", '"clock" = "time_scale"'),
        (f"time,sensor_id,range_m\n{T},7,1", '"sensor_id" = "station"'),
        (f"time,target,range_m\n{T},7,1\n{T}1,8,1", '"target" = "object"'),
        (f"time,time_type,range_m\n{T},station,1", '"time_type" = "time_scale"'),
        (f"time,az_deg,doppler\n{T},1,1", "needs a unit, as in doppler_hz"),
        (f"Local time,range_m\n{T},1", "time_zone"),
        ("time,tz,range_m\n2024-10-27 02:30:00,Europe/Berlin,1", "clocks change"),
        ("mjd,range_m\n45492.5,1", "1983 as an MJD, but in 2024 as an Excel"),
        (f"time,range_km,unit\n{T},1,m", "also said to be in 'm'"),
        (f"time,range,unit\n{T},1,m\n{T}1,1,km", "several units"),
        (f"time,az_deg,Range (furlongs)\n{T},1,1", "unit that is not understood"),
        (f"time,x_eci_m,y_eci_m,z_eci_m\n{T},1,2,3", "ECI may be"),
        (f"time,frame,x_ecef_m,y_ecef_m,z_ecef_m\n{T},TEME,1,2,3", "both as ITRF and as TEME"),
        (f"time,doppler_hz\n{T},1", "set radar.carrier_hz"),
        (f"time,range_m,doppler_hz\n{T},1,1", "echo or of a beacon"),
        ("time,range_m\n" + "".join(f"{T[:17]}{i // 4:02d},{1e6 + 999 * i}\n" for i in range(12)), "been rounded"),
    ],
)
def test_what_would_change_the_answer_is_never_skipped(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_two_targets_at_each_time_are_not_taken_for_rounding():
    rows = "".join(f"{T[:17]}{i // 2:02d},{1e6 + 999 * i + i % 2 * 5e4}\n" for i in range(12))
    with pytest.warns(OrbitdetWarning, match="6 times repeat"):
        assert len(read(f"time,range_m\n{rows}")[0]) == 12


def test_the_lines_that_the_errors_show_make_a_table_readable(tmp_path):
    text, columns = f"Zeitpunkt;Дальность, км\n{T};2,5", {}
    for _ in range(2):
        with pytest.raises(InputError, match="not understood") as caught:
            read(text, **columns)
        columns |= tomllib.loads(re.search(r'add (".*" = "\w+")', str(caught.value))[1])
    write_scenario(tmp_path / "site.toml", Scenario(station=network_of("A").station, columns=columns))
    assert read_tracking([saved(text)], load_scenario(tmp_path / "site.toml")).observations[0].values[0, 0] == 2500


def test_a_mapping_is_honoured_or_named():
    with pytest.raises(InputError, match="no meaning with its unit"):
        read(f"time,r\n{T},1", r="range")
    with pytest.warns(OrbitdetWarning, match="maps 'Weite', which is the header of no column"):
        read(f"time,range_m,frame\n{T},1,17", Weite="range_m", frame="ignore")
