"""The rows of the fence study that need no trials, and a few trials."""

from types import SimpleNamespace

import numpy as np
import pytest

from orbitdet.studies.fence import accuracy, optimisers, sizing
from orbitdet.studies.study import Study


@pytest.mark.parametrize(("part", "checks"), [(sizing.conduct, 30), (optimisers.overlaps, 13), (accuracy.linear, 41)])
def test_deterministic_rows_hold(tmp_path, part, checks):
    study = Study("fence", tmp_path, SimpleNamespace(seed=1), None)
    part(study)
    assert [row for row in study.rows if row.holds is False] == []
    assert sum(row.holds is True for row in study.rows) == checks


@pytest.mark.parametrize(("case", "sigma_m"), [("two positions and range rates", 51.6), ("tracked overhead", 25.1)])
def test_estimators_reach_the_linear_covariance(case, sigma_m):
    errors = np.array([accuracy.trial(case, seed) for seed in range(150)])
    assert np.sqrt(3 * np.mean(errors[:, :3] ** 2)) == pytest.approx(sigma_m, rel=0.15)
