import math

import pytest

from orbitdet.config.scenario import load_scenario
from orbitdet.pipeline.keeping_up import Load, measure_load, shortfalls


@pytest.mark.parametrize(("name", "searches"), [("b210", True), ("rtlsdr", False)])
def test_the_load_of_each_kind_of_receiver_is_measured(name, searches):
    load = measure_load(load_scenario(name).changed({"beacon.aided": None} if name == "rtlsdr" else {}))
    assert 0 < load.following_s < math.inf and (load.searching_s > 0) == searches


def test_a_shortfall_names_what_to_narrow(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1})
    scenario = load_scenario("leo-pass").changed({"source.dwell_interval_s": None})
    assert shortfalls(scenario, Load(0.01, 0.03)) == []
    following, searching = shortfalls(scenario, Load(0.03, 1.6))
    assert "needs 0.03 s for a dwell" in following and following.endswith("dwell_interval_s to 0.04")
    assert "one dwell in 50; make radar.range_rate_m_s 50 times narrower" in searching
    assert shortfalls(scenario.changed({"source.dwell_interval_s": 1.0}), Load(0.03, 1.6)) == []
