"""One time step. An engine's `advance` repeats these until the status is no longer RUNNING:

open_step     choose the step's end, and form BDF's known part and a first guess
solve         the engine's Newton loop, through `newton.linearise` and `newton.update`
measure       write the new state's sums into the log; the engine adds up the ranks
close_step    accept the step or not, and choose the next one's size and order
"""

import math

from permeation_fe.jit import inlined
from permeation_fe.physics.faces import pressure_at
from permeation_fe.physics.sites import content, fill_traps
from permeation_fe.solver.stepping import bdf, control
from permeation_fe.solver.stepping.faces import update_faces
from permeation_fe.solver.stepping.history import remember
from permeation_fe.solver.stepping.log import (
    DISTANCE,
    INVENTORY,
    LATTICE,
    MOMENTS,
    ORDER,
    SIGNAL,
    TIME,
    WEIGHTED_DISTANCE,
    excess_column,
    outflow_column,
    pressure_column,
    probe_column,
    trap_column,
)
from permeation_fe.solver.stepping.steadiness import find_steady_content, is_steady
from permeation_fe.solver.stepping.system import DIVERGED, ENDED, EXHAUSTED, STEADY, System

_STRETCH = 1.01  # of a step that would otherwise leave a scrap of the stage
_MAX_ITERATIONS = 25  # of Newton's method, which usually takes one or two
_AFTER_DIVERGENCE = 0.25  # factor on the step's size, as in SUNDIALS
_MAX_REJECTIONS = 60  # in a row, by when the step has shrunk by nine decades or more
_MAX_ATTEMPTS = 50_000  # between two corners; a whole stage usually takes a hundred
_BEARABLE = 1e6  # of the allowed residual, which is some 1e4 times the usual on prescribed steps
_SHORTEST = 1e-14  # of the time gone by: a shorter step is lost in rounding
_SHORTEST_AT_JUMP, _JUMP_LENGTH = 1e-12, 1e-6  # of the same: a jump is a line this short, or less


@inlined
def end_of_step(system: System) -> float:
    """The time at which the next step will end."""
    step = system.step
    if step.prescribed:
        return float(system.log[step.row + 1, TIME])
    start = float(system.log[step.row, TIME])
    stop = min(step.duration, step.corner)
    if start + _STRETCH * step.size >= stop:
        return stop
    # Two like steps to a corner are better than a long and a short one, since more will follow.
    halves = stop < step.duration and start + 2 * step.size > stop
    return (start + stop) / 2 if halves else start + step.size


@inlined
def open_step(system: System) -> None:
    """Set up the next step's equations, and guess their solution."""
    step, log, history, sites, newton = (
        system.step,
        system.log,
        system.history,
        system.sites,
        system.newton,
    )
    row = step.row
    step.time = log[row + 1, TIME] = end_of_step(system)
    step.size = step.time - log[row, TIME]
    if step.prescribed:
        step.order = int(log[row + 1, ORDER])
    allowed = system.convergence.allowed_residual = control.allowed_residual(
        system.scales, step.time
    )
    system.convergence.bearable_residual = step.prescribed * _BEARABLE * allowed
    system.convergence.max_iterations = _MAX_ITERATIONS

    order, weights = step.order, system.bdf_weights
    step.rate = bdf.step_weights(log, row, order, step.time, weights)
    bdf.combine_states(history.content, row, order, weights, newton.known, -math.inf, math.inf)
    for j in range(len(sites.past)):
        # Extrapolated beyond full or empty, a trap would overfill. The total is left alone.
        bdf.combine_states(history.occupancy[j], row, order, weights, sites.past[j], 0.0, 1.0)

    # The guess extrapolates u, though not from row 0, at which the faces jumped.
    count, weights = max(min(order + 1, row, bdf.MAX_ORDER), 1), system.spare_weights
    bdf.interpolation_weights(log, row, count, step.time, weights)
    bdf.combine_states(history.u, row, count, weights, newton.u, 0.0, math.inf)
    update_faces(system.faces, step.time, newton.u, newton.scratch)
    _step_volumes(system)
    fill_traps(sites, newton.u, step.rate)


@inlined
def _step_volumes(system: System) -> None:
    """Within a step, a closed volume acts as a flux and a recombination.

    Its face lets in rate * (known gas - gas), and the gas is storage times the square of u.
    """
    step, faces = system.step, system.faces
    for face in range(faces.laws.size):
        law = faces.laws[face]
        if law.storage > 0:
            column, weights = excess_column(face), system.bdf_weights
            known = law.gas + bdf.combine(system.log, step.row, step.order, column, weights)
            system.scales.gas = max(system.scales.gas, known)  # on the ranks without its node too
            capacity = law.storage * pressure_at(law, 1.0)
            for p in range(faces.patches.size):
                patch = faces.patches[p]
                if patch.face == face:
                    patch.value = step.rate * known / patch.area
                    factor = system.sites.stress_factor[patch.material, patch.node]
                    law.recombination = step.rate * capacity / (patch.solubility * factor) ** 2
                    gas = max(known, 0.0) / (capacity * patch.area)
                    system.newton.u[patch.node] = math.sqrt(gas)


