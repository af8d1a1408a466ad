"""What a burn or a bad pass must stand out from: the error model, and every larger one that the passes support."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from ..._linalg import triangle_of
from ..._numeric import Floats
from ...astro import Dynamics, Ephemeris, Forces
from ...astro.orbit import ForceErrors
from ...astro.process_noise import ProcessNoise
from ..errors.model import ErrorModel
from .normal_points import NormalPoint

_LEVELS = np.append(0.0, np.logspace(-7, 9, 33))  # of further errors in the forces, over their usual variance
_PENALTY_PER_DECADE = 4.0  # of a level above 1
_PASS_BIAS_SIGMAS = 0.0, 2.0
_KINDS = (
    ForceErrors(density=0.0),
    ForceErrors(0.0, 1.0, 0.0, 0.0),
    ForceErrors(density=10.0),
    ForceErrors(0.0, 0.0, 0.0, 0.0, steady=1.0),
)
_USUAL_SIZE = 3.0  # a fit may have taken up an event as a larger size than this
_USUAL_OFFSET = 1.0


class Level(NamedTuple):
    """Errors beyond the least: an offset on every pass, in sigmas, and one kind of force error, in usual variances."""

    bias: float = 0.0
    kind: int = 0
    variance: float = 0.0


class _Ladder(NamedTuple):
    """All the levels of one kind. The errors are independent after `turn`, with `variances` (levels, n)."""

    bias: float
    kind: int
    turn: Floats
    variances: Floats
    penalties: Floats


class Background:
    """The errors of the rows of some normal points, which have these partials (n, p) by the solve-for parameters."""

    def __init__(
        self,
        normal_points: Sequence[NormalPoint],
        partials: Floats,
        sigmas: Floats,
        dynamics: Dynamics,
        ephemeris: Ephemeris,
        model: ErrorModel,
    ) -> None:
        self._points, self._middles_ns = normal_points, np.array([one.tai_ns for one in normal_points])
        self._partials = np.split(partials[:, :6], np.cumsum([len(one.residuals) for one in normal_points])[:-1])
        ends_ns = int(self._middles_ns[0]), int(self._middles_ns[-1])
        self._process = dynamics.process_noise(ephemeris, *ends_ns)
        # Forces that are switched off may not act, as in a simulation. So only errors that no force model covers are
        # assumed.
        fullest = replace(dynamics, forces=Forces()).for_real_orbit(ephemeris.states(ends_ns[0])[0])
        least = self._forces(
            ForceErrors._make(np.minimum(model.forces, _USUAL_SIZE)), fullest.process_noise(ephemeris, *ends_ns)
        )
        self._known = np.column_stack([np.eye(len(partials)), least, *self._terms(model)])
        self._free, self._whiteners = partials * sigmas, dict[Level, Floats]()
        self._offsets = block_diag(*(one.offsets for one in normal_points))

    def _forces(self, errors: ForceErrors, process: ProcessNoise | None = None) -> Floats:
        roots = (process or self._process).joint_root(self._middles_ns, errors)
        columns = np.vstack([own @ root for own, root in zip(self._partials, roots, strict=True)])
        return columns[:, columns.any(axis=0)]

    def _terms(self, model: ErrorModel) -> list[Floats]:
        return [
            min(key[0].size(model), _USUAL_OFFSET)
            * np.concatenate([one.terms.get(key, np.zeros(len(one.residuals))) for one in self._points])
            for key in dict.fromkeys(key for one in self._points for key in one.terms)
        ]

    @cached_property
    def _kinds(self) -> list[Floats]:
        return [columns for columns in map(self._forces, _KINDS) if columns.size]

    def whitener(self, level: Level) -> Floats:
        if level not in self._whiteners:
            forces = [np.sqrt(level.variance) * self._kinds[level.kind]] if level.variance else []
            self._whiteners[level] = _whitener(np.hstack([self._known, level.bias * self._offsets, *forces]))[0]
        return self._whiteners[level]

    @cached_property
    def _ladders(self) -> list[_Ladder]:
        """The orbit is integrated out, or its freedom would make the errors seem smaller than they are."""
        found = []
        for bias in _PASS_BIAS_SIGMAS:
            whiten, log_determinant = _whitener(np.hstack([self._free, self._known, bias * self._offsets]))
            for kind, columns in enumerate(self._kinds):
                axes, singular, _ = np.linalg.svd(whiten @ columns)
                variances: Floats = 1.0 + np.outer(_LEVELS, np.pad(singular, (0, len(axes) - len(singular))) ** 2)
                penalties = np.log(variances).sum(axis=1) + _PENALTY_PER_DECADE * np.log10(_LEVELS.clip(1))
                found.append(_Ladder(bias, kind, axes.T @ whiten, variances, penalties + log_determinant))
        return found

    def likeliest(self, rows: Floats) -> tuple[float, Level]:
        """Twice the negative log-likelihood at the best level. `rows` are effects of prior sigma 1, then the misses."""
        priors = np.broadcast_to(np.eye(*(rows.shape[1],) * 2)[:-1], (len(_LEVELS), rows.shape[1] - 1, rows.shape[1]))
        found = []
        for ladder in self._ladders:
            whitened = ladder.turn @ rows / np.sqrt(ladder.variances)[:, :, None]
            costs = triangle_of(np.concatenate([whitened, priors], axis=1))[:, -1, -1] ** 2 + ladder.penalties
            found.append((float(costs.min()), Level(ladder.bias, ladder.kind, float(_LEVELS[costs.argmin()]))))
        return min(found)


def _whitener(root: Floats) -> tuple[Floats, float]:
    """And the log-determinant of the covariance that has this root."""
    lower = triangle_of(root.T).T
    return solve_triangular(lower, np.eye(len(lower)), lower=True), 2 * float(np.log(np.abs(np.diag(lower))).sum())
