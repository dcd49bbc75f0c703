"""A flat picture of a mesh: the mesh itself in 2D, and a cut through both faces in 3D."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.geometry.cells import as_simplices, corner_jacobians, oriented
from permeation_fe.geometry.mesh import ENTRY, EXIT, Mesh

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The triangles in which a plane cuts a tetrahedron, as three edges each, by how many of its
# corners lie below the plane. Those corners come first.
CUTS = [
    (1, [(0, 1), (0, 2), (0, 3)]),
    (2, [(0, 2), (0, 3), (1, 3)]),
    (2, [(0, 2), (1, 3), (1, 2)]),
    (3, [(0, 3), (1, 3), (2, 3)]),
]


@dataclass(frozen=True, kw_only=True, eq=False)
class CrossSection:
    """Triangles on `points`, whose two coordinates are named by `axes`.

    `interpolation @ values` takes values from the mesh's nodes to the points. The concentration
    jumps where regions meet, so each has its own points there. `regions` gives the region of each
    triangle, and `point_regions` that of each point.
    """

    axes: tuple[str, str]
    points: Floats
    triangles: Ints
    regions: Ints
    point_regions: Ints
    interpolation: "csr_array"


@dataclass(frozen=True)
class _Plane:
    """A plane with two unit vectors in it, and the height of each of the mesh's nodes above it."""

    axes: tuple[str, str]
    basis: Floats
    heights: Floats

    def cuts(self, cells: Ints) -> Ints:
        above = (self.heights > 0)[cells]
        return np.flatnonzero(above.any(axis=1) & ~above.all(axis=1))


def cross_section(mesh: Mesh) -> CrossSection:
    """The section of a mesh of two or three dimensions."""
    if mesh.points.shape[1] == 2:
        mesh = as_simplices(mesh)
        axes = ("r", "z") if mesh.axisymmetric else ("x", "y")
        plane = _Plane(axes, np.eye(2), np.zeros(len(mesh.points)))
        return _section(mesh, plane, np.stack([mesh.cells] * 2, axis=-1), mesh.regions)

    def shown(plane: _Plane) -> tuple[int, int]:
        cut = plane.cuts(mesh.cells)
        return len(np.unique(mesh.regions[cut])), len(cut)

    plane = max(_square_planes(mesh), key=shown, default=None) or _slanted_plane(mesh)
    cut = plane.cuts(mesh.cells)
    mesh = as_simplices(replace(mesh, cells=mesh.cells[cut], regions=mesh.regions[cut]))
    cells = np.take_along_axis(mesh.cells, plane.heights[mesh.cells].argsort(axis=1), axis=1)
    below = (plane.heights[cells] <= 0).sum(axis=1)
    ends = np.concatenate([cells[below == count][:, edges] for count, edges in CUTS])
    regions = np.concatenate([mesh.regions[below == count] for count, _ in CUTS])
    return _section(mesh, plane, ends, regions)


def _plane(mesh: Mesh, axes: tuple[str, str], basis: Floats, through: Floats) -> _Plane:
    heights = (mesh.points - through) @ np.cross(basis[:, 0], basis[:, 1])
    heights[np.abs(heights) < 1e-12 * np.ptp(heights)] = 0
    return _Plane(axes, basis, heights)


def _square_planes(mesh: Mesh) -> Iterator[_Plane]:
    """The planes of one constant coordinate that cut both faces, midway along their overlap."""
    entry, exit = (mesh.points[mesh.faces[name].ravel()] for name in (ENTRY, EXIT))
    low = np.maximum(entry.min(axis=0), exit.min(axis=0))
    high = np.minimum(entry.max(axis=0), exit.max(axis=0))
    for i, j in (0, 1), (0, 2), (1, 2):
        plane = _plane(mesh, ("xyz"[i], "xyz"[j]), np.eye(3)[:, [i, j]], (low + high) / 2)
        if len(plane.cuts(mesh.faces[ENTRY])) and len(plane.cuts(mesh.faces[EXIT])):
            yield plane


def _slanted_plane(mesh: Mesh) -> _Plane:
    """A plane through the facet in the middle of the entry, and the nearest one of the exit."""

    def nearest(centres: Floats, point: Floats) -> Floats:
        return np.asarray(centres[np.linalg.norm(centres - point, axis=1).argmin()])

    entry, exit = (mesh.points[mesh.faces[name]].mean(axis=1) for name in (ENTRY, EXIT))
    start = nearest(entry, entry.mean(axis=0))
    along = nearest(exit, start) - start
    basis = np.linalg.qr(np.column_stack([along, np.eye(3)[np.abs(along).argmin()]]))[0]
    basis = basis * np.sign(along @ basis[:, 0])
    return _plane(mesh, ("towards the exit", "across"), basis, start)


def _section(mesh: Mesh, plane: _Plane, ends: Ints, regions: Ints) -> CrossSection:
    """`ends` holds, for each corner of each triangle, the nodes below and above it."""
    from scipy.sparse import csr_array

    low, high = ends[..., 0], ends[..., 1]
    high = np.where(plane.heights[low] == 0, low, high)
    sizes = len(mesh.materials), len(mesh.points), len(mesh.points)
    corners = np.ravel_multi_index((regions[:, None], low, high), sizes)
    keys, triangles = np.unique(corners, return_inverse=True)
    point_regions, low, high = np.unravel_index(keys, sizes)
    rise = plane.heights[high] - plane.heights[low]
    share = -plane.heights[low] / np.where(rise > 0, rise, 1)
    places = np.tile(np.arange(len(keys)), 2), np.r_[low, high]
    interpolation = csr_array((np.r_[1 - share, share], places), (len(keys), len(mesh.points)))

    points = interpolation @ mesh.points @ plane.basis
    proper = corner_jacobians(points, triangles)[:, 0] != 0
    proper &= (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    return CrossSection(
        axes=plane.axes,
        points=points,
        triangles=oriented(points, triangles[proper]),
        regions=regions[proper],
        point_regions=point_regions,
        interpolation=interpolation,
    )
