"""A case's probes, as shares of the concentration at nodes."""

from typing import Any

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case.model import Case
from permeation_fe.case.specimens import Block, Disc, Round
from permeation_fe.errors import CaseError
from permeation_fe.geometry.mesh import Mesh
from permeation_fe.geometry.probes import locate
from permeation_fe.geometry.shares import Gather, bounds
from permeation_fe.physics.model import Model
from permeation_fe.solver.stepping.system import PROBE


def probe_shares(case: Case, model: Model, mesh: Mesh, gather: Gather) -> Any:
    """A ProbeShare for each corner of each probe's cell, by its number in the whole mesh."""
    shares = []
    for number, name in enumerate(case.probes):
        corners = bounds(mesh.points, gather)
        point = _point(case, name, mesh, model.scales.length, corners[0])
        if (found := locate(mesh, point, gather)) is None:
            low, high = (model.scales.length * corner for corner in corners)
            spans = ", ".join(f"{a:.4g} to {b:.4g}" for a, b in zip(low, high, strict=True))
            raise CaseError(
                f"probes.{name}: lies outside the specimen. Give a point within it; its "
                f"coordinates run from {spans}{'' if case.dimensionless else ' m'}."
            )
        for node, weight in zip(found.nodes.tolist(), found.weights.tolist(), strict=True):
            shares.append((number, node, found.region, weight, model.solubility[found.region]))
    return np.array(shares, PROBE)


def _point(case: Case, name: str, mesh: Mesh, length: float, lowest: Floats) -> Floats:
    """In the mesh's own coordinates. A bare depth in a block or a disc is on its middle line."""
    specimen, place, dimension = case.specimen, case.probes[name], mesh.points.shape[1]
    if not isinstance(place, tuple | list):
        if isinstance(specimen, Block):
            return np.array(
                [each / length for each in (place, specimen.width / 2, specimen.length / 2)]
            )
        if isinstance(specimen, Disc):
            return np.array([0.0] * (dimension - 1) + [place / length])
        depth = 1 - place / length if isinstance(specimen, Round) else place / length
        return np.asarray(lowest + np.clip(depth, 0.0, 1.0))
    point: Floats = np.array(place) / length
    if len(point) < dimension:
        raise CaseError(f"probes.{name}: the specimen is 3D. Give all of [x, y, z].")
    if len(point) == 3 and mesh.axisymmetric:  # a disc turns about z, and a mesh about y
        x, axial, other = point[[0, 2, 1]] if isinstance(specimen, Disc) else point
        return np.array([np.hypot(x, other), axial])
    return point[:dimension]
