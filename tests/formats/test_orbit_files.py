import numpy as np
import pytest
from ccsds_ndm.mapping import NDMFileFormats
from ccsds_ndm.ndm_io import NdmIo
from hypothesis import given
from hypothesis import strategies as st
from sgp4 import omm
from sgp4.api import WGS72, Satrec

from orbitdet import InputError, OrbitdetWarning
from orbitdet.astro import Tle, parse_time
from orbitdet.formats import read_catalogue, read_initial, read_tracking, write_oem, write_omm, write_tle
from orbitdet.formats._text.cells import Cells
from orbitdet.formats._text.dates import read_times
from orbitdet.formats.frames import gcrf_from
from support.data import case
from support.files import saved

TIMES_NS = parse_time("2016-12-31T23:59:59.5Z") + np.arange(3) * 10**9


def elements(number=120001, epoch_days=27000.3, drag=1e-4, eccentricity=0.01, angle_rad=1.0):
    satrec = Satrec()
    satrec.sgp4init(WGS72, "i", number, epoch_days, drag, 1e-11, 0, eccentricity, angle_rad, 1, angle_rad, 0.06, 2)
    satrec.intldesg = "98067A"
    return Tle(satrec, "MY SAT")


def ephemeris(seed):
    random = np.random.default_rng(seed)
    roots = random.normal(size=(3, 6, 6))
    return random.uniform(0.6, 1, (3, 6)) * np.repeat([7e6, -5e3], 3), roots @ roots.swapaxes(1, 2) + np.eye(6)


@given(
    st.builds(
        elements,
        st.integers(0, 339_999),
        st.floats(10_000, 30_000),
        st.floats(-1e-3, 1e-3),
        st.floats(0, 0.05),
        st.floats(-7, 7),
    )
)
def test_written_elements_give_the_same_orbit(tle):
    when_ns = tle.epoch_tai_ns + np.array([0, 6000 * 10**9])
    for write, tolerance_m in ((write_tle, 40), (write_omm, 0.02)):
        write(path := saved(""), tle)
        (found,) = read_catalogue(path)
        assert (found.name, found.norad_id, found.object_id) == ("MY SAT", tle.norad_id, "1998-067A")
        assert found.states(when_ns) == pytest.approx(tle.states(when_ns), abs=tolerance_m)


def test_other_libraries_read_an_omm_as_we_do(tmp_path):
    write_omm(tmp_path / "text", elements(), ["Within 3 m"])
    message = NdmIo().from_path(tmp_path / "text")
    assert message.body.segment.metadata.comment == ["Within 3 m"]
    NdmIo().to_file(message, NDMFileFormats.XML, tmp_path / "xml")
    omm.initialize(theirs := Satrec(), next(omm.parse_xml(str(tmp_path / "xml"))))
    assert Tle(theirs).lines == read_initial(tmp_path / "xml").lines == elements().lines


def test_omms_make_a_catalogue_and_hold_long_numbers(tmp_path):
    write_omm(tmp_path / "one", elements())
    text = (tmp_path / "one").read_text()
    path = saved(text + text.replace("120001", "799500001"))
    assert [tle.norad_id for tle in read_catalogue(path)] == [120001, 799500001]
    with pytest.warns(OrbitdetWarning, match="no room for the number"):
        write_tle(tmp_path / "tle", read_initial(path, 799500001))


def test_the_covariance_of_an_omm_is_kept():
    tle = read_initial(case("ccsds-examples") / "omm" / "OMMExample2.txt")
    assert np.trace(tle.covariance[:3, :3]) == pytest.approx(333.1349 + 678.2422 + 323.1932, abs=1e-3)


def test_a_real_catalogue_is_written_as_it_was_read():
    path = case("catalogue-2009") / "catalogue.tle"
    tles = read_catalogue(path)
    assert len(tles) == 13_686
    assert [line for tle in tles[:2] for line in tle.lines] == path.read_text().splitlines()[:4]


@given(st.integers(0, 999))
def test_an_ephemeris_comes_back_as_fixes(seed):
    states, covariances = ephemeris(seed)
    write_oem(path := saved(""), TIMES_NS[::-1], states[::-1], covariances[::-1])
    (fixes,) = read_tracking([path]).observations
    assert np.array_equal(fixes.tai_ns, TIMES_NS)
    assert fixes.values == pytest.approx(states, abs=1e-6)
    assert fixes.covariance == pytest.approx(covariances)


def test_another_library_reads_an_oem_and_we_read_its_xml(tmp_path):
    states, covariances = ephemeris(0)
    write_oem(tmp_path / "text", TIMES_NS, states, covariances, name="SAT", object_id="1998-067A")
    message = NdmIo().from_path(tmp_path / "text")
    data = message.body.segment[0].data
    assert data.state_vector[1].epoch == "2016-12-31T23:59:60.500000000"
    assert data.state_vector[2].y_dot.value == pytest.approx(states[2, 4] / 1e3)
    assert data.covariance_matrix[2].cz_dot_y.value == pytest.approx(covariances[2, 5, 1] / 1e6)
    NdmIo().to_file(message, NDMFileFormats.XML, tmp_path / "xml")
    for near_ns, row in ((None, 2), (TIMES_NS[1] + 5, 1)):
        orbit = read_initial(tmp_path / "xml", near_tai_ns=near_ns)
        assert orbit.state == pytest.approx(states[row]) and orbit.covariance == pytest.approx(covariances[row])


def test_a_short_state_is_named(tmp_path):
    write_oem(tmp_path / "text", TIMES_NS, ephemeris(0)[0])
    with pytest.raises(InputError, match="line 17: a state needs a time and 6 or 9 numbers"):
        read_initial(saved((tmp_path / "text").read_text()[:-20]))


@pytest.mark.parametrize(
    ("scale", "clock"),
    # The worked example of "SOFA Time Scale and Calendar Tools".
    [
        ("TAI", "25:10.5"),
        ("TT", "25:42.684"),
        ("TCG", "25:43.322690"),
        ("TDB", "25:42.684373"),
        ("TCB", "25:56.893952"),
        ("UT1", "24:37.834100"),
    ],
)
def test_every_time_scale_names_the_same_instant(scale, clock):
    (tai_ns,) = read_times(Cells("time", [f"2006-01-15T21:{clock}"], [1], None), scale)
    assert abs(tai_ns - parse_time("2006-01-15T21:24:37.5Z")) < (200_000 if scale == "UT1" else 3_000)


def test_the_rotating_true_of_date_frame_is_the_itrf_without_polar_motion():
    state = np.array([7e6, 0, 0, 0, 7e3, 0])
    difference = (gcrf_from("TDR", TIMES_NS) - gcrf_from("ITRF2014", TIMES_NS))[0] @ state
    assert np.linalg.norm(difference[:3]) == pytest.approx(7e6 * np.radians(0.0805 / 3600), rel=0.05)
    assert np.linalg.norm(difference[3:]) < 0.02
