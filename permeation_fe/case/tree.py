"""A case between its file and its dataclasses: the file's tables, with known keys and SI values.

A tree is never changed in place, so trees may share their branches. A sealed face is an empty
table, and a stage that runs until steady has the duration "steady".
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from permeation_fe.case import keys, units
from permeation_fe.case.faults import STAND_IN, Faults
from permeation_fe.case.keys import Items, Named, Number, Spec, Table, item_label, join

Tree = dict[str, Any]


class Wppm(float):
    """A concentration in ppm by weight. It waits for the density of the material that holds it."""


@dataclass(frozen=True)
class Bounds:
    """A number that a fit is to find."""

    low: float
    high: float


def mapped(change: Callable[[str, Any, Spec], Any], value: Any, spec: Spec, key: str = "") -> Any:
    """A copy of a tree in which each single value is `change(KEY, value, spec)`."""
    if isinstance(spec, Number) and isinstance(value, dict):
        spec = keys.arrhenius_table(spec)
    if isinstance(spec, Table) and (value or not spec.word):
        inner = keys.keys_of(spec, value)
        return {name: mapped(change, v, inner[name], join(key, name)) for name, v in value.items()}
    if isinstance(spec, Named):
        return {name: mapped(change, v, spec.item, join(key, name)) for name, v in value.items()}
    if isinstance(spec, Items):
        numbered = enumerate(value, 1)
        return [mapped(change, v, spec.item, join(key, item_label(v, n))) for n, v in numbered]
    return change(key, value, spec)


def name_among(name: str, names: Any) -> str:
    """The one of `names` that differs from `name` at most in letter case, or else `name`."""
    if name in names:
        return name
    alike = [other for other in names if other.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else name


def in_si(faults: Faults, value: Any, tree: Tree, key: str) -> Any:
    """The value at a KEY, in mol/m3 if it was by weight. If it cannot be, that is a fault."""
    if not isinstance(value, Wppm):
        return value
    materials = tree.get("materials", {})
    if layers := tree.get("specimen", {}).get("layers"):
        if key.startswith(("stages", "three_stage")):
            layers = layers[-1:] if ".exit." in key else layers[:1]
        names = [name_among(layer.get("material", ""), materials) for layer in layers]
        holders = {f"materials.{name}": materials.get(name, {}) for name in names}
    else:
        holders = {f"materials.{name}": material for name, material in materials.items()}
        if "material" in tree or not holders:
            holders["material"] = tree.get("material", {})
    for where, material in holders.items():
        if not isinstance(density := material.get("mass_density"), float):
            need = f'ppm by weight needs {where}.mass_density, as in "7.87 g/cm3"'
            if not any(at in (where, "materials") or text == need for at, text in faults):
                faults.add(key, need)
            return STAND_IN
        if not faults.number(f"{where}.mass_density", density, keys.MASS_DENSITY):
            return STAND_IN
    densities = {material["mass_density"] for material in holders.values()}
    if len(densities) > 1:
        faults.add(key, "ppm by weight is unclear where mass_density differs; give it in mol/m3")
        return STAND_IN
    return units.from_wppm(float(value), densities.pop())
