"""From the best coordinates, and the profiles about them, to a `Fit`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.fitting import diagnostics
from permeation_fe.fitting.experiments import LAG_ERROR, Experiment, Lags, Recording
from permeation_fe.fitting.needless import absent_value
from permeation_fe.fitting.preparing import Inputs
from permeation_fe.fitting.profiles import Profiles
from permeation_fe.fitting.records import Rows
from permeation_fe.fitting.result import Alternative, Curve, Fit, Parameter, RecordFit, TrapCount
from permeation_fe.fitting.timeline import durations_of, temperatures_at
from permeation_fe.fitting.trap_groups import Group, traps_among
from permeation_fe.fitting.unknowns import Axis
from permeation_fe.simulation.repeatable import Grid, Solution
from permeation_fe.version import __version__

_PLAUSIBLE = 6.0  # the score up to which a count is not ruled out: odds of 1 to 20


def fit_at(
    inputs: Inputs,
    experiments: Sequence[Experiment],
    x: Floats,
    tolerance: float,
    grids: Sequence[Grid] = (),
) -> Fit:
    """The values and the curves. It is not complete, as it has no intervals."""
    models = [experiment.model for experiment in experiments]
    warnings, notes = [*diagnostics.unshared(models)], []
    records, curves, lags = {}, {}, {}
    for experiment, grid in zip_longest(experiments, grids):
        name, solution = experiment.model.name, experiment.solve(x, tolerance, grid)
        if isinstance(experiment, Lags):
            errors = experiment.errors(x, solution)
            for (number, lag), error in zip(experiment.measured.items(), errors, strict=True):
                lags[f"{name}.t_lag_{number}"] = lag, lag * math.exp(error)
            warnings += diagnostics.lag_misfit(name, errors)
        elif isinstance(experiment, Recording):
            rows, source = inputs.rows[name], inputs.records[name].source
            curves[name] = curve = _curve(experiment, x, solution)
            records[name] = _record_fit(experiment, source, rows, curve, x, solution)
            notes += [f"{name}: {note}" for note in rows.notes]
            warnings += [f"{name}: {warning}" for warning in rows.warnings]
            warnings += diagnostics.record_misfit(experiment, curve) if grids else ()
            doubtful = experiment.faults and not experiment.faults.room
            (warnings if doubtful else notes).extend(
                diagnostics.slow_faults(experiment, records[name])
            )
    if lags and records:
        notes.append(f"Beside the records, each lag counts as good to {LAG_ERROR * 100:g} %.")
    return Fit(
        version=__version__,
        parameters={axis.key: _value(axis, x[i]) for i, axis in enumerate(models[0].axes)},
        rms_residual=_rms_residual([*records.values()]),
        combinations=(),
        alternatives=(),
        findings=(),
        warnings=tuple(warnings),
        notes=tuple(notes),
        tolerance=tolerance,
        records=records,
        lags=lags,
        cases={model.name: model.case(x) for model in models},
        inputs={name: file.to_toml() for name, file in inputs.files.items()},
        curves=curves,
        _data=inputs.records,
        complete=False,
    )


def with_intervals(fit: Fit, profiles: Profiles) -> Fit:
    """With what the data fix, and what they leave open."""
    axes = profiles.objective.axes
    parameters = {a.key: _interval(fit.parameters[a.key], profiles, i) for i, a in enumerate(axes)}
    loose = [i for i, axis in enumerate(axes) if not parameters[axis.key].identifiable]
    combinations = diagnostics.fixed_combinations(profiles, set(loose))
    findings = diagnostics.findings(parameters, combinations, only_lags=not fit.records)
    warnings = [*diagnostics.held_at_bounds(profiles), *fit.warnings]
    if keys := ", ".join(axes[i].key for i in loose if axes[i].name != "background"):
        warnings.append(f"The data do not fix {keys}. Quote no best value for these.")
    open_ended = {
        key: replace(parameter, low=None, high=None, identifiable=False)
        for key, parameter in parameters.items()
    }
    return replace(
        fit,
        parameters=parameters if fit.records else open_ended,
        combinations=tuple(combinations),
        alternatives=tuple(
            Alternative(values={a.key: a.value(r.x[i]) for i, a in enumerate(axes)}, rise=r.rise)
            for r in profiles.rivals
        ),
        findings=tuple(findings),
        warnings=(*warnings, *diagnostics.second_solutions(profiles)),
        complete=True,
    )


def with_needless(fit: Fit, axes: Sequence[Axis]) -> Fit:
    """With the unknowns of the traps that were left out. They have no profile."""
    absent = {a.key: replace(_value(a, a.bounds[0]), value=absent_value(a)) for a in axes}
    warnings = (
        f"The data do not need {trap}: they fit as well without it. It was given no sites, and "
        "the other intervals take that as given. It may be too weak to show, or so shallow that "
        "it only looks like a lower diffusivity."
        for trap in traps_among(axes)
    )
    return replace(
        fit, parameters={**fit.parameters, **absent}, warnings=(*warnings, *fit.warnings)
    )


def with_counts(fit: Fit, groups: Sequence[Group], evidence: tuple[TrapCount, ...]) -> Fit:
    """With each count that the data chose as a parameter."""
    if not evidence:
        return fit
    counts = {f"{g.key}.count": _count(g, evidence) for g in groups if g.low < g.high}
    return replace(
        fit,
        parameters=counts | dict(fit.parameters),
        counts=evidence,
        warnings=(*fit.warnings, *(w for pair in counts.items() for w in _count_doubts(*pair))),
    )


def _count(group: Group, evidence: Sequence[TrapCount]) -> Parameter:
    scores = {
        each.counts[group.key]: each.score for each in sorted(evidence, key=lambda e: -e.score)
    }
    plausible = [count for count, score in scores.items() if score < _PLAUSIBLE]
    return Parameter(
        value=float(min(scores, key=scores.__getitem__)),
        low=float(min(plausible)),
        high=float(max(plausible)) if max(plausible) < group.high else None,
        identifiable=min(plausible) == max(plausible) < group.high,
        unit="",
        bounds=(float(group.low), float(group.high)),
        profile=tuple(sorted((float(count), score) for count, score in scores.items())),
    )


def _count_doubts(key: str, count: Parameter) -> Iterator[str]:
    if count.value == count.bounds[1]:
        yield f"{key} is at its upper bound, and the data may call for more. Raise the bound."
    elif not count.identifiable:
        yield (
            f"The data do not settle {key}: {count.value:g} is likeliest, and from {count.low:g} "
            f"to {count.high or count.bounds[1]:g} are possible. The intervals take it as given."
        )


def _value(axis: Axis, x: float) -> Parameter:
    bounds = axis.unknown.low, axis.unknown.high
    return Parameter(
        value=axis.value(x),
        low=None,
        high=None,
        identifiable=False,
        unit=axis.unit,
        bounds=bounds,
        profile=(),
    )


def _interval(parameter: Parameter, profiles: Profiles, i: int) -> Parameter:
    axis = profiles.objective.axes[i]
    low, high = (axis.value(branch.end) if branch.closed else None for branch in profiles.ends(i))
    rises = {
        axis.value(x): float(rise)
        for branch in profiles.branches
        if branch.i == i
        for x, rise in zip(branch.x[:, i], branch.rise, strict=True)
    }
    fixed, profile = low is not None and high is not None, tuple(sorted(rises.items()))
    return replace(parameter, low=low, high=high, identifiable=fixed, profile=profile)


def _curve(recording: Recording, x: Floats, solution: Solution) -> Curve:
    samples, trend, errors = recording.samples, recording.noise.trend, recording.errors(x, solution)
    curve = Curve(samples.time, samples.signal, samples.signal + recording.noise.detrended(errors))
    if trend is not None:
        drift, gain = recording.noise.faults_in(errors)
        curve = replace(curve, drift=drift, gain=gain)
    if recording.gauge.spectrum:
        times = samples.time - recording.start_at(x)
        curve = replace(
            curve, temperature=temperatures_at(recording.case(x), recording.first, times)
        )
    return curve


def _record_fit(
    recording: Recording, source: str, rows: Rows, curve: Curve, x: Floats, solution: Solution
) -> RecordFit:
    noise = recording.noise
    slow = np.interp(rows.time, curve.time, curve.fitted - recording.readings(x, solution))
    errors = recording.signal(x, solution, rows.time) + slow - rows.signal
    durations = durations_of(recording.model.case(x))[recording.first : -1]
    drift, gain = (
        0.0 if part is None else float(part[np.abs(part).argmax()])
        for part in (curve.drift, curve.gain)
    )
    return RecordFit(
        source=source,
        rows=len(errors),
        rms_residual=math.sqrt(errors @ errors / len(errors)),
        white_noise=float(noise.white),
        correlated_noise=noise.correlated,
        correlation_time=noise.memory if noise.correlated else None,
        stage_starts=tuple(np.cumsum([recording.start_at(x), *durations]).tolist()),
        unit=recording.gauge.unit,
        drift=drift,
        gain=gain,
    )


def _rms_residual(records: Sequence[RecordFit]) -> float | None:
    """Over the rows of all that are in the first one's unit."""
    if not (alike := [record for record in records if record.unit == records[0].unit]):
        return None
    squares = sum(record.rows * record.rms_residual**2 for record in alike)
    return math.sqrt(squares / sum(record.rows for record in alike))
