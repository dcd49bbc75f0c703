"""Abaqus input files, flat or with parts and an assembly.

meshio's reader is not used. It knows no diffusion elements and no surfaces, and keeps only the last
of several lists of nodes, without a word.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.errors import CaseError
from permeation_fe.geometry.formats.abaqus_cards import GENERATORS, Card, in_full, label, read_cards
from permeation_fe.geometry.formats.abaqus_elements import element_type, sides
from permeation_fe.geometry.formats.abaqus_ending import check_ending
from permeation_fe.geometry.formats.contents import SHAPES, Block, Contents, Group

# These may stand before what they refer to, so they are read after all else, in this order.
READ_LATER = {"NSET": 1, "ELSET": 1, "SURFACE": 2, "SOLIDSECTION": 2}
# Each instance counts its nodes and elements from 1, so labels are moved apart by this much.
STRIDE = 10**10
FULL_LINE = 16  # items, after which an element goes on in the next line
_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[+-]))")  # as in 1.5D-3 and 1.5-3


def read_abaqus(path: Path) -> Contents:
    cards, notes = read_cards(path)
    model = _Model(notes=notes)
    for card, instance in sorted(_placed(cards), key=lambda c: READ_LATER.get(c[0].keyword, 0)):
        try:
            model.add(card, instance)
        except CaseError:
            raise
        except (ValueError, IndexError, OverflowError) as error:
            if re.search(r"<\w+>", str(error)):
                raise card.fault("*PARAMETER is not supported. Write out each value.") from None
            raise card.fault(f"its data are damaged or truncated ({str(error)[:80]}).") from None
    model.note_left_out(sectioned=any(card.keyword.endswith("SECTION") for card in cards))
    contents = model.contents()
    check_ending(cards, contents)
    return replace(contents, open_ended=cards[-1].keyword == "ELEMENT")


def _placed(cards: list[Card]) -> Iterator[tuple[Card, Card | None]]:
    """Each card with the instance that it is in. A part's cards come once for each instance."""
    for section in "PART", "INSTANCE", "ASSEMBLY":
        starts = [card for card in cards if card.keyword == section]
        if len(starts) > sum(card.keyword == f"END{section}" for card in cards):
            raise starts[-1].fault(f"*END {section} is missing, so the file is truncated.")
    assembled = any(card.keyword == "INSTANCE" for card in cards)
    parts: dict[str, list[Card]] = {}
    part: list[Card] | None = None
    instance = None
    for card in cards:
        if card.keyword == "PART":
            if parts and not assembled:
                raise card.fault("there are several parts but no assembly. Export the whole model.")
            part = parts[card.need("NAME").upper()] = []
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            part = instance = None
        elif card.keyword == "INSTANCE":
            instance = card
            if card.need("PART").upper() not in parts:
                raise card.fault(f"there is no part {card.need('PART')}.")
            yield from ((each, card) for each in [card, *parts[card.need("PART").upper()]])
        elif part is not None and assembled:
            part.append(card)
        else:
            yield card, instance


