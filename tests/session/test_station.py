"""`orbitdet station` on simulated time, and its rotator against hamlib's own `rotctld`."""

import shutil
import socket
import sqlite3
import subprocess
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest

from orbitdet import InputError, OrbitdetError, session
from orbitdet.astro.stations import direction_enu
from orbitdet.astro.time import SECOND_NS
from orbitdet.config.scenario import load_scenario
from orbitdet.formats import read_initial
from orbitdet.hardware.rotator import Limits, Rotator, RotatorSettings, way_through
from orbitdet.observations import MeasurementModel
from orbitdet.session._catalogue.pointing import Clock, pointing
from orbitdet.simulation.truth import restated, true_orbits
from orbitdet.tracking import predict_orbit
from support import passes
from support.campaigns import AZ_EL
from support.data import nees

TAI_NS = passes.EPOCH + SECOND_NS * np.arange(-300, 301)
QUICK = {"forces.gravity_degree": 4, "source.duration_s": 7500, "source.dwell_interval_s": 15}


def sky_track(**options):
    states = passes.DYNAMICS.propagate(passes.overflight(**options), TAI_NS).states(TAI_NS)
    return MeasurementModel(passes.NETWORK, passes.MONOSTATIC, AZ_EL, TAI_NS).values(states)


THROUGH_NORTH, THROUGH_ZENITH = sky_track(aside_m=-500e3, heading_deg=90), sky_track(aside_m=8e3)


@contextmanager
def rotctld(*limits):
    if not shutil.which("rotctld"):
        pytest.skip("hamlib's rotctld is not installed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    options = [f"--set-conf={','.join(limits)}"] if limits else []
    with subprocess.Popen(["rotctld", "-m", "1", "-T", "127.0.0.1", "-t", str(port), *options]) as daemon:
        try:
            while daemon.poll() is None:
                with socket.socket() as probe:
                    if not probe.connect_ex(("127.0.0.1", port)):
                        break
                time.sleep(0.02)
            yield RotatorSettings(address=f"127.0.0.1:{port}")
        finally:
            daemon.kill()


def misses_deg(way_deg, angles_rad):
    cosines = np.sum(direction_enu(*np.radians(way_deg).T) * direction_enu(*angles_rad.T), axis=1)
    return np.degrees(np.arccos(cosines.clip(-1, 1)))


@pytest.mark.parametrize(
    ("angles_rad", "limits"),
    [
        (THROUGH_NORTH, ("min_az=0", "max_az=450", "max_el=90")),
        (THROUGH_NORTH, ("min_az=-180", "max_az=180", "max_el=90")),
        (THROUGH_NORTH, ("min_az=0", "max_az=360", "max_el=180")),
        (THROUGH_ZENITH, ("min_az=0", "max_az=360", "max_el=180")),
    ],
)
def test_rotctld_takes_a_smooth_way_through_north_and_through_the_zenith(angles_rad, limits, monkeypatch):
    sent, point = [], Rotator.point
    monkeypatch.setattr(Rotator, "point", lambda self, *position: (point(self, *position), sent.append(position)))
    with rotctld(*limits) as settings, pointing(settings, TAI_NS, angles_rad, Clock(int(TAI_NS[0]))):
        pass
    assert np.ptp(angles_rad[:, 0]) > 2.5
    assert np.abs(np.diff(sent, axis=0)).max() < 2
    assert misses_deg(np.array(sent), angles_rad).max() < 1


def test_a_rotator_without_overlap_or_flip_unwinds_once():
    way_deg = way_through(THROUGH_NORTH, Limits((0, 360), (0, 90)), 2.0)
    assert (np.abs(np.diff(way_deg[:, 0])) > 300).sum() == 1
    assert misses_deg(way_deg, THROUGH_NORTH).max() < 0.01


def test_a_position_that_rotctld_refuses_is_named():
    with rotctld("max_el=90") as settings, closing(Rotator(settings)) as rotator:
        with pytest.raises(OrbitdetError, match="outside its limits"):
            rotator.point(10, 120)
        address = settings.address
    with pytest.raises(OrbitdetError, match="cannot be reached"):
        Rotator(RotatorSettings(address=address))


def test_a_mask_shortens_a_pass():
    hill = passes.HERE.replace(horizon_deg=[[0, 0], [90, 0], [100, 30], [260, 30], [270, 0]])
    network = passes.NETWORK.__class__((hill,))
    (seen,) = predict_orbit(passes.overflight(), passes.DYNAMICS, network, TAI_NS[::60]).passes
    angles_rad = sky_track()
    assert np.degrees(np.interp(seen.rise_tai_ns, TAI_NS, angles_rad[:, 1])) == pytest.approx(30, abs=0.01)
    assert seen.max_elevation_rad == pytest.approx(angles_rad[:, 1].max(), abs=1e-4)


def outcomes(folder):
    with closing(sqlite3.connect(folder / "catalogue.sqlite")) as db:
        return [outcome for (outcome,) in db.execute("SELECT outcome FROM attempts")]


def test_a_station_improves_its_tles_outlives_a_failed_pass_and_carries_on(tmp_path, monkeypatch):
    scenario, point, calls = load_scenario("catalogue-week").changed(QUICK), Rotator.point, []

    def jams_once(self, *position):
        calls.append(position)
        point(self, *((0, 500) if len(calls) == 1 else position))

    monkeypatch.setattr(Rotator, "point", jams_once)
    with rotctld() as settings:
        scenario = scenario.changed({"rotator.address": settings.address})
        session.station(scenario, tmp_path, on_line=lambda _: None)
        first = outcomes(tmp_path)
        session.station(scenario.changed({"source.duration_s": 14_000}), tmp_path, on_line=lambda _: None)
    assert "outside its limits" in first[0] and first[1].startswith("fitted")
    assert outcomes(tmp_path)[:-1] == first
    for (name, truth), path in zip(true_orbits(scenario), sorted(tmp_path.glob("objects/*/result.json")), strict=True):
        orbit = read_initial(path)
        assert name in str(path) and orbit.position_sigma_m < 5000
        assert nees(orbit, restated(truth, scenario.dynamics, orbit.epoch_tai_ns).state) < 22


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"estimator.initial": None}, "objects to follow"),
        ({"source.start": "2026-01-01T00:00:00Z"}, "give newer ones"),
        ({"source.dwell_interval_s": None}, "dwell_interval_s"),
    ],
)
def test_what_no_pass_could_run_is_refused_at_once(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        session.station(load_scenario("catalogue-week").changed(QUICK | changes), tmp_path, on_line=lambda _: None)
