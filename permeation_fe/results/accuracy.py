"""Which figures of a run may miss its tolerance, by how much, and what would help.

The solver keeps the exit flux within a share of the tolerance, but for a shift in time. A figure
that magnifies those errors gets a closer solve, or else a warning.
The factors below are the worst seen against closer solves of a thousand random cases.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case import limits
from permeation_fe.case.model import Case, Disc, MeshFile
from permeation_fe.physics.fick import BREAKTHROUGH_FRACTION, LAG_FRACTION
from permeation_fe.results.result import StageResult
from permeation_fe.solver.record import StageRecord
from permeation_fe.solver.run import Run
from permeation_fe.solver.system import EXIT_FLOW, TIME

COARSE = 0.01  # an error of a lag that is told before the solve, and not only after it

_LEVEL_ERROR = 0.05  # of the tolerance, times the flux that a stage tends to
_SHIFT_ERROR = 0.7  # of the tolerance, times the time since the specimen was last steady
_CELL_ERROR = 1.0  # of a crossing's time, times the exit cells' own time over it
_BREAKTHROUGH_ERROR = 4.0  # times the integral lag's, on even cells with no traps
_WEAK_FRONT_ERROR = 3.0  # tolerances, in the arrival of a front that hardly changes the lag
_FAINT = 1e-3  # of the steady flux: mesh and steps are never made finer for a flux below this
_TIGHTEST = 0.015  # factor on the tolerance, at which a solve takes some twenty times as long
_MOST_STAGES_NAMED = 3

_FRACTIONS = {"t_lag": 1.0, "t_63": LAG_FRACTION, "t_breakthrough": BREAKTHROUGH_FRACTION}


class Doubt(NamedTuple):
    """A figure of a stage, its likely relative error, and the sentence that gives the cause."""

    figure: str
    error: float
    cause: str


_CUT_SHORT = (
    "It starts while the flux is still changing, which magnifies errors. They fall in proportion "
    "to the tolerance."
)
_ON_FRONT = "It ends while the flux changes steeply. The error falls with the tolerance."
_FAR_FROM_STEADY = "It stays far below its steady value. The error falls with the tolerance."
_AT_FRONT = "It falls on a sparse trap's front. The error falls with the tolerance."
_THIN_LAYER = (
    "Its exit changes the flux within a layer too thin for the mesh. The integral lag is sound."
)


def coarse_mesh(case: Case, run: Run) -> Iterator[str]:
    """A warning if the mesh is coarse, which is known before the first step."""
    if run.mesh_error > COARSE:
        yield (
            "The mesh is too coarse: its error in the lag is estimated at "
            f"{100 * run.mesh_error:.1f} %. {_finer(case, run)}"
        )


def warnings(case: Case, run: Run, stages: Sequence[StageResult]) -> list[str]:
    """Warnings about every figure of a finished run that may be further off than the tolerance."""
    of_mesh = _lag_warning(case, run, stages) or _mesh_warning(case, run)
    if faint := _faint_flux(run):
        return [*filter(None, [of_mesh]), faint]
    return [*filter(None, [of_mesh]), *_stage_warnings(run, stages)]


def tightening(run: Run, stages: Sequence[StageResult]) -> float:
    """The factor on the tolerance with which a second solve would remove the doubts that it can."""
    if not run.problem.fitted_mesh:
        return 1.0
    factors = [
        max(0.8 * run.problem.tolerance / doubt.error, _TIGHTEST)
        for doubts in _doubts(run, stages)
        for doubt in doubts
        if doubt.error > run.problem.tolerance and doubt.cause != _THIN_LAYER
    ]
    return min(factors, default=1.0)


def flux_error(run: Run) -> float:
    """The exit flux's likely error at a fixed time, over its highest value."""
    worst, unsteady, shift = 0.0, 0.0, _SHIFT_ERROR * run.problem.step_tolerance
    for record in run.records:
        times, flows = record.log[:, TIME], record.log[:, EXIT_FLOW]
        later = np.interp(times + shift * (unsteady + times), times, flows)
        worst = max(worst, float(abs(later - flows).max()))
        unsteady = 0.0 if record.settled else unsteady + times[-1]
    return max(worst / (_highest_flow(run.records) or 1.0), run.problem.tolerance, run.mesh_error)


