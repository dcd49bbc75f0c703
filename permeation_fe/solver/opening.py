"""Opening a stage: the state that it tends to, the scales of its errors, and its first step."""

import math
from typing import NamedTuple

from permeation_fe.arrays import Floats
from permeation_fe.physics.faces import EXIT, Conditions
from permeation_fe.physics.scaling import Model
from permeation_fe.solver.parallel import highest, total, totals
from permeation_fe.solver.problem import Problem
from permeation_fe.solver.steady import Steady, SteadyStates
from permeation_fe.solver.stepping.control import first_step
from permeation_fe.solver.stepping.faces import impose
from permeation_fe.solver.stepping.history import accepted
from permeation_fe.solver.stepping.restart import Survey, open_stage
from permeation_fe.solver.stepping.steadiness import starts_steady
from permeation_fe.solver.stepping.system import RUNNING, STEADY, System

_FLOW_ROUNDING = 1e-14  # of the terms that a held face's flow is the difference of


class StageStart(NamedTuple):
    """What is known of a stage before its first step."""

    steady_outflows: tuple[float, ...] | None  # through each face, if it has a steady state
    jumps: bool  # whether a held exit changes at once, so that its flow starts infinite
    exit_cell_time: float  # that the cells at the exit take to respond, if the stage disturbs them
    exact_lag: float | None = None

    @property
    def steady_flow(self) -> float | None:
        """The steady flow through the exit."""
        return self.steady_outflows[EXIT] if self.steady_outflows else None


def open_next_stage(
    problem: Problem, system: System, states: SteadyStates, number: int, lattice_content: float
) -> StageStart:
    """Set the system up for the stage with this number from 0, and write row 0 of its log."""
    model, comm, stage = problem.model, problem.engine.comm, problem.model.stages[number]
    conditions, following = stage.conditions, model.following[number]
    scales, test, u = system.scales, system.steady_test, accepted(system, system.history.u)

    test.sealed = not (conditions.drains or conditions.feeds)
    test.applies = stage.temperature is None and (conditions.drains or test.sealed)
    test.moves = test.applies and (
        test.sealed or (model.traps.kinetic > 0 and not conditions.feeds)
    )
    if test.sealed:
        test.lattice_capacity = total(comm, float(system.sites.lattice.sum()))
    steady = states.of(conditions) if conditions.drains else _filled(problem, states, conditions, u)
    # The next stage may have far smaller changes to resolve than this one.
    after = states.of(following) if conditions.drains and following and following.drains else steady

    impose(system.faces, conditions, stage.watched)
    if test.applies:
        system.faces.laws["steady_outflow"] = steady.outflows
    highest_u = max(steady.highest, highest(comm, u))
    survey = Survey(
        *totals(comm, open_stage(system, steady.u, after.u, highest_u, lattice_content))
    )
    problem.engine.measure_start(system)

    final, final_after = (sum(each.outflows[f] for f in stage.watched) for each in (steady, after))
    scales.final_signal = final if test.applies else 0.0
    scales.signal_rounding = _FLOW_ROUNDING * survey.held_flow + 1e-300
    # With no node between the faces, a sixth of the lattice responds, as it does in any plate.
    capacity = survey.capacity or total(comm, float(system.sites.lattice.sum())) / 6
    scales.response_time = response_time = capacity / states.conductance
    scales.response_moment = survey.response * min(1.0, stage.duration / response_time)
    test.next_signal_change = abs(final_after - final) or math.inf
    test.next_content_change = (
        survey.next_change if after is not steady and survey.next_change else math.inf
    )

    jumps, disturbed = survey.jump > 0, _disturbs_exit(model, number) and survey.face_flow > 0
    cell_time = survey.face_content / survey.face_flow if disturbed and not jumps else 0.0
    rise_times = [law.rise_time for law in conditions if law.rise_time]
    size = first_step(scales.tolerance, min(response_time, stage.duration, *rise_times), jumps)
    system.step.size, system.step.duration = min(size, cell_time or size), stage.duration
    system.step.status = STEADY if starts_steady(system) else RUNNING
    return StageStart(steady.outflows if test.applies else None, jumps, cell_time)


def _filled(problem: Problem, states: SteadyStates, conditions: Conditions, u: Floats) -> Steady:
    """For scale only, where no face drains: what the flux would add to a specimen that could."""
    flux = max(max(law.value) for law in conditions)
    u = u + flux * problem.exit_area / states.conductance
    return Steady(u, highest(problem.engine.comm, u), (0.0,) * len(conditions))


def _disturbs_exit(model: Model, number: int) -> bool:
    """Whether a stage starts a thin layer at the exit."""
    exit = model.stages[number].conditions[EXIT]
    if number == 0:
        return exit.feeds or model.precharged
    return exit != model.stages[number - 1].conditions[EXIT]
