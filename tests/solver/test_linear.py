"""The linear solver, and Newton's method on meshes whose stiffness has positive entries."""

from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
from sample_meshes import box, write
from scipy.spatial import Delaunay

import permeation_fe as pf

PARTS = Path(__file__).parents[1] / "cases" / "parts"
TEST_B = pf.three_stage(K=1e6, N=1e-3, theta0=1e-4, eta=0.1)


@pytest.mark.parametrize("options", [{}, {"ksp_type": "gmres"}], ids=["fused", "PETSc's"])
def test_a_krylov_method_gives_the_answer_of_a_direct_solver(options):
    disc = pf.Disc(thickness=1.0, radius=2.0, entry_radius=1.0, exit_radius=1.5)
    case = replace(TEST_B, specimen=disc, stages=TEST_B.stages[:1])
    direct, ours = (
        pf.simulate(case, tolerance=3e-3, petsc_options=each)
        for each in ({"pc_type": "lu"}, options)
    )
    assert ours.dofs > 3000  # below which it would solve directly too
    for name in "steady_flux", "t_lag", "integral_lag":
        wanted = getattr(direct.stages[0], name)
        assert getattr(ours.stages[0], name) == pytest.approx(wanted, rel=3e-4), name


def test_thin_twisted_hexahedra_converge(tmp_path):
    """A boundary layer in a block, whose nodes are moved sideways in the plane of the faces."""
    points, groups = box("hexahedron", 12)
    x, y, z = points.T
    sway = 0.1 * np.sin(np.pi * y) * np.sin(np.pi * z) * (1 + x)
    points = np.column_stack([np.sin(np.pi / 2 * x), 8 * (y + sway), 8 * z])
    write(tmp_path / "block.msh", points, groups)
    block = pf.MeshFile(file=tmp_path / "block.msh", unit=1.0)
    result = pf.simulate(replace(TEST_B, specimen=block, stages=TEST_B.stages[:1]), tolerance=1e-2)
    assert result.stages[0].steady_flux == pytest.approx(1, rel=1e-6)
    assert result.mass_balance_error < 1e-4


@pytest.mark.parametrize("name", ["wedges", "pyramids", "no_groups", "xdmf_pair", "leaking_rim"])
def test_a_deep_trap_stays_in_range_and_loses_no_hydrogen_on_any_mesh(name):
    case = pf.load_case(PARTS / f"{name}.toml")
    material = replace(case.material, traps=TEST_B.material.traps, lattice_density=8.46e28)
    stages = tuple(replace(stage, on=case.stages[0].on) for stage in TEST_B.stages)
    result = pf.simulate(replace(case, material=material, stages=stages))
    assert result.min_trap_occupancy >= 0
    assert result.max_trap_occupancy == pytest.approx(100 / 101)  # as at the entry
    assert result.mass_balance_error < 1e-4


def test_fast_recombination_on_thin_tetrahedra_finds_the_steady_state_of_a_direct_solver(tmp_path):
    points, groups = box("tetra", 8)
    sway = np.tile(np.random.default_rng(0).uniform(-0.04, 0.04, (81, 2)), (9, 1))
    points[:, 1:] = 2 * (points[:, 1:] + sway * (points[:, 1:] % 1 > 0))
    points[:, 0] = 1 - (1 - points[:, 0]) ** 3
    write(tmp_path / "block.msh", points, groups)
    entry, sides = pf.Face(flux=1e-3, recombination=100.0), pf.Face(concentration=0.1)
    case = pf.Case(
        specimen=pf.MeshFile(file=tmp_path / "block.msh", unit=1.0, refine=2),
        material=pf.Material(diffusivity=1.0),
        stages=(pf.Stage(entry=entry, exit=pf.Face(), faces=sides, duration=1e-5),),
    )
    direct, ours = (
        pf.simulate(case, tolerance=0.1, petsc_options=each).stages[0].steady_flows
        for each in ({"pc_type": "lu"}, {})
    )
    assert ours == pytest.approx(direct)


def test_slivers_that_overshoot_the_entry_draw_a_warning(tmp_path):
    random = np.random.default_rng(0)
    points = random.random((400, 3))
    points[np.arange(200), random.integers(0, 3, 200)] = random.integers(0, 2, 200)
    points = np.vstack([points, box("tetra", 2)[0]])
    cells = Delaunay(points).simplices
    cells = cells[abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])) > 1e-12]
    meshio.Mesh(points, [("tetra", cells)]).write(tmp_path / "cloud.vtu")
    faces = {"entry": pf.Plane(x=0), "exit": pf.Plane(x=1)}
    cloud = pf.MeshFile(file=tmp_path / "cloud.vtu", unit=1.0, **faces)
    case = pf.three_stage(K=1e9, N=1e-4, theta0=1e-5, eta=0.1)
    result = pf.simulate(replace(case, specimen=cloud, stages=case.stages[:1]), tolerance=0.01)
    excess = f"{100 * (result.max_concentration - 1):.2g} % above any that the faces allow"
    assert excess in " ".join(result.warnings)
