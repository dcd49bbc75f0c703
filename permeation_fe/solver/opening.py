"""Opening a stage: the state that it tends to, the scales of its errors, and its first step."""

import math
from typing import NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.physics.faces import EXIT, Conditions, pressure_at
from permeation_fe.physics.model import Model
from permeation_fe.physics.protocol import Moment, ScaledStage
from permeation_fe.solver.parallel import from_all, highest, total, totals
from permeation_fe.solver.precharge import share_out
from permeation_fe.solver.problem import Problem
from permeation_fe.solver.steady import Steady, SteadyStates
from permeation_fe.solver.stepping import restart
from permeation_fe.solver.stepping.control import FLOOR_SHARE, first_step
from permeation_fe.solver.stepping.faces import impose
from permeation_fe.solver.stepping.history import accepted, nodal_values
from permeation_fe.solver.stepping.log import pressure_column
from permeation_fe.solver.stepping.schedule import follow
from permeation_fe.solver.stepping.system import System

_HALF_FULL = 0.5  # traps this full next to the exit empty in a layer that the mesh does not see
_FLOW_ROUNDING = 1e-14  # of the terms that a held face's flow is the difference of


class StageStart(NamedTuple):
    """What is known of a stage before its first step."""

    steady_outflows: tuple[float, ...] | None  # through each face, if it has a steady state
    jumps: bool  # whether the exit's flow changes at once, to one that the mesh cannot tell
    exit_cell_time: float  # that the cells at the exit take to respond, if the stage disturbs them
    exact_lag: float | None = None
    signal_scale: float = 0.0  # what the signal was expected to reach, without a steady state
    supply: float = 0.0  # from a source
    exit_occupancy: float = 0.0  # of the traps next to the exit, before a step in temperature

    @property
    def steady_flow(self) -> float | None:
        """The steady flow through the exit."""
        return self.steady_outflows[EXIT] if self.steady_outflows else None


class _Aim(NamedTuple):
    """A steady state that a stage heads for, and the scales that follow from it."""

    steady: Steady
    signal: float
    distance: float  # of the content from it
    highest_u: float


def open_next_stage(
    problem: Problem, system: System, states: SteadyStates, number: int, last_row: Floats | None
) -> StageStart:
    """Set the system up for the stage with this number from 0, and write row 0 of its log."""
    model, stage, scales = problem.model, problem.model.stages[number], system.scales
    before = problem.engine.properties.temperature
    is_step = number > 0 and stage.schedule is None and not math.isclose(stage.temperature, before)
    occupancy = _least_occupancy(problem, system) if is_step and stage.conditions[EXIT].held else 0
    u = accepted(system, system.history.u)
    impose(system.faces, stage.conditions.with_volumes(), u, stage.watched)
    bring_to(problem, system, stage, 0.0)
    warmed = problem.engine.properties.temperature != before
    system.newton.supply[:] = problem.supply(stage.source)
    if stage.conditions.closed:
        _open_volumes(problem, system, stage.conditions, last_row)
    elif warmed:
        share_out(system)

    aim, signal_scale = _set_scales(problem, system, states, number)
    if stage.schedule is not None:
        bring_to(problem, system, stage, 0.0)
    switch = restart.Switch(*totals(problem.engine.comm, restart.switch_on(system)))
    scales.signal_rounding = _FLOW_ROUNDING * switch.held_flow + 1e-300
    problem.engine.measure_start(system)

    # Traps that let go at once steepen the concentration at the exit, in a layer of no thickness.
    releases = warmed and model.traps.capacity.size > model.traps.kinetic and switch.held_flow > 0
    jumps = switch.jump > 0 or (releases and switch.face_flow > 0 and last_row is not None)
    jumps |= occupancy > _HALF_FULL
    disturbed = _disturbs_exit(model, number) and switch.face_flow > 0
    cell_time = switch.face_content / switch.face_flow if disturbed and not jumps else 0.0
    rise_times = [law.rise_time for law in stage.conditions if law.rise_time]
    corner = stage.schedule.times[1] if stage.schedule else math.inf
    shortest = min(scales.response_time, stage.duration, corner, *rise_times)
    size = first_step(scales.tolerance, shortest, jumps)
    system.step.size = min(size, cell_time or size, _probe_time(problem, system))
    system.step.duration = stage.duration
    steady = aim.steady.outflows if system.steady_test.applies else None
    supply = total(problem.engine.comm, float(system.newton.supply.sum())) if stage.source else 0.0
    return StageStart(steady, jumps, cell_time, None, signal_scale, supply, occupancy)


def bring_to(problem: Problem, system: System, stage: ScaledStage, time: float) -> None:
    """Bring the faces' laws and all properties to a time in a stage that has been imposed."""
    scheduled = stage.schedule and follow(system, stage.schedule, float(time))
    problem.engine.heat(system, scheduled or stage.temperature)


def _least_occupancy(problem: Problem, system: System) -> float:
    """That of the fullest trap in equilibrium, at the emptiest node that is not empty."""
    values = nodal_values(system)
    first = problem.model.traps.kinetic
    present = system.sites.capacity[first:] > 0
    fullest = (values[1 + first :] * present).max(axis=0, initial=0.0)
    least = float(fullest.min(initial=math.inf, where=values[0] > 0))
    least = min(from_all(problem.engine.comm, least))
    return least if least < math.inf else 0.0


def _probe_time(problem: Problem, system: System) -> float:
    """That in which the quickest probe's node responds, which may be long before the exit."""
    if not system.scales.probes:
        return math.inf
    nodes = system.probes["node"]
    rates = system.newton.stiffness_diagonal[nodes] / system.sites.lattice[nodes]
    return 1 / highest(problem.engine.comm, np.append(rates, 0.0))


