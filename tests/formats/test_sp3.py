"""SP3 files, and the interpolation of tables of states."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orbitdet.astro import Dynamics, Earth, Elements, Forces, Orbit, parse_time
from orbitdet.astro.tabulated import TabulatedOrbit
from orbitdet.astro.time import SECOND_NS
from orbitdet.errors import InputError, OrbitdetWarning
from orbitdet.formats.frames import gcrf_from
from orbitdet.formats.sp3 import read_sp3
from support.data import case
from support.files import saved

START = parse_time("2025-03-14T09:00:00")
MINUTES = START + 60 * SECOND_NS * np.arange(40)


@pytest.fixture(scope="module")
def truth():
    orbit = Orbit(START, Elements(6.95e6, 0.01, 1.2, 0.3, 0.4, 0.5).state())
    return Dynamics(forces=Forces(drag=False)).propagate(orbit, START + 20_000 * SECOND_NS)


def sp3_text(truth, scale="UTC", ahead_s=0, velocities=True, per_m_s=10.0):
    fixed = np.linalg.solve(gcrf_from("ITRF", MINUTES), truth.states(MINUTES)[:, :, None])[:, :, 0]
    lines = [f"#d{'PV'[velocities]}2025  3 14  9  0  0.00000000      40 ORBIT IGS20 FIT  XYZ", f"%c L  cc {scale} ccc"]
    for minute, state in enumerate(fixed):
        clock_s = 9 * 3600 + 60 * minute + ahead_s
        lines.append(f"*  2025  3 14 {clock_s // 3600:2d} {clock_s // 60 % 60:2d} {clock_s % 60:11.8f}")
        lines.append("PL01" + "".join(f"{value:14.6f}" for value in (*state[:3] / 1e3, 999999.999999)))
        if velocities:
            lines.append("VL01" + "".join(f"{value:14.6f}" for value in (*state[3:] * per_m_s, 999999.999999)))
    return "\n".join([*lines, "EOF\n"])


def error_m(orbit, truth, tai_ns):
    return np.linalg.norm((orbit.states(tai_ns) - truth.states(tai_ns))[:, :3], axis=1).max()


@settings(max_examples=20)
@given(
    clock=st.sampled_from([("UTC", 0), ("TAI", 37), ("GPS", 18), ("GAL", 18), ("BDT", 4)]),
    velocities=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    newline=st.sampled_from(["\n", "\r\n"]),
)
def test_any_scale_and_encoding_gives_the_orbit(truth, clock, velocities, encoding, newline):
    orbit = read_sp3(saved(sp3_text(truth, *clock, velocities), encoding, newline))["L01"]
    assert orbit.span_tai_ns == (MINUTES[0], MINUTES[-1])
    assert error_m(orbit, truth, MINUTES) < 1e-3
    between = MINUTES[4:-5] + 27 * SECOND_NS
    assert error_m(orbit, truth, between) < 3e-3
    assert np.abs(orbit.states(between) - truth.states(between))[:, 3:].max() < 1e-3


@pytest.mark.filterwarnings("ignore::orbitdet.errors.OrbitdetWarning")
@given(at=st.integers(0, 5000), length=st.integers(0, 80), put=st.text("0123456789 .*PVE-\n", max_size=4))
def test_damage_is_read_or_named(truth, at, length, put):
    text = sp3_text(truth)
    path = saved(text[:at] + put + text[at + length :])
    try:
        assert all(np.isfinite(part.states[:, :3]).all() for one in read_sp3(path).values() for part in one.segments)
    except InputError as error:
        assert error.path == path


def test_absent_positions_are_bridged_and_a_manoeuvre_is_not(truth):
    lines = sp3_text(truth, velocities=False).splitlines()
    lines[3 + 2 * 10] = "PL01" + 3 * f"{0:14.6f}" + " 999999.999999"
    lines[3 + 2 * 25] = lines[3 + 2 * 25].ljust(78) + "M"
    orbit = read_sp3(saved("\n".join(lines)))["L01"]
    assert error_m(orbit, truth, MINUTES) < 0.01
    with pytest.raises(InputError, match="has a gap there"):
        orbit.states(MINUTES[24] + SECOND_NS)
    with pytest.raises(InputError, match="runs from 2025-03-14T09:00:00Z to 2025-03-14T09:39:00Z"):
        orbit.states(START - 1)


def test_velocities_in_the_wrong_unit_are_dropped(truth):
    with pytest.warns(OrbitdetWarning, match="velocities disagree"):
        orbit = read_sp3(saved(sp3_text(truth, per_m_s=1.0)))["L01"]
    assert np.abs(orbit.states(MINUTES) - truth.states(MINUTES)).max() < 0.01


@pytest.mark.parametrize(
    ("seconds", "limit_m"),
    [
        (np.arange(0, 6000, 60), 0.01),
        (np.arange(0, 18_000, 300), 5.0),
        (np.arange(0, 240, 60), 0.01),
        (np.r_[np.arange(0, 1201, 60), 1200.001], 0.05),
        (np.r_[0:600, 660:1200], 0.01),
    ],
)
def test_rounded_states_of_any_spacing_are_interpolated(truth, seconds, limit_m):
    tai_ns = START + np.rint(seconds * 1e9).astype(int)
    states = truth.states(tai_ns)
    orbit = TabulatedOrbit.from_states(tai_ns, np.hstack([states[:, :3].round(3), states[:, 3:].round(6)]))
    assert error_m(orbit, truth, tai_ns[:-1] + np.diff(tai_ns) // 2) < limit_m


def test_a_very_low_orbit_in_a_rough_field_is_followed_to_millimetres():
    orbit = Orbit(START, Elements(6.68e6, 0.001, 1.5, 1, 1, 1).state())
    rough = Dynamics(forces=Forces(gravity_degree=70, drag=False)).propagate(orbit, MINUTES)
    table = TabulatedOrbit.from_states(MINUTES, rough.states(MINUTES))
    assert error_m(table, rough, MINUTES[3:-4] + 30 * SECOND_NS) < 1e-3


def test_states_too_far_apart_are_not_interpolated(truth):
    tai_ns = START + 1800 * SECOND_NS * np.arange(10)
    orbit = TabulatedOrbit.from_states(tai_ns, truth.states(tai_ns))
    assert error_m(orbit, truth, tai_ns) == 0
    assert np.isnan(orbit.known_states(tai_ns + SECOND_NS)).all()


def test_real_files():
    gnss, lageos = (read_sp3(case("precise-orbits") / name) for name in ("gnss.sp3", "lageos-2.sp3"))
    last_ns = np.array([parse_time("2019-04-07T23:45:00", "GPS")])
    assert len(gnss) == 107
    fixed_m = gnss["J07"].states(last_ns)[0, :3] @ Earth().attitude(last_ns)[0][0]
    assert fixed_m == pytest.approx([-25373458.867, 33672896.550, 29012.772], abs=1e-4)
    (whole,) = lageos["L52"].segments
    halved = TabulatedOrbit.from_states(whole.tai_ns[::2], whole.states[::2, :3])
    errors = halved.states(whole.tai_ns[11:-11:2]) - whole.states[11:-11:2]
    assert np.abs(errors[:, :3]).max() < 0.01
    assert np.abs(errors[:, 3:]).max() < 1e-3
