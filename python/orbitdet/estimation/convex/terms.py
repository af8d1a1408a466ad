"""The pieces of the cost (Dias, 2021). Each takes positions in kilometres, and weights in SI units.

In metres the solver wrongly finds some of these problems unbounded.
"""

import warnings
from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from ..._numeric import Floats
from ...errors import NoResultError
from . import stencils
from .pass_data import PassData, View

KM = 1e3
INNER = slice(2, -2)  # the instants at which a five-point difference can be taken
# Weights span many decades, so the solver can stall or misjudge a problem that it solves at another scale.
_COST_SCALES = 1.0, 1e-3, 1e-6
_SOLVED = cp.OPTIMAL, cp.OPTIMAL_INACCURATE

Cost = cp.Expression


def solve(cost: Cost, constraints: Sequence[cp.Constraint] = ()) -> None:
    for scale in _COST_SCALES:
        # Clarabel calls a solution inaccurate if it holds to 5e-5, which is ample for a first orbit.
        if (status := _status(cp.Problem(cp.Minimize(scale * cost), list(constraints)))) in _SOLVED:
            return
    raise NoResultError(f"the convex solver failed: it reports {status}. Check the sigmas, and any weight that was set")


def _status(problem: cp.Problem) -> str:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about the status
            # Every one of these problems is feasible, so the usual tests for the opposite can only mislead.
            problem.solve(solver=cp.CLARABEL, tol_infeas_abs=1e-30, tol_infeas_rel=1e-30)
    except (cp.SolverError, ValueError):
        return "a numerical failure"
    return problem.status


def rowwise(left: Floats | cp.Expression, right: cp.Expression) -> cp.Expression:
    return cp.sum(cp.multiply(left, right), axis=1)


def base(view: View, offsets_km: cp.Expression, debiased: bool = True) -> Cost:
    """B: the sphere of range becomes a ball, and the measured range stands in the angle's denominator.

    The angle term pulls outwards, so the published ball leaves every position kilometres too far.
    """
    pull_per_m = 1 / (view.angle_sigmas_rad**2 * view.ranges_m)
    radii_m = view.ranges_m - debiased * pull_per_m * view.range_sigmas_m**2
    beyond = cp.multiply(KM / view.range_sigmas_m, cp.pos(cp.norm(offsets_km, axis=1) - radii_m / KM))
    return cp.sum_squares(beyond) / 2 - (KM * pull_per_m) @ rowwise(view.directions, offsets_km)


def rate_misfit(
    view: View, rates_km_s: cp.Expression, sigmas_m_s: Floats | None = None, one_sided: bool = False
) -> Cost:
    """Of range rates at the inner instants."""
    sigmas_m_s = view.rate_sigmas_m_s if sigmas_m_s is None else sigmas_m_s
    scaled = cp.multiply(np.nan_to_num(KM / sigmas_m_s[INNER]), rates_km_s - np.nan_to_num(view.rates_m_s[INNER]) / KM)
    return cp.sum_squares(cp.pos(scaled) if one_sided else scaled) / 2


def leaky_sigmas_m_s(view: View, mu_m3_s2: float) -> Floats:
    """The noise of a rate along a measured direction, into which the satellite's sideways speed leaks."""
    sideways_m2_s2 = np.maximum(mu_m3_s2 / np.linalg.norm(view.raw_m, axis=1) - view.rates_m_s**2, 0)
    return np.sqrt(view.rate_sigmas_m_s**2 + view.angle_sigmas_rad**2 * sideways_m2_s2)


def relative_velocity_km_s(view: View, offsets_km: cp.Expression | Floats) -> cp.Expression:
    return stencils.centred(view.times_s, 1) @ (offsets_km + view.sites_m / KM) - view.site_velocities_m_s[INNER] / KM


def epigraph(view: View, offsets_km: cp.Expression, delta: float) -> tuple[Cost, list[cp.Constraint]]:
    """D1: a bound on each range is differenced in its place. `delta` keeps the bounds from drifting up."""
    bounds_km = view.ranges_m / KM + cp.Variable(len(view.times_s))
    cost = rate_misfit(view, stencils.centred(view.times_s, 1) @ bounds_km) + delta * KM**2 * cp.sum_squares(bounds_km)
    return cost, [cp.norm(offsets_km, axis=1) <= bounds_km]


