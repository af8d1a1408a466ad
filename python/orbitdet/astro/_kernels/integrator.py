"""Compiled integration of an orbit and its variational equations, and interpolation between the steps.

A node is an array (3, 3 * columns) of position, velocity and acceleration. Column 0 is the orbit; any
further columns are its partials by the `forces.PARAMETERS`.
"""

import math

import numpy as np

from ..._lanes import LANES, load, store, zeros_like
from ..._numeric import Floats, compiled, in_place
from .forces import ForceModel, Workspace, accelerate, shadow_depth_rad, workspace

# Dormand and Prince's method of order 8, as Hairer, Nørsett and Wanner give it (Solving Ordinary Differential Equations
# I, 1993). SciPy has the same numbers, but importing its integrators takes a third of a second.
_WEIGHTS = (
    (),
    (0.05260015195876773,),
    (0.0197250569845379, 0.0591751709536137),
    (0.02958758547680685, 0, 0.08876275643042054),
    (0.2413651341592667, 0, -0.8845494793282861, 0.924834003261792),
    (0.037037037037037035, 0, 0, 0.17082860872947386, 0.12546768756682242),
    (0.037109375, 0, 0, 0.17025221101954405, 0.06021653898045596, -0.017578125),
    (0.03709200011850479, 0, 0, 0.17038392571223998, 0.10726203044637328, -0.015319437748624402, 0.008273789163814023),
    (0.6241109587160757, 0, 0, -3.3608926294469414, -0.868219346841726, 27.59209969944671, 20.154067550477894,
     -43.48988418106996),
    (0.47766253643826434, 0, 0, -2.4881146199716677, -0.590290826836843, 21.230051448181193, 15.279233632882423,
     -33.28821096898486, -0.020331201708508627),
    (-0.9371424300859873, 0, 0, 5.186372428844064, 1.0914373489967295, -8.149787010746927, -18.52006565999696,
     22.739487099350505, 2.4936055526796523, -3.0467644718982196),
    (2.273310147516538, 0, 0, -10.53449546673725, -2.0008720582248625, -17.9589318631188, 27.94888452941996,
     -2.8589982771350235, -8.87285693353063, 12.360567175794303, 0.6433927460157636),
    (0.054293734116568765, 0, 0, 0, 0, 4.450312892752409, 1.8915178993145003, -5.801203960010585, 0.3111643669578199,
     -0.1521609496625161, 0.20136540080403034, 0.04471061572777259),
)  # fmt: skip
# Runge-Kutta tableaux. Each row holds a stage's weights and then its time; the last row is the result.
EULER = np.array([[0.0, 0], [1, 1]])
RK4 = np.array([[0, 0, 0, 0, 0], [3, 0, 0, 0, 3], [0, 3, 0, 0, 3], [0, 0, 6, 0, 6], [1, 2, 2, 1, 6]]) / 6
DORMAND_PRINCE_8 = np.array([[*row, *[0.0] * (len(_WEIGHTS) - 1 - len(row)), math.fsum(row)] for row in _WEIGHTS])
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
    step_rad = min(_STEP_RAD, 3.0 / (model.degree + 1))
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
    width = stages.shape[2]
    for stage in range(1, len(tableau)):
        # Six sums at a time keep the processor busy, where one would wait for itself.
        for i in range(width // 3):
            x = y = z = vx = vy = vz = 0.0
            for earlier in range(stage):
                weight, rates, changes = tableau[stage, earlier], stages[earlier, 1], stages[earlier, 2]
                x, y, z = x + weight * rates[3 * i], y + weight * rates[3 * i + 1], z + weight * rates[3 * i + 2]
                vx, vy = vx + weight * changes[3 * i], vy + weight * changes[3 * i + 1]
                vz += weight * changes[3 * i + 2]
            for k in range(3):
                stages[stage, 0, 3 * i + k] = stages[0, 0, 3 * i + k] + step_s * (x, y, z)[k]
                stages[stage, 1, 3 * i + k] = stages[0, 1, 3 * i + k] + step_s * (vx, vy, vz)[k]
        fill_acceleration(model, time_s + tableau[stage, -1] * step_s, stages[stage], state, work)


@in_place
def fill_acceleration(model: ForceModel, time_s: float, node: Floats, state: Floats, work: Workspace) -> None:
    columns = node.shape[1] // 3
    for i in range(3):
        state[i], state[3 + i] = node[0, i * columns], node[1, i * columns]
    accelerate(model, time_s, state, work)
    for i in range(3):
        node[2, i * columns] = work.acceleration_m_s2[i]
    # The partials by the eight parameters just fill the lanes.
    for i in range(3 if columns == 1 + LANES else 0):
        total = zeros_like(node)
        for j in range(6):
            total = total + load(node, j * columns + 1, 0) * work.partials[i, j]
        store(node, (6 + i) * columns + 1, 0, total)
        for column in range(7, columns):
            node[2, i * columns + column] += work.partials[i, column - 1]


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
