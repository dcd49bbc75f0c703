"""An Abaqus input file as a list of keywords, each with its parameters and its lines of data."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from permeation_fe.case.text import read_text
from permeation_fe.errors import CaseError

MAX_BYTES = 2 * 10**9
MAX_INCLUDES = 1000
GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")
_FLAGS = ("GENERATE", "INTERNAL", "UNSORTED")  # parameters that take no value
# The keywords that bear on the mesh, with their parameters. Either may be cut short in a file.
_KEYWORDS: dict[str, tuple[str, ...]] = {
    "NODE": ("INPUT", "NSET", "SYSTEM"),
    "ELEMENT": ("ELSET", "INPUT", "TYPE"),
    "NSET": ("ELSET", "INSTANCE", "NSET", *_FLAGS),
    "ELSET": ("ELSET", "INSTANCE", *_FLAGS),
    "SURFACE": ("COMBINE", "NAME", "TYPE"),
    "SOLIDSECTION": ("ELSET", "MATERIAL"),
    "PART": ("NAME",),
    "INSTANCE": ("NAME", "PART"),
    "INCLUDE": ("INPUT",),
} | dict.fromkeys(("ASSEMBLY", "ENDPART", "ENDINSTANCE", "ENDASSEMBLY", "TIE", *GENERATORS), ())


@dataclass(frozen=True)
class Card:
    """The `keyword` and the keys of `options` are in capitals, with no spaces."""

    keyword: str
    options: dict[str, str]
    place: str
    lines: list[str] = field(default_factory=list)

    def fault(self, message: str) -> CaseError:
        return CaseError(f"{self.place}, *{self.keyword}: {message}")

    def need(self, option: str) -> str:
        if not self.options.get(option):
            raise self.fault(f"{option}= is missing. The file may be truncated.")
        return self.options[option]

    @property
    def rows(self) -> list[list[str]]:
        return [split_fields(line) for line in self.lines]


def split_fields(line: str) -> list[str]:
    """The fields between commas, with any quotes."""
    parts = re.findall(r'(?:"[^"]*"|[^,])+', line) if '"' in line else line.rstrip(", ").split(",")
    return [part.strip() for part in parts]


def label(text: str) -> str:
    """A name without its quotes, and without the blanks outside them."""
    return re.sub(r'"([^"]*)"|\s', r"\1", text)


def in_full(text: str, words: Collection[str]) -> str:
    """A word in capitals, spelled out if it begins just one of `words`."""
    word = label(text).upper()
    found = [each for each in words if each.startswith(word)]
    return found[0] if len(found) == 1 else word


def read_cards(path: Path) -> tuple[list[Card], list[str]]:
    """The cards of a file and of those that it includes, and notes on them."""
    cards: list[Card] = []
    notes: list[str] = []
    for item in _items(path, [], notes):
        if isinstance(item, Card):
            cards.append(item)
        elif cards:
            cards[-1].lines.append(item)
    return cards, notes


def _items(path: Path, opened: list[Path], notes: list[str]) -> Iterator[Card | str]:
    within = f" of {path.name}" if opened else ""
    opened.append(path)
    text = read_text(path, min(MAX_BYTES, path.stat().st_size) if path.exists() else 0)
    for number, line in _lines(text):
        if not line.startswith("*"):
            yield line
        else:
            card = _card(line, f"line {number}{within}")
            if card.keyword != "INCLUDE":
                yield card
            if card.keyword in ("INCLUDE", "NODE", "ELEMENT") and "INPUT" in card.options:
                if len(opened) > MAX_INCLUDES or opened.count(path) > 20:
                    raise card.fault("the files include each other without end.")
                yield from _items(opened[0].parent / card.need("INPUT"), opened, notes)
    previous, last = ["", *text[-10_000:].split("\n")][-2:]
    notes += _check_last_line(previous.strip(), last.strip(), path)


def _lines(text: str) -> list[tuple[int, str]]:
    """The lines by number, without comments, and with each continued keyword line made one."""
    lines: list[tuple[int, str]] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if not line or line.startswith("**"):
            continue
        if lines and _continues(lines[-1][1], line):
            lines[-1] = lines[-1][0], lines[-1][1] + line
        else:
            lines.append((number, line))
    return lines


def _continues(previous: str, line: str) -> bool:
    """Some writers leave a comma before the data too, so the line must start with a parameter."""
    if previous[0] != "*" or previous[-1] != "," or not line[0].isalpha():
        return False
    first = line.partition(",")[0]
    return "=" in first or in_full(first, _FLAGS) in _FLAGS


def _card(line: str, place: str) -> Card:
    keyword, *fields = split_fields(line[1:]) or [""]
    keyword, options = in_full(keyword, _KEYWORDS), {}
    for typed, _, value in (each.partition("=") for each in fields if each):
        key = in_full(typed, _KEYWORDS.get(keyword, ()))
        options[key] = value.strip(' \t"').replace("\\", "/") if key == "INPUT" else label(value)
    return Card(keyword, options, place)


def _check_last_line(previous: str, line: str, path: Path) -> list[str]:
    """The format has no closing mark, so an unfinished last line is the one sign of a cut."""
    if not line or line.startswith("*"):
        return []
    *before, last = (field.strip() for field in line.split(","))
    lost_digits = bool(before) and all(f.isdigit() and len(f) > len(last) for f in before)
    lost_comma = previous.endswith(",")  # Gmsh ends every line of a set with one.
    if not last or lost_comma or (lost_digits and last.isdigit() and len(before) > 2):
        raise CaseError(
            f"the last line of {path.name} breaks off, so it seems truncated. Export it again, "
            "or add a line end if it is whole."
        )
    return [f"The last line of {path.name} has no line end. Check that it is not truncated."]
