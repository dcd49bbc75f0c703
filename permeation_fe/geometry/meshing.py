"""From a specimen of two or three dimensions to its mesh."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.case.model import Block, Disc, MeshFile
from permeation_fe.geometry.imported import import_mesh
from permeation_fe.geometry.mesh import Mesh
from permeation_fe.geometry.shapes import block_mesh, disc_mesh


def solid_mesh(
    specimen: Disc | Block | MeshFile,
    materials: tuple[str, ...],
    depths: Floats | None,
    layers: Ints | None,
    tolerance: float,
) -> Mesh:
    """The specimen's mesh in the case's units, with its regions numbered as `materials`.

    `depths` are the nodes through the thickness, from the entry and in the case's units, and
    `layers` gives the layer of each cell between them. A `MeshFile` has neither.
    """
    if isinstance(specimen, MeshFile):
        mesh = import_mesh(replace(specimen, file=Path(specimen.file)), materials)
    else:
        assert depths is not None and layers is not None
        if isinstance(specimen, Disc):
            mesh = disc_mesh(specimen, depths, layers, tolerance)
        else:
            mesh = block_mesh(specimen, depths, tolerance)
    numbers = np.array([materials.index(name) for name in mesh.materials])
    return replace(mesh, regions=numbers[mesh.regions], materials=materials)
