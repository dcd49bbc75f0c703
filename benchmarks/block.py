"""Test B in 3D: two ranks against one, a million unknowns against a tenth of that, and memory.

The unstructured tetrahedra are made by Gmsh, which must be on the PATH.
"""

import argparse
import dataclasses
import json
import logging
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

os.environ.setdefault("OMP_NUM_THREADS", "1")

SMALL, LARGE = "46x45x45", "99x99x99"
ROUNDS = 3  # of which the quickest counts, since a shared machine slows some by half
CUBE = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; MeshSize{:} = 0.02;\n'


def case_on(mesh: str):
    """`mesh` is a block's cells, or a file."""
    import permeation_fe as pf

    if mesh.endswith(".xdmf"):
        faces = {"entry": pf.Plane(x=0.0), "exit": pf.Plane(x=1.0)}
        specimen = pf.MeshFile(file=Path(mesh), unit=1.0, **faces)
    else:
        cells = tuple(map(int, mesh.split("x")))
        specimen = pf.Block(thickness=1.0, width=1.0, length=1.0, cells=cells)
    case = pf.three_stage(K=1e6, N=1e-3, theta0=1e-4, eta=0.1)
    return dataclasses.replace(case, specimen=specimen)


def solve(mesh: str, brief: bool) -> None:
    """Print the figures of one warm solve as JSON, from rank 0."""
    from mpi4py import MPI

    import permeation_fe as pf
    from permeation_fe.solver.petsc.modified_cholesky import ModifiedCholesky

    logging.disable()  # the meshes are coarse for this trap, as each run would say
    case = case_on(mesh)
    if brief:
        first = dataclasses.replace(case.stages[0], duration=1e-6)
        case = dataclasses.replace(case, stages=(first,))
    else:
        pf.simulate(case_on("8x8x8"))
    products, iterations = ModifiedCholesky.products, 0

    def counted(cholesky):
        nonlocal iterations
        iterations += 1
        return products(cholesky)

    start = time.perf_counter()
    with mock.patch.object(ModifiedCholesky, "products", counted):
        result = pf.simulate(case, tolerance=0.1 if brief else 1e-3)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    figures = {
        "unknowns": result.dofs,
        "seconds": round(time.perf_counter() - start, 1),
        "GB": MPI.COMM_WORLD.gather(round(peak, 2)),
        "steps": sum(stage.steps for stage in result.stages),
        "Newton": sum(stage.iterations for stage in result.stages),
        "CG": iterations,
        "t_lag": result.stages[-1].t_lag,
    }
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(figures))


def run(mesh: str, *options: str, ranks: int = 1, copies: int = 1) -> dict:
    """The figures of the slowest of some copies that run at once."""
    mpiexec = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)] * (ranks > 1)
    command = [*mpiexec, sys.executable, __file__, "--one", mesh, *options]
    jobs = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(copies)]
    figures = max((json.loads(job.communicate()[0]) for job in jobs), key=lambda f: f["seconds"])
    print(f"  {Path(mesh).name}, {copies} x {ranks} ranks: {figures}", flush=True)
    return figures


def tetrahedra(folder: Path) -> str:
    import meshio

    (folder / "cube.geo").write_text(CUBE)
    subprocess.run(["gmsh", "-3", "-v", "0", "cube.geo"], cwd=folder, check=True)
    mesh = meshio.gmsh.read(folder / "cube.msh")
    meshio.Mesh(mesh.points, {"tetra": mesh.cells_dict["tetra"]}).write(folder / "cube.xdmf")
    return str(folder / "cube.xdmf")


def meets(name: str, value: float, least: float = 0, most: float = float("inf")) -> bool:
    print(f"{name}: {value:.2f} (target: {least or most})", flush=True)
    return least <= value <= most


def quickest(runs) -> dict:
    return min(runs, key=lambda figures: figures["seconds"])


def two_ranks(mesh: str) -> bool:
    rounds = [(run(mesh), run(mesh, ranks=2), run(mesh, copies=2)) for _ in range(ROUNDS)]
    one, two, both = map(quickest, zip(*rounds, strict=True))
    print(f"The ceiling, by two runs at once: {2 * one['seconds'] / both['seconds']:.2f}")
    quick = meets("The gain of two ranks", one["seconds"] / two["seconds"], least=1.5)
    return meets("Their CG iterations", two["CG"] / one["CG"], most=1.2) and quick


def growth() -> bool:
    small, large = quickest(run(SMALL) for _ in range(ROUNDS)), run(LARGE)
    quick = meets("Ten times the unknowns, in time", large["seconds"] / small["seconds"], most=13)
    return meets("Their memory in GB", large["GB"][0], most=1.7) and quick


def four_ranks(mesh: str) -> bool:
    """Memory peaks while a run is set up, so a few steps are enough."""
    peaks = run(mesh, "--brief", ranks=4)["GB"]
    return meets("The highest peak over the lowest", max(peaks) / min(peaks), most=1.3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--one", metavar="MESH", help=f"solve just this, such as {SMALL}")
    parser.add_argument("--brief", action="store_true", help="with --one, take only a few steps")
    options = parser.parse_args()
    if options.one:
        solve(options.one, options.brief)
        sys.exit()
    with tempfile.TemporaryDirectory() as folder:
        cube = tetrahedra(Path(folder))
        met = [two_ranks(SMALL), two_ranks(cube), growth(), four_ranks(LARGE), four_ranks(cube)]
    sys.exit(not all(met))
