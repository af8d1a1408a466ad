import json

import numpy as np
import pytest
from sgp4.io import fix_checksum

from orbitdet import InputError, OrbitdetWarning
from orbitdet.astro import Orbit, parse_time
from orbitdet.formats.ccsds.opm import write_opm
from orbitdet.formats.orbits import read_initial

ENTRY = {"epoch": "2025-03-14T09:10:00Z", "frame": "GCRF", "position_m": [7e6, 0, 0], "velocity_m_s": [0, 7500, 0]}
ORBIT = Orbit(parse_time(ENTRY["epoch"]), np.array([7e6, 0, 0, 0, 7500, 0]))


def tle(number, day="073"):
    first = fix_checksum(f"1 {number}U 24001A   25{day}.50000000  .00000000  00000-0  00000-0 0  999")
    second = fix_checksum(f"2 {number}  51.6000 100.0000 0001000  80.0000 280.0000 15.20000000 1000")
    return f"{first}\n{second}\n"


def result(*entries):
    return json.dumps({"format": 1, "orbits": entries})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "orbit.txt"


def test_the_content_tells_the_format(path):
    write_opm(path, ORBIT)
    assert read_initial(path).state == pytest.approx(ORBIT.state)
    path.write_text(result(ENTRY), encoding="utf-16")
    assert read_initial(path).state == pytest.approx(ORBIT.state)
    path.write_text("0 MY SAT\r\n\r\n" + tle("90001"), encoding="utf-8-sig")
    assert (read_initial(path).name, read_initial(path).norad_id) == ("MY SAT", 90001)


@pytest.mark.parametrize(("written", "number"), [("00005", 5), ("    5", 5), ("J0002", 180002)])
def test_an_object_is_picked_by_number_whatever_is_wrong_with_others(path, written, number):
    path.write_text(tle("90001").replace("51.6", "51.7") + tle(written) + tle("90003"))
    assert read_initial(path, number).norad_id == number


def test_the_latest_tle_of_an_object_is_used(path):
    path.write_text(tle("90001", "074") + tle("90001", "073"))
    with pytest.warns(OrbitdetWarning, match="latest"):
        assert read_initial(path).epoch_tai_ns == parse_time("2025-03-15T12:00Z")


@pytest.mark.parametrize(
    ("text", "norad_id", "cause"),
    [
        ("", None, "is empty"),
        ("CCSDS_TDM_VERS = 2.0", None, "is a CCSDS TDM"),
        (tle("90001") + tle("90002"), None, "2 objects .* --norad-id"),
        (
            "EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,ARG_OF_PERICENTER,MEAN_ANOMALY\n",
            None,
            "holds no element set",
        ),
        (tle("90001"), 7, "no TLE of object 7"),
        ("NAME\n" + tle("90001").replace("51.6", "51.7"), None, "line 3: TLE line 2 has checksum"),
        (tle("90001").replace("  ", " "), None, "line 1: TLE line 1 has 6. characters"),
        (tle("90001")[:70], None, "line 1: TLE line 1 has no line 2"),
        (result(ENTRY, ENTRY), None, "holds 2 orbits"),
        (result(ENTRY | {"position_m": [7000, 0, 0]}), None, "check the units"),
    ],
)
def test_a_file_without_one_sound_orbit_is_refused(path, text, norad_id, cause):
    path.write_text(text)
    with pytest.raises(InputError, match=cause):
        read_initial(path, norad_id)