def _finer(case: Case, run: Run) -> str:
    """The way to a finer mesh where this one's error lies."""
    specimen = case.specimen
    if isinstance(specimen, Disc):
        return "Use a smaller tolerance" + ", or dimension = 2" * (specimen.dimension == 3) + "."
    if not isinstance(specimen, MeshFile):
        return "Raise specimen.cells, or leave it out."
    if run.error_away_from_exit < run.mesh_error / 2 and specimen.refine < limits.REFINE:
        return (
            f"Set specimen.refine = {specimen.refine + 1} or more, or mesh more finely at the exit."
        )
    return "Mesh the whole wall more finely: cells of half the size have a quarter of the error."


def _lag_warning(case: Case, run: Run, stages: Sequence[StageResult]) -> str | None:
    """About the integral lag that lies furthest from its exact value, if that is too far."""
    misses = [
        (abs(stage.integral_lag / stage.exact_integral_lag - 1), number, stage)
        for number, stage in enumerate(stages, 1)
        if stage.exact_integral_lag and stage.integral_lag is not None
    ]
    if not misses or (worst := max(misses))[0] <= run.problem.tolerance:
        return None
    miss, number, stage = worst
    remedy = _finer(case, run) if run.mesh_error > miss / 2 else "Quote the exact value."
    return (
        f"Stage {number}: the integral lag, {stage.integral_lag:.5g}, is {100 * miss:.2g} % "
        f"from its exact value, {stage.exact_integral_lag:.5g}, which is more than the "
        f"tolerance of {run.problem.tolerance:g}. {remedy}"
    )


def _mesh_warning(case: Case, run: Run) -> str | None:
    """About a mesh that the user chose, whose error the tolerance does not bound."""
    estimate = f"{100 * run.mesh_error:.2g} %"
    if isinstance(case.specimen, MeshFile):
        lumping = f" It puts the lags off by at least {estimate}." * (run.mesh_error > 0)
        return (
            f"The tolerance bounds the time steps' error, and not that of your mesh.{lumping} "
            "Corners and curved faces add to its error: compare with a finer mesh."
        )
    if (
        isinstance(case.specimen, Disc)
        or _BREAKTHROUGH_ERROR * run.mesh_error <= run.problem.tolerance
    ):
        return None
    return (
        f"These cells put the lags off by about {estimate}, and t_breakthrough by up to "
        f"{_BREAKTHROUGH_ERROR:g} times that, which is more than the tolerance. {_finer(case, run)}"
    )


def _faint_flux(run: Run) -> str | None:
    steady = max(abs(record.start.steady_flow or 0.0) for record in run.records)
    if _highest_flow(run.records) >= _FAINT * steady:
        return None
    return (
        "The exit flux stays below a thousandth of its steady value. It is right only on that "
        "scale, and no time drawn from it is sound. Let hydrogen enter for longer."
    )


def _highest_flow(records: Sequence[StageRecord]) -> float:
    return max(float(abs(record.log[:, EXIT_FLOW]).max()) for record in records)


def _stage_warnings(run: Run, stages: Sequence[StageResult]) -> Iterator[str]:
    doubted = []
    for number, doubts in enumerate(_doubts(run, stages), 1):
        if beyond := [doubt for doubt in doubts if doubt.error > run.problem.tolerance]:
            doubted.append((number, beyond))
    for number, beyond in doubted[:_MOST_STAGES_NAMED]:
        worst = max(beyond, key=lambda doubt: doubt.error)
        figures = ", ".join(dict.fromkeys(doubt.figure for doubt in beyond))
        amount = f"off by {100 * worst.error:.2g} %" if worst.error < 0.2 else "far off"
        yield f"Stage {number}: {figures} may be {amount}, beyond the tolerance. {worst.cause}"
    if rest := doubted[_MOST_STAGES_NAMED:]:
        worst_error = max(doubt.error for _, beyond in rest for doubt in beyond)
        yield (
            f"The same goes for {len(rest)} more of stages {rest[0][0]} to {rest[-1][0]}, whose "
            f"figures may be off by {100 * worst_error:.2g} %."
        )


