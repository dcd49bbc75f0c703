"""The traps and the lattice through the specimen, at a time that a slider chooses."""

from collections.abc import Callable, Sequence

import numpy as np
from nicegui import ui

from permeation_fe.display import charts
from permeation_fe.display.charts import Axis, Legend, Line, Look, Panel, shortened
from permeation_fe.display.interactive import options_of
from permeation_fe.simulation.film import Frame


class _Slider(ui.slider):
    LOOPBACK = False  # a late echo from the server would undo the moves since


class Film:
    """`scrubbed` is told each time that is chosen."""

    def __init__(self, scrubbed: Callable[[float], object]) -> None:
        self._frames: Sequence[Frame] = ()
        self._scrubbed, self._dimensionless = scrubbed, False
        self._moment = ui.label().classes("sentence").props("role=status")
        self._slider = _Slider(min=0, max=1, step=0.005, value=0.25, on_change=self._draw)
        self._slider.props('aria-label="time"').classes("time")
        with ui.element().classes("panels"):
            self._charts = [ui.echart({"series": []}) for _ in range(2)]

    def show(self, frames: Sequence[Frame], dimensionless: bool) -> None:
        self._frames, self._dimensionless = frames, dimensionless
        self._draw()

    def _draw(self) -> None:
        self._slider.visible = self._charts[1].visible = bool(self._frames)
        self._charts[0].visible = bool(self._frames and self._frames[0].profile.occupancy)
        if not self._frames:
            self._moment.text = "Complete the case to see its traps fill."
            return
        frame = self._frames[round(self._slider.value * (len(self._frames) - 1))]
        unit = "" if self._dimensionless else " s"
        self._moment.text = f"Stage {frame.stage}, at {frame.time:.4g}{unit} from the start"
        for chart, panel in zip(self._charts, self._panels(frame), strict=True):
            chart.options.clear()
            chart.options.update(options_of(panel))
        self._scrubbed(frame.time)

    def _panels(self, frame: Frame) -> list[Panel]:
        profile, plain = frame.profile, self._dimensionless
        depth = profile.position * (1 if plain else 1e3)
        x = Axis("depth" + " (mm)" * (not plain), (0, depth.max()))
        traps = [
            Line(
                depth, occupancy, Look(charts.COLOURS[n % len(charts.COLOURS)]), shortened(name, 20)
            )
            for n, (name, occupancy) in enumerate(profile.occupancy.items())
        ]
        profiles = [each.profile for each in self._frames]
        fullest = max((np.nanmax(v) for p in profiles for v in p.occupancy.values()), default=1.0)
        highest = max(each.concentration.max() for each in profiles)
        lattice = Axis("in the lattice" + " (mol/m3)" * (not plain), charts.padded(0, highest))
        return [
            Panel(
                layers=traps,
                x=x,
                y=Axis("trap occupancy", charts.padded(0, fullest)),
                legend=Legend(),
            ),
            Panel(layers=[Line(depth, profile.concentration, Look(charts.BLACK))], x=x, y=lattice),
        ]
