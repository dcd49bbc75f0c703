"""A trap with a `count` stands for a group of traps with the same bounds: NAME_1, NAME_2 ..."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case import CaseFile
from permeation_fe.case.tree import Bounds, Tree
from permeation_fe.fitting.unknowns import Axis, refusal

_UNNAMED = "trap"
# What tells how deep a trap is, best first, and the sign with which it rises with the depth.
_DEPTHS = {"binding_energy": 1, "K": 1, "release_rate.energy": 1, "release_rate": -1}


@dataclass(frozen=True)
class Group:
    """From `low` to `high` traps under a `key`, such as material.traps.NAME."""

    key: str
    low: int
    high: int

    def columns(self, axes: Sequence[Axis], number: int) -> dict[str, int]:
        """The coordinates of one of its traps, counted from 1, by their keys within that trap."""
        start = f"{self.key}_{number}."
        keys = (axis.key for axis in axes)
        return {key.removeprefix(start): i for i, key in enumerate(keys) if key.startswith(start)}


def groups_of(files: Mapping[str, CaseFile]) -> list[Group]:
    """Those of all the cases, which share them as they do their materials."""
    groups: dict[str, Group] = {}
    for file in files.values():
        for where, material in _materials(file.tree).items():
            traps = material.get("traps", ())
            for trap in (trap for trap in traps if "count" in trap):
                group = _group(file, where, trap, traps)
                if groups.setdefault(group.key, group) != group:
                    remedy = "the cases share their material, so give the same count in all"
                    raise refusal(file, f"{group.key}.count", remedy)
    return list(groups.values())


def expanded(file: CaseFile, counts: Mapping[str, int]) -> CaseFile:
    """The case with so many traps of each group, after the other traps of their material."""
    tree, copies = dict(file.tree), {}
    for where, material in _materials(file.tree).items():
        if not any("count" in trap for trap in material.get("traps", ())):
            continue
        traps = [trap for trap in material["traps"] if "count" not in trap]
        for trap in (trap for trap in material["traps"] if "count" in trap):
            name = trap.get("name", _UNNAMED)
            copies[name] = [f"{name}_{n + 1}" for n in range(counts[f"{where}.traps.{name}"])]
            alike = {key: value for key, value in trap.items() if key != "count"}
            traps += [alike | {"name": each} for each in copies[name]]
        if where == "material":
            tree[where] = material | {"traps": traps}
        else:
            name = where.removeprefix("materials.")
            tree["materials"] = tree["materials"] | {name: material | {"traps": traps}}
    if given := tree.get("initial", {}).get("occupancy"):
        full = {each: value for name, value in given.items() for each in copies.get(name, [name])}
        tree["initial"] = tree["initial"] | {"occupancy": full}
    return replace(file, tree=tree)


def in_order(groups: Sequence[Group], axes: Sequence[Axis], x: Floats) -> Floats:
    """The same solution, with the traps of each group numbered from the shallowest."""
    ordered = x.copy()
    for group in groups:
        traps = [own for n in range(group.high) if (own := group.columns(axes, n + 1))]
        if traps:
            depth = depth_key(traps[0])
            order = np.argsort([_DEPTHS.get(depth, 1) * x[trap[depth]] for trap in traps])
            columns = np.array([[*trap.values()] for trap in traps])
            ordered[columns] = x[columns[order]]
    return ordered


def traps_among(axes: Sequence[Axis]) -> dict[str, dict[str, int]]:
    """By each trap's KEY, the coordinates of its unknowns by their keys within it."""
    traps: dict[str, dict[str, int]] = {}
    for i, axis in enumerate(axes):
        if found := re.fullmatch(r"(.+\.traps\.[^.]+)\.(.+)", axis.key):
            traps.setdefault(found[1], {})[found[2]] = i
    return traps


def depth_key(columns: Mapping[str, int]) -> str:
    """Which of a trap's unknowns tells best how deep it is."""
    return next((key for key in _DEPTHS if key in columns), next(iter(columns)))


def _materials(tree: Tree) -> dict[str, Tree]:
    named = {f"materials.{name}": table for name, table in tree.get("materials", {}).items()}
    return ({"material": tree["material"]} if "material" in tree else {}) | named


def _group(file: CaseFile, where: str, trap: Tree, traps: Sequence[Tree]) -> Group:
    name, count = trap.get("name", _UNNAMED), trap["count"]
    key = f"{where}.traps.{name}"
    low, high = (count.low, count.high) if isinstance(count, Bounds) else (count, count)
    names = [other.get("name", _UNNAMED if "count" in other else "") for other in traps]
    if names.count(name) > 1 or any(f"{name}_{n + 1}" in names for n in range(int(high))):
        raise refusal(file, key, f"its traps are named {name}_1 and so on; choose another name")
    if not _has_unknown([value for key, value in trap.items() if key != "count"]):
        remedy = "its traps would be all alike. Make its depth and its density unknowns"
        raise refusal(file, f"{key}.count", remedy)
    return Group(key, int(low), int(high))


def _has_unknown(value: object) -> bool:
    if isinstance(value, dict | list | tuple):
        return any(map(_has_unknown, value.values() if isinstance(value, dict) else value))
    return isinstance(value, Bounds)
