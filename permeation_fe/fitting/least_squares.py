"""Chi-squared, its derivatives, and the descent to a local minimum within bounds.

The descent is Levenberg and Marquardt's, in a trust region. Trap parameters lie along narrow,
curved valleys, so a step that leaves the valley is corrected with the same derivatives. That costs
one solve and allows far longer steps. SciPy's `least_squares` cannot do it: with either of its
bounded methods, the example fits of a record took 1.7 to 2.1 times the solves.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.errors import CaseError, SolveError
from permeation_fe.fitting.experiments import Experiment
from permeation_fe.fitting.unknowns import Axis
from permeation_fe.simulation.repeatable import Grid, Solution

FAILURES = (CaseError, SolveError, ArithmeticError)  # of a trial point

_DIFFERENCE = 1e-5  # of a coordinate: far above the error of a solve on a frozen grid
_FIRST_RADIUS, _SMALLEST_RADIUS, _LARGEST_RADIUS = 1.5, 1e-5, 4.0  # of the trust region
_CORRECTIONS = 3  # of one step, at most
_OPEN_SPREAD = 10.0  # the standard deviation given to a direction that the data leave open


@dataclass(frozen=True, eq=False)
class Point:
    """The residual at the coordinates `x`, on grids that were made for those at `anchor`."""

    x: Floats
    residual: Floats
    grids: Sequence[Grid]
    anchor: Floats

    @cached_property
    def cost(self) -> float:
        """The sum of squares: chi-squared, once the noise is known."""
        return float(self.residual @ self.residual)


@dataclass(frozen=True, eq=False)
class Linearised:
    """The residual near a point, as a linear function of the coordinates."""

    point: Point
    jacobian: Floats

    @cached_property
    def curvature(self) -> Floats:
        return self.jacobian.T @ self.jacobian

    def covariance(self) -> Floats:
        """Of the coordinates."""
        values, vectors = np.linalg.eigh(self.curvature)
        covariance: Floats = vectors / (np.maximum(values, 0) + _OPEN_SPREAD**-2) @ vectors.T
        return covariance

    def gain(self, bounds: Floats, radius: float) -> float:
        """By how much the best `step` would lower the cost."""
        change = self.jacobian @ self.step(bounds, radius)
        return -float(change @ (2 * self.point.residual + change))

    def step(self, bounds: Floats, radius: float) -> Floats:
        """The best step of at most this length, by active sets. Equal bounds hold a coordinate."""
        slope, (down, up) = self.jacobian.T @ self.point.residual, bounds - self.point.x
        step = np.zeros_like(slope)
        free = np.where(slope > 0, down < 0, up > 0) & (self.curvature.diagonal() > 0)
        waiting = (down < up) & ~free  # at a bound, until the others' move pulls them off it
        while free.any():
            wanted, rest = step.copy(), slope + self.curvature @ (step * ~free)
            wanted[free] = _damped_step(self.curvature[np.ix_(free, free)], rest[free], radius)
            allowed = wanted.clip(down, up)
            if len(blocked := np.flatnonzero(allowed != wanted)):
                first = blocked[np.argmin(allowed[blocked] / wanted[blocked])]
                step[first], free[first] = allowed[first], False
                continue
            step, pull = wanted, slope + self.curvature @ wanted
            released = waiting & np.where(pull > 0, down < 0, up > 0) & (pull != 0)
            if not released.any():
                break
            free, waiting = free | released, waiting & ~released
        return step


@dataclass(frozen=True, eq=False)
class Objective:
    """The residuals of all the experiments, or their `outlines`, solved to a `tolerance`.

    They are smooth only on a frozen grid, so one is kept while the point stays within its `reach`.
    """

    experiments: Sequence[Experiment]
    tolerance: float
    reach: float
    outlines: bool = False

    @property
    def axes(self) -> Sequence[Axis]:
        return self.experiments[0].model.axes

    @property
    def slices(self) -> list[slice]:
        """Each experiment's part of the residual."""
        ends = np.cumsum([0, *map(len, self.experiments)])
        return list(map(slice, ends[:-1], ends[1:]))

    @cached_property
    def bounds(self) -> Floats:
        """A row of the lower ones, and a row of the upper ones."""
        return np.array([axis.bounds for axis in self.axes]).T

    def at(self, x: Floats, near: Point | None = None) -> Point | None:
        """The point at some coordinates, or None if it cannot be solved."""
        if near and np.abs(x - near.anchor).max() > self.reach:
            near = None
        grids = near.grids if near else [None] * len(self.experiments)
        try:
            parts = [self._solve(e, x, g) for e, g in zip(self.experiments, grids, strict=True)]
        except FAILURES:
            return self.at(x) if near else None
        residual = np.concatenate([residual for residual, _ in parts])
        grids = [solution.grid for _, solution in parts]
        return Point(x, residual, grids, near.anchor if near else x)

    def linearise(self, point: Point, bounds: Floats) -> Linearised | None:
        """By finite differences on the point's grids, along the coordinates that are not held."""
        if np.abs(point.x - point.anchor).max() > self.reach / 2:
            point = self.at(point.x) or point
        x, residuals, blocks = point.x, [], []
        steps = np.where(x + _DIFFERENCE <= self.bounds[1], _DIFFERENCE, -_DIFFERENCE)
        try:
            for experiment, grid in zip(self.experiments, point.grids, strict=True):
                residual, solution = self._solve(experiment, x, grid)
                block = np.zeros((len(residual), len(x)))
                for key, i in experiment.model.columns.items():
                    if bounds[0, i] < bounds[1, i]:
                        same = solution if key.startswith("measurement.") else None
                        moved, _ = self._solve(experiment, x + np.diag(steps)[i], grid, same)
                        block[:, i] = (moved - residual) / steps[i]
                residuals.append(residual)
                blocks.append(block)
        except FAILURES:
            return None
        return Linearised(replace(point, residual=np.concatenate(residuals)), np.vstack(blocks))

    def _solve(
        self, experiment: Experiment, x: Floats, grid: Grid | None, known: Solution | None = None
    ) -> tuple[Floats, Solution]:
        """One experiment's residual and its solution, which may be `known` already."""
        with np.errstate(all="ignore"):
            solution = known or experiment.solve(x, self.tolerance, grid)
            residual = (experiment.outline if self.outlines else experiment.residual)(x, solution)
            if not residual @ residual < 1e100:
                raise SolveError("The flux is not finite.")
        return residual, solution


