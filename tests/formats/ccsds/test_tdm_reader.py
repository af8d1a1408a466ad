from dataclasses import replace

import numpy as np
import pytest
from ccsds_ndm.mapping import NDMFileFormats
from ccsds_ndm.ndm_io import NdmIo
from hypothesis import given
from hypothesis import strategies as st

from orbitdet import InputError, OrbitdetWarning
from orbitdet.astro import parse_time
from orbitdet.astro.constants import SPEED_OF_LIGHT_M_S as C
from orbitdet.config.scenario import load_scenario
from orbitdet.formats import read_tracking, write_tdm
from orbitdet.observations import Link, Observations, Quantity
from support.data import case
from support.files import network_of, saved

T = "2025-03-14T09:10:00"
T_NS = parse_time(T)
RANGE = f"RANGE = {T} 1000"


def tdm(*data, **metadata):
    metadata = {"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "A", "PARTICIPANT_2": "SAT", "PATH": "1,2,1"} | metadata
    keys = [f"{key} = {value}" for key, value in metadata.items() if value is not None]
    return "\n".join(["CCSDS_TDM_VERS = 2.0", "META_START", *keys, "META_STOP", "DATA_START", *data, "DATA_STOP\n"])


def read(text):
    return read_tracking([saved(text)], network_of("A", "B")).observations


@pytest.mark.parametrize(
    ("metadata", "value", "link", "range_m", "shift_ns"),
    [
        ({}, 1000, Link("A", "A"), 1e6, 0),
        ({"RANGE_UNITS": "s", "RANGE_MODULUS": 2}, 0.01, Link("A", "A", range_modulus_m=C), C / 200, 0),
        ({"RANGE_UNITS": "s", "PATH": "2,1"}, 0.01, Link("A", None), C / 100, 0),
        ({"PARTICIPANT_3": "B", "PATH": "1, 2, 3", "TIMETAG_REF": "transmit"}, 1000, Link("B", "A", True), 1e6, 0),
        ({"PARTICIPANT_1": "SAT", "PARTICIPANT_2": "B", "PATH": "1,2"}, 1000, Link("B", None), 1e6, 0),
        ({"CORRECTION_RANGE": 2, "CORRECTIONS_APPLIED": "NO"}, 1000, Link("A", "A"), 1.002e6, 0),
        ({"CORRECTION_RANGE": 2, "CORRECTIONS_APPLIED": "YES"}, 1000, Link("A", "A"), 1e6, 0),
        ({"RECEIVE_DELAY_1": 1e-6, "TRANSMIT_DELAY_2": 3e-6}, 1000, Link("A", "A"), 1e6 - 2e-6 * C, -1000),
        ({"TRANSMIT_DELAY_1": 2e-6, "TIMETAG_REF": "TRANSMIT"}, 1000, Link("A", "A", True), 1e6 - 1e-6 * C, 2000),
        ({"TIME_SYSTEM": "GPS"}, 1000, Link("A", "A"), 1e6, -18 * 10**9),
    ],
)
def test_a_range_follows_its_metadata(metadata, value, link, range_m, shift_ns):
    (found,) = read(tdm(f"RANGE = {T} {value}", **metadata))
    assert (found.link, found.tai_ns[0] - T_NS) == (link, shift_ns)
    assert found.values[0, 0] == pytest.approx(range_m, abs=1e-6)


@pytest.mark.parametrize(
    ("key", "interval_s", "reference", "shift_s"),
    [
        ("INTEGRATED", 2, "START", 1),
        ("INTEGRATED", 2, "END", -1),
        ("INTEGRATED", None, "START", 0),
        ("INSTANTANEOUS", 2, "START", 0),
    ],
)
def test_a_count_is_tagged_at_its_middle(key, interval_s, reference, shift_s):
    (found,) = read(tdm(f"DOPPLER_{key} = {T} -1.5", INTEGRATION_INTERVAL=interval_s, INTEGRATION_REF=reference))
    assert (found.tai_ns[0] - T_NS, found.values[0, 0]) == (shift_s * 10**9, -1500)


def test_a_frequency_has_its_offset_and_the_carrier_then_in_force():
    (alone,) = read(tdm(f"RECEIVE_FREQ = {T} -5", PATH="2,1", FREQ_OFFSET=437e6))
    assert (alone.link, alone.values[0, 0]) == (Link("A", None), 437e6 - 5)
    lines = [f"TRANSMIT_FREQ_1 = {T} 221e7", f"TRANSMIT_FREQ_1 = {T}.5 442e7"]
    lines += [f"RECEIVE_FREQ_1 = {T}.4 2.4001e9", f"RECEIVE_FREQ_1 = {T}.6 4.8001e9"]
    found = read(tdm(*lines, TURNAROUND_NUMERATOR=240, TURNAROUND_DENOMINATOR=221))
    assert [each.values[0, 0] - each.link.carrier_hz for each in found] == pytest.approx([1e5, 1e5])


def test_angles_of_date_lose_their_precession():
    (found,) = read(tdm(f"ANGLE_1 = {T} 10", f"ANGLE_2 = {T} 0", ANGLE_TYPE="RADEC", REFERENCE_FRAME="MOD"))
    # On the equator, right ascension grows by 46.1 arcseconds a year, and declination by 20.0 cos(RA).
    assert (np.degrees(found.values[0]) - [10, 0]) * 3600 / 25.2 == pytest.approx([-46.1, -19.75], abs=0.1)


def test_a_mount_that_goes_over_the_top_is_read_upright():
    lines = [f"ANGLE_1 = {T} 200", f"ANGLE_2 = {T} 120", f"ANGLE_1 = {T}.5 -20", f"ANGLE_2 = {T}.5 359"]
    (found,) = read(tdm(*lines, ANGLE_TYPE="AZEL"))
    assert np.degrees(found.values) == pytest.approx(np.array([[20, 60], [340, -1]]))


def clock(first, second, *data):
    return tdm(*data, PARTICIPANT_1=first, PARTICIPANT_2=second, PATH=None).removeprefix("CCSDS_TDM_VERS = 2.0")


@pytest.mark.parametrize(("first", "second", "shift_s"), [("A", "UTC", 0.26), ("UTC-NIST", "a", -0.26)])
def test_a_stations_clock_bias_moves_its_tags(first, second, shift_s):
    earlier = "2025-03-14T09:09:50"
    lines = ["CLOCK_BIAS = 2025-03-14T08:00:00 9", f"CLOCK_BIAS = {earlier} 0.25", f"CLOCK_DRIFT = {earlier} 1e-3"]
    (found,) = read(tdm(RANGE) + clock(first, second, *lines))
    assert (found.tai_ns[0] - T_NS, found.values[0, 0]) == (round(shift_s * 1e9), 1e6)


@pytest.mark.parametrize("clocks", [[("A", "B", 1e-6)], [("B", "A", -1e-6)], [("A", "UTC", 3e-6), ("B", "UTC", 2e-6)]])
def test_a_clock_that_is_ahead_is_taken_out_of_a_difference_of_arrivals(clocks):
    paths = {"PARTICIPANT_3": "B", "PATH": None, "MODE": "SINGLE_DIFF", "PATH_1": "2,1", "PATH_2": "2,3"}
    offsets = "".join(clock(first, second, f"CLOCK_BIAS = {T} {bias_s}") for first, second, bias_s in clocks)
    (late,), (plain,) = read(tdm(f"DOR = {T} 101e-6", **paths) + offsets), read(tdm(f"DOR = {T} 100e-6", **paths))
    assert late.values == pytest.approx(plain.values, abs=1e-6)


def test_unused_data_are_named_and_the_rest_is_read():
    with pytest.warns(OrbitdetWarning, match="line 10: skipped .*CLOCK_BIAS"):
        assert len(read(tdm(RANGE, f"CLOCK_BIAS = {T} 1"))) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (tdm(RANGE, PARTICIPANT_1="Z"), "line 4: station 'Z' is unknown"),
        (tdm(RANGE, PARTICIPANT_3="Z", PATH="3,2,1"), "line 7: station 'Z' is unknown"),
        (tdm(RANGE, RANGE_UNITS="miles"), "line 7: RANGE_UNITS must be"),
        (tdm(RANGE, RANGE_UNITS="RU"), "not used: RANGE in range units"),
        (tdm(RANGE, RANGE_UNIT="s"), "did you mean RANGE_UNITS"),
        (tdm(RANGE, PATH=None), "without PATH"),
        (tdm(RANGE, PATH="1,2"), "RANGE measured on board"),
        (tdm(RANGE, CORRECTION_RANGE=1), "needs CORRECTIONS_APPLIED"),
        (tdm(RANGE, TIME_SYSTEM="SCLK"), "line 3: .*time scale SCLK"),
        (tdm(f"{RANGE} [m]"), r"line 9: RANGE is marked \[m\]"),
        (tdm(RANGE, f"RANGE = {T} nan"), "line 10: RANGE must be a number"),
        (tdm(RANGE, f"RANGE = {T} 1,234"), "line 10: RANGE '1,234' may have a decimal comma"),
        (tdm(RANGE, "RANGE = 2025-02-30T00:00:00 1"), "line 10: .*not a date"),
        (tdm(RANGE)[:-12], "line 9: is cut short"),
        (tdm(RANGE) + RANGE, "line 11: RANGE lies outside a segment"),
        (tdm(f"ANGLE_1 = {T} 1"), "without ANGLE_TYPE"),
        (tdm(f"ANGLE_1 = {T} 1", ANGLE_TYPE="RADEC"), "without REFERENCE_FRAME"),
        (tdm(f"RECEIVE_FREQ = {T} 1", f"TRANSMIT_FREQ_RATE_1 = {T} 1"), "of a ramped carrier"),
        ('<!DOCTYPE tdm [<!ENTITY a "b">]>\n<tdm>&a;</tdm>', "never expanded"),
    ],
)
def test_a_fault_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def everything(link, count, seed):
    quantities, random = tuple(Quantity)[:7], np.random.default_rng(seed)
    tai_ns = parse_time("2016-12-31T23:59:58Z") + np.cumsum(random.integers(1, 10**9, count))
    values = random.uniform(0.1, 1.5, (count, 7)) * [1e6, -5e3, 4, 1, 1e9, 4, -1]
    return Observations(link, quantities, tai_ns, values)


