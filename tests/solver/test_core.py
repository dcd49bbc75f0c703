"""What the core can do beyond the keys of a case: a face of its own, and stress."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import permeation_fe as pf
from permeation_fe.physics.faces import Conditions, FaceLaw
from permeation_fe.physics.scaling import scale
from permeation_fe.results.assemble import build_result, summarise
from permeation_fe.solver.problem import Method, build_mesh, discretise
from permeation_fe.solver.run import Run
from permeation_fe.solver.stepping.log import outflow_column

T0, L, SITES = 300.0, 1e-3, 8.46e28
FULL = pf.Face(concentration=1.0)
both_engines = pytest.mark.parametrize("engine", ["compiled", "petsc"])


def plate(material, *stages, cells=100, **more):
    specimen = pf.Plate(thickness=L, cells=cells)
    return pf.Case(specimen=specimen, material=material, stages=stages, temperature=T0, **more)


def solve(case, model, engine, mesher=build_mesh):
    problem = discretise(case, model, Method(engine, 1e-3), mesher)
    with closing(problem.engine):
        run = Run(problem)
        run.solve()
    result = build_result(summarise(run), 0.0)
    assert result.mass_balance_error < 1e-4
    return run, result


@both_engines
def test_a_uniform_stress_multiplies_the_flux_and_leaves_the_lag(engine):
    case = plate(pf.Material(diffusivity=1e-8), pf.Stage(entry=FULL))
    model = replace(scale(case, 1e-3), stress=lambda points: np.full(len(points), 0.7))
    (stage,) = solve(case, model, engine)[1].stages
    assert stage.final_flux == pytest.approx(math.exp(0.7) * 1e-8 / L, rel=1e-3)
    assert stage.t_63 == pytest.approx(pf.fick_time(0.632) * L**2 / 1e-8, rel=1e-3)


@both_engines
def test_a_bent_plate_fills_its_lattice_and_its_traps_where_it_is_stretched(engine):
    trap = pf.Trap(K=1e5, N=1e-5)
    material = pf.Material(diffusivity=1e-8, lattice_density=SITES, traps=(trap,))
    case = plate(material, pf.Stage(entry=pf.Face(theta=1e-5), exit=pf.Face()))
    model = replace(scale(case, 1e-3), stress=lambda points: 2 * points[:, 0] - 1)
    (profile,) = solve(case, model, engine)[1].profiles
    factor = np.exp(2 * profile.position / L - 1)
    assert profile.concentration == pytest.approx(1e-5 * material.lattice_sites * factor, rel=1e-3)
    assert profile.occupancy["trap 1"] == pytest.approx(factor / (1 + factor), rel=1e-3)


def test_a_third_face_has_a_condition_and_a_flow_of_its_own():
    """A thin fin, one side of which lets hydrogen go: u'' = m^2 u."""
    width, m = 0.002, 2.0
    block = pf.Block(thickness=1.0, width=width, length=1.0, cells=(100, 1, 1))
    stages = (pf.Stage(entry=pf.Face(theta=1e-4)),)
    case = pf.Case(specimen=block, material=pf.Material(), stages=stages, dimensionless=True)
    model = scale(case, 1e-3)
    laws = Conditions((*model.stages[0].conditions, FaceLaw((0.0,), transfer=m * m * width)))
    stage = model.stages[0]._replace(conditions=laws)
    model = replace(model, faces=(*model.faces, "side"), stages=(stage,))

    def with_side(*arguments):
        mesh = build_mesh(*arguments)
        facets = mesh.cells[mesh.points[mesh.cells, 1] == 0].reshape(-1, 4)
        return replace(mesh, faces={**mesh.faces, "side": facets})

    run, result = solve(case, model, "petsc", with_side)
    outflows = [run.records[0].log[-1, outflow_column(face)] / width for face in range(3)]
    entering, leaving = m / math.tanh(m), m / math.sinh(m)
    assert outflows == pytest.approx([-entering, leaving, entering - leaving], rel=1e-3)
    lag = (1 / math.tanh(m) - 1 / m) / (2 * m)
    found = result.stages[0]
    assert (found.integral_lag, found.exact_integral_lag) == pytest.approx((lag, lag), rel=1e-3)
