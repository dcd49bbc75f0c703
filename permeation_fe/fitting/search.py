"""The global minimum: a survey of the whole range, and descents from many starts.

Every start follows from a fixed seed and the rounds before it, so the cores change nothing.
"""

from collections.abc import Sequence
from dataclasses import replace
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

_SURVEY = 32  # points for each unknown
_ROUND = 8  # starts
_AGREEING = 3  # descents that must end at the same cost
_EXPLAINED = 1.15  # the cost for each point at which only noise is left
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
    matched: list[Floats] = []  # the distinct matches of the outlines
    led_to: list[Point | None] = []  # and the end of each
    ends: list[Point] = []
    for number in range(2 + len(objective.axes)):
        fresh = _ROUND // 2 if ends else _ROUND
        starts, promising = promising[:fresh], promising[fresh:]
        starts += [_varied(objective, ends[0].x, random) for _ in range(_ROUND - fresh)]
        matches = list(workers.map(partial(_matched, outlines), starts))
        matched = apart([*matched, *matches])
        watcher.report(1 - 0.5 ** (number + 0.5))
        led_to += workers.map(partial(roughly_descend, objective), matched[len(led_to) :])
        nearest = (np.abs(np.array(matched) - x).max(axis=1).argmin() for x in matches)
        ends = sorted([*ends, *filter(None, (led_to[i] for i in nearest))], key=lambda e: e.cost)
        if ends:
            watcher.keep(experiments, ends[0].x)
        watcher.report(1 - 0.5 ** (number + 1))
        if ends and _agree(ends, number + 1):
            break
    if not ends:
        raise SolveError(
            "No values within the bounds could be solved and compared with the measurement. "
            "Give the unknowns likely values, and see what `run` makes of the case."
        )
    return distinct(ends)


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


def _matched(outlines: Objective, x: Floats) -> Floats:
    near = descend(outlines, outlines.at(x), outlines.bounds, atol=1e-10, rtol=0.03, steps=25)
    return near.point.x if near else x


def _agree(ends: list[Point], rounds: int) -> bool:
    """Whether enough descents end alike. It takes more if the residual is larger than the noise."""
    best, points = ends[0].cost, len(ends[0].residual)
    if best <= _EXPLAINED * points:
        alike = sum(end.cost <= best + 5 * max(best / points, 1) for end in ends)
        return alike >= _AGREEING and rounds >= 2
    return sum(end.cost <= 1.02 * best for end in ends) >= 3 * _AGREEING and rounds >= 4