@pytest.mark.filterwarnings("ignore:.*exact repeats")
@given(
    st.builds(Link, st.just("A"), st.sampled_from(["A", "B", None]), st.booleans(), st.just(1e9), st.just(2e6)),
    st.integers(1, 9),
    st.integers(0, 99),
)
def test_what_is_written_is_read_in_any_order_and_with_repeats(link, count, seed):
    written, path = everything(link, count, seed), saved("")
    write_tdm(path, [("SAT", [written])])
    head, _, tail = path.read_text().partition("DATA_START\n")
    data, stop, tail = tail.partition("DATA_STOP\n")
    lines = np.random.default_rng(seed).permutation(data.splitlines(keepends=True) * 2)
    radar, optical = read(f"{head}DATA_START\n{''.join(lines)}{stop}{tail}")
    assert (radar.link, optical.link) == (link, replace(link, carrier_hz=None, range_modulus_m=None))
    assert np.array_equal(radar.tai_ns, written.tai_ns)
    assert np.hstack([radar.values, optical.values]) == pytest.approx(written.values, rel=1e-10)


def test_the_xml_that_another_library_makes_of_ours_reads_the_same(tmp_path):
    write_tdm(tmp_path / "a", [("SAT", [everything(Link("A", "B", True, 1e9, 2e6), 3, 0)])])
    NdmIo().to_file(NdmIo().from_path(tmp_path / "a"), NDMFileFormats.XML, tmp_path / "b")
    for text, xml in zip(*(read_tracking([tmp_path / name]).observations for name in "ab"), strict=True):
        assert (xml.link, xml.quantities) == (text.link, text.quantities)
        assert np.array_equal(xml.values, text.values)


