"""The one page: the files and the case on the left, and on the right what comes of them."""

import asyncio
import copy
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from typing import Any, TypeVar

from nicegui import background_tasks, ui

from permeation_fe.app import answers, starters, widgets
from permeation_fe.app.curve import Curve
from permeation_fe.app.evaluation import show_evaluation
from permeation_fe.app.film import Film
from permeation_fe.app.fitting import Fitting
from permeation_fe.app.form import Form
from permeation_fe.app.sources import Sources
from permeation_fe.app.starts import Starts
from permeation_fe.app.workspace import Workspace
from permeation_fe.errors import CaseError, SolveError

T = TypeVar("T")

_POLL = 0.25  # seconds between looks at the fit, and at what other tabs have changed
_PAUSE = 0.25  # seconds without a change, after which the slower views follow
_SOLVER = ThreadPoolExecutor(1)  # for the model alone, so that it waits for no long evaluation
_EVALUATION, _FILM, _FIT, _PLAN = _TABS = (
    "Evaluation",
    "Traps filling",
    "Fitted values",
    "Next test",
)
_WELCOME = (
    "Drop the file from your instrument on this page: a permeation current, a desorption spectrum "
    "or a pressure rise. Or start from an example."
)


class Page:
    """A view of a workspace. `others` are those that were opened in other tabs, by name."""

    def __init__(self, space: Workspace, others: Mapping[str, Workspace]) -> None:
        self._space, self._seen = space, -1
        self._form: Form | None = None
        self._start: float | None = None  # of stage 1, on the record's clock
        self._evaluated: object = None
        self._model_is_due = self._model_is_busy = False
        self._later: asyncio.Task[None] | None = None
        ui.add_css(files(__package__).joinpath("page.css").read_text("utf-8"))
        ui.colors(primary="#0072B2", negative="#B3261E")
        with ui.element().classes("page") as page:
            with ui.element().classes("inputs"):
                ui.link("Skip to the plot", "#plot").classes("skip")
                widgets.heading("permeation-fe", 1)
                self._sources = Sources(space, others, self._reshaped)
                self._fields = ui.element().on("keydown.enter", self._read_anew, [])
            with ui.element().classes("outputs"):
                ui.link_target("plot").props("tabindex=-1")
                self._welcome = ui.label(_WELCOME).classes("welcome")
                with ui.element() as self._outputs:
                    self._lay_out_outputs()
        self._sources.take_drops_on(page)
        page.on("keydown.ctrl.enter", self._fitting.begin, [])
        self._poll()
        ui.timer(_POLL, self._poll)

    def _lay_out_outputs(self) -> None:
        self._curve = Curve(lambda place: self._starts.clicked(place))
        with ui.element().classes("bar"):
            self._starts = Starts(self._reshaped)
            ui.space()
            self._curve.zoom_buttons()
        self._status = widgets.Lines()
        with ui.element().classes("bar"):
            widgets.heading("3. Find the unknowns")
            self._fitting = Fitting(self._space, self._fit_begun)
        with ui.tabs().props("dense no-caps align=left") as self._tabs:
            for name in _TABS:
                ui.tab(name)
        first = _FIT if self._space.job else _EVALUATION
        with ui.tab_panels(self._tabs, value=first, animated=False, keep_alive=False):
            self._panels = {name: ui.tab_panel(name) for name in _TABS}
        with self._panels[_FILM]:
            self._film = Film(self._scrubbed)
        self._tabs.on_value_change(self._follow_later)

    def _fit_begun(self) -> None:
        self._tabs.value = _FIT
        self._reshaped()

    def _scrubbed(self, time: float) -> None:
        self._curve.show_moment(None if self._start is None else self._start + time)

    def _poll(self) -> None:
        if self._seen != self._space.revision:
            self._rebuild()
        self._fitting.follow(self._panels[_FIT], self._panels[_PLAN])

    def _reshaped(self) -> None:
        self._space.revision += 1
        self._rebuild()

    def _rebuild(self) -> None:
        self._seen, test = self._space.revision, self._space.current
        self._welcome.visible, self._outputs.visible = test is None, test is not None
        self._sources.show()
        with self._fields.clear():
            if test and test.is_iron:
                widgets.hint("The lattice is that of pure iron. For another metal, change it.")
            if test and test.fresh:
                widgets.button("Go on with these units", self._read_anew)
            changes = self._moved, self._changed, self._reshaped
            self._form = Form(test.draft, *changes) if test else None
        self._follow_now()
        self._follow_later()

    async def _read_anew(self) -> None:
        """Not as the units are typed, since "uA" may be the start of "uA/cm2"."""
        test = self._space.current
        if test and test.fresh and await asyncio.to_thread(self._space.start_afresh, test):
            self._reshaped()

    def _moved(self) -> None:
        self._changed()
        self._follow_now()

    def _changed(self) -> None:
        self._seen = self._space.revision = self._space.revision + 1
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
        """Redraw all that is seen, once the changes pause."""

        async def follow() -> None:
            await asyncio.sleep(_PAUSE)
            self._follow_now()
            if self._tabs.value == _FILM:
                return await self._show_film()
            self._curve.show_moment(None)
            return await self._evaluate()

        if self._later:
            self._later.cancel()
        self._later = background_tasks.create(follow())

    async def _attempt(
        self, work: Callable[..., T], *arguments: Any, slow: bool = False
    ) -> T | str:
        """What some work gives, in another thread, or else its fault."""
        arguments = copy.deepcopy(arguments)  # as the form may change a draft meanwhile
        try:
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(None if slow else _SOLVER, work, *arguments)
        except (CaseError, SolveError) as error:
            return self._space.without_folder(str(error))

    async def _show_model(self) -> None:
        space, test, form = self._space, self._space.current, self._form
        if test is None or form is None:
            return self._sources.reading.show([])
        shown = await self._attempt(answers.model_of, space.drawn(test), space.files, test.fresh)
        if form is not self._form or isinstance(shown, str):
            return None
        if record := shown.record:
            fit = space.job and space.job.fit
            self._curve.show_record(record, fit.curves.get(test.name) if fit else None)
            self._curve.show_model(shown.preview)
        else:
            self._curve.show_panel(shown.panel)
        self._start = shown.preview.start if shown.preview else None
        if self._starts.show(test, record):
            self._curve.show_starts(self._starts.times)
        self._sources.reading.show((*record.notes, *record.warnings) if record else ())
        faults = space.without_folder(shown.faults).splitlines()
        self._status.show(form.show_faults(faults) or shown.notes, "fault" if faults else "")
        return None

    async def _show_film(self) -> None:
        if test := self._space.current:
            found = await self._attempt(answers.film_of, self._space.drawn(test), self._space.files)
            self._film.show(*(found if isinstance(found, tuple) else ((), False)))

    async def _evaluate(self) -> None:
        space, test = self._space, self._space.current
        if test is None:
            return
        drafts = [test.draft, *(other.draft for other in space.tests if other is not test)]
        starts = starters.starts_of(test.draft) if test.starts_given else []
        answer = await self._attempt(answers.evaluation, drafts, space.files, starts, slow=True)
        if isinstance(answer, str) or answer == self._evaluated:
            return
        self._evaluated, (found, record) = answer, answer
        with self._panels[_EVALUATION].clear():
            found = space.without_folder(found) if isinstance(found, str) else found
            show_evaluation(found, record, test.name)
