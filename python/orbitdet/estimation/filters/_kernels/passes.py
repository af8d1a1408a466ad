"""The filter's pass over a tape, and the smoother's pass back. Compiled."""

from typing import NamedTuple

import numpy as np

from ...._linalg import cut, paste, triangularise
from ...._numeric import Booleans, Floats, compiled
from ....astro.forces import ForceModel
from ....observations.light_time import Propagation
from .curvilinear import advance, bend, correct, has_track, slide_s
from .measurement_update import measure, update, wrapped
from .measurements import Tape
from .time_update import Tuning, predict


class Trace(NamedTuple):
    """What the filter did at each row of a tape. The last four are empty unless they were asked for."""

    innovations: Floats  # (n, m)
    rejected: Booleans  # (n, m)
    squared: Floats  # (n,): the normalised innovation squared of what was kept
    values: Floats  # (n, size), after the update
    roots: Floats  # (n, size, size)
    predictions: Floats  # (n, 1 + size, size): the values and their root before the update
    backward: Floats  # (n, size, 2 size): see `predict`

    @classmethod
    def empty(cls, tape: Tape, size: int, keeps_states: bool, smooths: bool) -> "Trace":
        count, width = tape.codes.shape
        kept, joined = count * (keeps_states or smooths), count * smooths
        return cls(
            np.full((count, width), np.nan), tape.codes >= 0, np.zeros(count), np.empty((kept, size)),
            np.empty((kept, size, size)), np.empty((joined, 1 + size, size)), np.empty((joined, size, 2 * size)),
        )  # fmt: skip

    def rows(self, which: slice) -> "Trace":
        return Trace._make(column[which] for column in self)


@compiled
def run_filter(
    model: ForceModel,
    tuning: Tuning,
    world: Propagation,
    tape: Tape,
    times_s: Floats,
    now_s: float,
    values: Floats,
    root: Floats,
    trace: Trace,
    patience: int,
) -> int:
    """Carry a state and its root through a tape, and give the number of rows done.

    It stops early after `patience` rows running with a rejection, or before a row that it cannot reach.
    """
    nothing, streak = np.empty((0, 2 * len(values))), 0
    for row in range(len(times_s)):
        backward = trace.backward[row] if len(trace.backward) else nothing
        if not predict(model, tuning, now_s, times_s[row] - now_s, values, root, backward):
            return row
        now_s = times_s[row]
        if len(trace.predictions):
            paste(values.reshape(1, -1), trace.predictions[row], 0, 0)
            paste(root, trace.predictions[row], 1, 0)
        trace.squared[row] = update(tape, row, world, tuning, values, root, trace.innovations[row], trace.rejected[row])
        if len(trace.values):
            paste(values.reshape(1, -1), trace.values, row, 0)
            paste(root, trace.roots[row], 0, 0)
        streak = streak + 1 if trace.rejected[row].any() else 0
        if streak >= patience:
            return row + 1
    return len(times_s)


@compiled
def run_smoother(trace: Trace, tuning: Tuning, mu_m3_s2: float) -> None:
    """Replace each filtered state and root by the smoothed one (Rauch, Tung and Striebel, 1965)."""
    size = trace.values.shape[1]
    for row in range(len(trace.values) - 1, 0, -1):
        predicted, predicted_root = trace.predictions[row, 0], trace.predictions[row, 1:]
        # The smoothed state's offset from the predicted one, and then its root, in the axes of the prediction.
        later = np.empty((1 + size, size))
        for i in range(size):
            for j in range(1 + size):
                later[j, i] = trace.roots[row, i, j - 1] if j else trace.values[row, i] - predicted[i]
        if tuning.allows_for_bends and has_track(predicted, predicted_root):
            bend(predicted, mu_m3_s2, -1.0, later[0])
            for j in range(1, 1 + size):
                advance(predicted, mu_m3_s2, -slide_s(predicted, later[0]), later[j])
        # The gain is applied by solving with the predicted root, which is triangular.
        for j in range(1 + size):
            for i in range(size):
                for k in range(i):
                    later[j, i] -= predicted_root[i, k] * later[j, k]
                later[j, i] /= predicted_root[i, i]
        joint, change = trace.backward[row].copy(), np.zeros(size)
        for i in range(size):
            for j in range(1 + size):
                total = 0.0
                for k in range(size):
                    total += trace.backward[row, i, k] * later[j, k]
                if j:
                    joint[i, j - 1] = total
                else:
                    change[i] = total
        values, root = trace.values[row - 1], trace.roots[row - 1]
        follows_track = tuning.allows_for_bends and has_track(values, root)
        triangularise(joint)
        cut(joint, 0, 0, root)
        correct(values, root, change, mu_m3_s2, follows_track)


@compiled
def refresh_residuals(tape: Tape, world: Propagation, trace: Trace) -> None:
    """Replace the innovations by what the states in the trace leave of the measurements."""
    predicted, partials = np.empty(tape.codes.shape[1]), np.empty((tape.codes.shape[1], trace.values.shape[1]))
    for row in range(len(trace.values)):
        measure(tape, row, world, trace.values[row], predicted, partials)
        for i in range(len(predicted)):
            if tape.codes[row, i] >= 0:
                trace.innovations[row, i] = wrapped(tape.values[row, i] - predicted[i], tape.periods[row, i])
