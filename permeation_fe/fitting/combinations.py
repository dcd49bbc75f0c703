"""What the data do fix of the unknowns that they leave open."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case import materials_of
from permeation_fe.case.model import Material, value_at
from permeation_fe.case.tree import item_label
from permeation_fe.fitting.axes import Axis
from permeation_fe.fitting.experiments import Experiment
from permeation_fe.fitting.inference import Inference
from permeation_fe.fitting.objective import FAILURES
from permeation_fe.fitting.profiles import DEVIATE
from permeation_fe.fitting.result import Combination
from permeation_fe.physics.properties import populations

_FIXED = math.log(2)  # the widest interval of a combination's logarithm
_POWERS = {1: "× {}", -1: "/ {}", 2: "× {}^2", -2: "/ {}^2"}
_MOST = 6

# A name, the coordinates that it is made of, and its logarithm as a function of all coordinates.
Candidate = tuple[str, set[int], Callable[[Floats], float]]


def combinations(inference: Inference, loose: set[int]) -> list[Combination]:
    """Those of the `loose` coordinates which stay the same over all that was seen to fit."""
    axes, best, region = inference.objective.axes, inference.best.point.x, inference.region()
    region = region[:: max(1, len(region) // 200)]
    covariance = inference.best.covariance()
    loose = {i for i in loose if np.ptp(region[:, i]) > _FIXED}
    found: list[Combination] = []
    used: list[set[int]] = []
    for name, parts, logarithm in itertools.chain(_named(inference), _products(axes, loose)):
        parts = parts & loose
        if len(parts) < 2 or any(other <= parts for other in used) or len(found) == _MOST:
            continue
        try:
            value, seen = logarithm(best), [logarithm(x) for x in region]
            inward = np.where(best + 1e-6 > inference.objective.bounds[1], -1e-6, 1e-6)
            slope = np.array([logarithm(x) - value for x in best + np.diag(inward)]) / inward
        except (*FAILURES, ValueError):
            continue
        spread = DEVIATE * math.sqrt(slope @ covariance @ slope)
        spread = spread if spread < _FIXED / 2 else 0.0  # or else the valley bends
        low, high = min(*seen, value - spread), max(*seen, value + spread)
        if high - low < _FIXED:
            value, low, high = np.exp([value, low, high]).tolist()
            found.append(Combination(name=name, value=value, low=low, high=high))
            used.append(parts)
    return found


def _named(inference: Inference) -> Iterator[Candidate]:
    """Each trap's K N, and each material's diffusivity while its traps are far from full."""
    objective, seen = inference.objective, set()
    for experiment in objective.experiments:
        case = experiment.case(objective.values(experiment, inference.best.point.x))
        for name, material in materials_of(case).items():
            where = f"materials.{name}" if name else "material"
            if where not in seen:
                seen.add(where)
                yield from _of_material(inference, experiment, name, where, material)


def _of_material(
    inference: Inference, experiment: Experiment, name: str, where: str, material: Material
) -> Iterator[Candidate]:
    def parts(prefix: str) -> set[int]:
        return {i for key, i in experiment.columns.items() if key.startswith(f"{prefix}.")}

    def constants(x: Floats) -> tuple[float, list[float]]:
        case = experiment.case(inference.objective.values(experiment, x))
        own, temperature = materials_of(case)[name], case.temperature
        products = [
            sum(p.share * p.K.value * p.N for p in populations(trap, own, temperature, 1e-3))
            for trap in own.traps
        ]
        return value_at(own.diffusivity, temperature), products

    def product(number: int) -> Callable[[Floats], float]:
        return lambda x: math.log(constants(x)[1][number])

    def slowed(x: Floats) -> float:
        diffusivity, products = constants(x)
        return math.log(diffusivity / (1 + sum(products)))

    for number, trap in enumerate(material.traps):
        key = f"{where}.traps.{item_label(trap, number + 1)}"
        yield f"K N of {key}", parts(key), product(number)
    if material.traps:
        yield f"the effective diffusivity D/(1 + sum of K N) of {where}", parts(where), slowed


def _products(axes: Sequence[Axis], loose: set[int]) -> Iterator[Candidate]:
    """Products and ratios of two or three unknowns, simplest first."""
    usable = sorted(i for i in loose if axes[i].scale != "linear" or _is_depth(axes[i]))

    def candidate(members: tuple[int, ...], powers: tuple[int, ...]) -> Candidate:
        names = [_factor_name(axes[i]) for i in members]
        rest = [_POWERS[p].format(name) for p, name in zip(powers[1:], names[1:], strict=True)]

        def logarithm(x: Floats) -> float:
            logs = [x[i] if _is_depth(axes[i]) else math.log(axes[i].value(x[i])) for i in members]
            return float(np.dot(powers, logs))

        return " ".join([names[0], *rest]), set(members), logarithm

    for count, powers in ((2, (1, -1, 2, -2)), (3, (1, -1))):
        for members in itertools.combinations(usable[:10], count):
            for rest in itertools.product(powers, repeat=count - 1):
                yield candidate(members, (1, *rest))


def _is_depth(axis: Axis) -> bool:
    """The coordinate of a binding energy is the logarithm of K."""
    return axis.name == "binding_energy"


def _factor_name(axis: Axis) -> str:
    return f"{axis.key.rpartition('.')[0]}.K" if _is_depth(axis) else axis.key
