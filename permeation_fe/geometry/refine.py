"""Thinner cells at the exit, where traps empty within a layer that a user's mesh may miss."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np

from permeation_fe.arrays import Bools, Floats, Ints
from permeation_fe.geometry.cells import among, as_simplices, oriented
from permeation_fe.geometry.memory import require_memory
from permeation_fe.geometry.mesh import EXIT, Mesh

Cut = Callable[[Ints], tuple[Ints, Ints]]
"""From cells, or facets, to those that take their place, and the row that each came from."""


def refine_exit(mesh: Mesh, levels: int) -> Mesh:
    """Halve the thickness of the cells at the exit, `levels` times over.

    Only edges that lead away from the exit are cut. Each level thus adds the same number of
    nodes, and the exit's facets stay whole. Quadrilaterals and hexahedra keep their type where
    they form a plain layer on the exit. Otherwise the mesh is first split into simplices.
    """
    if levels == 0:
        return mesh
    if not _is_layered(mesh):
        mesh = as_simplices(mesh)
    if len(chords := _edges_off_exit(mesh, ends_on_exit=2)):
        mesh = _halve(mesh, chords)
    edges = _edges_off_exit(mesh, ends_on_exit=1)
    nodes = len(mesh.points) + levels * len(edges)
    require_memory(nodes, "specimen.refine: the refined mesh", "Use fewer levels.")
    return _add_layers(_halve(mesh, edges), edges, levels - 1)


def _halve(mesh: Mesh, edges: Ints) -> Mesh:
    """Cut edges that touch the exit. Their middles become the last nodes, in the same order."""
    split = _bisect if _is_simplex(mesh) else _slice

    def cut(cells: Ints) -> tuple[Ints, Ints]:
        touching = _on_exit(mesh, cells).any(axis=1)
        pieces, parents = split(mesh.points, cells[touching], edges)
        rows = np.arange(len(cells))
        return np.vstack([cells[~touching], pieces]), np.r_[
            rows[~touching], rows[touching][parents]
        ]

    return _recut(mesh, lambda values: values[_ends(edges)].mean(axis=1), cut)


def _add_layers(mesh: Mesh, edges: Ints, count: int) -> Mesh:
    """Squeeze the cells at the exit, which `_halve` just made, and fill the gap with layers.

    The middles of `edges` span a surface. Each copy of it lies half as far from the exit as the
    last. To halve again instead would also cut the new diagonals, and double the nodes each time.
    """
    first_middle, step = len(mesh.points) - len(edges), len(edges)

    def cut(cells: Ints) -> tuple[Ints, Ints]:
        moved = _on_exit(mesh, cells).any(axis=1)[:, None] & (cells >= first_middle)
        corners = cells.shape[1] - 1 if _is_simplex(mesh) else cells.shape[1] // 2
        roofed = np.flatnonzero(moved.sum(axis=1) == corners)
        roofs = cells[roofed][moved[roofed]].reshape(-1, corners)
        if _is_simplex(mesh):  # Neighbours split their prisms alike, by the nodes' order.
            roofs = np.sort(roofs, axis=1)
            pieces = [np.hstack([roofs[:, : i + 1], roofs[:, i:] + step]) for i in range(corners)]
        else:
            pieces = [np.hstack([roofs, roofs + step])]
        layers = [piece + k * step for k in range(count) for piece in pieces]
        parents = np.r_[np.arange(len(cells)), np.tile(roofed, len(layers))]
        return np.vstack([cells + count * step * moved, *layers]), parents

    def at_copies(values: Floats) -> Floats:
        feet = values[ends[_on_exit(mesh, ends)]]
        copies = [feet + (values[first_middle:] - feet) / 2**k for k in range(1, count + 1)]
        return np.concatenate([values[:0], *copies])

    ends = _ends(edges)
    fine = _recut(mesh, at_copies, cut)
    added = fine.cells[len(mesh.cells) :]
    added[:] = oriented(fine.points, added)
    return fine


def _recut(mesh: Mesh, at_new_nodes: Callable[[Floats], Floats], cut: Cut) -> Mesh:
    """The mesh with more nodes. A face that meets the exit is cut just as the cells behind it."""
    cells, parents = cut(mesh.cells)
    stress = mesh.stress
    return replace(
        mesh,
        points=np.vstack([mesh.points, at_new_nodes(mesh.points)]),
        stress=None if stress is None else np.append(stress, at_new_nodes(stress)),
        cells=cells,
        regions=mesh.regions[parents],
        faces={name: old if name == EXIT else cut(old)[0] for name, old in mesh.faces.items()},
    )


def _is_simplex(mesh: Mesh) -> bool:
    return mesh.cell_type in ("triangle", "tetrahedron")


def _on_exit(mesh: Mesh, nodes: Ints) -> Bools:
    return np.isin(nodes, mesh.faces[EXIT])


def _is_layered(mesh: Mesh) -> bool:
    """Whether each cell that touches the exit does so with one whole facet, and nothing more."""
    exit, on_exit = mesh.faces[EXIT], _on_exit(mesh, mesh.cells)
    if not np.isin(on_exit.sum(axis=1), (0, exit.shape[1])).all():
        return False
    return bool(among(mesh.cells[on_exit].reshape(-1, exit.shape[1]), exit).all())


def _corner_pairs(corners: int, simplex: bool) -> Ints:
    """The corners at the ends of each edge of a cell or a facet."""
    pairs = combinations(range(corners), 2)
    return np.array([(a, b) for a, b in pairs if simplex or (a ^ b).bit_count() == 1])


def _keys(ends: Ints) -> Ints:
    """One number for each edge, from the nodes at its ends in either order."""
    return np.asarray(ends.min(axis=-1) << 32 | ends.max(axis=-1))


def _ends(keys: Ints) -> Ints:
    """The nodes at the ends of the edges with these keys."""
    return np.stack(np.divmod(keys, 1 << 32), axis=-1)


def _edges_off_exit(mesh: Mesh, ends_on_exit: int) -> Ints:
    """The sorted keys of the edges that have so many ends on the exit, but do not lie in it."""
    touching = mesh.cells[_on_exit(mesh, mesh.cells).any(axis=1)]
    ends, in_exit = (
        rows[:, _corner_pairs(rows.shape[1], _is_simplex(mesh))]
        for rows in (touching, mesh.faces[EXIT])
    )
    chosen = ends[_on_exit(mesh, ends).sum(axis=-1) == ends_on_exit]
    return np.setdiff1d(_keys(chosen), _keys(in_exit))


def _find(edges: Ints, ends: Ints) -> Ints:
    """The place in `edges` of the edge between each pair of ends, or -1."""
    keys = _keys(ends)
    place = np.searchsorted(edges, keys).clip(max=len(edges) - 1)
    return np.where(edges[place] == keys, place, -1)


def _bisect(points: Floats, cells: Ints, edges: Ints) -> tuple[Ints, Ints]:
    """Cut simplices at the middles of `edges`. Returns the pieces, and the cell that each is of.

    All cells take the edges in one order, the longest first, so neighbours cut a facet alike.
    """
    lengths = np.linalg.norm(np.diff(points[_ends(edges)], axis=1)[:, 0], axis=1)
    urgency = np.append(lengths.argsort().argsort(), -1)
    pairs = _corner_pairs(cells.shape[1], simplex=True)
    parents = np.arange(len(cells))
    while True:
        place = _find(edges, cells[:, pairs])
        rows = np.flatnonzero(place.max(axis=1) >= 0)
        if not len(rows):
            return cells, parents
        chosen = urgency[place[rows]].argmax(axis=1)
        twins = len(cells) + np.arange(len(rows))
        cells, parents = np.vstack([cells, cells[rows]]), np.concatenate([parents, parents[rows]])
        middle = len(points) + place[rows, chosen]
        cells[rows, pairs[chosen, 0]] = cells[twins, pairs[chosen, 1]] = middle


def _slice(points: Floats, cells: Ints, edges: Ints) -> tuple[Ints, Ints]:
    """As `_bisect`, for cells in tensor-product order in which the `edges` all run one way."""
    corners = np.arange(cells.shape[1])
    axes = corners[np.bitwise_count(corners) == 1]
    first_edges = cells[:, np.column_stack([0 * axes, axes])]
    axis = axes[_find(edges, first_edges).argmax(axis=1)][:, None]
    opposite = np.take_along_axis(cells, corners ^ axis, axis=1)
    middle = len(points) + _find(edges, np.stack([cells, opposite], axis=-1))
    far = corners & axis > 0
    pieces = np.vstack([np.where(far, middle, cells), np.where(far, cells, middle)])
    return pieces, np.tile(np.arange(len(cells)), 2)
