"""Joint probabilistic data association (Fortmann, Bar-Shalom and Scheffe, 1983) with a UKF. Compiled."""

import math
from typing import NamedTuple

import numpy as np

from ..._linalg import factorise, paste
from ..._numeric import Floats, Integers, compiled
from ...astro._kernels.forces import ForceModel
from ...estimation.filters._kernels.measurement_update import kalman_update, linearise, wrapped
from ...estimation.filters._kernels.measurements import ABSENT, PackedMeasurements
from ...estimation.filters._kernels.time_update import FilterOptions, predict
from ...observations.light_time import SignalPath

_NEW_SPEED_SIGMA_M_S = 1e4
_NEGLIGIBLE = 1e-3  # an association less probable than this is left out of the mixture
_MESSAGE_ROUNDS = 30


class Detections(NamedTuple):
    """What gating needs of each detection, beside its packed measurements."""

    tai_ns: Integers
    positions_m: Floats  # (n, 3), roughly, in GCRF
    spreads_m: Floats  # a generous sigma of each of those
    log_odds: Floats  # the chance of detection over that of a miss, and over the density of clutter


class Kinematics(NamedTuple):
    """The filter's settings. Two-body motion is ample between two looks, and linear over so short a time."""

    forces: ForceModel
    signal_path: SignalPath
    time_update: FilterOptions
    measurement_update: FilterOptions


@compiled
def _correct(
    packed: PackedMeasurements, row: int, kinematics: Kinematics, state: Floats, root: Floats
) -> tuple[Floats, Floats, float, float]:
    """The `kalman_update` by one detection."""
    options = kinematics.measurement_update
    predicted, slopes, second_order = linearise(packed, row, kinematics.signal_path, options, state, root)
    innovations = np.zeros(len(predicted))
    for i in range(len(predicted)):
        if packed.codes[row, i] != ABSENT:
            innovations[i] = wrapped(packed.values[row, i] - predicted[i], packed.periods[row, i])
    return kalman_update(root, innovations, packed.covariance[row], slopes, second_order)


@compiled
def association_probabilities(tracks: Integers, rows: Integers, odds: Floats) -> Floats:
    """Of each gated pair of a track and a detection, both numbered from zero.

    Belief propagation (Williams and Lau, 2014) costs in proportion to the pairs, and is exact where they form no loop.
    """
    count, width, height = len(odds), 0, 0
    for pair in range(count):
        width, height = max(width, tracks[pair] + 1), max(height, rows[pair] + 1)
    freedom, claims, shares = np.ones(count), np.empty(count), np.empty(count)
    for _ in range(_MESSAGE_ROUNDS):
        of_track, on_row = np.zeros(width), np.zeros(height)
        for pair in range(count):
            of_track[tracks[pair]] += odds[pair] * freedom[pair]
        for pair in range(count):
            own = odds[pair] * freedom[pair]
            shares[pair] = own / (1 + of_track[tracks[pair]])
            claims[pair] = odds[pair] / (1 + max(of_track[tracks[pair]] - own, 0.0))
            on_row[rows[pair]] += claims[pair]
        is_settled = True
        for pair in range(count):
            new = 1 / (1 + max(on_row[rows[pair]] - claims[pair], 0.0))
            is_settled &= abs(new - freedom[pair]) <= 1e-6 * new
            freedom[pair] = new
        if is_settled:
            break
    return shares


@compiled
def _mix(state: Floats, root: Floats, shares: Floats, changes: Floats, roots: Floats) -> None:
    """The one Gaussian with the moments of a track's possible updates, and of its having been missed."""
    mean, second, missed = np.zeros(6), np.zeros((6, 6)), 1.0
    for pair in range(len(shares)):
        missed -= shares[pair]
    missed = missed if missed >= _NEGLIGIBLE else 0.0
    total = 0.0
    for pair in range(len(shares) + 1):
        is_miss = pair == len(shares)
        share, own = (missed, root) if is_miss else (shares[pair], roots[pair])
        if share < _NEGLIGIBLE:
            continue
        total += share
        for i in range(6):
            mean[i] += 0.0 if is_miss else share * changes[pair, i]
            for j in range(6):
                second[i, j] += 0.0 if is_miss else share * changes[pair, i] * changes[pair, j]
                for k in range(6):
                    second[i, j] += share * own[i, k] * own[j, k]
    for i in range(6):
        state[i] += mean[i] / total
        for j in range(6):
            root[i, j] = second[i, j] / total - mean[i] * mean[j] / total**2
    factorise(root, 6)