def test_the_eiscat_file_is_flight_time_tagged_at_transmission():
    folder = case("envisat-eiscat")
    tracking = read_tracking([folder / "tracking.tdm"], load_scenario(folder / "config.toml"))
    (found,) = tracking.observations
    assert (len(found), found.link.tagged_at_transmission, tracking.object_id) == (913, True, "2002-009A")
    assert found.tai_ns[0] == parse_time("2016-09-06T08:27:08.66")
    assert found.values[0] == pytest.approx([0.00910774375 * C / 2, 5353.940650296], rel=1e-12)


@pytest.mark.parametrize(("unit", "value"), [("km", 2000 + 3e-6 * C / 1e3), ("s", 4e6 / C + 6e-6)])
def test_a_delay_is_as_long_whatever_the_range_scale(unit, value):
    scenario = network_of("A").changed({"station.range_scale": 0.5, "station.range_sigma_m": 1.0})
    text = tdm(f"RANGE = {T} {value!r}", RANGE_UNITS=unit, RECEIVE_DELAY_2=3e-6)
    (found,) = read_tracking([saved(text)], scenario).observations
    assert scenario.network.apply_biases_and_sigmas(found).values[0, 0] == pytest.approx(1e6, abs=1e-6)


def test_each_antenna_of_a_difference_has_its_delay():
    paths = {"PATH": None, "PATH_1": "2,1", "PATH_2": "2,3", "PARTICIPANT_3": "B"}
    (found,) = read(tdm(f"DOR = {T} 5e-5", **paths, RECEIVE_DELAY_1=2e-6, RECEIVE_DELAY_3=7e-6, TRANSMIT_DELAY_2=1e-3))
    assert (found.values[0, 0], found.tai_ns[0] - T_NS) == (pytest.approx(-4.5e-5 * C), -2000)


