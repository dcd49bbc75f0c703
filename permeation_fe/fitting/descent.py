"""Least squares within bounds: Levenberg and Marquardt's method, in a trust region.

Trap parameters lie along narrow, curved valleys. A step that leaves the valley is brought back
with the same derivatives, which costs one solve and allows far longer steps. SciPy's solvers can
neither do that, nor change the grid between steps.
"""

from collections.abc import Sequence

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.fitting.objective import Objective, Point

_LONGEST, _SHORTEST = 4.0, 1e-5
_CORRECTIONS = 3


class Linear:
    """The residual near a point, as a linear function of the coordinates."""

    def __init__(self, point: Point, jacobian: Floats) -> None:
        self.point, self.jacobian = point, jacobian
        self.curvature = jacobian.T @ jacobian

    def gain(self, step: Floats) -> float:
        """By how much a step would lower the cost."""
        change = self.jacobian @ step
        return -float(change @ (2 * self.point.residual + change))

    def step(self, start: Point, bounds: Floats, radius: float) -> Floats:
        """The best step from a point, of at most this length. Equal bounds hold a coordinate."""
        slope, (down, up) = self.jacobian.T @ start.residual, bounds - start.x
        step = np.zeros_like(slope)
        free = np.where(slope > 0, down < 0, up > 0) & (self.curvature.diagonal() > 0)
        released = (down < up) & ~free
        while free.any():
            rest = (slope + self.curvature @ (step * ~free))[free]
            wanted = step.copy()
            wanted[free] = _within(self.curvature[np.ix_(free, free)], rest, radius)
            allowed = wanted.clip(down, up)
            blocked = np.flatnonzero(allowed != wanted)
            if len(blocked):
                first = blocked[np.argmin(allowed[blocked] / wanted[blocked])]
                step[first], free[first] = allowed[first], False
                continue
            step = wanted
            pull = slope + self.curvature @ step
            again = released & np.where(pull > 0, down < 0, up > 0) & (pull != 0)
            if not again.any():
                break
            free, released = free | again, released & ~again
        return step

    def covariance(self) -> Floats:
        """Of the coordinates. What the data leave open gets a spread of 10."""
        values, vectors = np.linalg.eigh(self.curvature)
        covariance: Floats = vectors / (np.maximum(values, 0) + 0.01) @ vectors.T
        return covariance


def _within(curvature: Floats, slope: Floats, radius: float) -> Floats:
    """Newton's step, damped until it is no longer than the radius."""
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


def descend(
    objective: Objective,
    point: Point,
    *,
    bounds: Floats | None = None,
    gain: float = 0.0,
    share: float = 0.0,
    most: int = 40,
    enough: float = 0.0,
) -> tuple[Point, Linear | None]:
    """The lowest point that is found from a start, and the last derivatives on the way to it.

    It stops when a step promises less than `gain` plus a `share` of the cost, after the `most`
    steps, or at a cost that is low `enough`.
    """
    bounds = objective.bounds if bounds is None else bounds
    free: Sequence[int] = np.flatnonzero(bounds[0] < bounds[1]).tolist()
    radius, linear = 1.5, None
    for _ in range(most):
        if (found := objective.linearise(point, free)) is None:
            break
        point, linear = found[0], Linear(*found)
        least = gain + share * point.cost
        better, radius = _advance(objective, linear, bounds, radius, least)
        if better is None:
            break
        point = better
        left = linear.step(point, bounds, 1.0)
        settled = np.abs(point.x - linear.point.x).max() < 0.01
        if point.cost <= enough or (settled and Linear(point, found[1]).gain(left) < least):
            break
    return point, linear


def _advance(
    objective: Objective, linear: Linear, bounds: Floats, radius: float, least: float
) -> tuple[Point | None, float]:
    """A better point, if one is worth the while, and the radius for the next step."""
    start = linear.point
    if linear.gain(linear.step(start, bounds, max(radius, 1.0))) < least:
        return None, radius
    while radius > _SHORTEST:
        step = linear.step(start, bounds, radius)
        promised, length = linear.gain(step), float(np.linalg.norm(step))
        if promised < 0.02 * least:
            break
        trial = objective.at((start.x + step).clip(*bounds), start)
        for _ in range(_CORRECTIONS):
            if trial is None or start.cost - trial.cost > 0.7 * promised:
                break
            back = linear.step(trial, bounds, 0.4 * length)
            corrected = objective.at((trial.x + back).clip(*bounds), start)
            if corrected is None or corrected.cost >= trial.cost:
                break
            trial = corrected
        ratio = -1.0 if trial is None else (start.cost - trial.cost) / promised
        if ratio > 0.01:
            factor = 2.0 if ratio > 0.6 else 1.0 if ratio > 0.25 else 0.5
            return trial, min(max(factor * length, radius / 2 * (ratio > 0.6)), _LONGEST)
        radius = min(length, radius) / 3
    return None, radius
