"""A mesh as it is seen from outside: its boundary by face, and the triangles that show."""

from dataclasses import dataclass

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.geometry.cells import among, as_simplices, facets_of, identify
from permeation_fe.geometry.mesh import Mesh

SEALED = -1  # the face of a facet that is in none


@dataclass(frozen=True, kw_only=True, eq=False)
class Exterior:
    """`facets` bound the mesh, and each is in the face with its number in `faces`.

    In 3D they are also the `triangles`, and run anticlockwise as seen from outside. In 2D those
    cover the mesh. Each of the `points` is one of the `nodes`, in one of the `regions`.
    """

    points: Floats
    nodes: Ints
    regions: Ints
    triangles: Ints
    facets: Ints
    faces: Ints


def exterior_of(mesh: Mesh) -> Exterior:
    """That of a mesh of two or three dimensions."""
    is_solid = mesh.points.shape[1] == 3
    mesh = mesh if is_solid else as_simplices(mesh)
    facets, owners = _boundary(mesh)
    faces = np.full(len(facets), SEALED)
    for number, own in enumerate(mesh.faces.values()):
        faces[among(facets, own)] = number
    if facets.shape[1] == 4:
        facets = facets[:, [[0, 1, 3], [0, 3, 2]]].reshape(-1, 3)
        owners, faces = owners.repeat(2), faces.repeat(2)
    if is_solid:
        facets = _outwards(mesh.points, facets, mesh.points[mesh.cells[owners]].mean(axis=1))

    # The concentration jumps where regions meet, so each has points of its own.
    count = len(mesh.points)
    facets = facets + count * mesh.regions[owners, None]
    triangles = facets if is_solid else mesh.cells + count * mesh.regions[:, None]
    keys = np.unique(triangles)
    regions, nodes = np.divmod(keys, count)
    return Exterior(
        points=mesh.points[nodes],
        nodes=nodes,
        regions=regions,
        triangles=np.searchsorted(keys, triangles),
        facets=np.searchsorted(keys, facets),
        faces=faces,
    )


def _boundary(mesh: Mesh) -> tuple[Ints, Ints]:
    """The facets that belong to one cell alone, and that cell."""
    facets = facets_of(mesh.cell_type, mesh.cells)
    numbers = identify(facets)
    alone = np.flatnonzero(np.bincount(numbers)[numbers] == 1)
    return facets[alone], alone // (len(facets) // len(mesh.cells))


def _outwards(points: Floats, triangles: Ints, inside: Floats) -> Ints:
    """The triangles, each turned away from a point."""
    a, b, c = points[triangles].transpose(1, 0, 2)
    inwards = (np.cross(b - a, c - a) * (inside - a)).sum(axis=1) > 0
    return np.where(inwards[:, None], triangles[:, ::-1], triangles)
