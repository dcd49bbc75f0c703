"""Whether the records of one fit agree on their material, and if not, which does not."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import chdtri

from permeation_fe.arrays import Floats
from permeation_fe.fitting.experiments import Recording
from permeation_fe.fitting.least_squares import FAILURES, Objective, Point
from permeation_fe.fitting.weighting import polish, weighted
from permeation_fe.results.wording import listed
from permeation_fe.simulation.workers import Workers

_BY_CHANCE = 1e-3  # how often records that agree are said not to


def disagreements(objective: Objective, best: Point, workers: Workers) -> Iterator[str]:
    """A warning if the records fit far better alone than together.

    Together, each passes off its share of the quarrel as noise. So the noises are found alone.
    """
    records = [each for each in objective.experiments if isinstance(each, Recording)]
    if len(records) < 2 or not any(
        r.noise.misfit or r.noise.trend or r.noise.correlated for r in records
    ):
        return
    fits = [fit for fit in workers.map(partial(_alone, best.x), records) if fit]
    if len(fits) < len(records) or _quarrel(objective, best.x, fits) < 1:
        return
    shares = {
        record.model.name: f"{_rms_share(alone, point.x, objective):.1%} of its range alone, and "
        f"to {_rms_share(record, best.x, objective):.1%} with the rest"
        for record, (alone, point) in zip(records, fits, strict=True)
    }
    names = list(shares)
    if len(fits) > 2:
        rests = [fits[:i] + fits[i + 1 :] for i in range(len(fits))]
        quarrels = np.array([*workers.map(partial(_quarrel, objective, best.x), rests)])
        if (quarrels < 1).any() and (np.sort(quarrels)[1] >= 1):
            name = names[quarrels.argmin()]
            yield (
                f"The record of {name} disagrees with the rest, which agree among themselves: it "
                f"fits to {shares[name]}. Check its case, or fit the others without it."
            )
            return
    each = "; ".join(f"{name} fits to {share}" for name, share in shares.items())
    yield (
        f"The records of {listed(names)} disagree: no one material "
        f"describes them. The record of {each}. The values are a compromise. Check each "
        "case, and whether the specimens were alike and were charged alike."
    )


def _alone(x: Floats, record: Recording) -> tuple[Recording, Point] | None:
    """A record with its own noise, and its own best fit."""
    try:
        objective, best = weighted([record], x)
    except FAILURES:
        return None
    (alone,) = objective.experiments
    assert isinstance(alone, Recording)
    return alone, best.point


def _quarrel(objective: Objective, x: Floats, fits: Sequence[tuple[Recording, Point]]) -> float:
    """What sharing their unknowns costs some records, over the most that it would by chance."""
    together = polish(replace(objective, experiments=[record for record, _ in fits]), x)
    columns = [i for record, _ in fits for i in record.model.columns.values()]
    shared = len(columns) - len(set(columns))
    if together is None or not shared:
        return 0.0
    rise = together.point.cost - sum(point.cost for _, point in fits)
    return float(rise / chdtri(shared, _BY_CHANCE))


def _rms_share(record: Recording, x: Floats, objective: Objective) -> float:
    errors = record.noise.detrended(record.errors(x, record.solve(x, objective.tolerance, None)))
    return math.sqrt(np.average(errors**2, weights=record.samples.count)) / record.samples.amplitude
