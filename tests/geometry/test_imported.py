from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_meshes import FACET, box, write
from steady_state import flow_and_lag, volume

from permeation_fe.case.specimens import MeshFile
from permeation_fe.errors import CaseError
from permeation_fe.geometry.imported import import_mesh

SPECIMENS = Path(__file__).parents[1] / "cases" / "specimens"
FORMATS = {
    "2.2.msh": {},
    "2.2-binary.msh": {"binary": True},
    "4.1.msh": {"version": "4.1"},
    "4.1-binary.msh": {"version": "4.1", "binary": True},
    "box.inp": {},
    "box.xdmf": {},
    "box.med": {},
    "box.vtu": {},
    "binary.vtu": {"binary": True},
}


def assert_fills_beyond(mesh, material, x):
    """The flow through layers in series cannot tell which of them comes first."""
    inside = mesh.regions == mesh.materials.index(material)
    assert np.array_equal(inside, mesh.points[mesh.cells, 0].mean(axis=1) > x)


def assert_welded_box(mesh):
    """Halves with diffusivities of 1 and 4, in series, pass 1/(1/2 + 1/8)."""
    assert_fills_beyond(mesh, "weld", 0.5)
    assert volume(mesh) == pytest.approx(1)
    assert flow_and_lag(mesh, diffusivities={"weld": 4})[0] == pytest.approx(1.6)
    assert (mesh.points[mesh.faces["entry"], 0] == 0).all()


@pytest.mark.parametrize("shape", FACET)
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_and_cell_gives_the_same_specimen(name, shape, tmp_path, load, surface):
    mesh = load(write(tmp_path / name, *box(shape), **FORMATS[name]), ["base", "weld"])
    surface(mesh)
    assert mesh.cell_type.startswith(shape)
    assert mesh.notes == ()
    assert_welded_box(mesh)


def test_a_quarter_pipe_in_millimetres_has_a_hollow_cylinders_flow(capfd):
    specimen = MeshFile(file=SPECIMENS / "pipe.msh", unit=1e-3, entry="BORE", exit="2")
    mesh = import_mesh(specimen, ("",))
    assert volume(mesh) == pytest.approx(0.75 * np.pi * 1e-6, rel=1e-3)
    assert flow_and_lag(mesh)[0] == pytest.approx(np.pi / 2 / np.log(2), rel=1e-3)
    assert capfd.readouterr() == ("", "")


def test_the_same_quarter_turned_about_its_axis_is_half_a_hollow_sphere(load):
    mesh = load(SPECIMENS / "pipe.msh", entry="bore", exit="outside", axisymmetric=True)
    assert flow_and_lag(mesh) == pytest.approx((4 * np.pi, 1 / 6), rel=3e-3)


@pytest.mark.parametrize("name", ["box.vtu", "box.xdmf"])
def test_numbers_in_point_and_cell_data_mark_groups(name, tmp_path, load):
    points, groups = box("tetra")
    cells = np.vstack([groups["base"][1], groups["weld"][1]])
    face = 1 * (points[:, 0] == 0) + 2 * (points[:, 0] == 1)
    weld = points[cells, 0].mean(axis=1) > 0.5
    data = {"weld": [1.0 * weld], "part": [5 + weld], "colour": [6 - weld]}
    meshio.Mesh(points, [("tetra", cells)], {"face": face}, data).write(tmp_path / name)
    assert_welded_box(load(tmp_path / name, ["weld", ""], entry="1", exit="face:2"))
    with pytest.raises(CaseError, match=r'"6" could mean any of .*"part:6"'):
        load(tmp_path / name, ["6", ""], entry="1", exit="2")


def test_the_tags_that_dolfinx_writes_are_read(tmp_path, load):
    from mpi4py import MPI  # noqa: I001
    import dolfinx

    square = dolfinx.mesh.create_unit_square(
        MPI.COMM_SELF, 4, 4, dolfinx.mesh.CellType.quadrilateral
    )
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, tmp_path / "square.xdmf", "w") as file:
        file.write_mesh(square)
        for name, dimension in ("facets", 1), ("cells", 2):
            square.topology.create_connectivity(dimension, 2)
            every = np.arange(square.topology.index_map(dimension).size_local, dtype=np.int32)
            x = dolfinx.mesh.compute_midpoints(square, dimension, every)[:, 0]
            tags = dolfinx.mesh.meshtags(square, dimension, every, np.rint(8 * x).astype(np.int32))
            tags.name = name
            file.write_meshtags(tags, square.geometry)
    mesh = load(tmp_path / "square.xdmf", ["7", ""], entry="0", exit="8")
    assert flow_and_lag(mesh, diffusivities={"7": 0.25})[0] == pytest.approx(1 / 1.75)
    assert_fills_beyond(mesh, "7", 0.75)


