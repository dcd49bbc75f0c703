"""A fit from start to end: read the input, search, weigh, profile, and gather the `Fit`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from permeation_fe.errors import CaseError, Interrupted
from permeation_fe.fitting import real_shapes
from permeation_fe.fitting.agreement import disagreements
from permeation_fe.fitting.counting import Found, fewest_models, find
from permeation_fe.fitting.experiments import Experiment
from permeation_fe.fitting.gathering import fit_at, with_counts, with_intervals, with_needless
from permeation_fe.fitting.needless import without_needless
from permeation_fe.fitting.preparing import CaseSource, Data, Inputs, inputs_of
from permeation_fe.fitting.profiles import profile
from permeation_fe.fitting.result import Fit
from permeation_fe.fitting.trap_groups import groups_of, in_order
from permeation_fe.fitting.unknowns import Axis
from permeation_fe.fitting.watching import Watcher
from permeation_fe.fitting.weighting import polish, refine, solved
from permeation_fe.simulation.workers import Workers
from permeation_fe.solver.parallel import Comm, launch_comm

_UNFINISHED_TOLERANCE = 1e-3  # a run's usual one


def fit(
    cases: CaseSource | Sequence[CaseSource],
    data: Data | Sequence[Data | None] | None = None,
    *,
    unknowns: Mapping[str, tuple[float | str, float | str]] | None = None,
    cores: int | None = None,
    progress: Callable[[float, str], None] | None = None,
    comm: Comm | None = None,
) -> Fit:
    """Find the unknowns of a case, or of a list of cases that share a material, with intervals.

    A case is a file, the tables of one as a dict, or a `Case`. `unknowns` adds bounds by KEY to
    every case, as numbers in SI or text with a unit. `data` replaces the case's [measurement] file
    by another file, a `Record`, or arrays (time, current) in s and A; for a list of cases it is a
    list too. `cores` limits the processes, and never changes the result. `progress` is called with
    the share of the work that is done, and what is going on. The ranks of `comm`, by default all,
    share the work and get the result. The KeyboardInterrupt after Ctrl-C has the best fit so far as
    its `result`.
    """
    if cores is not None and not (isinstance(cores, int) and cores > 0):
        raise CaseError(f"cores: give a whole number from 1, not {cores!r}.")
    comm = comm or launch_comm()
    inputs, watcher = inputs_of(cases, data, unknowns or {}), Watcher(progress, comm)
    try:
        with Workers(cores, comm) as workers, watcher:
            return _fit(inputs, workers, watcher)
    except KeyboardInterrupt:
        if watcher.best is None:
            raise
    best = fit_at(inputs, *watcher.best, _UNFINISHED_TOLERANCE)
    doubt = "The fit was interrupted. These values are the best so far, and have no intervals."
    raise Interrupted("The fit was interrupted.", replace(best, warnings=(doubt, *best.warnings)))


def _fit(inputs: Inputs, workers: Workers, watcher: Watcher) -> Fit:
    groups = groups_of(inputs.files)
    fewest = [
        inputs.experiment(model, watcher.comm) for model in fewest_models(inputs.files, groups)
    ]

    def found_from(experiments: Sequence[Experiment]) -> tuple[Found, list[Axis]]:
        found = find(inputs.files, groups, experiments, workers, watcher)
        return (found, []) if groups else without_needless(found, workers)

    found, needless = found_from(fewest)
    experiments = [inputs.within_stages(each, found.starts[0]) for each in found.experiments]
    starts, warnings = found.starts, list[str]()
    watcher.keep(experiments, starts[0])

    if any(experiment.stand_in for experiment in experiments):
        pairs = zip(experiments, fewest, strict=True)
        fewest = [
            replace(real_shapes.calibrated(e, starts[0], watcher), model=f.model) for e, f in pairs
        ]
        found, needless = found_from(fewest)
        watcher.begin("solving the real shape", 0.7)
        end = real_shapes.finished(found.experiments, found.starts, watcher)
        experiments, warnings = [*end.experiments], end.warnings
        starts = [end.point.x, *found.starts[1:]]

    objective, minima = refine(experiments, starts, workers)
    watcher.keep(objective.experiments, minima[0].point.x)
    watcher.begin("finding intervals", 1.0)
    profiles = profile(objective, minima, workers, watcher.report)
    ordered = in_order(groups, objective.axes, profiles.best.point.x)
    if not np.array_equal(ordered, profiles.best.point.x):  # two traps have passed each other
        profiles = profile(objective, [solved(polish(objective, ordered))], workers, watcher.report)

    best = profiles.best.point
    result = fit_at(inputs, objective.experiments, best.x, objective.tolerance, best.grids)
    warnings += disagreements(objective, best, workers)
    result = replace(result, warnings=(*warnings, *result.warnings))
    result = with_needless(with_intervals(result, profiles), needless)
    return with_counts(result, groups, found.evidence)
