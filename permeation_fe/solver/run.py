"""A run in progress: it takes the system through the stages, and keeps a record of each."""

import math

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.physics.scaling import Conditions
from permeation_fe.physics.storage import storage_for
from permeation_fe.solver import control, state
from permeation_fe.solver.exact import Identity
from permeation_fe.solver.faces import impose
from permeation_fe.solver.parallel import from_all, highest, total, totals
from permeation_fe.solver.problem import Problem
from permeation_fe.solver.record import Extremes, StageRecord, Start
from permeation_fe.solver.steady import Steady, SteadyStates
from permeation_fe.solver.system import (
    DEFICIT,
    DISTANCE,
    ENDED,
    ENTRY_FLOW,
    EXIT_FLOW,
    FACE_NODE,
    FAILED,
    LATTICE,
    ORDER,
    RUNNING,
    SETTLED,
    SURPLUS,
    TIME,
    empty_system,
)

_BATCH = 500  # steps between looks at the outside world, at the most


class Run:
    """For each stage call `begin`, then `advance` until the stage is over, then `end`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.model, self.engine = model, engine = problem.model, problem.engine
        assembly = engine.assembly
        faces = np.zeros(len(assembly.face_nodes), FACE_NODE)
        faces["node"], faces["on_exit"] = assembly.face_nodes, assembly.on_exit
        storage = storage_for(model, assembly.volumes)
        self.system = system = empty_system(storage, faces, assembly.stiffness_diagonal)
        self._steady = SteadyStates(model, engine, system)
        system.goal.level[:] = self._steady.level
        system.clock.tolerance = problem.step_tolerance
        system.clock.lattice_capacity = total(engine.comm, float(storage.lattice.sum()))

        self._identity = Identity(problem, self._steady)
        errors = (0.0, 0.0) if problem.fitted_mesh else self._identity.mesh_error(storage)
        self.mesh_error, self.error_away_from_exit = errors
        self.initial_inventory = np.zeros(1 + len(storage.traps))
        if model.precharged:
            self.initial_inventory = total(
                engine.comm, state.precharge(system, model, assembly.volumes)
            )
        self.records: list[StageRecord] = []
        self.start: Start | None = None
        self._elapsed = 0.0

    def begin(self, replay: Floats | None = None) -> None:
        """Start the next stage. `replay` has the time and the order of every step to take."""
        number, system, clock = len(self.records), self.system, self.system.clock
        conditions = self.model.conditions[number]
        clock.duration = self.model.durations[number]
        steady = self._steady.of(conditions)
        jumps = self._open(number, steady)
        gap = self._identity.gap(system)
        self.engine.hold(conditions)  # the gap may have needed a solve of its own
        exact = None
        if gap is not None and steady is not None and not jumps:
            exact = self._identity.lag(gap, steady.flow - float(system.log[0, EXIT_FLOW]))
        steady_flow = float(clock.steady_flow) if clock.can_settle else None
        self.start = Start(steady_flow, exact, jumps, self._exit_cell_time(number))

        rise_times = [law.rise_time for law in conditions if law.rise_time]
        shortest = min(clock.quick_time, clock.duration, *rise_times)
        clock.step = control.first_step(self.problem.step_tolerance, shortest)
        if self.start.exit_cell_time and not jumps:
            clock.step = min(clock.step, self.start.exit_cell_time)
        repeats = (
            number and self.records[-1].settled and conditions == self.model.conditions[number - 1]
        )
        idle = control.starts_steady(clock, system.log) or repeats
        clock.status, clock.replay = SETTLED if idle else RUNNING, replay is not None
        if replay is not None:
            self.make_room(len(replay))
            self.system.log[: len(replay), [TIME, ORDER]] = replay
            clock.duration = replay[-1, 0]
            clock.status = RUNNING if len(replay) > 1 else SETTLED

    def _open(self, number: int, steady: Steady | None) -> bool:
        """Set the stage's goal and scales, and write row 0. Gives whether the exit jumps."""
        system, model, engine = self.system, self.model, self.engine
        conditions, clock, u = model.conditions[number], system.clock, state.accepted_u(system)
        # The next stage may have far smaller changes to resolve than this one.
        following = model.following[number]
        after = self._steady.of(following) if steady and following else None
        goal = steady or self._piled_up(conditions, u)
        clock.steady_flow = goal.flow
        clock.sealed = sealed = steady is None and not conditions.feeds
        clock.can_settle = sealed or steady is not None
        clock.goal_moves = sealed or (model.traps.kinetic > 0 and not conditions.feeds)

        impose(system.faces, conditions, engine.assembly.areas, model.solubility)
        highest_u = max(goal.highest, highest(engine.comm, u))
        lattice = self.records[-1].log[-1, LATTICE] if number else self.initial_inventory[0]
        sums = state.open_stage(system, goal.u, (after or goal).u, highest_u, lattice)
        capacity, change, content, weighted, at_entry, at_exit, jump, terms = totals(
            engine.comm, sums
        )
        capacity = capacity or clock.lattice_capacity / 6  # a mesh may have no inner node
        clock.quick_time = quick_time = capacity / self._steady.conductance
        clock.quick_moment = change * min(1.0, model.durations[number] / quick_time)
        clock.next_flow_change = (after and abs(after.flow - goal.flow)) or math.inf
        clock.next_content_change = (after and content) or math.inf
        clock.next_weighted_change = (after and weighted) or math.inf
        clock.exit_rounding = 1e-14 * terms + 1e-300

        engine.measure_start(system)
        first = system.log[0]
        first[TIME], first[ORDER], first[SURPLUS], first[DEFICIT] = 0.0, 0, at_entry, at_exit
        return jump > 0

    def _exit_cell_time(self, number: int) -> float:
        """The exit nodes' capacity over their conductance, if this stage changes the exit."""
        model, system = self.model, self.system
        exit = model.conditions[number].exit
        if (
            exit == model.conditions[number - 1].exit
            if number
            else not (exit.feeds or model.precharged)
        ):
            return 0.0
        nodes = system.faces["node"][system.faces["on_exit"]]
        u = state.accepted_u(system)[nodes] + system.goal.u[nodes]
        content = state.accepted_content(system)[nodes] + system.goal.content[nodes]
        own = float(content.sum()), float(u @ system.newton.stiffness_diagonal[nodes])
        held, flow = totals(self.engine.comm, own)
        return held / flow if flow else 0.0

    def _piled_up(self, conditions: Conditions, u: Floats) -> Steady:
        """A goal for scale only: what a flux would add to a specimen that could drain."""
        flow = max(conditions.entry.value + conditions.exit.value) * self.problem.exit_area
        u = u + flow / self._steady.conductance
        return Steady(u, highest(self.engine.comm, u), 0.0)

    def make_room(self, rows: int) -> None:
        """Let the log hold at least so many rows."""
        log = self.system.log
        if len(log) < rows:
            self.system = self.system._replace(
                log=np.concatenate((log, np.empty((rows, log.shape[1]))))
            )

    def advance(self, attempts: int = _BATCH) -> bool:
        """Take some steps. Gives whether the stage is still running."""
        clock = self.system.clock
        if clock.status == RUNNING:
            self.make_room(clock.row + 64)
            self.engine.advance(
                self.system, min(attempts, len(self.system.log) - int(clock.row) - 2)
            )
        return bool(clock.status == RUNNING)

    @property
    def failed(self) -> bool:
        return bool(self.system.clock.status == FAILED)

    @property
    def last_row(self) -> Floats:
        row: Floats = self.system.log[self.system.clock.row]
        return row

    @property
    def time(self) -> float:
        """Since the start of the run, in the results' units."""
        own = float(self.last_row[TIME]) if self.start else 0.0
        return (self._elapsed + own) * self.model.scales.time

    def fraction(self) -> float:
        """Roughly how much of the stage's work is done."""
        clock, row = self.system.clock, self.last_row
        done = row[TIME] / clock.duration
        if clock.can_settle and clock.content_range > 0:
            left = max(row[DISTANCE] / clock.content_range, 1e-300)
            done = max(
                done, 0.7 * (1 - left) + 0.3 * math.log(left) / math.log(0.01 * clock.tolerance)
            )
        return min(float(done), 1.0)

    def end(self) -> None:
        """Record the stage as far as it has come."""
        assert self.start is not None
        system, clock = self.system, self.system.clock
        duration, log = self.model.durations[len(self.records)], system.log[: clock.row + 1].copy()
        reached = log[-1, TIME]
        settled = bool(clock.status == SETTLED or (clock.status == ENDED and reached < duration))
        if duration == math.inf:
            duration = reached or clock.quick_time
        if settled and reached < duration:
            log = np.concatenate((log, log[-1:]))
            log[-1, TIME], log[-1, ORDER] = duration, 0
            log[-1, ENTRY_FLOW] = log[-1, EXIT_FLOW] = clock.steady_flow
        values = state.nodal_values(system)
        samples, gradient_flow = self.problem.sample(values), self.engine.gradient_flow(values[0])
        self.add(
            StageRecord(self.start, log, settled, int(clock.iterations), gradient_flow, samples)
        )

    def add(self, record: StageRecord) -> None:
        """Take a stage as done."""
        self.records.append(record)
        self._identity.pass_stage(record.settled)
        self._elapsed += float(record.log[-1, TIME])
        self.start = None

    def extremes(self) -> Extremes:
        """Those of the run so far."""
        history, model = self.system.history, self.model
        least, most = history.u_extremes
        own = [math.inf, 0.0, 0.0, *history.occupancy_extremes.tolist()]
        for volumes, S, sites in zip(
            self.engine.assembly.volumes,
            model.solubility.tolist(),
            model.lattice_sites.tolist(),
            strict=True,
        ):
            inside = volumes > 0 if len(model.materials) > 1 else True
            low, high = (
                least.min(initial=math.inf, where=inside),
                most.max(initial=0.0, where=inside),
            )
            own[:3] = min(own[0], S * low), max(own[1], S * high), max(own[2], S * high / sites)
        columns = zip(*from_all(self.engine.comm, own), strict=True)
        return Extremes(
            *(
                float(pick(column))
                for pick, column in zip((min, max, max, min, max), columns, strict=True)
            )
        )
