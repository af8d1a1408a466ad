import numpy as np
import pytest

from orbitdet.config.scenario import load_scenario
from orbitdet.errors import InputError
from orbitdet.observations import Quantity
from orbitdet.pipeline.checks import check_runnable
from orbitdet.pipeline.in_process import MeasurementSimulation
from orbitdet.report.truth import match_truths
from orbitdet.session.running import run
from orbitdet.simulation.measurements import MeasurementSource
from orbitdet.simulation.truth import true_orbits

ONE_PASS = "source.duration_s=700"


@pytest.mark.parametrize("method", ["ekf", "ukf", "cdekf"])
def test_a_filter_follows_a_live_stream(tmp_path, method):
    changes = [ONE_PASS, f"estimator.method={method}", "source.false_alarms_per_dwell=0.3", "radar.range_m=[3e5,3e6]"]
    scenario = load_scenario("filter-day", changes)
    outcome = run(scenario, tmp_path / "out")
    assert outcome.error is None and outcome.solution.unassociated > 5
    (fit,) = outcome.solution.fits
    (match,) = match_truths([fit.orbit], true_orbits(scenario), scenario.dynamics)
    assert fit.first_orbit == "the two_point initialiser"
    assert match.nees < 22 and fit.orbit.position_sigma_m < 200


def test_misses_and_false_alarms_come_at_their_rates():
    def count(*changes):
        scenario = load_scenario("filter-day", [ONE_PASS, "source.dwell_interval_s=0.1", *changes])
        return sum(map(len, MeasurementSource(scenario).measurements(3)))

    looks = count("source.detection_probability=1")
    assert count("source.detection_probability=0.6") == pytest.approx(0.6 * looks, abs=2 * np.sqrt(looks))
    cluttered = count("source.detection_probability=1", "source.false_alarms_per_dwell=2", "radar.range_m=[3e5,3e6]")
    assert cluttered - looks == pytest.approx(2 * 7001, abs=500)


def test_nothing_is_seen_below_the_mask():
    (part,) = MeasurementSource(load_scenario("filter-day", [ONE_PASS, "source.min_elevation_deg=25"])).measurements(1)
    assert 24.9 < np.degrees(part.column(Quantity.ELEVATION).min()) < 28


def test_the_bound_of_a_sweep_is_what_the_batch_fit_reports():
    scenario = load_scenario("filter-day", [ONE_PASS, "source.detection_probability=1", "estimator.method=batch"])
    simulation = MeasurementSimulation(scenario)
    (orbit,) = simulation.estimate(1)
    assert orbit.position_sigma_m == pytest.approx(simulation.bound(0).position_sigma_m, rel=0.05)


@pytest.mark.parametrize(
    "change, cause",
    [("estimator.method=likelihood", "needs samples"), ("source.false_alarms_per_dwell=1", "radar.range_m")],
)
def test_what_it_cannot_simulate_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        check_runnable(load_scenario("filter-day", [change]))


def frequencies(*changes):
    heard = ["source.kind=measurements", "station.frequency_sigma_hz=2", "source.noise=false", *changes]
    (found,) = MeasurementSource(load_scenario("doppler-pass", heard)).measurements(len(changes))
    return (found.tai_ns - load_scenario("doppler-pass").source.start) / 1e9, found.column(Quantity.FREQUENCY)


def test_without_noise_a_frequency_is_the_doppler_shift_and_what_the_beacon_table_adds():
    elapsed_s, plain_hz = frequencies("beacon.offset_hz=0", "beacon.drift_hz_s=0")
    assert frequencies()[1] - plain_hz == pytest.approx(1700 - 0.05 * elapsed_s, abs=1e-5)
    assert frequencies("radar.carrier_hz=437.4e6")[1] == pytest.approx(frequencies()[1], abs=1e-5)
    assert set(frequencies("beacon.keying_s=[10,20]")[0]) == set(elapsed_s[elapsed_s % 30 < 10])


def test_a_beacon_offset_that_no_station_could_measure_is_refused():
    with pytest.raises(InputError, match=r"beacon\.offset_hz needs a station with frequency_sigma_hz"):
        MeasurementSource(load_scenario("filter-day", ["beacon.offset_hz=100"]))
