"""Which of a file's curves is the record."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from permeation_fe.case.reader_options import ReaderOptions
from permeation_fe.records.columns import column_pairs, label, other_currents
from permeation_fe.records.curves import Curve, read_curves
from permeation_fe.records.headings import understand
from permeation_fe.records.table import Table, Unreadable

MOST_TABLES = 10_000


def choose_curve(tables: Iterable[Table], options: ReaderOptions) -> tuple[Curve, list[str]]:
    """The chosen curve, and notes on the options. A curve may run on through several tables."""
    runs: list[list[Curve]] = []
    seen: list[Table] = []
    unread = ""
    for table in tables:
        seen.append(table)
        if len(seen) > MOST_TABLES:
            raise Unreadable(f"the file holds more than the limit of {MOST_TABLES:,} tables.")
        pairs = column_pairs(table.headings, options.time_column, options.current_column)
        for curve in read_curves(table, pairs, options.time_unit) if pairs else ():
            if not (np.isfinite(curve.time) & np.isfinite(curve.current)).any():
                unread = unread or curve.quoted(curve.lines)
                continue
            curve = _with_doubts(curve, pairs, options)
            if runs and len(pairs) == 1 and _runs_on(runs[-1][-1], curve):
                runs[-1].append(curve)
            else:
                runs.append([curve])
    # Numbers among the settings above a table can look like a small table of their own.
    runs = [run for run in runs if _is_named(run[0])] or runs
    if not runs:
        raise Unreadable(_what_is_missing(seen, options) + unread)
    number = 1 if options.table is None else options.table
    if isinstance(number, str) and number.strip().isdecimal():
        number = int(number)
    if number not in range(1, len(runs) + 1):
        raise Unreadable(f"there is no table {number}. Give --table from 1 to {len(runs)}.")
    run = runs[int(number) - 1]
    curve, notes = _joined(run), []
    if len(run) > 1:
        notes.append(f"Joined {len(run)} tables, through which the time runs on.")
    if len(runs) > 1:
        taken = f"The file holds {len(runs)} curves, and number {number} was taken."
        if options.table is None:
            curve = replace(curve, warnings=(*curve.warnings, f"{taken} Choose with --table."))
        else:
            notes.append(taken)
    used = {run[0].table.place for run in runs} | {c.table.place for run in runs for c in run}
    if others := [table.place for table in seen if table.place not in used]:
        notes.append(f"Left out other tables of numbers, at {'; '.join(others[:5])}.")
    return curve, notes


def _is_named(curve: Curve) -> bool:
    kinds = [understand(curve.table.headings[i]).kind for i in curve.columns]
    return kinds == ["time", "current"]


def _with_doubts(curve: Curve, pairs: list[tuple[int, int]], options: ReaderOptions) -> Curve:
    headings, doubts = curve.table.headings, list(curve.warnings)
    if options.current_column is None:
        if others := other_currents(headings, pairs):
            names = ", ".join(label(headings, i) for i in others[:5])
            doubts.append(f"A current is also in {names}. Choose with --current-column.")
        elif not any(headings) and len(headings) > 2:
            doubts.append(
                f"The {len(headings)} columns have no headings, so they were taken in order. "
                "Choose with --time-column and --current-column."
            )
    announced = curve.table.announced
    if announced and announced > len(curve.time):
        doubts.append(
            f"The table announces {announced} rows but holds {len(curve.time)}: the run was "
            "stopped early, or the file is cut short."
        )
    return replace(curve, warnings=tuple(doubts))


def _runs_on(earlier: Curve, later: Curve) -> bool:
    return (
        earlier.table.headings == later.table.headings
        and earlier.columns == later.columns
        and not (earlier.clock or later.clock)
        and bool(np.nanmin(later.time) >= np.nanmax(earlier.time))
    )


def _joined(run: list[Curve]) -> Curve:
    if len(run) == 1:
        return run[0]
    return replace(
        run[0],
        lines=np.concatenate([curve.lines for curve in run]),
        time=np.concatenate([curve.time for curve in run]),
        current=np.concatenate([curve.current for curve in run]),
        warnings=tuple(dict.fromkeys(warning for curve in run for warning in curve.warnings)),
        unread={text: line for curve in reversed(run) for text, line in curve.unread.items()},
        signals={i: np.concatenate([curve.signals[i] for curve in run]) for i in run[0].signals},
    )


def _what_is_missing(tables: list[Table], options: ReaderOptions) -> str:
    if not tables:
        return "found no rows with a time and a current. The file needs a column of each."
    kinds = [{understand(heading).kind for heading in table.headings} for table in tables]
    table, found = max(zip(tables, kinds, strict=True), key=lambda pair: "time" in pair[1])
    names = ", ".join(label(table.headings, i) for i in range(min(len(table.headings), 30)))
    if column_pairs(table.headings, options.time_column, options.current_column):
        return f"no row has a number for both the time and the current. It has {names}."
    chosen = [
        repr(name) for name in (options.time_column, options.current_column) if name is not None
    ]
    if chosen:
        return f"cannot take the time and the current with {' and '.join(chosen)}. It has {names}."
    missing = [kind for kind in ("time", "current") if kind not in found]
    options = " and ".join(f"--{kind}-column" for kind in missing)
    return f"found no {' and no '.join(missing)}. It has {names}. If it is there, give {options}."
