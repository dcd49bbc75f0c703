"""Kernels do what their Python says, with our compiler and with numba's own."""

import os
import resource
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

from permeation_fe import jit

CASES = Path(__file__).parents[1] / "cases"


@jit.record
class Tally:
    seen: bool
    count: int
    total: float


@jit.by_reference
class Inner(NamedTuple):
    cube: np.ndarray
    tally: Tally


@jit.by_reference
class Outer(NamedTuple):
    marks: np.ndarray
    inner: Inner


def shuffle(outer, start, stop, step):
    """It has each kind of index and of range that kernels use."""
    cube, tally = outer.inner.cube, outer.inner.tally
    for i in range(start, stop, step):
        sheet, row = cube[i % 2], cube[i % 2, i % 3]
        tally.total += i * sheet[2, 1] + row[-1] + row[1:][0] + sheet.size + len(row)
        tally.seen, tally.count = True, tally.count + 1
        row[i % 4] = cube[1, i % 3, 3 - i % 4] / 2
        outer.marks[i % outer.marks.size] = i
    outer.marks[-1] += 1


@pytest.fixture(scope="module")
def compiled():
    return numba.njit(**jit.kernels._OPTIONS)(shuffle)


@pytest.mark.parametrize("span", [(0, 40, 1), (3, 3, 1), (5, 2, 1), (29, -4, -3), (1, 30, 7)])
def test_a_kernel_changes_a_group_of_arrays_as_python_does(compiled, span):
    ours, pythons = (
        Outer(np.zeros(5, np.int64), Inner(np.arange(24.0).reshape(2, 3, 4), Tally())) for _ in "ab"
    )
    compiled(ours, *span)
    shuffle(pythons, *span)
    assert np.array_equal(ours.marks, pythons.marks)
    assert np.array_equal(ours.inner.cube, pythons.inner.cube)
    assert bytes(ours.inner.tally) == bytes(pythons.inner.tally)


def test_numbas_own_compiler_finds_no_index_out_of_bounds_and_the_same_lags(tmp_path):
    program = (
        "import permeation_fe as pf\n"
        "case = pf.three_stage(K=1e6, N=1e-3, theta0=1e-4, eta=0.1)\n"
        "print(*(stage.t_lag for stage in pf.simulate(case, engine='compiled').stages[::2]))"
    )
    settings = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", program], env=settings, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert list(map(float, done.stdout.split())) == pytest.approx([4.8347, 1.5932], rel=1e-3)


def run_steel(folder, *options, before=None):
    """Its standard error, and the kernels that are then in the folder's own cache."""
    words = [sys.executable, "-X", "importtime", "-m", "permeation_fe", "run"]
    words += [CASES / "plate" / "steel.toml", "--engine", "compiled", *options]
    settings = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    done = subprocess.run(
        words, cwd=folder, env=settings, capture_output=True, text=True, preexec_fn=before
    )
    assert done.returncode == 0, done.stderr
    assert "The time lag is 170.1 s" in done.stdout
    return done.stderr, {file.name for file in folder.rglob("*.nbc")}


def test_a_cache_that_is_full_or_damaged_only_costs_a_compilation(tmp_path):
    def quota():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))  # the results are smaller

    assert run_steel(tmp_path, "--no-plots", before=quota)[0].count("could not be kept") == 1
    damaged = [*tmp_path.rglob("*take_steps*.nbi"), *tmp_path.rglob("*crossing*.nbc")]
    for file in damaged:
        file.write_bytes(file.read_bytes()[:40])
    run_steel(tmp_path, "--no-plots")
    assert len(damaged) == 2 and all(file.stat().st_size > 40 for file in damaged)


def test_only_the_first_run_compiles_and_it_says_so_and_a_later_one_imports_little(tmp_path):
    (first, kernels), (second, later) = run_steel(tmp_path), run_steel(tmp_path)
    assert first.count("This happens only once") == 1 and "only once" not in second
    assert later == kernels
    assert sum("take_steps" in name for name in kernels) == 1
    assert not any("heat" in name or "schedule_" in name for name in kernels)
    assert not {"pint", "scipy.linalg", "meshio", "dolfinx"} & set(second.split())
