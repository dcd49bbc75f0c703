"""The global minimum: a survey of the whole range, descents from many starts, and a polish.

Every start follows from a fixed seed and the rounds before it, so the cores change nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.errors import SolveError
from permeation_fe.fitting.experiments import Experiment, Lags, Recording
from permeation_fe.fitting.least_squares import Linearised, Objective, Point, descend
from permeation_fe.fitting.noise import (
    Noise,
    likeliest_noise,
    long_run_size,
    outlying_run,
    scatter_noise,
    student_factor,
)
from permeation_fe.fitting.unknowns import BACKGROUND, Axis
from permeation_fe.simulation.workers import Workers

DISTINCT = 0.3  # two minima differ by at least this in some coordinate
AS_GOOD = 6.0  # the rise of chi-squared within which a second minimum is reported

_SURVEY = 32  # points for each unknown
_ROUND = 8  # starts
_AGREEING = 3  # descents that must end at the same cost
_EXPLAINED = 1.15  # the cost for each point at which only noise is left
_CANDIDATES = 6  # minima that are polished
_OUTLINE_TOLERANCE, _SEARCH_TOLERANCE, _FINAL_TOLERANCES = 2e-2, 2e-3, (1e-3, 3e-4, 1e-4)
_SEARCH_REACH, _FINAL_REACH = 0.1, 0.3  # a finer grid serves farther from where it was made
# The length of the solver's error among whitened residuals: what is aimed at, and what is borne.
_AIMED_ERROR, _BORNE_ERROR = 0.3, 0.8
_RUNAWAY = 2.5  # the growth of the rms residual that shows a misfit to have been taken for noise

Report = Callable[[float], None]  # it is told the share of the work that is done


def search(
    axes: Sequence[Axis], experiments: Sequence[Experiment], workers: Workers, report: Report
) -> list[Floats]:
    """The coordinates of the distinct minima that may be the global one, best first."""
    objective = Objective(axes, experiments, _SEARCH_TOLERANCE, _SEARCH_REACH)
    outlines = replace(objective, tolerance=_OUTLINE_TOLERANCE, outlines=True)
    random = np.random.default_rng(0)
    survey = _survey(objective, random)
    costs = np.array(list(workers.map(partial(_cost, outlines), list(survey))))
    promising = list(survey[np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]])
    ends: list[Point] = []
    for number in range(2 + len(axes)):
        fresh = _ROUND // 2 if ends else _ROUND
        starts, promising = promising[:fresh], promising[fresh:]
        starts += [_varied(objective, ends[0].x, random) for _ in range(_ROUND - fresh)]
        for count, end in enumerate(workers.map(partial(_end, outlines, objective), starts), 1):
            ends += [end] if end else []
            report(1 - 0.5 ** (number + count / _ROUND))
        ends.sort(key=lambda point: point.cost)
        if ends and _agree(ends, rounds=number + 1):
            break
    if not ends:
        raise SolveError(
            "No values within the bounds could be solved and compared with the measurement. "
            "Give the unknowns likely values, and see what `run` makes of the case."
        )
    return _distinct(ends)


def _survey(objective: Objective, random: np.random.Generator) -> Floats:
    """A Latin hypercube, but for the backgrounds, which the records show at once."""
    # scipy.stats.qmc would save one line, and takes half a second to import.
    (low, high), count = objective.bounds, _SURVEY * (len(objective.axes) + 1)
    strata = random.permuted(np.tile(np.arange(count), (len(low), 1)), axis=1).T
    points: Floats = low + (high - low) * (strata + 0.5) / count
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


def _end(outlines: Objective, objective: Objective, x: Floats) -> Point | None:
    """Where a start leads, if first the outlines are matched and then the records.

    A descent that finds no derivatives leaves the point where it was.
    """
    bounds = objective.bounds
    near = descend(outlines, outlines.at(x), bounds, atol=1e-10, rtol=0.03, steps=25)
    start = objective.at(near.point.x if near else x)
    end = descend(objective, start, bounds, atol=0.01, rtol=5e-4, steps=30)
    return end.point if end else start


def _agree(ends: list[Point], rounds: int) -> bool:
    """Whether enough descents end alike. It takes more if the residual is larger than the noise."""
    best, points = ends[0].cost, len(ends[0].residual)
    if best <= _EXPLAINED * points:
        alike = sum(end.cost <= best + 5 * max(best / points, 1) for end in ends)
        return alike >= _AGREEING and rounds >= 2
    return sum(end.cost <= 1.02 * best for end in ends) >= 3 * _AGREEING and rounds >= 4


def _distinct(ends: list[Point]) -> list[Floats]:
    """The best of each group of ends, unless it is worse than a loose tolerance can explain."""
    worst = 1.1 * ends[0].cost + 0.05 * len(ends[0].residual) + 2 * AS_GOOD
    kept: list[Floats] = []
    for end in ends:
        if end.cost <= worst and all(np.abs(end.x - x).max() > DISTINCT for x in kept):
            kept.append(end.x)
    # Many may lie along one valley, so those far from the rest go first.
    chosen = kept[:2]
    while len(chosen) < min(len(kept), _CANDIDATES):
        chosen.append(max(kept, key=lambda x: min(np.abs(x - y).max() for y in chosen)))
    return chosen


def refine(
    axes: Sequence[Axis], experiments: Sequence[Experiment], starts: list[Floats], workers: Workers
) -> tuple[Objective, list[Linearised]]:
    """The objective whose cost is a true chi-squared, and its minima. The best comes first."""
    for _ in range(2):  # the noise is that of the best, so it is found again if another wins
        objective, best = _weighted(axes, experiments, starts[0])
        polished = workers.map(partial(polish, objective), starts[1:])
        others = sorted(filter(None, polished), key=lambda other: other.point.cost)
        if not (others and is_better(others[0], best)):
            break
        starts = [minimum.point.x for minimum in (*others, best)]
    return objective, [best, *others]


def is_better(minimum: Linearised, than: Linearised) -> bool:
    """Whether it is lower by more than a change of grid can explain."""
    return minimum.point.cost < than.point.cost - 1


def polish(objective: Objective, x: Floats) -> Linearised | None:
    """The minimum next to some coordinates. It is found again on a grid that is made there."""
    closely = partial(descend, objective, bounds=objective.bounds, atol=0.003, rtol=1e-7)
    near = closely(objective.at(x), steps=40)
    return closely(objective.at(near.point.x) or near.point, steps=5) if near else None


def _weighted(
    axes: Sequence[Axis], experiments: Sequence[Experiment], x: Floats
) -> tuple[Objective, Linearised]:
    """Fit with white noise, take each record's noise from the residual, and fit again with that."""
    plain = [
        replace(e, noise=scatter_noise(e.samples, 1e-5)) if isinstance(e, Recording) else e
        for e in experiments
    ]
    has_lags = any(isinstance(experiment, Lags) for experiment in experiments)
    for tolerance in _FINAL_TOLERANCES[-1:] if has_lags else _FINAL_TOLERANCES:
        unweighted = Objective(axes, plain, tolerance, _FINAL_REACH)
        if np.linalg.norm(error := _solver_error(unweighted, x)) <= _AIMED_ERROR:
            break
    first = _solved(polish(unweighted, x))

    def weighted(misfit: bool) -> Objective:
        ends = np.cumsum([len(experiment) for experiment in plain])[:-1]
        parts = (np.split(rows, ends) for rows in (first.point.residual, first.jacobian, error))
        noisy = [
            replace(e, noise=_noise(misfit, e.noise, *own)) if isinstance(e, Recording) else e
            for e, *own in zip(plain, *parts, strict=True)
        ]
        return replace(unweighted, experiments=noisy)

    objective = weighted(misfit=False)
    best = polish(objective, first.point.x)
    if not best or _cost(unweighted, best.point.x) > _RUNAWAY**2 * first.point.cost + len(error):
        objective = weighted(misfit=True)
        best = polish(objective, first.point.x)
    return objective, _solved(best)


