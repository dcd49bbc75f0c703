"""The files of a fit: writing them, and reading them again."""

import csv
import io
import os
import tomllib
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from permeation_fe.case import CaseFile, from_table, to_table
from permeation_fe.case.reader_options import ReaderOptions
from permeation_fe.errors import CaseError
from permeation_fe.fitting.result import (
    Alternative,
    Combination,
    Curve,
    Fit,
    Parameter,
    RecordFit,
)
from permeation_fe.records.reading import read_record
from permeation_fe.storage.folder import AS_GIVEN, expanded
from permeation_fe.storage.formats import cell_text, csv_text, json_text, read_json

DATA, CURVES = "fit.json", "curves.csv"
_COLUMNS = ["case", "time_s", "measured_A", "fitted_A"]
_READER_OPTIONS = [option.name for option in fields(ReaderOptions)]


def case_name(name: str) -> str:
    """The name of a fitted case's file."""
    return f"{name}-fitted.toml"


def file_names(cases: Sequence[str]) -> list[str]:
    """The files of a fit of the cases with these names."""
    copies = [f"{AS_GIVEN}/{name}.{kind}" for name in cases for kind in ("toml", "csv")]
    return [DATA, CURVES, *map(case_name, cases), *copies]


def stored_fit(fit: Fit) -> Fit:
    """The fit with no path of this machine in it, as its files and its report give it."""
    records = {k: replace(r, source=Path(r.source).name) for k, r in fit.records.items()}
    return replace(fit, records=records, inputs=_inputs(fit, Path(AS_GIVEN)))


def data_files(fit: Fit) -> dict[str, str | bytes]:
    """The content of each file by name."""
    files: dict[str, str | bytes] = {}
    for name, record in fit._data.items():
        files[f"{AS_GIVEN}/{name}.csv"] = "".join(record.csv())
    for name, text in _inputs(fit, Path()).items():
        files[f"{AS_GIVEN}/{name}.toml"] = text
    fit = stored_fit(fit)
    document = {field.name: getattr(fit, field.name) for field in fields(fit)}
    del document["curves"], document["_data"]
    for name in ("parameters", "records"):
        document[name] = {key: asdict(item) for key, item in document[name].items()}
    for name in ("combinations", "alternatives"):
        document[name] = [asdict(item) for item in document[name]]
    document["cases"] = {name: to_table(case) for name, case in fit.cases.items()}
    files[DATA] = json_text(document)
    for name, case in fit.cases.items():
        files[case_name(name)] = CaseFile.of(case).to_toml()
    rows = [
        [name, *row]
        for name, curve in fit.curves.items()
        for row in np.column_stack((curve.time, curve.measured, curve.fitted)).tolist()
    ]
    if rows:
        files[CURVES] = csv_text([_COLUMNS, *rows])
    return files


def _inputs(fit: Fit, copies: Path) -> dict[str, str]:
    """The cases as given, but reading their records, in s and A, from the folder of `copies`."""
    inputs = dict(fit.inputs)
    for name in fit._data:
        table = tomllib.loads(inputs[name])
        kept = {k: v for k, v in table["measurement"].items() if k not in _READER_OPTIONS}
        table["measurement"] = kept | {"file": (copies / f"{name}.csv").as_posix()}
        inputs[name] = tomli_w.dumps(table)
    return inputs


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """The fit that was saved in a folder, or in its fit.json."""
    file = expanded(path)
    file = file / DATA if file.is_dir() else file
    document, copies = read_json(file), file.absolute().with_name(AS_GIVEN)
    try:
        records = {name: _built(RecordFit, item) for name, item in document["records"].items()}
        data = {name: copies / f"{name}.csv" for name in records}
        parts = {
            "_data": {name: read_record(copy) for name, copy in data.items() if copy.is_file()},
            "parameters": {k: _built(Parameter, p) for k, p in document["parameters"].items()},
            "combinations": [_built(Combination, item) for item in document["combinations"]],
            "alternatives": [_built(Alternative, item) for item in document["alternatives"]],
            "records": records,
            "lags": {key: tuple(pair) for key, pair in document["lags"].items()},
            "cases": {name: from_table(table) for name, table in document["cases"].items()},
            "curves": _read_curves(file.with_name(CURVES), list(records)),
        }
        fit: Fit = _built(Fit, document | parts)
        fit = replace(fit, inputs=_inputs(fit, copies))
        repr(fit)  # a value of the wrong type shows here, and not later
    except CaseError as error:
        raise CaseError(f"{file}: {error}") from None
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise CaseError(f"{file}: this is damaged, or is not a fit: {error!r}.") from None
    return fit


def _built(cls: Any, table: dict[str, Any]) -> Any:
    return cls(**{field.name: _frozen(table[field.name]) for field in fields(cls)})


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _read_curves(path: Path, names: list[str]) -> dict[str, Curve]:
    """None of them, if fit.json was copied alone."""
    if not names or not path.is_file():
        return {}
    try:
        header, *rows = csv.reader(io.StringIO(path.read_text("utf-8-sig")))
        columns = {
            name: np.array([row[1:] for row in rows if cell_text(row[0]) == name], float).T
            for name in names
        }
        if header != _COLUMNS:
            raise ValueError(f"its columns are not {', '.join(_COLUMNS)}")
        return {name: Curve(*three) for name, three in columns.items()}
    except (OSError, csv.Error, LookupError, TypeError, ValueError) as error:
        raise CaseError(f"{path.name} beside it cannot be read: {error}.") from None
