"""Thinner cells at the exit, where traps empty within a layer that a user's mesh may miss."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from permeation_fe.arrays import Floats, Ints
from permeation_fe.case import limits
from permeation_fe.errors import CaseError
from permeation_fe.geometry.cells import as_simplices, identify, oriented
from permeation_fe.geometry.memory import require_memory
from permeation_fe.geometry.mesh import EXIT, Mesh


def refine_exit(mesh: Mesh, levels: int) -> Mesh:
    """Halve the thickness of the cells at the exit, `levels` times over.

    Only edges that lead away from the exit are cut. Each level thus adds the same number of
    nodes, and the facets of all faces stay whole, as no two faces share a node. Quadrilaterals and
    hexahedra keep their type where they form a plain layer on the exit. Otherwise the mesh is
    first split into simplices.
    """
    if not 0 <= levels <= limits.REFINE:
        raise CaseError(
            f"specimen.refine: {levels} is outside 0 to {limits.REFINE}. Each level halves the "
            "cells at the exit, and 2 to 4 are usually enough."
        )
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
    touching = _on_exit(mesh).any(axis=1)
    cut = _bisect if _is_simplex(mesh) else _slice
    cells, parents = cut(mesh.points, mesh.cells[touching], edges)
    return replace(
        mesh,
        points=np.vstack([mesh.points, mesh.points[_ends(edges)].mean(axis=1)]),
        cells=np.vstack([mesh.cells[~touching], cells]),
        regions=np.concatenate([mesh.regions[~touching], mesh.regions[touching][parents]]),
    )


def _add_layers(mesh: Mesh, edges: Ints, count: int) -> Mesh:
    """Squeeze the cells at the exit, which `_halve` just made, and fill the gap with layers.

    The middles of `edges` span a surface. Each copy of it lies half as far from the exit as the
    last. To halve again instead would also cut the new diagonals, and double the nodes each time.
    """
    first_middle, step = len(mesh.points) - len(edges), len(edges)
    ends = _ends(edges)
    feet = mesh.points[ends[np.isin(ends, mesh.faces[EXIT])]]
    copies = [feet + (mesh.points[first_middle:] - feet) / 2 ** (k + 1) for k in range(count)]
    points = np.vstack([mesh.points, *copies])

    moved = _on_exit(mesh).any(axis=1)[:, None] & (mesh.cells >= first_middle)
    corners = mesh.faces[EXIT].shape[1]
    roofed = moved.sum(axis=1) == corners
    roofs = mesh.cells[roofed][moved[roofed]].reshape(-1, corners)
    if _is_simplex(mesh):  # Neighbours split their prisms alike, as both go by the nodes' order.
        roofs = np.sort(roofs, axis=1)
        pieces = [np.hstack([roofs[:, : i + 1], roofs[:, i:] + step]) for i in range(corners)]
    else:
        pieces = [np.hstack([roofs, roofs + step])]
    layers = [oriented(points, piece + k * step) for k in range(count) for piece in pieces]
    return replace(
        mesh,
        points=points,
        cells=np.vstack([mesh.cells + count * step * moved, *layers]),
        regions=np.concatenate([mesh.regions, np.tile(mesh.regions[roofed], len(layers))]),
    )


def _is_simplex(mesh: Mesh) -> bool:
    return mesh.cell_type in ("triangle", "tetrahedron")


def _on_exit(mesh: Mesh) -> NDArray[np.bool_]:
    """Whether each corner of each cell is on the exit."""
    return np.isin(mesh.cells, mesh.faces[EXIT])


def _is_layered(mesh: Mesh) -> bool:
    """Whether each cell that touches the exit does so with one whole facet, and nothing more."""
    on_exit = _on_exit(mesh)
    touching = on_exit.any(axis=1)
    if (on_exit[touching].sum(axis=1) != mesh.faces[EXIT].shape[1]).any():
        return False
    contacts = mesh.cells[on_exit].reshape(-1, mesh.faces[EXIT].shape[1])
    numbers = identify(np.vstack([mesh.faces[EXIT], contacts]))
    return bool(np.isin(numbers[len(mesh.faces[EXIT]) :], numbers[: len(mesh.faces[EXIT])]).all())


def _corner_pairs(corners: int, simplex: bool) -> Ints:
    """The corners at the ends of each edge of a cell or a facet."""
    pairs = combinations(range(corners), 2)
    return np.array([(a, b) for a, b in pairs if simplex or (a ^ b).bit_count() == 1])


def _keys(ends: Ints) -> Ints:
    """One number for each edge, from the nodes at its ends."""
    keys: Ints = ends.min(axis=-1) << 32 | ends.max(axis=-1)
    return keys


def _ends(keys: Ints) -> Ints:
    return np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=-1)


def _edges_off_exit(mesh: Mesh, ends_on_exit: int) -> Ints:
    """The sorted keys of the edges that have so many ends on the exit, but do not lie in it."""
    cells = mesh.cells[_on_exit(mesh).any(axis=1)]
    ends = cells[:, _corner_pairs(cells.shape[1], _is_simplex(mesh))]
    in_exit = _keys(
        mesh.faces[EXIT][:, _corner_pairs(mesh.faces[EXIT].shape[1], _is_simplex(mesh))]
    )
    return np.setdiff1d(
        _keys(ends[np.isin(ends, mesh.faces[EXIT]).sum(axis=-1) == ends_on_exit]), in_exit
    )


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
    """As `_bisect`, for quadrilaterals or hexahedra in which the `edges` all run one way."""
    corners = np.arange(cells.shape[1])
    axes = 1 << np.arange(points.shape[1])
    first_edges = cells[:, np.column_stack([0 * axes, axes])]
    axis = axes[_find(edges, first_edges).argmax(axis=1)][:, None]
    opposite = np.take_along_axis(cells, corners ^ axis, axis=1)
    middle = len(points) + _find(edges, np.stack([cells, opposite], axis=-1))
    far = corners & axis > 0
    pieces = np.vstack([np.where(far, middle, cells), np.where(far, cells, middle)])
    return pieces, np.tile(np.arange(len(cells)), 2)
