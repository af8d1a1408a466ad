"""A filter's correction by one instant's measurements, with gating. Compiled."""

import math

import numpy as np

from ...._linalg import cut, factorise, paste, product, triangularise
from ...._numeric import Booleans, Floats, compiled
from ....astro.constants import SPEED_OF_LIGHT_M_S
from ....observations.light_time import (
    AZIMUTH,
    ELEVATION,
    OUTPUTS,
    POSITION,
    RANGE,
    RANGE_RATE,
    SPIN,
    SignalPath,
    predict_measurements,
)
from ...core.sky_map import KIND, compare_on_map
from .curvilinear import correct, has_track
from .measurements import ABSENT, FIRST_FIX, PackedMeasurements
from .time_update import UKF, FilterOptions
from .unscented import sigma_offsets, summarise


@compiled
def wrapped(difference: float, period: float) -> float:
    return difference - period * np.rint(difference / period) if period else difference


@compiled
def measure(
    packed: PackedMeasurements, row: int, signal_path: SignalPath, values: Floats, predicted: Floats, partials: Floats
) -> None:
    """Fill what a state predicts (m,) for one row, and the partials (m, n)."""
    state, motion, clock = values[:6].copy(), np.zeros(6), packed.clock_columns[row]
    seen, by_state = np.zeros(OUTPUTS), np.zeros((OUTPUTS, 6))
    if clock:
        _rewind(state, packed.receivers[row, SPIN], signal_path.mu_m3_s2, values[clock], motion)
    if packed.legs[row]:
        own_path = SignalPath(
            packed.legs[row] == 2, packed.tagged_at_transmission[row], signal_path.slowness_s_m, signal_path.mu_m3_s2
        )
        predict_measurements(state, packed.receivers[row], packed.transmitters[row], own_path, seen, by_state)
    for i in range(len(predicted)):
        code, scale, doppler = packed.codes[row, i], 1.0, 0.0
        predicted[i] = 0.0 if code == ABSENT else seen[code] if code < FIRST_FIX else state[code - FIRST_FIX]
        if packed.carriers_hz[row, i]:
            carrier_hz, doppler = packed.carriers_hz[row, i], 1 - packed.legs[row] * predicted[i] / SPEED_OF_LIGHT_M_S
            for j in range(6, len(values)):
                carrier_hz += packed.carrier_partials[row, i, j - 6] * values[j]
            predicted[i], scale = carrier_hz * doppler, -packed.legs[row] * carrier_hz / SPEED_OF_LIGHT_M_S
        for j in range(6, len(values)):
            partials[i, j] = doppler * packed.carrier_partials[row, i, j - 6]
        for j in range(6):
            partials[i, j] = scale * by_state[code, j] if 0 <= code < FIRST_FIX else 1.0 * (j == code - FIRST_FIX)
            if clock:
                partials[i, clock] -= partials[i, j] * motion[j]
    if packed.sky_map[row, KIND]:
        _put_on_map(packed, row, predicted, partials)
    for i in range(len(predicted)):
        for j in range(6, len(values)):
            predicted[i] += packed.bias_partials[row, i, j - 6] * values[j]
            partials[i, j] += packed.bias_partials[row, i, j - 6]


@compiled
def _put_on_map(packed: PackedMeasurements, row: int, predicted: Floats, partials: Floats) -> None:
    """Change the predicted angles so that the measured ones differ from them as they do on the map of the sky."""
    azimuth = elevation = 0
    for i in range(len(predicted)):
        azimuth = i if packed.codes[row, i] == AZIMUTH else azimuth
        elevation = i if packed.codes[row, i] == ELEVATION else elevation
    measured = packed.values[row]
    turn_rad = measured[azimuth] - predicted[azimuth]
    misses = compare_on_map(packed.sky_map[row], turn_rad, predicted[elevation], partials[azimuth], partials[elevation])
    predicted[azimuth], predicted[elevation] = measured[azimuth] - misses[0], measured[elevation] - misses[1]


@compiled
def _rewind(state: Floats, spin_rad_s: Floats, mu_m3_s2: float, lag_s: float, motion: Floats) -> None:
    """Take the state back over the ground by a clock's lead. `motion` gets its rate of change over the ground."""
    pull = -mu_m3_s2 / (state[0] ** 2 + state[1] ** 2 + state[2] ** 2) ** 1.5
    for i in range(6):
        part, j, k = i // 3 * 3, (i + 1) % 3, (i + 2) % 3
        turning = spin_rad_s[j] * state[part + k] - spin_rad_s[k] * state[part + j]
        motion[i] = (state[3 + i] if i < 3 else pull * state[i - 3]) - turning
    for i in range(3):
        state[i] -= lag_s * (motion[i] - lag_s / 2 * motion[3 + i])
        state[3 + i] -= lag_s * motion[3 + i]


