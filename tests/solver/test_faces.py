"""Faces beside the entry and the exit."""

import math

import numpy as np
import pytest
from sample_meshes import box, write
from scipy import special

import permeation_fe as pf

L, D = 1e-3, 1e-8
FULL, EMPTY = pf.Face(concentration=1.0), pf.Face(concentration=0.0)


def solve(specimen, *stages, **options):
    case = pf.Case(specimen=specimen, material=pf.Material(diffusivity=D), stages=stages)
    result = pf.simulate(case, **options)
    assert result.mass_balance_error < 1e-4
    return result


def test_a_thin_fin_loses_hydrogen_through_its_sides():
    """Its u'' = m^2 u, with m^2 the transfer times the perimeter, over D times the area."""
    width, m = 0.002 * L, 2.0
    block = pf.Block(thickness=L, width=width, length=width, cells=(100, 1, 1))
    sides = pf.Face(transfer=m * m * D * width / (4 * L * L))
    result = solve(block, pf.Stage(entry=FULL, on={"sides": sides}))
    entering, leaving = m / math.tanh(m), m / math.sinh(m)
    flows = {name: flow[-1] / (D * width**2 / L) for name, flow in result.flows.items()}
    exact = {"entry": -entering, "exit": leaving, "sides": entering - leaving}
    assert flows == pytest.approx(exact, rel=1e-3)
    steady = {name: flow * D * width**2 / L for name, flow in exact.items()}
    assert result.stages[0].steady_flows == pytest.approx(steady, rel=1e-3, abs=0)
    lag, (stage,) = (1 / math.tanh(m) - 1 / m) / (2 * m) * L * L / D, result.stages
    assert (stage.integral_lag, stage.exact_integral_lag) == pytest.approx((lag, lag), rel=1e-3)


def test_a_disc_with_a_bare_rim_passes_what_bessels_series_says():
    disc = pf.Disc(thickness=L, radius=2 * L, entry_radius=2 * L, exit_radius=2 * L)
    result = solve(disc, pf.Stage(entry=FULL, on={"rim": EMPTY}), tolerance=1e-2)
    roots = special.jn_zeros(0, 20)
    exact = 8 * np.pi * D * L * (1 / (roots * np.sinh(roots / 2))).sum()
    assert result.flows["exit"][-1] == pytest.approx(exact, rel=1e-2)
    (warning,) = (each for each in result.warnings if "meet" in each)
    assert '"entry" and "rim"' in warning


def test_each_face_of_a_mesh_has_its_own_condition_from_stage_to_stage(tmp_path):
    points, groups = box("quad", 8)
    for name, y in ("bottom", 0), ("top", 1):
        nodes = np.flatnonzero(points[:, 1] == y)
        groups[name] = "line", np.c_[nodes[:-1], nodes[1:]]
    square = pf.MeshFile(file=write(tmp_path / "square.msh", points, groups), unit=L)
    across = {"bottom": pf.Face(flux=pf.History([(0, 0.0), (10, 3e-6)])), "top": EMPTY}
    upwards = pf.Stage(entry=pf.Face(), exit=pf.Face(), on=across, duration=math.inf)
    result = solve(square, upwards, pf.Stage(entry=FULL))
    ends = np.searchsorted(result.stage, [1, 2], "right") - 1
    flows = {name: flow[ends] / L for name, flow in result.flows.items()}  # for a metre of depth
    exact = {"entry": (0, -1e-5), "exit": (0, 1e-5), "bottom": (-3e-6, 0), "top": (3e-6, 0)}
    for name, pair in exact.items():
        assert flows[name] == pytest.approx(pair, rel=1e-3), name
    assert not [warning for warning in result.warnings if "meet" in warning]


@pytest.mark.parametrize(
    ("specimen", "name", "message"),
    [
        (pf.Plate(thickness=L), "rim", "1D specimen has no further face"),
        (pf.Block(thickness=L, width=L, length=L), "rim", "called sides"),
        (pf.Disc(thickness=L, radius=L, entry_radius=L, exit_radius=L), "edge", "called rim"),
        (pf.MeshFile(file="part.msh", unit=L), "exit", "write exit = "),
    ],
)
def test_a_face_that_a_specimen_cannot_have_is_refused(specimen, name, message):
    with pytest.raises(pf.CaseError, match=f"stages.1.on.{name}: .*{message}"):
        solve(specimen, pf.Stage(entry=FULL, on={name: EMPTY}))
