"""What to make of a fit: signs that the model is wrong, and what the data leave open."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case import materials_of
from permeation_fe.case.model import Case
from permeation_fe.case.stages import start_temperature
from permeation_fe.case.tree import item_label
from permeation_fe.case.varying import value_at
from permeation_fe.fitting.experiments import LAG_ERROR, Recording
from permeation_fe.fitting.least_squares import FAILURES
from permeation_fe.fitting.noise import NEGLIGIBLE, likeliest_noise, outlying_run
from permeation_fe.fitting.profiles import Profiles
from permeation_fe.fitting.result import (
    DEVIATE,
    THRESHOLD,
    Combination,
    Curve,
    Parameter,
    RecordFit,
)
from permeation_fe.fitting.unknowns import BACKGROUND, Axis, Model
from permeation_fe.physics.properties import populations
from permeation_fe.results.wording import listed, quantity

_STRETCHES = 25  # of its correlation time in a record, below which noise looks like a trend
_FIXED = math.log(2)  # the widest interval of a combination's logarithm
_MOST_COMBINATIONS = 6
_POWERS = {1: "× {}", -1: "/ {}", 2: "× {}^2", -2: "/ {}^2"}

_BACKGROUND_HINT = f" If the signal is not zero without hydrogen, make {BACKGROUND} an unknown."
_HARDER = (
    "add a test at a charging level ten or more times higher, or at a lower temperature, so that "
    "the traps begin to fill"
)
_EMPTIER = (
    "add a test with a long decay to a much lower level (a smaller eta), or at a higher "
    "temperature, so that the trap empties"
)
_THICKNESS = "add a test on a specimen of another thickness"
# The further test that would fix an unknown, by the last part of its KEY.
_REMEDIES = {
    "diffusivity": f"{_HARDER}: a second rise then shows the lattice alone",
    "solubility": f"{_THICKNESS}, or on one layer alone",
    "spread": _EMPTIER,
    "eta": "let stage 2 run for longer",
    "background": "record the current for a while before charging starts",
    "start": "give the time at which charging was switched on",
    **dict.fromkeys(("binding_energy", "K", "density", "N", "alpha"), _HARDER),
    **dict.fromkeys(("prefactor", "energy"), "add a test at another temperature"),
    **dict.fromkeys(
        ("trapping_rate", "release_rate"),
        "add a test on a thinner specimen, or at a lower temperature, where the trap falls behind "
        "the lattice; and a long decay, which shows a slow release",
    ),
    **dict.fromkeys(
        ("concentration", "theta", "theta0", "pressure"),
        "the steady current gives only this times the diffusivity. Fix the diffusivity, or add a "
        "test at a level that fills the traps",
    ),
    **dict.fromkeys(
        ("transfer", "recombination", "rise_time", "flux", "current_density"),
        f"{_THICKNESS}, since a thin one brings out the surface",
    ),
}

# A combination's name, the coordinates that it is made of, and its logarithm at any coordinates.
Candidate = tuple[str, set[int], Callable[[Floats], float]]


def record_misfit(recording: Recording, curve: Curve) -> Iterator[str]:
    """Noise is alike all through a record and soon forgets, where a wrong model errs in places."""
    name, samples, unit = recording.model.name, recording.samples, recording.gauge.unit
    residual = curve.fitted - curve.measured
    noise = likeliest_noise(samples, residual, np.empty((0, len(residual))))
    wander = min(noise.correlated, float(np.std(residual)))
    visible = max(NEGLIGIBLE * samples.amplitude, 0.3 * noise.white / samples.count.max() ** 0.5)
    hint = _BACKGROUND_HINT * (BACKGROUND not in recording.model.columns)
    if (run := outlying_run(noise, residual)) or recording.noise.misfit:
        run = run or _worst_run(residual)
        along, measure = (
            (curve.time, "s") if curve.temperature is None else (curve.temperature, "K")
        )
        first, last = (f"{place:.6g} {measure}" for place in along[run][[0, -1]])
        yield (
            f"The model does not describe the record of {name}: from {first} to {last} the "
            f"residuals reach {quantity(np.abs(residual[run]).max(), unit, 2)}, which is more "
            "than noise explains. The values and their intervals may be wrong. Check the stages' "
            f"times and the bounds, or try another trap, a kinetic one, or a surface law.{hint}"
        )
    elif noise.memory > np.ptp(samples.time) / _STRETCHES and wander > visible:
        yield (
            f"The model does not describe the record of {name} in full, or its background drifts: "
            f"the residuals wander by {quantity(wander, unit, 2)}. The intervals allow for that as "
            f"noise, which is right only if it is drift. Look at the plot of the residuals.{hint}"
        )


def _worst_run(residual: Floats) -> slice:
    """The points about the largest running mean, as far as that stays above half its height."""
    width = max(len(residual) // 100, 1)
    means = np.abs(np.convolve(residual, np.ones(width), "same"))
    top, low = int(means.argmax()), np.flatnonzero(means < means.max() / 2)
    return slice(low[low < top].max(initial=0), low[low > top].min(initial=len(means) - 1) + 1)


def slow_faults(recording: Recording, record: RecordFit) -> Iterator[str]:
    """What was fitted of them, if anything. One stage alone cannot tell them from the metal."""
    if recording.faults is None or recording.noise.trend is None:
        return
    changes = [f"its background moves by up to {quantity(abs(record.drift), record.unit, 2)}"]
    if abs(record.gain) >= NEGLIGIBLE:
        verb = "grows" if record.gain > 0 else "fades"
        changes.append(f"its signal {verb} by up to {abs(record.gain):.1%}")
    doubt = (
        " But this record changes slowly itself, so a fault of the model may look the same. To "
        "compare, fit it with measurement.trend = false."
    )
    yield (
        f"{recording.model.name}: the record has slow faults: {' and '.join(changes)}. They were "
        f"fitted, and the intervals allow for them.{doubt * (not recording.faults.room)}"
    )


def lag_misfit(name: str, errors: Floats) -> Iterator[str]:
    """`errors` are the logarithms of the model's lags over the measured ones."""
    if np.abs(errors).max() > 2 * LAG_ERROR:
        yield (
            f"The model does not describe the lags of {name}: within the bounds, the best it "
            f"can do is {np.abs(np.expm1(errors)).max():.0%} off. Check the bounds and the "
            "charging level, or try another trap."
        )


