"""Gmsh's files through meshio, with their physical groups and their views."""

import codecs
import re
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO
from unittest.mock import patch

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.errors import CaseError
from permeation_fe.geometry.formats.contents import Contents, Field, Group, last_step_note
from permeation_fe.geometry.formats.labels import Index
from permeation_fe.geometry.formats.through_meshio import blocks_of, curing_meshio


def read_gmsh(path: Path) -> Contents:
    from meshio.gmsh import _gmsh22, _gmsh40, _gmsh41, main

    read_entities = _gmsh41._read_entities
    physical: dict[tuple[int, int], list[int]] = {}

    def keep_entities(*arguments: Any) -> tuple[None, None]:
        # meshio keeps one group for each entity, and fails on an entity that is in none.
        for dimension, entities in enumerate(read_entities(*arguments)[0]):
            physical.update({(dimension, tag): groups for tag, groups in entities.items()})
        return None, None

    views = _Views()
    with path.open("rb") as file, curing_meshio(), ExitStack() as patches:
        for version, first in (_gmsh22, 1), (_gmsh40, 1), (_gmsh41, 0):
            own: dict[str, Any] = {
                "_fast_forward_to_end_block": _end_section,
                "_read_data": views.read,
            }
            own["_read_nodes"] = views.noting_labels(version._read_nodes, first)
            patches.enter_context(patch.multiple(version, **own))
        patches.enter_context(patch.multiple(_gmsh41, _read_entities=keep_entities))
        head = file.read(2**20)
        file.seek(len(codecs.BOM_UTF8) if head.startswith(codecs.BOM_UTF8) else 0)
        mesh = main.read_buffer(file)

    blocks = blocks_of(mesh)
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
    contents = Contents(mesh.points.astype(float), blocks, groups)
    return replace(contents, fields=views.fields(contents.dimensions))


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


@dataclass
class _Views:
    """The steps of each $NodeData and $ElementData. meshio's reader drops their labels."""

    node_labels: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    steps: dict[tuple[str, str], list[tuple[Ints, Floats]]] = field(default_factory=dict)

    def noting_labels(self, read_nodes: Any, first: int) -> Any:
        """meshio's reader of nodes, which makes `first` of the label 1."""

        def read(*arguments: Any) -> Any:
            nodes = read_nodes(*arguments)
            self.node_labels = np.asarray(nodes[1], dtype=np.int64) + 1 - first
            return nodes

        return read

    def read(self, file: BinaryIO, section: str, _: Any, __: int, is_ascii: bool) -> None:
        names, _, integers = ([file.readline() for _ in range(int(file.readline()))] for _ in "sri")
        width, count = int(integers[1]), int(integers[2])
        if is_ascii:
            table = np.fromfile(file, count=count * (width + 1), sep=" ").reshape(count, width + 1)
            labels, values = table[:, 0], table[:, 1:]
        else:
            rows = np.fromfile(file, [("label", "i4"), ("values", "f8", (width,))], count)
            labels, values = rows["label"], rows["values"]
        _end_section(file, section)
        name = b"".join(names[:1]).decode(errors="replace").strip().strip('"')
        self.steps.setdefault((name, section), []).append((labels.astype(np.int64), values))

    def fields(self, dimensions: Ints) -> list[Field]:
        fields = []
        for (name, section), steps in self.steps.items():
            labels, values = steps[-1]
            if of_nodes := section == "NodeData":
                whole = np.full((len(self.node_labels), values.shape[1]), np.nan)
                known = np.isin(labels, self.node_labels)
                whole[Index(self.node_labels, "node").find(labels[known])] = values[known]
            else:
                # meshio keeps no labels of elements, but Gmsh numbers them in the file's order.
                whole = np.full((len(dimensions), values.shape[1]), np.nan)
                listed = (dimensions == dimensions.max()) | (len(labels) == len(dimensions))
                if listed.sum() == len(labels):
                    whole[listed] = values[labels.argsort()]
            fields.append(Field(name, whole, of_nodes, notes=last_step_note(len(steps))))
        return fields
