"""Error control: whether a step stands, the next step's length and order, and when it is steady.

It reads only the log, so every rank decides alike. It watches the exit flow, the inventory and
three moments of the content. A pointwise norm would resolve each cell that a front crosses.
"""

import math

from permeation_fe.arrays import Floats
from permeation_fe.physics.jit import inlined, kernel
from permeation_fe.solver.bdf import combine, error_weights
from permeation_fe.solver.system import (
    ARRIVING,
    DISTANCE,
    LATTICE,
    MAX_ORDER,
    MOMENTS,
    TIME,
    WEIGHTED_DISTANCE,
    Clock,
)

_Three = tuple[float, float, float]

# Shares of the tolerance, set so that the steps' error in a lag stays below half of it.
_FLOW_SHARE = 0.025
_SHIFT_SHARE = 0.006
_INVENTORY_SHARE = 0.8
_NEWTON_SHARE = 0.025
_STEADY_SHARE = 0.05
_SLIVER_SHARE = 0.075

_MOMENT_WEIGHTS = (2.0, 4.5, 250.0)  # an error matters more, the nearer it is to the exit
_GROWTH = (0.0, 3.4, 2.1, 1.7, 1.45)  # by order: how fast the formula lets the step grow
_REJECTED_ERROR = 1.5
_KINK_ERROR = 25.0
_PATIENCE = 5000  # steps, beyond which it must be noise in the flow that is being followed

# A stage starts with a jump, so row 0 is left out of every formula but that of the first step.
_FIRST_STEPS = 2


def first_step(tolerance: float, shortest_time: float) -> float:
    """Short enough, beside the shortest time that matters, to need no error estimate."""
    return 0.4 * tolerance * shortest_time


@inlined
def residual_limit(clock: Clock) -> float:
    """The flow that Newton's method may leave unbalanced.

    It is a share of the stage's change of flow, unless that would add up, over the time gone by,
    to more than a like share of the content that has to move.
    """
    moving = (clock.moment_range + clock.quick_moment) / clock.time
    flow = max(clock.flow_range, 0.01 * moving)
    return _NEWTON_SHARE * min(clock.tolerance, 1e-3) * min(flow, 2 * moving)


@inlined
def _moved(log: Floats, row: int) -> float:
    new, first = log[row], log[0]
    return float(abs(new[MOMENTS] - first[MOMENTS]) + abs(new[MOMENTS + 1] - first[MOMENTS + 1]))


@inlined
def _inventory(new: Floats) -> float:
    held = 0.0
    for column in range(LATTICE, new.size):
        held += new[column]
    return held


@inlined
def _flow_noise(clock: Clock, new: Floats) -> float:
    """What rounding may add to the flow: that of u, and that of the content over a short step."""
    slowly = 1 / (clock.time + clock.quick_time)
    of_content = 1e-15 * _inventory(new) * (clock.rate + slowly)
    of_u = 1e-10 * float(abs(new[ARRIVING]) + new[LATTICE] * slowly) + clock.exit_rounding
    return of_u + of_content


@inlined
def _allowances(clock: Clock, log: Floats, row: int) -> _Three:
    """The errors that the step to this row may have: in moments, inventory and exit flow."""
    new, old, older, time = log[row], log[row - 1], log[row - 2], clock.time
    tolerance = clock.tolerance * (clock.tolerance / 1e-3) ** 0.25  # more steps add more errors
    moved = max(_moved(log, row), clock.moment_range)
    in_moments = tolerance * (moved + 0.25 * clock.quick_moment) + 1e-13 * new[MOMENTS] + 1e-300

    # A tail is followed relative to itself, down to a floor. After a pulse the flow starts and ends
    # at nothing, so the floor comes from the content. On a steep front an error that only shifts
    # the curve a little in time harms no lag.
    moving = (moved + clock.quick_moment) / (time + clock.quick_time)
    floor = 0.6 * max(min(clock.flow_range, 10 * moving), 0.01 * moving)
    flow = max(abs(new[ARRIVING] - clock.steady_flow), floor)
    slope = min(
        abs(new[ARRIVING] - old[ARRIVING]) / (time - old[TIME]),
        abs(old[ARRIVING] - older[ARRIVING]) / (old[TIME] - older[TIME]),
    )
    in_flow = tolerance * (_FLOW_SHARE * flow + _SHIFT_SHARE * slope * time)
    patience = 1 + (clock.attempts / _PATIENCE) ** 4
    in_inventory = _INVENTORY_SHARE * tolerance * max(clock.content_range, _inventory(new))
    return in_moments, in_inventory + 1e-300, (in_flow + _flow_noise(clock, new)) * patience


@inlined
def _error(log: Floats, row: int, order: int, allowances: _Three, weights: Floats) -> float:
    """The error that a step of this order to this row has, over what is allowed."""
    error_weights(log, row, order, weights)
    in_moments = 0.0
    for number, weight in enumerate(_MOMENT_WEIGHTS):
        in_moments += weight * abs(combine(log, row, order + 2, MOMENTS + number, weights))
    in_inventory = 0.0
    for column in range(LATTICE, log.shape[1]):
        in_inventory += combine(log, row, order + 2, column, weights)
    in_flow = abs(combine(log, row, order + 2, ARRIVING, weights))
    return max(
        in_moments / allowances[0], abs(in_inventory) / allowances[1], in_flow / allowances[2]
    )


