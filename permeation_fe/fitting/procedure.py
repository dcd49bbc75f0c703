"""A fit from start to end: set up, search, infer, assemble."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from permeation_fe.case import CaseFile
from permeation_fe.errors import SolveError
from permeation_fe.fitting.assemble import assemble
from permeation_fe.fitting.cases import lags_of, measurement_of, shared_axes, some_case
from permeation_fe.fitting.experiments import START, Experiment, Recording
from permeation_fe.fitting.inference import infer
from permeation_fe.fitting.objective import Objective
from permeation_fe.fitting.records import Rows, check_for_record, recording_of
from permeation_fe.fitting.result import Fit
from permeation_fe.fitting.search import search
from permeation_fe.fitting.sources import Data, record_of
from permeation_fe.fitting.weighing import first_noises
from permeation_fe.records.record import Record
from permeation_fe.simulation.workers import Workers

_SEARCH_ERROR = 1e-3  # of a record's range: what the search's loose solves may be off by
_SEARCH_SHARE = 0.6  # of the work


def run_fit(
    files: dict[str, CaseFile],
    data: Sequence[Data | None],
    cores: int | None,
    progress: Callable[[float, str], None],
) -> Fit:
    """Fit named cases, each to its `data` or else to its own [measurement]."""
    axes, columns, warnings = shared_axes(files)
    experiments: list[Experiment] = []
    records: dict[str, Record] = {}
    rows: dict[str, Rows] = {}
    for (name, file), own, given in zip(files.items(), columns, data, strict=True):
        case = some_case(file, axes, own)
        if measurement_of(file).file is None:
            experiments.append(lags_of(name, file, own, case))
            continue
        check_for_record(file, case)
        records[name] = record_of(file, given)
        recording, rows[name] = recording_of(name, file, own, case, records[name])
        experiments.append(recording)

    objective = Objective(axes, experiments, first_noises(experiments, _SEARCH_ERROR))
    with Workers(cores) as workers:
        found = search(objective, workers, lambda done: progress(_SEARCH_SHARE * done, "searching"))
        if not found:
            raise SolveError(
                "No values within the bounds could be solved and compared with the measurement. "
                "Give the unknowns likely values, and see what `run` makes of the case."
            )
        for number, experiment in enumerate(experiments):
            values, name = objective.values(experiment, found[0].x), experiment.name
            if isinstance(experiment, Recording) and _times_are_unknown(values):
                experiments[number], rows[name] = recording_of(
                    name,
                    files[name],
                    columns[number],
                    experiment.case(values),
                    records[name],
                    values,
                )
        inference = infer(
            replace(objective, experiments=experiments),
            found,
            workers,
            lambda done: progress(_SEARCH_SHARE + (1 - _SEARCH_SHARE) * done, "finding intervals"),
        )
    return replace(assemble(inference, rows, warnings), _data=records)


def _times_are_unknown(values: Mapping[str, float]) -> bool:
    """If so, only the search tells which rows lie after the last stage."""
    return any(key == START or "duration" in key for key in values)
