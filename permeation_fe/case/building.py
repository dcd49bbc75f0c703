"""From a tree to the dataclasses. What is missing is a fault, and gets a stand-in."""

import re
from dataclasses import MISSING
from typing import Any

from permeation_fe.case import keys
from permeation_fe.case.checking import add_faults
from permeation_fe.case.constants import FARADAY
from permeation_fe.case.faults import STAND_IN, Faults
from permeation_fe.case.model import (
    Arrhenius,
    Case,
    Face,
    Initial,
    Layer,
    Material,
    Specimen,
    Stage,
    Trap,
)
from permeation_fe.case.protocols import expand
from permeation_fe.case.tree import Tree, Wppm, in_si, name_among
from permeation_fe.case.values import FIELDS

_REQUIRED = {
    shape: [name for name, row in FIELDS[cls].items() if row[0] is MISSING]
    for shape, cls in keys.SHAPES.items()
}


def build(faults: Faults, tree: Tree, dimensionless: bool) -> Case:
    """The case of a tree. It is fit to use only if no fault was added."""
    materials = {
        name: _material(faults, f"materials.{name}", table, dimensionless)
        for name, table in tree.get("materials", {}).items()
    }
    material = None
    if "material" in tree or not (materials or tree.get("specimen", {}).get("layers")):
        material = _material(faults, "material", tree.get("material", {}), dimensionless)
    initial = tree.get("initial")
    case = Case(
        specimen=_specimen(faults, tree, dimensionless),
        stages=_stages(faults, tree),
        material=material,
        materials=materials,
        initial=None
        if initial is None
        else Initial(**_by_volume(faults, "initial", initial, tree)),
        temperature=tree.get("temperature"),
        title=tree.get("title", ""),
        dimensionless=dimensionless,
    )
    add_faults(faults, case)
    if faults and "three_stage" in tree:
        faults[:] = [(_as_three_stage(key), message) for key, message in faults]
    return case


def foreign_key(name: str, shape: str) -> str:
    """Why a shape cannot take a key of [specimen], or "" if it can."""
    if name == "shape" or name in FIELDS[keys.SHAPES[shape]]:
        return ""
    others = [f'"{other}"' for other, cls in keys.SHAPES.items() if name in FIELDS[cls]]
    return f"a {shape} does not have this; leave it out, or give shape = {' or '.join(others)}"


def _required(faults: Faults, key: str, table: Tree, name: str, spec: keys.Spec) -> Any:
    if name in table:
        return table[name]
    if not isinstance(spec, keys.Number):
        faults.add(f"{key}.{name}", "missing; give its name in quotes")
        return ""
    example = "mm" if spec is keys.MESH_UNIT else spec.kind.example
    faults.add(f"{key}.{name}", f'missing; give it as in {name} = "{example}"')
    return STAND_IN


def _specimen(faults: Faults, tree: Tree, dimensionless: bool) -> Specimen:
    given = dict(tree.get("specimen", {}))
    shape = given.pop("shape", None) or _implied_shape(faults, given)
    for name in list(given):
        if reason := foreign_key(name, shape):
            faults.add(f"specimen.{name}", reason)
            del given[name]
    if dimensionless and not given.get("layers"):
        given.setdefault("unit" if shape == "mesh" else "thickness", 1.0)
    for name in _REQUIRED[shape]:
        given[name] = _required(faults, "specimen", given, name, keys.SPECIMEN.keys[name])
    if "layers" in given:
        given["layers"] = tuple(
            _layer(faults, f"specimen.layers.{number}", layer, tree)
            for number, layer in enumerate(given["layers"], 1)
        )
    if isinstance(given.get("cells"), list):
        given["cells"] = tuple(given["cells"])
    return keys.SHAPES[shape](**given)


