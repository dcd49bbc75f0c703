"""From tables as they were typed to a tree: every key known, and every quantity in SI."""

import numbers
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from permeation_fe.case import keys, limits, units
from permeation_fe.case.faults import STAND_IN, Faults, as_float, closest, shown, suggestion
from permeation_fe.case.keys import Count, Items, Named, Number, Pick, Spec, Table, Text, join
from permeation_fe.case.syntax import BACKSLASH, read_table
from permeation_fe.case.tree import Bounds, Tree, Wppm
from permeation_fe.case.values import is_path
from permeation_fe.errors import CaseError

_HOMES = {
    "at the top of the file, above every [table]": keys.CASE,
    "under [specimen]": keys.SPECIMEN,
    "under [material]": keys.MATERIAL,
    "under [[material.traps]]": keys.TRAP,
    "under [three_stage]": keys.THREE_STAGE,
    "under [[stages]]": keys.STAGE,
    "in a face, as in entry = { ... }": keys.FACE,
    "under [measurement]": keys.MEASUREMENT,
}
_SYMBOLS = {"d": "diffusivity", "t": "temperature", "l": "thickness", "p": "release_rate"}


@dataclass
class Reader:
    """Reads values, and notes on the way what is wrong and whether there are units.

    Paths start from `folder`, or stay as they are without one. A value at fault is left out, or
    is `STAND_IN` if it is a number, so that the rest of the case can still be checked.
    """

    folder: Path | None = None
    numbers_in_si: bool = False  # as they are from Python, but not from a file
    faults: Faults = field(default_factory=Faults)
    excused: set[str] = field(default_factory=set)  # KEYs that were probably meant
    with_unit: list[str] = field(default_factory=list)
    without_unit: Faults = field(default_factory=Faults)  # faults unless the case is dimensionless
    files: dict[str, str] = field(default_factory=dict)  # by KEY, the file that holds a material

    def read(self, key: str, value: Any, spec: Spec) -> Any:
        """The tree of a value."""
        try:
            if isinstance(spec, Number):
                return self._number(key, value, spec)
            if isinstance(spec, Table):
                return self._table(key, value, spec)
            if isinstance(spec, Items | Named):
                return self._several(key, value, spec)
            if isinstance(spec, Text):
                return self._text(value, spec)
            if isinstance(spec, Pick):
                return self._text(value, Text()) if isinstance(value, str) else _whole(value)
            return _whole(value) if isinstance(spec, Count) else _flag(value)
        except CaseError as error:
            for line in str(error).split("\n"):
                self.faults.add(key, line)
            return STAND_IN if isinstance(spec, Number) else {} if isinstance(spec, Table) else None

    def _table(self, key: str, value: Any, spec: Table) -> Tree:
        if isinstance(value, str | os.PathLike) and spec.in_file:
            value = self._material_file(key, value)
        elif isinstance(value, str) and folded(value) == spec.word:
            return {}
        if not isinstance(value, Mapping):
            wanted = f'"{spec.word}" or a table like {{ theta = ... }}' if spec.word else "a table"
            raise CaseError(f"must be {wanted}, not {shown(value)}")
        given = self._known_keys(key, value, spec)
        if spec is keys.FACE and set(value) <= {"rise_time"}:
            raise CaseError('has no condition; give one, such as a concentration, or "sealed"')
        if value and not given:
            self.excused.add(key)
        tree: Tree = {}
        for name in sorted(given, key=lambda name: name != "shape"):
            where = join(key, name)
            reader = (
                Reader(self.folder, with_unit=self.with_unit) if where in self.excused else self
            )
            if (
                item := reader.read(where, given[name], keys.keys_of(spec, tree)[name])
            ) is not None:
                tree[name] = item
            elif name == "shape":  # It decides whether cells is one number or three.
                self.excused.add(join(key, "cells"))
        return tree

    def _known_keys(self, key: str, table: Mapping[Any, Any], spec: Table) -> dict[str, Any]:
        given: dict[str, Any] = {}
        meant: dict[str, Any] = {}
        for typed, value in table.items():
            name = known_key(str(typed), spec)
            if typed == "k" and name and any("rate" in str(other).lower() for other in table):
                self.faults.add(join(key, typed), "write K for the constant, or else trapping_rate")
                meant[name] = value
            elif name in given:
                self.faults.add(join(key, typed), f"is {name} again; keep one")
            elif name:
                given[name] = value
            elif len(self.faults) < 1000:  # a file of something else is refused quickly
                self.faults.add(join(key, typed), unknown_key(str(typed), spec))
                if guess := closest(str(typed), spec.keys):
                    meant[guess] = value
        self.excused.update(join(key, name) for name in meant if name not in given)
        return meant | given

    def _material_file(self, key: str, name: Any) -> Any:
        path = self._text(name, Text(path=True))
        table = read_table(path)
        self.files[key] = str(name)
        return table["material"] if list(table) == ["material"] else table

    def _several(self, key: str, value: Any, spec: Items | Named) -> Any:
        if isinstance(spec, Named) and not isinstance(value, Mapping):
            raise CaseError(f"must be tables with names, as [{key}.steel], not {shown(value)}")
        if isinstance(spec, Items) and not isinstance(value, list | tuple):
            form = f"each item under [[{key}]]" if isinstance(spec.item, Table) else "[a, b, c]"
            raise CaseError(f"must be a list, not {shown(value)}; write {form}")
        if len(value) > spec.most:
            raise CaseError(f"has {len(value):,} items, and the limit is {spec.most:,}")
        if isinstance(spec, Named):
            if any(len(str(name)) > limits.NAME_LENGTH for name in value):
                raise CaseError(f"a name is past the limit of {limits.NAME_LENGTH} characters")
            return {str(n): self.read(join(key, n), item, spec.item) for n, item in value.items()}
        return [
            self.read(join(key, _label(item, number)), item, spec.item)
            for number, item in enumerate(value, 1)
        ]

    def _number(self, key: str, value: Any, spec: Number) -> Any:
        if isinstance(value, Mapping):
            if [folded(str(name)) for name in value] == ["fit"]:
                return self._bounds(key, next(iter(value.values())), spec)
            if spec.arrhenius and value:
                return self._table(key, value, keys.arrhenius_table(spec)) or STAND_IN
            raise CaseError("must be a single value, or { fit = [low, high] }")
        if isinstance(value, str) and folded(value) == spec.word:
            return spec.word
        return self._quantity(key, value, spec)

    def _quantity(self, key: str, value: Any, spec: Number) -> float:
        kind = spec.kind
        example = f'"{kind.example}"' + (f' or "{spec.word}"' if spec.word else "")
        if isinstance(value, str):
            if spec is keys.MESH_UNIT and value.strip()[:1].isalpha():
                value = f"1 {value}"
            try:
                number, unit = units.number_and_unit(value, kind)
            except CaseError as error:
                if kind != units.NUMBER and re.search(r"\d.*[^\W\d]", value[:200]):
                    self.with_unit.append(key)
                remedy = "" if ";" in str(error) else f"; write {kind.name}, as in {example}"
                raise CaseError(f"{error}{remedy}") from None
            if unit:
                self.with_unit += [key] if kind != units.NUMBER else []
                if kind == units.CONCENTRATION and units.by_weight(unit):
                    return Wppm(units.to_si(value, units.WEIGHT_FRACTION))
                return units.to_si(value, kind)
        elif isinstance(value, numbers.Real) and not isinstance(value, bool):
            number = as_float(value)
            if self.numbers_in_si:
                return number
        else:
            raise CaseError(f"must be {kind.name}, as in {example}, not {shown(value)}")
        if number and kind != units.NUMBER:
            self.without_unit.add(
                key, f"{number:g} has no unit; write it in quotes with its unit, as in {example}"
            )
        return number

    def _bounds(self, key: str, pair: Any, spec: Number) -> Bounds | float:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise CaseError("fit takes two bounds, as in { fit = [low, high] }")
        low, high = (self._quantity(key, bound, spec) for bound in pair)
        if not (self.faults.number(key, low, spec) and self.faults.number(key, high, spec)):
            return STAND_IN
        if low and high and isinstance(low, Wppm) != isinstance(high, Wppm):
            raise CaseError("give both bounds by weight, or neither")
        if spec is keys.BINDING_ENERGY and min(low, high) < 0:
            if max(low, high) > 0:
                raise CaseError(
                    "the sign of a binding energy is ignored; give both bounds one sign"
                )
            low, high = sorted((abs(low), abs(high)))
        if low >= high:
            fault = "equal" if low == high else "reversed"
            raise CaseError(f"the bounds are {fault}; write {{ fit = [low, high] }}, low first")
        return Bounds(low, high)

    def _text(self, value: Any, spec: Text) -> Any:
        if isinstance(value, os.PathLike) or (type(value) is int and abs(value) < 1e18):
            value = str(value)
        if not isinstance(value, str):
            raise CaseError(f"must be text in quotes, not {shown(value)}")
        if spec.choices:
            choice = folded(value).replace("disk", "disc")
            if choice not in spec.choices:
                raise CaseError(f"{shown(value)} is not known; {suggestion(value, spec.choices)}")
            return choice
        return self._path(value) if spec.path else value

    def _path(self, text: str) -> Path:
        if not is_path(text):
            raise CaseError(f"{shown(text)} is not the name of a file; {BACKSLASH}")
        if self.folder is None:
            return Path(text)
        # These functions of os.path, unlike pathlib's, take any text without raising.
        path = self.folder / os.path.expanduser(text)  # noqa: PTH111
        return path if os.path.exists(path) else Path(str(path).replace("\\", "/"))  # noqa: PTH110


