"""Steady states of the discrete problem. Traps play no part in them."""

from typing import NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.errors import SolveError
from permeation_fe.physics.faces import FaceLaw
from permeation_fe.physics.scaling import Conditions, Model
from permeation_fe.solver.engine import Engine
from permeation_fe.solver.faces import hold_faces, impose
from permeation_fe.solver.parallel import highest, total
from permeation_fe.solver.system import System

_KEPT = 4


class Steady(NamedTuple):
    """A steady u, its highest value on any rank, and the flow out through the exit."""

    u: Floats
    highest: float
    flow: float


class SteadyStates:
    """Solves in the system's work arrays, and so only between steps. Keeps the last few answers.

    `level` is the state with u = 0 on the entry and 1 on the exit, and `conductance` is its flow.
    """

    def __init__(self, model: Model, engine: Engine, system: System) -> None:
        self._model, self._engine = model, engine
        self._system = system._replace(faces=system.faces.copy())
        self._kept: dict[Conditions, Steady] = {}
        ones = tuple(model.solubility.tolist())
        # Solved with 0 on the exit, where u and the flow then keep all their digits.
        self._fall = self._solve(Conditions(FaceLaw(True, ones), FaceLaw(True, (0.0,) * len(ones))))
        self.level, self.conductance = np.maximum(1 - self._fall.u, 0.0), self._fall.flow

    def of(self, conditions: Conditions) -> Steady | None:
        """The steady state, or None where no face drains and the conditions alone fix none."""
        if not conditions.drains:
            return None
        if conditions not in self._kept:
            if len(self._kept) == _KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[conditions] = self._combine(conditions) or self._solve(conditions)
        return self._kept[conditions]

    def _combine(self, conditions: Conditions) -> Steady | None:
        """Faces at uniform values need no solve of their own."""
        if not conditions.feeds:
            return Steady(np.zeros_like(self.level), 0.0, 0.0)
        if not (conditions.entry.held and conditions.exit.held and self._engine.monotone):
            return None
        solubility = self._model.solubility.tolist()
        entry, exit = (
            {C / S for C, S in zip(law.value, solubility, strict=True)} for law in conditions
        )
        if len(entry) > 1 or len(exit) > 1:
            return None
        (high,), (low,) = entry, exit
        u = high * self._fall.u + low * self.level if low else high * self._fall.u
        return Steady(u, max(high, low), (high - low) * self.conductance)

    def _solve(self, conditions: Conditions) -> Steady:
        system, engine = self._system, self._engine
        impose(system.faces, conditions, engine.assembly.areas, self._model.solubility)
        system.clock.rate = system.clock.residual_limit = 0.0
        system.newton.u[:] = 1.0  # from 0, recombination would leave the first Jacobian singular
        hold_faces(system.faces, system.newton.u)
        engine.hold(conditions)
        if engine.solve(system) < 0:
            raise SolveError("The solve failed: no steady state was found.")
        # At an exit that is held above 0 the flow is a small difference of large terms.
        at_entry = conditions.exit.held and conditions.exit.feeds and not conditions.entry.held
        faces = zip(system.faces["inflow"].tolist(), system.faces["on_exit"].tolist(), strict=True)
        inflow = total(engine.comm, sum(inflow for inflow, on_exit in faces if on_exit != at_entry))
        u = system.newton.u.copy()
        return Steady(u, highest(engine.comm, u), inflow if at_entry else 0.0 - inflow)
