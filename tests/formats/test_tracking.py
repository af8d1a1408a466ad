import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitdet import InputError, OrbitdetWarning
from orbitdet._files import MAX_TEXT_BYTES
from orbitdet.astro import parse_time
from orbitdet.formats import read_initial, read_tracking, write_oem, write_omm, write_tdm, write_tle
from orbitdet.formats.records import detection_records
from orbitdet.observations import Link, Observations, Quantity
from support.data import case
from support.files import network_of, saved

T_NS = parse_time("2019-12-07T06:00:00Z")
CURVE = "58824.250000\t 437158950.000\t  10.072\t4171\n58824.260000 437158000.000 1.0 4171\n"
SITES = "# No ID   Latitude Longitude   Elev   Observer\n4171 AB   52.5    -6.25     10.    Ève\n0030 CD 1 2 3 Bo\n"
ECHOES = Observations(
    Link("Tromsø", "Tromsø", carrier_hz=1e9),
    (Quantity.RANGE, Quantity.AZIMUTH),
    T_NS + np.arange(3) * 10**9,
    np.array([[1e6, 1.0], [1.1e6, 1.5], [1.2e6, 2.0]]),
    np.tile([[4.0, 1e-4], [1e-4, 1e-6]], (3, 1, 1)),
    np.array([20.0, 21.0, 22.0]),
)
JOURNAL = "".join(json.dumps(record) + "\n" for record in detection_records(ECHOES))
SCENARIO = network_of("Tromsø", "4171")
TLE = """1 90001U 24001A   25073.50000000  .00000000  00000-0  00000-0 0  999
2 90001  51.6000 100.0000 0001000  80.0000 280.0000 15.20000000 1000"""


def written(write, *arguments, **options):
    write(path := saved(""), *arguments, **options)
    return path.read_text()


def ephemeris(**names):
    return written(write_oem, ECHOES.tai_ns, np.full((3, 6), 5e3), np.tile(np.eye(6), (3, 1, 1)), **names)


SAMPLES = {
    "tdm": written(write_tdm, [("SAT", [ECHOES])]),
    "oem": ephemeris(),
    "csv": "time,station,range_km,az_deg\n2019-12-07T06:00:00Z,Tromsø,1000.5,10\n2019-12-07T06:00:01Z,Tromsø,1001,11\n",
    "dat": CURVE,
    "jsonl": JOURNAL,
}
any_sample = pytest.mark.parametrize("kind", SAMPLES)


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@any_sample
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("cp1252", "\n\n")])
def test_how_a_file_was_saved_does_not_matter(kind, encoding, newline):
    text = SAMPLES[kind] if kind == "jsonl" else SAMPLES[kind].swapcase()
    files = saved(SAMPLES[kind]), saved(text.replace("\n", newline), encoding)
    (plain,), (other,) = (read_tracking([path], SCENARIO).observations for path in files)
    assert (other.link, other.tai_ns.tolist()) == (plain.link, plain.tai_ns.tolist())
    assert np.array_equal(other.values, plain.values)


def damaged(text, data):
    pieces = re.split(r"([\s,]+)", text)
    at = data.draw(st.integers(0, len(pieces) - 1))
    pieces[at] = data.draw(
        st.sampled_from(["", "\n", "-1", "0", "1e99", "1e999", "nan", '"', "=", "é", "[]", ",", " "])
    )
    return saved("".join(pieces))


@pytest.mark.filterwarnings("ignore::orbitdet.OrbitdetWarning")
@any_sample
@given(data=st.data())
def test_damage_gives_measurements_or_an_error_that_names_the_file(kind, data):
    path = damaged(SAMPLES[kind], data)
    try:
        found = read_tracking([path], SCENARIO).observations
    except InputError as error:
        assert error.path == path
    else:
        assert found and all(np.isfinite(each.values).any(axis=1).all() for each in found)


@pytest.mark.filterwarnings("ignore::orbitdet.OrbitdetWarning")
@pytest.mark.parametrize("write", [write_tle, write_omm])
@given(data=st.data())
def test_damaged_elements_are_read_or_refused(write, data):
    path = damaged(written(write, read_initial(saved(TLE))), data)
    try:
        assert 0 <= read_initial(path).satrec.ecco < 1
    except InputError as error:
        assert error.path == path


@given(st.lists(st.tuples(st.integers(0, 10**6), st.integers(10**8, 10**10)), min_size=1, max_size=5, unique=True))
def test_a_curve_keeps_every_digit(points):
    text = "".join(f"{58824 + day / 10**6:.6f} {hz}.5 0.1 30 9999\n" for day, hz in points)
    (found,) = read_tracking([saved(text)]).observations
    assert found.link == Link("0030", "9999")
    expected = [(parse_time("2019-12-07") + day * 86_400_000, hz + 0.5) for day, hz in points]
    assert sorted(zip(found.tai_ns, found.values[:, 0], strict=True)) == sorted(expected)


