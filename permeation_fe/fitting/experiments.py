"""A model beside what was measured on it: a record, or time lags.

Each kind of experiment can `solve` its model, and gives two residuals for that solution.
`residual` is in units of the noise, so its squares add up to chi-squared. `outline` is cruder,
but leads the right way from much farther off.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case.checking import NO_HYDROGEN, has_hydrogen
from permeation_fe.case.constants import FARADAY
from permeation_fe.case.model import Case
from permeation_fe.case.specimens import Plate, Tube
from permeation_fe.case.stages import follows_programme
from permeation_fe.errors import CaseError, SolveError
from permeation_fe.fitting.noise import Noise, scatter_noise
from permeation_fe.fitting.records import Rows, Samples, is_flat, rows_of, samples_of
from permeation_fe.fitting.unknowns import BACKGROUND, START, Model, refusal
from permeation_fe.records.record import Record
from permeation_fe.simulation.repeatable import Grid, Solution, solve

LAG_ERROR = 0.01  # what a measured lag is taken to be good to

_SEARCH_ERROR = 1e-3  # of a record's range: what the search's loose solves may be off by
_OUTLINE_POINTS = 400  # the charge passed is smooth, so more would add nothing
# In an outline, the weights of the logarithms of a record's height and of a lag, beside its shape.
_HEIGHT_WEIGHT, _LAG_WEIGHT = 0.03, 0.1


@dataclass(frozen=True, eq=False)
class Lags:
    """`measured` holds the time lags in s, by the number of their stage from 1."""

    model: Model
    measured: Mapping[int, float]

    def __len__(self) -> int:
        return len(self.measured)

    def solve(self, x: Floats, tolerance: float, grid: Grid | None) -> Solution:
        return solve(self.model.case(x), tolerance, grid)

    def errors(self, solution: Solution) -> Floats:
        """The logarithm of each of the model's lags over the measured one."""
        lags, errors = solution.lags(), []
        for number, measured in self.measured.items():
            if not (lag := lags[number - 1]):
                raise SolveError(f"Stage {number} has no t_lag.")
            errors.append(math.log(lag / measured))
        return np.array(errors)

    def residual(self, x: Floats, solution: Solution) -> Floats:
        return self.errors(solution) / LAG_ERROR

    def outline(self, x: Floats, solution: Solution) -> Floats:
        return self.errors(solution) * _LAG_WEIGHT


@dataclass(frozen=True, eq=False)
class Recording:
    """The `samples` of a record and their `noise`. Hydrogen gives a signal of this `sign` there.

    `start` (s) and `background` are the given ones, or the earliest and the likeliest if unknown.
    The background is multiplied by `polarity` to give it the sign that it has in the record.
    """

    model: Model
    samples: Samples
    noise: Noise
    start: float
    sign: float
    background: float
    polarity: float

    def __len__(self) -> int:
        return len(self.samples.time)

    def solve(self, x: Floats, tolerance: float, grid: Grid | None) -> Solution:
        """The last stage is solved up to the last point, wherever the others end."""
        case = self.model.case(x)
        *earlier, last = case.stages
        end = self.samples.time[-1] + self.samples.width[-1]
        left = float(end - self.start - sum(stage.duration or 0.0 for stage in earlier))
        if left > (last.duration or 0.0):
            case = replace(case, stages=(*earlier, replace(last, duration=left)))
        return solve(case, tolerance, grid)

    def signal(self, x: Floats, solution: Solution, times: Floats) -> Floats:
        """What the instrument would read of the hydrogen alone at its times: a current, in A."""
        values = self.model.values(x)
        area = values.get("specimen.area") or self.model.file.tree["specimen"]["area"]
        flux = solution.exit_flux(times - values.get(START, self.start))
        current: Floats = self.sign * FARADAY * area * flux
        return current

    def baseline(self, x: Floats) -> float:
        """What the instrument would read with no hydrogen."""
        return self.polarity * self.model.values(x).get(BACKGROUND, self.background)

    def errors(self, x: Floats, solution: Solution) -> Floats:
        """The model's reading less the measured one, at the samples."""
        return self._at_samples(x, solution) + (self.baseline(x) - self.samples.signal)

    def residual(self, x: Floats, solution: Solution) -> Floats:
        return self.noise.whiten(self.errors(x, solution))

    def outline(self, x: Floats, solution: Solution) -> Floats:
        """The error in the charge passed so far, with the heights matched; and that in the height.

        The charge tells how far off a front is, where the current tells only that it is off.
        """
        samples = self.samples
        weights = samples.count / samples.count.sum()
        modelled = self.sign * self._at_samples(x, solution)
        measured = self.sign * (samples.signal - self.baseline(x))
        level = self.sign * float(weights @ samples.signal - self.polarity * self.background)
        level = max(level, 0.01 * samples.amplitude)
        height = abs(float(weights @ modelled)) + 1e-12 * level
        charge = np.cumsum(weights * (modelled * (weights @ measured / height) - measured)) / level
        every = math.ceil(len(charge) / _OUTLINE_POINTS)
        shape = charge[::every] * math.sqrt(every / len(charge))
        return np.append(shape, _HEIGHT_WEIGHT * math.log(height / level))

    def _at_samples(self, x: Floats, solution: Solution) -> Floats:
        return self.samples.means(lambda times: self.signal(x, solution, times))


