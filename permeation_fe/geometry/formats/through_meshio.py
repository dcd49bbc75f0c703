"""From what meshio reads to `Contents`, with the groups that arrays of whole numbers mark.

Each format's own reader is called, since `meshio.read` prints and exits on a bad file. Only the
process that reads a file imports meshio.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from permeation_fe.geometry.formats.contents import (
    CORNERS,
    CellBlock,
    Contents,
    Field,
    Group,
    unsupported,
)

# An array with more values than this is a field or a numbering, and marks no groups.
MAX_TAGS = 1000
INTERNAL = ("gmsh:geometrical", "gmsh:dim_tags")
LAGRANGE_SHAPES = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}


def curing_meshio() -> AbstractContextManager[Any]:
    """While it lasts, meshio takes the cells that its readers know but its table lacks."""
    from meshio._mesh import topological_dimension

    return patch.dict(topological_dimension, wedge15=3, pyramid13=3, triangle7=2)


def mesh_as(name: str, path: Path) -> Any:
    """A file in meshio's terms, by its name for the format."""
    from meshio._helpers import reader_map

    with curing_meshio():
        return reader_map[name](str(path))


def read_as(name: str, path: Path) -> Contents:
    return contents_of(mesh_as(name, path))


def contents_of(mesh: Any) -> Contents:
    groups, fields = list(tagged_groups(mesh)), list(fields_of(mesh))
    return Contents(mesh.points.astype(float), blocks_of(mesh), groups, fields=fields)


def fields_of(mesh: Any) -> Iterator[Field]:
    for of_nodes in True, False:
        for name, data in arrays_of(mesh, of_nodes).items():
            if name not in INTERNAL and data.size:
                yield Field(name, data.astype(float).reshape(len(data), -1), of_nodes)


def blocks_of(mesh: Any) -> list[CellBlock]:
    blocks = []
    for block in mesh.cells:
        shape = block.type.lower().removeprefix("vtk_lagrange_").rstrip("0123456789")
        shape = LAGRANGE_SHAPES.get(shape, shape)
        if shape not in CORNERS:
            raise unsupported(f"{len(block)} of type {block.type}")
        blocks.append(CellBlock(shape, np.atleast_2d(block.data.T).T.astype(np.int64)))
    return blocks


def arrays_of(mesh: Any, of_nodes: bool) -> dict[str, Any]:
    """The point data, or the cell data over all the blocks."""
    if of_nodes:
        return dict(mesh.point_data)
    whole = {k: v for k, v in mesh.cell_data.items() if all(part.ndim for part in v)}
    return {name: np.concatenate(parts) for name, parts in whole.items()}


def tagged_groups(mesh: Any, first_cell: int = 0) -> Iterator[Group]:
    """A group for each value of each array of whole numbers, called "3" and "array:3"."""
    dimensions = np.repeat([b.dim for b in mesh.cells], [len(b) for b in mesh.cells])
    pairs = {name: tuple(v) for name, v in mesh.field_data.items() if np.shape(v) == (2,)}
    for of_nodes in False, True:
        for array, data in arrays_of(mesh, of_nodes).items():
            tags = data.ravel()
            values = np.unique(tags)
            whole = np.isfinite(values).all() and (values == np.round(values)).all()
            internal = array in INTERNAL
            if internal or not whole or len(tags) != len(data) or len(values) > MAX_TAGS:
                continue
            for value in map(int, values):
                members = np.flatnonzero(tags == value) + (0 if of_nodes else first_cell)
                yield Group((str(value), f"{array}:{value}"), members, of_nodes)
                if name := _name_in_title(array, value, values):
                    yield Group((name,), members, of_nodes)
                for name, (number, dimension) in pairs.items():  # Gmsh's names, carried over
                    if number == value and not of_nodes:
                        yield Group((name,), members[dimensions[tags == value] == dimension])


def _name_in_title(array: str, value: int, values: Any) -> str | None:
    """The name that an array's own gives to one of its values.

    meshio turns sets into an array such as "entry-exit-steel", which holds each set's place and
    -1 elsewhere. An array of 0 and 1 with a plain name marks that group.
    """
    names = array.split("-")
    if values.min() >= -1 and values.max() == len(names) - 1:
        return names[value] if value >= 0 else None
    return array if value == 1 and set(values) <= {0, 1} else None