def unshared(models: Sequence[Model]) -> Iterator[str]:
    """A warning for each unknown of a material that a case with that material does not have."""
    for model in models:
        tree = model.file.tree
        tables = [f"materials.{name}." for name in tree.get("materials", ())]
        tables += ["material."] if "material" in tree else []
        for axis in model.axes:
            of_its_material = axis.unknown.of_material and axis.key.startswith(tuple(tables))
            if of_its_material and axis.key not in model.columns:
                yield (
                    f"{axis.key} is not an unknown in {model.name}, which therefore does not "
                    "share it."
                )


def held_at_bounds(profiles: Profiles) -> Iterator[str]:
    """A warning for each unknown that the data would take past its bound."""
    objective, best = profiles.objective, profiles.best
    # A wrong model's noise is taken so large that no gain would count, but for its share.
    least = min(THRESHOLD, 0.1 * best.point.cost + 0.01)
    for side, i in np.argwhere(best.point.x == objective.bounds):
        axis, bounds = objective.axes[i], objective.bounds.copy()
        bounds[side, i] = axis.wider_bounds[side]
        if best.gain(bounds, 1.0) > least:
            yield (
                f"{axis.key} is held at its {('lower', 'upper')[side]} bound, and the data would "
                "take it further. Widen the bounds, or check the model."
            )


def second_solutions(profiles: Profiles) -> Iterator[str]:
    """A warning for each rival, with the unknowns in which it differs most."""
    for rival in profiles.rivals:
        moved = np.abs(rival.x - profiles.best.point.x)
        differing = ", ".join(
            f"{axis.key} = {quantity(axis.value(rival.x[i]), axis.unit)}"
            for i, axis in enumerate(profiles.objective.axes)
            if moved[i] > 0.1 * moved.max()
        )
        yield (
            "A second solution fits as well, in which two traps have exchanged their names. Give "
            "their depths bounds that do not overlap to tell them apart."
            if rival.exchanged
            else f"A second solution fits about as well, with {differing}. A test at another "
            "charging level or thickness would tell them apart."
        )


def findings(
    parameters: Mapping[str, Parameter], combinations: Sequence[Combination], only_lags: bool
) -> Iterator[str]:
    """A sentence on each unknown that is not fixed, on what is instead, and on each remedy."""
    premise = f", if each lag is good to {LAG_ERROR * 100:g} %" if only_lags else ""
    remedies: dict[str, list[str]] = {}
    ranges = []
    for key, parameter in parameters.items():
        ends = (parameter.low, parameter.high)
        low, high = ("" if end is None else quantity(end, parameter.unit) for end in ends)
        if parameter.identifiable:
            ranges.append(f"{key} lies between {low} and {high}{premise}.")
            continue
        side = f"above {low}" if low else f"below {high}"
        known = f"show only that it is {side}" if low or high else "bound it on neither side"
        yield f"{key} is not fixed by the data{premise}: they {known}."
        name = re.sub(r"(\.(history|profile|\d+))+$", "", key).rpartition(".")[2]
        remedy = _REMEDIES.get(name, "measure it by other means, and give its value")
        too_deep = low and name in ("binding_energy", "K")
        remedies.setdefault(_EMPTIER if too_deep else remedy, []).append(key)
    for found in combinations:
        unit = " m2/s" if found.name.startswith("the effective") else ""
        yield (
            f"The data do fix the combination {found.name}: it is {found.value:.4g}{unit}, from "
            f"about {found.low:.4g} to {found.high:.4g}."
        )
    yield from (f"To fix {listed(keys)}: {remedy}." for remedy, keys in remedies.items())
    if only_lags:  # they show no noise, so this is all that is said of their intervals
        yield from ranges


