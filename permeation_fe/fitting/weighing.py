"""How far the residuals can be trusted: each record's noise, and the solver's own error."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from permeation_fe.arrays import Floats
from permeation_fe.errors import SolveError
from permeation_fe.fitting.descent import Linear, descend
from permeation_fe.fitting.experiments import Experiment, Lags, Recording
from permeation_fe.fitting.misfit import worst_window
from permeation_fe.fitting.noise import Noise, estimate
from permeation_fe.fitting.objective import Objective, Point
from permeation_fe.fitting.profiles import DEVIATE

_TOLERANCES = (1e-3, 3e-4, 1e-4)
# The length of the solver's error among whitened residuals: what is aimed at, and what is borne.
_AIM, _BORNE = 0.3, 0.8
_REACH = 0.3
_WORSE = 2.5  # the growth of the rms residual at which the noise model has run away


def first_noises(experiments: list[Experiment], floor: float) -> list[Noise | None]:
    """The scatter of each record, or at least a share of its range."""
    return [
        Noise(e.samples, math.hypot(e.samples.scatter, floor * e.samples.amplitude * _gain(e)))
        if isinstance(e, Recording)
        else None
        for e in experiments
    ]


def _gain(recording: Recording) -> float:
    """The solver's error does not average out in a bin, as noise does."""
    return math.sqrt(recording.samples.count.mean())


def polish(objective: Objective, x: Floats) -> Linear | None:
    """The minimum next to some coordinates, with the derivatives there."""
    if (point := objective.at(x)) is None:
        return None
    point, _ = descend(objective, point, gain=0.003, share=1e-7, most=40)
    found = objective.linearise(objective.at(point.x) or point, range(len(x)))
    if found is None:
        return None
    point, linear = descend(objective, found[0], gain=0.003, share=1e-7, most=5)
    return Linear(point, (linear or Linear(*found)).jacobian)


def weighed(objective: Objective, x: Floats) -> tuple[Objective, Linear]:
    """The objective whose cost is a chi-squared, and its minimum near some coordinates."""
    experiments = list(objective.experiments)
    plain = replace(objective, noises=first_noises(experiments, 1e-5), reach=_REACH)
    for tolerance in _TOLERANCES:
        plain = replace(plain, tolerance=tolerance)
        if np.linalg.norm(error := _solver_error(plain, x)) <= _AIM:
            break
    if any(isinstance(experiment, Lags) for experiment in experiments):
        plain = replace(plain, tolerance=_TOLERANCES[-1])
    first = _found(polish(plain, x))
    usual: list[Noise | None] = []
    wary: list[Noise | None] = []
    for noise, rows in zip(plain.noises, _slices(plain), strict=True):
        both = noise and _noises(
            noise, first.point.residual[rows], first.jacobian[rows], error[rows]
        )
        usual.append(both and both[0])
        wary.append(both and both[1])
    final = replace(plain, noises=usual)
    best = polish(final, first.point.x)
    again = plain.at(best.point.x) if best else None
    if best is None or again is None or again.cost > _WORSE**2 * first.point.cost + len(error):
        final = replace(plain, noises=wary)
        best = polish(final, first.point.x)
    return final, _found(best)


def _noises(plain: Noise, residual: Floats, jacobian: Floats, error: Floats) -> tuple[Noise, Noise]:
    """A record's noise, and what takes its place if the model is wrong.

    A fit that took a wrong model's residual for a slow drift would match only the slopes. The
    arrays are in units of the `plain` noise.
    """
    samples = plain.samples
    size = plain.white / np.sqrt(samples.count)
    basis, residual = _basis(jacobian) * size, residual * size
    found = estimate(samples, residual, basis)
    found = found.scaled(_for_doubt(found, len(basis)))
    unsure = float(np.linalg.norm(error * plain.white / found.growth)) / _BORNE
    found = replace(found, white=max(found.white, unsure))
    wary = Noise(samples, max(_long_run_size(residual * np.sqrt(samples.count)), found.white))
    return wary if worst_window(found, residual) else found, wary


def _found(linear: Linear | None) -> Linear:
    if linear is None:
        raise SolveError("The best fit could not be solved again to a finer tolerance.")
    return linear


def _slices(objective: Objective) -> list[slice]:
    """Where each experiment's residuals are."""
    sizes = [
        len(e.samples.time if isinstance(e, Recording) else e.measured)
        for e in objective.experiments
    ]
    return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]


def _solver_error(objective: Objective, x: Floats) -> Floats:
    points: list[Point | None] = [
        replace(objective, tolerance=objective.tolerance * share).at(x) for share in (1, 0.3)
    ]
    if points[0] is None or points[1] is None:
        return np.zeros(_slices(objective)[-1].stop)
    return points[0].residual - points[1].residual


def _basis(jacobian: Floats) -> Floats:
    """Rows that span the changes which the fit can make to a record."""
    vectors, sizes, _ = np.linalg.svd(jacobian, full_matrices=False)
    basis: Floats = vectors.T[sizes > max(0.3, 1e-6 * sizes[0])]
    return basis


def _for_doubt(noise: Noise, unknowns: int) -> float:
    """Student's factor, as the noise is known only from so many independent stretches."""
    freedom = float(len(noise.samples.time) - unknowns)
    if noise.correlated:
        freedom = min(freedom, 6 + np.ptp(noise.samples.time) / (2 * noise.memory))
    return float(stdtrit(freedom, 0.975)) / DEVIATE


def _long_run_size(residual: Floats) -> float:
    """The size of the white noise whose sums would stray as far as this residual's do."""
    sums = np.concatenate(([0.0], np.cumsum(residual)))
    widths = 2 ** np.arange(int(np.log2(len(residual))))
    return math.sqrt(max(np.mean((sums[w:] - sums[:-w]) ** 2) / w for w in widths))
