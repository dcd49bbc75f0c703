"""The exact integral lag: the integral of phi times the change of content, over that of flux."""

import itertools
import math
from typing import NamedTuple, Protocol

from permeation_fe.arrays import Floats
from permeation_fe.physics.scaling import Conditions
from permeation_fe.physics.storage import Storage, equilibrium_content
from permeation_fe.solver.parallel import total
from permeation_fe.solver.problem import Problem
from permeation_fe.solver.state import accepted_content
from permeation_fe.solver.steady import SteadyStates
from permeation_fe.solver.system import System


class Moments(Protocol):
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


class Identity:
    """The identity for the integral lag. It follows the run from stage to stage."""

    def __init__(self, problem: Problem, steady: SteadyStates) -> None:
        self._problem, self._model, self._steady = problem, problem.model, steady
        self._moments: Moments
        if problem.wall is not None:
            self._moments = problem.wall
        else:
            from permeation_fe.solver.quadrature import MeshMoments

            self._moments = MeshMoments(problem, steady)
        traps = self._model.traps
        self._permanent = bool(traps.kinetic and not traps.constants["p"][: traps.kinetic].all())
        self._number, self._state = 0, State(None, self._permanent and self._model.precharged)

    def _after(self, state: State, conditions: Conditions, settled: bool) -> State:
        filled = state.filled
        if self._permanent and conditions.feeds and not filled:
            filled = True if settled else None
        return State(conditions, filled, settled and conditions.drains and filled is not None)

    def pass_stage(self, settled: bool) -> None:
        """Go on to the next stage."""
        self._state = self._after(self._state, self._model.conditions[self._number], settled)
        self._number += 1

    def _moment(self, phi: Conditions, state: State) -> float:
        return self._moments.moment(phi, state.conditions, bool(state.filled))

    def gap(self, system: System) -> float | None:
        """The integral of phi times the content that this stage will move, if the identity holds.

        After a stage that was cut short only the system knows the content, and its sums serve.
        """
        model, start = self._model, self._state
        conditions, duration = model.conditions[self._number], model.durations[self._number]
        if duration < math.inf or not (conditions.entry.linear and conditions.exit.linear):
            return None
        end, phi = self._after(start, conditions, True), conditions.adjoint(model.solubility)
        if not (end.known and phi.feeds):
            return None
        if start.known:
            return self._moment(phi, end) - self._moment(phi, start)
        return self._lumped(phi, system.goal.content - accepted_content(system))

    def lag(self, gap: float, flow_change: float) -> float | None:
        """The gap over the change of flux: the exact change if known, and else the mesh's."""
        conditions, start = self._model.conditions[self._number], self._state
        change = flow_change / self._problem.exit_area
        if start.conditions is None and not (self._model.precharged or conditions.exit.feeds):
            change = self._moments.flux(conditions)
        elif start.known and start.conditions and start.conditions.exit == conditions.exit:
            change = self._moments.flux(conditions) - self._moments.flux(start.conditions)
        return float(gap / change) if change else None

    def mesh_error(self, storage: Storage) -> tuple[float, float]:
        """The largest share by which lumping changes a lag, if every stage ran until steady.

        With it comes the share that would be left if the cells at the exit had no error.
        """
        states = [self._state]
        for conditions in self._model.conditions:
            states.append(self._after(states[-1], conditions, True))
        worst = away = 0.0
        for start, end in dict.fromkeys(itertools.pairwise(states)):
            if not (start.known and end.known and end.conditions):
                continue
            phi = end.conditions.adjoint(self._model.solubility)
            if phi.feeds and (exact := self._moment(phi, end) - self._moment(phi, start)):
                lumped = self._on_mesh(storage, phi, end) - self._on_mesh(storage, phi, start)
                worst = max(worst, abs(lumped / exact - 1))
                if at_exit := getattr(self._moments, "error_at_exit", None):
                    lumped -= at_exit(phi, end.conditions, bool(end.filled))
                    lumped += at_exit(phi, start.conditions, bool(start.filled))
                away = max(away, abs(lumped / exact - 1))
        return worst, away

    def _on_mesh(self, storage: Storage, phi: Conditions, state: State) -> float:
        steady = state.conditions and self._steady.of(state.conditions)
        if not steady:  # a uniform content is lumped exactly
            return self._moment(phi, state)
        return self._lumped(phi, equilibrium_content(storage, steady.u, bool(state.filled)))

    def _lumped(self, phi: Conditions, content: Floats) -> float:
        weight = self._steady.of(phi)
        assert weight is not None
        return total(self._problem.engine.comm, float(weight.u @ content)) / self._problem.exit_area
