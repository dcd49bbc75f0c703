"""What the data leave open, in words, and the further test that would settle it."""

from collections.abc import Mapping, Sequence

from permeation_fe.fitting.result import Combination, Parameter
from permeation_fe.fitting.units import quantity

_HARDER = (
    "Add a test at a charging level ten or more times higher, or at a lower temperature, so that "
    "the traps begin to fill"
)
_EMPTIER = (
    "Add a test with a long decay to a much lower level (a smaller eta), or at a higher "
    "temperature, so that the trap empties"
)
_THICKNESS = "Add a test on a specimen of another thickness"
_SURFACE = f"{_THICKNESS}, since a thin one brings out the surface"
_LEVEL = (
    "The steady current gives only this times the diffusivity. Fix the diffusivity, or add a test "
    "at a level that fills the traps"
)
_TEMPERATURE = "Add a test at another temperature"
_RATES = (
    "Add a test on a thinner specimen, or at a lower temperature, where the trap falls behind the "
    "lattice; and a long decay, which shows a slow release"
)
_ADVICE = {
    "diffusivity": f"{_HARDER}: a second rise then shows the lattice alone",
    "solubility": f"{_THICKNESS}, or on one layer alone",
    "spread": _EMPTIER,
    "eta": "Let stage 2 run for longer",
    "background": "Record the current for a while before charging starts",
    "start": "Give the time at which charging was switched on",
    **dict.fromkeys(("density", "N", "alpha"), _HARDER),
    **dict.fromkeys(("trapping_rate", "release_rate"), _RATES),
    **dict.fromkeys(("prefactor", "energy"), _TEMPERATURE),
    **dict.fromkeys(("concentration", "theta", "theta0", "pressure"), _LEVEL),
    **dict.fromkeys(
        ("transfer", "recombination", "rise_time", "flux", "current_density"), _SURFACE
    ),
}


def findings(
    parameters: Mapping[str, Parameter], combinations: Sequence[Combination], premise: str = ""
) -> list[str]:
    """A sentence on each unknown that is not fixed, on what is instead, and on each remedy."""
    said = []
    remedies: dict[str, list[str]] = {}
    for key, parameter in parameters.items():
        if not parameter.identifiable:
            said.append(f"{key} is not fixed by the data{premise}: {_side(parameter)}.")
            remedies.setdefault(_advice(key, parameters), []).append(key)
    for found in combinations:
        unit = " m2/s" if found.name.startswith("the effective") else ""
        said.append(
            f"The data do fix the combination {found.name}: it is {found.value:.4g}{unit}, from "
            f"about {found.low:.4g} to {found.high:.4g}."
        )
    return said + [
        f"To fix {' and '.join(keys)}: {_lower(text)}." for text, keys in remedies.items()
    ]


def _side(parameter: Parameter) -> str:
    if parameter.low is not None:
        return f"they show only that it is above {quantity(parameter.low, parameter.unit)}"
    if parameter.high is not None:
        return f"they show only that it is below {quantity(parameter.high, parameter.unit)}"
    return "they bound it on neither side"


def _advice(key: str, parameters: Mapping[str, Parameter]) -> str:
    name, parameter = key.rpartition(".")[2], parameters[key]
    if name in ("binding_energy", "K"):
        return _EMPTIER if parameter.low is not None else _HARDER
    return _ADVICE.get(name, "Measure it by other means, and give its value")


def _lower(text: str) -> str:
    return text[0].lower() + text[1:]