@pytest.mark.parametrize("shape", FACET)
def test_unused_nodes_reversed_cells_and_cells_in_two_groups_just_work(
    shape, tmp_path, load, surface
):
    points, groups = box(shape)
    weld = groups["weld"][1]
    mirror = {"hexahedron": [4, 5, 6, 7, 0, 1, 2, 3], "tetra": [1, 0, 2, 3]}
    groups["weld"] = shape, weld[:, mirror.get(shape, slice(None, None, -1))]
    groups["all"] = shape, np.vstack([groups["base"][1], weld])
    mesh = load(write(tmp_path / "box.msh", np.vstack([points, [9, 9, 9]]), groups), ["weld", ""])
    surface(mesh)
    assert_welded_box(mesh)
    with pytest.raises(CaseError, match='"all" and "weld" share'):
        load(tmp_path / "box.msh", ["all", "weld"])


def test_triangles_beside_quadrilaterals_become_triangles(tmp_path, load, surface):
    points, groups = box("quad")
    groups["weld"] = box("triangle")[1]["weld"]
    mesh = load(write(tmp_path / "box.msh", points, groups), ["base", "weld"])
    assert len(surface(mesh)) == 16
    assert_welded_box(mesh)


def test_a_concave_quadrilateral_is_split_along_its_inner_diagonal(tmp_path, load):
    points, groups = box("quad")
    points[6, :2] = 0.1, 0.1
    assert_welded_box(load(write(tmp_path / "box.msh", points, groups), ["base", "weld"]))


