"""MED files through meshio, as Salome and code_aster write them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from permeation_fe.geometry.formats.contents import Contents, Field, Group, last_step_note
from permeation_fe.geometry.formats.through_meshio import arrays_of, contents_of, curing_meshio

NAME_WIDTH = 16  # of a component


def read_med(path: Path) -> Contents:
    """Each cell and node is of one numbered family, and a family lists the groups that it is in."""
    from meshio.med import _med as med

    read_families = med._read_families

    def grouped_families(families: Any) -> Any:  # meshio fails on a family that is in no group.
        return read_families({key: family for key, family in families.items() if "GRO" in family})

    with (
        curing_meshio(),
        # It fails too on a field that only some types of cell have.
        patch.multiple(med, _read_families=grouped_families, _read_data=lambda *_: None),
        patch.dict(
            med.med_to_meshio_type, QU9="quad9", H27="hexahedron27", P18="wedge18", TR7="triangle7"
        ),
    ):
        mesh = med.read(path)
    named = []
    for families, of_nodes in (mesh.cell_tags, False), (mesh.point_tags, True):
        tags = arrays_of(mesh, of_nodes).get("point_tags" if of_nodes else "cell_tags", [])
        for name in dict.fromkeys(name for names in families.values() for name in names):
            numbers = [number for number, names in families.items() if name in names]
            # meshio makes a character of each byte.
            text = name.encode("latin-1").decode(errors="replace").strip("\0 ")
            named.append(Group((text,), np.flatnonzero(np.isin(tags, numbers)), of_nodes))
    contents = contents_of(mesh)
    return replace(contents, groups=named or contents.groups, fields=list(_fields(path, mesh)))


def _fields(path: Path, mesh: Any) -> Iterator[Field]:
    """Each field at its last step. A cell has the mean of its Gauss points or of its nodes."""
    import h5py

    file = h5py.File(path, "r")
    cells = next(iter(file["ENS_MAA"].values()))
    kinds = list((cells if "MAI" in cells else next(iter(cells.values())))["MAI"])
    ends = np.cumsum([0, *map(len, mesh.cells)])
    for name, steps in file.get("CHA", {}).items():
        if not len(steps):
            continue
        step, width = steps[max(steps)], int(steps.attrs["NCO"])
        of_nodes = "NOE" in step
        values = np.full((len(mesh.points) if of_nodes else ends[-1], width), np.nan)
        for support in ["NOE"] if of_nodes else step:
            first = 0 if of_nodes else ends[kinds.index(support.partition(".")[2])]
            profile = step[support].attrs["PFL"].decode()
            table = step[support][profile]
            rows = table["CO"][()].reshape(width, -1, table.attrs.get("NGA", 1)).mean(axis=2).T
            is_partial = profile in file.get("PROFILS", {})
            places = file["PROFILS"][profile]["PFL"][()] - 1 if is_partial else np.arange(len(rows))
            values[first + places] = rows
        text = bytes(steps.attrs.get("NOM", b"")).decode(errors="replace")
        components = [text[k * NAME_WIDTH :][:NAME_WIDTH].strip() for k in range(width)]
        yield Field(name, values, of_nodes, tuple(components), last_step_note(len(steps)))
