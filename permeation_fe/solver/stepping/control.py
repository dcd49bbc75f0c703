"""Error control: whether a step is accepted, and the size and order of the next.

It follows five sums in the log: the signal (the flow at the watched faces), the inventory, and
three moments of the content. Any probes and closed volumes are followed too. A norm over the nodes
would resolve each cell that a front crosses. Every scale comes from the stage itself, so none has
a unit, and none needs a steady state.

Each rule here earns its place: its comment says what goes wrong without it, on the reference
table or on the random cases of the tests.
"""

import math
from typing import NamedTuple

from permeation_fe.arrays import Floats
from permeation_fe.jit import inlined
from permeation_fe.solver.stepping.bdf import MAX_ORDER, combine, error_weights
from permeation_fe.solver.stepping.log import (
    DISTANCE,
    INVENTORY,
    MOMENTS,
    SIGNAL,
    TIME,
    WEIGHTED_DISTANCE,
    pressure_column,
    probe_column,
)
from permeation_fe.solver.stepping.system import ErrorScales, StepState, System

# Shares of the tolerance that one step may use. With them, all the steps together put a lag off by
# less than half of it.
_SIGNAL_SHARE = 0.025  # of the signal's way still to go
_SHIFT_SHARE = 0.006  # of the time gone by
_INVENTORY_SHARE = 0.8  # of all the hydrogen
_CONTENT_SHARE = 0.1  # the same, where the content is itself a figure or feeds a later spectrum
_MOMENT_WEIGHTS = (2.0, 4.5, 250.0)  # an error matters more, the nearer it is to the exit
_GAUGE_SHARE = 0.05  # of the concentration at a probe, or the pressure in a closed volume
_RESIDUAL_SHARE = 0.025  # of the signal's range, which Newton's method may leave unbalanced
_FIRST_STEP_SHARE = 0.4  # of the stage's shortest time
_FIRST_STEP_IN_BURST = 0.25  # times that: the flux of a burst feels the first steps for long

_RESPONSE_SHARE = 0.25  # of the quick response, which stands in for a change that has hardly begun
_TAIL_FLOOR = 0.6  # of the signal's range, below which its tail is not followed relative to itself
_MINOR_PEAK = 0.06  # the same, where a peak that small may follow
FLOOR_SHARE = 0.02  # of what a curve may reach, below which it is not followed relative to itself
_MEAN_RATES = 10  # the most that a signal's range counts for, in mean rates of its moments
_USUAL_TOLERANCE = 1e-3  # at which the shares were set

_MOMENT_ROUNDING = 1e-13  # of a sum over all the nodes
_CONTENT_ROUNDING = 1e-15
_NOISY_ATTEMPTS = 5000  # in a stage: if it takes more, it is noise that is being followed

_REJECTED_ERROR = 1.5  # times the allowance: a step that is only a little over is not worth redoing
_KINK_ERROR = 25.0  # times the allowance: this is a front reaching the exit, and not a smooth curve
_ORDER_AT_KINK = 2  # the highest that does not ring after it
_SAFETY, _SAFETY_AT_NEW_ORDER = 0.8, 0.75  # on the size at which the error would just be allowed
_MAX_GROWTH = (0.0, 3.4, 2.1, 1.7, 1.45)  # of the size, by order: beyond it the estimate misleads
_MAX_SHRINK = 0.2  # of the size at once, as in SUNDIALS
_AFTER_REJECTION = 0.7  # the least shrinking of a rejected step
_SIZES_PER_DOUBLING = 8  # so that rounding, which differs by unit, engine and rank, changes no step
_UNCHECKED_STEPS = 2  # a stage starts with a jump, so an estimate needs this many rows after row 0


class Allowance(NamedTuple):
    """The errors that one step may have."""

    moments: float
    inventory: float
    signal: float


def first_step(tolerance: float, shortest_time: float, burst: bool) -> float:
    """Short enough, beside the shortest time that matters, to need no error estimate."""
    return _FIRST_STEP_SHARE * tolerance * shortest_time * (_FIRST_STEP_IN_BURST if burst else 1.0)


