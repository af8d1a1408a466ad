"""A filter's step through time, forwards or backwards. Compiled."""

import math
from typing import NamedTuple

import numpy as np

from ...._linalg import cut, paste, product, triangularise
from ...._numeric import Floats, compiled
from ....astro._kernels.forces import PARAMETERS, ForceModel, workspace
from ....astro._kernels.integrator import (
    DORMAND_PRINCE_8,
    SHORTEST_STEP_S,
    copy_into,
    fill_acceleration,
    longest_step_s,
    take_step,
)
from .curvilinear import curvilinear_transform, has_track
from .unscented import sigma_offsets, summarise

EKF, UKF, CD_EKF = range(3)
_CRAWL_S, _MOST_CRAWLS = 1.0, 2000  # only a satellite that is falling through the air needs so many steps so short
_SHORT_STEP = 0.08  # of the longest; over less, the fourth order is exact to a micrometre


class FilterOptions(NamedTuple):
    """What the compiled filter needs to know. The state is position, velocity, and any further unknowns."""

    method: int
    short_tableau: Floats  # for short steps, and for every step of the continuous-discrete filter
    substep_s: float  # of the continuous-discrete filter
    position_noise_m2_s: float
    across_noise_m2_s3: float  # spectral densities of acceleration, across and along the velocity
    along_noise_m2_s3: float
    drag_column: int  # where the state holds an offset of the coefficient; 0 for nowhere
    reflectivity_column: int
    floor_m: float
    gate_sigmas: float
    is_second_order: bool


@compiled
def _with_offsets(model: ForceModel, options: FilterOptions, values: Floats) -> ForceModel:
    drag = model.drag_coefficient + (values[options.drag_column] if options.drag_column else 0.0)
    reflectivity = model.reflectivity + (values[options.reflectivity_column] if options.reflectivity_column else 0.0)
    return ForceModel(
        model.mu_m3_s2, model.spin_rad_s, model.spin_at_start_rad, model.field, model.degree, model.j2,
        model.field_radius_m, model.sky,
        model.sun_moon, model.log_density, drag, model.radiation_pressure, reflectivity, model.area_to_mass_m2_kg,
        model.solid_tides, model.perturbations, model.perturbations_start_s, model.perturbations_step_s,
    )  # fmt: skip


@compiled
def carry(
    model: ForceModel,
    options: FilterOptions,
    start_s: float,
    duration_s: float,
    values: Floats,
    transition: Floats,
    noise: Floats,
) -> bool:
    """Move a state, and say whether it stayed above the ground.

    Unless they are empty, `transition` (8, 8) is multiplied by the motion's, and `noise` (6, 6) becomes a
    root of the process noise gathered on the way.
    """
    model, is_linearised = _with_offsets(model, options, values), len(transition) > 0
    columns = 1 + PARAMETERS if is_linearised and options.method != CD_EKF else 1
    work, state, stages = workspace(model), np.empty(6), np.empty((len(DORMAND_PRINCE_8), 3, 3 * columns))
    step, earlier = np.zeros(transition.shape), np.empty((3, PARAMETERS))
    done_s, crawls = 0.0, 0
    while done_s != duration_s:
        if done_s == 0 or columns > 1:
            _start_node(values, stages[0])
            fill_acceleration(model, start_s + done_s, stages[0], state, work)
        radius_m = math.sqrt(values[0] ** 2 + values[1] ** 2 + values[2] ** 2)
        longest_s = longest_step_s(model, state, radius_m, work)
        crawls += longest_s < _CRAWL_S
        if not (radius_m > options.floor_m and longest_s > SHORTEST_STEP_S) or crawls > _MOST_CRAWLS:
            return False
        allowed_s = min(longest_s, options.substep_s) if options.method == CD_EKF else longest_s
        next_s = (
            duration_s
            if abs(duration_s - done_s) < 1.001 * allowed_s
            else done_s + math.copysign(allowed_s, duration_s)
        )
        step_s = next_s - done_s
        if options.method == CD_EKF:
            copy_into(work.partials, earlier)
        if options.method == CD_EKF or abs(step_s) < _SHORT_STEP * longest_s:
            take_step(model, options.short_tableau, start_s + done_s, step_s, stages, state, work)
            copy_into(stages[len(options.short_tableau) - 1], stages[0])
        else:
            take_step(model, DORMAND_PRINCE_8.copy(), start_s + done_s, step_s, stages, state, work)
            copy_into(stages[-1], stages[0])
        for i in range(6):
            values[i] = state[i]
        done_s = next_s
        if is_linearised:
            if options.method == CD_EKF:
                _held_transition(earlier, work.partials, step_s, step)
            else:
                _read_transition(stages[0], step)
            copy_into(product(step, transition), transition)
            _gather_noise(options, values, step, step_s, noise)
    return math.isfinite(values[0])


