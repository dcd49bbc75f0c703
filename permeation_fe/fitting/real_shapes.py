"""Correcting each stand-in by a few solves of its real specimen, until the fit is that of those.

At the end the corrected plate has the specimen's readings and their derivatives. So the best
values are the specimen's own, and so are the intervals as far as they are narrow.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from permeation_fe.arrays import Floats
from permeation_fe.fitting.experiments import Experiment
from permeation_fe.fitting.least_squares import FAILURES, Point, descend
from permeation_fe.fitting.search import is_explained
from permeation_fe.fitting.stand_in import Slopes, StandIn
from permeation_fe.fitting.unknowns import BACKGROUND, Axis
from permeation_fe.fitting.watching import Watcher
from permeation_fe.fitting.weighting import plain_objective, solved
from permeation_fe.simulation.repeatable import Grid, Solution, solve

_TOLERANCE, _PLATE_TOLERANCE = 1e-3, 1e-4  # a run's usual one, and one that adds nothing to it
_STRETCHES = np.log(np.geomspace(0.1, 3.0, 12))  # a pin that fills from its sides, to a far window
_DIFFERENCE = 0.02  # of a coordinate: far above the error of an iterative solve
_SLOPES_HOLD = 0.1  # of a coordinate: a longer move calls for new slopes
_SETTLED = 0.1  # the fall of chi-squared that is not worth another solve
_PLATE_ROUNDS = 5  # a disc settles in fewer. A weld, with metals side by side, may never.
_STRAIGHT = 0.5  # of a coordinate: so far a straight line may then be trusted
_MOST_ROUNDS = 12
_MOST_STARTS = 3  # as each costs as many real solves again


def calibrated(experiment: Experiment, x: Floats, watcher: Watcher) -> Experiment:
    """With the plate that is most like the specimen at `x`, and what it then still lacks."""
    if (stand_in := experiment.stand_in) is None:
        return experiment
    real = experiment.readings(x, _solve_real(experiment, x, watcher))

    def matched(log_stretch: float) -> StandIn:
        plain = StandIn(stand_in.depth, math.exp(log_stretch))
        trial = replace(experiment, stand_in=plain)
        try:
            plate = trial.readings(x, trial.solve(x, _TOLERANCE, None))
        except FAILURES:
            plate = 0 * real
        gain = float(plate @ real / (plate @ plate + 1e-300))
        return replace(plain, gain=gain, offset=real - gain * plate)

    def mismatch(log_stretch: float) -> float:
        # The small second part keeps the true thickness where nothing speaks against it.
        share = np.linalg.norm(matched(log_stretch).offset) / (np.linalg.norm(real) + 1e-300)
        return float(share + _TOLERANCE * log_stretch**2)

    nearest, step = min(_STRETCHES, key=mismatch), _STRETCHES[1] - _STRETCHES[0]
    best = minimize_scalar(
        mismatch, bounds=(nearest - step, nearest + step), options={"xatol": 0.01}
    )
    return replace(experiment, stand_in=matched(best.x))


@dataclass(frozen=True, eq=False)
class Finished:
    """The `experiments` as corrected at the best `point`, and whether the rounds had `settled`."""

    experiments: Sequence[Experiment]
    point: Point
    settled: bool

    @property
    def warnings(self) -> list[str]:
        doubt = (
            f"The fit had not settled after {_MOST_ROUNDS} rounds on the real shape, which is very "
            "unlike a plate. The values may be off. Narrow the bounds about them, and fit again."
        )
        return [] if self.settled else [doubt]


def finished(
    experiments: Sequence[Experiment], starts: Sequence[Floats], watcher: Watcher
) -> Finished:
    """From each of the plate's minima in turn, until one leaves only noise on the real shape."""
    ends: list[Finished] = []
    mirrored = _with_materials_exchanged(experiments[0].model.axes, starts[0])
    for x in [starts[0], *mirrored, *starts[1:]][:_MOST_STARTS]:
        ends.append(_settled(experiments, x, watcher))
        best = min(ends, key=lambda end: end.point.cost)
        watcher.keep(best.experiments, best.point.x)
        if is_explained(best.point):
            break
    return best


