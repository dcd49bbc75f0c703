from dataclasses import replace

import numpy as np
import pytest
from sample_meshes import FACET, box, write
from scipy.spatial.transform import Rotation

from permeation_fe.case.specimens import Disc
from permeation_fe.geometry.cells import corner_jacobians
from permeation_fe.geometry.meshing import extrusion_of
from permeation_fe.geometry.section import cross_section


def areas(section):
    return corner_jacobians(section.points, section.triangles)[:, 0] / 2


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("shape", FACET)
def test_a_section_covers_each_region_and_keeps_a_linear_field(shape, n, tmp_path, load):
    mesh = load(write(tmp_path / "box.msh", *box(shape, n)), ["base", "weld"])
    section = cross_section(mesh)
    assert section.axes[0] == "x"
    assert areas(section).min() > 0
    assert np.bincount(section.regions, areas(section)) == pytest.approx([1 / n, 1 - 1 / n])
    assert np.allclose(section.interpolation @ (1 - mesh.points[:, 0]), 1 - section.points[:, 0])
    assert (section.point_regions[section.triangles] == section.regions[:, None]).all()


def test_a_disc_is_cut_through_its_axis():
    disc = Disc(radius=5, entry_radius=1, exit_radius=2, dimension=3)
    section = cross_section(
        extrusion_of(disc, ("",), np.linspace(0, 1, 5), np.zeros(4, dtype=int), 1e-2).mesh()
    )
    assert section.axes[1] == "z"
    assert areas(section).sum() == pytest.approx(10, rel=0.02)


def test_a_slanted_rod_is_cut_from_end_to_end(tmp_path, load):
    mesh = load(write(tmp_path / "box.msh", *box("hexahedron")))
    turn = Rotation.from_rotvec([0, 0.6, -0.8])
    section = cross_section(replace(mesh, points=turn.apply(mesh.points * [20, 1, 1])))
    depth = section.interpolation @ mesh.points[:, 0]
    assert section.axes == ("towards the exit", "across")
    assert (depth.min(), depth.max()) == pytest.approx((0, 1))
    assert areas(section).sum() > 10