@inlined
def accept_step(system: System) -> bool:
    """The local error test of the log's new row. It also sets the next step's size and order."""
    step, scales, log = system.step, system.scales, system.log
    row, order = step.row + 1, step.order
    if row <= _UNCHECKED_STEPS:
        return True
    allowance = Allowance(
        _moments_allowance(scales, log, row),
        _inventory_allowance(scales, log, row),
        _signal_allowance(step, scales, log, row),
    )
    # Of the orders next to this one, take that which allows the longest step. To go up straight
    # after a change of order would spoil the breakthrough, and after a rejection would waste steps.
    may_rise = step.steps_at_order > 0 and step.rejections == 0
    highest = min(order + 1 if may_rise else order, MAX_ORDER, row - _UNCHECKED_STEPS)
    error = growth = 0.0
    for candidate in range(max(order - 1, 1), highest + 1):
        estimate = _error_over_allowance(system, candidate, allowance)
        error, safety = (estimate, _SAFETY) if candidate == order else (error, _SAFETY_AT_NEW_ORDER)
        factor = min(safety * (estimate + 1e-30) ** (-1 / (candidate + 1)), _MAX_GROWTH[candidate])
        if factor > growth:
            step.order, growth = candidate, factor

    accepted = error <= _REJECTED_ERROR
    if error > _KINK_ERROR:
        step.order = min(step.order, _ORDER_AT_KINK)
    if step.rejections or not accepted:
        growth = min(growth, 1.0 if accepted else _AFTER_REJECTION)
    rungs = round(_SIZES_PER_DOUBLING * math.log2(max(growth, _MAX_SHRINK)))
    step.size *= 2 ** (rungs / _SIZES_PER_DOUBLING)
    step.steps_at_order = step.steps_at_order + 1 if step.order == order else 0
    return accepted


@inlined
def _error_over_allowance(system: System, order: int, allowance: Allowance) -> float:
    """The estimated error of a step of this order to the new row. Up to 1 is allowed."""
    step, log, weights = system.step, system.log, system.spare_weights
    row, count, moments = step.row + 1, order + 2, 0.0
    error_weights(log, row, order, step.after_corner <= MAX_ORDER - order, weights)
    for number, weight in enumerate(_MOMENT_WEIGHTS):
        moments += weight * abs(combine(log, row, count, MOMENTS + number, weights))
    return max(
        moments / allowance.moments,
        abs(combine(log, row, count, INVENTORY, weights)) / allowance.inventory,
        abs(combine(log, row, count, SIGNAL, weights)) / allowance.signal,
        _gauges_error(system, count) / (_GAUGE_SHARE * _step_tolerance(system.scales)),
    )


@inlined
def _gauges_error(system: System, count: int) -> float:
    """The worst relative error at a probe or in a closed volume."""
    scales, worst = system.scales, 0.0
    for probe in range(scales.probes):
        column = probe_column(system.log, probe)
        worst = max(worst, _relative_error(system, count, column, scales.probe_floor))
    for face in range(system.faces.laws.size):
        if system.faces.laws[face].storage > 0:
            column = pressure_column(face)
            worst = max(worst, _relative_error(system, count, column, scales.pressure_floor))
    return worst


@inlined
def _relative_error(system: System, count: int, column: int, floor: float) -> float:
    log, row = system.log, system.step.row + 1
    error = combine(log, row, count, column, system.spare_weights)
    return abs(error) / float(abs(log[row, column]) + floor + 1e-300)


@inlined
def _step_tolerance(scales: ErrorScales) -> float:
    """A closer tolerance takes more steps, whose errors add up, so each must err still less."""
    return float(scales.tolerance * math.sqrt(math.sqrt(scales.tolerance / _USUAL_TOLERANCE)))


@inlined
def _moments_allowance(scales: ErrorScales, log: Floats, row: int) -> float:
    """A share of how far the moments have moved. This keeps the lags."""
    change = _moment_range(scales, log, row) + _RESPONSE_SHARE * scales.response_moment
    return float(_step_tolerance(scales) * change + _MOMENT_ROUNDING * log[row, MOMENTS] + 1e-300)


