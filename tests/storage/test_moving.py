"""A folder of results names none of its author's folders, and works wherever it is sent."""

import json
import shlex
import shutil
import tomllib
from dataclasses import replace

import meshio
import numpy as np
import pytest
from release.surface import INPUTS, command
from theory import BOUND, TIME, lag_added

import permeation_fe as pf

LAG = pytest.approx(TIME * (1 / 6 + lag_added(10, 1)), rel=BOUND)
DIFFUSIVITY = pytest.approx(1e-9, rel=0.01)


@pytest.fixture
def home(tmp_path):
    return shutil.copytree(INPUTS, tmp_path / "private-project")


def sent(home):
    """The author's folder `out`, at a colleague's who has nothing else."""
    folder = (home / "out").rename(home.with_name("received"))
    shutil.rmtree(home)
    leaks = [f for f in folder.rglob("*") if f.is_file() and home.name.encode() in f.read_bytes()]
    assert not leaks
    return folder


def run_in(home, line):
    command(line.format(home=shlex.quote(str(home))) + f" --out={shlex.quote(str(home))}/out")


def test_a_fit_is_fitted_again_even_into_its_own_folder(home):
    time, current = np.loadtxt(home / "record.txt").T
    np.savetxt(home / "record.txt", np.c_[current, time / 60])
    options = 'time_column = 2, current_column = 1, time_unit = "min", current_unit = "uA", file ='
    (home / "sheet.toml").write_text((home / "sheet.toml").read_text().replace("file =", options))
    run_in(home, "fit {home}/sheet.toml")
    folder = sent(home)
    first = pf.load_fit(folder)
    assert first.parameters["material.diffusivity"].value == DIFFUSIVITY
    assert pf.fit(tomllib.loads(first.inputs["sheet"]), cores=1).parameters == first.parameters
    command("fit as-given/sheet.toml --out . --no-plots", folder)
    assert pf.load_fit(folder).parameters == first.parameters


def test_a_fit_of_arrays_keeps_its_record_through_a_second_save(home):
    time, current = np.loadtxt(home / "record.txt").T
    pf.fit(home / "sheet.toml", (time, current * 1e-6), cores=1).save(home / "first")
    pf.load_fit(home / "first").save(home / "out")
    again = pf.fit(sent(home) / "as-given/sheet.toml", cores=1)
    assert again.parameters["material.diffusivity"].value == DIFFUSIVITY


def test_a_run_on_a_mesh_resumes_and_runs_again_in_its_own_folder(home):
    run_in(home, "run {home}/strip.toml")
    folder = sent(home)
    for flags in ("--resume", ""):
        command(f"run summary.json --out . --no-plots {flags}", folder)
        assert pf.load_result(folder).stages[0].integral_lag == LAG
    assert pf.load_result(folder).case.specimen.file == folder / "as-given/strip.inp"
    pf.simulate(pf.load_case(INPUTS / "plate.toml"), engine="compiled").save(folder)
    assert not (folder / "as-given").exists()


def including(home):
    (home / "parts").mkdir()
    (home / "strip.inp").rename(home / "parts/a strip.inp")
    (home / "job.inp").write_text(
        '** *Include, input=old.inp\n*Include, input="parts/a strip.inp"\n'
    )
    return home / "job.inp"


def with_hdf5(home):
    mesh = meshio.read(home / "strip.inp")
    lines = [np.c_[nodes[:-1], nodes[1:]] for nodes in mesh.point_sets.values()]
    cells = [mesh.cells[0], ("line", np.vstack(lines))]
    tags = [np.full(len(mesh.cells[0]), 3), np.repeat([1, 2], 2)]
    meshio.Mesh(mesh.points, cells, cell_data={"tags": tags}).write(home / "strip.xdmf")
    return home / "strip.xdmf"


@pytest.mark.parametrize(("write", "faces"), [(including, ("entry", "exit")), (with_hdf5, "12")])
def test_a_mesh_in_several_files_is_copied_whole(write, faces, home):
    specimen = pf.MeshFile(file=write(home), unit=1e-3, entry=faces[0], exit=faces[1])
    pf.simulate(replace(pf.load_case(home / "strip.toml"), specimen=specimen)).save(home / "out")
    assert pf.simulate(pf.load_result(sent(home)).case).stages[0].integral_lag == LAG


def test_a_mesh_that_reaches_outside_its_folder_is_named_in_full(home):
    (home / "job").mkdir()
    (home / "job/job.inp").write_text("*Include, input=../strip.inp\n")
    specimen = pf.MeshFile(file=home / "job/job.inp", unit=1e-3)
    case = replace(pf.load_case(home / "strip.toml"), specimen=specimen)
    pf.simulate(case).save(home / "out")
    assert pf.load_result(home / "out").case == case
    assert not (home / "out/as-given").exists()


def test_a_sweep_on_a_mesh_keeps_its_rows(home):
    vary, solved = {"material.traps.1.N": [1e-5]}, []
    pf.sweep(home / "strip.toml", vary, out=home / "out", plots=True)
    table = pf.sweep(
        INPUTS / "strip.toml", vary, out=sent(home), progress=lambda *n: solved.append(n)
    )
    assert not solved and table["integral_lag_1"][0] == LAG


def test_an_analysis_names_its_record_alone(home):
    run_in(home, "analyse {home}/record.txt --thickness '1 mm'")
    assert json.loads((sent(home) / "analysis.json").read_text())["source"] == "record.txt"