def fixed_combinations(profiles: Profiles, loose: set[int]) -> list[Combination]:
    """The functions of `loose` coordinates that stay the same over all that was seen to fit."""
    objective, best = profiles.objective, profiles.best.point.x
    region = profiles.points_below(1.2 * THRESHOLD)
    region = region[:: max(1, len(region) // 200)]  # each point costs a case to be built
    loose = {i for i in loose if np.ptp(region[:, i]) > _FIXED}
    inward = np.where(best + 1e-6 > objective.bounds[1], -1e-6, 1e-6)
    models = [experiment.model for experiment in objective.experiments]
    found: list[Combination] = []
    used: list[set[int]] = []
    for name, parts, logarithm in (*_of_traps(models, best), *_products(objective.axes, loose)):
        parts = parts & loose
        if len(parts) < 2 or any(other <= parts for other in used):
            continue
        try:
            value, seen = logarithm(best), [logarithm(x) for x in region]
            slope = np.array([logarithm(x) - value for x in best + np.diag(inward)]) / inward
        except (*FAILURES, ValueError):
            continue
        spread = DEVIATE * math.sqrt(slope @ profiles.best.covariance() @ slope)
        spread = spread if spread < _FIXED / 2 else 0.0  # or else the valley bends
        low, high = min(*seen, value - spread), max(*seen, value + spread)
        if high - low < _FIXED:
            value, low, high = np.exp([value, low, high]).tolist()
            found.append(Combination(name=name, value=value, low=low, high=high))
            used.append(parts)
    return found[:_MOST_COMBINATIONS]


def _of_traps(models: Sequence[Model], best: Floats) -> Iterator[Candidate]:
    """Each trap's K N, and each material's diffusivity while its traps are far from full."""
    seen = set()
    for model in models:
        for name, material in materials_of(model.case(best)).items():
            if name in seen or not material.traps:
                continue
            seen.add(name)
            where = f"materials.{name}" if name else "material"
            for number, trap in enumerate(material.traps):
                key = f"{where}.traps.{item_label(trap, number + 1)}"
                yield f"K N of {key}", model.columns_of(key), partial(_log_KN, model, name, number)
            yield (
                f"the effective diffusivity D/(1 + sum of K N) of {where}",
                model.columns_of(where),
                partial(_log_effective_diffusivity, model, name),
            )


def _KN(case: Case, name: str) -> list[float]:
    """Of each trap of a material."""
    material, temperature = materials_of(case)[name], start_temperature(case)
    return [
        sum(p.share * p.K.value * p.N for p in populations(trap, material, temperature, 1e-3))
        for trap in material.traps
    ]


def _log_KN(model: Model, name: str, number: int, x: Floats) -> float:
    return math.log(_KN(model.case(x), name)[number])


def _log_effective_diffusivity(model: Model, name: str, x: Floats) -> float:
    case = model.case(x)
    diffusivity = value_at(materials_of(case)[name].diffusivity, start_temperature(case))
    return math.log(diffusivity / (1 + sum(_KN(case, name))))


def _products(axes: Sequence[Axis], loose: set[int]) -> Iterator[Candidate]:
    """Products and ratios of two or three unknowns, simplest first. An energy counts as its K."""
    names = {i: axes[i].key for i in loose if axes[i].scale != "linear"}
    depths = {i: f"{axes[i].table}.K" for i in loose if axes[i].name == "binding_energy"}
    names |= depths

    def logarithm(members: Sequence[int], powers: Sequence[int], x: Floats) -> float:
        logs = [x[i] if i in depths else math.log(axes[i].value(x[i])) for i in members]
        return float(np.dot(powers, logs))

    for count, choices in ((2, (1, -1, 2, -2)), (3, (1, -1))):
        for first, *rest in itertools.combinations(sorted(names)[:10], count):
            for powers in itertools.product(choices, repeat=count - 1):
                factors = [_POWERS[p].format(names[i]) for p, i in zip(powers, rest, strict=True)]
                name = " ".join([names[first], *factors])
                yield name, {first, *rest}, partial(logarithm, (first, *rest), (1, *powers))
