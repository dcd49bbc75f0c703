"""Checks of each value by itself: its type and its range, as `keys` gives them."""

import math
import numbers
import os
import re
from collections.abc import Callable, Container, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

from permeation_fe.case import keys, limits, model
from permeation_fe.case.faults import STAND_IN, Faults, shown
from permeation_fe.case.keys import Count, Flag, Items, Named, Number, Spec, Table, Text, item_label

_SPECIMENS = tuple(keys.SHAPES.values())
_TABLES: dict[type, Table] = {
    model.Case: keys.CASE,
    model.Material: keys.MATERIAL,
    model.Trap: keys.TRAP,
    model.Layer: keys.LAYER,
    model.Stage: keys.STAGE,
    model.Face: keys.FACE,
    model.Initial: keys.INITIAL,
} | dict.fromkeys(_SPECIMENS, keys.SPECIMEN)
_CLASSES = {
    id(table): tuple(cls for cls in _TABLES if _TABLES[cls] is table) for table in _TABLES.values()
}


def _spec(cls: type, name: str) -> Spec:
    if name == "dimensionless":  # the one field that is no key: a file shows it by having no units
        return Flag()
    return keys.keys_of(_TABLES[cls], {"shape": "block"} if cls is model.Block else {})[name]


def _surely_valid(spec: Spec) -> tuple[float, float]:
    """The range of floats that need no second look. It keeps the check of each solve short."""
    return (limits.SMALLEST, spec.high) if isinstance(spec, Number) else (math.inf, 0.0)


# For each field of each dataclass, its default and what it may hold.
FIELDS = {cls: {f.name: (f.default, _spec(cls, f.name)) for f in fields(cls)} for cls in _TABLES}
_ROWS = {
    cls: [(name, default, spec, *_surely_valid(spec)) for name, (default, spec) in rows.items()]
    for cls, rows in FIELDS.items()
}


def check_values(faults: Faults, key: str, value: Any, spec: Spec) -> bool:
    """Check a value and all that it holds. False if any of it has the wrong type."""
    return _CHECKS[type(spec)](faults, key, value, spec)


def with_stand_ins(value: Any, bad: Container[str], key: str = "") -> Any:
    """A copy of a case, or of a part of it, with `STAND_IN` for the number at each `bad` KEY."""
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **with_stand_ins(vars(value), bad, key))
    if isinstance(value, Mapping):
        return {name: with_stand_ins(v, bad, keys.join(key, name)) for name, v in value.items()}
    if isinstance(value, tuple | list):
        numbered = enumerate(value, 1)
        return tuple(with_stand_ins(v, bad, f"{key}.{item_label(v, n)}") for n, v in numbered)
    return STAND_IN if key in bad and isinstance(value, float) else value


def is_path(value: Any) -> bool:
    """Whether a value could name a file. A control character comes from a backslash in quotes."""
    text = str(value) if isinstance(value, str | os.PathLike) else ""
    return bool(text.strip()) and not re.search(r"[\x00-\x1f]", text)


def _table(faults: Faults, key: str, value: Any, spec: Table) -> bool:
    classes = _CLASSES[id(spec)]
    for cls in classes:
        if isinstance(value, cls):
            break
    else:
        return _wrong(faults, key, value, "a " + " or ".join(c.__name__ for c in classes))
    sound = True
    given = vars(value)
    for name, default, inner, low, high in _ROWS[cls]:
        item = given[name]
        if item is not default and not (isinstance(item, float) and low <= item <= high):
            sound &= _CHECKS[type(inner)](faults, f"{key}.{name}" if key else name, item, inner)
    return sound


def _items(faults: Faults, key: str, items: Any, spec: Items) -> bool:
    if not isinstance(items, (tuple, list)):
        return _wrong(faults, key, items, "a tuple")
    if len(items) > spec.most:
        return _too_many(faults, key, len(items), spec.most)
    check = _CHECKS[type(spec.item)]
    sound = True
    for number, item in enumerate(items, 1):
        label = item_label(item, number) if spec.item is keys.TRAP else number
        sound &= check(faults, f"{key}.{label}", item, spec.item)
    return sound


def _named(faults: Faults, key: str, items: Any, spec: Named) -> bool:
    if not isinstance(items, (dict, Mapping)):
        return _wrong(faults, key, items, "a table of materials by name")
    if len(items) > spec.most:
        return _too_many(faults, key, len(items), spec.most)
    sound = True
    for name, item in items.items():
        if not (isinstance(name, str) and 0 < len(name) <= limits.NAME_LENGTH):
            return _wrong(faults, key, name, f"named in 1 to {limits.NAME_LENGTH} characters")
        sound &= _table(faults, f"{key}.{name}", item, spec.item)
    return sound


def _number(faults: Faults, key: str, value: Any, spec: Number) -> bool:
    if spec.arrhenius and isinstance(value, model.Arrhenius):
        parts = keys.arrhenius_table(spec).keys.items()
        sound = [check_values(faults, f"{key}.{n}", getattr(value, n), s) for n, s in parts]
        return all(sound)
    return faults.number(key, value, spec) or isinstance(value, float)


def _count(faults: Faults, key: str, value: Any, spec: Count) -> bool:
    faults.whole(key, value, spec)
    return isinstance(value, numbers.Integral)


def _text(faults: Faults, key: str, value: Any, spec: Text) -> bool:
    if spec.path:
        return is_path(value) or _wrong(faults, key, value, "the path of a file")
    return isinstance(value, str) or _wrong(faults, key, value, "text")


def _flag(faults: Faults, key: str, value: Any, _: Flag) -> bool:
    return isinstance(value, bool) or _wrong(faults, key, value, "true or false")


def _too_many(faults: Faults, key: str, count: int, most: int) -> bool:
    faults.add(key, f"has {count:,} items, and the limit is {most:,}")
    return False


def _wrong(faults: Faults, key: str, value: Any, wanted: str) -> bool:
    faults.add(key, f"must be {wanted}, not {shown(value)}")
    return False


_CHECKS: dict[type, Callable[[Faults, str, Any, Any], bool]] = {
    Table: _table,
    Items: _items,
    Named: _named,
    Number: _number,
    Count: _count,
    Text: _text,
    Flag: _flag,
}
