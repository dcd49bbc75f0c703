"""The files of an analysis."""

import os
from dataclasses import asdict
from pathlib import PurePath

from permeation_fe.analysis.result import Analysis
from permeation_fe.display import analysis_wording as wording
from permeation_fe.display.report import Curves, Plot, Report
from permeation_fe.display.tables import Table
from permeation_fe.storage.folder import OutputFolder
from permeation_fe.storage.formats import json_text
from permeation_fe.version import __version__

DATA, PICTURE, REPORT = "analysis.json", "transients.png", "report.html"
_MOST_SPANS = 24


def output_folder(path: str | os.PathLike[str], plots: bool) -> OutputFolder:
    """The folder that `write` needs, not yet entered."""
    return OutputFolder(path, [DATA, PICTURE, REPORT] if plots else [DATA])


def write(analysis: Analysis, folder: OutputFolder, plots: bool, command: str = "") -> None:
    """Write the files. The report shows the `command` that made them, if there was one."""
    transients = [asdict(t) | {"verdict": wording.verdict(t)} for t in analysis.transients]
    document = {
        "version": __version__,
        "source": PurePath(analysis.record.source).name,
        "rows": len(analysis.record.time),
        "thickness": analysis.thickness,
        "area": analysis.area,
        "transients": transients,
        "notes": analysis.notes,
        "warnings": analysis.warnings,
    }
    folder.write(DATA, json_text(document))
    if plots:
        from permeation_fe.display.style import render

        picture = render(analysis.plot())
        folder.write(PICTURE, picture)
        folder.write(REPORT, _report(analysis, picture, command).html())


def _report(analysis: Analysis, picture: bytes, command: str) -> Report:
    record, shown = analysis.record, analysis.transients[:_MOST_SPANS]
    inputs = [
        ["record", PurePath(record.source).name],
        ["thickness", f"{analysis.thickness * 1e3:g} mm"],
        ["area", "not known" if analysis.area is None else f"{analysis.area * 1e4:g} cm2"],
    ]
    curves = Curves(
        caption="The record as it was read.",
        x_label="time (s)",
        y_label="current (µA)",
        lines={"measured": (record.time, record.current * 1e6)},
        spans={f"{t.direction} {n}": (t.start, t.end) for n, t in enumerate(shown, 1)},
    )
    caption = (
        "The record, with each start and steady level. Below, each transient over the curve of a "
        "plate without traps."
    )
    return Report(
        title=f"Analysis of {PurePath(record.source).name}",
        sentence=wording.sentence(analysis),
        warnings=analysis.warnings,
        tables=wording.tables(analysis),
        plots=[Plot(picture, caption)],
        curves=[curves],
        inputs=[Table(["", ""], inputs)],
        checks=[Table([""], [[note] for note in analysis.notes], "How the record was read")],
        repeat={"The command was:": command} if command else {"In Python:": _call(analysis)},
    )


def _call(analysis: Analysis) -> str:
    starts = [t.start for t in analysis.transients if t.start_from == "given"]
    options = {"thickness": analysis.thickness, "area": analysis.area, "start": starts}
    given = ", ".join(f"{name}={value!r}" for name, value in options.items() if value)
    return f"permeation_fe.analyse(record, {given})"
