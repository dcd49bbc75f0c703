"""A case with heating or a rig that cannot be right is refused, with the key and the remedy."""

import pytest

import permeation_fe as pf

SHEET = """
temperature = "300 K"
[specimen]
thickness = "1 mm"
[material]
diffusivity = { prefactor = "1e-7 m2/s", energy = "5 kJ/mol" }
lattice_density = "8e28 m-3"
"""
STAGE = '[[stages]]\nentry = { concentration = "1 mol/m3" }\n'
RAMP = '[initial]\ntotal = "1 mol/m3"\n[desorption]\nrate = "1 K/s"\nto = "600 K"\n'
TRAP = '[[material.traps]]\nname = "a"\n'
CLOSED = STAGE + 'exit = { volume = "1 cm3" }\n'
FAULTS = {
    "a bare K": (TRAP + "K = 1e6\nN = 1e-4\n" + RAMP, "material.traps.a.K", "binding_energy"),
    "a rate of zero": (RAMP.replace("1 K/s", "0 K/s"), "desorption.rate", "above 0"),
    "a stage's rate of zero": (
        STAGE + 'temperature = { to = "400 K", rate = "0 K/s" }',
        "stages.1.temperature.rate",
        "10 K/min",
    ),
    "below 0 K": (RAMP.replace("600 K", "-300 degC"), "desorption.to", "0 K"),
    "a history below 0 K": (
        STAGE + 'temperature = { history = [["0 s", "300 K"], ["1 s", "-1 K"]] }',
        "stages.1.temperature.history.2",
        "0 K",
    ),
    "a history that runs backwards": (
        STAGE + 'temperature = { history = [["2 s", "300 K"], ["1 s", "400 K"]] }',
        "stages.1.temperature.history",
        "order",
    ),
    "a profile that runs backwards": (
        '[initial]\nconcentration = { profile = [["1 mm", "1 mol/m3"], ["0 mm", 0]] }\n' + STAGE,
        "initial.concentration.profile",
        "order",
    ),
    "a log with no units": (STAGE + 'temperature = { file = "bare.csv" }', "bare.csv", "unit"),
    "a log that is not there": (STAGE + 'temperature = { file = "no.csv" }', "no.csv", "stages.1"),
    "a probe outside": (STAGE + '[probes]\nfar = "2 mm"', "probes.far", "up to 0.001 m"),
    "a closed volume that waits": (CLOSED, "stages.1.duration", "give it a duration"),
    "a beam that waits": (
        '[[stages]]\nfaces = "sealed"\n'
        'source = { flux = "1 mol/m2/s", depth = "1 um", width = "1 um" }',
        "stages.1.duration",
        "give it a duration",
    ),
    "a volume with no area": (CLOSED + 'duration = "1 s"', "specimen.area", "1 cm2"),
    "a volume with no solubility": (CLOSED + 'duration = "1 s"', "material.solubility", "Pa^0.5"),
    "wppm with no density": (RAMP.replace("1 mol/m3", "1 wppm"), "mass_density", "7.87 g/cm3"),
    "a plot with no density": (RAMP + '[plot]\ncontent = "wppm"', "plot.content", "mass_density"),
    "a ramp that falls": (RAMP.replace("600 K", "200 K"), "desorption.to", "above the 300 K"),
}


@pytest.mark.parametrize(("text", "key", "remedy"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_named_with_its_remedy(text, key, remedy, tmp_path):
    (tmp_path / "bare.csv").write_text("".join(f"{n},{300 + n}\n" for n in range(20)))
    (tmp_path / "case.toml").write_text(SHEET + text)
    with pytest.raises(pf.CaseError) as refusal:
        pf.simulate(pf.load_case(tmp_path / "case.toml"), engine="compiled")
    assert key in str(refusal.value)
    assert remedy in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "moles"),
    [
        ("2 wppm", 2e-6 * 7870 / 1.008e-3),
        ("2 appm", 2e-6 * 8e28 / 6.02214076e23),
        ("2 mL/100 g", 2 * 2 / 22414 * 78700),
    ],
)
def test_a_measured_content_is_turned_into_moles(content, moles, tmp_path):
    text = SHEET + 'mass_density = "7.87 g/cm3"\n' + RAMP.replace("1 mol/m3", content)
    (tmp_path / "case.toml").write_text(text)
    assert pf.load_case(tmp_path / "case.toml").initial.total == pytest.approx(moles, rel=1e-4)
