"""The order in which an incomplete factorisation takes the nodes, on any number of ranks.

Each rank takes its interior first, running towards the cuts. The nodes on the cuts, the separator,
come last. No two interiors touch, so the ranks work at once on what is still one factorisation.
"""

from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse
from scipy.sparse import csgraph

from permeation_fe.arrays import Bools, Floats
from permeation_fe.solver.parallel import Comm
from permeation_fe.solver.petsc.exchange import Exchange, Rows, number_locally

_SMOOTHINGS = 5  # whole distances leave neighbours tied, which costs tetrahedra a quarter more CG


class Ordering(NamedTuple):
    """A rank's nodes in order, with the first `interior` of them, and then its ghosts.

    `nodes` links them to their owners, and `halo` the ghosts to the ranks that take them. The three
    parts of the matrix have for values the places of their entries in the rows that were given.
    """

    nodes: Exchange
    halo: Exchange
    interior: int
    ghosts: int
    lower: Rows
    upper: Rows
    across: Rows  # between the separators of two ranks, of which neither comes first


def share_out(comm: Comm, owned: int, piece: Any) -> Any:
    """The nodes that this rank takes, of the global numbers of those in its piece.

    A shared node goes to the highest rank. DOLFINx picks its owner at random, and so ragged a cut
    would cost half as many iterations again.
    """
    with Exchange(comm, owned, piece) as shared:
        highest = shared.send(np.full(len(piece), float(comm.rank)), how=MPI.MAX)
        return np.sort(piece[shared.fetch(highest) == comm.rank]).astype(PETSc.IntType)


def order_nodes(comm: Comm, owned: int, nodes: Any, rows: Rows) -> Ordering:
    """Order the nodes that this rank takes, given their rows of the matrix. Collective."""
    count = len(nodes)
    columns, ghosts = number_locally(rows.columns, nodes)
    shape = (count, count + len(ghosts))
    graph = sparse.csr_array((np.ones(len(columns)), columns, rows.starts), shape)
    to_ghosts, graph = graph[:, count:], graph[:, :count]

    with Exchange(comm, owned, nodes) as taken, Exchange(comm, owned, ghosts) as beyond:

        def at_ghosts(values: Any) -> Floats:
            return beyond.fetch(taken.send(values.astype(float)))

        last = to_ghosts @ (at_ghosts(np.full(count, comm.rank)) < comm.rank) > 0
        last |= to_ghosts @ (1 - at_ghosts(last)) > 0  # K may keep an entry and drop its mirror
        order = np.lexsort((_progress(graph, np.diff(to_ghosts.indptr) > 0), last))
        place = np.argsort(order)
        ghost_is_last = at_ghosts(last) > 0
        ghost_numbers = at_ghosts(place + (comm.exscan(count) or 0)).astype(np.int64)
    del graph

    interior = count - int(last.sum())
    columns = np.concatenate((place, np.arange(*shape))).astype(np.int32)[columns]
    entries = np.arange(len(columns), dtype=np.int32)
    matrix = sparse.csr_array((entries, columns, rows.starts), shape)[order]
    return Ordering(
        Exchange(comm, owned, nodes[order]),
        Exchange(comm, count, ghost_numbers),
        interior,
        len(ghosts),
        *_split(matrix, interior, ghost_is_last),
    )


def _progress(graph: Any, on_cut: Bools) -> Floats:
    """What rises steadily through each connected part, from its far end to an end on the cut."""
    count, part = csgraph.connected_components(graph, directed=False)

    def distance(sources: Any) -> Any:
        return csgraph.dijkstra(graph, indices=sources, min_only=True)

    def farthest(distances: Floats) -> Any:
        greatest = np.zeros(count)
        np.maximum.at(greatest, part, distances)
        nodes = np.flatnonzero(distances == greatest[part])
        return nodes[np.unique(part[nodes], return_index=True)[1]]

    if count == 0:
        return np.zeros(0)
    start = farthest(distance(np.flatnonzero(on_cut)) if on_cut.any() else np.zeros(len(part)))
    to_end = distance(farthest(distance(start)))
    progress: Floats = np.nan_to_num(distance(farthest(to_end)), posinf=0.0)
    progress -= np.nan_to_num(to_end, posinf=0.0)
    for _ in range(_SMOOTHINGS):
        progress = graph @ progress / np.diff(graph.indptr)
    return progress


def _split(matrix: Any, interior: int, ghost_is_last: Bools) -> tuple[Rows, Rows, Rows]:
    """The entries that link each node to earlier nodes, to later ones, and to neither."""
    count, columns = matrix.shape[0], matrix.indices
    rows = np.arange(count, dtype=np.int32).repeat(np.diff(matrix.indptr))
    turn = np.concatenate((np.arange(count), np.where(ghost_is_last, count, -1))).astype(np.int32)
    turns = turn[columns]
    across = (turns == count) & (rows >= interior)

    def part(chosen: Bools) -> Rows:
        starts = np.searchsorted(rows[chosen], np.arange(count + 1, dtype=np.int32))
        return Rows(starts, columns[chosen], matrix.data[chosen]).unsigned()

    return part(turns < rows), part((turns > rows) & ~across), part(across)
