"""Putting the base, a Doppler term and a regulariser together, and solving for the positions."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from ..._numeric import Floats
from ...errors import InputError, NoResultError
from ..settings import DopplerTerm, Regulariser
from . import stencils, terms
from .lifting import WINDOW, lifted_positions_m
from .pass_data import PassData, View
from .terms import INNER, KM, Cost

_GAMMAS = {"none": 0.0, "R1": 1e-6, "R2a": 1e4, "R2b": 1e4, "R2n": 1e4, "R3": 1e-9, "R4": 1e-3, "R5": 1e-4}
_DELTAS = {"D1": 1e-12, "D5": 1e-4, "D7": 1e-6}
_SETTLED = 1e-3  # of the raw positions' sigma


@dataclass(frozen=True)
class Relaxation:
    """A combination of pieces. The weights are in SI units; None takes the piece's own."""

    doppler: DopplerTerm = "none"
    regulariser: Regulariser = "R2n"
    gamma: float | None = None  # of the regulariser
    delta: float | None = None  # within D1, D5 and D7
    degree: int = 3  # of R1
    iterations: int = 5  # of D5 and D7
    _debiased: bool = True  # the published form is for the study alone

    def __post_init__(self) -> None:
        if self.regulariser == "R3" and self.doppler != "D5":
            raise InputError("the regulariser R3 needs velocities, so it goes with the Doppler term D5 alone")
        if self.doppler == "D8" and self.regulariser != "none":
            raise InputError('the Doppler term D8 works on short windows, so it needs the regulariser "none"')


class Located(NamedTuple):
    positions_m: Floats  # (instants, 3)
    converged: bool  # false where an alternation was still moving when its iterations ran out


def locate(flight: PassData, how: Relaxation) -> Located:
    if how.doppler != "none" and not any(np.isfinite(view.rates_m_s).any() for view in flight.views):
        raise NoResultError(f"the Doppler term {how.doppler} needs range rates, or frequencies with their carrier")
    if len(flight.views) > 1 and how.doppler in ("D3", "D5", "D7", "D8"):
        raise InputError(f"the Doppler term {how.doppler} is for one station; with several use D1, D2, D4 or D6")
    if how.doppler == "D8":
        windows = np.array_split(np.arange(len(flight.times_s)), math.ceil(len(flight.times_s) / WINDOW))
        return Located(
            np.vstack([lifted_positions_m(_part(flight.views[0], rows), how._debiased) for rows in windows]), True
        )
    about_m = flight.raw_m
    if how.regulariser == "R2n":
        about_m = locate(flight, Relaxation("none", "R1", _debiased=how._debiased)).positions_m
    problem = _Problem(flight, how, about_m)
    if how.doppler in ("D5", "D7"):
        return problem.alternate(problem.velocity_round if how.doppler == "D5" else problem.direction_round)
    return Located(problem.along_directions() if how.doppler == "D3" else problem.at_once(), True)


def _part(view: View, rows: np.ndarray) -> View:
    return replace(view, **{field.name: getattr(view, field.name)[rows] for field in fields(view)})


