"""The error that a user's mesh puts into a run, cell by cell, before any step is taken.

It has three parts, each relative to the figure that it spoils.

    lumping     of the content, in the exact integral lag
    flux        of the steady state: the product of the errors in u and in phi, in the energy norm
    response    of the mean time that hydrogen takes to leave, which stands for the transients

An error in the energy norm is taken as Zienkiewicz and Zhu do: by how far the gradient in a cell
lies from a continuous one, which is its mean at each node.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.physics.faces import ENTRY, EXIT, Conditions, FaceLaw
from permeation_fe.physics.sites import Sites
from permeation_fe.solver.exact_lag import ExactLag
from permeation_fe.solver.field_error import GradientRecovery
from permeation_fe.solver.parallel import total
from permeation_fe.solver.problem import Problem
from permeation_fe.solver.steady import SteadyStates

_LEAST_FLOW = 1e-6  # of the largest through any face: a smaller one through the exit is no figure
_ROUNDING = 1e-9  # of the flow to an empty exit: all that is left where the faces are in balance


class MeshError(NamedTuple):
    """The largest relative error of a figure, and the part of each of this rank's cells in all."""

    whole: float
    by_cell: Floats


def estimate(problem: Problem, steady: SteadyStates, lag: ExactLag, sites: Sites) -> MeshError:
    """Over all the stages, with the properties at the temperature of the start."""
    recovery, comm = GradientRecovery(problem), problem.engine.comm
    stages = dict.fromkeys(stage.conditions for stage in problem.model.stages)
    nothing = np.zeros(len(problem.engine.piece.cells))

    def largest(errors: Iterator[Floats]) -> Floats:
        return max(errors, key=lambda error: total(comm, float(error.sum())), default=nothing)

    def of_flux() -> Iterator[Floats]:
        for conditions in (each for each in stages if each.feeds and each[EXIT].drains):
            state = steady.of(conditions)
            rounding = _ROUNDING * steady.conductance * state.highest
            least = max(_LEAST_FLOW * max(map(abs, state.outflows)), rounding)
            if (flow := abs(state.outflows[EXIT])) > least:
                linear = _linearised(conditions, state.outflows, problem.areas)
                phi = steady.of(linear.adjoint(problem.model.solubility))
                yield np.sqrt(recovery.error(state.u) * recovery.error(phi.u)) / flow

    def of_response() -> Iterator[Floats]:
        for conditions in dict.fromkeys(map(_emptying, stages)):
            time = steady.of(conditions, sites.lattice).u
            # With no node between the faces there is no transient at all.
            energy = total(comm, float(sites.lattice @ time))
            yield recovery.error(time) / energy if energy else nothing + 1 / problem.engine.dofs

    of_lag = largest(lag.lumping_errors()) + largest(of_flux())
    errors = [of_lag, largest(of_response())]
    return MeshError(max(total(comm, float(each.sum())) for each in errors), np.maximum(*errors))


def _linearised(conditions: Conditions, outflows: Sequence[float], areas: Floats) -> Conditions:
    """With the transfer that each face has towards a small change of a steady state."""

    def tangent(law: FaceLaw, outflow: float, area: float) -> FaceLaw:
        if law.linear:
            return law
        leaving = max(outflow / area + max(law.value), 0.0)
        slope = math.sqrt(law.transfer**2 + 4 * law.recombination * leaving)
        return law._replace(transfer=slope, recombination=0.0)

    return Conditions(map(tangent, conditions, outflows, areas))


def _emptying(conditions: Conditions) -> Conditions:
    """Each face that drains is held at zero, or the entry if there is none."""
    nothing = (0.0,) * len(conditions[ENTRY].value)
    held = [
        law.drains or (n == ENTRY and not conditions.drains) for n, law in enumerate(conditions)
    ]
    return Conditions(FaceLaw(nothing, each) for each in held)
