"""The exact integral lag, against which a run checks itself, and which tells a mesh's error.

For any traps and any shape, a stage with linear, constant conditions obeys

    integral of (steady exit flow - exit flow) dt = integral of phi (C_end - C_start) dV

where phi is the steady u of the adjoint conditions. The right side needs no time step.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from permeation_fe.arrays import Floats
from permeation_fe.case.specimens import Round
from permeation_fe.physics.faces import EXIT, Conditions
from permeation_fe.physics.protocol import ScaledStage
from permeation_fe.physics.sites import Sites, equilibrium_content
from permeation_fe.solver.parallel import total
from permeation_fe.solver.problem import Problem
from permeation_fe.solver.steady import SteadyStates
from permeation_fe.solver.stepping.history import accepted
from permeation_fe.solver.stepping.log import EXIT_FLOW
from permeation_fe.solver.stepping.system import System


class Integrals(Protocol):
    """Integrals over steady states that resolve the isotherms, for a unit area of the exit."""

    def flux(self, conditions: Conditions) -> float:
        """The steady flux through the exit."""

    def moment(self, weight: Conditions, state: Conditions | None, filled: bool) -> float:
        """The integral of one steady u times another's content, or the initial content."""


class State(NamedTuple):
    """A state between stages, as far as it is `known` without time stepping.

    It is steady under `conditions`, or else is the initial one. Traps that never release are
    `filled` or empty, or None if they are somewhere between.
    """

    conditions: Conditions | None
    filled: bool | None
    known: bool = True


class ExactLag:
    """Follows a run from stage to stage, to know the state that each starts from."""

    def __init__(self, problem: Problem, steady: SteadyStates) -> None:
        self._problem, self._model, self._steady = problem, problem.model, steady
        self._integrals: Integrals
        self._on_cells = None
        # A rod or a sphere has no entry, and so no lag.
        uneven = self._model.trap_profiles or (self._model.stress and problem.slab)
        self._applies = not (uneven or isinstance(problem.case.specimen, Round))
        if problem.slab is not None and (problem.is_slab or not self._applies):
            self._integrals = problem.slab
        else:
            from permeation_fe.solver.quadrature import MeshIntegrals

            self._integrals = self._on_cells = MeshIntegrals(problem, steady)
        self._permanent = any(self._model.traps.permanent.tolist())
        filled = self._permanent and self._model.precharged
        even = self._model.initial.is_even
        self._state = State(None, filled if even or not filled else None, even)

    def pass_stage(self, stage: ScaledStage, settled: bool) -> None:
        """Go on to the next stage."""
        self._state = self._after(self._state, stage, settled)

    def of_stage(self, stage: ScaledStage, system: System) -> float | None:
        """That of the stage which has just been opened, if it has one."""
        conditions, waits = stage.conditions, stage.duration == math.inf
        if not (waits and all(law.linear and not law.rise_time for law in conditions)):
            return None
        start, end = self._state, self._after(self._state, stage, True)
        phi = conditions.adjoint(self._model.solubility)
        if not (end.known and phi.feeds and self._applies):
            return None
        if self._model.stress and not conditions[EXIT].held:  # phi's supply would vary with it
            return None
        if start.known:
            moved = self._exact(phi, end) - self._exact(phi, start)
        else:  # after a stage that was cut short, only the run knows the content
            moved = self._lumped(
                phi, system.steady.content - accepted(system, system.history.content)
            )
        change = self._flux_change(conditions, system)
        return float(moved / change) if change else None

    def _flux_change(self, conditions: Conditions, system: System) -> float:
        """The exact change of the exit flux where that is known, and else the mesh's."""
        start, flux = self._state.conditions, self._integrals.flux
        if start is None and not (self._model.precharged or conditions[EXIT].feeds):
            return flux(conditions)
        if self._state.known and start and start[EXIT] == conditions[EXIT]:
            return flux(conditions) - flux(start)
        change = self._steady.of(conditions).outflows[EXIT] - float(system.log[0, EXIT_FLOW])
        return change / self._problem.exit_area

    def lumping_error(self, sites: Sites) -> float:
        """The largest share by which lumping changes a lag, if every stage ran until steady."""
        errors = (
            (self._lumping_error(sites, phi, end) - self._lumping_error(sites, phi, start)) / moved
            for phi, start, end, moved in self._changes()
        )
        return max(map(abs, errors), default=0.0)

    def lumping_errors(self) -> Iterator[Floats]:
        """For each of those lags, the share by which lumping changes it in each cell of a mesh."""
        assert self._on_cells is not None
        for phi, start, end, moved in self._changes():
            before, after = (
                self._on_cells.lumping_errors(phi, state.conditions, bool(state.filled))
                for state in (start, end)
            )
            yield abs((after - before) / moved)

    def _changes(self) -> Iterator[tuple[Conditions, State, State, float]]:
        """The conditions of phi, the states before and after, and the exact moment's change."""
        states = [self._state]
        for stage in self._model.stages if self._applies else ():
            states.append(self._after(states[-1], stage, True))
        for start, end in dict.fromkeys(itertools.pairwise(states)):
            if start.known and end.known and end.conditions:
                phi = end.conditions.adjoint(self._model.solubility)
                if phi.feeds and (moved := self._exact(phi, end) - self._exact(phi, start)):
                    yield phi, start, end, moved

    def _after(self, state: State, stage: ScaledStage, settled: bool) -> State:
        conditions, filled = stage.conditions, state.filled
        if self._permanent and stage.feeds and not filled:
            filled = True if settled else None
        ordinary = stage.is_plain and stage.permeates and conditions.drains
        return State(conditions, filled, settled and ordinary and filled is not None)

    def _exact(self, phi: Conditions, state: State) -> float:
        return self._integrals.moment(phi, state.conditions, bool(state.filled))

    def _lumped(self, phi: Conditions, content: Floats) -> float:
        own = float(self._steady.of(phi).u @ content)
        return total(self._problem.engine.comm, own) / self._problem.exit_area

    def _lumping_error(self, sites: Sites, phi: Conditions, state: State) -> float:
        if state.conditions is None:  # a uniform content is lumped exactly
            return 0.0
        content = equilibrium_content(
            sites, self._steady.of(state.conditions).u, bool(state.filled)
        )
        return self._lumped(phi, content) - self._exact(phi, state)
