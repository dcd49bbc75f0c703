"""The formats that meshio reads well, each with a guard against what it would lose silently."""

import glob
import re
from pathlib import Path
from typing import Any
from unittest.mock import patch
from xml.etree import ElementTree

import numpy as np

from permeation_fe.errors import CaseError
from permeation_fe.geometry.formats.contents import Contents, Group
from permeation_fe.geometry.formats.lines import Lines, truncated
from permeation_fe.geometry.formats.through_meshio import (
    blocks_of,
    contents_of,
    curing_meshio,
    mesh_as,
    read_as,
)

NETGEN_SECTIONS = re.compile(
    r"mesh3d|dimension|points\b|(surface|volume)el|edgeseg|materials|bcnames"
)


def read_medit(path: Path) -> Contents:
    if path.suffix.lower() == ".mesh":
        text = path.read_bytes()
        if not re.search(rb"\bEnd\b", text[-1000:]):
            raise truncated('"End"')
        if re.search(rb"[as][PQ][2-4]\b", text):  # as in TetrahedraP2
            raise CaseError(
                "Medit's cells of higher order are not read. Save it in the first order."
            )
    return read_as("medit", path)


def read_netgen(path: Path) -> Contents:
    """meshio fails on any section that it does not know, and newer versions of Netgen add some."""
    import gzip
    from io import StringIO

    from meshio.netgen import _netgen as netgen

    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    text, closed, _ = data.decode(errors="replace").replace("\r", "").partition("\nendmesh")
    if not closed:
        raise truncated('"endmesh"')
    sections = filter(NETGEN_SECTIONS.match, re.split(r"(?m)^(?=[a-z]\w+ *$)", text))
    text = "".join(map(_as_older_netgen, sections))
    with curing_meshio():
        return contents_of(netgen.read_buffer(StringIO(text)))


def _as_older_netgen(section: str) -> str:
    """In the newest list of edges, a row starts with the ends, and ends in the index from 0."""
    if not section.startswith("edgesegmentsgi3"):
        return section
    _, count, *rows = (line.split() for line in section.splitlines())
    edges = (f"{int(row[-1]) + 1} 0 {row[0]} {row[1]}" for row in rows[: int(count[0])])
    return "\n".join(["edgesegments", count[0], *edges, ""])


def read_tecplot(path: Path) -> Contents:
    if len(re.findall(rb"(?im)^\s*ZONE\b", path.read_bytes())) > 1:
        raise CaseError("it has several zones. Export the specimen as one, at one time.")
    from meshio.tecplot import _tecplot as tecplot

    def readline(file: Any) -> str:  # meshio's would wait for ever at the end of a cut file.
        while line := file.readline():
            if not line.lstrip().startswith("#"):
                return str(line.strip())
        raise truncated("all the values that it declares")

    with patch.multiple(tecplot, readline=readline):
        return read_as("tecplot", path)


def read_flac3d(path: Path) -> Contents:
    """meshio calls a group "zone:NAME:SLOT", and counts its cells on through all the blocks."""
    mesh = mesh_as("flac3d", path)
    groups = [
        Group((title.partition(":")[2].rpartition(":")[0], title), np.concatenate(parts))
        for title, parts in mesh.cell_sets.items()
    ]
    return Contents(mesh.points.astype(float), blocks_of(mesh), groups)


def read_tetgen(path: Path) -> Contents:
    """A .node and an .ele file, and any .face file with the markers of the facets."""
    from meshio import CellBlock

    for file in map(path.with_suffix, (".node", ".ele")):
        if not next(Lines(file, comment="#"), ""):  # meshio would wait for ever.
            raise CaseError(f"{file.name} is empty. Export it again.")
    mesh = mesh_as("tetgen", path)
    if (file := path.with_suffix(".face")).is_file():
        count, is_marked = map(int, next(lines := Lines(file, comment="#")).split()[:2])
        if count and is_marked:
            table = np.array([lines.take().split()[1:5] for _ in range(count)], dtype=np.int64)
            nodes = Lines(path.with_suffix(".node"), comment="#")
            _, first = nodes.take(), int(nodes.take().split()[0])
            regions = mesh.cell_data.get("tetgen:ref", [np.zeros(len(mesh.cells[0]))])
            mesh.cells.append(CellBlock("triangle", table[:, :3] - first))
            mesh.cell_data = {"tetgen:ref": [*regions, table[:, 3]]}
    return contents_of(mesh)


def read_dolfin(path: Path) -> Contents:
    """A mesh function on the cells, in a file NAME_*.xml beside NAME.xml, marks regions."""
    from meshio import Mesh
    from meshio.dolfin import _dolfin as dolfin

    points, cells, _ = dolfin._read_mesh(path)
    if cells is None:
        raise CaseError("it holds no mesh of DOLFIN's. For tagged facets, save them as XDMF.")
    data = {}
    for file in sorted(path.parent.glob(f"{glob.escape(path.stem)}_*.xml")):
        function = ElementTree.parse(file).find("mesh_function")
        if function is not None and len(function) == len(cells[0][1]):
            entities = sorted(function, key=lambda entity: int(entity.attrib["index"]))
            values = [float(entity.attrib["value"]) for entity in entities]
            data[file.stem.removeprefix(f"{path.stem}_")] = [np.array(values)]
    return contents_of(Mesh(points, cells, cell_data=data))
