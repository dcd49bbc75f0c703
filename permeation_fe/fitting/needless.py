"""Leaving out a named trap that the records do not need.

Beside another trap it could take over any share of that one's work. No value of either would be
fixed, and it would take minutes to walk along all those valleys.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case import CaseFile
from permeation_fe.fitting import search
from permeation_fe.fitting.counting import AMOUNTS, Found, chosen
from permeation_fe.fitting.experiments import Recording
from permeation_fe.fitting.profiles import with_traps_exchanged
from permeation_fe.fitting.trap_groups import depth_key, traps_among
from permeation_fe.fitting.unknowns import Axis, models_of
from permeation_fe.simulation.workers import Workers

_PLAINLY_NEEDED = 1.1  # the growth of the cost without a trap that no kind of noise explains


def without_needless(found: Found, workers: Workers) -> tuple[Found, list[Axis]]:
    """The fit with only the traps that lower its score, and the unknowns of the others."""
    left_out: list[Axis] = []
    if not all(isinstance(experiment, Recording) for experiment in found.experiments):
        return found, left_out  # lags show no noise to judge by
    while True:
        axes = found.experiments[0].model.axes
        for trap in _candidates(axes, found.starts[0]):
            if poorer := _as_good_without(found, [axes[i] for i in trap.values()], workers):
                found, left_out = poorer, [*left_out, *(axes[i] for i in trap.values())]
                break
        else:
            return found, left_out


def absent_value(axis: Axis) -> float:
    """That of an unknown of a trap which is left out."""
    return 0.0 if axis.name in AMOUNTS else axis.unknown.low


def pinned(file: CaseFile, values: Mapping[str, float]) -> CaseFile:
    """With values for those of the KEYs that are its unknowns."""
    return file.with_values({u.key: values[u.key] for u in file.unknowns if u.key in values})


def _candidates(axes: Sequence[Axis], x: Floats) -> Iterator[Mapping[str, int]]:
    """From the last to the first, each trap of unknown amount and depth that has a rival."""
    traps = traps_among(axes)
    for key, trap in reversed(traps.items()):
        material, depth = key.partition(".traps.")[0], depth_key(trap)
        rivals = [t for k, t in traps.items() if k != key and k.startswith(f"{material}.traps.")]
        if not (rivals and len(trap) > 1 and trap.keys() & AMOUNTS):
            continue
        # A trap that stays nearly empty looks just like a lower diffusivity. If its bounds say
        # that it is such a one, the intervals have to show that the two cannot be told apart.
        is_shallow = all(axes[trap[depth]].bounds[1] < x[t[depth]] for t in rivals if depth in t)
        if not (is_shallow and any(a.key.startswith(f"{material}.diffusivity") for a in axes)):
            yield trap


def _as_good_without(found: Found, trap: Sequence[Axis], workers: Workers) -> Found | None:
    """The fit without a trap's unknowns, if it has the lower score."""
    values = {axis.key: absent_value(axis) for axis in trap}
    models = models_of({e.model.name: pinned(e.model.file, values) for e in found.experiments})
    experiments = [replace(e, model=m) for e, m in zip(found.experiments, models, strict=True)]
    full, poorer = map(search.rough_objective, (found.experiments, experiments))
    keys, x = [axis.key for axis in full.axes], found.starts[0]
    kept = [keys.index(axis.key) for axis in poorer.axes]
    starts = [each[kept].clip(*poorer.bounds) for each in (x, *with_traps_exchanged(full.axes, x))]
    ends = [*filter(None, workers.map(partial(search.roughly_descend, poorer), starts))]
    best = full.at(x)
    if not best or min((end.cost for end in ends), default=np.inf) > _PLAINLY_NEEDED * best.cost:
        return None
    winner = chosen([Found({}, experiments, search.distinct(ends)), found], workers)
    return replace(winner, evidence=()) if winner.experiments is experiments else None
