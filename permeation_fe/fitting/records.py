"""Laying a record beside its case: where the stages lie in it, its sign, and the rows to fit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from permeation_fe.analysis.series import noise, spikes
from permeation_fe.arrays import Floats, Ints
from permeation_fe.case import CaseFile
from permeation_fe.case.model import Case
from permeation_fe.errors import CaseError
from permeation_fe.fitting.cases import measurement_of, refusal
from permeation_fe.fitting.experiments import BACKGROUND, START, Recording
from permeation_fe.fitting.samples import Samples, samples_of
from permeation_fe.records.record import Record

_SPARE_ROWS = 10  # beyond one for each unknown
_SLACK = 3  # rows by which a record may start late or end early


@dataclass(frozen=True, eq=False)
class Rows:
    """The `time` and `current` of the rows that are fitted, and what was done to get them."""

    source: str
    time: Floats
    current: Floats
    notes: list[str]
    warnings: list[str]


def check_for_record(file: CaseFile, case: Case) -> None:
    """Refuse a case that does not give a current at each time."""
    if case.dimensionless:
        raise refusal(file, "measurement.file", "a record is in s and A, so give the case units")
    if case.specimen.area is None:
        raise refusal(file, "specimen.area", 'missing; a current needs it, as in area = "1 cm2"')
    for number, stage in enumerate(case.stages[:-1], 1):
        if stage.duration is None:
            raise refusal(
                file,
                "three_stage.durations"
                if "three_stage" in file.tree
                else f"stages.{number}.duration",
                f'stage {number} runs until "steady", which does not say when it ended in the '
                "record. Give its duration, or { fit = [low, high] }",
            )


def recording_of(
    name: str,
    file: CaseFile,
    columns: dict[str, int],
    case: Case,
    record: Record,
    found: Mapping[str, float] | None = None,
) -> tuple[Recording, Rows]:
    """The experiment of a record. Once values have been `found`, they say where its stages end."""
    bounds = {unknown.key: (unknown.low, unknown.high) for unknown in file.unknowns}
    rows = Rows(record.source, record.time, record.current, [*record.notes], [*record.warnings])
    if len(record.time) < len(columns) + _SPARE_ROWS:
        raise _too_few(record, len(record.time), len(columns))
    timing = {key: pair for key, pair in bounds.items() if "duration" in key}
    spans = [_span(case, timing, side) for side in (0, 1)]
    given = measurement_of(file)
    start = given.start if given.start is not None else _start(rows, case, spans[0])
    first, latest = bounds.get(START, (start, start))
    slack = max(_SLACK * _spacing(record.time), 0.001 * spans[0])
    if record.time[-1] + slack < first + spans[0]:
        raise CaseError(
            f"{record.source}: the record is shorter than the stages of {file.source or name}. It "
            f"ends at {record.time[-1]:.6g} s, and they end at {first + spans[0]:.6g} s. Correct "
            'the durations or measurement.start, or let the last duration be "steady".'
        )
    last = latest + spans[1]
    if found is not None:
        last = found.get(START, start) + _span(case, {k: (found[k],) for k in timing}, 0)
    rows = _kept(rows, first, last if case.stages[-1].duration else np.inf, slack)
    if len(rows.time) < len(columns) + _SPARE_ROWS or rows.time[0] == rows.time[-1]:
        raise _too_few(record, len(np.unique(rows.time)), len(columns))
    samples = samples_of(rows.time, rows.current)
    if _is_flat(samples):
        raise CaseError(
            f"{record.source}: the record is flat: during the stages its current does not change "
            "by more than its noise. Check the column, and measurement.start."
        )
    limits = bounds.get(BACKGROUND, (given.background,) * 2)
    sign, background, polarity = _orientation(samples, case, limits, rows.notes)
    recording = Recording(
        name=name,
        file=file,
        columns=columns,
        samples=samples,
        sign=sign,
        start=first,
        background=background,
        polarity=polarity,
    )
    return recording, rows


def _too_few(record: Record, rows: int, unknowns: int) -> CaseError:
    return CaseError(
        f"{record.source}: {rows} rows within the stages are too few for {unknowns} unknowns. At "
        f"least {unknowns + _SPARE_ROWS} are needed. Check the time's unit and measurement.start."
    )


def _spacing(time: Floats) -> float:
    return float(max(np.median(np.diff(time[:1000])), np.median(np.diff(time[-1000:]))))


def _span(case: Case, timing: Mapping[str, tuple[float, ...]], side: int) -> float:
    """The time that the stages take, with each unknown duration at one of its given values."""
    durations = [stage.duration or 0.0 for stage in case.stages]
    for key, values in timing.items():
        number = next(part for part in key.split(".") if part.isdigit())
        durations[int(number) - 1] = values[side]
    return sum(durations)


def _start(rows: Rows, case: Case, span: float) -> float:
    """Time 0, unless the record's clock plainly counts from something else."""
    first, last, slack = rows.time[0], rows.time[-1], _SLACK * _spacing(rows.time)
    within_stage_1 = first < (case.stages[0].duration or last - first)
    if first <= slack < last or (first > 0 and within_stage_1 and last - first + slack < span):
        return 0.0
    rows.warnings.append(
        f"Stage 1 was taken to start at the record's first row, at {first:.10g} s. If it did not, "
        "give measurement.start."
    )
    return float(first)


