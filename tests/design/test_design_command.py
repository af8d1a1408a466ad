"""`orbitdet design`, and the scenario that it writes."""

import json
import re

import pytest
from sgp4.io import fix_checksum

from orbitdet.cli.app import main
from orbitdet.config.scenario import load_scenario
from orbitdet.design import Requirements
from orbitdet.pipeline.radar import build_radar, plan_for


def tle_text(number, revolutions_a_day, eccentricity, inclination_deg):
    first = f"1 {number:05}U 25001A   25073.00000000  .00000000  00000-0  00000-0 0  999"
    shape = f"{inclination_deg:8.4f}   0.0000 {round(eccentricity * 1e7):07}   0.0000 180.0000"
    second = f"2 {number:05} {shape} {revolutions_a_day:11.8f}    1"
    return f"{fix_checksum(first)}\n{fix_checksum(second)}\n"


def status_of(*arguments):
    with pytest.raises(SystemExit) as end:
        main(["design", *map(str, arguments)])
    return end.value.code


def test_it_writes_a_report_and_a_scenario_whose_cue_crosses_both_fans(tmp_path, capsys):
    options = ["--latitude-deg", "-35", "--inclination-deg", "70", "--bandwidth-mhz", "1", "--set", "source.seed=4"]
    orbits = [(15.06, 0, 53), (15.03, 0, 53), (14.27, 0.01, 98), (14.27, 0.3, 98), (14.58, 0, 98)]  # 550, 800, 700 km
    (tmp_path / "all.tle").write_text("".join(tle_text(number, *one) for number, one in enumerate(orbits, 1)))
    assert status_of(*options, "--catalogue", tmp_path / "all.tle", "--out", tmp_path) == 0
    assert "warning: range is ambiguous" in capsys.readouterr().err
    assert (tmp_path / "report.html").read_text().count("data:image/png") == 3
    found, scenario = json.loads((tmp_path / "design.json").read_text()), load_scenario(tmp_path / "scenario.toml")
    assert (scenario.source.seed, scenario.radar.power_w) == (4, found["antenna"]["power_w"])
    counts = found["catalogue"]["counts"]
    assert (counts[0][0], counts[1][3], sum(map(sum, counts))) == (2, 1, 3)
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
