"""States that are found without a time step: the first, and the one after a sudden change."""

from collections.abc import Callable

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.errors import CaseError
from permeation_fe.physics.model import Model
from permeation_fe.physics.sites import Sites, empty_sites, fill_traps
from permeation_fe.physics.traps import FROZEN_RATE
from permeation_fe.solver.parallel import total
from permeation_fe.solver.problem import Problem
from permeation_fe.solver.stepping.bdf import DEPTH
from permeation_fe.solver.stepping.history import accepted
from permeation_fe.solver.stepping.system import System

_LEAST_U = 1e-270  # over its bound: cold, deep traps leave the lattice next to nothing
_REST_RATE = 1e-290  # of a step in which even those come to rest
_HALVINGS = 62  # of those 270 decades, down to a float's last digit


def precharge(problem: Problem, system: System) -> Floats:
    """Put in the hydrogen of the start. Gives what the lattice and each trap hold on this rank.

    Where materials meet, u may have a value on each side, and the node gets the hydrogen of both.
    A total is at rest under any stress. A concentration is as given, and the stress then moves it.
    """
    model, sites, history = problem.model, system.sites, system.history
    initial, volumes = model.initial, problem.engine.assembly.volumes
    u = np.full_like(initial.u, _level_of_total(problem, sites)) if initial.total else initial.u
    if initial.profile is None:
        factor = sites.stress_factor if initial.total else np.ones_like(volumes)
        lattice = (model.solubility * u) @ (volumes * factor)
        occupancy = _at_rest(model, sites._replace(stress_factor=factor), u, np.ones_like(lattice))
    else:

        def occupancies(shape: Floats) -> Floats:
            return _at_rest(model, empty_sites(model, np.ones((len(u), len(shape)))), u, shape)

        lattice = (model.solubility * u) @ (volumes * problem.depths.mean(initial.profile))
        occupancy = np.zeros_like(sites.occupancy)
        for j, means in enumerate(problem.depths.mean(initial.profile, occupancies)):
            occupancy[j] = means[model.traps.material[j]]
    trapped = sites.capacity * occupancy
    history.u[0] = lattice / sites.lattice
    history.content[0] = lattice + trapped.sum(axis=0)
    history.occupancy[:, 0] = occupancy[: len(sites.past)]
    if initial.profile is not None:
        share_out(system)
    return np.array([lattice.sum(), *trapped.sum(axis=1)])


def _at_rest(model: Model, sites: Sites, u: Floats, shape: Floats) -> Floats:
    """Each trap's occupancy where its material m is at u[m] times the shape, or else as given."""
    traps, occupancy = model.traps, np.zeros_like(sites.occupancy)
    sites.past[:] = 0.0
    for material, level in enumerate(u.tolist()):
        fill_traps(sites, level * shape, _REST_RATE)
        own = traps.material == material
        occupancy[own] = sites.occupancy[own]
    for label, full in model.initial.occupancy.items():
        occupancy[traps.label == traps.labels.index(label)] = full
    return occupancy


def _level_of_total(problem: Problem, sites: Sites) -> float:
    """The uniform u at which the specimen holds its total."""
    model, comm = problem.model, problem.engine.comm
    wanted, ones = model.initial.total * problem.volume, np.ones_like(sites.lattice)
    lattice = total(comm, float(sites.lattice.sum()))
    if not model.stress:  # then one point stands for all
        capacity = total(comm, sites.capacity.sum(axis=1))
        sites, ones, comm = empty_sites(model, np.ones((len(model.materials), 1))), np.ones(1), None
        sites.capacity[:, 0] = capacity

    def held(u: Floats) -> Floats:
        occupancy = _at_rest(model, sites, u.repeat(len(model.materials)), ones)
        return lattice * u + total(comm, float((sites.capacity * occupancy).sum()))

    if held(np.zeros(1))[0] > wanted * (1 + 1e-9):
        raise CaseError(
            "initial.total: is less than the traps of initial.occupancy hold by themselves. Raise "
            "it, or leave it out."
        )
    return float(_invert(held, np.array([wanted]), np.array([wanted / lattice]))[0])


def share_out(system: System, gas: Floats | float = 0.0, storage: Floats | float = 0.0) -> None:
    """Let each node's lattice and traps in equilibrium share its content anew.

    A closed volume shares too: it brings `gas`, and takes `storage` times the square of u.
    """
    sites, u = system.sites, accepted(system, system.history.u)
    sites.past[:] = system.history.occupancy[:, system.step.row % DEPTH]

    def held(u: Floats) -> Floats:
        fill_traps(sites, u, FROZEN_RATE)
        return (sites.lattice + storage * u) * u + sites.trapped

    wanted = accepted(system, system.history.content) + gas
    u[:] = _invert(held, wanted, wanted.clip(0.0) / sites.lattice)


def _invert(held: Callable[[Floats], Floats], wanted: Floats, bound: Floats) -> Floats:
    """The u below each bound at which a rising function is as wanted, by bisecting its log."""
    low, high = _LEAST_U * bound, bound
    for _ in range(_HALVINGS):
        middle = np.sqrt(low) * np.sqrt(high)
        enough = held(middle) >= wanted
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high
