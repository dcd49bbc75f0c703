"""Over 100 pairs of spectra of random metals, the number of traps is found 90 times or more.

Each metal has one, two or three traps, at least 15 kJ/mol apart and within a decade in density.
Its spectra are those of the example `spectrum_5` and `spectrum_20`, with 1 % of noise.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

from permeation_fe import Record, fit, simulate
from permeation_fe.case import CaseFile, from_table
from permeation_fe.simulation.workers import Workers

LAB = Path(__file__).parents[1] / "tests" / "cases" / "lab"
CASES = [LAB / "spectrum_5.toml", LAB / "spectrum_20.toml"]
TEMPERATURES = np.linspace(298, 898, 300)
PAIRS, FEWEST, NOISE = 100, 90, 0.01


def spectrum(case: Path, traps: list[dict[str, str]], random: np.random.Generator) -> Record:
    table = CaseFile.read(case).to_table()
    table["material"]["traps"] = traps
    run = simulate(from_table(table), engine="compiled", tolerance=1e-4)
    heating = run.temperature > run.temperature[0]
    rate = np.interp(TEMPERATURES, run.temperature[heating], run.desorption_rate[heating])
    rate += random.normal(0, NOISE * rate.max(), len(rate))
    return Record(temperature=TEMPERATURES, signal=rate, unit="mol/(m3 s)")


def counts(seed: int) -> tuple[int, int]:
    """The number of traps that one metal has, and the number that is found."""
    random, count = np.random.default_rng(seed), seed % 3 + 1
    energies = 45 + np.sort(random.uniform(0, 50 - 15 * (count - 1), count)) + 15 * np.arange(count)
    traps = [
        {"binding_energy": f"{energy} kJ/mol", "density": f"{10 ** random.uniform(24, 25)} m-3"}
        for energy in energies
    ]
    result = fit(CASES, [spectrum(case, traps, random) for case in CASES], cores=1)
    return count, int(result.parameters["material.traps.found.count"].value)


def main() -> int:
    with Workers() as workers:
        outcomes = Counter(workers.map(counts, range(PAIRS)))
    for (true, found), times in sorted(outcomes.items()):
        print(f"{times:3} times, {true} traps were counted as {found}")
    return 0 if sum(times for (a, b), times in outcomes.items() if a == b) >= FEWEST else 1


if __name__ == "__main__":
    sys.exit(main())
