"""Steady states of the discrete problem, at one temperature. Traps play no part in them."""

from typing import NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.errors import SolveError
from permeation_fe.physics.faces import ENTRY, EXIT, Conditions, FaceLaw, held_concentration
from permeation_fe.solver.engine import Engine
from permeation_fe.solver.parallel import highest, total, totals
from permeation_fe.solver.stepping.faces import impose, sealed_faces, settle_faces
from permeation_fe.solver.stepping.system import System

_KEPT = 4  # states: a stage's own, the next one's, and phi for each
_MAX_ITERATIONS = 200  # from far away, each only halves the u of a face that recombines


class Steady(NamedTuple):
    """A steady u, its highest value on any rank, and the flow out through each face."""

    u: Floats
    highest: float
    outflows: tuple[float, ...]


class SteadyStates:
    """Solves in the system's work arrays, and so only between steps. Keeps the last few answers.

    The system's `depth` is the state with u = 0 on the entry and 1 on the exit, and `conductance`
    is its flow. In a rod or a sphere, which have no entry, the radius stands in for that.
    """

    def __init__(self, engine: Engine, system: System, is_round: bool) -> None:
        self._engine, self._is_round = engine, is_round
        self._take_properties(system)

    def warm_to(self, system: System, temperature: float) -> None:
        """Bring the engine to a temperature, and give the states at that from now on."""
        self._engine.heat(system, temperature)
        if temperature != self._temperature:
            self._take_properties(system)

    def _take_properties(self, system: System) -> None:
        properties, assembly = self._engine.properties, self._engine.assembly
        self._system, self._temperature = system, properties.temperature
        self.solubility: list[float] = properties.materials["solubility"].tolist()
        self._kept: dict[Conditions, Steady] = {}
        if self._is_round:
            system.depth[:] = assembly.points[:, 0]
            area = total(self._engine.comm, float(assembly.patches["area"].sum()))
            self.conductance = area * float(properties.materials["permeability"][0])
            return
        self._fall = self._unit_fall()
        np.maximum(1 - self._fall.u, 0.0, out=system.depth)
        self.conductance = self._fall.outflows[EXIT]

    def _unit_fall(self) -> Steady:
        """From 1 on the entry to 0 on the exit, where u and the flow then keep all their digits."""
        if known := self._engine.unit_fall():
            return Steady(known[0], 1.0, (-known[1], known[1]))
        faces, nothing = range(len(self._system.faces.laws)), (0.0,) * len(self.solubility)
        laws = [FaceLaw(nothing, held=face == EXIT) for face in faces]
        laws[ENTRY] = FaceLaw(tuple(self.solubility), held=True)
        return self._solve(Conditions(laws))

    def of(self, conditions: Conditions, supply: Floats | None = None) -> Steady:
        """The steady state under conditions that drain, and with any `supply` to the nodes."""
        if supply is not None:
            return self._solve(conditions, supply)
        if conditions not in self._kept:
            if len(self._kept) == _KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[conditions] = self._superpose(conditions) or self._solve(conditions)
        return self._kept[conditions]

    def _superpose(self, conditions: Conditions) -> Steady | None:
        """An entry and an exit at uniform values of u need no solve of their own."""
        if not conditions.feeds:
            return Steady(np.zeros(len(self._system.depth)), 0.0, (0.0,) * len(conditions))
        high, low = self._uniform_u(conditions[ENTRY]), self._uniform_u(conditions[EXIT])
        others_sealed = not any(law.drains or law.feeds for law in conditions[2:])
        if high is None or low is None or not (others_sealed and self._engine.monotone):
            return None
        u = high * self._fall.u + low * self._system.depth if low else high * self._fall.u
        return Steady(u, max(high, low), tuple((high - low) * flow for flow in self._fall.outflows))

    def _uniform_u(self, law: FaceLaw) -> float | None:
        pairs = zip(law.value, self.solubility, strict=True)
        values = {held_concentration(law, value, S) / S for value, S in pairs}
        return values.pop() if law.held and len(values) == 1 else None

    def _solve(self, conditions: Conditions, supply: Floats | None = None) -> Steady:
        system, engine = self._system, self._engine
        faces = sealed_faces(len(conditions), engine.assembly.patches, np.array(self.solubility))
        arrays = system.newton._replace(supply=0 * system.depth if supply is None else supply)
        system = system._replace(faces=faces, newton=arrays)
        impose(faces, conditions, system.newton.u)
        system.step.rate = system.convergence.allowed_residual = 0.0
        system.convergence.max_iterations = _MAX_ITERATIONS
        system.newton.u[:] = 1.0  # from 0, recombination would leave the first Jacobian singular
        settle_faces(system.faces, system.newton.u, system.newton.scratch)
        converged, _ = engine.solve(system)
        if not converged:
            raise SolveError("The solve failed: no steady state was found.")
        patches = system.faces.patches
        own = np.bincount(patches["face"], patches["inflow"], len(conditions)).tolist()
        outflows = [0.0 - inflow for inflow in totals(engine.comm, own)]
        # The flows must balance exactly, so the least accurate is found from the others. At a face
        # that is held above 0 the flow is a small difference of large terms.
        exit = conditions[EXIT]
        by_exit = self._is_round or (exit.held and exit.feeds and not conditions[ENTRY].held)
        worst, supplied = EXIT if by_exit else ENTRY, 0.0
        if supply is not None:
            supplied = total(engine.comm, float(supply.sum()))
        outflows[worst] = supplied - sum(
            flow for face, flow in enumerate(outflows) if face != worst
        )
        u = system.newton.u.copy()
        return Steady(u, highest(engine.comm, u), tuple(outflows))
