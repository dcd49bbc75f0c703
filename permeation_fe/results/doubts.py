"""Estimates of the errors that the error control does not bound.

The solver keeps the exit flux within a share of the tolerance, but for a slight shift in time.
Some figures magnify those two errors. The factors here are about the worst seen against closer
solves of a thousand random cases.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from permeation_fe.physics.faces import EXIT
from permeation_fe.physics.fick import BREAKTHROUGH_FRACTION, LAG_FRACTION
from permeation_fe.results.curves import crossing, greatest_change, slope
from permeation_fe.results.peaks import PROMINENCE, Summit, summits
from permeation_fe.results.result import StageResult
from permeation_fe.solver.run import Run, StageRecord
from permeation_fe.solver.stepping.log import EXIT_FLOW, INVENTORY, TIME

_LEVEL_ERROR = 0.05  # of the tolerance, times the change of flux that a stage has still to make
_SHIFT_ERROR = 0.7  # of the tolerance, times the time since the specimen was last steady
_WEAK_FRONT_ERROR = 3.0  # tolerances, in the arrival of a front that hardly changes the lag
_FRONT_STEEPNESS = 3.0  # slope times time over the change of flux, which with no traps is 0.3
_FULL_EXIT_ERROR = 2.0  # times the cube of the occupancy next to the exit, after a step in heat
_LEAST_MOVED = 5e-3  # of the content: the steps keep the rate of a stage that moves this much
_LEAST_LEFT = 2e-3  # of it: they keep what earlier stages leave, if it is this much
_LEAST_PEAK = 0.3  # of the rate that would move all of it: they keep a peak that is this high
_FLAT_PEAK_ERROR = 8.0  # tolerances, in the temperature of a peak that is as wide as that is high
_SHARPEST_PEAK = 0.01  # width over temperature: a narrower one is a front that reaches a face
_MARGIN = 0.8  # of the tolerance, at which a second solve aims
_RUNG = 1.05  # between refinements, so that rounding does not give each engine another mesh
_FINEST = 0.015  # refinement, at which a solve takes some twenty times as long

# The share of each crossing's level that comes from the flux at the stage's start.
_FROM_START = {"t_lag": 0.0, "t_63": 1 - LAG_FRACTION, "t_breakthrough": 1 - BREAKTHROUGH_FRACTION}

_CUT_SHORT = "It starts while the flux is still changing, which magnifies errors."
_ON_FRONT = "It ends while the flux changes steeply."
_FAR_FROM_STEADY = "The flux stays far below its steady value."
_AT_WEAK_FRONT = "It falls on a sparse trap's front."
_FULL_AT_EXIT = "Its step in temperature acts on traps that are full close to the exit."
_LITTLE_LEAVES = "Only a sliver of the hydrogen moves in it."
_LITTLE_LEFT = "Nearly all the hydrogen has left before it."
_FAINT_PEAK = "It holds very little of the hydrogen."
_SHARP_PEAK = "It is very narrow."
_FLAT_PEAK = "Its top is nearly flat."
_THIN_LAYER = "Its exit changes the flux within a layer too thin for the mesh."


class Doubt(NamedTuple):
    """A figure of the stage with this number from 1, its likely relative error, and the cause."""

    stage: int
    figure: str
    error: float
    cause: str

    @property
    def falls_with_tolerance(self) -> bool:
        return self.cause != _THIN_LAYER


class _Inherited(NamedTuple):
    """The errors that a stage takes over from earlier ones that were cut short."""

    time: float = 0.0  # since the specimen was last steady
    shift: float = 0.0  # in time
    level: float = 0.0  # of the exit flow
    at_start: float = 0.0  # of the flow that the stage starts from, by both of those


def doubts(run: Run, stages: Sequence[StageResult]) -> list[Doubt]:
    """The figures that may be further off than the tolerance, stage by stage."""
    tolerance, unit = run.problem.method.working_tolerance, run.model.scales.time
    highest, inherited = run.highest_flow or 1.0, _Inherited()
    found: list[Doubt] = []
    most_held = 0.0  # since hydrogen last entered
    for number, (record, stage) in enumerate(zip(run.records, stages, strict=True), 1):
        scaled = run.model.stages[number - 1]
        times = {name: t / unit for name in _FROM_START if (t := getattr(stage, name))}
        errors = list(_of_crossings(record, times, inherited, tolerance))
        if inherited.time and stage.integral_lag:
            errors.append(_of_integral_lag(record, stage.integral_lag / unit, inherited))
        inherited = _Inherited() if record.settled else _handed_on(record, inherited, tolerance)
        if not scaled.permeates and scaled.conditions.drains:
            errors += _of_spectrum(record, summits(run.problem, scaled, record), tolerance)
        elif scaled.permeates and inherited.time:
            errors += _of_flux(
                record, inherited, expected_flow(run, number - 1), highest, tolerance
            )
        held = float(record.log[0, INVENTORY])
        if scaled.is_spectrum and not scaled.feeds and most_held:
            error = tolerance * _LEAST_LEFT * most_held / max(held, 1e-30 * most_held)
            errors.append(("the spectrum", error, _LITTLE_LEFT))
        most_held = 0.0 if scaled.feeds else max(most_held, held)
        found += (Doubt(number, *error) for error in errors)
    return [doubt for doubt in found if doubt.error > run.problem.method.tolerance]


def expected_flow(run: Run, index: int) -> float:
    """The flow through the exit that a stage's mesh and steps were made for.

    A beam that loads a specimen for a spectrum is not expected to reach the exit.
    """
    stage, record = run.model.stages[index], run.records[index]
    if stage.source and run.model.has_spectrum:
        return 0.0
    unsteady = record.start.signal_scale if stage.watched == (EXIT,) else 0.0
    return abs(record.start.steady_flow or unsteady) if stage.permeates else 0.0


def refinement_for(doubts: Sequence[Doubt], tolerance: float) -> float:
    """The factor on the tolerance with which a second solve would remove the doubts that it can."""
    factors = [_MARGIN * tolerance / doubt.error for doubt in doubts if doubt.falls_with_tolerance]
    factor = max(min(factors, default=1.0), _FINEST)
    return max(float(_RUNG ** math.floor(math.log(factor, _RUNG))), _FINEST)


def flux_error(run: Run) -> float:
    """The exit flux's likely error at a fixed time, over its highest value."""
    method, worst, unsteady = run.problem.method, 0.0, 0.0
    for record, stage in zip(run.records, run.model.stages, strict=False):
        if record.start.jumps or record.start.exit_cell_time or stage.conditions[EXIT].storage:
            unsteady = 0.0  # as the burst at its start comes on time
        change = greatest_change(record.log, _SHIFT_ERROR * method.working_tolerance, unsteady)
        worst, unsteady = max(worst, change), 0.0 if record.settled else unsteady + record.duration
    return max(worst / (run.highest_flow or 1.0), method.tolerance, run.mesh_error)


