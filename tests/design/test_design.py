"""The design library, against outside truth and the general estimators."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import spherical_jn, spherical_yn

from orbitdet.design import Requirements, design_fence, expected_accuracy
from orbitdet.design.fence.cross_section import least_rcs_m2, smallest_size_m, sphere_rcs_m2
from orbitdet.errors import NoResultError
from orbitdet.estimation import EstimatorSettings
from orbitdet.estimation.filters import posterior_bound
from orbitdet.radar.link_budget import detection_probability, gas_loss_db, required_snr

NEEDS = Requirements(
    size_cm=10, altitude_km=600, max_altitude_km=1200, latitude_deg=48, inclination_deg=98, carrier_ghz=1.3, margin_db=0
)


@pytest.fixture(scope="module")
def design():
    return design_fence(NEEDS)


@pytest.mark.parametrize("diameter", [0.01, 0.034, 0.036, 0.2, 0.55, 3.0, 31.0])
def test_cross_section_is_that_of_a_perfect_conductor(diameter):
    x = math.pi * diameter
    n = np.arange(1, int(x + 4 * x ** (1 / 3)) + 6)
    hankel, slope = (spherical_jn(n, x, d) + 1j * spherical_yn(n, x, d) for d in (False, True))
    series = np.sum((-1.0) ** n * (2 * n + 1) / (x * hankel * (hankel + x * slope)))
    assert sphere_rcs_m2(diameter, 1.0) == pytest.approx(abs(series) ** 2 / (4 * math.pi), rel=0.01)


def test_a_larger_but_fainter_sphere_sets_the_budget():
    assert least_rcs_m2(0.033, 0.1) < sphere_rcs_m2(0.033, 0.1) / 3
    assert smallest_size_m(sphere_rcs_m2(0.033, 0.1), 0.1) > 0.055


def test_required_snr_inverts_the_detection_probability():
    assert detection_probability(required_snr(0.9, 1e-8), 1e-8) == pytest.approx(0.9)


def test_gas_loss_is_near_the_itu_zenith_curve():
    assert [gas_loss_db(ghz * 1e9, math.pi / 2) / 2 for ghz in (3, 22.2)] == pytest.approx([0.037, 0.52], rel=0.15)


def test_the_smallest_object_is_just_detected_at_the_edge(design):
    site, inclination_rad = design.sensor.site, math.radians(90)
    edge = site.passing(600e3, inclination_rad, site.edge_rad(600e3, inclination_rad))
    snr_db = design.sensor.looks(edge, design.budget.rcs_m2).snr_db.min()
    assert snr_db == pytest.approx(14.49, abs=0.2)
    assert design.power_w / design.antenna.elements <= NEEDS.element_power_w
    assert not design.warnings


def test_weak_elements_lengthen_the_array():
    found = design_fence(Requirements(element_power_w=20))
    assert 19.9 < found.power_w / found.antenna.elements <= 20
    assert found.sensor.site.fans[0].scan_beamwidth_deg < 0.05


def test_accuracy_is_the_posterior_bound(design):
    sensor, orbit = design.sensor, design.sensor.site.passing(700e3, math.radians(70), 0.05)
    looks = sensor.looks(orbit, 0.01)
    prior = replace(sensor.dynamics.orbit_at(orbit, int(looks.tai_ns[0])), covariance=np.diag([1e6] * 3 + [1e4] * 3))
    settings = EstimatorSettings(process_noise_m2_s3=0)
    bound = posterior_bound([looks], sensor.network, sensor.dynamics, settings, prior, continuous=False)[1][-1]
    assert expected_accuracy(sensor, orbit, 0.01).position_m == pytest.approx(np.trace(bound[:3, :3]) ** 0.5, rel=0.01)


def test_an_orbit_that_misses_has_no_accuracy(design):
    with pytest.raises(NoResultError, match="does not cross"):
        expected_accuracy(design.sensor, design.sensor.site.passing(600e3, math.pi / 2, 0.6), 1.0)


def test_warnings_name_a_cure_that_works():
    ambiguous, blind = design_fence(Requirements(pulse_ms=3)).warnings
    assert "at most 40.6 Hz" in ambiguous
    assert "at most 2.16 ms" in blind
    assert not design_fence(Requirements(pulse_ms=2.16, prf_hz=40.6)).warnings
