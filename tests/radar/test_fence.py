"""A cued fence, with the built-in one's antenna and geometry but a fiftieth of its bandwidth."""

from dataclasses import replace

import numpy as np
import pytest

from orbitdet.astro.stations import direction_enu
from orbitdet.config.scenario import load_scenario
from orbitdet.design import Requirements, design_fence
from orbitdet.errors import InputError
from orbitdet.formats.orbits import scenario_initial
from orbitdet.pipeline.in_process import Simulation
from orbitdet.pipeline.radar import build_plan, build_radar
from orbitdet.radar.fence.geometry import Fan
from orbitdet.radar.fence.subarrays import Face

FAN = Fan(azimuth_deg=40, elevation_deg=67)
LAYOUT = np.array([[east, north, 0] for east in (-14.3, 14.3) for north in (-7.15, 7.15)])


@pytest.fixture(scope="module")
def narrow():
    return Simulation(load_scenario("double-fence", ["waveform.bandwidth_hz=200e3", "radar.sample_rate_hz=405e3"]))


def towards(along_deg, across_deg):
    along, across = np.sin(np.radians([along_deg, across_deg]))
    return np.array([np.sqrt(1 - along**2 - across**2), along, across]) @ FAN.axes_enu


def face_cued_at(along_deg, sigma_deg):
    return Face(LAYOUT, (28.6, 14.3), 0.1, FAN, towards(along_deg, 0), np.radians(sigma_deg) ** 2 * np.eye(3))


@pytest.mark.parametrize("offsets_deg", [(0.03, 0), (0, 0.1), (-0.06, 0.25)])
def test_the_pattern_is_that_of_the_apertures_summed_point_by_point(offsets_deg):
    def aperture(size_m, offset_deg):
        points_m = ((np.arange(500) + 0.5) / 500 - 0.5) * size_m
        return np.cos(2 * np.pi / 0.1 * points_m * np.sin(np.radians(offset_deg))).mean()

    along, across = offsets_deg
    expected = aperture(57.3, along) * aperture(28.65, across) * aperture(28.6, along) * aperture(14.3, across)
    assert face_cued_at(0, 0.01).gain(towards(along, across)) == pytest.approx(expected, rel=2e-3)


def test_the_edge_of_a_fan_has_the_published_scan_loss():
    assert 20 * np.log10(face_cued_at(60, 0.01).gain(towards(60, 0))) == pytest.approx(-7.53, abs=0.01)


@pytest.mark.parametrize("scan_deg", [0, -50])
def test_a_good_cue_picks_the_grating_lobe_and_a_vague_one_gives_no_angles(scan_deg):
    truth = towards(scan_deg + 0.04, -0.07)
    good, vague = face_cued_at(scan_deg, 0.03), face_cued_at(scan_deg, 0.5)
    arrival = good.find_arrival(good.steering(truth))
    assert arrival.is_unique
    assert np.linalg.norm(arrival.direction - truth) < 1e-6
    assert not vague.find_arrival(vague.steering(truth)).is_unique


def test_the_dwells_cover_both_crossings_and_little_else(narrow):
    plan, fans = narrow.plan, narrow.scenario.fan
    gap = int(np.argmax(np.diff(plan.slots)))
    assert (plan.slots[gap + 1] - plan.slots[0]) / 15 == pytest.approx(93.2, abs=0.5)
    assert plan.count <= 20
    around = replace(plan, slots=tuple(slot + shift for slot in plan.slots for shift in (-5, 0, 5)))
    echoes = {slot: narrow.channel.returns(around.start_of(index))[0] for index, slot in enumerate(around.slots)}
    for fan in fans:
        inside = {slot for slot, echo in echoes.items() if fan.contains(direction_enu(*echo[1:3]))}
        assert len(inside) in (6, 7)
        assert inside <= set(plan.slots)


def test_the_targets_play_no_part_in_the_pointing(narrow):
    moved = narrow.scenario.changed({"target.node_deg": 247.2})
    assert build_plan(moved) == narrow.plan
    assert list(Simulation(moved).detections(1)) == []


def test_two_crossings_give_one_orbit_with_an_honest_covariance(narrow):
    squares, best_db = [], 0
    for seed in (1, 2):
        for found in narrow.detections(seed):
            echo = narrow.channel.returns(int(found.tai_ns[0]) - 33_333_333)[0]
            error = found.values[0] - [*echo.path[:2], echo.azimuth_rad, echo.elevation_rad]
            error[2] = (error[2] + np.pi) % (2 * np.pi) - np.pi
            squares.append(error @ np.linalg.solve(found.covariance[0], error))
            best_db = max(best_db, found.snr_db[0])
    assert len(squares) == 2 * narrow.plan.count
    assert 2.6 < np.mean(squares) < 5.6
    assert best_db == pytest.approx(28.6 + 9.57 - 1.16, abs=0.5)  # Amoroso's, less the losses at a fan's edge
    (orbit,) = narrow.estimate(1, scenario_initial(narrow.scenario))
    error = orbit.state - narrow.truth_at(orbit.epoch_tai_ns).state
    assert error @ np.linalg.solve(orbit.covariance, error) < 22.5
    assert 1 / 1.5 < orbit.position_sigma_m / design_fence(Requirements()).centre.position_m < 1.5


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"estimator.initial": None}, "as its cue"),
        ({"source.duration_s": 5}, "crosses no"),
        ({"radar.subarray_m": None}, "needs radar.subarray_m"),
    ],
)
def test_a_fence_that_cannot_be_cued_says_why(changes, cause):
    with pytest.raises(InputError, match=cause):
        build_plan(load_scenario("double-fence").changed(changes))


def test_subarrays_need_a_fan():
    with pytest.raises(InputError, match=r"needs a \[\[fan\]\]"):
        build_radar(load_scenario("double-fence").replace(fan=()))
