"""A run's checks on itself, and the warnings that come of them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case.specimens import Disc, MeshFile
from permeation_fe.physics.faces import held_concentration
from permeation_fe.results.doubts import Doubt, expected_flow
from permeation_fe.results.result import StageResult
from permeation_fe.solver.parallel import from_all, highest
from permeation_fe.solver.run import Run
from permeation_fe.solver.stepping.log import INVENTORY, TIME, excess_column
from permeation_fe.solver.stepping.schedule import gather_extremes

_MASS_BALANCE_LIMIT = 1e-4
_DILUTE_LIMIT = 0.05  # of theta_L, which the trap laws take to be far below 1
_COARSE = 0.01  # an error of a lag that is told before the solve, and not only after it
_BREAKTHROUGH_ERROR = 4.0  # times the integral lag's, on even cells with no traps
_FAINT = 1e-3  # of the steady flux: mesh and steps are never made finer for a flux below this
_NEAR_LIMIT = 0.8  # of the most nodes, which the last round of refining need not use up
_MOST_STAGES_NAMED = 3


class Extremes(NamedTuple):
    """Over all nodes and steps, and scaled. Without traps there is no occupancy."""

    min_concentration: float
    max_concentration: float
    max_theta: float
    min_occupancy: float | None
    max_occupancy: float | None
    max_concentration_at: Floats | None  # in a specimen under stress


def extremes(run: Run) -> Extremes:
    """Those of the run so far, on all ranks."""
    history, materials = run.system.history, run.engine.properties.materials
    gather_extremes(run.system, run.engine.properties)
    low, tops = min(materials["lowest"].tolist()), materials["highest"].tolist()
    high = max(tops)
    theta = max(
        own / full for own, full in zip(tops, run.model.lattice_sites.tolist(), strict=True)
    )
    on_ranks = from_all(run.engine.comm, (low, high, theta, *history.occupancy_extremes.tolist()))
    lows, highs, thetas, emptiest, fullest = zip(*on_ranks, strict=True)
    least, most = (min(emptiest), max(fullest)) if min(emptiest) <= max(fullest) else (None, None)
    place = _where_highest(run) if run.model.stress else None
    return Extremes(min(lows), max(highs), max(thetas), least, most, place)


def _where_highest(run: Run) -> Floats | None:
    """The point of the highest lattice concentration, or in 1D its depth."""
    materials, points = run.engine.properties.materials, run.engine.assembly.points
    own = [(high, *points[i]) for high, i in materials[["highest", "highest_node"]] if i >= 0]
    if not (found := list(itertools.chain(*from_all(run.engine.comm, own)))):
        return None
    point = np.array(max(found)[1:])
    return run.model.depth.of(point[None]) if len(point) == 1 else point


def mass_balance_error(run: Run) -> float:
    """What is unaccounted for at its worst, over the most that was ever held or passed a face."""
    faces = range(len(run.model.faces))
    initial = most = sum(run.initial_inventory.tolist())
    passed, left, worst = [0.0] * len(faces), 0.0, 0.0
    for record in run.records:
        last, steady = record.log[-1].tolist(), record.start.steady_outflows
        left -= 0.0 if steady else record.start.supply * last[TIME]  # which steady outflows match
        for face in faces:
            left += last[excess_column(face)]
            passed[face] += last[excess_column(face)] + (
                steady[face] * last[TIME] if steady else 0.0
            )
        worst = max(worst, abs(last[INVENTORY] + left - initial))
        most = max(most, float(record.log[:, INVENTORY].max()), *map(abs, passed))
    return worst / most if most else 0.0


def _is_coarse(run: Run) -> bool:
    return run.mesh_error > max(_COARSE, run.problem.method.tolerance)


def early_warnings(run: Run) -> Iterator[str]:
    """What is known before the first step, and worth stopping a long run for."""
    if _is_coarse(run):
        yield (
            "The mesh is too coarse: its error is estimated at "
            f"{100 * run.mesh_error:.1f} %. {_finer_mesh(run)}"
        )


def accuracy_warnings(
    run: Run, stages: Sequence[StageResult], doubts: Sequence[Doubt]
) -> Iterator[str]:
    """About every figure of a finished run that may be further off than the tolerance."""
    if _is_coarse(run):
        return  # which has been said, and outweighs the rest
    if of_mesh := _lag_warning(run, stages) or _mesh_warning(run):
        yield of_mesh
    steady = max(expected_flow(run, number) for number in range(len(run.records)))
    if run.highest_flow < _FAINT * steady:
        yield (
            "The exit flux stays below a thousandth of its steady value. It is right only on that "
            "scale, and no time drawn from it is sound. Let hydrogen enter for longer."
        )
    else:
        yield from _doubt_warnings(doubts)


def state_warnings(run: Run, balance: float, found: Extremes) -> Iterator[str]:
    """About the mass balance, and the extremes of concentration, trap occupancy and theta_L."""
    if not (run.model.precharged or any(stage.feeds for stage in run.model.stages)):
        yield "No hydrogen ever enters this specimen. Check the entry's values."
    yield from _clashing_faces(run)
    if not balance <= _MASS_BALANCE_LIMIT:
        yield f"The mass balance is off by {balance:.1e}. Try a smaller tolerance."
    slack = 1e-3 * run.problem.method.tolerance
    if found.min_concentration < -slack:
        yield "The lattice concentration went negative. Try a finer mesh or a smaller tolerance."
    if (excess := found.max_concentration / _ceiling(run) - 1) > 2 * run.problem.method.tolerance:
        yield (
            f"The highest concentration is {100 * excess:.2g} % above any that the faces allow, so "
            "do not quote it. Badly shaped cells cause that: mesh the part without slivers."
        )
    low, high = found.min_occupancy or 0.0, found.max_occupancy or 0.0
    if low < -slack or high > 1 + slack:
        yield f"Trap occupancy ranged from {low:.6g} to {high:.6g}, beyond 0 to 1."
    if found.max_theta > _DILUTE_LIMIT:
        yield (
            f"The lattice occupancy theta_L reaches {found.max_theta:.2g}. The model holds only "
            "for theta_L far below 1: check the charging level and the lattice density."
        )


def _ceiling(run: Run) -> float:
    """The most that the lattice can truly hold, where cells may overshoot it and it is known."""
    model, laws = run.model, [law for stage in run.model.stages for law in stage.conditions]
    if run.engine.monotone or model.precharged or model.is_heated:
        return math.inf
    if any(law.feeds and not law.held for law in laws) or not all(s.is_plain for s in model.stages):
        return math.inf
    u = max(
        held_concentration(law, value, solubility) / solubility
        for law in laws
        for value, solubility in zip(law.value, model.solubility.tolist(), strict=True)
    )
    solubilities = model.solubility[:, None] * run.system.sites.stress_factor
    return u * highest(run.engine.comm, solubilities.ravel()) or math.inf


def _clashing_faces(run: Run) -> Iterator[str]:
    """Between two held values that meet, the flow grows as the log of the cells' size."""
    names, specimen = run.model.faces, run.problem.case.specimen
    if len(names) == 2 and not isinstance(specimen, MeshFile):
        return
    patches = run.engine.assembly.patches
    nodes = [patches["node"][patches["face"] == face] for face in range(len(names))]
    for a, b in itertools.combinations(range(len(names)), 2):
        laws = {(stage.conditions[a], stage.conditions[b]) for stage in run.model.stages}
        differ = any(one.held and other.held and one.value != other.value for one, other in laws)
        if differ and any(from_all(run.engine.comm, np.isin(nodes[a], nodes[b]).any())):
            yield (
                f'The faces "{names[a]}" and "{names[b]}" meet while held at different values. The '
                "flow from one to the other then grows without end as the mesh gets finer, so do "
                "not quote theirs. A sealed strip between them, or a transfer on one, bounds it."
            )


