"""A model beside what was measured on it: a record, or time lags.

Each kind of experiment can `solve` its model, and gives two residuals for that solution.
`residual` is in units of the noise, so its squares add up to chi-squared. `outline` is cruder,
but leads the right way from much farther off.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case.model import Case
from permeation_fe.errors import SolveError
from permeation_fe.fitting.gauge import Gauge
from permeation_fe.fitting.noise import Noise, scatter_noise
from permeation_fe.fitting.records import Samples
from permeation_fe.fitting.stand_in import StandIn
from permeation_fe.fitting.timeline import durations_of, ends_with_programme
from permeation_fe.fitting.trend import Faults
from permeation_fe.fitting.unknowns import BACKGROUND, START, Model
from permeation_fe.simulation.repeatable import Grid, Solution, solve

LAG_ERROR = 0.01  # what a measured lag is taken to be good to

_OUTLINE_POINTS = 400  # the charge passed is smooth, so more would add nothing
# In an outline, the weights of the logarithms of a record's height and of a lag, beside its shape.
_HEIGHT_WEIGHT, _LAG_WEIGHT = 0.03, 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment(ABC):
    """A `model`, with a `stand_in` if its specimen is slow to solve."""

    model: Model
    stand_in: StandIn | None = None

    def case(self, x: Floats) -> Case:
        """With the real specimen."""
        return self.model.case(x)

    def solve(self, x: Floats, tolerance: float, grid: Grid | None) -> Solution:
        case = self.case(x)
        return solve(self.stand_in.plate(case) if self.stand_in else case, tolerance, grid)

    def predicted(self, x: Floats, solution: Solution) -> Floats:
        """The `readings` that the real specimen would give."""
        readings = self.readings(x, solution)
        return self.stand_in.corrected(x, readings) if self.stand_in else readings

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def readings(self, x: Floats, solution: Solution) -> Floats:
        """What a solution gives for each point that was measured."""

    @abstractmethod
    def residual(self, x: Floats, solution: Solution) -> Floats: ...

    @abstractmethod
    def outline(self, x: Floats, solution: Solution) -> Floats: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Lags(Experiment):
    """`measured` holds the time lags in s, by the number of their stage from 1."""

    measured: Mapping[int, float]

    def __len__(self) -> int:
        return len(self.measured)

    def readings(self, x: Floats, solution: Solution) -> Floats:
        lags = solution.lags()
        for number in self.measured:
            if not lags[number - 1]:
                raise SolveError(f"Stage {number} has no t_lag.")
        return np.array([lags[number - 1] for number in self.measured])

    def errors(self, x: Floats, solution: Solution) -> Floats:
        """The logarithm of each of the model's lags over the measured one."""
        errors: Floats = np.log(self.predicted(x, solution) / [*self.measured.values()])
        return errors

    def residual(self, x: Floats, solution: Solution) -> Floats:
        return self.errors(x, solution) / LAG_ERROR

    def outline(self, x: Floats, solution: Solution) -> Floats:
        return self.errors(x, solution) * _LAG_WEIGHT


@dataclass(frozen=True, eq=False, kw_only=True)
class Recording(Experiment):
    """The `samples` that a `gauge` read, their `noise`, and the slow `faults` that they may have.

    On the record's clock the stage `first` begins at `start`, and hydrogen gives a signal of this
    `sign`. `start` and `background` are the given ones, or the earliest and the likeliest if
    unknown. The background is multiplied by `polarity` to give it the record's sign and unit.
    """

    gauge: Gauge
    samples: Samples
    noise: Noise
    faults: Faults | None
    first: int
    start: float
    sign: float
    background: float
    polarity: float

    def __len__(self) -> int:
        return len(self.samples.time)

    def plainly_weighted(self, solver_error: float) -> "Recording":
        """With the noise that shows before any fit, and any slow fault that there is room for."""
        noise = scatter_noise(self.samples, solver_error)
        if self.faults and self.faults.room:
            signal = self.samples.signal - self.polarity * self.background
            noise = replace(noise, trend=self.faults.trend(signal))
        return replace(self, noise=noise)

    def case(self, x: Floats) -> Case:
        """A constant last stage goes on up to the last point, wherever the others end."""
        case = self.model.case(x)
        if ends_with_programme(case):
            return case
        *earlier, last = case.stages
        end = self.samples.time[-1] + self.samples.width[-1]
        left = float(end - self.start - sum(durations_of(case)[self.first : -1]))
        if left > (last.duration or 0.0):
            case = replace(case, stages=(*earlier, replace(last, duration=left)))
        return case

    def start_at(self, x: Floats) -> float:
        return self.model.values(x).get(START, self.start)

    def signal(self, x: Floats, solution: Solution, times: Floats) -> Floats:
        """What the instrument would read of the hydrogen alone at its times."""
        return self.sign * self.gauge.reading(solution, times - self.start_at(x), self.first)

    def baseline(self, x: Floats) -> float:
        """What the instrument would read with no hydrogen."""
        return self.polarity * self.model.values(x).get(BACKGROUND, self.background)

    def readings(self, x: Floats, solution: Solution) -> Floats:
        return self.samples.means(lambda times: self.signal(x, solution, times))

    def errors(self, x: Floats, solution: Solution) -> Floats:
        """The model's reading less the measured one, at the samples."""
        return self.predicted(x, solution) + (self.baseline(x) - self.samples.signal)

    def residual(self, x: Floats, solution: Solution) -> Floats:
        return self.noise.whiten(self.errors(x, solution))

    def outline(self, x: Floats, solution: Solution) -> Floats:
        """The error in the charge passed so far, with the heights matched; and that in the height.

        The charge tells how far off a front is, where the current tells only that it is off.
        """
        samples = self.samples
        weights = samples.count / samples.count.sum()
        modelled = self.sign * self.predicted(x, solution)
        measured = self.sign * (samples.signal - self.baseline(x))
        level = self.sign * float(weights @ samples.signal - self.polarity * self.background)
        level = max(level, 0.01 * samples.amplitude)
        height = abs(float(weights @ modelled)) + 1e-12 * level
        charge = np.cumsum(weights * (modelled * (weights @ measured / height) - measured)) / level
        every = math.ceil(len(charge) / _OUTLINE_POINTS)
        shape = charge[::every] * math.sqrt(every / len(charge))
        return np.append(shape, _HEIGHT_WEIGHT * math.log(height / level))
