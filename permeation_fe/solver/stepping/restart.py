"""The nodes' part in opening a stage: sums for its scales, and switching its faces on.

The quick response is that of the specimen with its traps at their fullest, and so at their least
able to delay anything. No change is felt at the exit sooner than that.
"""

import math
from typing import NamedTuple

from permeation_fe.arrays import Floats
from permeation_fe.jit import directly, inlined, kernel
from permeation_fe.physics.sites import content, fill_traps
from permeation_fe.physics.traps import EQUILIBRIUM_RATE, FROZEN_RATE
from permeation_fe.solver.stepping.bdf import DEPTH
from permeation_fe.solver.stepping.faces import update_faces
from permeation_fe.solver.stepping.history import note_extremes, recall
from permeation_fe.solver.stepping.log import ORDER, TIME, excess_column
from permeation_fe.solver.stepping.steadiness import find_steady_content
from permeation_fe.solver.stepping.system import System

_SAME_VALUE = 1e-12  # of u: a held node that moves by less has only been rounded


class Survey(NamedTuple):
    """Sums over a rank's nodes, from which the scales of a stage follow."""

    capacity: float  # that responds at once with the traps at their fullest, as in the 1st moment
    response: float  # the change of what that capacity holds, on the way to the steady state
    distance: float  # of the content from the steady state's
    next_change: float  # the content that moves from this steady state to the next


class Switch(NamedTuple):
    """Sums over a rank's nodes on the watched faces, as a stage's conditions take hold."""

    face_content: float  # before the stage and when steady
    face_flow: float  # that their own u would drive into the specimen, at both those times
    jump: float  # of u
    held_flow: float  # the size of the terms that make up the flow through those that are held


@directly
@kernel
def survey(
    system: System, steady_u: Floats, next_u: Floats, highest_u: float, lattice_content: float
) -> tuple[float, ...]:
    """Take a steady state as the one that the stage tends to. Gives the fields of a Survey."""
    for i in range(steady_u.size):
        system.steady.u[i] = steady_u[i]
    system.step.time = 0.0
    capacity, response = _quick_response(system, highest_u)
    find_steady_content(system, lattice_content)
    distance, present = 0.0, system.history.content[system.step.row % DEPTH]
    for i in range(steady_u.size):
        distance += abs(present[i] - system.steady.content[i])
    return capacity, response, distance, _next_change(system, next_u)


@directly
@kernel
def switch_on(system: System) -> tuple[float, ...]:
    """Make the last accepted state row 0 of a new stage. Gives the fields of a Switch."""
    _restart_history(system)
    face_content, face_flow = _watched_nodes(system)
    jump, held_flow = _jump_faces(system)
    return face_content, face_flow, jump, held_flow


@inlined
def _quick_response(system: System, highest_u: float) -> tuple[float, float]:
    sites, u, start = system.sites, system.newton.u, system.history.u[system.step.row % DEPTH]
    for i in range(u.size):
        u[i] = highest_u
    fill_traps(sites, u, FROZEN_RATE)
    capacity = response = 0.0
    for i in range(u.size):
        share = system.depth[i] * (1 - system.depth[i]) * (sites.lattice[i] + sites.slope[i])
        capacity += share
        response += share * abs(system.steady.u[i] - start[i])
    return capacity, response


@inlined
def _next_change(system: System, next_u: Floats) -> float:
    """Call this with the traps filled for the steady state."""
    sites = system.sites
    for j in range(len(sites.past)):
        for i in range(next_u.size):
            sites.past[j, i] = sites.occupancy[j, i]
    fill_traps(sites, next_u, EQUILIBRIUM_RATE)
    change = 0.0
    for i in range(next_u.size):
        change += abs(content(sites, next_u, i) - system.steady.content[i])
    return change


@inlined
def _restart_history(system: System) -> None:
    """Move the last accepted state to row 0, and forget the earlier steps."""
    history, step, scales, slot = (
        system.history,
        system.step,
        system.scales,
        system.step.row % DEPTH,
    )
    recall(system)
    for i in range(system.depth.size):
        history.u[0, i], history.content[0, i] = history.u[slot, i], history.content[slot, i]
        for j in range(len(history.occupancy)):
            history.occupancy[j, 0, i] = history.occupancy[j, slot, i]
    step.row = step.attempts = step.iterations = step.rejections = step.steps_at_order = 0
    step.order, step.rate, step.corner, step.after_corner = 1, 0.0, math.inf, 0
    scales.gas, scales.corner_row = 0.0, 0
    scales.signal_range = scales.moment_range = scales.content_range = scales.weighted_range = 0.0
    system.log[0, TIME] = system.log[0, ORDER] = 0.0
    for face in range(system.faces.laws.size):
        system.log[0, excess_column(face)] = 0.0


@inlined
def _watched_nodes(system: System) -> tuple[float, float]:
    faces, history, steady = system.faces, system.history, system.steady
    amount = flow = 0.0
    for p in range(faces.patches.size):
        if faces.laws[faces.patches[p].face].watched:
            i = faces.patches[p].node
            amount += history.content[0, i] + steady.content[i]
            flow += (history.u[0, i] + steady.u[i]) * system.newton.stiffness_diagonal[i]
    return amount, flow


@inlined
def _jump_faces(system: System) -> tuple[float, float]:
    """A held node jumps to its value, and the hydrogen which that takes has passed its face.

    The node of a closed volume has made its jump already.
    """
    sites, faces, history, u = system.sites, system.faces, system.history, system.newton.u
    update_faces(faces, 0.0, u, system.newton.scratch)
    fill_traps(sites, u, FROZEN_RATE)
    jump = held_flow = 0.0
    for p in range(faces.patches.size):
        patch = faces.patches[p]
        i, law = patch.node, faces.laws[patch.face]
        if law.held or law.storage > 0:
            before = history.u[0, i]
            system.log[0, excess_column(patch.face)] -= content(sites, u, i) - history.content[0, i]
            history.u[0, i], history.content[0, i] = u[i], content(sites, u, i)
            if law.watched:
                jump += abs(u[i] - before) if abs(u[i] - before) > _SAME_VALUE * before else 0.0
                held_flow += system.newton.stiffness_diagonal[i] * max(before, system.steady.u[i])
    note_extremes(system)
    return jump, held_flow
