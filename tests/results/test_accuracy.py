"""A figure keeps the tolerance, or the run says that it may not."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erfcx

import permeation_fe as pf

CASES = Path(__file__).parents[1] / "cases"
D = 1e-8
FULL, EMPTY = pf.Face(theta=1e-4), pf.Face(theta=0.0)


def opened_exit(transfer):
    """A full plate whose exit starts to let hydrogen go."""
    exits = pf.Face(transfer=1e-6), pf.Face(transfer=transfer)
    stages = tuple(pf.Stage(entry=pf.Face(concentration=1.0), exit=exit) for exit in exits)
    return pf.Case(
        specimen=pf.Plate(thickness=1e-3), material=pf.Material(diffusivity=D), stages=stages
    )


@pytest.mark.parametrize("engine", ["compiled", "petsc"])
@pytest.mark.parametrize("transfer", [0.1, 10.0])
def test_an_exit_that_opens_empties_as_a_half_space_does(transfer, engine):
    result = pf.simulate(opened_exit(transfer), engine=engine)
    for name, fraction in (("t_63", 0.632), ("t_breakthrough", 0.096)):
        root = brentq(lambda x, fraction=fraction: erfcx(x) - (1 - fraction), 0, 10)
        assert getattr(result.stages[1], name) == pytest.approx(
            D * (root / transfer) ** 2, rel=1e-3
        )
    assert not result.warnings


@pytest.mark.parametrize(
    "case",
    [
        opened_exit(1e4),
        dataclasses.replace(opened_exit(0.1), specimen=pf.Plate(thickness=1e-3, cells=80)),
        dataclasses.replace(
            opened_exit(0.1),
            specimen=pf.Block(thickness=1e-3, width=1e-3, length=1e-3, cells=(30, 1, 1)),
        ),
    ],
    ids=["too fast for any mesh", "given cells", "a block"],
)
def test_a_layer_at_the_exit_that_the_mesh_misses_draws_a_warning(case):
    assert any(
        re.match("Stage 2: .*t_breakthrough.*too thin", text) for text in pf.simulate(case).warnings
    )


def pulse(duration):
    stages = pf.Stage(entry=FULL, duration=duration), pf.Stage(entry=EMPTY)
    return dataclasses.replace(pf.three_stage(theta0=1e-4, eta=0.1), stages=stages)


@pytest.mark.parametrize("duration", [0.04, 0.06, 0.1, 0.2])
def test_a_stage_after_one_that_was_cut_short_has_ficks_times(duration):
    def flux(time):
        return pf.fick_flux(duration + time) - pf.fick_flux(time)

    result = pf.simulate(pulse(duration), engine="compiled")
    for name, fraction in (("t_63", 0.632), ("t_breakthrough", 0.096)):
        exact = brentq(lambda time, left=1 - fraction: flux(time) - left * flux(0), 0.03, 3)
        assert getattr(result.stages[1], name) == pytest.approx(exact, rel=1e-3)
    assert not result.warnings


def test_a_run_that_cannot_be_solved_twice_warns_in_its_place(tmp_path):
    result = pf.simulate(pulse(0.04), engine="compiled", checkpoint=tmp_path)
    assert any(re.match("Stage 2: .*t_63.* may be off", text) for text in result.warnings)


def test_a_flux_that_has_hardly_begun_says_so():
    case = dataclasses.replace(pulse(0.01), stages=pulse(0.01).stages[:1])
    (warning,) = pf.simulate(case, engine="compiled").warnings
    assert "thousandth" in warning


@pytest.mark.parametrize(
    ("K", "N", "eta"),
    [(2.4e10, 2.6e-6, 0.1), (3.8e10, 2.9e-6, 0.1), (3.6e4, 0.02, 0.0), (5e4, 2.6e-3, 0.001)],
    ids=["on a weak front", "just behind one", "a dense trap nearly full", "a sparser one"],
)
def test_the_breakthrough_keeps_the_tolerance_where_it_is_most_sensitive(K, N, eta):
    case = pf.three_stage(K=K, N=N, theta0=1e-4, eta=eta)
    usual, close = (pf.simulate(case, engine="compiled", tolerance=t) for t in (1e-3, 3e-5))
    for got, wanted in zip(usual.stages, close.stages, strict=True):
        assert got.t_breakthrough == pytest.approx(wanted.t_breakthrough, rel=1e-3)


@pytest.mark.parametrize("theta0", [1e-7, 1e-4, 1e-2], ids=list("ABC"))
def test_the_flux_at_a_fixed_time_is_within_the_runs_own_estimate(theta0):
    case = pf.three_stage(K=1e6, N=1e-3, theta0=theta0, eta=0.1)
    case = dataclasses.replace(case, stages=case.stages[:1])
    usual, close = (pf.simulate(case, engine="compiled", tolerance=t) for t in (1e-3, 1e-5))
    error = abs(np.interp(close.time, usual.time, usual.exit_flux) - close.exit_flux).max()
    assert error < usual.flux_error < 20 * error


def test_an_error_at_the_exit_is_sent_to_refine_which_then_helps():
    case = pf.load_case(CASES / "specimens/weld.toml")
    trap = pf.Trap(K=1e12, N=1e-4)
    materials = {
        name: dataclasses.replace(material, lattice_density=8.46e28, traps=(trap,))
        for name, material in case.materials.items()
    }

    def solve(refine):
        specimen = dataclasses.replace(case.specimen, refine=refine)
        result = pf.simulate(
            dataclasses.replace(case, specimen=specimen, materials=materials), tolerance=1e-2
        )
        stage = result.stages[0]
        return abs(stage.integral_lag / stage.exact_integral_lag - 1), " ".join(result.warnings)

    (before, advice), (after, _) = solve(0), solve("auto")
    assert 'refine = "auto"' in advice
    assert after < 1e-2 < before