class _Problem:
    def __init__(self, flight: PassData, how: Relaxation, about_m: Floats) -> None:
        self.flight, self.how, self.about_m, self.view = flight, how, about_m, flight.views[0]
        self.gamma = _GAMMAS[how.regulariser] if how.gamma is None else how.gamma
        self.delta = _DELTAS.get(how.doppler, 0.0) if how.delta is None else how.delta
        # Solving for offsets from a first guess keeps the solver's numbers small.
        self.positions_km = about_m / KM + cp.Variable(about_m.shape)
        self.offsets_km = [
            stencils.interpolating(flight.times_s, view.times_s) @ self.positions_km - view.sites_m / KM
            for view in flight.views
        ]
        self.directions = self.view.directions

    def _regulariser(self, positions_km: cp.Expression) -> Cost:
        flight, kind = self.flight, self.how.regulariser
        if kind in ("none", "R3"):
            return cp.Constant(0)
        if kind.startswith("R2"):
            return self.gamma * terms.gravity(flight, positions_km, self.about_m, kind)
        if kind == "R1":
            return self.gamma * terms.polynomial(flight, positions_km, self.how.degree)
        return self.gamma * (terms.nuclear_norm if kind == "R4" else terms.plane)(flight, positions_km)

    def _rate_sigmas_m_s(self, view: View) -> Floats:
        """The published form leaves out what the noise of a direction does to a rate along it."""
        return terms.leaky_sigmas_m_s(view, self.flight.mu_m3_s2) if self.how._debiased else view.rate_sigmas_m_s

    def _positions_m(self, doppler: Cost, constraints: list[cp.Constraint] | None = None) -> Floats:
        bases = (
            terms.base(view, offsets_km, self.how._debiased)
            for view, offsets_km in zip(self.flight.views, self.offsets_km, strict=True)
        )
        terms.solve(sum(bases) + doppler + self._regulariser(self.positions_km), constraints or [])
        return KM * self.positions_km.value

    def at_once(self) -> Floats:
        cost, kind = cp.Constant(0), self.how.doppler
        constraints: list[cp.Constraint] = []
        for view, offsets_km in zip(self.flight.views, self.offsets_km, strict=True):
            if kind == "none" or len(view.times_s) < 5:
                continue
            if kind == "D1":
                own, bounds = terms.epigraph(view, offsets_km, self.delta)
                cost, constraints = cost + own, constraints + bounds
            elif kind == "D2":
                cost += terms.range_substitution(view, offsets_km)
            else:
                guessed_m = stencils.interpolating(self.flight.times_s, view.times_s) @ self.about_m - view.sites_m
                directions = (
                    guessed_m / np.linalg.norm(guessed_m, axis=1, keepdims=True) if kind == "D4" else view.directions
                )
                cost += terms.projected_velocity(view, offsets_km, directions, self._rate_sigmas_m_s(view))
        return self._positions_m(cost, constraints)

    def along_directions(self) -> Floats:
        ranges_km = self.view.ranges_m / KM + cp.Variable(len(self.view.times_s))
        positions_km = self.view.sites_m / KM + cp.multiply(ranges_km[:, None], self.view.directions)
        terms.solve(terms.along_direction(self.view, ranges_km) + self._regulariser(positions_km))
        return KM * positions_km.value

    def alternate(self, one_round: Callable[[Floats], Floats]) -> Located:
        positions_m, settled_m = self.about_m, _SETTLED * np.mean(self.view.ranges_m * self.view.angle_sigmas_rad)
        for _ in range(self.how.iterations):
            earlier_m, positions_m = positions_m, one_round(positions_m)
            if np.abs(positions_m - earlier_m).max() < settled_m:
                return Located(positions_m, True)
        return Located(positions_m, False)

    def velocity_round(self, positions_m: Floats) -> Floats:
        """D5: the velocities for fixed positions, and then the positions for those velocities."""
        view, difference, has_slack = self.view, stencils.centred(self.view.times_s, 1), self.how.regulariser == "R3"
        offsets_km, ground_km_s = (positions_m - view.sites_m)[INNER] / KM, view.site_velocities_m_s[INNER] / KM
        ranges_km, stiffness = (
            np.linalg.norm(offsets_km, axis=1, keepdims=True),
            (self.delta + has_slack * self.gamma) * KM**2,
        )
        change_km_s, momentum_km2_s = cp.Variable(offsets_km.shape), cp.Variable((1, 3))
        velocities_km_s = difference @ positions_m / KM + change_km_s
        cost = terms.rate_misfit(
            view, terms.rowwise(offsets_km / ranges_km, velocities_km_s - ground_km_s)
        ) + stiffness * cp.sum_squares(change_km_s)
        if has_slack:
            cost += self.gamma * terms.momentum_slack(
                terms.crossed(positions_m[INNER] / KM, velocities_km_s), momentum_km2_s
            )
        terms.solve(cost)
        found_km_s = velocities_km_s.value
        cost = terms.rate_misfit(view, terms.rowwise((found_km_s - ground_km_s) / ranges_km, self.offsets_km[0][INNER]))
        cost += stiffness * cp.sum_squares(difference @ self.positions_km - found_km_s)
        if has_slack:
            cost += self.gamma * terms.momentum_slack(
                terms.crossed(-found_km_s, self.positions_km[INNER]), np.asarray(momentum_km2_s.value)
            )
        return self._positions_m(cost)

    def direction_round(self, _: Floats) -> Floats:
        """D7: the positions for fixed directions, and then the directions for those positions."""
        view = self.view
        cost = terms.projected_velocity(view, self.offsets_km[0], self.directions, self._rate_sigmas_m_s(view))
        positions_m = self._positions_m(
            cost - self.delta * KM * cp.sum(terms.rowwise(self.directions, self.offsets_km[0]))
        )
        directions, velocities_km_s = (
            cp.Variable(self.directions.shape),
            terms.relative_velocity_km_s(view, (positions_m - view.sites_m) / KM),
        )
        cost = terms.rate_misfit(view, terms.rowwise(velocities_km_s, directions[INNER]), self._rate_sigmas_m_s(view))
        # The measured directions hold with their own weight; in this step nothing else would.
        terms.solve(
            cost - terms.rowwise(view.directions, directions) @ view.angle_sigmas_rad**-2,
            [cp.norm(directions, axis=1) <= 1],
        )
        self.directions = np.asarray(directions.value)
        return positions_m