@dataclass
class _Model:
    """The mesh so far, by labels. `sets` holds labels under a kind and a name in capitals."""

    notes: list[str]
    node_labels: list[Ints] = field(default_factory=list)
    points: list[Floats] = field(default_factory=list)
    element_labels: list[Ints] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    sets: dict[tuple[str, str], list[Ints]] = field(default_factory=lambda: defaultdict(list))
    spelling: dict[str, str] = field(default_factory=dict)
    offsets: dict[str, int] = field(default_factory=lambda: {"": 0})
    types: Counter[tuple[str, int]] = field(default_factory=Counter)  # by name and dimension
    axisymmetric: bool = False

    def add(self, card: Card, instance: Card | None) -> None:
        scope = instance.need("NAME") if instance else ""
        if card.keyword == "INSTANCE":
            self.offsets[scope.upper()] = STRIDE * (len(self.offsets) + 1)
        elif card.keyword in GENERATORS and (card.lines or card.options):
            raise card.fault("this is not supported. Export every node and element as it lies.")
        elif card.keyword == "NODE" and card.lines:
            self._add_nodes(card, scope, instance.rows if instance else [])
        elif card.keyword == "ELEMENT" and card.lines:
            self._add_elements(card, scope)
        elif card.keyword in ("NSET", "ELSET"):
            self._add_set(card, scope)
        elif card.keyword == "SURFACE":
            self._add_surface(card, scope)
        elif card.keyword == "SOLIDSECTION" and card.options.get("MATERIAL"):
            labels = self._labels(card, "ELSET", [card.need("ELSET")], scope)
            self._name("MATERIAL", card.options["MATERIAL"], "", labels)
        elif card.keyword == "TIE":
            raise card.fault("ties are not supported. Merge the parts so that they share nodes.")

    def _add_nodes(self, card: Card, scope: str, placement: list[list[str]]) -> None:
        if card.options.get("SYSTEM", "R").upper() != "R":
            raise card.fault("only Cartesian coordinates are supported.")
        table = np.array([_numbers(row, 4) for row in card.rows])
        self.node_labels.append(table[:, 0].astype(np.int64) + self.offsets[scope.upper()])
        self.points.append(_moved(table[:, 1:], placement))
        self._name("NSET", card.options.get("NSET"), scope, self.node_labels[-1])

    def _add_elements(self, card: Card, scope: str) -> None:
        name = card.need("TYPE").upper()
        shape, count = element_type(name, card.lines[0])
        if shape == "vertex":  # Its label and any one node are enough for the sets that hold it.
            rows = pairwise([[], *card.rows])
            lines = [f"{row[0]},{row[-1]}" for before, row in rows if len(before) < FULL_LINE]
            card = replace(card, lines=lines)
        text = " ".join(card.lines)
        if "." in text:  # In an assembly, a node is written as in "plate-1.7".
            items = [_item(item) for row in card.rows for item in row]
            numbers = np.concatenate([self._labels(card, "NSET", [item], scope) for item in items])
        else:
            numbers = np.array(text.replace(",", " ").split(), dtype=np.int64)
            numbers += self.offsets[scope.upper()]
        if len(numbers) % (count + 1):
            raise card.fault(f"each {name} needs {count} nodes. The file may be truncated.")
        table = numbers.reshape(-1, count + 1)
        self.types[name, SHAPES[shape][0]] += len(table)
        self.element_labels.append(table[:, 0])
        self.blocks.append(Block(shape, table[:, 1:]))
        self._name("ELSET", card.options.get("ELSET"), scope, table[:, 0])
        # meshio writes every quadrilateral as CAX4P, so that name means nothing.
        self.axisymmetric |= shape != "vertex" and "AX" in name and name != "CAX4P"

    def _add_set(self, card: Card, scope: str) -> None:
        kind, owner = card.keyword, card.options.get("INSTANCE", scope)
        if owner.upper() not in self.offsets:
            raise card.fault(f"there is no instance {owner}.")
        if kind == "NSET" and "ELSET" in card.options:
            elements = self._labels(card, "ELSET", [card.need("ELSET")], owner)
            labels = np.concatenate([nodes.ravel() for _, nodes in self._elements(elements)])
        elif "GENERATE" in card.options:
            defined = np.concatenate(self.node_labels if kind == "NSET" else self.element_labels)
            labels = defined[_in_ranges(defined - self.offsets[owner.upper()], card.rows)]
        else:
            items = [_item(item) for row in card.rows for item in row]
            labels = self._labels(card, kind, items, owner)
        self._name(kind, card.need(kind), scope, labels)

    def _add_surface(self, card: Card, scope: str) -> None:
        name = card.need("NAME")
        kind = in_full(card.options.get("TYPE", "ELEMENT"), ("ELEMENT", "NODE"))
        items: dict[str, list[str]] = defaultdict(list)
        for item, *rest in card.rows:
            items[label("".join(rest[:1])).upper()].append(_item(item))
        for side, listed in items.items():
            if kind == "NODE":
                self._name("NSET", name, scope, self._labels(card, "NSET", listed, scope))
            elif kind == "ELEMENT" and "COMBINE" not in card.options:
                for shape, nodes in self._elements(self._labels(card, "ELSET", listed, scope)):
                    self.blocks.append(sides(shape, nodes, side))
                    # These elements are our own, and negative labels cannot clash with the file's.
                    labels = -STRIDE * len(self.blocks) + np.arange(len(self.blocks[-1].nodes))
                    self.element_labels.append(labels)
                    self._name("SURFACE", name, scope, labels)

    def _elements(self, labels: Ints) -> Iterator[tuple[str, Ints]]:
        """The shape and nodes of the elements with these labels, block by block."""
        for block, own in list(zip(self.blocks, self.element_labels, strict=True)):
            if (chosen := np.isin(own, labels)).any():
                yield block.shape, block.nodes[chosen]

    def _name(self, kind: str, name: str | None, scope: str, labels: Ints) -> None:
        """Add to a set. One in an instance goes by "instance.name", and by its plain name too."""
        for each in [] if not name else [name, f"{scope}.{name}"] if scope else [name]:
            self.sets[kind, each.upper()].append(labels)
            self.spelling.setdefault(each.upper(), each)

    def _labels(self, card: Card, kind: str, items: list[str], scope: str) -> Ints:
        """The labels meant by items such as 7, "plate-1.7" and the names of sets."""
        numbers, sets = [], []
        for item in filter(None, items):
            name = (f"{scope}.{item}" if scope else item).upper()
            owner, _, number = name.rpartition(".")
            if number.isdigit() and owner in self.offsets:
                numbers.append(int(number) + self.offsets[owner])
            elif (kind, name) in self.sets:
                sets += self.sets[kind, name]
            else:
                raise card.fault(f"no set {item[:80]} is defined before this line.")
        return np.unique(np.concatenate([np.array(numbers, dtype=np.int64), *sets]))

    def note_left_out(self, sectioned: bool) -> None:
        """In a mesher's file, which has no sections, lines and shells only mark the faces."""
        solid = max((dimension for _, dimension in self.types), default=0) if sectioned else 1
        counts = [f"{n} {name}" for (name, dimension), n in self.types.items() if dimension < solid]
        if counts:
            self.notes.append(
                f"Elements that are no part of the solid were left out: {', '.join(counts)}."
            )

    def contents(self) -> Contents:
        if not (self.points and self.blocks):
            raise CaseError("it has no *NODE or no *ELEMENT with data. It may be truncated.")
        nodes, elements = _Index(self.node_labels, "node"), _Index(self.element_labels, "element")
        blocks = [Block(block.shape, nodes.find(block.nodes)) for block in self.blocks]
        groups = []
        for (kind, name), labels in self.sets.items():
            # CAE starts the names of its own sets with an underscore.
            hidden = name.rpartition(".")[2].startswith("_")
            if not hidden and not (kind == "MATERIAL" and ("ELSET", name) in self.sets):
                members = (nodes if kind == "NSET" else elements).find(np.concatenate(labels))
                groups.append(Group((self.spelling[name],), members, of_nodes=kind == "NSET"))
        return Contents(np.vstack(self.points), blocks, groups, self.notes, self.axisymmetric)


