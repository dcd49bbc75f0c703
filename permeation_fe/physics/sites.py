"""The sites for hydrogen at a set of points, in the lattice and in traps, and how full they are."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from permeation_fe.arrays import Bools, Floats, Ints
from permeation_fe.physics.jit import inlined, kernel
from permeation_fe.physics.model import Model
from permeation_fe.physics.traps import EQUILIBRIUM_RATE, LARGEST_K, LAWS, Law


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
    scratch: Floats


def empty_sites(model: Model, volumes: Floats, stress: Floats | None = None) -> Sites:
    """Sites at points of which each stands for volumes[m, i] of material m, under any stress in Pa.

    Each trap has its highest density, until `apply_profiles`.
    """
    traps, count = model.traps, volumes.shape[1]
    stress_factor = np.ones_like(volumes) if stress is None else model.stress_factors(stress)
    lattice = model.solubility @ (volumes * stress_factor)
    capacity = traps.capacity[:, None] * volumes[traps.material]
    work = np.zeros((5, count))
    trapped, slope, curving, scratch = work[0], work[1], work[2], work[3:]
    past, occupancy = np.zeros((traps.kinetic, count)), np.zeros(capacity.shape)
    constants = traps.constants.copy()
    constants["K"] = np.minimum(constants["K"], LARGEST_K)
    return Sites(
        constants,
        traps.material,
        lattice,
        capacity,
        stress_factor,
        past,
        occupancy,
        trapped,
        slope,
        curving,
        scratch,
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
    def apply_law(sites: Sites, j: int, u: Floats, past: Floats, rate: float) -> None:
        trap, theta, factor = (
            sites.traps[j],
            sites.occupancy[j],
            sites.stress_factor[sites.material[j]],
        )
        slope, bend = sites.scratch[0], sites.scratch[1]
        if trap.law == number:
            for i in range(u.size):
                theta[i], slope[i], bend[i] = law(factor[i] * u[i], past[i], rate, trap)
        elif earlier is not None:
            earlier(sites, j, u, past, rate)

    return apply_law


_apply_law = _dispatcher(list(LAWS.values()))


@kernel
def fill_traps(sites: Sites, u: Floats, rate: float) -> None:
    """Bring the traps to the end of a step with BDF's `rate`, at which the lattice is at u."""
    trapped, slope, curving = sites.trapped, sites.slope, sites.curving
    own_slope, own_bend = sites.scratch[0], sites.scratch[1]
    for j in range(sites.traps.size):
        past = sites.past[j] if j < len(sites.past) else u  # which the law then ignores
        _apply_law(sites, j, u, past, rate)
        theta, capacity = sites.occupancy[j], sites.capacity[j]
        factor = sites.stress_factor[sites.material[j]]
        for i in range(u.size):
            rise = capacity[i] * own_slope[i] * factor[i]
            trapped[i] = (trapped[i] if j else 0.0) + capacity[i] * theta[i]
            slope[i] = (slope[i] if j else 0.0) + rise
            curving[i] = (curving[i] if j else 0.0) + rise * own_bend[i] * factor[i]


def equilibrium_content(sites: Sites, u: Floats, filled: bool | Bools) -> Floats:
    """What each point holds at rest. Traps that never release are full where they were `filled`."""
    sites.past[:] = filled
    fill_traps(sites, u, EQUILIBRIUM_RATE)
    return sites.lattice * u + sites.trapped
