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
from permeation_fe.solver.stepping.log import INVENTORY, TIME, outflow_column

PROMINENCE = 0.02  # of the highest peak, by which a maximum must stand out
_BURST = 0.005  # of a programme's range of temperature: a maximum this near its start is the burst
_SAMPLES = np.linspace(0.0, 1.0, 33)  # of the two steps around a maximum

_JAGGED_CORNERS = 30  # a programme with fewer is taken as it was meant
_SMOOTHING = 0.04  # of the temperature, to either side: about the half-width of a narrow peak
_EVEN_TIMES = 4001  # at which a jagged spectrum is sampled

# Both are shares of the flow that would move all the hydrogen in the stage.
_RIPPLE = 1.0  # times the tolerance: the traps of a face's own node empty in a peak up to this high
_ROUNDING = 1e-7  # below which no instrument sees a peak, and no solve is made closer for one


class Summit(NamedTuple):
    """A maximum, scaled. Its `width` is that of a Gaussian with the same curvature."""

    temperature: float
    flow: float
    width: float
    prominence: float
    smoothed: bool = False


def net_outflow(problem: Problem, log: Floats) -> Floats:
    """At each row of a stage's log."""
    return np.asarray(sum(log[:, outflow_column(f)] for f in range(len(problem.model.faces))))


def end_of_heating(schedule: Schedule) -> float:
    """The time from which the temperature is held."""
    return float(schedule.times[np.flatnonzero(np.diff(schedule.temperature))[-1] + 1])


def is_jagged(schedule: Schedule) -> bool:
    """Whether the temperature zigzags about its trend, as that of a noisy or a rounded log does."""
    bends = np.sign(np.diff(np.diff(schedule.temperature) / np.diff(schedule.times)))
    return len(bends) >= _JAGGED_CORNERS and bool(np.mean(bends[1:] * bends[:-1] < 0) > 1 / 3)


def spectrum_of(problem: Problem, stage: ScaledStage, record: StageRecord) -> tuple[Floats, Floats]:
    """The temperature and the flow, up to the end of the heating.

    A jagged temperature would give each of its teeth a peak, so both curves are then smoothed.
    """
    assert stage.schedule is not None
    log = record.log[
        : np.searchsorted(record.log[:, TIME], end_of_heating(stage.schedule), "right")
    ]
    if len(log) < 3 or not is_jagged(stage.schedule):
        return stage.temperature_at(log[:, TIME]), net_outflow(problem, log)

    from scipy.signal import savgol_filter

    times, spacing = np.linspace(0.0, log[-1, TIME], _EVEN_TIMES, retstep=True)
    temperatures = stage.temperature_at(times)
    reach = min(_SMOOTHING * temperatures.mean() / np.ptp(temperatures), 0.1) * _EVEN_TIMES
    window = 2 * int(reach) + 5
    gone = record.start.supply * times - np.interp(times, log[:, TIME], log[:, INVENTORY])
    flows = savgol_filter(gone, window, 4, deriv=1, delta=float(spacing))
    first = window // 2 + 1  # as the first burst would ring through a window that holds it
    return savgol_filter(temperatures, window, 2)[first:], flows[first:]


def summits(problem: Problem, stage: ScaledStage, record: StageRecord) -> list[Summit]:
    """The maxima that stand out among each other, if the stage is a spectrum."""
    if stage.schedule is None or not stage.is_spectrum:
        return []
    temperatures, flows = spectrum_of(problem, stage, record)
    gone = abs(temperatures - stage.schedule.temperature[0])
    begun = np.maximum.accumulate(gone) > _BURST * np.ptp(stage.schedule.temperature)
    least = _ROUNDING * record.start.signal_scale
    maxima = [(row, rise) for row, rise in _prominences(flows) if begun[row] and flows[row] > least]
    highest = max((flows[row] for row, _ in maxima), default=0.0)
    maxima = [(row, rise) for row, rise in maxima if rise >= PROMINENCE * highest]
    if is_jagged(stage.schedule):
        return [Summit(temperatures[row], flows[row], 0.0, rise, True) for row, rise in maxima]
    return [Summit(*_summit(problem, stage, record.log, row), rise) for row, rise in maxima]


def peaks_of(problem: Problem, stage: ScaledStage, record: StageRecord) -> tuple[Peak, ...]:
    """Those summits that cannot be errors of the solve, in the order of time."""
    scales = problem.model.scales
    ripple = _RIPPLE * problem.method.working_tolerance * record.start.signal_scale
    return tuple(
        Peak(
            temperature=float(summit.temperature * (scales.temperature or 1.0)),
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
