"""Cuts a record into its transients, and evaluates them in turn."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from permeation_fe.analysis.cautions import cautions
from permeation_fe.analysis.evaluation import Evaluation, evaluate
from permeation_fe.analysis.preparation import FEWEST_POINTS, Prepared, prepare
from permeation_fe.analysis.result import Transient
from permeation_fe.analysis.series import Series, noise
from permeation_fe.analysis.starts import switched, with_ranges
from permeation_fe.analysis.steps import Stage, Step, least_step, single_step, smoothed
from permeation_fe.arrays import Floats
from permeation_fe.case.constants import FARADAY
from permeation_fe.errors import CaseError
from permeation_fe.records.record import Record

MOST_TRANSIENTS = 2000


def evaluate_record(
    record: Record, thickness: float, area: float | None, starts: Sequence[float]
) -> tuple[list[Evaluation], list[str], list[str]]:
    """The record's transients, with notes and warnings. `starts` are in rising order."""
    prepared = prepare(record, starts[0] if starts else None)
    current, notes, warnings = prepared.current, list(prepared.notes), []
    stages = _given_stages(record, prepared, starts) if starts else _found_stages(record, prepared)
    if len(stages) > MOST_TRANSIENTS:
        raise CaseError(
            f"{record.source}: the current rises or falls {len(stages)} times, which is past the "
            f"limit of {MOST_TRANSIENTS}. Is it a permeation record?"
        )
    # What was switched while the exit passivated was not the charging.
    stages = switched(stages, record, current.time[0] if prepared.passivation else -np.inf, notes)
    evaluations: list[Evaluation] = []
    for stage, stretch in _stretches(current, stages):
        found = None
        if len(stretch) >= FEWEST_POINTS:
            stretch = _without_remainder(stretch, evaluations[-1]) if evaluations else stretch
            found = evaluate(stretch, stage, thickness)
        if found:
            evaluations.append(found)
        else:
            warnings.append(
                f"The change near {stage.step.lag:.6g} s is too abrupt or brief to evaluate."
            )
    if not evaluations:
        raise CaseError(
            f"{record.source}: the current changes too abruptly or briefly to show diffusion. "
            "Record more points on each rise or decay, or check --start."
        )
    levels = [(e.transient.background, e.transient.steady_current) for e in evaluations]
    sign = 1.0 if max(np.ravel(levels), key=abs) > 0 else -1.0
    if sign < 0:
        notes.append("The current is negative, so a rise is a change towards more negative values.")
    finished = []
    for evaluation, charged in zip(
        evaluations, _charged_currents(sign * np.diff(levels)[:, 0]), strict=True
    ):
        flux = None if area is None else charged / (FARADAY * area)
        transient = _finished(evaluation.transient, sign, flux, thickness)
        finished.append(replace(evaluation, transient=transient))
    finished = with_ranges(finished, record)
    return finished, notes, warnings + cautions(finished, record.time)


def _charged_currents(changes: Floats) -> Floats:
    """The hydrogen's own current at the higher level of each transient.

    It counts from the level before the first rise. A record that begins with a decay has none,
    so there it counts from the lowest level.
    """
    levels = np.r_[0.0, changes.cumsum()]
    levels -= levels.min() if changes[0] < 0 else 0.0
    charged: Floats = np.maximum(levels[:-1], levels[1:]).clip(0)
    return charged


def _finished(transient: Transient, sign: float, flux: float | None, thickness: float) -> Transient:
    is_rise = (transient.steady_current - transient.background) * sign > 0
    return replace(
        transient,
        direction="rise" if is_rise else "decay",
        concentration=None if flux is None else float(flux * thickness / transient.d_lag),
    )


def _found_stages(record: Record, prepared: Prepared) -> list[Stage]:
    smooth, steps = smoothed(prepared.current), prepared.steps
    size = float(np.abs(smooth.value).max())
    if not steps or np.ptp(smooth.value) <= 1e-9 * size:
        raise CaseError(
            f"{record.source}: the record is flat: no rise or decay stands clear of the noise "
            f"around {smooth.mean():.3g} A. Check the column, and that hydrogen came through."
        )
    if smooth.line()[1] < 1.3 * noise(smooth.value) + 0.005 * np.ptp(smooth.value):
        raise CaseError(
            f"{record.source}: the record is flat but for a steady drift, with no rise or decay. "
            "Check the column, and that hydrogen came through."
        )
    stages = [Stage(step) for step in steps]
    origin = _origin(record, steps[0])
    if not prepared.passivation or steps[0].start < origin + steps[0].width / 2:
        stages[0] = Stage(steps[0], origin, "record")
    return stages


def _origin(record: Record, first: Step) -> float:
    """The record's start: zero, if its clock was plainly started with the test."""
    begin = float(record.time[0])
    interval = float(np.median(np.diff(record.time[:20])))
    is_near = abs(begin) < max(first.breakthrough - max(begin, 0), 1.5 * interval)
    return 0.0 if is_near else begin


def _given_stages(record: Record, prepared: Prepared, starts: Sequence[float]) -> list[Stage]:
    """A stage for each start, and for all that follows a turn of the current before the next."""
    smooth, stages = smoothed(prepared.current), []
    for start, end in zip(starts, [*starts[1:], np.inf], strict=True):
        part = smooth.between(start, end)
        steps = [step for step in prepared.steps if start < step.lag <= end]
        if len(part) < 3 or not (steps or np.ptp(part.value) > least_step(smooth)):
            raise CaseError(
                f"{record.source}: no rise or decay follows the start at {start:.6g} s. The "
                f"record runs from {record.time[0]:.6g} s to {record.time[-1]:.6g} s."
            )
        turn = next((i for i, s in enumerate(steps) if s.height * steps[0].height < 0), len(steps))
        if turn == 1:
            step = steps[0]
        else:
            step = single_step(
                smooth.between(start, steps[turn].breakthrough) if steps[turn:] else part
            )
        stages += [Stage(step, start, "given"), *map(Stage, steps[turn:])]
    return stages


def _stretches(current: Series, stages: list[Stage]) -> Iterator[tuple[Stage, Series]]:
    """Each stage with its current, from a little before it begins until the next does."""
    earliest = -np.inf
    for stage, following in zip(stages, [*stages[1:], None], strict=True):
        end = np.inf if following is None else following.begins
        if following and following.start is None:
            # A long tail makes the next step seem to start before it does.
            end = max(
                end, min(stage.step.end, following.step.breakthrough - following.step.width / 2)
            )
        first = min(stage.begins, max(earliest, stage.begins - 2 * stage.step.width))
        yield stage, current.between(first, end)
        earliest = end - (end - stage.step.lag) / 4 if following else end


def _without_remainder(current: Series, earlier: Evaluation) -> Series:
    """The current as it would be had the earlier transient run its course. Fick's law is linear."""
    if not earlier.follows_fick or earlier.fick.fraction(current.time[:1])[0] > 1 - 1e-6:
        return current
    height = earlier.transient.steady_current - earlier.transient.background
    value = current.value.copy()
    reach = current.time.searchsorted(earlier.fick.start + 1.5 * earlier.fick.scale)
    value[:reach] += height * (1 - earlier.fick.fraction(current.time[:reach]))
    return current.with_value(value)
