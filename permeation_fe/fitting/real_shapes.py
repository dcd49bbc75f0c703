"""Correcting each stand-in by a few solves of its real specimen, until the fit is that of those.

At the end the corrected plate has the specimen's readings and their derivatives. So the best
values are the specimen's own, and so are the intervals as far as they are narrow.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from permeation_fe.arrays import Floats
from permeation_fe.fitting.experiments import Experiment
from permeation_fe.fitting.least_squares import FAILURES
from permeation_fe.fitting.stand_in import Slopes, StandIn
from permeation_fe.fitting.watching import Watcher
from permeation_fe.fitting.weighting import plain_objective, polish, solved
from permeation_fe.simulation.repeatable import Solution, solve
from permeation_fe.solver.parallel import Comm

_TOLERANCE, _PLATE_TOLERANCE = 1e-3, 1e-4  # a run's usual one, and one that adds nothing to it
_STRETCHES = np.log(np.geomspace(0.1, 3.0, 12))  # a pin that fills from its sides, to a far window
_DIFFERENCE = 0.02  # of a coordinate: far above the error of an iterative solve
_SLOPES_HOLD = 0.1  # of a coordinate: a longer move calls for new slopes
_SETTLED = 0.1  # the fall of chi-squared that is not worth another solve
_MOST_ROUNDS = 8


def calibrated(experiment: Experiment, x: Floats, comm: Comm | None) -> Experiment:
    """With the plate that is most like the specimen at `x`, and what it then still lacks."""
    if (stand_in := experiment.stand_in) is None:
        return experiment
    real = experiment.readings(x, solve(experiment.case(x), _TOLERANCE, None, comm))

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


def finished(
    experiments: Sequence[Experiment], x: Floats, comm: Comm | None, watcher: Watcher
) -> tuple[list[Experiment], Floats, list[str]]:
    """The experiments as corrected at the best fit, its coordinates, and any warning."""
    for number in range(_MOST_ROUNDS):
        experiments = [_corrected(experiment, x, comm) for experiment in experiments]
        objective = plain_objective(experiments, _PLATE_TOLERANCE)
        before, best = objective.at(x), solved(polish(objective, x)).point
        x = best.x
        watcher.keep(experiments, x)
        watcher.report(1 - 0.5 ** (number + 1))
        if before and before.cost - best.cost < _SETTLED * max(best.cost / len(best.residual), 1):
            return experiments, x, []
    doubt = (
        f"The fit had not settled after {_MOST_ROUNDS} rounds on the real shape, which is very "
        "unlike a plate. The values may be off. Narrow the bounds about them, and fit again."
    )
    return list(experiments), x, [doubt]


def _corrected(experiment: Experiment, x: Floats, comm: Comm | None) -> Experiment:
    """With a stand-in that gives the specimen's readings at `x`."""
    if (stand_in := experiment.stand_in) is None:
        return experiment
    real = solve(experiment.case(x), _TOLERANCE, None, comm)
    plate = experiment.solve(x, _PLATE_TOLERANCE, None)
    slopes = stand_in.slopes
    if slopes is None or np.abs(x - slopes.anchor).max() > _SLOPES_HOLD:
        slopes = _slopes(experiment, x, real, plate, comm)
    stand_in = replace(stand_in, offset=0.0, slopes=slopes)
    offset = experiment.readings(x, real) - stand_in.corrected(x, experiment.readings(x, plate))
    return replace(experiment, stand_in=replace(stand_in, offset=offset))


def _slopes(
    experiment: Experiment, x: Floats, real: Solution, plate: Solution, comm: Comm | None
) -> Slopes:
    """By differences, on the grids of the `real` solution and of the `plate`'s."""
    assert experiment.stand_in is not None
    gain, model = experiment.stand_in.gain, experiment.model

    def both(x: Floats) -> Floats:
        of_real = experiment.readings(x, solve(experiment.case(x), _TOLERANCE, real.grid, comm))
        of_plate = experiment.readings(x, experiment.solve(x, _PLATE_TOLERANCE, plate.grid))
        return np.array([of_real, gain * of_plate])

    here, columns, reach = both(x), np.zeros((len(experiment), len(x))), np.ones(len(x))
    for i in set(model.columns.values()) - model.columns_of("measurement"):
        step = _DIFFERENCE if x[i] + _DIFFERENCE <= model.axes[i].bounds[1] else -_DIFFERENCE
        of_real, of_plate = (both(x + step * np.eye(len(x))[i]) - here) / step
        columns[:, i] = of_real - of_plate
        if not of_plate.any():  # such as a window's radius: the slope is all that is known of it
            reach[i] = 1e3
    return Slopes(x, columns, reach)
