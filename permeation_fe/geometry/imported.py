"""A user's mesh file as a `Mesh`, or the reason why it cannot be solved."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from permeation_fe.arrays import Ints
from permeation_fe.case.model import MeshFile
from permeation_fe.errors import CaseError
from permeation_fe.geometry.body import Body, body_of, position
from permeation_fe.geometry.formats.contents import Contents
from permeation_fe.geometry.formats.reading import read_contents
from permeation_fe.geometry.groups import find_face, find_regions
from permeation_fe.geometry.mesh import ENTRY, EXIT, Mesh
from permeation_fe.geometry.refine import refine_exit


def import_mesh(specimen: MeshFile, material_names: Collection[str]) -> Mesh:
    """Read, check and refine a mesh.

    Each of `material_names` must name a region, save "", which serves all the other cells.
    """
    try:
        mesh = build_mesh(read_contents(specimen.file), specimen, material_names)
        return refine_exit(mesh, specimen.refine)
    except CaseError as error:
        faults = (line.removeprefix(f"{specimen.file}: ") for line in str(error).splitlines())
        raise CaseError("\n".join(f"{specimen.file}: {fault}" for fault in faults)) from None


def build_mesh(contents: Contents, specimen: MeshFile, material_names: Collection[str]) -> Mesh:
    """The specimen that a file's contents describe."""
    body = body_of(contents)
    faults, faces = [], []
    for key, name in ("entry", specimen.entry), ("exit", specimen.exit):
        try:
            faces.append(find_face(contents, body, key, name))
        except CaseError as error:
            faults.append(str(error))
    if faults and contents.open_ended:
        faults.append("it ends within its elements, where a truncated file would. Is it whole?")
    try:
        regions, materials = find_regions(contents, body, material_names)
    except CaseError as error:
        faults.append(str(error))
    if faults:
        raise CaseError("\n".join(faults))

    entry, exit = (body.facets[face] for face in faces)
    if len(shared := np.intersect1d(entry, exit)):
        raise CaseError(
            f'the entry "{specimen.entry}" and the exit "{specimen.exit}" share {len(shared)} '
            f"nodes, the first at {position(body.points[shared[:1]])}. Leave a sealed strip "
            "between them."
        )
    kept, notes = _reachable(body, *faces)
    used = np.unique(body.cells[kept])
    renumbered = np.zeros(len(body.points), dtype=np.int64)
    renumbered[used] = np.arange(len(used))
    present, regions = np.unique(regions[kept], return_inverse=True)
    if contents.axisymmetric and not specimen.axisymmetric:
        notes.append("The elements are axisymmetric, but without axisymmetric = true it is plane.")
    mesh = Mesh(
        cell_type=body.cell_type,
        points=body.points[used] * specimen.unit,
        cells=renumbered[body.cells[kept]],
        regions=regions,
        materials=tuple(materials[index] for index in present),
        faces={ENTRY: renumbered[entry], EXIT: renumbered[exit]},
        notes=(*contents.notes, *body.notes, *notes, *_cracks(body)),
    )
    return _revolved(mesh) if specimen.axisymmetric else mesh


def _reachable(body: Body, entry: Ints, exit: Ints) -> tuple[NDArray[np.bool_], list[str]]:
    """Whether hydrogen can reach each cell from a face, and notes on the pieces that lie apart."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    order = np.argsort(body.facet_numbers, kind="stable")
    meet = np.flatnonzero(np.diff(body.facet_numbers[order]) == 0)
    pairs = body.cell_of(order[meet]), body.cell_of(order[meet + 1])
    graph = coo_array((np.ones(len(meet)), pairs), shape=(len(body.cells),) * 2)
    piece = connected_components(graph, directed=False)[1]
    at_entry, at_exit = (np.isin(piece, piece[body.cell_of(face)]) for face in (entry, exit))
    if not (at_entry & at_exit).any():
        raise CaseError(
            "no material connects the entry to the exit. Parts that touch must share their nodes: "
            "merge them, as by Gmsh's BooleanFragments."
        )
    notes = []
    if islands := np.count_nonzero(~at_entry & ~at_exit):
        notes.append(f"{islands} cells are connected to neither face, and were left out.")
    if dead_ends := np.count_nonzero(at_entry != at_exit):
        notes.append(f"{dead_ends} cells are connected to only one face, and carry no steady flow.")
    return at_entry | at_exit, notes


def _cracks(body: Body) -> list[str]:
    """A note if parts lie against each other unmerged, which seals them from each other."""
    surface = body.points[np.unique(body.facets[body.on_surface])]
    places = np.round(surface / np.ptp(surface, axis=0).max(), 10) + 0.0
    _, first, count = np.unique(places, axis=0, return_index=True, return_counts=True)
    if not len(doubled := first[count > 1]):
        return []
    return [
        f"Separate nodes coincide at {len(doubled)} places, such as "
        f"{position(surface[doubled[:1]])}. No hydrogen crosses there unless they are merged."
    ]


def _revolved(mesh: Mesh) -> Mesh:
    """The mesh as a section through a body that turns about the y axis."""
    if mesh.points.shape[1] != 2:
        raise CaseError("specimen.axisymmetric: the mesh is 3D. Remove the key, or give a 2D mesh.")
    radius = mesh.points[:, 0]
    rounding = 1e-9 * np.abs(radius).max()
    if radius.min() < -rounding:
        raise CaseError(
            "specimen.axisymmetric: x is the radius, and it is negative in part of the mesh. "
            "Draw only the half with x >= 0."
        )
    radius = np.where(radius < rounding, 0.0, radius)
    for key, face in mesh.faces.items():
        if not radius[face].any(axis=1).all():
            raise CaseError(
                f"specimen.{key}: the face runs along the axis x = 0, where it has no area. An "
                "axisymmetric mesh turns about its y axis."
            )
    return replace(mesh, points=np.column_stack([radius, mesh.points[:, 1]]), axisymmetric=True)
