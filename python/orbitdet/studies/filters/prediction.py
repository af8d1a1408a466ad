"""Scenario A: the errors of predicting one second ahead."""

import numpy as np

from ..._numeric import Floats
from ...astro import Dynamics, Orbit
from ...astro._kernels.integrator import EULER, RK4
from ...astro.settings import TWO_BODY
from ...astro.time import SECOND_NS
from ...estimation.filters.kalman import GaussianState
from ..study import Study
from .world import EARTH, EPOCH, pair_rows, published_filter

_START = Orbit(EPOCH, np.array([7e6, 0, 0, 0, 2800, 7000.0]), np.diag([1e6] * 3 + [100] * 3))
# The method, its substep, and the published errors: Euler's state, RK4's state, and RK4's covariance.
_CASES = {
    "EKF": ("ekf", 1.0, (4.07, 4.38e-3), (1.82e-8, 2.70e-12), 22.5),
    "UKF": ("ukf", 1.0, (4.07, 4.38e-3), (1.73e-8, 2.81e-12), 1.73),
    "CD-EKF, 0.5 s": ("cdekf", 0.5, (2.03, 2.19e-3), (1.73e-8, 2.70e-12), 0.867),
    "CD-EKF, 0.05 s": ("cdekf", 0.05, (0.203, 2.19e-4), (1.64e-8, 1.78e-12), 0.0854),
}


def _predicted(method: str, substep_s: float, tableau: Floats) -> GaussianState:
    kalman = published_filter(method, (1.0, 0.01), substep_s, Dynamics(EARTH, TWO_BODY))
    kalman.options = kalman.options._replace(short_tableau=tableau)
    return kalman.carried(GaussianState.of(_START, kalman.unknowns), EPOCH + SECOND_NS)


def conduct(study: Study) -> None:
    study.section(
        "A: one second ahead",
        "Against a continuous-discrete filter with steps of 1 ms. "
        "The published covariance errors come from process noise "
        "scaled by the step twice, and from rounding in the EKF's differences; ours has neither.",
    )
    reference = _predicted("cdekf", 1e-3, RK4)
    for name, (method, substep_s, euler, runge_kutta, covariance_m2) in _CASES.items():
        rough, fine = (_predicted(method, substep_s, tableau) for tableau in (EULER, RK4))
        rough_error, fine_error = (
            np.linalg.norm((one.values - reference.values).reshape(2, 3), axis=1) for one in (rough, fine)
        )
        pair_rows(study, f"{name}, Euler", rough_error, euler, tolerance=0.01)
        pair_rows(study, f"{name}, RK4", fine_error, runge_kutta, at_most=(1e-6, None))
        study.row(
            f"{name}, RK4, position covariance",
            "m²",
            float(np.linalg.norm((fine.covariance - reference.covariance)[:3, :3])),
            published=covariance_m2,
        )
