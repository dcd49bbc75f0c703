"""The peaks of a spectrum: the maxima of the flow out through all faces, as the heating goes on."""

from collections.abc import Iterator

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.physics.protocol import Schedule
from permeation_fe.results.curves import column_at
from permeation_fe.results.result import Peak
from permeation_fe.solver.problem import Problem
from permeation_fe.solver.stepping.bdf import DEPTH
from permeation_fe.solver.stepping.log import TIME, outflow_column

PROMINENCE = 0.02  # of the highest peak, by which a maximum must stand out
_BURST = 0.005  # of a programme's range of temperature: a maximum this near its start is the burst
_SAMPLES = np.linspace(0.0, 1.0, 33)  # of the two steps around a maximum


def net_outflow(problem: Problem, log: Floats) -> Floats:
    """At each row of a stage's log."""
    return np.asarray(sum(log[:, outflow_column(f)] for f in range(len(problem.model.faces))))


def end_of_heating(schedule: Schedule) -> float:
    """The time from which the temperature is held."""
    return float(schedule.times[np.flatnonzero(np.diff(schedule.temperature))[-1] + 1])


def peaks_of(problem: Problem, schedule: Schedule, log: Floats) -> tuple[Peak, ...]:
    """Those of a stage whose temperature changes, in the order of time."""
    scales, (times, temperatures) = problem.model.scales, schedule[:2]
    rows = np.searchsorted(log[:, TIME], end_of_heating(schedule), "right")
    flows = net_outflow(problem, log[:rows])
    gone = abs(np.interp(log[:rows, TIME], times, temperatures) - temperatures[0])
    begun = np.maximum.accumulate(gone) > _BURST * np.ptp(temperatures)
    maxima = [(row, height) for row, height in _prominences(flows) if begun[row] and flows[row] > 0]
    highest = max((flows[row] for row, _ in maxima), default=0.0)
    peaks = []
    for row in (row for row, height in maxima if height >= PROMINENCE * highest):
        time, flow = _summit(problem, log, row)
        temperature = float(np.interp(time, times, temperatures)) * (scales.temperature or 1.0)
        rate = flow / problem.volume * scales.concentration / scales.time
        peaks.append(Peak(temperature=temperature, rate=rate))
    return tuple(peaks)


def _prominences(values: Floats) -> Iterator[tuple[int, float]]:
    """Each maximum, and its height above the higher of the valleys on the ways to higher ground."""
    rises = np.diff(values) > 0
    for row in (np.flatnonzero(rises[:-1] & ~rises[1:]) + 1).tolist():
        valleys = []
        for side in (values[row::-1], values[row:]):
            higher = np.flatnonzero(side > values[row])
            valleys.append(side[: higher[0] if len(higher) else None].min())
        yield row, float(values[row] - max(valleys))


def _summit(problem: Problem, log: Floats, row: int) -> tuple[float, float]:
    """The time and the flow of the maximum near a row, on the steps' own polynomials."""
    start, end = log[row - 1, TIME], log[row + 1, TIME]
    times, flows, own = start + (end - start) * _SAMPLES, np.zeros(len(_SAMPLES)), _SAMPLES.copy()
    for face in range(len(problem.model.faces)):
        column_at(log, outflow_column(face), times, np.empty(DEPTH), own)
        flows += own
    top = min(max(int(flows.argmax()), 1), len(flows) - 2)
    before, at, after = flows[top - 1 : top + 2].tolist()
    bend = before - 2 * at + after
    shift = min(max((before - after) / (2 * bend), -1.0), 1.0) if bend < 0 else 0.0
    return float(times[top] + shift * (times[1] - times[0])), at - shift * (before - after) / 4
