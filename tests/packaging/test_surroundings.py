"""The command beside a DOLFINx that will not do, with no activation, and under Slurm."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

TINY = "[three_stage]\ntheta0 = 1e-6\neta = 0.1\n"
DISC = '[specimen]\nshape = "disc"\nradius = 2\nentry_radius = 1\nexit_radius = 1\n'
MPIEXEC = [Path(sys.executable).with_name("mpiexec"), "-n", "2"]
NO_MPI = "sys.modules['mpi4py'] = sys.modules['dolfinx'] = None"
LOAD = "import permeation_fe.solver.petsc, dolfinx; from petsc4py import PETSc"
# What the message must name, and a line that spoils the installed libraries in that way.
FAULTS = {
    "version 0.9.0": f"{LOAD}; dolfinx.__version__ = '0.9.0'",
    "version 0.12.0.dev0": f"{LOAD}; dolfinx.__version__ = '0.12.0.dev0'",
    "complex128": f"{LOAD}; import numpy; PETSc.ScalarType = numpy.complex128",
    "petsc4py.PETSc": "sys.modules['petsc4py.PETSc'] = None",
}


@pytest.fixture
def command(tmp_path):
    """Run the command, with a line of Python that each of its processes runs first."""
    (tmp_path / "plate.toml").write_text(TINY)
    (tmp_path / "disc.toml").write_text(DISC + TINY)

    def run(words, first="", launcher=(), **variables):
        (tmp_path / "sitecustomize.py").write_text(f"import sys; {first}")
        path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
        return subprocess.run(
            [*launcher, sys.executable, "-m", "permeation_fe", *words.split()],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": path} | variables,
            capture_output=True,
            text=True,
            timeout=600,
        )

    return run


def solved_on(folder):
    summary = json.loads((folder / "plate-results/summary.json").read_text())
    assert summary["stages"][0]["integral_lag"] == pytest.approx(1 / 6, rel=1e-3)
    return summary["engine"], summary["ranks"]


@pytest.mark.parametrize("found", FAULTS)
def test_auto_passes_over_a_dolfinx_that_will_not_do_and_says_why(found, command, tmp_path):
    done = command("run plate.toml --no-plots", FAULTS[found])
    assert found in done.stderr and "so the compiled engine is used" in done.stderr
    assert solved_on(tmp_path) == ("compiled", 1)


@pytest.mark.parametrize("words", ["run plate.toml --engine petsc", "run disc.toml"])
def test_what_needs_dolfinx_is_refused_with_what_was_found(words, command):
    done = command(words, FAULTS["version 0.9.0"])
    assert done.returncode == 2
    assert "version 0.9.0, where 0.10 or 0.11" in done.stderr and "make install" in done.stderr


def test_the_doctor_fails_a_dolfinx_of_another_version(command):
    done = command("doctor", FAULTS["version 0.9.0"])
    assert done.returncode == 1
    assert "FAILED   dolfinx           DOLFINx is version 0.9.0" in done.stdout


@pytest.mark.parametrize("launcher", [(), MPIEXEC], ids=["one rank", "two ranks"])
def test_a_missing_c_compiler_is_named_once(launcher, command, tmp_path):
    empty_cache = {"XDG_CACHE_HOME": str(tmp_path)}
    done = command("run plate.toml", launcher=launcher, CC="no-such-cc", **empty_cache)
    assert done.returncode == 2
    assert done.stderr.count("needs a working C compiler") == 1 and "Traceback" not in done.stderr


def test_two_ranks_compile_their_forms_without_activation(command, tmp_path):
    # Conda brings a compiler of its own. Any other install has the system's.
    path = str(tmp_path) if Path(sys.base_prefix, "conda-meta").exists() else os.defpath
    bare = {"PATH": path, "XDG_CACHE_HOME": str(tmp_path)}
    done = command("run plate.toml --no-plots", launcher=MPIEXEC, **bare)
    assert done.returncode == 0, done.stderr
    assert solved_on(tmp_path) == ("petsc", 2)


@pytest.mark.parametrize(
    ("first", "tasks", "engine"),
    [(NO_MPI, "1", "compiled"), (NO_MPI, "", "compiled"), ("", "1", "petsc")],
)
def test_one_task_under_slurm_runs_alone(first, tasks, engine, command, tmp_path):
    slurm = {"PMIX_RANK": "0", "SLURM_STEP_NUM_TASKS": tasks, "SLURM_NTASKS": tasks and "8"}
    done = command("run plate.toml --no-plots", first, **slurm)
    assert done.returncode == 0, done.stderr
    assert solved_on(tmp_path) == (engine, 1)


def test_several_tasks_without_mpi4py_are_refused(command):
    done = command("run plate.toml", NO_MPI, PMIX_RANK="0", SLURM_STEP_NUM_TASKS="2")
    assert done.returncode == 2
    assert "several ranks, but mpi4py does not load" in done.stderr
