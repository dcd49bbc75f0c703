"""Hydrostatic stress, which multiplies the solubility by exp(V_H sigma_h / RT)."""

import math
from dataclasses import replace

import meshio
import numpy as np
import pytest
from sample_meshes import box
from scipy import constants, integrate

import permeation_fe as pf
from permeation_fe.errors import Interrupted

T0, L, D, SITES, V_H = 300.0, 1e-3, 1e-8, 8.46e28, 2e-6
IRON = pf.Material(diffusivity=D, lattice_density=SITES, partial_molar_volume=V_H)
FULL, SEALED = pf.Face(concentration=1.0), pf.Face()
BENT = pf.DepthProfile([(0.0, 1.5e9), (L, -1.5e9)])
both_engines = pytest.mark.parametrize("engine", ["compiled", "petsc"])


def factor(stress, volume=V_H, temperature=T0):
    return np.exp(volume * stress / (constants.R * temperature))


def bending(depth):
    return 1.5e9 * (1 - 2 * depth / L)


def loaded(stress, *stages, **more):
    given = {"specimen": pf.Plate(thickness=L), "material": IRON, "temperature": T0} | more
    return pf.Case(stages=stages, load=pf.Load(hydrostatic_stress=stress), **given)


@both_engines
def test_a_bent_plate_fills_its_lattice_and_its_traps_where_it_is_stretched(engine):
    material = replace(IRON, traps=(pf.Trap(K=1e5, N=1e-5),))
    case = loaded(BENT, pf.Stage(entry=pf.Face(theta=1e-5), exit=SEALED), material=material)
    result = pf.simulate(case, engine=engine)
    (profile,), level = result.profiles, 1e-5 * IRON.lattice_sites
    exact = factor(bending(profile.position))
    assert profile.concentration == pytest.approx(level * exact, rel=1e-3)
    assert profile.occupancy["trap 1"] == pytest.approx(exact / (1 + exact), rel=1e-3)
    assert result.max_concentration == pytest.approx(level * exact[0])
    assert result.max_concentration_at == (0.0,)
    assert "highest" in str(result)


@pytest.mark.parametrize(
    "points",
    [
        [(0, 8e9), (L, -8e9)],
        [(0.3 * L, 0.0), (0.31 * L, -6e9), (0.32 * L, 0.0)],
        [(0.5 * L, 3e9), (0.5 * L, -3e9)],
    ],
    ids=["steep", "a thin barrier", "a jump"],
)
def test_the_steady_flux_is_that_of_resistances_in_series(points):
    depths, stresses = np.array(points).T
    x = np.linspace(0, L, 400_001)
    resistance = integrate.trapezoid(1 / factor(np.interp(x, depths, stresses)), x) / D
    result = pf.simulate(loaded(pf.DepthProfile(points), pf.Stage(entry=FULL)), engine="compiled")
    assert result.stages[0].final_flux == pytest.approx(1 / resistance, rel=1e-3)


@both_engines
def test_each_layer_answers_to_the_stress_by_its_own_molar_volume(engine):
    layers = tuple(pf.Layer(material=name, thickness=L / 2) for name in "ab")
    materials = {"a": IRON, "b": replace(IRON, partial_molar_volume=0.5e-6)}
    more = {"specimen": pf.Plate(layers=layers), "material": None, "materials": materials}
    result = pf.simulate(loaded(2e9, pf.Stage(entry=FULL), **more), engine=engine)
    a, b, (profile,) = factor(2e9), factor(2e9, 0.5e-6), result.profiles
    assert result.stages[0].steady_flux == pytest.approx(2 * D / L / (1 / a + 1 / b), rel=1e-9)
    (joint,) = np.flatnonzero(np.diff(profile.position) == 0)
    assert profile.concentration[joint] / profile.concentration[joint + 1] == pytest.approx(a / b)


def test_a_load_moves_the_hydrogen_of_a_sealed_plate_and_less_so_when_it_is_hot():
    closed = pf.Stage(entry=SEALED, exit=SEALED)
    stages = closed, replace(closed, temperature=2 * T0)
    result = pf.simulate(loaded(BENT, *stages, initial=pf.Initial(concentration=1.0)))
    assert result.inventory == pytest.approx(L, rel=1e-6)
    for profile, temperature in zip(result.profiles, (T0, 2 * T0), strict=True):
        top = math.log(factor(1.5e9, temperature=temperature))
        exact = factor(bending(profile.position), temperature=temperature) * top / math.sinh(top)
        assert profile.concentration == pytest.approx(exact, rel=1e-3)


