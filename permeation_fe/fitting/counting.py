"""How many traps the data call for. Traps are added one by one, each where it helps most.

The counts are then compared by Schwarz's criterion: chi-squared, plus the logarithm of the number
of points for each unknown. All are weighed with the noise of the richest model, which is the
least likely to take a missing trap for noise.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case import CaseFile
from permeation_fe.errors import CaseError
from permeation_fe.fitting import search
from permeation_fe.fitting.experiments import Experiment, Recording
from permeation_fe.fitting.least_squares import Linearised, Objective, Point
from permeation_fe.fitting.result import TrapCount
from permeation_fe.fitting.trap_groups import Group, depth_key, expanded, in_order
from permeation_fe.fitting.unknowns import Model, models_of, refusal
from permeation_fe.fitting.watching import Watcher
from permeation_fe.fitting.weighting import polish, solved, weighted
from permeation_fe.simulation.workers import Workers

AMOUNTS = ("density", "N")  # the keys that say how much of a trap there is

_TRIALS = 16  # of a new trap, for each of its unknowns
_DESCENTS = 3  # from the most promising of those, beside one from splitting each old trap
_SPLIT = 0.7  # by which the halves of a trap start deeper and shallower: a factor of 2 in K
_BEYOND = 2  # traps past the best count, as one more may not help where two would


@dataclass(frozen=True, eq=False)
class Found:
    """The `experiments` with these `counts` of traps, and the `starts` of their minima, best first.

    `evidence` is that for each count that was tried, if there was a choice.
    """

    counts: Mapping[str, int]
    experiments: Sequence[Experiment]
    starts: list[Floats]
    evidence: tuple[TrapCount, ...] = ()


def fewest_models(files: Mapping[str, CaseFile], groups: Sequence[Group]) -> list[Model]:
    """The models that a search begins with."""
    try:
        return _models(files, _fewest(groups))
    except CaseError:
        if empty := next((group for group in groups if not group.low), None):
            _models(files, {group.key: 1 for group in groups})
            remedy = "with none, nothing would be left to fit. Count from 1"
            raise refusal(next(iter(files.values())), f"{empty.key}.count", remedy) from None
        raise


def find(
    files: Mapping[str, CaseFile],
    groups: Sequence[Group],
    experiments: Sequence[Experiment],
    workers: Workers,
    watcher: Watcher,
) -> Found:
    """The global minimum, from `experiments` of the `fewest_models`."""
    watcher.begin("searching", 0.2 if groups else 0.55)
    found = Found(_fewest(groups), experiments, search.search(experiments, workers, watcher))
    ladder: list[tuple[float, Found]] = []
    while True:
        short = [group for group in groups if found.counts[group.key] < group.low]
        if not short:
            ladder.append((_rough_score(found) if groups else 0.0, found))
        growing = short or [group for group in groups if found.counts[group.key] < group.high]
        if not growing or (ladder and len(ladder) - np.argmin([s for s, _ in ladder]) > _BEYOND):
            break
        watcher.begin(f"trying {sum(found.counts.values()) + 1} traps", 0.2)
        richer = (_grown(files, found, group, workers, watcher) for group in growing)
        if (better := min(filter(None, richer), key=_rough_score, default=None)) is None:
            break
        if short or _rough_score(better) < min(score for score, _ in ladder):
            watcher.keep(better.experiments, _ordered(groups, better).starts[0])
        found = better
    rungs = [found for _, found in ladder] or [found]
    return _ordered(groups, chosen(rungs, workers) if len(rungs) > 1 else rungs[0])


def _fewest(groups: Sequence[Group]) -> dict[str, int]:
    return {group.key: min(group.low, 1) for group in groups}


def _models(files: Mapping[str, CaseFile], counts: Mapping[str, int]) -> list[Model]:
    return models_of({name: expanded(file, counts) for name, file in files.items()})


def _ordered(groups: Sequence[Group], found: Found) -> Found:
    axes = found.experiments[0].model.axes
    return replace(found, starts=search.apart([in_order(groups, axes, x) for x in found.starts]))


def _rough_score(found: Found) -> float:
    """Schwarz's criterion if the noise were white, and as large as the residual."""
    point = search.rough_objective(found.experiments).at(found.starts[0])
    if point is None:
        return math.inf
    points = len(point.residual)
    return points * math.log(point.cost + 1e-9) + len(point.x) * math.log(points)


