"""Integrals over the steady states of a 2D or 3D mesh, by rules that resolve the isotherms."""

import math
from collections.abc import Iterator

import basix
import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.physics.faces import EXIT, Conditions
from permeation_fe.physics.sites import empty_sites, equilibrium_content
from permeation_fe.solver.parallel import total
from permeation_fe.solver.problem import Problem
from permeation_fe.solver.steady import SteadyStates

_POINTS_AT_ONCE = 200_000  # which bounds the memory
# The degree of the rule for a cell in which 1 + K u changes by less than each factor, and by more.
_FACTORS, _DEGREES = (3, 12), (3, 7, 21)
_ON_EXIT = 1 - 1e-12  # phi, which is 1 there but for rounding
_KEPT = 3  # errors by cell: those before and after a stage, and the next

_Key = tuple[Conditions, Conditions | None, bool]


class MeshIntegrals:
    """Amounts are for a unit area of the exit, as those of a `Slab` are."""

    def __init__(self, problem: Problem, steady: SteadyStates) -> None:
        self._problem, self._steady = problem, steady
        self._moments: dict[_Key, float] = {}
        self._errors: dict[_Key, Floats] = {}
        # Lumping then leaves out the irreversible traps of the exit's nodes, which never fill.
        exits = (stage.conditions[EXIT] for stage in problem.model.stages)
        self._exit_stays_empty = not problem.model.precharged and all(
            law.held and not law.feeds for law in exits
        )

    def flux(self, conditions: Conditions) -> float:
        return self._steady.of(conditions).outflows[EXIT] / self._problem.exit_area

    def moment(self, weight: Conditions, state: Conditions | None, filled: bool) -> float:
        if (weight, state, filled) not in self._moments:
            self._integrate(weight, state, filled)
        return self._moments[weight, state, filled]

    def lumping_errors(self, weight: Conditions, state: Conditions | None, filled: bool) -> Floats:
        """What lumping adds to the moment in each of this rank's cells."""
        if (weight, state, filled) not in self._errors:
            self._integrate(weight, state, filled)
        return self._errors[weight, state, filled]

    def _integrate(self, weight: Conditions, state: Conditions | None, filled: bool) -> None:
        model, engine = self._problem.model, self._problem.engine
        piece, phi = engine.piece, engine.on_piece(self._steady.of(weight).u)
        u = None if state is None else engine.on_piece(self._steady.of(state).u)
        stress = engine.assembly.stress  # which a given initial concentration knows nothing of
        stress = None if stress is None or u is None else engine.on_piece(stress)

        def in_cells(cells: Ints, shapes: Floats, volumes: Floats) -> Floats:
            corners, regions = piece.cells[cells], piece.regions[cells].repeat(shapes.shape[1])
            own = regions == np.arange(len(model.materials))[:, None]
            values = model.initial.u[regions] if u is None else (u[corners] @ shapes).ravel()
            at_points = None if stress is None else (stress[corners] @ shapes).ravel()
            sites = empty_sites(model, own * volumes.ravel(), at_points)
            weights = phi[corners] @ shapes
            reached = (weights.ravel() < _ON_EXIT) | (not self._exit_stays_empty)
            content = equilibrium_content(sites, values, filled & reached)
            return np.asarray((weights * content.reshape(volumes.shape)).sum(axis=1))

        exact, lumped = np.zeros((2, len(piece.cells)))
        steepness = np.searchsorted(_FACTORS, self._factors(u))
        for number, degree in enumerate(_DEGREES):
            for cells, shapes, volumes in self._rules(np.flatnonzero(steepness == number), degree):
                exact[cells] = in_cells(cells, shapes, volumes)
                lumped[cells] = in_cells(cells, np.eye(len(shapes)), volumes @ shapes.T)
        key, area = (weight, state, filled), self._problem.exit_area
        self._moments[key] = total(engine.comm, float(exact.sum())) / area
        self._errors = dict(list(self._errors.items())[1 - _KEPT :]) | {
            key: (lumped - exact) / area
        }

    def _factors(self, u: Floats | None) -> Floats:
        """That by which 1 + K u changes in each cell. Where it is large, an isotherm turns."""
        cells, traps = self._problem.engine.piece.cells, self._problem.model.traps
        if u is None or not len(traps.capacity):
            return np.ones(len(cells))
        levels = (u + 1 / max(traps.constants["K"].max(), 1.0))[cells]
        return np.asarray(levels.max(axis=1) / (levels.min(axis=1) + 1e-300))

    def _rules(self, cells: Ints, degree: int) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Batches of cells, the basis functions at a rule's points, and each point's volume."""
        piece = self._problem.engine.piece
        kind = basix.CellType[piece.cell_type]
        points, weights = basix.make_quadrature(kind, degree, basix.QuadratureType.gauss_jacobi)
        table = basix.create_element(basix.ElementFamily.P, kind, 1).tabulate(1, points)[..., 0]
        shapes, size = table[0].T, max(_POINTS_AT_ONCE // len(weights), 1)
        slopes = table[1:, :1] if len(shapes) == len(table) else table[1:]  # a simplex has one
        for start in range(0, len(cells), size):
            batch = cells[start : start + size]
            corners = piece.points[piece.cells[batch]]
            jacobians = np.einsum("jqn,cni->jicq", slopes, corners, optimize=True)
            volumes = weights * abs(cofactors(jacobians)[1])
            if piece.axisymmetric:
                volumes *= 2 * math.pi * (corners[..., 0] @ shapes)
            yield batch, shapes, volumes


def cofactors(a: Floats) -> tuple[Floats, Floats]:
    """Those of the 2 by 2 or 3 by 3 matrices in the first two axes, and their determinants.

    numpy's own inverses and determinants are slow for so many small matrices.
    """
    if len(a) == 2:
        rows = np.array([[a[1, 1], -a[1, 0]], [-a[0, 1], a[0, 0]]])
    else:
        rows = np.array([np.cross(a[i - 2], a[i - 1], axis=0) for i in range(3)])
    return rows, (rows[0] * a[0]).sum(axis=0)
