"""The compiled time loop, calling PETSc's product and its Cholesky solver itself. For one rank.

In 1D a linear solve takes less time than SNES's calls to Python would.
"""

import ctypes
from typing import Any

import numpy as np
from petsc4py import PETSc

from permeation_fe.solver.compiled import loop
from permeation_fe.solver.compiled.matrix import Matrix, PetscHandles
from permeation_fe.solver.petsc import linear
from permeation_fe.solver.petsc.stiffness import Stiffness
from permeation_fe.solver.stepping.system import System


def _addresses(*names: str) -> dict[str, Any]:
    """Of functions in the library that petsc4py is linked to, if the system gives them."""
    try:
        library = ctypes.CDLL(PETSc.__file__)
        return {name: ctypes.cast(library[name], ctypes.c_void_p).value for name in names}
    except (OSError, AttributeError):
        return {}


FUNCTIONS = _addresses("MatMult", "MatDiagonalSet", "KSPSolve")


class CompiledLoop:
    """As `SnesLoop`, with no options."""

    def __init__(self, parts: Stiffness) -> None:
        self._parts, self._stiffness = parts, None
        self._ksp = ksp = PETSc.KSP().create(parts.matrix.comm)
        ksp.setType("preonly")
        ksp.getPC().setType("cholesky")
        ksp.getPC().setFactorOrdering("natural")
        ksp.getPC().setFactorPivot(linear.ZERO_PIVOT)
        self._handles = PetscHandles(**FUNCTIONS, ksp=ksp.handle)  # type: ignore[call-arg]
        self._matrix, self._vectors = Matrix(np.zeros(0), self._handles), list[Any]()
        self.take_stiffness()

    def take_stiffness(self) -> None:
        """Let the Jacobian follow K, which has new values or is a new matrix."""
        if self._parts.matrix is not self._stiffness:
            self._stiffness = stiffness = self._parts.matrix
            self._jacobian = linear.jacobian_like(stiffness)
            self._ksp.setOperators(self._jacobian)
            self._handles.stiffness, self._handles.jacobian = (
                stiffness.handle,
                self._jacobian.handle,
            )
        self._held = b""

    def take_steps(self, system: System, attempts: int) -> None:
        loop.take_steps(system, self._prepared(system), attempts)

    def solve(self, system: System) -> tuple[bool, int]:
        return loop.solve(system, self._prepared(system))

    def measure_start(self, system: System) -> None:
        loop.measure_start(system, self._prepared(system))

    def close(self) -> list[str]:
        self._ksp.destroy()
        self._jacobian.destroy()
        return []

    def _prepared(self, system: System) -> Matrix:
        """Let PETSc's vectors share the run's arrays, and take held nodes out of the solve."""
        if not self._vectors:
            for name in ("u", "residual", "diagonal", "scratch"):
                array = getattr(system.newton, name)
                self._vectors.append(PETSc.Vec().createWithArray(array, comm=self._ksp.comm))
                setattr(self._handles, name, self._vectors[-1].handle)
        if (held := system.faces.laws["held"].tobytes()) != self._held:
            self._held = held
            linear.hold(self._parts.matrix, self._jacobian, system.faces.held_nodes)
        return self._matrix
