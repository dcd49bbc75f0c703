"""The accepted state of the specimen: keeping it, going back to it, and starting a stage."""

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.physics.jit import from_python, inlined, kernel
from permeation_fe.physics.scaling import Model
from permeation_fe.physics.storage import fill
from permeation_fe.physics.traps import FOREVER, INSTANT
from permeation_fe.solver.faces import update_faces
from permeation_fe.solver.system import DEPTH, System


def precharge(system: System, model: Model, volumes: Floats) -> Floats:
    """Start from a uniform concentration. Gives what the lattice and each trap then hold.

    Where materials meet, u then has a value on each side, and the node gets the hydrogen of both.
    """
    storage, history = system.storage, system.history
    occupancy = np.zeros_like(storage.occupancy)
    storage.past[:] = 0.0
    for material, u in enumerate(model.initial_u):
        fill(storage, np.full_like(storage.lattice, u), FOREVER)
        own = model.traps.material == material
        occupancy[own] = storage.occupancy[own]
    lattice = (model.solubility * model.initial_u) @ volumes
    history.u[0] = lattice / storage.lattice
    history.content[0] = lattice + (storage.sites * occupancy).sum(axis=0)
    history.occupancy[:, 0] = occupancy[: len(storage.past)]
    return np.array([lattice.sum(), *(storage.sites * occupancy).sum(axis=1)])


def accepted_u(system: System) -> Floats:
    """u in the last accepted state."""
    accepted: Floats = system.history.u[system.clock.row % DEPTH]
    return accepted


def accepted_content(system: System) -> Floats:
    """What each node holds in the last accepted state."""
    accepted: Floats = system.history.content[system.clock.row % DEPTH]
    return accepted


def nodal_values(system: System) -> Floats:
    """Rows of u and of each trap's occupancy in the last accepted state."""
    _recall(system)
    return np.concatenate((system.newton.u[None], system.storage.occupancy))


@inlined
def remember(system: System) -> None:
    """Keep the solved state as that of the clock's row."""
    storage, history, u = system.storage, system.history, system.newton.u
    slot = system.clock.row % DEPTH
    for i in range(u.size):
        history.u[slot, i] = u[i]
        history.content[slot, i] = storage.lattice[i] * u[i] + storage.trapped[i]
    for j in range(len(storage.past)):
        for i in range(u.size):
            history.occupancy[j, slot, i] = storage.occupancy[j, i]
    note_extremes(system)


@inlined
def note_extremes(system: System) -> None:
    """Let the extremes of the run take in the solved state."""
    storage, history, u = system.storage, system.history, system.newton.u
    lowest, highest = history.u_extremes[0], history.u_extremes[1]
    for i in range(u.size):
        lowest[i] = u[i] if u[i] < lowest[i] else lowest[i]
        highest[i] = u[i] if u[i] > highest[i] else highest[i]
    low, high = history.occupancy_extremes[0], history.occupancy_extremes[1]
    for j in range(storage.traps.size):
        theta, sites, beyond = storage.occupancy[j], storage.sites[j], 0
        for i in range(u.size):  # this count vectorises, and is often 0
            beyond += ((theta[i] < low) | (theta[i] > high)) & (sites[i] > 0)
        for i in range(u.size if beyond else 0):
            if sites[i] > 0:
                low, high = min(low, theta[i]), max(high, theta[i])
    history.occupancy_extremes[0], history.occupancy_extremes[1] = low, high


@inlined
def _recall_traps(system: System) -> None:
    past, slot = system.storage.past, system.clock.row % DEPTH
    for j in range(past.shape[0]):
        for i in range(past.shape[1]):
            past[j, i] = system.history.occupancy[j, slot, i]


@inlined
def recall(system: System) -> None:
    """Make the last accepted state the solved one again."""
    u, slot = system.newton.u, system.clock.row % DEPTH
    for i in range(u.size):
        u[i] = system.history.u[slot, i]
    _recall_traps(system)
    fill(system.storage, u, INSTANT)


_recall = from_python(recall)


