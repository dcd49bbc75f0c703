"""XDMF files. meshio reads one grid, but DOLFINx writes more for its tags, fields and steps."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from permeation_fe.errors import CaseError
from permeation_fe.geometry.formats.contents import (
    CellBlock,
    Contents,
    Field,
    Group,
    last_step_note,
    unsupported,
)
from permeation_fe.geometry.formats.streams import split_stream
from permeation_fe.geometry.formats.through_meshio import (
    blocks_of,
    curing_meshio,
    fields_of,
    tagged_groups,
)

INCLUDE = "{*}include"
TENSOR_6 = ("xx", "xy", "xz", "yy", "yz", "zz")
COUNTED = ("vertex", "line")  # In a mixed list, their number of nodes comes before the nodes.


@dataclass
class _Part:
    """One list of cells, with the latest attribute of each name, and how many steps that had."""

    grid: Element
    attributes: dict[str, Element] = field(default_factory=dict)
    steps: dict[str, int] = field(default_factory=dict)


def read_xdmf(path: Path) -> Contents:
    from meshio.xdmf.main import XdmfReader

    root, reader = ElementTree.parse(path).getroot(), XdmfReader(path)
    if not (parts := _parts(root)):
        raise ValueError("no grid with cells")
    geometries = [_own_or_first(part.grid, "Geometry", root) for part in parts]
    tables = [_points(reader, root, each) for each in dict.fromkeys(geometries) if each is not None]
    if not all(np.array_equal(table, tables[0]) for table in tables):
        raise CaseError("its grids have different points. Export the specimen as one grid.")
    with curing_meshio():
        meshes = [_mesh(reader, root, part, tables[0] if tables else None) for part in parts]

    blocks, groups, fields = list[CellBlock](), list[Group](), list[Field]()
    total = sum(len(block) for mesh in meshes for block in mesh.cells)
    for part, mesh in zip(parts, meshes, strict=True):
        start = sum(len(block.nodes) for block in blocks)
        groups += tagged_groups(mesh, first_cell=start)
        fields += [_placed(each, part, start, total) for each in fields_of(mesh)]
        blocks += blocks_of(mesh)
    points = max((mesh.points for mesh in meshes), key=len).astype(float)
    return Contents(points, blocks, groups, fields=fields, borrows_points=not tables)


def _parts(root: Element) -> list[_Part]:
    """A grid with no cells of its own is on those of the grid that it includes, or of the first."""
    parts: dict[Element, _Part] = {}
    series = {
        step: grid
        for grid in root.iter("Grid")
        if grid.get("CollectionType") == "Temporal"
        for step in grid
    }
    for grid in root.iter("Grid"):
        owner = series.get(grid, grid)
        if grid.find("Topology") is not None:
            parts[owner] = _Part(grid, steps=parts[owner].steps if owner in parts else {})
        elif owner not in parts:
            pointers = "".join(each.get("xpointer", "") for each in grid.findall(INCLUDE))
            names = re.findall(r"""@Name=['"](.*?)['"]""", pointers)
            owner = min(parts, key=lambda each: each.get("Name") not in names, default=owner)
        for attribute in grid.findall("Attribute") if owner in parts else ():
            part, name = parts[owner], attribute.get("Name", "")
            part.attributes[name], part.steps[name] = attribute, part.steps.get(name, 0) + 1
    return list(parts.values())


def _own_or_first(grid: Element, tag: str, root: Element) -> Element | None:
    return next(grid.iter(tag), next(root.iter(tag), None))


def _points(reader: Any, root: Element, geometry: Element) -> Any:
    """From one table, or from a list for each axis."""
    tables = [reader._read_data_item(item, root) for item in geometry.findall("DataItem")]
    if len(tables) > 1:
        return np.column_stack([table.ravel() for table in tables])
    form = geometry.get("GeometryType") or geometry.get("Type") or "XYZ"
    return tables[0] if tables[0].ndim == 2 else tables[0].reshape(-1, len(form))


def _mesh(reader: Any, root: Element, part: _Part, points: Any) -> Any:
    """A part in meshio's terms. With no `points`, it gets placeholders."""
    from meshio import Mesh

    topology = next(part.grid.iter("Topology"))
    kind = topology.get("TopologyType") or topology.get("Type") or ""
    if topology.find("DataItem") is None:
        raise unsupported(f"a structured grid, {kind}")
    cells, order = _cells(kind, reader._read_data_item(topology[0], root))
    ends = np.cumsum([len(rows) for _, rows in cells])
    point_data, cell_data = {}, {}
    for name, attribute in part.attributes.items():
        centre = attribute.get("Center", "Node")
        if len(items := attribute.findall("DataItem")) == 1 and centre in ("Node", "Cell"):
            data = reader._read_data_item(items[0], root)
            if centre == "Node":
                point_data[name] = data
            elif len(data) == len(order):
                cell_data[name] = np.split(data[order], ends[:-1])
            else:
                raise ValueError(f'"{name}" has not one value for each cell')
    if points is None:
        count = max([*(int(rows.max()) + 1 for _, rows in cells), *map(len, point_data.values())])
        points = np.zeros((count, 3))
    text = part.grid.findtext("Information", "").strip()  # where meshio keeps Gmsh's names
    names = reader.read_information(text) if text.startswith("<") else {}
    return Mesh(points, cells, point_data, cell_data, field_data=names)


def _cells(kind: str, numbers: Any) -> tuple[list[tuple[str, Any]], Any]:
    """The cells by type, and the place that each has in the file."""
    from meshio._common import num_nodes_per_cell
    from meshio.xdmf.common import xdmf_idx_to_meshio_type, xdmf_to_meshio_type

    if kind.lower() != "mixed":
        types = {name.lower(): each for name, each in xdmf_to_meshio_type.items()}
        if kind.lower() not in types:
            raise unsupported(f"some of type {kind[:40]}")
        rows = numbers.reshape(-1, num_nodes_per_cell[types[kind.lower()]])
        return [(types[kind.lower()], rows)], np.arange(len(rows))
    types = {
        code: name for code, name in xdmf_idx_to_meshio_type.items() if name in num_nodes_per_cell
    }
    lengths = {code: num_nodes_per_cell[name] + (name in COUNTED) for code, name in types.items()}
    parts = list(split_stream(numbers.ravel().astype(np.int64), lengths))
    cells = [(types[code], rows[:, types[code] in COUNTED :]) for code, _, rows in parts]
    return cells, np.concatenate([places for _, places, _ in parts])


def _placed(own: Field, part: _Part, start: int, cells: int) -> Field:
    """A part's field among all the file's cells, with what its attribute says of it."""
    own = replace(own, notes=last_step_note(part.steps[own.name]))
    if part.attributes[own.name].get("AttributeType") == "Tensor6" and own.values.shape[1] == 6:
        note = (
            f'"{own.name}" was read in XDMF\'s order, {", ".join(TENSOR_6)}. meshio keeps whatever '
            "order it is given: if that was another, save the stress as VTU or as a scalar."
        )
        own = replace(own, components=TENSOR_6, notes=(*own.notes, note))
    if own.of_nodes:
        return own
    rows = [(start, cells - start - len(own.values)), (0, 0)]
    return replace(own, values=np.pad(own.values, rows, constant_values=np.nan))
