"""A fit from start to end: read the input, search, profile, and gather the `Fit`."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from permeation_fe.arrays import Floats
from permeation_fe.case import CaseFile
from permeation_fe.case.model import Case
from permeation_fe.case.tree import Bounds
from permeation_fe.errors import CaseError
from permeation_fe.fitting import diagnostics
from permeation_fe.fitting.experiments import (
    LAG_ERROR,
    Experiment,
    Lags,
    Recording,
    check_model,
    lags_of,
    recording_of,
)
from permeation_fe.fitting.profiles import Profiles, profile
from permeation_fe.fitting.records import Rows
from permeation_fe.fitting.result import Alternative, Curve, Fit, Parameter, RecordFit
from permeation_fe.fitting.search import refine, search
from permeation_fe.fitting.unknowns import START, Model, models_of, refusal
from permeation_fe.records.reading import read
from permeation_fe.records.record import Record
from permeation_fe.simulation.repeatable import Solution
from permeation_fe.simulation.workers import Workers
from permeation_fe.version import __version__

CaseSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Case
Data: TypeAlias = str | os.PathLike[str] | Record | tuple[ArrayLike, ArrayLike]

_IN_MEMORY = Path("(arrays)")
_SEARCH_SHARE = 0.6  # of the work


def fit(
    cases: CaseSource | Sequence[CaseSource],
    data: Data | Sequence[Data | None] | None = None,
    *,
    unknowns: Mapping[str, tuple[float | str, float | str]] | None = None,
    cores: int | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> Fit:
    """Find the unknowns of a case, or of a list of cases that share a material, with intervals.

    A case is a file, the tables of one as a dict, or a `Case`. `unknowns` adds bounds by KEY to
    every case, as numbers in SI or text with a unit. `data` replaces the case's [measurement] file
    by another file, a `Record`, or arrays (time, current) in s and A; for a list of cases it is a
    list too. `cores` limits the processes, and never changes the result. `progress` is called with
    the share of the work that is done, and what is going on.
    """
    if cores is not None and not (isinstance(cores, int) and cores > 0):
        raise CaseError(f"cores: give a whole number from 1, not {cores!r}.")
    sources, given = _as_lists(cases, data)
    models = models_of(_case_files(sources, given, unknowns or {}))
    axes, tell = models[0].axes, progress or (lambda share, text: None)

    experiments: dict[str, Experiment] = {}
    records: dict[str, Record] = {}
    rows: dict[str, Rows] = {}
    for model, own in zip(models, given, strict=True):
        check_model(model)
        if model.measurement.file is None:
            experiments[model.name] = lags_of(model)
        else:
            records[model.name] = _record(model, own)
            experiments[model.name], rows[model.name] = recording_of(model, records[model.name])

    def searching(share: float) -> None:
        tell(_SEARCH_SHARE * share, "searching")

    def profiling(share: float) -> None:
        tell(_SEARCH_SHARE + (1 - _SEARCH_SHARE) * share, "finding intervals")

    with Workers(cores) as workers:
        starts = search(axes, list(experiments.values()), workers, searching)
        for name, record in records.items():
            if (model := experiments[name].model).has_unknown_times:
                # Only now is it known which rows lie after the last stage.
                experiments[name], rows[name] = recording_of(model, record, starts[0])
        objective, minima = refine(axes, list(experiments.values()), starts, workers)
        profiles = profile(objective, minima, workers, profiling)
    return _gathered(profiles, records, rows)


def names_of(cases: Sequence[CaseSource]) -> list[str]:
    """Each file's stem, or "case", with a number after it if an earlier one has taken it."""
    names: list[str] = []
    for case in cases:
        stem = name = Path(case).stem if isinstance(case, str | os.PathLike) else "case"
        number = 1
        while name.casefold() in map(str.casefold, names):
            number += 1
            name = f"{stem}_{number}"
        names.append(name)
    return names


def _as_lists(cases: Any, data: Any) -> tuple[Sequence[CaseSource], Sequence[Data | None]]:
    if not isinstance(cases, list | tuple):
        return [cases], [data]
    if not cases:
        raise CaseError("Give at least one case to fit.")
    if data is None:
        return cases, [None] * len(cases)
    if not isinstance(data, list | tuple) or len(data) != len(cases):
        raise CaseError(f"data: give a list with one record for each of the {len(cases)} cases.")
    return cases, data


def _case_files(
    cases: Sequence[CaseSource], data: Sequence[Data | None], unknowns: Mapping[str, Any]
) -> dict[str, CaseFile]:
    """The cases by name, with any further `unknowns`, and their `data` in place of their own."""
    values = {
        key: {"fit": bounds.tolist() if hasattr(bounds, "tolist") else bounds}
        for key, bounds in unknowns.items()
    }
    files: dict[str, CaseFile] = {}
    for name, case, given in zip(names_of(cases), cases, data, strict=True):
        if isinstance(case, Case):
            file = CaseFile.of(case)
        else:
            file = CaseFile.from_table(case) if isinstance(case, Mapping) else CaseFile.read(case)
        file = file.with_values(values)
        if given is not None:
            path = Path(given).absolute() if isinstance(given, str | os.PathLike) else _IN_MEMORY
            table = {k: v for k, v in file.tree.get("measurement", {}).items() if "t_lag" not in k}
            file = replace(file, tree=file.tree | {"measurement": table | {"file": path}})
        elif any(file.tree == other.tree for other in files.values()):
            raise CaseError(f"{file.source or name}: this is given twice. Name each test once.")
        files[name] = file
    return files