@pytest.mark.parametrize("name", ["box.msh", "box.inp"])
def test_second_order_cells_are_reduced_with_a_note(name, tmp_path, load):
    points, groups = box("triangle")
    for key, (shape, cells) in groups.items():
        middles = (points[cells] + points[np.roll(cells, -1, axis=1)]) / 2
        middles = middles[:, :1] if shape == "line" else middles
        added = len(points) + np.arange(middles.size // 3).reshape(len(cells), -1)
        groups[key] = {"line": "line3", "triangle": "triangle6"}[shape], np.hstack([cells, added])
        points = np.vstack([points, middles.reshape(-1, 3)])
    mesh = load(write(tmp_path / name, points, groups), ["base", "weld"])
    assert len(mesh.points) == 25
    assert "Second-order" in mesh.notes[0]
    assert_welded_box(mesh)


def test_an_island_is_left_out_with_a_note(tmp_path, load):
    points, groups = box("triangle")
    groups["speck"] = "triangle", np.array([[25, 26, 27]])
    points = np.vstack([points, [[3, 0, 0], [4, 0, 0], [3, 1, 0]]])
    mesh = load(write(tmp_path / "box.msh", points, groups), ["weld", "speck", ""])
    assert {mesh.materials[region] for region in mesh.regions} == {"weld", ""}
    assert "no face" in mesh.notes[0]
    assert_welded_box(mesh)


def unmerged(points, groups):
    moved = {name: (groups[name][0], groups[name][1] + len(points)) for name in ("weld", "exit")}
    return np.vstack([points, points]), groups | moved


def regrouped(**changes):
    cells = {name: (shape, np.array(rows)) for name, (shape, rows) in changes.items()}
    return lambda points, groups: (points, groups | cells)


@pytest.mark.parametrize(
    ("shape", "spoil", "keys", "message"),
    [
        ("quad", regrouped(), {"exit": "top"}, 'no face "top".*"entry", "exit"'),
        ("quad", regrouped(), {"exit": "weld"}, "neither facets nor nodes"),
        ("quad", regrouped(), {"materials": ["wled", ""]}, 'no region "wled".*"base", "weld"'),
        ("quad", regrouped(), {"materials": ["weld"]}, '8 cells have no material.*in "base"'),
        ("quad", regrouped(), {"entry": "exit"}, "specimen.entry: all its facets belong to"),
        ("quad", regrouped(), {"faces": ["top"]}, 'on.top: .*no face "top".*"entry", "exit".$'),
        ("quad", regrouped(exit=("line", [[11, 12]])), {}, "not on the surface"),
        ("quad", unmerged, {}, "no material connects"),
        ("triangle", regrouped(flat=("triangle", [[0, 1, 2]])), {}, "no volume"),
        ("triangle", regrouped(more=("triangle", [[6, 7, 20]])), {}, "overlap"),
        ("quad", regrouped(bow=("quad", [[0, 2, 10, 12]])), {}, "folded"),
        ("quad", regrouped(lopsided_bow=("quad", [[0, 2, 10, 13]])), {}, "folded"),
        ("tetra", regrouped(flat=("tetra", [[0, 1, 5, 6]])), {}, "no volume"),
        ("tetra", regrouped(more=("wedge", [[0, 1, 5, 26, 25, 30]])), {}, "folded"),
        ("tetra", lambda p, g: (p, {"a": g["entry"], "b": g["exit"]}), {}, "only surface cells"),
        ("quad", lambda p, g: (p, {"a": g["entry"], "b": g["exit"]}), {}, "no 2D or 3D cells"),
        ("quad", lambda p, g: (p * np.nan, g), {}, "not finite"),
        ("quad", lambda p, g: (p - 0.5, g), {"axisymmetric": True}, "negative"),
        ("quad", regrouped(), {"axisymmetric": True}, "along the axis"),
        ("tetra", regrouped(), {"axisymmetric": True}, "is 3D"),
    ],
)
def test_a_mesh_that_cannot_be_solved_is_refused_with_the_cause(
    shape, spoil, keys, message, tmp_path, load
):
    with pytest.raises(CaseError, match=message):
        load(write(tmp_path / "box.msh", *spoil(*box(shape))), **keys)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("gone.msh", "no such file"),
        ("a.xyz", "unknown mesh format"),
        ("a.stl", "only a surface. Mesh its volume"),
        ("a.odb", "the job's .inp"),
        ("a.dat", "not Nastran's"),
        ("a.e.4.0", "epu"),
        ("a.med", "damaged"),
    ],
)
def test_a_file_that_is_no_mesh_is_named(name, message, tmp_path):
    if name != "gone.msh":
        (tmp_path / name).write_text("solid")
    with pytest.raises(CaseError, match=f"{name}: .*{message}"):
        import_mesh(MeshFile(file=tmp_path / name, unit=1), ("",))


def test_gmsh_cells_beyond_the_declared_count_are_not_lost_silently(tmp_path, load):
    path = write(tmp_path / "box.msh", *box("quad"))
    path.write_text(path.read_text().replace("$Elements\n24\n", "$Elements\n23\n"))
    with pytest.raises(CaseError, match="more than it declares"):
        load(path)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meshes")
    return {name: write(folder / name, *box("triangle"), **keys) for name, keys in FORMATS.items()}


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_a_truncated_file_is_refused_unless_nothing_was_lost(name, files, load, data):
    whole = files[name].read_bytes()
    cut = files[name].with_stem("cut")
    cut.write_bytes(whole[: data.draw(st.integers(0, len(whole) - 1))])
    try:
        mesh = load(cut, ["base", "weld"])
    except CaseError:
        return
    assert_welded_box(mesh)


def assert_sound_or_refused(path, data, surface):
    damaged = bytearray(path.read_bytes())
    random = data.draw(st.randoms(use_true_random=True))
    start = random.randrange(len(damaged))
    damaged[start : start + random.randrange(5)] = random.choices(b"0179,*-\n\0\x7f\xff", k=3)
    specimen = MeshFile(file=path.with_stem("damaged"), unit=1)
    specimen.file.write_bytes(damaged)
    try:
        surface(import_mesh(specimen, ("base", "weld")))
    except CaseError as error:
        assert str(error).startswith(str(specimen.file))


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_a_damaged_abaqus_file_gives_a_mesh_or_a_refusal(files, surface, data):
    assert_sound_or_refused(files["box.inp"], data, surface)


@pytest.mark.parametrize("name", ["2.2-binary.msh", "4.1-binary.msh", "box.med"])
@settings(max_examples=3, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_a_damaged_binary_file_gives_a_mesh_or_a_refusal(name, files, surface, data):
    assert_sound_or_refused(files[name], data, surface)
