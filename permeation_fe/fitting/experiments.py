"""One case and what was measured on it, and what the model gives for that."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case import CaseFile
from permeation_fe.case.constants import FARADAY
from permeation_fe.case.model import Case
from permeation_fe.errors import SolveError
from permeation_fe.fitting.samples import Samples
from permeation_fe.simulation.repeatable import Grid, Solution, solve

BACKGROUND, START = "measurement.background", "measurement.start"

Values = Mapping[str, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class _Experiment:
    """A case `file`, with the coordinate of the fit that each of its unknown KEYs goes by."""

    name: str
    file: CaseFile
    columns: Mapping[str, int]

    def case(self, values: Values) -> Case:
        return self.file.with_values(values).build()


@dataclass(frozen=True, kw_only=True, eq=False)
class Lags(_Experiment):
    """`measured` holds the time lags in s, by the number of their stage from 1."""

    measured: Mapping[int, float]

    def solve(self, values: Values, tolerance: float, grid: Grid | None) -> Solution:
        return solve(self.case(values), tolerance, grid)

    def errors(self, solution: Solution) -> Floats:
        """The logarithm of each of the model's lags over the measured one."""
        lags, errors = solution.lags(), []
        for number, measured in self.measured.items():
            if not (lag := lags[number - 1]):
                raise SolveError(f"Stage {number} has no t_lag.")
            errors.append(math.log(lag / measured))
        return np.array(errors)


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording(_Experiment):
    """A record, in which hydrogen gives a current of this `sign`.

    `start` (s) and `background` (A) are the given ones, or the lowest and the likeliest if unknown.
    The background is multiplied by `polarity` to give it the sign that it has in the record.
    """

    samples: Samples
    sign: float
    start: float
    background: float
    polarity: float

    def solve(self, values: Values, tolerance: float, grid: Grid | None) -> Solution:
        """The last stage is solved up to the last point, wherever the others end."""
        case = self.case(values)
        *earlier, last = case.stages
        end = self.samples.time[-1] + self.samples.width[-1]
        left = float(end - self.start - sum(stage.duration or 0.0 for stage in earlier))
        if left > (last.duration or 0.0):
            case = replace(case, stages=(*earlier, replace(last, duration=left)))
        return solve(case, tolerance, grid)

    def signal(self, values: Values, solution: Solution, times: Floats) -> Floats:
        """The current of the hydrogen alone, in A, at times of the record."""
        area = values.get("specimen.area") or self.file.tree["specimen"]["area"]
        flux = solution.exit_flux(times - values.get(START, self.start))
        current: Floats = self.sign * FARADAY * area * flux
        return current

    def offset(self, values: Values) -> float:
        """The background, with the record's sign."""
        return self.polarity * values.get(BACKGROUND, self.background)

    def predict(self, values: Values, solution: Solution) -> Floats:
        """The current of the hydrogen alone at the samples."""
        return self.samples.means(lambda times: self.signal(values, solution, times))

    def errors(self, values: Values, solution: Solution) -> Floats:
        """The model's current less the measured one, in A."""
        return self.predict(values, solution) + (self.offset(values) - self.samples.current)


Experiment = Lags | Recording