def _grown(
    files: Mapping[str, CaseFile], found: Found, group: Group, workers: Workers, watcher: Watcher
) -> Found | None:
    """With one more trap in a group."""
    counts = {**found.counts, group.key: found.counts[group.key] + 1}
    pairs = zip(found.experiments, _models(files, counts), strict=True)
    experiments = [replace(experiment, model=model) for experiment, model in pairs]
    old, new = map(search.rough_objective, (found.experiments, experiments))
    point = old.at(found.starts[0])
    if point is None or (linear := old.linearise(point, old.bounds)) is None:
        return None
    known = dict(zip((axis.key for axis in old.axes), point.x, strict=True))
    x = np.array([known.get(axis.key, np.mean(axis.bounds)) for axis in new.axes])
    traps = [group.columns(new.axes, n + 1) for n in range(counts[group.key])]
    starts = [*_additions(new, linear, x, traps[-1], workers), *_splits(new, x, traps)]
    ends = []
    for count, end in enumerate(workers.map(partial(search.roughly_descend, new), starts), 1):
        ends += [end] if end else []
        watcher.report(count / len(starts))
    return Found(counts, experiments, search.distinct(ends)) if ends else None


def _additions(
    objective: Objective, old: Linearised, x: Floats, trap: Mapping[str, int], workers: Workers
) -> list[Floats]:
    """Starts with a new `trap` that would do what the `old` fit could not, in the right amount."""
    columns, low, high = [*trap.values()], *objective.bounds
    trials = np.tile(x, (_TRIALS * len(trap), 1))
    random = np.random.default_rng(len(x))
    trials[:, columns] = search.latin_hypercube(objective.bounds[:, columns], len(trials), random)
    basis = np.linalg.qr(old.jacobian)[0]
    amount = next((trap[key] for key in AMOUNTS if key in trap), None)
    scored = []
    for trial in filter(None, workers.map(objective.at, list(trials))):
        change = trial.residual - old.point.residual
        change -= basis @ (basis.T @ change)
        if (wanted := -(change @ old.point.residual) / (change @ change + 1e-300)) > 0:
            start = trial.x.copy()
            if amount is not None:
                start[amount] += math.log(wanted)
            # What a trap does is in proportion to its amount only so far.
            scored.append((wanted**2 * (change @ change) / (1 + math.log(wanted) ** 2 / 25), start))
    best = [start.clip(low, high) for _, start in sorted(scored, key=lambda pair: -pair[0])]
    return search.apart(best, 3 * _SPLIT)[:_DESCENTS] or [x]


def _splits(
    objective: Objective, x: Floats, traps: Sequence[Mapping[str, int]]
) -> Iterator[Floats]:
    """Starts in which the last of the `traps` shares the work of each other one."""
    *others, new = traps
    depth = depth_key(new)
    for old in others:
        start = x.copy()
        start[[*new.values()]] = x[[*old.values()]]
        start[[old[depth], new[depth]]] += (-_SPLIT, _SPLIT)
        for key in new.keys() & AMOUNTS:
            start[[old[key], new[key]]] -= math.log(2)
        yield start.clip(*objective.bounds)


def chosen(rungs: Sequence[Found], workers: Workers) -> Found:
    """The one with the lowest score, and the evidence for each."""
    *poorer, richest = rungs
    objective, minimum = weighted(richest.experiments, richest.starts[0])
    objective = replace(objective, experiments=[*map(_with_drift, objective.experiments)])
    starts = [*poorer, replace(richest, starts=[minimum.point.x])]
    points = [*workers.map(partial(_weighed, objective), starts)]
    penalty = math.log(len(minimum.point.residual))
    scores = np.array([point.cost + penalty * len(point.x) for point in points])
    odds = np.exp((scores.min() - scores) / 2)
    evidence = tuple(
        TrapCount(
            counts=dict(rung.counts),
            chi_squared=point.cost,
            score=float(score - scores.min()),
            probability=float(share),
        )
        for rung, point, score, share in zip(rungs, points, scores, odds / odds.sum(), strict=True)
    )
    best = int(scores.argmin())
    return replace(rungs[best], starts=[points[best].x, *rungs[best].starts[1:]], evidence=evidence)


def _with_drift(experiment: Experiment) -> Experiment:
    """A furnace's background rises, and the richest model would take that for one more trap."""
    if not (isinstance(experiment, Recording) and experiment.gauge.spectrum and experiment.faults):
        return experiment
    trend = experiment.noise.trend or experiment.faults.trend(experiment.samples.signal)
    return replace(experiment, noise=replace(experiment.noise, trend=trend))


def _weighed(richest: Objective, rung: Found) -> Point:
    """A rung's minimum with the noise of the `richest`."""
    pairs = zip(richest.experiments, rung.experiments, strict=True)
    experiments = [replace(noisy, model=own.model) for noisy, own in pairs]
    return solved(polish(replace(richest, experiments=experiments), rung.starts[0])).point
