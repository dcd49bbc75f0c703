"""Which of a file's columns and tables make the record."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from permeation_fe.case.reader_options import ReaderOptions
from permeation_fe.errors import CaseError
from permeation_fe.records.curves import Curve, read_curves
from permeation_fe.records.headings import columns_of, understand
from permeation_fe.records.record import is_number
from permeation_fe.records.table import Table, Unreadable

MOST_TABLES = 10_000


def choose_curve(tables: Iterable[Table], options: ReaderOptions) -> Curve:
    """The chosen curve, which may run on through several tables, with notes on the choice."""
    runs: list[list[Curve]] = []
    seen: list[Table] = []
    unread = ""
    for table in tables:
        seen.append(table)
        if len(seen) > MOST_TABLES:
            raise Unreadable(f"the file holds more than the limit of {MOST_TABLES:,} tables.")
        pairs = _column_pairs(table.headings, options)
        for curve in read_curves(table, pairs, options.time_unit) if pairs else ():
            curve.warnings += _doubts(curve, pairs, options)
            if not (is_number(curve.time) & is_number(curve.signal)).any():
                unread = unread or curve.quoted(curve.lines)
            elif runs and len(pairs) == 1 and _runs_on(runs[-1][-1], curve):
                runs[-1].append(curve)
            else:
                runs.append([curve])
    # Numbers among the settings above a table can look like a small table of their own.
    runs = [run for run in runs if _is_named(run[0])] or runs
    if not runs:
        raise Unreadable(_what_is_missing(seen, options) + unread)
    curve = _numbered(runs, options.table)
    used = {part.table.place for run in runs for part in run}
    if others := [table.place for table in seen if table.place not in used]:
        curve.notes.append(f"Left out other tables of numbers, at {'; '.join(others[:5])}.")
    return curve


def _column_pairs(headings: tuple[str, ...], options: ReaderOptions) -> list[tuple[int, int]]:
    """The columns of the time and the current of each curve that stands in a table."""
    time, current = options.time_column, options.current_column
    times = _best(headings, "time") if time is None else _matching(headings, time)
    currents = columns_of(headings, "current") if current is None else _matching(headings, current)
    if not any(headings) or len(headings) == 2:
        # With no names to go by, the order of the columns is all that there is.
        free = [i for i in columns_of(headings, "unknown") if i not in times + currents]
        if not times and time is None and free:
            times = [free.pop(0)]
        if not currents and current is None and free:
            currents = [next((i for i in free if times and i > times[0]), free[0])]
    currents = [i for i in currents if i not in times]
    if not times or not currents:
        return []
    # Curves side by side each begin with a time of their own.
    groups = pairwise([*times, len(headings)])
    pairs = [(t, own[0]) for t, end in groups if (own := [i for i in currents if t < i < end])]
    if len(pairs) > 1 and min(currents) > times[0]:
        return pairs
    if len(times) == len(currents) > 1 and len({headings[i] for i in times}) == 1:
        return list(zip(times, sorted(currents), strict=True))
    return [pairs[0] if current is not None and pairs else (times[0], currents[0])]


def _best(headings: tuple[str, ...], kind: str) -> list[int]:
    ranks = {i: understand(headings[i]).rank for i in columns_of(headings, kind)}
    return [i for i, rank in ranks.items() if rank == max(ranks.values())]


def _matching(headings: tuple[str, ...], choice: str | int) -> list[int]:
    """The columns that the user means by a heading, with or without its unit, or by a number."""
    wanted = str(choice).strip().casefold()
    if not wanted:
        raise CaseError("A column is chosen by its heading, or by its number from 1.")
    if wanted.isdecimal() and len(wanted) < 9:
        return [int(wanted) - 1] if 0 < int(wanted) <= len(headings) else []
    names = [heading.casefold() for heading in headings]
    exact = [i for i, name in enumerate(names) if name == wanted]
    stems = tuple(wanted + mark for mark in (" (", "(", " [", "[", " /", "/"))
    return exact or [i for i, name in enumerate(names) if name.startswith(stems)]


def _doubts(curve: Curve, pairs: list[tuple[int, int]], options: ReaderOptions) -> list[str]:
    table, doubts = curve.table, []
    if options.current_column is None:
        taken = {current for _, current in pairs}
        if others := [i for i in columns_of(table.headings, "current") if i not in taken]:
            names = ", ".join(map(table.label, others[:5]))
            doubts.append(f"A current is also in {names}. Choose with --current-column.")
        elif not any(table.headings) and len(table.headings) > 2:
            doubts.append(
                f"The {len(table.headings)} columns have no headings, so they were taken in order. "
                "Choose with --time-column and --current-column."
            )
    if table.announced and table.announced > len(curve.lines):
        doubts.append(
            f"The table announces {table.announced} rows but holds {len(curve.lines)}: the run was "
            "stopped early, or the file is cut short."
        )
    return doubts


def _runs_on(earlier: Curve, later: Curve) -> bool:
    return (
        earlier.table.headings == later.table.headings
        and earlier.pair == later.pair
        and not (earlier.is_clock or later.is_clock)
        and bool(np.nanmin(later.time) >= np.nanmax(earlier.time))
    )


def _is_named(curve: Curve) -> bool:
    return [understand(curve.table.headings[i]).kind for i in curve.pair] == ["time", "current"]


def _numbered(runs: list[list[Curve]], wanted: str | int | None) -> Curve:
    """The run with the `wanted` number from 1, or else the first, as one curve."""
    number = 1 if wanted is None else wanted
    if isinstance(number, str) and number.strip().isdecimal():
        number = int(number)
    if number not in range(1, len(runs) + 1):
        raise Unreadable(f"there is no table {number}. Give --table from 1 to {len(runs)}.")
    curve, *later = run = runs[int(number) - 1]
    if later:
        curve.lines = np.concatenate([part.lines for part in run])
        curve.values = {i: np.concatenate([part.values[i] for part in run]) for i in curve.values}
        curve.unread = {text: line for part in run[::-1] for text, line in part.unread.items()}
        curve.warnings = list(dict.fromkeys(text for part in run for text in part.warnings))
        curve.notes.append(f"Joined {len(run)} tables, through which the time runs on.")
    if len(runs) > 1:
        taken = f"The file holds {len(runs)} curves, and number {number} was taken."
        if wanted is None:
            curve.warnings.append(f"{taken} Choose with --table.")
        else:
            curve.notes.append(taken)
    return curve


def _what_is_missing(tables: list[Table], options: ReaderOptions) -> str:
    if not tables:
        return "found no rows with a time and a current. The file needs a column of each."
    table = next((table for table in tables if columns_of(table.headings, "time")), tables[0])
    names = ", ".join(map(table.label, range(len(table.headings))[:30]))
    if _column_pairs(table.headings, options):
        return f"no row has a number for both the time and the current. It has {names}."
    chosen = [repr(c) for c in (options.time_column, options.current_column) if c is not None]
    if chosen:
        return f"cannot take the time and the current with {' and '.join(chosen)}. It has {names}."
    missing = [kind for kind in ("time", "current") if not columns_of(table.headings, kind)]
    flags = " and ".join(f"--{kind}-column" for kind in missing)
    return f"found no {' and no '.join(missing)}. It has {names}. If it is there, give {flags}."
