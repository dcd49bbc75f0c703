"""What the compiled time loop needs of the stiffness K: its product with u, and Newton's solve."""

from typing import NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.jit import by_reference, call_c, inlined, record
from permeation_fe.solver.compiled.tridiagonal import solve_tridiagonal
from permeation_fe.solver.stepping.system import System

_INSERT_VALUES = 1  # in PETSc's InsertMode


@record
class PetscHandles:
    """The addresses of three of PETSc's functions, and of the objects that they are to work on.

    The last four are vectors that share those arrays of the system's `newton`.
    """

    MatMult: int
    MatDiagonalSet: int
    KSPSolve: int
    ksp: int
    stiffness: int
    jacobian: int
    u: int
    residual: int
    diagonal: int
    scratch: int


@by_reference
class Matrix(NamedTuple):
    """K has -`conductance` beside its diagonal, or else it is one that `petsc` holds."""

    conductance: Floats
    petsc: PetscHandles


@inlined
def multiply(system: System, matrix: Matrix) -> None:
    """Put K u into the residual. On a line it is the difference of the flows along the cells."""
    petsc, k, arrays = matrix.petsc, matrix.conductance, system.newton
    if petsc.ksp:
        call_c(petsc.MatMult, petsc.stiffness, petsc.u, petsc.residual)
        return
    # Each flow is rounded once, so that what leaves a node is exactly what reaches the next.
    u, residual, flow = arrays.u, arrays.residual, arrays.scratch
    flow[0] = 0.0
    for i in range(k.size):
        flow[i + 1] = k[i] * (u[i] - u[i + 1])
    for i in range(k.size):
        residual[i] = flow[i + 1] - flow[i]
    residual[k.size] = -flow[k.size]


@inlined
def solve_linear(system: System, matrix: Matrix) -> None:
    """Turn the residual into Newton's correction. At the nodes that are held it stays 0."""
    petsc, arrays, faces = matrix.petsc, system.newton, system.faces
    if petsc.ksp:
        call_c(petsc.MatDiagonalSet, petsc.jacobian, petsc.diagonal, _INSERT_VALUES)
        call_c(petsc.KSPSolve, petsc.ksp, petsc.residual, petsc.scratch)
        for i in range(arrays.u.size):
            arrays.residual[i] = arrays.scratch[i]
        return
    k = matrix.conductance
    first, last = 0, k.size
    for p in range(faces.patches.size):
        if faces.laws[faces.patches[p].face].held:
            first, last = (1, last) if faces.patches[p].node == 0 else (first, k.size - 1)
    solve_tridiagonal(k, arrays.diagonal, arrays.residual, arrays.scratch, first, last)


def unit_fall(conductance: Floats) -> tuple[Floats, float]:
    """The steady u along cells in series, from 1 to 0, and its flow."""
    resistance = np.zeros(len(conductance) + 1)  # from each node to the last
    np.add.accumulate(1 / conductance[::-1], out=resistance[-2::-1])
    flow = 1 / resistance.item(0)
    return resistance * flow, flow
