"""What a run asks of an engine: K, the linear solve, and the two loops around `stepping`.

Those loops, over the steps and over Newton's iterations, are compiled in `compiled/loop.py`. The
`petsc` engine has them in Python too, for where it needs SNES or MPI. All that they call is shared.
"""

from typing import Any, NamedTuple, Protocol

from permeation_fe.arrays import Floats, Ints
from permeation_fe.geometry.mesh import CellType
from permeation_fe.physics.protocol import Schedule
from permeation_fe.solver.parallel import Comm
from permeation_fe.solver.stepping.schedule import Properties
from permeation_fe.solver.stepping.system import System


class Assembly(NamedTuple):
    """The lumped forms on the nodes that this rank owns."""

    nodes: Ints  # their numbers in the mesh
    points: Floats
    volumes: Floats  # node i stands for volumes[m, i] of material m
    patches: Any  # and for these parts of the faces, each a Patch
    stiffness_diagonal: Floats
    stress: Floats | None  # in Pa


class Piece(NamedTuple):
    """This rank's cells, on its own nodes followed by its neighbours' nodes that they touch."""

    cell_type: CellType
    axisymmetric: bool
    points: Floats
    cells: Ints
    regions: Ints


class Engine(Protocol):
    """Every method is collective over `comm`.

    The stiffness is `monotone` if nothing off its diagonal is positive.
    """

    name: str
    comm: Comm | None
    dofs: int
    monotone: bool
    assembly: Assembly
    properties: Properties
    piece: Piece
    warnings: tuple[str, ...]

    def advance(self, system: System, schedule: Schedule | None, attempts: int) -> None:
        """Try up to this many steps, or fewer if they are slow, while the stage is running."""

    def solve(self, system: System) -> tuple[bool, int]:
        """Run Newton's method. Gives whether it converged, and its iterations."""

    def unit_fall(self) -> tuple[Floats, float] | None:
        """The steady u between an entry at 1 and an exit at 0, and its flow, if in closed form."""

    def measure_start(self, system: System) -> None:
        """Find the flows in the state that a stage starts from, and make that its first row."""

    def heat(self, system: System, temperature: float) -> None:
        """Bring the properties, and with them the stiffness, to a temperature."""

    def gradient_flow(self, u: Floats) -> float:
        """The integral of -D grad(C).n over the exit."""

    def on_piece(self, values: Floats) -> Floats:
        """Values at the owned nodes, extended to all the nodes of the piece."""

    def close(self) -> None:
        """Free what the garbage collector should not be left with, and fill in `warnings`."""
