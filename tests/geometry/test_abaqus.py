from itertools import product
from pathlib import Path

import numpy as np
import pytest
from sample_meshes import DIMENSION, FACET, box
from steady_state import flow_and_lag, volume

from permeation_fe.errors import CaseError

ASSEMBLY = """\
*Heading
** Job name: Prüfung
*Part, name=Strip
*Node
      1,           0.,           0.
      2,           1.,           0.
      3,         2.D0,           0.
*Node
     11,           0.,           1.
     12,           1.,           1.
     13,           2.,           1.
*Element, type=DC2D4
1, 1, 2, 12, 11
2, 2, 3,
13, 12
*Elset, elset=_PickedSet2, internal, generate
 1,  1,  1
*Elset, elset="Weld metal"
2,
*Solid Section, elset=_PickedSet2, material=Steel
,
*End Part
*Assembly, name=Assembly
*Instance, name=Strip-1, part=Strip
*End Instance
*Instance, name=Strip-2, part=Strip
 5., 0., 0.
 5., 0., 0.,   5., 0., 1.,   90.
*End Instance
*Nset, nset=ENTRY, instance=Strip-1
 1, 11
*Nset, nset=ENTRY
 Strip-2.1, Strip-2.11
*Elset, elset=_Exit_S2, internal, instance=Strip-1
 2,
*Surface, type=ELEMENT, name=Exit
_Exit_S2, S2
"Strip-2.Weld metal", S2
*End Assembly
*Step, name=Step-1
*Mass Diffusion
1., 10.
*End Step
"""
STEEL_FIRST = [0, 1, 0, 1]  # The flow would be the same with the two cells of a strip exchanged.


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_an_assembly_places_each_instance_with_its_sets(encoding, tmp_path, load):
    (tmp_path / "job.inp").write_text(ASSEMBLY, encoding=encoding, newline="\r\n")
    mesh = load(tmp_path / "job.inp", ["steel", "Weld metal"])
    assert np.allclose(
        np.unique(mesh.points[mesh.faces["exit"]].mean(axis=1), axis=0), [[2, 0.5], [4.5, 2]]
    )
    assert flow_and_lag(mesh, diffusivities={"steel": 0.5})[0] == pytest.approx(2 / 3)
    assert mesh.regions.tolist() == STEEL_FIRST
    assert load(tmp_path / "job.inp", ["Strip-2.Weld metal", ""]).regions.tolist() == [1, 1, 1, 0]


