import base64
import io
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from orbitdet.astro.time import DAY_NS
from orbitdet.config.scenario import Scenario, load_scenario
from orbitdet.estimation import fit_orbit, fit_tle
from orbitdet.observations import FIXES, Link
from orbitdet.observations.observations import STATE_QUANTITIES
from orbitdet.radar import RangeDopplerMap
from orbitdet.report import summary, write_report
from orbitdet.report.ground_track import ground_points_deg
from orbitdet.report.orbit.text import agreement
from orbitdet.tracking import Solution
from support import campaigns
from support.data import nees
from support.passes import DYNAMICS, EPOCH, FINE, HERE, NETWORK, THERE, false_alarms, measure, overflight, state_at

ORBIT, OTHER = overflight(), overflight(900e3, -500e3, 100)
PASS_S = np.arange(-300, 301, 20.0)
SCENARIO = Scenario(station=NETWORK.stations, forces=DYNAMICS.forces)


def solved(observations, network=NETWORK, **options):
    fit = fit_orbit([observations], network, DYNAMICS, **options)
    return Solution((fit,), fit.problems)


def page(tmp_path, *arguments):
    write_report(tmp_path / "report.html", *arguments)
    html = (tmp_path / "report.html").read_text()
    sources = re.findall(r'(?:src|href)="([^"]*)"', html)
    assert all(source.startswith("data:image/png;base64,") for source in sources)
    return html, [imread(io.BytesIO(base64.b64decode(source.partition(",")[2]))) for source in sources]


def test_the_summary_compares_each_orbit_with_its_own_truth():
    solution = solved(measure(ORBIT, PASS_S))
    text, (orbit,) = summary(solution, SCENARIO, [("other", OTHER), ("ours", ORBIT)]), solution.orbits
    true_state = state_at(ORBIT, orbit)

    def figure(name):
        return float(re.search(rf"{name} +([\d.]+)", text)[1])

    assert text.startswith("Orbit (ours)\n")
    assert "no orbit was found for other" in text
    assert figure("True error") == pytest.approx(np.linalg.norm(orbit.position_m - true_state[:3]), rel=0.01)
    assert figure("Position sigma") == pytest.approx(orbit.position_sigma_m, rel=0.01)
    assert figure("NEES") == pytest.approx(nees(orbit, true_state), abs=0.05)
    assert "NEES" not in summary(solution, SCENARIO)


def test_the_summary_states_priors_and_problems():
    assert "10000 m and 10 m/s" in summary(solved(measure(ORBIT, PASS_S, FINE[:2]), initial=ORBIT), SCENARIO)
    escaping = summary(solved(measure(overflight(speed_ratio=1.5), PASS_S)), SCENARIO)
    assert "NOT TRUSTWORTHY" in escaping
    assert "Problem: the fitted path escapes" in escaping


def test_the_report_is_self_contained_and_keeps_names_as_text(tmp_path):
    name = "<b>R&D $\\x$</b>"
    scenario = SCENARIO.replace(station=(HERE.replace(name=name),))
    observations = replace(measure(ORBIT, PASS_S), link=Link(name, name))
    observations.values[4, 0] += 5000
    snr_db = np.zeros((30, 5000))
    snr_db[10, 1234] = 30
    snapshot = RangeDopplerMap(EPOCH, np.linspace(5e5, 3e6, 5000), np.linspace(-7e3, 7e3, 30), snr_db)
    solution = solved(observations, scenario.network)
    html, images = page(tmp_path, solution, [observations], scenario, [(name, ORBIT)], snapshot)
    assert "<b>" not in html
    assert "&lt;b&gt;R&amp;D" in html
    assert "Rejected measurements (1)" in html
    captions = re.findall(r"<figcaption>(\S+)", html)
    assert captions == ["Position", "Residuals,", "Signal", "Range-Doppler", "Sky", "Ground"]
    # The one bright cell, which is yellow, survives the shrinking of the map. The colour bar is left out.
    map_pixels = images[3][:, : int(0.85 * images[3].shape[1])]
    assert np.any((map_pixels[..., 0] > 0.9) & (map_pixels[..., 2] < 0.3))


