"""Where a warm `simulate` on the compiled engine spends its time, over the baseline's six cases."""

import os
import time
from collections import Counter

os.environ.setdefault("OMP_NUM_THREADS", "1")

import baseline

import permeation_fe as pf
from permeation_fe.physics.scaling import scale
from permeation_fe.results.assemble import build_result, summarise
from permeation_fe.solver.problem import Method, discretise
from permeation_fe.solver.run import Run

TOLERANCE, REPEATS = 1e-3, 200


def parts_of(case: pf.Case) -> Counter:
    seconds = Counter()

    def timed(name, work, *arguments):
        start = time.perf_counter()
        answer = work(*arguments)
        seconds[name] += time.perf_counter() - start
        return answer

    model = timed("scaling the case", scale, case, TOLERANCE)
    problem = timed("mesh and assembly", discretise, case, model, Method("compiled", TOLERANCE))
    run = timed("mesh and assembly", Run, problem)
    for _ in model.stages:
        timed("opening and closing stages", run.begin_stage)
        timed("the compiled time loop", run._finish_stage, ())
        timed("opening and closing stages", run.end_stage)
    summary = timed("lags and self-checks", summarise, run)
    timed("curves and profiles", build_result, summary, 0.0)
    return seconds


if __name__ == "__main__":
    total = Counter()
    for K, N, theta0 in baseline.CASES.values():
        case = pf.three_stage(K=K, N=N, theta0=theta0, eta=0.1)
        total += min((parts_of(case) for _ in range(REPEATS)), key=Counter.total)
    for name, seconds in total.items():
        mean = 1e3 * seconds / len(baseline.CASES)
        print(f"{name:28}{mean:5.2f} ms {seconds / total.total():4.0%}")
