"""The sites for hydrogen at a set of points, in the lattice and in traps, and how full they are."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from permeation_fe.arrays import Bools, Floats, Ints
from permeation_fe.jit import by_reference, inlined, kernel
from permeation_fe.physics.model import Model
from permeation_fe.physics.traps import EQUILIBRIUM_RATE, LARGEST_K, LAWS, Law


@by_reference
class Sites(NamedTuple):
    """Each array has a value for each point, or a row of them for each population of traps.

    Amounts are those of the whole volume that a point stands for.
    """

    traps: Any  # each population's TrapConstants, at the present temperature
    material: Ints  # that each population is in
    lattice: Floats  # what the lattice holds at u = 1
    capacity: Floats  # what the traps hold when full
    stress_factor: Floats  # on the solubility, with a row for each material
    past: Floats  # the part of each kinetic trap's occupancy that BDF takes from earlier steps
    occupancy: Floats
    trapped: Floats  # in all traps together
    slope: Floats  # of that, in u
    curving: Floats  # minus half its second derivative


def empty_sites(model: Model, volumes: Floats, stress: Floats | None = None) -> Sites:
    """Sites at points of which each stands for volumes[m, i] of material m, under any stress in Pa.

    Each trap has its highest density, until `apply_profiles`.
    """
    traps, count = model.traps, volumes.shape[1]
    stress_factor = np.ones(volumes.shape) if stress is None else model.stress_factors(stress)
    constants = traps.constants.copy()
    if max(constants["K"].tolist(), default=0.0) > LARGEST_K:
        constants["K"] = np.minimum(constants["K"], LARGEST_K)
    return Sites(
        traps=constants,
        material=traps.material,
        lattice=model.solubility.dot(volumes * stress_factor),
        capacity=traps.capacity[:, None] * volumes.take(traps.material, axis=0),
        stress_factor=stress_factor,
        past=np.zeros((traps.kinetic, count)),
        occupancy=np.zeros((len(constants), count)),
        trapped=np.zeros(count),
        slope=np.zeros(count),
        curving=np.zeros(count),
    )


def apply_profiles(sites: Sites, model: Model, sample: Callable[[Floats], Floats]) -> None:
    """Let traps thin out by their profiles. `sample` gives one at the points, for each material."""
    traps = model.traps
    for label, profile in model.trap_profiles.items():
        own = traps.label == traps.labels.index(label)
        sites.capacity[own] *= sample(profile)[traps.material[own][0]]


@inlined
def content(sites: Sites, u: Floats, i: int) -> float:
    """All the hydrogen at point i, once the traps have been filled for this u."""
    return float(sites.lattice[i] * u[i] + sites.trapped[i])


def _dispatcher(laws: list[Law]) -> Callable[..., None]:
    """A kernel that picks a trap's law once, outside a loop over points that can then vectorise."""
    law, number = laws[-1], len(laws) - 1
    earlier = _dispatcher(laws[:-1]) if number else None

    @inlined
    def add_trap(sites: Sites, j: int, u: Floats, past: Floats, rate: float) -> None:
        trap, theta, capacity = sites.traps[j], sites.occupancy[j], sites.capacity[j]
        trapped, slope, curving = sites.trapped, sites.slope, sites.curving
        factor = sites.stress_factor[sites.material[j]]
        if trap.law == number:
            for i in range(u.size):
                full, rise, bend = law(factor[i] * u[i], past[i], rate, trap)
                theta[i], rise = full, capacity[i] * rise * factor[i]
                trapped[i] = (trapped[i] if j else 0.0) + capacity[i] * full
                slope[i] = (slope[i] if j else 0.0) + rise
                curving[i] = (curving[i] if j else 0.0) + rise * bend * factor[i]
        elif earlier is not None:
            earlier(sites, j, u, past, rate)

    return add_trap


_add_trap = _dispatcher(list(LAWS.values()))


@kernel
def fill_traps(sites: Sites, u: Floats, rate: float) -> None:
    """Bring the traps to the end of a step with BDF's `rate`, at which the lattice is at u."""
    for j in range(sites.traps.size):
        past = sites.past[j] if j < len(sites.past) else u  # which the law then ignores
        _add_trap(sites, j, u, past, rate)


def equilibrium_content(sites: Sites, u: Floats, filled: bool | Bools) -> Floats:
    """What each point holds at rest. Traps that never release are full where they were `filled`."""
    sites.past[:] = filled
    fill_traps(sites, u, EQUILIBRIUM_RATE)
    return sites.lattice * u + sites.trapped
