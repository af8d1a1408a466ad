"""All the errors of an arc as one linear system about an orbit: the forces' process noise, and the stations' terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._linalg import times, triangle_of
from ..._numeric import Floats, Integers
from ...astro import Dynamics, Orbit
from ...astro.orbit import ForceErrors
from ...astro.process_noise import FORCE_STATES, STEADY_STATES
from ...astro.propagation import Perturbations
from ..core.arc import Span, passes
from ..core.linearisation import Linearisation
from .model import ErrorModel
from .noise import Weights, noises_of, whiten_noise
from .state_space import Filtered, StateSpace, adjoints, compress, driven, whiten
from .terms import Effects


class Rows(NamedTuple):
    """Whitened rows in order of time. The columns are the partials by the solve-for parameters, then the residual."""

    steps: Integers
    groups: Integers  # the series; the prior orbit comes after the last
    design: Floats  # by the departure at the step's knot, and by the series' terms
    columns: Floats


class Smoothed(NamedTuple):
    """The likeliest errors, at each knot."""

    accelerations: Floats  # (k, 3)
    force_states: Floats  # (k, FORCE_STATES)
    terms: Floats  # (k, terms), in nominal sigmas


@dataclass(frozen=True)
class Applied:
    """The errors of the forces that an orbit was propagated with, at each knot."""

    knots_tai_ns: Integers
    accelerations: Floats  # (k, 3)
    drag_coefficients: Floats  # (k,), the change from each knot to the next

    @property
    def perturbations(self) -> Perturbations:
        at_knots = (self.drag_coefficients + np.append(self.drag_coefficients[0], self.drag_coefficients[:-1])) / 2
        step_s = int(self.knots_tai_ns[1] - self.knots_tai_ns[0]) / 1e9
        return Perturbations(int(self.knots_tai_ns[0]), step_s, np.column_stack([self.accelerations, at_knots]))


class ErrorSystem:
    """The errors of an arc about a linearisation, before they are given sizes."""

    def __init__(
        self,
        point: Linearisation,
        dynamics: Dynamics,
        span: Span,
        effects: Sequence[Effects],
        prior: Orbit | None,
        applied: Applied | None,
    ) -> None:
        """`effects` are of each series. `span` holds the arc, the epoch and the prior's epoch."""
        self.point, self.prior, self.effects = point, prior, effects
        self.noise = dynamics.process_noise(point.ephemeris, *span, None if applied is None else applied.knots_tai_ns)
        self.terms = list(dict.fromkeys(term for own in effects for term in own))
        self._width = 6 + max(map(len, effects))
        self._slots = np.full((len(effects) + 1, self._width - 6), -1)
        self._steps = [self.noise.step_of(series.tai_ns) for series in point.arc.series]
        self._designs = []
        for slots, own, steps, compared in zip(self._slots, effects, self._steps, point.comparisons, strict=False):
            slots[: len(own)] = [self.terms.index(term) for term in own]
            self._designs.append(np.zeros((*compared.residuals.shape, self._width)))
            self._designs[-1][:, :, :6] = compared.partials[:, :, :6] @ self.noise.to_epoch[steps]
            for column, effect in enumerate(own.values(), 6):
                self._designs[-1][:, :, column] = effect
        self._draws = self._draw_counts()
        # The errors have a mean of zero, so what the orbit already holds of them goes back into the residuals.
        self.held: Floats = np.zeros((len(self._draws), 6))
        if applied is not None:
            self.held[:, 3:] = times(self.noise.impulses, applied.accelerations)
            self.held[1:] += self.noise.transitions[1:, :6, 6] * applied.drag_coefficients[:-1, None]
            self.held = driven(self.noise.transitions[:, :6, :6].copy(), np.empty((len(self.held), 0)), self.held)

    def _draw_counts(self) -> Integers:
        """How often (k, terms) each term has been drawn by each step."""
        draws = np.zeros((len(self.noise.knots_tai_ns), len(self.terms)), np.int64)
        for column, term in enumerate(self.terms):
            if term.is_per_pass:
                own = [one.tai_ns for one, own in zip(self.point.arc.series, self.effects, strict=True) if term in own]
                tai_ns = np.sort(np.concatenate(own))
                draws[self.noise.step_of(tai_ns[[rows[0] for rows in passes(tai_ns)]]), column] = 1
        return 1 + draws.cumsum(axis=0)

    def _blocks(
        self, point: Linearisation, model: ErrorModel, weights: Sequence[Weights]
    ) -> list[tuple[Integers, Floats]]:
        """For each series and the prior: the step of each row, and its design and columns side by side."""
        found = []
        parts = zip(point.arc.series, weights, self._steps, self._designs, point.comparisons, strict=True)
        for series, own, steps, design, compared in parts:
            residuals = compared.residuals + times(design[:, :, :6], self.held[steps])
            columns = np.concatenate([design, compared.partials, residuals[:, :, None]], axis=2)
            steps, rows = np.repeat(steps, design.shape[1]), whiten_noise(series, model, own, columns)
            if any(noise.wander for noise in noises_of(series, model)):
                # Whitening mixes rows from both sides of a knot, which have only the partials by the epoch in common.
                by_epoch = rows[:, None, self._width : self._width + 6]
                rows[:, :6] = (by_epoch @ self.noise.to_epoch[steps])[:, 0]
            found.append((steps, rows))
        if self.prior is not None:
            (state, partials), step = point.state_at(self.prior.epoch_tai_ns), self.step_of(self.prior.epoch_tai_ns)
            moves, padding = partials[:, :6] @ self.noise.to_epoch[step], np.zeros((6, self._width - 6))
            columns = np.column_stack([moves, padding, partials, self.prior.state - state + moves @ self.held[step]])
            found.append(
                (np.full(6, step), np.linalg.solve(np.linalg.cholesky(np.asarray(self.prior.covariance)), columns))
            )
        return found

    def _in_order(self, blocks: list[tuple[Integers, Floats]]) -> Rows:
        steps = np.concatenate([steps for steps, _ in blocks])
        order, groups = np.argsort(steps, kind="stable"), np.repeat(range(len(blocks)), [len(own) for own, _ in blocks])
        design, columns = np.split(np.vstack([rows for _, rows in blocks])[order], [self._width], axis=1)
        return Rows(steps[order], groups[order], np.ascontiguousarray(design), columns)

    def rows(self, point: Linearisation, model: ErrorModel, weights: Sequence[Weights]) -> Rows:
        """One for each measured value, at this point or at one nearby."""
        return self._in_order(self._blocks(point, model, weights))

    def normal_points(self, model: ErrorModel, weights: Sequence[Weights]) -> Rows:
        """The same information, in a few rows for each series and step."""
        unknowns, blocks = self.point.unknowns, []
        # Within a step, what moves the satellite acts as a departure does.
        further = [column for column in range(unknowns.size) if column not in unknowns.moving]
        pivots = np.append(np.arange(self._width), self._width + np.array(further, np.int64))
        for steps, rows in self._blocks(self.point, model, weights):
            starts = np.flatnonzero(np.diff(steps, prepend=-1, append=-1))
            compressed, runs = compress(np.array(rows.T, order="C"), starts, pivots)
            blocks.append((steps[starts[runs]], compressed))
        return self._in_order(blocks)

    def step_of(self, tai_ns: int) -> int:
        return int(self.noise.step_of(np.array([tai_ns]))[0])

    def state_space(
        self, rows: Rows, model: ErrorModel, steps: Integers, transitions: Floats, covariances: Floats
    ) -> StateSpace:
        """With the terms that have a size. It goes through `steps`, which hold every row's."""
        sizes = np.array([term.size(model) for term in self.terms])
        places = np.append(np.where(sizes > 0, transitions.shape[1] + np.cumsum(sizes > 0) - 1, -1), -1)
        return StateSpace(
            starts=np.append(np.searchsorted(rows.steps, steps), len(rows.steps)),
            transitions=transitions,
            covariances=covariances,
            decays=np.ascontiguousarray(np.diff(self._draws[steps][:, sizes > 0], axis=0, prepend=0) == 0, float),
            variances=sizes[sizes > 0] ** 2,
            design=rows.design,
            groups=rows.groups,
            slots=np.column_stack([np.tile(np.arange(6), (len(self._slots), 1)), places[self._slots]]).astype(np.int64),
        )

    def smoothed(self, rows: Rows, model: ErrorModel, change: Floats) -> Smoothed:
        """The likeliest errors, once the parameters have made a change."""
        noise = self.noise
        system = self.state_space(
            rows, model, np.arange(len(self._draws)), noise.transitions, noise.covariances(model.forces)
        )
        filtered = whiten(system, rows.columns @ np.append(-change, 1.0)[:, None], keeps_gains=True)
        forces, others = np.split(adjoints(system, filtered.gains, filtered.columns.ravel()), [FORCE_STATES], axis=1)
        inputs = np.hstack([times(system.covariances, forces), (1 - system.decays) * system.variances * others])
        states, terms = driven(system.transitions, system.decays, inputs), np.zeros(self._draws.shape)
        terms[:, [term.size(model) > 0 for term in self.terms]] = states[:, FORCE_STATES:]
        accelerations = noise.acceleration_variances(model.forces) * times(
            noise.impulses.swapaxes(1, 2), forces[:, 3:6]
        )
        accelerations[1:] += times(noise.impulses[1:].swapaxes(1, 2), states[:-1, STEADY_STATES]) / noise.step_s
        return Smoothed(accelerations, states[:, :FORCE_STATES], terms)

    def residuals(self, change: Floats, smoothed: Smoothed, removed: Sequence[bool]) -> list[Floats]:
        """What each series' measurements leave (n, m) of the smoothed orbit, and of the terms marked as `removed`."""
        terms = np.pad(smoothed.terms * removed, ((0, 0), (0, 1)))
        departures = smoothed.force_states[:, :6] - self.held
        parts = zip(self.point.comparisons, self._designs, self._steps, self._slots, strict=False)
        return [
            compared.residuals
            - compared.partials @ change
            - times(design, np.hstack([departures, terms[:, slots]])[steps])
            for compared, design, steps, slots in parts
        ]


