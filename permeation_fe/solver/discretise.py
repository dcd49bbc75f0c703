"""From a case to its discrete problem: its mesh, on an engine."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from permeation_fe.arrays import Ints
from permeation_fe.case.model import Case, Disc, MeshFile, Plate, Tube
from permeation_fe.geometry.mesh import Mesh, wall_mesh
from permeation_fe.physics.scaling import Model
from permeation_fe.physics.wall import Wall
from permeation_fe.solver.compiled import CompiledEngine
from permeation_fe.solver.engine import Engine
from permeation_fe.solver.parallel import Comm, on_root, total
from permeation_fe.solver.problem import Problem
from permeation_fe.solver.resolution import wall_nodes

if TYPE_CHECKING:
    from permeation_fe.geometry.section import CrossSection


def wall_of(case: Case, model: Model) -> Wall | None:
    """The wall that the specimen is, or is cut from."""
    return None if isinstance(case.specimen, MeshFile) else Wall(case, model)


def build_mesh(case: Case, model: Model, wall: Wall | None, tolerance: float) -> Mesh:
    """The specimen's mesh in scaled lengths, with its regions numbered as the model's materials."""
    specimen, length = case.specimen, model.scales.length
    if isinstance(specimen, Plate | Tube):
        assert wall is not None
        depths, layers = wall_nodes(wall, tolerance, specimen.cells)
        return wall_mesh(depths, np.array(wall.material)[layers], model.materials, wall.bore)

    from permeation_fe.geometry.meshing import solid_mesh

    if isinstance(specimen, MeshFile):
        mesh = solid_mesh(specimen, model.materials, None, None, tolerance)
    else:
        assert wall is not None
        if isinstance(specimen, Disc):
            depths, layers = wall_nodes(wall, 2 * tolerance)
        else:
            depths, layers = wall_nodes(wall, tolerance, specimen.cells and specimen.cells[0])
        mesh = solid_mesh(specimen, model.materials, depths * length, layers, tolerance)
    return dataclasses.replace(mesh, points=mesh.points / length)


def discretise(
    case: Case,
    model: Model,
    wall: Wall | None,
    mesh: Mesh | None,
    *,
    engine_name: str,
    tolerance: float,
    comm: Comm | None = None,
    petsc_options: Mapping[str, str] | None = None,
    tighter: float = 1.0,
) -> Problem:
    """The problem on a mesh that only rank 0 has. Its steps keep a `tighter` tolerance."""
    engine: Engine
    if engine_name == "compiled":
        assert mesh is not None
        engine = CompiledEngine(mesh, model)
    else:
        from permeation_fe.solver.petsc.engine import PetscEngine

        engine = PetscEngine(mesh, model, comm, petsc_options or {})
    view, sampled, notes = on_root(comm, lambda: _view(mesh, model))
    assembly, specimen = engine.assembly, case.specimen
    return Problem(
        model=model,
        tolerance=tolerance,
        step_tolerance=tolerance * tighter,
        engine=engine,
        wall=None if isinstance(specimen, Disc) else wall,
        exit_area=total(engine.comm, float((assembly.on_exit @ assembly.areas).sum())),
        view=view,
        sampled=sampled,
        notes=notes,
        fitted_mesh=not (isinstance(specimen, MeshFile | Disc) or specimen.cells),
    )


def _view(mesh: Mesh | None, model: Model) -> tuple["Mesh | CrossSection", Ints, tuple[str, ...]]:
    assert mesh is not None
    if mesh.cell_type == "interval":
        return mesh, np.arange(len(mesh.points)), mesh.notes

    from permeation_fe.geometry.section import cross_section

    cut = cross_section(mesh)
    sampled = np.unique(cut.interpolation.indices).astype(np.int64)
    points, interpolation = cut.points * model.scales.length, cut.interpolation[:, sampled]
    return dataclasses.replace(cut, points=points, interpolation=interpolation), sampled, mesh.notes
