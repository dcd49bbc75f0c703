"""The `one_trap` fit, with its intervals, takes no longer than 50 baseline solves of test B.

The fit is held to one core, and both are timed in processor seconds.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

from baseline import CASES, three_stage

from permeation_fe import fit

EXAMPLES = Path(__file__).parents[1] / "tests" / "cases" / "fit"
MOST_SOLVES = 50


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
    fitting = seconds(lambda: fit(EXAMPLES / "one_trap.toml", cores=1), 2)
    print(f"A baseline solve of test B takes {baseline:.3f} s, and the fit {fitting:.1f} s.")
    print(f"That is {fitting / baseline:.1f} baseline solves, of at most {MOST_SOLVES}.")
    return 0 if fitting < MOST_SOLVES * baseline else 1


if __name__ == "__main__":
    sys.exit(main())
