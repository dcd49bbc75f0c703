"""The hydrogen that a set of points holds, in the lattice and in the traps."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.physics.jit import inlined, kernel
from permeation_fe.physics.scaling import Model
from permeation_fe.physics.traps import FOREVER, LAWS, Law


class Storage(NamedTuple):
    """Point i holds lattice[i] * u + trapped[i], with sites[j, i] sites of trap j.

    `fill` sets `occupancy`, `trapped`, and its `slope` and `curving` (the slope times the bend).
    `past` has a row for each kinetic trap.
    """

    traps: Any
    lattice: Floats
    sites: Floats
    past: Floats
    occupancy: Floats
    trapped: Floats
    slope: Floats
    curving: Floats
    scratch: Floats


def storage_for(model: Model, volumes: Floats) -> Storage:
    """Empty storage at points of which each stands for volumes[m, i] of material m."""
    traps, count = model.traps, volumes.shape[1]
    sites = traps.capacity[:, None] * volumes[traps.material]
    rows = np.zeros((5, count))
    return Storage(
        traps=traps.constants,
        lattice=model.solubility @ volumes,
        sites=sites,
        past=np.zeros((traps.kinetic, count)),
        occupancy=np.zeros(sites.shape),
        trapped=rows[0],
        slope=rows[1],
        curving=rows[2],
        scratch=rows[3:],
    )


def _nodal_loop(laws: list[Law]) -> Callable[..., None]:
    """A kernel that picks a trap's law once, outside a loop over nodes that can then vectorise."""
    law, number = laws[-1], len(laws) - 1
    earlier = _nodal_loop(laws[:-1]) if number else None

    @inlined
    def occupy(
        trap: Any, u: Floats, past: Floats, rate: float, theta: Floats, slope: Floats, bend: Floats
    ) -> None:
        if trap.law == number:
            for i in range(u.size):
                theta[i], slope[i], bend[i] = law(u[i], past[i], rate, trap)
        elif earlier is not None:
            earlier(trap, u, past, rate, theta, slope, bend)

    return occupy


_occupy = _nodal_loop(list(LAWS.values()))


@kernel
def fill(storage: Storage, u: Floats, rate: float) -> None:
    """Bring the traps to the end of a step of length 1/rate, at which the lattice is at u."""
    trapped, total_slope, curving = storage.trapped, storage.slope, storage.curving
    slope, bend = storage.scratch[0], storage.scratch[1]
    for j in range(storage.traps.size):
        theta, sites = storage.occupancy[j], storage.sites[j]
        past = storage.past[j] if j < len(storage.past) else u  # which the law then ignores
        _occupy(storage.traps[j], u, past, rate, theta, slope, bend)
        for i in range(u.size):
            trapped[i] = (trapped[i] if j else 0.0) + sites[i] * theta[i]
            total_slope[i] = (total_slope[i] if j else 0.0) + sites[i] * slope[i]
            curving[i] = (curving[i] if j else 0.0) + sites[i] * slope[i] * bend[i]


def equilibrium_content(storage: Storage, u: Floats, filled: bool) -> Floats:
    """What each point holds at rest. Traps that never release are full if they were `filled`."""
    storage.past[:] = filled
    fill(storage, u, FOREVER)
    return storage.lattice * u + storage.trapped
