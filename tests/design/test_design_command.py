"""`orbitdet design`, and the scenario that it writes."""

import json
import re

import pytest

from orbitdet.cli.app import main
from orbitdet.design import Requirements
from orbitdet.formats.assembly import build_radar, plan_for
from orbitdet.formats.scenario import load_scenario


def status_of(*arguments):
    with pytest.raises(SystemExit) as end:
        main(["design", *map(str, arguments)])
    return end.value.code


def test_it_writes_a_report_and_a_scenario_whose_cue_crosses_both_fans(tmp_path, capsys):
    options = ["--latitude-deg", "-35", "--inclination-deg", "70", "--bandwidth-mhz", "1", "--set", "source.seed=4"]
    assert status_of(*options, "--out", tmp_path) == 0
    assert "warning: range is ambiguous" in capsys.readouterr().err
    assert (tmp_path / "report.html").read_text().count("data:image/png") == 3
    found, scenario = json.loads((tmp_path / "design.json").read_text()), load_scenario(tmp_path / "scenario.toml")
    assert (scenario.source.seed, scenario.radar.power_w) == (4, found["antenna"]["power_w"])
    looks = found["accuracy"]["centre"]["looks"]
    assert looks - 2 <= plan_for(scenario, build_radar(scenario)).count <= looks + 6


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--size-cm 0", "--size-cm should be greater"),
        ("--carrier-ghz nan", "--carrier-ghz"),
        ("--altitude-km 250", "--min-altitude-km"),
        ("--pulse-ms 30", "no time to listen"),
        ("--latitude-deg 60 --inclination-deg 50", "never passes"),
        ("--inclination-deg 5", "does not cross"),
        ("--set radar.powr_w=1", "did you mean radar.power_w"),
    ],
)
def test_bad_requirements_are_named(tmp_path, capsys, options, cause):
    assert status_of(*options.split(), "--out", tmp_path / "out") == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_help_gives_the_true_defaults(capsys):
    assert status_of("--help") == 0
    text = " ".join(capsys.readouterr().out.split())
    shown = {key.replace("-", "_"): float(value) for key, value in re.findall(r"--([\w-]+) X .*?default: (.*?)]", text)}
    assert shown == Requirements().model_dump()