@pytest.mark.parametrize(("count", "figures"), [(0, 0), (5, 3)])
def test_a_run_without_an_orbit_still_gets_a_report(tmp_path, count, figures):
    solution = Solution(problems=("too little data",), unassociated=count)
    html, images = page(tmp_path, solution, [false_alarms(PASS_S, count)], SCENARIO, [("", ORBIT)])
    assert "Problem: too little data" in html
    assert "no orbit was found for target 1" in html
    assert len(images) == figures


def test_without_truth_or_angles_there_is_still_a_band_and_a_sky_track(tmp_path):
    observations = measure(ORBIT, PASS_S, FINE[:2])
    html, images = page(tmp_path, solved(observations, initial=ORBIT), [observations], SCENARIO)
    assert "The 3-sigma band" in html
    assert len(images) == 5


def test_days_of_every_quantity_are_shown(tmp_path):
    orbit, name = campaigns.orbit_of(), "$\\x$"
    parts = [
        campaigns.track(orbit, 72),
        campaigns.track(orbit, 72, campaigns.FREQUENCY + campaigns.RA_DEC, campaigns.beacon("THERE"), seed=1),
        campaigns.track(orbit, 72, STATE_QUANTITIES, FIXES, 7200, seed=2),
    ]
    parts[1] = replace(parts[1], link=replace(parts[1].link, receiver=name))
    parts[0].tai_ns[3] -= 300 * DAY_NS
    scenario = SCENARIO.replace(station=(HERE, THERE.replace(name=name)))
    solution = Solution((fit_orbit(parts, scenario.network, DYNAMICS),))
    html, images = page(tmp_path, solution, parts, scenario)
    assert re.findall(r"<figcaption>(\S+)", html) == ["The", "Residuals,", "Signal", "Sky", "Sky", "Ground"]
    assert images[1].shape[0] > 3 * images[0].shape[0]  # thirteen panels against three
    assert html.count("not worked out") == 4
    assert re.search(r"carrier_hz = 43\d{7}\.\d+ \+/- ", summary(solution, scenario))


@pytest.mark.parametrize(
    ("score", "count", "words"),
    [
        (12.4, 1, "12.4: the error agrees with the sigma (0.7 to 18.5 "),
        (0.3, 1, "well within"),
        (22, 1, "unusually large"),
        (40, 1, "TOO LARGE"),
        (6.3, 100, "the errors agree"),
        (12.4, 100, "TOO LARGE"),
    ],
)
def test_the_summary_says_whether_the_error_agrees_with_the_sigma(score, count, words):
    assert words in agreement(score, 6, count)


def test_the_report_names_the_object_the_time_the_radar_and_the_tle(tmp_path):
    observations, dish = measure(ORBIT, PASS_S), load_scenario("dish-pass")
    scenario = SCENARIO.replace(radar=dish.radar.replace(station="HERE"), waveform=dish.waveform, source=dish.source)
    solution = solved(observations)
    fitted = fit_tle(solution.orbits[0], DYNAMICS, 90001)
    write_report(tmp_path / "report.html", solution, [observations], scenario, names=["LAB"], tles=[fitted])
    html = (tmp_path / "report.html").read_text()
    assert "<title>LAB, 2025-03-14 13:12 to 13:22 UTC</title>" in html
    for text in *fitted.tle.lines, "1296 MHz, 500 W", "a dish of 3 m", "awpn, 20 kHz wide", "aided", "400 to 1600 km":
        assert text in html


def test_a_satellite_overhead_has_the_station_beneath_it():
    track = HERE.track(DYNAMICS.earth, np.array([EPOCH]))
    states = np.hstack([track.position_m + 800e3 * track.axes[:, 2], np.zeros((1, 3))])
    (point,) = ground_points_deg(DYNAMICS.earth, np.array([EPOCH]), states)
    assert point == pytest.approx([HERE.longitude_deg, HERE.latitude_deg], abs=1e-7)
