"""From the dataclasses back to a tree, and from a tree to the tables of a case file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from permeation_fe.case import keys, units
from permeation_fe.case.faults import Faults
from permeation_fe.case.keys import Count, Items, Named, Number, Spec, Table, Text
from permeation_fe.case.model import Arrhenius, Case, Face, Material, Stage
from permeation_fe.case.protocols import contract, expand
from permeation_fe.case.tree import Bounds, Tree, Wppm, mapped
from permeation_fe.case.values import FIELDS

_SHAPE_NAMES: dict[type, str] = {cls: shape for shape, cls in keys.SHAPES.items()}


def tree_of(case: Case) -> Tree:
    """The tree of a valid case, without the values that are defaults."""
    short = contract(case.stages)
    if short is not None and expand(Faults(), short) != tuple(case.stages):
        short = None
    tree: Tree = _branch(case, keys.CASE)
    tree.pop("dimensionless", None)
    if short is not None:
        del tree["stages"]
        tree["three_stage"] = short
    return {name: tree[name] for name in keys.CASE.keys if name in tree}


def stages_tree(stages: tuple[Stage, ...]) -> list[Tree]:
    """The [[stages]] of a tree."""
    return [_branch(stage, keys.STAGE) for stage in stages]


def _branch(value: Any, spec: Spec) -> Any:
    if isinstance(spec, Table):
        return _fields(value)
    if isinstance(spec, Items):
        return [_branch(item, spec.item) for item in value]
    if isinstance(spec, Named):
        return {name: _branch(item, spec.item) for name, item in value.items()}
    if isinstance(value, Arrhenius):
        return {"prefactor": float(value.prefactor), "energy": float(value.energy)}
    if isinstance(spec, Text) and spec.path:
        return Path(value)
    return (
        float(value)
        if isinstance(spec, Number)
        else int(value)
        if isinstance(spec, Count)
        else value
    )


def _fields(item: Any) -> Tree:
    cls = next(cls for cls in FIELDS if isinstance(item, cls))
    tree: Tree = {"shape": _SHAPE_NAMES[cls]} if cls in _SHAPE_NAMES else {}
    for name, (default, spec) in FIELDS[cls].items():
        value = getattr(item, name)
        empty = isinstance(value, Mapping | list | tuple) and not value
        if not empty and (value != default or (cls is Material and name == "diffusivity")):
            tree[name] = _branch(value, spec)
    if cls is Face and list(tree) == ["rise_time"]:
        tree["flux"] = 0.0
    return tree


def table_of(tree: Tree, dimensionless: bool) -> dict[str, Any]:
    """The tables of a case file that reads back as this tree, to the last digit."""

    def spelled(key: str, value: Any, spec: Spec) -> Any:
        if isinstance(spec, Table):
            return spec.word
        if isinstance(value, Bounds):
            return {"fit": [spelled(key, value.low, spec), spelled(key, value.high, spec)]}
        if isinstance(value, Wppm):
            return f"{float(value)!r} {units.WEIGHT_FRACTION.si}"
        if isinstance(spec, Number) and isinstance(value, float):
            bare = dimensionless or spec.kind == units.NUMBER
            return value if bare else f"{_digits(value)} {spec.kind.si}"
        return value.as_posix() if isinstance(value, Path) else value

    table: dict[str, Any] = mapped(spelled, tree, keys.CASE)
    return table


def _digits(value: float) -> str:
    """The shortest text that is exactly this number."""
    short = f"{value:g}"
    return short if float(short) == value else repr(value)
