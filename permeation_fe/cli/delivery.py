"""A result on its way out: its data files, then its table, and last its slow pictures."""

from functools import partial
from typing import TYPE_CHECKING

from permeation_fe.cli.console import command_line, present
from permeation_fe.errors import SolveError

if TYPE_CHECKING:
    from permeation_fe.simulation.workers import Workers
    from permeation_fe.storage.folder import OutputFolder


def deliver(
    result: object,
    folder: "OutputFolder",
    plots: bool,
    *,
    name: str = "",
    artist: "Workers | None" = None,
    quietly: bool = False,
) -> None:
    """Write a result into an open folder, and print it. Any `artist` does the drawing."""
    from permeation_fe.display.saving import write_data, write_pictures

    write_data(result, folder)
    if not quietly:
        present(result)
    if plots:
        draw = partial(write_pictures, result, folder, name=name, command=command_line())
        try:
            draw(pool=artist)
        except SolveError:  # the artist was killed, as by a signal to the whole job
            draw()


def artist_for(plots: bool) -> "Workers":
    """Processes that get ready to draw, while this one loads the solver and solves."""
    from permeation_fe.simulation.workers import Workers

    return Workers.aside(_prepare_to_draw) if plots else Workers(1)


def _prepare_to_draw() -> None:
    from permeation_fe.display.saving import prepare_to_draw
    from permeation_fe.results.result import Result

    prepare_to_draw(Result)