def _with_materials_exchanged(axes: Sequence[Axis], x: Floats) -> Iterator[Floats]:
    """The plate has a mesh's regions as equal layers, and so can hardly tell which is which."""
    columns = {axis.key: i for i, axis in enumerate(axes)}
    names = sorted({key.split(".")[1] for key in columns if key.startswith("materials.")})
    for pair in itertools.combinations(names, 2):
        one, other = (f"materials.{name}." for name in pair)
        exchanged = x.copy()
        for key, i in columns.items():
            if key.startswith(one) and (j := columns.get(key.replace(one, other, 1))) is not None:
                exchanged[[i, j]] = x[[j, i]]
        if not np.array_equal(exchanged, x):
            yield exchanged.clip(*np.array([axis.bounds for axis in axes]).T)


def _settled(experiments: Sequence[Experiment], x: Floats, watcher: Watcher) -> Finished:
    """Each round moves to the minimum of the corrected plate.

    A move that fits worse is kept, as it has left a curved valley to which the next comes back.
    """
    visited, radius = list[Finished](), math.inf
    for number in range(_MOST_ROUNDS):
        if number == _PLATE_ROUNDS:
            x, radius = min(visited, key=lambda each: each.point.cost).point.x, _STRAIGHT
            experiments = [*map(_without_plate, experiments)]
        experiments = [_corrected(experiment, x, watcher) for experiment in experiments]
        objective = plain_objective(experiments, _PLATE_TOLERANCE)
        here, near = objective.at(x), objective.bounds.clip(x - radius, x + radius)
        end = solved(descend(objective, here, near, atol=0.003, steps=40)).point
        assert here is not None
        visited.append(Finished(experiments, here, False))
        x = end.x
        watcher.keep(experiments, x)
        watcher.report(1 - 0.5 ** (number + 1))
        if here.cost - end.cost < _SETTLED * max(end.cost / len(end.residual), 1):
            return Finished(experiments, end, True)
    return min(visited, key=lambda each: each.point.cost)


def _without_plate(experiment: Experiment) -> Experiment:
    """With the specimen's own slopes alone, for a shape whose plate only misleads."""
    stand_in = experiment.stand_in
    return replace(experiment, stand_in=stand_in and replace(stand_in, gain=0.0, slopes=None))


def _corrected(experiment: Experiment, x: Floats, watcher: Watcher) -> Experiment:
    """With a stand-in that gives the specimen's readings at `x`."""
    if (stand_in := experiment.stand_in) is None:
        return experiment
    real = _solve_real(experiment, x, watcher)
    plate = experiment.solve(x, _PLATE_TOLERANCE, None)
    slopes = stand_in.slopes
    if slopes is None or np.abs(x - slopes.anchor).max() > _SLOPES_HOLD:
        slopes = _slopes(experiment, x, real, plate, watcher)
    stand_in = replace(stand_in, offset=0.0, slopes=slopes)
    offset = experiment.readings(x, real) - stand_in.corrected(x, experiment.readings(x, plate))
    return replace(experiment, stand_in=replace(stand_in, offset=offset))


def _slopes(
    experiment: Experiment, x: Floats, real: Solution, plate: Solution, watcher: Watcher
) -> Slopes:
    """By differences, on the grids of the `real` solution and of the `plate`'s."""
    assert experiment.stand_in is not None
    gain, model = experiment.stand_in.gain, experiment.model

    def both(x: Floats) -> Floats:
        of_real = experiment.readings(x, _solve_real(experiment, x, watcher, real.grid))
        of_plate = experiment.readings(x, experiment.solve(x, _PLATE_TOLERANCE, plate.grid))
        return np.array([of_real, gain * of_plate])

    here, columns, reach = both(x), np.zeros((len(experiment), len(x))), np.ones(len(x))
    for i in (i for key, i in model.columns.items() if key != BACKGROUND):
        step = _DIFFERENCE if x[i] + _DIFFERENCE <= model.axes[i].bounds[1] else -_DIFFERENCE
        of_real, of_plate = (both(x + step * np.eye(len(x))[i]) - here) / step
        columns[:, i] = of_real - of_plate
        if not of_plate.any():  # such as a window's radius: the slope is all that is known of it
            reach[i] = 1e3
    return Slopes(x, columns, reach)


def _solve_real(
    experiment: Experiment, x: Floats, watcher: Watcher, grid: Grid | None = None
) -> Solution:
    """On all ranks. Ctrl-C waits for the end of a step, as PETSc cannot be stopped within one."""
    return solve(experiment.case(x), _TOLERANCE, grid, watcher.comm, [watcher.interruption])
