"""Where tests come from: the place to drop files, the list of tests, and the examples."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from nicegui import events, ui

from permeation_fe import examples
from permeation_fe.app import widgets
from permeation_fe.app.draft import file_name
from permeation_fe.app.guard import MOST_MEGABYTES
from permeation_fe.app.widgets import Lines
from permeation_fe.app.workspace import Test, Workspace
from permeation_fe.errors import CaseError


class Sources:
    """`others` are the workspaces of other tabs, by name. It tells when tests have `changed`."""

    def __init__(
        self, space: Workspace, others: Mapping[str, Workspace], changed: Callable[[], object]
    ) -> None:
        self._space, self._changed = space, changed
        widgets.heading("1. Records")
        self._drop = ui.upload(
            label=f"Drop records and case files, up to {MOST_MEGABYTES} MB",
            multiple=True,
            auto_upload=True,
            max_total_size=MOST_MEGABYTES * 2**20,
            on_multi_upload=self._dropped,
            on_rejected=lambda: self._complain([f"A drop may have {MOST_MEGABYTES} MB at most."]),
        ).props("flat no-thumbnails color=transparent text-color=primary")
        choose = f"() => getHtmlElement({self._drop.id}).querySelector('input').click()"
        widgets.button("Choose files", icon="folder_open").on("click", js_handler=choose)
        self._complaints, self._tests = Lines("alert"), ui.element()
        self._others = {name: other for name, other in others.items() if other.revision}
        self.reading = Lines()

        widgets.heading("2. The case")
        with ui.element().classes("bar"):
            with widgets.button("Start from an example"), ui.menu():
                for name in examples.names():
                    take = partial(self._do, space.take_example, name)
                    widgets.menu_item(examples.describe(name), take)
            self._save = widgets.button("Download the case", self._download, "download")

    def take_drops_on(self, page: ui.element) -> None:
        """A browser would leave the page for a file that is dropped beside the marked place."""
        add = f"event => runMethod({self._drop.id}, 'addFiles', [event.dataTransfer.files])"
        page.on("dragover.prevent", js_handler="() => {}").on("drop.prevent", js_handler=add)

    def show(self) -> None:
        """List the tests as they are now."""
        space = self._space
        self._save.visible = space.current is not None
        with self._tests.clear():
            for test in space.tests:
                with ui.element().classes("bar"):
                    choice = widgets.button(test.name, partial(self._do, self._choose, test))
                    choice.props(
                        "unelevated" if test is space.current else "flat", remove="outline"
                    )
                    widgets.remover(test.name, partial(self._do, space.remove, test))
            if len(space.tests) > 1:
                widgets.hint("These tests share their material, and are fitted together.")
            for name, other in () if space.revision else self._others.items():
                if other.tests:
                    ui.link(f"Go back to {other.tests[0].name}", f"/work/{name}").classes("block")

    async def _dropped(self, event: events.MultiUploadEventArguments) -> None:
        names = [file_name(file.name) for file in event.files]
        for name, file in zip(names, event.files, strict=True):
            await file.save(self._space.files / name)
        self._drop.reset()
        self._complain(await asyncio.to_thread(self._space.take, names))
        self._changed()

    def _do(self, change: Callable[..., object], *arguments: object) -> None:
        change(*arguments)
        self._complain([])
        self._changed()

    def _choose(self, test: Test) -> None:
        self._space.current = test

    def _download(self) -> None:
        if test := self._space.current:
            try:
                ui.download.content(self._space.cases()[test.name].encode(), f"{test.name}.toml")
            except CaseError as error:
                self._complain(str(error).splitlines())

    def _complain(self, faults: Sequence[str]) -> None:
        self._complaints.show(faults, "fault")
