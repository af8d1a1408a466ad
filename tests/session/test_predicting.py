"""`predict` on ephemerides and through burns, against orbits that are integrated here leg by leg."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from orbitdet import InputError
from orbitdet.astro import Elements, Orbit, format_utc, parse_time
from orbitdet.astro.constants import EARTH_MU_M3_S2
from orbitdet.astro.orbit import ForceErrors, rtn_axes
from orbitdet.astro.settings import J2_ONLY, TWO_BODY
from orbitdet.astro.time import SECOND_NS
from orbitdet.config.scenario import Scenario, load_scenario
from orbitdet.formats import read_initial, read_tracking, write_oem, write_opm
from orbitdet.formats.orbits import read_orbit
from orbitdet.session import predict
from orbitdet.session.predicting import Request
from orbitdet.session.predicting_several import predict_all
from orbitdet.tracking import predict_orbit

pytestmark = pytest.mark.filterwarnings("ignore:earlier output", "ignore:.*no room for the number")

EPOCH = parse_time("2024-05-06T07:00:00")
SCENARIO = Scenario(forces=J2_ONLY, estimator={"errors": "ideal"})
DYNAMICS = SCENARIO.dynamics
BEFORE = Orbit(EPOCH, Elements(7.0e6, 0.003, 0.9, 1.0, 2.0, 3.0).state(), np.diag([100.0] * 3 + [1e-4] * 3))
DELTA_V_M_S = np.array([0.3, 2.0, -0.5])


def at(seconds):
    return EPOCH + np.rint(np.multiply(seconds, SECOND_NS)).astype(np.int64)


def path_of(orbit, seconds):
    return predict_orbit(orbit, DYNAMICS, SCENARIO.network, at(seconds))


@pytest.fixture(scope="module")
def after():
    orbit = DYNAMICS.orbit_at(BEFORE, at(3000))
    return replace(orbit, state=orbit.state + np.append([0, 0, 0], DELTA_V_M_S @ rtn_axes(orbit.state)))


@pytest.fixture
def oem(tmp_path, after):
    """Two segments. The first has a covariance every ten minutes, and the second has none."""
    first, second = path_of(BEFORE, np.arange(0, 3001, 60)), path_of(after, np.arange(3000, 12_001, 60))
    covariances = np.full((len(first.tai_ns) + len(second.tai_ns), 6, 6), np.nan)
    covariances[:41:10] = first.covariances[:41:10]
    rows = np.append(first.tai_ns, second.tai_ns), np.vstack([first.states, second.states])
    write_oem(tmp_path / "operator.oem", *rows, covariances)
    return tmp_path / "operator.oem"


def run(path, start_s, stop_s, step_s=60, scenario=SCENARIO, **options):
    span = {"start_tai_ns": at(start_s), "stop_tai_ns": at(stop_s), "step_s": step_s}
    return predict(path, scenario, path.parent / "out", **span, **options)


def test_an_ephemeris_is_followed_through_its_burn_and_beyond_its_ends(oem, after):
    outcome = run(oem, -300, 12_600, 30)
    found, seconds = outcome.prediction, np.arange(-300, 12_601, 30)
    early, late = path_of(BEFORE, seconds[seconds < 3000]), path_of(after, seconds[seconds >= 3000])
    assert found.states == pytest.approx(np.vstack([early.states, late.states]), abs=1e-3)
    assert found.covariances[seconds < 3000] == pytest.approx(early.covariances, rel=1e-4, abs=1e-6)
    assert np.isnan(found.covariances[seconds >= 3000]).all()
    assert "30 of these states lie" in outcome.summary and "nan" not in outcome.summary
    written = read_orbit(oem.parent / "out" / "ephemeris.oem")[0]
    assert written.states(at(2990)) == pytest.approx(path_of(BEFORE, [2990]).states, abs=1e-3)
    assert "INTERPOLATION = LAGRANGE\nINTERPOLATION_DEGREE = 9" in (oem.parent / "out" / "ephemeris.oem").read_text()


def test_a_first_orbit_comes_from_the_segment_that_holds(oem):
    assert read_initial(oem, None, at(3010)).epoch_tai_ns == at(3000)
    assert read_initial(oem, None, at(2990)).epoch_tai_ns == at(2400)
    assert read_initial(oem).epoch_tai_ns == at(12_000)


def test_states_outside_the_usable_times_only_serve_the_interpolation(tmp_path, after):
    texts = []
    for orbit, key, seconds in ((BEFORE, "STOP", np.arange(0, 3400, 70)), (after, "START", np.arange(2590, 5000, 70))):
        write_oem(tmp_path / "part", at(seconds), path_of(orbit, seconds).states)
        usable = f"USEABLE_{key}_TIME = {format_utc(at(3000))}\nMETA_STOP"
        texts.append((tmp_path / "part").read_text().replace("META_STOP", usable))
    (tmp_path / "both").write_text("".join(texts))
    states = run(tmp_path / "both", 2900, 3100, 200).prediction.states
    assert states == pytest.approx(np.vstack([path_of(BEFORE, [2900]).states, path_of(after, [3100]).states]), abs=1e-3)
    assert (np.diff(read_tracking([tmp_path / "both"]).observations[0].tai_ns) == 70 * SECOND_NS).all()


def opm_with_burn(path, orbit, frame="RTN", delta_v_m_s=DELTA_V_M_S, duration_s=0):
    write_opm(path, orbit)
    lines = [f"MAN_EPOCH_IGNITION = {format_utc(at(3000))}", f"MAN_DURATION = {duration_s}", f"MAN_REF_FRAME = {frame}"]
    lines += [f"MAN_DV_{i} = {value / 1e3:.15f} [km/s]" for i, value in enumerate(delta_v_m_s, 1)]
    path.write_text(path.read_text() + "\n".join(lines))
    return path


@pytest.mark.parametrize("frame", ["RTN", "EME2000"])
def test_the_burn_of_an_opm_is_applied(tmp_path, after, frame):
    inertial_m_s = (after.state - DYNAMICS.orbit_at(BEFORE, at(3000)).state)[3:]
    path = opm_with_burn(tmp_path / "opm", BEFORE, frame, DELTA_V_M_S if frame == "RTN" else inertial_m_s)
    found, expected = run(path, 2000, 9000, 70).prediction, path_of(after, [9000])
    assert found.states[-1] == pytest.approx(expected.states[0], abs=0.01)
    assert found.covariances[-1] == pytest.approx(expected.covariances[0], rel=1e-4)
    # A first orbit is carried by the usual forces, and not by J2 alone.
    assert read_initial(path, None, at(9000)).velocity_m_s == pytest.approx(after.velocity_m_s, abs=0.3)
    assert len(read_orbit(tmp_path / "out" / "ephemeris.oem")[0].segments) == 2


def test_a_long_burn_agrees_with_an_integration_of_its_thrust(tmp_path):
    def slope(_, state):
        gravity = -EARTH_MU_M3_S2 * state[:3] / np.linalg.norm(state[:3]) ** 3
        return np.append(state[3:], gravity + 0.05 * state[3:] / np.linalg.norm(state[3:]))

    start = Orbit(at(3000), BEFORE.state)
    expected = solve_ivp(slope, (0, 600), start.state, "DOP853", rtol=1e-12, atol=1e-9).y[:, -1]
    path = opm_with_burn(tmp_path / "opm", start, "TNW", [30, 0, 0], 600)
    found = run(path, 3000, 3600, scenario=SCENARIO.replace(forces=TWO_BODY)).prediction
    assert found.states[-1] == pytest.approx(expected, abs=0.05)


def test_the_burn_of_a_result_is_undone_on_the_way_back(tmp_path, after):
    last = DYNAMICS.orbit_at(after, at(6000))
    burn = {"time": format_utc(at(3000)), "delta_v_rtn_m_s": list(DELTA_V_M_S), "time_sigma_s": 1.0}
    entry = {"epoch": format_utc(at(6000)), "frame": "GCRF", "covariance": last.covariance.tolist()}
    entry |= {"position_m": list(last.position_m), "velocity_m_s": list(last.velocity_m_s)}
    entry["manoeuvres"] = [burn | {"delta_v_sigma_rtn_m_s": [0.1] * 3}]
    (tmp_path / "result.json").write_text(json.dumps({"format": 1, "orbits": [entry]}))
    found = run(tmp_path / "result.json", 0, 600).prediction
    assert found.states[0] == pytest.approx(BEFORE.state, abs=0.01)
    assert np.trace(found.covariances[0]) > 100 * np.trace(BEFORE.covariance)


def test_force_errors_survive_an_opm_and_grow_the_covariance_as_dynamics_do(tmp_path):
    write_opm(tmp_path / "opm", replace(BEFORE, force_errors=ForceErrors(0.5, 2.0, 1 / 3, 7.0)))
    orbit = read_initial(tmp_path / "opm")
    assert orbit.force_errors == ForceErrors(0.5, 2.0, 1 / 3, 7.0)
    assert path_of(orbit, [40_000]).covariances[0] == pytest.approx(DYNAMICS.orbit_at(orbit, at(40_000)).covariance)


def test_a_tle_is_written_but_never_over_one_that_predict_did_not_write(oem, after):
    out = oem.parent / "out"
    for _ in range(2):
        run(oem, 4000, 4100, norad_id=123_456_789)
    tle = read_initial(out / "orbit.omm")
    assert tle.norad_id == 123_456_789 and not (out / "predicted.tle").exists()
    assert np.linalg.norm((tle.states(at([11_000])) - path_of(after, [11_000]).states)[0, :3]) < 100
    own = "A file of my own"
    (out / "orbit.tle").write_text(own)
    run(oem, 4000, 4100)
    assert (out / "orbit.tle").read_text() == own
    assert read_initial(out / "predicted.tle").lines[1][7:68] == tle.lines[1][7:68]
    with pytest.raises(InputError, match="is about 'UNKNOWN', and not 'OTHER'"):
        run(opm_with_burn(oem.parent / "opm", BEFORE), 0, 60, object_name="OTHER")


def test_several_objects_share_one_span_one_list_of_passes_and_one_report(tmp_path):
    scenario, orbits = load_scenario("catalogue-week"), tmp_path / "debris.tle"
    text = scenario.estimator.initial.read_text()
    orbits.write_text(text.replace("BRAVO", "../<b>DEB").replace("CHARLIE", "../<b>DEB"))
    request = Request(scenario, None, None, 7200, 600, (), 0.0, None, ())
    summary, error = predict_all([orbits], request, tmp_path / "all")
    assert error is None
    assert summary.startswith("3 object(s) from 2025-03-14T09:00:00Z")
    assert sorted(path.parent.name for path in tmp_path.glob("all/*/ephemeris.oem")) == [
        *("ALPHA", "b-DEB-90002", "b-DEB-90003")
    ]
    rows = list(csv.DictReader((tmp_path / "all" / "passes.csv").read_text().splitlines()))
    assert [row["rise"] for row in rows] == sorted(row["rise"] for row in rows)
    alone = predict(orbits, scenario, tmp_path / "one", norad_id=90001, duration_s=7200).prediction.passes
    assert [row["set"] for row in rows if row["object"] == "ALPHA"] == [format_utc(one.set_tai_ns, 3) for one in alone]
    page = (tmp_path / "all" / "report.html").read_text()
    assert f"Passes ({len(rows)})" in page and "<b>" not in page
    assert all(line in page for line in text.splitlines() if len(line) == 69)
    assert "<title>Prediction for ALPHA, 2025-03-14 09:00 to 11:00 UTC" in (tmp_path / "one/report.html").read_text()
    assert predict_all([orbits], request, tmp_path / "two", [90003], ["alpha"])[0].startswith("2 object(s)")
    with pytest.raises(InputError, match="no file holds an orbit of '7'"):
        predict_all([orbits], request, tmp_path / "two", [90003, 7])


def test_an_object_that_decays_stops_no_other_and_a_fit_keeps_its_report(tmp_path):
    write_opm(tmp_path / "high.opm", BEFORE)
    write_opm(tmp_path / "low.opm", replace(BEFORE, state=BEFORE.state * [1, 1, 1, 0.9, 0.9, 0.9]))
    (tmp_path / "report.html").write_text("of a fit")
    request = Request(SCENARIO, None, None, 7200, 600, (), 0.0, None, ())
    error = predict_all([tmp_path / "low.opm", tmp_path / "high.opm"], request, tmp_path)[1]
    assert str(error).startswith("low: ")
    assert (tmp_path / "high" / "ephemeris.oem").exists()
    assert "Problem: low: " in (tmp_path / "prediction.html").read_text()
    assert (tmp_path / "report.html").read_text() == "of a fit"
