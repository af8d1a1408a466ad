import pytest

from orbitdet import InputError, OrbitdetWarning
from orbitdet.config.scenario import Scenario, load_scenario
from orbitdet.session._output.folder import claim_folder

SCENARIO = Scenario().changed({"source.seed": 7})


def test_earlier_output_is_set_aside_each_time(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for number in (1, 2):
        for name in ("detections.jsonl", "orbit-2.opm"):
            (tmp_path / name).write_text(f"run {number}")
        with pytest.warns(OrbitdetWarning, match=f"earlier-{number}"), claim_folder(tmp_path, SCENARIO, None) as copy:
            assert load_scenario(copy) == SCENARIO
    assert sorted(path.name for path in tmp_path.iterdir()) == ["earlier-1", "earlier-2", "notes.txt", "scenario.toml"]
    assert [path.read_text() for path in sorted(tmp_path.glob("*/detections.jsonl"))] == ["run 1", "run 2"]


def test_a_scenario_that_we_did_not_write_is_left_alone(tmp_path):
    (tmp_path / "scenario.toml").write_text("# mine")
    with claim_folder(tmp_path, SCENARIO, None) as copy:
        assert load_scenario(copy) == SCENARIO
    assert (tmp_path / "scenario.toml").read_text() == "# mine"


def test_our_own_copy_is_left_alone_when_it_is_the_input(tmp_path):
    with claim_folder(tmp_path, SCENARIO, None) as first:
        pass
    with claim_folder(tmp_path, Scenario(), first):
        assert load_scenario(first) == SCENARIO


def test_a_folder_takes_one_session_at_a_time(tmp_path):
    with claim_folder(tmp_path, SCENARIO, None) as copy:
        with pytest.raises(InputError, match="in use"), claim_folder(tmp_path, SCENARIO, None):
            pass
        with pytest.raises(InputError, match="cannot be the output folder"), claim_folder(copy, SCENARIO, None):
            pass
