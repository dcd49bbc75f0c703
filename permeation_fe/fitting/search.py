"""The search of the whole range: a survey, then descents from many starts, in rounds.

Every start follows from a fixed seed and the rounds before it, so the cores change nothing.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.fitting.descent import descend
from permeation_fe.fitting.experiments import BACKGROUND, Recording
from permeation_fe.fitting.objective import Objective, Point
from permeation_fe.simulation.workers import Workers

_SURVEY = 32  # points for each unknown
_ROUND = 8  # starts
_OUTLINE_TOLERANCE, _TOLERANCE = 2e-2, 2e-3
_AGREEING = 3
_EXPLAINED = 1.15  # the cost for each point, at which only noise is left


def search(objective: Objective, workers: Workers, report: Callable[[float], None]) -> list[Point]:
    """The end of each descent, best first. `report` is told the share of the work that is done."""
    outline = replace(objective, noises=(), tolerance=_OUTLINE_TOLERANCE, reach=0.1)
    plain = replace(objective, tolerance=_TOLERANCE, reach=0.1)
    random = np.random.default_rng(0)
    survey = _survey(objective, random)
    costs = np.array(list(workers.map(partial(_promise, outline), list(survey))))
    promising = list(survey[np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]])
    found: list[Point] = []
    rounds = 2 + len(objective.axes)
    for number in range(rounds):
        fresh = _ROUND // 2 if found else _ROUND
        starts, promising = promising[:fresh], promising[fresh:]
        if found:
            starts += [_varied(objective, found[0].x, random) for _ in range(_ROUND - fresh)]
        ends = workers.map(partial(_descend_twice, outline, plain), starts)
        for count, end in enumerate(ends, 1):
            found += [end] if end else []
            report(1 - 0.5 ** (number + count / _ROUND))
        found.sort(key=lambda point: point.cost)
        if found and _is_settled(found, number + 1):
            break
    return found


def _is_settled(found: list[Point], rounds: int) -> bool:
    """Whether enough descents agree. It takes more if the residual is larger than the noise."""
    best, points = found[0].cost, len(found[0].residual)
    agreeing = sum(point.cost <= best + 5 * max(best / points, 1) for point in found)
    if best <= _EXPLAINED * points:
        return agreeing >= _AGREEING and rounds >= 2
    return sum(point.cost <= 1.02 * best for point in found) >= 3 * _AGREEING and rounds >= 4


def _survey(objective: Objective, random: np.random.Generator) -> Floats:
    """A Latin hypercube, but for the backgrounds, which the records show at once."""
    (low, high), count = objective.bounds, _SURVEY * (len(objective.axes) + 1)
    strata = random.permuted(np.tile(np.arange(count), (len(low), 1)), axis=1).T
    points: Floats = low + (high - low) * (strata + 0.5) / count
    for experiment in objective.experiments:
        if isinstance(experiment, Recording) and BACKGROUND in experiment.columns:
            i = experiment.columns[BACKGROUND]
            points[:, i] = objective.axes[i].coordinate(experiment.background)
    return points


def _varied(objective: Objective, best: Floats, random: np.random.Generator) -> Floats:
    """The best point with one table's unknowns drawn anew, such as those of a trap that is idle."""
    tables = np.array([axis.key.rpartition(".")[0] for axis in objective.axes])
    choices = sorted({table for table in tables if not table.endswith("measurement")} or {*tables})
    traps = [table for table in choices if ".traps." in table]
    drawn = tables == random.choice(choices + traps)
    return np.where(drawn, random.uniform(*objective.bounds), best)


def _promise(outline: Objective, x: Floats) -> float:
    point = outline.at(x)
    return np.inf if point is None else point.cost


def _descend_twice(outline: Objective, plain: Objective, x: Floats) -> Point | None:
    if (start := outline.at(x)) is None:
        return None
    near, _ = descend(outline, start, share=0.03, gain=1e-10, most=25)
    start = plain.at(near.x)
    return start and descend(plain, start, share=5e-4, gain=0.01, most=30)[0]