@pytest.mark.parametrize(
    "line", ["5.882425e+04 4.37e+08 1.0e+00 4.171e+03", "58824,25;437000000;1;4171", '"58824.25","437e6","1","4171"']
)
def test_a_curve_saved_by_numpy_or_a_spreadsheet(line):
    (found,) = read_tracking([saved(line)], SCENARIO).observations
    assert (found.link, found.tai_ns[0], found.values[0, 0]) == (Link("4171", None), T_NS, 437e6)


def test_sites_supply_the_stations_that_the_scenario_lacks():
    (site,) = read_tracking([saved(CURVE), saved(SITES)], network_of()).stations
    assert (site.name, site.latitude_deg, site.longitude_deg, site.height_m) == ("4171", 52.5, -6.25, 10)
    assert read_tracking([saved(SITES), saved(CURVE)], SCENARIO).stations == ()
    with pytest.raises(InputError, match=r"line 1: station '4171' is unknown.*sites\.txt"):
        read_tracking([saved(CURVE)], network_of())
    with pytest.raises(InputError, match="line 2: latitude_deg of site 4171"):
        read_tracking([saved(CURVE), saved(SITES.replace("52.5", "152.5"))])


@pytest.mark.parametrize(("name", "encoding"), [("Звенигород", "cp1251"), ("臼田", "cp932")])
def test_a_station_is_found_in_another_code_page(name, encoding):
    path = saved(SAMPLES["csv"].replace("Tromsø", name), encoding)
    with pytest.warns(OrbitdetWarning, match="not UTF-8"):
        assert read_tracking([path], network_of(name, "Евпатория")).observations[0].link.receiver == name


def test_a_journal_survives_a_half_written_last_line():
    with pytest.warns(OrbitdetWarning, match="line 4: .*half written"):
        (found,) = read_tracking([saved(JOURNAL + JOURNAL[:50])]).observations
    assert found.link == ECHOES.link
    for field in ("tai_ns", "values", "covariance", "snr_db"):
        assert getattr(found, field) == pytest.approx(getattr(ECHOES, field), rel=1e-14)


@pytest.mark.parametrize(
    "change", [{"range_m": "far"}, {"range_m": True}, {"covariance": [[1, 2], [2, 1]]}, {"time": 5}]
)
def test_a_bad_record_is_named(change):
    with pytest.raises(InputError, match=f"line 4: .*{next(iter(change))}"):
        read_tracking([saved(JOURNAL + json.dumps(detection_records(ECHOES)[0] | change))])


def test_only_exact_repeats_are_dropped():
    with pytest.warns(OrbitdetWarning, match="1 measurements are exact repeats"):
        (found,) = read_tracking([saved(CURVE), saved(CURVE.replace("8000", "8001"))]).observations
    assert found.values[:, 0].tolist() == [437158950, 437158000, 437158001]


def test_objects_are_never_mixed_silently():
    both = saved(written(write_tdm, [("ONE", [ECHOES]), ("TWO", [ECHOES.select(slice(1))])]))
    with pytest.raises(InputError, match=r"is about 'TWO', but .* is about 'ONE'"):
        read_tracking([both])
    assert len(read_tracking([both], object_name="two").observations[0]) == 1
    iss = saved(ephemeris(name="ISS", object_id="1998-067A"))
    tracking = read_tracking([saved(SAMPLES["tdm"].replace("SAT", "1998-067-A")), iss])
    assert (tracking.object_name, len(tracking.observations)) == ("ISS", 2)
    with pytest.warns(OrbitdetWarning, match="taken to be the same object"):
        read_tracking([saved(SAMPLES["tdm"].replace("SAT", "25544")), iss])


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="limit of 1024 MiB"):
        read_tracking([tmp_path / "huge"])


@pytest.mark.filterwarnings("ignore::orbitdet.OrbitdetWarning")
def test_each_ccsds_example_is_read_or_declined_by_name():
    declined = {}
    for path in case("ccsds-examples").glob("*/*"):
        try:
            read_tracking([path]) if path.parent.name in ("tdm", "oem") else read_initial(path)
        except InputError as error:
            declined[path.stem] = re.search(r"MARS|MRT|GMST|SOME THEORY|CLOCK_BIAS|\(RU\)|relay|$", error.cause)[0]
    assert declined == {
        **dict.fromkeys(["OEMExample1", "OEMExample3", "OEMExample4"], "MARS"),
        "OEMExample2": "MRT",
        "OMMExample3": "SOME THEORY",
        "OPMExample6": "GMST",
        "TDMExample4": "(RU)",
        "TDMExample6": "relay",
        "TDMExample15": "CLOCK_BIAS",
    }
