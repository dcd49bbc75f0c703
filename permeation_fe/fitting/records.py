"""The part of a record that is fitted: its rows within the stages, in bins if they are many."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from permeation_fe.analysis.series import noise, spikes
from permeation_fe.arrays import Floats, Ints
from permeation_fe.errors import CaseError
from permeation_fe.fitting.timeline import Timeline, durations_of, ends_with_programme
from permeation_fe.fitting.unknowns import START, Model
from permeation_fe.records.record import Record

_SPARE_ROWS = 10  # beyond one for each unknown, to tell the noise by
_SLACK = 3  # rows by which a record may start late or end early
_LEAST_COVERED = 0.8  # of the stages' time: a record that ends sooner belongs to another case
_MOST_POINTS = 3000  # beyond them, comparing with the model would cost more than solving it
_EVEN_BINS = 1000  # to begin with
_PARTS = 4  # of a bin, at each of which the model is evaluated
_RESOLUTION = 0.004  # the change within a bin, as a share of the record's range


@dataclass(frozen=True, eq=False)
class Samples:
    """The points that are fitted. Each `signal` is the mean of `count` rows, within `width` s.

    `nodes` and `weights` are a rule for the same mean of a smooth curve, with a row for each point.
    `scatter` is the noise of one row from the next.
    """

    time: Floats
    signal: Floats
    count: Floats
    width: Floats
    nodes: Floats
    weights: Floats
    scatter: float

    @property
    def amplitude(self) -> float:
        return float(np.ptp(self.signal))

    def means(self, curve: Callable[[Floats], Floats]) -> Floats:
        """What a function of time would give at these points."""
        values = curve(self.nodes.ravel()).reshape(self.nodes.shape)
        means: Floats = np.einsum("ij,ij->i", values, self.weights)
        return means


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows that are fitted, and what was done to get them.

    `start` is the record's time at which its first stage begins, or the earliest if unknown.
    """

    time: Floats
    signal: Floats
    start: float
    notes: list[str]
    warnings: list[str]


def rows_of(timeline: Timeline, model: Model, x: Floats | None) -> Rows:
    """The rows within the stages, without spikes.

    Unknown times count at their widest, until the coordinates `x` have been found.
    """
    record, case = timeline.record, model.any_case() if x is None else model.case(x)
    time, signal = record.time, record.signal
    notes, warnings = [*record.notes], [*record.warnings]
    _check_enough(record, model, time)
    durations = durations_of(case)[timeline.first :]
    shortest, longest = (_total_duration(model, timeline.first, side) for side in (0, 1))
    start = timeline.start
    if start is None:
        start = _default_start(time, durations[0], shortest, warnings)
    start, latest = model.bounds.get(START, (start, start))
    slack = max(_SLACK * _spacing(time), 0.001 * shortest)
    # A programme is often set to run on past the end of the record.
    needed = shortest - durations[-1] if ends_with_programme(case) else shortest
    if time[-1] + slack < start + needed:
        ends = f"It ends at {time[-1]:.6g} s, and they end at {start + shortest:.6g} s."
        if time[-1] < start + max(_LEAST_COVERED * needed, shortest - durations[-1]):
            raise CaseError(
                f"{record.source}: the record is shorter than the stages of "
                f"{model.file.source or model.name}. {ends} Correct the durations or "
                'measurement.start, or let the last duration be "steady".'
            )
        warnings.append(f"The record is shorter than the stages. {ends} Check the durations.")
    if x is not None:
        latest, longest = model.values(x).get(START, start), sum(durations)
    end = latest + longest if durations[-1] else math.inf

    first, last = time.searchsorted(start), time.searchsorted(end + slack / 1e6, "right")
    if first:
        notes.append(f"The {first} rows before the start at {start:.6g} s are not fitted.")
    if after := len(time) - last:
        (warnings if after > _SLACK else notes).append(
            f"The {after} rows after the last stage's end at {end:.6g} s are not fitted."
        )
    time, signal = time[first:last], signal[first:last]
    if len(time) > 2 * _SPARE_ROWS and len(bad := _spikes(signal)):
        notes.append(f"Set aside {len(bad)} of {len(time)} rows as spikes.")
        time, signal = np.delete(time, bad), np.delete(signal, bad)
    _check_enough(record, model, time if len(time) and time[0] < time[-1] else time[:1])
    return Rows(time, signal, start, notes, warnings)


def _check_enough(record: Record, model: Model, time: Floats) -> None:
    rows, unknowns = len(time), len(model.columns)
    if rows < unknowns + _SPARE_ROWS:
        raise CaseError(
            f"{record.source}: {rows} rows within the stages are too few for {unknowns} unknowns. "
            f"At least {unknowns + _SPARE_ROWS} are needed. Check the time's unit and "
            "measurement.start."
        )


