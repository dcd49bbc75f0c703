"""The peaks of a spectrum: the maxima of the flow out through all faces, as the heating goes on."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.physics.protocol import ScaledStage, Schedule
from permeation_fe.results.curves import column_at
from permeation_fe.results.result import Peak
from permeation_fe.solver.problem import Problem
from permeation_fe.solver.run import StageRecord
from permeation_fe.solver.stepping.bdf import DEPTH
from permeation_fe.solver.stepping.log import TIME, outflow_column

PROMINENCE = 0.02  # of the highest peak, by which a maximum must stand out
_BURST = 0.005  # of a programme's range of temperature: a maximum this near its start is the burst
_SAMPLES = np.linspace(0.0, 1.0, 33)  # of the two steps around a maximum

# Both are shares of the flow that would move all the hydrogen in the stage.
_RIPPLE = 1.0  # times the tolerance: the traps of a face's own node empty in a peak up to this high
_ROUNDING = 1e-7  # below which no instrument sees a peak, and no solve is made closer for one


class Summit(NamedTuple):
    """A maximum, scaled. Its `width` is that of a Gaussian with the same curvature."""

    temperature: float
    flow: float
    width: float
    prominence: float


def net_outflow(problem: Problem, log: Floats) -> Floats:
    """At each row of a stage's log."""
    return np.asarray(sum(log[:, outflow_column(f)] for f in range(len(problem.model.faces))))


def end_of_heating(schedule: Schedule) -> float:
    """The time from which the temperature is held."""
    return float(schedule.times[np.flatnonzero(np.diff(schedule.temperature))[-1] + 1])


def summits(problem: Problem, stage: ScaledStage, record: StageRecord) -> list[Summit]:
    """The maxima that stand out among each other, if the stage is a spectrum."""
    if stage.schedule is None or not stage.is_spectrum:
        return []
    log, temperatures = record.log, stage.schedule.temperature
    rows = np.searchsorted(log[:, TIME], end_of_heating(stage.schedule), "right")
    flows = net_outflow(problem, log[:rows])
    gone = abs(stage.temperature_at(log[:rows, TIME]) - temperatures[0])
    begun = np.maximum.accumulate(gone) > _BURST * np.ptp(temperatures)
    least = _ROUNDING * record.start.signal_scale
    maxima = [(row, rise) for row, rise in _prominences(flows) if begun[row] and flows[row] > least]
    highest = max((flows[row] for row, _ in maxima), default=0.0)
    return [
        Summit(*_summit(problem, stage, log, row), rise)
        for row, rise in maxima
        if rise >= PROMINENCE * highest
    ]


def peaks_of(problem: Problem, stage: ScaledStage, record: StageRecord) -> tuple[Peak, ...]:
    """Those summits that cannot be errors of the solve, in the order of time."""
    scales = problem.model.scales
    ripple = _RIPPLE * problem.method.working_tolerance * record.start.signal_scale
    return tuple(
        Peak(
            temperature=summit.temperature * (scales.temperature or 1.0),
            rate=float(summit.flow / problem.volume * scales.concentration / scales.time),
        )
        for summit in summits(problem, stage, record)
        if summit.prominence > ripple
    )


def _prominences(values: Floats) -> Iterator[tuple[int, float]]:
    """Each maximum, and its height above the higher of the valleys on the ways to higher ground."""
    rises = np.diff(values) > 0
    for row in (np.flatnonzero(rises[:-1] & ~rises[1:]) + 1).tolist():
        valleys = []
        for side in (values[row::-1], values[row:]):
            higher = np.flatnonzero(side > values[row])
            valleys.append(side[: higher[0] if len(higher) else None].min())
        yield row, float(values[row] - max(valleys))


def _summit(
    problem: Problem, stage: ScaledStage, log: Floats, row: int
) -> tuple[float, float, float]:
    """The temperature, flow and width of the maximum near a row, on the steps' own polynomials."""
    start, end = log[row - 1, TIME], log[row + 1, TIME]
    times, flows, own = start + (end - start) * _SAMPLES, np.zeros(len(_SAMPLES)), _SAMPLES.copy()
    for face in range(len(problem.model.faces)):
        column_at(log, outflow_column(face), times, np.empty(DEPTH), own)
        flows += own
    top = min(max(int(flows.argmax()), 1), len(flows) - 2)
    before, at, after = flows[top - 1 : top + 2].tolist()
    bend = min(before - 2 * at + after, -1e-300)
    shift = min(max((before - after) / (2 * bend), -1.0), 1.0)
    low, middle, high = stage.temperature_at(times[top - 1 : top + 2]).tolist()
    spacing = (high - low) / 2
    # From all the samples, since the polynomials meet at an angle.
    drop = max(2 * at - flows[0] - flows[-1], 1e-300)
    curvature = 2 * drop / (top**2 + (len(flows) - 1 - top) ** 2)
    width = abs(spacing) * math.sqrt(at / curvature)
    return middle + shift * spacing, at - shift * (before - after) / 4, width
