"""The times at which the stages start in a record: typed, or picked on the plot."""

from collections.abc import Callable
from functools import partial

from nicegui import ui

from permeation_fe.app import starters
from permeation_fe.app.workspace import Test
from permeation_fe.errors import CaseError
from permeation_fe.records.record import Record

_MOST_SHOWN = 8  # any further ones are set in the form, by their durations


class Starts:
    """`changed` is told when a start has been written into the draft."""

    def __init__(self, changed: Callable[[], object]) -> None:
        self.times: list[float] = []
        self._changed, self._row = changed, ui.element().classes("bar starts")
        self._shown: tuple[Test | None, Record | None, list[float]] = None, None, []
        self._picking: int | None = None

    def show(self, test: Test | None, record: Record | None) -> bool:
        """Whether they differ from those that were shown. A spectrum has none."""
        timed = test and record and len(record.time) and "desorption" not in test.draft
        self.times = starters.starts_of(test.draft) if test and timed else []
        if self._shown == (test, record, self.times):
            return False
        self._shown, self._picking = (test, record, self.times), None
        with self._row.clear():
            for index in range(
                min(starters.stage_count(test.draft), _MOST_SHOWN) if test and timed else 0
            ):
                self._field(index)
            guessed = test and self.times and not test.starts_given
            self._hint = ui.label("These are estimates. Set the true ones." * bool(guessed))
            self._hint.classes("hint").props("role=status")
        return True

    def clicked(self, time: float | None) -> None:
        if self._picking is not None and time is not None:
            self._set(self._picking, float(f"{time:.5g}") if abs(time) < 1e5 else round(time))

    def _field(self, index: int) -> None:
        known = float(f"{self.times[index]:.13g}") if index < len(self.times) else None
        box = ui.number(f"stage {index + 1} starts (s)", value=known).props("dense stack-label")
        for event in ("blur", "keydown.enter"):
            box.on(event, lambda: box.value not in (None, known) and self._set(index, box.value))
        pick = ui.button(on_click=partial(self._pick, index)).props(
            "flat dense size=sm icon=ads_click"
        )
        pick.props["aria-label"] = pick.props["title"] = (
            f"pick the start of stage {index + 1} on the plot"
        )

    def _pick(self, index: int) -> None:
        self._picking = index
        self._hint.text = f"Click on the plot where stage {index + 1} starts."

    def _set(self, index: int, time: float) -> None:
        test, record, times = self._shown
        assert test is not None and record is not None
        times = [*times[:index], time, *times[index + 1 :]]
        try:
            if len(times) <= index:
                raise CaseError("Set the starts in their order.")
            starters.set_starts(test.draft, times, record)
        except CaseError as error:
            self._hint.text = str(error)
        else:
            test.starts_given = True
            self._changed()
