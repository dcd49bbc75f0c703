"""What a case file holds for a fit: its unknowns and its measurement."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from permeation_fe.case import keys
from permeation_fe.case.faults import STAND_IN, Faults
from permeation_fe.case.reader_options import ReaderOptions
from permeation_fe.case.tree import Bounds, Tree, in_si, mapped
from permeation_fe.case.units import Kind


@dataclass(frozen=True)
class Unknown:
    """A number to fit: its KEY, its bounds in SI, and what it measures."""

    key: str
    low: float
    high: float
    kind: Kind

    @property
    def of_material(self) -> bool:
        """Whether it belongs to a material, and so is common to all the cases of a fit."""
        return self.key.startswith(("material.", "materials."))


@dataclass(frozen=True, kw_only=True)
class Measurement(ReaderOptions):
    """What was measured: the record in a `file`, or the time lags of stages 1 and 3 in s.

    `background` (A) is the current with no hydrogen, and `start` (s) is the record's time at which
    stage 1 begins.
    """

    file: Path | None = None
    background: float = 0.0
    start: float | None = None
    t_lag_1: float | None = None
    t_lag_3: float | None = None


def without_unknowns(tree: Tree) -> tuple[Tree, dict[str, tuple[Bounds, Kind]]]:
    """The tree with a stand-in for each unknown, and those unknowns by KEY."""
    found = {}

    def blank(key: str, value: Any, spec: keys.Spec) -> Any:
        if not (isinstance(value, Bounds) and isinstance(spec, keys.Number)):
            return value
        found[key] = (value, spec.kind)
        return STAND_IN

    return mapped(blank, tree, keys.CASE), found


def unknowns_of(faults: Faults, tree: Tree) -> tuple[Unknown, ...]:
    """The unknowns of a tree, in the order of its file."""
    unknowns = []
    for key, (bounds, kind) in without_unknowns(tree)[1].items():
        low, high = (in_si(faults, bound, tree, key) for bound in (bounds.low, bounds.high))
        unknowns.append(Unknown(key, low, high, kind))
    return tuple(unknowns)


def measurement_of(faults: Faults, table: Tree) -> Measurement:
    """The dataclass of a [measurement] table, with NaN for each number that is still unknown."""
    given = dict(table)
    for name, value in table.items():
        spec = keys.MEASUREMENT.keys[name]
        if isinstance(value, Bounds):
            given[name] = math.nan
        elif isinstance(spec, keys.Number):
            faults.number(f"measurement.{name}", value, spec)
    lags = given.keys() & {"t_lag_1", "t_lag_3"}
    if ("file" in given) == bool(lags):
        faults.add("measurement", "give either the file of a record, or t_lag_1 and t_lag_3")
    elif lags:
        for name in sorted(given.keys() - lags):
            faults.add(f"measurement.{name}", "goes with a file, not with lags; leave it out")
    return Measurement(**given)