@inlined
def measure(system: System, row: int) -> None:
    """Write this rank's share of the state that has just been solved for into a row of the log.

    The moments weight the content by s^k (1 - s), with s the depth and k = 1, 5 and 17. The last
    feels a front coming to the exit before the flow does.
    """
    sites, u, new = system.sites, system.newton.u, system.log[row]
    _measure_flows(system, row)
    lattice = middle = beyond = near_exit = distance = weighted_distance = 0.0
    for i in range(u.size):
        s = system.depth[i]
        weighted, fourth = s * (1 - s) * content(sites, u, i), (s * s) * (s * s)
        middle += weighted
        beyond += weighted * fourth
        near_exit += weighted * (fourth * fourth) * (fourth * fourth)
        lattice += sites.lattice[i] * u[i]
        off = abs(content(sites, u, i) - system.steady.content[i])
        distance += off
        weighted_distance += off * s
    new[MOMENTS], new[MOMENTS + 1], new[MOMENTS + 2] = middle, beyond, near_exit
    new[DISTANCE], new[WEIGHTED_DISTANCE] = distance, weighted_distance
    new[LATTICE] = new[INVENTORY] = lattice
    for j in range(sites.traps.size):
        trapped = 0.0
        for i in range(u.size):
            trapped += sites.capacity[j, i] * sites.occupancy[j, i]
        new[trap_column(system.faces.laws.size, j)] = trapped
        new[INVENTORY] += trapped
    for probe in range(system.scales.probes):
        new[probe_column(system.log, probe)] = 0.0
    for p in range(system.probes.size):
        share = system.probes[p]
        solubility = share.solubility * sites.stress_factor[share.material, share.node]
        concentration = solubility * u[share.node]
        new[probe_column(system.log, share.probe)] += share.weight * concentration


@inlined
def _measure_flows(system: System, row: int) -> None:
    """At a held face the signal is the flow that arrives at its nodes, -(K u).

    That leaves out what those nodes themselves take up, which a change of step makes rough.
    """
    faces, newton, new = system.faces, system.newton, system.log[row]
    new[SIGNAL] = 0.0
    for face in range(faces.laws.size):
        new[outflow_column(face)] = new[pressure_column(face)] = 0.0
    for p in range(faces.patches.size):
        patch = faces.patches[p]
        i, law = patch.node, faces.laws[patch.face]
        new[outflow_column(patch.face)] -= patch.inflow
        new[pressure_column(patch.face)] += patch.area * pressure_at(law, newton.u[i])
        if law.watched:
            uptake = system.step.rate * (content(system.sites, newton.u, i) - newton.known[i])
            new[SIGNAL] += (law.held and patch.leads and not patch.yields) * uptake - patch.inflow


@inlined
def close_step(system: System, converged: bool, iterations: int) -> None:
    """Accept or reject the step that Newton's method has tried, and set the status."""
    step, order = system.step, system.step.order
    step.attempts += 1
    step.iterations += iterations
    if not converged:
        step.size, step.steps_at_order = _AFTER_DIVERGENCE * step.size, 0
    elif step.prescribed or control.accept_step(system) or _is_at_jump(system):
        _commit_step(system, order)
        return
    step.rejections += 1
    stuck = step.rejections > _MAX_REJECTIONS or step.size < _SHORTEST * system.log[step.row, TIME]
    if stuck or step.prescribed:
        step.status = DIVERGED
    elif step.attempts > _MAX_ATTEMPTS:
        step.status = EXHAUSTED


@inlined
def _is_at_jump(system: System) -> bool:
    """Whether the step has shrunk as far as it may, as it can where a history jumps."""
    step = system.step
    least = _SHORTEST_AT_JUMP * step.time
    if step.size >= least or step.corner - step.time > _JUMP_LENGTH * step.time:
        return False
    step.size = least
    return True


@inlined
def _commit_step(system: System, order: int) -> None:
    """Make the new row, which a step of this order reached, the last accepted one."""
    step, log, laws = system.step, system.log, system.faces.laws
    new = log[step.row + 1]
    new[ORDER] = order
    for face in range(laws.size):
        # Integrated by the step's own formula, the flows balance the content exactly.
        known = bdf.combine(log, step.row, order, excess_column(face), system.bdf_weights)
        excess = new[outflow_column(face)] - laws[face].steady_outflow
        new[excess_column(face)] = known + excess / step.rate
    step.row, step.rejections = step.row + 1, 0
    step.after_corner = max(step.after_corner - 1, 0)
    if step.time >= step.corner:
        step.after_corner, step.attempts = bdf.MAX_ORDER, 0
        system.scales.corner_row, system.scales.moment_range = step.row, 0.0
    remember(system)
    control.widen_ranges(system.scales, log, step.row)
    if step.time >= step.duration:
        step.status = ENDED
    elif system.steady_test.applies and not step.prescribed and is_steady(system):
        step.status = STEADY
    elif step.attempts > _MAX_ATTEMPTS:
        step.status = EXHAUSTED
    elif system.steady_test.moves:
        find_steady_content(system, new[LATTICE])
