"""A case's values as tables, for the report of a run, a sweep or a fit."""

from collections.abc import Iterator, Mapping
from typing import Any

from permeation_fe.case import to_table
from permeation_fe.case.model import Case
from permeation_fe.display.description import Cell, Table

_STAGE_DEFAULTS = {"entry": "", "exit": "concentration = 0", "duration": "steady"}


def input_tables(case: Case, caption: str = "") -> list[Table]:
    """A case's values with their units, under the keys of the case file."""
    table = to_table(case)
    rows: list[list[Cell]] = [
        [number, *(_inline(stage.get(key, default)) for key, default in _STAGE_DEFAULTS.items())]
        for number, stage in enumerate(table.pop("stages", ()), 1)
    ]
    values = Table(("key", "value"), list(_flattened(table)), caption)
    return [values, Table(("stage", *_STAGE_DEFAULTS), rows)]


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        value = {str(number): item for number, item in enumerate(value, 1)}
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _flattened(item, f"{key}.{name}" if key else name)
    else:
        yield key, _inline(value)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_inline(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_inline, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)
