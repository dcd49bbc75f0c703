"""The noise of a record: white, plus a part that is correlated in time and forgets exponentially.

That spans a noisy amplifier, a filtered one, and a background that wanders. Any `trend` is a third
part. Sizes and residuals are in the record's unit, and a residual is the model's signal less the
measured one.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs
from scipy.optimize import minimize
from scipy.special import ndtri, stdtrit

from permeation_fe.arrays import Floats
from permeation_fe.fitting.records import Samples
from permeation_fe.fitting.trend import Trend

NEGLIGIBLE = 2e-3  # of a record's range: a smaller misfit is not worth a warning

_EVIDENCE = 6.0  # the gain in twice the log-likelihood that justifies a correlated part
_LOG_RATIOS = (-9.0, 9.0)  # the bounds on the correlated variance over the white one
_OUTLYING = 5.3  # standard deviations: noise passes it in about one record of a thousand


@dataclass(frozen=True, eq=False)
class Noise:
    """The sizes of the `white` part of a row and of the `correlated` part, whose `memory` is in s.

    `growth` is a factor on both at each point, where noise grows with the signal. With `misfit`,
    the noise stands for what the model fails to describe.
    """

    samples: Samples
    white: float
    correlated: float = 0.0
    memory: float = 1.0
    growth: Floats | float = 1.0
    trend: Trend | None = None
    misfit: bool = False

    def scaled(self, factor: float) -> "Noise":
        return replace(self, white=factor * self.white, correlated=factor * self.correlated)

    def whiten(self, residuals: Floats) -> Floats:
        """A residual, or rows of them, as what would be independent draws of unit variance."""
        whitened = self._whiten_quick(residuals)
        if self.trend is not None:
            _, lengths, directions = self._slow
            whitened -= whitened @ directions.T * (1 - (1 + lengths**2) ** -0.5) @ directions
        return whitened

    def faults_in(self, residual: Floats) -> tuple[Floats, Floats]:
        """At each point the likeliest change of the background, and the relative one of gain."""
        if self.trend is None:
            return 0 * residual, 0 * residual
        mixtures, lengths, directions = self._slow
        along = directions @ self._whiten_quick(-residual)
        return self.trend.parts(mixtures @ (along * lengths / (1 + lengths**2)))

    def detrended(self, residual: Floats) -> Floats:
        """What is left once the model has the likeliest trend too."""
        drift, gain = self.faults_in(residual)
        return residual + drift + gain * self.trend.signal if self.trend else residual

    @cached_property
    def _slow(self) -> tuple[Floats, Floats, Floats]:
        """The singular vectors and values of the trend's shapes, beside the quicker noise."""
        assert self.trend is not None
        return np.linalg.svd(self._whiten_quick(self.trend.shapes), full_matrices=False)

    def _whiten_quick(self, residuals: Floats) -> Floats:
        if not residuals.size:  # LAPACK would write past the end of it
            return residuals
        decay, cholesky = self._factors
        differences = residuals / self.growth
        differences[..., 1:] -= decay * differences[..., :-1]
        whitened: Floats = dtbtrs(cholesky, differences.T, uplo="L")[0].T
        return whitened

    def log_determinant(self) -> float:
        """Of the covariance of the points, without any trend."""
        return 2 * float(np.log(self._factors[1][0] * self.growth).sum())

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        """The share of its correlated part that each point hands on, and a Cholesky factor.

        That is of the covariance once those shares are taken off, which is tridiagonal.
        """
        time, width = self.samples.time, self.samples.width
        gap = np.maximum(np.diff(time) - (width[1:] + width[:-1]) / 2, 0) / self.memory
        width = np.maximum(width / self.memory, 1e-4)
        averaged = 2 * (width + np.expm1(-width)) / width**2  # a bin's variance over a row's
        with_edge = -np.expm1(-width) / width  # and its covariance with its first or last row
        decay = with_edge[1:] * with_edge[:-1] * np.exp(-gap) / averaged[:-1]
        correlated, white = self.correlated**2 * averaged, self.white**2 / self.samples.count
        fresh = np.maximum(correlated[1:] - decay**2 * correlated[:-1], 0)
        diagonal = white + np.append(correlated[0], fresh + decay**2 * white[:-1])
        return decay, cholesky_banded([diagonal, np.append(-decay * white[:-1], 0)], lower=True)


def scatter_noise(samples: Samples, solver_error: float) -> Noise:
    """White noise, as the scatter from row to row shows it before anything is fitted.

    The solver's error, a share of the record's range, is added. It does not average out in a bin.
    """
    floor = solver_error * samples.amplitude * math.sqrt(samples.count.mean())
    return Noise(samples, math.hypot(samples.scatter, floor))


