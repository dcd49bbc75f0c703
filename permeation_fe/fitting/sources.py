"""The cases and the data of a fit, from all the forms in which they may be given."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from permeation_fe.case import CaseFile
from permeation_fe.case.model import Case
from permeation_fe.case.tree import Bounds
from permeation_fe.errors import CaseError
from permeation_fe.fitting.cases import measurement_of
from permeation_fe.records.reading import read
from permeation_fe.records.record import Record

CaseSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Case
Data: TypeAlias = str | os.PathLike[str] | Record | tuple[ArrayLike, ArrayLike]

_IN_MEMORY = Path("(arrays)")


def names_of(cases: Sequence[CaseSource]) -> list[str]:
    """Each file's stem, or "case", with a number after it if an earlier one has taken it."""
    names: list[str] = []
    for case in cases:
        stem = name = Path(case).stem if isinstance(case, str | os.PathLike) else "case"
        number = 1
        while name.casefold() in map(str.casefold, names):
            number += 1
            name = f"{stem}_{number}"
        names.append(name)
    return names


def case_files(
    cases: Sequence[CaseSource], data: Sequence[Data | None], unknowns: Mapping[str, Any]
) -> dict[str, CaseFile]:
    """The cases by name, with any further `unknowns`, and their `data` in place of their own."""
    files: dict[str, CaseFile] = {}
    for name, case, given in zip(names_of(cases), cases, data, strict=True):
        if isinstance(case, Case):
            file = CaseFile.of(case)
        else:
            file = CaseFile.from_table(case) if isinstance(case, Mapping) else CaseFile.read(case)
        values = {key: {"fit": _listed(bounds)} for key, bounds in unknowns.items()}
        file = file.with_values(values)
        if given is not None:
            path = Path(given).absolute() if isinstance(given, str | os.PathLike) else _IN_MEMORY
            table = {k: v for k, v in file.tree.get("measurement", {}).items() if "t_lag" not in k}
            file = replace(file, tree=file.tree | {"measurement": table | {"file": path}})
        elif any(file.tree == other.tree for other in files.values()):
            raise CaseError(f"{file.source or name}: this is given twice. Name each test once.")
        files[name] = file
    return files


def _listed(bounds: Any) -> Any:
    return bounds.tolist() if hasattr(bounds, "tolist") else bounds


def record_of(file: CaseFile, given: Data | None) -> Record:
    """A case's record, read with the options of its [measurement]."""
    if isinstance(given, Record):
        return given
    options, area = measurement_of(file), file.tree["specimen"]["area"]
    if isinstance(options.table, str) and not options.table.isdecimal():
        raise CaseError(f"{file.source}: measurement.table: give the number of a curve, from 1.")
    source = options.file if given is None else given
    assert source is not None
    return read(source, options, None if isinstance(area, Bounds) else area)
