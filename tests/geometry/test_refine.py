from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sample_meshes import FACET, box, write
from steady_state import flow_and_lag, volume

from permeation_fe.case.specimens import MeshFile
from permeation_fe.errors import CaseError
from permeation_fe.geometry import memory
from permeation_fe.geometry.imported import import_mesh
from permeation_fe.geometry.refine import refine_exit

VESSEL = Path(__file__).parents[1] / "cases" / "specimens" / "vessel.inp"


@pytest.fixture(params=FACET)
def mesh(request, tmp_path, load):
    points, groups = box(request.param)
    order = np.random.default_rng(0).permutation(len(points))
    shuffled = {name: (shape, order[cells]) for name, (shape, cells) in groups.items()}
    return load(write(tmp_path / "box.msh", points[order.argsort()], shuffled), ["base", "weld"])


@pytest.mark.parametrize("levels", [1, 3])
def test_each_level_halves_the_cells_at_the_exit_and_keeps_their_type(mesh, levels, surface):
    fine = refine_exit(mesh, levels)
    surface(fine)
    depth = 1 - fine.points[fine.cells[np.isin(fine.cells, fine.faces["exit"]).any(axis=1)], 0]
    assert fine.cell_type == mesh.cell_type
    assert np.allclose(depth.max(axis=1), 0.25 / 2**levels)
    assert flow_and_lag(fine, diffusivities={"weld": 4})[0] == pytest.approx(1.6)


@pytest.mark.parametrize("exit_is", ["a window", "round a corner"])
def test_refining_leaves_no_hanging_node_and_moves_no_region(mesh, exit_is, surface):
    facets = surface(mesh)
    x, y = mesh.points[facets, 0], mesh.points[facets, 1]
    window = (x == 1).all(axis=1) & (y <= 0.5).all(axis=1)
    side = (y == 0).all(axis=1) & (x >= 0.25).all(axis=1)
    mesh = replace(
        mesh,
        faces={**mesh.faces, "exit": facets[window if exit_is == "a window" else window | side]},
    )
    fine = refine_exit(mesh, 3)
    outer = fine.points[surface(fine)]
    weld = fine.regions == fine.materials.index("weld")
    assert ((outer == 0).all(axis=1) | (outer == 1).all(axis=1)).any(axis=1).all()
    assert volume(fine) == pytest.approx(1)
    assert np.array_equal(weld, fine.points[fine.cells, 0].mean(axis=1) > 0.5)


@pytest.mark.parametrize("window", [1, 0.5])
def test_a_face_that_meets_the_exit_is_refined_with_the_cells_behind_it(mesh, window, surface):
    facets = surface(mesh)
    x, y = mesh.points[facets, 0], mesh.points[facets, 1]
    entry, exit = (x == 0).all(axis=1), (x == 1).all(axis=1) & (y <= window).all(axis=1)
    faces = {"entry": facets[entry], "exit": facets[exit], "sides": facets[~entry & ~exit]}
    fine = refine_exit(replace(mesh, faces=faces), 3)
    covered = np.vstack(list(fine.faces.values()))
    assert sorted(np.sort(covered).tolist()) == sorted(np.sort(surface(fine)).tolist())
    assert (fine.points[fine.faces["entry"], 0] == 0).all()
    assert (fine.points[fine.faces["exit"], 0] == 1).all()


def test_two_levels_bring_the_vessel_near_the_spheres_exact_lag():
    r = 2 - np.geomspace(1e-9, 1, 20_000)[::-1]
    u = 2 / r - 1
    exact = np.trapezoid((1 - u) * (u + 1e3 * u / (1 + 100 * u)) * r**2, r) / 2
    mesh = import_mesh(MeshFile(file=VESSEL, unit=1, refine=2), ("",))
    assert len(mesh.points) < 7000
    assert flow_and_lag(mesh, a=1e3, b=100)[1] == pytest.approx(exact, rel=0.03)


def test_refining_beyond_a_containers_memory_is_refused(mesh, tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text(f"{(len(mesh.points) + 10) * memory.BYTES_PER_NODE}\n")
    monkeypatch.setattr(memory, "_cgroup_limit_files", lambda: [tmp_path / "memory.max"])
    with pytest.raises(CaseError, match=r"specimen\.refine.*fewer levels"):
        refine_exit(mesh, 4)