def likeliest_noise(samples: Samples, residual: Floats, basis: Floats) -> Noise:
    """By restricted maximum likelihood: the fit took the rows of `basis` out of the residual."""
    if len(basis):  # smooth shapes are nearly alike, so keep only those that add something
        unit_rows = basis / (np.linalg.norm(basis, axis=1, keepdims=True) + 1e-300)
        _, lengths, directions = np.linalg.svd(unit_rows, full_matrices=False)
        basis = directions[lengths > 1e-3]
    rows = np.vstack((basis, residual - residual @ basis.T @ basis))
    freedom = max(len(residual) - len(basis), 1)
    growth = _growth(samples, residual)

    def deviance(noise: Noise) -> tuple[float, Noise]:
        """Minus twice the log-likelihood of a noise at its best size, and that noise."""
        *pivots, length = np.abs(np.diag(np.linalg.qr(noise.whiten(rows).T, "r"))) + 1e-150
        misfit = 2 * (freedom * math.log(length) + np.log(pivots).sum())
        return misfit + noise.log_determinant(), noise.scaled(length / math.sqrt(freedom))

    def mixture(shape: Floats) -> tuple[float, Noise]:
        log_ratio, log_memory = shape
        return deviance(Noise(samples, 1.0, math.exp(log_ratio / 2), math.exp(log_memory), growth))

    span = float(np.ptp(samples.time))
    memories = math.log(0.3 * span / samples.count.sum()), math.log(3 * span)
    grid = [np.array([a, b]) for a in (-5.0, -1.5, 2.0, 6.0) for b in np.linspace(*memories, 7)]
    first = min(grid, key=lambda shape: mixture(shape)[0])
    best = minimize(
        lambda shape: mixture(shape)[0],
        first,
        method="Nelder-Mead",
        bounds=[_LOG_RATIOS, memories],
        options={"initial_simplex": first - 0.8 * np.eye(3, 2, -1), "xatol": 0.1, "fatol": 0.1},
    )
    if_white, white = deviance(Noise(samples, 1.0, growth=growth))
    return mixture(best.x)[1] if best.fun < if_white - _EVIDENCE else white


def _growth(samples: Samples, residual: Floats) -> Floats | float:
    """The noise at each point over its mean, if its variance has a part in the signal squared.

    That shows in the jumps from point to point, in the lowest and highest quarters of the signal.
    """
    count = samples.count
    jumps = np.diff(residual) ** 2 / (1 / count[1:] + 1 / count[:-1])
    squares = (samples.signal + residual) ** 2  # of the fitted signal, which holds no noise
    low, _, _, high = np.array_split(np.argsort(squares[1:], kind="stable"), 4)
    quiet, loud = np.median(jumps[low]), np.median(jumps[high])
    weak, strong = np.median(squares[1:][low]), np.median(squares[1:][high])
    by_chance = math.exp(16 / math.sqrt(len(low)))  # the most that the two medians could differ
    if not (loud > quiet * by_chance and strong > weak):
        return 1.0
    share = np.maximum(squares - weak, 0) / (strong - weak)
    variance = max(quiet, 1e-3 * loud) + (loud - quiet) * share
    growth: Floats = np.sqrt(variance / variance.mean())
    return growth


def student_factor(noise: Noise, unknowns: int) -> float:
    """By how much to widen a noise whose size is known only from so many independent stretches."""
    freedom = float(len(noise.samples.time) - unknowns)
    if noise.correlated:
        freedom = min(freedom, 6 + np.ptp(noise.samples.time) / (2 * noise.memory))
    return float(stdtrit(freedom, 0.975) / ndtri(0.975))


def long_run_size(samples: Samples, residual: Floats) -> float:
    """The size of the white noise whose sums would stray as far as this residual's do."""
    per_row = residual * np.sqrt(samples.count)
    return math.sqrt(max(np.mean(_run_sums(per_row, w) ** 2) / w for w in _run_widths(residual)))


def outlying_run(noise: Noise, residual: Floats) -> slice | None:
    """The run of points whose mean stands out most, if one stands out and is not negligible."""
    whitened, least = noise.whiten(residual), NEGLIGIBLE * noise.samples.amplitude
    worst, run = _OUTLYING, None
    for width in _run_widths(residual)[1:]:
        deviates = np.abs(_run_sums(whitened, width)) / math.sqrt(width)
        deviates[_run_sums(np.abs(residual), width) < least * width] = 0
        if deviates.max() > worst:
            worst, run = deviates.max(), slice(deviates.argmax(), deviates.argmax() + width)
    return run


def _run_widths(values: Floats) -> list[int]:
    return [2**n for n in range(int(math.log2(len(values))))]


def _run_sums(values: Floats, width: int) -> Floats:
    sums = np.concatenate(([0.0], np.cumsum(values)))
    return sums[width:] - sums[:-width]