def _implied_shape(faults: Faults, given: Tree) -> str:
    """A plate, unless the keys are just those of another shape, whose name was forgotten."""
    for shape, cls in keys.SHAPES.items():
        if (
            shape != "plate"
            and {*_REQUIRED[shape]} - {"unit", "thickness"} <= given.keys() <= FIELDS[cls].keys()
        ):
            faults.add("specimen.shape", f'missing; these keys need shape = "{shape}"')
            return shape
    return "plate"


def _layer(faults: Faults, key: str, table: Tree, tree: Tree) -> Layer:
    name, thickness = (_required(faults, key, table, *item) for item in keys.LAYER.keys.items())
    return Layer(material=name_among(name, tree.get("materials", {})), thickness=thickness)


def _material(faults: Faults, key: str, table: Tree, dimensionless: bool) -> Material:
    given = _with_laws(faults, key, table, keys.MATERIAL)
    if not dimensionless:
        _required(faults, key, table, "diffusivity", keys.MATERIAL.keys["diffusivity"])
    given["traps"] = tuple(
        Trap(**_with_laws(faults, f"{key}.traps.{keys.item_label(trap, number)}", trap, keys.TRAP))
        for number, trap in enumerate(table.get("traps", ()), 1)
    )
    return Material(**given)


def _with_laws(faults: Faults, key: str, table: Tree, spec: keys.Table) -> Tree:
    """A copy of a table with an `Arrhenius` for each table in it."""
    given = dict(table)
    for name, value in table.items():
        if isinstance(value, dict):
            inner = spec.keys[name]
            assert isinstance(inner, keys.Number)
            parts = keys.arrhenius_table(inner).keys.items()
            given[name] = Arrhenius(*(_required(faults, f"{key}.{name}", value, *p) for p in parts))
    return given


def _stages(faults: Faults, tree: Tree) -> tuple[Stage, ...]:
    if "three_stage" in tree:
        if "stages" in tree:
            faults.add("stages", "give either [three_stage] or [[stages]], not both")
        return expand(faults, _by_volume(faults, "three_stage", tree["three_stage"], tree))
    stages = []
    for number, stage in enumerate(tree.get("stages", ()), 1):
        key = f"stages.{number}"
        if "entry" not in stage:
            faults.add(
                f"{key}.entry", 'missing; give a condition, as in { theta = ... } or "sealed"'
            )
        duration = stage.get("duration")
        stages.append(
            Stage(
                entry=_face(faults, f"{key}.entry", stage.get("entry", {}), tree),
                exit=_face(faults, f"{key}.exit", stage["exit"], tree)
                if "exit" in stage
                else Stage.exit,
                duration=None if duration == "steady" else duration,
            )
        )
    return tuple(stages)


def _face(faults: Faults, key: str, table: Tree, tree: Tree) -> Face:
    given = _by_volume(faults, key, table, tree)
    if "current_density" in given:
        given = dict(given)
        current = given.pop("current_density")
        if "flux" in given:
            faults.add(key, "has two kinds of condition; give either flux or current_density")
        valid = faults.number(f"{key}.current_density", current, keys.CURRENT_DENSITY)
        given["flux"] = current / FARADAY if valid else 0.0
    return Face(**given)


def _by_volume(faults: Faults, key: str, table: Tree, tree: Tree) -> Tree:
    """A table whose concentration, if it has one, is in mol/m3."""
    if not isinstance(level := table.get("concentration"), Wppm):
        return table
    materials, layers = tree.get("materials", {}), tree.get("specimen", {}).get("layers", ())
    if any(name_among(layer.get("material", ""), materials) not in materials for layer in layers):
        return table | {"concentration": STAND_IN}  # The fault is the layer's.
    return table | {"concentration": in_si(faults, level, tree, f"{key}.concentration")}


def _as_three_stage(key: str) -> str:
    """The KEY that the user wrote, for that of a stage made from it."""
    key = re.sub(r"^stages\.\d\.entry\.theta$", "three_stage.theta0", key)
    return re.sub(r"^stages\.\d\.entry\.", "three_stage.", key)