def _noise(misfit: bool, plain: Noise, residual: Floats, jacobian: Floats, error: Floats) -> Noise:
    """A record's noise, from its residual and the solver's `error` in units of a `plain` noise.

    A fit that took a wrong model's residual for a slow drift would match only the slopes. So a
    `misfit`, known or seen here, counts as white noise that is large enough to cover it.
    """
    samples = plain.samples
    size = plain.white / np.sqrt(samples.count)
    vectors, lengths, _ = np.linalg.svd(jacobian, full_matrices=False)
    fitted = vectors.T[lengths > max(0.3, 1e-6 * lengths[0])]  # the changes that a fit can make
    residual = residual * size
    noise = likeliest_noise(samples, residual, fitted * size)
    noise = noise.scaled(student_factor(noise, len(fitted)))
    floor = float(np.linalg.norm(error * plain.white / noise.growth)) / _BORNE_ERROR
    noise = replace(noise, white=max(noise.white, floor))
    if misfit or outlying_run(noise, residual):
        return Noise(samples, max(long_run_size(samples, residual), noise.white))
    return noise


def _solver_error(objective: Objective, x: Floats) -> Floats:
    """The change of the residual when the tolerance is tightened."""
    coarse, fine = objective.at(x), replace(objective, tolerance=0.3 * objective.tolerance).at(x)
    if coarse is None or fine is None:
        return np.zeros(sum(map(len, objective.experiments)))
    return coarse.residual - fine.residual


def _solved(minimum: Linearised | None) -> Linearised:
    if minimum is None:
        raise SolveError("The best fit could not be solved again to a finer tolerance.")
    return minimum
