"""What a key may hold. A kind of value is one subclass of `Spec`, which carries it both ways:

as typed in a file --parse--> tree, in SI --build--> dataclasses, which `check` judges
                   <--write--             <--tree_of--
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from permeation_fe.case.faults import STAND_IN, Faults
from permeation_fe.case.tree import Pending
from permeation_fe.errors import CaseError

Homes = Mapping[str, Collection[str]]  # for each place in a file, the keys that belong there
Visit = Callable[[str, Any, "Spec"], Any]  # takes a KEY, its value in a tree, and its Spec


@dataclass
class Reader:
    """Reads values, and notes on the way what is wrong and whether there are units.

    Paths start from `folder`, or stay as they are without one.
    """

    folder: Path | None = None
    homes: Homes = field(default_factory=dict)
    numbers_in_si: bool = False  # as they are from Python, but not from a file
    faults: Faults = field(default_factory=Faults)
    excused: set[str] = field(default_factory=set)  # KEYs that were probably meant
    with_unit: list[str] = field(default_factory=list)
    without_unit: Faults = field(default_factory=Faults)  # faults unless the case is dimensionless
    files: dict[str, str] = field(default_factory=dict)  # by KEY, the file that holds a material
    habits: dict[str, str] = field(default_factory=dict)  # the user's units, by the keys of [plot]

    def read(self, key: str, typed: Any, spec: "Spec") -> Any:
        """The tree of a value. One at fault gives way, so that the rest can still be checked."""
        try:
            return spec.parse(self, key, typed)
        except CaseError as error:
            for line in str(error).split("\n"):
                self.faults.add(key, line)
            return spec.if_unreadable


@dataclass
class Builder:
    """What a part of a tree needs to know of the whole, to become a dataclass."""

    faults: Faults
    dimensionless: bool
    in_si: Callable[[str, Pending], float]  # for the number at a KEY


class Spec(ABC):
    """A kind of value. By default it is the same in a tree, in a dataclass and in a file."""

    example = '"..."'  # as it would be typed
    if_unreadable: Any = None  # its place in a tree is taken by this; None leaves the key out
    if_missing: Any = ""

    @abstractmethod
    def parse(self, reader: Reader, key: str, typed: Any) -> Any:
        """The tree of a value as it was typed. A `CaseError` says why there is none."""

    @abstractmethod
    def check(self, faults: Faults, key: str, value: Any) -> bool:
        """Add the faults of a dataclass's value. False if any of it has the wrong type."""

    def build(self, builder: Builder, key: str, node: Any) -> Any:
        """The dataclass's value for a tree's."""
        return node

    def tree_of(self, value: Any) -> Any:
        """The tree's value for a dataclass's, which is valid."""
        return value

    def write(self, node: Any, dimensionless: bool) -> Any:
        """A single value of a tree as a file holds it, to the last digit."""
        return node

    def mapped(self, change: Visit, key: str, node: Any) -> Any:
        """A copy of a tree in which each single value is what `change` makes of it."""
        return change(key, node, self)

    def accepts(self, faults: Faults, key: str, value: Any) -> bool:
        """Whether a value is fit to compute with. Its faults are added."""
        before = len(faults)
        return self.check(faults, key, value) and len(faults) == before and value is not STAND_IN

    def __repr__(self) -> str:
        return type(self).__name__  # short, since `help` shows it for each field of a dataclass
