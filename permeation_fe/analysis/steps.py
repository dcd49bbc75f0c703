"""Finds, roughly, where a current steps from one level to another.

The current is cut at its peaks and troughs. Within each leg, the time that it spends in a band of
levels is short on a step and long on a plateau, which parts steps of the same direction. No time
scale enters, so quick and slow steps are found alike.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from permeation_fe.analysis.result import StartFrom
from permeation_fe.analysis.series import Series, noise, turning_points
from permeation_fe.arrays import Floats
from permeation_fe.physics.fick import BREAKTHROUGH_FRACTION, LAG_FRACTION, fick_time

SMALLEST_STEP = 0.03  # of the largest
_SMALLEST_IN_NOISE = 8.0  # standard deviations: noise alone spans about this many
_MOST_POINTS = 200_000
_PLATEAU = 4.0  # how many times slower than the steps on both sides of it
_DRIFT = 5.0  # how many times slower than the largest step


@dataclass(frozen=True)
class Step:
    """A change by `height`, with its times of breakthrough, of 63 % and of its last point."""

    height: float
    breakthrough: float
    lag: float
    end: float
    is_straight: bool = False

    @property
    def width(self) -> float:
        return self.lag - self.breakthrough

    @property
    def start(self) -> float:
        """When Fick's curve through the two times would have begun."""
        early, late = fick_time(BREAKTHROUGH_FRACTION), fick_time(LAG_FRACTION)
        return self.breakthrough - self.width * early / (late - early)


@dataclass(frozen=True, eq=False)
class Stage:
    """A `step`, its `start` if that is known, and the file's `switches` that may be that start."""

    step: Step
    start: float | None = None
    start_from: StartFrom = "estimated"
    switches: Floats = field(default_factory=lambda: np.empty((0, 2)))

    @property
    def begins(self) -> float:
        return self.step.start if self.start is None else self.start


def smoothed(current: Series) -> Series:
    """The current, averaged until its noise is small, as far as its length allows."""
    current = current.coarsened(math.ceil(len(current) / _MOST_POINTS))
    wanted = (noise(current.value) / (0.005 * np.ptp(current.value) or 1)) ** 2
    return current.coarsened(int(min(wanted, len(current) / 300)))


def least_step(current: Series) -> float:
    """The smallest change that stands clear of the noise of a smoothed current."""
    return _SMALLEST_IN_NOISE * noise(current.value, 1e-5 * float(np.ptp(current.value)))


def all_steps(current: Series) -> list[Step]:
    """Every change of a smoothed current that is clear of its noise, drift included."""
    # The first tenth may hold a passivation current that dwarfs all else.
    least = max(least_step(current), SMALLEST_STEP * np.ptp(current.value[len(current) // 10 :]))
    legs = pairwise(turning_points(current.value, least))
    return [step for first, last in legs for step in _steps_of(current[first : last + 1], least)]


def without_drift(steps: list[Step]) -> list[Step]:
    """The steps that are neither tiny, nor slow and at the same time small or straight."""
    if not steps:
        return []
    curved = [step for step in steps if not step.is_straight]
    main = max(curved or steps, key=lambda step: abs(step.height))

    def is_drift(step: Step) -> bool:
        share, is_slow = abs(step.height / main.height), step.width > _DRIFT * main.width
        return share < SMALLEST_STEP or (is_slow and (share < 0.25 or step.is_straight))

    return [step for step in steps if not is_drift(step)]


def single_step(current: Series) -> Step:
    """The whole of a series, taken as one step."""
    sign = 1.0 if current.line()[0] >= 0 else -1.0
    rising = current.with_value(sign * current.value).rising()
    return _step(rising, rising.value[0], rising.value[-1], sign)


def _steps_of(leg: Series, least: float) -> list[Step]:
    sign = 1.0 if leg.value[-1] > leg.value[0] else -1.0
    rising = leg.with_value(sign * leg.value).rising()
    low, high = rising.value[[0, -1]]
    band = max(least / 2, 0.01 * (high - low))
    levels = np.linspace(low, high - band, 400)
    dwell = rising.crossings(levels + band) - rising.crossings(levels)
    slowness = np.log(np.maximum(dwell, 1e-9 * np.ptp(rising.time)))
    # Framed by two endless plateaus, the turning points are plateau, step, ..., plateau.
    turns = np.array(turning_points(np.r_[1e9, slowness, 1e9], math.log(_PLATEAU))) - 1
    edges = [low, *(levels[turns[2:-1:2]] + band / 2), high]
    steps = []
    for fastest, (bottom, top) in zip(turns[1::2], pairwise(edges), strict=True):
        # What creeps up to the foot of a step is drift.
        creeping = levels[:fastest][dwell[:fastest] > 30 * dwell[fastest]]
        steps.append(_step(rising, creeping.max(initial=bottom), top, sign))
    return steps


def _step(rising: Series, bottom: float, top: float, sign: float) -> Step:
    fractions = np.array([BREAKTHROUGH_FRACTION, LAG_FRACTION, 0.95, 1.0])
    early, lag, late, end = rising.crossings(bottom + (top - bottom) * fractions).tolist()
    lag = max(lag, early + 1e-9 * float(np.ptp(rising.time)))
    # From 63 % to 95 % takes 0.6 of the time from 10 % to 63 % on a line, and 1.9 on Fick's curve.
    return Step(sign * float(top - bottom), early, lag, end, late - lag < lag - early)
