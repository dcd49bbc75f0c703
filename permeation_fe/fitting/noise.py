"""The noise of a record: white, plus a part that is correlated in time and forgets exponentially.

That spans a noisy amplifier, a filtered one, and a background that wanders.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from permeation_fe.arrays import Floats
from permeation_fe.fitting.samples import Samples
from permeation_fe.physics.jit import kernel

_EVIDENCE = 6.0  # the gain in twice the log-likelihood that justifies a second part
_LOGITS = (-9.0, 9.0)  # of the correlated part's share of the variance


@dataclass(frozen=True, eq=False)
class Noise:
    """The sizes in A of the `white` part of a row and of the `correlated` part, whose `memory` is
    in s. `growth` is a factor on both at each point, where noise grows with the current."""

    samples: Samples
    white: float
    correlated: float = 0.0
    memory: float = 1.0
    growth: Floats | float = 1.0

    def scaled(self, factor: float) -> "Noise":
        return replace(self, white=factor * self.white, correlated=factor * self.correlated)

    def whiten(self, rows: Floats) -> Floats:
        """Residuals, or rows of them, as what would be independent draws of unit variance."""
        rows = rows / self.growth
        if self.correlated:
            _subtract_forecast(self._filter, np.atleast_2d(rows))
        whitened: Floats = rows / self._filter[2]
        return whitened

    def log_determinant(self) -> float:
        return 2 * float(np.log(self._filter[2] * self.growth).sum())

    @cached_property
    def _filter(self) -> Floats:
        """Kalman's: rows of the forecast's decay, of its gain, and of the size of its error."""
        samples = self.samples
        width = np.maximum(samples.width / self.memory, 1e-4)
        variance = 2 * (width + np.expm1(-width)) / width**2  # of a bin's mean
        reach = -np.expm1(-width) / width
        gap = np.maximum(np.diff(samples.time) - (samples.width[1:] + samples.width[:-1]) / 2, 0)
        table = np.zeros((3, len(width)))
        table[0, 1:] = reach[1:] * reach[:-1] * np.exp(-gap / self.memory) / variance[:-1]
        _gains(self.correlated**2 * variance, self.white**2 / samples.count, table)
        return table


def estimate(samples: Samples, residual: Floats, basis: Floats) -> Noise:
    """The likeliest noise, given that the fit took the rows of `basis` out of the residual.

    That is the fitted current less the measured one.
    """
    rows = np.vstack((basis, residual))
    freedom = max(len(residual) - len(basis), 1)
    growth = _growth(samples, residual)

    def likelihood(noise: Noise) -> tuple[float, Noise]:
        pivots = np.abs(np.diag(np.linalg.qr(noise.whiten(rows).T, "r"))) + 1e-150
        deviance = 2 * (freedom * math.log(pivots[-1]) + np.log(pivots[:-1]).sum())
        return deviance + noise.log_determinant(), noise.scaled(pivots[-1] / math.sqrt(freedom))

    def mixture(shape: Floats) -> tuple[float, Noise]:
        ratio = math.exp(shape[0] / 2)
        return likelihood(Noise(samples, 1.0, ratio, math.exp(shape[1]), growth))

    deviance, white = likelihood(Noise(samples, 1.0, growth=growth))
    span = float(np.ptp(samples.time))
    memories = math.log(0.3 * span / samples.count.sum()), math.log(3 * span)
    grid = [np.array([a, b]) for a in (-5.0, -1.5, 2.0, 6.0) for b in np.linspace(*memories, 7)]
    first = min(grid, key=lambda shape: mixture(shape)[0])
    best = minimize(
        lambda shape: mixture(shape)[0],
        first,
        method="Nelder-Mead",
        bounds=[_LOGITS, memories],
        options={"initial_simplex": first + np.eye(3, 2, -1) * -0.8, "xatol": 0.1, "fatol": 0.1},
    )
    return mixture(best.x)[1] if best.fun < deviance - _EVIDENCE else white


def _growth(samples: Samples, residual: Floats) -> Floats | float:
    """The noise at each point over its mean, if its variance has a part in the current squared."""
    count = samples.count
    jumps = np.diff(residual) ** 2 / (1 / count[1:] + 1 / count[:-1])
    squares = (samples.current + residual) ** 2  # of the fitted current, which holds no noise
    order = np.argsort(squares[1:], kind="stable")
    low, high = np.array_split(order, 4)[::3]
    quiet, loud = np.median(jumps[low]), np.median(jumps[high])
    rise = np.median(squares[1:][high]) - np.median(squares[1:][low])
    if not (loud > quiet * math.exp(16 / math.sqrt(len(low))) and rise > 0):
        return 1.0
    above = np.maximum(squares - np.median(squares[1:][low]), 0)
    variance = max(quiet, 1e-3 * loud) + (loud - quiet) * above / rise
    growth: Floats = np.sqrt(variance / variance.mean())
    return growth


@kernel
def _gains(variance: Floats, white: Floats, table: Floats) -> None:
    left = 0.0
    for i in range(variance.size):
        fresh = max(variance[i] - table[0, i] ** 2 * variance[max(i - 1, 0)], 0.0)
        doubt = table[0, i] ** 2 * left + fresh
        table[1, i], table[2, i] = doubt / (doubt + white[i]), math.sqrt(doubt + white[i])
        left = doubt * (1 - table[1, i])


@kernel
def _subtract_forecast(table: Floats, rows: Floats) -> None:
    for j in range(rows.shape[0]):
        state = 0.0
        for i in range(rows.shape[1]):
            state *= table[0, i]
            rows[j, i] -= state
            state += table[1, i] * rows[j, i]
