"""The one page: the files and the case on the left, and on the right what comes of them."""

import asyncio
import copy
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.resources import files
from typing import Any, TypeVar

from nicegui import background_tasks, events, ui

from permeation_fe import examples
from permeation_fe.app import answers, starters
from permeation_fe.app.curve import Curve
from permeation_fe.app.draft import file_name, to_typed
from permeation_fe.app.film import Film
from permeation_fe.app.fitting import Fitting
from permeation_fe.app.form import Form
from permeation_fe.app.guard import MOST_MEGABYTES
from permeation_fe.app.results import show_lines, show_result
from permeation_fe.app.starts import Starts
from permeation_fe.app.workspace import Test, Workspace
from permeation_fe.errors import CaseError, SolveError

T = TypeVar("T")

_POLL = 0.25  # seconds between looks at the fit, and at what other tabs have changed
_PAUSE = 0.25  # seconds without a change, after which the slower views follow
_SOLVER = ThreadPoolExecutor(1)  # for the model alone, so that it waits for no long evaluation
_WELCOME = "Drop the file from your instrument on the left, or start from an example."


class Page:
    """A view of a workspace. `others` are those that were opened in other tabs, by name."""

    def __init__(self, space: Workspace, others: Mapping[str, Workspace]) -> None:
        self._space, self._seen = space, -1
        self._form: Form | None = None
        self._start: float | None = None
        self._evaluated: object = None
        self._model_is_due = self._model_is_busy = False
        self._later: asyncio.Task[None] | None = None
        ui.add_css(files(__package__).joinpath("page.css").read_text("utf-8"))
        ui.colors(primary="#0072B2", negative="#B3261E")
        with ui.element().classes("page"):
            with ui.element().classes("inputs"):
                self._inputs(others)
            with ui.element().classes("outputs"):
                self._outputs()
        ui.timer(_POLL, self._poll)

    def _inputs(self, others: Mapping[str, Workspace]) -> None:
        ui.html("permeation-fe", tag="h1", sanitize=False)
        ui.html("1. Records", tag="h2", sanitize=False)
        self._drop = ui.upload(
            label=f"Drop records and case files here, up to {MOST_MEGABYTES} MB",
            multiple=True,
            auto_upload=True,
            max_total_size=MOST_MEGABYTES * 2**20,
            on_multi_upload=self._dropped,
            on_rejected=lambda: self._complain([f"A drop may have {MOST_MEGABYTES} MB at most."]),
        ).props("flat no-thumbnails color=transparent text-color=primary")
        ui.button("Choose files", icon="folder_open").props(
            "no-caps outline dense padding='xs sm'"
        ).on(
            "click",
            js_handler=f"() => getHtmlElement({self._drop.id}).querySelector('input').click()",
        )
        self._complaints = ui.element().props("role=alert")
        self._tests = ui.element()
        for name, other in others.items():
            if other.revision and other.tests and not self._space.revision:
                with self._complaints:
                    ui.link(f"Go back to {other.tests[0].name}", f"/work/{name}").classes("block")
        ui.html("2. The case", tag="h2", sanitize=False)
        with ui.element().classes("bar"):
            with (
                ui.button("Start from an example").props("no-caps outline dense padding='xs sm'"),
                ui.menu(),
            ):
                for name in examples.names():
                    ui.menu_item(examples.describe(name), partial(self._example, name)).props(
                        "dense"
                    )
            self._save = ui.button(
                "Download the case", icon="download", on_click=self._download_case
            )
            self._save.props("no-caps flat dense")
        self._fields = ui.element().classes("form")

    def _outputs(self) -> None:
        self._curve = Curve(lambda place: self._starts.clicked(place))
        with ui.element().classes("bar"):
            self._starts = Starts(self._reshaped)
            ui.space()
            self._curve.zoom_buttons()
        self._status = ui.element().props("role=status")
        with ui.element().classes("bar"):
            ui.html("3. Fit", tag="h2", sanitize=False)
            self._fitting = Fitting(self._space, self._fit_begun)
        names = ("Evaluation", "Traps filling", "Fitted values", "Next test")
        with ui.tabs().props("dense no-caps align=left") as self._tabs:
            for name in names:
                ui.tab(name)
        first = names[2 if self._space.job else 0]
        with ui.tab_panels(self._tabs, value=first, animated=False, keep_alive=False):
            panels = [ui.tab_panel(name) for name in names]
        self._evaluation, film, self._of_fit, self._of_plan = panels
        with film:
            self._film = Film(self._scrubbed)
        self._tabs.on_value_change(lambda: self._scrubbed(None) or self._follow_later())

    # What the user does

    async def _dropped(self, event: events.MultiUploadEventArguments) -> None:
        names = [file_name(file.name) for file in event.files]
        for name, file in zip(names, event.files, strict=True):
            await file.save(self._space.files / name)
        self._drop.reset()
        self._complain(await asyncio.to_thread(self._space.take, names))
        self._reshaped()

    def _example(self, name: str) -> None:
        self._space.take_example(name)
        self._reshaped()

    def _choose(self, test: Test) -> None:
        self._space.current = test
        self._reshaped()

    def _remove(self, test: Test) -> None:
        self._space.remove(test)
        self._reshaped()

    def _fit_begun(self) -> None:
        self._tabs.value = "Fitted values"
        self._reshaped()

    def _scrubbed(self, time: float | None) -> None:
        start, is_shown = self._start, self._tabs.value == "Traps filling"
        self._curve.show_moment(
            start + time if is_shown and time is not None and start is not None else None
        )

    def _download_case(self) -> None:
        if test := self._space.current:
            try:
                ui.download.content(self._space.cases()[test.name].encode(), f"{test.name}.toml")
            except CaseError as error:
                self._complain(str(error).splitlines())

    def _complain(self, faults: list[str]) -> None:
        with self._complaints.clear():
            show_lines(faults, "fault")

    # How the page follows

    def _poll(self) -> None:
        if self._seen != self._space.revision:
            self._rebuild()
        self._fitting.follow(self._of_fit, self._of_plan)

    def _reshaped(self) -> None:
        self._space.revision += 1
        self._rebuild()

    def _rebuild(self) -> None:
        self._seen, test = self._space.revision, self._space.current
        with self._tests.clear():
            for each in self._space.tests:
                with ui.element().classes("bar"):
                    choice = ui.button(each.name, on_click=partial(self._choose, each))
                    choice.props(
                        f"no-caps dense padding='xs sm' {'unelevated' if each is test else 'flat'}"
                    )
                    remove = ui.button(on_click=partial(self._remove, each))
                    remove.props("flat dense round size=xs icon=close color=grey-7")
                    remove.props["aria-label"] = f"remove {each.name}"
            if len(self._space.tests) > 1:
                ui.label("These tests share their material, and are fitted together.").classes(
                    "hint"
                )
            self._reading = ui.element()
        self._save.visible = test is not None
        with self._fields.clear():
            self._form = test and Form(test.draft, self._moved, self._changed, self._reshaped)
        self._follow_now()
        self._follow_later()

    def _moved(self) -> None:
        self._changed()
        self._follow_now()

    def _changed(self) -> None:
        self._space.revision += 1
        self._seen = self._space.revision
        self._follow_later()

    def _follow_now(self) -> None:
        """Redraw the model. Of the changes that come meanwhile, only the last is drawn."""

        async def follow() -> None:
            try:
                while self._model_is_due:
                    self._model_is_due = False
                    await self._show_model()
            finally:
                self._model_is_busy = False

        self._model_is_due = True
        if not self._model_is_busy:
            self._model_is_busy = True
            background_tasks.create(follow())

    def _follow_later(self) -> None:
        async def follow() -> None:
            await asyncio.sleep(_PAUSE)
            test = self._space.current
            if test and await asyncio.to_thread(self._space.start_afresh, test):
                return self._reshaped()
            self._follow_now()
            return await (
                self._show_film() if self._tabs.value == "Traps filling" else self._evaluate()
            )

        if self._later:
            self._later.cancel()
        self._later = background_tasks.create(follow())

    async def _attempt(
        self, work: Callable[..., T], *arguments: Any, quick: bool = True
    ) -> T | str:
        """What some work gives, in another thread, or else its fault."""
        arguments = copy.deepcopy(arguments)  # as the form may change a draft meanwhile
        try:
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(_SOLVER if quick else None, work, *arguments)
        except (CaseError, SolveError) as error:
            return self._space.without_folder(str(error))

    async def _show_model(self) -> None:
        test, form = self._space.current, self._form
        if test is None or form is None:
            self._curve.show_panel(None)
            self._starts.show(None, None)
            return self._say([_WELCOME], "sentence")
        shown = await self._attempt(answers.model_of, test.draft, self._space.files, test.fresh)
        if form is not self._form or isinstance(shown, str):
            return None
        if shown.record is not None:
            self._curve.show_record(shown.record)
            self._curve.show_model(shown.preview)
        else:
            self._curve.show_panel(shown.panel)
        self._start = shown.preview.start if shown.preview else None
        if self._starts.show(test, shown.record):
            self._curve.show_starts(self._starts.times)
        notes = (*shown.record.notes, *shown.record.warnings) if shown.record else ()
        if [label.text for label in self._reading] != [*notes]:  # type: ignore[attr-defined]
            with self._reading.clear():
                show_lines(notes, "hint")
        faults = self._space.without_folder(shown.faults)
        elsewhere = form.show_faults(faults)
        marked = ["Mend the fields that are marked on the left."] * (
            len(faults.splitlines()) > len(elsewhere)
        )
        return (
            self._say([*elsewhere, *marked], "fault") if faults else self._say(shown.notes, "hint")
        )

    def _say(self, lines: Any, kind: str) -> None:
        if [label.text for label in self._status] != [*lines]:  # type: ignore[attr-defined]
            with self._status.clear():
                show_lines(lines, kind)

    async def _show_film(self) -> None:
        test = self._space.current
        found = test and await self._attempt(answers.film_of, test.draft, self._space.files)
        self._film.show(*(found if isinstance(found, tuple) else ((), False)))

    async def _evaluate(self) -> None:
        space, test = self._space, self._space.current
        found: object = ""
        if test is not None:
            drafts = [test.draft, *(other.draft for other in space.tests if other is not test)]
            starts = starters.starts_of(test.draft) if test.starts_given else []
            found = await self._attempt(
                answers.evaluation, drafts, space.files, starts, quick=False
            )
        if found != self._evaluated:
            self._evaluated = found
            with self._evaluation.clear():
                if isinstance(found, str):
                    ui.label(found)
                else:
                    show_result(found)
                if test and test.record:
                    data = ui.button(
                        "Download the data in SI", icon="download", on_click=self._download_data
                    )
                    data.props("no-caps flat dense")

    async def _download_data(self) -> None:
        if test := self._space.current:
            read = lambda: answers.record_of(to_typed(test.draft, False), self._space.files)  # noqa: E731
            record = await self._attempt(read, quick=False)
            if record and not isinstance(record, str):
                text = await asyncio.to_thread("".join, record.csv())
                ui.download.content(text.encode(), f"{test.name}-si.csv")
