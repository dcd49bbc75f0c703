"""The regions and the faces of a mesh that was read in slices, by the names of the full reader."""

from dataclasses import replace

import numpy as np

from permeation_fe.arrays import Ints
from permeation_fe.case.specimens import MeshFile
from permeation_fe.geometry.body import Body
from permeation_fe.geometry.cells import among
from permeation_fe.geometry.cracks import notes_on_cracks
from permeation_fe.geometry.file_faces import find_faces
from permeation_fe.geometry.formats.contents import CellBlock, Contents, Group
from permeation_fe.geometry.formats.through_meshio import tagged_groups
from permeation_fe.geometry.groups import choose
from permeation_fe.geometry.mesh import Mesh
from permeation_fe.geometry.shares import Gather, numbers_of
from permeation_fe.geometry.slices import Grid, NotPlainError, require
from permeation_fe.geometry.surface import Skin, skin_of

UNCLAIMED = -1  # the region of a cell that no named material has


def with_samples(grid: Grid, gather: Gather) -> Grid:
    """A slice, and then rows with each tag of the whole grid, on which its groups' names depend."""
    return _stacked([grid, *gather(_samples(grid))])


def claims(grids: list[Grid], materials: tuple[str, ...]) -> list[Ints]:
    """For each grid's cells, the index of any named material whose group they are in."""
    groups = [group for group in _groups(grids) if len(group.members)]
    ends = np.cumsum([len(grid.nodes) for grid in grids])
    regions = np.full(ends[-1], UNCLAIMED)
    for name in filter(None, materials):
        if (group := choose(groups, "materials", name)) is None:
            raise NotPlainError
        require((regions[group.members] == UNCLAIMED).all())
        regions[group.members] = materials.index(name)
    return np.split(regions, ends[:-1])


def with_faces(
    share: Mesh,
    grids: list[Grid],
    specimen: MeshFile,
    named: tuple[str, ...],
    rest: str | None,
    gather: Gather,
) -> Mesh:
    """A share in the file's numbers and unit, with its faces and the notes on the whole surface."""
    skin = skin_of(share, gather)
    grids = [_on_surface(grid, skin, gather) for grid in grids]
    body, blocks = _as_body(skin), [CellBlock(grid.shape, grid.nodes) for grid in grids]
    on_face = find_faces(Contents(body.points, blocks, _groups(grids)), body, specimen, named)
    if rest:
        on_face[rest] = ~np.any(list(on_face.values()), axis=0)

    numbers = numbers_of(share)
    own = np.isin(numbers_of(skin.mesh).cells[skin.owners], numbers.cells)
    corners = np.searchsorted(numbers.nodes, numbers_of(skin.mesh).nodes)[skin.facets]
    chosen = {name: np.flatnonzero(own & inside) for name, inside in on_face.items()}
    return replace(
        share,
        faces={name: corners[facets] for name, facets in chosen.items()},
        numbers=numbers._replace(faces=chosen),
        notes=tuple(notes_on_cracks(body)),
    )


def _on_surface(grid: Grid, skin: Skin, gather: Gather) -> Grid:
    """A whole grid's facets on the skin's nodes. A few rows of zeros stand for all within."""
    nodes = numbers_of(skin.mesh).nodes
    outer = np.isin(grid.nodes, nodes).all(axis=1)
    outer[outer] = among(grid.nodes[outer], nodes[skin.facets])
    grid = grid._replace(nodes=np.searchsorted(nodes, grid.nodes) * outer[:, None])
    own = _stacked([grid.rows(np.flatnonzero(outer)), _samples(grid.rows(np.flatnonzero(~outer)))])
    return _stacked(gather(own))


def _as_body(skin: Skin) -> Body:
    """With the whole body's surface, which is all that the search for faces looks at."""
    cells = np.arange(len(skin.mesh.cells))
    return Body(
        cell_type=skin.mesh.cell_type,
        points=skin.mesh.points,
        axes="xyz",
        cells=skin.mesh.cells,
        origins=cells,
        listed=cells,
        parts=0 * cells,
        surface=skin.facets,
        surface_cells=skin.owners,
        notes=(),
    )


def _samples(grid: Grid) -> Grid:
    """A row for each value of each tag."""
    firsts = [np.unique(values, return_index=True)[1] for values in grid.tags.values()]
    return grid.rows(np.concatenate([np.arange(0), *firsts]))


def _stacked(grids: list[Grid]) -> Grid:
    """Slices of one grid as one, with the tags that they all have."""
    names = [name for name in grids[0].tags if all(name in grid.tags for grid in grids)]
    tags = {name: np.concatenate([grid.tags[name] for grid in grids]) for name in names}
    return grids[0]._replace(nodes=np.vstack([grid.nodes for grid in grids]), tags=tags)


def _groups(grids: list[Grid]) -> list[Group]:
    import meshio

    groups, first = list[Group](), 0
    for grid in (grid for grid in grids if len(grid.nodes)):
        tags = {name: [values] for name, values in grid.tags.items()}
        mesh = meshio.Mesh([], [(grid.shape, grid.nodes)], cell_data=tags, field_data=grid.names)
        groups += tagged_groups(mesh, first)
        first += len(grid.nodes)
    return groups
