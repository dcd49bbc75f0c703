"""From a table's cells to curves of numbers, with an account of every row that was left out."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.records.cells import decimal_mark, is_value, numbers
from permeation_fe.records.clock import Clock, is_clock, is_date
from permeation_fe.records.headings import understand
from permeation_fe.records.record import LARGEST
from permeation_fe.records.switches import labels, signal_columns
from permeation_fe.records.table import Row, Table, Unfinished, Unreadable

_BLOCK = 1000
_SAMPLE = 50
_MOST_QUOTED = 10  # different texts in a column
_LEADING_FIELD = {"h": 3600.0, "min": 60.0}


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve:
    """Two `columns` of a table in the file's own units, with NaN for each cell without a number.

    A `clock` has already been turned into seconds. `unread` has the first line of each text that
    is no number, and `signals` the other columns that may show when charging was switched.
    """

    table: Table
    columns: tuple[int, int]
    lines: Ints
    time: Floats
    current: Floats
    clock: bool = False
    warnings: tuple[str, ...] = ()
    unread: dict[str, int] = field(default_factory=dict)
    signals: dict[int, Floats] = field(default_factory=dict)

    def quoted(self, lines: Ints) -> str:
        """A sentence that quotes the unread cells of these lines, if they have any."""
        cells = sorted((line, text) for text, line in self.unread.items() if line in lines)
        listed = ", ".join(f"{text!r} (line {line})" for line, text in cells)
        return f" Not read as a number: {listed}." if cells else ""


@dataclass
class _Column:
    """Gathers one column's numbers, block by block."""

    index: int
    clock: Clock | None = None
    date_index: int | None = None
    mark: str | None = None
    in_doubt: str = ""
    is_label: bool = False
    blocks: list[Floats] = field(default_factory=list)
    unread: dict[str, int] = field(default_factory=dict)

    def add(self, lines: tuple[int, ...], rows: list[list[str]]) -> None:
        cells = _cells(rows, self.index)
        self.blocks.append(labels(cells) if self.is_label else self._read(cells, rows))
        for row in np.flatnonzero(~(np.abs(self.blocks[-1]) < LARGEST)):
            if len(self.unread) < _MOST_QUOTED and (text := cells[row].strip()[:40]):
                self.unread.setdefault(text, lines[row])

    def _read(self, cells: list[str], rows: list[list[str]]) -> Floats:
        if self.clock is None:
            self.mark = self.mark or decimal_mark(cells)
            mark = self.mark
            if mark is None and (doubtful := [c for c in cells if "," in c or "." in c]):
                mark = decimal_mark(cell for row in rows[:_SAMPLE] for cell in row)
                if mark is None and "," in doubtful[0] and is_value(doubtful[0]):
                    self.in_doubt = doubtful[0].strip()
            return numbers(cells, mark)
        if self.date_index is not None:
            dates = (
                date.strip().removesuffix("T00:00:00") for date in _cells(rows, self.date_index)
            )
            cells = [f"{d} {c.strip()}" if c else "" for d, c in zip(dates, cells, strict=True)]
        return self.clock.read(cells)

    def values(self) -> Floats:
        values = np.concatenate(self.blocks)
        self.blocks = [values]
        return self.clock.elapsed(values) if self.clock else values


def read_curves(table: Table, pairs: list[tuple[int, int]], time_unit: str | None) -> list[Curve]:
    """The curve of each pair of columns. `time_unit` tells hours from minutes in "12:30"."""
    # Among curves side by side, it is not known whose a signal is.
    signals = signal_columns(table.headings, pairs[0]) if len(pairs) == 1 else {}
    if table.arrays:
        return [_stored_curve(table, pair, signals) for pair in pairs]
    columns: dict[int, _Column] = {}
    lines, warnings = [], []
    for block in _blocks(table):
        if doubt := _cut_short(block, max(map(max, pairs))):
            warnings.append(doubt)
        if not block:
            continue
        numbered, rows = zip(*block, strict=True)
        _check_width(table, block)
        if not columns:
            columns = {i: _Column(i, is_label=is_label) for i, is_label in signals.items()}
            columns |= {i: _Column(i) for _, i in pairs}
            columns |= {i: _time_column(table, i, rows[:_SAMPLE], time_unit) for i, _ in pairs}
        lines.append(np.array(numbered))
        for column in columns.values():
            column.add(numbered, list(rows))
    if not lines:
        return []
    warnings += [
        f"The comma in {column.in_doubt} was taken for a decimal mark, not for thousands."
        for column in columns.values()
        if column.in_doubt and column.mark != "," and column.index not in signals
    ]
    all_lines = np.concatenate(lines)
    return [
        Curve(
            table=replace(table, rows=()),
            columns=(time, current),
            lines=all_lines,
            time=columns[time].values(),
            current=columns[current].values(),
            clock=columns[time].clock is not None,
            warnings=tuple(warnings),
            unread=columns[current].unread | columns[time].unread,
            signals={i: columns[i].values() for i in signals},
        )
        for time, current in pairs
    ]