def _doubts(run: Run, stages: Sequence[StageResult]) -> Iterator[list[Doubt]]:
    """For each stage, the errors of those figures that the error control does not bound."""
    tolerance, unit = run.problem.step_tolerance, run.model.scales.time
    highest = _highest_flow(run.records) or 1.0
    slope = 0.0
    unsteady = level = 0.0  # the time since the last steady state, and the error of flux since
    for record, stage in zip(run.records, stages, strict=True):
        doubts: list[Doubt] = []
        times, flows = record.log[:, TIME], record.log[:, EXIT_FLOW]
        crossings = {name: t / unit for name in _FRACTIONS if (t := getattr(stage, name))}
        if cell_time := record.start.exit_cell_time:
            doubts += [
                Doubt(n, _CELL_ERROR * cell_time / t, _THIN_LAYER) for n, t in crossings.items()
            ]
        if not cell_time and _is_at_weak_front(record, crossings.get("t_breakthrough")):
            doubts.append(Doubt("t_breakthrough", _WEAK_FRONT_ERROR * tolerance, _AT_FRONT))
        shift = _SHIFT_ERROR * tolerance * unsteady
        if unsteady:
            at_start = level + shift * slope
            for name, time in crossings.items():
                off = level + (1 - _FRACTIONS[name]) * at_start
                error = (shift + off / _slope(times, flows, time)) / time
                doubts.append(Doubt(name, error, _CUT_SHORT))
            if stage.integral_lag:
                change = abs(record.start.steady_flow - flows[0])
                moved = shift * np.ptp(flows) + level * min(unsteady, times[-1])
                error = (at_start + moved * unit / abs(stage.integral_lag)) / change
                doubts.append(Doubt("integral_lag", error, _CUT_SHORT))
        if record.settled:
            unsteady = level = 0.0
        else:
            unsteady, slope = unsteady + times[-1], _slope(times, flows, times[-1])
            level = max(
                level, _LEVEL_ERROR * tolerance * abs(flows[-1] - (record.start.steady_flow or 0.0))
            )
            error = _SHIFT_ERROR * tolerance * unsteady * slope / highest
            doubts.append(Doubt("final_flux", error, _ON_FRONT))
            if (shortfall := abs(record.start.steady_flow or 0.0) / highest) > 1.5:
                error = tolerance * min(max(shortfall / 3, 1.6), 0.8 / _TIGHTEST)
                doubts.append(Doubt("the exit flux", error, _FAR_FROM_STEADY))
        yield doubts


def _is_at_weak_front(record: StageRecord, breakthrough: float | None) -> bool:
    """Whether the flux has jumped by this time, and yet not covered half of its change."""
    if breakthrough is None or record.start.steady_flow is None:
        return False
    times, flows = record.log[:, TIME], record.log[:, EXIT_FLOW]
    covered = (flows - flows[0]) / (record.start.steady_flow - flows[0])
    rows = times.searchsorted(breakthrough) + 1
    steepest = (np.diff(covered[:rows]) / np.diff(times[:rows])).max()
    # With no traps the first of these is 0.3.
    return bool(
        steepest * breakthrough > 3 and np.interp(1.05 * breakthrough, times, covered) < 0.4
    )


def _slope(times: Floats, flows: Floats, time: float) -> float:
    """How fast the flow changes in the step that covers this time."""
    row = min(max(int(times.searchsorted(time)), 1), len(times) - 1)
    return float(abs(flows[row] - flows[row - 1]) / (times[row] - times[row - 1])) + 1e-300
