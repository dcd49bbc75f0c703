"""The mesh of a case: the nodes that its stages need, laid out in its shape."""

import dataclasses
from collections.abc import Callable

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.case.model import Block, Case, Disc, Line, MeshFile, Round, Sphere
from permeation_fe.case.stages import RIM, named_faces
from permeation_fe.case.varying import StressField
from permeation_fe.geometry.mesh import Mesh, line_mesh
from permeation_fe.physics.model import Model
from permeation_fe.physics.slab import Slab
from permeation_fe.solver import grading

# A solid that is graded in all three directions is meshed for so many times the tolerance, since
# the tolerance itself would take millions of nodes. Its error is then about so many times that.
_OPEN_SOLID, _OPEN_ERROR = 25.0, 5.0

Mesher = Callable[[Case, Model, Slab | None, float], Mesh]


def build_mesh(case: Case, model: Model, slab: Slab | None, tolerance: float) -> Mesh:
    """The specimen's mesh in scaled lengths, with its regions numbered as the model's materials."""
    specimen = case.specimen
    if not isinstance(specimen, Line):
        if isinstance(specimen, MeshFile):
            mesh = _users_mesh(case, specimen, model)
        else:
            assert slab is not None
            mesh = _solid_mesh(case, specimen, slab, tolerance)
        mesh = _with_other_faces(mesh, model.faces)
        return dataclasses.replace(mesh, points=mesh.points / model.scales.length)
    assert slab is not None
    depths, layers = grading.line_nodes(case, slab, tolerance, specimen.cells)
    if isinstance(specimen, Round):
        mesh = line_mesh(depths, layers, model.materials, 0.0, isinstance(specimen, Sphere))
    else:
        mesh = slab_mesh(slab, depths, layers)
    return _with_note(mesh, case, slab, tolerance, specimen.cells)


def _users_mesh(case: Case, specimen: MeshFile, model: Model) -> Mesh:
    from permeation_fe.geometry.imported import import_mesh

    stress = case.load and case.load.hydrostatic_stress
    field = stress if isinstance(stress, StressField) else None
    mesh = import_mesh(specimen, model.materials, named_faces(case), field)
    if model.stress is None or mesh.stress is None:
        return mesh
    return dataclasses.replace(mesh, notes=(*mesh.notes, *model.stress.notes_on(mesh.stress)))


def _solid_mesh(case: Case, specimen: Block | Disc, slab: Slab, tolerance: float) -> Mesh:
    from permeation_fe.geometry.meshing import solid_mesh

    model = slab.model
    length, open_sides = model.scales.length, len(model.faces) > 2
    is_3d = not isinstance(specimen, Disc) or specimen.dimension == 3
    loose = tolerance * (_OPEN_SOLID if is_3d and open_sides else 1.0)

    def across(width: float, cells: int | None) -> Floats:
        return width * grading.across(model, width / length, loose, cells)

    cells = specimen.cells[0] if isinstance(specimen, Block) and specimen.cells else None
    # A disc's rims err more than its thickness does.
    through = loose if isinstance(specimen, Block) else 2 * tolerance
    depths, layers = grading.line_nodes(case, slab, through, cells)
    sides = across if open_sides else None
    mesh = solid_mesh(specimen, model.materials, depths * length, layers, tolerance, sides)
    if open_sides and is_3d and not cells:
        note = (
            "With open sides the mesh is made for an error of about "
            f"{100 * _OPEN_ERROR * tolerance:.2g} %, which falls with the tolerance."
        )
        mesh = dataclasses.replace(mesh, notes=(*mesh.notes, note))
    return _with_note(mesh, case, slab, tolerance, cells)


def _with_other_faces(mesh: Mesh, names: tuple[str, ...]) -> Mesh:
    """The mesh with the faces that it still lacks: a disc's rim, and the rest of the surface."""
    from permeation_fe.geometry.cells import with_sides

    if not (lacking := [name for name in names if name not in mesh.faces]):
        return mesh
    mesh = with_sides(mesh, lacking[-1])
    if RIM not in lacking:
        return mesh
    rest = mesh.faces[lacking[-1]]
    upright = np.ptp(mesh.points[rest, -1], axis=1) > 0
    faces = {**mesh.faces, lacking[-1]: rest[~upright]} | {RIM: rest[upright]}
    return dataclasses.replace(mesh, faces={name: faces[name] for name in names})


def _with_note(mesh: Mesh, case: Case, slab: Slab, tolerance: float, cells: int | None) -> Mesh:
    """Say so if the user's cells are too few, where no exact lag will tell their error."""
    if not cells or grading.is_plain(case, slab.model):
        return mesh
    if (wanted := len(grading.line_nodes(case, slab, tolerance)[1])) <= cells:
        return mesh
    note = (
        f"These {cells} cells through the specimen may miss the tolerance, which asks for "
        f"{wanted}. Raise specimen.cells, or leave it out."
    )
    return dataclasses.replace(mesh, notes=(*mesh.notes, note))


def slab_mesh(slab: Slab, depths: Floats, layers: Ints) -> Mesh:
    """The 1D mesh with nodes at these depths, and cells in these layers."""
    return line_mesh(depths, np.array(slab.material)[layers], slab.model.materials, slab.bore)