@compiled
def _is_near(seen: Detections, row: int, state: Floats, root: Floats, step_s: float, gate_sigmas: float) -> bool:
    squared_m2, variance_m2 = 0.0, seen.spreads_m[row] ** 2 + (5 * step_s**2) ** 2
    for i in range(3):
        squared_m2 += (state[i] + step_s * state[3 + i] - seen.positions_m[row, i]) ** 2
        for j in range(6):
            variance_m2 += (root[i, j] + step_s * root[3 + i, j]) ** 2
    return squared_m2 <= gate_sigmas**2 * variance_m2


@compiled
def follow(
    seen: Detections, packed: PackedMeasurements, kinematics: Kinematics, gate_sigmas: float, patience_ns: int
) -> tuple[Integers, Integers, Floats, Floats]:
    """Each detection's track; and of each track the instant, state and root of the covariance at its last update.

    A track has the number of the detection that began it, and ends after `patience_ns` without another.
    """
    count = len(seen.tai_ns)
    owners, hit_ns, at_ns = np.arange(count), seen.tai_ns.copy(), seen.tai_ns.copy()
    states, roots = np.zeros((count, 6)), np.zeros((count, 6, 6))
    active, live, first = np.empty(count, np.int64), 0, 0
    room, no_smoothing = 4 * count + 64, np.empty((0, 12))
    tracks, rows, odds = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    changes, new_roots = np.empty((room, 6)), np.empty((room, 6, 6))
    while first < count:
        now_ns, stop, kept, pairs = seen.tai_ns[first], first, 0, 0
        while stop < count and seen.tai_ns[stop] == now_ns:
            stop += 1
        for slot in range(live):
            if now_ns - hit_ns[active[slot]] <= patience_ns:
                active[kept], kept = active[slot], kept + 1
        live = kept
        for slot in range(live):
            track = active[slot]
            state, root = states[track], roots[track]
            for row in range(first, stop):
                step_s = (now_ns - at_ns[track]) / 1e9
                if pairs < room and _is_near(seen, row, state, root, step_s, gate_sigmas):
                    if step_s:
                        predict(
                            kinematics.forces,
                            kinematics.time_update,
                            0.0,
                            step_s,
                            state,
                            root,
                            no_smoothing,
                            np.empty(0),
                        )
                        at_ns[track] = now_ns
                    change, new_root, squared, log_spread = _correct(packed, row, kinematics, state, root)
                    if squared <= gate_sigmas**2:
                        log_odds = seen.log_odds[row] - log_spread - squared / 2
                        paste(change.reshape(1, 6), changes, pairs, 0)
                        paste(new_root, new_roots[pairs], 0, 0)
                        tracks[pairs], rows[pairs], odds[pairs] = slot, row - first, math.exp(min(log_odds, 30.0))
                        pairs += 1
        shares, start = association_probabilities(tracks[:pairs], rows[:pairs], odds[:pairs]), 0
        for pair in range(pairs):
            track = active[tracks[pair]]
            if shares[pair] > 0.5:
                owners[first + rows[pair]], hit_ns[track] = track, now_ns
            if pair + 1 == pairs or tracks[pair + 1] != tracks[pair]:
                end = pair + 1
                _mix(states[track], roots[track], shares[start:end], changes[start:end], new_roots[start:end])
                start = end
        for row in range(first, stop):
            if owners[row] == row:
                for i in range(3):
                    states[row, i], roots[row, i, i] = seen.positions_m[row, i], seen.spreads_m[row]
                    roots[row, 3 + i, 3 + i] = _NEW_SPEED_SIGMA_M_S
                change, new_root, _, _ = _correct(packed, row, kinematics, states[row], roots[row])
                paste(new_root, roots[row], 0, 0)
                for i in range(6):
                    states[row, i] += change[i]
                active[live], live = row, live + 1
        first = stop
    return owners, at_ns, states, roots