def _stored_curve(table: Table, pair: tuple[int, int], signals: Iterable[int]) -> Curve:
    if not set(pair) <= set(table.arrays):
        raise Unreadable("that column cannot be read from this file. Export the data as text.")
    time, current = (table.arrays[i] for i in pair)
    lines = np.arange(1, len(time) + 1)
    stored = {i: table.arrays[i] for i in signals if i in table.arrays}
    return Curve(table=table, columns=pair, lines=lines, time=time, current=current, signals=stored)


def _blocks(table: Table) -> Iterator[list[Row]]:
    """The rows in blocks. The last is never short, so that its last row has others beside it."""
    rows = iter(table.rows)
    block = list(islice(rows, _BLOCK))
    while len(following := list(islice(rows, _BLOCK))) == _BLOCK:
        yield block
        block = following
    if block:
        yield block + following


def _cells(rows: list[list[str]], index: int) -> list[str]:
    try:
        return [row[index] for row in rows]
    except IndexError:
        return [row[index] if index < len(row) else "" for row in rows]


def _time_column(
    table: Table, index: int, sample: tuple[list[str], ...], unit: str | None
) -> _Column:
    cells = [cell for cell in _cells(list(sample), index) if is_value(cell)]
    if 2 * sum(map(is_clock, cells)) <= len(cells):
        return _Column(index)
    clock = Clock(_LEADING_FIELD.get(unit or understand(table.headings[index]).unit or ""))
    row = next(row for row in sample if index < len(row) and is_clock(row[index]))
    dates = [i for i in range(index) if is_date(row[i])]
    undated = re.match(r"\s*\d+:", row[index])
    return _Column(index, clock, dates[-1] if dates and undated else None)


def _check_width(table: Table, block: list[Row]) -> None:
    """Refuse numbers beyond the last heading: the columns would not be those that are named."""
    width = len(table.headings)
    for line, cells in [row for row in block if len(row[1]) > width]:
        if any(is_value(cell) for cell in cells[width:]) and is_value(cells[width - 1]):
            raise Unreadable(
                f"line {line} has more numbers than the table has columns ({width}). Give each "
                "column a heading, and do not use a comma both in numbers and between them."
            )


def _cut_short(block: list[Row], last_needed: int) -> str:
    """Take a last line that was cut short off the block, and say so."""
    line, cells = block[-1]
    if not isinstance(cells, Unfinished) or not any(map(is_value, cells)) or len(block) < 2:
        return ""
    earlier = [row for _, row in block[-_SAMPLE:-1]]
    if len(cells) >= min(map(len, earlier)):
        if len(cells) > last_needed + 1:
            return ""
        shapes = {_shape(cell) for cell in _cells(earlier, len(cells) - 1)}
        own = _shape(cells[-1])
        if own in shapes and is_value(cells[-1]):
            return ""
        lost_exponent = all(exponent > own[1] for _, exponent in shapes)
        lost_digits = len(shapes) == 1 and len(earlier) > 15 and own < min(shapes)
        if is_value(cells[-1]) and not (lost_exponent or lost_digits):
            return f"The last line, {line}, has no line end. Check that it was not cut short."
    block.pop()
    return f"The last line, {line}, is cut short at {cells[-1][:40]!r} and was left out."


def _shape(cell: str) -> tuple[int, int]:
    """The lengths of a number's decimals and of its exponent."""
    mantissa, _, exponent = cell.strip().lower().partition("e")
    return len(mantissa.replace(",", ".").partition(".")[2]), len(exponent.lstrip("+-"))