def test_the_depths_of_a_sphere_count_from_its_surface():
    case = loaded(BENT, pf.Stage(faces=FULL), specimen=pf.Sphere(radius=L))
    (profile,) = pf.simulate(case, engine="compiled").profiles
    assert profile.concentration == pytest.approx(factor(bending(profile.position)), rel=1e-3)


def test_a_closed_volume_behind_a_stretched_sheet_comes_to_the_pressure_in_front():
    stage = pf.Stage(entry=pf.Face(pressure=1e4), exit=pf.Face(volume=1e-9), duration=3e4)
    more = {
        "specimen": pf.Plate(thickness=L, area=1e-4),
        "material": replace(IRON, solubility=0.01),
    }
    result = pf.simulate(loaded(1e9, stage, **more), engine="compiled")
    assert result.exit_pressure[-1] == pytest.approx(1e4, rel=1e-3)


@pytest.fixture(scope="module")
def holed_plate(tmp_path_factory):
    """A quarter of a plate round a hole of 1 mm, under 600 MPa along x, with Kirsch's stress."""
    points, groups = box("quad", 24)
    r, angle = 5 ** points[:, 0], np.pi / 2 * points[:, 1]
    points = np.c_[r * np.cos(angle), r * np.sin(angle), 0 * r]
    cells = np.vstack([groups["base"][1], groups["weld"][1]])
    middles = points[cells].mean(axis=1)
    data = {"hole": 1 * (r == 1), "edge": 1 * (r == 5), "at_points": kirsch(points)}
    path = tmp_path_factory.mktemp("kirsch") / "plate.vtu"
    meshio.Mesh(points, [("quad", cells)], data, {"in_cells": [kirsch(middles)]}).write(path)
    return pf.MeshFile(file=path, unit=1e-3, entry="edge", exit="hole")


def kirsch(points):
    """The hydrostatic stress in MPa, in plane stress, at points in radii of the hole."""
    x, y = points[:, 0], points[:, 1]
    return 600 * (1 - 2 * (x * x - y * y) / (x * x + y * y) ** 2) / 3


@pytest.mark.parametrize("field", ["at_points", "in_cells"])
def test_round_a_hole_the_equilibrium_follows_kirschs_stress(field, holed_plate):
    stress = pf.StressField(field=field, unit=1e6)
    result = pf.simulate(loaded(stress, pf.Stage(entry=FULL, exit=SEALED), specimen=holed_plate))
    (section,) = result.sections
    assert section.concentration == pytest.approx(
        factor(1e6 * kirsch(section.points / L)), rel=1e-2
    )
    assert result.max_concentration == pytest.approx(factor(600e6), rel=1e-2)
    assert result.max_concentration_at == pytest.approx((0, L), abs=1e-9)


def test_a_loaded_run_goes_on_from_a_checkpoint_and_its_result_opens_again(holed_plate, tmp_path):
    stages = pf.Stage(entry=FULL, exit=SEALED), pf.Stage(faces=pf.Face(concentration=0.0))
    case = loaded(pf.StressField(field="at_points", unit=1e6), *stages, specimen=holed_plate)

    def stop(stage, *_):
        if stage == 2:
            raise Interrupted("Stop.")

    with pytest.raises(KeyboardInterrupt):
        pf.simulate(case, checkpoint=tmp_path / "state", progress=stop)
    pf.simulate(case, checkpoint=tmp_path / "state", resume=True).save(tmp_path / "out")
    result = pf.load_result(tmp_path / "out")
    assert result.max_concentration_at == pytest.approx((0, L), abs=1e-9)
    assert result.stages[1].released == pytest.approx(-result.stages[0].released, rel=1e-3)
    surface = result.surface
    assert (surface.stage, surface.face_names) == (1, ("entry", "exit", "rest"))
    assert surface.stress == pytest.approx(1e6 * kirsch(surface.points / L), abs=1)
    assert surface.concentration == pytest.approx(factor(surface.stress), rel=1e-3)
    assert list(result.flows) == ["entry", "exit", "rest"]


def test_a_stress_in_the_wrong_unit_is_said_to_be(holed_plate):
    stage = pf.Stage(entry=FULL, duration=1.0)
    with pytest.raises(pf.CaseError, match=r"5e\+05 MPa.*thousandfold.*wrong unit"):
        pf.simulate(loaded(-500e9, stage))
    with pytest.raises(pf.CaseError, match="wrong unit"):
        pf.simulate(
            loaded(pf.StressField(field="at_points", unit=1e9), stage, specimen=holed_plate)
        )
    slight = loaded(pf.StressField(field="at_points", unit=1.0), stage, specimen=holed_plate)
    assert "at most 600 Pa" in " ".join(pf.simulate(slight).warnings)
