"""Burns are found and measured, and bad passes and force errors are not taken for them."""

import json

import numpy as np
import pytest

from orbitdet.astro import Dynamics, parse_time
from orbitdet.astro.time import to_ns
from orbitdet.estimation import fit_orbit
from orbitdet.estimation.core.arc import passes
from orbitdet.estimation.manoeuvres import ephemeris_of
from orbitdet.formats.results.result import write_result
from orbitdet.tracking import Solution, Tracker
from support.campaigns import NETWORK
from support.data import nees
from support.manoeuvres import burning_track
from support.passes import DYNAMICS, EPOCH, IDEAL


def assert_found(fit, burns, truth):
    assert fit.problems == ()
    assert len(fit.manoeuvres) == len(burns)
    for found, (hour, delta_v_m_s) in zip(fit.manoeuvres, burns, strict=True):
        assert abs(found.tai_ns - EPOCH - to_ns(hour * 3600.0)) < to_ns(min(600, 4 * found.time_sigma_s))
        assert np.all(np.abs(found.delta_v_rtn_m_s - delta_v_m_s) < 4 * found.sigma_rtn_m_s)
    assert nees(fit.orbit, truth(fit.orbit.epoch_tai_ns)) < 22.5


def test_five_centimetres_a_second_are_reported(tmp_path):
    burns = [(30, (0, 0.05, 0))]
    part, truth = burning_track(burns)
    fit = fit_orbit([part], NETWORK, DYNAMICS, IDEAL)
    assert_found(fit, burns, truth)
    write_result(tmp_path / "result.json", Solution((fit,)))
    (entry,) = json.loads((tmp_path / "result.json").read_text())["orbits"][0]["manoeuvres"]
    assert np.linalg.norm(entry["delta_v_rtn_m_s"]) == pytest.approx(0.05, rel=0.1)
    assert entry["confirmed"] and parse_time(entry["time"]) == fit.manoeuvres[0].tai_ns
    for tai_ns in fit.span_tai_ns:
        assert np.linalg.norm(ephemeris_of(fit).states(tai_ns)[0] - truth(tai_ns)) < 100


def test_a_filter_finds_two_burns_and_the_orbit_between_them():
    burns = [(18, (0.5, -2, 1)), (42, (0, 0.1, 0))]
    part, truth = burning_track(burns, hours=63)
    fit = fit_orbit([part], NETWORK, DYNAMICS, IDEAL.replace(method="ekf"), epoch_tai_ns=EPOCH + to_ns(30 * 3600.0))
    assert_found(fit, burns, truth)


def test_a_change_in_the_last_pass_alone_is_unconfirmed():
    part, truth = burning_track([(18, (0, 0.3, 0))], hours=22.5)
    fit = fit_orbit([part], NETWORK, DYNAMICS)
    assert [one.confirmed for one in fit.manoeuvres] == [False]
    assert "unconfirmed" in fit.notes[0]
    assert nees(fit.orbit, truth(fit.orbit.epoch_tai_ns)) < 22.5


@pytest.mark.parametrize(("range_m", "time_s"), [(200, 0.0), (0, 0.05)])
def test_a_bad_pass_is_rejected_and_is_no_manoeuvre(range_m, time_s):
    part, truth = burning_track([], hours=48)
    rows = passes(part.tai_ns)[4]
    part.values[rows, 0] += range_m
    part.tai_ns[rows] += to_ns(time_s)
    fit = fit_orbit([part], NETWORK, DYNAMICS)
    assert_found(fit, [], truth)
    assert fit.residuals[0].rejected[rows, 0].all() and "was rejected" in fit.notes[0]


def test_drag_that_the_model_lacks_is_no_manoeuvre():
    airy = Dynamics(forces=DYNAMICS.forces.replace(drag=True, atmosphere="exponential"))
    part, _ = burning_track([], hours=48, dynamics=airy, height_m=680e3)
    fit = fit_orbit([part], NETWORK, DYNAMICS, IDEAL.replace(max_residual_ratio=1000))
    assert fit.residuals[0].noise_scale[0] > 1.5 and fit.manoeuvres == ()


def test_the_live_estimator_carries_on_with_one_orbit():
    burns = [(30, (0, 0.05, 0))]
    part, truth = burning_track(burns, hours=62)
    tracker = Tracker(NETWORK, DYNAMICS, IDEAL)
    with pytest.warns(match="manoeuvred"):
        for rows in passes(part.tai_ns):
            tracker.add(part.select(rows))
    assert len(tracker.orbits) == 1
    solution = tracker.finish()
    assert (len(solution.fits), solution.unassociated) == (1, 0)
    assert_found(solution.fits[0], burns, truth)
