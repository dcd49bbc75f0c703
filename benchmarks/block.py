"""Test B on a 3D block: two ranks against one, and a million unknowns against a tenth of that.

Both blocks have the cells through the thickness that the default tolerance needs. With --cubes
they have as many through as across, so the larger is finer in all three directions.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

SIZES = {False: ((108, 29, 29), (108, 95, 95)), True: ((45, 45, 45), (99, 99, 99))}


def solve(cells: tuple[int, int, int]) -> None:
    """Print the figures of one warm solve as JSON, from rank 0."""
    import dataclasses

    import permeation_fe as pf
    from permeation_fe.solver.parallel import is_root, launch_comm

    def block(cells: tuple[int, int, int]) -> pf.Case:
        case = pf.three_stage(K=1e6, N=1e-3, theta0=1e-4, eta=0.1)
        specimen = pf.Block(thickness=1.0, width=1.0, length=1.0, cells=cells)
        return dataclasses.replace(case, specimen=specimen)

    pf.simulate(block((108, 3, 3)))
    from petsc4py import PETSc

    PETSc.Log.begin()
    start = time.perf_counter()
    result = pf.simulate(block(cells))
    figures = {
        "unknowns": result.dofs,
        "ranks": result.ranks,
        "seconds": round(time.perf_counter() - start, 1),
        "GB": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9, 2),
        "steps": sum(stage.steps for stage in result.stages),
        "Newton": sum(stage.iterations for stage in result.stages),
        # An iteration of CG updates two vectors.
        "CG": PETSc.Log.Event("VecAXPY").getPerfInfo()["count"] // 2,
        "t_lag_3": round(result.stages[2].t_lag, 4),
    }
    if is_root(launch_comm()):
        print(json.dumps(figures))


def run(cells: tuple[int, int, int], ranks: int) -> dict[str, float]:
    mpiexec = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)] * (ranks > 1)
    command = [*mpiexec, sys.executable, __file__, "--one", *map(str, cells)]
    line = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    print(line, end="", flush=True)
    return json.loads(line)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cubes", action="store_true")
    parser.add_argument("--one", type=int, nargs=3, help="solve just this block")
    options = parser.parse_args()
    if options.one:
        solve(tuple(options.one))
        sys.exit()
    small, large = SIZES[options.cubes]
    one, two, million = run(small, 1), run(small, 2), run(large, 1)
    gain, growth = one["seconds"] / two["seconds"], million["seconds"] / one["seconds"]
    print(f"Two ranks are {gain:.2f} times as fast as one (target: 1.5)")
    print(f"Ten times the unknowns take {growth:.1f} times as long (target: 20)")
    print(f"They need {million['GB']} GB (target: 2.5)")
    sys.exit(gain < 1.5 or growth > 20 or million["GB"] > 2.5)
