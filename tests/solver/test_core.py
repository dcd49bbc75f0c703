"""What the core can do beyond the keys of a case: more faces, heating, stress and profiles."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from scipy import constants, integrate, optimize

import permeation_fe as pf
from permeation_fe.physics.faces import ENTRY, EXIT, Conditions, FaceLaw
from permeation_fe.physics.scaling import scale
from permeation_fe.results.assemble import build_result, summarise
from permeation_fe.solver.problem import Method, build_mesh, discretise
from permeation_fe.solver.run import Run
from permeation_fe.solver.stepping.log import outflow_column

R, T0, L, SITES = constants.R, 300.0, 1e-3, 8.46e28
FULL, EMPTY = pf.Face(concentration=1.0), pf.Face(concentration=0.0)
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


def ramped(case, to, **more):
    """The case's model, with its first stage heated evenly to a temperature in K."""
    model = scale(case, 1e-3)
    first, *later = model.stages
    ramp = np.array([[0.0, first.duration], [1.0, to / T0]])
    return replace(model, stages=(first._replace(temperature=ramp, **more), *later))


def at(law, temperature):
    return law.prefactor * np.exp(-law.energy / (R * temperature))


@both_engines
def test_a_heated_plate_follows_ficks_curve_in_the_integral_of_its_diffusivity(engine):
    D, S = pf.Arrhenius(1e-5, 2e4), pf.Arrhenius(2.0, 1e4)
    stages = pf.Stage(entry=FULL, duration=50.0), pf.Stage(entry=pf.Face(concentration=2.0))
    case = plate(pf.Material(diffusivity=D, solubility=S), *stages)
    _, result = solve(case, ramped(case, 450.0), engine)

    time = np.linspace(0, 50, 2001)
    diffusivity = at(D, T0 + 3 * time)
    exact = (
        diffusivity
        / L
        * pf.fick_flux(integrate.cumulative_trapezoid(diffusivity, time, initial=0) / L**2)
    )
    assert np.interp(time, result.time, result.exit_flux) == pytest.approx(
        exact, abs=1e-3 * exact.max()
    )
    assert result.stages[0].t_63 is None
    assert result.stages[1].final_flux == pytest.approx(2 * at(D, 450.0) / L, rel=1e-3)
    assert [profile.concentration[0] for profile in result.profiles] == pytest.approx([1, 2])
    assert result.max_concentration == pytest.approx(2)


@both_engines
def test_a_gas_keeps_sieverts_law_in_each_layer_as_the_temperature_rises(engine):
    laws = {"steel": pf.Arrhenius(2.0, 2e4), "coat": pf.Arrhenius(0.01, 5e3)}
    case = pf.Case(
        specimen=pf.Plate(layers=tuple(pf.Layer(material=name, thickness=L) for name in laws)),
        materials={name: pf.Material(diffusivity=1e-8, solubility=S) for name, S in laws.items()},
        stages=(pf.Stage(entry=pf.Face(pressure=1e4), duration=1e7),),
        temperature=T0,
    )
    _, result = solve(case, ramped(case, 500.0), engine)
    resistance = sum(L / (1e-8 * at(S, 500.0)) for S in laws.values())
    assert result.stages[0].final_flux == pytest.approx(100 / resistance, rel=1e-3)


@both_engines
def test_a_trap_that_never_retraps_peaks_where_kissinger_says(engine):
    release, rate = pf.Arrhenius(1e10, 1e5), 1.0
    trap = pf.Trap(N=1e-6, trapping_rate=pf.Arrhenius(1e-3, 0.0), release_rate=release)
    material = pf.Material(diffusivity=1e-5, lattice_density=SITES, traps=(trap,))
    case = plate(material, pf.Stage(entry=EMPTY, duration=400.0), initial=pf.Initial(theta=1e-3))
    _, result = solve(case, ramped(case, T0 + 400 * rate, watched=(ENTRY, EXIT)), engine)

    rate_of_release = result.exit_flux - result.entry_flux
    top = np.where(result.time > 50, rate_of_release, 0).argmax()  # after the lattice's own burst
    a, b, _ = np.polyfit(result.time[top - 1 : top + 2], rate_of_release[top - 1 : top + 2], 2)
    peak = T0 + rate * -b / (2 * a)
    exact = optimize.brentq(lambda T: release.energy * rate / (R * T * T) - at(release, T), T0, 900)
    assert peak == pytest.approx(exact, rel=1e-3)
    assert result.inventory[-1] < 1e-6 * result.trap_inventory["trap 1"][0]


@both_engines
def test_a_slowly_heated_trap_in_equilibrium_follows_its_binding_energy(engine):
    trap = pf.Trap(binding_energy=4e4, N=1e-5)
    material = pf.Material(diffusivity=1e-6, lattice_density=SITES, traps=(trap,))
    held = pf.Face(theta=1e-5)
    case = plate(material, pf.Stage(entry=held, exit=held, duration=1e6))
    _, result = solve(case, ramped(case, 420.0), engine)
    depth = 1e-5 * math.exp(4e4 / (R * 420.0))
    assert result.profiles[0].occupancy["trap 1"] == pytest.approx(depth / (1 + depth), rel=1e-3)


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


@both_engines
def test_shallow_traps_that_thicken_with_depth_add_their_first_moment_to_the_lag(engine):
    case = pf.three_stage(K=1e4, N=1e-3, theta0=1e-10, eta=0.1)
    model = replace(scale(case, 1e-3), trap_profiles={"trap 1": lambda points: points[:, 0] ** 2})
    stage = solve(case, model, engine)[1].stages[0]
    assert stage.integral_lag == pytest.approx(1 / 6 + 10 / 20, rel=1e-3)  # 10 x^2 x (1 - x)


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
