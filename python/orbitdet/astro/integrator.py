"""Compiled integration of an orbit and its variational equations, and interpolation between the steps.

A node is an array (3, 3 * columns) of position, velocity and acceleration. Column 0 is the orbit; any
further columns are its partials by the `forces.PARAMETERS`.
"""

import math

import numpy as np
from scipy.integrate import DOP853

from .._numeric import Floats, compiled, in_place
from .forces import ForceModel, Workspace, accelerate, shadow_depth_rad, workspace

# Runge-Kutta tableaux. Each row holds a stage's weights and then its time; the last row is the result.
EULER = np.array([[0.0, 0], [1, 1]])
RK4 = np.array([[0, 0, 0, 0, 0], [3, 0, 0, 0, 3], [0, 3, 0, 0, 3], [0, 0, 6, 0, 6], [1, 2, 2, 1, 6]]) / 6
DORMAND_PRINCE_8 = np.column_stack([np.vstack([DOP853.A, DOP853.B]), np.append(DOP853.C, 1.0)])
_STEP_RAD = 0.06  # of orbital motion; a step chosen by geometry keeps the orbit smooth in its initial state
_PENUMBRA_RAD = 0.005
_THIN_AIR_M, _SCALE_HEIGHT_M = 120e3, 7e3
SHORTEST_STEP_S = 0.05  # an orbit that needs shorter ones has re-entered, and would take them without end


@compiled
def integrate(
    model: ForceModel, first: Floats, start_s: float, duration_s: float, floor_m: float
) -> tuple[Floats, Floats]:
    """Times from the start, and nodes, of steps from the node `first`, whose acceleration is not read.

    They end at `duration_s`, which may be negative, or earlier if the orbit sinks below radius `floor_m`
    or is stopped by the air.
    """
    work, state = workspace(model), np.empty(6)
    stages = np.empty((len(DORMAND_PRINCE_8), 3, first.shape[1]))
    times_s, nodes = np.zeros(64), np.empty((64, 3, first.shape[1]))
    copy_into(first, stages[0])
    fill_acceleration(model, start_s, stages[0], state, work)
    copy_into(stages[0], nodes[0])
    count = 1
    while times_s[count - 1] != duration_s:
        time_s = times_s[count - 1]
        radius_m = math.sqrt(state[0] ** 2 + state[1] ** 2 + state[2] ** 2)
        if not radius_m > floor_m:
            break
        step_s = math.copysign(longest_step_s(model, state, radius_m, work), duration_s)
        if not abs(step_s) > SHORTEST_STEP_S:
            break
        # The last step takes in a sliver that would be too short to interpolate across.
        next_s = duration_s if abs(duration_s - time_s) < 1.1 * abs(step_s) else time_s + step_s
        take_step(model, DORMAND_PRINCE_8, start_s + time_s, next_s - time_s, stages, state, work)
        if count == len(times_s):
            times_s, nodes = np.concatenate((times_s, times_s)), np.concatenate((nodes, nodes))
        times_s[count] = next_s
        copy_into(stages[-1], nodes[count])
        copy_into(stages[-1], stages[0])
        count += 1
    return times_s[:count], nodes[:count]


@in_place
def copy_into(source: Floats, destination: Floats) -> None:
    # Slice assignment compiles to far more code, and takes seconds to do it.
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            destination[i, j] = source[i, j]


@in_place
def longest_step_s(model: ForceModel, state: Floats, radius_m: float, work: Workspace) -> float:
    speed_m_s = math.sqrt(state[3] ** 2 + state[4] ** 2 + state[5] ** 2)
    step_rad = min(_STEP_RAD, 3.0 / max(model.harmonics.shape[1], 1))
    if model.radiation_pressure:
        depth_rad = shadow_depth_rad((state[0], state[1], state[2]), (work.sky[9], work.sky[10], work.sky[11]))
        # Sunlight switches within a fraction of a normal step, so approach the shadow's edge in short ones.
        step_rad = min(step_rad, max(0.8 * abs(depth_rad), 2 * _PENUMBRA_RAD))
    step_s = step_rad * radius_m / max(speed_m_s, math.sqrt(model.mu_m3_s2 / radius_m))
    sinking_m_s = -(state[0] * state[3] + state[1] * state[4] + state[2] * state[5]) / radius_m
    if model.log_density.size and sinking_m_s > 0:
        # A full step from thin air into dense air would be unstable, and throw the satellite out again.
        step_s = min(step_s, max(radius_m - model.field_radius_m - _THIN_AIR_M, _SCALE_HEIGHT_M) / sinking_m_s)
    # In dense air the speed changes faster than the direction does.
    return min(step_s, 0.05 / max(abs(work.partials[0, 3]), 1e-12))


@in_place
def take_step(
    model: ForceModel, tableau: Floats, time_s: float, step_s: float, stages: Floats, state: Floats, work: Workspace
) -> None:
    """Fill the stages that follow the whole node `stages[0]`. The one at the tableau's last row is the result."""
    for stage in range(1, len(tableau)):
        for row in range(2):
            for i in range(stages.shape[2]):
                slope = 0.0
                for earlier in range(stage):
                    slope += tableau[stage, earlier] * stages[earlier, row + 1, i]
                stages[stage, row, i] = stages[0, row, i] + step_s * slope
        fill_acceleration(model, time_s + tableau[stage, -1] * step_s, stages[stage], state, work)


@in_place
def fill_acceleration(model: ForceModel, time_s: float, node: Floats, state: Floats, work: Workspace) -> None:
    columns = node.shape[1] // 3
    for i in range(3):
        state[i], state[3 + i] = node[0, i * columns], node[1, i * columns]
    accelerate(model, time_s, state, work)
    for i in range(3):
        node[2, i * columns] = work.acceleration_m_s2[i]
        for column in range(1, columns):
            total = work.partials[i, column - 1] if column > 6 else 0.0
            for j in range(3):
                total += work.partials[i, j] * node[0, j * columns + column]
                total += work.partials[i, 3 + j] * node[1, j * columns + column]
            node[2, i * columns + column] = total


@compiled
def interpolate(times_s: Floats, nodes: Floats, wanted_s: Floats) -> Floats:
    """Positions and velocities (n, 2, width) at the wanted times, by quintic Hermite polynomials."""
    result = np.empty((len(wanted_s), 2, nodes.shape[2]))
    for n in range(len(wanted_s)):
        k = min(max(np.searchsorted(times_s, wanted_s[n]) - 1, 0), len(times_s) - 2)
        h = times_s[k + 1] - times_s[k]
        x = (wanted_s[n] - times_s[k]) / h
        for i in range(nodes.shape[2]):
            position, slope, curve = nodes[k, 0, i], h * nodes[k, 1, i], h * h * nodes[k, 2, i] / 2
            gap = nodes[k + 1, 0, i] - position - slope - curve
            slope_gap = h * nodes[k + 1, 1, i] - slope - 2 * curve
            curve_gap = h * h * nodes[k + 1, 2, i] / 2 - curve
            third = 10 * gap - 4 * slope_gap + curve_gap
            fourth = -15 * gap + 7 * slope_gap - 2 * curve_gap
            fifth = 6 * gap - 3 * slope_gap + curve_gap
            result[n, 0, i] = position + x * (slope + x * (curve + x * (third + x * (fourth + x * fifth))))
            result[n, 1, i] = (slope + x * (2 * curve + x * (3 * third + x * (4 * fourth + x * 5 * fifth)))) / h
    return result
