from types import SimpleNamespace

import numpy as np
import pytest

from orbitdet.studies import Study
from orbitdet.studies.geosar import first_orbits, imaging, least_squares, perturbed, samples
from orbitdet.studies.passive import differencing, methods
from support.trials import failures_of, part_of


@pytest.mark.parametrize(
    "part",
    [
        first_orbits.geometry,
        first_orbits.accuracy,
        least_squares.interferometers,
        imaging.conduct,
        methods.bounds,
        methods.without_noise,
    ],
    ids=lambda part: f"{part.__module__.rpartition('.')[2]}.{part.__name__}",
)
def test_the_deterministic_rows_hold(part, tmp_path):
    assert failures_of(part, tmp_path) == []


def test_a_first_difference_errs_by_half_the_turn_in_a_step():
    turn_rad = 10 * np.sqrt(differencing.EARTH.mu_m3_s2 / 6878e3**3)
    assert differencing._worst_percent(0.0, (0, 1), 10.0) == pytest.approx(100 * turn_rad / 2, rel=1e-3)


def test_no_passive_row_holds_at_a_wild_error(tmp_path):
    runner = SimpleNamespace(seed=1, repeat=lambda _, __, count: [(1e9, 1e9, False)] * count, each=lambda *_: [1e9])
    methods.accuracy(study := Study("passive", tmp_path, runner, None))
    assert [row.name for row in study.rows if row.holds and row.measured == 1e9] == []


def test_least_squares_converges_from_afar_and_its_covariances_are_the_expected_ones(tmp_path):
    study = part_of(least_squares.accuracy, tmp_path, trials=1)
    checked = [row for row in study.rows if row.holds is not None and "by trials" not in row.name]
    assert len(checked) == 11 and all(row.holds for row in checked)


def test_a_chirp_pair_measures_range_and_rate_at_their_bounds():
    assert samples.budget(3e8) == pytest.approx([0.9347, 3.473e-3], rel=1e-3)
    # A hundredth of the band and a tenth of the dwell keep this quick, and scale the bounds by as much.
    smaller = ("radar.sample_rate_hz=4e4", "waveform.bandwidth_hz=3.6e4", "radar.dwell_s=0.0763")
    errors = np.array(samples.errors(1, (*smaller, "source.dwell_interval_s=100")))
    assert len(errors) == 217
    assert np.sqrt(np.mean(errors**2, axis=0)) == pytest.approx(samples.budget() * [100, 10], rel=0.2)


def test_a_wide_precise_network_meets_three_centimetres_under_real_forces():
    errors_m, sigma_m, is_trusted = perturbed.trial("0.1 m, wide network", 1)
    assert is_trusted and errors_m.max() < min(0.03, 4 * sigma_m)
