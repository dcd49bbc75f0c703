"""A user's mesh file as a `Mesh`, with its faces and regions found among the file's groups."""

import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from permeation_fe.arrays import Bools, Floats, Ints
from permeation_fe.case.model import MeshFile
from permeation_fe.case.varying import StressField
from permeation_fe.errors import CaseError
from permeation_fe.geometry.body import Body, body_of, position
from permeation_fe.geometry.cells import among
from permeation_fe.geometry.formats.contents import Contents, Group
from permeation_fe.geometry.formats.reading import read_contents
from permeation_fe.geometry.mesh import ENTRY, EXIT, Mesh
from permeation_fe.geometry.refine import refine_exit

MAX_LISTED = 40  # names in one message


def import_mesh(
    specimen: MeshFile,
    materials: tuple[str, ...],
    faces: tuple[str, ...] = (),
    stress: StressField | None = None,
) -> Mesh:
    """Read, check and refine a mesh.

    Each of `materials` must name a region, save "", which serves all the other cells. Each of
    `faces` must name a face. A `stress` with no unit is refused, with the range of its values and
    the fields that the file has.
    """
    path = Path(specimen.file)
    try:
        mesh = build_mesh(read_contents(path), specimen, materials)
        return mesh if specimen.refine == "auto" else refine_exit(mesh, specimen.refine)
    except CaseError as error:
        faults = (line.removeprefix(f"{path}: ") for line in str(error).splitlines())
        raise CaseError("\n".join(f"{path}: {fault}" for fault in faults)) from None


def build_mesh(contents: Contents, specimen: MeshFile, materials: tuple[str, ...]) -> Mesh:
    """The specimen that a file's contents describe."""
    body = body_of(contents)
    faults, on_face = [], {}
    for face, name in (ENTRY, specimen.entry), (EXIT, specimen.exit):
        try:
            on_face[face] = _find_face(contents, body, f"specimen.{face}", str(name))
        except CaseError as error:
            faults.append(str(error))
    if faults and contents.open_ended:
        faults.append("it ends within its elements, where a truncated file would. Is it whole?")
    try:
        regions = _find_regions(contents, body, materials)
    except CaseError as error:
        faults.append(str(error))
    if faults:
        raise CaseError("\n".join(faults))

    faces = {face: body.surface[chosen] for face, chosen in on_face.items()}
    if len(shared := np.intersect1d(faces[ENTRY], faces[EXIT])):
        raise CaseError(
            f'the entry "{specimen.entry}" and the exit "{specimen.exit}" share {len(shared)} '
            f"nodes, the first at {position(body.points[shared[:1]])}. Leave a sealed strip "
            "between them."
        )
    kept, notes = _reachable(body, on_face)
    if contents.axisymmetric and not specimen.axisymmetric:
        notes.append("The elements are axisymmetric, but without axisymmetric = true it is plane.")
    used = np.bincount(body.cells[kept].ravel(), minlength=len(body.points)) > 0
    renumbered = np.cumsum(used) - 1
    mesh = Mesh(
        cell_type=body.cell_type,
        points=body.points[used] * specimen.unit,
        cells=renumbered[body.cells[kept]],
        regions=regions[kept],
        materials=materials,
        faces={face: renumbered[facets] for face, facets in faces.items()},
        notes=(
            *contents.notes,
            *body.notes,
            *notes,
            *_cracks(body.points[np.unique(body.surface)]),
        ),
    )
    return _revolved(mesh) if specimen.axisymmetric else mesh


def _find_face(contents: Contents, body: Body, key: str, name: str) -> Bools:
    """Whether each facet of the surface is in the face that this key of the case names."""
    dimension = body.points.shape[1] - 1
    is_facet = contents.dimensions == dimension
    candidates = _candidates(contents, is_facet)
    group = _choose(candidates, key, name)
    if group is None:
        if _called(name, contents.groups):
            cause = f'"{name}" is a group of neither facets nor nodes, so it is no face'
        else:
            cause = f'the mesh has no face "{name}"'
        raise CaseError(f"{key}: {cause}. {_offer('faces', candidates)}")
    if group.of_nodes:
        covered = _covered(body.surface, group)
        if not covered.any():
            raise CaseError(
                f'{key}: the nodes of "{name}" cover no facet of the surface. Put all the nodes '
                "of the face in the set."
            )
        return covered

    facets = contents.corners(dimension)[(np.cumsum(is_facet) - 1)[group.members]]
    if len(stray := facets[~among(facets, body.surface)]):
        raise CaseError(
            f'{key}: {len(stray)} facets of "{name}" are not on the surface of the cells, the '
            f"first at {position(body.points[stray[0]])}. A face must bound the specimen, and "
            "share its nodes."
        )
    return among(body.surface, facets)