@inlined
def aim(system: System, lattice_content: float) -> None:
    """Find the content that goes with the goal's u.

    A sealed specimen is steady once uniform and at rest, so its goal follows its mean u. That never
    quite reaches 0, so a long but finite wait stands in for equilibrium.
    """
    storage, goal, clock = system.storage, system.goal, system.clock
    if clock.sealed:
        for i in range(goal.u.size):
            goal.u[i] = lattice_content / clock.lattice_capacity
    _recall_traps(system)
    fill(storage, goal.u, 1e-12 / (clock.time + 1) if clock.sealed else FOREVER)
    for i in range(goal.u.size):
        goal.content[i] = storage.lattice[i] * goal.u[i] + storage.trapped[i]


@inlined
def _survey(
    system: System, highest_u: float, lattice_content: float, next_u: Floats
) -> tuple[float, float, float, float]:
    """Aim at the goal, and give this rank's part of four scales of the stage.

    They are the weighted capacity that responds at once when the traps are fullest, the change of
    what that holds, and the content that moves from the goal to `next_u`, plain and weighted.
    """
    storage, goal, u, start = system.storage, system.goal, system.newton.u, system.history.u
    slot = system.clock.row % DEPTH
    for i in range(u.size):
        u[i] = highest_u
    fill(storage, u, INSTANT)
    capacity = change = plain = weighted = 0.0
    for i in range(u.size):
        share = goal.level[i] * (1 - goal.level[i]) * (storage.lattice[i] + storage.slope[i])
        capacity += share
        change += share * abs(goal.u[i] - start[slot, i])
    system.clock.time = 0.0
    aim(system, lattice_content)
    for j in range(len(storage.past)):
        for i in range(u.size):
            storage.past[j, i] = storage.occupancy[j, i]
    fill(storage, next_u, FOREVER)
    for i in range(u.size):
        moves = abs(storage.lattice[i] * next_u[i] + storage.trapped[i] - goal.content[i])
        plain += moves
        weighted += moves * goal.level[i]
    return capacity, change, plain, weighted


@inlined
def _switch_on(system: System) -> tuple[float, float, float, float]:
    """Make the last accepted state row 0 of a new stage, under the faces' new conditions.

    A held node jumps to its value. Gives the hydrogen which that takes in at the entry and at the
    exit, the size of the jump in u at the exit, and the size of the terms in the flow there.
    """
    storage, history, faces, u = system.storage, system.history, system.faces, system.newton.u
    recall(system)
    slot = system.clock.row % DEPTH
    for f in range(faces.size):
        if faces[f].held:
            faces[f].old = u[faces[f].node]
    update_faces(faces, 0.0, u)
    fill(storage, u, INSTANT)
    for i in range(u.size):
        history.u[0, i], history.content[0, i] = u[i], history.content[slot, i]
    for j in range(len(storage.past)):
        for i in range(u.size):
            history.occupancy[j, 0, i] = storage.past[j, i]
    at_entry = at_exit = jump = terms = 0.0
    for f in range(faces.size):
        face, i = faces[f], faces[f].node
        if face.held:
            taken = storage.lattice[i] * u[i] + storage.trapped[i] - history.content[0, i]
            history.content[0, i] += taken
            terms += face.on_exit * system.newton.stiffness_diagonal[i] * max(face.old, face.new)
            if not face.on_exit:
                at_entry += taken
            elif abs(face.value - face.old) > 1e-12 * face.old:
                at_exit, jump = at_exit + taken, jump + abs(face.value - face.old)
    clock = system.clock
    clock.row = clock.attempts = clock.iterations = clock.rejections = clock.steps_at_order = 0
    clock.order, clock.rate, clock.nearly_steady_at = 1, 0.0, np.inf
    clock.flow_range = clock.moment_range = clock.content_range = clock.weighted_range = 0.0
    note_extremes(system)
    return at_entry, at_exit, jump, terms


@kernel
def open_stage(
    system: System, goal_u: Floats, next_u: Floats, highest_u: float, lattice_content: float
) -> tuple[float, ...]:
    """Aim at a steady state and switch the faces on. Gives the sums of both parts."""
    for i in range(goal_u.size):
        system.goal.u[i] = goal_u[i]
    return _survey(system, highest_u, lattice_content, next_u) + _switch_on(system)
