"""Faces and regions, found among a file's groups by name or by number."""

import unicodedata
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from permeation_fe.arrays import Ints
from permeation_fe.errors import CaseError
from permeation_fe.geometry.body import Body, position
from permeation_fe.geometry.cells import identify
from permeation_fe.geometry.formats.contents import SHAPES, Contents, Group

MAX_LISTED = 40


def find_face(contents: Contents, body: Body, key: str, name: str) -> Ints:
    """The rows of `body.facets` in the face that `specimen.<key>` names."""
    marked = contents.dimensions == body.dimension - 1
    candidates = _candidates(contents, marked)
    group = _choose(candidates, name, f"specimen.{key}")
    if group is None:
        if any(_fold(name) in map(_fold, other.names) for other in contents.groups):
            cause = f'"{name}" is a group of neither facets nor nodes, so it is no face'
        else:
            cause = f'the mesh has no face "{name}"'
        raise CaseError(f"specimen.{key}: {cause}. {_offer('faces', candidates)}")
    if group.of_nodes:
        found = np.flatnonzero(body.on_surface & np.isin(body.facets, group.members).all(axis=1))
        if not len(found):
            raise CaseError(
                f'specimen.{key}: the nodes of "{name}" cover no facet of the surface. Put all '
                "the nodes of the face in the set."
            )
        return found

    marks = body.marks[(np.cumsum(marked) - 1)[group.members]]
    surface = np.flatnonzero(body.on_surface)
    facets = body.facets[surface]
    if body.cell_type == "tetrahedron":
        facets = facets[:, SHAPES["triangle"][1]]
    theirs, ours = np.split(identify(np.vstack([marks, facets])), [len(marks)])
    if len(stray := marks[~np.isin(theirs, ours)]):
        raise CaseError(
            f'specimen.{key}: {len(stray)} facets of "{name}" are not on the surface of the cells, '
            f"the first at {position(body.points[stray[0]])}. A face must bound the specimen, and "
            "share its nodes."
        )
    return surface[np.isin(ours, theirs)]


def find_regions(
    contents: Contents, body: Body, material_names: Collection[str]
) -> tuple[Ints, tuple[str, ...]]:
    """Each cell's index among the materials that are used, and their names."""
    candidates = [
        group
        for group in _candidates(contents, body.listed >= 0)
        if not group.of_nodes or _cells_in(body, group).any()
    ]
    names = [name for name in material_names if name]
    regions = np.full(len(body.cells), len(names))
    for index, name in enumerate(names):
        group = _choose(candidates, name, f"materials.{name}")
        if group is None:
            offer = _offer("regions", candidates)
            raise CaseError(f'materials.{name}: the mesh has no region "{name}". {offer}')
        inside = _cells_in(body, group)
        if len(taken := regions[inside & (regions < index)]):
            raise CaseError(
                f'the regions "{names[taken[0]]}" and "{name}" share {len(taken)} cells. Give a '
                "material to only one. [material] serves all the cells that are left."
            )
        regions[inside] = index
    bare = regions == len(names)
    if bare.any() and "" not in material_names:
        lacking = [group for group in candidates if bare[_cells_in(body, group)].any()]
        raise CaseError(
            f"{bare.sum()} cells have no material. They are in "
            f"{_listed(lacking) if lacking else 'no region'}. Add [materials.NAME] for each "
            "region, or [material] for all the cells that are left."
        )
    return regions, (*names, "")


def _candidates(contents: Contents, wanted: NDArray[np.bool_]) -> list[Group]:
    """The groups of nodes, and the part of each other group that is among the `wanted` cells."""
    parts = (
        group if group.of_nodes else Group(group.names, group.members[wanted[group.members]])
        for group in contents.groups
    )
    return [group for group in parts if len(group.members)]


def _cells_in(body: Body, group: Group) -> NDArray[np.bool_]:
    if group.of_nodes:
        return np.asarray(np.isin(body.cells, group.members).all(axis=1))
    return np.isin(body.origins, body.listed[group.members])


def _fold(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _choose(groups: list[Group], name: str, key: str) -> Group | None:
    """The group that goes by a name. The exact spelling comes first, and cells before nodes."""
    found = [group for group in groups if _fold(name) in map(_fold, group.names)]
    if not found:
        return None

    def rank(group: Group) -> tuple[bool, bool, bool]:
        return group.of_nodes, name not in group.names, name != group.names[0]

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
