"""Gmsh, XDMF, MED and VTU files through meshio, with the groups that each keeps in its own way.

Each format's own reader is called, since `meshio.read` prints and exits on a bad file. Only the
process that reads a file imports meshio.
"""

import codecs
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO
from unittest.mock import patch
from xml.etree import ElementTree

import numpy as np

from permeation_fe.arrays import Ints
from permeation_fe.errors import CaseError
from permeation_fe.geometry.formats.contents import CORNERS, CellBlock, Contents, Group, unsupported

# An array with more values than this is a field or a numbering, and marks no groups.
MAX_TAGS = 1000
LAGRANGE_SHAPES = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}


def read_gmsh(path: Path) -> Contents:
    from meshio.gmsh import _gmsh22, _gmsh40, _gmsh41, main

    read_entities = _gmsh41._read_entities
    physical: dict[tuple[int, int], list[int]] = {}

    def keep_entities(*arguments: Any) -> tuple[None, None]:
        # meshio keeps one group for each entity, and fails on an entity that is in none.
        for dimension, entities in enumerate(read_entities(*arguments)[0]):
            physical.update({(dimension, tag): groups for tag, groups in entities.items()})
        return None, None

    with (
        path.open("rb") as file,
        patch.multiple(_gmsh22, _fast_forward_to_end_block=_end_section),
        patch.multiple(_gmsh40, _fast_forward_to_end_block=_end_section),
        patch.multiple(
            _gmsh41, _fast_forward_to_end_block=_end_section, _read_entities=keep_entities
        ),
    ):
        head = file.read(2**20)
        file.seek(len(codecs.BOM_UTF8) if head.startswith(codecs.BOM_UTF8) else 0)
        mesh = main.read_buffer(file)

    blocks = _blocks(mesh)
    members: dict[tuple[int, int], list[Ints]] = defaultdict(list)
    start = 0
    source = "gmsh:geometrical" if physical else "gmsh:physical"
    for block, tags in zip(blocks, mesh.cell_data.get(source, []), strict=False):
        for tag in np.unique(tags):
            for number in physical[block.dimension, tag] if physical else [tag]:
                members[block.dimension, abs(number)].append(start + np.flatnonzero(tags == tag))
        start += len(tags)
    # meshio's own list loses a name that serves in two dimensions.
    listed = re.findall(rb'^\s*(\d) +(\d+) +"(.*)"', head.partition(b"$EndPhysical")[0], re.M)
    names = {(int(dimension), int(tag)): name.decode() for dimension, tag, name in listed}
    groups = [
        Group((names.get(key, str(key[1])), str(key[1])), np.concatenate(cells))
        for key, cells in members.items()
        if key[1]
    ]
    return Contents(mesh.points.astype(float), blocks, groups)


def _end_section(file: BinaryIO, name: str) -> None:
    """Pass a Gmsh section's end. meshio lets it be missing, and skips the rows not counted."""
    for line in file:
        if line.strip() == f"$End{name}".encode():
            return
        if line.strip() and name in ("Entities", "Nodes", "Elements"):
            raise ValueError(f"${name} holds more than it declares")
        if name == "PartitionedEntities":
            raise CaseError("it is partitioned. Save it whole: the solver shares it out itself.")
    raise ValueError(f"it ends within ${name}")


def read_xdmf(path: Path) -> Contents:
    """meshio reads one grid. DOLFINx writes more, on the same points, for its tags."""
    from meshio.xdmf.main import XdmfReader

    root = ElementTree.parse(path).getroot()
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology") is not None]
    geometry = next(root.iter("Geometry"), None)
    if geometry is None or not grids:
        raise ValueError("no grid with points and cells")
    points, blocks, groups = None, list[CellBlock](), list[Group]()
    for grid in grids:
        single = ElementTree.fromstring("<Xdmf><Domain><Grid/></Domain></Xdmf>")
        single[0][0].extend(e for e in grid if e.tag in ("Topology", "Attribute", "Information"))
        single[0][0].append(next(grid.iter("Geometry"), geometry))
        for topology in single.iter("Topology"):
            topology.attrib = {k: v.replace("PolyLine", "Polyline") for k, v in topology.items()}
        mesh = XdmfReader(path).read_xdmf3(single)
        if points is not None and not np.array_equal(points, mesh.points):
            raise CaseError("its grids have different points. Export the specimen as one grid.")
        points = mesh.points.astype(float)
        groups += _tagged_groups(mesh, first_cell=sum(len(block.nodes) for block in blocks))
        blocks += _blocks(mesh)
    return Contents(mesh.points.astype(float), blocks, groups)


