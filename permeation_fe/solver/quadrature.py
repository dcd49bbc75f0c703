"""Integrals over the steady states of a 2D or 3D mesh, by rules that resolve the isotherms."""

import math
from collections.abc import Iterator
from typing import Any

import basix
import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.physics.faces import EXIT, Conditions
from permeation_fe.physics.sites import empty_sites, equilibrium_content
from permeation_fe.solver.parallel import total
from permeation_fe.solver.problem import Problem
from permeation_fe.solver.steady import SteadyStates

_POINTS_AT_ONCE = 200_000  # which bounds the memory
_SMOOTH_DEGREE, _STEEP_DEGREE = 3, 21  # of the rules, away from and at the knee of an isotherm


class MeshIntegrals:
    """Amounts are for a unit area of the exit, as those of a `Slab` are."""

    def __init__(self, problem: Problem, steady: SteadyStates) -> None:
        self._problem, self._steady = problem, steady
        self._known: dict[tuple[Conditions, Conditions | None, bool], float] = {}

    def flux(self, conditions: Conditions) -> float:
        return self._steady.of(conditions).outflows[EXIT] / self._problem.exit_area

    def moment(self, weight: Conditions, state: Conditions | None, filled: bool) -> float:
        if (weight, state, filled) not in self._known:
            own = sum(self._parts(weight, state, filled, True))
            self._known[weight, state, filled] = (
                total(self._problem.engine.comm, own) / self._problem.exit_area
            )
        return self._known[weight, state, filled]

    def error_at_exit(self, weight: Conditions, state: Conditions | None, filled: bool) -> float:
        """What lumping adds to the moment in the cells that touch the exit."""
        engine, assembly = self._problem.engine, self._problem.engine.assembly
        marks = np.zeros(len(assembly.nodes))
        marks[assembly.patches["node"][assembly.patches["face"] == EXIT]] = 1.0
        touching = engine.on_piece(marks)[engine.piece.cells].any(axis=1)
        lumped = sum(self._parts(weight, state, filled, touching, lumped=True))
        error = lumped - sum(self._parts(weight, state, filled, touching))
        return total(engine.comm, error) / self._problem.exit_area

    def _parts(
        self,
        weight: Conditions,
        state: Conditions | None,
        filled: bool,
        among: Any,
        lumped: bool = False,
    ) -> Iterator[float]:
        """The moment over the cells that are `among` those wanted, in batches."""
        model, engine = self._problem.model, self._problem.engine
        piece, phi = engine.piece, engine.on_piece(self._steady.of(weight).u)
        u = None if state is None else engine.on_piece(self._steady.of(state).u)
        stress = engine.assembly.stress  # which a given initial concentration knows nothing of
        stress = None if stress is None or u is None else engine.on_piece(stress)
        # An isotherm can turn within a cell only where u changes by a large factor.
        steep = np.zeros(len(piece.cells), bool)
        if u is not None and len(model.traps.capacity):
            steep = 3 * u[piece.cells].min(axis=1) < u[piece.cells].max(axis=1)
        for chosen, degree in ((~steep, _SMOOTH_DEGREE), (steep, _STEEP_DEGREE)):
            for cells, shapes, volumes in self._rules(np.flatnonzero(chosen & among), degree):
                if lumped:
                    volumes = (volumes.reshape(len(cells), -1) @ shapes.T).ravel()
                    shapes = np.eye(len(shapes))
                corners, regions = piece.cells[cells], piece.regions[cells].repeat(shapes.shape[1])
                by_material = np.where(
                    regions == np.arange(len(model.materials))[:, None], volumes, 0.0
                )
                values = model.initial.u[regions] if u is None else (u[corners] @ shapes).ravel()
                at_points = None if stress is None else (stress[corners] @ shapes).ravel()
                sites = empty_sites(model, by_material, at_points)
                content = equilibrium_content(sites, values, filled)
                yield float((phi[corners] @ shapes).ravel() @ content)

    def _rules(self, cells: Ints, degree: int) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Batches of cells, the basis functions at a rule's points, and each point's volume."""
        piece = self._problem.engine.piece
        kind = basix.CellType[piece.cell_type]
        points, weights = basix.make_quadrature(kind, degree, basix.QuadratureType.gauss_jacobi)
        table = basix.create_element(basix.ElementFamily.P, kind, 1).tabulate(1, points)[..., 0]
        shapes, size = table[0].T, max(_POINTS_AT_ONCE // len(weights), 1)
        for start in range(0, len(cells), size):
            batch = cells[start : start + size]
            corners = piece.points[piece.cells[batch]]
            volumes = weights * abs(
                _determinant(np.einsum("jqn,cni->ijcq", table[1:], corners, optimize=True))
            )
            if piece.axisymmetric:
                volumes *= 2 * math.pi * (corners[..., 0] @ shapes)
            yield batch, shapes, volumes.ravel()


def _determinant(a: Floats) -> Floats:
    """Of the 2 by 2 or 3 by 3 matrices in the first two axes. numpy's own is slow for so many."""
    if len(a) == 2:
        return np.asarray(a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0])
    return np.asarray(
        sum(a[0, j] * (a[1, j - 2] * a[2, j - 1] - a[1, j - 1] * a[2, j - 2]) for j in range(3))
    )
