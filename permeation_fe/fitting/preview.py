"""A case's model over its record, before any fit, and quickly enough to follow a slider."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case import CaseFile
from permeation_fe.case.model import Case
from permeation_fe.fitting.experiments import Recording
from permeation_fe.fitting.gauge import unit_size
from permeation_fe.fitting.preparing import Inputs
from permeation_fe.fitting.stand_in import stand_in_for
from permeation_fe.fitting.timeline import temperatures_at
from permeation_fe.fitting.trap_groups import expanded
from permeation_fe.fitting.unknowns import Model, models_of
from permeation_fe.records.record import Record

_TOLERANCE = 2e-3  # about a pixel
_POINTS = 800
_NO_UNKNOWNS = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Preview:
    """The model's `signal` in the record's unit, along its times or else its temperatures.

    `start` is the time on the record's clock at which stage 1 begins, if the record has that.
    """

    along: Floats
    signal: Floats
    start: float | None


def guessed(file: CaseFile) -> CaseFile:
    """With each unknown in the middle of its bounds, and one trap for each that has a count."""
    file = expanded(file, defaultdict(lambda: 1))
    if not file.unknowns:
        return file
    (model,) = models_of({"": file})
    return file.with_values(model.values(model.any_point()))


def as_plate(case: Case) -> Case:
    """The case itself, unless a plate has to stand in for its specimen."""
    stand_in = stand_in_for(case, None)
    return stand_in.plate(case) if stand_in else case


def preview(file: CaseFile, record: Record) -> Preview:
    """Of a case without unknowns. It is refused as a fit would refuse it."""
    model = Model("", file, (), {})
    recording = Inputs({"": file}, {"": _brief(record)}).experiment(model)
    assert isinstance(recording, Recording)
    case, start, rows = recording.case(_NO_UNKNOWNS), recording.start, recording.samples.time
    times = np.linspace(max(start, 2 * rows[0] - rows[1]), rows[-1], _POINTS)
    solution = recording.solve(_NO_UNKNOWNS, _TOLERANCE, None)
    signal = recording.signal(_NO_UNKNOWNS, solution, times) + recording.baseline(_NO_UNKNOWNS)
    has_clock = len(record.time) > 0
    return Preview(
        times if has_clock else temperatures_at(case, recording.first, times - start),
        signal / unit_size(model, case, record.unit),
        start if has_clock and not recording.first else None,
    )


@lru_cache(maxsize=4)
def _brief(record: Record) -> Record:
    """With few enough rows to prepare at once. The first and the last stay."""
    rows = np.unique(np.linspace(0, len(record.signal) - 1, _POINTS).round().astype(int))
    columns = {name: getattr(record, name) for name in ("time", "current", "signal", "temperature")}
    return replace(
        record, **{name: values[rows] for name, values in columns.items() if len(values)}
    )