def _finer_mesh(run: Run) -> str:
    """The way to a finer mesh where this one's error lies."""
    specimen = run.problem.case.specimen
    if isinstance(specimen, Disc):
        return "Use a smaller tolerance" + ", or dimension = 2" * (specimen.dimension == 3) + "."
    if not isinstance(specimen, MeshFile):
        return "Raise specimen.cells, or leave it out."
    if specimen.refine != "auto":
        return 'Set specimen.refine = "auto".'
    if run.mesh_error <= run.problem.method.tolerance:
        return "Use a smaller tolerance."
    if run.engine.dofs > _NEAR_LIMIT * specimen.max_nodes:
        return f"Refining stops at specimen.max_nodes = {specimen.max_nodes:_}: raise that."
    return "It lies at a corner, where no refinement lessens it."


def _lag_warning(run: Run, stages: Sequence[StageResult]) -> str | None:
    """About the integral lag that lies furthest from its exact value, if that is too far."""
    tolerance = run.problem.method.tolerance
    errors = [
        (abs(stage.integral_lag / stage.exact_integral_lag - 1), number, stage)
        for number, stage in enumerate(stages, 1)
        if stage.exact_integral_lag and stage.integral_lag is not None
    ]
    if not errors or (worst := max(errors))[0] <= tolerance:
        return None
    error, number, stage = worst
    remedy = _finer_mesh(run) if run.mesh_error > error / 2 else "Quote the exact value."
    return (
        f"Stage {number}: the integral lag, {stage.integral_lag:.5g}, is {100 * error:.2g} % "
        f"from its exact value, {stage.exact_integral_lag:.5g}, which is more than the "
        f"tolerance of {tolerance:g}. {remedy}"
    )


