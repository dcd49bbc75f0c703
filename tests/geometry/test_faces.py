"""Faces by planes, further faces, and the tags of a second file."""

from dataclasses import replace

import meshio
import mixed_meshes as mixed
import numpy as np
import pytest
from sample_meshes import box, write
from steady_state import flow_and_lag

import permeation_fe as pf
from permeation_fe.case.specimens import MeshFile, Plane
from permeation_fe.errors import CaseError
from permeation_fe.storage.input_copies import as_stored, mesh_copies


def bare_box(path, shape="hexahedron", move=lambda points: points):
    points, groups = box(shape)
    meshio.Mesh(move(points), [groups["base"], groups["weld"]]).write(path)
    return path


def test_a_plane_is_in_metres_and_in_the_files_own_axes(tmp_path, load):
    path = bare_box(tmp_path / "a.vtu", "quad", lambda points: points[:, [0, 2, 1]] * [1, 1, 2])
    mesh = load(path, unit=1e-3, entry=Plane(z=0), exit=Plane(z=2e-3))
    assert flow_and_lag(mesh)[0] == pytest.approx(0.5)
    with pytest.raises(CaseError, match=r"plane y = 0.*x = 0 to 1, z = 0 to 2\. It has no named"):
        load(path, entry=Plane(y=0), exit=Plane(z=2))


@pytest.mark.parametrize("rounded", [np.float32, lambda points: np.round(points, 3)])
def test_a_plane_allows_for_the_rounding_of_coordinates(rounded, tmp_path, load):
    path = bare_box(tmp_path / "a.vtu", move=lambda points: rounded(np.pi + points))
    mesh = load(path, entry=Plane(x=np.pi), exit=Plane(x=np.pi + 1))
    assert [len(facets) for facets in mesh.faces.values()] == [16, 16]


def test_the_planes_of_a_thin_foil_far_from_the_origin_are_told_apart(tmp_path, load):
    path = bare_box(tmp_path / "a.vtu", "tetra", lambda points: 100 + points * [1e-4, 1, 1])
    mesh = load(path, entry=Plane(x=100), exit=Plane(x=100.0001))
    assert flow_and_lag(mesh)[0] == pytest.approx(1e4)


def test_a_plane_that_misses_and_a_missing_name_each_tell_of_the_other_way(tmp_path, load):
    with pytest.raises(CaseError, match=r'plane x = 0.5.*z = 0 to 1.*are "entry", "exit"'):
        load(write(tmp_path / "a.msh", *box("tetra")), exit=Plane(x=0.5))
    with pytest.raises(CaseError, match=r'no faces at all.*exit = \{ x = "0 mm" \}.*x = 0 to 1'):
        load(bare_box(tmp_path / "a.vtk"))


def test_a_shared_facet_goes_to_the_exit_then_the_entry_then_the_first_name(tmp_path, load):
    points, groups = box("quad")
    low, high = np.array([[0, 5], [5, 10]]), np.array([[4, 9]])
    groups["entry"] = "line", np.vstack([groups["entry"][1], low[:1], groups["exit"][1][:1]])
    groups["rim"] = "line", np.vstack([low, high])
    groups["top"] = "line", np.vstack([high, [[9, 14]], [[25, 26]]])
    groups["speck"] = "quad", np.array([[25, 26, 27, 28]])
    points = np.vstack([points, points[[0, 5, 6, 1]] + [3, 0, 0]])
    mesh = load(write(tmp_path / "a.msh", points, groups), faces=("Top", "rim"))
    counts = [(name, len(facets)) for name, facets in mesh.faces.items()]
    assert counts == [("entry", 5), ("exit", 4), ("Top", 3), ("rim", 1)]
    assert len(mesh.cells) == 17
    with pytest.raises(CaseError, match=r"on\.11: all its facets belong to specimen\.entry"):
        groups = {key: groups[key] for key in ("entry", "rim", "base", "weld", "exit")}
        groups["rim"] = "line", low[:1]
        load(write(tmp_path / "a.msh", points, groups), faces=("11",))


