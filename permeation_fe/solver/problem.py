"""The discrete problem: a model, an engine on a mesh, and what else is needed of that mesh."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.geometry.mesh import Mesh
from permeation_fe.physics.scaling import Model
from permeation_fe.physics.wall import Wall
from permeation_fe.solver.engine import Engine
from permeation_fe.solver.parallel import total

if TYPE_CHECKING:
    from permeation_fe.geometry.section import CrossSection


@dataclass(frozen=True, eq=False)
class Problem:
    """`view` is what the results show of the specimen: the 1D mesh, or a cut through the mesh.

    It is drawn from the `sampled` nodes, in increasing order. Lengths are scaled, but in a cut.
    `wall` is there if the steady states are a wall's. A `fitted_mesh` keeps the tolerance.
    """

    model: Model
    tolerance: float
    step_tolerance: float
    engine: Engine
    wall: Wall | None
    exit_area: float
    view: "Mesh | CrossSection"
    sampled: Ints
    notes: tuple[str, ...]
    fitted_mesh: bool

    def sample(self, values: Floats) -> Floats:
        """Rows of values at this rank's nodes, as rows of values at all the sampled nodes."""
        if self.engine.name == "compiled":
            return values
        nodes = self.engine.assembly.nodes
        place = np.minimum(np.searchsorted(self.sampled, nodes), len(self.sampled) - 1)
        own = self.sampled[place] == nodes
        samples = np.zeros((len(values), len(self.sampled)))
        samples[:, place[own]] = values[:, own]
        return total(self.engine.comm, samples)