def _open_volumes(
    problem: Problem, system: System, conditions: Conditions, last_row: Floats | None
) -> None:
    """Fill the closed volumes, and let each come to equilibrium with the node on its face."""
    laws, patches = system.faces
    gas, storage = np.zeros((2, len(system.depth)))
    for face, law in enumerate(conditions):
        if law.storage:
            pressure = law.value[0] ** 2
            if law.carries_on and last_row is not None:
                pressure = law.carries_on * last_row[pressure_column(face)] / problem.areas[face]
            capacity = laws["storage"][face] * problem.areas[face]
            laws["gas"][face] = capacity * pressure
            nodes = patches["node"][patches["face"] == face]
            gas[nodes] = capacity * pressure
            storage[nodes] = capacity * pressure_at(
                law._replace(sieverts=laws["sieverts"][face]), 1.0
            )
    share_out(system, gas, storage)


def _set_scales(
    problem: Problem, system: System, states: SteadyStates, number: int
) -> tuple[_Aim, float]:
    """Gives the state that the stage tends to, and what its signal may reach if that is not it."""
    stage, following = problem.model.stages[number], problem.model.following[number]
    scales, test, schedule = system.scales, system.steady_test, stage.schedule
    test.applies, test.earliest = schedule is None and not stage.conditions.closed, 0.0
    signal_scale, strongest = 0.0, Moment(stage.conditions, stage.temperature)
    aim = _aim_at(problem, system, states, stage, strongest, following)
    if schedule is not None or stage.conditions.closed:
        length = min(stage.duration, schedule.times[-1] if schedule else math.inf)
        signal_scale = (stage.permeates and abs(aim.signal)) or aim.distance / length
        if not stage.permeates:  # a sixth of an even content is in the first moment
            scales.response_moment = max(scales.response_moment, FLOOR_SHARE * aim.distance / 6)
    scales.signal_floor = FLOOR_SHARE * signal_scale
    level = max(aim.highest_u, signal_scale / states.conductance)
    scales.probe_floor = FLOOR_SHARE * level * min(states.solubility)
    scales.pressure_floor = FLOOR_SHARE * pressure_at(stage.conditions[EXIT], aim.highest_u)

    if schedule and stage.final and stage.duration == math.inf:  # it waits, once the schedule ends
        response, test.applies, test.earliest = scales.response_moment, True, schedule.times[-1]
        aim = _aim_at(problem, system, states, stage, stage.final, None)
        scales.response_moment = max(scales.response_moment, response)
    scales.final_signal = aim.signal if test.applies else 0.0
    if test.applies:
        system.faces.laws["steady_outflow"] = aim.steady.outflows
    return aim, signal_scale


def _aim_at(
    problem: Problem,
    system: System,
    states: SteadyStates,
    stage: ScaledStage,
    moment: Moment,
    following: Conditions | None,
) -> _Aim:
    """Let the steady test and the scales go by the steady state of a moment."""
    model, comm, conditions = problem.model, problem.engine.comm, moment.conditions
    scales, test, u = system.scales, system.steady_test, accepted(system, system.history.u)
    states.warm_to(system, moment.temperature)
    test.sealed = not (conditions.drains or conditions.feeds or stage.source)
    test.applies &= conditions.drains or test.sealed
    unfed = not (conditions.feeds or stage.source)
    test.moves = test.applies and (test.sealed or (model.traps.kinetic > 0 and unfed))
    if test.sealed:
        test.lattice_capacity = total(comm, float(system.sites.lattice.sum()))
    if conditions.drains:
        steady = states.of(conditions, system.newton.supply if stage.source else None)
    else:
        steady = _filled(problem, states, conditions, stage, u)
    # The next stage may have far smaller changes to resolve than this one.
    after = states.of(following) if conditions.drains and following and following.drains else steady

    highest_u = max(steady.highest, highest(comm, u))
    lattice = total(comm, float(system.sites.lattice @ u)) if test.sealed else 0.0
    sums = restart.survey(system, steady.u, after.u, highest_u, lattice)
    survey = restart.Survey(*totals(comm, sums))
    # With no node between the faces, a sixth of the lattice responds, as it does in any plate.
    capacity = survey.capacity or total(comm, float(system.sites.lattice.sum())) / 6
    scales.response_time = response_time = capacity / states.conductance
    scales.response_moment = survey.response * min(1.0, stage.duration / response_time)
    signal, signal_after = (
        sum(each.outflows[f] for f in stage.watched) for each in (steady, after)
    )
    test.next_signal_change = abs(signal_after - signal) or math.inf
    test.next_content_change = (
        survey.next_change if after is not steady and survey.next_change else math.inf
    )
    return _Aim(steady, signal, survey.distance, highest_u)


def _filled(
    problem: Problem, states: SteadyStates, conditions: Conditions, stage: ScaledStage, u: Floats
) -> Steady:
    """For scale only, where no face drains: what the flux would add to a specimen that could."""
    flux = max(max(law.value) for law in conditions) + (stage.source.flux if stage.source else 0.0)
    u = u + flux * problem.exit_area / states.conductance
    return Steady(u, highest(problem.engine.comm, u), (0.0,) * len(conditions))


def _disturbs_exit(model: Model, number: int) -> bool:
    """Whether a stage starts a thin layer at the exit."""
    exit = model.stages[number].conditions[EXIT]
    if number == 0:
        return exit.feeds or model.precharged
    return exit != model.stages[number - 1].conditions[EXIT]._replace(sieverts=exit.sieverts)