def _mesh_warning(run: Run) -> str | None:
    """About a mesh that the user chose, whose error the tolerance does not bound."""
    specimen, error = run.problem.case.specimen, run.mesh_error
    if isinstance(specimen, MeshFile):
        remedy = f" {_finer_mesh(run)}" if error > run.problem.method.tolerance else ""
        plain = all(stage.is_plain and stage.permeates for stage in run.model.stages)
        unseen = {
            "traps in a stage that is heated, desorbs or varies, ": run.model.traps.labels
            and not plain,
            "the stress between the nodes, ": run.model.stress,
            "the flows through further faces, ": len(run.model.faces) > 2,
        }
        others = "".join(what for what, applies in unseen.items() if applies)
        return (
            f"The error of your mesh is estimated at {100 * error:.2g} %.{remedy} The estimate "
            f"leaves out {others}flat facets on a curved face, and times so early that hydrogen "
            "is only in a thin skin."
        )
    if (
        run.problem.notes
        or isinstance(specimen, Disc)
        or _BREAKTHROUGH_ERROR * error <= run.problem.method.tolerance
    ):
        return None
    return (
        f"These cells put the lags off by about {100 * error:.2g} %, and t_breakthrough by up to "
        f"{_BREAKTHROUGH_ERROR:g} times that, which is more than the tolerance. {_finer_mesh(run)}"
    )


def _doubt_warnings(doubts: Sequence[Doubt]) -> Iterator[str]:
    by_stage = [list(own) for _, own in itertools.groupby(doubts, lambda doubt: doubt.stage)]
    for own in by_stage[:_MOST_STAGES_NAMED]:
        worst = max(own, key=lambda doubt: doubt.error)
        figures = ", ".join(dict.fromkeys(doubt.figure for doubt in own))
        amount = f"off by {100 * worst.error:.2g} %" if worst.error < 0.2 else "far off"
        remedy = (
            "A smaller tolerance lessens the error."
            if worst.falls_with_tolerance
            else "The integral lag is sound."
        )
        yield f"Stage {worst.stage}: {figures} may be {amount}. {worst.cause} {remedy}"
    if rest := by_stage[_MOST_STAGES_NAMED:]:
        error = max(doubt.error for own in rest for doubt in own)
        yield (
            f"The same goes for {len(rest)} more of stages {rest[0][0].stage} to "
            f"{rest[-1][0].stage}, whose figures may be off by {100 * error:.2g} %."
        )
