"""The button that starts a fit, its progress, and what it found."""

import asyncio
from collections.abc import Callable

from nicegui import background_tasks, ui

from permeation_fe.app.job import FIT, PLAN, Job
from permeation_fe.app.results import show_result
from permeation_fe.app.widgets import button, show_lines
from permeation_fe.app.workspace import Workspace
from permeation_fe.display.saving import REPORT
from permeation_fe.errors import CaseError
from permeation_fe.storage.plan_files import TO_FIT, TO_RUN

_WHAT_TO_DO = "Tick “fit” beside each value that is unknown, check its bounds, and press Fit."
_ESTIMATED = (
    "The stages' starts were only estimated, and these values depend on them. "
    "Type the true ones under the plot, and press Fit again."
)


class Fitting:
    """It fills the places `of_fit` and `of_plan`. `begun` is told when Fit is pressed."""

    def __init__(self, space: Workspace, begun: Callable[[], object]) -> None:
        self._space, self._begun = space, begun
        self._shown: object = ()
        self._refusal = ""
        self._start = ui.button("Fit", on_click=self.begin).props(
            "no-caps unelevated padding='xs xl'"
        )
        self._stop = ui.button("Stop", on_click=space.stop)
        self._stop.props("no-caps outline")
        self._bar = ui.linear_progress(show_value=False, size="8px").props("instant-feedback")
        self._doing = ui.label().props("role=status").classes("hint")

    def follow(self, of_fit: ui.element, of_plan: ui.element) -> None:
        """Show the job as it is now."""
        job = self._space.job
        running = bool(job and job.running)
        self._stop.visible = self._bar.visible = running
        # Hidden or disabled, the button would lose the keyboard.
        self._start.set_text("Fitting…" if running else "Fit")
        self._bar.value, self._doing.text = (job.share, job.doing) if job and running else (0, "")
        now = (self._refusal, job and (job, job.running, job.fit, job.plan, self._is_stale(job)))
        if now == self._shown:
            return
        self._shown = now
        with of_fit.clear():
            show_lines(self._refusal.splitlines(), "fault")
            self._show_fit(job)
        with of_plan.clear():
            self._show_plan(job)

    def _is_stale(self, job: Job) -> bool:
        try:
            return job.cases != self._space.cases()
        except CaseError:
            return True

    def _show_fit(self, job: Job | None) -> None:
        if job is None or job.fit is None:
            show_lines(job.fault.splitlines() if job else (), "fault")
            ui.label("The fit is running." if job and job.running else _WHAT_TO_DO)
            return
        if self._is_stale(job):
            ui.label("The case has changed since this fit. Press Fit again.").classes("warning")
        elif not all(test.starts_given for test in self._space.tests):
            show_lines([_ESTIMATED], "warning")
        with ui.element().classes("bar"):
            _download("Download the report", job, f"{FIT}/{REPORT}")
            if not job.running:
                button("Download the fit, with its cases and data", self._archive, "download")
        show_result(job.fit)

    def _show_plan(self, job: Job | None) -> None:
        if job is None or job.plan is None:
            show_lines(job.fault.splitlines() if job and job.fit else (), "fault")
            ui.label("A finished fit tells which test would narrow its intervals most.")
            return
        with ui.element().classes("bar"):
            _download("Download the next test's case", job, f"{PLAN}/{TO_RUN}")
            if (job.folder / PLAN / TO_FIT).is_file():
                _download("Download the case to fit it with", job, f"{PLAN}/{TO_FIT}")
        show_result(job.plan, without=["ranking"])
        show_lines(job.plan.notes, "hint")

    async def _archive(self) -> None:
        ui.download.content(await asyncio.to_thread(self._space.archive), "fit.zip")

    def begin(self) -> None:
        space, self._refusal = self._space, ""
        if space.job and space.job.running:
            return
        try:
            background_tasks.create(_run(space, space.new_job()))
        except CaseError as error:
            self._refusal = space.without_folder(str(error))
        self._begun()


async def _run(space: Workspace, job: Job) -> None:
    await job.run()
    if job.fit:
        space.adopt(job.fit)
        space.revision += 1


def _download(words: str, job: Job, name: str) -> None:
    path = job.folder / name
    button(words, lambda: ui.download.content(path.read_bytes(), path.name), "download")
