"""The mesh that both engines take, and that of a plate or a tube."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from permeation_fe.arrays import Floats, Ints

CellType = Literal["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"]

ENTRY = "entry"
EXIT = "exit"


@dataclass(frozen=True, kw_only=True, eq=False)
class Mesh:
    """First-order cells of one type, with no unused node. Lengths are in the case's units.

    `points` has a column for each dimension. The corners of `cells` are in the order of DOLFINx,
    which is the tensor-product order for quadrilaterals and hexahedra. `regions` gives each cell's
    index in `materials`, which holds keys of `Case.materials`, or "" for `Case.material`.
    `faces` holds a row of corner nodes for each facet of each named face, `ENTRY` and `EXIT` first.
    In an `axisymmetric` mesh the first coordinate is the radius. `notes` tell the user what was
    done to their mesh.
    """

    cell_type: CellType
    points: Floats
    cells: Ints
    regions: Ints
    materials: tuple[str, ...]
    faces: Mapping[str, Ints]
    axisymmetric: bool = False
    notes: tuple[str, ...] = ()


def line_mesh(
    depths: Floats, regions: Ints, materials: tuple[str, ...], bore: float | None
) -> Mesh:
    """Intervals between nodes at these depths from the entry, around any bore of this radius."""
    nodes = np.arange(len(depths))
    return Mesh(
        cell_type="interval",
        points=(depths + (bore or 0.0))[:, None],
        cells=np.array((nodes[:-1], nodes[1:])).T,
        regions=regions,
        materials=materials,
        faces={ENTRY: nodes[:1, None], EXIT: nodes[-1:, None]},
        axisymmetric=bore is not None,
    )
