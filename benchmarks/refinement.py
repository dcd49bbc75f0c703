"""The unknowns that refine = "auto" needs for an error, against those of halving every cell.

The case is test B on meshes that are far too coarse, and the error is that of stage 3's t_lag.
"""

import dataclasses
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import permeation_fe as pf
from permeation_fe.geometry.bisection import edges_to_halve, halve_edges
from permeation_fe.results.lags import stage_results
from permeation_fe.simulation.solve import solve
from permeation_fe.solver.meshes import build_mesh
from permeation_fe.solver.problem import Method

PARTS = Path(__file__).parents[1] / "tests" / "cases" / "parts"
T_LAG = 159.32  # the plate's, from the reference table
ERRORS = {"coarse_2d": 0.003, "coarse_3d": 0.01}


def uniform(case: pf.Case) -> Iterator[tuple[int, float]]:
    def mesher(*arguments):
        mesh = build_mesh(*arguments)
        for _ in range(levels):
            mesh = halve_edges(mesh, edges_to_halve(mesh, mesh.cells))
        return mesh

    for levels in range(10):  # noqa: B007
        run = solve(case, Method("petsc", 1e-3), mesher=mesher)
        yield run.engine.dofs, list(stage_results(run))[2].t_lag


def adaptive(case: pf.Case) -> Iterator[tuple[int, float]]:
    for level in range(10):
        specimen = dataclasses.replace(case.specimen, max_nodes=100 * 2**level)
        result = pf.simulate(dataclasses.replace(case, specimen=specimen))
        yield result.dofs, result.stages[2].t_lag


def unknowns_for(error: float, runs: Iterator[tuple[int, float]]) -> float:
    """Between the last run that misses the error and the first that meets it."""
    found = []
    for dofs, t_lag in runs:
        found.append((abs(t_lag / T_LAG - 1), dofs))
        print(f"  {dofs:7,} unknowns, {100 * found[-1][0]:.2f} % off", flush=True)
        if found[-1][0] <= error:
            return float(np.exp(np.interp(np.log(error), *np.log(found[:-3:-1]).T)))
    raise SystemExit("The error was never met.")


if __name__ == "__main__":
    shares = []
    for name, error in ERRORS.items():
        case = pf.load_case(PARTS / f"{name}.toml")
        few, many = (unknowns_for(error, way(case)) for way in (adaptive, uniform))
        shares.append(few / many)
        print(f"{name}, {error:.1%}: {few:,.0f} for {many:,.0f}, or {few / many:.2f} (target: 0.2)")
    sys.exit(max(shares) > 0.2)
