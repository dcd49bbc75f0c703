"""From the search's rough minima to those of a true chi-squared, with each record's own noise."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.errors import SolveError
from permeation_fe.fitting.assessing import assessed, covering
from permeation_fe.fitting.experiments import Experiment, Lags, Recording
from permeation_fe.fitting.least_squares import Linearised, Objective, Point, descend
from permeation_fe.simulation.workers import Workers

_TOLERANCES = (1e-3, 3e-4, 1e-4)
_REACH = 0.3  # of a coordinate: so far from where it was made, a fine grid still serves
_AIMED_ERROR = 0.3  # the length of the solver's error among whitened residuals
_LEAST_NOISE = 1e-5  # of a record's range, so that a record without noise has a weight
# The growth of the rms residual that shows a misfit to have been taken for noise, and that for a
# spectrum or a single rise, which has no plateau to tell a wander by.
_RUNAWAY, _SLOW_RUNAWAY = 2.5, 1.25
_MOVED = 0.3  # of a coordinate: beyond it, the derivatives that the noise was judged by are stale


def refine(
    experiments: Sequence[Experiment], starts: list[Floats], workers: Workers
) -> tuple[Objective, list[Linearised]]:
    """The objective whose cost is a true chi-squared, and its minima. The best comes first."""
    for _ in range(2):  # the noise is that of the best, so it is found again if another wins
        objective, best = weighted(experiments, starts[0])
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


def solved(minimum: Linearised | None) -> Linearised:
    if minimum is None:
        raise SolveError("The best fit could not be solved again to a finer tolerance.")
    return minimum


def plain_objective(experiments: Sequence[Experiment], tolerance: float) -> Objective:
    """With the noise that shows before any fit."""
    plain = [
        e.plainly_weighted(_LEAST_NOISE) if isinstance(e, Recording) else e for e in experiments
    ]
    return Objective(plain, tolerance, _REACH)


def weighted(experiments: Sequence[Experiment], x: Floats) -> tuple[Objective, Linearised]:
    """Fit with plain noise, take each record's own from the residual, and fit again with that."""
    has_lags = any(isinstance(experiment, Lags) for experiment in experiments)
    for tolerance in _TOLERANCES[-1:] if has_lags else _TOLERANCES:
        plain = plain_objective(experiments, tolerance)
        bare = _without_trends(plain)
        if np.linalg.norm(error := _solver_error(bare, x)) <= _AIMED_ERROR:
            break
    first = solved(polish(plain, x)).point
    objective = _assessed(bare, first, error)
    best = polish(objective, first.x)
    if best and np.abs(best.point.x - first.x).max() > _MOVED:
        moved = _assessed(bare, best.point, error)
        objective, best = moved, polish(moved, best.point.x)
    after = _with_sure_trends(plain, objective).at(best.point.x, best.point) if best else None
    has_room = any(isinstance(e, Recording) and e.faults and e.faults.room for e in experiments)
    runaway = _RUNAWAY if has_room else _SLOW_RUNAWAY
    if after is None or after.cost > runaway**2 * first.cost + len(error):
        objective = _assessed(bare, first, error, misfit=True)
        best = polish(objective, first.x)
    return objective, solved(best)


def _with_sure_trends(plain: Objective, found: Objective) -> Objective:
    """With each trend that leaves only white noise, as no error of the model would."""
    experiments = list(plain.experiments)
    for number, (old, new) in enumerate(zip(experiments, found.experiments, strict=True)):
        if isinstance(old, Recording) and isinstance(new, Recording) and not old.noise.trend:
            trend = None if new.noise.correlated else new.noise.trend
            experiments[number] = replace(old, noise=replace(old.noise, trend=trend))
    return replace(plain, experiments=experiments)


def _without_trends(objective: Objective) -> Objective:
    experiments = [
        replace(e, noise=replace(e.noise, trend=None)) if isinstance(e, Recording) else e
        for e in objective.experiments
    ]
    return replace(objective, experiments=experiments)


def _assessed(bare: Objective, point: Point, error: Floats, misfit: bool = False) -> Objective:
    """With the noise that the residuals show at a point. `error` is the solver's, as in `bare`."""
    linear = solved(bare.linearise(point, bare.bounds))
    x, experiments = point.x, list(bare.experiments)
    is_free = (bare.bounds[0] < x) & (x < bare.bounds[1])
    for number, (experiment, rows) in enumerate(zip(experiments, bare.slices, strict=True)):
        if not isinstance(experiment, Recording):
            continue
        size = experiment.noise.white / np.sqrt(experiment.samples.count)
        vectors, lengths, _ = np.linalg.svd(linear.jacobian[rows] * is_free, full_matrices=False)
        fitted = vectors.T[lengths > max(0.3, 1e-6 * lengths[0])] * size
        residual = linear.point.residual[rows] * size
        signal = residual + experiment.samples.signal - experiment.baseline(x)
        noise = assessed(experiment, signal, residual, fitted, error[rows] * size)
        if misfit and not noise.misfit:
            noise = covering(experiment, replace(noise, trend=None), signal, residual)
        experiments[number] = replace(experiment, noise=noise)
    return replace(bare, experiments=experiments)


def _solver_error(objective: Objective, x: Floats) -> Floats:
    """The change of the residual when the tolerance is tightened."""
    coarse, fine = objective.at(x), replace(objective, tolerance=0.3 * objective.tolerance).at(x)
    if coarse is None or fine is None:
        return np.zeros(sum(map(len, objective.experiments)))
    return coarse.residual - fine.residual
