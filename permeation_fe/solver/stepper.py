"""Time stepping through one stage. An engine's loop is

    open_step; Newton's method; measure; sum the log's new row over the ranks; close_step

until the clock's status changes.
"""

import math

from permeation_fe.arrays import Floats
from permeation_fe.physics.jit import inlined
from permeation_fe.physics.storage import fill
from permeation_fe.solver import bdf, control
from permeation_fe.solver.faces import update_faces
from permeation_fe.solver.state import aim, remember
from permeation_fe.solver.system import (
    ARRIVING,
    DEFICIT,
    DEPTH,
    DISTANCE,
    ENDED,
    ENTRY_FLOW,
    EXIT_FLOW,
    FAILED,
    LATTICE,
    MOMENTS,
    ORDER,
    SETTLED,
    SURPLUS,
    TIME,
    TRAPS,
    WEIGHTED_DISTANCE,
    System,
)

_MAX_ATTEMPTS = 50_000
_MAX_REJECTIONS = 60
_GUESS_ROWS = 4


@inlined
def open_step(system: System) -> int:
    """Set up the next step's equations and a first guess. Gives its row in the log."""
    clock, log, history, storage = system.clock, system.log, system.history, system.storage
    row, start = clock.row, log[clock.row, TIME]
    if clock.replay:
        clock.time, clock.order = log[row + 1, TIME], int(log[row + 1, ORDER])
    elif start + 1.01 * clock.step >= clock.duration:
        clock.time = clock.duration
    else:
        clock.time = start + min(clock.step, (clock.duration - start) / 2)
    clock.step, log[row + 1, TIME] = clock.time - start, clock.time
    clock.residual_limit = control.residual_limit(clock)

    order, weights = clock.order, system.weights[0]
    clock.rate = bdf.step_weights(log, row, order, clock.time, weights)
    _look_back(history.content, row, order, weights, system.newton.known, -math.inf, math.inf)
    for j in range(len(storage.past)):
        # Extrapolated beyond full or empty, a trap would overfill. The total is left alone.
        _look_back(history.occupancy[j], row, order, weights, storage.past[j], 0.0, 1.0)

    count, weights = max(min(order + 1, row, _GUESS_ROWS), 1), system.weights[1]
    bdf.interpolation_weights(log, row, count, clock.time, weights)
    _look_back(history.u, row, count, weights, system.newton.u, 0.0, math.inf)
    update_faces(system.faces, clock.time, system.newton.u)
    fill(storage, system.newton.u, clock.rate)
    return row + 1


@inlined
def _look_back(
    states: Floats, row: int, count: int, weights: Floats, out: Floats, low: float, high: float
) -> None:
    """The weighted sum of the last states, clipped. As the weights add up to 1, it is formed from
    differences, and a node that does not change gets no rounding error."""
    last, first = states[row % DEPTH], states[(row - 1) % DEPTH]
    second, third = states[(row - 2) % DEPTH], states[(row - 3) % DEPTH]
    a, b, c = (
        weights[1] if count > 1 else 0.0,
        weights[2] if count > 2 else 0.0,
        weights[3] if count > 3 else 0.0,
    )
    for i in range(out.size):
        change = a * (first[i] - last[i]) + b * (second[i] - last[i]) + c * (third[i] - last[i])
        out[i] = min(max(last[i] + change, low), high)


@inlined
def measure(system: System, row: int) -> None:
    """Write this rank's share of the solved state into a row of the log.

    The moments weight the content by s^k (1 - s), with s the level and k = 1, 5 and 17. The last
    feels a front coming to the exit before the flow does.
    """
    storage, goal, u, new = system.storage, system.goal, system.newton.u, system.log[row]
    new[ENTRY_FLOW] = new[EXIT_FLOW] = new[ARRIVING] = 0.0
    for f in range(system.faces.size):
        face, i = system.faces[f], system.faces[f].node
        if face.on_exit:
            gained = storage.lattice[i] * u[i] + storage.trapped[i] - system.newton.known[i]
            new[EXIT_FLOW] -= face.inflow
            new[ARRIVING] += face.held * system.clock.rate * gained - face.inflow
        else:
            new[ENTRY_FLOW] += face.inflow
    lattice = whole = beyond = at_exit = distance = weighted = 0.0
    for i in range(u.size):
        content, s = storage.lattice[i] * u[i] + storage.trapped[i], goal.level[i]
        inner = s * (1 - s) * content
        lattice += storage.lattice[i] * u[i]
        fourth = (s * s) * (s * s)
        whole += inner
        beyond += inner * fourth
        at_exit += inner * (fourth * fourth) * (fourth * fourth)
        distance += abs(content - goal.content[i])
        weighted += abs(content - goal.content[i]) * s
    new[MOMENTS], new[MOMENTS + 1], new[MOMENTS + 2] = whole, beyond, at_exit
    new[DISTANCE], new[WEIGHTED_DISTANCE], new[LATTICE] = distance, weighted, lattice
    for j in range(storage.traps.size):
        trapped = 0.0
        for i in range(u.size):
            trapped += storage.sites[j, i] * storage.occupancy[j, i]
        new[TRAPS + j] = trapped


@inlined
def close_step(system: System, iterations: int) -> int:
    """Accept or reject the step, given Newton's count, negative if it failed. Gives the status."""
    clock, log = system.clock, system.log
    clock.attempts += 1
    clock.iterations += abs(iterations)
    order = clock.order
    if iterations < 0:
        clock.step *= 0.25
        clock.order, clock.steps_at_order = max(order - 1, 1), 0
    elif clock.replay or control.judge(clock, log, system.weights[1]):
        _accept(system, order)
        return clock.status
    clock.rejections += 1
    stuck = clock.rejections > _MAX_REJECTIONS or clock.step < 1e-14 * log[clock.row, TIME]
    if stuck or clock.replay or clock.attempts > _MAX_ATTEMPTS:
        clock.status = FAILED
    return clock.status


@inlined
def _accept(system: System, order: int) -> None:
    clock, log, weights = system.clock, system.log, system.weights[0]
    row, new = clock.row, log[clock.row + 1]
    new[ORDER] = order
    # Integrated by the step's own formula, the flows balance the content exactly.
    surplus, deficit = new[ENTRY_FLOW] - clock.steady_flow, clock.steady_flow - new[EXIT_FLOW]
    new[SURPLUS] = bdf.combine(log, row, order, SURPLUS, weights) + surplus / clock.rate
    new[DEFICIT] = bdf.combine(log, row, order, DEFICIT, weights) + deficit / clock.rate
    clock.row, clock.rejections = row + 1, 0
    remember(system)
    control.widen_ranges(clock, log)
    if clock.time >= clock.duration:
        clock.status = ENDED
    elif clock.can_settle and not clock.replay and control.is_steady(clock, log):
        clock.status = SETTLED
    elif clock.attempts > _MAX_ATTEMPTS:
        clock.status = FAILED
    elif clock.goal_moves:
        aim(system, new[LATTICE])