def _spacing(time: Floats) -> float:
    """The time between rows at the record's start or at its end, whichever is longer."""
    return float(max(np.median(np.diff(time[:1000])), np.median(np.diff(time[-1000:]))))


def _total_duration(model: Model, first: int, side: int) -> float:
    """Of the stages from the `first`, with each unknown one at its lower or its upper bound."""
    x = model.any_point()
    x[model.durations] = [model.axes[i].bounds[side] for i in model.durations]
    return sum(durations_of(model.case(x))[first:])


def _default_start(time: Floats, stage_1: float, duration: float, warnings: list[str]) -> float:
    """Time 0, unless the record's clock plainly counts from something else."""
    first, last, slack = time[0], time[-1], _SLACK * _spacing(time)
    within_stage_1 = 0 < first < (stage_1 or last - first)
    if first <= slack < last or (within_stage_1 and last - first + slack < duration):
        return 0.0
    warnings.append(
        f"Stage 1 was taken to start at the record's first row, at {first:.10g} s. If it did not, "
        "give measurement.start."
    )
    return float(first)


def _spikes(signal: Floats) -> Ints:
    """The rows that stand out of the noise around them too, as that may grow with the signal."""
    suspects = np.flatnonzero(spikes(signal))
    around = signal[(suspects[:, None] + np.arange(-15, 16)).clip(0, len(signal) - 1)]
    distance = np.abs(signal[suspects] - np.median(around[:, 10:-10], axis=1))
    found: Ints = suspects[distance > 6 * np.median(np.abs(np.diff(around)), axis=1)]
    return found


def is_flat(samples: Samples) -> bool:
    """Whether neither the points nor the means of 20 parts of the record stand out of the noise."""
    means = [part.mean() for part in np.array_split(samples.signal, min(len(samples.time), 20))]
    size = noise(samples.signal, floor=1e-12 * np.abs(samples.signal).max())
    per_part = max(len(samples.time) / 20, 1)
    return bool(samples.amplitude <= 12 * size and np.ptp(means) <= 8 * size / per_part**0.5)


def samples_of(time: Floats, signal: Floats) -> Samples:
    """The rows themselves, or the means of bins of them if they are many."""
    scatter = _scatter(signal)
    if len(time) <= _MOST_POINTS:
        ones = np.ones(len(time))
        return Samples(time, signal, ones, 0 * ones, time[:, None], ones[:, None], scatter)
    edges = _bin_edges(time, signal, scatter)
    parts = _parts(edges)
    counts, count = np.diff(parts), np.diff(edges).astype(float)
    nodes = np.add.reduceat(time, parts[:, :-1].ravel()).reshape(counts.shape)
    nodes /= np.maximum(counts, 1)
    weights = counts / count[:, None]
    return Samples(
        time=(nodes * weights).sum(axis=1),
        signal=np.add.reduceat(signal, edges[:-1]) / count,
        count=count,
        width=time[edges[1:] - 1] - time[edges[:-1]],
        nodes=np.maximum.accumulate(nodes.ravel()).reshape(nodes.shape),
        weights=weights,
        scatter=scatter,
    )


def _scatter(signal: Floats) -> float:
    """From second differences, without the largest tenth, which the fronts make."""
    bends = np.sort(np.diff(signal[:200_000], 2) ** 2)
    kept = bends[: int(0.9 * len(bends))]
    return float(np.sqrt(kept.mean() / (6 * 0.623)))  # what normal noise keeps of its variance


def _bin_edges(time: Floats, signal: Floats, scatter: float) -> Ints:
    """Even bins, halved until the parts of each differ by little more than their noise.

    So they stay wide where nothing happens, and narrow to a few rows on a steep front.
    """
    sums = np.concatenate(([0.0], np.cumsum(signal)))
    even = np.linspace(0, len(time), _EVEN_BINS + 1).astype(np.int64)
    gaps = np.flatnonzero(np.diff(time) > (time[-1] - time[0]) / _EVEN_BINS) + 1
    edges = coarsest = np.union1d(even, gaps)
    change, size = _RESOLUTION * np.ptp(np.diff(sums[even]) / np.diff(even)), noise(signal)
    while True:
        parts, count = _parts(edges), np.diff(edges)
        means = np.diff(sums[parts]) / np.maximum(np.diff(parts), 1)
        uneven = np.ptp(means, axis=1) > change + 6 * size / np.sqrt(count / _PARTS)
        middles = parts[uneven & (count > _PARTS), _PARTS // 2]
        if not len(middles):
            return edges
        edges = np.union1d(edges, middles)
        if len(edges) > _MOST_POINTS:  # start again, and ask for less
            edges, change, size = coarsest, 2 * change + scatter, 2 * size


def _parts(edges: Ints) -> Ints:
    """A row of the edges of each bin's parts. Some are empty if the bin has too few rows."""
    return edges[:-1, None] + np.diff(edges)[:, None] * np.arange(_PARTS + 1) // _PARTS
