"""The filter's pass over the packed measurements, and the smoother's pass back. Compiled."""

from typing import NamedTuple

import numpy as np

from ...._linalg import cut, paste, triangularise
from ...._numeric import Booleans, Floats, compiled
from ....astro._kernels.forces import ForceModel
from ....observations.light_time import SignalPath
from .curvilinear import advance, along_track_s, correct, curvilinear_transform, has_track
from .measurement_update import measure, update, wrapped
from .measurements import PackedMeasurements
from .time_update import FilterOptions, predict


class FilterHistory(NamedTuple):
    """What the filter did at each row of measurements. The last four are empty unless they were asked for."""

    innovations: Floats  # (n, m)
    rejected: Booleans  # (n, m)
    squared: Floats  # (n,): the normalised innovation squared of what was kept
    values: Floats  # (n, size), after the update
    roots: Floats  # (n, size, size)
    predictions: Floats  # (n, 1 + size, size): the values and their root before the update
    backward: Floats  # (n, size, 2 size): see `predict`

    @classmethod
    def empty(cls, packed: PackedMeasurements, size: int, keeps_states: bool, smooths: bool) -> "FilterHistory":
        count, width = packed.codes.shape
        kept, joined = count * (keeps_states or smooths), count * smooths
        return cls(
            innovations=np.full((count, width), np.nan),
            rejected=packed.codes >= 0,
            squared=np.zeros(count),
            values=np.empty((kept, size)),
            roots=np.empty((kept, size, size)),
            predictions=np.empty((joined, 1 + size, size)),
            backward=np.empty((joined, size, 2 * size)),
        )

    def rows(self, which: slice) -> "FilterHistory":
        return FilterHistory._make(column[which] for column in self)


@compiled
def run_filter(
    model: ForceModel,
    options: FilterOptions,
    signal_path: SignalPath,
    packed: PackedMeasurements,
    times_s: Floats,
    now_s: float,
    values: Floats,
    root: Floats,
    history: FilterHistory,
    patience: int,
) -> int:
    """Carry a state and its root through the packed measurements, and give the number of rows done.

    It stops early after `patience` rows running with a rejection, or before a row that it cannot reach.
    """
    nothing, streak = np.empty((0, 2 * len(values))), 0
    for row in range(len(times_s)):
        backward = history.backward[row] if len(history.backward) else nothing
        if not predict(model, options, now_s, times_s[row] - now_s, values, root, backward, packed.decays[row]):
            return row
        now_s = times_s[row]
        if len(history.predictions):
            paste(values.reshape(1, -1), history.predictions[row], 0, 0)
            paste(root, history.predictions[row], 1, 0)
        history.squared[row] = update(
            packed, row, signal_path, options, values, root, history.innovations[row], history.rejected[row]
        )
        if len(history.values):
            paste(values.reshape(1, -1), history.values, row, 0)
            paste(root, history.roots[row], 0, 0)
        streak = streak + 1 if history.rejected[row].any() else 0
        if streak >= patience:
            return row + 1
    return len(times_s)


@compiled
def run_smoother(history: FilterHistory, options: FilterOptions, mu_m3_s2: float) -> None:
    """Replace each filtered state and root by the smoothed one (Rauch, Tung and Striebel, 1965)."""
    size = history.values.shape[1]
    for row in range(len(history.values) - 1, 0, -1):
        predicted, predicted_root = history.predictions[row, 0], history.predictions[row, 1:]
        # The smoothed state's offset from the predicted one, and then its root, in the axes of the prediction.
        later = np.empty((1 + size, size))
        for i in range(size):
            for j in range(1 + size):
                later[j, i] = history.roots[row, i, j - 1] if j else history.values[row, i] - predicted[i]
        if options.is_second_order and has_track(predicted, predicted_root):
            curvilinear_transform(predicted, mu_m3_s2, -1.0, later[0])
            for j in range(1, 1 + size):
                advance(predicted, mu_m3_s2, -along_track_s(predicted, later[0]), later[j])
        # The gain is applied by solving with the predicted root, which is triangular.
        for j in range(1 + size):
            for i in range(size):
                for k in range(i):
                    later[j, i] -= predicted_root[i, k] * later[j, k]
                later[j, i] /= predicted_root[i, i]
        joint, change = history.backward[row].copy(), np.zeros(size)
        for i in range(size):
            for j in range(1 + size):
                total = 0.0
                for k in range(size):
                    total += history.backward[row, i, k] * later[j, k]
                if j:
                    joint[i, j - 1] = total
                else:
                    change[i] = total
        values, root = history.values[row - 1], history.roots[row - 1]
        follows_track = options.is_second_order and has_track(values, root)
        triangularise(joint)
        cut(joint, 0, 0, root)
        correct(values, root, change, mu_m3_s2, follows_track)


@compiled
def refresh_residuals(packed: PackedMeasurements, signal_path: SignalPath, history: FilterHistory) -> None:
    """Replace the innovations by what the states in the history leave of the measurements."""
    predicted, partials = np.empty(packed.codes.shape[1]), np.empty((packed.codes.shape[1], history.values.shape[1]))
    for row in range(len(history.values)):
        measure(packed, row, signal_path, history.values[row], predicted, partials)
        for i in range(len(predicted)):
            if packed.codes[row, i] >= 0:
                history.innovations[row, i] = wrapped(packed.values[row, i] - predicted[i], packed.periods[row, i])
