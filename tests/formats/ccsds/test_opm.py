import re
from pathlib import Path

import numpy as np
import pytest
from ccsds_ndm.mapping import NDMFileFormats
from ccsds_ndm.ndm_io import NdmIo
from hypothesis import given
from hypothesis import strategies as st

from orbitdet import InputError
from orbitdet.astro import Orbit, Spacecraft, parse_time
from orbitdet.formats.ccsds.opm import parse_opm, write_opm
from orbitdet.formats.frames import gcrf_from
from support.data import case

PATH = Path("first.opm")
ROOT = np.random.default_rng(1).normal(size=(6, 6)) * np.repeat([10, 0.01], 3)[:, None]
ORBIT = Orbit(
    parse_time("2025-03-14T09:10:00.123456789Z"), np.array([4.1e6, -3.2e6, 4.7e6, 5.9e3, 1.1e3, -4.4e3]), ROOT @ ROOT.T
)


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    path = tmp_path_factory.mktemp("opm") / "orbit.opm"
    write_opm(path, ORBIT, "Tromsø [1]\nX = 0", Spacecraft())
    return path.read_text()


def assert_same(orbit):
    assert orbit.epoch_tai_ns == ORBIT.epoch_tai_ns
    assert orbit.state == pytest.approx(ORBIT.state, rel=1e-14)
    assert orbit.covariance == pytest.approx(ORBIT.covariance, rel=1e-14)


def test_another_library_reads_what_we_write_and_we_read_its_xml(text):
    message = NdmIo().from_string(text)
    data = message.body.segment.data
    assert data.state_vector.y_dot.value == pytest.approx(1.1)
    assert data.covariance_matrix.cz_dot_y.value == pytest.approx(ORBIT.covariance[5, 1] / 1e6)
    assert_same(parse_opm("\n" + NdmIo().to_string(message, NDMFileFormats.XML), PATH))


@pytest.mark.parametrize(
    "retype",
    [str, str.lower, lambda text: re.sub(r" \[.*", "", text), lambda text: text.replace("\n", " \n\n\t")],
)
def test_a_message_is_read_however_it_is_typed(text, retype):
    assert_same(parse_opm(retype(text), PATH))


@pytest.mark.parametrize(
    ("pattern", "replacement", "cause"),
    [
        ("EARTH", "MARS", "line 6: CENTER_NAME must be EARTH"),
        ("GCRF", "B1950", "line 7: REF_FRAME 'B1950' is not one of"),
        ("UTC", "GMST", "time scale GMST"),
        (r"\[km\]", "[au]", r"line 10: X is in \[au\]"),
        (r"X = 4\.", "X = 4,", "line 10: X must be a number"),
        ("Y_DOT =", "X_DOT =", "line 14: X_DOT was already given"),
        ("Z_DOT =", "COMMENT", "without Z_DOT"),
        ("CZ_Y =", "COMMENT", "covariance without CZ_Y"),
        ("(?s).*", '<!DOCTYPE opm [<!ENTITY a "b">]><opm>&a;</opm>', "never expanded"),
        ("(?s).*", "<opm>\n<X></opm>", "line 2: is not valid XML"),
    ],
)
def test_a_fault_is_named(text, pattern, replacement, cause):
    with pytest.raises(InputError, match=cause):
        parse_opm(re.sub(pattern, replacement, text, count=1), PATH)


@given(st.integers(0, 1700), st.text(max_size=3))
def test_a_damaged_message_is_read_or_refused_by_name(text, place, damage):
    try:
        assert np.isfinite(parse_opm(text[:place] + damage + text[place + 1 :], PATH).state).all()
    except InputError as error:
        assert error.path == PATH


def test_a_covariance_along_the_orbit_is_turned_to_gcrf(text):
    orbit = parse_opm(text.replace("COV_REF_FRAME = GCRF", "COV_REF_FRAME = TNW"), PATH)
    along = ORBIT.velocity_m_s / np.linalg.norm(ORBIT.velocity_m_s)
    assert along @ orbit.covariance[:3, :3] @ along == pytest.approx(ORBIT.covariance[0, 0])


# One state in each frame, in km, from Vallado's Fundamentals of Astrodynamics and Applications.
@pytest.mark.parametrize(
    ("frame", "state_km"),
    [
        ("ITRF2000", [-1033.4793830, 7901.2952754, 6380.3565958, -3.225636520, -2.872451450, 5.531924446]),
        ("TOD", [5094.5162030, 6127.3652784, 6380.3445327, -4.746088385, 0.786078324, 5.531931288]),
        ("MOD", [5094.0283745, 6127.8708164, 6380.2485164, -4.746263052, 0.786014045, 5.531790562]),
        ("TEME", [5094.1801621, 6127.6446595, 6380.3445327, -4.746131487, 0.785818041, 5.531931288]),
    ],
)
def test_frames_agree_with_a_published_example(frame, state_km):
    state_km = gcrf_from(frame, parse_time("2004-04-06T07:51:28.386009Z")) @ state_km
    two_metres, two_millimetres_a_second = 2e-3, 2e-6  # the book uses the 1976 precession
    assert state_km[:3] == pytest.approx([5102.508958, 6123.011401, 6378.136928], abs=two_metres)
    assert state_km[3:] == pytest.approx([-4.74322016, 0.79053650, 5.53375573], abs=two_millimetres_a_second)


@pytest.mark.filterwarnings("ignore:.*manoeuvres")
@pytest.mark.parametrize("name", ["1.txt", "2.txt", "3.txt", "3.xml", "4.txt", "5.txt"])
def test_the_examples_of_the_standard_are_read(name):
    path = case("ccsds-examples") / "opm" / f"OPMExample{name}"
    stated_km = [float(re.search(rf"(?m)(?:^{axis} *=|<{axis}>) *([-\d.]+)", path.read_text())[1]) for axis in "XYZ"]
    orbit = parse_opm(path.read_text(), path)
    assert np.linalg.norm(orbit.position_m) == pytest.approx(1e3 * np.linalg.norm(stated_km))
