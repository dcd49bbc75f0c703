"""Intervals by profile likelihood: one unknown is moved, and the others follow as best they can.

The others may pass their bounds by a decade. So an end is closed by the data, or not at all.
The walk goes by the deviate, the root of chi-squared's rise, which is nearly linear in the move.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.fitting.least_squares import Linearised, Objective, Point, descend
from permeation_fe.fitting.result import DEVIATE, THRESHOLD
from permeation_fe.fitting.search import AS_GOOD, DISTINCT
from permeation_fe.fitting.trap_groups import traps_among
from permeation_fe.fitting.unknowns import Axis
from permeation_fe.fitting.weighting import is_better, polish
from permeation_fe.simulation.workers import Workers

_NEAR = 0.12  # from a deviate this near to the end's, the end is extrapolated
_FIRST_STEP, _LONGEST_STEP = 0.5, 1.5
_RESOLUTION = 0.03  # of its distance from the minimum: how closely an end is bracketed
_MOST_POINTS = 60  # of a branch
_FLAT = 0.1  # a rise of chi-squared so small that lowering it would change nothing
_RESTARTS = 2  # from a better minimum that a profile has led to
_MOST_RIVALS = 3

Report = Callable[[float], None]  # it is told the share of the work that is done


@dataclass(frozen=True, eq=False)
class Branch:
    """One side of the profile of coordinate `i`: its points as rows of `x`, and the `rise` at each.

    It got as far as the coordinate `end`, where the data may have `closed` it.
    """

    i: int
    side: int  # 0 is down, and 1 is up
    x: Floats
    rise: Floats
    end: float
    closed: bool


@dataclass(frozen=True, eq=False)
class Rival:
    """A second solution, and its `rise` in cost. It may be the best with two traps `exchanged`."""

    x: Floats
    rise: float
    exchanged: bool


@dataclass(frozen=True, eq=False)
class Profiles:
    """The `best` solution, all the `branches` that were walked, and the `rivals` beyond them."""

    objective: Objective
    best: Linearised
    branches: list[Branch] = field(default_factory=list)
    rivals: list[Rival] = field(default_factory=list)

    def ends(self, i: int) -> tuple[Branch, Branch]:
        """The branches that end a coordinate's interval."""
        down, up = ([b for b in self.branches if (b.i, b.side) == (i, side)] for side in (0, 1))
        return min(down, key=lambda b: b.end), max(up, key=lambda b: b.end)

    def points_below(self, rise: float) -> Floats:
        """Rows of the coordinates at which chi-squared was seen to rise by less than this."""
        return np.concatenate([branch.x[branch.rise < rise] for branch in self.branches])

    def covers(self, x: Floats) -> bool:
        """Whether each coordinate lies within its interval, or nearly so."""
        low, high = np.array([[b.end for b in self.ends(i)] for i in range(len(x))]).T
        margin = 0.3 * np.minimum(high - low, 3.0) + 0.02
        return bool(((low - margin <= x) & (x <= high + margin)).all())

    def walk_from(self, start: Linearised, workers: Workers, report: Report) -> None:
        """Add the branches of every coordinate, down and up from a minimum."""
        jobs = list(itertools.product(range(len(start.point.x)), (0, 1)))
        walk = partial(_walk, self.objective, start, self.best.point.cost)
        for count, branch in enumerate(workers.map(walk, jobs), 1):
            self.branches.append(branch)
            report(count / len(jobs))


def profile(
    objective: Objective, minima: list[Linearised], workers: Workers, report: Report
) -> Profiles:
    """The intervals around the first of some minima, widened by any other that belongs in them."""
    best, *others = minima
    for restarts in itertools.count():
        profiles = Profiles(objective, best)
        profiles.walk_from(best, workers, report)
        if restarts == _RESTARTS or (better := _better_minimum(profiles)) is None:
            break
        best, others = better, [*others, best]
    for other in sorted(others, key=lambda other: other.point.cost):
        if rival := _rival(profiles, other.point):
            profiles.rivals.append(rival)
            if rival.rise < THRESHOLD and not rival.exchanged:
                profiles.walk_from(other, workers, lambda share: None)
    return profiles


