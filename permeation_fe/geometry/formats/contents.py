"""What a mesh file holds, whatever its format."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.errors import CaseError

DIMENSIONS = {"vertex": 0, "line": 1, "triangle": 2, "quad": 2, "tetra": 3, "hexahedron": 3}
# Each shape's corners in tensor-product order. Every format lists the corners first, going round
# a quadrilateral. A triangle repeats one, to share a table with quadrilaterals.
CORNERS = {
    "vertex": [0],
    "line": [0, 1],
    "triangle": [0, 1, 2, 2],
    "quad": [0, 1, 3, 2],
    "tetra": [0, 1, 2, 3],
    "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6],
}


def unsupported(what: str) -> CaseError:
    return CaseError(
        f"unsupported cells: {what}. Mesh it with triangles or quadrilaterals, or in 3D with only "
        "tetrahedra or only hexahedra."
    )


@dataclass(frozen=True)
class CellBlock:
    """Cells of one shape and of any order, as rows of indices into the points."""

    shape: str
    nodes: Ints

    @property
    def dimension(self) -> int:
        return DIMENSIONS[self.shape]


@dataclass(frozen=True)
class Group:
    """Cells, counted on through all the blocks, or else nodes.

    It goes by any of its `names`, and messages show the first.
    """

    names: tuple[str, ...]
    members: Ints
    of_nodes: bool = False


@dataclass(frozen=True)
class Contents:
    """A file's points, cells and groups. `axisymmetric` is whether it says so of its cells.

    It is `open_ended` if nothing follows its cells, so that a missing group may have been cut off.
    """

    points: Floats
    blocks: list[CellBlock]
    groups: list[Group]
    notes: list[str] = field(default_factory=list)
    axisymmetric: bool = False
    open_ended: bool = False

    def __post_init__(self) -> None:
        points = self.points
        sound = points.ndim == 2 and points.shape[1] <= 3
        sound = sound and all(
            block.dimension <= points.shape[1]
            and block.nodes.shape[1] > max(CORNERS[block.shape])
            and ((block.nodes >= 0) & (block.nodes < len(points))).all()
            for block in self.blocks
        )
        if not sound:
            raise CaseError(
                "its cells use nodes that it lacks. It may be truncated: export it again."
            )
        if not (np.abs(points) < 1e50).all():
            raise CaseError("some coordinates are not finite. It may be damaged: export it again.")

    @cached_property
    def dimensions(self) -> Ints:
        """The dimension of each cell, counted on through all the blocks."""
        return np.repeat([b.dimension for b in self.blocks], [len(b.nodes) for b in self.blocks])

    def blocks_of(self, dimension: int) -> list[CellBlock]:
        return [block for block in self.blocks if block.dimension == dimension and len(block.nodes)]

    def corners(self, dimension: int) -> Ints:
        """The corners of all the cells of one dimension, which there must be."""
        blocks = self.blocks_of(dimension)
        return np.vstack([self._ends_first(block)[:, CORNERS[block.shape]] for block in blocks])

    def _ends_first(self, block: CellBlock) -> Ints:
        """Programs differ on where a curved line's middle node goes: opposite the longest gap."""
        nodes = block.nodes
        if block.shape != "line" or nodes.shape[1] != 3:
            return nodes
        gaps = np.linalg.norm(self.points[nodes] - self.points[np.roll(nodes, -1, axis=1)], axis=2)
        return np.take_along_axis(nodes, (gaps.argmax(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