def write_pair(folder, change=lambda points: points):
    """The facet file has only its own nodes, in another order and in single precision."""
    points, cells = mixed.mixed_box()
    mixed.write_by_meshio(folder / "cells.xdmf", points / 3, mixed.solids(cells))
    facets = [cell for cell in cells if cell[0] in mixed.FACES]
    used = list({node: 0 for _, _, nodes in facets for node in nodes})
    facets = [(name, shape, list(map(used.index, nodes))) for name, shape, nodes in facets]
    mixed.write_by_meshio(folder / "facets.xdmf", np.float32(change(points[used]) / 3), facets)
    return folder / "cells.xdmf", {"facet_file": folder / "facets.xdmf", "entry": "1", "exit": "2"}


def test_a_facet_file_is_matched_by_its_coordinates(tmp_path, load):
    path, keys = write_pair(tmp_path)
    mesh = load(path, ["4", ""], **keys)
    assert flow_and_lag(mesh, diffusivities={"4": 4})[0] == pytest.approx(1.6 / 3)


@pytest.mark.parametrize("change", [lambda p: 1.01 * p, lambda p: np.roll(p, 1, axis=0)])
def test_a_facet_file_of_another_mesh_is_refused_with_what_it_has(change, tmp_path, load):
    path, keys = write_pair(tmp_path, change)
    with pytest.raises(CaseError, match=r'facets.xdmf: .*another mesh.*"1", "2", and spans x = 0'):
        load(path, **keys)
    with pytest.raises(CaseError, match=r'no tagged facets.*hexahedron.*"3", "4"'):
        load(path, facet_file=path)


def test_the_tags_that_dolfinx_writes_apart_have_no_points_of_their_own(tmp_path, load):
    from mpi4py import MPI  # noqa: I001
    import dolfinx

    cube = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2)
    cube.topology.create_connectivity(2, 3)
    outer = dolfinx.mesh.exterior_facet_indices(cube.topology)
    x = dolfinx.mesh.compute_midpoints(cube, 2, outer)[:, 0]
    tags = dolfinx.mesh.meshtags(cube, 2, outer, np.rint(6 * x).astype(np.int32))
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, tmp_path / "cube.xdmf", "w") as file:
        file.write_mesh(cube)
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, tmp_path / "tags.xdmf", "w") as file:
        file.write_meshtags(tags, cube.geometry)
    mesh = load(tmp_path / "cube.xdmf", facet_file=tmp_path / "tags.xdmf", entry="0", exit="6")
    assert flow_and_lag(mesh)[0] == pytest.approx(1)
    with pytest.raises(CaseError, match="no points of its own"):
        load(tmp_path / "tags.xdmf")


def test_every_file_of_a_mesh_is_copied(tmp_path):
    def stored(**keys):
        stage = pf.Stage(entry=pf.Face(concentration=1))
        specimen = MeshFile(unit=1, **keys)
        case = pf.Case(specimen=specimen, material=pf.Material(diffusivity=1), stages=(stage,))
        return [name.partition("/")[2] for name in mesh_copies(case)], as_stored(case).specimen

    path, keys = write_pair(tmp_path)
    assert stored(file=path, **keys)[0] == ["cells.xdmf", "cells.h5", "facets.xdmf", "facets.h5"]
    (tmp_path / "model").mkdir()
    (tmp_path / "model/a.bdf").write_text("$ INCLUDE 'no.bdf'\ninclude 'the grid.blk'\n")
    (tmp_path / "model/the grid.blk").touch()
    names, specimen = stored(file=tmp_path / "model/a.bdf", **keys)
    assert names == ["a.bdf", "the grid.blk", "facets/facets.xdmf", "facets/facets.h5"]
    assert specimen == replace(specimen, facet_file=specimen.file.parent / "facets/facets.xdmf")
    bare_box(tmp_path / "a.node", "tetra")
    assert stored(file=tmp_path / "a.ele")[0] == ["a.ele", "a.node"]
