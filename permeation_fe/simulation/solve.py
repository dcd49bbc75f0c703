"""Solving a case that has been checked. `simulate`, sweeps and fits all come this way."""

import numbers
import time
from collections.abc import Sequence
from contextlib import closing

from permeation_fe import outlets
from permeation_fe.case.model import Case
from permeation_fe.errors import CaseError, Interrupted, SolveError
from permeation_fe.physics.scaling import scale
from permeation_fe.results.assemble import Summary, build_result, summarise
from permeation_fe.results.doubts import refinement_for
from permeation_fe.solver.adaptive import mesh_of
from permeation_fe.solver.meshes import Mesher
from permeation_fe.solver.problem import Method, discretise
from permeation_fe.solver.run import Observer, Prescription, Run

# Rounding spoils a closer tolerance, and a looser one bounds nothing.
_CLOSEST, _LOOSEST = 1e-7, 0.1
_MOST_WORK = 1e9  # nodes times traps times iterations: some ten seconds, unasked, are enough


def check_tolerance(tolerance: float) -> float:
    """Refuse a tolerance that is out of range."""
    if not (isinstance(tolerance, numbers.Real) and _CLOSEST <= tolerance <= _LOOSEST):
        raise CaseError(
            f"tolerance: {tolerance!r} is out of range. Give a number from {_CLOSEST:g} to "
            f"{_LOOSEST:g}."
        )
    return float(tolerance)


def solve(
    case: Case,
    method: Method,
    observers: Sequence[Observer] = (),
    mesher: Mesher = mesh_of,
    steps: Prescription | None = None,
) -> Run:
    """Scale, discretise and run a case, on any prescribed `steps`.

    A SolveError or an Interrupted says where the run stood, and has the result up to there.
    """
    started, run = time.perf_counter(), None
    problem = discretise(case, scale(case, method.tolerance, outlets.read_log), method, mesher)
    with closing(problem.engine):
        try:
            run = Run(problem)
            run.solve(observers, steps)
            return run
        except (SolveError, Interrupted) as stop:
            stage, now = (len(run.records) + 1, run.time) if run else (1, 0.0)
            unit = "" if case.dimensionless else " s"
            kind, message = (
                type(stop),
                f"{stop} This was in stage {stage}, at time {now:.6g}{unit}.",
            )
            if run and run.start:
                run.end_stage()
    if run is None or not run.records:
        raise kind(message, None)
    summary = summarise(run, message)
    raise kind(message, build_result(summary, time.perf_counter() - started, complete=False))


def solve_to_tolerance(case: Case, method: Method, observers: Sequence[Observer] = ()) -> Summary:
    """Solve. If a figure may then miss the tolerance, solve again with a finer mesh and steps."""
    started = time.perf_counter()
    summary = summarise(solve(case, method, observers))
    refinement = max(refinement_for(summary.doubts, method.tolerance), _CLOSEST / method.tolerance)
    refinement = max(refinement, _finest_affordable(summary.run))
    if refinement < 1 and summary.run.problem.mesh_keeps_tolerance:
        try:
            return summarise(solve(case, method._replace(refinement=refinement), observers))
        except SolveError:
            pass  # the first solve then stands, with its warnings
        except Interrupted:
            first = build_result(summary, time.perf_counter() - started, complete=False)
            raise Interrupted("The run was interrupted in a second, closer solve.", first) from None
    return summary


def _finest_affordable(run: Run) -> float:
    """The work of a solve goes about as one over its tolerance."""
    iterations = sum(record.iterations for record in run.records)
    return run.engine.dofs * (1 + len(run.model.traps.label)) * iterations / _MOST_WORK
