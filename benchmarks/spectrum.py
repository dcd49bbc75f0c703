"""A warm spectrum beside a three-stage test on each engine, and a long log beside reading it."""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np

import permeation_fe as pf
from permeation_fe.case.units import TEMPERATURE
from permeation_fe.records.log import read_log

SPECTRUM = pf.load_case(Path(__file__).parents[1] / "tests/cases/heating/kinetic.toml")
TEST_B = pf.three_stage(K=1e6, N=1e-3, theta0=1e-4, eta=0.1)
MOST_TESTS = 3.0  # that a spectrum may take the time of
MOST_READINGS = 3.0  # of the longest log, that a run with it may take the time of


def best(turns: int, *jobs: Callable[[], object]) -> list[float]:
    """The least time of each job. They take turns, so that a busy spell falls on all."""
    times = np.empty((turns + 1, len(jobs)))
    for turn, place in np.ndindex(times.shape):
        started = time.perf_counter()
        jobs[place]()
        times[turn, place] = time.perf_counter() - started
    return times.min(axis=0).tolist()


def spectrum_holds(engine: str, turns: int) -> bool:
    jobs = (partial(pf.simulate, case, engine=engine) for case in (SPECTRUM, TEST_B))
    spectrum, test = best(turns, *jobs)
    print(f"{engine}: the spectrum takes {1e3 * spectrum:.1f} ms, or {spectrum / test:.2f} tests")
    return spectrum < MOST_TESTS * test


def log_holds(rows: int, folder: Path) -> bool:
    """The same ramp as a furnace's log, with 0.1 K of noise."""
    assert SPECTRUM.desorption and SPECTRUM.temperature
    start, ramp = SPECTRUM.temperature, SPECTRUM.desorption
    times = np.linspace(0, (ramp.to - start) / ramp.rate, rows)
    kelvins = start + ramp.rate * times + np.random.default_rng(0).normal(0, 0.1, rows)
    log, heading = pf.Log(folder / f"{rows}.csv"), "Time (s),Temperature (K)"
    np.savetxt(log.file, np.c_[times, kelvins], "%.6f,%.2f", header=heading, comments="")
    stage = pf.Stage(faces=pf.Face(concentration=0.0), temperature=log)
    case = replace(SPECTRUM, stages=(stage,), desorption=None)

    def afresh(job: Callable[[], object]) -> object:
        Path(log.file).touch()  # so that no cache holds it
        return job()

    jobs = partial(read_log, log, TEMPERATURE), partial(pf.simulate, case, engine="compiled")
    reading, run = best(2, *(partial(afresh, job) for job in jobs))
    print(f"{rows:>9,} rows: {reading:.2f} s to read, and {run:.2f} s to read and solve")
    return run < MOST_READINGS * reading


if __name__ == "__main__":
    holds = [spectrum_holds("compiled", 50), spectrum_holds("petsc", 8)]
    with tempfile.TemporaryDirectory() as name:
        holds.append([log_holds(rows, Path(name)) for rows in (10**4, 10**5, 10**6)][-1])
    sys.exit(not all(holds))