@inlined
def judge(clock: Clock, log: Floats, weights: Floats) -> bool:
    """Whether the step to the log's new row stands. Sets the order and the length of the next."""
    row, order = clock.row + 1, clock.order
    if row <= _FIRST_STEPS:
        return _judge_first_step(clock, log, row)
    allowances = _allowances(clock, log, row)
    highest = order + 1 if clock.steps_at_order > 0 and clock.rejections == 0 else order
    error, best_order, best_factor = 0.0, order, 0.0
    for candidate in range(max(order - 1, 1), min(highest, MAX_ORDER, row - 2) + 1):
        if candidate > order and error > _REJECTED_ERROR:
            break
        estimate = _error(log, row, candidate, allowances, weights)
        error, margin = (estimate, 0.8) if candidate == order else (error, 0.75)
        factor = min(margin * (estimate + 1e-30) ** (-1 / (candidate + 1)), _GROWTH[candidate])
        if factor > best_factor:
            best_order, best_factor = candidate, factor

    # A front that reaches the exit makes the flow jump. High orders would overshoot there, and no
    # lag needs the jump placed more finely than a sliver of the time gone by.
    sliver = _SLIVER_SHARE * clock.tolerance * log[row - 1, TIME]
    accepted = error <= _REJECTED_ERROR or (order == 1 and clock.step <= 1.1 * sliver)
    if error > _KINK_ERROR:
        best_order = min(best_order, 2)
    if not accepted or clock.rejections > 0:
        best_factor = min(best_factor, 1.0 if accepted else 0.7)
    # Rounded, so that other units, engines or ranks take the very same steps.
    clock.step *= 2 ** (round(8 * math.log2(max(best_factor, 0.2))) / 8)
    if clock.step < sliver:
        clock.step, best_order = sliver, 1
    clock.steps_at_order = clock.steps_at_order + 1 if best_order == order else 0
    clock.order = best_order
    return accepted


@inlined
def _judge_first_step(clock: Clock, log: Floats, row: int) -> bool:
    """With too few rows for an estimate, the exit flow must simply not have moved much yet."""
    change = abs(log[row, ARRIVING] - log[row - 1, ARRIVING])
    allowed = math.sqrt(0.1 * clock.tolerance) * clock.flow_range
    if change <= allowed or allowed <= _flow_noise(clock, log[row]) or clock.rejections > 8:
        return True
    clock.step /= 8
    return False


@inlined
def widen_ranges(clock: Clock, log: Floats) -> None:
    """Let the scales of the error control take in the last accepted row."""
    new = log[clock.row]
    clock.moment_range = max(clock.moment_range, _moved(log, clock.row))
    clock.flow_range = max(clock.flow_range, abs(new[ARRIVING] - clock.steady_flow))
    clock.content_range = max(clock.content_range, new[DISTANCE])
    clock.weighted_range = max(clock.weighted_range, new[WEIGHTED_DISTANCE])


@inlined
def is_steady(clock: Clock, log: Floats) -> bool:
    """Whether the last accepted row is so near the solved steady state that no figure will change.

    Near is measured against this stage's changes and against the next stage's, which may be far
    smaller. Where rounding forbids that, a long wait after nearly steady must do.
    """
    new = log[clock.row]
    share = _STEADY_SHARE * clock.tolerance * (1.0 if clock.duration == math.inf else 0.01)
    flow, content, weighted = (
        abs(new[ARRIVING] - clock.steady_flow),
        new[DISTANCE],
        new[WEIGHTED_DISTANCE],
    )
    flow_scale = min(clock.flow_range, clock.next_flow_change, abs(clock.steady_flow) or math.inf)
    if (
        flow <= share * flow_scale + clock.exit_rounding
        and content <= share * min(clock.content_range, clock.next_content_change)
        and weighted <= share * min(clock.weighted_range, clock.next_weighted_change)
    ):
        return True
    noise = 1e-8 * new[LATTICE] + 1e-12 * _inventory(new)
    if (
        flow > share * clock.flow_range + 100 * _flow_noise(clock, new)
        or content > share * clock.content_range + noise
        or weighted > share * clock.weighted_range + noise
    ):
        clock.nearly_steady_at = math.inf
    else:
        clock.nearly_steady_at = min(clock.nearly_steady_at, max(clock.time, clock.quick_time))
    return clock.time > min(1e4 * clock.nearly_steady_at, 1e40 * clock.quick_time)


@kernel
def starts_steady(clock: Clock, log: Floats) -> bool:
    """Take in row 0. Gives whether the stage has nothing to do."""
    widen_ranges(clock, log)
    return clock.can_settle and (is_steady(clock, log) or clock.nearly_steady_at < math.inf)
