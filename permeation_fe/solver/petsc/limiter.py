"""Keeps u from going negative on meshes with obtuse angles, without making or losing hydrogen.

A positive entry of K off the diagonal draws hydrogen from a node towards a fuller neighbour. Where
a node would give more than it has, those flows are cut back in proportion, at both their ends.
"""

from typing import Any

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.physics.sites import fill_traps
from permeation_fe.solver.stepping.system import System


class Limiter:
    """`positive` is that part of K. The methods take the system with K u in its residual."""

    def __init__(self, positive: Any) -> None:
        self._positive = positive
        self._drawn, self._cut = positive.createVecs()
        self._returned = self._cut.duplicate()

    def open_step(self, system: System) -> None:
        """Find each node's residual at u = 0, but for the flow to its neighbours."""
        newton, rate = system.newton, system.step.rate
        self._at_zero = np.zeros_like(newton.u)
        if rate > 0:
            fill_traps(system.sites, self._at_zero, rate)
            self._at_zero = rate * (system.sites.trapped - newton.known)
            fill_traps(system.sites, newton.u, rate)
        self._at_zero -= newton.supply
        laws, patches = system.faces
        supply = np.where(laws["held"][patches["face"]], np.inf, patches["area"] * patches["value"])
        np.subtract.at(self._at_zero, patches["node"], supply)

    def deficit(self, system: System, u: Any) -> Floats:
        """The flow that each node cannot supply, even at u = 0."""
        newton = system.newton
        self._positive.mult(u, self._drawn)
        short = newton.residual - newton.stiffness_diagonal * newton.u + self._at_zero
        deficit: Floats = np.clip(short, 0.0, self._drawn.array_r)
        return deficit

    def correct(self, system: System, u: Any) -> None:
        """Cut back the flows in the residual."""
        deficit = self.deficit(system, u)
        self._cut.array_w[:] = deficit / (self._drawn.array_r + 1e-300)
        self._positive.mult(self._cut, self._returned)
        system.newton.residual[:] += system.newton.u * self._returned.array_r - deficit