def _kept(rows: Rows, first: float, last: float, slack: float) -> Rows:
    """The rows within the stages, without spikes."""
    before, upto = (
        rows.time.searchsorted(first),
        rows.time.searchsorted(last + slack / 1e6, "right"),
    )
    time, current = rows.time[before:upto], rows.current[before:upto]
    if before:
        rows.notes.append(f"The {before} rows before the start at {first:.6g} s are not fitted.")
    if after := len(rows.time) - upto:
        (rows.warnings if after > _SLACK else rows.notes).append(
            f"The {after} rows after the last stage's end at {last:.6g} s are not fitted."
        )
    if len(time) > 2 * _SPARE_ROWS and len(bad := _spikes(current)):
        rows.notes.append(f"Set aside {len(bad)} of {len(time)} rows as spikes.")
        time, current = np.delete(time, bad), np.delete(current, bad)
    return Rows(rows.source, time, current, rows.notes, rows.warnings)


def _spikes(current: Floats) -> Ints:
    """The rows that stand out of the noise around them too, as that may grow with the current."""
    suspects = np.flatnonzero(spikes(current))
    around = current[(suspects[:, None] + np.arange(-15, 16)).clip(0, len(current) - 1)]
    distance = np.abs(current[suspects] - np.median(around[:, 10:-10], axis=1))
    found: Ints = suspects[distance > 6 * np.median(np.abs(np.diff(around)), axis=1)]
    return found


def _is_flat(samples: Samples) -> bool:
    """Whether neither the points nor the means of 20 parts of the record stand out of the noise."""
    means = [part.mean() for part in np.array_split(samples.current, min(len(samples.time), 20))]
    size = noise(samples.current, floor=1e-12 * np.abs(samples.current).max())
    per_part = max(len(samples.time) / 20, 1)
    return bool(samples.amplitude <= 12 * size and np.ptp(means) <= 8 * size / per_part**0.5)


def _orientation(
    samples: Samples, case: Case, limits: tuple[float, float], notes: list[str]
) -> tuple[float, float, float]:
    """The sign of hydrogen's current, the likeliest background, and the polarity of that."""
    precharged = case.initial is not None and bool(case.initial.theta or case.initial.concentration)
    mean = float(np.average(samples.current, weights=samples.count))
    level = float(np.median(samples.current[-5:] if precharged else samples.current[:5]))
    if precharged and case.stages[-1].entry.held:  # the record may never be free of hydrogen
        level = float(samples.current[np.abs(samples.current).argmin()])
    sign = (
        1.0
        if mean >= np.clip(level, min(limits[0], -limits[1]), max(limits[1], -limits[0]))
        else -1.0
    )
    distances = [abs(np.clip(side * level, *limits) - side * level) for side in (1, -1)]
    polarity = -1.0 if sign < 0 and distances[1] < distances[0] else 1.0
    if sign < 0:
        also = ", and so was the background" if polarity < 0 else ""
        notes.append(f"The current of hydrogen was taken to be negative{also}.")
    return sign, float(np.clip(polarity * level, *limits)), polarity
