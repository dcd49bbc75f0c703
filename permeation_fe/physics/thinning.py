"""Thinning a long history to the corners that matter, so that a step need not stop at each row.

A line is a row of rising times and a row of values, with straight lines between them.
"""

import math

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.jit import kernel

_MOST_CORNERS = 2000  # that are followed one by one: more than these are searched for noise
_EVEN_KNOTS = 1000  # through a noisy line, for changes that are slow and no larger than its noise
_BEYOND_NOISE = 6.0  # standard deviations, which one row in a billion passes by chance
_FINE_DIGIT = 0.01  # of the range: equal jumps that are larger are real, and not a last digit


def thinned(line: Floats, allowed: Floats) -> tuple[Floats, float]:
    """A line with few corners that stays within `allowed` of each row, and the noise left out.

    Noise that is larger than that would keep every row. It is averaged instead, which keeps the
    line's integral, while any jump or spike that stands out from it stays where it is.
    """
    times, values = line
    kept = _corners(line, allowed)
    noise = _noise(values) if len(kept) > _MOST_CORNERS else 0.0
    if noise < np.median(allowed):
        return line[:, kept], 0.0
    even = np.linspace(0, len(times) - 1, _EVEN_KNOTS).astype(np.int64)
    knots = np.union1d(_corners(line, allowed + 2 * _BEYOND_NOISE * noise), even)
    means = _least_squares(line, times[knots]).clip(values.min(), values.max())
    return np.array([times[knots], means]), noise


def _corners(line: Floats, allowed: Floats) -> Ints:
    kept = np.empty(line.shape[1], np.int64)
    return kept[: _find_corners(line[0], line[1], allowed, kept)]


@kernel
def _find_corners(times: Floats, values: Floats, allowed: Floats, kept: Ints) -> int:
    """In one pass: from each corner, go on while a slope is left that passes near all the rows."""
    kept[0], count, low, high = 0, 1, -math.inf, math.inf
    for i in range(1, times.size):
        last = kept[count - 1]
        slope = (values[i] - values[last]) / (times[i] - times[last])
        if not low <= slope <= high:
            last = kept[count] = i - 1
            count, low, high = count + 1, -math.inf, math.inf
        rise, run = values[i] - values[last], times[i] - times[last]
        low, high = max(low, (rise - allowed[i]) / run), min(high, (rise + allowed[i]) / run)
    kept[count] = times.size - 1
    return count + 1


def _noise(values: Floats) -> float:
    """The standard deviation from row to row, or that of rounding to the last digit."""
    # Second differences of white noise have six times its variance, and this median.
    scatter = float(np.median(abs(np.diff(values, 2)))) / (0.6745 * math.sqrt(6))
    changes = abs(np.diff(values))
    digit = float(changes.min(initial=math.inf, where=changes > 0))
    return max(scatter, digit / math.sqrt(12) if digit < _FINE_DIGIT * np.ptp(values) else 0.0)


def _least_squares(line: Floats, knots: Floats) -> Floats:
    """The values at the knots, which are times of the line, that come nearest to it."""
    from scipy.linalg import solveh_banded

    times, values = line
    piece = np.searchsorted(knots, times[:-1], "right") - 1
    widths, steps = np.diff(knots), np.diff(times)
    start, end = ((t - knots[piece]) / widths[piece] for t in (times[:-1], times[1:]))
    first, second = values[:-1], values[1:]
    rising = steps * (start * (2 * first + second) + end * (first + 2 * second)) / 6
    whole = steps * (first + second) / 2
    moments = np.bincount(piece, whole - rising, len(knots)) + np.bincount(piece + 1, rising)
    before, after = np.append(0.0, widths), np.append(widths, 0.0)
    return np.asarray(solveh_banded([before / 6, (before + after) / 3], moments))
