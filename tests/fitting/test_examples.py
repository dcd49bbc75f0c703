"""The example fits find the values that their records were made with."""

import math
from pathlib import Path

import pytest

from permeation_fe import fit, load_case, simulate
from permeation_fe.case.constants import GAS_CONSTANT

CASES = Path(__file__).parents[1] / "cases" / "fit"


def test_one_trap_is_found_within_its_intervals_and_the_fitted_case_runs(tmp_path):
    result = fit(CASES / "one_trap.toml", cores=1)
    truth = {
        "material.diffusivity": 1.28e-8,
        "material.traps.deep.binding_energy": 42e3,
        "material.traps.deep.density": 1e24,
    }
    for key, value in truth.items():
        found = result.parameters[key]
        assert found.low < value < found.high < 1.1 * found.low
    assert "one_trap.three_stage.eta" in result.parameters
    assert result.rms_residual == pytest.approx(1.86252e-7, rel=0.02)
    assert not (result.warnings or result.findings or result.alternatives)

    result.save(tmp_path)
    run = simulate(load_case(tmp_path / "one_trap-fitted.toml"), engine="compiled")
    assert run.exit_current[-1] == pytest.approx(37.25e-6 - 0.19e-6, rel=0.005)


def test_in_regime_one_only_the_product_of_depth_and_amount_is_fixed():
    result = fit(CASES / "shallow_only.toml", cores=1)
    energy, density = (
        result.parameters[f"material.traps.shallow.{name}"]
        for name in ("binding_energy", "density")
    )
    assert energy.low is None and energy.value < energy.high and not energy.identifiable
    assert density.high is None and density.low < density.value and not density.identifiable
    (product,) = result.combinations
    assert product.name == "K N of material.traps.shallow"
    K = math.exp(energy.value / (GAS_CONSTANT * 293))
    assert product.value == pytest.approx(K * density.value / 8.46e28)
    assert product.low < product.value < product.high < 1.03 * product.low
    assert "charging level" in result.findings[-1]


def test_two_lags_give_one_trap_but_no_intervals():
    result = fit(CASES / "two_lags.toml", cores=1)
    energy, density = result.parameters.values()
    assert energy.value == pytest.approx(45e3, rel=0.002)
    assert density.value == pytest.approx(2e24, rel=0.005)
    assert {energy.low, energy.high, density.low, density.high, result.rms_residual} == {None}
    assert not result.warnings