def descend(
    objective: Objective,
    point: Point | None,
    bounds: Floats,
    *,
    atol: float,
    rtol: float = 0.0,
    steps: int,
    enough: float = 0.0,
) -> Linearised | None:
    """The lowest point found from a start, with the last derivatives, or None if there are none.

    It stops when a step promises to gain less than `atol` plus `rtol` of the cost, after so many
    `steps`, or at a cost that is low `enough`.
    """
    radius, best = _FIRST_RADIUS, None
    for _ in range(steps):
        if point is None or (start := objective.linearise(point, bounds)) is None:
            break
        least = atol + rtol * start.point.cost
        if start.gain(bounds, max(radius, 1.0)) < least:
            return start
        point, radius = _trust_step(objective, start, bounds, radius, least)
        best = replace(start, point=point or start.point)
        # After so short a step, the old derivatives can tell that nothing is left to gain.
        short = np.abs(best.point.x - start.point.x).max() < 0.01
        if best.point.cost <= enough or (short and best.gain(bounds, 1.0) < least):
            break
    return best


def _trust_step(
    objective: Objective, start: Linearised, bounds: Floats, radius: float, least: float
) -> tuple[Point | None, float]:
    """A better point, unless too little is left to gain, and the radius for the next step."""
    here = start.point
    while radius > _SMALLEST_RADIUS and (promised := start.gain(bounds, radius)) >= 0.02 * least:
        step = start.step(bounds, radius)
        length = float(np.linalg.norm(step))
        trial = objective.at((here.x + step).clip(*bounds), here)
        for _ in range(_CORRECTIONS):
            if trial is None or here.cost - trial.cost > 0.7 * promised:
                break
            back = replace(start, point=trial).step(bounds, 0.4 * length)
            corrected = objective.at((trial.x + back).clip(*bounds), here)
            if corrected is None or corrected.cost >= trial.cost:
                break
            trial = corrected
        # The usual rule: the more of its promise a step keeps, the longer the next may be.
        kept = (here.cost - trial.cost) / promised if trial else 0.0
        if kept > 0.6:
            return trial, min(max(2 * length, radius / 2), _LARGEST_RADIUS)
        if kept > 0.01:
            return trial, min(length if kept > 0.25 else length / 2, _LARGEST_RADIUS)
        radius = min(length, radius) / 3
    return None, radius


def _damped_step(curvature: Floats, slope: Floats, radius: float) -> Floats:
    """Gauss and Newton's step, damped by Hebden's iteration until it is about within the radius."""
    values, vectors = np.linalg.eigh(curvature)
    values, along = np.maximum(values, 0) + 1e-15 * values[-1] + 1e-100, vectors.T @ slope
    damping = 0.0
    for _ in range(30):
        step = along / (values + damping)
        length = float(np.sqrt(step @ step))
        if length <= 1.1 * radius:
            break
        damping += (length / radius - 1) * length**2 / (step @ (step / (values + damping)))
    result: Floats = -vectors @ step
    return result
