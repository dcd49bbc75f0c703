"""When each transient began: by the file's switches, or else within what range."""

from dataclasses import replace

import numpy as np

from permeation_fe.analysis.evaluation import Evaluation
from permeation_fe.analysis.steps import Stage
from permeation_fe.records.record import Record

_MATTERS = 0.05  # the width of a range of starts, in lags, from which it is reported
_SAME_LEVEL = 0.95
_MOST_SWITCHES = 3  # for each transient: a column with more counts something else


def switched(stages: list[Stage], record: Record, earliest: float, notes: list[str]) -> list[Stage]:
    """The stages, each started by the last switch between the one before and its breakthrough."""
    stages, limits = list(stages), [earliest, *(stage.step.lag for stage in stages)]
    for column, switches in record.switches.items():
        if len(switches) > _MOST_SWITCHES * len(stages):
            continue
        times, count = switches.mean(axis=1), 0
        for n, stage in enumerate(stages):
            fits = (times > limits[n]) & (times < stage.step.breakthrough)
            if fits.any() and stage.start_from not in ("given", "file"):
                stages[n] = Stage(stage.step, float(times[fits][-1]), "file", switches[fits])
                count += 1
        if count and count == len(stages) - 1 and (first := stages[0]).start_from == "record":
            # The column shows every other switch, so charging was on from the first row.
            stages[0] = replace(first, start_from="file", switches=np.full((1, 2), first.start))
            count += 1
        if count:
            notes.append(f"Took {count} of {len(stages)} starts from the switches in {column}.")
    return stages


def with_ranges(evaluations: list[Evaluation], record: Record) -> list[Evaluation]:
    """The evaluations, with a range for each start that is in doubt by enough to matter."""
    first, ranged = evaluations[0].transient, []
    has_traps = not all(evaluation.follows_fick for evaluation in evaluations)
    limit, longest = min(first.start, float(record.time[0])), np.inf
    for evaluation in evaluations:
        t, (earliest, latest) = evaluation.transient, evaluation.starts
        at_63, is_estimated = t.start + t.t_63, t.start_from == "estimated"
        if is_estimated and has_traps and t.direction == "rise":
            # Traps that fill may hold a rise back for any time, but the longest when empty.
            is_as_high = abs(t.steady_current) > _SAME_LEVEL * abs(first.steady_current)
            earliest = min(earliest, at_63 - longest) if is_as_high else limit
        if is_estimated:
            earliest = min(max(earliest, limit), t.start)
        if t is first and t.direction == "rise":
            longest = at_63 - earliest
        # Fick's curve from a known start shows that there are no traps to shift the later ones.
        is_exact = is_estimated and not has_traps and first.start_from != "estimated"
        if latest - earliest > _MATTERS * t.t_63 and not is_exact:
            low, high = (t.d_lag * t.t_63 / (at_63 - start) for start in (earliest, latest))
            t = replace(t, start_range=(earliest, latest), d_lag_range=(low, high))
        ranged.append(replace(evaluation, transient=t))
        limit = at_63
    return ranged
