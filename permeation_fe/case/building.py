"""From a tree to a `Case`, and back: the steps that need the whole of it."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from permeation_fe.case import units
from permeation_fe.case.checking import add_faults
from permeation_fe.case.faults import STAND_IN, Faults
from permeation_fe.case.keys import CASE
from permeation_fe.case.model import MATERIAL, Case
from permeation_fe.case.protocols import contract, expand
from permeation_fe.case.spec import Builder
from permeation_fe.case.tree import Tree, Wppm, name_among
from permeation_fe.errors import CaseError

# How a written case begins. Its other keys follow in the order of their fields.
_FIRST = ("title", "temperature", "specimen", "material", "materials", "initial")


def build(faults: Faults, tree: Tree, dimensionless: bool) -> Case:
    """The case of a tree. It is fit to use only if no fault was added."""
    given: Tree = {"specimen": {}, "stages": []}
    given |= {name: node for name, node in tree.items() if name in CASE.fields}
    materials, layers = tree.get("materials", {}), _layers(tree)
    if layers:
        given["specimen"] = tree["specimen"] | {"layers": layers}
    elif not materials:
        given.setdefault("material", {})

    def by_volume(key: str, value: Any) -> Any:
        if isinstance(value, Wppm) and any(one.get("material") not in materials for one in layers):
            return STAND_IN  # The fault is the layer's.
        return in_si(faults, value, tree, key)

    if (short := tree.get("three_stage")) is not None:
        if "stages" in tree:
            faults.add("stages", "give either [three_stage] or [[stages]], not both")
        short = {name: by_volume(f"three_stage.{name}", value) for name, value in short.items()}
        given["stages"] = expand(faults, short)
    values = CASE.values(Builder(faults, dimensionless, by_volume), "", given)
    case = Case(**values, dimensionless=dimensionless)
    add_faults(faults, case)
    if short is not None:
        faults[:] = [(_as_three_stage(key), message) for key, message in faults]
    return case


def tree_of(case: Case) -> Tree:
    """The tree of a valid case, without the values that are defaults."""
    tree = CASE.tree_of(case)
    short = contract(tree["stages"])
    if short is not None and expand(Faults(), short) == tree["stages"]:
        del tree["stages"]
        tree["three_stage"] = short
    return {name: tree[name] for name in _FIRST if name in tree} | tree


def three_stage(
    *,
    K: float | Sequence[float] = (),
    N: float | Sequence[float] = (),
    theta0: float,
    eta: float,
    durations: Sequence[float | str | None] | None = None,
) -> Case:
    """The paper's dimensionless test on a plate.

    `K` and `N` are a trap's equilibrium constant and its sites over the lattice's: numbers for one
    trap, sequences for several, and left out for none. The entry's occupancy is `theta0`, then
    `eta * theta0`, then `theta0`. Each of the three `durations` is in L^2/D, or "steady".
    """
    depths, amounts = _several(K), _several(N)
    if len(depths) != len(amounts):
        raise CaseError(
            f"K has {len(depths)} values and N has {len(amounts)}; give both for a trap"
        )
    traps = [{"K": k, "N": n} for k, n in zip(depths, amounts, strict=True)]
    test = {"theta0": _float(theta0), "eta": _float(eta)}
    if durations is not None:
        test["durations"] = _several(durations)
    faults = Faults()
    case = build(faults, {"material": {"traps": traps}, "three_stage": test}, dimensionless=True)
    faults.refuse()
    return case


def in_si(faults: Faults, value: Any, tree: Tree, key: str) -> Any:
    """The value at a KEY, in mol/m3 if it was by weight. If it cannot be, that is a fault."""
    if not isinstance(value, Wppm):
        return value
    densities = set()
    for where, material in _holders(tree, key).items():
        if not isinstance(density := material.get("mass_density"), float):
            need = f'ppm by weight needs {where}.mass_density, as in "7.87 g/cm3"'
            if not any(at in (where, "materials") or text == need for at, text in faults):
                faults.add(key, need)
            return STAND_IN
        if not MATERIAL.spec_of("mass_density").accepts(faults, f"{where}.mass_density", density):
            return STAND_IN
        densities.add(density)
    if len(densities) > 1:
        faults.add(key, "ppm by weight is unclear where mass_density differs; give it in mol/m3")
        return STAND_IN
    return units.from_wppm(float(value), densities.pop())


def _holders(tree: Tree, key: str) -> dict[str, Tree]:
    """By KEY, the materials that may hold the concentration at a KEY."""
    materials = tree.get("materials", {})
    if layers := _layers(tree):
        if key.startswith(("stages", "three_stage")):
            layers = layers[-1:] if ".exit." in key else layers[:1]
        names = [layer.get("material", "") for layer in layers]
        return {f"materials.{name}": materials.get(name, {}) for name in names}
    holders = {f"materials.{name}": material for name, material in materials.items()}
    if "material" in tree or not holders:
        holders["material"] = tree.get("material", {})
    return holders


def _layers(tree: Tree) -> list[Tree]:
    """The specimen's layers, with each material's name in the letter case of its table."""
    names = tree.get("materials", {})
    return [
        layer | {"material": name_among(layer["material"], names)} if "material" in layer else layer
        for layer in tree.get("specimen", {}).get("layers", ())
    ]


def _as_three_stage(key: str) -> str:
    """The KEY that the user wrote, for that of a stage made from it."""
    key = re.sub(r"^stages\.\d\.entry\.theta$", "three_stage.theta0", key)
    return re.sub(r"^stages\.\d\.entry\.", "three_stage.", key)


def _several(values: Any) -> list[Any]:
    single = isinstance(values, str) or getattr(values, "ndim", None) == 0
    many = isinstance(values, Iterable) and not single
    return [_float(value) for value in (values if many else [values])]


def _float(value: Any) -> Any:
    """A plain float for any number, NumPy's too. Anything else is left for the checks to name."""
    try:
        return value if isinstance(value, str | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return value
