"""From a run, finished or not, to its Result."""

import math

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.case.model import Case, Disc
from permeation_fe.geometry.mesh import Mesh
from permeation_fe.physics.regimes import regime_of
from permeation_fe.physics.scaling import thickness_of
from permeation_fe.results import accuracy, checks, views
from permeation_fe.results.curves import dense_rows
from permeation_fe.results.lags import stage_results
from permeation_fe.results.result import Result, StageResult
from permeation_fe.solver.run import Run
from permeation_fe.solver.system import ENTRY_FLOW, EXIT_FLOW
from permeation_fe.version import __version__


def assemble(case: Case, run: Run, wall_time: float, failure: str | None = None) -> Result:
    """The result of the stages that the run has recorded. A `failure` makes it incomplete."""
    problem, model, records = run.problem, run.model, run.records
    scales, view, comm = model.scales, problem.view, run.engine.comm
    stages = tuple(stage_results(problem, records, thickness_of(case)))
    stage, rows = _curves(run, stages)
    flux, held = (
        rows[1:3] * (scales.flux / problem.exit_area),
        rows[3:] * (scales.inventory / problem.exit_area),
    )

    lowest, highest, theta, least_full, fullest = run.extremes()
    occupancy = (least_full, fullest) if least_full <= fullest else None
    inventory = held.sum(axis=0)
    most = float(inventory.max()) * problem.exit_area / scales.inventory
    balance = checks.mass_balance_error(records, sum(run.initial_inventory.tolist()), most)
    warnings = [*([failure] if failure else []), *problem.notes, *accuracy.coarse_mesh(case, run)]
    if not (model.precharged or any(conditions.feeds for conditions in model.conditions)):
        warnings.append("No hydrogen ever enters this specimen. Check the entry's values.")
    warnings += run.engine.warnings()
    if not failure and run.mesh_error <= accuracy.COARSE:
        warnings += accuracy.warnings(case, run, stages)
    warnings += checks.state_warnings(balance, lowest, occupancy, theta, problem.tolerance)

    samples = [record.samples for record in records]
    return Result(
        case=case,
        complete=failure is None,
        version=__version__,
        engine=run.engine.name,
        tolerance=problem.tolerance,
        ranks=1 if comm is None else comm.size,
        dofs=run.engine.dofs,
        wall_time=wall_time,
        regime=regime_of(case, model),
        stages=stages,
        time=rows[0],
        stage=stage,
        exit_flux=flux[1],
        entry_flux=flux[0],
        inventory=inventory,
        lattice_inventory=held[0],
        trap_inventory={
            label: (model.traps.label == number) @ held[1:]
            for number, label in enumerate(model.traps.labels)
        },
        exit_area=_exit_area(case),
        profiles=views.profiles(model, view, samples) if isinstance(view, Mesh) else (),
        sections=() if isinstance(view, Mesh) else views.sections(model, view, samples),
        mass_balance_error=balance,
        min_concentration=lowest * scales.concentration,
        max_concentration=highest * scales.concentration,
        min_trap_occupancy=occupancy[0] if occupancy else None,
        max_trap_occupancy=occupancy[1] if occupancy else None,
        warnings=tuple(warnings),
        flux_error=accuracy.flux_error(run),
    )


def _curves(run: Run, stages: tuple[StageResult, ...]) -> tuple[Ints, Floats]:
    """Each time's stage, and rows of the time and the scaled flows and inventories."""
    first = run.records[0].log[0]
    blocks = [np.array([[0.0, first[ENTRY_FLOW], first[EXIT_FLOW], *run.initial_inventory]])]
    for record, stage in zip(run.records, stages, strict=True):
        block = dense_rows(record.log, run.problem.tolerance)
        block[:, 0] = stage.start + block[:, 0] * run.model.scales.time
        blocks.append(block)
    rows = np.concatenate(blocks)
    numbers = np.array([1, *range(1, len(blocks))]).repeat([len(block) for block in blocks])
    # Long after the start of the run, rounding can merge the first times of a stage.
    later = rows[1:, 0] > rows[:-1, 0]
    if not later.all():
        kept = np.concatenate(([True], later))
        rows, numbers = rows[kept], numbers[kept]
    return numbers, np.ascontiguousarray(rows.T)


def _exit_area(case: Case) -> float | None:
    """As given, or else a disc's window. A mesh may be only a part of its specimen."""
    specimen = case.specimen
    if specimen.area is None and isinstance(specimen, Disc) and not case.dimensionless:
        return math.pi * specimen.exit_radius**2
    return specimen.area