def folded(word: str) -> str:
    """A key or a keyword without the differences that carry no meaning."""
    return word.strip().lower().replace("-", "_").replace(" ", "_")


def known_key(typed: str, spec: Table) -> str | None:
    """The key of a table that was typed so, in any letter case."""
    if typed in spec.keys:
        return typed
    return next((name for name in spec.keys if name.lower() == folded(typed)), None)


def unknown_key(typed: str, spec: Table) -> str:
    """What to tell the user about a key that a table does not have."""
    if (name := _SYMBOLS.get(typed.lower(), "")) in spec.keys:
        return f"unknown key; did you mean {name}?"
    homes = [place for place, table in _HOMES.items() if known_key(typed, table)]
    if homes and not closest(typed, spec.keys):
        return f"unknown key here; it belongs {' or '.join(homes)}"
    return f"unknown key; {suggestion(typed, spec.keys)}"


def _label(item: Any, number: int) -> str:
    given = item.items() if isinstance(item, Mapping) else ()
    return keys.item_label({folded(str(name)): value for name, value in given}, number)


def _whole(value: Any) -> int:
    number = units.to_si(value, units.NUMBER) if isinstance(value, str) else value
    real = isinstance(number, int | float) or hasattr(number, "is_integer")
    if isinstance(number, bool) or not real or not abs(number) < 1e18 or number % 1:
        raise CaseError(f"must be a whole number, not {shown(value)}")
    return int(number)


def _flag(value: Any) -> bool:
    if isinstance(value, str) and folded(value) in ("true", "false"):
        return folded(value) == "true"
    if not isinstance(value, bool):
        raise CaseError(f"must be true or false, not {shown(value)}")
    return value
