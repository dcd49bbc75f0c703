"""The times at which the stages start in a record: typed, or picked on the plot."""

from collections.abc import Callable
from functools import partial
from itertools import zip_longest

from nicegui import ui

from permeation_fe.app import starters, widgets
from permeation_fe.app.workspace import Test
from permeation_fe.errors import CaseError
from permeation_fe.records.record import Record

_MOST_SHOWN = 8  # any further ones are set in the form, by their durations


class Starts:
    """`changed` is told when a start has been written into the draft."""

    def __init__(self, changed: Callable[[], object]) -> None:
        self.times: list[float] = []
        self._changed, self._row = changed, ui.element().classes("bar starts")
        self._hint = ui.label().classes("warning").props("role=status")
        self._boxes: list[ui.number] = []
        self._shown: tuple[Test, Record | None, list[float], int] | None = None
        self._picking: int | None = None

    def show(self, test: Test, record: Record | None) -> bool:
        """Whether they differ from those that were shown. A spectrum has none."""
        is_timed = bool(record and len(record.time) and "desorption" not in test.draft)
        self.times = [float(f"{time:.13g}") for time in starters.starts_of(test.draft)] * is_timed
        count = min(starters.stage_count(test.draft), _MOST_SHOWN) * is_timed
        if self._shown == (test, record, self.times, count):
            return False
        self._shown, self._picking = (test, record, self.times, count), None
        if count != len(self._boxes):
            with self._row.clear():
                self._boxes = [self._field(index) for index in range(count)]
        for box, time in zip_longest(self._boxes, self.times[:count]):
            box.value = time
        are_guessed = count and not test.starts_given
        self._hint.text = "Estimates: type the true starts." if are_guessed else ""
        return True

    def clicked(self, time: float | None) -> None:
        if self._picking is not None and time is not None:
            self._set(self._picking, float(f"{time:.5g}") if abs(time) < 1e5 else round(time))

    def _field(self, index: int) -> ui.number:
        def typed(confirms: bool) -> None:
            if box.value is not None and (confirms or [box.value] != self.times[index : index + 1]):
                self._set(index, box.value)

        box = ui.number(f"stage {index + 1} starts (s)").props("dense stack-label")
        box.on("blur", lambda: typed(False)).on("keydown.enter", lambda: typed(True))
        name = f"pick the start of stage {index + 1} on the plot"
        widgets.icon_button("ads_click", name, partial(self._pick, index))
        return box

    def _pick(self, index: int) -> None:
        self._picking = index
        self._hint.text = f"Click on the plot where stage {index + 1} starts."

    def _set(self, index: int, time: float) -> None:
        assert self._shown is not None
        test, record, *_ = self._shown
        assert record is not None
        times = [*self.times[:index], time, *self.times[index + 1 :]]
        try:
            if len(times) <= index:
                raise CaseError("Set the starts in their order.")
            starters.set_starts(test.draft, times, record)
        except CaseError as error:
            self._hint.text = str(error)
        else:
            test.starts_given = True
            self._changed()
