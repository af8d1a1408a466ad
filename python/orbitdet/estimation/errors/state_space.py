"""Whitening and smoothing under errors that a linear system makes, in linear time. Compiled.

A Kalman filter that starts from zero turns any column of such errors into independent ones of unit variance. Least
squares on the whitened columns is then generalised least squares (de Jong, 1991). The smoother is that of Durbin and
Koopman (2012, section 4.6.2), which inverts no matrix.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numeric import Floats, Integers, compiled, in_place_vectorised, vectorised


class StateSpace(NamedTuple):
    """Steps in time, each followed by rows that have white noise of unit variance besides.

    The state has d coupled parts, and then q parts that each decay alone.
    """

    starts: Integers  # (steps + 1,): the first row of each step
    transitions: Floats  # (steps, d, d)
    covariances: Floats  # (steps, d, d): what each step adds
    decays: Floats  # (steps, q); zero draws a part afresh, as the first step must
    variances: Floats  # (q,), which the decaying parts keep
    design: Floats  # (rows, w): how each row depends on some parts
    groups: Integers  # (rows,)
    slots: Integers  # (groups, w): which parts those are; negative for none


class Filtered(NamedTuple):
    columns: Floats  # (rows, c), whitened
    log_determinant: float  # of the rows' covariance
    means: Floats  # (d + q, c): the last state, were each column the measurements
    covariance: Floats  # of the last state
    gains: Floats  # (rows, d + q + 1), if they were kept: for a whitened innovation, and then its sigma


def whiten(system: StateSpace, columns: Floats, keeps_gains: bool = False) -> Filtered:
    size = system.transitions.shape[1] + len(system.variances)
    whitened, means, covariance = (
        np.array(columns, float, order="C"),
        np.zeros((size, columns.shape[1])),
        np.zeros((size, size)),
    )
    gains = np.empty((len(columns) * keeps_gains, size + 1))
    return Filtered(whitened, _filter(system, whitened, means, covariance, gains), means, covariance, gains)


@in_place_vectorised
def _move(transition: Floats, rows: Floats, spare: Floats) -> None:
    """Multiply the leading rows of a matrix by a transition."""
    count, width = len(transition), rows.shape[1]
    for i in range(count):
        for j in range(width):
            spare[i, j] = 0.0
        for k in range(count):
            factor = transition[i, k]
            if factor != 0:
                for j in range(width):
                    spare[i, j] += factor * rows[k, j]
    for i in range(count):
        for j in range(width):
            rows[i, j] = spare[i, j]


@in_place_vectorised
def _time_update(system: StateSpace, step: int, means: Floats, covariance: Floats, spare: Floats) -> None:
    coupled, size, transition = system.transitions.shape[1], len(covariance), system.transitions[step]
    _move(transition, means, spare)
    _move(transition, covariance, spare)
    for i in range(coupled):
        for j in range(i + 1):
            spare[i, j] = system.covariances[step, i, j]
            for k in range(coupled):
                spare[i, j] += covariance[i, k] * transition[j, k]
    for i in range(coupled):
        for j in range(size):
            if j <= i:
                covariance[i, j] = covariance[j, i] = spare[i, j]
            elif j >= coupled:
                covariance[j, i] = covariance[i, j]
    for i in range(coupled, size):
        decay = system.decays[step, i - coupled]
        if decay != 1:
            for j in range(size):
                covariance[i, j] *= decay
                covariance[j, i] *= decay
            for j in range(means.shape[1]):
                means[i, j] *= decay
            covariance[i, i] += (1 - decay * decay) * system.variances[i - coupled]


@vectorised
def _filter(system: StateSpace, columns: Floats, means: Floats, covariance: Floats, gains: Floats) -> float:
    size, width, log_determinant = len(covariance), columns.shape[1], 0.0
    spare, gain, innovation = np.empty((size, max(size, width))), np.empty(size), np.empty(width)
    design, slots = system.design, system.slots
    for step in range(len(system.decays)):
        _time_update(system, step, means, covariance, spare)
        for row in range(system.starts[step], system.starts[step + 1]):
            group, variance = system.groups[row], 1.0
            for i in range(size):
                gain[i] = 0.0
            for j in range(width):
                innovation[j] = columns[row, j]
            for k in range(design.shape[1]):
                slot, factor = slots[group, k], design[row, k]
                if slot >= 0 and factor != 0:
                    for i in range(size):
                        gain[i] += factor * covariance[slot, i]
                    for j in range(width):
                        innovation[j] -= factor * means[slot, j]
            for k in range(design.shape[1]):
                if slots[group, k] >= 0:
                    variance += design[row, k] * gain[slots[group, k]]
            sigma = math.sqrt(max(variance, 1.0))
            log_determinant += 2 * math.log(sigma)
            for j in range(width):
                innovation[j] = columns[row, j] = innovation[j] / sigma
            for i in range(size):
                gain[i] /= sigma
            for i in range(size):
                share = gain[i]
                for j in range(size):
                    covariance[i, j] -= share * gain[j]
                for j in range(width):
                    means[i, j] += share * innovation[j]
            if len(gains):
                gains[row, size] = sigma
                for i in range(size):
                    gains[row, i] = gain[i]
    return log_determinant


@compiled
def adjoints(system: StateSpace, gains: Floats, innovations: Floats) -> Floats:
    """For each step (steps, d + q), the vector whose product with the covariance it adds is its smoothed noise."""
    steps, coupled, size = len(system.decays), system.transitions.shape[1], gains.shape[1] - 1
    found, adjoint = np.zeros((steps, size)), np.zeros(size)
    for step in range(steps - 1, -1, -1):
        for row in range(system.starts[step + 1] - 1, system.starts[step] - 1, -1):
            pull = innovations[row]
            for i in range(size):
                pull -= gains[row, i] * adjoint[i]
            for k in range(system.design.shape[1]):
                slot = system.slots[system.groups[row], k]
                if slot >= 0:
                    adjoint[slot] += system.design[row, k] * pull / gains[row, size]
        for i in range(size):
            found[step, i] = adjoint[i]
        for i in range(size):
            adjoint[i] = 0.0 if i < coupled else system.decays[step, i - coupled] * found[step, i]
            for k in range(coupled if i < coupled else 0):
                adjoint[i] += system.transitions[step, k, i] * found[step, k]
    return found


@compiled
def driven(transitions: Floats, decays: Floats, inputs: Floats) -> Floats:
    """The states (steps, d + q) of a system that starts at zero, and takes an input at each step."""
    states, coupled = inputs.copy(), transitions.shape[1]
    for step in range(1, len(states)):
        for i in range(states.shape[1]):
            if i >= coupled:
                states[step, i] += decays[step, i - coupled] * states[step - 1, i]
            for k in range(coupled if i < coupled else 0):
                states[step, i] += transitions[step, i, k] * states[step - 1, k]
    return states


@vectorised
def compress(columns: Floats, starts: Integers, pivots: Integers) -> tuple[Floats, Integers]:
    """Each run of rows as the few that span its `pivots` columns, by modified Gram-Schmidt; and the run of each.

    `columns` is given transposed, as (c, rows), and is overwritten.
    """
    width, count = len(columns), 0
    found = np.zeros((min(columns.shape[1], (len(starts) - 1) * len(pivots)), width))
    runs, sizes = np.empty(len(found), np.int64), np.empty(width)
    for run in range(len(starts) - 1):
        first, stop, made = starts[run], starts[run + 1], 0
        for j in range(width):
            sizes[j] = _product(columns[j, first:stop], columns[j, first:stop])
        for pivot in pivots:
            axis = columns[pivot, first:stop]
            squared = _product(axis, axis)
            if squared <= 1e-18 * sizes[pivot] or made == stop - first:
                continue
            for j in range(width):
                if j != pivot and sizes[j] > 0:
                    other = columns[j, first:stop]
                    share = _product(axis, other) / squared
                    found[count, j] = share * math.sqrt(squared)
                    for i in range(stop - first):
                        other[i] -= share * axis[i]
            found[count, pivot], sizes[pivot], runs[count] = math.sqrt(squared), 0.0, run
            count, made = count + 1, made + 1
    return found[:count], runs[:count]


@in_place_vectorised
def _product(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total
