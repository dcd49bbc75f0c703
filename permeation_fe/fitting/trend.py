"""The slow faults of a record: a background that drifts, decays or wanders, and a changing gain.

Each fault is a sum of smooth shapes with random weights, so it is one more part of the noise: it
needs no search, and it widens the intervals by just as much as it could shift the values. Every
shape is 0 at the record's start. So the background and the level that are fitted are those there.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.fitting.records import Samples

GAIN, _DECAY = "gain", "decay"

_GENEROUS = 0.1  # of the record's range: the size of each fault, while nothing is known of it
_SIZES = np.append(0.0, np.geomspace(1e-5, 1.0, 26))  # that are tried, in the same unit
_EVIDENCE = 10.0  # the fall in deviance that shows a fault. Noise gives it in one record of 200.
_UPPER_LIMIT = 2.0  # the rise in deviance up to which a fault may be larger than its likeliest
_BRISK = 0.4  # the most of a record's time that its transients may take, for it to have room
_FEWEST_POINTS = 100  # for room too: four for each shape
_WIDTHS = (1 / 4, 1 / 10)  # of the bumps of a slow and of a quicker wander, in shares of the record
_DECAY_TIMES = (1 / 60, 1 / 22, 1 / 8)  # likewise: a slower decay is a wander
_DELAYS = np.geomspace(0.01, 1.0, 7)  # likewise


@dataclass(frozen=True, eq=False)
class Trend:
    """Rows of the changes that the `background` may make, and the gain on the hydrogen's `signal`.

    The weight of each row is a normal deviate.
    """

    background: Floats
    gain: Floats
    signal: Floats

    @cached_property
    def shapes(self) -> Floats:
        """All the rows, as changes of what the instrument reads."""
        return np.vstack((self.background, self.gain * self.signal))

    def parts(self, weights: Floats) -> tuple[Floats, Floats]:
        """The change of the background and the relative one of the gain, for these weights."""
        split = len(self.background)
        return weights[:split] @ self.background, weights[split:] @ self.gain


@dataclass(frozen=True, eq=False)
class Faults:
    """The `kinds` of fault that a record may have, as rows of size 1, and its `amplitude`.

    It has `room` for them all if its transients are brisk, so that no trend can pass for one.
    """

    kinds: Mapping[str, Floats]
    amplitude: float
    room: bool

    def trend(self, signal: Floats, sizes: Mapping[str, float] | None = None) -> Trend:
        """With each kind at its size, as a share of the amplitude. By default they are generous."""
        sizes = sizes or dict.fromkeys(self.kinds, _GENEROUS)
        rows = {name: sizes[name] * rows for name, rows in self.kinds.items()}
        gain = rows.pop(GAIN, np.empty((0, len(signal))))
        return Trend(self.amplitude * np.vstack(list(rows.values())), gain, signal)

    def shapes(self, signal: Floats) -> dict[str, Floats]:
        """Each kind's rows as changes of the reading, at size 1."""
        return {
            k: rows * (signal if k == GAIN else self.amplitude) for k, rows in self.kinds.items()
        }


def faults_of(samples: Samples, signal: Floats, switched: bool) -> Faults:
    """Those to allow for. `signal` is the hydrogen's, and it was `switched` if it has two stages.

    A single rise or a spectrum is itself slow. It is allowed only a straight drift, and a decay
    where the record begins by falling before any hydrogen arrives.
    """
    share = (samples.time - samples.time[0]) / np.ptp(samples.time)
    room = (
        switched and len(share) >= _FEWEST_POINTS and _moving_share(share, signal, samples) < _BRISK
    )
    kinds = {"drift": share[None]}
    if room or _begins_by_falling(signal, samples):
        kinds[_DECAY] = np.array([np.expm1(-share / time) for time in _DECAY_TIMES])
    if room:
        kinds |= {f"wander {width:g}": _bumps(share, width) for width in _WIDTHS}
    if switched:
        kinds[GAIN] = np.array([share, 0.3 * share**2])
    return Faults(kinds, samples.amplitude, room)


def delays(samples: Samples, signal: Floats) -> Floats:
    """Rows of what a little more trapping would do: hold some of the signal back, for some time.

    Unlike a fault of the rig, that starts anew at every switch.
    """
    even, step = np.linspace(samples.time[0], samples.time[-1], 1000, retstep=True)
    level = np.interp(even, samples.time, signal) - signal[0]
    kept, ages = np.exp(-step / (_DELAYS * np.ptp(even))), np.arange(len(even))
    delayed = (np.convolve(level, (1 - k) * k**ages)[: len(even)] - level for k in kept)
    return np.array([np.interp(samples.time, even, row) for row in delayed])


