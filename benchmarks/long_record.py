"""A week's record at 10 Hz is read and analysed in under 1 GB, in time proportional to its size.

Each record is analysed in a process of its own, so that the peak memory is that record's.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from permeation_fe.analysis.analyse import analyse
from permeation_fe.physics.fick import fick_flux

THICKNESS, DIFFUSIVITY = 1e-3, 1e-10
RATE, STAGE = 10, 43_200  # Hz, and s of charging or of discharging
WEEK = 14  # stages
MOST_MEMORY = 1e9
MOST_GROWTH = 1.5  # of the time for a row, from a day to a week


def write_record(path: Path, stages: int) -> None:
    """A synthetic record of a plate without traps, with 0.5 % noise."""
    random = np.random.default_rng(0)
    times = np.arange(STAGE * RATE) / RATE
    rise = fick_flux(times * DIFFUSIVITY / THICKNESS**2)
    with path.open("w", encoding="utf-8") as file:
        file.write("Time (s),Current (uA)\n")
        for stage in range(stages):
            current = 0.2 + 10 * (1 - rise if stage % 2 else rise)
            current += random.normal(0, 0.05, len(times))
            rows = zip((times + stage * STAGE).tolist(), current.tolist(), strict=True)
            file.writelines(f"{t:.1f},{i:.5f}\n" for t, i in rows)


def measure(path: Path) -> tuple[float, float, list[float]]:
    """The processor time for a row, the peak memory in bytes, and each transient's diffusivity."""
    analyse((np.arange(100), fick_flux(np.arange(100) / 100)), thickness=1)  # loads the libraries
    started = time.process_time()
    analysis = analyse(path, thickness=THICKNESS)
    seconds = time.process_time() - started
    analysis.save(path.with_suffix(""), plots=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    memory = peak * (1 if sys.platform == "darwin" else 1024)
    rows = len(analysis.record.time)
    print(f"{rows:>9,} rows  {seconds:5.1f} s  {memory / 1e6:4.0f} MB", flush=True)
    return seconds / rows, memory, [transient.d_lag for transient in analysis.transients]


def main() -> int:
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for stages in (WEEK // 7, WEEK):
            path = Path(folder, f"{stages}.csv")
            write_record(path, stages)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                results.append(process.submit(measure, path).result())
    (day, _, _), (week, memory, found) = results
    error = max(abs(diffusivity / DIFFUSIVITY - 1) for diffusivity in found)
    print(f"A row of the week takes {week / day:.2f} times as long as a row of the day.")
    print(f"{len(found)} of {WEEK} transients were found, with D within {error:.2%}.")
    holds = memory < MOST_MEMORY and week / day < MOST_GROWTH
    return 0 if holds and len(found) == WEEK and error < 0.01 else 1


if __name__ == "__main__":
    sys.exit(main())