@compiled
def _start_node(values: Floats, node: Floats) -> None:
    columns = node.shape[1] // 3
    for i in range(6):
        for column in range(columns):
            node[i // 3, i % 3 * columns + column] = values[i] if column == 0 else 1.0 * (column == i + 1)


@compiled
def _read_transition(node: Floats, step: Floats) -> None:
    for i in range(PARAMETERS):
        for j in range(PARAMETERS):
            step[i, j] = node[i // 3, i % 3 * (1 + PARAMETERS) + 1 + j] if i < 6 else 1.0 * (i == j)


@compiled
def _held_transition(earlier: Floats, later: Floats, step_s: float, step: Floats) -> None:
    """The solution of dP/dt = F P + P F' to fourth order, with F held at its mean over the substep."""
    rates = np.zeros((PARAMETERS, PARAMETERS))
    for i in range(3):
        rates[i, 3 + i] = step_s
        for j in range(PARAMETERS):
            rates[3 + i, j] = step_s * (earlier[i, j] + later[i, j]) / 2
    series: Floats = rates
    for order in (4, 3, 2, 1):
        for i in range(PARAMETERS):
            for j in range(PARAMETERS):
                step[i, j] = series[i, j] / order + (i == j)
        if order > 1:
            series = product(rates, step)


@compiled
def _gather_noise(options: FilterOptions, values: Floats, step: Floats, step_s: float, noise: Floats) -> None:
    wide, root_s = np.zeros((6, 15)), math.sqrt(abs(step_s))
    speed_m2_s2 = max(values[3] ** 2 + values[4] ** 2 + values[5] ** 2, 1e-9)
    across, along = math.sqrt(options.across_noise_m2_s3), math.sqrt(options.along_noise_m2_s3)
    for i in range(6):
        for k in range(6):
            for j in range(6):
                wide[i, j] += step[i, k] * noise[k, j]
    for i in range(3):
        wide[i, 6 + i] = math.sqrt(options.position_noise_m2_s) * root_s
        for j in range(3):
            # A root of white acceleration's [[t³/3, t²/2], [t²/2, t]].
            level = root_s * (across * (i == j) + (along - across) * values[3 + i] * values[3 + j] / speed_m2_s2)
            wide[i, 9 + j], wide[3 + i, 9 + j], wide[3 + i, 12 + j] = (
                level * step_s / math.sqrt(3),
                level * math.sqrt(0.75),
                level / 2,
            )
    triangularise(wide)
    cut(wide, 0, 0, noise)


@compiled
def _moves_the_satellite(options: FilterOptions, offset: Floats) -> bool:
    for i in range(6):
        if offset[i] != 0:
            return True
    return offset[options.drag_column] != 0 or offset[options.reflectivity_column] != 0


@compiled
def predict(
    model: ForceModel,
    options: FilterOptions,
    start_s: float,
    duration_s: float,
    values: Floats,
    root: Floats,
    backward: Floats,
    decays: Floats,
) -> bool:
    """Move a state and its root, unless it meets the ground.

    Unless it is empty, `backward` (n, 2n) gets what a smoother needs: its gain times the new root, and then
    the root of what the new state leaves unknown of the old. The last states are Gauss-Markov errors of unit
    variance, one for each of `decays`.
    """
    size, transition, noise = len(values), np.zeros((PARAMETERS, PARAMETERS)), np.zeros((6, 6))
    for i in range(PARAMETERS):
        transition[i, i] = 1.0
    moved, slopes, second_order = values.copy(), root.copy(), np.zeros((6, size + 1 if options.method == UKF else 0))
    if not carry(model, options, start_s, duration_s, moved, transition, noise):
        return False
    if options.method == UKF:
        points, nothing, shift = sigma_offsets(root), np.empty((0, 0)), np.empty(6)
        sign = 1.0 if options.is_second_order and has_track(values, root) else 0.0
        for point in points[1:]:
            if not _moves_the_satellite(options, point):
                continue
            if sign:
                curvilinear_transform(values, model.mu_m3_s2, sign, point)
            for i in range(size):
                point[i] += values[i]
            if not carry(model, options, start_s, duration_s, point, nothing, nothing):
                return False
            for i in range(6):
                point[i] -= moved[i]
            if sign:
                curvilinear_transform(moved, model.mu_m3_s2, -sign, point)
        summarise(points, shift, slopes, second_order)
        for i in range(6):
            moved[i] += shift[i]
    else:
        for i in range(6):
            for j in range(size):
                slopes[i, j] = transition[i, 6] * root[options.drag_column, j] if options.drag_column else 0.0
                slopes[i, j] += (
                    transition[i, 7] * root[options.reflectivity_column, j] if options.reflectivity_column else 0.0
                )
                for k in range(6):
                    slopes[i, j] += transition[i, k] * root[k, j]
    first, width = size - len(decays), 6 + second_order.shape[1]
    joint = np.zeros((size + len(backward), size + max(width + len(decays), len(backward))))
    for i in range(first, size):
        decay = decays[i - first]
        moved[i], joint[i, size + width + i - first] = decay * moved[i], math.sqrt(1 - decay**2)
        for j in range(size):
            slopes[i, j] *= decay
    paste(slopes, joint, 0, 0)
    paste(noise, joint, 0, size)
    paste(second_order, joint, 0, size + 6)
    if len(backward):
        paste(root, joint, size, 0)
    triangularise(joint)
    cut(joint, 0, 0, root)
    cut(joint, size, 0, backward)
    for i in range(size):
        values[i] = moved[i]
    return True


@compiled
def wander(model: ForceModel, options: FilterOptions, times_s: Floats, state: Floats, normals: Floats) -> Floats:
    """The states at all times but the first, of a satellite that suffers the process noise."""
    states = np.empty((len(normals), 6))
    for n in range(len(normals)):
        transition, noise = np.zeros((PARAMETERS, PARAMETERS)), np.zeros((6, 6))
        carry(model, options, times_s[n], times_s[n + 1] - times_s[n], state, transition, noise)
        for i in range(6):
            for j in range(6):
                state[i] += noise[i, j] * normals[n, j]
            states[n, i] = state[i]
    return states