class Evidence:
    """How likely a whitened `residual` is for each size of some kinds of whitened shapes.

    What the fit itself can change, the rows of `fitted`, is no evidence of anything.
    """

    def __init__(self, residual: Floats, fitted: Floats, kinds: Mapping[str, Floats]) -> None:
        rows = np.vstack((*kinds.values(), residual))
        basis = np.linalg.qr(fitted.T)[0]
        rows = rows - rows @ basis @ basis.T
        self._gram, self._along = rows[:-1] @ rows[:-1].T, rows[:-1] @ rows[-1]
        self._counts = {name: len(shapes) for name, shapes in kinds.items()}

    def deviance(self, sizes: Mapping[str, float]) -> float:
        """Minus twice the log-likelihood, less that with no shapes at all."""
        _, matrix, along = self._equations(sizes)
        return float(np.linalg.slogdet(matrix)[1] - along @ np.linalg.solve(matrix, along))

    def weights(self, sizes: Mapping[str, float]) -> dict[str, Floats]:
        """The likeliest weight of each row of each kind."""
        scale, matrix, along = self._equations(sizes)
        ends = np.cumsum([*self._counts.values()])[:-1]
        parts = np.split(scale * np.linalg.solve(matrix, along), ends)
        return dict(zip(self._counts, parts, strict=True))

    def likeliest(self, names: list[str]) -> dict[str, float]:
        """The sizes of some of the kinds, with the others left out."""
        sizes = dict.fromkeys(names, 0.0)
        for _, name in itertools.product(range(3), names):
            sizes[name] = float(_SIZES[self._along_one(sizes, name).argmin()])
        return sizes

    def shows(self, sizes: Mapping[str, float], beside: Mapping[str, float] | None = None) -> bool:
        """Whether these sizes are clearly likelier than none, or than those `beside` them."""
        return self.deviance(sizes) < self.deviance(beside or {}) - _EVIDENCE

    def upper_limits(self, sizes: Mapping[str, float]) -> dict[str, float]:
        """The most that each kind may be. A rig with one fault may have another, out of sight.

        A decay stays at its likeliest. It falls on the few rows that tell the background, whose
        interval one out of sight would nearly double.
        """
        limit = self.deviance(sizes) + _UPPER_LIMIT
        return {**sizes} | {
            name: min(
                _SIZES[self._along_one(sizes, name) <= limit].max(initial=size),
                max(size, _GENEROUS),
            )
            for name, size in sizes.items()
            if name != _DECAY
        }

    def _equations(self, sizes: Mapping[str, float]) -> tuple[Floats, Floats, Floats]:
        """Each row's size, and the normal equations of the weights over those."""
        scale = np.repeat([sizes.get(name, 0.0) for name in self._counts], [*self._counts.values()])
        return scale, np.eye(len(scale)) + self._gram * np.outer(scale, scale), self._along * scale

    def _along_one(self, sizes: Mapping[str, float], name: str) -> Floats:
        """The deviance at each of the `_SIZES` of one kind, once the others have had their say."""
        others = {**sizes, name: 0.0}
        scale, matrix, along = self._equations(others)
        own = np.repeat([kind == name for kind in self._counts], [*self._counts.values()])
        shared = self._gram[own] * scale
        taken = np.linalg.solve(matrix, shared.T).T
        values, vectors = np.linalg.eigh(self._gram[np.ix_(own, own)] - taken @ shared.T)
        left, variances = (self._along[own] - taken @ along) @ vectors, _SIZES[:, None] ** 2
        spread = 1 + variances * np.maximum(values, 0)
        change: Floats = (np.log(spread) - variances * left**2 / spread).sum(axis=1)
        return self.deviance(others) + change


def _bumps(share: Floats, width: float) -> Floats:
    centres = np.arange(-width, 1 + 1.5 * width, width)
    height = np.pi**-0.25  # so that their sum has a variance of 1
    bumps: Floats = height * np.exp(-(((share - centres[:, None]) / width) ** 2) / 2)
    return bumps - bumps[:, :1]


def _moving_share(share: Floats, signal: Floats, samples: Samples) -> float:
    """The share of the time in which four fifths of all the signal's change take place."""
    parts = np.minimum((40 * share).astype(int), 39)
    count = np.bincount(parts, samples.count)
    means = np.bincount(parts, samples.count * signal)[count > 0] / count[count > 0]
    moves = np.abs(np.diff(means))
    total = np.cumsum(np.sort(np.maximum(moves - np.percentile(moves, 25), 0))[::-1])
    return float(total.searchsorted(0.8 * total[-1]) + 1) / len(total)


def _begins_by_falling(signal: Floats, samples: Samples) -> bool:
    """Whether it first sinks by more than its noise, and then rises by much more."""
    size = max(len(signal) // 50, 3)
    means = np.convolve(signal * np.sign(signal.mean() - signal[0]), np.ones(size) / size, "valid")
    fall = means[0] - means[: means.argmax() + 1].min()
    return bool(5 * samples.scatter / size**0.5 < fall < np.ptp(means) / 3)