def _record(model: Model, given: Data | None) -> Record:
    """A case's record, read with the options of its [measurement]."""
    if isinstance(given, Record):
        return given
    options, area = model.measurement, model.file.tree["specimen"]["area"]
    if isinstance(options.table, str) and not options.table.isdecimal():
        raise refusal(model.file, "measurement.table", "give the number of a curve, from 1")
    source = options.file if given is None else given
    assert source is not None
    return read(source, options, None if isinstance(area, Bounds) else area)


def _gathered(profiles: Profiles, data: Mapping[str, Record], rows: Mapping[str, Rows]) -> Fit:
    """The result. `data` and `rows` have those of each record, by its case's name."""
    objective, best = profiles.objective, profiles.best.point
    axes, models = objective.axes, [experiment.model for experiment in objective.experiments]
    warnings = [*diagnostics.unshared(models), *diagnostics.held_at_bounds(profiles)]
    notes: list[str] = []
    records, curves, lags = {}, {}, {}
    for experiment, grid in zip(objective.experiments, best.grids, strict=True):
        name, solution = experiment.model.name, experiment.solve(best.x, objective.tolerance, grid)
        if isinstance(experiment, Lags):
            errors = experiment.errors(solution)
            for (number, lag), error in zip(experiment.measured.items(), errors, strict=True):
                lags[f"{name}.t_lag_{number}"] = lag, lag * math.exp(error)
            warnings += diagnostics.lag_misfit(name, errors)
        else:
            samples, errors = experiment.samples, experiment.errors(best.x, solution)
            records[name] = _record_fit(experiment, data[name].source, rows[name], best.x, solution)
            curves[name] = Curve(samples.time, samples.signal, samples.signal + errors)
            notes += [f"{name}: {note}" for note in rows[name].notes]
            warnings += [f"{name}: {warning}" for warning in rows[name].warnings]
            warnings += diagnostics.record_misfit(name, samples, errors)
    if lags and records:
        notes.append(f"Beside the records, each lag counts as good to {LAG_ERROR * 100:g} %.")

    parameters = {axis.key: _parameter(profiles, i) for i, axis in enumerate(axes)}
    loose = [i for i, axis in enumerate(axes) if not parameters[axis.key].identifiable]
    combinations = diagnostics.fixed_combinations(profiles, set(loose))
    findings = tuple(diagnostics.findings(parameters, combinations, only_lags=not records))
    if not records:
        for key, parameter in parameters.items():
            parameters[key] = replace(parameter, low=None, high=None, identifiable=False)
    if keys := ", ".join(axes[i].key for i in loose if axes[i].name != "background"):
        warnings.append(f"The data do not fix {keys}. Quote no best value for these.")
    squares = sum(record.rows * record.rms_residual**2 for record in records.values())
    return Fit(
        version=__version__,
        parameters=parameters,
        rms_residual=math.sqrt(squares / sum(r.rows for r in records.values())) if rows else None,
        combinations=tuple(combinations),
        alternatives=tuple(
            Alternative(values={a.key: a.value(r.x[i]) for i, a in enumerate(axes)}, rise=r.rise)
            for r in profiles.rivals
        ),
        findings=findings,
        warnings=(*warnings, *diagnostics.second_solutions(profiles)),
        notes=tuple(notes),
        tolerance=objective.tolerance,
        records=records,
        lags=lags,
        cases={model.name: model.case(best.x) for model in models},
        inputs={model.name: model.file.to_toml() for model in models},
        curves=curves,
        _data=data,
    )


def _parameter(profiles: Profiles, i: int) -> Parameter:
    axis = profiles.objective.axes[i]
    low, high = (axis.value(branch.end) if branch.closed else None for branch in profiles.ends(i))
    rises = {
        axis.value(x): float(rise)
        for branch in profiles.branches
        if branch.i == i
        for x, rise in zip(branch.x[:, i], branch.rise, strict=True)
    }
    return Parameter(
        value=axis.value(profiles.best.point.x[i]),
        low=low,
        high=high,
        identifiable=low is not None and high is not None,
        unit=axis.unit,
        bounds=(axis.unknown.low, axis.unknown.high),
        profile=tuple(sorted(rises.items())),
    )


def _record_fit(
    recording: Recording, source: str, rows: Rows, x: Floats, solution: Solution
) -> RecordFit:
    model, noise = recording.model, recording.noise
    errors = recording.signal(x, solution, rows.time) + recording.baseline(x) - rows.signal
    durations = [stage.duration for stage in model.case(x).stages[:-1]]
    start = model.values(x).get(START, recording.start)
    return RecordFit(
        source=source,
        rows=len(errors),
        rms_residual=math.sqrt(errors @ errors / len(errors)),
        white_noise=noise.white,
        correlated_noise=noise.correlated,
        correlation_time=noise.memory if noise.correlated else None,
        stage_starts=tuple(np.cumsum([start, *durations]).tolist()),
    )
