"""A mesh that refines itself: estimate its error, halve the cells that have most of it, repeat."""

import dataclasses
from contextlib import closing

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.case.model import Case
from permeation_fe.case.specimens import MeshFile
from permeation_fe.geometry.bisection import edges_to_halve, halve_edges
from permeation_fe.geometry.cells import as_simplices
from permeation_fe.geometry.memory import require_memory
from permeation_fe.geometry.mesh import Mesh
from permeation_fe.physics.model import Model
from permeation_fe.physics.slab import Slab
from permeation_fe.solver.meshes import build_mesh
from permeation_fe.solver.parallel import Comm
from permeation_fe.solver.problem import Method, discretise
from permeation_fe.solver.run import Run
from permeation_fe.solver.sharing import shared_out

_MESH_SHARE = 0.75  # of the tolerance; the steps get the rest
_MARKED_SHARE = 0.5  # of the error, which the cells that are halved in a round must hold
_MOST_ROUNDS = 30  # by when a cell at a singular corner has shrunk to the rounding of its points
_LEAST_GROWTH = 0.02  # of the nodes: less room than this under the limit is not worth a round


def mesh_of(
    case: Case, model: Model, slab: Slab | None, tolerance: float, comm: Comm | None = None
) -> Mesh:
    """This rank's share of the specimen's mesh. Rank 0 alone refines one that asks for that."""
    specimen = case.specimen
    if isinstance(specimen, MeshFile) and specimen.refine == "auto":
        return shared_out(comm, lambda: _refined(case, specimen, model, tolerance))
    return build_mesh(case, model, slab, tolerance, comm)


def _refined(case: Case, specimen: MeshFile, model: Model, tolerance: float) -> Mesh:
    """The whole mesh, refined until it keeps the tolerance."""
    mesh = build_mesh(case, model, None, tolerance)
    given = len(mesh.points)
    for _ in range(_MOST_ROUNDS):
        room = specimen.max_nodes - len(mesh.points)
        if room < _LEAST_GROWTH * len(mesh.points):
            break
        error, cells, by_cell = _errors(case, model, mesh, tolerance)
        if error <= _MESH_SHARE * tolerance:
            break
        if (simplices := as_simplices(mesh)) is not mesh:
            mesh = simplices
            continue
        excess = 1 - _MESH_SHARE * tolerance / error
        if not len(edges := _worst_edges(mesh, cells, by_cell, excess, room)):
            break
        nodes = len(mesh.points) + len(edges)
        require_memory(nodes, "specimen.max_nodes: the refined mesh", "Lower that limit.")
        mesh = halve_edges(mesh, edges)
    note = f"The mesh was refined from {given:,} to {len(mesh.points):,} nodes."
    return dataclasses.replace(mesh, notes=(*mesh.notes, *[note] * (len(mesh.points) > given)))


def _errors(case: Case, model: Model, mesh: Mesh, tolerance: float) -> tuple[float, Ints, Floats]:
    """A mesh's error, its cells in the engine's order, and their parts in that error."""
    problem = discretise(case, model, Method("petsc", tolerance), lambda *_: mesh)
    with closing(problem.engine) as engine:
        run = Run(problem)
        assert run.cell_errors is not None
        return run.mesh_error, engine.assembly.nodes[engine.piece.cells], run.cell_errors


def _worst_edges(mesh: Mesh, cells: Ints, errors: Floats, excess: float, room: int) -> Ints:
    """Those to halve, to lose up to an `excess` share of the error with at most `room` nodes."""
    order = errors.argsort()[::-1]
    # Halving takes three quarters of a cell's error away, and the aim is a little further.
    share = min(_MARKED_SHARE, 1.5 * excess + 0.05)
    count = 1 + int(np.searchsorted(errors[order].cumsum(), share * errors.sum()))
    while len(edges := edges_to_halve(mesh, cells[order[:count]])) > room:
        count = int(0.9 * count * room / len(edges))
    return edges
