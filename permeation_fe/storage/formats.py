"""JSON and CSV as every command writes them: full precision, no NaN, and text that stays text."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from permeation_fe.errors import CaseError
from permeation_fe.version import FORMAT_VERSION

# A spreadsheet runs a cell that starts with one of these. The quote is our own guard.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def json_text(data: Mapping[str, Any]) -> str:
    """A JSON document that starts with `format_version`. NaN and infinity become null."""
    document = _plain({"format_version": FORMAT_VERSION, **data})
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def read_json(path: Path) -> dict[str, Any]:
    """One of our JSON files. A missing or damaged one, or a later format, is a CaseError."""
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise CaseError(f"{path}: cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise CaseError(f"{path}: this is damaged, or is not JSON: {error}.") from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise CaseError(f"{path}: has no valid format_version, so permeation-fe did not write it.")
    if version > FORMAT_VERSION:
        raise CaseError(
            f"{path}: has format version {version}, and this permeation-fe reads up to "
            f"{FORMAT_VERSION}. Upgrade permeation-fe to open it."
        )
    return dict(document)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Rows as lines of CSV, the header being one of them. None and NaN are empty cells."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def csv_columns(columns: Mapping[str, Any]) -> str:
    """Named columns of equal length as CSV, under one header row."""
    values = (c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values())
    return csv_text([list(columns), *zip(*values, strict=True)])


def cell_text(cell: str) -> str:
    """The text that was given to `csv_text`, from the cell that it wrote."""
    return cell.removeprefix("'")


def _cell(value: object) -> object:
    if not isinstance(value, str):
        return _plain(value)
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    return "'" + text if text.lstrip(" \n").startswith(_FORMULA_STARTS) else text


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, PurePath) else value