def _walk(objective: Objective, start: Linearised, lowest: float, job: tuple[int, int]) -> Branch:
    """Follow a coordinate to one side, as `job` says, until the deviate is that of the end."""
    i, side = job
    origin, bound, direction = start.point.x[i], objective.bounds[side, i], 2 * side - 1
    covariance = start.covariance()
    course = covariance[i] / covariance[i, i]  # how the others are expected to follow
    step = min(DEVIATE * math.sqrt(covariance[i, i]), _FIRST_STEP)
    inside, trail = start.point, [start.point]
    outside: tuple[float, float] | None = None  # a coordinate past the end, and the deviate there

    def deviate(point: Point | None) -> float:
        return math.sqrt(max(point.cost - lowest, 0.0)) if point else math.inf

    def branch(end: float, closed: bool) -> Branch:
        # A point that looked to be outside and was later passed had only been badly minimised.
        kept = [p for p in trail if deviate(p) < DEVIATE or direction * (p.x - inside.x)[i] > 0]
        x, rise = np.array([p.x for p in kept]), np.array([p.cost - lowest for p in kept])
        within = direction * (bound - end) > 0
        return Branch(i, side, x, rise, end if within else bound, closed and within)

    while inside.x[i] != bound and len(trail) < _MOST_POINTS:
        step = min(step, left := abs(bound - inside.x[i]))
        target = bound if step == left else inside.x[i] + direction * step
        point, closes = _least(objective, inside, course * direction * step, i, target, lowest)
        trail += [point] if point else []
        now = deviate(point)
        growth, missing = now - deviate(inside), DEVIATE - now
        if abs(missing) < _NEAR and growth > _NEAR / 2:
            return branch(target + direction * step * missing / growth, closes)
        if point and missing > 0:
            course, inside = (point.x - inside.x) / (target - inside.x[i]), point
            if outside and direction * (outside[0] - target) <= 1e-3 * step:
                outside = None
            step = min(step * np.clip(missing / max(growth, 1e-9), 0.2, 2.0), _LONGEST_STEP)
        elif step <= _RESOLUTION * abs(target - origin) or step < 1e-9:
            return branch(target, closes)
        else:
            outside = target, now
        if outside:  # false position within the bracket, and at last its far end once more
            gap = abs(outside[0] - inside.x[i])
            share = (DEVIATE - deviate(inside)) / (outside[1] - deviate(inside))
            narrow = gap <= _RESOLUTION * abs(outside[0] - origin)
            step = gap if narrow else gap * np.clip(share, 0.35, 0.95)
    return branch(inside.x[i], False)


def _least(
    objective: Objective, last: Point, move: Floats, i: int, value: float, lowest: float
) -> tuple[Point | None, bool]:
    """The best point with coordinate `i` at a value, from a guess of the move to it.

    Also whether it could close an interval: not if it only lies high for another's bound.
    """
    bounds = np.array([axis.wider_bounds for axis in objective.axes]).T
    limits = np.array([axis.limits for axis in objective.axes]).T
    bounds[:, i] = limits[:, i] = value
    guess = objective.at((last.x + move).clip(*bounds), last)
    guess = guess or objective.at(last.x.clip(*bounds), last)
    if guess and (len(move) == 1 or guess.cost < lowest + _FLAT):
        return guess, True
    least = descend(objective, guess, bounds, atol=0.02, steps=25, enough=lowest + _FLAT)
    if least is None:
        return None, False
    at_bound = ((least.point.x == bounds) & (bounds != limits)).any()
    return least.point, not (at_bound and least.gain(limits, 3.0) > least.gain(bounds, 3.0) + 0.5)


def _better_minimum(profiles: Profiles) -> Linearised | None:
    """A clearly better minimum, if a profile has led to one within the bounds."""
    low, high = profiles.objective.bounds
    walked = (point for b in profiles.branches for point in zip(b.rise, b.x, strict=True))
    if not (lower := [(rise, x) for rise, x in walked if rise < -1]):
        return None
    within = [(rise, x) for rise, x in lower if ((low <= x) & (x <= high)).all()]
    _, x = min(within or lower, key=lambda point: point[0])
    minimum = polish(profiles.objective, x.clip(low, high))
    return minimum if minimum and is_better(minimum, profiles.best) else None


def _rival(profiles: Profiles, minimum: Point) -> Rival | None:
    """A minimum as a rival, if it fits about as well, lies outside the intervals, and is new."""
    x, rise, rivals = minimum.x, minimum.cost - profiles.best.point.cost, profiles.rivals
    if rise > AS_GOOD or len(rivals) == _MOST_RIVALS or profiles.covers(x):
        return None
    exchanged = any(map(profiles.covers, with_traps_exchanged(profiles.objective.axes, x)))
    known = any((exchanged and r.exchanged) or np.abs(x - r.x).max() < DISTINCT for r in rivals)
    return None if known else Rival(x, rise, exchanged)


def with_traps_exchanged(axes: Sequence[Axis], x: Floats) -> Iterator[Floats]:
    """The coordinates after each two traps of a material with like unknowns have changed places."""
    for (one, first), (other, second) in itertools.combinations(traps_among(axes).items(), 2):
        if first.keys() == second.keys() and one.split(".traps.")[0] == other.split(".traps.")[0]:
            exchanged = x.copy()
            for name in first:
                exchanged[[first[name], second[name]]] = x[[second[name], first[name]]]
            yield exchanged
