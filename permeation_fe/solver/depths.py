"""Profiles in depth, on the nodes of a built-in shape. Those lie on levels of equal depth.

A node takes a profile's mean, weighted by its basis function in the depth. That keeps the amount
and its mean depth, even of a layer that is thinner than a cell.
"""

from collections.abc import Callable

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case.specimens import Rod, Specimen, Sphere
from permeation_fe.physics.slab import Slab
from permeation_fe.solver.parallel import Comm, from_all

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)  # exact for a line in a sphere


class Depths:
    """For the nodes at these points. Making it is collective."""

    def __init__(self, specimen: Specimen, slab: Slab, points: Floats, comm: Comm | None) -> None:
        self._specimen, self._slab = specimen, slab
        depths = slab.model.depth.of(points)
        self._levels = np.unique(np.concatenate(from_all(comm, np.unique(depths))))
        self._level_of_node = np.searchsorted(self._levels, depths)

    def mean(self, profile: Floats, of: Callable[[Floats], Floats] | None = None) -> Floats:
        """For each material, a row of the profile's means at the nodes.

        With a function `of` the profile's values, which gives rows, each of those is averaged.
        """
        levels, slab = self._levels, self._slab
        edges = np.union1d(levels, profile[0].clip(levels[0], levels[-1]))
        half = np.diff(edges)[:, None] / 2
        depths, weights = (
            (edges[:-1, None] + half * (1 + _POINTS)).ravel(),
            (half * _WEIGHTS).ravel(),
        )
        weights *= self._girth(depths)
        cell = (np.searchsorted(levels, edges[:-1], "right") - 1).repeat(len(_POINTS))
        upper = (depths - levels[cell]) / np.diff(levels)[cell]
        layer = np.searchsorted(np.cumsum(slab.thickness)[:-1], (levels[:-1] + levels[1:]) / 2)
        place = np.array(slab.material)[layer][cell] * len(levels) + cell
        size = len(slab.model.materials) * len(levels)

        def lumped(values: Floats) -> Floats:
            sums = np.bincount(place, values * weights * (1 - upper), size)
            sums += np.bincount(place + 1, values * weights * upper, size)
            return sums.reshape(-1, len(levels))[:, self._level_of_node]

        values, whole = np.interp(depths, *profile), lumped(np.ones_like(depths)) + 1e-300
        if of is None:
            return lumped(values) / whole
        return np.array([lumped(row) / whole for row in of(values)])

    def _girth(self, depths: Floats) -> Floats | float:
        """The area at each depth, but for a factor."""
        if isinstance(self._specimen, Rod | Sphere):
            return (1 - depths) ** (2 if isinstance(self._specimen, Sphere) else 1)
        return 1.0 if self._slab.bore is None else self._slab.bore + depths