@inlined
def _inventory_allowance(scales: ErrorScales, log: Floats, row: int) -> float:
    """A share of all the hydrogen. The moments do not see what lies close to a face."""
    held = float(log[row, INVENTORY])
    if scales.follows_content:
        allowed = _CONTENT_SHARE * (held + FLOOR_SHARE * log[0, INVENTORY] + scales.response_moment)
    else:
        allowed = _INVENTORY_SHARE * max(scales.content_range, held)
    return float(_step_tolerance(scales) * allowed + 1e-300)


@inlined
def _signal_allowance(step: StepState, scales: ErrorScales, log: Floats, row: int) -> float:
    """A share of the signal's way still to go, plus what a slight shift in time would make.

    A shift harms no lag, and allowing it saves steps on a steep front.
    """
    new, old, older = log[row], log[row - 1], log[row - 2]
    to_go = max(abs(new[SIGNAL] - scales.final_signal), _tail_floor(scales, log, row))
    slope = min(
        abs(new[SIGNAL] - old[SIGNAL]) / (new[TIME] - old[TIME]),
        abs(old[SIGNAL] - older[SIGNAL]) / (old[TIME] - older[TIME]),
    )
    allowed = _step_tolerance(scales) * (_SIGNAL_SHARE * to_go + _SHIFT_SHARE * slope * new[TIME])
    noisy = 1 + (step.attempts / _NOISY_ATTEMPTS) ** 4  # without this, a few cases never end
    return float((allowed + signal_noise(step, scales, new)) * noisy)


@inlined
def _tail_floor(scales: ErrorScales, log: Floats, row: int) -> float:
    """The least way to go that counts. Without it the last of every tail would be resolved.

    After a burst the signal's range overstates what is left to flow, so the floor is kept within
    some times the mean rate at which the content has moved.
    """
    moved = _moment_range(scales, log, row) + scales.response_moment
    mean_rate = moved / float(log[row, TIME] + scales.response_time)
    share = _MINOR_PEAK if scales.follows_content else _TAIL_FLOOR
    return max(share * min(scales.signal_range, _MEAN_RATES * mean_rate), scales.signal_floor)


@inlined
def signal_noise(step: StepState, scales: ErrorScales, new: Floats) -> float:
    """What rounding may add to the signal, above all that of the content over a short step."""
    slowly = 1 / (step.time + scales.response_time)
    of_content = _CONTENT_ROUNDING * (new[INVENTORY] + scales.gas) * (step.rate + slowly)
    return float(of_content + scales.signal_rounding)


@inlined
def allowed_residual(scales: ErrorScales, time: float) -> float:
    """The flow that Newton's method may leave unbalanced.

    It is a share of the signal's range, unless that would add up, over the time gone by, to more
    than a like share of the content that has to move. That would spoil the mass balance, as
    would a tolerance that is looser than usual.
    """
    moving = 2 * (scales.moment_range + scales.response_moment) / time  # as s (1 - s) is below 1/2
    tolerance = min(scales.tolerance, _USUAL_TOLERANCE)
    return _RESIDUAL_SHARE * tolerance * min(max(scales.signal_range, scales.signal_floor), moving)


@inlined
def _moment_range(scales: ErrorScales, log: Floats, row: int) -> float:
    """The greatest change of the first two moments, since the last corner and up to this row."""
    new, first = log[row], log[scales.corner_row]
    change = abs(new[MOMENTS] - first[MOMENTS]) + abs(new[MOMENTS + 1] - first[MOMENTS + 1])
    return max(scales.moment_range, float(change))


@inlined
def widen_ranges(scales: ErrorScales, log: Floats, row: int) -> None:
    """Let the scales take in an accepted row."""
    scales.moment_range = _moment_range(scales, log, row)
    scales.signal_range = max(scales.signal_range, abs(log[row, SIGNAL] - scales.final_signal))
    scales.content_range = max(scales.content_range, log[row, DISTANCE])
    scales.weighted_range = max(scales.weighted_range, log[row, WEIGHTED_DISTANCE])