def range_substitution(view: View, offsets_km: cp.Expression) -> Cost:
    """D2: ranges that a difference weights negatively are the measured ones."""
    difference = stencils.centred(view.times_s, 1)
    rates_km_s = difference.maximum(0) @ cp.norm(offsets_km, axis=1) + difference.minimum(0) @ view.ranges_m / KM
    return rate_misfit(view, rates_km_s, one_sided=True)


def along_direction(view: View, ranges_km: cp.Expression) -> Cost:
    """D3, with its own base: the direction is the measured one, which leaves least squares in range."""
    misses = cp.multiply(KM / view.range_sigmas_m, ranges_km - view.ranges_m / KM)
    return cp.sum_squares(misses) / 2 + rate_misfit(view, stencils.centred(view.times_s, 1) @ ranges_km)


def projected_velocity(view: View, offsets_km: cp.Expression, directions: Floats, sigmas_m_s: Floats) -> Cost:
    """D4, D6 and D7: the differenced velocity along given directions."""
    return rate_misfit(view, rowwise(directions[INNER], relative_velocity_km_s(view, offsets_km)), sigmas_m_s)


def polynomial(flight: PassData, positions_km: cp.Expression, degree: int) -> Cost:
    """R1: the distance from the nearest polynomial in time."""
    span = 2 * (flight.times_s - flight.times_s[0]) / np.ptp(flight.times_s) - 1
    basis = np.polynomial.legendre.legvander(span, degree)
    near_km = basis @ (np.linalg.lstsq(basis, flight.raw_m / KM, rcond=None)[0] + cp.Variable((degree + 1, 3)))
    return KM**2 * cp.sum_squares(near_km - positions_km)


def gravity(flight: PassData, positions_km: cp.Expression, about_m: Floats, kind: str) -> Cost:
    """R2: differenced acceleration against gravity, held at `about_m` (R2a) or linearised there (R2b).

    R2n is R2b by Numerov's three points, which leaves no freedom at the ends of the pass.
    """
    held_m_s2, gradients = flight.gravity_m_s2(about_m)
    pull_km_s2 = cp.Constant(held_m_s2 / KM)
    if kind != "R2a":
        pull_km_s2 += cp.vstack([rowwise(gradients[:, axis], positions_km - about_m / KM) for axis in range(3)]).T
    if kind == "R2n":
        return cp.sum_squares(
            KM * (stencils.centred(flight.times_s, 2, 3) @ positions_km - stencils.numerov(flight.times_s) @ pull_km_s2)
        )
    return cp.sum_squares(KM * (stencils.centred(flight.times_s, 2) @ positions_km - pull_km_s2[INNER]))


def momentum_slack(crossed_km2_s: cp.Expression, momentum_km2_s: cp.Expression | Floats) -> Cost:
    """R3: how far position crossed with velocity is from one angular momentum."""
    return KM**2 * cp.sum(cp.norm(crossed_km2_s - np.ones((crossed_km2_s.shape[0], 1)) @ momentum_km2_s, axis=1))


def crossed(fixed: Floats, free: cp.Expression) -> cp.Expression:
    return cp.vstack([rowwise(np.cross(axis, fixed), free) for axis in np.eye(3)]).T


def nuclear_norm(flight: PassData, positions_km: cp.Expression) -> Cost:
    """R4, weighted by how far from flat the raw positions are. As one small cone for each instant it solves quickly."""
    singular, shape = np.linalg.svd(flight.raw_m, compute_uv=False), cp.Variable((3, 3), PSD=True)
    scaled = positions_km * (KM / singular[0])
    norm = (cp.trace(shape) + sum(cp.matrix_frac(scaled[k], shape) for k in range(len(flight.times_s)))) / 2
    return singular[-1] * norm


def plane(flight: PassData, positions_km: cp.Expression) -> Cost:
    """R5: the distance from the plane that fits the raw positions best."""
    centre_m = flight.raw_m.mean(axis=0)
    normal = np.linalg.svd(flight.raw_m - centre_m, full_matrices=False)[2][-1]
    return KM**2 * cp.sum_squares(positions_km @ normal - centre_m @ normal / KM)