class _Index:
    """From the labels of nodes or elements to their places."""

    def __init__(self, labels: list[Ints], what: str) -> None:
        joined = np.concatenate(labels)
        self.what, self.order = what, joined.argsort()
        self.labels = joined[self.order]
        if len(twice := self.labels[1:][np.diff(self.labels) == 0]):
            raise CaseError(f"{what} {twice[0] % STRIDE} is defined twice. Renumber the mesh.")

    def find(self, labels: Ints) -> Ints:
        place = np.searchsorted(self.labels, labels).clip(max=len(self.labels) - 1)
        if len(missing := labels[self.labels[place] != labels]):
            raise CaseError(
                f"{self.what} {missing[0] % STRIDE} is used but not defined. The file may be "
                "truncated or damaged: export it again."
            )
        return np.asarray(self.order[place])


def _numbers(row: list[str], count: int) -> list[float]:
    """Fortran's reals, of which any left out are zero."""
    try:
        numbers = list(map(float, row[:count]))  # as nearly all are written, and far quicker
    except ValueError:
        numbers = [float(_EXPONENT.sub("e", item) or 0) for item in row[:count]]
    return numbers + [0.0] * (count - len(numbers))


def _item(text: str) -> str:
    """An item of a list. Blanks stay between digits, so that "1 2" is not read as 12."""
    return text if text[:1].isdigit() else label(text)


def _in_ranges(labels: Ints, rows: list[list[str]]) -> Ints:
    """The places of the labels that lie in any range: a first, a last and perhaps a step."""
    inside = np.zeros(len(labels), dtype=bool)
    for row in rows:
        first, last, step = map(int, [*row, "1"][:3])
        inside |= (first <= labels) & (labels <= last) & ((labels - first) % max(step, 1) == 0)
    return np.flatnonzero(inside)


def _moved(points: Floats, placement: list[list[str]]) -> Floats:
    """An instance is shifted, and then turned about the line through two points."""
    from scipy.spatial.transform import Rotation

    if placement:
        points = points + _numbers(placement[0], 3)
    if len(placement) > 1:
        start, end, degrees = np.split(np.array(_numbers(placement[1], 7)), [3, 6])
        turn = degrees * (end - start) / np.linalg.norm(end - start)
        points = start + Rotation.from_rotvec(turn, degrees=True).apply(points - start)
    return points