def test_an_uplink_may_be_in_any_segment_under_any_number():
    heard = tdm(f"RECEIVE_FREQ_1 = {T} 2.4001e9", TURNAROUND_NUMERATOR=240, TURNAROUND_DENOMINATOR=221)
    sent = tdm(f"TRANSMIT_FREQ_2 = {T} 221e7", PARTICIPANT_1="SAT", PARTICIPANT_2="A", PATH="2,1")
    other = tdm(f"TRANSMIT_FREQ_1 = {T} 7e9", PARTICIPANT_1="B")
    with pytest.warns(OrbitdetWarning, match="not used: TRANSMIT_FREQ_1"):
        assert read(heard + other + sent)[0].link.carrier_hz == pytest.approx(2.4e9)
    with pytest.raises(InputError, match="ramped"):
        read(heard + sent + tdm(f"TRANSMIT_FREQ_RATE_1 = {T} 0.5"))
    for stated_hz, carrier_hz in ((221e7, pytest.approx(2.4e9)), (2.4e9, None)):
        scenario = network_of("A").changed({"radar.carrier_hz": stated_hz})
        assert read_tracking([saved(heard)], scenario).observations[0].link.carrier_hz == carrier_hz


def test_one_beacon_does_not_lend_its_carrier_to_another():
    known = tdm(f"TRANSMIT_FREQ_2 = {T} 2.2e9", f"RECEIVE_FREQ_1 = {T} 2.2e9", PATH="2,1")
    found = read(known + tdm(f"RECEIVE_FREQ_1 = {T} 8.4e9", PATH="2,1"))
    assert [each.link.carrier_hz for each in found] == [2.2e9, None]


@pytest.mark.parametrize(("written", "usual"), [("TOD_EARTH", "TOD"), ("MOD_EARTH", "MOD"), ("ICRF3", "GCRF")])
def test_a_frame_may_have_its_registered_name(written, usual):
    angles = f"ANGLE_1 = {T} 10", f"ANGLE_2 = {T} 5"
    first, second = (read(tdm(*angles, ANGLE_TYPE="RADEC", REFERENCE_FRAME=name))[0] for name in (written, usual))
    assert np.array_equal(first.values, second.values)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (tdm(RANGE, **{"UNITS RANGE": "s"}), "did you mean RANGE_UNITS"),
        (tdm(RANGE).replace("PATH =", "PATH:"), "did you mean PATH"),
        (tdm(f"ANGLE1 = {T} 1"), "did you mean ANGLE_1"),
        (tdm(RANGE, CORRECTION_RANGE="5 [m]", CORRECTIONS_APPLIED="NO"), "must be in km"),
        (tdm(f"RECEIVE_FREQ = {T} 8e9", f"TRANSMIT_FREQ_1 = {T} 2e9", TRANSMIT_BAND="S", RECEIVE_BAND="X"), "TURNAR"),
    ],
)
def test_a_slip_is_named_with_its_cure(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_names_in_any_script_stay_distinct_and_are_read_back(tmp_path):
    names = ["Пулково", "Pulkovo", "臼田", "旧田"]
    write_tdm(tmp_path / "a", [("风云三号", [everything(Link(name, None), 1, 0) for name in names])])
    text, found = (tmp_path / "a").read_text(), read_tracking([tmp_path / "a"], network_of(*names))
    assert text.isascii() and "PARTICIPANT_1 = Pulkovo-2" in text
    assert (found.object_name, [each.link.receiver for each in found.observations]) == ("风云三号", names)
    assert read_tracking([saved(tdm(RANGE, PARTICIPANT_1="Troms_"))], network_of("Tromsø")).observations


def test_case_and_underscores_do_not_count_in_a_participant():
    sent = tdm(f"TRANSMIT_FREQ_1 = {T} 2e9", PARTICIPANT_1="my_dish", PARTICIPANT_2="SAT A")
    heard = tdm(f"RECEIVE_FREQ_1 = {T} 2.00001e9", RANGE, PARTICIPANT_1="MY  DISH", PARTICIPANT_2="sat_a")
    ranged = tdm(RANGE.replace("09:10", "09:11"), PARTICIPANT_1="MY_DISH", PARTICIPANT_2="Sat A")
    found = read_tracking([saved(sent + heard + ranged)], network_of("My Dish")).observations
    assert {part.link for part in found} == {Link("My Dish", "My Dish", carrier_hz=2e9), Link("My Dish", "My Dish")}
