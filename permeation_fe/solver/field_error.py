"""The error of a steady field in each cell, by the recovery of its gradient."""

import basix
import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.geometry.mesh import girth_at
from permeation_fe.solver.problem import Problem
from permeation_fe.solver.quadrature import cofactors

_CELLS_AT_ONCE = 20_000  # which bounds the memory


class GradientRecovery:
    """On this rank's cells. Gradients jump between materials, so each has means of its own."""

    def __init__(self, problem: Problem) -> None:
        self._engine, model, piece = problem.engine, problem.model, problem.engine.piece
        kind = basix.CellType[piece.cell_type]
        element = basix.create_element(basix.ElementFamily.P, kind, 1)
        points, weights = basix.make_quadrature(kind, 2)
        shapes = element.tabulate(0, points)[0, ..., 0]
        self._mass = shapes.T @ (weights[:, None] * shapes)
        is_simplex = piece.cells.shape[1] == piece.points.shape[1] + 1
        corners = basix.geometry(kind)[: 1 if is_simplex else None]  # a simplex has one gradient
        self._slopes = element.tabulate(1, corners)[1:, ..., 0].transpose(1, 0, 2)
        cuts = np.arange(_CELLS_AT_ONCE, len(piece.cells), _CELLS_AT_ONCE)
        self._batches = np.split(piece.cells, cuts)
        self._places = piece.cells + len(piece.points) * piece.regions[:, None]

        sizes = [abs(self._duals(cells)[1]).mean(axis=1) for cells in self._batches]
        self._sizes = np.concatenate(sizes)
        radii = piece.points[piece.cells, 0].mean(axis=1)
        permeability = (model.diffusivity * model.solubility)[piece.regions]
        self._weights = self._sizes * permeability * girth_at(radii, piece.axisymmetric)
        if model.stress and (stress := self._engine.assembly.stress) is not None:
            middles = self._engine.on_piece(stress)[piece.cells].mean(axis=1)
            self._weights *= np.exp(model.stress.energy[piece.regions] * middles)

    def error(self, u: Floats) -> Floats:
        """For each cell, the integral of D S times the square of the gradient's error."""
        u, places = self._engine.on_piece(u), self._places
        gradients = np.concatenate([self._gradients(cells, u) for cells in self._batches], axis=1)
        weights = self._sizes.repeat(places.shape[1])
        around = np.bincount(places.ravel(), weights) + 1e-300
        squares = np.zeros(len(places))
        for component in gradients:
            own = np.broadcast_to(component, places.shape)
            gap = (np.bincount(places.ravel(), weights * own.ravel()) / around)[places] - own
            squares += ((gap @ self._mass) * gap).sum(axis=1)
        return np.asarray(squares * self._weights)

    def _duals(self, cells: Ints) -> tuple[Floats, Floats]:
        """At the corners of each cell, the cofactors of its Jacobian, and the determinant."""
        corners = self._engine.piece.points[cells]
        return cofactors(np.einsum("qjn,cni->jicq", self._slopes, corners, optimize=True))

    def _gradients(self, cells: Ints, u: Floats) -> Floats:
        """Each component, at the corners of each cell."""
        duals, determinants = self._duals(cells)
        along_edges = np.einsum("qjn,cn->jcq", self._slopes, u[cells], optimize=True)
        return np.asarray((duals * along_edges[:, None]).sum(axis=0) / determinants)
