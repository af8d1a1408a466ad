"""The cases with known answers, which are kept outside the repository."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from orbitdet.astro import Orbit, parse_time
from orbitdet.astro.orientation import gcrf_from_eme2000

REPOSITORY = Path(__file__).parents[2]
DATA = Path(os.environ.get("ORBITDET_DATA", REPOSITORY.parent / "shared" / "data"))


def case(name):
    """The folder of a case. Skips the test where it is absent."""
    if not (DATA / name).is_dir():
        pytest.skip(f"the reference data {name} are not installed; see ORBITDET_DATA in docs/contributing.md")
    return DATA / name


def truth(name):
    return json.loads((case(name) / "truth.json").read_text())


def true_orbit(name):
    """A case's right answer, in GCRF."""
    answer = truth(name)
    vectors = np.array([answer["position_m"], answer["velocity_m_s"]])
    if answer["frame"] == "EME2000":
        vectors = vectors @ gcrf_from_eme2000().T
    return Orbit(parse_time(answer["epoch"]), vectors.ravel())


def nees(estimate, true_state):
    """The normalised estimation error squared, whose mean is 6 for an honest covariance."""
    error = estimate.state - true_state
    return float(error @ np.linalg.solve(estimate.covariance, error))
