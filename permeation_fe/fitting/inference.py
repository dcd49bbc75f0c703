"""From the ends of the search to the best solution, its intervals, and its rivals."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.fitting.descent import Linear
from permeation_fe.fitting.objective import Objective, Point
from permeation_fe.fitting.profiles import THRESHOLD, Branch, walk
from permeation_fe.fitting.weighing import polish, weighed
from permeation_fe.simulation.workers import Workers

_CANDIDATES = 6
_DISTINCT = 0.3  # in some coordinate
_AS_GOOD = 6.0  # the rise of the cost within which a second solution is reported
_MOST_RIVALS = 3
_RESTARTS = 2


@dataclass(frozen=True, eq=False)
class Rival:
    """A second solution, and its `rise` in cost. It may be the best with two traps `exchanged`."""

    x: Floats
    rise: float
    exchanged: bool


@dataclass(frozen=True, eq=False)
class Inference:
    """`branches` has each coordinate's profile, as all that was walked down and all walked up."""

    objective: Objective
    best: Linear
    branches: list[tuple[list[Branch], list[Branch]]]
    rivals: list[Rival]

    def farthest(self, i: int) -> tuple[Branch, Branch]:
        """The branches that end a coordinate's interval."""
        down, up = self.branches[i]
        return min(down, key=lambda b: b.end), max(up, key=lambda b: b.end)

    def region(self) -> Floats:
        """Rows of all the coordinates that were seen to fit."""
        walked = (b for sides in self.branches for side in sides for b in side)
        return np.concatenate([b.x[b.rise < 1.2 * THRESHOLD] for b in walked])

    def covers(self, x: Floats) -> bool:
        """Whether each coordinate lies within its interval, or nearly so."""
        low, high = np.array([[b.end for b in self.farthest(i)] for i in range(len(x))]).T
        margin = 0.3 * np.minimum(high - low, 3.0) + 0.02
        return bool(((low - margin <= x) & (x <= high + margin)).all())


def infer(
    objective: Objective, found: list[Point], workers: Workers, report: Callable[[float], None]
) -> Inference:
    """`found` is the search's result. `report` is told the share of the work that is done."""
    starts = _distinct(found)
    final, best = weighed(objective, starts[0])
    others = [other for other in workers.map(partial(polish, final), starts[1:]) if other]
    others.sort(key=lambda other: other.point.cost)
    if others and others[0].point.cost < best.point.cost - 1:
        starts = [linear.point.x for linear in (*others, best)]
        final, best = weighed(objective, starts[0])
        others = [other for other in workers.map(partial(polish, final), starts[1:]) if other]
    for restarts in itertools.count():
        inference = Inference(final, best, [([], []) for _ in final.axes], [])
        _profile(inference, best, workers, report)
        lower = _lower(inference) if restarts < _RESTARTS else None
        if lower is None:
            break
        best, others = lower, [*others, best]
    for other in sorted(others, key=lambda other: other.point.cost):
        _consider(inference, other, workers)
    return inference


def _distinct(found: list[Point]) -> list[Floats]:
    """The best of each group of ends, unless it is worse than a loose tolerance can explain."""
    kept: list[Floats] = []
    for point in found:
        close = point.cost <= 1.1 * found[0].cost + 0.05 * len(point.residual) + 2 * _AS_GOOD
        if close and all(np.abs(point.x - x).max() > _DISTINCT for x in kept):
            kept.append(point.x)
    # Many may lie along one valley, so those far from the rest go first.
    chosen = kept[:2]
    while len(chosen) < min(len(kept), _CANDIDATES):
        chosen.append(max(kept, key=lambda x: min(np.abs(x - y).max() for y in chosen)))
    return chosen


def _profile(
    inference: Inference, start: Linear, workers: Workers, report: Callable[[float], None]
) -> None:
    jobs = list(itertools.product(range(len(inference.branches)), (0, 1)))
    walker = partial(walk, inference.objective, start, inference.best.point.cost)
    for count, branch in enumerate(workers.map(walker, jobs)):
        i, side = jobs[count]
        inference.branches[i][side].append(branch)
        report((count + 1) / len(jobs))


def _lower(inference: Inference) -> Linear | None:
    """A clearly better minimum, if a profile has led to one within the bounds."""
    walked = (b for sides in inference.branches for side in sides for b in side)
    low, high = inference.objective.bounds
    points = [(rise, x) for b in walked for rise, x in zip(b.rise, b.x, strict=True) if rise < -1]
    inside = [point for point in points if ((low <= point[1]) & (point[1] <= high)).all()]
    if not points:
        return None
    _, x = min(inside or points, key=lambda point: point[0])
    lower = polish(inference.objective, x.clip(low, high))
    return lower if lower and lower.point.cost < inference.best.point.cost - 1 else None


def _consider(inference: Inference, other: Linear, workers: Workers) -> None:
    """Note a minimum that the intervals do not cover, and widen them if it belongs in them."""
    x, rise, rivals = other.point.x, other.point.cost - inference.best.point.cost, inference.rivals
    if rise > _AS_GOOD or len(rivals) == _MOST_RIVALS or inference.covers(x):
        return
    exchanged = any(inference.covers(x[order]) for order in _exchanges(inference.objective))
    if any((exchanged and r.exchanged) or np.abs(x - r.x).max() < _DISTINCT for r in rivals):
        return
    rivals.append(Rival(x, rise, exchanged))
    if rise < THRESHOLD and not exchanged:
        _profile(inference, other, workers, lambda share: None)


def _exchanges(objective: Objective) -> list[list[int]]:
    """The orders of the coordinates in which two traps with like unknowns have changed places."""
    traps: dict[str, dict[str, int]] = {}
    for i, axis in enumerate(objective.axes):
        if ".traps." in axis.key:
            traps.setdefault(axis.key.rpartition(".")[0], {})[axis.name] = i
    orders = []
    for (one, first), (other, second) in itertools.combinations(traps.items(), 2):
        if first.keys() == second.keys() and one.split(".traps.")[0] == other.split(".traps.")[0]:
            order = list(range(len(objective.axes)))
            for name in first:
                order[first[name]], order[second[name]] = second[name], first[name]
            orders.append(order)
    return orders