@compiled
def linearise(
    packed: PackedMeasurements, row: int, signal_path: SignalPath, options: FilterOptions, values: Floats, root: Floats
) -> tuple[Floats, Floats, Floats]:
    """The prediction (m,), and a root of its covariance in the two parts that `summarise` describes."""
    width, size = packed.codes.shape[1], len(values)
    predicted, partials, second_order = np.empty(width), np.empty((width, size)), np.zeros((width, size + 1 + width))
    measure(packed, row, signal_path, values, predicted, partials)
    slopes = product(partials, root)
    if options.is_second_order and packed.legs[row]:
        _add_second_order_noise(packed, row, values, root, partials, second_order)
    if options.method == UKF:
        points, offsets, shift = sigma_offsets(root), np.zeros((2 * size + 1, width)), np.empty(width)
        for n in range(1, len(points)):
            for j in range(size):
                points[n, j] += values[j]
            measure(packed, row, signal_path, points[n], offsets[n], partials)
            for i in range(width):
                offsets[n, i] = wrapped(offsets[n, i] - predicted[i], packed.periods[row, i])
        summarise(offsets, shift, slopes, second_order)
        for i in range(width):
            predicted[i] += shift[i]
    return predicted, slopes, second_order


@compiled
def _add_second_order_noise(
    packed: PackedMeasurements, row: int, values: Floats, root: Floats, partials: Floats, second_order: Floats
) -> None:
    """While the state is vague, a measurement's second-order term can exceed its noise. Count it as noise.

    Sigma points miss much of that term too, since each moves along one axis and the term is a product of two.
    """
    position_m2 = velocity_m2_s2 = distance_m2 = speed_m2_s2 = 0.0
    for i in range(3):
        distance_m2 += (values[i] - packed.receivers[row, POSITION, i]) ** 2
        speed_m2_s2 += values[3 + i] ** 2
        for j in range(len(values)):
            position_m2, velocity_m2_s2 = position_m2 + root[i, j] ** 2, velocity_m2_s2 + root[3 + i, j] ** 2
    for i in range(len(partials)):
        if packed.codes[row, i] == RANGE:
            term = position_m2 / math.sqrt(distance_m2)
        elif packed.codes[row, i] == RANGE_RATE:
            term = math.sqrt(position_m2 / distance_m2 * (velocity_m2_s2 + speed_m2_s2 * position_m2 / distance_m2))
            term *= math.sqrt(partials[i, 3] ** 2 + partials[i, 4] ** 2 + partials[i, 5] ** 2)
        else:
            term = position_m2 * (partials[i, 0] ** 2 + partials[i, 1] ** 2 + partials[i, 2] ** 2)
        second_order[i, len(values) + 1 + i] = term


@compiled
def update(
    packed: PackedMeasurements,
    row: int,
    signal_path: SignalPath,
    options: FilterOptions,
    values: Floats,
    root: Floats,
    innovations: Floats,
    rejected: Booleans,
) -> float:
    """Correct a state and its root by the values that pass the gate. Gives their normalised innovation squared."""
    predicted, slopes, second_order = linearise(packed, row, signal_path, options, values, root)
    kept, count, size = np.empty(len(predicted), np.int64), 0, len(values)
    for i in range(len(predicted)):
        innovations[i], rejected[i] = math.nan, False
        if packed.codes[row, i] != ABSENT:
            innovations[i], variance = (
                wrapped(packed.values[row, i] - predicted[i], packed.periods[row, i]),
                packed.covariance[row, i, i],
            )
            for j in range(second_order.shape[1]):
                variance += second_order[i, j] ** 2 + (slopes[i, j] ** 2 if j < size else 0.0)
            rejected[i] = not innovations[i] ** 2 <= options.gate_sigmas**2 * variance
            kept[count], count = i, count + (not rejected[i])
    noise, kept = np.empty((count, count)), kept[:count]
    for a in range(count):
        for b in range(count):
            noise[a, b] = packed.covariance[row, kept[a], kept[b]]
    change, new_root, squared, _ = kalman_update(root, innovations[kept], noise, slopes[kept], second_order[kept])
    # Values that pass one by one can still contradict each other, where their errors are correlated.
    if not squared <= (options.gate_sigmas + math.sqrt(count)) ** 2:
        for a in range(count):
            rejected[kept[a]] = True
        return 0.0
    follows_track = options.is_second_order and has_track(values, root)
    paste(new_root, root, 0, 0)
    correct(values, root, change, signal_path.mu_m3_s2, follows_track)
    return squared


@compiled
def kalman_update(
    root: Floats, innovations: Floats, noise: Floats, slopes: Floats, second_order: Floats
) -> tuple[Floats, Floats, float, float]:
    """The square-root Kalman update, by one triangularisation (Morf and Kailath, 1975).

    The innovations (m,) have the covariance `noise`, and `slopes` and `second_order` are as `linearise` gives them.
    Gives the change of the state, its new root, the normalised innovation squared, and the logarithm of the
    determinant of a root of the innovations' covariance.
    """
    count, size = len(innovations), len(root)
    joint = np.zeros((count + size, count + size + second_order.shape[1]))
    paste(noise, joint, 0, 0)
    factorise(joint, count)
    paste(slopes, joint, 0, count)
    paste(second_order, joint, 0, count + size)
    paste(root, joint, count, count)
    triangularise(joint)
    whitened, change, new_root = innovations.copy(), np.zeros(size), np.empty((size, size))
    squared = log_spread = 0.0
    for a in range(count):
        for b in range(a):
            whitened[a] -= joint[a, b] * whitened[b]
        whitened[a] /= joint[a, a]
        squared, log_spread = squared + whitened[a] ** 2, log_spread + math.log(abs(joint[a, a]))
        for i in range(size):
            change[i] += joint[count + i, a] * whitened[a]
    cut(joint, count, count, new_root)
    return change, new_root, squared, log_spread
