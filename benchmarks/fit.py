"""Three fits, with their intervals, each take no longer than so many baseline solves of test B.

Each fit is held to one core, and all are timed in processor seconds.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from baseline import CASES, three_stage

from permeation_fe import fit

EXAMPLES = Path(__file__).parents[1] / "tests" / "cases"
MOST_SOLVES = {
    ("fit/one_trap",): 15,
    ("lab/drift",): 30,
    ("lab/spectrum_5", "lab/spectrum_20"): 150,
}


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The shortest of some runs."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def main() -> int:
    K, N, theta0 = CASES["B"]
    baseline = seconds(lambda: three_stage(K * N, K * theta0), 5)
    print(f"A baseline solve of test B takes {baseline:.3f} s.")
    missed = 0
    for names, most in MOST_SOLVES.items():
        cases = [EXAMPLES / f"{name}.toml" for name in names]
        fitting = seconds(partial(fit, cases, cores=1), 2)
        print(f"{names[0]:15}{fitting:5.1f} s: {fitting / baseline:5.1f} solves, of at most {most}")
        missed += fitting > most * baseline
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
