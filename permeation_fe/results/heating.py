"""What a user should know of a run that is heated."""

from collections.abc import Iterator

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case.names import materials_by_key
from permeation_fe.case.varying import Arrhenius
from permeation_fe.results.peaks import PROMINENCE, end_of_heating, is_jagged, spectrum_of
from permeation_fe.solver.run import Run, StageRecord
from permeation_fe.solver.stepping.log import INVENTORY, trap_column

_STILL_FULL = 0.5  # of what a trap held: its own peak lies at about 0.4


def heating_warnings(run: Run) -> Iterator[str]:
    """About laws that ignore the temperature, and peaks that are rough or lost."""
    if not run.model.is_heated:
        return
    for key, material in materials_by_key(run.problem.case).items():
        if not isinstance(material.diffusivity, Arrhenius):
            yield (
                f"{key}.diffusivity is one number, so it stays the same as the temperature "
                "changes. If it should not, give its prefactor and energy."
            )
    for index, stage in enumerate(run.model.stages):
        if stage.schedule is not None and stage.is_spectrum:
            if is_jagged(stage.schedule):
                yield (
                    f"Stage {index + 1}: its temperature is noisy or coarsely rounded, and so is "
                    "its desorption rate. Its peaks are of a smoothed rate, and good to about 1 %."
                )
            if not stage.feeds and end_of_heating(stage.schedule) >= run.records[index].duration:
                yield from _lost_peak(run, index, stage.schedule.temperature)


def _lost_peak(run: Run, index: int, temperatures: Floats) -> Iterator[str]:
    """About a peak at or beyond the end of a stage that heats all the way."""
    first, last = run.records[index].log[[0, -1], INVENTORY]
    if temperatures[-1] <= temperatures[0] or last <= run.problem.method.tolerance * first:
        return
    end = f"{temperatures[-1] * (run.model.scales.temperature or 1.0):.5g} K"
    stages, flows = run.model.stages, _flows(run, index)
    if index == len(stages) - 1:
        sign = _full_trap(run, run.records[index])
        if not sign and _ends_high(flows):
            sign = "the desorption rate has not yet fallen from it"
        if sign:
            yield f"The ramp ends at {end}, before its last peak is over: {sign}. Prolong it."
    elif stages[index + 1].is_spectrum and _ends_high(flows):
        later = _flows(run, index + 1)
        fallen = np.argmax(later < later[0] - PROMINENCE * later.max())
        if fallen and later[:fallen].max() < later[0] + PROMINENCE * later.max():
            yield (
                f"A peak lies where stage {index + 1} ends, at {end}, so neither stage counts it. "
                "Give both as one history."
            )


def _flows(run: Run, index: int) -> Floats:
    return spectrum_of(run.problem, run.model.stages[index], run.records[index])[1]


def _ends_high(flows: Floats) -> bool:
    """Whether the flow has risen to a top that would be a peak, if it then fell far enough."""
    if not len(rises := np.flatnonzero(np.diff(flows) > 0)):
        return False
    flows = flows[rises[0] :]  # without the first burst
    step = PROMINENCE * flows.max()
    higher = np.flatnonzero(flows > flows[-1] + step)
    return bool(step > 0 and flows[-1] > flows[higher[-1] if len(higher) else 0 :].min() + step / 2)


def _full_trap(run: Run, record: StageRecord) -> str | None:
    """Names a trap whose peak is still to come."""
    model, first, last = run.model, record.log[0], record.log[-1]
    columns = trap_column(len(model.faces), 0) + np.arange(len(model.traps.label))
    for number, label in enumerate(model.traps.labels):
        own = columns[(model.traps.label == number) & ~model.traps.permanent]
        before, after = (row[own].sum() for row in (first, last))
        if after > max(_STILL_FULL * before, PROMINENCE * first[INVENTORY]):
            return f"{label} still holds {100 * after / first[INVENTORY]:.2g} % of the hydrogen"
    return None
