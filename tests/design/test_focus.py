import csv

import numpy as np
import pytest

from orbitdet.astro import Orbit
from orbitdet.config.scenario import load_scenario
from orbitdet.design.focus import PointScene, range_history, states_of
from orbitdet.design.sar import Aperture, Chirp, measure_lobe
from orbitdet.errors import InputError, NoResultError
from orbitdet.session.focusing import focus
from orbitdet.studies.geosar import imaging, world

TAI_NS = world.instants(np.linspace(0, world.SPAN_S, 121))
SITE = world.site("Athens")


def test_the_range_sigma_is_the_scatter_of_orbits_drawn_from_the_covariance():
    sigmas, random = np.array([3, 5, 9, 1e-3, 2e-3, 1e-3]), np.random.default_rng(1)
    stated = range_history(Orbit(world.EPOCH, world.ORBIT.state, np.diag(sigmas**2)), world.DYNAMICS, SITE, TAI_NS)
    drawn = [Orbit(world.EPOCH, random.normal(world.ORBIT.state, sigmas)) for _ in range(300)]
    ranges_m = np.array([range_history(orbit, world.DYNAMICS, SITE, TAI_NS).range_m for orbit in drawn])
    assert ranges_m.std(axis=0) == pytest.approx(stated.sigma_m, rel=0.15)
    assert (ranges_m.T - ranges_m.mean(axis=1)).std(axis=1) == pytest.approx(stated.varying_sigma_m, rel=0.15)


def test_a_full_circle_focuses_to_a_bessel_function():
    chirp, turn_rad = Chirp(1e9, 1e7, 1e-5, 2e7), np.linspace(0, 2 * np.pi, 90, endpoint=False)
    track_m = 5000 * np.column_stack([np.cos(turn_rad), np.sin(turn_rad), 0 * turn_rad])
    cut_m = np.linspace(-0.2, 0.2, 401)
    lobe = measure_lobe(cut_m, Aperture(chirp, track_m, np.zeros(3), 50).image(track_m, cut_m[:, None] * [1, 0, 0]))
    assert lobe.width_m == pytest.approx(2 * 1.1264 * chirp.wavelength_m / (4 * np.pi), rel=0.01)
    assert lobe.sidelobe_db == pytest.approx(-7.9, abs=0.1)


def test_a_bias_only_shifts_the_point_and_a_wandering_error_blurs_it():
    truth = states_of(world.ORBIT, world.DYNAMICS, TAI_NS)
    scene = PointScene(truth, world.EARTH, SITE, TAI_NS, 9.65e9, 3.6e6)
    lines_m = truth[:, :3] - SITE.track(world.EARTH, TAI_NS).position_m
    outward = np.pad(lines_m / np.linalg.norm(lines_m, axis=1, keepdims=True), ((0, 0), (0, 3)))
    assert scene.image(truth).loss_db == pytest.approx(0, abs=0.1)
    shifted = scene.image(truth + 100 * outward)
    assert shifted.loss_db < 0.6 and shifted.shift_m > 100
    ruined = scene.image(truth + 200 * np.linspace(-1, 1, 121)[:, None] ** 3 * outward)
    assert 10 < ruined.loss_db < 40
    assert scene.image(truth + 0.05 * np.linspace(-1, 1, 121)[:, None] ** 2 * outward).loss_db > 4


def test_a_site_that_cannot_see_the_satellite_is_named():
    truth = states_of(world.ORBIT, world.DYNAMICS, TAI_NS)
    with pytest.raises(NoResultError, match="horizon of Athens"):
        PointScene(truth, world.EARTH, SITE.replace(longitude_deg=-160), TAI_NS, 9.65e9, 3.6e6)


def test_the_range_history_of_a_tle_is_written(tmp_path):
    path = tmp_path / "satellite.tle"
    path.write_text("\n".join(imaging._TLE))
    outcome = focus(path, load_scenario("geosar"), tmp_path / "out", duration_s=86_400)
    with (tmp_path / "out" / "range-history.csv").open() as file:
        ranges_m = [float(row["range_m"]) for row in csv.DictReader(file) if row["station"] == "Barcelona"]
    assert np.ptp(ranges_m) == pytest.approx(29e3, rel=0.1) and np.mean(ranges_m) == pytest.approx(37_842e3, abs=20e3)
    assert "no covariance" in outcome.summary
    with pytest.raises(InputError, match="needs a site"):
        focus(path, load_scenario("geosar").replace(station=(), radar={}), tmp_path / "none")
