"""What a finished fit has shown, taken up again from its cases and records."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case import CaseFile
from permeation_fe.errors import CaseError
from permeation_fe.fitting import real_shapes
from permeation_fe.fitting.experiments import Experiment
from permeation_fe.fitting.least_squares import Linearised
from permeation_fe.fitting.needless import pinned
from permeation_fe.fitting.preparing import Inputs
from permeation_fe.fitting.profiles import Profiles, profile
from permeation_fe.fitting.result import THRESHOLD, Fit
from permeation_fe.fitting.search import DISTINCT
from permeation_fe.fitting.trap_groups import expanded, groups_of
from permeation_fe.fitting.unknowns import Axis, Model, models_of, refusal
from permeation_fe.fitting.watching import Watcher
from permeation_fe.fitting.weighting import refine
from permeation_fe.simulation.workers import Workers

_MOST_TRUTHS = 7  # enough to cover a valley from end to end, in steps of a decade or so


@dataclass(frozen=True, eq=False)
class Knowledge:
    """The case `files` as given, with the `counts` of traps that were found, and their data.

    The `truths` are materials that all fit those data, with the most central first. `widths` has
    the length of the interval of each coordinate that a further test is to narrow.
    """

    files: Mapping[str, CaseFile]
    counts: Mapping[str, int]
    experiments: Sequence[Experiment]
    truths: Sequence[Linearised]
    widths: Mapping[int, float]

    @property
    def axes(self) -> Sequence[Axis]:
        return self.experiments[0].model.axes

    def model_of(self, file: CaseFile) -> Model:
        """That of a further case. Its own unknowns come after all the present ones."""
        files = {**self.files, "\0": file}  # a name that no case has
        return models_of({name: expanded(each, self.counts) for name, each in files.items()})[-1]


def knowledge_of(fit: Fit, workers: Workers, watcher: Watcher) -> Knowledge:
    """The fit's profiles are walked again, as it keeps only their heights."""
    if not fit.complete:
        raise CaseError("This fit was interrupted, so it does not say what is open. Fit again.")
    if missing := fit.records.keys() - fit._data.keys():
        raise CaseError(
            f"The fit's copy of the record of {min(missing)} is missing. Give the whole folder "
            "that `fit` wrote, or fit again."
        )
    files = {name: CaseFile.from_table(tomllib.loads(fit.inputs[name]), name) for name in fit.cases}
    needless = {key: each.value for key, each in fit.parameters.items() if not each.profile}
    files = {name: pinned(file, needless) for name, file in files.items()}
    for file in files.values():
        if file.dimensionless:
            raise refusal(file, "temperature", "a test is planned in units, so give the case's")
    inputs = Inputs(files, {name: fit._data.get(name) for name in files})
    counts = {group.key: group.low for group in groups_of(files)}
    counts |= (fit.counts and min(fit.counts, key=lambda each: each.score).counts) or {}
    models = models_of({name: expanded(file, counts) for name, file in files.items()})

    best = {key: parameter.value for key, parameter in fit.parameters.items()}
    starts = [
        np.array([axis.coordinate(values[axis.key]) for axis in models[0].axes])
        for values in (best, *(alternative.values for alternative in fit.alternatives))
    ]
    experiments = [inputs.within_stages(inputs.experiment(model), starts[0]) for model in models]
    experiments = [real_shapes.calibrated(each, starts[0], watcher) for each in experiments]
    profiles = profile(*refine(experiments, starts, workers), workers, watcher.report)
    return Knowledge(
        files, counts, profiles.objective.experiments, _truths(profiles), _widths(profiles)
    )


def _widths(profiles: Profiles) -> dict[int, float]:
    """Of the material's unknowns that the data leave open, or of them all if none is."""
    axes = profiles.objective.axes
    ends = {i: profiles.ends(i) for i, axis in enumerate(axes) if axis.unknown.of_material}
    if not ends:
        raise CaseError(
            "This fit has no unknown of the material, and a further test shares nothing else "
            "with it. Give a property as { fit = [low, high] }, and fit again."
        )
    loose = {i: pair for i, pair in ends.items() if not all(branch.closed for branch in pair)}
    return {i: up.end - down.end for i, (down, up) in (loose or ends).items()}


def _truths(profiles: Profiles) -> list[Linearised]:
    """Points within the intervals and the bounds, each as far as can be from those before it."""
    objective, truths = profiles.objective, [profiles.best]
    (low, high), points = objective.bounds, profiles.points_below(THRESHOLD)
    points = points[((low <= points) & (points <= high)).all(axis=1)]
    of_material = np.array([axis.unknown.of_material for axis in objective.axes])

    def distances(x: Floats) -> Floats:
        found: Floats = np.abs(points - x)[:, of_material].max(axis=1)
        return found

    apart = distances(profiles.best.point.x)
    while len(truths) < _MOST_TRUTHS and apart.max(initial=0) > DISTINCT:
        x = points[apart.argmax()]
        apart = np.minimum(apart, distances(x))
        if (point := objective.at(x)) and (truth := objective.linearise(point, objective.bounds)):
            truths.append(truth)
    # Along a flat valley the best fit lies anywhere, and often on a bound, so it is not typical.
    spread = np.array([truth.point.x[of_material] for truth in truths])
    central = np.abs(spread - spread[:, None]).max(axis=(1, 2)).argmin()
    return [truths.pop(central), *truths]
