"""Products of the unknowns become entries of one positive semidefinite matrix.

The matrix is far from rank one and absorbs the Doppler misfit, so the answer stays close to that of B.
"""

import cvxpy as cp
import numpy as np

from ..._numeric import Floats
from . import terms
from .pass_data import View

WINDOW = 9  # instants; the work grows as the sixth power of this
_UNIT_M = 1e6  # in metres or kilometres the solver wrongly finds the problem infeasible


def lifted_positions_m(view: View, debiased: bool) -> Floats:
    count = len(view.times_s)
    lifted, momentum = cp.Variable((4 * count + 1, 4 * count + 1), PSD=True), cp.Variable(3)
    positions, ranges = cp.reshape(lifted[: 3 * count, -1], (count, 3), order="C"), lifted[3 * count : -1, -1]
    sites, site_velocities = view.sites_m / _UNIT_M, view.site_velocities_m_s / _UNIT_M

    def products(first: int, second: int) -> cp.Expression:
        return lifted[3 * first : 3 * first + 3, 3 * second : 3 * second + 3]

    cost, constraints = terms.base(view, (positions - sites) * (_UNIT_M / terms.KM), debiased), [lifted[-1, -1] == 1]
    for k, (site, site_velocity) in enumerate(zip(sites, site_velocities, strict=True)):
        square = cp.trace(products(k, k))
        constraints.append(lifted[3 * count + k, 3 * count + k] == square - 2 * site @ positions[k] + site @ site)
        if k + 1 == count:
            break
        pair, step_s = products(k, k + 1), view.times_s[k + 1] - view.times_s[k]
        constraints.append(
            cp.hstack([pair[1, 2] - pair[2, 1], pair[2, 0] - pair[0, 2], pair[0, 1] - pair[1, 0]]) / step_s == momentum
        )
        if np.isfinite(view.rates_m_s[k]):
            opening = (cp.trace(pair) - square - site @ (positions[k + 1] - positions[k])) / step_s - (
                positions[k] - site
            ) @ site_velocity
            miss_m_s = (_UNIT_M * opening - view.rates_m_s[k] * ranges[k]) * _UNIT_M / view.ranges_m[k]
            cost += cp.square(miss_m_s / view.rate_sigmas_m_s[k]) / 2
    terms.solve(cost, constraints)
    return positions.value * _UNIT_M
