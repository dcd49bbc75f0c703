"""Finds the tables among rows of cells: their headings, and where one ends and the next begins."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from permeation_fe.records.cells import is_date, is_value, number
from permeation_fe.records.signals import Signal, understand
from permeation_fe.records.table import MOST_COLUMNS, Row, Table

_LOOK_BACK = 12  # rows of text above a table, in which its headings are sought
_looks_numeric = re.compile(r" *[-+−]?[\d.,][-+−\d.,:/eET ]*").fullmatch


def find_tables(rows: Iterable[Row], signal: Signal, place: str = "") -> Iterator[Table]:
    """The tables in turn. Text among or after a table's rows stays with them, to be reported."""
    scanner = _Scanner(iter(rows), signal)
    while start := scanner.next_start():
        headings, first_rows = start
        body = scanner.body(first_rows, len(headings))
        line = first_rows[0][0]
        yield Table(place=f"{place}line {line}", headings=headings, rows=body)
        deque(body, maxlen=0)


class _Scanner:
    def __init__(self, rows: Iterator[Row], signal: Signal) -> None:
        self._rows, self._signal = rows, signal
        self._found: tuple[tuple[str, ...], list[Row]] | None = None

    def next_start(self) -> tuple[tuple[str, ...], list[Row]] | None:
        """The next table's headings, and its rows up to the first that holds numbers."""
        if self._found:
            found, self._found = self._found, None
            return found
        above: deque[Row] = deque(maxlen=_LOOK_BACK)
        half_read = None  # for want of a table, its cells show the user what is wrong
        for row in self._rows:
            if [cell.strip() for cell in row[1][:2]] == ["(1)", "(2)"]:
                continue  # the columns' numbers, and no negative values
            values, words = _census(row[1])
            if values >= 2 or (values and not words):
                headings, _, end = _headings(list(above), row[1], self._signal)
                is_known = _score(headings, self._signal)
                if is_known or (values >= 2 and (any(headings) or values > words)):
                    return headings, [*list(above)[end:], row]
            elif values and above and not half_read:
                names = _trimmed(above[-1][1])
                half_read = (names, [row]) if _score(names, self._signal) else None
            if values or words:
                above.append(row)
        return half_read

    def body(self, first_rows: list[Row], width: int) -> Iterator[Row]:
        yield from first_rows
        probe = next(i for i, cell in enumerate(first_rows[-1][1]) if is_value(cell))
        text: list[Row] = []
        after_blank, previous = False, first_rows[-1][1]
        for row in self._rows:
            cells = row[1]
            if not text and len(cells) > probe and _looks_numeric(cells[probe]):
                after_blank, previous = False, cells
                yield row
                continue
            values, words = _census(cells)
            if values >= 2 or (values and not words):
                headings, first, end = _headings(text, cells, self._signal)
                runs_on = len(cells) > probe and number(cells[probe]) >= number(previous[probe])
                if _begins_table(headings, self._signal, width, after_blank, runs_on):
                    self._found = headings, [*text[end:], row]
                    yield from text[:first]
                    return
                yield from (*text, row)
                text, after_blank = [], False
            elif values or words:
                text.append(row)
                if len(text) > _LOOK_BACK:
                    yield text.pop(0)
            else:
                after_blank = True
        yield from text


def _census(cells: list[str]) -> tuple[int, int]:
    """How many cells are values, and how many are words. A label makes its whole row words."""
    filled = [cell for cell in cells if cell.strip() and not is_date(cell)]
    if any(cell.rstrip().endswith((":", "=")) for cell in filled):
        return 0, len(filled)
    values = sum(map(is_value, filled))
    return values, len(filled) - values


def _headings(
    above: list[Row], cells: list[str], signal: Signal
) -> tuple[tuple[str, ...], int, int]:
    """The headings of a row of values, and the range of the rows `above` that they come from."""
    width = max(i for i, cell in enumerate(cells) if cell.strip()) + 1
    choices = []
    for last in reversed(range(len(above))):
        lower = _trimmed(above[last][1])
        if sum(map(bool, lower)) < 2 or len(lower) > MOST_COLUMNS:
            continue
        choices.append((lower, last, last + 1))
        upper = _trimmed(above[last - 1][1]) if last else ()
        if sum(map(bool, upper)) >= 2 and not any(name.endswith(":") for name in upper):
            pairs = zip_longest(upper, lower, fillvalue="")
            choices.append((tuple(_joined(*pair) for pair in pairs), last - 1, last + 1))
    # Words that name neither a time nor the signal are headings only if they fit the columns.
    fitting = [
        choice
        for choice in choices
        if _score(choice[0], signal) or (len(choice[0]) == width and choice[2] == len(above))
    ]
    unnamed = ("",) * width, len(above), len(above)
    return max(fitting, key=lambda choice: _score(choice[0], signal, partly=True), default=unnamed)


def _trimmed(cells: list[str]) -> tuple[str, ...]:
    names = [cell.strip() for cell in cells]
    while names and not names[-1]:
        names.pop()
    return tuple(names)


def _joined(name: str, unit: str) -> str:
    return f"{name} ({unit.strip('()[]')})" if name and unit else name or unit


def _score(headings: tuple[str, ...], signal: Signal, partly: bool = False) -> int:
    """How surely these headings hold both the signal and its abscissa, or one if `partly`."""
    meanings = [understand(heading, signal) for heading in headings]
    ranks = [
        max((meaning.rank for meaning in meanings if meaning.kind in kinds), default=0)
        for kinds in ({"time", "temperature"} - {signal.name}, {signal.name})
    ]
    return sum(ranks) + 100 if all(ranks) else sum(ranks) * partly


def _begins_table(
    headings: tuple[str, ...], signal: Signal, width: int, after_blank: bool, runs_on: bool
) -> bool:
    """Whether words between two rows of numbers are headings rather than a remark."""
    if not any(headings):
        return False
    known = sum(understand(heading, signal).kind != "unknown" for heading in headings)
    return known >= 2 or len(headings) != width or (after_blank and (known > 0 or not runs_on))