class Marginal:
    """Some rows with the errors integrated out, quick to work out again for other sizes.

    With a `probe`, the departure at that step is kept as six further states (a fixed-point smoother).
    """

    def __init__(self, system: ErrorSystem, rows: Rows, probe: int | None = None) -> None:
        self.system, self.rows, self._probe = system, rows, probe
        self._steps = np.unique(np.append(rows.steps, [] if probe is None else [probe])).astype(np.int64)

    @cached_property
    def _chain(self) -> tuple[Floats, Floats]:
        """The transitions between the steps that matter, and what each source of the forces' errors adds."""
        noise = self.system.noise
        each = [noise.between(self._steps, ForceErrors(*unit)) for unit in np.eye(len(ForceErrors._fields))]
        transitions, covariances = each[0][0], np.array([sums for _, sums in each])
        if self._probe is None:
            return transitions, covariances
        at = int(np.searchsorted(self._steps, self._probe))
        transitions = np.pad(transitions, ((0, 0), (0, 6), (0, 6)))
        covariances = np.pad(covariances, ((0, 0), (0, 0), (0, 6), (0, 6)))
        transitions[at, -6:], transitions[at + 1 :, -6:, -6:] = transitions[at, :6], np.eye(6)
        covariances[:, at, -6:] = covariances[:, at, :6]
        covariances[:, at, :, -6:] = covariances[:, at, :, :6]
        return transitions, covariances

    def filtered(self, model: ErrorModel, columns: Floats | None = None) -> Filtered:
        """The rows' own columns whitened, or else some others for the same rows."""
        transitions, covariances = self._chain
        added = np.tensordot(np.square(model.forces), covariances, 1)
        system = self.system.state_space(self.rows, model, self._steps, transitions, added)
        return whiten(system, self.rows.columns if columns is None else columns)

    def cost(self, model: ErrorModel, prior_rows: Floats) -> float:
        """Twice the negative log-likelihood of a model, with the parameters integrated out under `prior_rows`."""
        filtered = self.filtered(model)
        rows = np.vstack([filtered.columns, prior_rows, np.zeros((prior_rows.shape[1],) * 2)])
        pivots = np.abs(triangle_of(rows).diagonal())
        prior_volume = np.log(np.abs(prior_rows[:, :-1]).sum(axis=1)).sum()
        return float(
            pivots[-1] ** 2 + filtered.log_determinant + 2 * (np.log(pivots[:-1] + 1e-300).sum() - prior_volume)
        )