_Error = tuple[str, float, str]  # a Doubt without its stage


def _of_crossings(
    record: StageRecord, times: dict[str, float], inherited: _Inherited, tolerance: float
) -> Iterator[_Error]:
    for name, time in times.items():
        yield name, _FULL_EXIT_ERROR * record.start.exit_occupancy**3, _FULL_AT_EXIT
        if record.start.exit_cell_time:
            yield name, record.start.exit_cell_time / time, _THIN_LAYER
        elif name == "t_breakthrough" and _is_at_weak_front(record, time):
            yield name, _WEAK_FRONT_ERROR * tolerance, _AT_WEAK_FRONT
        if inherited.time:
            in_flow = inherited.level + _FROM_START[name] * inherited.at_start
            yield (
                name,
                (inherited.shift + in_flow / slope(record.log, time, time)) / time,
                _CUT_SHORT,
            )


def _is_at_weak_front(record: StageRecord, time: float) -> bool:
    """Whether the flux has jumped by this time, and yet is not 0.4 of the way just after it."""
    first = float(record.log[0, EXIT_FLOW])
    change = (record.start.steady_flow or 0.0) - first
    if slope(record.log, 0.0, time) * time < _FRONT_STEEPNESS * abs(change):
        return False
    return (crossing(record.log, first + 0.4 * change) or np.inf) > 1.05 * time


def _of_integral_lag(record: StageRecord, lag: float, inherited: _Inherited) -> _Error:
    flows = record.log[:, EXIT_FLOW]
    change = abs((record.start.steady_flow or 0.0) - flows[0])
    area = inherited.shift * np.ptp(flows) + inherited.level * min(inherited.time, record.duration)
    return "integral_lag", float((inherited.at_start + area / abs(lag)) / change), _CUT_SHORT


def _handed_on(record: StageRecord, inherited: _Inherited, tolerance: float) -> _Inherited:
    last = record.log[-1].tolist()
    time = inherited.time + last[TIME]
    to_go = abs(last[EXIT_FLOW] - (record.start.steady_flow or 0.0))
    shift, level = (
        _SHIFT_ERROR * tolerance * time,
        max(inherited.level, _LEVEL_ERROR * tolerance * to_go),
    )
    return _Inherited(time, shift, level, level + shift * slope(record.log, last[TIME], last[TIME]))


def _of_flux(
    record: StageRecord, at_end: _Inherited, expected: float, highest: float, tolerance: float
) -> Iterator[_Error]:
    """Mesh and steps are made for a share of the steady flux, and not of the run's highest."""
    yield "final_flux", (at_end.at_start - at_end.level) / highest, _ON_FRONT
    if (shortfall := expected / highest) > 1.5:
        error = tolerance * min(max(shortfall / 3, 1.6), _MARGIN / _FINEST)
        yield "the exit flux", error, _FAR_FROM_STEADY


def _of_spectrum(record: StageRecord, peaks: list[Summit], tolerance: float) -> Iterator[_Error]:
    """The steps are made for a share of the rate that would move all the content in the stage."""
    if record.start.signal_scale:
        moved = abs(record.mean_outflow) / record.start.signal_scale
        yield "the desorption rate", tolerance * _LEAST_MOVED / (moved + 1e-30), _LITTLE_LEAVES
    for peak in (peak for peak in peaks if not peak.smoothed):
        share = min(peak.flow, peak.prominence / PROMINENCE) / record.start.signal_scale
        yield "a peak's rate", tolerance * _LEAST_PEAK / share, _FAINT_PEAK
        flatness = (peak.width / peak.temperature) ** 2
        yield "a peak's rate", tolerance * _SHARPEST_PEAK**2 / (flatness + 1e-30), _SHARP_PEAK
        yield "a peak's temperature", tolerance * _FLAT_PEAK_ERROR * flatness, _FLAT_PEAK
