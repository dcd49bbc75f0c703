"""Dealing a mesh's cells out, so that each rank holds one compact share."""

from collections.abc import Callable

import numpy as np

from permeation_fe.arrays import Ints
from permeation_fe.errors import CaseError
from permeation_fe.geometry.mesh import CellType, Mesh
from permeation_fe.geometry.shares import joined, numbers_of, part_of
from permeation_fe.solver.parallel import Comm, on_root, only_on_root, place_in, total

_CELLS_PER_RANK = 2


def shared_out(comm: Comm | None, make: Callable[[], Mesh]) -> Mesh:
    """This rank's share of a mesh that rank 0 makes whole."""
    if place_in(comm).ranks == 1:
        return make()
    return dealt(comm, only_on_root(comm, make))


def dealt(comm: Comm | None, mesh: Mesh | None) -> Mesh:
    """This rank's share, from shares that may be uneven or scattered. Only rank 0 must have one."""
    if comm is None or comm.size == 1:
        assert mesh is not None
        return mesh
    empty = on_root(comm, lambda: mesh and part_of(mesh, np.arange(0)))
    mesh = mesh or empty
    assert mesh is not None
    ranks = destinations(comm, mesh.cell_type, numbers_of(mesh).nodes[mesh.cells])
    parts = [part_of(mesh, np.flatnonzero(ranks == rank)) for rank in range(comm.size)]
    return joined(comm.alltoall(parts))


def destinations(comm: Comm, cell_type: CellType, cells: Ints) -> Ints:
    """The rank that DOLFINx gives each of these cells, whose nodes are numbered in the whole."""
    from dolfinx import cpp

    require_cells(comm, len(cells))
    # The arguments are those that 0.10 and 0.11 both take. At most two cells share a facet.
    partition = cpp.mesh.create_cell_partitioner(cpp.mesh.GhostMode.none, 2)
    ranks = partition(comm, comm.size, [cpp.mesh.to_type(cell_type)], [cells.ravel()])
    return np.array(ranks.array, np.int64)


def require_cells(comm: Comm | None, own: int) -> None:
    """Refuse more ranks than the cells of them all can keep at work."""
    cells, ranks = total(comm, own), place_in(comm).ranks
    if cells < _CELLS_PER_RANK * ranks and ranks > 1:
        raise CaseError(
            f"The mesh has {cells} cells, which is too few for {ranks} ranks. Use at "
            f"most {max(cells // _CELLS_PER_RANK, 1)}, or a finer mesh."
        )
