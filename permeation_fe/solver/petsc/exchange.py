"""Values and rows of nodes that other ranks may own."""

from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from permeation_fe.arrays import Floats
from permeation_fe.solver.parallel import Comm


class Exchange:
    """Links the nodes that this rank wants, by their global numbers, to their owners. Collective.

    Each rank owns `owned` numbers, which follow on from those of the rank before.
    """

    def __init__(self, comm: Comm, owned: int, wanted: Any) -> None:
        self._owned, self._wanted = owned, len(wanted)
        starts = np.cumsum([0, *comm.allgather(owned)])
        owners = np.searchsorted(starts, wanted, side="right") - 1
        sources = np.column_stack((owners, wanted - starts[owners])).astype(PETSc.IntType)
        self._forest = PETSc.SF().create(comm)
        self._forest.setGraph(owned, None, sources.ravel())

    def fetch(self, owned: Floats, into: Floats | None = None) -> Floats:
        """The values at the wanted nodes, given those at the owned ones."""
        into = np.empty(self._wanted) if into is None else into
        self._forest.bcastBegin(MPI.DOUBLE, owned, into, MPI.REPLACE)
        self._forest.bcastEnd(MPI.DOUBLE, owned, into, MPI.REPLACE)
        return into

    def send(self, wanted: Floats, into: Floats | None = None, how: Any = MPI.REPLACE) -> Floats:
        """The reverse of `fetch`, where `how` joins the values that meet at a node."""
        into = np.zeros(self._owned) if into is None else into
        self._forest.reduceBegin(MPI.DOUBLE, wanted, into, how)
        self._forest.reduceEnd(MPI.DOUBLE, wanted, into, how)
        return into

    def __enter__(self) -> "Exchange":
        return self

    def __exit__(self, *error: object) -> None:
        self.destroy()

    def destroy(self) -> None:
        self._forest.destroy()


class Rows(NamedTuple):
    """A sparse matrix by rows."""

    starts: Any
    columns: Any
    values: Any

    def unsigned(self) -> "Rows":
        """With the indices that kernels read fastest."""
        return Rows(self.starts.astype(np.uint32), self.columns.astype(np.uint32), self.values)


def rows_of(matrix: Any, nodes: Any) -> Rows:
    """Any rows of a matrix, whichever ranks own them. Collective."""
    rows = PETSc.IS().createGeneral(nodes, comm=PETSc.COMM_SELF)
    columns = PETSc.IS().createStride(matrix.getSize()[1], 0, 1, comm=PETSc.COMM_SELF)
    (part,) = matrix.createSubMatrices(rows, columns)
    return Rows(*part.getValuesCSR())


def number_locally(columns: Any, nodes: Any) -> tuple[Any, Any]:
    """Global columns as places among the nodes followed by the ghosts, and those ghosts."""
    places = PETSc.LGMap().create(nodes, comm=PETSc.COMM_SELF).applyInverse(columns)
    foreign = places < 0
    ghosts, among_ghosts = np.unique(columns[foreign], return_inverse=True)
    places[foreign] = len(nodes) + among_ghosts
    return places, ghosts