@pytest.mark.parametrize(
    ("shape", "element"),
    list(zip(FACET, ["DC2D3", "CPE4R", "DC3D4", "C3D8R"], strict=True)),
)
def test_a_surface_takes_the_numbered_side_of_its_elements(shape, element, tmp_path, load):
    points, groups = box(shape, n=2)
    cells = np.vstack([groups["base"][1], groups["weld"][1]])
    if shape in ("triangle", "tetra"):  # or else only two of their sides would lie on the surface
        cells = np.array([np.roll(cell, n // 3 + n) for n, cell in enumerate(cells)])
    # The corner or corners that each of S1, S2 and so on leaves out.
    omitted = {
        "triangle": [[2], [0], [1]],
        "quad": [[2, 3], [0, 3], [0, 1], [1, 2]],
        "tetra": [[3], [2], [0], [1]],
        "hexahedron": [
            [4, 5, 6, 7],
            [0, 1, 2, 3],
            [2, 3, 6, 7],
            [0, 3, 4, 7],
            [0, 1, 4, 5],
            [1, 2, 5, 6],
        ],
    }[shape]
    np.savetxt(tmp_path / "nodes.inp", np.c_[1 : len(points) + 1, points], "%g", ", ")
    lines = ["*NODE", "*INCLUDE, INPUT=nodes.inp", f"*ELEMENT, TYPE={element}"]
    lines += [", ".join(map(str, [n + 1, *(cell + 1)])) for n, cell in enumerate(cells)]
    axes = range(DIMENSION[shape])
    for axis, end in product(axes, (0, 1)):
        lines.append(f"*SURFACE, NAME=face_{axis}_{end}")
        for side, corners in enumerate(omitted, start=1):
            on_face = (points[np.delete(cells, corners, axis=1), axis] == end).all(axis=1)
            lines += [f"{n + 1}, S{side}" for n in np.flatnonzero(on_face)]
    text = "\n".join([*lines, ""])
    assert all(f", S{side + 1}" in text for side in range(len(omitted)))
    (tmp_path / "job.inp").write_text(text)
    for axis in axes:
        mesh = load(tmp_path / "job.inp", entry=f"face_{axis}_0", exit=f"face_{axis}_1")
        assert (volume(mesh), flow_and_lag(mesh)[0]) == pytest.approx((1, 1))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("DC2D4", "DC3D7", "unsupported cells.*DC3D7"),
        ("DC2D4", "U1", "unsupported cells.*U1"),
        ("DC2D4", "COH2D4", "unsupported cells.*COH2D4"),
        ("2.D0", "<width>", r"line 4, \*NODE: \*PARAMETER is not supported"),
        (" 1, 11", " 1 1", "no set 1 1"),
        ("*End Assembly", "", "truncated"),
        ("13, 12", "13", "line 12.*needs 4 nodes"),
        ("13, 12", "13, 14", "node 14 is used but not defined"),
        ("     12,", "     11,", "node 11 is defined twice"),
        ("2.D0", "2.x", r"line 4, \*NODE.*damaged"),
        ("_Exit_S2, S2", "_Other, S2", "no set _Other"),
        ("*End Assembly", "*Tie, name=t\na, b\n*End Assembly", "ties are not supported"),
        ("*Element,", "*Ngen\n1, 3\n*Element,", "NGEN.*not supported"),
        ("*Heading", "*Include, input=job.inp", "include each other"),
        ("*Heading", "*Include, input=gone.inp", "gone.inp: no such file"),
        ("*End Step\n", "*Nset, nset=more\n1, 2,", "breaks off"),
        ("*End Step\n", "*Nset, nset=more\n1, 2,\n3", "breaks off"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(old, new, message, tmp_path, load):
    (tmp_path / "job.inp").write_text(ASSEMBLY.replace(old, new), encoding="utf-8")
    with pytest.raises(CaseError, match=message):
        load(tmp_path / "job.inp")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("*Element, type", "*Element,\n type"),
        ("internal, generate", "\n** a comment\n\ninternal,\ngenerate"),
        ("*Node\n", "*Node,\n"),
        ("name=Exit", "name=Exit,"),
        ("nset=ENTRY\n", "nset=ENTRY,\n"),
        ("*Element, type=DC2D4", "  * ele ment\t,\tTy pe = dc2d 4"),
        ("nset=ENTRY, instance=Strip-1", "nset=EN TRY, instance=Strip - 1"),
        ("_Exit_S2, S2", "_Exit_ S2, S 2"),
        ("Weld metal", "Weld, metal=2"),
        ("internal, generate\n 1,  1,  1", "int, gen\n 1,  1,,"),
        ("*Surface, type=ELEMENT, name", "*Surf, t=el, n"),
        ("*Solid Section, elset=_PickedSet2, material", "*Solid Sec, el=_PickedSet2, mat"),
        ("*End Instance", "*End Inst"),
        ("2.D0", "200.-2"),
        ("2.D0", ".02d+2"),
        ("1,           0.,           0.", "1,,"),
        ("2.,           1.", "2., 1., 0., 0., 0., 1."),
        ("*Part, name=Strip", "*Part, name=Strip\n*Elset, elset=all, generate\n1, 2"),
        ("*End Instance\n*Nset", "*End Instance\n*Surface, name=Exit\n_Exit_S2, S2\n*Nset"),
        ("*Heading", "*Include,\ninput=more files\\title.inp"),
    ],
)
def test_each_spelling_that_abaqus_allows_gives_the_same_mesh(old, new, tmp_path, load):
    assert old in ASSEMBLY
    (tmp_path / "more files").mkdir()
    (tmp_path / "more files/title.inp").write_text("*Heading\n")
    (tmp_path / "job.inp").write_text(ASSEMBLY.replace(old, new), encoding="utf-8")
    mesh = load(tmp_path / "job.inp", ["steel", ""])
    assert flow_and_lag(mesh, diffusivities={"steel": 0.5})[0] == pytest.approx(2 / 3)
    assert mesh.regions.tolist() == STEEL_FIRST
    assert (volume(mesh), mesh.notes) == (pytest.approx(4), ())


def test_a_name_with_blanks_and_no_quotes_is_found_as_it_was_typed(tmp_path, load):
    (tmp_path / "job.inp").write_text(ASSEMBLY.replace('"', ""), encoding="utf-8")
    assert load(tmp_path / "job.inp", ["Weld metal", ""]).regions.tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("element", "nodes"),
    [
        ("SPRING1", "1"),
        ("MASS", "20,"),
        ("DASHPOTA", "1, 20"),
        ("CONN2D2", ", 3"),
        ("DSAX1", "1, 2"),
        ("CINPE4", "3, 13, 20, 2"),
        ("CIN3D18R", "1, " * 15 + "\n1, 2, 3"),
        ("B21", "1, 20"),
        ("T2D2", "1, 3"),
    ],
)
def test_elements_that_are_no_part_of_the_solid_are_left_out(element, nodes, tmp_path, load):
    extra = f"*Node\n20, 9., 9.\n*Element, type={element}\n7, {nodes}\n*Solid Section"
    text = ASSEMBLY.replace("*Solid Section", extra).replace('metal"\n2,', 'metal"\n2, 7')
    text = text.replace('"Strip-2.Weld metal"', "Strip-2.2")
    (tmp_path / "job.inp").write_text(text, encoding="utf-8")
    mesh = load(tmp_path / "job.inp", ["steel", "Weld metal"])
    assert flow_and_lag(mesh, diffusivities={"steel": 0.5})[0] == pytest.approx(2 / 3)
    assert mesh.regions.tolist() == STEEL_FIRST
    assert mesh.notes == (f"Elements that are no part of the solid were left out: 2 {element}.",)


@pytest.mark.parametrize("element", ["SPRINGA", "T2D2"])
def test_a_link_between_two_instances_is_left_out(element, tmp_path, load):
    link = f"*Element, type={element}\n1, Strip-1.3, Strip-2.1\n*End Assembly"
    (tmp_path / "job.inp").write_text(ASSEMBLY.replace("*End Assembly", link), encoding="utf-8")
    mesh = load(tmp_path / "job.inp")
    assert flow_and_lag(mesh)[0] == pytest.approx(1)
    assert mesh.notes[0].endswith(f"left out: 1 {element}.")


def test_axisymmetric_elements_in_a_plane_case_get_a_note(tmp_path, load):
    (tmp_path / "job.inp").write_text(ASSEMBLY.replace("DC2D4", "DCAX4"), encoding="utf-8")
    assert "axisymmetric = true" in load(tmp_path / "job.inp").notes[0]


STRIP = "*Node\n" + "".join(f"{n + 1}, {n % 2}, {n // 2}\n" for n in range(8))
STRIP_SETS = "*Nset, nset=entry\n1, 3,\n5, 7\n*Nset, nset=exit\n2, 4,\n6, 8\n"
STRIP_CELLS = "*Element, type=DC2D4\n1, 1, 2, 4, 3\n2, 3, 4, 6, 5\n3, 5, 6, 8, 7\n"


@pytest.mark.parametrize("text", [STRIP_SETS + STRIP_CELLS, STRIP_CELLS + STRIP_SETS])
def test_a_file_that_lost_its_last_line_is_refused(text, tmp_path, load):
    (tmp_path / "job.inp").write_text(STRIP + text)
    assert len(load(tmp_path / "job.inp").faces["exit"]) == 3
    (tmp_path / "job.inp").write_text(STRIP + "".join(text.splitlines(keepends=True)[:-1]))
    with pytest.raises(CaseError, match="truncated"):
        load(tmp_path / "job.inp")


@pytest.mark.parametrize("lost", [50, 5000])
def test_a_file_from_gmsh_cut_in_the_exit_or_the_elements_is_refused(lost, tmp_path, load):
    whole = (Path(__file__).parents[1] / "cases/specimens/vessel.inp").read_text()
    lines = whole[: whole.index("*ELSET,ELSET=steel")].splitlines(keepends=True)
    (tmp_path / "job.inp").write_text("".join(lines[:-lost]))
    with pytest.raises(CaseError, match="truncated"):
        load(tmp_path / "job.inp")
