"""Profile likelihood: one unknown is moved, and the others follow as best they can.

The others may pass their bounds by a decade. So an end is closed by the data, or not at all.
"""

import math
from dataclasses import dataclass

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.fitting.descent import Linear, descend
from permeation_fe.fitting.objective import Objective, Point

DEVIATE = 1.959964  # of the normal distribution, for 95 %
THRESHOLD = DEVIATE**2  # the rise of the cost at the end of an interval

_NEAR = 0.12  # a deviate this near to the end's is extrapolated from
_FIRST_STEP, _LONGEST_STEP = 0.5, 1.5
_MOST_POINTS = 60


@dataclass(frozen=True, eq=False)
class Branch:
    """One side of a profile: its points as rows of `x`, and the `rise` of the cost at each.

    It got as far as the coordinate `end`, where the data may have `closed` it.
    """

    x: Floats
    rise: Floats
    end: float
    closed: bool


def walk(objective: Objective, start: Linear, lowest: float, job: tuple[int, int]) -> Branch:
    """Follow a coordinate down (side 0) or up (side 1) from a minimum. `job` is those two."""
    i, side = job
    own, direction = objective.bounds[side, i], 2 * side - 1
    covariance = start.covariance()
    course = covariance[i] / covariance[i, i]
    step = min(DEVIATE * math.sqrt(covariance[i, i]), _FIRST_STEP)
    inside, trail = start.point, [start.point]
    outside: tuple[float, float] | None = None  # a coordinate, and the deviate there

    def deviate(point: Point | None) -> float:
        return math.inf if point is None else math.sqrt(max(point.cost - lowest, 0.0))

    def branch(end: float, closed: bool) -> Branch:
        # A point that looked to be outside and was later passed had only been badly minimised.
        points = [
            p for p in trail if deviate(p) < DEVIATE or direction * (p.x[i] - inside.x[i]) > 0
        ]
        rise = np.array([point.cost - lowest for point in points])
        within = direction * (own - end) > 0
        return Branch(
            np.array([p.x for p in points]), rise, end if within else own, closed and within
        )

    while inside.x[i] != own and len(trail) < _MOST_POINTS:
        step = min(step, abs(own - inside.x[i]))
        target = own if step == abs(own - inside.x[i]) else inside.x[i] + direction * step
        point, linear = _least(objective, inside, course * direction * step, i, target, lowest)
        trail += [point] if point else []
        before, now = deviate(inside), deviate(point)
        if point and abs(now - DEVIATE) < _NEAR and now - before > _NEAR / 2:
            end = target + direction * step * (DEVIATE - now) / (now - before)
            return branch(end, not _is_held(objective, point, linear, i))
        if point and now < DEVIATE:
            course, inside = (point.x - inside.x) / (target - inside.x[i]), point
            if outside and direction * (outside[0] - target) <= 1e-3 * step:
                outside = None
            ahead = (DEVIATE - now) / max(now - before, 1e-9)
            step = min(step * min(max(ahead, 0.2), 2.0), _LONGEST_STEP)
        elif step <= 0.03 * abs(target - start.point.x[i]) or step < 1e-9:
            return branch(target, point is not None and not _is_held(objective, point, linear, i))
        else:
            outside = target, now
        if outside:
            gap = abs(outside[0] - inside.x[i])
            share = (DEVIATE - deviate(inside)) / (outside[1] - deviate(inside))
            narrow = gap <= 0.03 * abs(outside[0] - start.point.x[i])
            step = gap if narrow else gap * min(max(share, 0.35), 0.95)
    return branch(inside.x[i], False)


def _room(objective: Objective, i: int, value: float) -> Floats:
    bounds = np.array([axis.wider_bounds for axis in objective.axes]).T
    bounds[:, i] = value
    return bounds


def _least(
    objective: Objective, last: Point, move: Floats, i: int, value: float, lowest: float
) -> tuple[Point | None, Linear | None]:
    """The best point with one coordinate at a value, from a guess of the move to it."""
    bounds = _room(objective, i, value)
    point = objective.at((last.x + move).clip(*bounds), last)
    point = point or objective.at(last.x.clip(*bounds), last)
    if point is None or len(move) == 1 or point.cost < lowest + 0.1:
        return point, None
    return descend(objective, point, bounds=bounds, gain=0.02, most=25, enough=lowest + 0.1)


def _is_held(objective: Objective, point: Point, linear: Linear | None, i: int) -> bool:
    """Whether the cost would fall again if another unknown could go on past its bound."""
    bounds = _room(objective, i, point.x[i])
    limits = np.array([axis.limits for axis in objective.axes]).T
    limits[:, i] = point.x[i]
    if linear is None or not ((point.x == bounds) & (bounds != limits)).any():
        return False
    here = Linear(point, linear.jacobian)
    return here.gain(here.step(point, limits, 3.0)) - here.gain(here.step(point, bounds, 3.0)) > 0.5
