"""The realism study's arcs, on a real orbit and on a simulated low one."""

import pytest

from orbitdet import InputError
from orbitdet.config.scenario import Scenario
from orbitdet.studies.realism import trial
from orbitdet.studies.realism.arcs import KINDS
from support.data import case


@pytest.fixture(autouse=True)
def short_arcs(monkeypatch):
    monkeypatch.setattr(trial, "LONGEST_DAYS", 0.6)


@pytest.mark.parametrize("kind", KINDS)
def test_an_arc_of_a_real_orbit_is_honest_a_day_on(kind):
    found = trial.trial(case("precise-orbits") / "jason-1.sp3", kind, Scenario(), seed=1)
    assert not found["is_refused"]
    assert max(found["nees"]) < 22


def test_a_low_orbit_is_honest_under_a_fuller_field_and_wandering_air():
    found = trial.trial(None, KINDS[2], Scenario(), seed=1)
    assert max(found["nees"]) < 22
    assert found["error_m"][0] < 3 < found["ideal_error_m"]


def test_a_file_that_is_no_sp3_is_named(tmp_path):
    (path := tmp_path / "orbit.sp3").write_text("time,x_m\n")
    with pytest.raises(InputError, match="not an SP3"):
        trial.unbroken_orbits(path)
