"""What a case of a sweep costs, and how a sweep scales with its cores and with its size.

`python benchmarks/sweep.py [CASES]` goes up to 100,000 cases unless told otherwise. It needs Linux.
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np

import permeation_fe as pf

CASE = """
[[material.traps]]
K = 1e6
N = 1e-3
[three_stage]
theta0 = 1e-4
eta = 0.1
"""


def run(cases, cores):
    """The seconds that the whole command takes, and the most memory of a process of it, in MB."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(CASE)
        command = [sys.executable, "-m", "permeation_fe", "sweep", "case.toml", "--no-plots"]
        command += ["--vary", f"three_stage.theta0=1e-7..1e-2:{max(cases // 10, 2)}"]
        command += ["--vary", "material.traps.1.K=1e4..1e10:10"]
        start = time.perf_counter()
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            preexec_fn=lambda: os.sched_setaffinity(0, cores),
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        rows = Path(folder, "case-sweep", "sweep.csv").read_text().splitlines()[1:]
    if status or len(rows) < cases or not all(row.endswith(",") for row in rows):
        sys.exit("The sweep failed.")
    return seconds, usage.ru_maxrss / 1024


def cost_of_a_case():
    """The seconds of a row of a sweep into a folder, and of one `simulate`, over the same cases."""
    levels, depths = np.geomspace(1e-7, 1e-2, 200), np.geomspace(1e4, 1e10, 10)
    cases = [pf.three_stage(K=K, N=1e-3, theta0=u, eta=0.1) for u in levels for K in depths]
    vary = {"three_stage.theta0": levels, "material.traps.1.K": depths}

    def sweep():
        with tempfile.TemporaryDirectory() as folder:
            pf.sweep(cases[0], vary, out=folder, workers=1)

    def simulate():
        for case in cases:
            pf.simulate(case, engine="compiled")

    turns = [[timeit.timeit(work, number=1) for work in (sweep, simulate)] for _ in range(4)]
    return np.min(turns, axis=0) / len(cases)


def main(most=100_000):
    cores = sorted(os.sched_getaffinity(0))[:2]
    if len(cores) < 2:
        sys.exit("This needs two cores.")
    run(20, cores)  # fills the caches
    _, least_memory = run(most // 100, cores)
    one, two = (run(most // 10, each)[0] for each in (cores[:1], cores))
    longest, memory = run(most, cores)
    row, alone = cost_of_a_case()
    print(f"A case takes {1e3 * row:.2f} ms in a sweep, and {1e3 * alone:.2f} ms in simulate.")
    print(f"{most // 100:,} cases: {least_memory:.0f} MB")
    print(f"{most // 10:,} cases: {one:.1f} s on one core, and {two:.1f} s on two")
    print(f"{most:,} cases: {longest:.1f} s and {memory:.0f} MB on two")
    growth = memory / least_memory
    ratios = [
        ("a case, over one simulate", row / alone, "at most 1", row <= alone),
        ("speed on two cores over one", one / two, "at least 1.7", one / two >= 1.7),
        ("time a case, large over small", longest / two / 10, "at most 1", longest <= 10 * two),
        ("memory, largest over smallest", growth, "at most 1.05", growth <= 1.05),
    ]
    for name, ratio, target, met in ratios:
        print(f"{name:30} {ratio:5.2f}  ({target}: {'met' if met else 'MISSED'})")
    return 0 if all(met for *_, met in ratios) else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
