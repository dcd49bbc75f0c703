"""Errors against exact solutions as the mesh or the step is halved."""

import dataclasses
import itertools
import math
from pathlib import Path

import numpy as np

import permeation_fe as pf
from permeation_fe.geometry.cells import as_simplices
from permeation_fe.geometry.mesh import Mesh
from permeation_fe.results.assemble import build_result, summarise
from permeation_fe.simulation.solve import solve
from permeation_fe.solver.meshes import build_mesh
from permeation_fe.solver.problem import Method

CHARGE = (pf.Stage(entry=pf.Face(theta=1e-4)),)


def solve_on(case, mesh=None, engine="petsc", tolerance=1e-5, steps=None):
    """A case on a given mesh, or one stage with given rows of time and order."""
    mesher = build_mesh if mesh is None else lambda *_: mesh
    prescription = None if steps is None else lambda *_: steps
    return build_result(
        summarise(solve(case, Method(engine, tolerance), (), mesher, prescription)), 0.0
    )


def plate(cells, traps=(), stages=CHARGE):
    specimen, material = pf.Plate(thickness=1.0, cells=cells), pf.Material(traps=traps)
    return pf.Case(specimen=specimen, material=material, stages=stages, dimensionless=True)


def fick_in_space(cells):
    t_lag = pf.simulate(plate(cells), engine="petsc", tolerance=1e-6).stages[0].t_lag
    return abs(t_lag / pf.fick_time(0.632) - 1)


def trap_in_space(cells):
    case = plate(cells, (pf.Trap(K=3e4, N=1e-3),))
    lag = pf.simulate(case, engine="petsc", tolerance=1e-6).stages[0].integral_lag
    return abs(lag / pf.integral_lag(3e4, 1e-3, 1e-4) - 1)


def in_time(count, order):
    """Fick's flux at t = 0.2, after steps that grow smoothly from the jump at t = 0."""
    number = np.arange(count + 1)
    steps = np.column_stack((0.2 * (number / count) ** (order - 1), np.clip(number - 1, 1, order)))
    case = plate(20_000, stages=(dataclasses.replace(CHARGE[0], duration=0.2),))
    flux = solve_on(case, tolerance=1e-7, steps=steps).stages[0].final_flux
    return abs(flux / pf.fick_flux(0.2) - 1)


def shell(cells, dimension, simplices):
    """A patch of a tube or a hollow sphere with radii 1 and 2, cut through its centre."""
    shape = (cells + 1,) * dimension
    radial, *sideways = np.indices(shape).reshape(dimension, -1) / cells
    directions = np.column_stack((np.ones_like(radial), *np.tan(0.6 * np.array(sideways))))
    points = directions * ((1 + radial) / np.linalg.norm(directions, axis=1))[:, None]

    def boxes(nodes):
        corners = itertools.product((slice(-1), slice(1, None)), repeat=nodes.ndim)
        return np.column_stack([nodes[corner[::-1]].ravel() for corner in corners])

    nodes = np.arange(len(points)).reshape(shape)
    mesh = Mesh(
        cell_type="quadrilateral" if dimension == 2 else "hexahedron",
        points=points,
        cells=boxes(nodes),
        regions=np.zeros(cells**dimension, np.int64),
        materials=("",),
        faces={"entry": boxes(nodes[0]), "exit": boxes(nodes[-1])},
    )
    return as_simplices(mesh) if simplices else mesh


def shell_case():
    specimen = pf.MeshFile(file=Path("made in memory"), unit=1.0)
    return pf.Case(specimen=specimen, material=pf.Material(), stages=CHARGE, dimensionless=True)


def shell_in_space(cells, dimension, simplices):
    """The integral lag of a hollow cylinder, or of a hollow sphere, which is that of a plate."""
    exact = 1 / 6 if dimension == 3 else (5 * math.log(2) - 3) / (4 * math.log(2))
    result = solve_on(shell_case(), shell(cells, dimension, simplices), tolerance=1e-4)
    return abs(result.stages[0].integral_lag / exact - 1)


# name: the error at a size, the sizes, and the order that theory gives
STUDIES = {
    "1D, no traps": (fick_in_space, (10, 20, 40), 2),
    "1D, one trap": (trap_in_space, (10, 20, 40), 2),
    "2D, triangles": (lambda n: shell_in_space(n, 2, True), (4, 8, 16), 2),
    "2D, quadrilaterals": (lambda n: shell_in_space(n, 2, False), (4, 8, 16), 2),
    "3D, tetrahedra": (lambda n: shell_in_space(n, 3, True), (3, 6, 12), 2),
    "3D, hexahedra": (lambda n: shell_in_space(n, 3, False), (3, 6, 12), 2),
    "time, BDF2": (lambda n: in_time(n, 2), (40, 80, 160), 2),
    "time, BDF3": (lambda n: in_time(n, 3), (80, 160, 320), 3),
}


def orders():
    """Each study's name, its numbers of cells across or of steps, and its errors."""
    return [(name, sizes, list(map(error, sizes))) for name, (error, sizes, _) in STUDIES.items()]
