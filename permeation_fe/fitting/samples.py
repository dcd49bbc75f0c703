"""A record as the points that are fitted: its rows, or the means of bins of them if it is long."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from permeation_fe.analysis.series import noise
from permeation_fe.arrays import Floats, Ints

_MOST_POINTS = 3000
_EVEN_BINS = 1000
_PARTS = 4  # of a bin, at each of which the model is evaluated
_RESOLUTION = 0.004  # the change within a bin, as a share of the record's range


@dataclass(frozen=True, eq=False)
class Samples:
    """Each `current` (A) is the mean of `count` rows, which lie within `width` s around `time`.

    `nodes` and `shares` are a rule for the same mean of a smooth curve, with a row for each point.
    `scatter` is the noise of one row from the next, in A.
    """

    time: Floats
    current: Floats
    count: Floats
    width: Floats
    nodes: Floats
    shares: Floats
    scatter: float

    @property
    def amplitude(self) -> float:
        return float(np.ptp(self.current))

    def means(self, curve: Callable[[Floats], Floats]) -> Floats:
        """What a curve would give at these points."""
        values = curve(self.nodes.ravel())
        if self.nodes.shape[1] == 1:
            return values
        means: Floats = np.einsum("ij,ij->i", values.reshape(self.nodes.shape), self.shares)
        return means


def samples_of(time: Floats, current: Floats) -> Samples:
    """Bins are wide where nothing happens, and narrow down to single rows on a steep front."""
    rows, scatter = len(time), _scatter(current)
    if rows <= _MOST_POINTS:
        ones = np.ones(rows)
        return Samples(time, current, ones, 0 * ones, time[:, None], ones[:, None], scatter)
    sums = np.zeros(rows + 1)
    np.cumsum(current, out=sums[1:])
    even = np.linspace(0, rows, _EVEN_BINS + 1).astype(np.int64)
    least, size = _RESOLUTION * np.ptp(np.diff(sums[even]) / np.diff(even)), noise(current)
    gaps = np.flatnonzero(np.diff(time) > (time[-1] - time[0]) / _EVEN_BINS) + 1
    while len(edges := _split(np.union1d(even, gaps), sums, least, size)) > _MOST_POINTS:
        least, size = 2 * least + scatter, 2 * size
    parts = _parts(edges)
    counts, count = np.diff(parts), np.diff(edges).astype(float)
    nodes = np.add.reduceat(time, parts[:, :-1].ravel()).reshape(counts.shape)
    nodes /= np.maximum(counts, 1)
    shares = counts / count[:, None]
    return Samples(
        time=(nodes * shares).sum(axis=1),
        current=np.add.reduceat(current, edges[:-1]) / count,
        count=count,
        width=time[edges[1:] - 1] - time[edges[:-1]],
        nodes=np.maximum.accumulate(nodes.ravel()).reshape(nodes.shape),
        shares=shares,
        scatter=scatter,
    )


def _scatter(current: Floats) -> float:
    """From second differences, without the largest, which the fronts make."""
    bends = np.sort(np.diff(current[:200_000], 2) ** 2)
    kept = bends[: int(0.9 * len(bends))]
    return float(np.sqrt(kept.mean() / (6 * 0.623)))  # what normal noise keeps of its variance


def _parts(edges: Ints) -> Ints:
    """A row of the edges of each bin's parts. Some are empty if the bin has too few rows."""
    return edges[:-1, None] + np.diff(edges)[:, None] * np.arange(_PARTS + 1) // _PARTS


def _split(edges: Ints, sums: Floats, least: float, size: float) -> Ints:
    """Halve the bins until the parts of each differ by no more than `least` and their noise."""
    while len(edges) <= _MOST_POINTS:
        parts, count = _parts(edges), np.diff(edges)
        means = np.diff(sums[parts]) / np.maximum(np.diff(parts), 1)
        uneven = np.ptp(means, axis=1) > least + 6 * size / np.sqrt(count / _PARTS)
        wide = uneven & (count > _PARTS)
        if not wide.any():
            break
        edges = np.union1d(edges, parts[wide, _PARTS // 2])
    return edges
