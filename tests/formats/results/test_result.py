import json
from dataclasses import replace

import numpy as np
import pytest

from orbitdet import InputError, OrbitdetWarning
from orbitdet.astro import Dynamics, Spacecraft, parse_time
from orbitdet.config.scenario import Scenario
from orbitdet.estimation import fit_orbit
from orbitdet.formats.orbits import read_orbit_context
from orbitdet.formats.results.result import read_result, write_result
from orbitdet.tracking import Solution
from support.campaigns import orbit_of, track
from support.passes import DYNAMICS, NETWORK, measure, overflight


def written(path, orbit):
    fit = fit_orbit([measure(orbit, np.arange(-300, 301, 20.0))], NETWORK, DYNAMICS)
    write_result(path, Solution((fit,), fit.problems))
    return fit, json.loads(path.read_text())


def test_an_orbit_survives_the_round_trip_exactly(tmp_path):
    fit, result = written(tmp_path / "result.json", overflight())
    (orbit,), (entry,) = read_result(tmp_path / "result.json"), result["orbits"]
    assert orbit.epoch_tai_ns == fit.orbit.epoch_tai_ns
    np.testing.assert_array_equal(orbit.state, fit.orbit.state)
    np.testing.assert_array_equal(orbit.covariance, fit.orbit.covariance)
    assert (entry["epoch"], entry["used"], entry["trustworthy"]) == ("2025-03-14T13:22:20.000000000Z", 124, True)
    noise = {"range_m": 10, "range_rate_m_s": 0.1, "azimuth_deg": 0.02, "elevation_deg": 0.02}
    assert entry["residual_rms"] == pytest.approx(noise, rel=0.4)


def test_an_untrustworthy_orbit_is_marked_and_warned_of(tmp_path):
    _, result = written(tmp_path / "result.json", overflight(speed_ratio=0.9))
    assert result["orbits"][0]["trustworthy"] is False
    assert "inside the Earth" in result["problems"][0]
    with pytest.warns(OrbitdetWarning, match="not trustworthy"):
        read_result(tmp_path / "result.json")


def test_a_result_without_orbits_keeps_the_reason(tmp_path):
    write_result(tmp_path / "result.json", Solution(problems=("nothing was detected",)))
    assert json.loads((tmp_path / "result.json").read_text())["problems"] == ["nothing was detected"]
    assert read_result(tmp_path / "result.json") == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{\n"format": }', "line 2: is not valid JSON"),
        ("[]", "is not a result"),
        ('{"format": 2, "orbits": []}', "has format 2"),
        ('{"format": 1, "orbits": [3]}', "orbit 1: epoch"),
        ('{"format": 1, "orbits": [{"epoch": "2025-03-14", "frame": "TEME"}]}', "frame must be GCRF"),
        (
            '{"format": 1, "orbits": [{"epoch": "2025-03-14", "frame": "GCRF", "position_m": [1, NaN, 3]}]}',
            "position_m",
        ),
    ],
)
def test_a_broken_result_names_the_cause(tmp_path, text, cause):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_result(tmp_path / "result.json")


def test_a_result_lists_rejections_and_keeps_what_a_prediction_needs(tmp_path):
    dynamics = Dynamics(forces=DYNAMICS.forces.replace(drag=True), spacecraft=Spacecraft(mass_kg=20.0))
    observations = track(orbit_of(450e3), 24, dynamics=dynamics)
    observations.values[7, 2] += np.radians(1)
    fit = fit_orbit([observations], NETWORK, dynamics)
    write_result(path := tmp_path / "result.json", Solution((fit,)))
    (entry,) = json.loads(path.read_text())["orbits"]
    (rejection,), (drag,) = entry["rejections"], entry["parameters"]
    assert (rejection["station"], rejection["quantity"]) == ("HERE", "azimuth_deg")
    assert (parse_time(rejection["time"]), rejection["residual"]) == (
        observations.tai_ns[7],
        pytest.approx(1, abs=0.02),
    )
    assert (drag["name"], drag["value"]) == ("drag_coefficient", entry["spacecraft"]["drag_coefficient"])
    assert read_orbit_context(path).applied_to(Scenario()).dynamics == replace(fit.dynamics, perturbations=None)
    np.testing.assert_array_equal(read_result(path)[0].joint_covariance, fit.orbit.joint_covariance)
    assert fit.orbit.joint_covariance[6, 6] == pytest.approx(drag["sigma"] ** 2)
