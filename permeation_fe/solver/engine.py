"""What the stepper asks of an engine, which is assembly and linear algebra and nothing else."""

from typing import NamedTuple, Protocol

from permeation_fe.arrays import Floats, Ints
from permeation_fe.geometry.mesh import CellType
from permeation_fe.physics.scaling import Conditions
from permeation_fe.solver.parallel import Comm
from permeation_fe.solver.system import System


class Assembly(NamedTuple):
    """The lumped forms on the nodes that this rank owns, whose numbers in the mesh are `nodes`.

    Node i stands for volumes[m, i] of material m. Face node f, which is node face_nodes[f], stands
    for areas[f, m].
    """

    nodes: Ints
    volumes: Floats
    stiffness_diagonal: Floats
    face_nodes: Ints
    on_exit: Ints
    areas: Floats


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

    def close(self) -> None:
        """Free what the garbage collector should not be left with."""

    def warnings(self) -> list[str]:
        """What the user should know of the solves so far."""

    def hold(self, conditions: Conditions) -> None:
        """Get ready for solves under these conditions."""

    def measure_start(self, system: System) -> None:
        """Find the flows in the solved state, and measure it into row 0 of the log."""

    def solve(self, system: System) -> int:
        """Run Newton's method, and give its iterations, negative on failure."""

    def advance(self, system: System, attempts: int) -> None:
        """Try up to this many steps, or fewer if they are slow, while the stage is running."""

    def gradient_flow(self, u: Floats) -> float:
        """The integral of -D grad(C).n over the exit."""

    def piece(self) -> Piece:
        """This rank's part of the mesh."""

    def on_piece(self, values: Floats) -> Floats:
        """Values at the owned nodes, extended to all the nodes of the piece."""