Experiment = Lags | Recording


def check_model(model: Model) -> None:
    """Refuse a case that cannot be fitted, or cannot give what was measured."""
    file, case = model.file, model.any_case()
    if not isinstance(case.specimen, Plate | Tube):
        raise refusal(
            file,
            "specimen.shape",
            "a fit takes thousands of solves, so the specimen must be a plate or a tube. Fit "
            "a plate, and then run the result on this shape to see how much its edges matter",
        )
    if case.desorption or any(map(follows_programme, case.stages)):
        raise refusal(
            file,
            "desorption" if case.desorption else "stages",
            "a fit takes stages whose conditions are constant. To compare a ramp, a history or a "
            "log with a measurement, use run or sweep",
        )
    if not has_hydrogen(case):
        raise refusal(file, *NO_HYDROGEN)
    if model.measurement.file is None:
        return
    if case.dimensionless:
        raise refusal(file, "measurement.file", "a record is in s and A, so give the case units")
    if case.specimen.area is None:
        raise refusal(file, "specimen.area", 'missing; a current needs it, as in area = "1 cm2"')
    for number, stage in enumerate(case.stages[:-1], 1):
        if stage.duration is None:
            listed = "three_stage" not in file.tree
            raise refusal(
                file,
                f"stages.{number}.duration" if listed else "three_stage.durations",
                f'stage {number} runs until "steady", which does not say when it ended in the '
                "record. Give its duration, or { fit = [low, high] }",
            )


def lags_of(model: Model) -> Lags:
    """The experiment of a case whose measurement is its time lags."""
    file, given, stages = model.file, model.measurement, model.any_case().stages
    lags = {number: lag for number, lag in ((1, given.t_lag_1), (3, given.t_lag_3)) if lag}
    for number, lag in lags.items():
        key = f"measurement.t_lag_{number}"
        if math.isnan(lag):
            raise refusal(file, key, "this is what was measured, so give it a value")
        if number > len(stages):
            raise refusal(file, key, f"the case has no stage {number}; add it, or leave this out")
        if lag > (stages[number - 1].duration or math.inf) and not model.has_unknown_times:
            raise refusal(file, key, f"this is longer than stage {number}; check the durations")
    return Lags(model, lags)


def recording_of(model: Model, record: Record, x: Floats | None = None) -> tuple[Recording, Rows]:
    """The experiment of a record, and its rows. Once found, `x` says where the stages end."""
    case = model.any_case() if x is None else model.case(x)
    rows = rows_of(record, model, case, x)
    samples = samples_of(rows.time, rows.signal)
    if is_flat(samples):
        raise CaseError(
            f"{record.source}: the record is flat: during the stages its current does not change "
            "by more than its noise. Check the column, and measurement.start."
        )
    sign, background, polarity = _orientation(model, case, samples)
    if sign < 0:
        also = ", and so was the background" if polarity < 0 else ""
        rows.notes.append(f"The current of hydrogen was taken to be negative{also}.")
    noise = scatter_noise(samples, _SEARCH_ERROR)
    return Recording(model, samples, noise, rows.start, sign, background, polarity), rows


def _orientation(model: Model, case: Case, samples: Samples) -> tuple[float, float, float]:
    """The sign of hydrogen's signal, the likeliest background, and the polarity of that."""
    signal = samples.signal
    precharged = case.initial is not None and bool(case.initial.theta or case.initial.concentration)
    empty = float(np.median(signal[-5:] if precharged else signal[:5]))
    if precharged and case.stages[-1].entry.held:  # the record may never be free of hydrogen
        empty = float(signal[np.abs(signal).argmin()])
    low, high = model.bounds.get(BACKGROUND, (model.measurement.background,) * 2)
    largest = max(abs(low), abs(high))
    mean = np.average(signal, weights=samples.count)
    sign = 1.0 if mean >= np.clip(empty, -largest, largest) else -1.0
    as_given, negated = (abs(np.clip(level, low, high) - level) for level in (empty, -empty))
    polarity = -1.0 if sign < 0 and negated < as_given else 1.0
    return sign, float(np.clip(polarity * empty, low, high)), polarity
