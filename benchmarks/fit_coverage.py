"""Over 100 noisy records, each unknown's 95 % interval holds the truth at least 88 times.

Each record is that of `one_trap` with new noise, and is fitted from the full bounds. An argument
gives the noise's correlation from row to row, such as 0.9. An open end counts as a miss.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from permeation_fe import fit, simulate
from permeation_fe.case import CaseFile
from permeation_fe.simulation.workers import Workers

CASE = Path(__file__).parents[1] / "tests" / "cases" / "fit" / "one_trap.toml"
TRUTH = {
    "material.diffusivity": 1.28e-8,
    "material.traps.deep.binding_energy": 42e3,
    "material.traps.deep.density": 1e24,
    "three_stage.concentration": 0.3,
    "three_stage.eta": 0.1,
    "measurement.background": 1e-6,
}
TIME = np.arange(1, 2001) * 3.0
NOISE = 0.005  # of the highest current
RECORDS, FEWEST = 100, 88


def covered(current: np.ndarray, correlation: float, seed: int) -> list[bool]:
    """Whether each interval from one noisy record holds the truth."""
    draws = np.random.default_rng(seed).normal(0, NOISE * current.max(), 2 * len(TIME))
    noise = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], draws)[len(TIME) :]
    found = fit(CASE, (TIME, current + noise), cores=1).parameters
    by_key = {key.removeprefix("one_trap."): parameter for key, parameter in found.items()}
    return [
        by_key[key].identifiable and by_key[key].low <= value <= by_key[key].high
        for key, value in TRUTH.items()
    ]


def main(correlation: float = 0.0) -> int:
    run = simulate(
        CaseFile.read(CASE).with_values(TRUTH).build(), engine="compiled", tolerance=1e-5
    )
    current = np.interp(TIME, run.time, run.exit_current) + TRUTH["measurement.background"]
    with Workers() as workers:
        counts = np.sum(
            list(workers.map(partial(covered, current, correlation), range(RECORDS))), 0
        )
    for key, count in zip(TRUTH, counts, strict=True):
        print(f"{count:3} of {RECORDS}  {key}")
    return 0 if counts.min() >= FEWEST else 1


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
