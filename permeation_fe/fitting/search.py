"""The global minimum: a survey of the whole range, and descents from many starts.

Every start follows from a fixed seed and the rounds before it, so the cores change nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.errors import SolveError
from permeation_fe.fitting.experiments import Experiment, Recording
from permeation_fe.fitting.least_squares import Objective, Point, descend
from permeation_fe.fitting.unknowns import BACKGROUND
from permeation_fe.fitting.watching import Watcher
from permeation_fe.simulation.workers import Workers

DISTINCT = 0.3  # two minima differ by at least this in some coordinate
AS_GOOD = 6.0  # the rise of chi-squared within which a second minimum is reported

_SURVEY = 24  # points for each unknown
_ROUND = 4  # starts
_AGREEING = 3  # descents that must end at the same cost
_EXPLAINED = 1.15  # the cost for each point at which only noise is left
_HOPELESS = 20.0  # times the cost of a good match of the outlines
_CANDIDATES = 6  # minima that are polished
_OUTLINE_TOLERANCE, _TOLERANCE = 2e-2, 2e-3
_REACH = 0.1  # of a coordinate: so far from where it was made, a coarse grid still serves


def search(experiments: Sequence[Experiment], workers: Workers, watcher: Watcher) -> list[Floats]:
    """The coordinates of the distinct minima that may be the global one, best first.

    From each start, first the outlines are matched and then the records.
    """
    objective = rough_objective(experiments)
    outlines = replace(objective, tolerance=_OUTLINE_TOLERANCE, outlines=True)
    random = np.random.default_rng(0)
    survey = _survey(objective, random)
    costs = np.array(list(workers.map(partial(_cost, outlines), list(survey))))
    promising = list(survey[np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]])
    if promising and watcher.best is None:
        watcher.keep(experiments, promising[0])
    descents, ends = _Descents(objective, outlines, workers), list[Point]()
    for number in range(2 * (2 + len(objective.axes))):
        fresh = _ROUND // 2 if number > 1 and ends else _ROUND - bool(ends)
        starts, promising = promising[:fresh], promising[fresh:]
        starts += [_varied(objective, ends[0].x, random) for _ in range(_ROUND - fresh)]
        ends = sorted([*ends, *descents.ends_from(starts)], key=lambda end: end.cost)
        if ends:
            watcher.keep(experiments, ends[0].x)
        watcher.report(1 - 0.7 ** (number + 1))
        if ends and _agree(ends, _ROUND * (number + 1)):
            break
    if not ends:
        raise SolveError(
            "No values within the bounds could be solved and compared with the measurement. "
            "Give the unknowns likely values, and see what `run` makes of the case."
        )
    return distinct(ends)


@dataclass(eq=False)
class _Descents:
    """Most starts lead to the same few matches of the outlines, and each is followed only once."""

    objective: Objective
    outlines: Objective
    workers: Workers
    _followed: list[tuple[Point, Point | None]] = field(default_factory=list)  # a match, its end

    def ends_from(self, starts: Sequence[Floats]) -> list[Point]:
        matches = filter(None, self.workers.map(partial(_match, self.outlines), starts))
        waiting, ends = sorted(matches, key=lambda match: match.cost), []
        while waiting:
            # The very first goes alone, as it may show the others to be hopeless.
            batch = waiting if self._followed else waiting[:1]
            waiting, known = waiting[len(batch) :], [match.x for match, _ in self._followed]
            batch = [match for match in batch if match.cost <= self._worst_match()]
            new = apart([*known, *(match.x for match in batch)])[len(known) :]
            found = self.workers.map(partial(roughly_descend, self.objective), new)
            firsts = [match for match in batch if any(match.x is x for x in new)]
            self._followed += zip(firsts, found, strict=True)
            for match in batch:
                ends.append(min(self._followed, key=lambda f: np.abs(f[0].x - match.x).max())[1])
        return [end for end in ends if end]

    def _worst_match(self) -> float:
        """Once only noise is left, a rival must match the outlines nearly as well."""
        costs = [match.cost for match, end in self._followed if end and is_explained(end)]
        return _HOPELESS * max(costs) if costs else np.inf


def rough_objective(experiments: Sequence[Experiment]) -> Objective:
    return Objective(experiments, _TOLERANCE, _REACH)


def roughly_descend(objective: Objective, x: Floats) -> Point | None:
    """Where a start leads. A descent that finds no derivatives leaves the point where it was."""
    start = objective.at(x)
    end = descend(objective, start, objective.bounds, atol=0.01, rtol=5e-4, steps=30)
    return end.point if end else start


def latin_hypercube(bounds: Floats, count: int, random: np.random.Generator) -> Floats:
    # scipy.stats.qmc would save one line, and takes half a second to import.
    low, high = bounds
    strata = random.permuted(np.tile(np.arange(count), (len(low), 1)), axis=1).T
    points: Floats = low + (high - low) * (strata + 0.5) / count
    return points


def apart(points: Sequence[Floats], distance: float = DISTINCT) -> list[Floats]:
    """Those that differ from every earlier one by the distance, in some coordinate."""
    kept: list[Floats] = []
    for x in points:
        if all(np.abs(x - other).max() > distance for other in kept):
            kept.append(x)
    return kept


def distinct(ends: Sequence[Point]) -> list[Floats]:
    """The best of each group of ends, unless it is worse than a loose tolerance can explain."""
    ends = sorted(ends, key=lambda end: end.cost)
    worst = 1.1 * ends[0].cost + 0.05 * len(ends[0].residual) + 2 * AS_GOOD
    kept = apart([end.x for end in ends if end.cost <= worst])
    # Many may lie along one valley, so those far from the rest go first.
    chosen = kept[:2]
    while len(chosen) < min(len(kept), _CANDIDATES):
        chosen.append(max(kept, key=lambda x: min(np.abs(x - y).max() for y in chosen)))
    return chosen


def _survey(objective: Objective, random: np.random.Generator) -> Floats:
    """Points all over the range, but for the backgrounds, which the records show at once."""
    points = latin_hypercube(objective.bounds, _SURVEY * (len(objective.axes) + 1), random)
    for experiment in objective.experiments:
        if isinstance(experiment, Recording) and BACKGROUND in experiment.model.columns:
            i = experiment.model.columns[BACKGROUND]
            points[:, i] = objective.axes[i].coordinate(experiment.background)
    return points


def _varied(objective: Objective, best: Floats, random: np.random.Generator) -> Floats:
    """The best point with one table's unknowns drawn anew, such as those of a trap that is idle."""
    tables = np.array([axis.table for axis in objective.axes])
    choices = sorted({table for table in tables if not table.endswith("measurement")} or {*tables})
    traps = [table for table in choices if ".traps." in table]
    drawn = tables == random.choice(choices + traps)
    return np.where(drawn, random.uniform(*objective.bounds), best)


def _cost(objective: Objective, x: Floats) -> float:
    point = objective.at(x)
    return point.cost if point else np.inf


def _match(outlines: Objective, x: Floats) -> Point | None:
    start = outlines.at(x)
    near = descend(outlines, start, outlines.bounds, atol=1e-10, rtol=0.03, steps=25)
    return near.point if near else start


def is_explained(end: Point) -> bool:
    return end.cost <= _EXPLAINED * len(end.residual)


def _agree(ends: list[Point], starts: int) -> bool:
    """Whether enough descents end alike. It takes more if the residual is larger than the noise."""
    best = ends[0]
    if is_explained(best):
        alike = sum(end.cost <= best.cost + 5 for end in ends)
        return alike >= _AGREEING and starts >= len(best.x) + 2 and starts > _ROUND
    alike = sum(end.cost <= 1.02 * best.cost for end in ends)
    return alike >= 3 * _AGREEING and starts >= 8 * _ROUND
