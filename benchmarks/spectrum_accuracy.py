"""Random spectra at the default tolerance, each beside a solve at 1e-5.

A miss is a peak whose temperature or rate is off by more than the tolerance, with no warning.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
from random_spectra import peak_errors, random_spectrum

import permeation_fe as pf

TOLERANCE, MASS_BALANCE = 1e-3, 1e-4


def compare(seed: int) -> tuple[float, float, float, bool]:
    """The errors of the peaks' temperatures and rates and of the mass balance, and any doubt."""
    case = random_spectrum(seed)
    result, closer = (pf.simulate(case, engine="compiled", tolerance=t) for t in (TOLERANCE, 1e-5))
    warned = any("may be" in warning for warning in result.warnings)
    return *peak_errors(result, closer), result.mass_balance_error, warned


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    seeds = np.arange(options.first, options.first + options.count)
    with ProcessPoolExecutor() as pool:
        *errors, balance, warned = np.transpose(list(pool.map(compare, seeds.tolist())))
    for name, values in zip(("temperature", "rate"), errors, strict=True):
        silent = values[warned == 0]
        print(f"A peak's {name}: median error {np.median(silent):.1e}, worst {silent.max():.1e}")
    missed = seeds[(np.max(errors, axis=0) > TOLERANCE) & (warned == 0)]
    print(f"Worst mass balance: {balance.max():.1e}. Runs with a warning: {warned.sum():.0f}.")
    print(f"Misses: {len(missed)} of {len(seeds)}.", *missed)
    sys.exit(bool(len(missed) or balance.max() > MASS_BALANCE))
