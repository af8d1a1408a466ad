"""Three transponders through the flowgraph, and then the image that their orbit gives."""

from orbitdet.config.scenario import load_scenario
from orbitdet.pipeline.in_process import any_simulation_of
from orbitdet.session import run
from orbitdet.session.focusing import focus
from orbitdet.simulation.truth import true_orbits
from support.data import nees

# A hundredth of the samples, and the SNR to make up for the narrower band.
SMALL = ["radar.sample_rate_hz=4e4", "waveform.bandwidth_hz=3.6e4", "target.snr_db=60"]


def test_three_chains_give_one_orbit_whose_error_moves_the_point(tmp_path):
    scenario, statuses = load_scenario("geosar", SMALL), []
    outcome = run(scenario, tmp_path, on_status=statuses.append)
    (fit,) = outcome.solution.fits
    assert (outcome.error, outcome.solution.notes, fit.used) == (None, (), 3 * 24 * 2)
    assert statuses[-1].dwells == statuses[-1].total_dwells == 3 * 24
    # The fit also solves for the reflectivity, which the bound takes as known.
    assert 0.95 < fit.orbit.position_sigma_m / any_simulation_of(scenario).bound(0).position_sigma_m < 1.3
    assert fit.first_orbit.startswith("trilateration")
    assert nees(fit.orbit, scenario.dynamics.orbit_at(true_orbits(scenario)[0][1], fit.orbit.epoch_tai_ns).state) < 22

    true, estimated = focus(tmp_path / "result.json", scenario, tmp_path).images.values()
    assert true.loss_db < 0.2 and true.shift_m < 1
    assert estimated.loss_db > true.loss_db and estimated.shift_m > 100
