"""What a further test would record, and how wide the intervals would be with it.

The intervals come from the curvature of chi-squared, the old records' and the new one's together.
That is taken at each material that may be the true one, so it follows a curved valley.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case import CaseFile
from permeation_fe.case.model import Case
from permeation_fe.case.signal_units import FLUX, RATE
from permeation_fe.errors import SolveError
from permeation_fe.fitting.experiments import Experiment, Recording
from permeation_fe.fitting.gauge import Gauge, is_spectrum
from permeation_fe.fitting.least_squares import FAILURES, Linearised, Objective
from permeation_fe.fitting.result import DEVIATE
from permeation_fe.fitting.timeline import durations_of, temperatures_at
from permeation_fe.planning.candidates import Candidate
from permeation_fe.planning.knowledge import Knowledge
from permeation_fe.planning.timing import timed
from permeation_fe.simulation.repeatable import Solution

USUAL_NOISE = 0.01  # of its range, in each point of a kind of record that has not been measured

_POINTS = 300  # of such a record
_TOLERANCE = 3e-3
_LEAST_NOISE = 1e-3  # of the range: no model of a real specimen is better
_DRIFT = 0.05  # of the range: the slow faults of a rig that has shown some


@dataclass(frozen=True, eq=False)
class Forecast:
    """A test as the first truth's `case`, and as the file `to_fit` its record with.

    `signals` in `unit`, at the `times`, and `widths` have a row for each truth. A spectrum has
    `temperatures`.
    """

    test: Candidate
    case: Case
    to_fit: CaseFile
    duration: float
    times: Floats
    temperatures: Floats | None
    unit: str
    signals: Floats
    widths: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class _Unmeasured(Experiment):
    """Its residual is what a `gauge` reads at `times` from the start of the stage `first`."""

    gauge: Gauge
    times: Floats
    first: int

    def __len__(self) -> int:
        return len(self.times)

    def readings(self, x: Floats, solution: Solution) -> Floats:
        return self.gauge.reading(solution, self.times, self.first)

    residual = outline = readings


def forecast(knowledge: Knowledge, test: Candidate) -> Forecast | str:
    """Or why there is none."""
    try:
        return _forecast(knowledge, test)
    except FAILURES as error:
        return str(error).splitlines()[0].removeprefix(f"{test.file.source}: ")


def _forecast(knowledge: Knowledge, test: Candidate) -> Forecast:
    stand_in = test.base.stand_in and replace(test.base.stand_in, offset=0.0, slopes=None)
    model = knowledge.model_of(test.file)
    cases = [model.case(truth.point.x) for truth in knowledge.truths]
    test = timed(test, [*map(stand_in.plate, cases)] if stand_in else cases)

    to_fit, aims = test.to_fit()
    model = knowledge.model_of(to_fit)
    own = {
        i: model.axes[i].coordinate(aims[key]) for key, i in model.columns.items() if key in aims
    }
    points = [np.append(truth.point.x, [own[i] for i in sorted(own)]) for truth in knowledge.truths]
    case = model.case(points[0])
    durations, like, heats = durations_of(case), record_like(test.base, case), is_spectrum(case)
    gauge = like.gauge if like else Gauge(RATE.si if heats else FLUX.si, heats)
    first = len(durations) - 1 if heats else 0
    rows = like.samples.time - like.samples.time[0] if like else np.arange(_POINTS)
    times = rows / rows[-1] * sum(durations[first:])
    unmeasured = _Unmeasured(model=model, stand_in=stand_in, gauge=gauge, times=times, first=first)
    objective = Objective([unmeasured], _TOLERANCE, math.inf)

    signals, widths = [], []
    for truth, x in zip(knowledge.truths, points, strict=True):
        point = objective.at(x)
        if point is None or (new := objective.linearise(point, objective.bounds)) is None:
            raise SolveError("it could not be solved")
        spreads = np.sqrt(_together(truth, new, times, like).covariance().diagonal())
        signals.append(new.point.residual)
        widths.append([min(2 * DEVIATE * spreads[i], now) for i, now in knowledge.widths.items()])
    return Forecast(
        test=test,
        case=case,
        to_fit=to_fit,
        duration=sum(durations),
        times=times,
        temperatures=temperatures_at(case, first, times) if heats else None,
        unit=gauge.unit,
        signals=np.array(signals),
        widths=np.array(widths),
    )


def record_like(base: Experiment, case: Case) -> Recording | None:
    """The base, if its instrument can record this case too."""
    return (
        base if isinstance(base, Recording) and base.gauge.spectrum == is_spectrum(case) else None
    )


def _together(
    old: Linearised, new: Linearised, times: Floats, like: Recording | None
) -> Linearised:
    """The old derivatives above the new, with further coordinates for the rig's faults.

    The noise is that of the record that it is `like`. It grows with the signal, and never falls.
    """
    signal, share = new.point.residual, times / times[-1]
    height = float(np.ptp(signal)) or 1.0
    drift = _DRIFT * bool(like and like.noise.trend)
    faults = (np.full(len(times), height), drift * height * share, drift * signal * share)
    changes = np.vstack((new.jacobian.T, *faults))
    if like is None:
        below = changes.T / (USUAL_NOISE * height)
    else:
        amplitude = like.samples.amplitude
        white = max(like.noise.white, _LEAST_NOISE * amplitude)
        noise = replace(like.noise, white=white, growth=1.0, trend=None)
        below = noise.whiten(changes).T / max(height / amplitude, 1.0)
    above = np.pad(old.jacobian, [(0, 0), (0, len(changes) - len(old.point.x))])
    return replace(new, jacobian=np.vstack((above, below, np.eye(len(changes))[-len(faults) :])))
