"""The accepted states of the specimen: the first of them, keeping each, and going back to it."""

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.jit import from_python, inlined
from permeation_fe.physics.sites import content, fill_traps
from permeation_fe.physics.traps import FROZEN_RATE
from permeation_fe.solver.stepping.bdf import DEPTH
from permeation_fe.solver.stepping.system import System


def accepted(system: System, states: Floats) -> Floats:
    """The last accepted one of the history's u or content."""
    state: Floats = states[system.step.row % DEPTH]
    return state


def nodal_values(system: System) -> Floats:
    """The last accepted state: a row of u, and then one of each trap's occupancy."""
    _recall(system)
    return np.concatenate((system.newton.u[None], system.sites.occupancy))


@inlined
def remember(system: System) -> None:
    """Keep the state that has just been solved for, as that of the last row."""
    sites, history, u = system.sites, system.history, system.newton.u
    slot = system.step.row % DEPTH
    for i in range(u.size):
        history.u[slot, i] = u[i]
        history.content[slot, i] = content(sites, u, i)
    for j in range(len(sites.past)):
        for i in range(u.size):
            history.occupancy[j, slot, i] = sites.occupancy[j, i]
    note_extremes(system)


@inlined
def note_extremes(system: System) -> None:
    """Let the extremes of the run take in the state that has just been solved for."""
    sites, history, u = system.sites, system.history, system.newton.u
    lowest, highest = history.u_extremes[0], history.u_extremes[1]
    for i in range(u.size):
        lowest[i] = u[i] if u[i] < lowest[i] else lowest[i]
        highest[i] = u[i] if u[i] > highest[i] else highest[i]
    low, high = history.occupancy_extremes[0], history.occupancy_extremes[1]
    for j in range(sites.traps.size):
        theta, capacity, beyond = sites.occupancy[j], sites.capacity[j], 0
        for i in range(u.size):  # this count vectorises, and is often 0
            beyond += ((theta[i] < low) | (theta[i] > high)) & (capacity[i] > 0)
        for i in range(u.size if beyond else 0):
            if capacity[i] > 0:
                low, high = min(low, theta[i]), max(high, theta[i])
    history.occupancy_extremes[0], history.occupancy_extremes[1] = low, high


@inlined
def recall_traps(system: System) -> None:
    """Let the kinetic traps start from their last accepted occupancy."""
    past, slot = system.sites.past, system.step.row % DEPTH
    for j in range(past.shape[0]):
        for i in range(past.shape[1]):
            past[j, i] = system.history.occupancy[j, slot, i]


@inlined
def recall(system: System) -> None:
    """Put the last accepted state back into the arrays that are solved in."""
    u, slot = system.newton.u, system.step.row % DEPTH
    for i in range(u.size):
        u[i] = system.history.u[slot, i]
    recall_traps(system)
    fill_traps(system.sites, u, FROZEN_RATE)


_recall = from_python(recall)
