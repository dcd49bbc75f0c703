"""From a case to its discrete problem: the scaled model, on a mesh, in an engine."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.case.model import Case, Disc, MeshFile, Plate, Tube
from permeation_fe.geometry.mesh import Mesh, line_mesh
from permeation_fe.physics.faces import EXIT
from permeation_fe.physics.scaling import Model
from permeation_fe.physics.slab import Slab
from permeation_fe.solver.compiled.engine import CompiledEngine
from permeation_fe.solver.engine import Engine
from permeation_fe.solver.parallel import Comm, on_root, only_on_root, total
from permeation_fe.solver.resolution import slab_nodes

if TYPE_CHECKING:
    from permeation_fe.geometry.section import CrossSection


class Method(NamedTuple):
    """How a case is to be solved.

    Mesh and steps are made for `refinement` times the tolerance. It is below 1 in a second solve.
    """

    engine: str
    tolerance: float
    comm: Comm | None = None
    petsc_options: Mapping[str, str] | None = None
    refinement: float = 1.0

    @property
    def working_tolerance(self) -> float:
        return self.tolerance * self.refinement


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a run needs, and that does not change while it goes on.

    `slab` is there if the specimen's steady states are those of a plate or a tube. `view` is what
    the results show of the specimen: the 1D mesh in scaled lengths, or a cut through the mesh. It
    is drawn from the `sampled` nodes, in increasing order. `notes` are the mesh's, for the user.
    """

    case: Case
    model: Model
    method: Method
    engine: Engine
    slab: Slab | None
    exit_area: float
    view: "Mesh | CrossSection"
    sampled: Ints
    notes: tuple[str, ...]

    @property
    def mesh_keeps_tolerance(self) -> bool:
        """Whether the mesh was made to keep the tolerance. A user's mesh and a disc's are not."""
        specimen = self.case.specimen
        return not (isinstance(specimen, MeshFile | Disc) or specimen.cells)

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


Mesher = Callable[[Case, Model, Slab | None, float], Mesh]


def build_mesh(case: Case, model: Model, slab: Slab | None, tolerance: float) -> Mesh:
    """The specimen's mesh in scaled lengths, with its regions numbered as the model's materials."""
    specimen, length = case.specimen, model.scales.length
    if isinstance(specimen, Plate | Tube):
        assert slab is not None
        return slab_mesh(slab, *slab_nodes(slab, tolerance, specimen.cells))

    from permeation_fe.geometry.meshing import solid_mesh

    if isinstance(specimen, MeshFile):
        mesh = solid_mesh(specimen, model.materials, None, None, tolerance)
    else:
        assert slab is not None
        if isinstance(specimen, Disc):  # whose rims err more than its thickness does
            depths, layers = slab_nodes(slab, 2 * tolerance)
        else:
            depths, layers = slab_nodes(slab, tolerance, specimen.cells and specimen.cells[0])
        mesh = solid_mesh(specimen, model.materials, depths * length, layers, tolerance)
    return dataclasses.replace(mesh, points=mesh.points / length)


def slab_mesh(slab: Slab, depths: Floats, layers: Ints) -> Mesh:
    """The 1D mesh with nodes at these depths, and cells in these layers."""
    return line_mesh(depths, np.array(slab.material)[layers], slab.model.materials, slab.bore)


def discretise(case: Case, model: Model, method: Method, mesher: Mesher = build_mesh) -> Problem:
    """Mesh the specimen on rank 0, and assemble it in the engine. Close the engine after use."""
    comm, specimen = method.comm, case.specimen
    slab = None if isinstance(specimen, MeshFile) else Slab(case, model)
    mesh = only_on_root(comm, lambda: mesher(case, model, slab, method.working_tolerance))
    engine: Engine
    if method.engine == "compiled":
        assert mesh is not None
        engine = CompiledEngine(mesh, model)
    else:
        from permeation_fe.solver.petsc.engine import PetscEngine

        engine = PetscEngine(mesh, model, comm, method.petsc_options or {})
    view, sampled, notes = on_root(comm, lambda: _view(mesh, model))
    patches = engine.assembly.patches
    exit_area = total(engine.comm, float(patches["area"] @ (patches["face"] == EXIT)))
    slab = None if isinstance(specimen, Disc) or len(model.faces) > 2 else slab
    return Problem(case, model, method, engine, slab, exit_area, view, sampled, notes)


def _view(mesh: Mesh | None, model: Model) -> tuple["Mesh | CrossSection", Ints, tuple[str, ...]]:
    assert mesh is not None
    if mesh.cell_type == "interval":
        return mesh, np.arange(len(mesh.points)), mesh.notes

    from permeation_fe.geometry.section import cross_section

    cut = cross_section(mesh)
    sampled = np.unique(cut.interpolation.indices).astype(np.int64)
    points, interpolation = cut.points * model.scales.length, cut.interpolation[:, sampled]
    return dataclasses.replace(cut, points=points, interpolation=interpolation), sampled, mesh.notes
