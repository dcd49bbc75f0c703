"""The form of a draft, made from the declarations of the case's keys."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from nicegui import ui

from permeation_fe.app import ranges, widgets
from permeation_fe.app.draft import Draft, Entry, Node, blank, by_key, children, shape_of, table_of
from permeation_fe.app.field import Change, Field
from permeation_fe.case.forms import FaceTable, OrTable, SpecimenTable
from permeation_fe.case.keys import CASE
from permeation_fe.case.spec import Spec
from permeation_fe.case.specimens import SPECIMEN
from permeation_fe.case.tables import Items, Named, Table
from permeation_fe.case.tree import join
from permeation_fe.case.values import Number, OpenCount

_HIDDEN = ("format_version", "plot", "probes")  # they change nothing on this page
_MOST_ITEMS = 30  # of a list: a page with more fields is slow to draw

_FOCUS = """setTimeout(() => [...document.querySelectorAll("[data-key]")]
    .find(part => part.dataset.key.startsWith(%s))?.querySelector("input")?.focus(), 200)"""


@dataclass(eq=False)
class Form:
    """It tells when a slider has `moved`, a value has `changed`, or the draft is `reshaped`."""

    draft: Draft
    moved: Change
    changed: Change
    reshaped: Change
    _places: dict[int, Field | ui.label] = field(default_factory=dict)  # of faults, by a node's id

    def __post_init__(self) -> None:
        self._table(self.draft, CASE, "")

    def show_faults(self, faults: Sequence[str]) -> list[str]:
        """Put each line of an error beside its field. Gives the rest, and where to look."""
        nodes, found, left = by_key(self.draft) if faults else {}, dict[str, str](), []
        for line in faults:
            key, _, fault = line.partition(": ")
            while key and id(nodes.get(key, (None,))[0]) not in self._places:
                key, fault = key.rpartition(".")[0], line
            if key:
                found.setdefault(key, fault)
            else:
                left.append(line)
        by_node = {id(nodes[key][0]): fault for key, fault in found.items()}
        for node, place in self._places.items():
            show = place.show_fault if isinstance(place, Field) else place.set_text
            show(by_node.get(node, ""))
        names = ", ".join(dict.fromkeys(key.rpartition(".")[2].replace("_", " ") for key in found))
        return left + [f"To see the model, fill in or mend on the left: {names}."] * bool(found)

    def _table(self, node: Draft, spec: Spec, key: str) -> None:
        table = table_of(spec, node)
        if isinstance(table, SpecimenTable):
            node.update({"shape": Entry("plate")} | node)
        if isinstance(spec, FaceTable) and not node:
            ui.label("sealed").classes("hint")
        # Single values go before tables, as in a file.
        for name, label, own, child in sorted(children(node, spec), key=_order):
            meaning = table.keys[name].meaning if table else ""
            if join(key, label) not in _HIDDEN:
                self._node(child, own, join(key, label), name, meaning, partial(node.pop, name))
        if table:
            self._adder(f"Add to {key or 'the case'}", dict(_additions(table, node, key)))
        elif isinstance(spec, Named):
            name_field = ui.input(f"Name one more in {key}, and press Enter").props("dense")

            def add() -> None:
                if name_field.value:
                    node.setdefault(name_field.value, blank(spec.item))

            name_field.on("keydown.enter", partial(self._reshape, add))

    def _node(
        self, node: Node, spec: Spec, key: str, name: str, meaning: str, remove: Change
    ) -> None:
        if isinstance(node, Entry):
            return self._entry(node, spec, key, name, meaning, remove)
        with ui.element("section").classes("group"):
            with ui.element().classes("heading"):
                widgets.heading(name.replace("_", " "), 3)
                self._remover(key, remove)
            self._places[id(node)] = ui.label().classes("fault")
            if isinstance(node, dict):
                return self._table(node, spec, key)
            assert isinstance(spec, Items)
            one = name.removesuffix("s")
            for index, label, own, child in [*children(node, spec)][:_MOST_ITEMS]:
                title, drop = f"{one} {index + 1}", partial(node.pop, index)
                self._node(child, own, join(key, label), title, "", drop)
            if len(node) > _MOST_ITEMS:
                ui.label(f"and {len(node) - _MOST_ITEMS} more, as in the file").classes("hint")
            elif len(node) < spec.most:
                add = partial(self._reshape, lambda: node.append(blank(spec.item)))
                ui.button(f"Add a {one}", on_click=add).props("flat dense no-caps")
        return None

    def _entry(
        self, entry: Entry, spec: Spec, key: str, name: str, meaning: str, remove: Change
    ) -> None:
        is_shape = key == "specimen.shape"
        typed = partial(self._reshape, self._change_shape) if is_shape else self.changed
        with ui.element().classes("entry") as row:
            row.props["data-key"] = key
            with Field(entry, spec, key, typed, self.moved) as box:
                box.props.update(name=name.replace("_", " "), meaning=meaning)
                if isinstance(spec, Number | OpenCount):
                    tick = ui.checkbox("fit", value=bool(entry.bounds)).props("dense size=sm")
                    tick.props["aria-label"] = f"fit {key}"
                if not is_shape:
                    self._remover(key, remove)
            self._places[id(entry)] = box
            if isinstance(spec, Number | OpenCount):
                self._bounds(entry, spec, tick)

    def _bounds(self, entry: Entry, spec: Spec, tick: ui.checkbox) -> None:
        def changed() -> None:
            if tick.value and not any(box.value for box in boxes):
                for box, text in zip(boxes, ranges.bounds_about(spec, entry.text), strict=True):
                    box.value = text
            entry.bounds = [box.value or "" for box in boxes] if tick.value else None
            row.visible = bool(tick.value)
            self.changed()

        with ui.element().classes("bounds") as row:
            pairs = zip(("from", "to"), entry.bounds or ("", ""), strict=True)
            boxes = [ui.input(name, value=text).props("dense stack-label") for name, text in pairs]
        row.visible = bool(entry.bounds)
        tick.on_value_change(changed)
        for box in boxes:
            box.on_value_change(changed)

    def _change_shape(self) -> None:
        """A specimen of another shape has other keys."""
        specimen = self.draft["specimen"]
        table = shape_of(SPECIMEN, specimen)
        kept = {name: node for name, node in specimen.items() if name in (*table.keys, "shape")}
        self.draft["specimen"] = blank(table) | kept

    def _adder(self, label: str, additions: dict[str, Change]) -> None:
        with ui.button(label).props("flat dense no-caps size=sm icon=add"), ui.menu():
            for words, add in additions.items():
                widgets.menu_item(words, partial(self._reshape, add))

    def _remover(self, key: str, remove: Change) -> None:
        widgets.remover(key, partial(self._reshape, remove))

    def _reshape(self, change: Change) -> None:
        """The form is then made anew, so the keyboard is put where the change was."""
        before, client = by_key(self.draft), ui.context.client
        change()
        after = by_key(self.draft)
        new, gone = [k for k in after if k not in before], [k for k in before if k not in after]
        key = new[0] if new else gone[0].rpartition(".")[0] if gone else "specimen.shape"
        self.reshaped()
        client.run_javascript(_FOCUS % json.dumps(key))


def _order(child: tuple[Any, str, Spec, Node]) -> tuple[bool, bool, bool]:
    name, _, _, node = child
    return not isinstance(node, Entry), name == "measurement", name != "shape"


def _additions(table: Table, node: Draft, key: str) -> Iterator[tuple[str, Change]]:
    """In words, each key that a table lacks, and each other form of a value."""

    def add(name: str, spec: Spec) -> None:
        for other in table.replaces.get(name, ()):
            node.pop(other, None)
        node[name] = blank(spec)

    for name, (spec, meaning, _) in shape_of(table, node).keys.items():
        given, words = node.get(name), name.replace("_", " ")
        if join(key, name) in _HIDDEN:
            continue
        if given is None or (isinstance(spec, OrTable) and isinstance(given, dict)):
            yield f"{words}: {meaning}", partial(add, name, spec)
        for form in spec.tables if isinstance(spec, OrTable) else ():
            if not (isinstance(given, dict) and table_of(spec, given) is form):
                yield f"{words}, by its {' and '.join(form.required)}", partial(add, name, form)
