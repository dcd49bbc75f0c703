"""Which columns of a table are its times and its currents."""

from itertools import pairwise

from permeation_fe.errors import CaseError
from permeation_fe.records.headings import understand
from permeation_fe.records.layout import MOST_COLUMNS


def column_pairs(
    headings: tuple[str, ...], time: str | int | None, current: str | int | None
) -> list[tuple[int, int]]:
    """The indices of the time and the current of each curve that stands in the table.

    `time` and `current` are the user's choices: headings, or numbers from 1.
    """
    times = _best(headings, "time") if time is None else _matching(headings, time)
    currents = _ranked(headings, "current") if current is None else _matching(headings, current)
    if not any(headings) or len(headings) == 2:
        # With no names to go by, the order of the columns is all that there is.
        free = [
            i
            for i, heading in enumerate(headings)
            if understand(heading).kind == "unknown" and i not in times + currents
        ]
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


def other_currents(headings: tuple[str, ...], pairs: list[tuple[int, int]]) -> list[int]:
    """The columns that might as well have been taken for the current."""
    taken = {current for _, current in pairs}
    return [i for i in _ranked(headings, "current") if i not in taken]


def label(headings: tuple[str, ...], index: int) -> str:
    """A column as messages name it."""
    name = headings[index][:60] if index < len(headings) else ""
    return f"column {index + 1}" + (f" {name!r}" if name else "")


def _ranked(headings: tuple[str, ...], kind: str) -> list[int]:
    found = [i for i, name in enumerate(headings[:MOST_COLUMNS]) if understand(name).kind == kind]
    return sorted(found, key=lambda i: -understand(headings[i]).rank)


def _best(headings: tuple[str, ...], kind: str) -> list[int]:
    found = _ranked(headings, kind)
    return [i for i in found if understand(headings[i]).rank == understand(headings[found[0]]).rank]


def _matching(headings: tuple[str, ...], choice: str | int) -> list[int]:
    wanted = str(choice).strip().casefold()
    if not wanted:
        raise CaseError("A column is chosen by its heading, or by its number from 1.")
    if wanted.isdecimal() and len(wanted) < 9:
        return [int(wanted) - 1] if 0 < int(wanted) <= len(headings) else []
    names = [heading.casefold() for heading in headings]
    exact = [i for i, name in enumerate(names) if name == wanted]
    stems = tuple(wanted + mark for mark in (" (", "(", " [", "[", " /", "/"))
    return exact or [i for i, name in enumerate(names) if name.startswith(stems)]
