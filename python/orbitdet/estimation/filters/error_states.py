"""The error model as further states of a filter: wandering noise, and the terms of the stations and the path."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from ..._numeric import Floats, Integers
from ..batch.reduced_dynamics import ReducedDynamicFit
from ..core.arc import PASS_GAP_NS
from ..core.parameters import SolveFor, SolveForParameters
from ..errors.noise import noises_of, white_covariance
from ..errors.terms import Term
from ..result import Parameter
from ._kernels.measurements import PackedMeasurements
from .kalman import GaussianState, KalmanFilter

_WIDENING = 3.0  # of a coefficient's sigma; a sigma point with far more drag would fall out of orbit


class ErrorStates:
    """The errors whose sizes a batch fit of the same arc has learnt, each as a state of unit variance."""

    def __init__(self, learnt: ReducedDynamicFit) -> None:
        self._learnt, model = learnt, learnt.errors
        # For each state, its effect (n, m) on the series that it acts on.
        self._effects: dict[Term | tuple[int, int], dict[int, Floats]] = {}
        self._times_s: dict[Term | tuple[int, int], float] = {}
        for number, (series, effects) in enumerate(zip(learnt.arc.series, learnt.effects, strict=True)):
            for term, effect in effects.items():
                if term.size(model):
                    self._effects.setdefault(term, {})[number] = term.size(model) * effect
            for column, noise in enumerate(noises_of(series, model)):
                if noise.wander:
                    effect = noise.wander * self._scales(number) * np.eye(len(series.quantities))[column]
                    self._effects[number, column], self._times_s[number, column] = {number: effect}, noise.time_s

    def _scales(self, number: int) -> Floats:
        scales = self._learnt.weights[number].scales
        return np.ones(self._learnt.arc.series[number].present.shape) if scales is None else scales

    def added_to(
        self, kalman: KalmanFilter, start: GaussianState, is_helped: bool
    ) -> tuple[KalmanFilter, GaussianState]:
        """A filter with these states and the learnt forces, and its start. A helped one has the fit's coefficients."""
        plain, learnt, count = kalman.unknowns, self._learnt, len(self._effects)
        values = np.append(start.values, np.zeros(count))
        sigmas = np.append(plain.prior_sigmas * [learnt.errors.size(one.kind) for one in plain.further], np.ones(count))
        for column in range(6, len(plain.dynamic)) if is_helped and plain.dynamic == learnt.unknowns.dynamic else ():
            values[column] = learnt.values[column]
            sigmas[column - 6] = min(sigmas[column - 6], _WIDENING * np.sqrt(learnt.covariance[column, column]))
        further = [*plain.further, *[SolveFor("error", Parameter("error", 0.0, 1.0))] * count]
        unknowns = SolveForParameters(
            replace(learnt.unknowns.dynamics, perturbations=None), plain.epoch_tai_ns, further
        )
        root = np.ascontiguousarray(scipy.linalg.block_diag(start.root[:6, :6], np.diag(sigmas)))
        return KalmanFilter(unknowns, kalman.settings, learnt.orbit), GaussianState(start.tai_ns, values, root)

    def applied_to(self, packed: PackedMeasurements) -> PackedMeasurements:
        """The whole arc, as packed for that filter, with the learnt white noise and the effects of the states."""
        numbers, rows = packed.sources.T
        for number, series in enumerate(self._learnt.arc.series):
            own, width, scales = numbers == number, len(series.quantities), self._scales(number)
            covariance = white_covariance(series, self._learnt.errors) * scales[:, :, None] * scales[:, None, :]
            packed.covariance[own, :width, :width] = covariance[rows[own]]
        decays = np.ones((len(rows), len(self._effects)))
        for state, (key, effects) in enumerate(self._effects.items(), -len(self._effects)):
            for number, effect in effects.items():
                packed.bias_partials[numbers == number, : effect.shape[1], state] = effect[rows[numbers == number]]
            if key in self._times_s:
                decays[1:, state] = np.exp(-np.diff(packed.tai_ns) / 1e9 / self._times_s[key])
            if not isinstance(key, Term) or key.is_per_pass:
                decays[_pass_starts(packed.tai_ns, np.flatnonzero(np.isin(numbers, list(effects)))), state] = 0.0
        return packed._replace(decays=decays)

    def without_noise(self, packed: PackedMeasurements) -> PackedMeasurements:
        """With only the states of the signal's path, so that residuals show the sensor's errors as the batch's do."""
        is_path = [isinstance(key, Term) and key.is_of_the_path for key in self._effects]
        shown = np.append(np.ones(packed.bias_partials.shape[2] - len(is_path)), is_path)
        return packed._replace(bias_partials=packed.bias_partials * shown)


def _pass_starts(tai_ns: Integers, rows: Integers) -> Integers:
    return rows[1:][np.diff(tai_ns[rows]) > PASS_GAP_NS]