def read_med(path: Path) -> Contents:
    """Each cell and node is of one numbered family, and a family lists the groups that it is in."""
    from meshio.med import _med as med

    read_families = med._read_families

    def grouped_families(families: Any) -> Any:  # meshio fails on a family that is in no group.
        return read_families({key: family for key, family in families.items() if "GRO" in family})

    with (
        patch.multiple(med, _read_families=grouped_families),
        patch.dict(med.med_to_meshio_type, QU9="quad9", H27="hexahedron27", P18="wedge18"),
    ):
        mesh = med.read(path)
    named = []
    for families, of_nodes in (mesh.cell_tags, False), (mesh.point_tags, True):
        tags = _arrays(mesh, of_nodes).get("point_tags" if of_nodes else "cell_tags", [])
        for name in dict.fromkeys(name for names in families.values() for name in names):
            numbers = [number for number, names in families.items() if name in names]
            # meshio makes a character of each byte.
            text = name.encode("latin-1").decode(errors="replace").strip("\0 ")
            named.append(Group((text,), np.flatnonzero(np.isin(tags, numbers)), of_nodes))
    return Contents(mesh.points.astype(float), _blocks(mesh), named or list(_tagged_groups(mesh)))


def read_vtu(path: Path) -> Contents:
    from meshio import vtu

    declared = re.findall(rb"NumberOfCells\s*=\s*.\s*(\d+)", path.read_bytes())
    if len(declared) > 1:
        raise CaseError("it is in several pieces. Merge them, as by ParaView's Clean to Grid.")
    mesh = vtu.read(path)
    blocks = _blocks(mesh)
    if skipped := int(declared[0]) - sum(len(block.nodes) for block in blocks):
        raise unsupported(f"{abs(skipped)} of a type that cannot be read")
    return Contents(mesh.points.astype(float), blocks, list(_tagged_groups(mesh)))


def _blocks(mesh: Any) -> list[CellBlock]:
    blocks = []
    for block in mesh.cells:
        shape = block.type.lower().removeprefix("vtk_lagrange_").rstrip("0123456789")
        shape = LAGRANGE_SHAPES.get(shape, shape)
        if shape not in CORNERS:
            raise unsupported(f"{len(block)} of type {block.type}")
        blocks.append(CellBlock(shape, block.data.astype(np.int64).reshape(len(block), -1)))
    return blocks


def _arrays(mesh: Any, of_nodes: bool) -> dict[str, Any]:
    """The point data, or the cell data over all the blocks."""
    if of_nodes:
        return dict(mesh.point_data)
    whole = {k: v for k, v in mesh.cell_data.items() if all(part.ndim for part in v)}
    return {name: np.concatenate(parts) for name, parts in whole.items()}


def _tagged_groups(mesh: Any, first_cell: int = 0) -> Iterator[Group]:
    """A group for each value of each array of whole numbers, called "3" and "array:3"."""
    dimensions = np.repeat([b.dim for b in mesh.cells], [len(b) for b in mesh.cells])
    pairs = {name: tuple(v) for name, v in mesh.field_data.items() if np.shape(v) == (2,)}
    for of_nodes in False, True:
        for array, data in _arrays(mesh, of_nodes).items():
            tags = data.ravel()
            values = np.unique(tags)
            whole = np.isfinite(values).all() and (values == np.round(values)).all()
            internal = array in ("gmsh:geometrical", "gmsh:dim_tags")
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
