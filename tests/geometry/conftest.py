import numpy as np
import pytest

from permeation_fe.case.specimens import MeshFile
from permeation_fe.geometry.cells import corner_jacobians, facets_of, identify
from permeation_fe.geometry.formats.reading import read_here
from permeation_fe.geometry.imported import build_mesh, read_specimen


@pytest.fixture(scope="session")
def load():
    """`import_mesh` without its second process, which takes most of the time on a small file."""

    def load(path, materials=("",), faces=(), stress=None, **keys):
        specimen = MeshFile(file=path, **{"unit": 1.0} | keys)
        contents = read_specimen(specimen, read_here)
        return build_mesh(contents, specimen, tuple(materials), faces, stress)

    return load


@pytest.fixture(scope="session")
def surface():
    """The facets that bound a mesh, once it is seen to keep what `Mesh` promises."""

    def surface(mesh):
        assert corner_jacobians(mesh.points, mesh.cells).min() > 0
        assert np.array_equal(np.unique(mesh.cells), np.arange(len(mesh.points)))
        assert len(mesh.regions) == len(mesh.cells)
        facets = facets_of(mesh.cell_type, mesh.cells)
        numbers = identify(np.vstack([facets, *mesh.faces.values()]))
        own, faces = np.split(numbers, [len(facets)])
        count = np.bincount(own)
        assert count.max() == 2
        assert (count[faces] == 1).all()
        return facets[count[own] == 1]

    return surface
