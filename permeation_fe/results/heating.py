"""What a user should know of a run that is heated."""

from collections.abc import Iterator

import numpy as np

from permeation_fe.case.names import materials_by_key
from permeation_fe.case.varying import Arrhenius
from permeation_fe.results.peaks import PROMINENCE, end_of_heating, net_outflow
from permeation_fe.solver.run import Run, StageRecord
from permeation_fe.solver.stepping.log import INVENTORY, TIME, trap_column

_STILL_FULL = 0.5  # of what a trap held: its own peak lies at about 0.4


def heating_warnings(run: Run) -> Iterator[str]:
    """About laws that ignore the temperature, and a last ramp that stops too soon."""
    if not run.model.is_heated:
        return
    for key, material in materials_by_key(run.problem.case).items():
        if not isinstance(material.diffusivity, Arrhenius):
            yield (
                f"{key}.diffusivity is one number, so it stays the same as the temperature "
                "changes. If it should not, give its prefactor and energy."
            )
    stage, record = run.model.stages[-1], run.records[-1]
    if stage.schedule is None or not stage.is_spectrum or stage.feeds:
        return
    temperatures = stage.schedule.temperature
    rises_to_its_end = end_of_heating(stage.schedule) >= record.duration
    if (
        rises_to_its_end
        and temperatures[-1] > temperatures[0]
        and (sign := _unfinished(run, record))
    ):
        end = temperatures[-1] * (run.model.scales.temperature or 1.0)
        yield f"The ramp ends at {end:.5g} K, before its last peak: {sign}. Heat further to see it."


def _unfinished(run: Run, record: StageRecord) -> str | None:
    """The sign that another peak is to come."""
    model, first, last = run.model, record.log[0], record.log[-1]
    if not last[INVENTORY] > PROMINENCE * first[INVENTORY]:
        return None
    columns = trap_column(len(model.faces), 0) + np.arange(len(model.traps.label))
    for number, label in enumerate(model.traps.labels):
        before, after = (row[columns[model.traps.label == number]].sum() for row in (first, last))
        if after > max(_STILL_FULL * before, PROMINENCE * first[INVENTORY]):
            return f"{label} still holds {100 * after / first[INVENTORY]:.2g} % of the hydrogen"
    times, flows = record.log[:, TIME], net_outflow(run.problem, record.log)
    # A hundredth of the ramp back, since the last step may be short enough to see only noise.
    rising = flows[-1] > np.interp(0.99 * times[-1], times, flows)
    return "the desorption rate is still rising" if rising else None