def _find_regions(contents: Contents, body: Body, materials: tuple[str, ...]) -> Ints:
    """Each cell's index in `materials`."""

    def cells_in(group: Group) -> Bools:
        if group.of_nodes:
            return _covered(body.cells, group)
        return np.isin(body.origins, body.listed[group.members])

    candidates = _candidates(contents, body.listed >= 0)
    candidates = [group for group in candidates if not group.of_nodes or cells_in(group).any()]
    regions = np.full(len(body.cells), -1)
    for name in filter(None, materials):
        group = _choose(candidates, f"materials.{name}", name)
        if group is None:
            offer = _offer("regions", candidates)
            raise CaseError(f'materials.{name}: the mesh has no region "{name}". {offer}')
        inside = cells_in(group)
        if len(taken := regions[inside & (regions >= 0)]):
            raise CaseError(
                f'the regions "{materials[taken[0]]}" and "{name}" share {len(taken)} cells. Give '
                "a material to only one. [material] serves all the cells that are left."
            )
        regions[inside] = materials.index(name)
    bare = regions < 0
    if "" in materials:
        regions[bare] = materials.index("")
    elif bare.any():
        lacking = [group for group in candidates if bare[cells_in(group)].any()]
        raise CaseError(
            f"{bare.sum()} cells have no material. They are in {_listed(lacking) or 'no region'}. "
            "Add [materials.NAME] for each region, or [material] for all the cells that are left."
        )
    return regions


def _candidates(contents: Contents, wanted: Bools) -> list[Group]:
    """The groups of nodes, and the part of each other group that is among the `wanted` cells."""
    parts = (
        group if group.of_nodes else Group(group.names, group.members[wanted[group.members]])
        for group in contents.groups
    )
    return [group for group in parts if len(group.members)]


def _covered(cells: Ints, nodes: Group) -> Bools:
    """Whether each cell or facet has all its corners in a group of nodes."""
    return np.asarray(np.isin(cells, nodes.members).all(axis=1))


def _called(name: str, groups: list[Group]) -> list[Group]:
    """The groups that go by a name, whatever its case and blanks."""

    def fold(text: str) -> str:
        return "".join(unicodedata.normalize("NFKC", text).casefold().split())

    return [group for group in groups if fold(name) in map(fold, group.names)]


def _choose(groups: list[Group], key: str, name: str) -> Group | None:
    """The group that a name means. Cells come before nodes, and then the exact spelling."""

    def rank(group: Group) -> tuple[bool, bool, bool]:
        return group.of_nodes, name not in group.names, name != group.names[0]

    if not (found := _called(name, groups)):
        return None
    best, *rivals = (group for group in found if rank(group) == min(map(rank, found)))
    if any(len(np.setxor1d(best.members, rival.members)) for rival in rivals):
        options = ", ".join(f'"{group.names[-1]}"' for group in [best, *rivals])
        raise CaseError(f'{key}: "{name}" could mean any of {options}. Name one of these.')
    return best


def _listed(groups: list[Group]) -> str:
    names = list(dict.fromkeys(group.names[0] for group in groups))
    more = f" and {len(names) - MAX_LISTED} more" if len(names) > MAX_LISTED else ""
    return ", ".join(f'"{name}"' for name in names[:MAX_LISTED]) + more


def _offer(what: str, groups: list[Group]) -> str:
    if groups:
        return f"Name one of those that it has: {_listed(groups)}."
    return f"It has no {what} at all. Name them where it was made, and check that it is whole."


def _reachable(body: Body, on_face: Mapping[str, Bools]) -> tuple[Bools, list[str]]:
    """Whether hydrogen can reach each cell from a face, and notes on the parts that lie apart."""
    reached = {
        face: np.isin(body.parts, body.parts[body.surface_cells[chosen]])
        for face, chosen in on_face.items()
    }
    if not (reached[ENTRY] & reached[EXIT]).any():
        raise CaseError(
            "no material connects the entry to the exit. Parts that touch must share their nodes: "
            "merge them, as by Gmsh's BooleanFragments."
        )
    faces_reached, notes = np.sum(list(reached.values()), axis=0), []
    if islands := np.count_nonzero(faces_reached == 0):
        notes.append(f"{islands} cells are connected to neither face, and were left out.")
    if dead_ends := np.count_nonzero(faces_reached == 1):
        notes.append(f"{dead_ends} cells are connected to only one face, and carry no steady flow.")
    return faces_reached > 0, notes


def _cracks(surface: Floats) -> list[str]:
    """A note if the surface's points show unmerged parts, which are sealed from each other."""
    places = np.round(surface / np.ptp(surface, axis=0).max(), 10) + 0.0  # -0.0 becomes 0.0
    _, first, count = np.unique(places, axis=0, return_index=True, return_counts=True)
    if not len(doubled := first[count > 1]):
        return []
    return [
        f"Separate nodes coincide at {len(doubled)} places, such as "
        f"{position(surface[doubled[:1]])}. No hydrogen crosses there unless they are merged."
    ]


def _revolved(mesh: Mesh) -> Mesh:
    """The mesh as a section through a body that turns about the y axis."""
    if mesh.points.shape[1] != 2:
        raise CaseError("specimen.axisymmetric: the mesh is 3D. Remove the key, or give a 2D mesh.")
    radius = mesh.points[:, 0]
    rounding = 1e-9 * np.abs(radius).max()
    if radius.min() < -rounding:
        raise CaseError(
            "specimen.axisymmetric: x is the radius, and it is negative in part of the mesh. "
            "Draw only the half with x >= 0."
        )
    radius = np.where(radius < rounding, 0.0, radius)
    for face, facets in mesh.faces.items():
        if not radius[facets].any(axis=1).all():
            raise CaseError(
                f"specimen.{face}: the face runs along the axis x = 0, where it has no area. An "
                "axisymmetric mesh turns about its y axis."
            )
    return replace(mesh, points=np.column_stack([radius, mesh.points[:, 1]]), axisymmetric=True)
