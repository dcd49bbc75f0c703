"""Taking a mesh apart into shares, and joining shares again. Each undoes the other exactly."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.geometry.mesh import Mesh, Numbers

Gather = Callable[[Any], list[Any]]
"""From a value that belongs to one share, to the values of all the shares."""


def alone(value: Any) -> list[Any]:
    """The `Gather` of a whole mesh."""
    return [value]


def numbers_of(mesh: Mesh) -> Numbers:
    """Where a share stands in the whole, or a whole mesh in itself."""
    if mesh.numbers is not None:
        return mesh.numbers
    faces = {name: np.arange(len(facets)) for name, facets in mesh.faces.items()}
    return Numbers(np.arange(len(mesh.points)), np.arange(len(mesh.cells)), faces)


def part_of(mesh: Mesh, cells: Ints) -> Mesh:
    """The share with these cells, which come in increasing order."""
    numbers, corners = numbers_of(mesh), mesh.cells[cells]
    used = np.zeros(len(mesh.points), bool)
    used[corners] = True
    place = np.cumsum(used) - 1
    kept = {name: used[facets].all(axis=1) for name, facets in mesh.faces.items()}
    return replace(
        mesh,
        points=mesh.points[used],
        stress=None if mesh.stress is None else mesh.stress[used],
        cells=place[corners],
        regions=mesh.regions[cells],
        faces={name: place[facets[kept[name]]] for name, facets in mesh.faces.items()},
        numbers=Numbers(
            numbers.nodes[used],
            numbers.cells[cells],
            {name: facets[kept[name]] for name, facets in numbers.faces.items()},
        ),
    )


def joined(shares: Sequence[Mesh]) -> Mesh:
    """One share with all that these have, in the order of the whole."""
    if len(shares) == 1:
        return shares[0]
    first, numbers = shares[0], [numbers_of(share) for share in shares]
    nodes, of_nodes = _union([each.nodes for each in numbers])
    cells, of_cells = _union([each.cells for each in numbers])
    facets = {name: _union([each.faces[name] for each in numbers]) for name in first.faces}
    places = [np.searchsorted(nodes, each.nodes) for each in numbers]

    def corners(tables: list[Ints]) -> Ints:
        return np.vstack([place[table] for place, table in zip(places, tables, strict=True)])

    stresses = [share.stress for share in shares if share.stress is not None]
    return replace(
        first,
        points=np.vstack([share.points for share in shares])[of_nodes],
        stress=np.concatenate(stresses)[of_nodes] if stresses else None,
        cells=corners([share.cells for share in shares])[of_cells],
        regions=np.concatenate([share.regions for share in shares])[of_cells],
        faces={
            name: corners([share.faces[name] for share in shares])[rows]
            for name, (_, rows) in facets.items()
        },
        numbers=Numbers(nodes, cells, {name: union for name, (union, _) in facets.items()}),
    )


def bounds(values: Floats, gather: Gather) -> tuple[Any, Any]:
    """The lowest and the highest, in the whole mesh, of a value or a row for each node."""
    own = values.min(axis=0, initial=np.inf), values.max(axis=0, initial=-np.inf)
    lows, highs = zip(*gather(own), strict=True)
    return np.min(lows, axis=0), np.max(highs, axis=0)


def _union(lists: list[Ints]) -> tuple[Ints, Ints]:
    """The numbers in increasing order, and a place of each in the lists, put end to end."""
    return np.unique(np.concatenate(lists), return_index=True)
